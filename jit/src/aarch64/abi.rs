//! The AAPCS64 calling convention, frames and the way out through an exit.

use dynasmrt::DynasmApi;
use smallvec::SmallVec;

use super::{Aarch64, SCRATCH, SP};
use crate::codegen::exits::{SAVE_AREA, leave};
use crate::codegen::target::{
    FLOAT_REGS, Frame, INT_REGS, Loc, Machine, PROBE_INTERVAL, Reg, RegSet, regs_in,
};

const INT_ARGS: [Reg; 6] = [Reg(0), Reg(1), Reg(2), Reg(3), Reg(4), Reg(5)];
const FLOAT_ARGS: [Reg; 6] = [
    Reg::float(0),
    Reg::float(1),
    Reg::float(2),
    Reg::float(3),
    Reg::float(4),
    Reg::float(5),
];

pub(super) fn machine(few_registers: bool) -> Machine {
    let ints = |numbers: std::ops::RangeInclusive<u8>| {
        numbers.fold(0, |set, number| set | Reg(number).bit())
    };
    let floats = |numbers| ints(numbers) << 32;
    Machine {
        allocatable: if few_registers {
            ints(0..=1) | ints(9..=9) | ints(19..=20) | floats(0..=2) | floats(8..=8)
        } else {
            ints(0..=15) | ints(19..=28) | floats(0..=30)
        },
        // Only the low 64 bits of the float registers are saved, and no vector lives across a call.
        callee_saved: ints(19..=28) | floats(8..=15),
        scratch: SCRATCH,
        int_args: &INT_ARGS,
        own_args: &INT_ARGS,
        float_args: &FLOAT_ARGS,
        positional_args: false,
        outgoing_bytes: 0,
        int_result: Reg(0),
        second_result: Reg(1),
        float_result: Reg::float(0),
        callee_address: Reg(9),
    }
}

/// The saved registers in the groups of one or two that each take 16 bytes of stack.
fn saved_pairs(frame: Frame) -> SmallVec<[(Reg, Option<Reg>); 9]> {
    let mut pairs = SmallVec::new();
    for class in [INT_REGS, FLOAT_REGS] {
        let mut regs = regs_in(frame.saved & class);
        while let Some(first) = regs.next() {
            pairs.push((first, regs.next()));
        }
    }
    pairs
}

impl Aarch64 {
    pub(super) fn enter_frame(&mut self, frame: Frame) -> usize {
        asm!(self; stp x29, x30, [sp, -16]!; mov x29, sp);
        let pairs = saved_pairs(frame);
        for &(first, second) in &pairs {
            let a = first.number();
            match (first.is_float(), second.map(Reg::number)) {
                (false, Some(b)) => asm!(self; stp X(a), X(b), [sp, -16]!),
                (false, None) => asm!(self; str X(a), [sp, -16]!),
                (true, Some(b)) => asm!(self; stp D(a), D(b), [sp, -16]!),
                (true, None) => asm!(self; str D(a), [sp, -16]!),
            }
        }
        let locals = frame.locals.next_multiple_of(16);
        let mut left = locals;
        // What is left untouched, with an exit's save area below it, must be less than a page.
        while left > PROBE_INTERVAL / 2 {
            let step = left.min(PROBE_INTERVAL);
            self.add_constant(SP, SP, -i64::from(step));
            asm!(self; str xzr, [sp]);
            left -= step;
        }
        if left > 0 {
            self.add_constant(SP, SP, -i64::from(left));
        }
        16 + 16 * pairs.len() + locals as usize
    }

    pub(super) fn leave_frame(&mut self, frame: Frame) {
        let pairs = saved_pairs(frame);
        if frame.locals > 0 {
            self.add_constant(SP, Reg(29), -16 * pairs.len() as i64);
        }
        for (first, second) in pairs.into_iter().rev() {
            let a = first.number();
            match (first.is_float(), second.map(Reg::number)) {
                (false, Some(b)) => asm!(self; ldp X(a), X(b), [sp], 16),
                (false, None) => asm!(self; ldr X(a), [sp], 16),
                (true, Some(b)) => asm!(self; ldp D(a), D(b), [sp], 16),
                (true, None) => asm!(self; ldr D(a), [sp], 16),
            }
        }
        asm!(self; ldp x29, x30, [sp], 16; ret);
    }

    pub(super) fn save_and_leave(&mut self, table: usize, live: RegSet) {
        self.add_constant(SP, SP, -i64::from(SAVE_AREA));
        for reg in regs_in(live) {
            self.mov(Loc::Slot(8 * u32::from(reg.0)), Loc::Reg(reg));
        }
        self.constant(Reg(0), table as i64);
        self.constant(Reg(9), leave as *const () as i64);
        asm!(self; mov x1, x17; mov x2, sp; blr x9; ldr x1, [sp]);
        self.add_constant(SP, SP, SAVE_AREA.into());
    }
}
