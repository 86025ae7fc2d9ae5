//! The machine IR: operations fused as CPUs fuse them, before register allocation.

use std::ops::Range;

use smallvec::SmallVec;

use super::target::RegSet;
use crate::ir::{
    BinaryOp, Block, CallInfo, CheckedOp, Cond, DivKind, FloatCond, FloatOp, Function, Lane,
    LaneTest, Snapshot, UnaryOp, Value, VectorOp, Width,
};

/// The shape of a memory operand, which takes the operands `[base, index]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mem {
    pub width: Width,
    /// Zero when there is no index.
    pub scale: u8,
    pub offset: i32,
}

/// A condition. Its operands come first in the instruction that tests it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Test {
    Compare(Cond),
    /// Compares `a & b` with zero, by `Eq` or `Ne`.
    Bits(Cond),
    /// Whether the comparison's result is the given one. The condition is never `Lt` or `Le`.
    Float(FloatCond, bool),
    /// Whether "it overflows" is as given.
    Overflow(CheckedOp, bool),
    /// `[base, index, b]`: compares memory with `b`, which for a narrow width is a small constant.
    Memory(Cond, Mem),
    /// Whether "the test has `result` in some lane" is as `expected`.
    Lanes {
        test: LaneTest,
        lane: Lane,
        result: bool,
        expected: bool,
    },
}

impl Test {
    pub fn arity(self) -> usize {
        if matches!(self, Self::Memory(..)) {
            3
        } else {
            2
        }
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Compare(cond) => Self::Compare(cond.negated()),
            Self::Bits(cond) => Self::Bits(cond.negated()),
            Self::Float(cond, expected) => Self::Float(cond, !expected),
            Self::Overflow(op, expected) => Self::Overflow(op, !expected),
            Self::Memory(cond, mem) => Self::Memory(cond.negated(), mem),
            Self::Lanes {
                test,
                lane,
                result,
                expected,
            } => Self::Lanes {
                test,
                lane,
                result,
                expected: !expected,
            },
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Starts the life of a constant that needs a register. It is loaded when it is wanted.
    Constant,
    Unary(UnaryOp),
    Binary(BinaryOp),
    /// `a + (b << shift) + offset`, with a shift of at most 3 and an offset of at most 12 bits.
    AddScaled {
        shift: u8,
        offset: i32,
    },
    /// The low 32 bits of a sum, a product, or a left shift by a constant from 1 to 31.
    Narrow(BinaryOp),
    Checked(CheckedOp),
    Divide {
        kind: DivKind,
        remainder: bool,
    },
    Float(FloatOp),
    Set(Test),
    /// The test's operands, then the values for true and for false.
    Select(Test),
    Load(Mem),
    /// `[base, index, value]`
    Store(Mem),
    Vector(VectorOp, Lane),
    LoadLanes(Mem, Lane),
    StoreLanes(Mem, Lane),
    Guard(Test),
    /// Neither test reads memory.
    GuardEither(Test, Test),
    StackPointer,
    Call(CallInfo),
    SecondResult,
    Jump,
    Branch(Test),
    Switch,
    Return,
    Exit,
}

/// What an operand is for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Role {
    /// The operand of a test, at this position.
    Tested(Test, usize),
    /// The operand of the instruction itself, at this position after any test's.
    Own(usize),
}

impl Kind {
    pub fn role(self, position: usize) -> Role {
        match self {
            Self::Set(test) | Self::Select(test) | Self::Guard(test) | Self::Branch(test) => {
                position
                    .checked_sub(test.arity())
                    .map_or(Role::Tested(test, position), Role::Own)
            }
            Self::GuardEither(first, _) if position < 2 => Role::Tested(first, position),
            Self::GuardEither(_, second) => Role::Tested(second, position - 2),
            _ => Role::Own(position),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct MachineInst {
    pub kind: Kind,
    pub args: SmallVec<[Value; 4]>,
    /// A bit for each operand that must be in a register.
    pub in_register: u8,
    pub def: Option<Value>,
    pub snapshot: Option<Snapshot>,
    /// The registers it overwrites, besides its result.
    pub clobbers: RegSet,
    /// The register it would rather give its result in, if any.
    pub natural_result: RegSet,
    pub origin: u32,
}

impl MachineInst {
    /// The values that its exit needs.
    pub fn kept<'a>(&self, f: &'a Function) -> &'a [Value] {
        self.snapshot.map_or(&[], |snapshot| &f[snapshot].values)
    }
}

/// A function's machine instructions. Its blocks, values and snapshots stay in the IR.
pub(crate) struct Program {
    /// Block by block in the order of the CFG. Each block ends with its terminator.
    pub insts: Vec<MachineInst>,
    pub blocks: Vec<Range<usize>>,
    /// Whether each value is a constant used as it is, which needs no register or slot.
    pub is_immediate: Vec<bool>,
}

impl Program {
    pub fn range(&self, block: Block) -> Range<usize> {
        self.blocks[block.index()].clone()
    }

    pub fn block(&self, block: Block) -> &[MachineInst] {
        &self.insts[self.range(block)]
    }

    pub fn terminator(&self, block: Block) -> &MachineInst {
        &self.insts[self.range(block).end - 1]
    }

    /// Whether a value needs a register or a slot.
    pub fn is_variable(&self, value: Value) -> bool {
        !self.is_immediate[value.index()]
    }
}
