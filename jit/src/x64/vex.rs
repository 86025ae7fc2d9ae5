//! The VEX and EVEX encodings, of which dynasm has only the first, and only with fixed operands.
//! Registers above 15 are not used.

use super::X64;
use super::encoding::Operand;
use crate::codegen::target::Reg;

/// An instruction as the manuals' tables give it.
#[derive(Clone, Copy)]
pub(super) struct Opcode {
    prefix: u8,
    map: u8,
    byte: u8,
    wide: bool,
    /// The mask register that picks its lanes, or zero.
    mask: u8,
    immediate: Option<u8>,
}

/// The prefixes and opcode maps, as the encodings number them.
pub(super) const NO_PREFIX: u8 = 0;
pub(super) const P66: u8 = 1;
pub(super) const PF3: u8 = 2;
pub(super) const PF2: u8 = 3;
pub(super) const M0F: u8 = 1;
pub(super) const M38: u8 = 2;
pub(super) const M3A: u8 = 3;

/// For the second source of an instruction that has none.
pub(super) const UNUSED: Reg = Reg(0);

impl Opcode {
    pub const fn new(prefix: u8, map: u8, byte: u8) -> Self {
        Self {
            prefix,
            map,
            byte,
            wide: false,
            mask: 0,
            immediate: None,
        }
    }

    /// Sets the W bit.
    pub const fn wide(self, wide: bool) -> Self {
        Self { wide, ..self }
    }

    pub const fn masked(self, mask: Reg) -> Self {
        Self {
            mask: mask.0,
            ..self
        }
    }

    pub const fn with(self, immediate: u8) -> Self {
        Self {
            immediate: Some(immediate),
            ..self
        }
    }
}

impl X64 {
    /// Assembles an instruction on vectors of 16, 32 or 64 bytes. The operands are those of the
    /// `reg` field, the `vvvv` field and the `r/m` field.
    pub(super) fn encode(
        &mut self,
        op: Opcode,
        bytes: i64,
        reg: Reg,
        second: Reg,
        operand: Operand,
    ) {
        let (base, index) = match operand {
            Operand::Reg(reg) => (reg.number(), 0),
            Operand::Memory { base, index, .. } => (base.0, index.map_or(0, |it| it.0.0)),
        };
        let extensions = !(reg.number() >> 3 << 7 | index >> 3 << 6 | base >> 3 << 5) & 0xe0;
        let rest = u8::from(op.wide) << 7 | (!second.number() & 15) << 3 | op.prefix;
        let (code, length) = (&mut self.assembly.code.ops, u8::from(bytes == 32) << 2);
        if bytes == 64 {
            code.extend([0x62, extensions | 0x10 | op.map, rest | 4, 0x48 | op.mask]);
        } else if op.map == M0F && !op.wide && extensions & 0x60 == 0x60 {
            code.extend([0xc5, extensions & 0x80 | rest | length]);
        } else {
            code.extend([0xc4, extensions | op.map, rest | length]);
        }
        // EVEX scales a short offset by a size that depends on the instruction.
        let (mode, extra) = operand.mod_rm(bytes < 64);
        code.extend([op.byte, mode | (reg.number() & 7) << 3]);
        code.extend(extra.into_iter().chain(op.immediate));
    }
}
