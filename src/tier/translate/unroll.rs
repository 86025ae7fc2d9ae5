//! Unrolling. A short innermost loop is translated several times over, so that the copies share
//! one poll and one jump. One that walks a sunk list is peeled: it is translated once for each
//! element, so that the list need not be made. So is the first round of one that is entered with a
//! real object and comes back with a new one, which can then stay sunk.

use super::Translator;
use super::flow::Edge;
use crate::runtime::{Routine, Tag};
use crate::tier::blueprint::Blueprint;
use crate::tier::notes::Escape;
use crate::tree::{LoopId, StmtId, StmtKind};

/// How many statements one unit may copy.
pub const BUDGET: usize = 60;
/// And how many more to keep objects sunk.
pub const COPYING_BUDGET: usize = 160;

/// How many statements of other functions one copy may take in.
const MOST_INLINED: usize = 6;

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
    /// [`Translator::costly_parts`] when this copy began.
    costly_parts: usize,
    /// The loop has no header yet, so each round comes back to its head as if for the first time.
    is_peeling: bool,
}

/// The statements of a loop, if it has no other inside it.
fn innermost(routine: &Routine, id: LoopId) -> Option<(StmtId, StmtId)> {
    let loops = &routine.function.loops;
    let (head, end) = (loops[id.index()].head, loops[id.index()].end);
    (loops
        .get(id.index() + 1)
        .is_none_or(|next| next.head >= end))
    .then_some((head, end))
}

impl Translator<'_> {
    /// Counts what would dwarf a poll, or make the copies large.
    fn costly_parts(&self) -> usize {
        (self.allocations + self.calls) * (MOST_INLINED + 1) + self.inlined_statements
    }

    pub(super) fn begin_unrolling(&mut self, routine: &Routine, id: LoopId) {
        let Some((head, end)) = innermost(routine, id) else {
            return;
        };
        let size = end.index() - head.index();
        let copies_left = copies(size) - 1;
        if copies_left > 0 && self.request.unrolls && copies_left * size <= self.unrolling_budget {
            self.top_mut().unrolling = Some(Unrolling {
                head,
                end,
                copies_left,
                arrivals: Vec::new(),
                costly_parts: self.costly_parts(),
                is_peeling: false,
            });
        }
    }

    /// Whether this round of the loop is to be translated by itself.
    pub(super) fn begin_peeling(&mut self, routine: &Routine, id: LoopId) -> bool {
        let (statements, head) = (&routine.function.statements, self.top().current);
        let walked = match statements[statements[head.index()].next.index()].kind {
            StmtKind::Next { state, .. } => self.sunk_in(state).map(|sunk| (state, sunk)),
            _ => None,
        };
        let walked = walked.filter(|it| !it.1.val.is(Tag::Instance));
        let rounds = match &walked {
            Some((state, sunk)) => {
                let cursor = self.get_slot(state.walk_state()[1]);
                let done = self
                    .ir
                    .as_int(cursor.bits)
                    .filter(|_| sunk.blueprint == Blueprint::List);
                done.map(|done| sunk.parts.len().saturating_sub(done as usize))
            }
            None => {
                let place = self.loop_place(head);
                (self.findings.peeled.contains(&place) && self.peeled.insert(place)).then_some(1)
            }
        };
        let fits = |&((_, end), rounds): &((_, StmtId), usize)| {
            (end.index() - head.index()) * rounds <= self.copying_budget
        };
        let Some(((_, end), rounds)) = innermost(routine, id).zip(rounds).filter(fits) else {
            walked.inspect(|it| _ = self.made(it.1.val, Escape::Loop));
            return false;
        };
        self.copying_budget -= (end.index() - head.index()) * rounds.min(1);
        self.top_mut().unrolling = Some(Unrolling {
            head,
            end,
            copies_left: 0,
            arrivals: Vec::new(),
            costly_parts: 0,
            is_peeling: true,
        });
        true
    }

    /// Has the next pass peel the first round of the loop whose head is the current statement.
    pub(super) fn ask_for_peeling(&mut self) {
        let top = self.top();
        let StmtKind::LoopHead(id) = top.routine.function.statements[top.current.index()].kind
        else {
            return;
        };
        if self.request.speculates
            && self.findings.sinking_passes < 2
            && innermost(&top.routine, id).is_some()
        {
            self.must_sink_anew |= self.findings.peeled.insert(self.loop_place(top.current));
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
            if unrolling.is_peeling
                || arrivals.is_empty()
                || self.costly_parts() > unrolling.costly_parts + MOST_INLINED
            {
                for edge in arrivals {
                    self.resume_edge(edge);
                    self.go_to(head);
                }
                return;
            }
            self.unrolling_budget -= unrolling.end.index() - head.index();
            unrolling.copies_left -= 1;
            unrolling.costly_parts = self.costly_parts();
            self.top_mut().unrolling = Some(unrolling).filter(|it| it.copies_left > 0);
            self.join(head, arrivals);
            self.go_to(self.top().routine.function.statements[head.index()].next);
        }
    }
}
