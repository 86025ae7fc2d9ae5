//! The state of the vector loop while it is written: its carried values, and the lanes of each node.

use rustc_hash::{FxHashMap, FxHashSet};

use super::super::forms::Form;
use super::super::linear::Linear;
use super::super::strip::Strip;
use super::super::{Obstacle, Refusal};
use super::masks::{LaneBound, Mask};
use super::narrow::Narrowing;
use super::ranges::Ranges;
use super::streams::Streams;
use crate::ir::BinaryOp::Add;
use crate::ir::{Access, Address, Block, Cpu, Lane, Op, Region, Type, Value, VectorOp, Width};
use crate::passes::range::Interval;

/// The numbers of the lanes, for the widest vector of bytes.
static NUMBERS: [u8; 64] = {
    let (mut numbers, mut number) = ([0; 64], 0);
    while number < 64 {
        numbers[number] = number as u8;
        number += 1;
    }
    numbers
};

pub(super) struct Lanes<'a> {
    pub strip: Strip<'a>,
    pub cpu: &'a dyn Cpu,
    pub lane: Lane,
    /// How many lanes there are.
    pub width: i64,
    pub ranges: &'a Ranges,
    pub narrowing: &'a Narrowing,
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
    /// In the tail, whose vector overlaps the one before: the lanes whose rounds have yet to run.
    pub fresh: Option<Mask>,
    /// Each parameter of the header, with its first value and its next.
    pub carried: Vec<[Value; 3]>,
    pub vectors: FxHashMap<Value, Value>,
    /// The records that have been loaded since the last store, by their numbers.
    pub records: FxHashMap<usize, Value>,
    pub masks: FxHashMap<Value, Mask>,
    /// The vectors whose lanes are all ones or zero.
    pub all_or_none: Vec<Value>,
    pub bounds: [LaneBound; 3],
    /// Without stores, a strip whose numbers turn out too large can simply be forgotten. So its
    /// bounds are tested once, at its end, unless wider lanes could have done the work.
    pub bounds_wait: bool,
    splats: FxHashMap<(Value, Lane), Value>,
    tables: FxHashMap<(Value, Lane), Value>,
    /// The vectors that are made before the loop.
    unchanging: FxHashSet<Value>,
    pub bases: FxHashMap<(Value, Linear, u8), Value>,
}

impl<'a> Lanes<'a> {
    pub fn new(
        strip: Strip<'a>,
        cpu: &'a dyn Cpu,
        lane: Lane,
        (ranges, narrowing): (&'a Ranges, &'a Narrowing),
        streams: &'a Streams,
    ) -> Self {
        let [setup, header, stop] = [(); 3].map(|()| strip.b.create_block());
        strip.b.switch_to(header);
        let mut lanes = Self {
            bounds_wait: lane == Lane::I64
                && (strip.round.places.iter()).all(|it| it.new.is_none() || it.is_cell),
            all_or_none: Vec::new(),
            strip,
            cpu,
            lane,
            width: cpu.vector_bytes() / lane.bytes(),
            ranges,
            narrowing,
            fresh: None,
            unchanging: FxHashSet::default(),
            streams,
            setup,
            header,
            stop,
            blocks: Vec::new(),
            cursor: Value::ZERO,
            carried: Vec::new(),
            vectors: FxHashMap::default(),
            records: FxHashMap::default(),
            masks: FxHashMap::default(),
            bounds: Default::default(),
            tables: FxHashMap::default(),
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
        let push = |this: &mut Self| this.strip.b.push(Op::Vector(op, this.lane), ty, args, None);
        let is_unchanging =
            ty == Type::Vector && args.iter().all(|it| self.unchanging.contains(it));
        if !is_unchanging && self.strip.b.current_block() != self.setup {
            return push(self);
        }
        let vector = self.in_setup(push);
        self.unchanging.insert(vector);
        vector
    }

    /// Writes code that divides the same vectors into lanes of another width.
    pub fn in_lanes<T>(&mut self, lane: Lane, write: impl FnOnce(&mut Self) -> T) -> T {
        let own = std::mem::replace(&mut self.lane, lane);
        let result = write(self);
        self.lane = own;
        result
    }

    pub fn range(&self, node: Value) -> Interval {
        self.ranges.of(&self.strip.b.function, node)
    }

    /// The interval of an operand whose whole value the lanes hold for the sake of `user`.
    pub fn whole_range(&self, user: Value, operand: Value) -> Interval {
        (self.range(operand)).within(self.narrowing.sign(user).limits(self.lane))
    }

    pub fn has(&self, op: VectorOp) -> bool {
        self.cpu.has_lanes(op, self.lane)
    }

    /// An operation that the CPU may lack.
    pub fn attempt(&mut self, op: VectorOp, args: &[Value]) -> Result<Value, Refusal> {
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
        if let Some(&known) = self.splats.get(&(scalar, self.lane)) {
            return known;
        }
        let op = match (self.strip.b.type_of(scalar), self.lane) {
            (Type::F64, Lane::I32) => VectorOp::SplatSingle,
            _ => VectorOp::Splat,
        };
        let splat = self.in_setup(|this| this.op(op, Type::Vector, &[scalar]));
        self.splats.insert((scalar, self.lane), splat);
        splat
    }

    pub fn constant(&mut self, int: i64) -> Value {
        let int = self.strip.b.int(int);
        self.splat(int)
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
        let offsets = self.steps_of(apart)?;
        let vector = if self.fresh.is_some() {
            let travel = self.strip.b.mul(self.cursor, apart);
            let first = self.strip.b.add(first, travel);
            let first = self.op(VectorOp::Splat, Type::Vector, &[first]);
            self.binary(Add, first, offsets)?
        } else {
            let first = self.splat(first);
            let first = self.in_setup(|this| this.binary(Add, first, offsets))?;
            let (param, step) = (self.carry(first), self.splat(step));
            let next = self.binary(Add, param, step)?;
            self.renew(param, next);
            param
        };
        self.vectors.insert(node, vector);
        Ok(vector)
    }

    /// A byte of a table in each lane.
    pub fn table(&mut self, bytes: &'static [u8; 64]) -> Value {
        let base = self.strip.b.int(bytes.as_ptr() as i64);
        if let Some(&known) = self.tables.get(&(base, self.lane)) {
            return known;
        }
        let (access, index) = Access::new(Width::U8, Address::new(Region::new(0), base, 0));
        let load = Op::LoadLanes(access, self.lane);
        let table =
            self.in_setup(|this| this.strip.b.push(load, Type::Vector, &[base, index], None));
        self.tables.insert((base, self.lane), table);
        self.unchanging.insert(table);
        table
    }

    pub fn numbers(&mut self) -> Value {
        self.table(&NUMBERS)
    }

    /// Each lane's number times a value that is fixed.
    pub fn steps_of(&mut self, apart: Value) -> Result<Value, Refusal> {
        let (numbers, range) = (self.numbers(), Interval::new(0, self.width - 1));
        self.multiply([numbers, apart], [range, self.range(apart)], true)
    }
}
