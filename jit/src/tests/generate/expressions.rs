//! Random expressions.

use super::*;
use crate::tests::harness::EDGE_FLOATS;
use crate::{Address, Load, UnaryOp};

impl Generator {
    pub(super) fn risky(&mut self) -> bool {
        self.random.one_in(self.caution)
    }

    pub(super) fn constant(&mut self) -> Value {
        let value = self.random.integer(&self.edges);
        self.b.int(value)
    }

    pub(super) fn int_variable(&mut self) -> usize {
        let counters = self.loops.len();
        if counters > 0 && self.random.one_in(3) {
            self.variables.len() - 1 - self.random.below(counters)
        } else {
            self.random.below(self.ints)
        }
    }

    pub(super) fn masked(&mut self, value: Value, mask: i64) -> Value {
        let mask = self.b.int(mask);
        self.b.and(value, mask)
    }

    pub(super) fn int(&mut self, depth: u32) -> Value {
        let Some(depth) = depth.checked_sub(1) else {
            let variable = self.int_variable();
            return if self.random.one_in(3) {
                self.constant()
            } else {
                self.variables[variable]
            };
        };
        match self.random.below(20) {
            0..=4 => {
                let op = self.random.pick(&BINARY_OPS[..]);
                let op = if self.random.one_in(3) {
                    BinaryOp::Add
                } else {
                    op
                };
                let (a, b) = (self.int(depth), self.int(0));
                if self.random.one_in(4) {
                    self.b.binary(op, b, a)
                } else {
                    self.b.binary(op, a, b)
                }
            }
            5..=7 => {
                let (mut a, mut b) = (self.int(depth), self.int(0));
                if !self.risky() {
                    let count = self.b.int(self.random.pick(&[1, 31, 32, 33, 50]));
                    (a, b) = (self.b.sar(a, count), self.masked(b, 0x7fff_ffff));
                }
                let snapshot = self.snapshot();
                self.b
                    .checked(self.random.pick(&CHECKED_OPS), a, b, snapshot)
            }
            8 | 9 => self.divide(depth),
            10 => {
                use UnaryOp::*;
                let a = self.int(depth);
                self.b
                    .unary(self.random.pick(&[Neg, Not, Popcnt, Clz, Ctz]), a)
            }
            11 => {
                let (cond, a, b) = (self.bool(depth), self.int(depth), self.int(0));
                self.b.select(cond, a, b)
            }
            12 => {
                let flag = self.bool(depth);
                self.b.bool_to_int(flag)
            }
            13 | 14 => {
                let field = self.field();
                self.b.load(
                    Width::I64,
                    field,
                    if self.random.one_in(9) {
                        Load::new().volatile()
                    } else {
                        Load::new()
                    },
                )
            }
            15 | 16 => {
                let array = self.random.below(ARRAYS.len() - 2);
                let (address, proof) = self.element(array);
                self.b
                    .load(ARRAYS[array].0, address, Load::new().after(proof))
            }
            17 => {
                let a = self.float(depth);
                let (size, limit, zero) = (
                    self.b.unary(UnaryOp::FloatAbs, a),
                    self.b.float(9e18),
                    self.b.float(0.0),
                );
                let fits = self.b.float_compare(FloatCond::Lt, size, limit);
                let a = self.b.select(fits, a, zero);
                self.b.unary(
                    self.random
                        .pick(&[UnaryOp::FloatToInt, UnaryOp::FloatToBits]),
                    a,
                )
            }
            18 => {
                let (a, mask) = (
                    self.int(depth),
                    self.random
                        .pick(&[1, 7, 0xff, 0xffff, 0xffff_ffff, i64::MAX]),
                );
                self.masked(a, mask)
            }
            _ => self.int(0),
        }
    }

    pub(super) fn divide(&mut self, depth: u32) -> Value {
        let (mut a, mut b) = (self.int(depth), self.int(depth));
        if self.random.one_in(4) {
            // Operands without a sign get cheaper divisions.
            let mask = self.b.int(self.random.pick(&[0xffff, i64::MAX]));
            (a, b) = (self.b.and(a, mask), self.b.and(b, mask));
        }
        if !self.risky() {
            let one = self.b.int(1);
            b = if self.random.one_in(2) {
                self.b.or(b, one)
            } else {
                self.b.int(self.random.pick(&[2, 3, 4, 7, 10, -2, 1 << 33]))
            };
        }
        let (snapshot, nonzero) = (self.snapshot(), self.b.int_to_bool(b));
        let proof = self.b.guard(nonzero, snapshot);
        if self.random.one_in(2) {
            return self.b.rem(a, b, proof);
        }
        let (least, minus_one) = (self.b.int(i64::MIN), self.b.int(-1));
        let (is_least, negates) = (
            self.b.compare(Cond::Eq, a, least),
            self.b.compare(Cond::Eq, b, minus_one),
        );
        let overflows = self.b.and(is_least, negates);
        let fits = self.b.not(overflows);
        let second = self.b.guard(fits, snapshot);
        let proof = self.b.both(proof, second);
        self.b.div(a, b, proof)
    }

    /// May be NaN.
    pub(super) fn float(&mut self, depth: u32) -> Value {
        use UnaryOp::*;
        match (depth.checked_sub(1), self.random.below(7)) {
            (None, 0 | 1) => self.b.float(self.random.pick(&EDGE_FLOATS)),
            (None, _) => self.variables[self.ints + self.random.below(self.floats)],
            (Some(depth), 0..=2) => {
                let (a, b) = (self.float(depth), self.float(0));
                self.b.float_binary(self.random.pick(&FLOAT_OPS), a, b)
            }
            (Some(depth), 3 | 4) => {
                let a = self.float(depth);
                self.b.unary(
                    self.random
                        .pick(&[FloatNeg, FloatAbs, Sqrt, Floor, Ceil, Trunc, ToSingle]),
                    a,
                )
            }
            (Some(depth), 5) => {
                let a = self.int(depth);
                self.b
                    .unary(self.random.pick(&[IntToFloat, BitsToFloat]), a)
            }
            _ => {
                let array = ARRAYS.len() - 1 - self.random.below(2);
                let (address, proof) = self.element(array);
                self.b
                    .load(ARRAYS[array].0, address, Load::new().after(proof))
            }
        }
    }

    /// Not NaN, whose bits are unspecified.
    pub(super) fn number(&mut self, depth: u32) -> Value {
        let (a, instead) = (self.float(depth), self.b.float(1.5));
        let is_number = self.b.float_compare(FloatCond::Eq, a, a);
        self.b.select(is_number, a, instead)
    }

    pub(super) fn bool(&mut self, depth: u32) -> Value {
        let less = depth.saturating_sub(1);
        match self.random.below(if depth == 0 { 9 } else { 13 }) {
            0..=2 => {
                let (a, b) = (self.int(less), self.int(0));
                self.b.compare(self.random.pick(&CONDS), a, b)
            }
            3 | 4 => {
                if self.recent.is_empty() || self.random.one_in(3) {
                    self.recent.push((
                        self.random.pick(&CONDS),
                        self.random.below(self.ints),
                        self.random.below(self.ints),
                    ));
                }
                let (cond, a, b) = self.random.pick(&self.recent);
                let cond = if self.random.one_in(2) {
                    cond
                } else {
                    self.random.pick(&CONDS)
                };
                self.b.compare(cond, self.variables[a], self.variables[b])
            }
            5 => {
                let (a, b) = (self.float(less), self.float(0));
                self.b.float_compare(self.random.pick(&FLOAT_CONDS), a, b)
            }
            6 => self.variables[self.ints + self.floats + self.random.below(2)],
            7 => {
                let (a, b) = (self.int(0), self.int(0));
                self.b.overflows(self.random.pick(&CHECKED_OPS), a, b)
            }
            8 => {
                let (a, modulus) = (self.int(0), self.b.int(self.random.pick(&[2, 2, 3, 4, 8])));
                let (rest, expected) = (
                    self.b.rem(a, modulus, self.b.always()),
                    self.b.int(self.random.pick(&[0, 0, 1])),
                );
                self.b
                    .compare(self.random.pick(&[Cond::Eq, Cond::Ne]), rest, expected)
            }
            9 => {
                let a = self.bool(less);
                self.b.not(a)
            }
            10 => {
                let (cond, a, b) = (
                    self.bool(less),
                    self.bool(0),
                    self.b.bool(self.random.one_in(2)),
                );
                if self.random.one_in(2) {
                    self.b.select(cond, a, b)
                } else {
                    self.b.select(cond, b, a)
                }
            }
            _ => {
                let (a, b) = (self.bool(less), self.bool(less));
                self.b.binary(
                    self.random
                        .pick(&[BinaryOp::And, BinaryOp::Or, BinaryOp::Xor]),
                    a,
                    b,
                )
            }
        }
    }

    pub(super) fn pointer(&mut self) -> Value {
        self.b.param(usize::from(self.random.one_in(4)))
    }

    pub(super) fn field(&mut self) -> Address {
        let fields = self.random.pick(&[2, 8]);
        Address::new(FIELDS, self.pointer(), 8 * self.random.below(fields) as i32)
    }

    pub(super) fn length(&mut self, base: Value) -> Value {
        self.b.load(
            Width::I64,
            Address::new(HEADER, base, LENGTH_AT),
            Load::new().immutable().range(0, MAX_LENGTH),
        )
    }

    /// An index may be wild, so a load that gets ahead of its guard is likely to crash.
    pub(super) fn element(&mut self, array: usize) -> (Address, Value) {
        let (base, mut index) = (self.pointer(), self.int(0));
        if !self.risky() {
            let step = self.b.int(self.random.below(3) as i64);
            index = self.masked(index, 3);
            index = self.b.add(index, step);
        }
        let (length, snapshot) = (self.length(base), self.snapshot());
        let in_bounds = self.b.compare(Cond::ULt, index, length);
        let proof = self.b.guard(in_bounds, snapshot);
        let (_, scale, offset) = ARRAYS[array];
        let address =
            |index| Address::new(Region::new(2 + array as u8), base, offset).indexed(index, scale);
        if self.random.one_in(3) {
            (address(self.b.pin(index, proof)), self.b.always())
        } else {
            (address(index), proof)
        }
    }
}
