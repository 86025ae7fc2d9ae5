//! Peeling: translating a round of a loop by itself, with no header.
//!
//! A loop over a short constant range is peeled whole, so that its counter is a constant and the
//! loop around it is innermost. So is one that walks a sunk list, which then need not be made. A
//! loop that is entered with a real object and comes back with a new one has its first round
//! peeled, so that the new one can stay sunk. So is the rest of a round that a generator goes on in.

use super::Translator;
use super::call::script_targets;
use super::flow::Edge;
use crate::runtime::{Routine, Tag};
use crate::tier::blueprint::Blueprint;
use crate::tier::notes::Escape;
use crate::tree::{LoopId, Slot, StmtId, StmtKind};

/// How many statements one unit may copy for constant ranges.
pub const BUDGET: usize = 160;
/// And how many more to keep objects sunk.
pub const COPYING_BUDGET: usize = 160;
/// The longest constant range that is peeled.
const MOST_ROUNDS: usize = 9;

/// A round that is being peeled.
pub struct Peeling {
    pub head: StmtId,
    end: StmtId,
    /// The edges that have come back to the head.
    arrivals: Vec<Edge>,
}

fn inner_loops(routine: &Routine, id: LoopId) -> impl Iterator<Item = LoopId> {
    let loops = &routine.function.loops;
    let later = (id.index() + 1..loops.len()).map(|index| LoopId(index as u32));
    later.take_while(move |inner| loops[inner.index()].head < loops[id.index()].end)
}

/// How many rounds a `for` has had on average in the interpreter, if it has ever ended there.
pub fn usual_rounds(routine: &Routine, id: LoopId) -> Option<usize> {
    let statements = &routine.function.statements;
    let head = &statements[routine.function.loops[id.index()].head.index()];
    let step = &statements[head.next.index()];
    let endings =
        matches!(step.kind, StmtKind::Next { .. }).then(|| step.profile.branch_count(false))?;
    let arrivals = routine.loops[id.index()].count.get();
    Some((arrivals.checked_div(endings.into())? as usize).saturating_sub(1))
}

impl Translator<'_> {
    /// Whether this round of the loop is to be peeled.
    pub(super) fn begin_peeling(&mut self, routine: &Routine, id: LoopId) -> bool {
        let (statements, head) = (&routine.function.statements, self.top().current);
        let state = match statements[statements[head.index()].next.index()].kind {
            StmtKind::Next { state, .. } => Some(state),
            _ => None,
        };
        let peels = state.is_some_and(|state| self.peels_range(routine, id, state))
            || self.peels_for_sinking(routine, id, state);
        if peels {
            self.top_mut().peelings.push(Peeling {
                head,
                end: routine.function.loops[id.index()].end,
                arrivals: Vec::new(),
            });
        }
        peels
    }

    fn peels_range(&mut self, routine: &Routine, id: LoopId, state: Slot) -> bool {
        let parts = state.walk_state().map(|slot| {
            let val = self.held_in(slot).filter(|val| val.is(Tag::Int))?;
            self.ir.as_int(val.bits).map(i128::from)
        });
        let [Some(stride @ (..=-1 | 1..)), Some(cursor), Some(limit)] = parts else {
            return false;
        };
        let rounds = ((limit - cursor + stride - stride.signum()) / stride).clamp(0, 1000) as usize;
        let extent = |id: LoopId| {
            let described = &routine.function.loops[id.index()];
            described.head.index()..described.end.index()
        };
        let body = &routine.function.statements[extent(id)];
        // Those inside it are worth copying only if they are likely to be peeled in turn.
        let inner = inner_loops(routine, id).map(|inner| {
            let rounds = usual_rounds(routine, inner).filter(|&it| it <= MOST_ROUNDS)?;
            Some(extent(inner).len() * rounds)
        });
        let fits = |inner: usize| (body.len() + inner) * rounds <= self.peeling_budget;
        let peels = self.request.copies_loops
            && rounds <= MOST_ROUNDS
            && inner.sum::<Option<usize>>().is_some_and(fits)
            && body.iter().all(|stmt| script_targets(stmt) == 0);
        if peels && rounds > 0 {
            self.peeling_budget -= body.len();
        }
        peels
    }

    fn peels_for_sinking(&mut self, routine: &Routine, id: LoopId, state: Option<Slot>) -> bool {
        let described = &routine.function.loops[id.index()];
        let size = described.end.index() - described.head.index();
        let walked = state.and_then(|state| Some((state, self.sunk_in(state)?)));
        let walked =
            walked.filter(|it| !it.1.val.is(Tag::Instance) && !it.1.val.is(Tag::Generator));
        let rounds = match &walked {
            Some((state, sunk)) => {
                let cursor = self.get_slot(state.walk_state()[1]);
                let done =
                    (self.ir.as_int(cursor.bits)).filter(|_| sunk.blueprint == Blueprint::List);
                done.map(|done| sunk.parts.len().saturating_sub(done as usize))
            }
            None => {
                let place = self.loop_place(described.head);
                (self.findings.peeled.contains(&place) && self.peeled.insert(place)).then_some(1)
            }
        };
        let is_innermost = inner_loops(routine, id).next().is_none();
        let Some(rounds) =
            rounds.filter(|rounds| is_innermost && size * rounds <= self.copying_budget)
        else {
            walked.inspect(|it| _ = self.made(it.1.val, Escape::Loop));
            return false;
        };
        self.copying_budget -= size * rounds.min(1);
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
            && inner_loops(&top.routine, id).next().is_none()
        {
            self.must_sink_anew |= self.findings.peeled.insert(self.loop_place(top.current));
        }
    }

    /// Sets aside a back edge of the peeled round at this depth, until the round is complete.
    pub(super) fn end_round(&mut self, depth: usize) {
        let edge = self.edge();
        self.top_mut().peelings[depth].arrivals.push(edge);
    }

    /// If translation has come to the loop around the first of a generator's resumptions, begins to
    /// peel the round that it interrupted. Once each such loop is being peeled, lets it in.
    pub(super) fn admit_resumption(&mut self) -> bool {
        let top = self.top_mut();
        let Some(first) = top.resumptions.first_entry() else {
            return false;
        };
        let target = *first.key();
        let is_entered = |head| top.peelings.iter().any(|it| it.head == head);
        let mut loops = top.routine.function.loops.iter();
        let around = loops.find(|it| it.head < target && target < it.end && !is_entered(it.head));
        let start = around.map_or(target, |it| it.head);
        if top.pending.keys().next().is_some_and(|&next| next < start) {
            return false;
        }
        match around {
            Some(described) => top.peelings.push(Peeling {
                head: start,
                end: described.end,
                arrivals: top.pending.remove(&start).unwrap_or_default(),
            }),
            None => top
                .pending
                .entry(target)
                .or_default()
                .extend(first.remove()),
        }
        true
    }

    /// Once a peeled round is complete, comes to the loop's head again.
    pub(super) fn go_round_again(&mut self) {
        loop {
            let top = self.top_mut();
            let next = [&top.pending, &top.resumptions]
                .into_iter()
                .filter_map(|it| it.keys().next().copied())
                .min();
            let Some(round) = top.peelings.pop_if(|it| next.is_none_or(|id| id >= it.end)) else {
                return;
            };
            // The next round enters the loops inside it afresh.
            (top.headers).retain(|head, _| !(round.head..round.end).contains(head));
            for edge in round.arrivals {
                self.resume_edge(edge);
                self.go_to(round.head);
            }
        }
    }
}
