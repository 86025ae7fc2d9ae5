//! Rewrites the operations that a CPU lacks in terms of those that every CPU has.

use super::writer::Writer;
use crate::ir::BinaryOp::{Add, And, Mul, Or, Shr, Sub};
use crate::ir::{Cfg, FloatCond, FloatOp, Function, Op, Type, UnaryOp, Value};

/// Returns whether there were any.
pub(super) fn run(f: &mut Function, cfg: &Cfg, has: &dyn Fn(UnaryOp) -> bool) -> bool {
    let mut changed = false;
    let lacking = |f: &Function, value: Value| match f[value].op {
        Op::Unary(op) if !has(op) => Some(op),
        _ => None,
    };
    for &block in &cfg.order {
        if f[block]
            .insts
            .iter()
            .all(|&value| lacking(f, value).is_none())
        {
            continue;
        }
        for value in std::mem::take(&mut f[block].insts) {
            match lacking(f, value) {
                Some(op) => {
                    let a = f.resolve(f[value].args[0]);
                    let expanded = expand(&mut Writer::replacing(f, value), op, a);
                    f.replace(value, expanded);
                    changed = true;
                }
                None => f[block].insts.push(value),
            }
        }
    }
    changed
}

fn expand(w: &mut Writer, op: UnaryOp, a: Value) -> Value {
    let not = |w: &mut Writer, a| w.push(Op::Unary(UnaryOp::Not), Type::I64, &[a]);
    match op {
        UnaryOp::Popcnt => count_ones(w, a),
        UnaryOp::Ctz => {
            let (below, others) = (w.with_constant(Sub, a, 1), not(w, a));
            let trailing = w.binary(And, below, others);
            count_ones(w, trailing)
        }
        UnaryOp::Clz => {
            let smeared = [1, 2, 4, 8, 16, 32].into_iter().fold(a, |bits, count| {
                let shifted = w.with_constant(Shr, bits, count);
                w.binary(Or, bits, shifted)
            });
            let leading = not(w, smeared);
            count_ones(w, leading)
        }
        UnaryOp::Floor | UnaryOp::Ceil | UnaryOp::Trunc => round(w, op, a),
        _ => unreachable!("every back end has {op:?}"),
    }
}

/// Sums neighbouring fields of 1, 2 and 4 bits, then all eight bytes with one multiply.
fn count_ones(w: &mut Writer, a: Value) -> Value {
    let steps = [
        (1, 0x5555_5555_5555_5555),
        (2, 0x3333_3333_3333_3333),
        (4, 0x0f0f_0f0f_0f0f_0f0f),
    ];
    let bytes = steps.into_iter().fold(a, |fields, (width, mask)| {
        let shifted = w.with_constant(Shr, fields, width);
        let (low, high) = (
            w.with_constant(And, fields, mask),
            w.with_constant(And, shifted, mask),
        );
        w.binary(Add, low, high)
    });
    let sums = w.with_constant(Mul, bytes, 0x0101_0101_0101_0101);
    w.with_constant(Shr, sums, 56)
}

/// Rounds by way of an integer. Floats of 2^52 and over are whole already.
fn round(w: &mut Writer, op: UnaryOp, a: Value) -> Value {
    let unary = |w: &mut Writer, op, ty, a| w.push(Op::Unary(op), ty, &[a]);
    let float = |w: &mut Writer, float: f64| w.f.constant(Type::F64, float.to_bits() as i64);
    let integer = unary(w, UnaryOp::FloatToInt, Type::I64, a);
    let mut whole = unary(w, UnaryOp::IntToFloat, Type::F64, integer);
    if op != UnaryOp::Trunc {
        let (cond, step) = if op == UnaryOp::Floor {
            (FloatCond::Gt, -1.0)
        } else {
            (FloatCond::Lt, 1.0)
        };
        let wrong_side = w.push(Op::FloatCompare(cond), Type::Bool, &[whole, a]);
        let step = float(w, step);
        let stepped = w.push(Op::Float(FloatOp::Add), Type::F64, &[whole, step]);
        whole = w.push(Op::Select, Type::F64, &[wrong_side, stepped, whole]);
    }
    // A result of zero keeps the operand's sign.
    let bits = unary(w, UnaryOp::FloatToBits, Type::I64, a);
    let sign = w.with_constant(And, bits, i64::MIN);
    let whole = unary(w, UnaryOp::FloatToBits, Type::I64, whole);
    let signed = w.binary(Or, whole, sign);
    let signed = unary(w, UnaryOp::BitsToFloat, Type::F64, signed);
    let (size, limit) = (
        unary(w, UnaryOp::FloatAbs, Type::F64, a),
        float(w, (1u64 << 52) as f64),
    );
    let is_small = w.push(Op::FloatCompare(FloatCond::Lt), Type::Bool, &[size, limit]);
    w.push(Op::Select, Type::F64, &[is_small, signed, a])
}
