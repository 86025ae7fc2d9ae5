//! The arithmetic of the vector loop. An operation that the CPU lacks is made of others, where that
//! is worth doing.

use super::super::Refusal;
use super::lanes::Lanes;
use super::masks::Mask;
use super::narrow::{Shortcut, Sign};
use super::ranges::{FLOAT_BITS, as_halves, inside_abs, is_power_of_two};
use crate::ir::BinaryOp::{Add, And, Max, Min, Mul, Or, Rotl, Rotr, Sar, Shl, Shr, Sub, Xor};
use crate::ir::{BinaryOp, FloatOp, Lane, LaneTest, Op, Type, UnaryOp, Value, VectorOp};
use crate::passes::range::Interval;

/// Adding this float to a smaller whole one leaves that, as an int, in the low bits.
const MAGIC: f64 = (3u64 << 51) as f64;

impl Lanes<'_> {
    pub fn float(&mut self, float: f64) -> Value {
        self.constant(float.to_bits() as i64)
    }

    /// Computes a varying node that is no step of a fold, and whose operands have been computed.
    pub fn compute_term(&mut self, node: Value) -> Result<(), Refusal> {
        let same = self.ranges.same_as(&self.strip.b.function, node);
        let vector = match (same, self.narrowing.shortcuts.get(&node)) {
            (Some(same), _) if self.strip.b.type_of(node) == Type::I64 => self.vector(same)?,
            (_, Some(&(shortcut, [a, b]))) => {
                let operands = [self.vector(a)?, self.vector(b)?];
                self.take_shortcut(shortcut, self.narrowing.sign(node), operands)?
            }
            _ => match inside_abs(&self.strip.b.function, node) {
                Some(inner) if self.has(VectorOp::Abs) => {
                    let inner = self.vector(inner)?;
                    self.attempt(VectorOp::Abs, &[inner])?
                }
                _ => return self.compute(node),
            },
        };
        self.vectors.insert(node, vector);
        Ok(())
    }

    fn take_shortcut(
        &mut self,
        shortcut: Shortcut,
        sign: Sign,
        [a, b]: [Value; 2],
    ) -> Result<Value, Refusal> {
        let Shortcut::Mean { rounds_up } = shortcut else {
            let greater = self.with_sign(Max, sign, a, b)?;
            let lesser = self.with_sign(Min, sign, a, b)?;
            return self.binary(Sub, greater, lesser);
        };
        // A sum is twice the bits that both have, plus those that only one has.
        let odd = self.binary(Xor, a, b)?;
        let half = self.shift(if sign == Sign::Signed { Sar } else { Shr }, odd, 1)?;
        let (gather, adjust) = if rounds_up { (Or, Sub) } else { (And, Add) };
        let common = self.binary(gather, a, b)?;
        self.binary(adjust, common, half)
    }

    /// Computes a varying node whose operands have been.
    pub fn compute(&mut self, node: Value) -> Result<(), Refusal> {
        let inst = self.strip.b.function[node].clone();
        self.strip.b.set_origin(inst.origin);
        if inst.ty == Type::Bool {
            let mask = self.new_mask(node)?;
            self.masks.insert(node, mask);
            return Ok(());
        }
        let vector = match (inst.op, &inst.args[..]) {
            (Op::Load(_), _) => self.load(node)?,
            (Op::Unary(UnaryOp::BoolToInt), &[cond]) => {
                let [one, zero] = [1, 0].map(|int| self.constant(int));
                let mask = self.mask(cond);
                self.select(mask, one, zero)
            }
            (Op::Select, &[cond, yes, no]) => {
                let (mask, yes, no) = (self.mask(cond), self.vector(yes)?, self.vector(no)?);
                self.select(mask, yes, no)
            }
            (Op::Unary(UnaryOp::FloatToInt), &[a]) if self.ranges.is_small_float(node) => {
                let mut float = self.vector(a)?;
                if !self.has(VectorOp::Unary(UnaryOp::FloatToInt)) {
                    float = self.unary(UnaryOp::Trunc, float)?;
                }
                self.whole_to_int(float)?
            }
            (Op::Unary(op), &[a]) => {
                let a = self.vector(a)?;
                self.unary(op, a)?
            }
            (Op::Float(op), &[a, b]) => {
                let args = [self.vector(a)?, self.vector(b)?];
                self.attempt(VectorOp::Float(op), &args)?
            }
            (Op::Binary(op), &[a, b]) => self.of_nodes(node, op, [a, b])?,
            (Op::Checked(op), &[a, b]) => self.of_nodes(node, op.wrapping(), [a, b])?,
            (Op::Div(_) | Op::Rem(_), &[a, b, _]) => self.divide(node, a, b)?,
            _ => return Err(self.unsupported()),
        };
        self.vectors.insert(node, vector);
        self.watch(node, vector)
    }

    fn of_nodes(
        &mut self,
        node: Value,
        op: BinaryOp,
        [a, b]: [Value; 2],
    ) -> Result<Value, Refusal> {
        let (left, constant) = (self.vector(a)?, self.strip.b.as_int(b));
        let is_natural = op == Sar && self.whole_range(node, a).min >= 0;
        let op = if is_natural { Shr } else { op };
        match (op, constant) {
            (Shl | Sar | Shr, Some(count)) => self.shift(op, left, count & 63),
            (Rotl | Rotr, Some(count)) if self.lane == Lane::I64 => {
                let count = if op == Rotl { count } else { -count };
                let [high, low] = [
                    self.shift(Shl, left, count & 63)?,
                    self.shift(Shr, left, -count & 63)?,
                ];
                self.binary(Or, high, low)
            }
            (Shl | Sar | Shr, None) => {
                let (count, mask) = (self.vector(b)?, self.constant(63));
                let count = self.binary(And, count, mask)?;
                self.binary(op, left, count)
            }
            (Rotl | Rotr, _) => Err(self.unsupported()),
            (Mul, Some(_)) => self.multiply([left, b], [a, b].map(|it| self.range(it)), true),
            (Mul, None) => {
                let right = self.vector(b)?;
                self.multiply([left, right], [a, b].map(|it| self.range(it)), false)
            }
            _ => {
                let right = self.vector(b)?;
                self.with_sign(op, self.narrowing.sign(node), left, right)
            }
        }
    }

    /// An operation that may be a minimum or a maximum of unsigned lanes.
    pub fn with_sign(
        &mut self,
        op: BinaryOp,
        sign: Sign,
        a: Value,
        b: Value,
    ) -> Result<Value, Refusal> {
        match (op, sign) {
            (Min, Sign::Unsigned) => self.attempt(VectorOp::MinUnsigned, &[a, b]),
            (Max, Sign::Unsigned) => self.attempt(VectorOp::MaxUnsigned, &[a, b]),
            _ => self.binary(op, a, b),
        }
    }

    pub fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Result<Value, Refusal> {
        match op {
            Min | Max if !self.has(VectorOp::Binary(op)) => {
                let [yes, no] = if op == Max { [a, b] } else { [b, a] };
                Ok(self.op(
                    VectorOp::Select(LaneTest::Gt),
                    Type::Vector,
                    &[a, b, yes, no],
                ))
            }
            Add | Or if self.is_zero(a) => Ok(b),
            Add if self.is_zero(b) => Ok(a),
            Sar if self.lane == Lane::I64 && !self.has(VectorOp::Binary(op)) => {
                let sign = self.constant(i64::MIN);
                let [shifted, sign] = [self.binary(Shr, a, b)?, self.binary(Shr, sign, b)?];
                self.extend_sign(shifted, sign)
            }
            _ => self.attempt(VectorOp::Binary(op), &[a, b]),
        }
    }

    fn is_zero(&self, vector: Value) -> bool {
        let inst = &self.strip.b.function[vector];
        matches!(inst.op, Op::Vector(VectorOp::Splat, _)) && inst.args[0] == Value::ZERO
    }

    fn extend_sign(&mut self, bits: Value, sign: Value) -> Result<Value, Refusal> {
        let flipped = self.binary(Xor, bits, sign)?;
        self.binary(Sub, flipped, sign)
    }

    pub fn shift(&mut self, op: BinaryOp, a: Value, count: i64) -> Result<Value, Refusal> {
        let last = i64::from(self.lane.bits()) - 1;
        match VectorOp::Shift(op, count.min(last) as u8) {
            _ if count == 0 => Ok(a),
            _ if count > last && op != Sar => Ok(self.constant(0)),
            shift if self.has(shift) => self.attempt(shift, &[a]),
            _ if op == Sar => {
                let count = count.min(last);
                let (shifted, sign) = (
                    self.shift(Shr, a, count)?,
                    self.constant(1 << (last - count)),
                );
                self.extend_sign(shifted, sign)
            }
            // Bytes are shifted in pairs, and then lose the bits that came from their neighbours.
            _ => {
                let pairs = self.in_lanes(Lane::I16, |this| this.shift(op, a, count))?;
                let own = self.constant(op.apply(0xff, count));
                self.binary(And, pairs, own)
            }
        }
    }

    /// If it `is_scalar`, the second factor is a node that is the same in every lane.
    pub fn multiply(
        &mut self,
        [a, b]: [Value; 2],
        ranges: [Interval; 2],
        is_scalar: bool,
    ) -> Result<Value, Refusal> {
        if is_scalar && is_power_of_two(&self.strip.b.function, b) {
            return self.shift(Shl, a, ranges[1].min.ilog2().into());
        }
        let b = if is_scalar { self.splat(b) } else { b };
        if let Some(signed) = as_halves(ranges).filter(|_| self.lane == Lane::I64) {
            return self.attempt(VectorOp::MulHalves { signed }, &[a, b]);
        }
        if self.lane < Lane::I64 || self.has(VectorOp::Binary(Mul)) {
            return self.binary(Mul, a, b);
        }
        let halves = VectorOp::MulHalves { signed: false };
        let mut product = self.attempt(halves, &[a, b])?;
        for (whole, other, range) in [(a, b, ranges[0]), (b, a, ranges[1])] {
            if range.min < 0 || range.max > u32::MAX.into() {
                let high = self.shift(Shr, whole, 32)?;
                let cross = self.attempt(halves, &[high, other])?;
                let raised = self.shift(Shl, cross, 32)?;
                product = self.binary(Add, product, raised)?;
            }
        }
        Ok(product)
    }

    pub fn floats(&mut self, op: FloatOp, a: Value, b: Value) -> Result<Value, Refusal> {
        self.attempt(VectorOp::Float(op), &[a, b])
    }

    pub fn unary(&mut self, op: UnaryOp, a: Value) -> Result<Value, Refusal> {
        let (binary, constant) = match op {
            UnaryOp::FloatToBits | UnaryOp::BitsToFloat => return Ok(a),
            UnaryOp::ToSingle if self.lane == Lane::I32 => return Ok(a),
            UnaryOp::Not => (Xor, -1),
            UnaryOp::FloatNeg => (Xor, self.lane.least()),
            UnaryOp::FloatAbs => (And, !self.lane.least()),
            UnaryOp::Neg => {
                let zero = self.constant(0);
                return self.binary(Sub, zero, a);
            }
            UnaryOp::IntToFloat if !self.has(VectorOp::Unary(op)) => {
                let magic = self.float(MAGIC);
                let raised = self.binary(Add, a, magic)?;
                return self.floats(FloatOp::Sub, raised, magic);
            }
            UnaryOp::FloatToInt if !self.has(VectorOp::Unary(op)) => {
                let (limit, size) = (
                    self.float((1u64 << FLOAT_BITS) as f64),
                    self.unary(UnaryOp::FloatAbs, a)?,
                );
                self.stop_if(
                    Mask::new(LaneTest::FloatGt, limit, size).negated(),
                    self.stop,
                );
                let whole = self.unary(UnaryOp::Trunc, a)?;
                return self.whole_to_int(whole);
            }
            _ => return self.attempt(VectorOp::Unary(op), &[a]),
        };
        let constant = self.constant(constant);
        self.binary(binary, a, constant)
    }

    /// For whole floats of up to [`FLOAT_BITS`].
    pub fn whole_to_int(&mut self, whole: Value) -> Result<Value, Refusal> {
        if self.has(VectorOp::Unary(UnaryOp::FloatToInt)) {
            return self.unary(UnaryOp::FloatToInt, whole);
        }
        let magic = self.float(MAGIC);
        let raised = self.floats(FloatOp::Add, whole, magic)?;
        self.binary(Sub, raised, magic)
    }
}
