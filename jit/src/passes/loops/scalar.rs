//! The fast loop that runs one round at a time: copies of the body without its predicated checks,
//! under one test.

use rustc_hash::FxHashMap;

use super::Body;
use super::copy::{self, Edits, Turn, block_like_header};
use super::forms::{Form, Forms};
use super::linear::{Affine, Linear};
use super::predicate::Predicates;
use super::round::{Place, Purpose, Round, Source};
use super::strip::{Junction, Strip};
use crate::ir::{Builder, Cond, Function, Odds, Op, Type, Value};

/// Dropping a check is worth a copy of this many instructions.
const SIZE_PER_CHECK: usize = 24;
/// A strip has a multiple of this many rounds, whatever the number of copies.
const STEP: i64 = 4;
/// A larger constant goes in the base of an address.
const MAX_OFFSET: i64 = 1 << 20;

/// The parameter by which the fast loop counts its rounds and indexes its lists.
struct Counter {
    position: usize,
    start: Linear,
    stride: i64,
}

/// An access that keeps pace with the counter: the instruction, a base that the counter can index,
/// an offset, and the bytes that it moves in a round.
type Paced = (Value, Value, i64, i64);

/// Returns whether the loop has got a strip.
pub(super) fn predicate(b: &mut Builder, body: &Body) -> bool {
    let Ok(round) = Round::new(&mut b.function, body, Purpose::Scalar) else {
        return false;
    };
    let forms = Forms::new(&b.function, &round);
    let predicates = Predicates::new(&b.function, &round, &forms);
    let checks = || round.checks.iter().zip(predicates.covers.iter().copied());
    let dropped = checks().filter(|(_, is_covered)| *is_covered).count();
    // A cold path may upset what the strip has tested, so its round must be able to start again.
    let is_stuck = checks().any(|(check, is_covered)| {
        let is_cold = matches!(check.source, Source::Branch { leaves: false, .. });
        is_cold && !is_covered && check.follows_store
    });
    if !predicates.is_counted() || is_stuck || dropped * SIZE_PER_CHECK < body.size {
        return false;
    }

    let mut strip = Strip::new(b, body, (&round, &forms, &predicates), [STEP, 0]);
    for (one, other) in round.rivals().filter(|(a, b)| a.is_cell && b.is_cell) {
        strip.keep_apart(one, other);
    }
    strip.settle_count(false);
    let mut edits = Edits::default();
    for (check, is_covered) in checks() {
        match check.source {
            Source::Inst(value) => edits.sure.extend(is_covered.then_some(value)),
            Source::Branch { block, way, .. } if is_covered => {
                edits.turns.insert(block, Turn::Always(way));
            }
            Source::Branch { leaves: true, .. } => {}
            Source::Branch { block, way, .. } => {
                edits
                    .turns
                    .insert(block, Turn::OrRestart(way, strip.failed));
            }
        }
    }
    let insts = |f: &Function| -> Vec<Value> {
        let all = body.hot_blocks().flat_map(|block| &f[block].insts);
        all.copied()
            .filter(|it| round.known.contains_key(it))
            .collect()
    };
    let insts = insts(&strip.b.function);
    for &value in &insts {
        let (node, inst) = (round.known[&value].node, &strip.b.function[value]);
        let must_run = inst.op.takes_snapshot() && !edits.sure.contains(&value);
        if inst.ty != Type::Proof && forms.is_fixed(node) && !must_run {
            edits.known.insert(value, strip.start(node));
        }
    }
    let copies = copy::count_for(body.size.saturating_sub(2 * dropped));
    write_loop(strip, body, &predicates, edits, &insts, copies as i64).close(b);
    true
}

/// An access, its base and its index, if those are fixed and affine.
fn steady_access(strip: &Strip, value: Value) -> Option<(Value, Value, Affine)> {
    let f = &strip.b.function;
    if !matches!(f[value].op, Op::Load(access) | Op::Store(access) if access.scale != 0) {
        return None;
    }
    let [base, index] = [0, 1].map(|position| strip.round.node_of(f, f[value].args[position]));
    match strip.forms.of(index) {
        Form::Affine(index) if strip.forms.is_fixed(base) => Some((value, base, index.clone())),
        _ => None,
    }
}

/// The counter that keeps pace with the most accesses.
fn best_counter(strip: &Strip, accesses: &[(Value, Value, Affine)]) -> Option<Counter> {
    let carried = strip.round.carried[..strip.state.len()].iter().enumerate();
    let counters = carried.filter_map(|(position, carried)| {
        let Form::Affine(Affine { start, stride }) = strip.forms.of(carried.old) else {
            return None;
        };
        let stride = stride
            .as_constant()
            .filter(|it| (1..=1024).contains(&it.unsigned_abs()))?;
        Some(Counter {
            position,
            start: start.clone(),
            stride,
        })
    });
    counters.max_by_key(|counter| {
        let paced = accesses
            .iter()
            .filter(|it| it.2.stride.as_constant() == Some(counter.stride));
        let own = |index: &Affine| 1 + usize::from(index.start.terms == counter.start.terms);
        paced.map(|it| own(&it.2)).sum::<usize>()
    })
}

fn rebase(strip: &mut Strip, counter: &Counter, accesses: &[(Value, Value, Affine)]) -> Vec<Paced> {
    let mut bases = FxHashMap::default();
    let rebased = accesses.iter().filter_map(|(value, base, index)| {
        let (Op::Load(access) | Op::Store(access)) = strip.b.function[*value].op else {
            return None;
        };
        index
            .stride
            .as_constant()
            .filter(|&it| it == counter.stride)?;
        let (mut ahead, scale) = (
            index.start.plus(&counter.start, -1)?,
            i64::from(access.scale),
        );
        let offset = (std::mem::take(&mut ahead.constant).checked_mul(scale))
            .and_then(|bytes| bytes.checked_add(access.offset.into()))
            .filter(|bytes| (-MAX_OFFSET..MAX_OFFSET).contains(bytes))?;
        let base = *(bases.entry((*base, ahead.clone(), scale)))
            .or_insert_with(|| strip.address(*base, &ahead, access.scale, 0));
        Some((*value, base, offset, scale * counter.stride))
    });
    rebased.collect()
}

/// The loads that read, before the round stores anything there, what the round before has stored.
/// Their values can stay in registers.
fn recurrences(strip: &Strip, predicates: &Predicates, rebased: &[Paced]) -> Vec<Paced> {
    let (f, round) = (&strip.b.function, strip.round);
    let place_of = |value: Value| round.touched.get(&value).map(|&it| &round.places[it]);
    let is_safe = |place: &Place| place.needs.iter().any(|&needs| predicates.meet(needs));
    let recurs = |&&(load, base, offset, step): &&Paced| {
        let Some(read) = place_of(load).filter(|it| it.new.is_none() && is_safe(it)) else {
            return false;
        };
        let is_first = |it: &Place| {
            it.access.region != read.access.region || !read.read_after.contains(&it.old)
        };
        let feeds = |&(store, own, at, _): &Paced| {
            matches!(f[store].op, Op::Store(access) if access.width == read.access.width)
                && (own, at) == (base, offset + step)
                && place_of(store).is_some_and(is_safe)
        };
        round.places.iter().all(is_first) && rebased.iter().any(feeds)
    };
    rebased.iter().filter(recurs).copied().collect()
}

/// Loads from the place of a load in the round that begins now, `ahead` rounds after `index`.
fn load_ahead(
    b: &mut Builder,
    (load, base, offset, step): Paced,
    index: Value,
    ahead: i64,
) -> Value {
    let Op::Load(mut access) = b.function[load].op else {
        unreachable!("a place that is not written is read");
    };
    access.offset = (offset + ahead * step) as i32;
    let here = b.anchor();
    b.push(
        Op::Load(access),
        access.width.ty(),
        &[base, index, here],
        None,
    )
}

fn write_loop(
    mut strip: Strip,
    body: &Body,
    predicates: &Predicates,
    mut edits: Edits,
    insts: &[Value],
    copies: i64,
) -> Junction {
    let accesses: Vec<_> = insts
        .iter()
        .filter_map(|&it| steady_access(&strip, it))
        .collect();
    let counter = best_counter(&strip, &accesses);
    let rebased = (counter.as_ref()).map_or(Vec::new(), |it| rebase(&mut strip, it, &accesses));
    let recurring = recurrences(&strip, predicates, &rebased);
    let b = &mut *strip.b;
    let (entry, (header, mut state)) = (b.create_block(), block_like_header(b, body));
    let left = b.add_param(header, Type::I64);
    let end = counter.as_ref().map(|counter| {
        let stride = b.int(counter.stride);
        let travel = b.mul(strip.count, stride);
        (
            counter.position,
            b.add(strip.state[counter.position], travel),
        )
    });
    b.switch_to(entry);
    let first = end.map_or(left, |(position, _)| strip.state[position]);
    let firsts = Vec::from_iter(recurring.iter().map(|&it| load_ahead(b, it, first, 0)));
    b.jump(
        header,
        &[&strip.state[..], &[strip.count], &firsts].concat(),
    );

    b.switch_to(header);
    let index = end.map_or(left, |(position, _)| state[position]);
    let mut kept = Vec::from_iter(firsts.iter().map(|&it| b.add_param(header, b.type_of(it))));
    for copy in 0..copies {
        (edits.known).extend(recurring.iter().map(|it| it.0).zip(kept));
        for &(value, base, offset, step) in &rebased {
            edits
                .addresses
                .insert(value, (base, index, (offset + copy * step) as i32));
        }
        state = copy::round(b, body, &edits, &state);
        // Load elimination will find these in what has just been stored.
        kept = Vec::from_iter(
            recurring
                .iter()
                .map(|&it| load_ahead(b, it, index, copy + 1)),
        );
    }
    let (done, taken) = (b.create_block(), b.int(copies));
    let left = b.sub(left, taken);
    let (now, last) = end.map_or((left, Value::ZERO), |(position, end)| {
        (state[position], end)
    });
    let goes_on = b.compare(Cond::Ne, now, last);
    let again = [&state[..], &[left], &kept].concat();
    b.branch_with(goes_on, (header, &again), (done, &[]), Odds::Percent(94));
    b.switch_to(done);
    let count = strip.count;
    strip.finish(entry, (&state, count), None)
}
