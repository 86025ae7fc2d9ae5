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
    /// `adr` into `x16`, of a later label. `adrp` would tie the code to its place in a page.
    AddressToTemp,
}

/// How far `adr` reaches.
const ADR_REACH: usize = 1 << 20;
/// The `add`s that follow a far `adr`. Each goes 4,095 pages, so together they span any function.
const FAR_ADDS: usize = 4;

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
            Self::AddressToTemp => 4 + 4 * FAR_ADDS * usize::from(far),
            _ => 4 + 4 * usize::from(far),
        }
    }

    fn reaches(self, distance: i64) -> bool {
        let reach = match self {
            Self::AddressToTemp => ADR_REACH as i64,
            _ => 4 << (self.template(false).2 - 1),
        };
        (-reach..reach).contains(&distance)
    }

    fn encode(self, far: bool, to: usize, out: &mut SimpleAssembler) {
        if let Self::AddressToTemp = self {
            let distance = to - out.ops.len();
            let mut pages = distance.saturating_sub(ADR_REACH - 1).div_ceil(4096);
            let rest = (distance - pages * 4096) as u32;
            out.push_u32(0x1000_0010 | (rest & 3) << 29 | rest >> 2 << 5);
            for _ in 0..FAR_ADDS * usize::from(far) {
                let step = pages.min(0xfff);
                out.push_u32(0x9140_0210 | (step as u32) << 10);
                pages -= step;
            }
            debug_assert_eq!(pages, 0);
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

#[cfg(all(test, feature = "disassemble"))]
mod tests {
    use super::*;
    use crate::aarch64::disassemble::disassemble;

    #[test]
    fn an_address_reaches_across_the_largest_function() {
        let text = |to: usize| {
            let (link, mut out) = (Branch::AddressToTemp, SimpleAssembler::new());
            let far = !link.reaches(to as i64);
            link.encode(far, to, &mut out);
            assert_eq!(out.ops.len(), link.size(far));
            let lines = disassemble(&out.ops).into_iter();
            lines.map(|(_, text)| text).collect::<Vec<_>>()
        };
        let add = |pages: u32| format!("add x16, x16, #{pages:#x}, lsl #12");
        assert_eq!(text(0xf_fff8), ["adr x16, 0xffff8"]);
        assert_eq!(text(0x10_0000)[..3], ["adr x16, 0xff000", &add(1), &add(0)]);
        let (most, rest) = (add(0xfff), add(0xf03));
        assert_eq!(
            text(0x3ff_fff8),
            ["adr x16, 0xffff8", &most, &most, &most, &rest]
        );
    }
}
