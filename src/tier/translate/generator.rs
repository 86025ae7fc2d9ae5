//! A generator's body as a function: going on from its last pause, and running to the next.
//!
//! A pause may lie inside loops, which can be entered only through their heads. So the rest of the
//! round that it interrupted is [peeled](super::peel), for each of those loops from the innermost out.

use std::cmp::Reverse;
use std::rc::Rc;

use hotleaf_jit::{Address, Cond, Load, Odds, Snapshot, Value as Ir};

use super::arguments::Args;
use super::memory::{at, region};
use super::value::{self, ANY, HEAP, Val, only};
use super::{Emit, Halt, SLOW_PATHS, Translator};
use crate::runtime::{Generator, Routine, Tag, Value};
use crate::tier::ExitReason;
use crate::tier::blueprint::Blueprint;
use crate::tier::exits::{Lesson, Resume};
use crate::tier::liveness::{Liveness, MAX_TRACKED};
use crate::tier::notes::Escape;
use crate::tree::{Function, FunctionId, GeneratorBody, Slot, Stmt, StmtId, StmtKind};

/// The most slots that all the pauses of a body may save between them, and the most statements that
/// peeling may copy for them.
const MAX_COST: usize = 8192;
/// More pauses than this are told apart by a table.
const MAX_COMPARED: usize = 4;

/// Whether a generator's body is too large for its pauses to be compiled. Its loops still are.
pub fn has_costly_pauses(function: &Function) -> bool {
    function.generator.as_ref().is_some_and(|body| {
        let copied = function
            .loops
            .iter()
            .map(|it| it.end.index() - it.head.index());
        function.slot_count as usize > MAX_TRACKED
            || body.pauses.len() * body.saved.len() > MAX_COST
            || copied.sum::<usize>() > MAX_COST
    })
}

/// The saved slots that are needed after a pause, each with its index among the generator's parts.
pub fn needed_after(function: &Function, liveness: &Liveness, id: StmtId) -> Vec<(usize, Slot)> {
    let (stmt, mut live) = (&function.statements[id.index()], 0);
    stmt.for_each_successor(|successor| live |= liveness.before(successor));
    let is_live = |it: &(usize, Slot)| liveness.place(it.1).is_some_and(|at| live >> at & 1 != 0);
    let saved = function.generator_body().saved.iter().copied();
    (Generator::FIRST_SAVED..)
        .zip(saved)
        .filter(is_live)
        .collect()
}

pub fn part_address(generator: Ir, index: usize) -> Address {
    let region = match index {
        Generator::CLOSURE => region::FIXED,
        _ => region::GENERATORS,
    };
    at(
        region,
        generator,
        size_of::<Generator>() + index * value::SIZE,
    )
}

impl Translator<'_> {
    /// A new generator of its closure and its arguments.
    pub(super) fn new_generator(&mut self, body: FunctionId, given: &[Val]) -> Emit<Val> {
        let saved = self.vm.routine(body).function.generator_body().saved.len();
        let mut parts = given.to_vec();
        parts.insert(Generator::STATE, self.constant(Value::int(0)));
        parts.resize(Generator::FIRST_SAVED + saved, self.constant(Value::NULL));
        self.new_object(Blueprint::Generator(body), &parts)
    }

    pub(super) fn generator_closure(&mut self, generator: Val) -> Val {
        match self.sunk(generator) {
            Some(sunk) => self.state.objects.resolve(sunk.parts[Generator::CLOSURE]),
            None => {
                let address = part_address(self.word(generator), Generator::CLOSURE);
                self.load_typed(address, Tag::Closure, Load::new().immutable())
            }
        }
    }

    pub(super) fn generator_state(&mut self, generator: Val) -> Ir {
        match self.sunk(generator) {
            Some(sunk) => sunk.parts[Generator::STATE].bits,
            None => {
                let address = part_address(self.word(generator), Generator::STATE);
                self.load_typed(address, Tag::Int, Load::new()).bits
            }
        }
    }

    pub(super) fn set_generator_part(&mut self, generator: Val, index: usize, val: Val) {
        if !self.set_part(generator, index, val) {
            let [val, generator] = [val, generator].map(|it| self.made(it, Escape::Stored));
            self.store_value(part_address(generator.bits, index), val);
            self.note_store(generator, val);
        }
    }

    pub(super) fn set_generator_state(&mut self, generator: Val, state: i64) {
        let state = self.constant(Value::int(state));
        if !self.set_part(generator, Generator::STATE, state) {
            let address = part_address(self.word(generator), Generator::STATE);
            self.store_payload(address, state);
        }
    }

    /// Completes the statement with the next item of a generator whose shape is known.
    pub(super) fn call_generator(&mut self, stmt: &Stmt, generator: Val) -> Emit<()> {
        let body = Value::split_shape(generator.shape.ok_or(Halt::Unsupported)?).1;
        let closure = self.generator_closure(generator);
        self.call_function(stmt, FunctionId(body), closure, &Args::of(&[generator]))
    }

    /// The generator whose body is being translated.
    pub(super) fn own_generator(&mut self) -> Val {
        let generator = self.get_slot(GeneratorBody::OWN_SLOT);
        self.assume_here(generator, Tag::Generator)
    }

    /// An exit that runs the current statement afresh. The interpreter cannot run a pause from
    /// inside compiled code, so this stays an exit however often it is taken.
    pub(super) fn pause_exit(&mut self, reason: ExitReason) -> Snapshot {
        let (reason, lesson) = match reason {
            ExitReason::Error if self.site.level >= SLOW_PATHS => (None, Lesson::None),
            ExitReason::Error | ExitReason::Iterator => {
                (Some(reason), Lesson::Distrust(self.site.level))
            }
            _ => (Some(reason), Lesson::None),
        };
        self.snapshot(reason, Resume::At(self.top().current), lesson)
    }

    /// Takes such an exit unless `cond` holds, and returns the proof of that.
    pub(super) fn pause_guard(&mut self, cond: Ir, reason: ExitReason) -> Emit<Ir> {
        if self.ir.as_bool(cond) == Some(true) {
            return Ok(self.ir.always());
        }
        let exit = self.pause_exit(reason);
        if self.ir.as_bool(cond).is_none() {
            return Ok(self.ir.guard(cond, exit));
        }
        self.ir.set_cold(self.ir.current_block());
        self.ir.exit(exit);
        Err(Halt::Ended)
    }

    /// Goes on from whichever pause the generator stands at.
    pub(super) fn resume(&mut self, stmt: &Stmt) -> Emit<()> {
        let (routine, generator) = (Rc::clone(&self.top().routine), self.own_generator());
        self.write_back_within(generator);
        let (state, pauses) = (
            self.generator_state(generator),
            &routine.function.generator_body().pauses,
        );
        let counts = pauses.iter().map(|pause| pause.count.get());
        let all =
            (Generator::DONE..).zip([stmt.profile.branch_count(false)].into_iter().chain(counts));
        let mut expected: Vec<(i64, u64)> = all
            .filter(|&(it, count)| match self.ir.as_int(state) {
                Some(known) => it == known,
                None => count > 0 || !self.request.speculates,
            })
            .map(|(it, count)| (it, u64::from(count) + 1))
            .collect();
        expected.sort_by_key(|it| Reverse(it.1));

        if expected.len() > MAX_COMPARED {
            let (other, index) = (self.ir.create_cold_block(), self.offset(state, 1));
            let mut cases = vec![other; 1 + pauses.len()];
            (expected.iter()).for_each(|it| cases[(it.0 + 1) as usize] = self.ir.create_block());
            self.ir.switch(index, &cases, other);
            for (it, _) in expected.drain(..) {
                self.within(cases[(it + 1) as usize], |this| {
                    this.go_on_from(generator, it)
                });
            }
            self.ir.switch_to(other);
        }
        let mut rest: u64 = expected.iter().map(|it| it.1).sum();
        for (it, count) in expected {
            rest -= count;
            let odds = if rest == 0 {
                Odds::LIKELY
            } else {
                Odds::from_counts(count, rest)
            };
            let matches = self.compare_with(Cond::Eq, state, it);
            self.fork(matches, odds, |this| this.go_on_from(generator, it))?;
        }
        let is_idle = self.compare_with(Cond::Ge, state, Generator::DONE);
        self.pause_guard(is_idle, ExitReason::Error)?;
        let never = self.ir.bool(false);
        self.pause_guard(never, ExitReason::Cold).map(drop)
    }

    fn go_on_from(&mut self, generator: Val, state: i64) -> Emit<()> {
        let Ok(pause) = usize::try_from(state) else {
            let unit = self.constant(Value::UNIT);
            self.return_value(unit);
            return Ok(());
        };
        let (routine, liveness) = (
            Rc::clone(&self.top().routine),
            Rc::clone(&self.top().liveness),
        );
        for (slot, val) in self.take_saved((&routine, &liveness), generator, pause)? {
            self.hold(slot, val, false);
        }
        self.set_generator_state(generator, Generator::RUNNING);
        let paused = routine.function.generator_body().pauses[pause].at;
        let (next, edge) = (
            routine.function.statements[paused.index()].next,
            self.edge(),
        );
        self.top_mut()
            .resumptions
            .entry(next)
            .or_default()
            .push(edge);
        Ok(())
    }

    /// The slots that the body needs to go on from a pause. Its guards are the last thing that may
    /// leave the current statement.
    pub(super) fn take_saved(
        &mut self,
        (routine, liveness): (&Routine, &Liveness),
        generator: Val,
        pause: usize,
    ) -> Emit<Vec<(Slot, Val)>> {
        let (body, sunk) = (routine.function.generator_body(), self.sunk(generator));
        let (pause, mut vals) = (&body.pauses[pause], Vec::new());
        for (index, slot) in needed_after(&routine.function, liveness, pause.at) {
            let seen = pause.kinds(index - Generator::FIRST_SAVED);
            let address = (sunk.is_none()).then(|| part_address(self.word(generator), index));
            let mut val = match (&sunk, address) {
                (Some(sunk), _) => self.state.objects.resolve(sunk.parts[index]),
                (_, address) => {
                    self.load_dynamic(address.ok_or(Halt::Unsupported)?, ANY, Load::new())
                }
            };
            if val.likely & seen != 0 {
                val.likely &= seen;
            }
            if let Some(tag) = only(val.likely)
                .filter(|&tag| !val.is(tag) && seen == tag.bit() && self.request.speculates)
            {
                let matches = self.is_kind(val, tag.bit());
                let proof = self.pause_guard(matches, ExitReason::Type)?;
                val = match address {
                    Some(address) => self.load_typed(address, tag, Load::new().after(proof)),
                    None => self.assume(val, tag, proof),
                };
            }
            vals.push((slot, val));
        }
        if sunk.is_some_and(|it| matches!(it.blueprint, Blueprint::Generator(_))) {
            self.clear_saved(routine, generator);
        }
        Ok(vals)
    }

    fn clear_saved(&mut self, routine: &Routine, generator: Val) {
        let (saved, null) = (
            &routine.function.generator_body().saved,
            self.constant(Value::NULL),
        );
        (0..saved.len())
            .for_each(|it| self.set_generator_part(generator, Generator::FIRST_SAVED + it, null));
    }

    /// Ends the generator, if the innermost frame runs the body of one.
    pub(super) fn finish_generator(&mut self) {
        let routine = Rc::clone(&self.top().routine);
        if routine.function.generator.is_some() {
            let generator = self.own_generator();
            self.set_generator_state(generator, Generator::DONE);
            self.clear_saved(&routine, generator);
        }
    }

    /// Guards that a `Yield` will not raise, and gives its item.
    fn yielded(&mut self, generator: Val, value: Slot) -> Emit<Val> {
        let mut item = self.get_slot(value);
        if has_costly_pauses(&self.top().routine.function) {
            let exit = self.snapshot(None, Resume::At(self.top().current), Lesson::None);
            self.ir.exit(exit);
            return Err(Halt::Ended);
        }
        // Only the interpreter begins to close one, but it may then come to a hot loop.
        if self.activations.len() == 1 && self.request.gate.region.is_some() {
            let state = self.generator_state(generator);
            let is_running = self.compare_with(Cond::Eq, state, Generator::RUNNING);
            self.pause_guard(is_running, ExitReason::Error)?;
        }
        let is_item = self.is_kind(item, !Tag::Unit.bit());
        let (proof, kinds) = (
            self.pause_guard(is_item, ExitReason::Error)?,
            item.kinds & !Tag::Unit.bit(),
        );
        if let Some(tag) = only(kinds) {
            return Ok(self.assume(item, tag, proof));
        }
        (item.kinds, item.likely) = (
            kinds,
            Some(item.likely & kinds)
                .filter(|&it| it != 0)
                .unwrap_or(kinds),
        );
        Ok(item)
    }

    pub(super) fn pause(&mut self, value: Slot) -> Emit<()> {
        let generator = self.own_generator();
        let item = self.yielded(generator, value)?;
        let (routine, id) = (Rc::clone(&self.top().routine), self.top().current);
        let needed = needed_after(&routine.function, &self.top().liveness, id);
        self.write_back_walks(|walk| needed.iter().all(|it| it.1 != walk));
        let saved: Vec<_> = needed
            .iter()
            .map(|&(index, slot)| (index, self.get_slot(slot)))
            .collect();
        let body = routine.function.generator_body();
        if self.top().consumer.is_some() {
            self.feed(generator, (body.pause_at(id), &saved), item);
            return Ok(());
        }
        let null = self.constant(Value::NULL);
        for index in Generator::FIRST_SAVED..Generator::FIRST_SAVED + body.saved.len() {
            let has_held_objects = || {
                (body.pauses.iter()).any(|it| it.kinds(index - Generator::FIRST_SAVED) & HEAP != 0)
            };
            match saved.iter().find(|it| it.0 == index) {
                Some(&(_, val)) => self.set_generator_part(generator, index, val),
                None if has_held_objects() => self.set_generator_part(generator, index, null),
                None => {}
            }
        }
        self.set_generator_state(generator, body.pause_at(id) as i64);
        self.return_value(item);
        Ok(())
    }
}

/// How many of these statements are a `Yield`.
pub fn yields_in(statements: &[Stmt]) -> usize {
    statements
        .iter()
        .filter(|it| matches!(it.kind, StmtKind::Yield { .. }))
        .count()
}
