//! A loop inside the one that is vectorised, such as the innermost of a matrix product.
//!
//! If it stores nothing and runs the same rounds for every lane, all lanes go through it together.
//! Each does its own arithmetic in its own order. What is the same in all lanes, such as finding a
//! row and checking its length, is done once, by scalar code.

use rustc_hash::FxHashMap;

use super::super::forms::{Form, Forms, arithmetic};
use super::super::linear::stated_magnitude;
use super::super::round::{Carried, Check, Place, Purpose, Round, Source, UNKNOWABLE};
use super::super::{Body, Obstacle, Refusal};
use super::lanes::Lanes;
use super::masks::Mask;
use super::ranges::{Ranges, with_widest_elements};
use super::roles::Roles;
use crate::ir::{
    Address, BinaryOp, Builder, CheckedOp, Cond, Cpu, Function, Lane, LaneTest, Load, Odds, Op,
    Region, Type, Value, VectorOp, Width,
};

/// How a value differs from one lane to the next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Spread {
    /// By this much. Scalar code computes it for the first lane.
    Even(i64),
    Freely,
}

const UNIFORM: Spread = Spread::Even(0);
const MAX_SLOPE: i64 = 1 << 10;

pub(super) struct Inner {
    round: Round,
    /// The node of the outer round that stands for each value which the inner loop takes in.
    pub inputs: Vec<(Value, Value)>,
    spreads: FxHashMap<Value, Spread>,
    pub ranges: Ranges,
}

impl Inner {
    pub fn new(
        f: &mut Function,
        body: &Body,
        (outer, forms): (&Round, &Forms),
        cpu: &dyn Cpu,
    ) -> Result<Self, Refusal> {
        let refusal = Refusal(Obstacle::HoldsLoop, 0);
        let round = Round::new(f, body, Purpose::Vector)?;
        let ends = |it: &Check| matches!(it.source, Source::Branch { leaves: true, .. });
        let is_plain =
            |it: &Place| it.new.is_none() && !it.access.volatile && it.needs[0] & UNKNOWABLE == 0;
        let (test, others) = round.checks.split_first().ok_or(refusal)?;
        if !ends(test) || others.iter().any(ends) || !round.places.iter().all(is_plain) {
            return Err(refusal);
        }
        let firsts = f[body.preheader()]
            .end
            .args()
            .iter()
            .map(|&it| f.unpinned(it));
        let operands = round.nodes.iter().flat_map(|&it| &f[it].args).copied();
        let others =
            (round.carried.iter().map(|it| it.new)).chain(round.checks.iter().map(|it| it.node));
        let mut spreads = FxHashMap::default();
        let own = round
            .nodes
            .iter()
            .chain(round.carried.iter().map(|it| &it.old));
        spreads.extend(own.map(|&node| (node, UNIFORM)));
        let mut inputs = Vec::new();
        for value in firsts
            .chain(operands)
            .chain(others)
            .filter(|&it| f[it].ty != Type::Proof)
        {
            spreads.entry(value).or_insert_with(|| {
                let node = outer.node_of(f, value);
                inputs.push((value, node));
                match forms.of(node) {
                    Form::Fixed => UNIFORM,
                    Form::Affine(it) => it.stride.as_constant().map_or(Spread::Freely, sloped),
                    Form::Varying => Spread::Freely,
                }
            });
        }
        find_spreads(f, body, &round, &mut spreads)?;
        if spreads[&test.node] != UNIFORM {
            return Err(refusal);
        }
        let terms = Vec::from_iter(
            round
                .nodes
                .iter()
                .copied()
                .filter(|it| spreads[it] == Spread::Freely),
        );
        let (forms, roles) = (Forms::varying(&terms), Roles::of_terms(terms));
        let ranges =
            with_widest_elements(|bits| Ranges::new(f, (&forms, &roles), cpu, Lane::I64, bits))?;
        Ok(Self {
            round,
            inputs,
            spreads,
            ranges,
        })
    }
}

fn sloped(slope: i64) -> Spread {
    match (-MAX_SLOPE..MAX_SLOPE).contains(&slope) {
        true => Spread::Even(slope),
        false => Spread::Freely,
    }
}

/// Each pass finds more of the parameters to differ freely, or is the last.
fn find_spreads(
    f: &Function,
    body: &Body,
    round: &Round,
    spreads: &mut FxHashMap<Value, Spread>,
) -> Result<(), Refusal> {
    for (carried, &first) in round.carried.iter().zip(f[body.preheader()].end.args()) {
        spreads.insert(carried.old, spreads[&f.unpinned(first)]);
    }
    loop {
        for &node in &round.nodes {
            let inst = &f[node];
            let operands =
                Vec::from_iter(inst.args.iter().filter_map(|arg| spreads.get(arg).copied()));
            let spread = match (inst.op, arithmetic(inst.op), &operands[..]) {
                (Op::Div(_) | Op::Rem(_), ..) => {
                    return Err(Refusal(Obstacle::Operation, inst.origin));
                }
                _ if operands.iter().all(|&it| it == UNIFORM) => UNIFORM,
                (Op::Load(it), _, [UNIFORM, Spread::Even(1)])
                    if i64::from(it.scale) == it.width.bytes() =>
                {
                    Spread::Freely
                }
                (Op::Load(_), ..) => return Err(Refusal(Obstacle::Scattered, inst.origin)),
                (_, Some(BinaryOp::Add), &[Spread::Even(a), Spread::Even(b)]) if a + b != 0 => {
                    sloped(a + b)
                }
                (_, Some(BinaryOp::Sub), &[Spread::Even(a), Spread::Even(b)]) if a != b => {
                    sloped(a - b)
                }
                _ => Spread::Freely,
            };
            spreads.insert(node, spread);
        }
        let mut carried = round.carried.iter();
        let Some(changed) =
            carried.find(|it| ![spreads[&it.new], Spread::Freely].contains(&spreads[&it.old]))
        else {
            let is_mask = |it: &&Value| f[**it].ty == Type::Bool && spreads[it] != UNIFORM;
            return match f[body.header()].params.iter().find(is_mask) {
                Some(_) => Err(Refusal(Obstacle::Carried, 0)),
                None => Ok(()),
            };
        };
        spreads.insert(changed.old, Spread::Freely);
    }
}

/// Writes the inner loop for all lanes.
struct Writer<'w, 'a> {
    l: &'w mut Lanes<'a>,
    inner: &'a Inner,
    /// The values for the first lane, of all that is spread evenly.
    scalars: FxHashMap<Value, Value>,
    /// What the outer loop is about to write, with where that starts and how many bytes it is.
    written: Vec<(&'a Place, Value, i64)>,
}

impl<'a> Lanes<'a> {
    /// Runs the inner loop, and gives the outer round the values that it ends with.
    pub fn run_inner(&mut self, inner: &'a Inner, body: &Body) -> Result<(), Refusal> {
        if self.streams.falls || !self.streams.records.is_empty() {
            return Err(self.unsupported());
        }
        let mut writer = Writer {
            l: self,
            inner,
            scalars: FxHashMap::default(),
            written: Vec::new(),
        };
        writer.take_inputs()?;
        let l = &mut *writer.l;
        let outer = (
            l.ranges,
            std::mem::take(&mut l.bounds),
            std::mem::take(&mut l.bounds_wait),
        );
        l.ranges = &inner.ranges;
        let results = writer.write_loop(body)?;
        (self.ranges, self.bounds, self.bounds_wait) = outer;
        for (node, vector) in results {
            self.vectors.insert(node, vector);
            self.watch(node, vector)?;
        }
        Ok(())
    }
}

impl Writer<'_, '_> {
    fn b(&mut self) -> &mut Builder {
        self.l.strip.b
    }

    fn take_inputs(&mut self) -> Result<(), Refusal> {
        for &(value, node) in &self.inner.inputs {
            let is_bool = self.b().type_of(value) == Type::Bool;
            if let Spread::Even(slope) = self.inner.spreads[&value] {
                let (start, slope) = (
                    self.l.strip.beforehand(|it| it.start(node)),
                    self.b().int(slope),
                );
                let travel = self.l.strip.b.mul(self.l.cursor, slope);
                let scalar = if slope == Value::ZERO {
                    start
                } else {
                    self.b().add(start, travel)
                };
                self.scalars.insert(value, scalar);
            }
            if is_bool {
                let mask = self.l.mask(node);
                self.l.masks.insert(value, mask);
            } else {
                let vector = self.l.vector(node)?;
                self.l.vectors.insert(value, vector);
            }
        }
        for place in self
            .l
            .strip
            .round
            .places
            .iter()
            .filter(|it| it.new.is_some())
        {
            let (mut start, mut bytes) = (
                self.l.strip.beforehand(|it| it.address_of(place)),
                place.access.width.bytes(),
            );
            if let Some(stream) = self.l.streams.of.get(&place.old) {
                if stream.falls {
                    return Err(self.l.unsupported());
                }
                let size = self.b().int(bytes);
                let travel = self.l.strip.b.mul(self.l.cursor, size);
                (start, bytes) = (self.b().add(start, travel), bytes * self.l.width);
            }
            self.written.push((place, start, bytes));
        }
        Ok(())
    }

    /// Returns the outer round's nodes for what the loop ends with, and their lanes.
    fn write_loop(&mut self, body: &Body) -> Result<Vec<(Value, Value)>, Refusal> {
        let (round, f) = (&self.inner.round, &self.l.strip.b.function);
        let firsts = Vec::from_iter(
            f[body.preheader()]
                .end
                .args()
                .iter()
                .map(|&it| f.unpinned(it)),
        );
        let (header, after) = (self.b().create_block(), self.b().create_block());
        let firsts = self.arguments(firsts.into_iter())?;
        self.b().jump(header, &firsts);
        self.b().switch_to(header);
        for (carried, first) in round.carried.iter().zip(firsts) {
            let ty = self.b().type_of(first);
            let param = self.b().add_param(header, ty);
            let own = if ty == Type::Vector {
                &mut self.l.vectors
            } else {
                &mut self.scalars
            };
            own.insert(carried.old, param);
        }
        let mut results = Vec::new();
        for &(param, node) in &self.l.strip.round.inner_results {
            results.push((node, self.vector(param)?));
        }
        let mut checks = round.checks.iter().enumerate().peekable();
        for position in 0..=round.nodes.len() {
            while let Some((number, check)) = checks.next_if(|it| it.1.position == position) {
                if number > 0 {
                    self.check(check)?;
                    continue;
                }
                let (goes_on, next) = (self.scalars[&check.node], self.b().create_block());
                self.b().branch(goes_on, next, after, Odds::Percent(94));
                self.b().switch_to(next);
            }
            if let Some(&node) = round.nodes.get(position) {
                self.compute(node)?;
            }
        }
        // The lanes of the other sources have been watched as they were computed.
        for &(source, _) in &self.inner.ranges.sources {
            if !(round.nodes.contains(&source) && self.inner.spreads[&source] == Spread::Freely) {
                let vector = self.vector(source)?;
                self.l.watch(source, vector)?;
            }
        }
        self.l.test_bounds(self.l.stop);
        if let Some((base, offset)) = round.signal {
            let base = self.l.strip.round.node_of(&self.l.strip.b.function, base);
            if !self.l.strip.forms.is_fixed(base) {
                return Err(self.l.unsupported());
            }
            let flag = Address::new(
                Region::new(0),
                self.l.strip.beforehand(|it| it.start(base)),
                offset,
            );
            let flag = self.b().load(Width::U8, flag, Load::new().volatile());
            let is_quiet = self.b().compare(Cond::Eq, flag, Value::ZERO);
            self.require(is_quiet);
        }
        let nexts = self.arguments(round.carried.iter().map(|it| it.new))?;
        self.b().jump(header, &nexts);
        self.b().switch_to(after);
        Ok(results)
    }

    fn arguments(&mut self, values: impl Iterator<Item = Value>) -> Result<Vec<Value>, Refusal> {
        let inner = self.inner;
        let argument = |(carried, value): (&Carried, Value)| match inner.spreads[&carried.old] {
            Spread::Even(_) => Ok(self.scalars[&value]),
            Spread::Freely => self.vector(value),
        };
        inner
            .round
            .carried
            .iter()
            .zip(values)
            .map(argument)
            .collect()
    }

    /// The lanes of a value that is not a bool.
    fn vector(&mut self, value: Value) -> Result<Value, Refusal> {
        if let (Spread::Even(slope), None) =
            (self.inner.spreads[&value], self.l.vectors.get(&value))
        {
            let mut vector = self
                .l
                .op(VectorOp::Splat, Type::Vector, &[self.scalars[&value]]);
            if slope != 0 {
                let slope = self.b().int(slope);
                let offsets = self.l.steps_of(slope)?;
                vector = self.l.binary(BinaryOp::Add, vector, offsets)?;
            }
            self.l.vectors.insert(value, vector);
        }
        self.l.vector(value)
    }

    /// Makes sure that the lanes' code can find an operand.
    fn lend(&mut self, value: Value) -> Result<(), Refusal> {
        if self.b().type_of(value) != Type::Bool {
            return self.vector(value).map(drop);
        }
        if let (Some(&scalar), None) = (self.scalars.get(&value), self.l.masks.get(&value)) {
            let int = self.b().bool_to_int(scalar);
            let lanes = self.l.op(VectorOp::Splat, Type::Vector, &[int]);
            let mask = Mask::new(LaneTest::Gt, lanes, self.l.constant(0));
            self.l.masks.insert(value, mask);
        }
        Ok(())
    }

    fn require(&mut self, cond: Value) {
        let (passed, stop) = (self.b().create_block(), self.l.stop);
        self.b().branch(cond, passed, stop, Odds::LIKELY);
        self.b().switch_to(passed);
    }

    fn compute(&mut self, node: Value) -> Result<(), Refusal> {
        let (mut inst, spread) = (self.b().function[node].clone(), self.inner.spreads[&node]);
        if spread == Spread::Freely && !matches!(inst.op, Op::Load(_)) {
            inst.args.iter().try_for_each(|&arg| self.lend(arg))?;
            return self.l.compute(node);
        }
        self.b().set_origin(inst.origin);
        (inst.args.iter_mut())
            .for_each(|arg| *arg = self.scalars.get(arg).copied().unwrap_or(*arg));
        if let Op::Load(access) = inst.op {
            self.keep_clear(node, [inst.args[0], inst.args[1]], spread);
            inst.args[2] = self.b().anchor();
            if spread == Spread::Freely {
                let lanes = self.b().push(
                    Op::LoadLanes(access, Lane::I64),
                    Type::Vector,
                    &inst.args[..2],
                    None,
                );
                self.l.vectors.insert(node, lanes);
                return self.l.watch(node, lanes);
            }
        }
        if let Op::Checked(op) = inst.op {
            inst.op = Op::Binary(op.wrapping());
        }
        let scalar = self.b().push(inst.op, inst.ty, &inst.args, None);
        self.scalars.insert(node, scalar);
        Ok(())
    }

    /// Requires that a load sees nothing that the outer loop has yet to write for these lanes.
    fn keep_clear(&mut self, load: Value, [base, index]: [Value; 2], spread: Spread) {
        let places = &self.inner.round.places;
        let read = places
            .iter()
            .find(|it| it.old == load)
            .expect("every load is of a place");
        let size = read.access.width.bytes() * if spread == UNIFORM { 1 } else { self.l.width };
        for (written, start, bytes) in self.written.clone() {
            let are_fields = read.location.is_field() && written.location.is_field();
            if read.access.region != written.access.region
                || are_fields && !read.location.may_alias(&written.location)
            {
                continue;
            }
            let b = self.b();
            let ints = [
                read.access.scale.into(),
                i64::from(read.access.offset) + size - 1,
                size + bytes - 1,
            ];
            let [scale, last_byte, reach] = ints.map(|int| b.int(int));
            let distance = b.mul(index, scale);
            let end = [distance, last_byte]
                .into_iter()
                .fold(base, |sum, part| b.add(sum, part));
            let past_start = b.sub(end, start);
            let is_clear = b.compare(Cond::UGe, past_start, reach);
            self.require(is_clear);
        }
    }

    /// A value in the first lane and in the last, if it is spread evenly.
    fn ends(&mut self, value: Value) -> Option<[Value; 2]> {
        let Spread::Even(slope) = self.inner.spreads[&value] else {
            return None;
        };
        let (first, travel) = (
            self.scalars[&value],
            self.l.strip.b.int(slope * (self.l.width - 1)),
        );
        Some([first, self.b().add(first, travel)])
    }

    fn check(&mut self, check: &Check) -> Result<(), Refusal> {
        let (inst, spread) = (
            self.b().function[check.node].clone(),
            self.inner.spreads[&check.node],
        );
        self.b().set_origin(inst.origin);
        match (inst.op, spread) {
            // The bounds see to it.
            (Op::Checked(_), Spread::Freely) => {}
            (Op::Checked(op), Spread::Even(_)) => {
                // An operand that wrapped between its first lane and its last would hide an overflow.
                let mut tests = Vec::new();
                for value in [inst.args[0], inst.args[1], check.node] {
                    if let Spread::Even(slope @ (..=-1 | 1..)) = self.inner.spreads[&value] {
                        let travel = self.l.strip.b.int(slope * (self.l.width - 1));
                        tests.push((CheckedOp::Add, self.scalars[&value], travel));
                    }
                }
                tests.push((op, self.scalars[&inst.args[0]], self.scalars[&inst.args[1]]));
                for (op, a, b) in tests {
                    let overflows = self.b().overflows(op, a, b);
                    let fits = self.b().not(overflows);
                    self.require(fits);
                }
            }
            (_, UNIFORM) => self.require(self.scalars[&check.node]),
            _ => {
                let Some((ends, length)) = self.as_bounds_check(check.node) else {
                    self.lend(check.when).and_then(|()| self.l.check(check))?;
                    return self.require_for_every_path(check);
                };
                for index in ends {
                    let is_inside = self.b().compare(Cond::ULt, index, length);
                    self.require(is_inside);
                }
            }
        }
        Ok(())
    }

    /// Loads run for all lanes, so a check that one of them rests on must hold on every path.
    fn require_for_every_path(&mut self, check: &Check) -> Result<(), Refusal> {
        let is_needed = self
            .inner
            .round
            .places
            .iter()
            .any(|it| it.needs[0] & check.bit != 0);
        match is_needed && self.b().as_bool(check.when) != Some(true) {
            true => Err(Refusal(Obstacle::Unsafe, self.b().origin())),
            false => Ok(()),
        }
    }

    /// The ends of an index and the length that it must be below. If both ends are, all lanes are.
    fn as_bounds_check(&mut self, cond: Value) -> Option<([Value; 2], Value)> {
        let f = &self.l.strip.b.function;
        let (index, length) = match (f[cond].op, &f[cond].args[..]) {
            (Op::Compare(Cond::ULt), &[index, length])
            | (Op::Compare(Cond::UGt), &[length, index]) => (index, length),
            _ => return None,
        };
        stated_magnitude(f, length).filter(|_| self.inner.spreads[&length] == UNIFORM)?;
        Some((self.ends(index)?, self.scalars[&length]))
    }
}
