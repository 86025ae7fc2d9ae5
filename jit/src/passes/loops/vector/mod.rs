//! The fast loop that runs a vector of rounds at once.
//!
//! It reads, computes and checks for all its lanes before it stores anything. So when a check
//! fails in any lane, the loop as written can take over at the vector's first round.

mod lanes;
mod masks;
mod nested;
mod ranges;
mod roles;
mod streams;

use super::forms::{Form, Forms};
use super::predicate::Predicates;
use super::round::{Purpose, Round};
use super::strip::Strip;
use super::{Body, Obstacle, Refusal, size_of_block};
use crate::Options;
use crate::ir::{
    Address, BinaryOp, Builder, Cond, Cpu, FloatOp, Lane, LaneTest, Load, Odds, Op, Terminator,
    Type, Value, VectorOp, Width,
};
use lanes::Lanes;
use masks::Mask;
use nested::Inner;
use ranges::Ranges;
use roles::{Fold, Roles};
use streams::Streams;

/// Gives the loop a vector strip, and returns how many rounds that runs at once.
pub(super) fn vectorise(
    b: &mut Builder,
    body: &Body,
    cpu: &dyn Cpu,
    options: &Options,
) -> Result<usize, Refusal> {
    if cpu.vector_bytes() == 0 {
        return Err(Refusal(Obstacle::NoVectors, 0));
    }
    let has_rare_way = body.hot_blocks().any(|block| match b.function[block].end {
        Terminator::Branch(_, targets, odds) => {
            let stays = |next| body.contains(next) && !body.cfg.is_cold(next);
            Round::is_lopsided(odds) && targets.into_iter().all(stays)
        }
        _ => false,
    });
    attempt(b, body, cpu, options, Purpose::Vector).or_else(|refusal| match has_rare_way {
        true => attempt(b, body, cpu, options, Purpose::VectorOfUsualPaths),
        false => Err(refusal),
    })
}

fn attempt(
    b: &mut Builder,
    body: &Body,
    cpu: &dyn Cpu,
    options: &Options,
    purpose: Purpose,
) -> Result<usize, Refusal> {
    let round = Round::new(&mut b.function, body, purpose)?;
    let f = &b.function;
    let forms = Forms::new(f, &round);
    let predicates = Predicates::new(f, &round, &forms);
    if !predicates.is_counted() {
        return Err(Refusal(Obstacle::Uncounted, 0));
    }
    let inner = body.inner.as_ref().map(|inner| {
        // Its loads may rest on any check before it.
        let is_safe = predicates.covers[..round.checks_before_inner]
            .iter()
            .all(|&it| it);
        match is_safe && !round.inner_results.is_empty() {
            true => Inner::new(&mut b.function, inner, (&round, &forms), cpu),
            false => Err(Refusal(Obstacle::HoldsLoop, 0)),
        }
    });
    let (inner, f) = (inner.transpose()?, &b.function);
    let passed = inner
        .iter()
        .flat_map(|it| &it.inputs)
        .chain(&round.inner_results);
    let roles = Roles::new(
        f,
        &round,
        &forms,
        &predicates,
        passed.map(|it| it.1).collect(),
    )?;
    let streams = Streams::new(f, &round, &forms, &predicates, &roles)?;
    let mut refusal = Refusal(Obstacle::Operation, 0);
    for lane in Lane::ALL {
        if lane < streams.widest || lane < Lane::I64 && !roles.may_be_narrow {
            continue;
        }
        let width = cpu.vector_bytes() / lane.bytes();
        let written = Ranges::new(&b.function, &forms, &roles, cpu, lane).and_then(|ranges| {
            let mut strip = Strip::new(b, body, (&round, &forms, &predicates), width);
            streams.keep_apart(&mut strip, width)?;
            strip.settle_count();
            ranges.test(&mut strip);
            let lanes = Lanes::new(strip, cpu, lane, &ranges, &streams);
            write_loop(lanes, &roles, (body, inner.as_ref()), options)
        });
        match written {
            Ok(()) => return Ok(width as usize),
            Err(newest) => refusal = newest,
        }
    }
    Err(refusal)
}

fn write_loop<'a>(
    mut l: Lanes<'a>,
    roles: &Roles,
    (body, inner): (&Body, Option<&'a Inner>),
    options: &Options,
) -> Result<(), Refusal> {
    let round = l.strip.round;
    for &(carried, fold) in &roles.folds {
        let first = l.first_of_fold(carried.old, fold);
        let param = l.carry(first);
        l.vectors.insert(carried.old, param);
    }
    for &node in &roles.terms {
        match (
            round.inner_results.iter().position(|it| it.1 == node),
            inner.zip(body.inner.as_ref()),
        ) {
            (Some(0), Some((inner, body))) => l.run_inner(inner, body)?,
            (Some(_), _) => {}
            (None, _) => l.compute(node)?,
        }
    }
    for &check in &roles.checks {
        l.check(&round.checks[check])?;
    }
    for &(carried, fold) in &roles.folds {
        // Each lane finds its own first extreme. Only among zeros could it matter which was first.
        if let Fold::Extreme { .. } = fold {
            let term = l.vector(l.strip.b.function[carried.new].args[1])?;
            let minus_zero = l.constant(i64::MIN);
            l.stop_if(Mask::new(LaneTest::Eq, term, minus_zero), l.stop);
        }
    }
    l.settle_bounds();
    roles.folded.iter().try_for_each(|&node| l.compute(node))?;
    for &(carried, fold) in &roles.folds {
        let param = l.vectors[&carried.old];
        let next = match fold {
            Fold::InOrder(op, term) => l.add_in_order(op, param, term)?,
            Fold::Extreme { is_least } => {
                let term = l.vector(l.strip.b.function[carried.new].args[1])?;
                l.extreme(is_least, term, param)
            }
            Fold::Ints(_) => l.vector(carried.new)?,
        };
        l.renew(param, next);
    }
    l.store_streams()?;

    let f = &l.strip.b.function;
    let sizes = (l.blocks.iter().chain([&l.header])).map(|&block| size_of_block(f, block));
    if sizes.sum::<usize>() >= body.size * l.width as usize && inner.is_none() {
        return Err(Refusal(Obstacle::NoGain, 0));
    }
    let done = l.close_loop();
    let mut results = Vec::new();
    for &(carried, fold) in &roles.folds {
        results.push((carried.old, l.fold(carried.old, fold)?));
    }
    l.op(VectorOp::End, Type::Proof, &[]);
    let state = final_state(&mut l.strip, roles, &results, done);
    if let Some(count) = options.vector_rounds {
        let b = &mut *l.strip.b;
        let count = Address::new(count.0, b.int(count.1 as i64), 0);
        let before = b.load(Width::I64, count, Load::new().volatile());
        let after = b.add(before, done);
        b.store(Width::I64, count, after);
    }
    let firsts = Vec::from_iter(l.carried.iter().map(|it| it[1]));
    l.in_setup(|l| l.strip.b.jump(l.header, &firsts));
    l.strip.finish(l.setup, &state, done);
    Ok(())
}

/// The header's parameters after `done` rounds. Also writes the cells.
fn final_state(
    strip: &mut Strip,
    roles: &Roles,
    results: &[(Value, Value)],
    done: Value,
) -> Vec<Value> {
    let (round, mut state) = (strip.round, Vec::new());
    for carried in &round.carried {
        let start = strip.beforehand(|it| it.start(carried.old));
        let folded = (roles.folds.iter().zip(results)).find(|(_, it)| it.0 == carried.old);
        state.push(match (strip.forms.of(carried.old), folded) {
            (Form::Affine(affine), _) => {
                let stride = strip.beforehand(|it| it.linear(&affine.stride));
                let travel = strip.b.mul(done, stride);
                strip.b.add(start, travel)
            }
            (_, Some(((_, Fold::Ints(op)), &(_, lanes)))) => strip.b.binary(*op, start, lanes),
            (_, Some((_, &(_, result)))) => result,
            (_, None) => start,
        });
    }
    let cells = round
        .places
        .iter()
        .filter(|it| it.is_cell && it.new.is_some());
    for (cell, value) in cells.zip(state.split_off(strip.state.len())) {
        if !strip.forms.is_fixed(cell.old) {
            let (base, index) = strip.b.function.pair(cell.old);
            let [base, index] = [base, index].map(|node| strip.beforehand(|it| it.start(node)));
            (strip.b).push(
                Op::Store(cell.access),
                Type::Proof,
                &[base, index, value],
                None,
            );
        }
    }
    state
}

impl Lanes<'_> {
    /// What a fold's lanes begin with.
    fn first_of_fold(&mut self, old: Value, fold: Fold) -> Value {
        match fold {
            Fold::Ints(BinaryOp::Min | BinaryOp::Max) | Fold::Extreme { .. } => self.splat(old),
            Fold::Ints(op) => self.constant(-i64::from(op == BinaryOp::And)),
            Fold::InOrder(..) => self.strip.beforehand(|it| it.start(old)),
        }
    }

    /// Adds or subtracts a term's lanes one by one, in the order of their rounds.
    fn add_in_order(&mut self, op: FloatOp, total: Value, term: Value) -> Result<Value, Refusal> {
        let (mut parts, mut bytes) = (vec![self.vector(term)?], self.cpu.vector_bytes() / 2);
        while bytes >= 8 {
            let halves = |&part| {
                [
                    part,
                    self.op(VectorOp::Down(bytes as u8), Type::Vector, &[part]),
                ]
            };
            (parts, bytes) = (parts.iter().flat_map(halves).collect(), bytes / 2);
        }
        if self.streams.falls {
            parts.reverse();
        }
        Ok(parts.into_iter().fold(total, |total, part| {
            let term = self.op(VectorOp::First, Type::F64, &[part]);
            self.strip.b.float_binary(op, total, term)
        }))
    }

    /// Ends the loop, and goes on after it. Returns how many rounds it has run.
    fn close_loop(&mut self) -> Value {
        let (count, sign) = (self.strip.count, if self.streams.falls { -1 } else { 1 });
        let end = self.strip.beforehand(|it| {
            let sign = it.b.int(sign);
            it.b.mul(count, sign)
        });
        let b = &mut *self.strip.b;
        let step = b.int(sign * self.width);
        let next = b.add(self.cursor, step);
        self.renew(self.cursor, next);
        let b = &mut *self.strip.b;
        let column = |pick: fn(&[Value; 3]) -> Value| Vec::from_iter(self.carried.iter().map(pick));
        let (params, nexts) = (column(|it| it[0]), column(|it| it[2]));
        let (after, goes_on) = (b.create_block(), b.compare(Cond::Ne, next, end));
        let finals: Vec<_> = params
            .iter()
            .map(|&it| b.add_param(after, b.type_of(it)))
            .collect();
        b.branch_with(
            goes_on,
            (self.header, &nexts),
            (after, &nexts),
            Odds::Percent(94),
        );
        b.switch_to(self.stop);
        b.jump(after, &params);
        b.switch_to(after);
        let at_end = |value: &mut Value| {
            if let Some(position) = params.iter().position(|param| param == value) {
                *value = finals[position];
            }
        };
        self.vectors.values_mut().for_each(at_end);
        self.bounds.iter_mut().for_each(|bound| {
            bound.seen = Vec::from_iter(bound.param);
            bound.seen.iter_mut().for_each(at_end);
        });
        if self.bounds_wait {
            let forget = self.strip.b.create_cold_block();
            self.test_bounds(forget);
            let onward = self.strip.b.current_block();
            self.strip.b.switch_to(forget);
            self.op(VectorOp::End, Type::Proof, &[]);
            self.strip.b.jump(self.strip.failed, &self.strip.state);
            self.strip.b.switch_to(onward);
        }
        let sign = self.strip.b.int(sign);
        self.strip.b.mul(finals[0], sign)
    }

    /// Combines the lanes of a fold.
    fn fold(&mut self, old: Value, fold: Fold) -> Result<Value, Refusal> {
        let (mut lanes, mut bytes) = (self.vectors[&old], self.cpu.vector_bytes() / 2);
        while bytes >= self.lane.bytes() && !matches!(fold, Fold::InOrder(..)) {
            let upper = self.op(VectorOp::Down(bytes as u8), Type::Vector, &[lanes]);
            lanes = match fold {
                Fold::Ints(op) => self.binary(op, lanes, upper)?,
                _ => self.extreme(fold == Fold::Extreme { is_least: true }, upper, lanes),
            };
            bytes /= 2;
        }
        Ok(match fold {
            Fold::InOrder(..) => lanes,
            _ => self.op(VectorOp::First, self.strip.b.type_of(old), &[lanes]),
        })
    }
}
