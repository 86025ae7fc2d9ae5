//! Templates that set the flags, and those that turn them into values.

use dynasmrt::DynasmApi;

use super::encoding::{ABOVE, BELOW, EQUAL, Flag, GREATER, LESS, OVERFLOW, Operand};
use super::{SCRATCH, X64};
use crate::codegen::mir::Test;
use crate::codegen::target::{Loc, Reg};
use crate::ir::{Cond, FloatCond, Width};

fn flag_of(cond: Cond) -> Flag {
    match cond {
        Cond::Eq => EQUAL,
        Cond::Ne => !EQUAL,
        Cond::Lt => LESS,
        Cond::Le => !GREATER,
        Cond::Gt => GREATER,
        Cond::Ge => !LESS,
        Cond::ULt => BELOW,
        Cond::ULe => !ABOVE,
        Cond::UGt => ABOVE,
        Cond::UGe => !BELOW,
    }
}

impl X64 {
    /// Sets the flags, and returns the one that says the test holds.
    pub(super) fn test(&mut self, test: Test, args: &[Loc]) -> Flag {
        let (a, b) = (args[0], args[1]);
        let when = |flag: Flag, expected: bool| if expected { flag } else { !flag };
        match test {
            Test::Compare(cond) => {
                self.compare(a, b);
                flag_of(cond)
            }
            Test::Bits(cond) => {
                match b {
                    Loc::Imm(mask @ 0..=255) => asm!(self; test Rb(a.reg().0), mask as i8),
                    Loc::Imm(mask) => asm!(self; test Rq(a.reg().0), mask as i32),
                    _ => asm!(self; test Rq(a.reg().0), Rq(b.reg().0)),
                }
                flag_of(cond)
            }
            Test::Float(cond, expected) => when(self.compare_floats(cond, a, b), expected),
            Test::Overflow(op, expected) => {
                self.two_operand(op.wrapping(), SCRATCH, a, b);
                when(OVERFLOW, expected)
            }
            Test::Lanes {
                test,
                lane,
                result,
                expected,
            } => when(
                self.test_lanes(test, lane, result, [a.reg(), b.reg()]),
                expected,
            ),
            Test::Memory(cond, mem) => {
                let place = self.address(mem, a.reg(), b);
                match (mem.width, args[2]) {
                    (Width::U8, Loc::Imm(small)) => {
                        asm_with!(self, place; cmp BYTE [r8], small as i8)
                    }
                    (Width::U16, Loc::Imm(small)) => {
                        asm_with!(self, place; cmp WORD [r8], small as i16)
                    }
                    (Width::U32, Loc::Imm(small)) => {
                        asm_with!(self, place; cmp DWORD [r8], small as i32)
                    }
                    (_, other) => self.compare_operand(place, other),
                }
                flag_of(cond)
            }
        }
    }

    pub(super) fn compare(&mut self, a: Loc, b: Loc) {
        match (a, b) {
            (Loc::Reg(a), Loc::Imm(0)) => asm!(self; test Rq(a.0), Rq(a.0)),
            (_, Loc::Slot(_)) => {
                let a = self.in_register(a, SCRATCH);
                asm_with!(self, b; cmp Rq(a.0), [r8]);
            }
            _ => self.compare_operand(a.into(), b),
        }
    }

    fn compare_operand(&mut self, a: Operand, b: Loc) {
        match b {
            // `cmp r8, imm8`, for which dynasm only has the long form.
            Loc::Imm(small @ -128..=127) => {
                asm_with!(self, a; .bytes [0x49, 0x83, 0xf8, small as u8])
            }
            Loc::Imm(bits) => asm_with!(self, a; cmp QWORD [r8], bits as i32),
            _ => asm_with!(self, a; cmp [r8], Rq(b.reg().0)),
        }
    }

    /// An unordered `ucomisd` reads as both "below" and "equal", so "above" is false for NaN as it
    /// should be. Equality would need two flags, so it goes through a mask instead.
    fn compare_floats(&mut self, cond: FloatCond, a: Loc, b: Loc) -> Flag {
        if let FloatCond::Gt | FloatCond::Ge = cond {
            asm_with!(self, b; ucomisd Rx(a.reg().number()), QWORD [r8]);
            return if cond == FloatCond::Gt { ABOVE } else { !BELOW };
        }
        let mask = self.float_scratch;
        self.mov(Loc::Reg(mask), a);
        asm_with!(self, b; cmpsd Rx(mask.number()), [r8], 0);
        asm!(self; movd r11d, Rx(mask.number()); test r11d, r11d);
        if cond == FloatCond::Eq { !EQUAL } else { EQUAL }
    }

    /// Puts a condition into the `seto` or `cmovo` at `start`, which has a REX prefix.
    fn set_condition(&mut self, start: usize, flag: Flag) {
        self.assembly.code.ops[start + 2] |= flag.0;
    }

    pub(super) fn emit_set(&mut self, test: Test, args: &[Loc], dst: Reg) {
        // Writing a byte merges into the register, so it is cleared first where that is possible.
        let is_operand = args.contains(&Loc::Reg(dst));
        if !is_operand {
            self.mov(Loc::Reg(dst), Loc::Imm(0));
        }
        let flag = self.test(test, args);
        let start = self.assembly.code.ops.len();
        asm_with!(self, Loc::Reg(dst); seto BYTE [r8]);
        self.set_condition(start, flag);
        if is_operand {
            asm!(self; movzx Rd(dst.0), Rb(dst.0));
        }
    }

    /// Neither choice is a constant, so moving one leaves the flags alone.
    pub(super) fn choose(&mut self, flag: Flag, dst: Reg, if_true: Loc, if_false: Loc) {
        let (flag, first, second) = if if_true == Loc::Reg(dst) {
            (!flag, if_true, if_false)
        } else {
            (flag, if_false, if_true)
        };
        self.mov(Loc::Reg(dst), first);
        let start = self.assembly.code.ops.len();
        asm_with!(self, second; cmovo Rq(dst.0), [r8]);
        self.set_condition(start, flag);
    }

    /// There is no conditional move for floats, so this makes a mask of the test.
    pub(super) fn choose_float(
        &mut self,
        mut test: Test,
        args: &[Loc],
        dst: Reg,
        mut choices: [Reg; 2],
    ) {
        if let Test::Float(cond, false) = test {
            (test, choices) = (Test::Float(cond, true), [choices[1], choices[0]]);
        }
        let (scratch, [yes, no]) = (self.float_scratch, choices);
        let mask = scratch.number();
        match (
            test,
            [args[0], args[1]].map(|it| choices.iter().position(|&reg| Loc::Reg(reg) == it)),
        ) {
            // Each of these two gives its second operand unless its first is strictly better.
            (Test::Float(FloatCond::Gt, _), [Some(first), Some(second)]) if first != second => {
                let work = if dst == no { scratch } else { dst };
                self.mov(Loc::Reg(work), Loc::Reg(yes));
                match first {
                    0 => asm!(self; maxsd Rx(work.number()), Rx(no.number())),
                    _ => asm!(self; minsd Rx(work.number()), Rx(no.number())),
                }
                return self.mov(Loc::Reg(dst), Loc::Reg(work));
            }
            (Test::Float(cond, _), _) => {
                // Turned round, since the old encoding only has "less".
                let predicate: i8 = match (cond, dst == no) {
                    (FloatCond::Eq, false) | (FloatCond::Ne, true) => 0,
                    (FloatCond::Eq, true) | (FloatCond::Ne, false) => 4,
                    (FloatCond::Gt, inverts) => 1 + 4 * i8::from(inverts),
                    (_, inverts) => 2 + 4 * i8::from(inverts),
                };
                self.mov(Loc::Reg(scratch), args[1]);
                asm!(self; cmpsd Rx(mask), Rx(args[0].reg().number()), predicate);
            }
            _ => {
                let flag = self.test(test, args);
                let start = self.assembly.code.ops.len();
                asm_with!(self, Loc::Reg(SCRATCH); seto BYTE [r8]);
                self.set_condition(start, if dst == no { !flag } else { flag });
                asm!(self; movzx r11d, r11b; neg r11; movq Rx(mask), r11);
            }
        }
        let [masked, other] = if dst == no { [no, yes] } else { [yes, no] };
        self.mov(Loc::Reg(dst), Loc::Reg(masked));
        let (d, other) = (dst.number(), other.number());
        asm!(self; xorps Rx(d), Rx(other); andps Rx(d), Rx(mask); xorps Rx(d), Rx(other));
    }
}
