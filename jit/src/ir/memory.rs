//! Addresses, alias regions and the description of a load or store.

use super::{BinaryOp, Op, Type, UnaryOp, Value};

/// A class of memory, from 0 to 63.
///
/// Accesses in different regions never alias. In one region, two accesses never alias if their
/// offsets are disjoint and either neither has an index, or they share their base and index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Region(pub(crate) u8);

impl Region {
    /// # Panics
    /// If `number` is over 63.
    pub const fn new(number: u8) -> Self {
        assert!(number < 64, "there are 64 regions");
        Self(number)
    }

    /// This region's bit in a mask of regions.
    pub const fn mask(self) -> u64 {
        1 << self.0
    }
}

/// What a load or store moves. A narrow int is extended as its name says, and truncated when stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Width {
    U8,
    U16,
    I16,
    U32,
    I32,
    I64,
    /// Loaded as an `F64`, and rounded to nearest when stored.
    F32,
    F64,
}

impl Width {
    pub(crate) fn bytes(self) -> i64 {
        match self {
            Self::U8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::U32 | Self::I32 | Self::F32 => 4,
            Self::I64 | Self::F64 => 8,
        }
    }

    /// The least and the greatest int that a load can give.
    pub(crate) fn limits(self) -> (i64, i64) {
        match self {
            Self::U8 | Self::U16 | Self::U32 => (0, (1 << (8 * self.bytes())) - 1),
            Self::I16 => (i16::MIN.into(), i16::MAX.into()),
            Self::I32 => (i32::MIN.into(), i32::MAX.into()),
            Self::I64 | Self::F32 | Self::F64 => (i64::MIN, i64::MAX),
        }
    }

    pub(crate) fn is_signed(self) -> bool {
        matches!(self, Self::I16 | Self::I32 | Self::I64)
    }

    /// The operations that turn a value into what a load gives once it has been stored, each with
    /// its second operand if it has one.
    pub(crate) fn narrowing(self) -> Vec<(Op, Option<i64>)> {
        let spare = Some(64 - 8 * self.bytes());
        match self {
            Self::U8 | Self::U16 | Self::U32 => {
                vec![(Op::Binary(BinaryOp::And), Some(self.limits().1))]
            }
            Self::I16 | Self::I32 => [BinaryOp::Shl, BinaryOp::Sar]
                .map(|shift| (Op::Binary(shift), spare))
                .to_vec(),
            Self::F32 => vec![(Op::Unary(UnaryOp::ToSingle), None)],
            Self::I64 | Self::F64 => Vec::new(),
        }
    }

    pub(crate) fn ty(self) -> Type {
        match self {
            Self::F32 | Self::F64 => Type::F64,
            _ => Type::I64,
        }
    }
}

/// The place `base + index * scale + offset`, in a region.
#[derive(Clone, Copy, Debug)]
pub struct Address {
    pub(crate) region: Region,
    pub(crate) base: Value,
    pub(crate) index: Option<(Value, u8)>,
    pub(crate) offset: i32,
}

impl Address {
    /// The place `base + offset`.
    pub fn new(region: Region, base: Value, offset: i32) -> Self {
        Self {
            region,
            base,
            index: None,
            offset,
        }
    }

    /// Adds `index * scale`, where `scale` is 1, 2, 4, 8 or 16.
    #[must_use]
    pub fn indexed(self, index: Value, scale: u8) -> Self {
        debug_assert!(matches!(scale, 1 | 2 | 4 | 8 | 16));
        Self {
            index: Some((index, scale)),
            ..self
        }
    }

    /// The place `bytes` further on.
    #[must_use]
    pub fn plus(self, bytes: i32) -> Self {
        Self {
            offset: self.offset + bytes,
            ..self
        }
    }
}

/// What is known about a load. By default it is mutable, and safe wherever its operands are.
#[derive(Clone, Copy, Debug, Default)]
pub struct Load {
    pub(crate) proof: Option<Value>,
    pub(crate) range: Option<(i64, i64)>,
    pub(crate) immutable: bool,
    pub(crate) volatile: bool,
    pub(crate) is_signal: bool,
}

impl Load {
    pub fn new() -> Self {
        Self::default()
    }

    /// The load, and everything computed from it, stays below `proof`.
    #[must_use]
    pub fn after(self, proof: Value) -> Self {
        Self {
            proof: Some(proof),
            ..self
        }
    }

    /// The result lies in `min..=max` wherever the load may run.
    #[must_use]
    pub fn range(self, min: i64, max: i64) -> Self {
        Self {
            range: Some((min, max)),
            ..self
        }
    }

    /// The memory never changes once the load may run.
    #[must_use]
    pub fn immutable(self) -> Self {
        Self {
            immutable: true,
            ..self
        }
    }

    /// The load is never moved, merged or dropped.
    #[must_use]
    pub fn volatile(self) -> Self {
        Self {
            volatile: true,
            ..self
        }
    }

    /// A volatile load of a byte that is nearly always zero, and that a loop need only look at
    /// every few thousand rounds.
    #[must_use]
    pub fn signal(self) -> Self {
        Self {
            is_signal: true,
            ..self.volatile()
        }
    }
}

/// The part of a load or store that is not an operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Access {
    pub offset: i32,
    /// An index into the function's stated ranges, where 0 is every integer.
    pub range: u16,
    /// Zero when there is no index.
    pub scale: u8,
    pub region: Region,
    pub width: Width,
    pub immutable: bool,
    pub volatile: bool,
    pub is_signal: bool,
}

impl Access {
    /// Also returns the index operand.
    pub fn new(width: Width, address: Address) -> (Self, Value) {
        let (index, scale) = address.index.unwrap_or((Value::ZERO, 0));
        let access = Self {
            offset: address.offset,
            range: 0,
            scale,
            region: address.region,
            width,
            immutable: false,
            volatile: false,
            is_signal: false,
        };
        (access, index)
    }
}
