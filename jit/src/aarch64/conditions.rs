//! Templates that test conditions, and those that turn them into values.

use dynasmrt::DynasmApi;

use super::branches::{Branch, EQUAL, Flag, GREATER, HIGHER, LESS, LOWER};
use super::{Aarch64, SCRATCH, TEMP, ZERO};
use crate::codegen::mir::Test;
use crate::codegen::target::{Loc, Reg};
use crate::ir::{Cond, FloatCond};

fn flag_of(cond: Cond) -> Flag {
    match cond {
        Cond::Eq => EQUAL,
        Cond::Ne => !EQUAL,
        Cond::Lt => LESS,
        Cond::Le => !GREATER,
        Cond::Gt => GREATER,
        Cond::Ge => !LESS,
        Cond::ULt => LOWER,
        Cond::ULe => !HIGHER,
        Cond::UGt => HIGHER,
        Cond::UGe => !LOWER,
    }
}

impl Aarch64 {
    /// Sets the flags, and returns the one that says the test holds.
    pub(super) fn test(&mut self, test: Test, args: &[Loc]) -> Flag {
        let (a, b) = (args[0].reg(), args[1]);
        let when = |flag: Flag, expected: bool| if expected { flag } else { !flag };
        match test {
            Test::Compare(cond) => {
                match b {
                    Loc::Imm(bits) => self.add_constant_with_flags(ZERO, a, -bits),
                    _ => asm!(self; cmp X(a.0), X(b.reg().0)),
                }
                flag_of(cond)
            }
            Test::Bits(cond) => {
                match b {
                    Loc::Imm(mask) => asm!(self; tst X(a.0), mask as u64),
                    _ => asm!(self; tst X(a.0), X(b.reg().0)),
                }
                flag_of(cond)
            }
            // An unordered `fcmp` reads as "less" and "not equal", as these four need.
            Test::Float(cond, expected) => {
                match b {
                    Loc::Imm(_) => asm!(self; fcmp D(a.number()), 0.0),
                    _ => asm!(self; fcmp D(a.number()), D(b.reg().number())),
                }
                let flag = match cond {
                    FloatCond::Eq => EQUAL,
                    FloatCond::Ne => !EQUAL,
                    FloatCond::Gt => GREATER,
                    FloatCond::Ge => !LESS,
                    FloatCond::Lt | FloatCond::Le => unreachable!("folding turns {cond:?} round"),
                };
                when(flag, expected)
            }
            Test::Overflow(op, expected) => when(self.detect_overflow(op, SCRATCH, a, b), expected),
            Test::Lanes {
                test,
                lane,
                result,
                expected,
            } => {
                self.test_lanes(test, lane, result, [a, b.reg()]);
                when(!EQUAL, expected)
            }
            Test::Memory(..) => unreachable!("only branches test memory"),
        }
    }

    /// Returns the branch that is taken if the test holds, after any instruction it needs.
    pub(super) fn branch_on(&mut self, test: Test, args: &[Loc]) -> Branch {
        let reg = args[0].reg();
        match (test, args[1]) {
            (Test::Memory(cond, mem), index) => {
                self.emit_load(mem, TEMP, reg, index);
                self.branch_on(Test::Compare(cond), &[Loc::Reg(TEMP), args[2]])
            }
            (Test::Compare(cond @ (Cond::Eq | Cond::Ne)), Loc::Imm(0)) => Branch::Register {
                reg,
                nonzero: cond == Cond::Ne,
            },
            (Test::Compare(cond @ (Cond::Lt | Cond::Ge)), Loc::Imm(0)) => Branch::Bit {
                reg,
                bit: 63,
                nonzero: cond == Cond::Lt,
            },
            (Test::Bits(cond), Loc::Imm(mask)) if mask.count_ones() == 1 => Branch::Bit {
                reg,
                bit: mask.trailing_zeros(),
                nonzero: cond == Cond::Ne,
            },
            _ => Branch::If(self.test(test, args)),
        }
    }

    /// Puts a condition into the conditional select just written with `eq`.
    pub(super) fn set_condition(&mut self, flag: Flag) {
        let code = &mut self.assembly.code.ops;
        let second_byte = code.len() - 3;
        code[second_byte] |= (flag.0 as u8) << 4;
    }

    pub(super) fn choose(&mut self, flag: Flag, dst: Reg, if_true: Reg, if_false: Reg) {
        let (d, a, b) = (dst.number(), if_true.number(), if_false.number());
        if dst.is_float() {
            asm!(self; fcsel D(d), D(a), D(b), eq);
        } else {
            asm!(self; csel X(d), X(a), X(b), eq);
        }
        self.set_condition(flag);
    }
}
