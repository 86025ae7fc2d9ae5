//! Random loops over arrays of every width, of the kind that runs on vectors.
//!
//! A kernel takes a table and a count. The table has the addresses of [`ARRAYS`] arrays, then
//! [`FIXED`] ints and as many floats, and then its [`TOTALS`] totals, which it updates at its end.

use super::{CHECKED_OPS, CONDS, FLOAT_CONDS, FLOAT_OPS, Random};
use crate::{
    Address, BinaryOp, Builder, CheckedOp, Cond, FloatCond, Function, Load, Odds, Region, Snapshot,
    Type, UnaryOp, Value, Width,
};

pub const ARRAYS: usize = 4;
pub const FIXED: usize = 3;
pub const TOTALS: usize = 2;
/// An index is from zero to `MAX_STRIDE * count + MAX_OFFSET`.
pub const MAX_OFFSET: usize = 40;
pub const MAX_STRIDE: usize = 4;

const TABLE: Region = Region::new(0);
const ELEMENTS: Region = Region::new(1);
const CONSTANTS: [i64; 20] = [
    0,
    1,
    2,
    3,
    5,
    7,
    9,
    16,
    100,
    127,
    128,
    255,
    256,
    1000,
    32767,
    65535,
    0xffff_ffff,
    -1,
    -128,
    -32768,
];

struct Kernel {
    b: Builder,
    random: Random,
    widths: [Width; ARRAYS],
    /// How many elements each array steps by.
    strides: [i64; ARRAYS],
    table: Vec<Value>,
    /// The index that rises and the one that falls, with the more usual first.
    indexes: [Value; 2],
    inside: Value,
    exit: Snapshot,
}

pub fn generate(seed: u64) -> (Function, [Width; ARRAYS]) {
    use Width::*;
    let (mut random, mut b) = (Random(seed), Builder::new(2));
    let palette: &[Width] = random.pick(&[
        &[U8][..],
        &[U8],
        &[I16],
        &[U8, I16, U16],
        &[I32],
        &[U32],
        &[U8, I16, I32, U32],
        &[F32],
        &[F32],
        &[F32, I16, U8, I32],
        &[U8, I16, U32, I32, I64, F32, F64],
    ]);
    let widths = [(); ARRAYS].map(|()| random.pick(palette));
    let stride = random.pick(&[1, 1, 1, 1, 1, 2, 3, 4]);
    let strides = [(); ARRAYS].map(|()| random.pick(&[1, stride, stride]));
    let slot = |b: &Builder, number: usize| Address::new(TABLE, b.param(0), 8 * number as i32);
    let table = Vec::from_iter((0..ARRAYS + 2 * FIXED + TOTALS).map(|number| {
        let is_float = (ARRAYS + FIXED..ARRAYS + 2 * FIXED).contains(&number);
        b.load(
            if is_float { F64 } else { I64 },
            slot(&b, number),
            Load::new(),
        )
    }));
    let [header, body, done] = [(); 3].map(|()| b.create_block());
    let state = [(); 1 + TOTALS].map(|()| b.add_param(header, Type::I64));
    let [zero, one] = [0, 1].map(|int| b.int(int));
    b.jump(header, &[&[zero], &table[ARRAYS + 2 * FIXED..]].concat());
    b.switch_to(header);
    let goes_on = b.compare(Cond::Lt, state[0], b.param(1));
    b.branch(goes_on, body, done, Odds::Percent(94));
    b.switch_to(done);
    for (number, &total) in state[1..].iter().enumerate() {
        b.store(I64, slot(&b, ARRAYS + 2 * FIXED + number), total);
    }
    b.ret(zero);

    b.switch_to(body);
    let mut indexes = [state[0], b.sub(b.param(1), state[0])];
    indexes.rotate_left(usize::from(random.one_in(5)));
    let (inside, exit) = (b.anchor(), b.snapshot(1, &state));
    let mut k = Kernel {
        b,
        random,
        widths,
        strides,
        table,
        indexes,
        inside,
        exit,
    };
    let mut next = state;
    next[0] = k.b.add(state[0], one);
    let (stores, folds) =
        k.random
            .pick(&[(1, 0), (1, 0), (2, 0), (stride, 0), (0, 1), (0, 2), (1, 1)]);
    (0..stores).for_each(|_| k.store());
    (next[1..=folds].iter_mut()).for_each(|total| *total = k.fold(*total));
    k.b.jump(header, &next);
    (k.b.finish(), widths)
}

impl Kernel {
    fn element(&mut self, array: usize) -> Address {
        let stride = self.strides[array];
        let (counter, offset) = match self.random.below(24) {
            0 => (Value::ZERO, self.random.below(MAX_OFFSET) as i64),
            1 => (self.indexes[1], 0),
            2..=6 => (self.indexes[0], self.random.pick(&[1, 1, 2, 9, 17, 33])),
            _ => (self.indexes[0], self.random.below(stride as usize) as i64),
        };
        let [stride, offset] = [stride, offset].map(|int| self.b.int(int));
        let first = self.b.mul(counter, stride);
        let index = self.b.add(first, offset);
        Address::new(ELEMENTS, self.table[array], 0)
            .indexed(index, self.widths[array].bytes() as u8)
    }

    fn load(&mut self, ty: Type) -> Option<Value> {
        let arrays = Vec::from_iter((0..ARRAYS).filter(|&it| self.widths[it].ty() == ty));
        let array = (!arrays.is_empty()).then(|| self.random.pick(&arrays))?;
        let address = self.element(array);
        Some((self.b).load(self.widths[array], address, Load::new().after(self.inside)))
    }

    fn store(&mut self) {
        let array = self.random.below(2) * self.random.below(ARRAYS);
        let (width, address, merge) = (
            self.widths[array],
            self.element(array),
            self.b.create_block(),
        );
        if self.random.one_in(5) {
            let (cond, arm) = (self.bool(1), self.b.create_block());
            self.b.branch(cond, arm, merge, Odds::Unpredictable);
            self.b.switch_to(arm);
        }
        let depth = self.random.below(4) as u32;
        let value = match width.ty() {
            Type::F64 => self.float(depth.min(2)),
            _ => self.fitted(width, depth),
        };
        self.b.store_after(width, address, value, self.inside);
        self.b.jump(merge, &[]);
        self.b.switch_to(merge);
    }

    /// An int for a store, which is truncated, or else clamped or guarded or both.
    fn fitted(&mut self, width: Width, depth: u32) -> Value {
        let (mut value, (least, greatest)) = (self.int(depth), width.limits());
        let [low, high, span] =
            [least, greatest, greatest.wrapping_sub(least)].map(|it| self.b.int(it));
        if self.random.one_in(2) {
            value = self.b.max(value, low);
            value = self.b.min(value, high);
        }
        if self.random.one_in(2) {
            let above = self.b.sub(value, low);
            let fits = self.b.compare(Cond::ULe, above, span);
            self.b.guard(fits, self.exit);
        }
        value
    }

    fn fold(&mut self, total: Value) -> Value {
        use BinaryOp::*;
        let depth = self.random.below(3) as u32;
        let term = self.int(depth);
        let mut changed = match self.random.below(8) {
            0..=2 => self.b.checked(CheckedOp::Add, total, term, self.exit),
            3 => self.b.checked(CheckedOp::Sub, total, term, self.exit),
            _ => (self.b).binary(
                self.random.pick(&[Add, Min, Max, And, Or, Xor]),
                total,
                term,
            ),
        };
        if self.random.one_in(4) {
            let cond = self.bool(1);
            changed = self.b.select(cond, changed, total);
        }
        if self.random.one_in(5) {
            let mask = self
                .b
                .int(self.random.pick(&[0xff, 0xffff, 0xffff_ffff, 0xf0]));
            changed = self.b.and(changed, mask);
        }
        changed
    }

    fn constant_or_fixed(&mut self) -> Value {
        match self.random.one_in(2) {
            true => self.b.int(self.random.pick(&CONSTANTS)),
            false => self.table[ARRAYS + self.random.below(FIXED)],
        }
    }

    fn int(&mut self, depth: u32) -> Value {
        use BinaryOp::*;
        let Some(depth) = depth.checked_sub(1) else {
            return match self.random.below(12) {
                0 => self.indexes[0],
                1 => self.constant_or_fixed(),
                _ => self.load(Type::I64).unwrap_or_else(|| {
                    let cond = self.float_test();
                    self.b.bool_to_int(cond)
                }),
            };
        };
        let a = self.int(depth);
        let b = if self.random.one_in(2) {
            self.int(depth)
        } else {
            self.constant_or_fixed()
        };
        match self.random.below(18) {
            0..=3 => (self.b).checked(self.random.pick(&CHECKED_OPS), a, b, self.exit),
            4..=6 => (self.b).binary(
                self.random
                    .pick(&[Add, Sub, Mul, And, And, Or, Xor, Min, Max]),
                a,
                b,
            ),
            7 | 8 => {
                let count = self
                    .b
                    .int(self.random.pick(&[1, 2, 4, 7, 8, 15, 16, 31, 32, 40]));
                let count = if self.random.one_in(4) { b } else { count };
                self.b
                    .binary(self.random.pick(&[Shl, Sar, Sar, Shr]), a, count)
            }
            9 | 10 => self.divide(a),
            11 => {
                let difference = self.b.checked(CheckedOp::Sub, a, b, self.exit);
                let negated = (self.b).checked(CheckedOp::Sub, Value::ZERO, difference, self.exit);
                self.b.max(difference, negated)
            }
            12 => (self.b).unary(
                self.random
                    .pick(&[UnaryOp::Neg, UnaryOp::Not, UnaryOp::Popcnt]),
                a,
            ),
            14 => self.scaled(a),
            15 => {
                let [one, rounding] = [1, self.random.below(2) as i64].map(|int| self.b.int(int));
                let sum = self.b.checked(CheckedOp::Add, a, b, self.exit);
                let raised = self.b.checked(CheckedOp::Add, sum, rounding, self.exit);
                self.b.binary(self.random.pick(&[Sar, Shr]), raised, one)
            }
            13 => {
                let cond = self.bool(depth);
                self.b.bool_to_int(cond)
            }
            _ => {
                let cond = self.bool(depth);
                self.b.select(cond, a, b)
            }
        }
    }

    /// An int that goes through floats, and is guarded on its way back.
    fn scaled(&mut self, a: Value) -> Value {
        let mut float = self.b.int_to_float(a);
        for _ in 0..=self.random.below(2) {
            let other = match self.random.below(3) {
                0 => self.table[ARRAYS + FIXED + self.random.below(FIXED)],
                1 => self.b.float(self.random.pick(&[0.3, -1.7, 256.0, 1e9])),
                _ => self.float(1),
            };
            float = self
                .b
                .float_binary(self.random.pick(&FLOAT_OPS), float, other);
        }
        let (size, limit) = (self.b.unary(UnaryOp::FloatAbs, float), self.b.float(9e18));
        let fits = self.b.float_compare(FloatCond::Lt, size, limit);
        self.b.guard(fits, self.exit);
        self.b.float_to_int(float)
    }

    fn divide(&mut self, a: Value) -> Value {
        let divisors = [
            2, 3, 4, 5, 7, 9, 10, 100, 128, 255, 641, 1000, 32767, 65535, 1_000_003, -3,
        ];
        let divisor = self.b.int(self.random.pick(&divisors));
        if self.random.one_in(4) {
            let is_natural = self.b.compare(Cond::Ge, a, Value::ZERO);
            self.b.guard(is_natural, self.exit);
        }
        match self.random.one_in(3) {
            true => self.b.rem(a, divisor, Value::ALWAYS),
            false => self.b.div(a, divisor, Value::ALWAYS),
        }
    }

    fn float(&mut self, depth: u32) -> Value {
        use UnaryOp::*;
        let Some(depth) = depth.checked_sub(1) else {
            return match self.random.below(8) {
                0 => self.b.float(
                    self.random
                        .pick(&[0.5, -3.0, 0.1, 0.0, 1e-40, 16_777_217.0]),
                ),
                1 => self.table[ARRAYS + FIXED + self.random.below(FIXED)],
                _ => self.load(Type::F64).unwrap_or_else(|| self.b.float(1.5)),
            };
        };
        let a = self.float(depth);
        match self.random.below(10) {
            0..=4 => {
                let (op, b) = (self.random.pick(&FLOAT_OPS), self.float(0));
                self.b.float_binary(op, a, b)
            }
            5 | 6 => (self.b).unary(
                self.random
                    .pick(&[FloatNeg, FloatAbs, Sqrt, Floor, Ceil, Trunc, ToSingle]),
                a,
            ),
            7 => {
                let int = self.int(depth);
                let float = self.b.int_to_float(int);
                self.b.float_binary(self.random.pick(&FLOAT_OPS), float, a)
            }
            8 => {
                let b = self.float(0);
                let cond = self.b.float_compare(self.random.pick(&FLOAT_CONDS), a, b);
                self.b.select(cond, a, b)
            }
            _ => {
                let (cond, b) = (self.float_test(), self.float(depth));
                self.b.select(cond, a, b)
            }
        }
    }

    fn float_test(&mut self) -> Value {
        let depth = u32::from(self.random.one_in(4));
        let (a, b) = (self.float(depth), self.float(0));
        self.b.float_compare(self.random.pick(&FLOAT_CONDS), a, b)
    }

    fn bool(&mut self, depth: u32) -> Value {
        let a = self.int(depth);
        let b = if self.random.one_in(3) {
            self.int(0)
        } else {
            self.constant_or_fixed()
        };
        let cond = self.b.compare(self.random.pick(&CONDS), a, b);
        if !self.random.one_in(6) {
            return cond;
        }
        let other = self.bool(0);
        (self.b).binary(
            self.random
                .pick(&[BinaryOp::And, BinaryOp::Or, BinaryOp::Xor]),
            cond,
            other,
        )
    }
}
