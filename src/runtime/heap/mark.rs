//! Marking, which can stop after any object and go on later, and the write barrier's slow path.
//!
//! The rule that both serve: no watched object refers to an unmarked one. A store that would break
//! it either has the whole object scanned again or, if that object is long, marks what is stored.

use super::block::{Block, GRANULE, POISON};
use super::object::{Colour, Gc, Header};
use super::pile::Pile;
use super::space::{Discards, size_of_large};

/// How many parts of a long object are scanned in one go.
pub const PARTS_PER_STEP: usize = 256;
/// Up to this many parts, scanning an object again costs no more than another visit to the barrier.
const FEW_PARTS: usize = 16;
/// Past this many it is never scanned again, however often it is written.
const MANY_PARTS: usize = 1024;

/// What the collector needs to know of the objects that it manages.
pub trait Graph {
    fn visit_roots(&mut self, tracer: &mut Tracer);

    /// Visits what an object refers to, or gives a long one to [`Tracer::defer`]. Returns the
    /// bytes that it owns outside the heap.
    fn scan(&self, object: Gc<Header>, tracer: &mut Tracer) -> usize;

    /// Visits the last [`PARTS_PER_STEP`] of a long object's first `end` parts, and returns how
    /// many come before those.
    fn scan_parts(&self, object: Gc<Header>, end: usize, tracer: &mut Tracer) -> usize;

    /// Frees what a dead owner holds, and returns how much work that was if it was much.
    ///
    /// # Safety
    /// The object must be intact and never be used again. What it refers to may be gone.
    unsafe fn release(&mut self, object: Gc<Header>, discards: &mut Discards) -> usize;
}

/// Finds the objects that are still reachable.
pub struct Tracer {
    pub(super) colour: Colour,
    /// Marked, but not yet counted or scanned.
    pub(super) pending: Pile<Gc<Header>>,
    /// Written since they were scanned.
    written: Pile<Gc<Header>>,
    long: Vec<Gc<Header>>,
    /// The long object that is being scanned, from its end, and how many parts remain. Parts that
    /// move down therefore never escape the scan.
    part_scanned: Option<(Gc<Header>, usize)>,
    /// The addresses of a few objects that are being written, and how often each has been.
    streaks: [(usize, usize); 8],
    /// The size of all that has this colour.
    pub(super) marked_bytes: usize,
    /// Counts the references followed.
    pub(super) work: usize,
}

impl Tracer {
    pub(super) fn new(colour: Colour) -> Tracer {
        Tracer {
            colour,
            pending: Pile::default(),
            written: Pile::default(),
            long: Vec::new(),
            part_scanned: None,
            streaks: Default::default(),
            marked_bytes: 0,
            work: 0,
        }
    }

    /// Keeps an object, and all that it refers to, alive.
    #[inline(always)]
    pub fn visit(&mut self, object: Gc<Header>) {
        self.work += 1;
        if !object.is_marked(self.colour) {
            assert!(object.kind() != POISON, "a freed object was reached");
            object.mark(self.colour);
            self.pending.push(object);
        }
    }

    /// Has the parts of the object being scanned visited later, a few at a time.
    pub fn defer(&mut self, object: Gc<Header>) {
        self.long.push(object);
    }

    /// Begins a major marking: every mark so far has the wrong colour.
    pub(super) fn start_afresh(&mut self) {
        self.colour = self.colour.other();
        self.marked_bytes = 0;
        self.pending.clear();
        self.written.clear();
    }

    /// Marks until the count of work reaches `until`. Returns whether it ran out of objects first.
    pub(super) fn drain(&mut self, graph: &impl Graph, until: usize) -> bool {
        let colour = self.colour;
        while self.work < until {
            if let Some(object) = self.pending.pop() {
                let size = match object.granules() {
                    0 => size_of_large(object),
                    granules => {
                        let (block, first) = Block::of(object);
                        block.mark(colour, first, granules);
                        granules * GRANULE
                    }
                };
                object.watch(colour);
                self.marked_bytes += size + graph.scan(object, self);
                self.work += 1;
            } else if !self.take_other_step(graph) {
                return true;
            }
        }
        false
    }

    #[inline(never)]
    fn take_other_step(&mut self, graph: &impl Graph) -> bool {
        if let Some(object) = self.written.pop() {
            object.watch(self.colour);
            graph.scan(object, self);
            self.work += 1;
            return true;
        }
        let next = || Some((self.long.pop()?, usize::MAX));
        let Some((object, end)) = self.part_scanned.or_else(next) else {
            return false;
        };
        let before = graph.scan_parts(object, end, self);
        self.part_scanned = (before > 0).then_some((object, before));
        // Parts that refer to nothing take time too.
        self.work += PARTS_PER_STEP / 16;
        true
    }

    /// The slow path of the write barrier, for a `parent` with this many parts.
    pub(super) fn remember(&mut self, parent: Gc<Header>, child: Gc<Header>, parts: usize) {
        if !parent.is_marked(self.colour) {
            // The major marking has yet to reach it, and will see all that it holds then.
            parent.unwatch();
        } else if self.is_worth_scanning_again(parent, parts) {
            parent.unwatch();
            self.written.push(parent);
        } else {
            self.visit(child);
        }
    }

    /// Marking what is stored keeps it alive even if it is overwritten at once, as on a stack. So
    /// once an object has been written often for its size, it is scanned again after all.
    fn is_worth_scanning_again(&mut self, parent: Gc<Header>, parts: usize) -> bool {
        if parts <= FEW_PARTS || parts > MANY_PARTS {
            return parts <= FEW_PARTS;
        }
        let address = parent.address();
        let streak = &mut self.streaks[(address >> 5) % 8];
        let writes = if streak.0 == address { streak.1 + 1 } else { 1 };
        let is_often = writes * 8 >= parts;
        *streak = (address, if is_often { 0 } else { writes });
        is_often
    }

    /// How many parts of the object have yet to be scanned, if its scan is under way.
    pub(super) fn unscanned_parts(&mut self, object: Gc<Header>) -> Option<&mut usize> {
        let (current, end) = self.part_scanned.as_mut()?;
        (*current == object).then_some(end)
    }

    /// Whether visiting all of the object's references finds none unmarked.
    pub(super) fn is_closed(&mut self, object: Gc<Header>, graph: &impl Graph) -> bool {
        graph.scan(object, self);
        let mut end = self.long.pop().map_or(0, |_| usize::MAX);
        while end > 0 {
            end = graph.scan_parts(object, end, self);
        }
        self.pending.is_empty()
    }
}
