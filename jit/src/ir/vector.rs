//! Operations on vectors. A vector is as wide as the CPU's, and each operation says how it is
//! divided into lanes. Only the loop pass makes these, from the ones that the CPU has.
//!
//! No vector is in a snapshot, or is alive across a call or an [`VectorOp::End`].

use super::{BinaryOp, FloatOp, UnaryOp};

/// The width of each lane. Floats have double precision in the widest, and single in the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Lane {
    I8,
    I16,
    I32,
    I64,
}

impl Lane {
    pub const ALL: [Self; 4] = [Self::I8, Self::I16, Self::I32, Self::I64];

    pub fn bytes(self) -> i64 {
        1 << self as u32
    }

    pub fn bits(self) -> u32 {
        8 << self as u32
    }

    pub fn least(self) -> i64 {
        -1 << (self.bits() - 1)
    }

    pub fn of_bytes(bytes: i64) -> Self {
        Self::ALL[bytes.ilog2() as usize]
    }
}

/// A comparison of two vectors, lane by lane. Those of floats are false for NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum LaneTest {
    Eq,
    Gt,
    /// Greater, as unsigned numbers.
    Above,
    FloatEq,
    FloatGt,
    FloatGe,
    /// The two have a bit in common. Only [`VectorOp::Any`] takes this, and only as true.
    Overlap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum VectorOp {
    /// An int or a float in every lane.
    Splat,
    /// A float in every lane, rounded to single precision.
    SplatSingle,
    /// The lowest lane, as a signed int or a float.
    First,
    /// The count of a shift is in the same lane of the second operand, and is below 64. The high
    /// half of a product is as wide as the lane.
    Binary(BinaryOp),
    MinUnsigned,
    MaxUnsigned,
    /// Of signed ints. The least one stays as it is, which is right as an unsigned number.
    Abs,
    /// By a count from 1 to one less than the lane's bits.
    Shift(BinaryOp, u8),
    /// The whole product of the low 32 bits of each lane.
    MulHalves {
        signed: bool,
    },
    /// For 16-bit lanes: each 32 bits get the sum of two signed products.
    MulPairs,
    /// For 8-bit lanes: each 64 bits get the sum of their unsigned bytes.
    SumOfBytes,
    /// The bits that are set in any of three.
    OrOfThree,
    Float(FloatOp),
    Unary(UnaryOp),
    /// All ones where the test holds, and zero elsewhere.
    Compare(LaneTest),
    /// `[a, b, if true, if false]`
    Select(LaneTest),
    /// A bool: whether the test has this result in some lane.
    Any(LaneTest, bool),
    /// For a power of two `n`, moves bytes `n..2 * n` to the bottom. The rest are unspecified.
    Down(u8),
    Reverse,
    /// `[bytes, table]`: each byte is the one that the table names.
    Shuffle,
    /// `[bytes, near, far]`: the same, with one table for the bytes that stay in their half of the
    /// vector and one for those that cross. Each has -1 where the other applies.
    ShuffleHalves,
    /// Marks the end of vector code, which some CPUs must be told of to run scalar code at speed.
    End,
}

/// What the CPU can do, beyond what every back end must.
pub(crate) trait Cpu {
    /// Whether it can count bits or round in this way.
    fn has(&self, op: UnaryOp) -> bool;
    /// The size of a vector, or zero if it has none.
    fn vector_bytes(&self) -> i64;
    fn has_lanes(&self, op: VectorOp, lane: Lane) -> bool;
    /// Whether a lane may have more bits than the element that it is stored in.
    fn truncates_lanes(&self) -> bool;
}
