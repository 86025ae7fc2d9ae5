//! The places that move by a few elements in each round, and whether reading a vector of each before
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
use crate::ir::{Access, Cond, Function, Lane, Type, Value};

pub(super) struct Stream {
    pub base: Value,
    /// The index in the first round.
    pub start: Linear,
    pub falls: bool,
    /// How many bytes it moves in a round.
    pace: i64,
    /// Its record and its field in that, if it steps by more than one element.
    pub field: Option<(usize, usize)>,
}

/// The neighbouring elements that some streams step over in one round.
pub(super) struct Record {
    /// The access, base and index of the first element, in the first round.
    pub access: Access,
    pub base: Value,
    pub start: Linear,
    /// What is stored in each element.
    pub fields: Vec<Option<Value>>,
    /// Whether the loop itself touches the last element.
    is_complete: bool,
}

impl Record {
    pub fn bytes(&self) -> i64 {
        self.access.width.bytes() * self.fields.len() as i64
    }
}

pub(super) struct Streams {
    /// By the load of each. Those that nothing needs are left out.
    pub of: FxHashMap<Value, Stream>,
    /// Whether later rounds are in lower lanes, because the first stream goes down.
    pub falls: bool,
    pub widest: Lane,
    pub records: Vec<Record>,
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
            let size = place.access.width.bytes();
            let is_plain = i64::from(place.access.scale) == size && !place.access.volatile;
            let (start, stride) = (forms.affine(f, index))
                .and_then(|it| Some((it.start, it.stride.as_constant()?)))
                .filter(|_| forms.is_fixed(base) && is_plain)
                .ok_or(refusal(Obstacle::Scattered))?;
            let (is_dense, pace) = (matches!(stride, 1 | -1), stride.saturating_mul(size));
            let fits_a_lane = matches!(pace, 2 | 3 | 4 | 6 | 8) && f[place.old].ty == Type::I64;
            if !is_dense && !fits_a_lane {
                return Err(refusal(Obstacle::Scattered));
            }
            if (is_read || !is_dense) && !place.needs.iter().any(|&needs| predicates.meet(needs)) {
                return Err(refusal(Obstacle::Unsafe));
            }
            let stream = Stream {
                base,
                falls: stride < 0,
                start,
                pace: pace.abs(),
                field: None,
            };
            falls.get_or_insert(stream.falls);
            widest = widest.max(Lane::of_bytes(2 * stream.pace - 1));
            of.insert(place.old, stream);
        }
        let mut streams = Self {
            of,
            falls: falls.unwrap_or(false),
            widest,
            records: Vec::new(),
        };
        streams.form_records(round);
        match streams.falls && !streams.records.is_empty() {
            true => Err(Refusal(Obstacle::Scattered, 0)),
            false => Ok(streams),
        }
    }

    /// Each record begins with the lowest stream that no other has room for.
    fn form_records(&mut self, round: &Round) {
        let steps_over = |it: &&Place| {
            (self.of.get(&it.old)).is_some_and(|stream| stream.pace > it.access.width.bytes())
        };
        let mut places = Vec::from_iter(round.places.iter().filter(steps_over));
        places.sort_by_key(|it| self.of[&it.old].start.constant);
        for place in places {
            let stream = self.of.get_mut(&place.old).expect("it is a stream");
            let field_in = |(number, record): (usize, &Record)| {
                let field =
                    usize::try_from(stream.start.plus(&record.start, -1)?.as_constant()?).ok()?;
                let kind = |it: Access| (it.region, it.width, it.offset);
                let is_alike = (record.base, record.bytes()) == (stream.base, stream.pace)
                    && kind(record.access) == kind(place.access);
                (is_alike && field < record.fields.len()).then_some((number, field))
            };
            let known = self.records.iter().enumerate().find_map(field_in);
            let (number, field) = known.unwrap_or((self.records.len(), 0));
            self.records.extend(known.is_none().then(|| Record {
                access: place.access,
                base: stream.base,
                start: stream.start.clone(),
                fields: vec![None; (stream.pace / place.access.width.bytes()) as usize],
                is_complete: false,
            }));
            let record = &mut self.records[number];
            record.fields[field] = record.fields[field].or(place.new);
            record.is_complete |= field + 1 == record.fields.len();
            stream.field = Some((number, field));
        }
    }

    /// The elements after a stream's last may exist only if one more round would find its own.
    pub fn spare_rounds(&self) -> i64 {
        self.records.iter().any(|it| !it.is_complete).into()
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
                (Some(stream), Some(others))
                    if (written.access.scale, stream.pace) != (other.access.scale, others.pace) =>
                {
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

/// Ends the strip before a stream meets a place that it nears by `speed` paces a round. A pace
/// counts as the next power of two.
fn stop_short(strip: &mut Strip, stream: (&Place, &Stream), other: &Place, speed: i64) {
    let [own, size] = [stream.0, other].map(|it| it.access.width.bytes());
    // A stream that falls meets the other place's last byte first.
    let nearer = if stream.1.falls { own - size } else { 0 };
    let [nearer, behind, shift] = [
        nearer,
        -size,
        (2 * stream.1.pace * speed - 1).ilog2().into(),
    ]
    .map(|int| strip.b.int(int));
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
        let (first, size) = (strip.address_of(place), strip.b.int(stream.pace));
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
    (stream.base == others.base
        && (place.access.scale, stream.pace) == (other.access.scale, others.pace))
        .then_some(if stream.falls { -bytes } else { bytes })
}

/// Returns false if two streams are known to be too close.
fn add_hazard<'a>(
    hazards: &mut Vec<Hazard<'a>>,
    [written, other]: [(&'a Place, &'a Stream); 2],
    width: i64,
) -> bool {
    let (size, pace) = (other.0.access.width.bytes(), other.1.pace);
    let reach = (width - 1) * pace + size;
    // Reading ahead of the writes is harmless, and so is reading the same place first.
    let harmless_from = match other.0.new {
        Some(_) => reach,
        None if !other.0.read_after.contains(&written.0.old) => 0,
        None => size,
    };
    let harmful = 1 - reach..harmless_from;
    if let Some(bytes) = known_distance(written, other) {
        let interleave = (size..=pace - size).contains(&bytes.rem_euclid(pace));
        return interleave || !harmful.contains(&bytes);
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
