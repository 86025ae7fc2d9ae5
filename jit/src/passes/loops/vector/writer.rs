//! The shape of a vector loop: its rounds, its tail, and what it hands back to the written loop.

use super::super::forms::Form;
use super::super::strip::{Junction, Strip};
use super::super::{Body, Obstacle, Refusal, size_of_block};
use super::lanes::Lanes;
use super::masks::Mask;
use super::nested::Inner;
use super::roles::{Fold, Roles};
use crate::Options;
use crate::ir::{Address, Block, Cond, LaneTest, Load, Odds, Op, Type, Value, VectorOp, Width};

/// Whether the rounds left over by vectors of this many lanes are worth a vector of their own.
pub(super) fn has_tail(width: i64) -> bool {
    width > 8
}

pub(super) fn write_loop<'a>(
    mut l: Lanes<'a>,
    roles: &Roles,
    (body, inner): (&Body, Option<&'a Inner>),
    earlier: Option<Junction>,
    options: &Options,
) -> Result<Junction, Refusal> {
    let params = Vec::from_iter(roles.folds.iter().map(|&(carried, fold)| {
        let first = l.first_of_fold(carried.old, fold);
        l.carry(first)
    }));
    let nexts = l.write_rounds(roles, inner.zip(body.inner.as_deref()), &params)?;
    (params.iter().zip(nexts)).for_each(|(&param, next)| l.renew(param, next));
    let f = &l.strip.b.function;
    let sizes = (l.blocks.iter().chain([&l.header])).map(|&block| size_of_block(f, block));
    if sizes.sum::<usize>() >= body.size * l.width as usize && inner.is_none() {
        return Err(Refusal(Obstacle::NoGain, 0));
    }

    let finals = l.close_loop(roles)?;
    let done = l.signed(finals[0]);
    let mut results = Vec::new();
    for (&fold, &lanes) in roles.folds.iter().zip(&finals[1..]) {
        results.push((fold.0.old, l.end_fold(fold, lanes, done)?));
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
    Ok(l.strip.finish(l.setup, (&state, done), earlier))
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
            (_, Some(((_, Fold::Ints(op)), &(_, lanes)))) => {
                let (b, mask) = (&mut *strip.b, roles.masks.get(&carried.old));
                let result = b.binary(*op, start, lanes);
                mask.map_or(result, |&mask| {
                    let (mask, has_run) = (b.int(mask), b.int_to_bool(done));
                    let masked = b.and(result, mask);
                    b.select(has_run, masked, start)
                })
            }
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

impl<'a> Lanes<'a> {
    /// Writes one vector of rounds. Given the folds before it, returns them after it.
    fn write_rounds(
        &mut self,
        roles: &Roles,
        inner: Option<(&'a Inner, &Body)>,
        folds: &[Value],
    ) -> Result<Vec<Value>, Refusal> {
        let round = self.strip.round;
        for (&(carried, _), &so_far) in roles.folds.iter().zip(folds) {
            self.begin_fold(carried.old, so_far);
        }
        for &node in &roles.terms {
            match (
                round.inner_results.iter().position(|it| it.1 == node),
                inner,
            ) {
                (Some(0), Some((inner, body))) => self.run_inner(inner, body)?,
                (Some(_), _) => {}
                (None, _) => self.compute_term(node)?,
            }
        }
        for &check in &roles.checks {
            self.check(&round.checks[check])?;
        }
        for &(carried, fold) in &roles.folds {
            // Each lane finds its own first extreme. Only among zeros could it matter which was first.
            if let Fold::Extreme { .. } = fold {
                let term = self.vector(self.strip.b.function[carried.new].args[1])?;
                let minus_zero = self.constant(i64::MIN);
                self.stop_if(Mask::new(LaneTest::Eq, term, minus_zero), self.stop);
            }
        }
        self.settle_bounds();
        roles
            .folded
            .iter()
            .try_for_each(|&node| self.compute(node))?;
        let nexts = (roles.folds.iter().zip(folds))
            .map(|(&fold, &so_far)| self.next_of_fold(fold, so_far))
            .collect::<Result<_, _>>()?;
        self.store_streams()?;
        Ok(nexts)
    }

    /// Turns a number of rounds into a cursor, or back.
    fn signed(&mut self, rounds: Value) -> Value {
        match self.streams.falls {
            true => self.strip.b.neg(rounds),
            false => rounds,
        }
    }

    /// Ends the loop, and goes on after it. Returns the last cursor, and then the folds.
    fn close_loop(&mut self, roles: &Roles) -> Result<Vec<Value>, Refusal> {
        let (has_tail, falls) = (has_tail(self.width), self.streams.falls);
        let end = self.strip.beforehand(|it| {
            let whole_vectors = it.b.int(if has_tail { -self.width } else { -1 });
            let rounds = it.b.and(it.count, whole_vectors);
            if falls { it.b.neg(rounds) } else { rounds }
        });
        let b = &mut *self.strip.b;
        let step = b.int(if falls { -self.width } else { self.width });
        let next = b.add(self.cursor, step);
        self.renew(self.cursor, next);
        let b = &mut *self.strip.b;
        let column = |pick: fn(&[Value; 3]) -> Value| Vec::from_iter(self.carried.iter().map(pick));
        let (params, nexts) = (column(|it| it[0]), column(|it| it[2]));
        let [last, after] = [(); 2].map(|()| b.create_block());
        let finals = Vec::from_iter(params.iter().map(|&it| b.add_param(after, b.type_of(it))));
        let goes_on = b.compare(Cond::Ne, next, end);
        b.branch_with(
            goes_on,
            (self.header, &nexts),
            (last, &[]),
            Odds::Percent(94),
        );
        b.switch_to(self.stop);
        b.jump(after, &params);
        b.switch_to(last);
        match has_tail {
            true => self.write_tail(roles, nexts, after)?,
            false => b.jump(after, &nexts),
        }
        self.strip.b.switch_to(after);
        if self.bounds_wait {
            for bound in &mut self.bounds {
                let position = params.iter().position(|&it| Some(it) == bound.param);
                bound.seen = Vec::from_iter(position.map(|it| finals[it]));
            }
            let forget = self.strip.b.create_cold_block();
            self.test_bounds(forget);
            let onward = self.strip.b.current_block();
            self.strip.b.switch_to(forget);
            self.op(VectorOp::End, Type::Proof, &[]);
            self.strip.b.jump(self.strip.failed, &self.strip.state);
            self.strip.b.switch_to(onward);
        }
        Ok(finals)
    }

    /// Runs the rounds that are left over, as the last lanes of a vector that begins with rounds
    /// already run. Those lanes store what is there, and leave the folds alone.
    fn write_tail(
        &mut self,
        roles: &Roles,
        mut carried: Vec<Value>,
        after: Block,
    ) -> Result<(), Refusal> {
        let (b, count) = (&mut *self.strip.b, self.strip.count);
        let [last, width] = [self.width - 1, self.width].map(|int| b.int(int));
        let (left, tail) = (b.and(count, last), b.create_block());
        let has_more = b.int_to_bool(left);
        self.stop = b.create_block();
        b.branch(has_more, tail, self.stop, Odds::Percent(50));
        b.switch_to(self.stop);
        b.jump(after, &carried);

        b.switch_to(tail);
        let first = b.sub(count, width);
        let edge = if self.streams.falls {
            left
        } else {
            b.sub(last, left)
        };
        let (edge, numbers) = (
            self.op(VectorOp::Splat, Type::Vector, &[edge]),
            self.numbers(),
        );
        self.fresh = Some(match self.streams.falls {
            true => Mask::new(LaneTest::Gt, edge, numbers),
            false => Mask::new(LaneTest::Gt, numbers, edge),
        });
        self.cursor = self.signed(first);
        self.vectors.clear();
        self.masks.clear();
        self.records.clear();
        let folds = 1..=roles.folds.len();
        let nexts = self.write_rounds(roles, None, &carried[folds.clone()])?;
        carried[folds].copy_from_slice(&nexts);
        carried[0] = self.signed(count);
        self.strip.b.jump(after, &carried);
        Ok(())
    }
}
