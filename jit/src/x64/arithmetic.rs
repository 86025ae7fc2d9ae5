//! Templates for integer and float arithmetic.

use dynasmrt::DynasmApi;

use super::encoding::{EQUAL, GREATER, Jump, LESS, Operand};
use super::{RAX, RCX, RDX, SCRATCH, X64};
use crate::codegen::assembly::Section;
use crate::codegen::target::{Loc, Reg, Target};
use crate::ir::{BinaryOp, DivKind, FloatOp, UnaryOp};

impl X64 {
    pub(super) fn emit_unary(&mut self, op: UnaryOp, dst: Reg, a: Reg) {
        use UnaryOp::*;
        let (d, s) = (dst.number(), a.number());
        // Working in place also keeps an instruction that merges into its destination from
        // waiting for whatever wrote that register last.
        if !matches!(op, IntToFloat | FloatToInt) {
            self.mov(Loc::Reg(dst), Loc::Reg(a));
        }
        match op {
            BoolToInt | FloatToBits | BitsToFloat => {}
            Neg => asm!(self; neg Rq(d)),
            Not => asm!(self; not Rq(d)),
            Popcnt => asm!(self; popcnt Rq(d), Rq(d)),
            Clz => asm!(self; lzcnt Rq(d), Rq(d)),
            Ctz => asm!(self; tzcnt Rq(d), Rq(d)),
            FloatNeg => {
                let mask = self.float_scratch.number();
                asm!(self; pcmpeqd Rx(mask), Rx(mask); psllq Rx(mask), 63; xorps Rx(d), Rx(mask));
            }
            FloatAbs => {
                let mask = self.float_scratch.number();
                asm!(self; pcmpeqd Rx(mask), Rx(mask); psrlq Rx(mask), 1; andps Rx(d), Rx(mask));
            }
            Sqrt => asm!(self; sqrtsd Rx(d), Rx(d)),
            Floor => asm!(self; roundsd Rx(d), Rx(d), 9),
            Ceil => asm!(self; roundsd Rx(d), Rx(d), 10),
            Trunc => asm!(self; roundsd Rx(d), Rx(d), 11),
            ToSingle => asm!(self; cvtsd2ss Rx(d), Rx(d); cvtss2sd Rx(d), Rx(d)),
            IntToFloat => asm!(self; xorps Rx(d), Rx(d); cvtsi2sd Rx(d), Rq(s)),
            FloatToInt => asm!(self; cvttsd2si Rq(d), Rx(s)),
        }
    }

    pub(super) fn emit_binary(&mut self, op: BinaryOp, dst: Reg, a: Loc, b: Loc) {
        use BinaryOp::*;
        match (op, a, b) {
            (Add, Loc::Reg(a), Loc::Imm(offset)) if a != dst => {
                self.lea(dst, a, None, offset as i32)
            }
            (Add, Loc::Reg(a), Loc::Reg(b)) if a != dst && b != dst => {
                self.lea(dst, a, Some((b, 0)), 0)
            }
            (Shl, Loc::Reg(a), Loc::Imm(1)) => self.lea(dst, a, Some((a, 0)), 0),
            (And, _, Loc::Imm(0xff)) => asm_with!(self, a; movzx Rd(dst.0), BYTE [r8]),
            (And, _, Loc::Imm(0xffff)) => asm_with!(self, a; movzx Rd(dst.0), WORD [r8]),
            (And, _, Loc::Imm(0xffff_ffff)) => asm_with!(self, a; mov Rd(dst.0), [r8]),
            (Add | Sub | Mul | And | Or | Xor, ..) => self.two_operand(op, dst, a, b),
            (Shl | Sar | Shr | Rotl | Rotr, ..) => self.shift(op, dst, a, b),
            (Min | Max, ..) => {
                self.compare(a, b);
                self.choose(if op == Min { LESS } else { GREATER }, dst, a, b);
            }
            (MulHighSigned | MulHighUnsigned, ..) => {
                self.multiply_high(op == MulHighSigned, dst, a, b)
            }
        }
    }

    /// Writing a 32-bit register clears the upper half of the full one.
    pub(super) fn emit_narrow(&mut self, op: BinaryOp, dst: Reg, a: Reg, b: Loc) {
        match (op, b) {
            (BinaryOp::Add, _) => {
                let (index, offset) = match b {
                    Loc::Imm(addend) => (None, addend as i32),
                    _ => (Some((b.reg(), 0)), 0),
                };
                asm_with!(self, Operand::Memory { base: a, index, offset }; lea Rd(dst.0), [r8]);
            }
            (BinaryOp::Shl, Loc::Imm(count)) => {
                self.mov(Loc::Reg(dst), Loc::Reg(a));
                asm!(self; shl Rd(dst.0), count as i8);
            }
            (BinaryOp::Mul, Loc::Imm(factor)) => asm!(self; imul Rd(dst.0), Rd(a.0), factor as i32),
            (BinaryOp::Mul, _) => {
                let (first, second) = if b.reg() == dst {
                    (dst, a)
                } else {
                    (a, b.reg())
                };
                self.mov(Loc::Reg(dst), Loc::Reg(first));
                asm!(self; imul Rd(dst.0), Rd(second.0));
            }
            _ => unreachable!("{op:?} has no narrow form"),
        }
    }

    /// Leaves the flags as the operation set them.
    pub(super) fn two_operand(&mut self, op: BinaryOp, dst: Reg, mut a: Loc, mut b: Loc) {
        if op.commutes() && b == Loc::Reg(dst) {
            (a, b) = (b, a);
        }
        if let (BinaryOp::Mul, Loc::Imm(factor)) = (op, b) {
            return match i8::try_from(factor) {
                Ok(factor) => asm_with!(self, a; imul Rq(dst.0), [r8], BYTE factor),
                Err(_) => asm_with!(self, a; imul Rq(dst.0), [r8], factor as i32),
            };
        }
        let work = if b == Loc::Reg(dst) && a != b {
            SCRATCH
        } else {
            dst
        };
        self.mov(Loc::Reg(work), a);
        macro_rules! apply {
            ($name:ident) => {
                match b {
                    Loc::Imm(small @ -128..=127) => asm!(self; $name Rq(work.0), BYTE small as i8),
                    Loc::Imm(bits) => asm!(self; $name Rq(work.0), bits as i32),
                    _ => asm_with!(self, b; $name Rq(work.0), [r8]),
                }
            };
        }
        match op {
            BinaryOp::Add => apply!(add),
            BinaryOp::Sub => apply!(sub),
            BinaryOp::And => apply!(and),
            BinaryOp::Or => apply!(or),
            BinaryOp::Xor => apply!(xor),
            BinaryOp::Mul => asm_with!(self, b; imul Rq(work.0), [r8]),
            _ => unreachable!("{op:?} has its own template"),
        }
        self.mov(Loc::Reg(dst), Loc::Reg(work));
    }

    pub(super) fn shifts_by_any_register(&self, op: BinaryOp) -> bool {
        self.features.bmi2 && !matches!(op, BinaryOp::Rotl | BinaryOp::Rotr)
    }

    fn shift(&mut self, op: BinaryOp, dst: Reg, a: Loc, count: Loc) {
        macro_rules! by {
            ($work:expr, $($count:tt)*) => {
                match op {
                    BinaryOp::Shl => asm!(self; shl Rq($work.0), $($count)*),
                    BinaryOp::Sar => asm!(self; sar Rq($work.0), $($count)*),
                    BinaryOp::Shr => asm!(self; shr Rq($work.0), $($count)*),
                    BinaryOp::Rotl => asm!(self; rol Rq($work.0), $($count)*),
                    _ => asm!(self; ror Rq($work.0), $($count)*),
                }
            };
        }
        if let Loc::Imm(count) = count {
            self.mov(Loc::Reg(dst), a);
            by!(dst, (count & 63) as i8);
        } else if self.shifts_by_any_register(op) {
            let count = self.in_register(count, SCRATCH);
            let a = self.in_register(a, if count == dst { SCRATCH } else { dst });
            match op {
                BinaryOp::Shl => asm!(self; shlx Rq(dst.0), Rq(a.0), Rq(count.0)),
                BinaryOp::Sar => asm!(self; sarx Rq(dst.0), Rq(a.0), Rq(count.0)),
                _ => asm!(self; shrx Rq(dst.0), Rq(a.0), Rq(count.0)),
            }
        } else {
            let work = if dst == RCX || Loc::Reg(dst) == count {
                SCRATCH
            } else {
                dst
            };
            self.mov(Loc::Reg(work), a);
            self.mov(Loc::Reg(RCX), count);
            by!(work, cl);
            self.mov(Loc::Reg(dst), Loc::Reg(work));
        }
    }

    /// The register that a value is in, once loaded into `spare` if it was in none.
    pub(super) fn in_register(&mut self, place: Loc, spare: Reg) -> Reg {
        if let Loc::Reg(reg) = place {
            return reg;
        }
        self.mov(Loc::Reg(spare), place);
        spare
    }

    fn multiply_high(&mut self, signed: bool, dst: Reg, a: Loc, b: Loc) {
        let (in_rax, mut other) = if a == Loc::Reg(RAX) { (a, b) } else { (b, a) };
        if let Loc::Imm(_) = other {
            other = Loc::Reg(self.in_register(other, RDX));
        }
        self.mov(Loc::Reg(RAX), in_rax);
        if signed {
            asm_with!(self, other; imul QWORD [r8]);
        } else {
            asm_with!(self, other; mul QWORD [r8]);
        }
        self.mov(Loc::Reg(dst), Loc::Reg(RDX));
    }

    /// Leaves the quotient in `rax` and the remainder in `rdx`. On many CPUs a 32-bit division
    /// is several times faster than a 64-bit one, so it is used whenever the operands fit.
    pub(super) fn emit_divide(&mut self, kind: DivKind, a: Reg, b: Reg) {
        let divisor = if b == RAX || b == RDX { SCRATCH } else { b };
        self.mov(Loc::Reg(divisor), Loc::Reg(b));
        self.mov(Loc::Reg(RAX), Loc::Reg(a));
        if kind == DivKind::Narrow {
            return asm!(self; xor edx, edx; div Rd(divisor.0));
        }
        let [wide, done] = [(); 2].map(|()| self.assembly.new_label());
        self.mov(Loc::Reg(RDX), Loc::Reg(a));
        asm!(self; or rdx, Rq(divisor.0); shr rdx, 32);
        self.assembly.link(Jump::If(!EQUAL), wide);
        // Clearing `edx` again frees the division from waiting for the test.
        asm!(self; xor edx, edx; div Rd(divisor.0));
        self.assembly.bind(done);

        let section = self.assembly.switch_to(Section::OutOfLine);
        self.assembly.bind(wide);
        if kind == DivKind::Signed {
            // `idiv` traps on MIN / -1, even when only the remainder is wanted.
            let ordinary = self.assembly.new_label();
            asm!(self; cmp Rq(divisor.0), BYTE -1);
            self.assembly.link(Jump::If(!EQUAL), ordinary);
            asm!(self; neg rax; xor edx, edx);
            self.jump(done);
            self.assembly.bind(ordinary);
            asm!(self; cqo; idiv Rq(divisor.0));
        } else {
            asm!(self; xor edx, edx; div Rq(divisor.0));
        }
        self.jump(done);
        self.assembly.switch_to(section);
    }

    pub(super) fn emit_float(&mut self, op: FloatOp, dst: Reg, mut a: Loc, mut b: Loc) {
        if self.features.avx2 {
            let a = self.in_register(a, self.float_scratch);
            return self.scalar_float(op, dst, a, b);
        }
        if matches!(op, FloatOp::Add | FloatOp::Mul) && b == Loc::Reg(dst) {
            (a, b) = (b, a);
        }
        let work = if b == Loc::Reg(dst) && a != b {
            self.float_scratch
        } else {
            dst
        };
        self.mov(Loc::Reg(work), a);
        let w = work.number();
        match op {
            FloatOp::Add => asm_with!(self, b; addsd Rx(w), QWORD [r8]),
            FloatOp::Sub => asm_with!(self, b; subsd Rx(w), QWORD [r8]),
            FloatOp::Mul => asm_with!(self, b; mulsd Rx(w), QWORD [r8]),
            FloatOp::Div => asm_with!(self, b; divsd Rx(w), QWORD [r8]),
        }
        self.mov(Loc::Reg(dst), Loc::Reg(work));
    }
}
