//! Templates for NEON's vectors.

use dynasmrt::DynasmApi;

use super::{Aarch64, FLOAT_SCRATCH, SCRATCH, SP, TEMP};
use crate::codegen::mir::Mem;
use crate::codegen::target::{Loc, Reg};
use crate::ir::{BinaryOp, FloatOp, Lane, LaneTest, UnaryOp, VectorOp, Width};

pub(super) const BYTES: i64 = 16;

/// Assembles an instruction on vectors for lanes of any width, of any but the widest, or of floats.
macro_rules! by_lane {
    (floats $self:ident, $lane:expr; $name:ident $($reg:expr),+) => {
        match $lane {
            Lane::I64 => asm!($self; $name $(V($reg).D2),+),
            _ => asm!($self; $name $(V($reg).S4),+),
        }
    };
    ($self:ident, $lane:expr; $name:ident $($reg:expr),+ $(; $count:expr)?) => {
        match $lane {
            Lane::I64 => asm!($self; $name $(V($reg).D2),+ $(, $count)?),
            narrow => by_lane!(narrow $self, narrow; $name $($reg),+ $(; $count)?),
        }
    };
    (narrow $self:ident, $lane:expr; $name:ident $($reg:expr),+ $(; $count:expr)?) => {
        match $lane {
            Lane::I8 => asm!($self; $name $(V($reg).B16),+ $(, $count)?),
            Lane::I16 => asm!($self; $name $(V($reg).H8),+ $(, $count)?),
            _ => asm!($self; $name $(V($reg).S4),+ $(, $count)?),
        }
    };
}

pub(super) fn exists(op: VectorOp, lane: Lane) -> bool {
    use BinaryOp::*;
    use UnaryOp::{Ceil, FloatToInt, Floor, IntToFloat, Popcnt, Sqrt, ToSingle, Trunc};
    match op {
        VectorOp::Binary(Add | Sub | And | Or | Xor | Shl | Shr | Sar) => true,
        VectorOp::Binary(Mul | Min | Max) | VectorOp::MinUnsigned | VectorOp::MaxUnsigned => {
            lane != Lane::I64
        }
        VectorOp::Binary(MulHighSigned | MulHighUnsigned) => matches!(lane, Lane::I16 | Lane::I32),
        VectorOp::MulPairs => lane == Lane::I16,
        VectorOp::SumOfBytes => lane == Lane::I8,
        VectorOp::Unary(Sqrt | Floor | Ceil | Trunc | IntToFloat | Popcnt) | VectorOp::Float(_) => {
            lane >= Lane::I32
        }
        VectorOp::Unary(FloatToInt | ToSingle) | VectorOp::MulHalves { .. } | VectorOp::Reverse => {
            lane == Lane::I64
        }
        VectorOp::Binary(_)
        | VectorOp::Unary(_)
        | VectorOp::OrOfThree
        | VectorOp::ShuffleHalves => false,
        _ => true,
    }
}

impl Aarch64 {
    /// A base register and an offset from -256 to 255 for a place.
    fn near(&mut self, mut base: Reg, index: Option<(Reg, u32)>, offset: i32) -> (u8, i32) {
        if let Some((index, shift)) = index {
            asm!(self; add x16, X(base.0), X(index.0), LSL shift);
            base = TEMP;
        }
        if (-256..256).contains(&offset) {
            return (base.0, offset);
        }
        // The base may be the stack pointer, in a move that must leave the scratch register alone.
        let amount = if base == TEMP { SCRATCH } else { TEMP };
        self.constant(amount, offset.into());
        asm!(self; add x16, XSP(base.0), X(amount.0), UXTX);
        (TEMP.0, 0)
    }

    fn place(&mut self, mem: Mem, base: Reg, index: Loc) -> (u8, i32) {
        let index = (mem.scale != 0).then(|| (index.reg(), mem.scale.trailing_zeros()));
        self.near(base, index, mem.offset)
    }

    pub(super) fn move_vector(&mut self, to: Loc, from: Loc) {
        match (to, from) {
            _ if to == from => {}
            (Loc::Reg(dst), Loc::Reg(src)) => {
                asm!(self; mov V(dst.number()).B16, V(src.number()).B16)
            }
            (Loc::Reg(dst), Loc::Slot(offset)) => {
                let (base, offset) = self.near(SP, None, offset as i32);
                asm!(self; ldur Q(dst.number()), [XSP(base), offset]);
            }
            (Loc::Slot(offset), Loc::Reg(src)) => {
                let (base, offset) = self.near(SP, None, offset as i32);
                asm!(self; stur Q(src.number()), [XSP(base), offset]);
            }
            _ => {
                self.move_vector(Loc::Reg(FLOAT_SCRATCH), from);
                self.move_vector(to, Loc::Reg(FLOAT_SCRATCH));
            }
        }
    }

    pub(super) fn emit_vector(&mut self, op: VectorOp, lane: Lane, dst: Reg, args: &[Loc]) {
        let (d, arg) = (dst.number(), |position: usize| {
            args[position].reg().number()
        });
        match op {
            VectorOp::Splat => {
                self.mov(Loc::Reg(TEMP), args[0]);
                match lane {
                    Lane::I8 => asm!(self; dup V(d).B16, w16),
                    Lane::I16 => asm!(self; dup V(d).H8, w16),
                    Lane::I32 => asm!(self; dup V(d).S4, w16),
                    Lane::I64 => asm!(self; dup V(d).D2, x16),
                }
            }
            VectorOp::SplatSingle => asm!(self; fcvt S(d), D(arg(0)); dup V(d).S4, V(d).S[0]),
            VectorOp::First => match lane {
                Lane::I8 => asm!(self; smov X(d), V(arg(0)).B[0]),
                Lane::I16 => asm!(self; smov X(d), V(arg(0)).H[0]),
                Lane::I32 => asm!(self; smov X(d), V(arg(0)).S[0]),
                Lane::I64 => self.mov(Loc::Reg(dst), args[0]),
            },
            VectorOp::Binary(op) => self.binary_lanes(op, lane, d, arg(0), arg(1)),
            VectorOp::MinUnsigned => by_lane!(narrow self, lane; umin d, arg(0), arg(1)),
            VectorOp::MaxUnsigned => by_lane!(narrow self, lane; umax d, arg(0), arg(1)),
            VectorOp::Abs => by_lane!(self, lane; abs d, arg(0)),
            VectorOp::Shuffle => asm!(self; tbl V(d).B16, {V(arg(0)).B16 * 1}, V(arg(1)).B16),
            VectorOp::MulPairs => {
                self.whole_products(true, lane, d, arg(0), arg(1));
                asm!(self; addp V(d).S4, v31.S4, V(d).S4);
            }
            VectorOp::SumOfBytes => self.add_up_bytes(Lane::I64, d, arg(0)),
            VectorOp::Shift(op, count) => self.shift_lanes(op, lane, d, arg(0), count.into()),
            VectorOp::MulHalves { signed } => {
                asm!(self; xtn v31.S2, V(arg(0)).D2; xtn V(d).S2, V(arg(1)).D2);
                match signed {
                    true => asm!(self; smull V(d).D2, v31.S2, V(d).S2),
                    false => asm!(self; umull V(d).D2, v31.S2, V(d).S2),
                }
            }
            VectorOp::Float(op) => {
                let (a, b) = (arg(0), arg(1));
                match op {
                    FloatOp::Add => by_lane!(floats self, lane; fadd d, a, b),
                    FloatOp::Sub => by_lane!(floats self, lane; fsub d, a, b),
                    FloatOp::Mul => by_lane!(floats self, lane; fmul d, a, b),
                    FloatOp::Div => by_lane!(floats self, lane; fdiv d, a, b),
                }
            }
            VectorOp::Unary(op) => self.unary_lanes(op, lane, d, arg(0)),
            VectorOp::Compare(test) => self.compare_lanes(test, lane, d, arg(0), arg(1)),
            VectorOp::Select(test) => {
                self.compare_lanes(test, lane, FLOAT_SCRATCH.number(), arg(0), arg(1));
                asm!(self; bsl v31.B16, V(arg(2)).B16, V(arg(3)).B16; mov V(d).B16, v31.B16);
            }
            VectorOp::Down(bytes) => {
                asm!(self; ext V(d).B16, V(arg(0)).B16, V(arg(0)).B16, u32::from(bytes))
            }
            VectorOp::Reverse => asm!(self; ext V(d).B16, V(arg(0)).B16, V(arg(0)).B16, 8),
            VectorOp::End => {}
            VectorOp::Any(..) | VectorOp::OrOfThree | VectorOp::ShuffleHalves => {
                unreachable!("{op:?} has no template here")
            }
        }
    }

    fn binary_lanes(&mut self, op: BinaryOp, lane: Lane, d: u8, a: u8, b: u8) {
        match op {
            BinaryOp::Add => by_lane!(self, lane; add d, a, b),
            BinaryOp::Sub => by_lane!(self, lane; sub d, a, b),
            BinaryOp::Mul => by_lane!(narrow self, lane; mul d, a, b),
            BinaryOp::Min => by_lane!(narrow self, lane; smin d, a, b),
            BinaryOp::Max => by_lane!(narrow self, lane; smax d, a, b),
            BinaryOp::And => asm!(self; and V(d).B16, V(a).B16, V(b).B16),
            BinaryOp::Or => asm!(self; orr V(d).B16, V(a).B16, V(b).B16),
            BinaryOp::Xor => asm!(self; eor V(d).B16, V(a).B16, V(b).B16),
            // A negative count shifts right.
            BinaryOp::Shl => by_lane!(self, lane; ushl d, a, b),
            BinaryOp::Shr | BinaryOp::Sar => {
                let count = FLOAT_SCRATCH.number();
                by_lane!(self, lane; neg count, b);
                match op {
                    BinaryOp::Shr => by_lane!(self, lane; ushl d, a, count),
                    _ => by_lane!(self, lane; sshl d, a, count),
                }
            }
            BinaryOp::MulHighSigned | BinaryOp::MulHighUnsigned => {
                self.whole_products(op == BinaryOp::MulHighSigned, lane, d, a, b);
                match lane {
                    Lane::I16 => asm!(self; uzp2 V(d).H8, v31.H8, V(d).H8),
                    _ => asm!(self; uzp2 V(d).S4, v31.S4, V(d).S4),
                }
            }
            _ => unreachable!("there is no vector {op:?}"),
        }
    }

    /// Leaves the products of the lower lanes in the scratch register, and the others in `d`.
    fn whole_products(&mut self, signed: bool, lane: Lane, d: u8, a: u8, b: u8) {
        macro_rules! multiply {
            ($lower:ident $upper:ident) => {
                match lane {
                    Lane::I16 => asm!(self; $lower v31.S4, V(a).H4, V(b).H4; $upper V(d).S4, V(a).H8, V(b).H8),
                    _ => asm!(self; $lower v31.D2, V(a).S2, V(b).S2; $upper V(d).D2, V(a).S4, V(b).S4),
                }
            };
        }
        match signed {
            true => multiply!(smull smull2),
            false => multiply!(umull umull2),
        }
    }

    /// Sums the bytes of each 32-bit or 64-bit lane.
    fn add_up_bytes(&mut self, lane: Lane, d: u8, a: u8) {
        asm!(self; uaddlp V(d).H8, V(a).B16; uaddlp V(d).S4, V(d).H8);
        if lane == Lane::I64 {
            asm!(self; uaddlp V(d).D2, V(d).S4);
        }
    }

    fn shift_lanes(&mut self, op: BinaryOp, lane: Lane, d: u8, a: u8, count: u32) {
        match op {
            BinaryOp::Shl => by_lane!(self, lane; shl d, a; count),
            BinaryOp::Shr => by_lane!(self, lane; ushr d, a; count),
            _ => by_lane!(self, lane; sshr d, a; count),
        }
    }

    fn unary_lanes(&mut self, op: UnaryOp, lane: Lane, d: u8, a: u8) {
        match op {
            UnaryOp::Sqrt => by_lane!(floats self, lane; fsqrt d, a),
            UnaryOp::Floor => by_lane!(floats self, lane; frintm d, a),
            UnaryOp::Ceil => by_lane!(floats self, lane; frintp d, a),
            UnaryOp::Trunc => by_lane!(floats self, lane; frintz d, a),
            UnaryOp::IntToFloat => by_lane!(floats self, lane; scvtf d, a),
            UnaryOp::FloatToInt => by_lane!(floats self, lane; fcvtzs d, a),
            UnaryOp::ToSingle => asm!(self; fcvtn V(d).S2, V(a).D2; fcvtl V(d).D2, V(d).S2),
            UnaryOp::Popcnt => {
                asm!(self; cnt V(d).B16, V(a).B16);
                self.add_up_bytes(lane, d, d);
            }
            _ => unreachable!("there is no vector {op:?}"),
        }
    }

    fn compare_lanes(&mut self, test: LaneTest, lane: Lane, d: u8, a: u8, b: u8) {
        match test {
            LaneTest::Eq => by_lane!(self, lane; cmeq d, a, b),
            LaneTest::Gt => by_lane!(self, lane; cmgt d, a, b),
            LaneTest::Above => by_lane!(self, lane; cmhi d, a, b),
            LaneTest::FloatEq => by_lane!(floats self, lane; fcmeq d, a, b),
            LaneTest::FloatGt => by_lane!(floats self, lane; fcmgt d, a, b),
            LaneTest::FloatGe => by_lane!(floats self, lane; fcmge d, a, b),
            LaneTest::Overlap => asm!(self; and V(d).B16, V(a).B16, V(b).B16),
        }
    }

    /// Leaves "not equal" if the test has this result in some lane.
    pub(super) fn test_lanes(
        &mut self,
        test: LaneTest,
        lane: Lane,
        result: bool,
        [a, b]: [Reg; 2],
    ) {
        self.compare_lanes(test, lane, FLOAT_SCRATCH.number(), a.number(), b.number());
        if !result {
            asm!(self; mvn v31.B16, v31.B16);
        }
        asm!(self; umaxp v31.S4, v31.S4, v31.S4; fmov x16, d31; cmp x16, 0);
    }

    pub(super) fn emit_load_lanes(
        &mut self,
        mem: Mem,
        lane: Lane,
        dst: Reg,
        base: Reg,
        index: Loc,
    ) {
        let ((base, offset), d, element) = (
            self.place(mem, base, index),
            dst.number(),
            mem.width.bytes(),
        );
        match BYTES / lane.bytes() * element {
            16 => asm!(self; ldur Q(d), [XSP(base), offset]),
            8 => asm!(self; ldur D(d), [XSP(base), offset]),
            4 => asm!(self; ldur S(d), [XSP(base), offset]),
            _ => asm!(self; ldur H(d), [XSP(base), offset]),
        }
        for wide in Lane::ALL
            .into_iter()
            .filter(|&it| it <= lane && it.bytes() > element)
        {
            match wide {
                Lane::I16 => asm!(self; uxtl V(d).H8, V(d).B8),
                Lane::I32 if mem.width.is_signed() => asm!(self; sxtl V(d).S4, V(d).H4),
                Lane::I32 => asm!(self; uxtl V(d).S4, V(d).H4),
                _ if mem.width == Width::F32 => asm!(self; fcvtl V(d).D2, V(d).S2),
                _ if mem.width.is_signed() => asm!(self; sxtl V(d).D2, V(d).S2),
                _ => asm!(self; uxtl V(d).D2, V(d).S2),
            }
        }
    }

    pub(super) fn emit_store_lanes(
        &mut self,
        mem: Mem,
        lane: Lane,
        base: Reg,
        index: Loc,
        value: Reg,
    ) {
        let (mut s, element) = (value.number(), mem.width.bytes());
        for wide in Lane::ALL
            .into_iter()
            .rev()
            .filter(|&it| it <= lane && it.bytes() > element)
        {
            match wide {
                Lane::I64 if mem.width == Width::F32 => asm!(self; fcvtn v31.S2, V(s).D2),
                Lane::I64 => asm!(self; xtn v31.S2, V(s).D2),
                Lane::I32 => asm!(self; xtn v31.H4, V(s).S4),
                _ => asm!(self; xtn v31.B8, V(s).H8),
            }
            s = FLOAT_SCRATCH.number();
        }
        let (base, offset) = self.place(mem, base, index);
        match BYTES / lane.bytes() * element {
            16 => asm!(self; stur Q(s), [XSP(base), offset]),
            8 => asm!(self; stur D(s), [XSP(base), offset]),
            4 => asm!(self; stur S(s), [XSP(base), offset]),
            _ => asm!(self; stur H(s), [XSP(base), offset]),
        }
    }
}
