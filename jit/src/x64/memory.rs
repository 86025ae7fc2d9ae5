//! Templates that move data: copies, loads and stores.

use dynasmrt::DynasmApi;

use super::encoding::Operand;
use super::{SCRATCH, X64, fits_i32};
use crate::codegen::mir::Mem;
use crate::codegen::target::{Loc, Reg};
use crate::ir::Width;

impl X64 {
    /// Changes the flags only when it puts the constant zero in a register.
    pub(super) fn mov(&mut self, to: Loc, from: Loc) {
        match (to, from) {
            _ if to == from => {}
            (Loc::Reg(dst), Loc::Imm(bits)) => self.constant(dst, bits),
            (Loc::Reg(reg), _) | (_, Loc::Reg(reg)) if reg.is_float() && self.features.avx2 => {
                self.move_float(to, from)
            }
            (Loc::Reg(dst), Loc::Reg(src)) => {
                let (d, s) = (dst.number(), src.number());
                match (dst.is_float(), src.is_float()) {
                    (false, false) => asm!(self; mov Rq(d), Rq(s)),
                    (true, true) => asm!(self; movaps Rx(d), Rx(s)),
                    (true, false) => asm!(self; movq Rx(d), Rq(s)),
                    (false, true) => asm!(self; movq Rq(d), Rx(s)),
                }
            }
            (Loc::Reg(dst), _) if dst.is_float() => {
                asm_with!(self, from; movsd Rx(dst.number()), QWORD [r8])
            }
            (Loc::Reg(dst), _) => asm_with!(self, from; mov Rq(dst.0), [r8]),
            (_, Loc::Reg(src)) if src.is_float() => {
                asm_with!(self, to; movsd QWORD [r8], Rx(src.number()))
            }
            (_, Loc::Reg(src)) => asm_with!(self, to; mov [r8], Rq(src.0)),
            (_, Loc::Imm(bits)) if fits_i32(bits) => {
                asm_with!(self, to; mov QWORD [r8], bits as i32)
            }
            (_, Loc::Imm(_) | Loc::Slot(_)) => {
                let through = Loc::Reg(if matches!(from, Loc::Imm(_)) {
                    SCRATCH
                } else {
                    self.float_scratch
                });
                self.mov(through, from);
                self.mov(to, through);
            }
        }
    }

    fn constant(&mut self, dst: Reg, bits: i64) {
        let d = dst.number();
        match (dst.is_float(), bits) {
            (true, 0) if self.features.avx2 => asm!(self; vxorps Rx(d), Rx(d), Rx(d)),
            (true, 0) => asm!(self; xorps Rx(d), Rx(d)),
            (true, _) => {
                self.constant(SCRATCH, bits);
                self.mov(Loc::Reg(dst), Loc::Reg(SCRATCH));
            }
            (false, 0) => asm!(self; xor Rd(d), Rd(d)),
            (false, 1..=0xffff_ffff) => asm!(self; mov Rd(d), bits as i32),
            (false, _) if fits_i32(bits) => {
                asm_with!(self, Loc::Reg(dst); mov QWORD [r8], bits as i32)
            }
            (false, _) => asm!(self; mov Rq(d), QWORD bits),
        }
    }

    pub(super) fn lea(&mut self, dst: Reg, base: Reg, index: Option<(Reg, u8)>, offset: i32) {
        asm_with!(self, Operand::Memory { base, index, offset }; lea Rq(dst.0), [r8]);
    }

    /// May use the scratch register.
    pub(super) fn address(&mut self, mem: Mem, base: Reg, index: Loc) -> Operand {
        let index = match mem.scale {
            0 => None,
            16 => {
                self.lea(SCRATCH, index.reg(), Some((index.reg(), 0)), 0);
                Some((SCRATCH, 3))
            }
            scale => Some((index.reg(), scale.trailing_zeros() as u8)),
        };
        Operand::Memory {
            base,
            index,
            offset: mem.offset,
        }
    }

    pub(super) fn emit_load(&mut self, mem: Mem, dst: Reg, base: Reg, index: Loc) {
        let (from, d) = (self.address(mem, base, index), dst.number());
        match mem.width {
            Width::U8 => asm_with!(self, from; movzx Rd(d), BYTE [r8]),
            Width::U16 => asm_with!(self, from; movzx Rd(d), WORD [r8]),
            Width::U32 => asm_with!(self, from; mov Rd(d), [r8]),
            Width::I16 => asm_with!(self, from; movsx Rq(d), WORD [r8]),
            Width::I32 => asm_with!(self, from; movsxd Rq(d), DWORD [r8]),
            Width::F32 if self.features.avx2 => self.load_single(dst, from),
            Width::F32 => {
                asm_with!(self, from; movss Rx(d), DWORD [r8]);
                asm!(self; cvtss2sd Rx(d), Rx(d));
            }
            Width::I64 => asm_with!(self, from; mov Rq(d), [r8]),
            Width::F64 if self.features.avx2 => self.load_float(dst, from),
            Width::F64 => asm_with!(self, from; movsd Rx(d), QWORD [r8]),
        }
    }

    pub(super) fn emit_store(&mut self, mem: Mem, base: Reg, index: Loc, value: Loc) {
        let to = self.address(mem, base, index);
        if let Loc::Imm(bits) = value {
            return match mem.width {
                Width::U8 => asm_with!(self, to; mov BYTE [r8], bits as i8),
                Width::U16 | Width::I16 => asm_with!(self, to; mov WORD [r8], bits as i16),
                Width::U32 | Width::I32 => asm_with!(self, to; mov DWORD [r8], bits as i32),
                Width::F32 => {
                    let single = f64::from_bits(bits as u64) as f32;
                    asm_with!(self, to; mov DWORD [r8], single.to_bits() as i32)
                }
                Width::I64 | Width::F64 => asm_with!(self, to; mov QWORD [r8], bits as i32),
            };
        }
        let s = value.reg().number();
        match mem.width {
            Width::U8 => asm_with!(self, to; mov [r8], Rb(s)),
            Width::U16 | Width::I16 => asm_with!(self, to; mov [r8], Rw(s)),
            Width::U32 | Width::I32 => asm_with!(self, to; mov [r8], Rd(s)),
            Width::I64 => asm_with!(self, to; mov [r8], Rq(s)),
            Width::F32 => {
                // The copy keeps the conversion from waiting for the scratch register's old value.
                let single = self.float_scratch.number();
                self.mov(Loc::Reg(self.float_scratch), value);
                asm!(self; cvtsd2ss Rx(single), Rx(single));
                asm_with!(self, to; movss DWORD [r8], Rx(single));
            }
            Width::F64 => asm_with!(self, to; movsd QWORD [r8], Rx(s)),
        }
    }
}
