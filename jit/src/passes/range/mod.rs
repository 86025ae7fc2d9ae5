//! Range analysis. It drops the checks that cannot fail and picks cheaper forms of division.
//!
//! A walk down the dominator tree learns from each branch and guard. A loop's parameters are
//! first assumed never to fall below their starting values. The walk is repeated with weaker
//! assumptions until the back edges bear them out, and one last walk rewrites the code.

mod facts;
mod interval;

pub(super) use interval::Interval;

use super::strength::{self, Dividend};
use super::writer::Writer;
use crate::ir::fold::with_constant;
use crate::ir::{
    BinaryOp, Block, Cfg, CheckedOp, Cond, DivKind, Function, Op, Terminator, Type, UnaryOp, Value,
};
use crate::{Cancel, Error};
use facts::{Fact, Facts};

/// After this many walks, nothing is assumed.
const MAX_WALKS: usize = 5;

/// What a walk finds out about a block parameter.
#[derive(Clone, Copy)]
struct Param {
    /// The arguments on forward edges, and on back edges.
    entering: Interval,
    returning: Interval,
    /// What this walk takes the arguments on back edges to be.
    assumed: Interval,
}

struct Analysis<'a> {
    f: &'a mut Function,
    cfg: &'a Cfg,
    facts: Facts,
    params: Vec<Param>,
}

pub(super) fn run(f: &mut Function, cfg: &Cfg, cancel: Cancel) -> Result<(), Error> {
    let param = Param {
        entering: Interval::EMPTY,
        returning: Interval::EMPTY,
        assumed: Interval::only(i64::MAX),
    };
    let carried: Vec<Value> = cfg.loops[1..]
        .iter()
        .flat_map(|nest| &f[nest.header].params)
        .copied()
        .collect();
    let mut analysis = Analysis {
        facts: Facts::new(f),
        params: vec![param; f.insts.len()],
        f,
        cfg,
    };
    let mut is_sound = carried.is_empty();
    for _ in 0..MAX_WALKS {
        if is_sound {
            break;
        }
        cancel.check()?;
        analysis.walk(false);
        is_sound = analysis.revise(&carried);
    }
    for value in carried {
        let param = &mut analysis.params[value.index()];
        param.assumed = if is_sound {
            param.returning
        } else {
            Interval::ALL
        };
    }
    cancel.check()?;
    analysis.walk(true);
    Ok(())
}

fn full_range(ty: Type) -> Interval {
    if ty == Type::Bool {
        Interval::BOOL
    } else {
        Interval::ALL
    }
}

impl Analysis<'_> {
    /// Weakens the assumptions that the last walk broke. Returns whether there were none.
    fn revise(&mut self, carried: &[Value]) -> bool {
        let mut all_held = true;
        for value in carried {
            let Param {
                entering,
                returning,
                assumed,
            } = &mut self.params[value.index()];
            if returning.min < entering.min.min(assumed.min) {
                assumed.min = if returning.min >= 0 { 0 } else { i64::MIN };
                all_held = false;
            }
        }
        all_held
    }

    fn walk(&mut self, rewrite: bool) {
        for param in &mut self.params {
            (param.entering, param.returning) = (Interval::EMPTY, Interval::EMPTY);
        }
        let mut scopes: Vec<(Block, usize)> = Vec::new();
        for &block in &self.cfg.order {
            while let Some((_, mark)) =
                scopes.pop_if(|(scope, _)| !self.cfg.dominates(*scope, block))
            {
                self.facts.forget(mark);
            }
            scopes.push((block, self.facts.mark()));
            self.enter(block);
            let insts = std::mem::take(&mut self.f[block].insts);
            for &value in &insts {
                let fact = self.infer(value);
                self.facts.define(value, fact);
                if rewrite && self.improve(value) {
                    self.f[block].insts.push(value);
                }
                if let Op::Guard | Op::Assume = self.f[value].op {
                    self.facts.assume(self.f, self.f[value].args[0], true);
                }
            }
            if !rewrite {
                self.f[block].insts = insts;
            }
            self.leave(block, rewrite);
        }
        self.facts.forget(0);
    }

    fn enter(&mut self, block: Block) {
        let f = &*self.f;
        if let [pred] = *self.cfg.preds(block)
            && let Terminator::Branch(cond, [yes, _], _) = f[pred].end
        {
            self.facts.assume(f, cond, block == yes);
        }
        let is_header = self.cfg.is_header(block);
        for (position, &value) in f[block].params.iter().enumerate() {
            let Param {
                entering, assumed, ..
            } = self.params[value.index()];
            let range = if is_header {
                entering.hull(assumed)
            } else {
                entering
            };
            let below = is_header
                .then(|| self.start_of_countdown(block, position))
                .flatten();
            self.facts.define(
                value,
                Fact {
                    below,
                    ..full_range(f[value].ty).within(range).into()
                },
            );
        }
    }

    /// The first value of a loop parameter that is only ever lowered, as a bound on it.
    fn start_of_countdown(&self, header: Block, position: usize) -> Option<(Value, bool)> {
        let f = &*self.f;
        let (param, preheader) = (f[header].params[position], self.cfg.idom(header));
        let arg = |pred: Block| f[pred].end.args()[position];
        let lowers = |arg: Value| {
            arg == param
                || with_constant(f, Op::Checked(CheckedOp::Add), arg)
                    .is_some_and(|(from, step)| from == param && step < 0)
        };
        self.cfg
            .preds(header)
            .iter()
            .all(|&pred| pred == preheader || lowers(arg(pred)))
            .then(|| (arg(preheader), false))
    }

    fn leave(&mut self, block: Block, rewrite: bool) {
        match self.f[block].end {
            Terminator::Jump(target, ref args) => {
                let is_back_edge = self.cfg.dominates(target, block);
                for (param, &arg) in self.f[target].params.iter().zip(args) {
                    let Param {
                        entering,
                        returning,
                        ..
                    } = &mut self.params[param.index()];
                    let seen = if is_back_edge { returning } else { entering };
                    *seen = seen.hull(self.facts.range(arg));
                }
            }
            Terminator::Branch(cond, ..) if rewrite => {
                if let Some(holds) = self.facts.truth(self.f, cond) {
                    let constant = self.constant(Type::Bool, holds.into());
                    self.f[block].end.args_mut()[0] = constant;
                }
            }
            _ => {}
        }
    }

    /// A constant that the facts know about.
    fn constant(&mut self, ty: Type, bits: i64) -> Value {
        let value = self.f.constant(ty, bits);
        self.facts.introduce(value, Interval::only(bits));
        value
    }

    fn infer(&self, value: Value) -> Fact {
        let (f, facts) = (&*self.f, &self.facts);
        let inst = &f[value];
        let range = |position: usize| facts.range(inst.args[position]);
        let of_bool = |known: Option<bool>| {
            known.map_or(Interval::BOOL, |holds| Interval::only(holds.into()))
        };
        let range = match inst.op {
            _ if matches!(inst.ty, Type::F64 | Type::Proof | Type::Vector) => Interval::ALL,
            Op::Unary(UnaryOp::Not) if inst.ty == Type::Bool => {
                Interval::new(1 - range(0).max, 1 - range(0).min)
            }
            Op::Binary(op) if inst.ty == Type::Bool => match op {
                BinaryOp::And => Interval::binary(BinaryOp::Min, range(0), range(1)),
                BinaryOp::Or => Interval::binary(BinaryOp::Max, range(0), range(1)),
                _ => Interval::BOOL,
            },
            Op::Unary(op) => Interval::unary(op, range(0)),
            Op::Binary(op) => Interval::binary(op, range(0), range(1)),
            Op::Checked(op) => self.exact(op, value).clamped(),
            Op::Overflows(op) => of_bool(self.exact(op, value).fitted().map(|_| false)),
            Op::Div(_) => Interval::quotient(range(0), range(1)),
            Op::Rem(_) => Interval::remainder(range(0), range(1)),
            Op::Compare(cond) => of_bool(facts.decide(cond, inst.args[0], inst.args[1])),
            Op::Select => range(1).hull(range(2)),
            Op::Load(access) => Interval::loaded(f, access),
            _ => full_range(inst.ty),
        };
        Fact {
            below: self.upper_bound(value),
            ..range.into()
        }
    }

    /// The bounds of some arithmetic, with the help of what is known about its pair of operands.
    fn exact(&self, op: CheckedOp, value: Value) -> interval::Exact {
        let (a, b) = self.f.pair(value);
        let exact = Interval::exact(op, self.facts.range(a), self.facts.range(b));
        match op {
            CheckedOp::Mul if a == b => exact.at_least(0),
            CheckedOp::Sub if self.facts.decide(Cond::Ge, a, b) == Some(true) => exact.at_least(0),
            _ => exact,
        }
    }

    /// A value that an instruction's result cannot exceed.
    fn upper_bound(&self, value: Value) -> Option<(Value, bool)> {
        let (inst, facts) = (&self.f[value], &self.facts);
        let &[a, b, ..] = &inst.args[..] else {
            return None;
        };
        let (left, right) = (facts.range(a), facts.range(b));
        let cannot_wrap = || {
            Interval::exact(CheckedOp::Add, left, right)
                .fitted()
                .is_some()
        };
        match inst.op {
            Op::Binary(BinaryOp::Add) if !cannot_wrap() => None,
            Op::Binary(BinaryOp::Add) | Op::Checked(CheckedOp::Add) => match facts.of(a).below {
                Some((bound, true)) if right.constant() == Some(1) => Some((bound, false)),
                _ => (right.max <= 0).then_some((a, right.max < 0)),
            },
            Op::Checked(CheckedOp::Sub) if right.min >= 0 => Some((a, right.min > 0)),
            Op::Rem(_) if right.min >= 0 => Some((b, true)),
            Op::Binary(BinaryOp::And) if right.min >= 0 && inst.ty == Type::I64 => Some((b, false)),
            Op::Binary(BinaryOp::Min) => Some((b, false)),
            _ => None,
        }
    }

    /// Rewrites an instruction in the light of the facts. Returns whether it is still needed.
    /// Uses of a replaced value are left as they are during the walk, so that its facts still apply.
    fn improve(&mut self, value: Value) -> bool {
        let (op, ty) = (self.f[value].op, self.f[value].ty);
        if op == Op::Assume {
            return false;
        }
        if let Op::Checked(op) = op
            && self.exact(op, value).fitted().is_some()
        {
            self.f[value].op = Op::Binary(op.wrapping());
            self.f[value].snapshot = None;
        }
        if let Op::Guard | Op::Select = op
            && let Some(holds) = self.facts.truth(self.f, self.f[value].args[0])
        {
            self.f[value].args[0] = self.constant(Type::Bool, holds.into());
        }
        let known = self
            .facts
            .range(value)
            .constant()
            .filter(|_| !self.f[value].op.has_effect());
        let replacement = known
            .map(|bits| self.f.constant(ty, bits))
            .or_else(|| self.cheaper_form(value));
        replacement
            .inspect(|&cheaper| self.f.replace(value, cheaper))
            .is_none()
    }

    fn cheaper_form(&mut self, value: Value) -> Option<Value> {
        let op = self.f[value].op;
        let &[a, b, ..] = &self.f[value].args[..] else {
            return None;
        };
        let (left, right) = (self.facts.of(a), self.facts.range(b));
        let dividend = Dividend {
            value: a,
            range: left.range,
            trailing_zeros: left.trailing_zeros,
        };
        let mut w = Writer::replacing(self.f, value);
        match (op, right.constant()) {
            (Op::Binary(BinaryOp::And), Some(mask)) => {
                let fits = left.range.min >= 0
                    && 64 - left.range.max.leading_zeros() <= mask.trailing_ones();
                fits.then_some(a)
            }
            (Op::Binary(BinaryOp::Mul), Some(factor)) => {
                Some(strength::multiply(&mut w, a, factor))
            }
            (Op::Binary(op @ (BinaryOp::Min | BinaryOp::Max)), _) => {
                let is_less = self.facts.decide(Cond::Le, a, b)?;
                Some(if is_less == (op == BinaryOp::Min) {
                    a
                } else {
                    b
                })
            }
            (Op::Div(_) | Op::Rem(_), Some(0 | i64::MIN)) => None,
            (Op::Div(_), Some(divisor)) => Some(strength::divide(&mut w, dividend, divisor)),
            (Op::Rem(_), Some(divisor)) => Some(strength::remainder(&mut w, dividend, divisor)),
            (Op::Div(_) | Op::Rem(_), None) => {
                let kind = match left.range.hull(right) {
                    Interval {
                        min: 0..,
                        max: ..=0xffff_ffff,
                    } => DivKind::Narrow,
                    Interval { min: 0.., .. } => DivKind::Unsigned,
                    _ => DivKind::Signed,
                };
                self.f[value].op = if let Op::Div(_) = op {
                    Op::Div(kind)
                } else {
                    Op::Rem(kind)
                };
                None
            }
            _ => None,
        }
    }
}
