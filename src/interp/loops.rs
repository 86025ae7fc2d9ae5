//! Links the statements of loops: the head, which counts and polls, and the steps of a `for`.

use std::cell::Cell;
use std::rc::Rc;

use super::Linker;
use super::node::{Eval, Flow, Leaf, Operand, Step, attempt, unlikely};
use crate::runtime::{Frame, Result, Routine, Value, View, Vm, Walk, arith};
use crate::tree::{BinaryOp, Expr, LoopId, Pair, Profile, Slot, Stmt, StmtId};

#[inline(always)]
fn load_walk(frame: Frame, state: Slot) -> Walk {
    let [source, cursor, limit] = state.walk_state().map(|slot| frame.get(slot));
    Walk {
        source,
        cursor: cursor.bits() as i64,
        limit: limit.bits() as i64,
    }
}

/// A loop's head when there is a signal to attend to, or the loop is hot.
#[inline(never)]
fn attend(vm: &mut Vm, frame: Frame, routine: &Routine, id: LoopId) -> Flow {
    let (described, heat) = (
        &routine.function.loops[id.index()],
        &routine.loops[id.index()],
    );
    vm.at(described.pos);
    // On the first arrival too: a loop that spends its time in calls never sees a signal here.
    if vm.signals.pending() != 0 || heat.count.get() == 1 {
        frame.forget_dead_slots(routine, described.head);
    }
    attempt!(described.head, vm.safepoint());
    if heat.count.get() >= heat.offer_at.get()
        && let Some(resumption) = vm.tier.clone().hot_loop(vm, routine, id, frame)
    {
        // This arrival was not interpreted after all.
        heat.count.set(heat.count.get() - 1);
        return resumption.into();
    }
    Flow::reached(routine.function.statements[described.head.index()].next)
}

/// Which way a `Next` goes.
enum Advance {
    Item,
    Pair,
    Done,
}

#[inline(never)]
fn advance(
    vm: &mut Vm,
    frame: Frame,
    stmt: &Stmt,
    state: Slot,
    item: Slot,
    pair: Option<&Pair>,
) -> Result<Advance> {
    let (profile, mut walk) = (&stmt.profile, load_walk(frame, state));
    profile.note_shape(walk.source.shape());
    vm.at(stmt.pos);
    if let Some((dict, pair)) = walk.source.as_dict().zip(pair) {
        let Some((key, value)) = walk.advance_entry(vm, dict)? else {
            return Ok(Advance::Done);
        };
        profile.note_operand(0, key.tag().bit());
        profile.note_operand(1, value.tag().bit());
        walk.store(frame, state);
        frame.set(pair.key, key);
        frame.set(pair.value, value);
        return Ok(Advance::Pair);
    }
    match walk.source.view() {
        View::Int(_) => profile.note(Profile::UNUSUAL),
        View::Str(string) if !string.is_ascii() => profile.note(Profile::UNUSUAL),
        _ => {}
    }
    let found = walk.advance(vm)?;
    walk.store(frame, state);
    Ok(found.map_or(Advance::Done, |value| {
        profile.note(value.tag().bit());
        frame.set(item, value);
        Advance::Item
    }))
}

impl Linker<'_> {
    /// `next` is filled in once the loop's body is linked.
    pub(super) fn loop_head(&mut self, index: usize, next: Rc<Cell<Option<Step>>>) -> Step {
        let (routine, id) = (self.routine, LoopId(index as u32));
        let heat = &routine.loops[index];
        self.arena
            .add(move |vm, frame| match (heat.rise(), next.get()) {
                (false, Some(next)) if vm.signals.pending() == 0 => Flow::go_to(next),
                _ => attend(vm, frame, routine, id),
            })
    }

    pub(super) fn iterate(
        &mut self,
        stmt: &'static Stmt,
        state: Slot,
        iterable: &'static Expr,
    ) -> Step {
        let iterable = self.operand(iterable);
        self.effect(move |vm, frame| {
            let iterable = iterable.eval(vm, frame)?;
            stmt.profile.note_shape(iterable.shape());
            vm.at(stmt.pos);
            let walk = Walk::begin(vm, iterable)?;
            stmt.profile.note(walk.source.tag().bit());
            walk.store(frame, state);
            Ok(())
        })
    }

    pub(super) fn iterate_range(
        &mut self,
        stmt: &'static Stmt,
        state: Slot,
        ends: [&'static Expr; 2],
        step: Option<&'static Expr>,
        inclusive: bool,
    ) -> Step {
        let [start, end] = self.operands(ends);
        let is_call = step.is_some();
        let step = match step {
            Some(step) => self.operand(step),
            None => Operand::Leaf(Leaf::constant(&mut self.arena, Value::int(1))),
        };
        self.effect(move |vm, frame| {
            let mut bounds = [Value::NULL; 3];
            vm.with_roots(|vm| {
                for (bound, operand) in bounds.iter_mut().zip([&start, &end, &step]) {
                    *bound = operand.eval(vm, frame)?;
                    if bound.tag().is_heap() {
                        vm.root(*bound);
                    }
                }
                Ok(())
            })?;
            if let [Some(start), Some(end), Some(step)] = bounds.map(Value::as_int)
                && step != 0
                && let Some(walk) = Walk::counted(start, end, step, inclusive)
            {
                walk.store(frame, state);
                return Ok(());
            }
            vm.at(stmt.pos);
            let [start, end, step] = bounds;
            let range = match (is_call, inclusive) {
                (true, _) => vm.range_of(start, end, step)?,
                (_, true) => arith::binary(vm, BinaryOp::RangeInclusive, start, end)?,
                (_, false) => arith::binary(vm, BinaryOp::Range, start, end)?,
            };
            Walk::begin(vm, range)?.store(frame, state);
            Ok(())
        })
    }

    pub(super) fn next(
        &mut self,
        stmt: &'static Stmt,
        state: Slot,
        item: Slot,
        done: StmtId,
        pair: Option<&'static Pair>,
    ) -> Step {
        let id = self.current;
        let (next, done) = (self.edge(stmt.next), self.edge(done));
        let pair_body = pair.map_or(next, |pair| self.edge(pair.body));
        let general = self.arena.add(move |vm, frame| {
            let target = match attempt!(id, advance(vm, frame, stmt, state, item, pair)) {
                Advance::Item => next,
                Advance::Pair => pair_body,
                Advance::Done => {
                    stmt.profile.count_branch(false);
                    done
                }
            };
            target.run(vm, frame)
        });
        self.arena.add_with_fallback(
            general,
            #[inline(always)]
            move |frame| {
                let (walk, cursor) = (load_walk(frame, state), state.walk_state()[1]);
                let found = match walk.source.as_int() {
                    Some(1) => (walk.cursor < walk.limit).then_some(Value::int(walk.cursor)),
                    _ => {
                        let list = walk.source.as_list()?;
                        list.get(walk.cursor as usize).inspect(|value| {
                            (stmt.profile).note_element(value.tag().bit(), list.storage() as u32)
                        })
                    }
                };
                let Some(value) = found else {
                    unlikely();
                    stmt.profile.count_branch(false);
                    return Some(done);
                };
                frame.set(cursor, Value::int(walk.cursor + 1));
                frame.set(item, value);
                Some(next)
            },
        )
    }
}
