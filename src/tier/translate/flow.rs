//! Control flow: edges, joins, loop heads and back edges, and the ways out of a frame.

use std::rc::Rc;

use hotleaf_jit::{Block, Cond, Odds, Width};

use super::guard::Site;
use super::memory::{at, region};
use super::value::{ANY, Val, only};
use super::{Entry, Halt, LAST_PASS, NO_SPECULATION, State, Translator, UNUSED};
use crate::tier::exits::{Lesson, Resume};
use crate::tier::liveness::places;
use crate::tier::unit::{Kinds, encode_resumption, status};
use crate::tier::{ExitReason, helpers};
use crate::tree::{LoopId, StmtId};

/// An open block, and the state at its end.
pub struct Edge {
    pub block: Block,
    pub state: State,
}

#[derive(Clone)]
pub struct LoopHeader {
    block: Block,
    /// The places that the loop carries, each with the possible and the likely kinds assumed.
    carried: Vec<(usize, Kinds, Kinds)>,
    /// The translator's count of allocations when the loop began.
    allocations: usize,
}

impl Translator<'_> {
    /// Translates every reachable statement of the innermost activation, from the current block.
    pub(super) fn run_activation(&mut self) {
        let routine = Rc::clone(&self.top().routine);
        let (first, edge) = (self.top().current, self.edge());
        self.top_mut().pending.insert(first, vec![edge]);
        while let Some((id, edges)) = self.next_pending() {
            // An inlined call is short, and its caller's statement must be finished.
            if self.activations.len() == 1 && self.vm.signals.asks_to_stop() {
                self.is_cancelled = true;
                return;
            }
            let stmt = &routine.function.statements[id.index()];
            self.top_mut().current = id;
            self.ir.set_origin(stmt.pos.0 + 1);
            self.join(id, edges);
            self.site = Site {
                level: if self.request.speculates {
                    stmt.profile.failures.get()
                } else {
                    NO_SPECULATION
                },
                ..Site::default()
            };
            self.adopt_profiles(stmt);
            self.note_statement(stmt);
            if self.statement(stmt) == Err(Halt::Unsupported) {
                self.step();
            }
            self.ir.set_origin(stmt.pos.0 + 1);
            self.site.is_on_slow_path = true;
            for (block, state) in std::mem::take(&mut self.site.slow_paths) {
                self.resume_edge(Edge { block, state });
                self.step();
            }
        }
    }

    fn next_pending(&mut self) -> Option<(StmtId, Vec<Edge>)> {
        self.go_round_again();
        self.top_mut().pending.pop_first()
    }

    pub(super) fn edge(&self) -> Edge {
        Edge {
            block: self.ir.current_block(),
            state: self.state.clone(),
        }
    }

    pub(super) fn resume_edge(&mut self, edge: Edge) {
        self.ir.switch_to(edge.block);
        self.state = edge.state;
    }

    /// Goes on in one block from all the edges that lead to a statement.
    pub(super) fn join(&mut self, id: StmtId, mut edges: Vec<Edge>) {
        if edges.len() == 1 {
            return self.resume_edge(edges.remove(0));
        }
        let (block, needed) = (self.ir.create_block(), self.needed_slots(Resume::At(id)));
        let firsts = self.activations.iter().map(|activation| activation.first);
        let live: Vec<usize> = (firsts.zip(needed))
            .flat_map(|(first, set)| places(set).map(move |place| first + place))
            .collect();
        let mut state = vec![UNUSED; edges[0].state.len()];
        let mut merged = Vec::new();
        for index in live {
            let entries = edges.iter().map(|edge| edge.state[index]);
            let vals = entries.clone().filter_map(|entry| entry.val);
            let Some(first) = vals.clone().next() else {
                continue;
            };
            if vals.clone().count() < edges.len() {
                // Some paths have it only in the frame, so the others put it there too.
                merged.push((index, None));
                continue;
            }
            let val = match vals
                .clone()
                .all(|val| val.is_same(&first) && val.kinds == first.kinds)
            {
                true => Val {
                    likely: vals.clone().fold(0, |all, val| all | val.likely),
                    shape: first
                        .shape
                        .filter(|_| vals.clone().all(|val| val.shape == first.shape)),
                    ..first
                },
                false => {
                    let val = self.add_params_for(block, vals);
                    merged.push((index, Some(val.kinds)));
                    val
                }
            };
            state[index] = Entry {
                val: Some(val),
                is_stored: entries.clone().all(|entry| entry.is_stored),
            };
        }
        for edge in edges {
            self.resume_edge(edge);
            let mut args = Vec::new();
            for &(index, kinds) in &merged {
                match kinds.zip(self.state[index].val) {
                    Some((kinds, val)) => self.push_args(&mut args, kinds, val),
                    None => self.flush(index),
                }
            }
            self.ir.jump(block, &args);
        }
        self.resume_edge(Edge { block, state });
    }

    /// Makes sure that the frame holds the slot at this index of the state.
    pub(super) fn flush(&mut self, index: usize) {
        let entry = self.state[index];
        let owner = self.activations.iter().rfind(|frame| frame.first <= index);
        if let (Some(val), false, Some(owner)) = (entry.val, entry.is_stored, owner) {
            let slot = owner.liveness.slots[index - owner.first];
            self.store_value(self.frame_address(owner.base + slot.index()), val);
            self.state[index].is_stored = true;
        }
    }

    /// Sends control from the current block to a statement.
    pub(super) fn go_to(&mut self, target: StmtId) {
        let top = self.top();
        if !top.statements.contains(&target.index()) {
            self.leave_loop(target);
        } else if top.unrolling.as_ref().is_some_and(|it| it.head == target) {
            self.end_round();
        } else if let Some(header) = top.headers.get(&target) {
            self.back_edge(target, header.clone());
        } else {
            let edge = self.edge();
            self.top_mut().pending.entry(target).or_default().push(edge);
        }
    }

    fn leave_loop(&mut self, target: StmtId) {
        places(self.top().liveness.before(target)).for_each(|place| self.flush(place));
        let status = self.ir.int(encode_resumption(status::RESUME, target));
        self.ir.ret(status);
    }

    pub(super) fn loop_head(&mut self, id: LoopId, next: StmtId) {
        let top = self.top();
        let (head, first, path) = (top.current, top.first, top.path);
        let (routine, liveness) = (Rc::clone(&top.routine), Rc::clone(&top.liveness));
        self.manifest.loops.push((routine.clone(), id));
        let live = liveness.before(head);
        let carried_places = live & liveness.written_in(id);
        for place in places(carried_places) {
            if self.state[first + place].val.is_none() {
                let val = self.get_slot(liveness.slots[place]);
                self.state[first + place].val = Some(val);
            }
        }
        if self.site.level < 2 {
            let lesson = Lesson::Distrust(self.site.level);
            let exit = self.snapshot(Some(ExitReason::Type), Resume::At(next), lesson);
            self.ir.checkpoint(exit);
        }

        let (block, mut args, mut carried) = (self.ir.create_block(), Vec::new(), Vec::new());
        for place in places(carried_places) {
            let Some(val) = self.state[first + place].val else {
                continue;
            };
            let (kinds, likely) = self
                .carried
                .get(&(path, head, place))
                .copied()
                .unwrap_or((0, 0));
            let kinds = if self.pass >= LAST_PASS {
                ANY
            } else {
                kinds | val.kinds
            };
            let param = self.add_params(block, kinds, likely | val.likely);
            self.push_args(&mut args, kinds, val);
            self.hold(liveness.slots[place], param, false);
            carried.push((place, kinds, param.likely));
        }
        self.ir.jump(block, &args);
        self.ir.switch_to(block);
        let header = LoopHeader {
            block,
            carried,
            allocations: self.allocations,
        };
        self.top_mut().headers.insert(head, header);
        self.begin_unrolling(&routine, id);
        self.go_to(next);
    }

    fn back_edge(&mut self, head: StmtId, header: LoopHeader) {
        let (first, path) = (self.top().first, self.top().path);
        let routine = Rc::clone(&self.top().routine);
        let failures = routine.function.statements[head.index()]
            .profile
            .failures
            .get();
        let from = std::mem::replace(&mut self.top_mut().current, head);
        let mut args = Vec::new();
        for &(place, kinds, likely) in &header.carried {
            let mut val = self.get_slot(self.top().liveness.slots[place]);
            let expected = only(kinds).filter(|&tag| val.is_likely(tag) && !val.is(tag));
            if let Some(tag) = expected.filter(|_| self.request.speculates && failures == 0) {
                let exit = self.snapshot(
                    Some(ExitReason::Type),
                    Resume::At(head),
                    Lesson::Distrust(0),
                );
                let matches = self.is_kind(val, kinds);
                let proof = self.ir.guard(matches, exit);
                val = self.assume(val, tag, proof);
                self.state[first + place].val = Some(val);
            }
            if self.pass < LAST_PASS && (val.kinds & !kinds != 0 || val.likely & !likely != 0) {
                let wider = self.carried.entry((path, head, place)).or_default();
                *wider = (wider.0 | val.kinds, wider.1 | val.likely);
                self.must_restart = true;
            }
            self.push_args(&mut args, kinds, val);
        }
        self.poll_back_edge(head, self.allocations > header.allocations);
        if !self.must_restart {
            self.ir.jump(header.block, &args);
        }
        self.top_mut().current = from;
    }

    pub(super) fn return_value(&mut self, val: Val) {
        if self.activations.len() > 1 {
            let edge = self.edge();
            return self.top_mut().returns.push((edge, val));
        }
        let word = self.word(val);
        self.ir
            .store(Width::I64, at(region::POSITIONS, self.position, 0), word);
        self.ir.ret(val.tag);
    }

    /// Goes on from a point at which the current statement has raised. While that has been rare,
    /// the interpreter takes over.
    pub(super) fn raised(&mut self) {
        self.ir.set_cold(self.ir.current_block());
        if self.site.level < super::SLOW_PATHS {
            let lesson = Lesson::Distrust(super::SLOW_PATHS - 1);
            let exit = self.snapshot(Some(ExitReason::Error), Resume::Raising, lesson);
            return self.ir.exit(exit);
        }
        self.unwind();
    }

    /// Takes the failure in flight to its handler in compiled code.
    pub(super) fn unwind(&mut self) {
        let top = self.top();
        let handler = top.routine.function.statements[top.current.index()].handler;
        match handler {
            Some(handler) => {
                let is_stopping = self.call_helper(helpers::is_stopping as *const (), &[], 0);
                let is_catchable = self.compare_with(Cond::Eq, is_stopping, 0);
                let exit = self.snapshot(None, Resume::Raising, Lesson::None);
                self.ir.guard(is_catchable, exit);
                self.go_to(handler);
            }
            None if self.activations.len() > 1 => {
                let edge = self.edge();
                self.top_mut().raises.push(edge);
            }
            None if self.request.gate.region.is_none() => {
                let status = self.ir.int(status::RAISED);
                self.ir.ret(status);
            }
            None => {
                let exit = self.snapshot(None, Resume::Raising, Lesson::None);
                self.ir.exit(exit);
            }
        }
    }

    /// Splits off the way on for a statement that has raised, unless `succeeded`.
    pub(super) fn unless_raised(&mut self, succeeded: hotleaf_jit::Value) {
        let [passed, failed] = self.split(succeeded, Odds::LIKELY);
        self.within(failed, |this| {
            this.raised();
            Ok(())
        });
        self.ir.switch_to(passed);
    }
}
