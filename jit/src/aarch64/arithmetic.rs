//! Templates for integer and float arithmetic.

use dynasmrt::DynasmApi;

use super::branches::{EQUAL, Flag, GREATER, LESS, OVERFLOW};
use super::{Aarch64, TEMP};
use crate::codegen::target::{Loc, Reg};
use crate::ir::{BinaryOp, CheckedOp, DivKind, FloatOp, UnaryOp};

/// Assembles whichever of an add and a subtract gives `a + addend`.
macro_rules! add_or_subtract {
    ($self:ident; $add:ident $sub:ident $class:ident($dst:expr), $a:expr, $addend:expr) => {{
        let size = $addend.unsigned_abs() as u32;
        let (size, shift) = if size < 1 << 12 { (size, 0) } else { (size >> 12, 12) };
        if $addend > 0 {
            asm!($self; $add $class($dst), XSP($a), size, LSL shift);
        } else {
            asm!($self; $sub $class($dst), XSP($a), size, LSL shift);
        }
    }};
}

impl Aarch64 {
    /// Either register may be the stack pointer.
    pub(super) fn add_constant(&mut self, dst: Reg, a: Reg, addend: i64) {
        add_or_subtract!(self; add sub XSP(dst.0), a.0, addend);
    }

    /// Sets the flags as subtracting `-addend` would.
    pub(super) fn add_constant_with_flags(&mut self, dst: Reg, a: Reg, addend: i64) {
        add_or_subtract!(self; adds subs X(dst.0), a.0, addend);
    }

    pub(super) fn emit_unary(&mut self, op: UnaryOp, dst: Reg, a: Reg) {
        use UnaryOp::*;
        let (d, s) = (dst.number(), a.number());
        match op {
            BoolToInt | FloatToBits | BitsToFloat => self.mov(Loc::Reg(dst), Loc::Reg(a)),
            Neg => asm!(self; neg X(d), X(s)),
            Not => asm!(self; mvn X(d), X(s)),
            Popcnt => {
                asm!(self; fmov d31, X(s); cnt v31.B8, v31.B8; addv b31, v31.B8; fmov W(d), s31)
            }
            Clz => asm!(self; clz X(d), X(s)),
            Ctz => asm!(self; rbit X(d), X(s); clz X(d), X(d)),
            FloatNeg => asm!(self; fneg D(d), D(s)),
            FloatAbs => asm!(self; fabs D(d), D(s)),
            Sqrt => asm!(self; fsqrt D(d), D(s)),
            Floor => asm!(self; frintm D(d), D(s)),
            Ceil => asm!(self; frintp D(d), D(s)),
            Trunc => asm!(self; frintz D(d), D(s)),
            ToSingle => asm!(self; fcvt S(d), D(s); fcvt D(d), S(d)),
            IntToFloat => asm!(self; scvtf D(d), X(s)),
            FloatToInt => asm!(self; fcvtzs X(d), D(s)),
        }
    }

    pub(super) fn emit_binary(&mut self, op: BinaryOp, dst: Reg, left: Reg, right: Reg) {
        use BinaryOp::*;
        let (d, a, b) = (dst.0, left.0, right.0);
        match op {
            Add => asm!(self; add X(d), X(a), X(b)),
            Sub => asm!(self; sub X(d), X(a), X(b)),
            Mul => asm!(self; mul X(d), X(a), X(b)),
            And => asm!(self; and X(d), X(a), X(b)),
            Or => asm!(self; orr X(d), X(a), X(b)),
            Xor => asm!(self; eor X(d), X(a), X(b)),
            Shl => asm!(self; lsl X(d), X(a), X(b)),
            Sar => asm!(self; asr X(d), X(a), X(b)),
            Shr => asm!(self; lsr X(d), X(a), X(b)),
            Rotl => asm!(self; neg x16, X(b); ror X(d), X(a), x16),
            Rotr => asm!(self; ror X(d), X(a), X(b)),
            Min | Max => {
                asm!(self; cmp X(a), X(b));
                self.choose(if op == Min { LESS } else { GREATER }, dst, left, right);
            }
            MulHighUnsigned => asm!(self; umulh X(d), X(a), X(b)),
            MulHighSigned => asm!(self; smulh X(d), X(a), X(b)),
        }
    }

    pub(super) fn binary_with_constant(&mut self, op: BinaryOp, dst: Reg, left: Reg, bits: i64) {
        use BinaryOp::*;
        let (d, a, count) = (dst.0, left.0, bits as u32 & 63);
        match op {
            Add => self.add_constant(dst, left, bits),
            Sub => self.add_constant(dst, left, -bits),
            And => asm!(self; and XSP(d), X(a), bits as u64),
            Or => asm!(self; orr XSP(d), X(a), bits as u64),
            Xor => asm!(self; eor XSP(d), X(a), bits as u64),
            Shl => asm!(self; lsl X(d), X(a), count),
            Sar => asm!(self; asr X(d), X(a), count),
            Shr => asm!(self; lsr X(d), X(a), count),
            Rotl => asm!(self; ror X(d), X(a), (64 - count) & 63),
            Rotr => asm!(self; ror X(d), X(a), count),
            _ => unreachable!("{op:?} takes no constant"),
        }
    }

    /// Computes into `dst`, and returns the flag that means overflow.
    pub(super) fn detect_overflow(&mut self, op: CheckedOp, dst: Reg, a: Reg, b: Loc) -> Flag {
        match (op, b) {
            (CheckedOp::Add, Loc::Imm(bits)) => self.add_constant_with_flags(dst, a, bits),
            (CheckedOp::Sub, Loc::Imm(bits)) => self.add_constant_with_flags(dst, a, -bits),
            (CheckedOp::Add, _) => asm!(self; adds X(dst.0), X(a.0), X(b.reg().0)),
            (CheckedOp::Sub, _) => asm!(self; subs X(dst.0), X(a.0), X(b.reg().0)),
            // A multiply sets no flag. It fits if its high half is only the sign of its low half.
            (CheckedOp::Mul, _) => {
                let (d, a, b) = (dst.0, a.0, b.reg().0);
                asm!(self; smulh x16, X(a), X(b); mul X(d), X(a), X(b); cmp x16, X(d), ASR 63);
                return !EQUAL;
            }
        }
        OVERFLOW
    }

    /// Division never traps here. `MIN / -1` gives `MIN`, which makes its remainder zero.
    pub(super) fn emit_divide(&mut self, kind: DivKind, remainder: bool, dst: Reg, a: Reg, b: Reg) {
        let (quotient, a, b) = (if remainder { TEMP.0 } else { dst.0 }, a.0, b.0);
        match kind {
            DivKind::Signed => asm!(self; sdiv X(quotient), X(a), X(b)),
            DivKind::Unsigned => asm!(self; udiv X(quotient), X(a), X(b)),
            DivKind::Narrow => asm!(self; udiv W(quotient), W(a), W(b)),
        }
        if remainder {
            asm!(self; msub X(dst.0), X(quotient), X(b), X(a));
        }
    }

    pub(super) fn emit_float(&mut self, op: FloatOp, dst: Reg, a: Reg, b: Reg) {
        let (d, a, b) = (dst.number(), a.number(), b.number());
        match op {
            FloatOp::Add => asm!(self; fadd D(d), D(a), D(b)),
            FloatOp::Sub => asm!(self; fsub D(d), D(a), D(b)),
            FloatOp::Mul => asm!(self; fmul D(d), D(a), D(b)),
            FloatOp::Div => asm!(self; fdiv D(d), D(a), D(b)),
        }
    }
}
