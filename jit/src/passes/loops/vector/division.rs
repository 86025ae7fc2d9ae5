//! Quotients and remainders in lanes: by shifts, by the high half of a product in narrow lanes, and
//! through floats in the widest.

use super::super::Refusal;
use super::lanes::Lanes;
use super::masks::Mask;
use super::ranges::{FLOAT_BITS, is_power_of_two};
use crate::ir::BinaryOp::{Add, And, Mul, MulHighSigned, MulHighUnsigned, Or, Sar, Shr, Sub};
use crate::ir::{Cond, FloatOp, Lane, LaneTest, Op, UnaryOp, Value, VectorOp};

/// The least `shift` from `least` up, and its `factor`, for which `n * factor >> shift` is
/// `n / divisor` for every `n` up to `size`.
fn reciprocal(divisor: i64, size: u64, least: u32) -> (i64, i64) {
    let exact = |shift: u32| {
        let one = 1u128 << shift;
        let factor = one.div_ceil(divisor as u128);
        // The factor is too large by this many divisors' parts of one.
        let excess = factor * divisor as u128 - one;
        (excess * u128::from(size) < one).then_some((shift.into(), factor as i64))
    };
    (least..=64)
        .find_map(exact)
        .expect("the divisor and the size have at most 32 bits")
}

impl Lanes<'_> {
    /// Whether the dividend is at least zero in every lane whose result counts.
    fn is_natural(&self, division: Value, dividend: Value) -> bool {
        let (f, round) = (&self.strip.b.function, self.strip.round);
        let mut checks = round.checks.iter().filter(|it| {
            f[it.node].op == Op::Compare(Cond::Ge) && f.pair(it.node) == (dividend, Value::ZERO)
        });
        self.whole_range(division, dividend).min >= 0
            || checks.any(|it| f.bits(it.when) == Some(1) || it.when == round.divisions[&division])
    }

    pub fn divide(&mut self, node: Value, a: Value, divisor: Value) -> Result<Value, Refusal> {
        let is_quotient = matches!(self.strip.b.function[node].op, Op::Div(_));
        let (dividend, is_natural) = (self.vector(a)?, self.is_natural(node, a));
        if is_power_of_two(&self.strip.b.function, divisor) {
            let size = self.range(divisor).min;
            let mut raised = dividend;
            if !is_natural {
                // A shift rounds down, so a negative dividend is first raised.
                let [zero, most] = [0, size - 1].map(|int| self.constant(int));
                let bias = self.select(Mask::new(LaneTest::Gt, zero, dividend), most, zero);
                raised = self.binary(Add, dividend, bias)?;
            }
            if is_quotient {
                return self.shift(
                    if is_natural { Shr } else { Sar },
                    raised,
                    size.ilog2().into(),
                );
            }
            let mask = self.constant(if is_natural { size - 1 } else { -size });
            let masked = self.binary(And, raised, mask)?;
            return if is_natural {
                Ok(masked)
            } else {
                self.binary(Sub, dividend, masked)
            };
        }
        if self.lane < Lane::I64 {
            let divisor =
                (self.strip.b.as_int(divisor).filter(|&it| it > 0)).ok_or(self.unsupported())?;
            let size = self.whole_range(node, a).magnitude();
            let quotient = self.narrow_quotient(dividend, (size, is_natural), divisor)?;
            if is_quotient {
                return Ok(quotient);
            }
            let divisor = self.constant(divisor);
            let whole = self.binary(Mul, quotient, divisor)?;
            return self.binary(Sub, dividend, whole);
        }
        if !self.strip.forms.is_fixed(divisor) {
            return Err(self.unsupported());
        }
        let [divisor, reciprocal] = self.strip.beforehand(|it| {
            let (divisor, one) = (it.start(divisor), it.b.float(1.0));
            it.require_compare(Cond::Gt, divisor, 0);
            it.bound(divisor, FLOAT_BITS);
            let divisor = it.b.int_to_float(divisor);
            [divisor, it.b.float_binary(FloatOp::Div, one, divisor)]
        });
        // Half a unit away from zero, the exact ratio is at least `0.5 / divisor` from any whole
        // number. The two roundings move it by less than half of that.
        let (float, mut half) = (self.unary(UnaryOp::IntToFloat, dividend)?, self.float(0.5));
        if !is_natural {
            let sign = self.constant(i64::MIN);
            let sign = self.binary(And, dividend, sign)?;
            half = self.binary(Or, half, sign)?;
        }
        let (nudged, reciprocal) = (
            self.floats(FloatOp::Add, float, half)?,
            self.splat(reciprocal),
        );
        let ratio = self.floats(FloatOp::Mul, nudged, reciprocal)?;
        let mut result = self.unary(UnaryOp::Trunc, ratio)?;
        if !is_quotient {
            let divisor = self.splat(divisor);
            let whole = self.floats(FloatOp::Mul, result, divisor)?;
            result = self.floats(FloatOp::Sub, float, whole)?;
        }
        self.whole_to_int(result)
    }

    /// For a divisor that is no power of two, and a dividend whose magnitude is at most `size`.
    fn narrow_quotient(
        &mut self,
        dividend: Value,
        (size, is_natural): (u64, bool),
        divisor: i64,
    ) -> Result<Value, Refusal> {
        let bits = self.lane.bits();
        let (shift, factor) = reciprocal(divisor, size, 0);
        let fits = (u128::from(size) * factor as u128) >> (bits - u32::from(!is_natural)) == 0;
        if fits && !self.has(VectorOp::Binary(MulHighSigned)) {
            let factor = self.constant(factor);
            let product = self.binary(Mul, dividend, factor)?;
            return match is_natural {
                true => self.shift(Shr, product, shift),
                false => self.shift_towards_zero(product, shift, dividend),
            };
        }
        // This factor has at most one bit more than the lane.
        let (shift, factor) = reciprocal(divisor, size, bits);
        let shift = shift - i64::from(bits);
        let mut high = self.high_half(dividend, factor, !is_natural)?;
        if is_natural && factor >> bits == 0 {
            return self.shift(Shr, high, shift);
        }
        if is_natural {
            // The factor's top bit adds the dividend once more. Halving first saves the carry.
            let rest = self.binary(Sub, dividend, high)?;
            let half = self.shift(Shr, rest, 1)?;
            let mean = self.binary(Add, half, high)?;
            return self.shift(Shr, mean, shift - 1);
        }
        // A factor that fills the lane has been read as a negative one.
        if factor >> (bits - 1) != 0 {
            high = self.binary(Add, high, dividend)?;
        }
        self.shift_towards_zero(high, shift, dividend)
    }

    /// A product with a reciprocal is never whole, so rounding it down and adding one rounds it up.
    fn shift_towards_zero(
        &mut self,
        product: Value,
        shift: i64,
        dividend: Value,
    ) -> Result<Value, Refusal> {
        let below = self.shift(Sar, product, shift)?;
        let sign = self.shift(Sar, dividend, i64::from(self.lane.bits()) - 1)?;
        self.binary(Sub, below, sign)
    }

    fn high_half(&mut self, a: Value, factor: i64, signed: bool) -> Result<Value, Refusal> {
        let op = VectorOp::Binary(if signed {
            MulHighSigned
        } else {
            MulHighUnsigned
        });
        let factor = self.constant(factor);
        if self.has(op) || self.lane != Lane::I32 {
            return self.attempt(op, &[a, factor]);
        }
        self.in_lanes(Lane::I64, |this| {
            let (halves, raised) = (VectorOp::MulHalves { signed }, this.constant(-1 << 32));
            let even = this.attempt(halves, &[a, factor])?;
            let even = this.shift(Shr, even, 32)?;
            let odd = this.shift(Shr, a, 32)?;
            let odd = this.attempt(halves, &[odd, factor])?;
            let odd = this.binary(And, odd, raised)?;
            this.binary(Or, even, odd)
        })
    }
}
