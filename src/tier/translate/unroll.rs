//! Unrolling. A short innermost loop is translated several times over, so that the copies share
//! one poll and one jump.

use super::Translator;
use super::flow::Edge;
use crate::runtime::Routine;
use crate::tree::{LoopId, StmtId};

/// How many statements one unit may copy.
pub const BUDGET: usize = 60;

/// How many copies a loop of this many statements gets, the first included.
fn copies(statements: usize) -> usize {
    match statements {
        ..=5 => 4,
        6..=12 => 2,
        _ => 1,
    }
}

/// The loop whose body is being translated, if it is to be translated again.
pub struct Unrolling {
    pub head: StmtId,
    end: StmtId,
    copies_left: usize,
    /// The edges that have come back to the head from this copy.
    arrivals: Vec<Edge>,
    /// [`Translator::costly_parts`] when the loop began.
    costly_parts: usize,
}

impl Translator<'_> {
    /// Counts what would dwarf a poll, or make the copies large.
    fn costly_parts(&self) -> usize {
        self.allocations + self.calls + self.inlined_statements
    }

    pub(super) fn begin_unrolling(&mut self, routine: &Routine, id: LoopId) {
        let loops = &routine.function.loops;
        let (head, end) = (loops[id.index()].head, loops[id.index()].end);
        let is_innermost = loops
            .get(id.index() + 1)
            .is_none_or(|next| next.head >= end);
        let size = end.index() - head.index();
        let copies_left = copies(size) - 1;
        if is_innermost
            && copies_left > 0
            && self.request.unrolls
            && copies_left * size <= self.unrolling_budget
        {
            self.top_mut().unrolling = Some(Unrolling {
                head,
                end,
                copies_left,
                arrivals: Vec::new(),
                costly_parts: self.costly_parts(),
            });
        }
    }

    /// Sets aside a back edge, until it is known whether another copy follows.
    pub(super) fn end_round(&mut self) {
        let edge = self.edge();
        if let Some(unrolling) = &mut self.top_mut().unrolling {
            unrolling.arrivals.push(edge);
        }
    }

    /// Once a copy of the body is complete, starts the next or closes the loop.
    pub(super) fn go_round_again(&mut self) {
        loop {
            let top = self.top_mut();
            let next = top.pending.keys().next().copied();
            let is_complete = |it: &mut Unrolling| next.is_none_or(|id| id >= it.end);
            let Some(mut unrolling) = top.unrolling.take_if(is_complete) else {
                return;
            };
            let (head, arrivals) = (unrolling.head, std::mem::take(&mut unrolling.arrivals));
            if arrivals.is_empty() || self.costly_parts() > unrolling.costly_parts {
                for edge in arrivals {
                    self.resume_edge(edge);
                    self.go_to(head);
                }
                return;
            }
            self.unrolling_budget -= unrolling.end.index() - head.index();
            unrolling.copies_left -= 1;
            self.top_mut().unrolling = Some(unrolling).filter(|it| it.copies_left > 0);
            self.join(head, arrivals);
            self.go_to(self.top().routine.function.statements[head.index()].next);
        }
    }
}
