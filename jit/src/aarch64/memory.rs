//! Templates that move data: copies, loads and stores.

use dynasmrt::DynasmApi;

use super::{Aarch64, FLOAT_SCRATCH, SCRATCH, SP, TEMP, ZERO, is_mask};
use crate::codegen::mir::Mem;
use crate::codegen::target::{Loc, Reg};
use crate::ir::Width;

/// An address that one instruction can hold. Each starts with the number of its base register.
#[derive(Clone, Copy)]
enum Mode {
    /// A multiple of the access's size, up to 4095 of them.
    Aligned(u8, u32),
    /// From -256 to 255.
    Near(u8, i32),
    /// An index, and how far it is shifted: not at all, or by the access's size.
    Indexed(u8, u8, u32),
}

/// Assembles a load or store, given its usual mnemonic and the one for unscaled offsets.
macro_rules! access {
    ($self:ident, $mode:expr; $name:ident $near:ident $class:ident($reg:expr)) => {
        match $mode {
            Mode::Aligned(base, offset) => asm!($self; $name $class($reg), [XSP(base), offset]),
            Mode::Near(base, offset) => asm!($self; $near $class($reg), [XSP(base), offset]),
            Mode::Indexed(base, index, shift) => asm!($self; $name $class($reg), [XSP(base), X(index), LSL shift]),
        }
    };
}

fn slot(offset: u32, reg: Reg) -> Mem {
    Mem {
        width: if reg.is_float() {
            Width::F64
        } else {
            Width::I64
        },
        scale: 0,
        offset: offset as i32,
    }
}

impl Aarch64 {
    pub(super) fn mov(&mut self, to: Loc, from: Loc) {
        match (to, from) {
            _ if to == from => {}
            (Loc::Reg(dst), Loc::Imm(0)) if dst.is_float() => asm!(self; fmov D(dst.number()), xzr),
            (Loc::Reg(dst), Loc::Imm(bits)) if !dst.is_float() => self.constant(dst, bits),
            (Loc::Reg(dst), Loc::Reg(src)) => {
                let (d, s) = (dst.number(), src.number());
                match (dst.is_float(), src.is_float()) {
                    (false, false) => asm!(self; mov X(d), X(s)),
                    (true, true) => asm!(self; fmov D(d), D(s)),
                    (true, false) => asm!(self; fmov D(d), X(s)),
                    (false, true) => asm!(self; fmov X(d), D(s)),
                }
            }
            (Loc::Reg(dst), Loc::Slot(offset)) => {
                self.emit_load(slot(offset, dst), dst, SP, Loc::Imm(0))
            }
            (Loc::Slot(offset), Loc::Reg(src)) => {
                self.emit_store(slot(offset, src), SP, Loc::Imm(0), src)
            }
            (Loc::Slot(_), Loc::Imm(0)) => self.mov(to, Loc::Reg(ZERO)),
            (Loc::Imm(_), _) => unreachable!("a constant is not a place"),
            (_, Loc::Imm(_) | Loc::Slot(_)) => {
                let through = Loc::Reg(if matches!(from, Loc::Imm(_)) {
                    SCRATCH
                } else {
                    FLOAT_SCRATCH
                });
                self.mov(through, from);
                self.mov(to, through);
            }
        }
    }

    /// Starts from all zeros or all ones, whichever leaves fewer 16-bit parts to fill in.
    pub(super) fn constant(&mut self, dst: Reg, bits: i64) {
        let parts = [0, 16, 32, 48].map(|shift: u32| (shift, (bits >> shift) as u32 & 0xffff));
        let count = |filler: u32| parts.iter().filter(|(_, part)| *part == filler).count();
        let filler = if count(0xffff) > count(0) { 0xffff } else { 0 };
        if count(filler) < 3 && is_mask(bits) {
            return asm!(self; orr XSP(dst.0), xzr, bits as u64);
        }
        let mut needed = parts.into_iter().filter(|&(_, part)| part != filler);
        let (shift, first) = needed.next().unwrap_or((0, filler));
        if filler == 0 {
            asm!(self; movz X(dst.0), first, LSL shift);
        } else {
            asm!(self; movn X(dst.0), first ^ 0xffff, LSL shift);
        }
        for (shift, part) in needed {
            asm!(self; movk X(dst.0), part, LSL shift);
        }
    }

    /// Works out in `x16` whatever part of an address does not fit in the instruction.
    fn mode(&mut self, mem: Mem, mut base: Reg, index: Loc) -> Mode {
        let (size, offset) = (mem.width.bytes() as i32, mem.offset);
        let immediate = |base: Reg| match offset {
            0.. if offset % size == 0 && offset / size < 4096 => {
                Some(Mode::Aligned(base.0, offset as u32))
            }
            -256..=255 => Some(Mode::Near(base.0, offset)),
            _ => None,
        };
        let rest = immediate(TEMP).unwrap_or_else(|| {
            self.constant(TEMP, offset.into());
            Mode::Aligned(TEMP.0, 0)
        });
        if mem.scale == 0 {
            return immediate(base).unwrap_or(Mode::Indexed(base.0, TEMP.0, 0));
        }
        let (index, shift) = (index.reg().0, mem.scale.trailing_zeros());
        if offset == 0 && (mem.scale == 1 || i32::from(mem.scale) == size) {
            return Mode::Indexed(base.0, index, shift);
        }
        if immediate(base).is_none() {
            asm!(self; add x16, X(base.0), x16);
            base = TEMP;
        }
        asm!(self; add x16, X(base.0), X(index), LSL shift);
        rest
    }

    pub(super) fn emit_load(&mut self, mem: Mem, dst: Reg, base: Reg, index: Loc) {
        let (mode, d) = (self.mode(mem, base, index), dst.number());
        match mem.width {
            Width::U8 => access!(self, mode; ldrb ldurb W(d)),
            Width::U16 => access!(self, mode; ldrh ldurh W(d)),
            Width::U32 => access!(self, mode; ldr ldur W(d)),
            Width::I16 => access!(self, mode; ldrsh ldursh X(d)),
            Width::I32 => access!(self, mode; ldrsw ldursw X(d)),
            Width::F32 => {
                access!(self, mode; ldr ldur S(d));
                asm!(self; fcvt D(d), S(d));
            }
            Width::I64 => access!(self, mode; ldr ldur X(d)),
            Width::F64 => access!(self, mode; ldr ldur D(d)),
        }
    }

    pub(super) fn emit_store(&mut self, mem: Mem, base: Reg, index: Loc, value: Reg) {
        let (mode, s) = (self.mode(mem, base, index), value.number());
        match mem.width {
            Width::U8 => access!(self, mode; strb sturb W(s)),
            Width::U16 | Width::I16 => access!(self, mode; strh sturh W(s)),
            Width::F32 if value.is_float() => {
                asm!(self; fcvt s31, D(s));
                access!(self, mode; str stur S(FLOAT_SCRATCH.number()));
            }
            Width::U32 | Width::I32 | Width::F32 => access!(self, mode; str stur W(s)),
            Width::F64 if value.is_float() => access!(self, mode; str stur D(s)),
            Width::I64 | Width::F64 => access!(self, mode; str stur X(s)),
        }
    }
}
