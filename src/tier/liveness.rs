//! Which slots compiled code keeps in registers, and where each of them is live.
//!
//! At most 128 slots of a frame are tracked, so that a set of them is one number and compiling
//! stays linear in the size of the code. Any others are read and written in the frame.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ops::Range;

use foldhash::HashMap;

use crate::tree::{Function, LoopId, Slot, Stmt, StmtId, StmtKind};

/// A set of tracked slots, by their places.
pub type SlotSet = u128;

pub const MAX_TRACKED: usize = SlotSet::BITS as usize;
/// The slots of each level of a nest are live in all those inside it, and add to every snapshot
/// there. Past this depth fewer are tracked, and those of the inner levels come first.
const DEEP_NEST: usize = 32;
const TRACKED_IN_DEEP_NEST: usize = 32;

pub struct Liveness {
    /// The tracked slots, in order. A slot's index here is its place.
    pub slots: Vec<Slot>,
    /// What is live before each statement from `first` on, and before those that they lead to.
    first: usize,
    live_in: Vec<SlotSet>,
    outside: HashMap<StmtId, SlotSet>,
    /// What each loop reads and writes, nested loops included.
    loops: HashMap<LoopId, (SlotSet, SlotSet)>,
}

pub fn places(mut set: SlotSet) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        place
    })
}

fn for_each_slot(stmt: &Stmt, mut visit: impl FnMut(Slot)) {
    stmt.for_each_read(&mut visit);
    stmt.for_each_successor(|successor| stmt.for_each_write(successor, &mut visit));
}

impl Liveness {
    /// Analyses the statements of `focus`, a loop or the whole function, in time that does not
    /// depend on the rest. If there are too many slots, tracks those that it names most. The `kept`
    /// ones, which are in order, are live throughout.
    pub fn new(function: &Function, focus: Range<usize>, kept: &[Slot]) -> Liveness {
        let depths = loop_depths(function, focus.clone());
        let mut liveness = Liveness {
            slots: choose_slots(function, focus.clone(), &depths),
            first: focus.start,
            live_in: Vec::new(),
            outside: HashMap::default(),
            loops: HashMap::default(),
        };
        let kept = liveness.those(|slot| kept.binary_search(&slot).is_ok());
        let statements = &function.statements[focus.clone()];
        let mut predecessors = vec![Vec::new(); statements.len()];
        for (index, stmt) in statements.iter().enumerate() {
            let mut link = |target: StmtId| {
                if focus.contains(&target.index()) {
                    predecessors[target.index() - focus.start].push(index);
                } else if !liveness.outside.contains_key(&target) {
                    let live = liveness.those(|slot| function.may_be_live(slot, target));
                    liveness.outside.insert(target, live | kept);
                }
            };
            stmt.for_each_successor(&mut link);
            stmt.handler.into_iter().for_each(link);
        }
        liveness.live_in = statements
            .iter()
            .map(|stmt| liveness.reads(stmt) | kept)
            .collect();
        liveness.solve(statements, &depths, &predecessors);
        debug_assert!(
            focus
                .clone()
                .take(500)
                .map(|index| StmtId(index as u32))
                .all(|id| {
                    let mut live = places(liveness.before(id) & !kept);
                    focus.start > 0
                        || live.all(|place| function.may_be_live(liveness.slots[place], id))
                })
        );
        liveness.summarise_loops(function, statements);
        liveness
    }

    /// One backward sweep takes each read up to the heads of the loops around it. What is live there
    /// then goes round the outer loops first, so that an inner one is not revisited for each level.
    fn solve(&mut self, statements: &[Stmt], depths: &[usize], predecessors: &[Vec<usize>]) {
        let turn = |&index: &usize| (Reverse(depths[index]), index);
        let mut stale = BTreeSet::new();
        for (index, stmt) in statements.iter().enumerate().rev() {
            self.live_in[index] |= self.across(stmt);
            let swept = predecessors[index].iter().filter(|&&from| from >= index);
            stale.extend(swept.map(turn));
        }
        while let Some((_, index)) = stale.pop_last() {
            let live = self.live_in[index] | self.across(&statements[index]);
            if std::mem::replace(&mut self.live_in[index], live) != live {
                stale.extend(predecessors[index].iter().map(turn));
            }
        }
    }

    fn those(&self, holds: impl Fn(Slot) -> bool) -> SlotSet {
        let chosen = self
            .slots
            .iter()
            .enumerate()
            .filter(|&(_, &slot)| holds(slot));
        chosen.fold(0, |set, (place, _)| set | 1 << place)
    }

    fn summarise_loops(&mut self, function: &Function, statements: &[Stmt]) {
        let mut open: Vec<(LoopId, SlotSet, SlotSet)> = Vec::new();
        for (index, stmt) in (self.first..).zip(statements) {
            if let StmtKind::LoopHead(id) = stmt.kind {
                open.push((id, 0, 0));
            }
            let (mut reads, mut writes) = (self.reads(stmt), 0);
            stmt.for_each_successor(|successor| writes |= self.writes(stmt, successor));
            // A loop that ends here passes all that it has used on to its parent.
            while let Some((id, old_reads, old_writes)) = open.pop() {
                (reads, writes) = (reads | old_reads, writes | old_writes);
                if function.loops[id.index()].end.index() > index + 1 {
                    open.push((id, reads, writes));
                    break;
                }
                self.loops.insert(id, (reads, writes));
            }
        }
    }

    pub fn place(&self, slot: Slot) -> Option<usize> {
        match self.slots.get(slot.index()) {
            Some(&same) if same == slot => Some(slot.index()),
            _ => self.slots.binary_search(&slot).ok(),
        }
    }

    fn set_of(&self, slot: Slot) -> SlotSet {
        self.place(slot).map_or(0, |place| 1 << place)
    }

    pub fn reads(&self, stmt: &Stmt) -> SlotSet {
        let mut set = 0;
        stmt.for_each_read(|slot| set |= self.set_of(slot));
        set
    }

    fn writes(&self, stmt: &Stmt, successor: StmtId) -> SlotSet {
        let mut set = 0;
        stmt.for_each_write(successor, |slot| set |= self.set_of(slot));
        set
    }

    pub fn before(&self, id: StmtId) -> SlotSet {
        let inside = self.live_in.get(id.index().wrapping_sub(self.first));
        (inside.or_else(|| self.outside.get(&id)).copied()).unwrap_or_else(|| self.those(|_| true))
    }

    pub fn is_live_before(&self, id: StmtId, slot: Slot) -> bool {
        self.place(slot).is_none() || self.before(id) & self.set_of(slot) != 0
    }

    /// The slots whose present values are still needed once the statement has run or raised.
    pub fn across(&self, stmt: &Stmt) -> SlotSet {
        let mut live = stmt.handler.map_or(0, |handler| self.before(handler));
        stmt.for_each_successor(|next| live |= self.before(next) & !self.writes(stmt, next));
        if let StmtKind::Next { .. } = stmt.kind {
            // It may leave its counters as they are.
            live |= self.reads(stmt);
        }
        live
    }

    pub fn written_in(&self, id: LoopId) -> SlotSet {
        self.loops[&id].1
    }

    pub fn used_in(&self, id: LoopId) -> SlotSet {
        self.loops[&id].0 | self.loops[&id].1
    }
}

/// How many loops of `focus` are around each of its statements. A head lies outside its own loop.
fn loop_depths(function: &Function, focus: Range<usize>) -> Vec<usize> {
    let mut ends: Vec<StmtId> = Vec::new();
    let depth_of = |index: usize| {
        while ends.pop_if(|end| end.index() <= index).is_some() {}
        let depth = ends.len();
        if let StmtKind::LoopHead(id) = function.statements[index].kind {
            ends.push(function.loops[id.index()].end);
        }
        depth
    };
    focus.map(depth_of).collect()
}

fn choose_slots(function: &Function, focus: Range<usize>, depths: &[usize]) -> Vec<Slot> {
    if function.slot_count as usize <= MAX_TRACKED {
        return (0..function.slot_count).map(Slot).collect();
    }
    let is_deep = depths.iter().any(|&depth| depth > DEEP_NEST);
    let mut uses = HashMap::<Slot, usize>::default();
    for (stmt, &depth) in function.statements[focus].iter().zip(depths) {
        let weight = if is_deep { 1 + depth } else { 1 };
        for_each_slot(stmt, |slot| *uses.entry(slot).or_default() += weight);
    }
    let mut slots: Vec<Slot> = uses.keys().copied().collect();
    slots.sort_unstable_by_key(|slot| (Reverse(uses[slot]), *slot));
    slots.truncate(if is_deep {
        TRACKED_IN_DEEP_NEST
    } else {
        MAX_TRACKED
    });
    slots.sort_unstable();
    slots
}
