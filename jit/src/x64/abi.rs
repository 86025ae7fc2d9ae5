//! Calling conventions, frames and the way out through an exit.

use dynasmrt::DynasmApi;

use super::{RAX, RCX, RDX, RSP, SCRATCH, X64};
use crate::codegen::exits::{self, SAVE_AREA};
use crate::codegen::target::{
    FLOAT_REGS, Frame, INT_REGS, Loc, Machine, PROBE_INTERVAL, Reg, RegSet, regs_in, set_of,
};

const RBX: Reg = Reg(3);
const RBP: Reg = Reg(5);
const RSI: Reg = Reg(6);
const RDI: Reg = Reg(7);

const FLOAT_ARGS: [Reg; 6] = [
    Reg::float(0),
    Reg::float(1),
    Reg::float(2),
    Reg::float(3),
    Reg::float(4),
    Reg::float(5),
];

/// The space above the return address that a Windows callee may use.
const SHADOW_SPACE: i32 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Convention {
    SystemV,
    Windows,
}

impl Convention {
    /// What `extern "C"` means here.
    pub const NATIVE: Self = if cfg!(any(windows, target_os = "cygwin")) {
        Self::Windows
    } else {
        Self::SystemV
    };

    /// A caller-saved register that carries no argument.
    pub(super) fn float_scratch(self) -> Reg {
        Reg::float(if self == Self::Windows { 5 } else { 15 })
    }

    pub(super) fn machine(self, few_registers: bool) -> Machine {
        let windows = self == Self::Windows;
        let floats = |numbers: std::ops::Range<u8>| {
            numbers.fold(0, |set, number| set | Reg::float(number).bit())
        };
        let allocatable = if few_registers {
            set_of(&[RAX, RCX, RDX, RBP, Reg(12)]) | floats(0..2) | floats(8..10)
        } else {
            (0xffff | floats(0..16)) & !set_of(&[RSP, SCRATCH, self.float_scratch()])
        };
        let always_saved = set_of(&[RBX, RBP, Reg(12), Reg(13), Reg(14), Reg(15)]);
        Machine {
            allocatable,
            callee_saved: always_saved
                | if windows {
                    set_of(&[RSI, RDI]) | floats(6..16)
                } else {
                    0
                },
            scratch: SCRATCH,
            int_args: if windows {
                &[RCX, RDX, Reg(8), Reg(9)]
            } else {
                &[RDI, RSI, RDX, RCX, Reg(8), Reg(9)]
            },
            own_args: if windows {
                &[RCX, RDX, Reg(8), Reg(9), Reg(10), RAX]
            } else {
                &[RDI, RSI, RDX, RCX, Reg(8), Reg(9)]
            },
            float_args: if windows {
                &FLOAT_ARGS[..4]
            } else {
                &FLOAT_ARGS
            },
            positional_args: windows,
            // The shadow space, and the fifth and sixth arguments.
            outgoing_bytes: if windows { SHADOW_SPACE as u32 + 16 } else { 0 },
            int_result: RAX,
            second_result: RDX,
            float_result: Reg::float(0),
            callee_address: RAX,
        }
    }

    /// The address of [`exits::leave`] under this convention.
    fn leave(self) -> usize {
        #[cfg(all(test, target_arch = "x86_64"))]
        if self == Self::Windows {
            unsafe extern "win64" fn leave(
                table: &exits::ExitTable,
                number: usize,
                saved: *mut u64,
            ) -> i64 {
                // SAFETY: the caller makes the same promises.
                unsafe { exits::leave(table, number, saved) }
            }
            return leave as *const () as usize;
        }
        exits::leave as *const () as usize
    }
}

/// The bytes below the pushed registers: locals, then saved `xmm` registers, then padding that
/// leaves the stack aligned to 16.
fn reserved_bytes(frame: Frame) -> u32 {
    let pushed = 8 + 8 * (frame.saved & INT_REGS).count_ones();
    let needed = frame.locals + 16 * (frame.saved & FLOAT_REGS).count_ones();
    (pushed + needed).next_multiple_of(16) - pushed
}

fn saved_floats(frame: Frame) -> impl Iterator<Item = (Reg, Loc)> {
    regs_in(frame.saved & FLOAT_REGS).zip((frame.locals..).step_by(16).map(Loc::Slot))
}

impl X64 {
    pub(super) fn enter_frame(&mut self, frame: Frame) -> usize {
        for reg in regs_in(frame.saved & INT_REGS) {
            asm!(self; push Rq(reg.0));
        }
        let mut left = reserved_bytes(frame);
        // What is left untouched, with an exit's save area below it, must be less than a page.
        while left > PROBE_INTERVAL / 2 {
            let step = left.min(PROBE_INTERVAL);
            asm!(self; sub rsp, step as i32; mov [rsp], eax);
            left -= step;
        }
        self.move_stack_pointer(-(left as i32));
        for (reg, slot) in saved_floats(frame) {
            asm_with!(self, slot; movups [r8], Rx(reg.number()));
        }
        (8 + 8 * (frame.saved & INT_REGS).count_ones() + reserved_bytes(frame)) as usize
    }

    pub(super) fn leave_frame(&mut self, frame: Frame) {
        for (reg, slot) in saved_floats(frame) {
            asm_with!(self, slot; movups Rx(reg.number()), [r8]);
        }
        self.move_stack_pointer(reserved_bytes(frame) as i32);
        for reg in (0..16)
            .rev()
            .map(Reg)
            .filter(|reg| frame.saved & reg.bit() != 0)
        {
            asm!(self; pop Rq(reg.0));
        }
        asm!(self; ret);
    }

    fn move_stack_pointer(&mut self, bytes: i32) {
        match i8::try_from(bytes) {
            Ok(0) => {}
            Ok(bytes) => asm!(self; add rsp, BYTE bytes),
            Err(_) => asm!(self; add rsp, bytes),
        }
    }

    pub(super) fn save_and_leave(&mut self, table: usize, live: RegSet) {
        self.move_stack_pointer(-(SAVE_AREA as i32));
        for reg in regs_in(live) {
            self.mov(Loc::Slot(8 * u32::from(reg.0)), Loc::Reg(reg));
        }
        let args = self.machine.int_args;
        self.mov(Loc::Reg(args[0]), Loc::Imm(table as i64));
        self.mov(Loc::Reg(args[1]), Loc::Reg(SCRATCH));
        self.mov(Loc::Reg(args[2]), Loc::Reg(RSP));
        self.mov(Loc::Reg(RAX), Loc::Imm(self.convention.leave() as i64));
        self.move_stack_pointer(-SHADOW_SPACE);
        asm!(self; call rax);
        self.mov(Loc::Reg(RDX), Loc::Slot(SHADOW_SPACE as u32));
        self.move_stack_pointer(SHADOW_SPACE + SAVE_AREA as i32);
    }
}
