//! Random functions that always end, built the way a front end builds them.
//!
//! A function takes two pointers to [`MEMORY_SIZE`] bytes, which may be equal, and two integers.

use super::harness::{EDGE_FLOATS, edge_integers};
use crate::{
    Address, BinaryOp, Block, Builder, Call, Callee, CheckedOp, Cond, FloatCond, FloatOp, Function,
    Load, Odds, Region, Snapshot, Type, UnaryOp, Value, Width,
};

pub const MEMORY_SIZE: usize = 1024;
/// Eight integers that calls may write.
const FIELDS: Region = Region::new(0);
const HEADER: Region = Region::new(1);
/// The offset of the length that all arrays share, which is at most [`MAX_LENGTH`].
pub const LENGTH_AT: i32 = 64;
pub const MAX_LENGTH: i64 = 8;
pub const POLL_FLAG_AT: i32 = 72;
/// The width, scale and offset of each array. Each has a region of its own.
pub const ARRAYS: [(Width, u8, i32); 6] = [
    (Width::I64, 8, 128),
    (Width::U8, 1, 256),
    (Width::U16, 2, 288),
    (Width::U32, 4, 320),
    (Width::I64, 16, 384),
    (Width::F64, 8, 640),
];

pub struct Random(pub u64);

impl Random {
    /// SplitMix64.
    pub fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ mixed >> 31
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.next() % bound as u64) as usize
    }

    pub fn one_in(&mut self, chances: usize) -> bool {
        self.below(chances) == 0
    }

    pub fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }

    pub fn integer(&mut self, edges: &[i64]) -> i64 {
        match self.below(10) {
            0..=5 => self.below(12) as i64 - 2,
            6 => self.below(2000) as i64 - 1000,
            7 | 8 => self.pick(edges),
            _ => self.next() as i64 >> self.below(64),
        }
    }
}

/// The addresses of the functions that generated code calls.
#[derive(Clone, Copy)]
pub struct Callees {
    /// `(pointer, i64, i64, i64, i64, i64) -> i64`, which writes a field.
    pub integers: usize,
    /// `(f64, i64, f64, f64, i64, f64) -> f64`, which writes nothing.
    pub mixed: usize,
}

struct Generator {
    b: Builder,
    random: Random,
    edges: Vec<i64>,
    callees: Callees,
    /// Integers, then floats, then two bools, then the counters of the enclosing loops.
    variables: Vec<Value>,
    ints: usize,
    floats: usize,
    /// Where `continue` and `break` go in each enclosing loop.
    loops: Vec<(Block, Block)>,
    snapshot: Option<Snapshot>,
    next_exit: u32,
    /// How unlikely each risky operation is, so that some functions run to their end.
    caution: usize,
    /// Conditions and their operands are reused, so that one often decides another.
    recent: Vec<(Cond, usize, usize)>,
}

pub const CONDS: [Cond; 10] = {
    use Cond::*;
    [Eq, Ne, Lt, Le, Gt, Ge, ULt, ULe, UGt, UGe]
};
pub const FLOAT_CONDS: [FloatCond; 6] = {
    use FloatCond::*;
    [Eq, Ne, Lt, Le, Gt, Ge]
};
pub const BINARY_OPS: [BinaryOp; 15] = {
    use BinaryOp::*;
    [
        Add,
        Sub,
        Mul,
        And,
        Or,
        Xor,
        Shl,
        Sar,
        Shr,
        Rotl,
        Rotr,
        Min,
        Max,
        MulHighUnsigned,
        MulHighSigned,
    ]
};
pub const CHECKED_OPS: [CheckedOp; 3] = [CheckedOp::Add, CheckedOp::Sub, CheckedOp::Mul];
pub const FLOAT_OPS: [FloatOp; 4] = [FloatOp::Add, FloatOp::Sub, FloatOp::Mul, FloatOp::Div];

/// The same seed gives the same program, folded or not.
pub fn generate(seed: u64, folds: bool, callees: Callees) -> Function {
    let mut random = Random(seed);
    let mut b = Builder::new(4);
    b.folds = folds;
    let (ints, floats) = random.pick(&[(2, 1), (3, 1), (5, 2), (9, 6), (20, 18), (34, 3)]);
    let caution = random.pick(&[1, 4, 30]);
    let mut g = Generator {
        b,
        random,
        edges: edge_integers(),
        callees,
        variables: Vec::new(),
        ints,
        floats,
        loops: Vec::new(),
        snapshot: None,
        next_exit: 0,
        caution,
        recent: Vec::new(),
    };
    g.declare_variables();
    let count = 1 + g.random.below(10);
    g.statements(count, 3);
    g.finish();
    g.b.finish()
}

/// Expressions.
impl Generator {
    fn risky(&mut self) -> bool {
        self.random.one_in(self.caution)
    }

    fn constant(&mut self) -> Value {
        let value = self.random.integer(&self.edges);
        self.b.int(value)
    }

    fn int_variable(&mut self) -> usize {
        let counters = self.loops.len();
        if counters > 0 && self.random.one_in(3) {
            self.variables.len() - 1 - self.random.below(counters)
        } else {
            self.random.below(self.ints)
        }
    }

    fn masked(&mut self, value: Value, mask: i64) -> Value {
        let mask = self.b.int(mask);
        self.b.and(value, mask)
    }

    fn int(&mut self, depth: u32) -> Value {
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
                let array = self.random.below(ARRAYS.len() - 1);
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

    fn divide(&mut self, depth: u32) -> Value {
        let (a, mut b) = (self.int(depth), self.int(depth));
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
    fn float(&mut self, depth: u32) -> Value {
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
                        .pick(&[FloatNeg, FloatAbs, Sqrt, Floor, Ceil, Trunc]),
                    a,
                )
            }
            (Some(depth), 5) => {
                let a = self.int(depth);
                self.b
                    .unary(self.random.pick(&[IntToFloat, BitsToFloat]), a)
            }
            _ => {
                let (address, proof) = self.element(ARRAYS.len() - 1);
                self.b.load(Width::F64, address, Load::new().after(proof))
            }
        }
    }

    /// Not NaN, whose bits are unspecified.
    fn number(&mut self, depth: u32) -> Value {
        let (a, instead) = (self.float(depth), self.b.float(1.5));
        let is_number = self.b.float_compare(FloatCond::Eq, a, a);
        self.b.select(is_number, a, instead)
    }

    fn bool(&mut self, depth: u32) -> Value {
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

    fn pointer(&mut self) -> Value {
        self.b.param(usize::from(self.random.one_in(4)))
    }

    fn field(&mut self) -> Address {
        let fields = self.random.pick(&[2, 8]);
        Address::new(FIELDS, self.pointer(), 8 * self.random.below(fields) as i32)
    }

    fn length(&mut self, base: Value) -> Value {
        self.b.load(
            Width::I64,
            Address::new(HEADER, base, LENGTH_AT),
            Load::new().immutable().range(0, MAX_LENGTH),
        )
    }

    /// An index may be wild, so a load that gets ahead of its guard is likely to crash.
    fn element(&mut self, array: usize) -> (Address, Value) {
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

/// Statements.
impl Generator {
    fn declare_variables(&mut self) {
        for index in 0..self.ints {
            let (seed, constant) = (self.b.param(2 + index % 2), self.constant());
            let value = match self.random.below(4) {
                0 => constant,
                1 => self.b.xor(seed, constant),
                _ => seed,
            };
            self.variables.push(value);
        }
        for _ in 0..self.floats {
            let value = self
                .b
                .int_to_float(self.variables[self.random.below(self.ints)]);
            self.variables.push(value);
        }
        self.variables
            .extend([self.b.bool(true), self.b.int_to_bool(self.b.param(2))]);
    }

    fn snapshot(&mut self) -> Snapshot {
        *self.snapshot.get_or_insert_with(|| {
            self.next_exit += 1;
            let step = self.random.pick(&[1, 1, 1, 3]);
            let values: Vec<Value> = self.variables.iter().copied().step_by(step).collect();
            self.b.snapshot(self.next_exit, &values)
        })
    }

    /// A block with a parameter for each variable.
    fn merge_block(&mut self) -> Block {
        let block = self.b.create_block();
        for &variable in &self.variables {
            self.b.add_param(block, self.b.type_of(variable));
        }
        block
    }

    fn jump(&mut self, target: Block) {
        let count = self.b.block_params(target).len();
        self.b.jump(target, &self.variables[..count]);
    }

    fn enter(&mut self, block: Block) {
        self.b.switch_to(block);
        self.variables = self.b.block_params(block).to_vec();
        self.snapshot = None;
    }

    fn finish(&mut self) {
        if self.random.one_in(3) {
            let snapshot = self.snapshot();
            return self.b.exit(snapshot);
        }
        let mut hash = self.b.int(0);
        for &variable in self.variables.iter().step_by(self.random.pick(&[1, 1, 2])) {
            let bits = match self.b.type_of(variable) {
                Type::F64 => self.b.float_to_bits(variable),
                Type::Bool => self.b.bool_to_int(variable),
                _ => variable,
            };
            let factor = self.b.int(31);
            hash = self.b.mul(hash, factor);
            hash = self.b.add(hash, bits);
        }
        self.b.ret(hash);
    }

    fn statements(&mut self, count: usize, depth: u32) {
        for _ in 0..count {
            self.snapshot = None;
            match self.random.below(if depth == 0 { 14 } else { 24 }) {
                0..=6 => self.assign(),
                7..=9 => self.store(),
                10 => self.call(),
                11 if self.risky() => {
                    let (cond, snapshot) = (self.bool(2), self.snapshot());
                    self.b.guard(cond, snapshot);
                }
                11 | 12 => self
                    .variables
                    .swap(self.random.below(self.ints), self.random.below(self.ints)),
                13 => self.step(),
                14..=18 => {
                    let cond = if self.random.one_in(4) {
                        self.short_circuit()
                    } else {
                        self.bool(1)
                    };
                    self.conditional(cond, depth - 1);
                }
                19 => self.cases(depth - 1),
                20 => self.halve_or_grow(),
                _ => self.counted_loop(depth - 1),
            }
        }
    }

    fn assign(&mut self) {
        let depth = self.random.below(4) as u32;
        let (variable, value) = match self.random.below(8) {
            0 | 1 => (
                self.ints + self.random.below(self.floats),
                self.number(depth),
            ),
            2 => (
                self.ints + self.floats + self.random.below(2),
                self.bool(depth),
            ),
            _ => (self.random.below(self.ints), self.int(depth)),
        };
        self.variables[variable] = value;
    }

    /// `x += y` and its kin, whose exits need the old `x`.
    fn step(&mut self) {
        let variable = self.random.below(self.ints);
        let by = if self.risky() {
            self.int(0)
        } else {
            self.b.int(1)
        };
        let snapshot = self.snapshot();
        self.variables[variable] = self.b.checked(
            self.random.pick(&CHECKED_OPS),
            self.variables[variable],
            by,
            snapshot,
        );
    }

    fn store(&mut self) {
        if self.random.one_in(2) {
            let (field, value) = (self.field(), self.int(1));
            return self.b.store(Width::I64, field, value);
        }
        let array = self.random.below(ARRAYS.len());
        let width = ARRAYS[array].0;
        let value = if width == Width::F64 {
            self.number(1)
        } else {
            self.int(1)
        };
        let (address, _) = self.element(array);
        self.b.store(width, address, value);
    }

    fn call(&mut self) {
        let cold = self.random.one_in(2);
        if self.random.one_in(3) {
            let args = [
                self.number(0),
                self.int(0),
                self.number(0),
                self.variables[self.ints],
                self.int(0),
                self.number(0),
            ];
            let call = Call {
                result: Some(Type::F64),
                writes: 0,
                cold,
            };
            let result = self
                .b
                .call(Callee::Address(self.callees.mixed), &args, call);
            self.variables[self.ints + self.random.below(self.floats)] = result.unwrap();
            return;
        }
        let args = [
            self.pointer(),
            self.int(0),
            self.int(0),
            self.int(1),
            self.int(0),
            self.int(0),
        ];
        let result = self.random.pick(&[None, Some(Type::I64)]);
        let call = Call {
            result,
            writes: FIELDS.mask(),
            cold,
        };
        if let Some(result) = self
            .b
            .call(Callee::Address(self.callees.integers), &args, call)
        {
            self.variables[self.random.below(self.ints)] = result;
        }
    }

    fn branch(&mut self, cond: Value) -> [Block; 2] {
        let arms = [self.b.create_block(), self.b.create_block()];
        let odds = [
            Odds::Unknown,
            Odds::Unpredictable,
            Odds::Unpredictable,
            Odds::LIKELY,
            Odds::UNLIKELY,
            Odds::Percent(40),
        ];
        self.b
            .branch(cond, arms[0], arms[1], self.random.pick(&odds));
        if self.random.one_in(5) {
            self.b.set_cold(self.random.pick(&arms));
        }
        arms
    }

    /// `a and b` or `a or b`, as a parameter that is constant on one edge.
    fn short_circuit(&mut self) -> Value {
        let (first, decisive) = (self.bool(0), self.random.one_in(2));
        let (arms, merge) = (self.branch(first), self.merge_block());
        let result = self.b.add_param(merge, Type::Bool);
        let before = self.variables.clone();
        for (arm, holds) in arms.into_iter().zip([true, false]) {
            self.b.switch_to(arm);
            (self.variables, self.snapshot) = (before.clone(), None);
            if self.random.one_in(3) {
                self.assign();
            }
            let value = if holds == decisive {
                self.b.bool(holds)
            } else {
                self.bool(1)
            };
            self.variables.push(value);
            self.jump(merge);
        }
        self.enter(merge);
        self.variables.pop();
        result
    }

    fn arms(&mut self, arms: &[Block], depth: u32) {
        let (merge, before) = (self.merge_block(), self.variables.clone());
        for (position, &arm) in arms.iter().enumerate() {
            self.b.switch_to(arm);
            self.variables = before.clone();
            let count = self.random.below(3);
            self.statements(count, depth);
            self.snapshot = None;
            match self.random.below(8) {
                0 | 1 if position > 0 && !self.loops.is_empty() => {
                    let (again, done) = self.random.pick(&self.loops);
                    let target = self.random.pick(&[again, done]);
                    self.jump(target);
                }
                2 if position > 0 && self.risky() => self.finish(),
                _ => self.jump(merge),
            }
        }
        self.enter(merge);
    }

    fn conditional(&mut self, cond: Value, depth: u32) {
        let arms = self.branch(cond);
        self.arms(&arms, depth);
    }

    /// A switch, or the chain of comparisons that may become one.
    fn cases(&mut self, depth: u32) {
        let index = self.int(1);
        let mut arms: Vec<Block> = (0..2 + self.random.below(6))
            .map(|_| self.b.create_block())
            .collect();
        if self.random.one_in(2) {
            let table: Vec<Block> = (0..self.random.below(9))
                .map(|_| self.random.pick(&arms))
                .collect();
            self.b.switch(index, &table, arms[0]);
        } else {
            let first = self.random.pick(&[0, 0, -3, 5, i64::MAX - 4]);
            for &arm in &arms {
                let (case, next) = (
                    self.b.int(first.wrapping_add(self.random.below(9) as i64)),
                    self.b.create_block(),
                );
                let matches = self.b.compare(Cond::Eq, index, case);
                self.b.branch(matches, arm, next, Odds::Unknown);
                self.b.switch_to(next);
            }
            arms.insert(0, self.b.current_block());
        }
        self.arms(&arms, depth.min(1));
    }

    /// A diamond with a division that its condition may make exact, and checked arithmetic.
    fn halve_or_grow(&mut self) {
        let variable = self.random.below(self.ints);
        let (n, snapshot, merge) = (
            self.variables[variable],
            self.snapshot(),
            self.merge_block(),
        );
        let [modulus, divisor, factor] =
            [[2, 4], [2, 4], [3, 7]].map(|options| self.b.int(self.random.pick(&options)));
        let rest = self.b.rem(n, modulus, self.b.always());
        let has_rest = self.b.int_to_bool(rest);
        let mut arms = self.branch(has_rest);
        arms.rotate_left(usize::from(self.random.one_in(4)));
        self.b.switch_to(arms[0]);
        let grown = self.b.checked(CheckedOp::Mul, n, factor, snapshot);
        self.variables[variable] = self.b.checked(CheckedOp::Add, grown, factor, snapshot);
        self.jump(merge);
        self.b.switch_to(arms[1]);
        self.variables[variable] = self.b.div(n, divisor, self.b.always());
        self.jump(merge);
        self.enter(merge);
    }

    fn counted_loop(&mut self, depth: u32) {
        let base = self.pointer();
        let start = self.random.pick(&[0, 0, 0, 1, -2, i64::MAX - 3]);
        let mut limit = self
            .b
            .int(start.saturating_add(self.random.below(6) as i64));
        if start < 2 && self.random.one_in(2) {
            let any = self.int(0);
            limit = if self.random.one_in(2) {
                self.length(base)
            } else {
                self.masked(any, 7)
            };
        }
        let start = self.b.int(start);
        let (start, limit, step, cond) = match self.random.below(5) {
            0 => (limit, start, -1, Cond::Gt),
            1 => (start, limit, 2, Cond::Le),
            _ => (start, limit, 1, Cond::Lt),
        };
        if self.random.one_in(2) {
            self.snapshot = None;
            let snapshot = self.snapshot();
            self.b.checkpoint(snapshot);
        }
        let done = self.merge_block();
        self.variables.push(start);
        let (header, again, body) = (
            self.merge_block(),
            self.merge_block(),
            self.b.create_block(),
        );
        self.jump(header);
        self.enter(header);
        let counter = self.variables.len() - 1;
        let more = self.b.compare(cond, self.variables[counter], limit);
        self.b.branch_with(
            more,
            (body, &[]),
            (done, &self.variables[..counter]),
            Odds::Unknown,
        );
        self.b.switch_to(body);
        self.loops.push((again, done));
        let count = 1 + self.random.below(4);
        self.statements(count, depth);
        self.loops.pop();
        self.jump(again);
        self.enter(again);
        let (snapshot, step) = (self.snapshot(), self.b.int(step));
        self.b.poll(base, POLL_FLAG_AT, snapshot);
        self.variables[counter] =
            self.b
                .checked(CheckedOp::Add, self.variables[counter], step, snapshot);
        // A second back edge, on some paths.
        if self.random.one_in(4) {
            let (cond, rest) = (
                self.variables[self.ints + self.floats],
                self.b.create_block(),
            );
            self.b
                .branch_with(cond, (header, &self.variables), (rest, &[]), Odds::Unknown);
            self.b.switch_to(rest);
            self.statements(1, 0);
        }
        self.jump(header);
        self.enter(done);
    }
}
