//! Control flow: edges, joins, loop heads and back edges, and the ways out of a frame.

use std::rc::Rc;

use hotleaf_jit::{Block, Width};

use super::guard::Site;
use super::memory::{at, region};
use super::merge::Arrival;
use super::value::Val;
use super::{Entry, Halt, LAST_SINKING_PASS, NO_SPECULATION, State, Translator, UNUSED};
use crate::tier::blueprint::Blueprint;
use crate::tier::exits::Resume;
use crate::tier::liveness::places;
use crate::tier::notes::Escape;
use crate::tier::unit::{encode_resumption, status};
use crate::tree::{LoopId, Stmt, StmtId, StmtKind};

/// An open block, and the state at its end.
pub struct Edge {
    pub block: Block,
    pub state: State,
}

/// For how many statements paths may be kept apart.
const MAX_TIME_APART: u8 = 12;

impl Translator<'_> {
    /// Translates every reachable statement of the innermost activation, from the current block.
    pub(super) fn run_activation(&mut self) {
        let (first, edge) = (self.top().current, self.edge());
        self.top_mut().pending.insert(first, vec![edge]);
        self.run_pending();
    }

    pub(super) fn run_pending(&mut self) {
        let routine = Rc::clone(&self.top().routine);
        while let Some((id, edges)) = self.next_pending() {
            // An inlined call is short, and its caller's statement must be finished.
            if self.activations.len() == 1
                && self.top().rounds.is_empty()
                && self.vm.signals.asks_to_stop()
            {
                self.is_cancelled = true;
                return;
            }
            let stmt = &routine.function.statements[id.index()];
            self.top_mut().current = id;
            self.ir.set_origin(stmt.pos.0 + 1);
            let edges = self.keep_apart(stmt, edges);
            self.join(id, edges);
            self.begin_site(stmt);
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

    pub(super) fn begin_site(&mut self, stmt: &Stmt) {
        let makes_objects = self.findings.sinking_passes >= 2 * LAST_SINKING_PASS
            || self.findings.makers.contains(&(stmt.pos.0 + 1));
        if !self.state.objects.is_empty() {
            let live = self.live_indexes(Resume::At(self.top().current));
            for &index in live.iter().filter(|_| makes_objects) {
                let val = self.state.slots[index].val;
                val.inspect(|&val| _ = self.made(val, Escape::BuiltIn));
            }
            self.tidy_objects(&live);
        }
        self.site = Site {
            level: match self.request.speculates {
                true => stmt.profile.failures.get(),
                false => NO_SPECULATION,
            },
            makes_objects,
            objects: self.state.objects.clone(),
            ..Site::default()
        };
    }

    /// Of the edges to the current statement, those to translate it for now. Objects escape where
    /// paths that differ in them join, but they are often taken apart soon after. So for a while
    /// each kind of path gets its own copy of the statements.
    fn keep_apart(&mut self, stmt: &Stmt, mut edges: Vec<Edge>) -> Vec<Edge> {
        let may_copy = self.copying_budget > 0
            && !matches!(stmt.kind, StmtKind::LoopHead(_))
            && edges
                .iter()
                .all(|edge| edge.state.time_apart < MAX_TIME_APART)
            && edges.iter().any(|edge| !edge.state.objects.is_empty());
        if edges.len() == 1 || !may_copy {
            return edges;
        }
        let id = self.top().current;
        let live = self.live_indexes(Resume::At(id));
        let forms = |edge: &Edge| -> Vec<_> {
            let form_of = |&index: &usize| {
                let sunk = edge.state.objects.sunk(edge.state.slots[index].val?)?;
                let is_costly = !matches!(sunk.blueprint, Blueprint::Character { .. });
                is_costly.then_some((sunk.blueprint, sunk.parts.len()))
            };
            live.iter().map(form_of).collect()
        };
        let first = forms(&edges[0]);
        let others: Vec<_> = edges.extract_if(.., |edge| forms(edge) != first).collect();
        if !others.is_empty() {
            self.copying_budget -= 1;
            self.top_mut().pending.insert(id, others);
        }
        let is_apart = self.top().pending.contains_key(&id);
        for edge in &mut edges {
            edge.state.time_apart = if is_apart {
                edge.state.time_apart + 1
            } else {
                0
            };
        }
        edges
    }

    fn next_pending(&mut self) -> Option<(StmtId, Vec<Edge>)> {
        self.go_round_again();
        while self.admit_resumption() {
            self.go_round_again();
        }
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
        let live = self.live_indexes(Resume::At(id));
        let has_val = |&index: &usize| edges.iter().all(|it| it.state.slots[index].val.is_some());
        let (held, framed): (Vec<usize>, Vec<usize>) = live.into_iter().partition(has_val);
        let time_apart = edges.iter().map(|edge| edge.state.time_apart).max();
        let mut slots = vec![UNUSED; edges[0].state.slots.len()];
        let (mut arrivals, mut positions) = (Vec::new(), edges[0].state.positions.clone());
        for edge in edges {
            let alike = positions.iter().zip(&edge.state.positions);
            positions.truncate(alike.take_while(|(a, b)| a == b).count());
            self.resume_edge(edge);
            // Some paths have these only in the frame, so the others put them there too.
            framed
                .iter()
                .for_each(|&index| self.flush(index, Escape::Merged));
            for &index in &held {
                slots[index].is_stored &= self.state.slots[index].is_stored;
            }
            arrivals.push(Arrival {
                block: self.ir.current_block(),
                objects: std::mem::take(&mut self.state.objects),
                vals: held
                    .iter()
                    .filter_map(|&index| self.state.slots[index].val)
                    .collect(),
            });
        }
        for (index, val) in held.into_iter().zip(self.merge(arrivals)) {
            slots[index].val = Some(val);
        }
        self.state.positions = positions;
        (self.state.slots, self.state.time_apart) = (slots, time_apart.unwrap_or(0));
    }

    /// Where the frame keeps the slot at this index of the state.
    pub(super) fn entry_address(&self, index: usize) -> hotleaf_jit::Address {
        let depth = self
            .activations
            .partition_point(|frame| frame.first <= index)
            - 1;
        let owner = &self.activations[depth];
        self.frame_address(owner.base + owner.liveness.slots[index - owner.first].index())
    }

    /// Makes sure that the frame holds the slot at this index of the state.
    pub(super) fn flush(&mut self, index: usize, why: Escape) {
        if let Entry {
            val: Some(val),
            is_stored: false,
        } = self.state.slots[index]
        {
            let val = self.made(val, why);
            self.store_value(self.entry_address(index), val);
            self.state.slots[index].is_stored = true;
        }
    }

    /// Sends control from the current block to a statement.
    pub(super) fn go_to(&mut self, target: StmtId) {
        if self.ends_fed_round(target) {
            return;
        }
        let top = self.top();
        if !top.statements.contains(&target.index()) {
            self.leave_loop(target);
        } else if let Some(depth) = top.peelings.iter().position(|it| it.head == target) {
            self.end_round(depth);
        } else if let Some(header) = top.headers.get(&target) {
            self.back_edge(target, &Rc::clone(header));
        } else {
            let edge = self.edge();
            self.top_mut().pending.entry(target).or_default().push(edge);
        }
    }

    fn leave_loop(&mut self, target: StmtId) {
        // What is made on the way out gives no loop a reason to collect.
        let allocations = self.allocations;
        places(self.top().liveness.before(target))
            .for_each(|place| self.flush(place, Escape::Outlives));
        self.allocations = allocations;
        let status = self.ir.int(encode_resumption(status::RESUME, target));
        self.ir.ret(status);
    }

    pub(super) fn loop_head(&mut self, id: LoopId, next: StmtId) {
        let routine = Rc::clone(&self.top().routine);
        self.manifest.loops.push((routine.clone(), id));
        if self.feed_loop(id, next) {
            return;
        }
        if !self.begin_peeling(&routine, id) {
            self.enter_loop(id, next);
        }
        self.go_to(next);
    }

    pub(super) fn return_value(&mut self, val: Val) {
        self.write_back_walks(|_| true);
        let val = self.state.objects.resolve(val);
        if self.activations.len() > 1 {
            let edge = self.edge();
            return self.top_mut().returns.push((edge, val));
        }
        let allocations = self.allocations;
        let val = self.made(val, Escape::Returned);
        self.allocations = allocations;
        let word = self.word(val);
        self.ir
            .store(Width::I64, at(region::POSITIONS, self.position, 0), word);
        match self.findings.direct {
            Some(_) => self.ir.ret_pair(val.tag, word),
            None => self.ir.ret(val.tag),
        }
    }
}
