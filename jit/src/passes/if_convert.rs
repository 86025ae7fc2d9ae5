//! Replaces a small diamond whose branch is hard to predict by running both arms and selecting.
//! A store becomes a store of a choice: between what the arms store, or of what is there already.

use std::mem::take;

use super::alias::Location;
use super::strength::multiply;
use super::writer::Writer;
use crate::ir::{
    Access, Block, Cfg, CheckedOp, FloatOp, Function, Inst, Odds, Op, Terminator, Type, UnaryOp,
    Value,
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

/// The most stores that one arm may have.
const MAX_STORES: usize = 2;

/// What it costs to run an instruction whose arm was not chosen, if that is safe.
fn cost(op: Op, is_safe: bool) -> Option<usize> {
    match op {
        Op::Unary(UnaryOp::Sqrt) | Op::Float(FloatOp::Div) => None,
        Op::Compare(_) | Op::FloatCompare(_) | Op::Overflows(_) => Some(1),
        Op::Unary(_) | Op::Binary(_) | Op::Select | Op::Guard => Some(1),
        Op::Checked(_) | Op::Float(_) => Some(2),
        Op::Load(_) if is_safe => Some(1),
        Op::Store(_) if is_safe => Some(3),
        _ => None,
    }
}

fn stores(f: &Function, arm: Block) -> impl Iterator<Item = (Value, Access)> {
    f[arm].insts.iter().filter_map(|&value| match f[value].op {
        Op::Store(access) => Some((value, access)),
        _ => None,
    })
}

/// Whether the arms store to the same places, in the same order.
fn store_alike(f: &Function, arms: [Block; 2]) -> bool {
    let [yes, no] =
        arms.map(|arm| stores(f, arm).map(|(it, access)| Location::new(f, access, &f[it].args)));
    yes.eq(no)
}

pub(super) fn run(f: &mut Function, cfg: &Cfg) -> bool {
    let mut changed = false;
    for &head in cfg.order.iter().rev() {
        if let Terminator::Branch(cond, arms, odds) = f[head].end
            && arms.iter().all(|&arm| !cfg.is_cold(arm))
            && let Some((merge, cost)) = diamond(f, cfg, head, arms)
            && cost <= budget(odds)
        {
            convert(f, head, cond, arms, merge);
            changed = true;
        }
    }
    changed
}

/// The block where two arms meet, and the cost of running both.
fn diamond(f: &Function, cfg: &Cfg, head: Block, arms: [Block; 2]) -> Option<(Block, usize)> {
    let [Terminator::Jump(merge, yes), Terminator::Jump(other, no)] = arms.map(|arm| &f[arm].end)
    else {
        return None;
    };
    for arm in arms {
        // The stores will come last, so nothing after them may see memory.
        let insts = f[arm].insts.iter().map(|&value| f[value].op);
        let mut rest = insts.skip_while(|op| !matches!(op, Op::Store(_)));
        if stores(f, arm).count() > MAX_STORES
            || !rest.all(|op| op.is_pure() || matches!(op, Op::Store(_)))
        {
            return None;
        }
    }
    let changing = yes.iter().zip(no).filter(|(a, b)| a != b);
    let selects = changing.map(|(&a, _)| match f[a].ty {
        Type::Vector => None,
        Type::F64 => Some(3),
        _ => Some(1),
    });
    let are_alike = store_alike(f, arms);
    let insts = (arms.iter().flat_map(|&arm| &f[arm].insts)).map(|&value| match f[value].op {
        Op::Store(_) if are_alike => Some(1),
        op => cost(
            op,
            (f[value].safe_from).is_some_and(|from| cfg.dominates(from, head)),
        ),
    });
    (merge == other).then(|| Some((*merge, insts.chain(selects).sum::<Option<usize>>()?)))?
}

fn convert(f: &mut Function, head: Block, cond: Value, arms: [Block; 2], merge: Block) {
    let are_alike = store_alike(f, arms);
    let stores = arms.map(|arm| Vec::from_iter(stores(f, arm)));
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
                Op::Store(_) => {}
                _ => w.f[head].insts.push(value),
            }
        }
    }
    let sides = if are_alike { 1 } else { 2 };
    for (side, chosen) in [cond, opposite].into_iter().enumerate().take(sides) {
        for (position, &(store, access)) in stores[side].iter().enumerate() {
            let (args, ty) = (w.f[store].args.clone(), access.width.ty());
            let otherwise = match are_alike {
                true => w.f[stores[1][position].0].args[2],
                false => w.push(Op::Load(access), ty, &[args[0], args[1], Value::ALWAYS]),
            };
            w.f[store].args[2] = w.push(Op::Select, ty, &[chosen, args[2], otherwise]);
            w.f[head].insts.push(store);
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
