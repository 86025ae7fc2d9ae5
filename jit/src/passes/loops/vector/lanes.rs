//! Writing the vector loop: its carried values, its accesses and its arithmetic. An operation
//! that the CPU lacks is made of others, where that is worth doing.

use rustc_hash::FxHashMap;

use super::super::forms::Form;
use super::super::linear::Linear;
use super::super::round::Place;
use super::super::strip::Strip;
use super::super::{Obstacle, Refusal};
use super::masks::{LaneBound, Mask};
use super::ranges::{FLOAT_BITS, Ranges, as_halves, is_power_of_two};
use super::streams::Streams;
use crate::ir::BinaryOp::{Add, And, Max, Min, Mul, Or, Rotl, Rotr, Sar, Shl, Shr, Sub, Xor};
use crate::ir::{
    Access, Address, BinaryOp, Block, Cond, Cpu, FloatOp, Lane, LaneTest, Op, Region, Type,
    UnaryOp, Value, VectorOp, Width,
};
use crate::passes::range::Interval;

/// Adding this float to a smaller whole one leaves that, as an int, in the low bits.
const MAGIC: f64 = (3u64 << 51) as f64;
/// The numbers of the lanes, for the widest vector of 64-bit ints.
static NUMBERS: [u8; 8] = [0, 1, 2, 3, 4, 5, 6, 7];

pub(super) struct Lanes<'a> {
    pub strip: Strip<'a>,
    pub cpu: &'a dyn Cpu,
    pub lane: Lane,
    /// How many lanes there are.
    pub width: i64,
    pub ranges: &'a Ranges,
    pub streams: &'a Streams,
    /// Where the vectors that never change are made, the loop's header, and where it goes when a
    /// check fails.
    pub setup: Block,
    pub header: Block,
    pub stop: Block,
    /// The blocks of the loop after its header.
    pub blocks: Vec<Block>,
    /// How many rounds have been run, negated if the streams fall.
    pub cursor: Value,
    /// Each parameter of the header, with its first value and its next.
    pub carried: Vec<[Value; 3]>,
    pub vectors: FxHashMap<Value, Value>,
    pub masks: FxHashMap<Value, Mask>,
    /// The vectors whose lanes are all ones or zero.
    pub all_or_none: Vec<Value>,
    pub bounds: [LaneBound; 2],
    /// Without stores, a strip whose numbers turn out too large can simply be forgotten. So its
    /// bounds are tested once, at its end.
    pub bounds_wait: bool,
    splats: FxHashMap<Value, Value>,
    bases: FxHashMap<(Value, Linear, u8), Value>,
}

impl<'a> Lanes<'a> {
    pub fn new(
        strip: Strip<'a>,
        cpu: &'a dyn Cpu,
        lane: Lane,
        ranges: &'a Ranges,
        streams: &'a Streams,
    ) -> Self {
        let [setup, header, stop] = [(); 3].map(|()| strip.b.create_block());
        strip.b.switch_to(header);
        let mut lanes = Self {
            bounds_wait: (strip.round.places.iter()).all(|it| it.new.is_none() || it.is_cell),
            all_or_none: Vec::new(),
            strip,
            cpu,
            lane,
            width: cpu.vector_bytes() / lane.bytes(),
            ranges,
            streams,
            setup,
            header,
            stop,
            blocks: Vec::new(),
            cursor: Value::ZERO,
            carried: Vec::new(),
            vectors: FxHashMap::default(),
            masks: FxHashMap::default(),
            bounds: Default::default(),
            splats: FxHashMap::default(),
            bases: FxHashMap::default(),
        };
        lanes.cursor = lanes.carry(Value::ZERO);
        lanes
    }

    /// A new parameter of the loop.
    pub fn carry(&mut self, first: Value) -> Value {
        let param = self
            .strip
            .b
            .add_param(self.header, self.strip.b.type_of(first));
        self.carried.push([param, first, param]);
        param
    }

    pub fn renew(&mut self, param: Value, next: Value) {
        let own = self.carried.iter_mut().filter(|it| it[0] == param);
        own.for_each(|it| it[2] = next);
    }

    pub fn op(&mut self, op: VectorOp, ty: Type, args: &[Value]) -> Value {
        debug_assert!(self.cpu.has_lanes(op, self.lane), "{op:?}");
        self.strip.b.push(Op::Vector(op, self.lane), ty, args, None)
    }

    fn has(&self, op: VectorOp) -> bool {
        self.cpu.has_lanes(op, self.lane)
    }

    /// An operation that the CPU may lack.
    fn attempt(&mut self, op: VectorOp, args: &[Value]) -> Result<Value, Refusal> {
        match self.has(op) {
            true => Ok(self.op(op, Type::Vector, args)),
            false => Err(self.unsupported()),
        }
    }

    pub fn unsupported(&self) -> Refusal {
        Refusal(Obstacle::Operation, self.strip.b.origin())
    }

    pub fn in_setup<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let block = self.strip.b.current_block();
        self.strip.b.switch_to(self.setup);
        let result = write(self);
        self.strip.b.switch_to(block);
        result
    }

    /// A node's value in the first round, in every lane.
    pub fn splat(&mut self, node: Value) -> Value {
        let scalar = self.strip.beforehand(|it| it.start(node));
        if let Some(&known) = self.splats.get(&scalar) {
            return known;
        }
        let splat = self.in_setup(|this| this.op(VectorOp::Splat, Type::Vector, &[scalar]));
        self.splats.insert(scalar, splat);
        splat
    }

    pub fn constant(&mut self, int: i64) -> Value {
        let int = self.strip.b.int(int);
        self.splat(int)
    }

    fn float(&mut self, float: f64) -> Value {
        self.constant(float.to_bits() as i64)
    }

    /// The lanes of a node that is not a bool.
    pub fn vector(&mut self, node: Value) -> Result<Value, Refusal> {
        if let Some(&known) = self.vectors.get(&node) {
            return Ok(known);
        }
        let forms = self.strip.forms;
        let Form::Affine(affine) = forms.of(node) else {
            return Ok(self.splat(node));
        };
        let sign = if self.streams.falls { -1 } else { 1 };
        let lowest = if self.streams.falls {
            self.width - 1
        } else {
            0
        };
        let [first, apart, step] = self.strip.beforehand(|it| {
            let (start, stride) = (it.start(node), it.linear(&affine.stride));
            let [ahead, apart, step] = [lowest, sign, self.width].map(|factor| {
                let factor = it.b.int(factor);
                it.b.mul(stride, factor)
            });
            [it.b.add(start, ahead), apart, step]
        });
        let (first, offsets) = (self.splat(first), self.steps_of(apart)?);
        let first = self.in_setup(|this| this.binary(Add, first, offsets))?;
        let (param, step) = (self.carry(first), self.splat(step));
        let next = self.binary(Add, param, step)?;
        self.renew(param, next);
        self.vectors.insert(node, param);
        Ok(param)
    }

    /// Each lane's number times a value that is fixed.
    pub fn steps_of(&mut self, apart: Value) -> Result<Value, Refusal> {
        self.in_setup(|this| {
            let (b, range) = (&mut *this.strip.b, Interval::new(0, 7));
            let numbers = b.int(NUMBERS.as_ptr() as i64);
            let (access, index) = Access::new(Width::U8, Address::new(Region::new(0), numbers, 0));
            let numbers = b.push(
                Op::LoadLanes(access, this.lane),
                Type::Vector,
                &[numbers, index],
                None,
            );
            this.multiply([numbers, apart], [range, this.range(apart)], true)
        })
    }

    /// The base and index of a stream's lowest element in the present vector, and its offset.
    fn address(&mut self, place: &Place) -> (Access, [Value; 2], bool) {
        let (stream, mut access) = (&self.streams.of[&place.old], place.access);
        let mut start = stream.start.clone();
        start.constant =
            (start.constant).wrapping_sub(if stream.falls { self.width - 1 } else { 0 });
        if start.constant.unsigned_abs() < 1 << 16 && access.offset.unsigned_abs() < 1 << 16 {
            access.offset += std::mem::take(&mut start.constant) as i32 * i32::from(access.scale);
        }
        let base =
            *(self.bases.entry((stream.base, start.clone(), access.scale))).or_insert_with(|| {
                (self.strip).beforehand(|it| it.address(stream.base, &start, access.scale, 0))
            });
        let is_reversed = stream.falls != self.streams.falls;
        let index = if is_reversed {
            self.strip.b.neg(self.cursor)
        } else {
            self.cursor
        };
        (access, [base, index], is_reversed)
    }

    fn load(&mut self, node: Value) -> Result<Value, Refusal> {
        let mut places = self.strip.round.places.iter();
        let place = places
            .find(|it| it.old == node)
            .expect("every load is of a place");
        let (access, address, is_reversed) = self.address(place);
        let loaded = (self.strip.b).push(
            Op::LoadLanes(access, self.lane),
            Type::Vector,
            &address,
            None,
        );
        if is_reversed {
            self.attempt(VectorOp::Reverse, &[loaded])
        } else {
            Ok(loaded)
        }
    }

    pub fn store_streams(&mut self) -> Result<(), Refusal> {
        for place in self.strip.round.places.iter().filter(|it| !it.is_cell) {
            let Some(new) = place.new else { continue };
            self.strip
                .b
                .set_origin(self.strip.b.function[place.old].origin);
            let (mut value, (access, [base, index], is_reversed)) =
                (self.vector(new)?, self.address(place));
            if is_reversed {
                value = self.attempt(VectorOp::Reverse, &[value])?;
            }
            let store = Op::StoreLanes(access, self.lane);
            self.strip
                .b
                .push(store, Type::Proof, &[base, index, value], None);
        }
        Ok(())
    }

    /// Computes a varying node whose operands have been.
    pub fn compute(&mut self, node: Value) -> Result<(), Refusal> {
        let inst = self.strip.b.function[node].clone();
        self.strip.b.set_origin(inst.origin);
        if inst.ty == Type::Bool {
            let mask = self.new_mask(inst.op, &inst.args)?;
            self.masks.insert(node, mask);
            return Ok(());
        }
        let vector = match (inst.op, &inst.args[..]) {
            (Op::Load(_), _) => self.load(node)?,
            (Op::Unary(UnaryOp::BoolToInt), &[cond]) => {
                let [one, zero] = [1, 0].map(|int| self.constant(int));
                let mask = self.mask(cond);
                self.select(mask, one, zero)
            }
            (Op::Select, &[cond, yes, no]) => {
                let (mask, yes, no) = (self.mask(cond), self.vector(yes)?, self.vector(no)?);
                self.select(mask, yes, no)
            }
            (Op::Unary(op), &[a]) => {
                let a = self.vector(a)?;
                self.unary(op, a)?
            }
            (Op::Float(op), &[a, b]) => {
                let args = [self.vector(a)?, self.vector(b)?];
                self.attempt(VectorOp::Float(op), &args)?
            }
            (Op::Binary(op), &[a, b]) => self.of_nodes(op, a, b)?,
            (Op::Checked(op), &[a, b]) => self.of_nodes(op.wrapping(), a, b)?,
            (Op::Div(_) | Op::Rem(_), &[a, b, _]) => self.divide(node, a, b)?,
            _ => return Err(self.unsupported()),
        };
        self.vectors.insert(node, vector);
        self.watch(node, vector)
    }

    fn range(&self, node: Value) -> Interval {
        self.ranges.of(&self.strip.b.function, node)
    }

    fn of_nodes(&mut self, op: BinaryOp, a: Value, b: Value) -> Result<Value, Refusal> {
        let (left, constant) = (self.vector(a)?, self.strip.b.as_int(b));
        let op = if op == Sar && self.range(a).min >= 0 {
            Shr
        } else {
            op
        };
        match (op, constant) {
            (Shl | Sar | Shr, Some(count)) => self.shift(op, left, count & 63),
            (Rotl | Rotr, Some(count)) if self.lane == Lane::I64 => {
                let count = if op == Rotl { count } else { -count };
                let [high, low] = [
                    self.shift(Shl, left, count & 63)?,
                    self.shift(Shr, left, -count & 63)?,
                ];
                self.binary(Or, high, low)
            }
            (Shl | Sar | Shr, None) if self.lane == Lane::I64 => {
                let (count, mask) = (self.vector(b)?, self.constant(63));
                let count = self.binary(And, count, mask)?;
                self.binary(op, left, count)
            }
            (Shl | Sar | Shr | Rotl | Rotr, _) => Err(self.unsupported()),
            (Mul, Some(_)) => self.multiply([left, b], [a, b].map(|it| self.range(it)), true),
            (Mul, None) => {
                let right = self.vector(b)?;
                self.multiply([left, right], [a, b].map(|it| self.range(it)), false)
            }
            _ => {
                let right = self.vector(b)?;
                self.binary(op, left, right)
            }
        }
    }

    pub fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Result<Value, Refusal> {
        match op {
            Min | Max if !self.has(VectorOp::Binary(op)) => {
                let [yes, no] = if op == Max { [a, b] } else { [b, a] };
                Ok(self.op(
                    VectorOp::Select(LaneTest::Gt),
                    Type::Vector,
                    &[a, b, yes, no],
                ))
            }
            Sar if !self.has(VectorOp::Binary(op)) => {
                let sign = self.constant(i64::MIN);
                let [shifted, sign] = [self.binary(Shr, a, b)?, self.binary(Shr, sign, b)?];
                self.extend_sign(shifted, sign)
            }
            _ => self.attempt(VectorOp::Binary(op), &[a, b]),
        }
    }

    fn extend_sign(&mut self, bits: Value, sign: Value) -> Result<Value, Refusal> {
        let flipped = self.binary(Xor, bits, sign)?;
        self.binary(Sub, flipped, sign)
    }

    fn shift(&mut self, op: BinaryOp, a: Value, count: i64) -> Result<Value, Refusal> {
        // The result fits in the lane, so a greater count would change nothing.
        let count = count.min(i64::from(self.lane.bits()) - 1) as u8;
        match VectorOp::Shift(op, count) {
            _ if count == 0 => Ok(a),
            shift if op == Sar && self.lane == Lane::I64 && !self.has(shift) => {
                let (shifted, sign) = (
                    self.shift(Shr, a, count.into())?,
                    self.constant(1 << (63 - count)),
                );
                self.extend_sign(shifted, sign)
            }
            shift => self.attempt(shift, &[a]),
        }
    }

    /// If it `is_scalar`, the second factor is a node that is the same in every lane.
    fn multiply(
        &mut self,
        [a, b]: [Value; 2],
        ranges: [Interval; 2],
        is_scalar: bool,
    ) -> Result<Value, Refusal> {
        if is_scalar && is_power_of_two(&self.strip.b.function, b) {
            return self.shift(Shl, a, ranges[1].min.ilog2().into());
        }
        let b = if is_scalar { self.splat(b) } else { b };
        if let Some(signed) = as_halves(ranges).filter(|_| self.lane == Lane::I64) {
            return self.attempt(VectorOp::MulHalves { signed }, &[a, b]);
        }
        if self.lane < Lane::I64 || self.has(VectorOp::Binary(Mul)) {
            return self.binary(Mul, a, b);
        }
        let halves = VectorOp::MulHalves { signed: false };
        let mut product = self.attempt(halves, &[a, b])?;
        for (whole, other, range) in [(a, b, ranges[0]), (b, a, ranges[1])] {
            if range.min < 0 || range.max > u32::MAX.into() {
                let high = self.shift(Shr, whole, 32)?;
                let cross = self.attempt(halves, &[high, other])?;
                let raised = self.shift(Shl, cross, 32)?;
                product = self.binary(Add, product, raised)?;
            }
        }
        Ok(product)
    }

    fn floats(&mut self, op: FloatOp, a: Value, b: Value) -> Result<Value, Refusal> {
        self.attempt(VectorOp::Float(op), &[a, b])
    }

    fn unary(&mut self, op: UnaryOp, a: Value) -> Result<Value, Refusal> {
        let (binary, constant) = match op {
            UnaryOp::FloatToBits | UnaryOp::BitsToFloat => return Ok(a),
            UnaryOp::Not => (Xor, -1),
            UnaryOp::FloatNeg => (Xor, i64::MIN),
            UnaryOp::FloatAbs => (And, i64::MAX),
            UnaryOp::Neg => {
                let zero = self.constant(0);
                return self.binary(Sub, zero, a);
            }
            UnaryOp::IntToFloat if !self.has(VectorOp::Unary(op)) => {
                let magic = self.float(MAGIC);
                let raised = self.binary(Add, a, magic)?;
                return self.floats(FloatOp::Sub, raised, magic);
            }
            UnaryOp::FloatToInt if !self.has(VectorOp::Unary(op)) => {
                let (limit, size) = (
                    self.float((1u64 << FLOAT_BITS) as f64),
                    self.unary(UnaryOp::FloatAbs, a)?,
                );
                self.stop_if(
                    Mask::new(LaneTest::FloatGt, limit, size).negated(),
                    self.stop,
                );
                let whole = self.unary(UnaryOp::Trunc, a)?;
                return self.whole_to_int(whole);
            }
            _ => return self.attempt(VectorOp::Unary(op), &[a]),
        };
        let constant = self.constant(constant);
        self.binary(binary, a, constant)
    }

    /// For whole floats of up to [`FLOAT_BITS`].
    fn whole_to_int(&mut self, whole: Value) -> Result<Value, Refusal> {
        if self.has(VectorOp::Unary(UnaryOp::FloatToInt)) {
            return self.unary(UnaryOp::FloatToInt, whole);
        }
        let magic = self.float(MAGIC);
        let raised = self.floats(FloatOp::Add, whole, magic)?;
        self.binary(Sub, raised, magic)
    }

    /// Whether the dividend is at least zero in every lane whose result counts.
    fn is_natural(&self, division: Value, dividend: Value) -> bool {
        let (f, round) = (&self.strip.b.function, self.strip.round);
        let mut checks = round.checks.iter().filter(|it| {
            f[it.node].op == Op::Compare(Cond::Ge) && f.pair(it.node) == (dividend, Value::ZERO)
        });
        self.range(dividend).min >= 0
            || checks.any(|it| f.bits(it.when) == Some(1) || it.when == round.divisions[&division])
    }

    fn divide(&mut self, node: Value, a: Value, divisor: Value) -> Result<Value, Refusal> {
        let is_quotient = matches!(self.strip.b.function[node].op, Op::Div(_));
        let (dividend, is_natural) = (self.vector(a)?, self.is_natural(node, a));
        if is_power_of_two(&self.strip.b.function, divisor) {
            let size = self.range(divisor).min;
            let mut raised = dividend;
            if !is_natural {
                // A shift rounds down, so a negative dividend is first raised.
                let [zero, most] = [0, size - 1].map(|int| self.constant(int));
                let bias = self.select(Mask::new(LaneTest::Gt, zero, dividend), most, zero);
                raised = self.binary(Add, dividend, bias)?;
            }
            if is_quotient {
                return self.shift(
                    if is_natural { Shr } else { Sar },
                    raised,
                    size.ilog2().into(),
                );
            }
            let mask = self.constant(if is_natural { size - 1 } else { -size });
            let masked = self.binary(And, raised, mask)?;
            return if is_natural {
                Ok(masked)
            } else {
                self.binary(Sub, dividend, masked)
            };
        }
        if !self.strip.forms.is_fixed(divisor) {
            return Err(self.unsupported());
        }
        let [divisor, reciprocal] = self.strip.beforehand(|it| {
            let (divisor, one) = (it.start(divisor), it.b.float(1.0));
            it.require_compare(Cond::Gt, divisor, 0);
            it.bound(divisor, FLOAT_BITS);
            let divisor = it.b.int_to_float(divisor);
            [divisor, it.b.float_binary(FloatOp::Div, one, divisor)]
        });
        // Half a unit away from zero, the exact ratio is at least `0.5 / divisor` from any whole
        // number. The two roundings move it by less than half of that.
        let (float, mut half) = (self.unary(UnaryOp::IntToFloat, dividend)?, self.float(0.5));
        if !is_natural {
            let sign = self.constant(i64::MIN);
            let sign = self.binary(And, dividend, sign)?;
            half = self.binary(Or, half, sign)?;
        }
        let (nudged, reciprocal) = (
            self.floats(FloatOp::Add, float, half)?,
            self.splat(reciprocal),
        );
        let ratio = self.floats(FloatOp::Mul, nudged, reciprocal)?;
        let mut result = self.unary(UnaryOp::Trunc, ratio)?;
        if !is_quotient {
            let divisor = self.splat(divisor);
            let whole = self.floats(FloatOp::Mul, result, divisor)?;
            result = self.floats(FloatOp::Sub, float, whole)?;
        }
        self.whole_to_int(result)
    }
}
