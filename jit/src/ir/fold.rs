//! Constant folding and algebraic identities, shared by the builder and the passes.
//!
//! Every rule holds wherever the instruction stands: facts that depend on the path taken belong
//! to range analysis.

use super::{
    BinaryOp, CheckedOp, Cond, FloatCond, FloatOp, Function, Inst, Op, Type, UnaryOp, Value, Width,
};

/// What a rule made of an instruction.
enum Step {
    Stuck,
    Is(Value),
    Unary(UnaryOp, Value),
    Pair(Op, Value, Value),
    Select(Value, Value, Value),
}

/// Returns an existing value equal to `inst`, or else leaves `inst` in its simplest form.
pub(crate) fn fold(f: &mut Function, inst: &mut Inst) -> Option<Value> {
    loop {
        match step(f, inst) {
            Step::Stuck => return None,
            Step::Is(value) => return Some(value),
            Step::Unary(op, a) => inst.rewrite(Op::Unary(op), &[a]),
            Step::Pair(op, a, b) => inst.rewrite(op, &[a, b]),
            Step::Select(cond, a, b) => inst.rewrite(Op::Select, &[cond, a, b]),
        }
    }
}

fn step(f: &mut Function, inst: &Inst) -> Step {
    match (inst.op, &inst.args[..]) {
        (Op::Unary(op), &[a]) => unary(f, op, inst.ty, a),
        (Op::Binary(op), &[a, b]) => binary(f, op, inst.ty, a, b),
        (Op::Checked(op), &[a, b]) => checked(f, op, a, b),
        (Op::Overflows(op), &[a, b]) => match (f.bits(a), f.bits(b)) {
            (Some(a), Some(b)) => Step::Is(f.bool(op.apply(a, b).is_none())),
            (Some(_), None) if op != CheckedOp::Sub => Step::Pair(inst.op, b, a),
            (_, Some(0)) => Step::Is(f.bool(false)),
            _ => Step::Stuck,
        },
        (Op::Div(_), &[a, b, _]) => match (f.bits(a), f.bits(b)) {
            (Some(a), Some(b)) if b != 0 => Step::Is(f.int(a.wrapping_div(b))),
            (_, Some(1)) => Step::Is(a),
            (_, Some(-1)) => Step::Unary(UnaryOp::Neg, a),
            _ => Step::Stuck,
        },
        (Op::Rem(_), &[a, b, _]) => match (f.bits(a), f.bits(b)) {
            (Some(a), Some(b)) if b != 0 => Step::Is(f.int(a.wrapping_rem(b))),
            (_, Some(1 | -1)) => Step::Is(Value::ZERO),
            _ => Step::Stuck,
        },
        (Op::Compare(cond), &[a, b]) => compare(f, cond, a, b),
        (Op::Float(op), &[a, b]) => float(f, op, a, b),
        (Op::FloatCompare(cond), &[a, b]) => match (float_of(f, a), float_of(f, b), cond) {
            (Some(a), Some(b), _) => Step::Is(f.bool(cond.holds(a, b))),
            (_, _, FloatCond::Lt) => Step::Pair(Op::FloatCompare(FloatCond::Gt), b, a),
            (_, _, FloatCond::Le) => Step::Pair(Op::FloatCompare(FloatCond::Ge), b, a),
            _ => Step::Stuck,
        },
        (Op::Select, &[cond, a, b]) => select(f, inst.ty, cond, a, b),
        (Op::Guard | Op::GuardEither | Op::Assume, args)
            if args.iter().any(|&arg| f.bits(arg) == Some(1)) =>
        {
            Step::Is(Value::ALWAYS)
        }
        (Op::Both, &[a, b]) if a == b || a == Value::ALWAYS => Step::Is(b),
        (Op::Both | Op::Pin, &[a, Value::ALWAYS]) => Step::Is(a),
        (Op::Pin, &[a, proof]) if f[a].op == Op::Pin && f[a].args[1] == proof => Step::Is(a),
        _ => Step::Stuck,
    }
}

fn float_of(f: &Function, value: Value) -> Option<f64> {
    f.bits(value).map(|bits| f64::from_bits(bits as u64))
}

/// The operand of `value`, if it is the result of `op`.
pub(crate) fn operand_of(f: &Function, op: UnaryOp, value: Value) -> Option<Value> {
    (f[value].op == Op::Unary(op)).then(|| f[value].args[0])
}

/// The operands of `value`, if it is the result of `op` with a constant on the right.
pub(crate) fn with_constant(f: &Function, op: Op, value: Value) -> Option<(Value, i64)> {
    if f[value].op != op {
        return None;
    }
    let (a, b) = f.pair(value);
    Some((a, f.bits(b)?))
}

/// Constants go on the right, and otherwise the older value on the left.
fn out_of_order(f: &Function, a: Value, b: Value) -> bool {
    (f.bits(a).is_some(), a) > (f.bits(b).is_some(), b)
}

/// Whether a float has just been rounded to single precision, or loaded with it.
fn is_single(f: &Function, value: Value) -> bool {
    match f[value].op {
        Op::Load(access) => access.width == Width::F32,
        op => op == Op::Unary(UnaryOp::ToSingle),
    }
}

fn unary(f: &mut Function, op: UnaryOp, ty: Type, a: Value) -> Step {
    if let Some(bits) = f.bits(a) {
        let bits = if ty == Type::Bool {
            bits ^ 1
        } else {
            op.apply(bits)
        };
        return Step::Is(f.constant(ty, bits));
    }
    let inverse = match op {
        UnaryOp::ToSingle if is_single(f, a) => return Step::Is(a),
        UnaryOp::Neg | UnaryOp::Not | UnaryOp::FloatNeg => op,
        UnaryOp::FloatToBits => UnaryOp::BitsToFloat,
        UnaryOp::BitsToFloat => UnaryOp::FloatToBits,
        _ => return Step::Stuck,
    };
    match (operand_of(f, inverse, a), f[a].op) {
        (Some(inner), _) => Step::Is(inner),
        (None, Op::Compare(cond)) => {
            let (x, y) = f.pair(a);
            Step::Pair(Op::Compare(cond.negated()), x, y)
        }
        _ => Step::Stuck,
    }
}

fn binary(f: &mut Function, op: BinaryOp, ty: Type, a: Value, b: Value) -> Step {
    use BinaryOp::*;
    if op.commutes() && out_of_order(f, a, b) {
        return Step::Pair(Op::Binary(op), b, a);
    }
    let Some(right) = f.bits(b) else {
        return match op {
            And | Or | Min | Max if a == b => Step::Is(a),
            Sub | Xor if a == b => Step::Is(f.constant(ty, 0)),
            Sub if a == Value::ZERO => Step::Unary(UnaryOp::Neg, b),
            _ => Step::Stuck,
        };
    };
    if let Some(left) = f.bits(a) {
        return Step::Is(f.constant(ty, op.apply(left, right)));
    }
    let ones = if ty == Type::Bool { 1 } else { -1 };
    match (op, right) {
        (Add | Sub | Or | Xor | Shl | Sar | Shr | Rotl | Rotr, 0) | (Mul, 1) => Step::Is(a),
        (Mul | And | MulHighSigned | MulHighUnsigned, 0) => Step::Is(b),
        (And, _) if right == ones => Step::Is(a),
        (Or, _) if right == ones => Step::Is(b),
        (Xor, _) if right == ones => Step::Unary(UnaryOp::Not, a),
        (Mul, -1) => Step::Unary(UnaryOp::Neg, a),
        (Mul, _) if right.count_ones() == 1 => {
            Step::Pair(Op::Binary(Shl), a, f.int(right.trailing_zeros().into()))
        }
        (Sub, _) => Step::Pair(Op::Binary(Add), a, f.int(right.wrapping_neg())),
        (And, _) if right & 1 == 1 && f[a].op == Op::Unary(UnaryOp::BoolToInt) => Step::Is(a),
        (Add | Mul | And | Or | Xor, _) => match with_constant(f, Op::Binary(op), a) {
            Some((inner, first)) => Step::Pair(
                Op::Binary(op),
                inner,
                f.constant(ty, op.apply(first, right)),
            ),
            None => Step::Stuck,
        },
        _ if op.is_shift() && right & 63 != right => {
            Step::Pair(Op::Binary(op), a, f.int(right & 63))
        }
        _ => Step::Stuck,
    }
}

fn checked(f: &mut Function, op: CheckedOp, a: Value, b: Value) -> Step {
    match (op, f.bits(a), f.bits(b)) {
        (_, Some(a), Some(b)) => op
            .apply(a, b)
            .map_or(Step::Stuck, |sum| Step::Is(f.int(sum))),
        (CheckedOp::Add | CheckedOp::Mul, ..) if out_of_order(f, a, b) => {
            Step::Pair(Op::Checked(op), b, a)
        }
        (CheckedOp::Add | CheckedOp::Sub, _, Some(0)) | (CheckedOp::Mul, _, Some(1)) => Step::Is(a),
        (CheckedOp::Mul, _, Some(0)) => Step::Is(b),
        (CheckedOp::Mul, _, Some(2)) => Step::Pair(Op::Checked(CheckedOp::Add), a, a),
        (CheckedOp::Sub, _, Some(right)) if right != i64::MIN => {
            Step::Pair(Op::Checked(CheckedOp::Add), a, f.int(-right))
        }
        _ => Step::Stuck,
    }
}

fn compare(f: &mut Function, cond: Cond, a: Value, b: Value) -> Step {
    let (x, y) = (f.unpinned(a), f.unpinned(b));
    if let (Some(x), Some(y)) = (f.bits(x), f.bits(y)) {
        return Step::Is(f.bool(cond.holds(x, y)));
    }
    if x == y {
        return Step::Is(f.bool(cond.holds(0, 0)));
    }
    if out_of_order(f, a, b) {
        return Step::Pair(Op::Compare(cond.swapped()), b, a);
    }
    let Some(right) = f.bits(b) else {
        return Step::Stuck;
    };
    // A value that is one of two constants, compared with a third, is just the bool that chose.
    let choice = match (f[a].op, &f[a].args[..]) {
        (Op::Unary(UnaryOp::BoolToInt), &[flag]) => Some((flag, 1, 0)),
        (Op::Select, &[flag, yes, no]) => {
            f.bits(yes).zip(f.bits(no)).map(|(yes, no)| (flag, yes, no))
        }
        _ => None,
    };
    if let Some((flag, yes, no)) = choice {
        return match (cond.holds(yes, right), cond.holds(no, right)) {
            (true, false) => Step::Is(flag),
            (false, true) => Step::Unary(UnaryOp::Not, flag),
            (always, _) => Step::Is(f.bool(always)),
        };
    }
    match (cond, right) {
        (Cond::ULt, 0) => Step::Is(f.bool(false)),
        (Cond::UGe, 0) => Step::Is(f.bool(true)),
        (Cond::UGt, 0) => Step::Pair(Op::Compare(Cond::Ne), a, b),
        (Cond::ULe, 0) => Step::Pair(Op::Compare(Cond::Eq), a, b),
        _ => Step::Stuck,
    }
}

fn float(f: &mut Function, op: FloatOp, a: Value, b: Value) -> Step {
    let constant = |f: &mut Function, float: f64| f.constant(Type::F64, float.to_bits() as i64);
    match (op, float_of(f, a), float_of(f, b)) {
        (_, Some(a), Some(b)) => Step::Is(constant(f, op.apply(a, b))),
        (FloatOp::Add | FloatOp::Mul, Some(_), None) => Step::Pair(Op::Float(op), b, a),
        // The reciprocal of a power of two is exact, so the product rounds as the quotient does.
        (FloatOp::Div, _, Some(b))
            if b.is_normal() && b.to_bits() << 12 == 0 && b.recip().is_normal() =>
        {
            Step::Pair(Op::Float(FloatOp::Mul), a, constant(f, b.recip()))
        }
        _ => Step::Stuck,
    }
}

fn select(f: &mut Function, ty: Type, cond: Value, a: Value, b: Value) -> Step {
    if let Some(bits) = f.bits(cond) {
        return Step::Is(if bits != 0 { a } else { b });
    }
    if a == b {
        return Step::Is(a);
    }
    if let Some(inner) = operand_of(f, UnaryOp::Not, cond) {
        return Step::Select(inner, b, a);
    }
    match (ty, f.bits(a), f.bits(b)) {
        (Type::Bool, Some(0), Some(1)) => Step::Unary(UnaryOp::Not, cond),
        (Type::Bool, Some(1), _) => Step::Pair(Op::Binary(BinaryOp::Or), cond, b),
        (Type::Bool, _, Some(0)) => Step::Pair(Op::Binary(BinaryOp::And), cond, a),
        (Type::I64, Some(1), Some(0)) => Step::Unary(UnaryOp::BoolToInt, cond),
        _ => Step::Stuck,
    }
}
