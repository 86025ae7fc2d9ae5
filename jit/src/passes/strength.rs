//! Cheaper ways to multiply and divide by a constant.

use super::range::Interval;
use super::writer::Writer;
use crate::ir::BinaryOp::{Add, And, Mul, MulHighSigned, MulHighUnsigned, Sar, Shl, Shr, Sub};
use crate::ir::fold::with_constant;
use crate::ir::{Cfg, Cond, DivKind, Function, Op, Type, UnaryOp, Value};

/// A shift and an add or subtract finish sooner than a multiply.
pub(super) fn multiply(w: &mut Writer, a: Value, factor: i64) -> Value {
    for (op, power) in [(Add, factor.wrapping_sub(1)), (Sub, factor.wrapping_add(1))] {
        if factor > 2 && power.count_ones() == 1 {
            let shifted = w.with_constant(Shl, a, power.trailing_zeros().into());
            return w.binary(op, shifted, a);
        }
    }
    w.with_constant(Mul, a, factor)
}

/// Rewrites `x % d == 0` so that it needs no remainder, when `d` is odd or a power of two.
pub(super) fn test_divisibility(f: &mut Function, cfg: &Cfg) {
    let divisibility_test = |f: &Function, value: Value| {
        let Op::Compare(cond @ (Cond::Eq | Cond::Ne)) = f[value].op else {
            return None;
        };
        let (remainder, Value::ZERO) = f.pair(value) else {
            return None;
        };
        let (x, divisor) = with_constant(f, Op::Rem(DivKind::Signed), remainder)?;
        let divisor = divisor.checked_abs().filter(|&divisor| divisor > 1)?;
        (divisor & 1 == 1 || divisor.count_ones() == 1).then_some((cond, x, divisor))
    };
    for &block in &cfg.order {
        if f[block]
            .insts
            .iter()
            .all(|&value| divisibility_test(f, value).is_none())
        {
            continue;
        }
        for value in std::mem::take(&mut f[block].insts) {
            if let Some((cond, x, divisor)) = divisibility_test(f, value) {
                let (holds, a, b) = is_multiple(&mut Writer::replacing(f, value), x, divisor);
                f[value].rewrite(
                    Op::Compare(if cond == Cond::Eq {
                        holds
                    } else {
                        holds.negated()
                    }),
                    &[a, b],
                );
            }
            f[block].insts.push(value);
        }
    }
}

fn is_multiple(w: &mut Writer, x: Value, divisor: i64) -> (Cond, Value, Value) {
    if divisor & 1 == 0 {
        return (Cond::Eq, w.with_constant(And, x, divisor - 1), Value::ZERO);
    }
    // Multiplying by the inverse modulo 2^64 is a permutation that takes each multiple to its
    // quotient. Each Newton step doubles the correct bits of the inverse, from three.
    let inverse = (0..5).fold(divisor, |guess, _| {
        guess.wrapping_mul(2i64.wrapping_sub(divisor.wrapping_mul(guess)))
    });
    let greatest = i64::MAX / divisor;
    let quotient = w.with_constant(Mul, x, inverse);
    (
        Cond::ULe,
        w.with_constant(Add, quotient, greatest),
        w.f.int(2 * greatest),
    )
}

/// A dividend, and what is known about it.
#[derive(Clone, Copy)]
pub(super) struct Dividend {
    pub value: Value,
    pub range: Interval,
    pub trailing_zeros: u32,
}

/// `divisor` is neither zero nor `i64::MIN`.
pub(super) fn divide(w: &mut Writer, x: Dividend, divisor: i64) -> Value {
    let size = divisor.abs();
    let quotient = if size.count_ones() == 1 {
        divide_by_power(w, x, size.trailing_zeros())
    } else {
        divide_by_reciprocal(w, x, size)
    };
    if divisor < 0 {
        w.push(Op::Unary(UnaryOp::Neg), Type::I64, &[quotient])
    } else {
        quotient
    }
}

/// `divisor` is neither zero nor `i64::MIN`.
pub(super) fn remainder(w: &mut Writer, x: Dividend, divisor: i64) -> Value {
    let size = divisor.abs();
    if x.range.magnitude() < size as u64 {
        return x.value;
    }
    if x.range.min >= 0 && size.count_ones() == 1 {
        return w.with_constant(And, x.value, size - 1);
    }
    if x.range.min >= 0 && x.range.max - size < size {
        let (reduced, size) = (w.with_constant(Sub, x.value, size), w.f.int(size));
        let is_small = w.push(Op::Compare(Cond::Lt), Type::Bool, &[x.value, size]);
        return w.push(Op::Select, Type::I64, &[is_small, x.value, reduced]);
    }
    let quotient = divide(w, x, size);
    let whole = multiply(w, quotient, size);
    w.binary(Sub, x.value, whole)
}

fn divide_by_power(w: &mut Writer, x: Dividend, shift: u32) -> Value {
    let mut biased = x.value;
    // A shift rounds down, so a negative dividend is first raised by one less than the divisor.
    if x.range.min < 0 && x.trailing_zeros < shift {
        let sign = if shift == 1 {
            x.value
        } else {
            w.with_constant(Sar, x.value, 63)
        };
        let bias = w.with_constant(Shr, sign, 64 - i64::from(shift));
        biased = w.binary(Add, x.value, bias);
    }
    w.with_constant(Sar, biased, shift.into())
}

/// Multiplies by `2^shift / divisor`, rounded up, and shifts. The result is the quotient rounded
/// down as long as the rounding error times the dividend stays below `2^shift`.
fn divide_by_reciprocal(w: &mut Writer, x: Dividend, divisor: i64) -> Value {
    let (divisor, bound) = (divisor as u128, u128::from(x.range.magnitude()));
    let reciprocal = |shift: u32| (1u128 << shift) / divisor + 1;
    let is_exact = |&shift: &u32| (reciprocal(shift) * divisor - (1 << shift)) * bound < 1 << shift;
    // This shift is always exact, and its reciprocal fits in 64 bits.
    let enough = 64 + divisor.ilog2();
    let least = (divisor.ilog2()..enough).find(is_exact).unwrap_or(enough);
    let is_signed = x.range.min < 0;
    let shift_right = if is_signed { Sar } else { Shr };
    let rounded_down = if least < 64 && reciprocal(least) * bound < 1 << (64 - u32::from(is_signed))
    {
        let product = w.with_constant(Mul, x.value, reciprocal(least) as i64);
        w.with_constant(shift_right, product, least.into())
    } else {
        let shift = least.max(64);
        let factor = reciprocal(shift) as i64;
        let mut high = w.with_constant(
            if is_signed {
                MulHighSigned
            } else {
                MulHighUnsigned
            },
            x.value,
            factor,
        );
        // A signed multiply took the factor for 2^64 less than it is.
        if is_signed && factor < 0 {
            high = w.binary(Add, high, x.value);
        }
        w.with_constant(shift_right, high, i64::from(shift) - 64)
    };
    if !is_signed {
        return rounded_down;
    }
    let sign = w.with_constant(Sar, x.value, 63);
    w.binary(Sub, rounded_down, sign)
}
