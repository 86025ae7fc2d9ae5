//! The x86-64 back end, for the System V and Windows calling conventions.
//!
//! `r11` and one `xmm` register are scratch. Instructions beyond SSE2 are used only once detected.

#![allow(
    clippy::useless_conversion,
    reason = "dynasm converts each register number it is given"
)]

/// Assembles instructions.
macro_rules! asm {
    ($self:ident; $($text:tt)*) => { dynasmrt::dynasm!($self.assembly.code; .arch x64; $($text)*) };
}

/// Assembles one instruction, in which `[r8]` or `r8` stands for the given register or memory operand.
macro_rules! asm_with {
    ($self:ident, $operand:expr; $($text:tt)*) => {{
        let operand = $crate::x64::encoding::Operand::from($operand);
        let start = $self.assembly.code.ops.len();
        asm!($self; $($text)*);
        operand.substitute(&mut $self.assembly.code.ops, start);
    }};
}

mod abi;
mod arithmetic;
mod conditions;
#[cfg(all(
    feature = "sample",
    target_arch = "x86_64",
    any(target_os = "linux", target_os = "macos")
))]
pub(crate) mod context;
#[cfg(feature = "disassemble")]
pub(crate) mod disassemble;
mod encoding;
mod memory;
mod vector;
mod vex;

use dynasmrt::DynasmApi;

pub(crate) use abi::Convention;
use encoding::Jump;

use crate::Options;
use crate::codegen::assembly::{Assembly, Label};
use crate::codegen::mir::{Kind, Mem, Role, Test};
use crate::codegen::target::{Frame, Loc, Machine, Reg, RegSet, Target};
use crate::ir::{BinaryOp, CheckedOp, Cpu, DivKind, FloatOp, Lane, Type, UnaryOp, VectorOp};

const RAX: Reg = Reg(0);
const RCX: Reg = Reg(1);
const RDX: Reg = Reg(2);
const RSP: Reg = Reg(4);
const SCRATCH: Reg = Reg(11);

/// The extensions that the templates can use.
#[derive(Clone, Copy, Default)]
struct Features {
    popcnt: bool,
    lzcnt: bool,
    bmi1: bool,
    bmi2: bool,
    sse41: bool,
    avx2: bool,
    /// The CPUs without VBMI2 are also those that slow down when they use 512 bits.
    avx512: bool,
}

impl Features {
    #[cfg(target_arch = "x86_64")]
    fn detect() -> Self {
        Self {
            popcnt: is_x86_feature_detected!("popcnt"),
            lzcnt: is_x86_feature_detected!("lzcnt"),
            bmi1: is_x86_feature_detected!("bmi1"),
            bmi2: is_x86_feature_detected!("bmi2"),
            sse41: is_x86_feature_detected!("sse4.1"),
            avx2: is_x86_feature_detected!("avx2"),
            avx512: is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512dq")
                && is_x86_feature_detected!("avx512bw")
                && is_x86_feature_detected!("avx512vbmi")
                && is_x86_feature_detected!("avx512vbmi2")
                && is_x86_feature_detected!("avx512vpopcntdq"),
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn detect() -> Self {
        Self::default()
    }
}

pub(crate) struct X64 {
    assembly: Assembly<Jump>,
    machine: Machine,
    convention: Convention,
    features: Features,
    float_scratch: Reg,
}

impl X64 {
    pub fn new(options: &Options, convention: Convention) -> Self {
        let mut features = match options.baseline_cpu {
            true => Features::default(),
            false => Features::detect(),
        };
        features.avx512 &= !options.narrow_vectors;
        Self {
            assembly: Assembly::new(),
            machine: convention.machine(options.few_registers),
            convention,
            features,
            float_scratch: convention.float_scratch(),
        }
    }
}

fn fits_i32(bits: i64) -> bool {
    i32::try_from(bits).is_ok()
}

impl Cpu for X64 {
    fn has(&self, op: UnaryOp) -> bool {
        match op {
            UnaryOp::Popcnt => self.features.popcnt,
            UnaryOp::Clz => self.features.lzcnt,
            UnaryOp::Ctz => self.features.bmi1,
            UnaryOp::Floor | UnaryOp::Ceil | UnaryOp::Trunc => self.features.sse41,
            _ => true,
        }
    }

    fn vector_bytes(&self) -> i64 {
        match self.features {
            Features { avx512: true, .. } => 64,
            Features { avx2: true, .. } => 32,
            _ => 0,
        }
    }

    fn has_lanes(&self, op: VectorOp, lane: Lane) -> bool {
        vector::exists(op, lane, self.features.avx512)
    }

    fn truncates_lanes(&self) -> bool {
        self.features.avx512
    }
}

impl Target for X64 {
    type Link = Jump;

    fn machine(&self) -> &Machine {
        &self.machine
    }

    fn assembly(&mut self) -> &mut Assembly<Jump> {
        &mut self.assembly
    }

    fn takes_constant(&self, kind: Kind, role: Role, ty: Type, bits: i64) -> bool {
        use BinaryOp::{And, Max, Min, MulHighSigned, MulHighUnsigned, Sub};
        match (kind, role) {
            (Kind::Store(mem), Role::Own(2)) => fits_i32(bits) || mem.width.bytes() < 8,
            _ if ty == Type::F64 => false,
            (_, Role::Tested(test, position)) => position == test.arity() - 1 && fits_i32(bits),
            (Kind::Binary(MulHighSigned | MulHighUnsigned), Role::Own(position)) => position == 1,
            (Kind::Binary(Min | Max), _) => false,
            (Kind::Narrow(_), Role::Own(position)) => position == 1,
            (Kind::Binary(And), Role::Own(1)) if bits == 0xffff_ffff => true,
            (Kind::Binary(Sub) | Kind::Checked(CheckedOp::Sub), Role::Own(0)) => true,
            (Kind::Binary(_) | Kind::Checked(_), Role::Own(1)) => fits_i32(bits),
            _ => false,
        }
    }

    fn takes_slot(&self, kind: Kind, role: Role, ty: Type) -> bool {
        match (kind, role) {
            (Kind::Select(_), _) if ty == Type::F64 => false,
            (_, Role::Tested(Test::Compare(_) | Test::Overflow(..), _)) => true,
            (_, Role::Tested(test, position)) => matches!(test, Test::Float(..)) && position == 1,
            (Kind::Binary(_) | Kind::Checked(_) | Kind::Float(_) | Kind::Select(_), _) => true,
            _ => false,
        }
    }

    fn fixed_registers(&self, kind: Kind, constant_right: bool) -> (RegSet, RegSet) {
        let wide = RAX.bit() | RDX.bit();
        match kind {
            Kind::Divide {
                remainder: false, ..
            } => (wide, RAX.bit()),
            Kind::Divide { .. }
            | Kind::Binary(BinaryOp::MulHighSigned | BinaryOp::MulHighUnsigned) => {
                (wide, RDX.bit())
            }
            Kind::Binary(op)
                if op.is_shift() && !constant_right && !self.shifts_by_any_register(op) =>
            {
                (RCX.bit(), 0)
            }
            _ => (0, 0),
        }
    }

    fn prologue(&mut self, frame: Frame) -> usize {
        self.enter_frame(frame)
    }

    fn epilogue(&mut self, frame: Frame) {
        self.leave_frame(frame);
    }

    fn exit_stub(&mut self, number: u32, common: Label) {
        asm!(self; mov r11d, number as i32);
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
        self.emit_binary(op, dst, a, b);
    }

    fn add_scaled(&mut self, dst: Reg, a: Reg, b: Reg, shift: u8, offset: i32) {
        self.lea(dst, a, Some((b, shift)), offset);
    }

    fn narrow(&mut self, op: BinaryOp, dst: Reg, a: Reg, b: Loc) {
        self.emit_narrow(op, dst, a, b);
    }

    fn checked(&mut self, op: CheckedOp, dst: Reg, a: Loc, b: Loc, overflow: Label) {
        self.two_operand(op.wrapping(), dst, a, b);
        self.assembly.link(Jump::If(encoding::OVERFLOW), overflow);
    }

    fn divide(&mut self, kind: DivKind, remainder: bool, dst: Reg, a: Reg, b: Reg) {
        self.emit_divide(kind, a, b);
        self.mov(Loc::Reg(dst), Loc::Reg(if remainder { RDX } else { RAX }));
    }

    fn float(&mut self, op: FloatOp, dst: Reg, a: Loc, b: Loc) {
        self.emit_float(op, dst, a, b);
    }

    fn set(&mut self, test: Test, args: &[Loc], dst: Reg) {
        self.emit_set(test, args, dst);
    }

    fn select(&mut self, test: Test, args: &[Loc], dst: Reg, if_true: Loc, if_false: Loc) {
        if dst.is_float() {
            return self.choose_float(test, args, dst, [if_true.reg(), if_false.reg()]);
        }
        let flag = self.test(test, args);
        self.choose(flag, dst, if_true, if_false);
    }

    fn load(&mut self, mem: Mem, dst: Reg, base: Reg, index: Loc) {
        self.emit_load(mem, dst, base, index);
    }

    fn store(&mut self, mem: Mem, base: Reg, index: Loc, value: Loc) {
        self.emit_store(mem, base, index, value);
    }

    fn stack_pointer(&mut self, dst: Reg) {
        asm!(self; mov Rq(dst.0), rsp);
    }

    fn call(&mut self, address: Reg) {
        asm!(self; call Rq(address.0));
    }

    fn call_label(&mut self, label: Label) {
        self.assembly.link(Jump::Call, label);
    }

    fn jump(&mut self, label: Label) {
        self.assembly.link(Jump::Always, label);
    }

    fn jump_if(&mut self, test: Test, args: &[Loc], label: Label) {
        let flag = self.test(test, args);
        self.assembly.link(Jump::If(flag), label);
    }

    fn jump_through(&mut self, table: Label, index: Reg) {
        self.assembly.link(Jump::AddressToScratch, table);
        let entry = encoding::Operand::Memory {
            base: SCRATCH,
            index: Some((index, 3)),
            offset: 0,
        };
        asm_with!(self, entry; jmp QWORD [r8]);
    }
}
