//! Which slots compiled code keeps in registers, and where each of them is live.
//!
//! At most 128 slots of a frame are tracked, so that a set of them is one number and compiling
//! stays linear in the size of the code. Any others are read and written in the frame.

use std::ops::Range;

use foldhash::HashMap;

use crate::tree::{Function, LoopId, Slot, Stmt, StmtId, StmtKind};

/// A set of tracked slots, by their places.
pub type SlotSet = u128;

pub const MAX_TRACKED: usize = SlotSet::BITS as usize;

pub struct Liveness {
    /// The tracked slots, in order. A slot's index here is its place.
    pub slots: Vec<Slot>,
    live_in: Vec<SlotSet>,
    /// What each loop reads and writes, nested loops included.
    loops: Vec<(SlotSet, SlotSet)>,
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
    /// If there are too many slots, tracks those that `focus` names most. The `kept` ones are
    /// live throughout.
    pub fn new(
        function: &Function,
        focus: Range<usize>,
        kept: impl Iterator<Item = Slot>,
    ) -> Liveness {
        let mut liveness = Liveness {
            slots: choose_slots(function, focus),
            live_in: Vec::new(),
            loops: Vec::new(),
        };
        let kept = kept.fold(0, |set, slot| set | liveness.set_of(slot));
        let reads = |stmt: &Stmt| liveness.reads(stmt) | kept;
        liveness.live_in = function.statements.iter().map(reads).collect();
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (index, stmt) in function.statements.iter().enumerate().rev() {
                let live = liveness.live_in[index] | liveness.across(stmt);
                has_changed |= std::mem::replace(&mut liveness.live_in[index], live) != live;
            }
        }
        liveness.summarise_loops(function);
        liveness
    }

    fn summarise_loops(&mut self, function: &Function) {
        self.loops = vec![(0, 0); function.loops.len()];
        let (mut innermost, mut upcoming) = (None::<LoopId>, 0);
        for (index, stmt) in function.statements.iter().enumerate() {
            while let Some(id) =
                innermost.filter(|id| function.loops[id.index()].end.index() <= index)
            {
                innermost = function.loops[id.index()].parent;
            }
            if (function.loops.get(upcoming)).is_some_and(|next| next.head.index() == index) {
                innermost = Some(LoopId(upcoming as u32));
                upcoming += 1;
            }
            let Some(id) = innermost else { continue };
            let (mut reads, mut writes) = self.loops[id.index()];
            reads |= self.reads(stmt);
            stmt.for_each_successor(|successor| writes |= self.writes(stmt, successor));
            self.loops[id.index()] = (reads, writes);
        }
        for (index, described) in function.loops.iter().enumerate().rev() {
            let (reads, writes) = self.loops[index];
            if let Some(parent) = described.parent {
                self.loops[parent.index()].0 |= reads;
                self.loops[parent.index()].1 |= writes;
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
        self.live_in[id.index()]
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
        self.loops[id.index()].1
    }

    pub fn used_in(&self, id: LoopId) -> SlotSet {
        self.loops[id.index()].0 | self.loops[id.index()].1
    }
}

fn choose_slots(function: &Function, focus: Range<usize>) -> Vec<Slot> {
    if function.slot_count as usize <= MAX_TRACKED {
        return (0..function.slot_count).map(Slot).collect();
    }
    let mut uses = HashMap::<Slot, u32>::default();
    for stmt in &function.statements[focus] {
        for_each_slot(stmt, |slot| *uses.entry(slot).or_default() += 1);
    }
    let mut slots: Vec<Slot> = uses.keys().copied().collect();
    slots.sort_unstable_by_key(|slot| (std::cmp::Reverse(uses[slot]), *slot));
    slots.truncate(MAX_TRACKED);
    slots.sort_unstable();
    slots
}
