//! Replaces a small diamond whose branch is hard to predict by running both arms and selecting.

use std::mem::take;

use super::strength::multiply;
use super::writer::Writer;
use crate::ir::{
    Block, Cfg, CheckedOp, FloatOp, Function, Inst, Odds, Op, Terminator, Type, UnaryOp, Value,
};

/// How many instructions it is worth running to save a branch with these odds.
fn budget(odds: Odds) -> usize {
    match odds {
        Odds::Unpredictable => 14,
        Odds::Percent(15..=85) => 9,
        Odds::Unknown => 6,
        Odds::Percent(_) => 0,
    }
}

/// What it costs to run an instruction whose arm was not chosen, if that is safe.
fn cost(op: Op) -> Option<usize> {
    match op {
        Op::Unary(UnaryOp::Sqrt) | Op::Float(FloatOp::Div) => None,
        Op::Compare(_) | Op::FloatCompare(_) | Op::Overflows(_) => Some(1),
        Op::Unary(_) | Op::Binary(_) | Op::Select | Op::Guard => Some(1),
        Op::Checked(_) | Op::Float(_) => Some(2),
        _ => None,
    }
}

pub(super) fn run(f: &mut Function, cfg: &Cfg) -> bool {
    let mut changed = false;
    for &head in cfg.order.iter().rev() {
        if let Terminator::Branch(cond, arms, odds) = f[head].end
            && arms.iter().all(|&arm| !cfg.is_cold(arm))
            && let Some((merge, cost)) = diamond(f, arms)
            && cost <= budget(odds)
        {
            convert(f, head, cond, arms, merge);
            changed = true;
        }
    }
    changed
}

/// The block where two arms meet, and the cost of running both.
fn diamond(f: &Function, arms: [Block; 2]) -> Option<(Block, usize)> {
    let [Terminator::Jump(merge, yes), Terminator::Jump(other, no)] = arms.map(|arm| &f[arm].end)
    else {
        return None;
    };
    // Not every CPU has a conditional move for floats.
    let selects = yes
        .iter()
        .zip(no)
        .filter(|(a, b)| a != b)
        .map(|(&a, _)| (f[a].ty != Type::F64).then_some(1));
    let insts = arms
        .iter()
        .flat_map(|&arm| &f[arm].insts)
        .map(|&value| cost(f[value].op));
    (merge == other).then(|| Some((*merge, insts.chain(selects).sum::<Option<usize>>()?)))?
}

fn convert(f: &mut Function, head: Block, cond: Value, arms: [Block; 2], merge: Block) {
    let mut w = Writer {
        origin: f[head].end_origin,
        f,
        block: head,
    };
    let opposite = w.push(Op::Unary(UnaryOp::Not), Type::Bool, &[cond]);
    for (arm, not_chosen) in arms.into_iter().zip([opposite, cond]) {
        for value in take(&mut w.f[arm].insts) {
            w.f[value].block = head;
            match w.f[value].op {
                Op::Checked(op) => {
                    speculate(&mut Writer::replacing(w.f, value), value, op, not_chosen)
                }
                Op::Guard => {
                    let holds = w.f[value].args[0];
                    w.f[value].rewrite(Op::GuardEither, &[holds, not_chosen]);
                    w.f[head].insts.push(value);
                }
                _ => w.f[head].insts.push(value),
            }
        }
    }
    let [yes, no] = arms.map(|arm| take(w.f.jump_args(arm)));
    let args = yes
        .into_iter()
        .zip(no)
        .map(|(a, b)| w.push(Op::Select, w.f[a].ty, &[cond, a, b]))
        .collect();
    f[head].end = Terminator::Jump(merge, args);
}

/// Splits checked arithmetic into the wrapping kind and a check that only counts if its arm was
/// chosen. That also takes the check off the path that the result waits for.
fn speculate(w: &mut Writer, value: Value, op: CheckedOp, not_chosen: Value) {
    w.f.resolve_args(value);
    let (a, b) = w.f.pair(value);
    let overflows = w.push(Op::Overflows(op), Type::Bool, &[a, b]);
    let fits = w.push(Op::Unary(UnaryOp::Not), Type::Bool, &[overflows]);
    let guard = Inst::new(Op::GuardEither, Type::Proof, &[fits, not_chosen]);
    w.f.append(
        w.block,
        Inst {
            snapshot: w.f[value].snapshot,
            origin: w.origin,
            ..guard
        },
    );
    let result = match (op, w.f.bits(b)) {
        (CheckedOp::Mul, Some(factor)) => multiply(w, a, factor),
        _ => w.binary(op.wrapping(), a, b),
    };
    w.f.replace(value, result);
}
