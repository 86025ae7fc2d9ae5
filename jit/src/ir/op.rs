//! The operations, and what each arithmetic one computes.

use super::{Access, Lane, VectorOp};

/// An operation on two integers that cannot fail. `And`, `Or` and `Xor` also take two bools.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    /// Wrapping addition.
    Add,
    /// Wrapping subtraction.
    Sub,
    /// Wrapping multiplication.
    Mul,
    And,
    Or,
    Xor,
    /// Shift left. Shifts and rotates use the low six bits of their count.
    Shl,
    /// Shift right, copying the sign.
    Sar,
    /// Shift right, filling with zeros.
    Shr,
    Rotl,
    Rotr,
    /// Signed minimum.
    Min,
    /// Signed maximum.
    Max,
    /// The high 64 bits of the unsigned product.
    MulHighUnsigned,
    /// The high 64 bits of the signed product.
    MulHighSigned,
}

impl BinaryOp {
    pub(crate) fn apply(self, a: i64, b: i64) -> i64 {
        let count = (b & 63) as u32;
        match self {
            Self::Add => a.wrapping_add(b),
            Self::Sub => a.wrapping_sub(b),
            Self::Mul => a.wrapping_mul(b),
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::Shl => a << count,
            Self::Sar => a >> count,
            Self::Shr => (a as u64 >> count) as i64,
            Self::Rotl => a.rotate_left(count),
            Self::Rotr => a.rotate_right(count),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::MulHighUnsigned => ((u128::from(a as u64) * u128::from(b as u64)) >> 64) as i64,
            Self::MulHighSigned => ((i128::from(a) * i128::from(b)) >> 64) as i64,
        }
    }

    pub(crate) fn commutes(self) -> bool {
        self != Self::Sub && !self.is_shift()
    }

    pub(crate) fn is_shift(self) -> bool {
        matches!(
            self,
            Self::Shl | Self::Sar | Self::Shr | Self::Rotl | Self::Rotr
        )
    }
}

/// An operation on one value that cannot fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    /// Wrapping integer negation.
    Neg,
    /// Bitwise complement of an integer, or the opposite of a bool.
    Not,
    Popcnt,
    /// Leading zeros; 64 for zero.
    Clz,
    /// Trailing zeros; 64 for zero.
    Ctz,
    BoolToInt,
    FloatNeg,
    FloatAbs,
    Sqrt,
    Floor,
    Ceil,
    Trunc,
    IntToFloat,
    /// Truncates. For NaN or a float out of range the result is some integer, with no trap.
    FloatToInt,
    FloatToBits,
    BitsToFloat,
    /// Rounds to the nearest float that has single precision.
    ToSingle,
}

impl UnaryOp {
    /// Floats go in and come out as their bits. `Not` is the integer form.
    pub(crate) fn apply(self, a: i64) -> i64 {
        let float = f64::from_bits(a as u64);
        let bits = |float: f64| float.to_bits() as i64;
        match self {
            Self::Neg => a.wrapping_neg(),
            Self::Not => !a,
            Self::Popcnt => a.count_ones().into(),
            Self::Clz => a.leading_zeros().into(),
            Self::Ctz => a.trailing_zeros().into(),
            Self::BoolToInt | Self::FloatToBits | Self::BitsToFloat => a,
            Self::FloatNeg => bits(-float),
            Self::FloatAbs => bits(float.abs()),
            Self::Sqrt => bits(float.sqrt()),
            Self::Floor => bits(float.floor()),
            Self::Ceil => bits(float.ceil()),
            Self::Trunc => bits(float.trunc()),
            Self::ToSingle => bits((float as f32).into()),
            Self::IntToFloat => bits(a as f64),
            Self::FloatToInt => float as i64,
        }
    }
}

/// Signed arithmetic whose overflow is detected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CheckedOp {
    Add,
    Sub,
    Mul,
}

impl CheckedOp {
    pub(crate) fn apply(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Self::Add => a.checked_add(b),
            Self::Sub => a.checked_sub(b),
            Self::Mul => a.checked_mul(b),
        }
    }

    pub(crate) fn wrapping(self) -> BinaryOp {
        match self {
            Self::Add => BinaryOp::Add,
            Self::Sub => BinaryOp::Sub,
            Self::Mul => BinaryOp::Mul,
        }
    }
}

/// IEEE 754 arithmetic, never fused or reordered. The sign and payload of a NaN are unspecified.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatOp {
    Add,
    Sub,
    Mul,
    Div,
}

impl FloatOp {
    pub(crate) fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
        }
    }
}

/// An integer comparison. Those that start with `U` are unsigned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cond {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    ULt,
    ULe,
    UGt,
    UGe,
}

impl Cond {
    pub(crate) fn holds(self, a: i64, b: i64) -> bool {
        match self {
            Self::Eq => a == b,
            Self::Ne => a != b,
            Self::Lt => a < b,
            Self::Le => a <= b,
            Self::Gt => a > b,
            Self::Ge => a >= b,
            Self::ULt => (a as u64) < b as u64,
            Self::ULe => a as u64 <= b as u64,
            Self::UGt => a as u64 > b as u64,
            Self::UGe => a as u64 >= b as u64,
        }
    }

    /// The comparison that holds exactly when this one does not.
    pub fn negated(self) -> Self {
        match self {
            Self::Eq => Self::Ne,
            Self::Ne => Self::Eq,
            Self::Lt => Self::Ge,
            Self::Le => Self::Gt,
            Self::Gt => Self::Le,
            Self::Ge => Self::Lt,
            Self::ULt => Self::UGe,
            Self::ULe => Self::UGt,
            Self::UGt => Self::ULe,
            Self::UGe => Self::ULt,
        }
    }

    /// The same comparison with its operands exchanged.
    pub fn swapped(self) -> Self {
        match self {
            Self::Eq | Self::Ne => self,
            Self::Lt => Self::Gt,
            Self::Le => Self::Ge,
            Self::Gt => Self::Lt,
            Self::Ge => Self::Le,
            Self::ULt => Self::UGt,
            Self::ULe => Self::UGe,
            Self::UGt => Self::ULt,
            Self::UGe => Self::ULe,
        }
    }
}

/// A float comparison. With a NaN operand `Ne` is true and all others are false.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatCond {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

impl FloatCond {
    pub(crate) fn holds(self, a: f64, b: f64) -> bool {
        match self {
            Self::Eq => a == b,
            Self::Ne => a != b,
            Self::Lt => a < b,
            Self::Le => a <= b,
            Self::Gt => a > b,
            Self::Ge => a >= b,
        }
    }
}

/// What is known about the operands of a division.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum DivKind {
    Signed,
    /// Neither is negative.
    Unsigned,
    /// Both fit in 32 unsigned bits.
    Narrow,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CallInfo {
    /// The regions the callee may write, a bit each.
    pub writes: u64,
    /// Whether registers are saved around the call rather than given up.
    pub cold: bool,
    /// Whether the callee is this function. If not, the first operand is its address.
    pub recursive: bool,
}

/// What an instruction does. Operands are listed in brackets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    /// The bits of a constant. The constant of type `Proof` holds everywhere.
    Const(i64),
    Param,
    Unary(UnaryOp),
    Binary(BinaryOp),
    Checked(CheckedOp),
    Overflows(CheckedOp),
    /// `[dividend, divisor, proof]`
    Div(DivKind),
    /// `[dividend, divisor, proof]`
    Rem(DivKind),
    Compare(Cond),
    Float(FloatOp),
    FloatCompare(FloatCond),
    /// `[condition, if true, if false]`
    Select,
    /// `[base, index, proof]`; the index is zero when the access has none.
    Load(Access),
    /// `[base, index, value]`, and perhaps a proof that the place may be read and written.
    Store(Access),
    /// `[condition]`: exits unless it holds.
    Guard,
    /// `[likely, excuse]`: exits unless one holds. The second is only tested if the first fails.
    GuardEither,
    Anchor,
    /// `[proof, proof]`
    Both,
    /// `[value, proof]`
    Pin,
    /// `[base]`, with the flag's offset.
    Poll(i32),
    Checkpoint,
    StackPointer,
    Call(CallInfo),
    /// Of the call to this function itself, which it directly follows.
    SecondResult,
    /// `[condition]`: tells range analysis that it holds.
    Assume,
    Vector(VectorOp, Lane),
    /// `[base, index]`: consecutive elements, each extended to fill its lane.
    LoadLanes(Access, Lane),
    /// `[base, index, vector]`. Unless the CPU [truncates](super::Cpu::truncates_lanes), an int
    /// for an element of one or two bytes must fill it, or fit in it as an unsigned number.
    StoreLanes(Access, Lane),
}

impl Op {
    /// Whether the result depends on the operands alone, and nothing else happens.
    pub fn is_pure(self) -> bool {
        match self {
            Self::Load(access) => access.immutable,
            Self::Param
            | Self::Anchor
            | Self::SecondResult
            | Self::Vector(..)
            | Self::LoadLanes(..) => false,
            _ => !self.has_effect(),
        }
    }

    /// Whether the instruction stays when nothing uses its result.
    pub fn has_effect(self) -> bool {
        match self {
            Self::Load(access) => access.volatile,
            Self::Store(_) | Self::StoreLanes(..) | Self::Call(_) => true,
            Self::Assume | Self::Vector(VectorOp::End, _) => true,
            _ => self.takes_snapshot(),
        }
    }

    pub fn takes_snapshot(self) -> bool {
        matches!(
            self,
            Self::Checked(_) | Self::Guard | Self::GuardEither | Self::Poll(_) | Self::Checkpoint
        )
    }
}
