//! The aarch64 back end.
//!
//! `x16`, `x17` and `d31` are scratch. `x18` belongs to the platform and is never touched, and
//! `x29` always points to a frame record.

#![allow(
    clippy::useless_conversion,
    reason = "dynasm converts each register number it is given"
)]

/// Assembles instructions.
macro_rules! asm {
    ($self:ident; $($text:tt)*) => { dynasmrt::dynasm!($self.assembly.code; .arch aarch64; $($text)*) };
}

mod abi;
mod arithmetic;
mod branches;
mod conditions;
#[cfg(all(
    feature = "sample",
    target_arch = "aarch64",
    any(target_os = "linux", target_os = "macos")
))]
pub(crate) mod context;
#[cfg(feature = "disassemble")]
pub(crate) mod disassemble;
mod memory;
mod vector;

use dynasmrt::DynasmApi;
use dynasmrt::aarch64::encode_logical_immediate_64bit;

use crate::Options;
use crate::codegen::assembly::{Assembly, Label};
use crate::codegen::mir::{Kind, Mem, Role, Test};
use crate::codegen::target::{Frame, Loc, Machine, Reg, RegSet, Target};
use crate::ir::{BinaryOp, CheckedOp, Cpu, DivKind, FloatOp, Lane, Type, UnaryOp, VectorOp};
use branches::Branch;

/// For use inside one template.
const TEMP: Reg = Reg(16);
const SCRATCH: Reg = Reg(17);
const FLOAT_SCRATCH: Reg = Reg::float(31);
/// Register 31 is the stack pointer in an address, and zero in most other places.
const SP: Reg = Reg(31);
const ZERO: Reg = Reg(31);

pub(crate) struct Aarch64 {
    assembly: Assembly<Branch>,
    machine: Machine,
}

impl Aarch64 {
    pub fn new(options: &Options) -> Self {
        Self {
            assembly: Assembly::new(),
            machine: abi::machine(options.few_registers),
        }
    }
}

/// Whether an add or subtract can hold this constant: 12 bits, perhaps shifted by 12.
fn is_addend(bits: i64) -> bool {
    let size = bits.unsigned_abs();
    size < 1 << 12 || size < 1 << 24 && size.trailing_zeros() >= 12
}

fn is_mask(bits: i64) -> bool {
    encode_logical_immediate_64bit(bits as u64).is_some()
}

/// The register of an operand that may also be the constant zero.
fn reg_or_zero(place: Loc) -> Reg {
    if place == Loc::Imm(0) {
        ZERO
    } else {
        place.reg()
    }
}

impl Cpu for Aarch64 {
    fn has(&self, _: UnaryOp) -> bool {
        true
    }

    fn vector_bytes(&self) -> i64 {
        vector::BYTES
    }

    fn has_lanes(&self, op: VectorOp, lane: Lane) -> bool {
        vector::exists(op, lane)
    }

    fn truncates_lanes(&self) -> bool {
        true
    }
}

impl Target for Aarch64 {
    type Link = Branch;

    fn machine(&self) -> &Machine {
        &self.machine
    }

    fn assembly(&mut self) -> &mut Assembly<Branch> {
        &mut self.assembly
    }

    fn takes_constant(&self, kind: Kind, role: Role, ty: Type, bits: i64) -> bool {
        use BinaryOp::{Add, And, Or, Sub, Xor};
        match (kind, role) {
            (Kind::Store(_), Role::Own(2)) | (_, Role::Tested(Test::Float(..), 1)) => bits == 0,
            _ if ty == Type::F64 => false,
            (_, Role::Tested(Test::Bits(_), 1)) | (Kind::Binary(And | Or | Xor), Role::Own(1)) => {
                is_mask(bits)
            }
            (_, Role::Tested(Test::Overflow(CheckedOp::Mul, _), _)) => false,
            (_, Role::Tested(test, position)) => position == test.arity() - 1 && is_addend(bits),
            (
                Kind::Binary(Add | Sub) | Kind::Checked(CheckedOp::Add | CheckedOp::Sub),
                Role::Own(1),
            ) => is_addend(bits),
            (Kind::Binary(op) | Kind::Narrow(op), Role::Own(1)) => op.is_shift(),
            (Kind::Select(_), _) => bits == 0,
            _ => false,
        }
    }

    fn takes_slot(&self, _: Kind, _: Role, _: Type) -> bool {
        false
    }

    fn fixed_registers(&self, _: Kind, _: bool) -> (RegSet, RegSet) {
        (0, 0)
    }

    fn prologue(&mut self, frame: Frame) -> usize {
        self.enter_frame(frame)
    }

    fn epilogue(&mut self, frame: Frame) {
        self.leave_frame(frame);
    }

    fn exit_stub(&mut self, number: u32, common: Label) {
        self.constant(SCRATCH, number.into());
        self.jump(common);
    }

    fn call_exit_handler(&mut self, table: usize, live: RegSet) {
        self.save_and_leave(table, live);
    }

    fn copy(&mut self, to: Loc, from: Loc) {
        self.mov(to, from);
    }

    fn copy_vector(&mut self, to: Loc, from: Loc) {
        self.move_vector(to, from);
    }

    fn vector(&mut self, op: VectorOp, lane: Lane, dst: Reg, args: &[Loc]) {
        self.emit_vector(op, lane, dst, args);
    }

    fn load_lanes(&mut self, mem: Mem, lane: Lane, dst: Reg, base: Reg, index: Loc) {
        self.emit_load_lanes(mem, lane, dst, base, index);
    }

    fn store_lanes(&mut self, mem: Mem, lane: Lane, base: Reg, index: Loc, value: Reg) {
        self.emit_store_lanes(mem, lane, base, index, value);
    }

    fn unary(&mut self, op: UnaryOp, dst: Reg, a: Loc) {
        self.emit_unary(op, dst, a.reg());
    }

    fn binary(&mut self, op: BinaryOp, dst: Reg, a: Loc, b: Loc) {
        match b {
            Loc::Imm(bits) => self.binary_with_constant(op, dst, a.reg(), bits),
            _ => self.emit_binary(op, dst, a.reg(), b.reg()),
        }
    }

    fn add_scaled(&mut self, dst: Reg, a: Reg, b: Reg, shift: u8, offset: i32) {
        asm!(self; add X(dst.0), X(a.0), X(b.0), LSL u32::from(shift));
        if offset != 0 {
            self.add_constant(dst, dst, offset.into());
        }
    }

    fn narrow(&mut self, op: BinaryOp, dst: Reg, a: Reg, b: Loc) {
        match (op, b) {
            (BinaryOp::Add, _) => asm!(self; add W(dst.0), W(a.0), W(b.reg().0)),
            (BinaryOp::Mul, _) => asm!(self; mul W(dst.0), W(a.0), W(b.reg().0)),
            (BinaryOp::Shl, Loc::Imm(count)) => asm!(self; lsl W(dst.0), W(a.0), count as u32),
            _ => unreachable!("{op:?} has no narrow form"),
        }
    }

    fn checked(&mut self, op: CheckedOp, dst: Reg, a: Loc, b: Loc, overflow: Label) {
        let flag = self.detect_overflow(op, dst, a.reg(), b);
        self.assembly.link(Branch::If(flag), overflow);
    }

    fn divide(&mut self, kind: DivKind, remainder: bool, dst: Reg, a: Reg, b: Reg) {
        self.emit_divide(kind, remainder, dst, a, b);
    }

    fn float(&mut self, op: FloatOp, dst: Reg, a: Loc, b: Loc) {
        self.emit_float(op, dst, a.reg(), b.reg());
    }

    fn set(&mut self, test: Test, args: &[Loc], dst: Reg) {
        let flag = self.test(test, args);
        asm!(self; csinc X(dst.0), xzr, xzr, eq);
        self.set_condition(!flag);
    }

    fn select(&mut self, test: Test, args: &[Loc], dst: Reg, if_true: Loc, if_false: Loc) {
        let flag = self.test(test, args);
        self.choose(flag, dst, reg_or_zero(if_true), reg_or_zero(if_false));
    }

    fn load(&mut self, mem: Mem, dst: Reg, base: Reg, index: Loc) {
        self.emit_load(mem, dst, base, index);
    }

    fn store(&mut self, mem: Mem, base: Reg, index: Loc, value: Loc) {
        self.emit_store(mem, base, index, reg_or_zero(value));
    }

    fn stack_pointer(&mut self, dst: Reg) {
        self.add_constant(dst, SP, 0);
    }

    fn call(&mut self, address: Reg) {
        asm!(self; blr X(address.0));
    }

    fn call_label(&mut self, label: Label) {
        self.assembly.link(Branch::Call, label);
    }

    fn jump(&mut self, label: Label) {
        self.assembly.link(Branch::Always, label);
    }

    fn jump_if(&mut self, test: Test, args: &[Loc], label: Label) {
        let branch = self.branch_on(test, args);
        self.assembly.link(branch, label);
    }

    fn jump_through(&mut self, table: Label, index: Reg) {
        self.assembly.link(Branch::AddressToTemp, table);
        asm!(self; ldr x16, [x16, X(index.0), LSL 3]; br x16);
    }
}
