//! Random functions that always end, built the way a front end builds them.
//!
//! A function takes two pointers to [`MEMORY_SIZE`] bytes, which may be equal, and two integers.

mod expressions;
pub mod kernels;
mod statements;

use super::harness::edge_integers;
use crate::{
    BinaryOp, Block, Builder, CheckedOp, Cond, FloatCond, FloatOp, Function, Region, Snapshot,
    Value, Width,
};

pub const MEMORY_SIZE: usize = 1024;
/// Eight integers that calls may write.
const FIELDS: Region = Region::new(0);
const HEADER: Region = Region::new(1);
/// The offset of the length that all arrays share, which is at most [`MAX_LENGTH`].
pub const LENGTH_AT: i32 = 64;
pub const MAX_LENGTH: i64 = 8;
pub const POLL_FLAG_AT: i32 = 72;
/// The width, scale and offset of each array. Each has a region of its own, and the last two hold
/// floats.
pub const ARRAYS: [(Width, u8, i32); 9] = [
    (Width::I64, 8, 128),
    (Width::U8, 1, 256),
    (Width::U16, 2, 288),
    (Width::U32, 4, 320),
    (Width::I64, 16, 384),
    (Width::I16, 2, 704),
    (Width::I32, 4, 736),
    (Width::F32, 4, 768),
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
