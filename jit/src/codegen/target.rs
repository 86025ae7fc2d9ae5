//! What a back end provides: its registers, its operand rules and its templates.

use super::assembly::{Assembly, Label, Link};
use super::mir::{Kind, Mem, Role, Test};
use crate::ir::{BinaryOp, CheckedOp, Cpu, DivKind, FloatOp, Lane, Type, UnaryOp, VectorOp};

/// A register: integer registers are 0 to 31 and float registers 32 to 63.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Reg(pub u8);

/// A bit for each register.
pub(crate) type RegSet = u64;

pub(crate) const INT_REGS: RegSet = 0xffff_ffff;
pub(crate) const FLOAT_REGS: RegSet = !INT_REGS;

impl Reg {
    pub const fn float(number: u8) -> Self {
        Self(32 + number)
    }

    pub const fn bit(self) -> RegSet {
        1 << self.0
    }

    pub const fn is_float(self) -> bool {
        self.0 >= 32
    }

    /// The number that the CPU knows it by.
    pub const fn number(self) -> u8 {
        self.0 & 31
    }
}

pub(crate) fn set_of(regs: &[Reg]) -> RegSet {
    regs.iter().fold(0, |set, reg| set | reg.bit())
}

/// The members of a set, lowest first.
pub(crate) fn regs_in(mut set: RegSet) -> impl Iterator<Item = Reg> {
    std::iter::from_fn(move || {
        let reg = (set != 0).then(|| Reg(set.trailing_zeros() as u8))?;
        set &= set - 1;
        Some(reg)
    })
}

/// The registers that can hold a type.
pub(crate) fn class_of(ty: Type) -> RegSet {
    if ty.is_in_float_register() {
        FLOAT_REGS
    } else {
        INT_REGS
    }
}

/// Where an operand is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Loc {
    Reg(Reg),
    /// For templates and exits, a byte offset from the stack pointer. Inside the register
    /// allocator, the number of a slot that has no offset yet.
    Slot(u32),
    Imm(i64),
}

impl Loc {
    /// The register of an operand that the back end asked to have in one.
    pub fn reg(self) -> Reg {
        match self {
            Self::Reg(reg) => reg,
            _ => unreachable!("{self:?} should be in a register"),
        }
    }
}

/// The registers and calling convention of a back end.
#[derive(Clone, Debug)]
pub(crate) struct Machine {
    /// At least five integer and four float registers.
    pub allocatable: RegSet,
    pub callee_saved: RegSet,
    /// An integer register that is never allocated, and that only moves of constants disturb.
    pub scratch: Reg,
    pub int_args: &'static [Reg],
    /// Where the function takes its own parameters: as in C, and then in other free registers.
    pub own_args: &'static [Reg],
    pub float_args: &'static [Reg],
    /// Whether an argument's position picks its register, rather than its position in its class.
    pub positional_args: bool,
    /// The bytes at the bottom of the frame that belong to a callee.
    pub outgoing_bytes: u32,
    pub int_result: Reg,
    pub second_result: Reg,
    pub float_result: Reg,
    /// A caller-saved register that carries no argument, for the address of a callee.
    pub callee_address: Reg,
}

impl Machine {
    /// Where a callee expects arguments of these types. It may be the function itself.
    pub fn argument_places(
        &self,
        is_own: bool,
        types: impl Iterator<Item = Type>,
    ) -> impl Iterator<Item = Loc> {
        let mut used = [0, 0];
        types.enumerate().map(move |(position, ty)| {
            let is_float = ty == Type::F64;
            let regs = if is_float {
                self.float_args
            } else if is_own {
                self.own_args
            } else {
                self.int_args
            };
            let count = &mut used[usize::from(is_float)];
            let index = if self.positional_args {
                position
            } else {
                *count
            };
            *count += 1;
            regs.get(index)
                .map_or(Loc::Slot(8 * position as u32), |&reg| Loc::Reg(reg))
        })
    }

    pub fn result(&self, ty: Type) -> Reg {
        if ty == Type::F64 {
            self.float_result
        } else {
            self.int_result
        }
    }
}

/// What a function keeps on the stack.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    /// The callee-saved registers it uses.
    pub saved: RegSet,
    /// The bytes it addresses from the stack pointer.
    pub locals: u32,
}

/// The stack is touched at least this often as it grows, so that no guard page is skipped.
pub(crate) const PROBE_INTERVAL: u32 = 4096;

/// A back end.
///
/// A template's result may share a register with any of its operands, and its operands may be in
/// the registers it clobbers. Flags never live from one template to the next.
pub(crate) trait Target: Cpu {
    type Link: Link;

    fn machine(&self) -> &Machine;
    fn assembly(&mut self) -> &mut Assembly<Self::Link>;

    /// Whether the template takes this constant as an operand, not in a register.
    fn takes_constant(&self, kind: Kind, role: Role, ty: Type, bits: i64) -> bool;
    /// Whether the template can read this operand from a stack slot.
    fn takes_slot(&self, kind: Kind, role: Role, ty: Type) -> bool;
    /// The registers that a template overwrites, and which of them its result falls in.
    fn fixed_registers(&self, kind: Kind, constant_right: bool) -> (RegSet, RegSet);

    /// Returns the bytes of stack that a call takes.
    fn prologue(&mut self, frame: Frame) -> usize;
    fn epilogue(&mut self, frame: Frame);
    /// Goes to `common` with the number of an exit in a scratch register.
    fn exit_stub(&mut self, number: u32, common: Label);
    /// Saves the registers in `live` and calls [`leave`](super::exits::leave), and puts the
    /// handler's results in the result registers.
    fn call_exit_handler(&mut self, table: usize, live: RegSet);

    /// Copies 64 bits between any two places.
    fn copy(&mut self, to: Loc, from: Loc);
    /// Copies a vector between registers and slots.
    fn copy_vector(&mut self, to: Loc, from: Loc);
    /// Every operand is in a register, except that a splat may be given a constant.
    fn vector(&mut self, op: VectorOp, lane: Lane, dst: Reg, args: &[Loc]);
    fn load_lanes(&mut self, mem: Mem, lane: Lane, dst: Reg, base: Reg, index: Loc);
    fn store_lanes(&mut self, mem: Mem, lane: Lane, base: Reg, index: Loc, value: Reg);
    fn unary(&mut self, op: UnaryOp, dst: Reg, a: Loc);
    fn binary(&mut self, op: BinaryOp, dst: Reg, a: Loc, b: Loc);
    fn add_scaled(&mut self, dst: Reg, a: Reg, b: Reg, shift: u8, offset: i32);
    fn narrow(&mut self, op: BinaryOp, dst: Reg, a: Reg, b: Loc);
    /// On overflow only `dst`, which may be the scratch register, has changed. If it is also `a`,
    /// it holds the wrapped result.
    fn checked(&mut self, op: CheckedOp, dst: Reg, a: Loc, b: Loc, overflow: Label);
    fn divide(&mut self, kind: DivKind, remainder: bool, dst: Reg, a: Reg, b: Reg);
    fn float(&mut self, op: FloatOp, dst: Reg, a: Loc, b: Loc);
    fn set(&mut self, test: Test, args: &[Loc], dst: Reg);
    fn select(&mut self, test: Test, args: &[Loc], dst: Reg, if_true: Loc, if_false: Loc);
    fn load(&mut self, mem: Mem, dst: Reg, base: Reg, index: Loc);
    fn store(&mut self, mem: Mem, base: Reg, index: Loc, value: Loc);
    fn stack_pointer(&mut self, dst: Reg);
    fn call(&mut self, address: Reg);
    fn call_label(&mut self, label: Label);
    fn jump(&mut self, label: Label);
    fn jump_if(&mut self, test: Test, args: &[Loc], label: Label);
    /// Jumps to the address in entry `index` of `table`, which has that entry.
    fn jump_through(&mut self, table: Label, index: Reg);
}
