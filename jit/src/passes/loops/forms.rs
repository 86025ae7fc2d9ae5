//! How each node of a round changes from one round to the next.

use rustc_hash::FxHashMap;

use super::linear::{Affine, Linear};
use super::round::{Carried, Round};
use crate::ir::{BinaryOp, Function, Op, Type, UnaryOp, Value};

#[derive(Clone)]
pub(super) enum Form {
    Fixed,
    Affine(Affine),
    Varying,
}

pub(super) struct Forms {
    /// Values from outside the loop have no entry.
    forms: FxHashMap<Value, Form>,
    /// Carried values that count as fixed, because they begin with the only value they can get.
    pub settled: Vec<Carried>,
}

/// The wrapping form of some arithmetic.
pub(super) fn arithmetic(op: Op) -> Option<BinaryOp> {
    match op {
        Op::Binary(op) => Some(op),
        Op::Checked(op) => Some(op.wrapping()),
        _ => None,
    }
}

impl Forms {
    pub fn new(f: &Function, round: &Round) -> Self {
        let mut forms = Self {
            forms: FxHashMap::default(),
            settled: Vec::new(),
        };
        for &carried in &round.carried {
            let form = forms.of_carried(f, round, carried);
            forms.forms.insert(carried.old, form);
        }
        for &node in &round.nodes {
            if !forms.forms.contains_key(&node) {
                let form = forms.of_node(f, round, node);
                forms.forms.insert(node, form);
            }
        }
        forms
    }

    /// For code in which these nodes vary, and nothing is known of the rest.
    pub fn varying(nodes: &[Value]) -> Self {
        Self {
            forms: nodes.iter().map(|&node| (node, Form::Varying)).collect(),
            settled: Vec::new(),
        }
    }

    pub fn of(&self, value: Value) -> &Form {
        self.forms.get(&value).unwrap_or(&Form::Fixed)
    }

    /// Whether it is a node or a parameter of the loop.
    pub fn is_inside(&self, value: Value) -> bool {
        self.forms.contains_key(&value)
    }

    pub fn is_fixed(&self, value: Value) -> bool {
        matches!(self.of(value), Form::Fixed)
    }

    pub fn is_varying(&self, value: Value) -> bool {
        matches!(self.of(value), Form::Varying)
    }

    /// A fixed int has a stride of zero.
    pub fn affine(&self, f: &Function, value: Value) -> Option<Affine> {
        match self.of(value) {
            Form::Fixed if f[value].ty == Type::I64 => Some(Affine::fixed(Linear::of(f, value))),
            Form::Affine(affine) => Some(affine.clone()),
            _ => None,
        }
    }

    fn of_carried(&mut self, f: &Function, round: &Round, Carried { old, new }: Carried) -> Form {
        let (mut outcomes, mut only) = (vec![new], None);
        // The bound keeps a tangle of selects from taking exponential time.
        for _ in 0..round.nodes.len() + 2 {
            let Some(outcome) = outcomes.pop() else {
                self.settled.extend(only.map(|new| Carried { old, new }));
                return Form::Fixed;
            };
            match f[outcome].op {
                _ if outcome == old => {}
                _ if !round.varying.contains(&outcome) => {
                    if *only.get_or_insert(outcome) != outcome {
                        break;
                    }
                }
                Op::Select => outcomes.extend(&f[outcome].args[1..]),
                _ => break,
            }
        }
        let start = Linear::of(f, old);
        (stride(f, round, old, new)).map_or(Form::Varying, |stride| {
            Form::Affine(Affine { start, stride })
        })
    }

    fn of_node(&self, f: &Function, round: &Round, node: Value) -> Form {
        let inst = &f[node];
        let is_plain = !matches!(inst.op, Op::Load(_) | Op::Param | Op::Div(_) | Op::Rem(_));
        if !round.varying.contains(&node)
            || is_plain && inst.args.iter().all(|&arg| self.is_fixed(arg))
        {
            return Form::Fixed;
        }
        // A form holds modulo 2^64, so one that may wrap cannot answer for an overflow check.
        let affine = self.as_affine(f, node);
        let affine = affine.filter(|it| !matches!(inst.op, Op::Checked(_)) || it.fits(f));
        affine.map_or(Form::Varying, Form::Affine)
    }

    fn as_affine(&self, f: &Function, node: Value) -> Option<Affine> {
        let inst = &f[node];
        let first = self.affine(f, *inst.args.first()?)?;
        let times = |affine: &Affine, factor| Affine::default().plus(affine, factor);
        if inst.op == Op::Unary(UnaryOp::Neg) {
            return times(&first, -1);
        }
        let (op, (a, b)) = (arithmetic(inst.op)?, f.pair(node));
        let second = self.affine(f, b)?;
        match (op, f.bits(b)) {
            (BinaryOp::Add, _) => first.plus(&second, 1),
            (BinaryOp::Sub, _) => first.plus(&second, -1),
            (BinaryOp::Mul, Some(factor)) => times(&first, factor),
            (BinaryOp::Shl, Some(count @ 0..62)) => times(&first, 1 << count),
            // The product at the start of a strip is a term of its own.
            (BinaryOp::Mul, None) if self.is_fixed(a) || self.is_fixed(b) => {
                let (moving, factor) = if self.is_fixed(b) {
                    (first, second)
                } else {
                    (second, first)
                };
                let stride = Linear::default().plus(&factor.start, moving.stride.as_constant()?)?;
                let start = Linear::of(f, node);
                Some(Affine { start, stride })
            }
            _ => None,
        }
    }
}

/// What is added to `old` to make `new`, if that is the same in every round.
fn stride(f: &Function, round: &Round, old: Value, mut new: Value) -> Option<Linear> {
    let (mut stride, varies) = (Linear::default(), |it| round.varying.contains(&it));
    while new != old {
        let op = arithmetic(f[new].op).filter(|_| varies(new))?;
        let (from, step, sign) = match (op, f.pair(new)) {
            (BinaryOp::Add, (a, b)) if !varies(b) => (a, b, 1),
            (BinaryOp::Add, (a, b)) if !varies(a) => (b, a, 1),
            (BinaryOp::Sub, (a, b)) if !varies(b) => (a, b, -1),
            _ => return None,
        };
        (new, stride) = (from, stride.plus(&Linear::of(f, step), sign)?);
    }
    Some(stride)
}
