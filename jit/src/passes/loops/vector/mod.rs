//! The fast loop that runs a vector of rounds at once.
//!
//! It reads, computes and checks for all its lanes before it stores anything. So when a check
//! fails in any lane, the loop as written can take over at the vector's first round.
//!
//! Its lanes are the narrowest that give the same results. If that depends on values which are not
//! known until it runs, a second loop with wider lanes stands behind it.

mod accesses;
mod arithmetic;
mod conversions;
mod division;
mod ends;
mod folds;
mod lanes;
mod masks;
mod narrow;
mod nested;
mod ranges;
mod records;
mod roles;
mod streams;
mod writer;

use super::forms::Forms;
use super::predicate::Predicates;
use super::round::{Purpose, Round};
use super::strip::{Junction, Strip};
use super::{Body, Obstacle, Refusal};
use crate::Options;
use crate::ir::{Builder, Cpu, Lane, Terminator};
use lanes::Lanes;
use narrow::Narrowing;
use nested::Inner;
use ranges::{Ranges, with_widest_elements};
use roles::Roles;
use streams::Streams;
use writer::{has_tail, write_loop};

/// A loop with more lanes than this needs a second behind it, for when it has too few rounds.
const MOST_LANES_ALONE: i64 = 32;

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
    // Also says whether the loop can do without a second.
    let write = |b: &mut Builder, lane: Lane, earlier: Option<Junction>| {
        let (ranges, narrowing) = with_widest_elements(|bits| {
            let ranges = Ranges::new(&b.function, (&forms, &roles), cpu, lane, bits)?;
            let narrowing = Narrowing::new(b, (&forms, &roles), &ranges, lane);
            Ok((ranges, narrowing.ok_or(Refusal(Obstacle::Operation, 0))?))
        })?;
        let width = cpu.vector_bytes() / lane.bytes();
        let mut strip = Strip::new(
            b,
            body,
            (&round, &forms, &predicates),
            [width, streams.spare_rounds()],
        );
        streams.keep_apart(&mut strip, width)?;
        strip.settle_count(has_tail(width));
        ranges.test(&mut strip);
        narrowing.test(&mut strip, &ranges);
        let lanes = Lanes::new(strip, cpu, lane, (&ranges, &narrowing), &streams);
        let junction = write_loop(lanes, &roles, (body, inner.as_ref()), earlier, options)?;
        Ok((
            junction,
            narrowing.is_sure(&ranges) && width <= MOST_LANES_ALONE,
        ))
    };
    let least = inner.as_ref().map_or(streams.widest, |_| Lane::I64);
    let (mut lanes, mut refusal) = (Lane::ALL.into_iter(), Refusal(Obstacle::Operation, 0));
    while let Some(lane) = lanes.find(|&lane| lane >= least) {
        match write(b, lane, None) {
            Ok((first, is_enough)) => {
                let mut wider = lanes.filter(|&lane| lane >= Lane::I32 && !is_enough);
                let second = wider.find_map(|lane| write(b, lane, Some(first)).ok());
                second.map_or(first, |it| it.0).close(b);
                return Ok((cpu.vector_bytes() / lane.bytes()) as usize);
            }
            Err(newest) => refusal = newest,
        }
    }
    Err(refusal)
}
