//! The name of each operation, and sets of operations for measuring test coverage.

use super::{Block, Function, Op, Terminator};

/// The name of every IR operation and terminator, as in the IR text.
#[rustfmt::skip]
pub const OP_NAMES: &[&str] = &[
    "neg", "not", "popcnt", "clz", "ctz", "bool_to_int", "fneg", "fabs", "sqrt", "floor", "ceil",
    "trunc", "int_to_float", "float_to_int", "float_to_bits", "bits_to_float", "to_single",
    "add", "sub", "mul", "and", "or", "xor", "shl", "sar", "shr", "rotl", "rotr", "min", "max",
    "umulh", "smulh",
    "checked_add", "checked_sub", "checked_mul", "add_overflows", "sub_overflows", "mul_overflows",
    "div", "udiv", "udiv32", "rem", "urem", "urem32",
    "fadd", "fsub", "fmul", "fdiv",
    "cmp", "fcmp", "select", "load", "store", "guard", "guard_either", "anchor", "both", "pin",
    "poll", "checkpoint", "stack_pointer", "call", "cold_call", "call_self",
    "second_result", "vector", "load_lanes", "store_lanes",
    "jump", "branch", "switch", "return", "exit",
];

impl Op {
    /// The position in [`OP_NAMES`]. What never makes code or a proof has none.
    fn number(self) -> Option<usize> {
        Some(match self {
            Self::Const(_) | Self::Param | Self::Assume => return None,
            Self::Unary(op) => op as usize,
            Self::Binary(op) => 17 + op as usize,
            Self::Checked(op) => 32 + op as usize,
            Self::Overflows(op) => 35 + op as usize,
            Self::Div(kind) => 38 + kind as usize,
            Self::Rem(kind) => 41 + kind as usize,
            Self::Float(op) => 44 + op as usize,
            Self::Compare(_) => 48,
            Self::FloatCompare(_) => 49,
            Self::Select => 50,
            Self::Load(_) => 51,
            Self::Store(_) => 52,
            Self::Guard => 53,
            Self::GuardEither => 54,
            Self::Anchor => 55,
            Self::Both => 56,
            Self::Pin => 57,
            Self::Poll(_) => 58,
            Self::Checkpoint => 59,
            Self::StackPointer => 60,
            Self::Call(call) if call.recursive => 63,
            Self::Call(call) => 61 + usize::from(call.cold),
            Self::SecondResult => 64,
            Self::Vector(..) => 65,
            Self::LoadLanes(..) => 66,
            Self::StoreLanes(..) => 67,
        })
    }

    pub(crate) fn name(self) -> &'static str {
        let other = if self == Self::Assume {
            "assume"
        } else {
            "value"
        };
        self.number().map_or(other, |number| OP_NAMES[number])
    }
}

impl Terminator {
    fn number(&self) -> Option<usize> {
        Some(match self {
            Self::Open => return None,
            Self::Jump(..) => 68,
            Self::Branch(..) => 69,
            Self::Switch { .. } => 70,
            Self::Return(_) => 71,
            Self::Exit(_) => 72,
        })
    }
}

/// A set of operations: bit `n` stands for `OP_NAMES[n]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OpSet(pub u128);

impl OpSet {
    /// The operations that appear in some blocks.
    pub(crate) fn of(function: &Function, blocks: &[Block]) -> Self {
        let numbers = blocks
            .iter()
            .map(|&block| &function[block])
            .flat_map(|block| {
                let insts = block
                    .insts
                    .iter()
                    .filter_map(|&value| function[value].op.number());
                insts.chain(block.end.number())
            });
        Self(numbers.fold(0, |set, number| set | 1 << number))
    }

    /// The names of the operations in the set.
    pub fn names(self) -> impl Iterator<Item = &'static str> {
        let numbered = OP_NAMES.iter().enumerate();
        numbered
            .filter(move |(number, _)| self.0 >> number & 1 == 1)
            .map(|(_, name)| *name)
    }

    /// The names of the operations not in the set.
    pub fn missing(self) -> impl Iterator<Item = &'static str> {
        Self(!self.0).names()
    }
}

impl std::ops::BitOrAssign for OpSet {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}
