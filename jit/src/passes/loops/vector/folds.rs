//! The sums, extremes and other folds of the vector loop: how each lane's part begins and grows,
//! and how the parts come together.

use super::super::Refusal;
use super::super::round::Carried;
use super::lanes::Lanes;
use super::narrow::Sign;
use super::roles::Fold;
use crate::ir::BinaryOp::{Add, And, Max, Min, Shr, Xor};
use crate::ir::{FloatOp, Lane, Type, Value, VectorOp};

/// How a sum that could outgrow its lanes is kept.
#[derive(Clone, Copy)]
struct LongSum {
    /// The wider lanes, each of which gathers several of the loop's.
    lane: Lane,
    /// What is added to each term, if the gathering reads it with the other sign.
    bias: i64,
}

impl Lanes<'_> {
    fn long_sum(&self, old: Value) -> Option<LongSum> {
        let (lane, bias) = match (self.lane, self.narrowing.sign(old)) {
            _ if !self.narrowing.long_sums.contains(&old) => return None,
            (Lane::I16, Sign::Signed) => (Lane::I32, 0),
            (Lane::I16, Sign::Unsigned) => (Lane::I32, self.lane.least()),
            (_, Sign::Signed) => (Lane::I64, -self.lane.least()),
            (_, Sign::Unsigned) => (Lane::I64, 0),
        };
        Some(LongSum { lane, bias })
    }

    /// What a fold's lanes begin with.
    pub fn first_of_fold(&mut self, old: Value, fold: Fold) -> Value {
        match fold {
            Fold::Ints(Min | Max) | Fold::Extreme { .. } => self.splat(old),
            Fold::Ints(op) => self.constant(-i64::from(op == And)),
            Fold::InOrder(..) => self.strip.beforehand(|it| it.start(old)),
        }
    }

    /// Gives the steps of a fold what they start from. Those of a long sum find only its change.
    pub fn begin_fold(&mut self, old: Value, so_far: Value) {
        let first = self.long_sum(old).map_or(so_far, |_| self.constant(0));
        self.vectors.insert(old, first);
    }

    /// A fold after one more vector of rounds, whose nodes have been computed.
    pub fn next_of_fold(
        &mut self,
        (carried, fold): (Carried, Fold),
        so_far: Value,
    ) -> Result<Value, Refusal> {
        match (fold, self.long_sum(carried.old)) {
            (Fold::InOrder(op, term), _) => self.add_in_order(op, so_far, term),
            (Fold::Extreme { is_least }, _) => {
                let term = self.vector(self.strip.b.function[carried.new].args[1])?;
                Ok(self.extreme(is_least, term, so_far))
            }
            (Fold::Ints(_), None) => {
                let next = self.vector(carried.new)?;
                Ok(self.if_fresh(next, so_far))
            }
            (Fold::Ints(_), Some(sum)) => {
                let (mut change, zero) = (self.vector(carried.new)?, self.constant(0));
                if sum.bias != 0 {
                    let bias = self.constant(sum.bias);
                    change = self.binary(Xor, change, bias)?;
                }
                let change = self.if_fresh(change, zero);
                let gathered = self.gather_neighbours(change)?;
                self.in_lanes(sum.lane, |this| this.binary(Add, so_far, gathered))
            }
        }
    }

    fn if_fresh(&mut self, next: Value, kept: Value) -> Value {
        (self.fresh).map_or(next, |fresh| self.select(fresh, next, kept))
    }

    /// Adds neighbouring lanes into those of a [`LongSum`].
    fn gather_neighbours(&mut self, terms: Value) -> Result<Value, Refusal> {
        match self.lane {
            Lane::I8 => self.attempt(VectorOp::SumOfBytes, &[terms]),
            Lane::I16 => {
                let ones = self.constant(1);
                self.attempt(VectorOp::MulPairs, &[terms, ones])
            }
            _ => self.in_lanes(Lane::I64, |this| {
                let mask = this.constant(u32::MAX.into());
                let (even, odd) = (this.binary(And, terms, mask)?, this.shift(Shr, terms, 32)?);
                this.binary(Add, even, odd)
            }),
        }
    }

    /// Adds or subtracts a term's lanes one by one, in the order of their rounds.
    fn add_in_order(&mut self, op: FloatOp, total: Value, term: Value) -> Result<Value, Refusal> {
        let (mut parts, mut bytes) = (vec![self.vector(term)?], self.cpu.vector_bytes() / 2);
        while bytes >= 8 {
            let halves = |&part| {
                [
                    part,
                    self.op(VectorOp::Down(bytes as u8), Type::Vector, &[part]),
                ]
            };
            (parts, bytes) = (parts.iter().flat_map(halves).collect(), bytes / 2);
        }
        if self.streams.falls {
            parts.reverse();
        }
        Ok(parts.into_iter().fold(total, |total, part| {
            let term = self.op(VectorOp::First, Type::F64, &[part]);
            self.strip.b.float_binary(op, total, term)
        }))
    }

    /// Combines the lanes of a fold that has been through `done` rounds.
    pub fn end_fold(
        &mut self,
        (carried, fold): (Carried, Fold),
        lanes: Value,
        done: Value,
    ) -> Result<Value, Refusal> {
        let ty = self.strip.b.type_of(carried.old);
        if let Some(sum) = self.long_sum(carried.old) {
            let total =
                self.in_lanes(sum.lane, |this| this.reduce(fold, Sign::Signed, lanes, ty))?;
            let b = &mut *self.strip.b;
            let bias = b.int(sum.bias);
            let biases = b.mul(done, bias);
            return Ok(b.sub(total, biases));
        }
        match fold {
            Fold::InOrder(..) => Ok(lanes),
            _ => self.reduce(fold, self.narrowing.sign(carried.old), lanes, ty),
        }
    }

    fn reduce(
        &mut self,
        fold: Fold,
        sign: Sign,
        mut lanes: Value,
        ty: Type,
    ) -> Result<Value, Refusal> {
        let mut bytes = self.cpu.vector_bytes() / 2;
        while bytes >= self.lane.bytes() {
            let upper = self.op(VectorOp::Down(bytes as u8), Type::Vector, &[lanes]);
            lanes = match fold {
                Fold::Ints(op) => self.with_sign(op, sign, lanes, upper)?,
                _ => self.extreme(fold == Fold::Extreme { is_least: true }, upper, lanes),
            };
            bytes /= 2;
        }
        let first = self.op(VectorOp::First, ty, &[lanes]);
        if sign == Sign::Signed {
            return Ok(first);
        }
        let mask = self.strip.b.int(sign.limits(self.lane).max);
        Ok(self.strip.b.and(first, mask))
    }
}
