//! Templates for vectors: of 32 bytes with AVX2, and of 64 with AVX-512, whose comparisons go
//! through `k1`. Also those for floats that may run among them, where the old encodings are slow.

use dynasmrt::DynasmApi;

use super::encoding::{EQUAL, Flag, Operand};
use super::vex::{M0F, M3A, M38, NO_PREFIX, Opcode, P66, PF2, PF3, UNUSED};
use super::{SCRATCH, X64};
use crate::codegen::mir::Mem;
use crate::codegen::target::{Loc, Reg};
use crate::ir::{BinaryOp, Cpu, FloatOp, Lane, LaneTest, UnaryOp, VectorOp, Width};

const K1: Reg = Reg(1);
const LOAD: Opcode = Opcode::new(NO_PREFIX, M0F, 0x10);
const STORE: Opcode = Opcode::new(NO_PREFIX, M0F, 0x11);
/// `vmovq`, from and to a general register.
const FROM_INT: Opcode = Opcode::new(P66, M0F, 0x6e).wide(true);
const TO_INT: Opcode = Opcode::new(P66, M0F, 0x7e).wide(true);
const PERMUTE_QUADS: Opcode = Opcode::new(P66, M3A, 0x00).wide(true);
const SHUFFLE_DOUBLES: Opcode = Opcode::new(P66, M0F, 0x70);
/// `vcvtps2pd` and `vcvtpd2ps`
const TO_DOUBLES: Opcode = Opcode::new(NO_PREFIX, M0F, 0x5a);
const TO_SINGLES: Opcode = Opcode::new(P66, M0F, 0x5a).wide(true);

pub(super) fn exists(op: VectorOp, lane: Lane, avx512: bool) -> bool {
    use BinaryOp::*;
    use UnaryOp::{Ceil, FloatToInt, Floor, IntToFloat, Popcnt, Sqrt, ToSingle, Trunc};
    let is_wide = lane == Lane::I64;
    match op {
        VectorOp::Binary(Add | Sub | And | Or | Xor) => true,
        VectorOp::Binary(Min | Max) | VectorOp::Abs => !is_wide || avx512,
        VectorOp::MinUnsigned | VectorOp::MaxUnsigned => !is_wide,
        VectorOp::Binary(Mul) | VectorOp::Shift(Sar, _) => lane != Lane::I8 && (!is_wide || avx512),
        VectorOp::Binary(MulHighSigned | MulHighUnsigned) | VectorOp::MulPairs => lane == Lane::I16,
        VectorOp::SumOfBytes => lane == Lane::I8,
        VectorOp::Shift(..) => lane != Lane::I8,
        VectorOp::Binary(op @ (Shl | Shr | Sar)) => match lane {
            Lane::I8 => false,
            Lane::I16 => avx512,
            Lane::I32 => true,
            Lane::I64 => avx512 || op != Sar,
        },
        VectorOp::Reverse | VectorOp::MulHalves { .. } | VectorOp::Unary(ToSingle) => is_wide,
        VectorOp::Unary(IntToFloat) => lane == Lane::I32 || is_wide && avx512,
        VectorOp::Unary(FloatToInt) => is_wide && avx512,
        VectorOp::Unary(Popcnt) => lane >= Lane::I32 && avx512,
        VectorOp::Unary(Sqrt | Floor | Ceil | Trunc) | VectorOp::Float(_) => lane >= Lane::I32,
        VectorOp::OrOfThree | VectorOp::Compare(LaneTest::Above) | VectorOp::Shuffle => avx512,
        VectorOp::ShuffleHalves => !avx512,
        VectorOp::Binary(_) | VectorOp::Unary(_) => false,
        _ => true,
    }
}

/// An instruction whose prefix says whether its floats are doubles.
fn of_floats(byte: u8, lane: Lane) -> Opcode {
    let is_wide = lane == Lane::I64;
    Opcode::new(if is_wide { P66 } else { NO_PREFIX }, M0F, byte).wide(is_wide)
}

fn float_opcode(op: FloatOp) -> u8 {
    match op {
        FloatOp::Add => 0x58,
        FloatOp::Mul => 0x59,
        FloatOp::Sub => 0x5c,
        FloatOp::Div => 0x5e,
    }
}

fn binary_opcode(op: BinaryOp, lane: Lane) -> Opcode {
    let (map, byte) = match (op, lane) {
        (BinaryOp::Add, _) => (M0F, [0xfc, 0xfd, 0xfe, 0xd4][lane as usize]),
        (BinaryOp::Sub, _) => (M0F, 0xf8 + lane as u8),
        (BinaryOp::And, _) => (M0F, 0xdb),
        (BinaryOp::Or, _) => (M0F, 0xeb),
        (BinaryOp::Xor, _) => (M0F, 0xef),
        (BinaryOp::Mul, Lane::I16) => (M0F, 0xd5),
        (BinaryOp::Mul, _) => (M38, 0x40),
        (BinaryOp::Min, Lane::I16) => (M0F, 0xea),
        (BinaryOp::Min, _) => (M38, 0x38 + u8::from(lane != Lane::I8)),
        (BinaryOp::Max, Lane::I16) => (M0F, 0xee),
        (BinaryOp::Max, _) => (M38, 0x3c + u8::from(lane != Lane::I8)),
        (BinaryOp::MulHighUnsigned, _) => (M0F, 0xe4),
        (BinaryOp::MulHighSigned, _) => (M0F, 0xe5),
        (BinaryOp::Shr, Lane::I16) => (M38, 0x10),
        (BinaryOp::Sar, Lane::I16) => (M38, 0x11),
        (BinaryOp::Shl, Lane::I16) => (M38, 0x12),
        (BinaryOp::Shr, _) => (M38, 0x45),
        (BinaryOp::Sar, _) => (M38, 0x46),
        (BinaryOp::Shl, _) => (M38, 0x47),
        _ => unreachable!("there is no vector {op:?}"),
    };
    Opcode::new(P66, map, byte).wide(lane == Lane::I64 || lane == Lane::I16 && op.is_shift())
}

fn unsigned_extreme_opcode(is_least: bool, lane: Lane) -> Opcode {
    let (map, least) = [(M0F, 0xda), (M38, 0x3a), (M38, 0x3b)][lane as usize];
    Opcode::new(P66, map, if is_least { least } else { least + 4 })
}

/// `vpmovzx` from elements of this size, whose opcode the matching `vpmov` down shares. That of
/// `vpmovsx` is 16 less.
fn resizing_opcode(element: i64, lane: Lane) -> u8 {
    match element {
        1 => 0x2f + lane as u8,
        2 => 0x31 + lane as u8,
        _ => 0x35,
    }
}

/// AVX-512 has one opcode for bytes and words and one for the wider two, with W for the larger.
fn paired(prefix: u8, map: u8, [narrow, wide]: [u8; 2], lane: Lane) -> Opcode {
    let byte = if lane < Lane::I32 { narrow } else { wide };
    Opcode::new(prefix, map, byte).wide(matches!(lane, Lane::I16 | Lane::I64))
}

impl X64 {
    /// An instruction on whole vectors.
    fn lanes(&mut self, op: Opcode, dst: Reg, a: Reg, b: Reg) {
        self.encode(op, self.vector_bytes(), dst, a, Operand::Reg(b));
    }

    fn low(&mut self, op: Opcode, reg: Reg, operand: impl Into<Operand>) {
        self.encode(op, 16, reg, UNUSED, operand.into());
    }

    pub(super) fn move_float(&mut self, to: Loc, from: Loc) {
        match (to, from) {
            (Loc::Reg(dst), Loc::Reg(src)) if !src.is_float() => self.low(FROM_INT, dst, from),
            (Loc::Reg(dst), Loc::Reg(src)) if !dst.is_float() => self.low(TO_INT, src, to),
            (Loc::Reg(dst), Loc::Reg(_)) => self.low(LOAD, dst, from),
            (Loc::Reg(dst), _) => self.load_float(dst, from.into()),
            _ => self.low(Opcode::new(PF2, M0F, 0x11), from.reg(), to),
        }
    }

    pub(super) fn load_float(&mut self, dst: Reg, from: Operand) {
        self.low(Opcode::new(PF2, M0F, 0x10), dst, from);
    }

    /// `vmovss` and `vcvtss2sd`
    pub(super) fn load_single(&mut self, dst: Reg, from: Operand) {
        self.low(Opcode::new(PF3, M0F, 0x10), dst, from);
        self.encode(Opcode::new(PF3, M0F, 0x5a), 16, dst, dst, Operand::Reg(dst));
    }

    pub(super) fn scalar_float(&mut self, op: FloatOp, dst: Reg, a: Reg, b: Loc) {
        self.encode(
            Opcode::new(PF2, M0F, float_opcode(op)),
            16,
            dst,
            a,
            b.into(),
        );
    }

    pub(super) fn move_vector(&mut self, to: Loc, from: Loc) {
        let bytes = self.vector_bytes();
        match (to, from) {
            _ if to == from => {}
            (Loc::Reg(dst), _) => self.encode(LOAD, bytes, dst, UNUSED, from.into()),
            (_, Loc::Reg(src)) => self.encode(STORE, bytes, src, UNUSED, to.into()),
            _ => {
                self.move_vector(Loc::Reg(self.float_scratch), from);
                self.move_vector(to, Loc::Reg(self.float_scratch));
            }
        }
    }

    pub(super) fn emit_vector(&mut self, op: VectorOp, lane: Lane, dst: Reg, args: &[Loc]) {
        let (avx512, is_wide) = (self.features.avx512, lane == Lane::I64);
        let arg = |position: usize| args[position].reg();
        let wide = |prefix, map, byte| Opcode::new(prefix, map, byte).wide(true);
        match op {
            VectorOp::Splat => {
                self.mov(Loc::Reg(dst), args[0]);
                let broadcast = Opcode::new(P66, M38, [0x78, 0x79, 0x58, 0x59][lane as usize]);
                self.lanes(broadcast.wide(avx512 && is_wide), dst, UNUSED, dst);
            }
            // `vcvtsd2ss`
            VectorOp::SplatSingle => {
                self.encode(Opcode::new(PF2, M0F, 0x5a), 16, dst, arg(0), args[0].into());
                self.emit_vector(VectorOp::Splat, lane, dst, &[Loc::Reg(dst)]);
            }
            VectorOp::First => {
                self.mov(Loc::Reg(dst), args[0]);
                match lane {
                    Lane::I8 => asm!(self; movsx Rq(dst.0), Rb(dst.0)),
                    Lane::I16 => asm!(self; movsx Rq(dst.0), Rw(dst.0)),
                    Lane::I32 => asm!(self; movsxd Rq(dst.0), Rd(dst.0)),
                    Lane::I64 => {}
                }
            }
            VectorOp::Binary(op) => self.lanes(binary_opcode(op, lane), dst, arg(0), arg(1)),
            VectorOp::MinUnsigned | VectorOp::MaxUnsigned => {
                let opcode = unsigned_extreme_opcode(op == VectorOp::MinUnsigned, lane);
                self.lanes(opcode, dst, arg(0), arg(1));
            }
            VectorOp::Abs => {
                let abs = Opcode::new(P66, M38, 0x1c + lane as u8).wide(is_wide);
                self.lanes(abs, dst, UNUSED, arg(0));
            }
            // `vpermb`
            VectorOp::Shuffle => self.lanes(Opcode::new(P66, M38, 0x8d), dst, arg(1), arg(0)),
            // `vpshufb`, which gives zero for a negative index.
            VectorOp::ShuffleHalves => {
                let (shuffle, far) = (Opcode::new(P66, M38, 0x00), self.float_scratch);
                self.lanes(PERMUTE_QUADS.with(0x4e), far, UNUSED, arg(0));
                self.lanes(shuffle, far, far, arg(2));
                self.lanes(shuffle, dst, arg(0), arg(1));
                self.lanes(binary_opcode(BinaryOp::Or, lane), dst, dst, far);
            }
            // `vpmaddwd`
            VectorOp::MulPairs => self.lanes(Opcode::new(P66, M0F, 0xf5), dst, arg(0), arg(1)),
            // `vpsadbw`, which sums the distances from zero.
            VectorOp::SumOfBytes => {
                self.mov(Loc::Reg(self.float_scratch), Loc::Imm(0));
                self.lanes(Opcode::new(P66, M0F, 0xf6), dst, arg(0), self.float_scratch);
            }
            // `vpternlog`, whose result is also its first operand.
            VectorOp::OrOfThree => {
                let mut regs = [0, 1, 2].map(arg);
                regs.sort_by_key(|&reg| reg != dst);
                self.move_vector(Loc::Reg(dst), Loc::Reg(regs[0]));
                self.lanes(wide(P66, M3A, 0x25).with(0xfe), dst, regs[1], regs[2]);
            }
            VectorOp::Shift(op, count) => {
                let (digit, byte) = match op {
                    BinaryOp::Shl => (6, 0x70 + lane as u8),
                    BinaryOp::Shr => (2, 0x70 + lane as u8),
                    _ => (4, 0x70 + lane.min(Lane::I32) as u8),
                };
                let shift = Opcode::new(P66, M0F, byte).wide(is_wide).with(count);
                self.lanes(shift, Reg(digit), dst, arg(0));
            }
            VectorOp::MulHalves { signed: true } => {
                self.lanes(wide(P66, M38, 0x28), dst, arg(0), arg(1))
            }
            VectorOp::MulHalves { .. } => self.lanes(wide(P66, M0F, 0xf4), dst, arg(0), arg(1)),
            VectorOp::Float(op) => {
                self.lanes(of_floats(float_opcode(op), lane), dst, arg(0), arg(1))
            }
            VectorOp::Unary(UnaryOp::ToSingle) => {
                self.lanes(TO_SINGLES, dst, UNUSED, arg(0));
                self.lanes(TO_DOUBLES, dst, UNUSED, dst);
            }
            VectorOp::Unary(op) => {
                let round = Opcode::new(P66, M3A, 0x08 + u8::from(is_wide)).wide(is_wide);
                let opcode = match op {
                    UnaryOp::Sqrt => of_floats(0x51, lane),
                    UnaryOp::Floor => round.with(9),
                    UnaryOp::Ceil => round.with(10),
                    UnaryOp::Trunc => round.with(11),
                    UnaryOp::IntToFloat if is_wide => wide(PF3, M0F, 0xe6),
                    UnaryOp::IntToFloat => of_floats(0x5b, lane),
                    UnaryOp::FloatToInt => wide(P66, M0F, 0x7a),
                    UnaryOp::Popcnt => Opcode::new(P66, M38, 0x55).wide(is_wide),
                    _ => unreachable!("there is no vector {op:?}"),
                };
                self.lanes(opcode, dst, UNUSED, arg(0));
            }
            VectorOp::Compare(test) if avx512 => {
                self.compare_into_mask(test, lane, true, [arg(0), arg(1)]);
                self.lanes(paired(PF3, M38, [0x28, 0x38], lane), dst, UNUSED, K1);
            }
            VectorOp::Compare(test) => self.compare_lanes(test, lane, dst, [arg(0), arg(1)]),
            // `vmaxpd` and `vminpd` give their second operand unless the first is better.
            VectorOp::Select(LaneTest::FloatGt) if args[2..] == args[..2] => {
                self.lanes(of_floats(0x5f, lane), dst, arg(0), arg(1))
            }
            VectorOp::Select(LaneTest::FloatGt) if args[2..] == [args[1], args[0]] => {
                self.lanes(of_floats(0x5d, lane), dst, arg(1), arg(0))
            }
            VectorOp::Select(test) if avx512 => {
                self.compare_into_mask(test, lane, true, [arg(0), arg(1)]);
                self.lanes(
                    paired(P66, M38, [0x66, 0x64], lane).masked(K1),
                    dst,
                    arg(3),
                    arg(2),
                );
            }
            VectorOp::Select(test) => {
                let mask = self.float_scratch;
                self.compare_lanes(test, lane, mask, [arg(0), arg(1)]);
                let blend = Opcode::new(P66, M3A, 0x4c).with(mask.number() << 4);
                self.lanes(blend, dst, arg(3), arg(2));
            }
            VectorOp::Down(32) => self.encode(
                wide(P66, M3A, 0x3b).with(1),
                64,
                arg(0),
                UNUSED,
                Operand::Reg(dst),
            ),
            VectorOp::Down(16) => {
                self.encode(
                    Opcode::new(P66, M3A, 0x39).with(1),
                    32,
                    arg(0),
                    UNUSED,
                    Operand::Reg(dst),
                );
            }
            VectorOp::Down(bytes) => {
                self.encode(
                    Opcode::new(P66, M0F, 0x73).with(bytes),
                    16,
                    Reg(3),
                    dst,
                    args[0].into(),
                );
            }
            VectorOp::Reverse if avx512 => {
                self.lanes(wide(P66, M3A, 0x43).with(0x1b), dst, arg(0), arg(0));
                self.lanes(SHUFFLE_DOUBLES.with(0x4e), dst, UNUSED, dst);
            }
            VectorOp::Reverse => self.lanes(PERMUTE_QUADS.with(0x1b), dst, UNUSED, arg(0)),
            VectorOp::End => asm!(self; vzeroupper),
            VectorOp::Any(..) => unreachable!("it is selected as a test"),
        }
    }

    /// `vcmppd` or `vcmpps`. Flipping one bit of its predicate negates it, NaN included.
    fn float_comparison(test: LaneTest, lane: Lane, result: bool) -> Option<Opcode> {
        let predicate = match test {
            LaneTest::FloatEq => 0x00,
            LaneTest::FloatGt => 0x1e,
            LaneTest::FloatGe => 0x1d,
            _ => return None,
        };
        Some(of_floats(0xc2, lane).with(predicate ^ if result { 0 } else { 4 }))
    }

    fn compare_lanes(&mut self, test: LaneTest, lane: Lane, dst: Reg, [a, b]: [Reg; 2]) {
        let opcode = Self::float_comparison(test, lane, true).unwrap_or(match (test, lane) {
            (LaneTest::Eq, Lane::I64) => Opcode::new(P66, M38, 0x29),
            (LaneTest::Eq, _) => Opcode::new(P66, M0F, 0x74 + lane as u8),
            (_, Lane::I64) => Opcode::new(P66, M38, 0x37),
            _ => Opcode::new(P66, M0F, 0x64 + lane as u8),
        });
        self.lanes(opcode, dst, a, b);
    }

    /// Sets `k1` to the lanes in which the test has this result.
    fn compare_into_mask(&mut self, test: LaneTest, lane: Lane, result: bool, [a, b]: [Reg; 2]) {
        let compare = |opcodes, predicate: u8| {
            paired(P66, M3A, opcodes, lane).with(predicate ^ if result { 0 } else { 4 })
        };
        let opcode = Self::float_comparison(test, lane, result).unwrap_or(match test {
            LaneTest::Overlap => Opcode::new(P66, M38, 0x27).wide(true),
            LaneTest::Eq => compare([0x3f, 0x1f], 0),
            LaneTest::Above => compare([0x3e, 0x1e], 6),
            _ => compare([0x3f, 0x1f], 6),
        });
        self.lanes(opcode, K1, a, b);
    }

    /// Returns the flag that says that the test has this result in some lane.
    pub(super) fn test_lanes(
        &mut self,
        test: LaneTest,
        lane: Lane,
        result: bool,
        [a, b]: [Reg; 2],
    ) -> Flag {
        if self.features.avx512 {
            self.compare_into_mask(test, lane, result, [a, b]);
            // `kortestq`
            self.low(
                Opcode::new(NO_PREFIX, M0F, 0x98).wide(true),
                K1,
                Loc::Reg(K1),
            );
        } else if test == LaneTest::Overlap {
            self.lanes(Opcode::new(P66, M38, 0x17), a, UNUSED, b);
        } else {
            self.compare_lanes(test, lane, self.float_scratch, [a, b]);
            self.lanes(
                Opcode::new(P66, M0F, 0xd7),
                SCRATCH,
                UNUSED,
                self.float_scratch,
            );
            asm!(self; cmp r11d, BYTE if result { 0 } else { -1 });
        }
        !EQUAL
    }

    pub(super) fn emit_load_lanes(
        &mut self,
        mem: Mem,
        lane: Lane,
        dst: Reg,
        base: Reg,
        index: Loc,
    ) {
        let opcode = match mem.width.bytes() {
            element if element == lane.bytes() => LOAD,
            _ if mem.width == Width::F32 => TO_DOUBLES,
            element => {
                let signed = if mem.width.is_signed() { 0x10 } else { 0 };
                Opcode::new(P66, M38, resizing_opcode(element, lane) - signed)
            }
        };
        let from = self.address(mem, base, index);
        self.encode(opcode, self.vector_bytes(), dst, UNUSED, from);
    }

    pub(super) fn emit_store_lanes(
        &mut self,
        mem: Mem,
        lane: Lane,
        base: Reg,
        index: Loc,
        mut value: Reg,
    ) {
        let (to, element) = (self.address(mem, base, index), mem.width.bytes());
        if element == lane.bytes() {
            return self.encode(STORE, self.vector_bytes(), value, UNUSED, to);
        }
        let work = self.float_scratch;
        if mem.width == Width::F32 {
            self.lanes(TO_SINGLES, work, UNUSED, value);
            return self.encode(STORE, self.vector_bytes() / 2, work, UNUSED, to);
        }
        if self.features.avx512 {
            let truncate = Opcode::new(PF3, M38, resizing_opcode(element, lane));
            return self.encode(truncate, 64, value, UNUSED, to);
        }
        // Each step packs the two halves of the register apart, and then brings them together.
        for wide in Lane::ALL
            .into_iter()
            .rev()
            .filter(|&it| it <= lane && it.bytes() > element)
        {
            match wide {
                Lane::I64 => self.lanes(SHUFFLE_DOUBLES.with(0x08), work, UNUSED, value),
                Lane::I32 => self.lanes(Opcode::new(P66, M38, 0x2b), work, value, value),
                _ => self.lanes(Opcode::new(P66, M0F, 0x67), work, value, value),
            }
            self.lanes(PERMUTE_QUADS.with(0x08), work, UNUSED, work);
            value = work;
        }
        let store = match 32 / lane.bytes() * element {
            16 => STORE,
            8 => Opcode::new(P66, M0F, 0xd6),
            _ => TO_INT.wide(false),
        };
        self.low(store, value, to);
    }
}
