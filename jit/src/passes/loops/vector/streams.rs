//! The places that move by one element in each round, and whether reading a vector of each before
//! writing any gives what the loop would.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::super::forms::Forms;
use super::super::linear::Linear;
use super::super::predicate::Predicates;
use super::super::round::{Place, Round};
use super::super::strip::Strip;
use super::super::{Obstacle, Refusal};
use super::roles::Roles;
use crate::ir::{Cond, Function, Lane, Value};

pub(super) struct Stream {
    pub base: Value,
    /// The index in the first round.
    pub start: Linear,
    pub falls: bool,
}

pub(super) struct Streams {
    /// By the load of each. Those that nothing needs are left out.
    pub of: FxHashMap<Value, Stream>,
    /// Whether later rounds are in lower lanes, because the first stream goes down.
    pub falls: bool,
    pub widest: Lane,
}

impl Streams {
    pub fn new(
        f: &Function,
        round: &Round,
        forms: &Forms,
        predicates: &Predicates,
        roles: &Roles,
    ) -> Result<Self, Refusal> {
        let (mut of, mut falls, mut widest) = (FxHashMap::default(), None, Lane::I8);
        for place in round.places.iter().filter(|it| !it.is_cell) {
            let is_read = roles.needed.contains(&place.old);
            if !is_read && place.new.is_none() && !place.access.volatile {
                continue;
            }
            let refusal = |obstacle| Refusal(obstacle, f[place.old].origin);
            let (base, index) = f.pair(place.old);
            let is_dense = i64::from(place.access.scale) == place.access.width.bytes();
            let index = (forms.affine(f, index))
                .filter(|it| matches!(it.stride.as_constant(), Some(1 | -1)))
                .filter(|_| forms.is_fixed(base) && is_dense && !place.access.volatile)
                .ok_or(refusal(Obstacle::Scattered))?;
            if is_read && !place.needs.iter().any(|&needs| predicates.meet(needs)) {
                return Err(refusal(Obstacle::Unsafe));
            }
            let stream = Stream {
                base,
                falls: index.stride.constant < 0,
                start: index.start,
            };
            falls.get_or_insert(stream.falls);
            widest = widest.max(Lane::of_bytes(place.access.width.bytes()));
            of.insert(place.old, stream);
        }
        Ok(Self {
            of,
            falls: falls.unwrap_or(false),
            widest,
        })
    }

    /// Adds the tests that no round needs what one of the `width - 1` before it wrote.
    pub fn keep_apart(&self, strip: &mut Strip, width: i64) -> Result<(), Refusal> {
        let (round, mut hazards) = (strip.round, Vec::new());
        for (written, other) in round.rivals() {
            let refusal = Refusal(Obstacle::Dependence, strip.b.function[other.old].origin);
            match (self.of.get(&written.old), self.of.get(&other.old)) {
                (None, None) if other.is_cell => strip.keep_apart(written, other),
                (_, None) if !other.is_cell => {}
                (Some(stream), None) => stop_short(strip, (written, stream), other, 1),
                (None, Some(stream)) => stop_short(strip, (other, stream), written, 1),
                (Some(stream), Some(others)) if written.access.scale != other.access.scale => {
                    keep_clear(strip, [(written, stream), (other, others)]);
                }
                (Some(stream), Some(others)) if stream.falls != others.falls => {
                    stop_short(strip, (written, stream), other, 2);
                }
                (Some(stream), Some(others)) => {
                    let is_apart =
                        add_hazard(&mut hazards, [(written, stream), (other, others)], width);
                    is_apart.then_some(()).ok_or(refusal)?;
                }
                (None, None) => unreachable!("a place that is not a cell has been matched above"),
            }
        }
        for hazard in hazards {
            let ahead = distance(strip, hazard.written, hazard.other.0);
            let least = strip.b.int(hazard.harmful.start);
            let beyond_least = strip.b.sub(ahead, least);
            strip.require_compare(
                Cond::UGe,
                beyond_least,
                hazard.harmful.end - hazard.harmful.start,
            );
        }
        Ok(())
    }
}

/// Two streams that go the same way, and how many bytes the second must not be ahead of the first.
struct Hazard<'a> {
    written: (&'a Place, &'a Stream),
    other: (&'a Place, &'a Stream),
    harmful: Range<i64>,
}

/// How many bytes a stream has to go to reach where another place begins.
fn distance(strip: &mut Strip, (place, stream): (&Place, &Stream), other: &Place) -> Value {
    let [own, others] = [place, other].map(|it| strip.address_of(it));
    match stream.falls {
        true => strip.b.sub(own, others),
        false => strip.b.sub(others, own),
    }
}

/// Ends the strip before a stream meets a place that it nears by `speed` elements a round.
fn stop_short(strip: &mut Strip, stream: (&Place, &Stream), other: &Place, speed: i64) {
    let [own, size] = [stream.0, other].map(|it| it.access.width.bytes());
    // A stream that falls meets the other place's last byte first.
    let nearer = if stream.1.falls { own - size } else { 0 };
    let [nearer, behind, shift] =
        [nearer, -size, (own * speed).ilog2().into()].map(|int| strip.b.int(int));
    let ahead = distance(strip, stream, other);
    let ahead = strip.b.add(ahead, nearer);
    // A place that is only partly behind the stream counts as reached.
    let overlaps = strip.b.compare(Cond::UGt, ahead, behind);
    let rounds = strip.b.shr(ahead, shift);
    let rounds = strip.b.select(overlaps, Value::ZERO, rounds);
    strip.stop_before(rounds);
}

/// Requires that two streams have no byte in common for the whole strip.
fn keep_clear(strip: &mut Strip, streams: [(&Place, &Stream); 2]) {
    let [one, other] = streams.map(|(place, stream)| {
        let (first, size) = (
            strip.address_of(place),
            strip.b.int(place.access.scale.into()),
        );
        let (b, count) = (&mut *strip.b, strip.count);
        let span = b.mul(count, size);
        match stream.falls {
            true => {
                let end = b.add(first, size);
                [b.sub(end, span), end]
            }
            false => [first, b.add(first, span)],
        }
    });
    let (start, end) = (strip.b.max(one[0], other[0]), strip.b.min(one[1], other[1]));
    let are_apart = strip.b.compare(Cond::Le, end, start);
    strip.require(are_apart);
}

/// How many bytes one stream is ahead of another that goes the same way, if that is a constant.
fn known_distance(
    (place, stream): (&Place, &Stream),
    (other, others): (&Place, &Stream),
) -> Option<i64> {
    let apart = others.start.plus(&stream.start, -1)?.as_constant()?;
    let offset = i64::from(other.access.offset) - i64::from(place.access.offset);
    let bytes = i64::from(i32::try_from(apart).ok()?) * other.access.width.bytes() + offset;
    (stream.base == others.base && place.access.scale == other.access.scale)
        .then_some(if stream.falls { -bytes } else { bytes })
}

/// Returns false if two streams are known to be too close.
fn add_hazard<'a>(
    hazards: &mut Vec<Hazard<'a>>,
    [written, other]: [(&'a Place, &'a Stream); 2],
    width: i64,
) -> bool {
    let size = other.0.access.width.bytes();
    // Reading ahead of the writes is harmless, and so is reading the same place first.
    let harmless_from = match other.0.new {
        Some(_) => width * size,
        None if !other.0.read_after.contains(&written.0.old) => 0,
        None => size,
    };
    let harmful = 1 - width * size..harmless_from;
    if let Some(bytes) = known_distance(written, other) {
        return !harmful.contains(&bytes);
    }
    // The streams of a stencil share one test, since another list is seldom between them.
    let mut alike = hazards
        .iter_mut()
        .filter(|it| it.written.0.old == written.0.old && it.other.1.base != written.1.base);
    match alike.find_map(|it| Some((known_distance(it.other, other)?, &mut it.harmful))) {
        Some((bytes, known)) => {
            *known = known.start.min(harmful.start - bytes)..known.end.max(harmful.end - bytes)
        }
        None => hazards.push(Hazard {
            written,
            other,
            harmful,
        }),
    }
    true
}
