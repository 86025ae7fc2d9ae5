//! Branches, whose offsets are filled in last. One that cannot reach skips over a plain `b`.

use dynasmrt::{DynasmApi, SimpleAssembler};

use crate::codegen::assembly::Link;
use crate::codegen::target::Reg;

/// A condition code.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flag(pub u32);

pub(super) const EQUAL: Flag = Flag(0);
pub(super) const LOWER: Flag = Flag(3);
pub(super) const OVERFLOW: Flag = Flag(6);
pub(super) const HIGHER: Flag = Flag(8);
pub(super) const LESS: Flag = Flag(11);
pub(super) const GREATER: Flag = Flag(12);

impl std::ops::Not for Flag {
    type Output = Self;
    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Branch {
    Always,
    Call,
    If(Flag),
    /// `cbnz` or `cbz`.
    Register {
        reg: Reg,
        nonzero: bool,
    },
    /// `tbnz` or `tbz`.
    Bit {
        reg: Reg,
        bit: u32,
        nonzero: bool,
    },
    /// `adrp` and `add` into `x16`.
    AddressToTemp,
}

impl Branch {
    /// The instruction with no offset, and the position and width of its offset field.
    fn template(self, inverted: bool) -> (u32, u32, u32) {
        let sense = |nonzero: bool| u32::from(nonzero != inverted) << 24;
        match self {
            Self::Always | Self::AddressToTemp => (0x1400_0000, 0, 26),
            Self::Call => (0x9400_0000, 0, 26),
            Self::If(flag) => (0x5400_0000 | flag.0 ^ u32::from(inverted), 5, 19),
            Self::Register { reg, nonzero } => {
                (0xb400_0000 | sense(nonzero) | u32::from(reg.0), 5, 19)
            }
            Self::Bit { reg, bit, nonzero } => (
                0x3600_0000 | sense(nonzero) | bit >> 5 << 31 | (bit & 31) << 19 | u32::from(reg.0),
                5,
                14,
            ),
        }
    }

    fn write(self, inverted: bool, to: usize, out: &mut SimpleAssembler) {
        let (template, position, width) = self.template(inverted);
        let words = (to as u32).wrapping_sub(out.ops.len() as u32) / 4;
        out.push_u32(template | (words & ((1 << width) - 1)) << position);
    }
}

impl Link for Branch {
    fn size(self, far: bool) -> usize {
        match self {
            Self::Always | Self::Call => 4,
            Self::AddressToTemp => 8,
            _ => 4 + 4 * usize::from(far),
        }
    }

    fn reaches(self, distance: i64) -> bool {
        let reach = 4 << (self.template(false).2 - 1);
        (-reach..reach).contains(&distance)
    }

    fn encode(self, far: bool, to: usize, out: &mut SimpleAssembler) {
        if let Self::AddressToTemp = self {
            let pages = ((to >> 12) as u32).wrapping_sub((out.ops.len() >> 12) as u32);
            out.push_u32(0x9000_0010 | (pages & 3) << 29 | (pages >> 2 & 0x7ffff) << 5);
            out.push_u32(0x9100_0210 | (to as u32 & 0xfff) << 10);
        } else if self.size(far) == 8 {
            self.write(true, out.ops.len() + 8, out);
            Self::Always.write(false, to, out);
        } else {
            self.write(false, to, out);
        }
    }

    fn pad(bytes: usize, out: &mut SimpleAssembler) {
        for _ in 0..bytes / 4 {
            dynasmrt::dynasm!(out; .arch aarch64; nop);
        }
    }
}
