//! When to collect, and how much to do in one pause.
//!
//! A cycle marks and then sweeps, and either half can be spread over many pauses. A *minor* cycle
//! leaves the marks standing, so it traces only young objects and usually fits in one pause. A
//! *major* cycle begins by changing the colour. Allocation pays for the work: each pause earns the
//! script some bytes, and the next comes when those are spent.

use std::time::{Duration, Instant};

use super::mark::Graph;
use super::{Heap, Signals};

/// How much is allocated between two minor cycles, unless too much of it survives.
pub(super) const NURSERY: usize = 768 * 1024;
/// However little is live, the heap may grow this much between two major cycles.
const MIN_GROWTH: usize = 4 << 20;
/// Moving on to the next hole takes about as long as marking this many bytes.
const BYTES_PER_HOLE: usize = 48;
/// A major cycle begins when the heap has grown by this many hundredths of what was live.
const GROWTH_PERCENT: usize = 40;
/// Marking this many bytes for each one allocated then ends it before the heap has doubled.
const MARKING_PACE: usize = 4;
/// What a unit of work counts as, in bytes marked.
const BYTES_PER_UNIT: usize = 16;
/// A pause ends at the first look at the clock after this long.
const PAUSE: Duration = Duration::from_micros(400);
const WORK_PER_LOOK: usize = 1024;
/// In stress mode a pause that did this much work excuses one safepoint, so that scripts with much
/// live data still finish.
const STRESS_WORK_PER_SKIP: usize = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Marking {
    Minor,
    Major,
}

/// What the collector has done so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Record {
    pub minor_cycles: u64,
    pub major_cycles: u64,
    pub time: Duration,
    pub longest_pause: Duration,
}

/// When the next pause and the next cycles are due.
#[derive(Default)]
pub(super) struct Pace {
    /// A pause is due once the young bytes pass this.
    pub pause_at: usize,
    /// The bytes allocated during a cycle that no work has paid for; negative if work is ahead.
    owed: isize,
    /// The young bytes when `owed` was last brought up to date.
    counted: usize,
    nursery: usize,
    /// A major cycle is due once this much is in use, and then marks at this pace.
    major_at: usize,
    marking_pace: usize,
    /// The young bytes when the last major marking began.
    young_at_major: usize,
    /// The bytes in gaps that are too small to use, as far as they count towards `major_at`.
    waste: usize,
    /// How far the limit may be passed before the next full collection. Without it, a script that
    /// lives just within its limit would do little else.
    grace: usize,
    wants_full: bool,
    /// How much work must be done before the verifier's next run has been paid for.
    unverified_work: usize,
}

/// The mode that collects at every safepoint, to expose missing roots and barriers.
pub(super) struct Stress {
    dice: u32,
    /// How many safepoints may pass before the next pause.
    skips: usize,
    /// Counts down with each pause. Below zero, they grow ever rarer.
    budget: isize,
}

impl Stress {
    fn roll(&mut self, sides: u32) -> u32 {
        self.dice = (self.dice.wrapping_mul(1_664_525)).wrapping_add(1_013_904_223);
        (self.dice >> 16) % sides
    }
}

impl Heap {
    pub fn record(&self) -> Record {
        self.record
    }

    /// From now on collects at every safepoint, in every way by turns, and poisons what is freed.
    /// After `budget` pauses they thin out.
    pub fn stress(&mut self, budget: isize) {
        let (dice, skips) = (1, 0);
        self.stress = Some(Stress {
            dice,
            skips,
            budget,
        });
        self.space.poisons = true;
        self.signals.raise(Signals::COLLECT);
    }

    /// Makes the next pause a full collection.
    pub fn ask_for_full_collection(&mut self) {
        self.pace.wants_full = true;
        self.signals.raise(Signals::COLLECT);
    }

    /// Does the collector's next share of work. Returns false if that was a full collection which
    /// left more than the limit allows.
    pub fn pause(&mut self, graph: &mut impl Graph) -> bool {
        self.young += self.signals.take_unpaid();
        let is_urgent = self.pace.wants_full || self.is_past_grace();
        if let Some(stress @ Stress { skips: 1.., .. }) = &mut self.stress
            && !is_urgent
        {
            stress.skips -= 1;
            return true;
        }
        let started = Instant::now();
        match self.stress.is_some() {
            true => self.work_at_random(graph),
            false => self.work_as_due(graph, started),
        }
        let fits = !(self.pace.wants_full || self.is_past_grace()) || self.collect_fully(graph);
        self.schedule();
        let length = started.elapsed();
        self.record.time += length;
        self.record.longest_pause = self.record.longest_pause.max(length);
        fits
    }

    pub(super) fn is_past_grace(&self) -> bool {
        self.used() > self.limit().saturating_add(self.pace.grace)
    }

    fn is_busy(&self) -> bool {
        self.marking.is_some() || !self.space.is_swept()
    }

    fn work_as_due(&mut self, graph: &mut impl Graph, started: Instant) {
        let unpaid = match self.is_busy() {
            true => self.young - self.pace.counted,
            false => self.young.saturating_sub(self.pace.pause_at),
        };
        self.pace.owed = self.pace.owed.saturating_add_unsigned(unpaid);
        if self.marking.is_none() {
            if self.is_major_due() && self.space.is_swept() {
                self.begin(Marking::Major);
            } else if self.young >= self.pace.nursery {
                self.begin(Marking::Minor);
            }
        }
        let marked_before = self.tracer.marked_bytes;
        let work = self.work(graph, WORK_PER_LOOK, || started.elapsed() < PAUSE);
        let progress = (self.tracer.marked_bytes - marked_before).max(work * BYTES_PER_UNIT);
        self.pace.owed -= (progress / self.pace.marking_pace) as isize;
    }

    /// Old objects that have died chop the nursery into small holes. Once stepping over them has
    /// cost as much as a major cycle would, that is due too.
    fn is_major_due(&self) -> bool {
        let is_chopped = self.space.holes_taken * BYTES_PER_HOLE > self.settled.max(NURSERY / 16);
        // A minor cycle that began now would end too late.
        let is_near = self.young + self.young / MARKING_PACE >= self.before_major();
        self.young >= self.before_major()
            || ((is_chopped || is_near) && self.young >= self.pace.nursery)
    }

    /// How many young bytes make a major cycle due.
    fn before_major(&self) -> usize {
        (self.pace.major_at).saturating_sub(self.settled + self.pace.waste)
    }

    fn work_at_random(&mut self, graph: &mut impl Graph) {
        let Some(stress) = &mut self.stress else {
            return;
        };
        let (way, slice) = (stress.roll(16), 1 + stress.roll(48) as usize);
        let mut work = 0;
        if self.marking.is_none() {
            work += self.finish_cycle(graph);
            self.begin(match way {
                0..3 => Marking::Major,
                _ => Marking::Minor,
            });
        }
        let is_sliced = match self.marking {
            Some(Marking::Major) => way != 0,
            _ => way == 15,
        };
        work += match is_sliced {
            true => self.work(graph, slice, || false),
            false => self.finish_cycle(graph),
        };
        if let Some(stress) = &mut self.stress {
            stress.budget -= 1;
            let overdraft = stress.budget.min(0).unsigned_abs();
            stress.skips = work / STRESS_WORK_PER_SKIP + overdraft / 4;
        }
    }

    /// Frees all that is unreachable now, and returns whether the rest is within the limit. A stop
    /// cuts it short, and later pauses take up the cycle.
    fn collect_fully(&mut self, graph: &mut impl Graph) -> bool {
        // A cycle that is under way may have marked what has died since.
        self.finish_cycle(graph);
        if !self.is_busy() {
            self.begin(Marking::Major);
            self.finish_cycle(graph);
        }
        self.pace.wants_full = self.is_busy();
        if self.pace.wants_full {
            return true;
        }
        let ample = self.used().saturating_add(self.max_bytes / 8);
        self.pace.grace = ample.saturating_sub(self.limit());
        self.used() <= self.limit()
    }

    fn finish_cycle(&mut self, graph: &mut impl Graph) -> usize {
        let signals = self.signals.clone();
        self.work(graph, 16 * WORK_PER_LOOK, || !signals.asks_to_stop())
    }

    fn begin(&mut self, marking: Marking) {
        if marking == Marking::Major {
            self.tracer.start_afresh();
            self.pace.young_at_major = self.young;
        }
        self.marking = Some(marking);
    }

    /// Goes on with the cycle in steps of `step`, while `may_go_on`. Returns the work done.
    fn work(&mut self, graph: &mut impl Graph, step: usize, may_go_on: impl Fn() -> bool) -> usize {
        let start = self.tracer.work;
        // Roots have no barrier, so marking can end only in a pause that has visited them.
        let mut has_roots = false;
        while self.marking.is_some() {
            if !self.tracer.drain(graph, self.tracer.work + step) {
                if !may_go_on() {
                    return self.tracer.work - start;
                }
            } else if has_roots {
                self.end_marking(graph);
            } else {
                graph.visit_roots(&mut self.tracer);
                has_roots = true;
            }
        }
        let (mut work, mut since_look) = (self.tracer.work - start, 0);
        while let Some(done) = self.space.sweep_step(graph) {
            (work, since_look) = (work + done, since_look + done);
            if since_look >= step {
                since_look = 0;
                if !may_go_on() {
                    break;
                }
            }
        }
        work
    }

    fn end_marking(&mut self, graph: &impl Graph) {
        let (live, allocated) = (self.tracer.marked_bytes, self.young);
        let survived = live.saturating_sub(self.settled);
        let freed = (self.settled + allocated).saturating_sub(live);
        (self.settled, self.young, self.hole_end) = (live, 0, self.cursor);
        let least = NURSERY.min(self.headroom() / 4);
        if self.marking.take() == Some(Marking::Major) {
            self.record.major_cycles += 1;
            // While objects are dying, about as much dies after its marking as is made meanwhile.
            self.plan_major_cycle(freed.min(allocated - self.pace.young_at_major));
            let spare = self.pace.major_at - live + live / MARKING_PACE;
            self.space.sweep_all(self.tracer.colour, spare);
        } else {
            self.record.minor_cycles += 1;
            // Objects that outlive the nursery are marked twice, so give them longer to die.
            self.pace.nursery = match survived > allocated / 8 {
                true => self.pace.nursery.saturating_mul(2),
                false => self.pace.nursery / 2,
            };
            self.space.sweep_young();
        }
        // Each cycle visits every root, so a deep stack calls for fewer cycles.
        let least = least.max(self.root_bytes / 2);
        let most = (live.max(MIN_GROWTH) / 2).min(self.headroom() / 4);
        self.pace.nursery = self.pace.nursery.min(most).max(least);
        if cfg!(debug_assertions) || self.stress.is_some() {
            self.verify(graph, allocated);
        }
    }

    /// How much may still be allocated before the limit calls for a full collection.
    fn headroom(&self) -> usize {
        (self.limit().saturating_sub(self.settled)).max(self.max_bytes / 8)
    }

    pub(super) fn start_pacing(&mut self) {
        self.pace.nursery = NURSERY.min(self.headroom() / 4);
        self.plan_major_cycle(0);
        self.schedule();
    }

    /// `stale` is a guess at how much of what has been marked is dead already.
    fn plan_major_cycle(&mut self, stale: usize) {
        let (live, headroom) = (self.settled, self.headroom());
        let stale = stale.min(live / (MARKING_PACE + 1));
        let growth = ((live - stale) / 100 * GROWTH_PERCENT).saturating_sub(stale);
        let growth = growth.max(MIN_GROWTH);
        self.pace.major_at = live + growth.min(headroom / 2);
        self.pace.marking_pace = MARKING_PACE.max(live / (headroom / 4 + 1));
        if live < self.limit() / 2 {
            self.pace.grace = 0;
        }
    }

    /// Sets when the next pause is due, which is at the next safepoint if work is owed.
    fn schedule(&mut self) {
        let before_limit = (self.limit().saturating_add(self.pace.grace))
            .saturating_sub(self.settled + self.root_bytes);
        let is_busy = self.is_busy();
        if !is_busy {
            let waste = self.space.bytes_filled().saturating_sub(self.used());
            self.pace.waste = waste.min(self.headroom().min(self.settled) / 8);
        }
        let before_major = self.before_major();
        let pace = &mut self.pace;
        let due = match is_busy {
            true => self.young + pace.owed.min(0).unsigned_abs(),
            false => {
                pace.owed = 0;
                pace.nursery.min(before_major)
            }
        };
        (pace.pause_at, pace.counted) = (due.min(before_limit), self.young);
        if pace.owed <= 0 && !pace.wants_full && self.stress.is_none() {
            self.signals.lower(Signals::COLLECT);
        }
    }

    /// Panics if a marked object refers to an unmarked one, which a missing barrier leads to.
    ///
    /// This walks the whole heap. So it runs after every cycle of a small one, and otherwise once
    /// allocation has made up for the last walk.
    fn verify(&mut self, graph: &impl Graph, allocated: usize) {
        let paid = (1 << 16) + allocated / BYTES_PER_UNIT / 4;
        self.pace.unverified_work = self.pace.unverified_work.saturating_sub(paid);
        if self.pace.unverified_work > 0 {
            return;
        }
        let (start, tracer) = (self.tracer.work, &mut self.tracer);
        self.space.for_each_marked(|object| {
            assert!(
                tracer.is_closed(object, graph),
                "a write barrier is missing: a marked object of kind {} refers to an unmarked one",
                object.kind()
            );
        });
        self.pace.unverified_work = tracer.work - start;
    }
}
