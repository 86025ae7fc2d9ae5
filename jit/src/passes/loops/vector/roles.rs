//! What each varying node is for: a term that every lane computes for itself, or a step of a
//! *fold*, such as a sum, that each lane keeps its own part of.

use rustc_hash::{FxHashMap, FxHashSet};

use super::super::forms::{Forms, arithmetic};
use super::super::predicate::Predicates;
use super::super::round::{Carried, Round};
use super::super::{Obstacle, Refusal};
use crate::ir::fold::with_constant;
use crate::ir::{BinaryOp, FloatCond, FloatOp, Function, Op, Type, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fold {
    /// By an operation whose order does not matter.
    Ints(BinaryOp),
    /// The first of the least or of the greatest floats.
    Extreme { is_least: bool },
    /// A float sum or difference, with its term.
    InOrder(FloatOp, Value),
}

#[derive(Default)]
pub(super) struct Roles {
    pub folds: Vec<(Carried, Fold)>,
    /// The varying nodes that are needed, in order: those that depend on no fold, and the others.
    pub terms: Vec<Value>,
    pub folded: Vec<Value>,
    /// The fold that each of the latter belongs to, by its parameter.
    pub fold_of: FxHashMap<Value, Value>,
    /// The sums that keep only their low bits, by their parameters, with the mask of those.
    pub masks: FxHashMap<Value, i64>,
    /// All that is needed, the fixed and affine operands included.
    pub needed: FxHashSet<Value>,
    /// The bools among the round's checks that must be tested in each lane.
    pub checks: Vec<usize>,
}

/// The kind of fold that a node is a step of, given which of its operands belong to the fold.
fn step(f: &Function, node: Value, belongs: impl Fn(Value) -> bool) -> Option<Option<BinaryOp>> {
    use BinaryOp::*;
    let inst = &f[node];
    let own: Vec<bool> = inst.args.iter().map(|&arg| belongs(arg)).collect();
    match (arithmetic(inst.op), &own[..]) {
        _ if inst.ty != Type::I64 => None,
        (Some(Sub), [true, false]) => Some(Some(Add)),
        (Some(op @ (Add | Min | Max | And | Or | Xor)), [true, false] | [false, true]) => {
            Some(Some(op))
        }
        (_, [false, true, true]) if inst.op == Op::Select => Some(None),
        _ => None,
    }
}

/// The sum and the mask in `sum & 0xff…f`. Masking once at the end gives the same.
fn masked(f: &Function, node: Value) -> Option<(Value, i64)> {
    let is_low = |mask: i64| (1..1 << 60).contains(&mask) && mask & (mask + 1) == 0;
    with_constant(f, Op::Binary(BinaryOp::And), node).filter(|it| is_low(it.1))
}

fn float_fold(f: &Function, Carried { old, new }: Carried) -> Option<(Fold, Value)> {
    match (f[new].op, &f[new].args[..]) {
        (Op::Float(op @ (FloatOp::Add | FloatOp::Sub)), &[a, term]) if a == old => {
            Some((Fold::InOrder(op, term), term))
        }
        (Op::Float(op @ FloatOp::Add), &[term, b]) if b == old => {
            Some((Fold::InOrder(op, term), term))
        }
        (Op::Select, &[cond, term, kept])
            if kept == old
                && f[cond].op == Op::FloatCompare(FloatCond::Gt)
                && [(old, term), (term, old)].contains(&f.pair(cond)) =>
        {
            let is_least = f[cond].args[0] == old;
            Some((Fold::Extreme { is_least }, term))
        }
        _ => None,
    }
}

impl Roles {
    pub fn of_terms(terms: Vec<Value>) -> Self {
        Self {
            terms,
            ..Self::default()
        }
    }

    /// `also` are more nodes that every lane must compute.
    pub fn new(
        f: &Function,
        round: &Round,
        forms: &Forms,
        predicates: &Predicates,
        also: Vec<Value>,
    ) -> Result<Self, Refusal> {
        let carried = || round.carried.iter().filter(|it| forms.is_varying(it.old));
        let refusal = |node: Value| Refusal(Obstacle::Carried, f[node].origin);
        // What depends on a carried value: as steps of one kind of fold, or in any other way.
        let mut steps: FxHashMap<Value, (Value, Option<BinaryOp>)> =
            carried().map(|it| (it.old, (it.old, None))).collect();
        let mut others = FxHashSet::default();
        for &node in &round.nodes {
            let args = &f[node].args;
            let mut from = args.iter().filter_map(|arg| steps.get(arg).copied());
            let is_spoilt = args.iter().any(|arg| others.contains(arg));
            let Some((old, mut kind)) = from.next() else {
                others.extend(is_spoilt.then_some(node));
                continue;
            };
            let own = step(f, node, |arg| steps.contains_key(&arg)).filter(|_| !is_spoilt);
            let mut agrees =
                |other: Option<BinaryOp>| other.is_none_or(|op| *kind.get_or_insert(op) == op);
            if own.is_some_and(&mut agrees) && from.all(|it| it.0 == old && agrees(it.1)) {
                steps.insert(node, (old, kind));
            } else {
                others.insert(node);
            }
        }

        let (mut folds, mut roots, mut checks) = (Vec::new(), also, Vec::new());
        let (mut needed, mut masks) = (FxHashSet::default(), FxHashMap::default());
        for mut it in carried().copied() {
            if let Some((sum, mask)) = masked(f, it.new)
                && steps.get(&sum) == Some(&(it.old, Some(BinaryOp::Add)))
            {
                masks.insert(it.old, mask);
                it.new = sum;
            }
            match (steps.get(&it.new), float_fold(f, it)) {
                (Some(&(old, Some(op))), _) if old == it.old => {
                    folds.push((it, Fold::Ints(op)));
                    needed.insert(it.new);
                }
                (_, Some((fold, term))) => {
                    folds.push((it, fold));
                    roots.push(term);
                }
                _ => return Err(refusal(it.new)),
            }
        }
        let streams = round.places.iter().filter(|it| !it.is_cell);
        roots.extend(streams.filter_map(|it| it.new));
        for (number, check) in round.checks.iter().enumerate() {
            match f[check.node].ty {
                _ if predicates.covers[number] => {}
                Type::Bool => {
                    checks.push(number);
                    roots.extend([check.node, check.when]);
                }
                // Only what varies is computed in lanes, so nothing would make this check.
                _ if !forms.is_varying(check.node) => {
                    return Err(Refusal(Obstacle::Overflow, f[check.node].origin));
                }
                _ if steps.contains_key(&check.node) => _ = needed.insert(check.node),
                _ => roots.push(check.node),
            }
        }
        if let Some(&root) = roots
            .iter()
            .find(|it| steps.contains_key(it) || others.contains(it))
        {
            return Err(refusal(root));
        }
        needed.extend(roots);
        for &node in round.nodes.iter().rev() {
            if needed.contains(&node)
                && forms.is_varying(node)
                && !matches!(f[node].op, Op::Load(_))
            {
                needed.extend(f[node].args.iter().filter(|&&arg| f[arg].ty != Type::Proof));
            }
        }

        let varying = round
            .nodes
            .iter()
            .filter(|&&it| needed.contains(&it) && forms.is_varying(it));
        let is_parameter = |node: &&Value| round.carried.iter().any(|it| it.old == **node);
        let (folded, terms) =
            (varying.filter(|it| !is_parameter(it))).partition(|it| steps.contains_key(it));
        Ok(Self {
            fold_of: steps
                .into_iter()
                .map(|(node, step)| (node, step.0))
                .collect(),
            folds,
            masks,
            terms,
            folded,
            needed,
            checks,
        })
    }
}
