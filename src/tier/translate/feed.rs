//! A `for` over a generator, turned inside out: the generator's body is inlined once, and *feeds*
//! its consumer, whose own body is translated at each `yield`.
//!
//! ```text
//! gen fn evens(n) { for i in 0..n { if i % 2 == 0 { yield i; } } }
//! for x in evens(n) { total += x; }
//! ```
//!
//! becomes the loop that one would write by hand, `for i in 0..n { if i % 2 == 0 { total += i; } }`.
//! While the consumer's body is translated, the generator's frame is taken off the stack, and its
//! slots are the parts of a [sunk](super::sink) object in the slot of the walk.
//!
//! A generator that is in memory already stays marked as running there, and that sunk object is a
//! [`Blueprint::Paused`]. Making it writes the slots back. That must happen before any call that
//! could resume the generator, and on every way out of the loop. Compiled code that comes to it by
//! another name finds it running, and exits.

use std::mem::take;
use std::rc::Rc;

use hotleaf_jit::{Cond, Value as Ir};

use super::carry::Place;
use super::flow::Edge;
use super::generator::{has_costly_pauses, part_address, yields_in};
use super::sink::{MAX_PARTS, Sunk};
use super::value::Val;
use super::{Activation, Emit, Translator};
use crate::runtime::{Generator, Routine, Tag, Value};
use crate::tier::ExitReason;
use crate::tier::blueprint::Blueprint;
use crate::tier::liveness::{SlotSet, places};
use crate::tier::notes::Escape;
use crate::tree::{
    Function, FunctionId, GeneratorBody, LoopId, Profile, Slot, Stmt, StmtId, StmtKind,
};

/// The most statements in a generator that feeds a loop, and in all the copies of one unit's loops.
const MAX_GENERATOR_SIZE: usize = 128;
const MAX_COPIED: usize = 600;
/// For how many different generators one loop is translated.
const MAX_GENERATORS: usize = 2;
/// How often one generator may be inlined within itself.
const MAX_REPEATS: usize = 4;

/// The loop that an inlined generator feeds, which is in the frame below its own.
#[derive(Clone, Copy)]
pub struct Consumer {
    id: LoopId,
    place: Place,
    /// Its `Next`, and the slots that that names.
    step: StmtId,
    walk: Slot,
    item: Slot,
}

/// A round of a loop that is being translated for one `yield`.
pub struct Round {
    consumer: Consumer,
    /// The edges that have come back to the head, and those that have left the loop.
    arrivals: Vec<Edge>,
    departures: Vec<(StmtId, Edge)>,
}

fn statements_of(function: &Function, id: LoopId) -> &[Stmt] {
    let described = &function.loops[id.index()];
    &function.statements[described.head.index()..described.end.index()]
}

impl Activation {
    /// The slots of the walks that are being fed. They are needed even on the way to a `break`.
    pub fn fed_walks(&self) -> SlotSet {
        let places = (self.rounds.iter()).filter_map(|it| self.liveness.place(it.consumer.walk));
        places.fold(0, |set, place| set | 1 << place)
    }
}

impl Translator<'_> {
    /// Translates the loop whose head is the current statement, if a generator can feed it.
    pub(super) fn feed_loop(&mut self, id: LoopId, step: StmtId) -> bool {
        let (routine, head) = (Rc::clone(&self.top().routine), self.top().current);
        let stmt = &routine.function.statements[step.index()];
        let StmtKind::Next {
            state: walk, item, ..
        } = stmt.kind
        else {
            return false;
        };
        let is_trusted = self.request.copies_loops
            && self.site.level == 0
            && stmt.profile.failures.get() == 0
            && !self.findings.unfed.contains(&self.loop_place(head));
        let source = self.held_in(walk).filter(|it| it.is_likely(Tag::Generator));
        let Some(source) = source
            .filter(|_| is_trusted)
            .map(|it| self.state.objects.resolve(it))
        else {
            return false;
        };
        self.adopt_profiles(stmt);
        let is_generator = |&shape: &u32| Value::split_shape(shape).0 == Tag::Generator;
        let shapes: Vec<_> = match source.shape {
            Some(shape) => vec![shape],
            None if stmt.profile.has(Profile::MEGAMORPHIC) => return false,
            None => stmt.profile.shapes().filter(is_generator).collect(),
        };
        let body_of = |this: &Self, shape| {
            Rc::clone(this.vm.routine(FunctionId(Value::split_shape(shape).1)))
        };
        if !(1..=MAX_GENERATORS).contains(&shapes.len())
            || !shapes.iter().all(|&it| self.can_feed(&body_of(self, it)))
        {
            return false;
        }

        let liveness = Rc::clone(&self.top().liveness);
        for place in places(liveness.before(head) & liveness.written_in(id)) {
            let (val, index) = (
                self.get_slot(liveness.slots[place]),
                self.top().first + place,
            );
            self.state.slots[index].val = Some(val);
        }
        self.top_mut().current = step;
        self.begin_site(stmt);
        self.note_statement(stmt);
        let (source, consumer) = (
            self.get_slot(walk),
            Consumer {
                id,
                place: self.loop_place(head),
                step,
                walk,
                item,
            },
        );
        let _ = self.fork_by_shape(
            source,
            &shapes,
            ExitReason::Iterator,
            |this, generator, shape| {
                this.hold(walk, generator, false);
                let (body, closure) = (body_of(this, shape), this.generator_closure(generator));
                this.inline(stmt, body, &[closure, generator], Some(consumer));
                Ok(())
            },
        );
        true
    }

    fn can_feed(&self, body: &Routine) -> bool {
        let function = &body.function;
        // A stage may stand in a chain several times. With more yields, its copies would multiply.
        let is_stage = yields_in(&function.statements) == 1;
        let most_nested = if is_stage { MAX_REPEATS } else { 1 };
        let within = (self.activations.iter()).filter(|it| it.routine.id == body.id);
        self.has_room_to_inline(body, MAX_GENERATOR_SIZE)
            && !has_costly_pauses(function)
            && Generator::FIRST_SAVED + function.generator_body().saved.len() < MAX_PARTS
            && within.count() < most_nested
    }

    /// Translates a round of the consumer for this item, and goes on after the current `Yield`.
    pub(super) fn feed(
        &mut self,
        generator: Val,
        (pause, saved): (usize, &[(usize, Val)]),
        item: Val,
    ) {
        let closure = self
            .held_in(Slot(0))
            .map(|it| self.state.objects.resolve(it));
        let closure = closure.filter(|&it| self.unmade(it).is_none());
        let (paused, site) = (self.paused(generator, pause, saved), take(&mut self.site));
        let feeder = self.activations.pop().expect("it has a consumer");
        let consumer = feeder.consumer.expect("it has a consumer");
        self.state.slots.truncate(feeder.first);
        self.state.positions.truncate(self.activations.len() - 1);
        self.hold(consumer.walk, paused, false);
        self.set_slot(consumer.item, item);
        let arrivals = self.consumer_round(consumer);

        let (routine, liveness) = (Rc::clone(&feeder.routine), Rc::clone(&feeder.liveness));
        let mut resumed = Vec::new();
        for edge in arrivals {
            self.resume_edge(edge);
            self.site = Default::default();
            let Ok(standing) = self.still_paused(consumer.walk, routine.id, pause) else {
                continue;
            };
            if !self.is_untouched(standing, saved) {
                self.must_feed_anew |= self.findings.reloaded.insert(consumer.place);
            }
            let Ok(mut vals) = self.take_saved((&routine, &liveness), standing, pause) else {
                continue;
            };
            let running = self.home_of(standing).unwrap_or_else(|| {
                self.set_generator_state(standing, Generator::RUNNING);
                standing
            });
            let closure = closure.filter(|_| running.is_same(&generator));
            vals.push((
                Slot(0),
                closure.unwrap_or_else(|| self.generator_closure(running)),
            ));
            vals.push((GeneratorBody::OWN_SLOT, running));
            self.hold(consumer.walk, running, false);
            resumed.push((self.edge(), vals));
        }

        let (id, end) = (feeder.current, feeder.first + liveness.slots.len());
        self.activations.push(feeder);
        self.site = site;
        for (edge, vals) in resumed {
            self.resume_edge(edge);
            self.state.slots.resize(end, super::UNUSED);
            vals.into_iter()
                .for_each(|(slot, val)| self.hold(slot, val, false));
            self.go_to(routine.function.statements[id.index()].next);
        }
    }

    /// Whether the generator is sure to hold what it saved. The consumer may have resumed it, even
    /// while it stayed sunk, and it may then stand at the same pause with any of its slots changed.
    fn is_untouched(&self, generator: Val, saved: &[(usize, Val)]) -> bool {
        let resolved = |val| self.state.objects.resolve(val);
        self.sunk(generator).is_some_and(|sunk| {
            (saved.iter()).all(|&(index, val)| resolved(sunk.parts[index]).is_same(&resolved(val)))
        })
    }

    /// What stands for the generator while its consumer runs.
    fn paused(&mut self, generator: Val, pause: usize, saved: &[(usize, Val)]) -> Val {
        let generator = self.state.objects.resolve(generator);
        if self.sunk(generator).is_some() {
            (saved.iter()).for_each(|&(index, val)| self.set_generator_part(generator, index, val));
            self.set_generator_state(generator, pause as i64);
            return self.state.objects.resolve(generator);
        }
        let routine = &self.top().routine;
        let (id, count) = (routine.id, routine.function.generator_body().saved.len());
        let mut parts = vec![self.constant(Value::NULL); Generator::FIRST_SAVED + count];
        parts[Generator::STATE] = self.constant(Value::int(pause as i64));
        saved.iter().for_each(|&(index, val)| parts[index] = val);
        parts.push(generator);
        self.sink(Blueprint::Paused(id), &parts)
    }

    /// The generator in memory, if this value is a [`Blueprint::Paused`] of it.
    fn home_of(&self, val: Val) -> Option<Val> {
        let paused = self
            .sunk(val)
            .filter(|it| matches!(it.blueprint, Blueprint::Paused(_)))?;
        paused.parts.last().copied()
    }

    /// Translates the loop's body, and returns the edges that come back to its head.
    fn consumer_round(&mut self, consumer: Consumer) -> Vec<Edge> {
        let routine = Rc::clone(&self.top().routine);
        self.fed_statements += statements_of(&routine.function, consumer.id).len();
        if self.fed_statements > MAX_COPIED {
            self.findings.unfed.insert(consumer.place);
            self.must_feed_anew = true;
            return Vec::new();
        }
        let top = self.top_mut();
        let outer = (
            take(&mut top.pending),
            take(&mut top.headers),
            take(&mut top.peelings),
            take(&mut top.resumptions),
        );
        top.rounds.push(Round {
            consumer,
            arrivals: Vec::new(),
            departures: Vec::new(),
        });
        self.go_to(routine.function.statements[consumer.step.index()].next);
        self.run_pending();
        let top = self.top_mut();
        (top.pending, top.headers, top.peelings, top.resumptions) = outer;
        top.current = consumer.step;
        let round = top.rounds.pop().expect("it was pushed above");
        for (target, edge) in round.departures {
            self.resume_edge(edge);
            self.go_to(target);
        }
        round.arrivals
    }

    /// Sets the edge aside if it ends the round of a loop that is being fed.
    pub(super) fn ends_fed_round(&mut self, target: StmtId) -> bool {
        let Some(consumer) = self.top().rounds.last().map(|it| it.consumer) else {
            return false;
        };
        let described = &self.top().routine.function.loops[consumer.id.index()];
        let (comes_back, leaves) = (
            target == described.head,
            !(described.head..described.end).contains(&target),
        );
        if leaves {
            self.write_back_walks(|walk| walk == consumer.walk);
        }
        let edge = (comes_back || leaves).then(|| self.edge());
        match (edge, self.top_mut().rounds.last_mut()) {
            (Some(edge), Some(round)) if comes_back => round.arrivals.push(edge),
            (Some(edge), Some(round)) => round.departures.push((target, edge)),
            _ => return false,
        }
        true
    }

    /// The walk's generator, behind guards that nothing else has moved it to another pause.
    fn still_paused(&mut self, walk: Slot, body: FunctionId, pause: usize) -> Emit<Val> {
        let (mut generator, shape) = (self.get_slot(walk), Value::shape_of(Tag::Generator, body.0));
        if generator.shape != Some(shape) {
            let is_generator = self.is_kind(generator, Tag::Generator.bit());
            let proof = self.pause_guard(is_generator, ExitReason::Iterator)?;
            generator = self.assume(generator, Tag::Generator, proof);
            let own = self.detail(generator);
            let matches = self.compare_with(Cond::Eq, own, body.0.into());
            let proof = self.pause_guard(matches, ExitReason::Iterator)?;
            generator = self.assume_shape(generator, shape, proof);
        }
        let state = self.generator_state(generator);
        let is_there = self.compare_with(Cond::Eq, state, pause as i64);
        self.pause_guard(is_there, ExitReason::Iterator)
            .map(|_| generator)
    }

    /// Gets ready for a loop whose rounds may feed consumers, and gives the indexes in the state of the
    /// slots that change by that.
    pub(super) fn changed_by_feeding(&mut self, mut id: LoopId) -> Vec<usize> {
        let mut written = Vec::new();
        for pair in self.activations.windows(2).rev() {
            let (below, feeder) = (&pair[0], &pair[1]);
            let feeds = |_: &Consumer| yields_in(statements_of(&feeder.routine.function, id)) > 0;
            let Some(consumer) = feeder.consumer.filter(feeds) else {
                break;
            };
            id = consumer.id;
            let own = feeder.first..feeder.first + feeder.liveness.slots.len();
            let walk = below
                .liveness
                .place(consumer.walk)
                .map(|it| below.first + it);
            written.extend(places(below.liveness.written_in(id)).map(|it| below.first + it));
            if self.findings.reloaded.contains(&consumer.place) {
                written.extend(own.clone().chain(walk));
            }
            // The consumer's calls use the same part of the stacks.
            own.chain(walk)
                .for_each(|index| self.state.slots[index].is_stored = false);
            self.state.positions.clear();
        }
        written
    }

    /// Puts back the generators that feed the innermost frame's chosen walks, and those feeding them.
    pub(super) fn write_back_walks(&mut self, is_chosen: impl Fn(Slot) -> bool) {
        let (walks, mut held) = (
            self.top().rounds.iter().map(|it| it.consumer.walk),
            Vec::new(),
        );
        for walk in walks.filter(|&it| is_chosen(it)) {
            self.held_in(walk)
                .inspect(|&it| self.state.objects.gather(it, &mut held));
        }
        self.write_back(held);
    }

    /// Puts back the generators that a sunk one holds, before something else resumes that.
    pub(super) fn write_back_within(&mut self, generator: Val) {
        let mut held = Vec::new();
        self.state.objects.gather(generator, &mut held);
        self.write_back(held);
    }

    /// Puts back every generator, before a call that could resume one.
    pub(super) fn write_back_all(&mut self) {
        self.write_back(self.state.objects.all_sunk().cloned().collect());
    }

    fn write_back(&mut self, objects: Vec<Rc<Sunk>>) {
        for paused in objects
            .iter()
            .filter(|it| matches!(it.blueprint, Blueprint::Paused(_)))
        {
            self.made(paused.val, Escape::Passed);
        }
    }

    /// Makes a [`Blueprint::Paused`].
    pub(super) fn store_paused(&mut self, parts: &[Val]) -> Ir {
        let (&home, parts) = parts.split_last().expect("its last part is its home");
        // Code that only collects goes on with the sunk object, so this one must stay running.
        if !self.site.is_rooting_only {
            self.store_payload(
                part_address(home.bits, Generator::STATE),
                parts[Generator::STATE],
            );
        }
        for (index, &val) in parts.iter().enumerate().skip(Generator::FIRST_SAVED) {
            self.set_generator_part(home, index, val);
        }
        home.bits
    }
}
