//! The parts of the encoding that vary at run time: addressing modes, conditions and jump sizes.
//!
//! dynasm needs each addressing mode spelled out, and gives computed registers the longest
//! encoding. So a template is written once with `[r8]`, and its real operand is put in afterwards.

use dynasmrt::{DynasmApi, SimpleAssembler};
use smallvec::{SmallVec, smallvec};

use super::RSP;
use crate::codegen::assembly::Link;
use crate::codegen::target::{Loc, Reg};

/// The operand that a ModRM byte names.
#[derive(Clone, Copy, Debug)]
pub(super) enum Operand {
    Reg(Reg),
    /// The index comes with the logarithm of its scale.
    Memory {
        base: Reg,
        index: Option<(Reg, u8)>,
        offset: i32,
    },
}

impl From<Loc> for Operand {
    fn from(place: Loc) -> Self {
        match place {
            Loc::Slot(offset) => Self::Memory {
                base: RSP,
                index: None,
                offset: offset as i32,
            },
            _ => Self::Reg(place.reg()),
        }
    }
}

impl Operand {
    /// Puts this operand in place of `[r8]` or `r8` in the instruction at `start`, the last in `code`.
    /// Because of `r8` that instruction has a REX prefix, and neither a SIB byte nor an offset.
    pub fn substitute(self, code: &mut Vec<u8>, start: usize) {
        let rex = start + usize::from(matches!(code[start], 0x66 | 0xf2 | 0xf3));
        let modrm = rex + if code[rex + 1] == 0x0f { 3 } else { 2 };
        debug_assert_eq!((code[rex] & 0xf3, code[modrm] & 7), (0x41, 0));
        code[modrm] &= 0x38;
        let (base, index) = match self {
            Self::Reg(reg) => (reg.number(), 0),
            Self::Memory { base, index, .. } => (base.0, index.map_or(0, |(index, _)| index.0)),
        };
        code[rex] = code[rex] & !1 | base >> 3 | index >> 3 << 1;
        let (mode, extra) = self.mod_rm(true);
        code[modrm] |= mode;
        code.extend_from_slice(&extra);
        code[modrm + 1..].rotate_right(extra.len());
    }

    /// The `mod` and `r/m` fields, and the bytes that follow them.
    pub fn mod_rm(self, has_short_offsets: bool) -> (u8, SmallVec<[u8; 5]>) {
        let (base, index, offset) = match self {
            Self::Reg(reg) => return (0xc0 | reg.number() & 7, SmallVec::new()),
            Self::Memory {
                base,
                index,
                offset,
            } => (base.0 & 7, index, offset),
        };
        // A base of 4 means that a SIB byte follows, and one of 5 cannot go without an offset.
        let mut extra: SmallVec<[u8; 5]> = match index {
            Some((index, shift)) => smallvec![shift << 6 | (index.0 & 7) << 3 | base],
            None if base == 4 => smallvec![0x24],
            None => smallvec![],
        };
        let mut mode = if extra.is_empty() { base } else { 4 };
        match i8::try_from(offset) {
            Ok(0) if base != 5 => {}
            Ok(offset) if has_short_offsets || offset == 0 => {
                mode |= 0x40;
                extra.push(offset as u8);
            }
            _ => {
                mode |= 0x80;
                extra.extend(offset.to_le_bytes());
            }
        }
        (mode, extra)
    }
}

/// A condition code, as it appears in the low bits of `jcc`, `setcc` and `cmovcc`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flag(pub u8);

pub(super) const OVERFLOW: Flag = Flag(0);
pub(super) const BELOW: Flag = Flag(2);
pub(super) const EQUAL: Flag = Flag(4);
pub(super) const ABOVE: Flag = Flag(7);
pub(super) const LESS: Flag = Flag(12);
pub(super) const GREATER: Flag = Flag(15);

impl std::ops::Not for Flag {
    type Output = Self;
    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Jump {
    Always,
    If(Flag),
    Call,
    /// `lea r11, [label]`
    AddressToScratch,
}

impl Link for Jump {
    fn size(self, far: bool) -> usize {
        match self {
            Self::Always | Self::If(_) if !far => 2,
            Self::Always | Self::Call => 5,
            Self::If(_) => 6,
            Self::AddressToScratch => 7,
        }
    }

    fn reaches(self, distance: i64) -> bool {
        self.size(false) != 2 || i8::try_from(distance - 2).is_ok()
    }

    fn encode(self, far: bool, to: usize, out: &mut SimpleAssembler) {
        let distance = to as i32 - (out.ops.len() + self.size(far)) as i32;
        match self {
            Self::Always if !far => return out.ops.extend([0xeb, distance as u8]),
            Self::If(flag) if !far => return out.ops.extend([0x70 | flag.0, distance as u8]),
            Self::Always => out.push(0xe9),
            Self::If(flag) => out.ops.extend([0x0f, 0x80 | flag.0]),
            Self::Call => out.push(0xe8),
            Self::AddressToScratch => out.ops.extend([0x4c, 0x8d, 0x1d]),
        }
        out.push_i32(distance);
    }

    fn pad(mut bytes: usize, out: &mut SimpleAssembler) {
        const NOPS: [&[u8]; 8] = [
            &[0x90],
            &[0x66, 0x90],
            &[0x0f, 0x1f, 0],
            &[0x0f, 0x1f, 0x40, 0],
            &[0x0f, 0x1f, 0x44, 0, 0],
            &[0x66, 0x0f, 0x1f, 0x44, 0, 0],
            &[0x0f, 0x1f, 0x80, 0, 0, 0, 0],
            &[0x0f, 0x1f, 0x84, 0, 0, 0, 0, 0],
        ];
        while bytes > 0 {
            let nop = NOPS[bytes.min(NOPS.len()) - 1];
            out.ops.extend_from_slice(nop);
            bytes -= nop.len();
        }
    }
}
