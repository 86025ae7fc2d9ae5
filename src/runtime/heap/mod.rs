//! Where objects live, and the collector that finds which of them still do.
//!
//! Allocation bumps a pointer through the holes between marked objects, and nothing ever moves.
//! Marks are *sticky*: an object that survives one cycle stays marked, which makes it old, and
//! minor cycles pass it by. That is safe only if the collector hears when an old object is given a
//! young one, so every such store goes through the write barrier:
//!
//! ```text
//! var world = [];         a cycle marks `world`, scans it, and watches it from then on
//! world.append(Unit());   the barrier notes `world`, or marks the unit if `world` is long
//! Unit();                 nothing notes this one, so the next minor cycle never sees it
//! ```
//!
//! The same barrier lets a major cycle run in slices between the script's own steps, since an
//! object that it has scanned is, to it, just what an old one is to a minor cycle.
//!
//! This module knows objects only as headers. A [`Graph`] tells it what they refer to.

mod activity;
mod block;
mod cycle;
mod mark;
mod object;
mod pile;
mod signals;
mod space;

use std::alloc::{self, Layout};
use std::mem::offset_of;
use std::sync::Arc;

pub use self::activity::{Activity, ActivityCell};
use self::block::{Block, GRANULE};
use self::cycle::{Marking, Pace, Record, Stress};
pub use self::mark::{Graph, PARTS_PER_STEP, Tracer};
use self::object::Colour;
pub use self::object::{Gc, Header};
pub use self::signals::Signals;
pub use self::space::Discards;
use self::space::Space;

/// The moment at which an object was made, for [`Heap::is_alive`].
#[derive(Clone, Copy)]
pub struct Birth(u64);

pub struct Heap {
    /// The free part of the current hole.
    cursor: *mut u8,
    hole_end: *mut u8,
    pub activity: ActivityCell,
    space: Space,
    tracer: Tracer,
    marking: Option<Marking>,
    /// The bytes that the last marking found alive or left standing, and those taken since.
    settled: usize,
    young: usize,
    root_bytes: usize,
    max_bytes: usize,
    exempt: usize,
    pace: Pace,
    stress: Option<Stress>,
    record: Record,
    /// Counts in large odd steps, which scatters [`Heap::next_padding`].
    buffers_made: u32,
    signals: Arc<Signals>,
}

impl Heap {
    pub const CURSOR_OFFSET: usize = offset_of!(Heap, cursor);
    pub const HOLE_END_OFFSET: usize = offset_of!(Heap, hole_end);
    pub const MAX_SMALL_SIZE: usize = 32 * GRANULE;

    pub(in crate::runtime) fn new(max_bytes: usize, signals: Arc<Signals>) -> Heap {
        let mut heap = Heap {
            cursor: std::ptr::null_mut(),
            hole_end: std::ptr::null_mut(),
            activity: ActivityCell::default(),
            space: Space::new(Colour::Even),
            tracer: Tracer::new(Colour::Even),
            marking: None,
            settled: 0,
            young: 0,
            root_bytes: 0,
            max_bytes,
            exempt: 0,
            pace: Pace::default(),
            stress: None,
            record: Record::default(),
            buffers_made: 0,
            signals,
        };
        heap.start_pacing();
        heap
    }

    pub const fn round_size(bytes: usize) -> usize {
        bytes.next_multiple_of(GRANULE)
    }

    /// Makes an object with `tail_bytes` after its fixed fields, which the caller must fill.
    #[inline(always)]
    pub(in crate::runtime) fn allocate<T>(
        &mut self,
        kind: impl Into<u8>,
        detail: u32,
        tail_bytes: usize,
        fields: impl FnOnce(Header) -> T,
    ) -> Gc<T> {
        let size = Self::round_size(size_of::<T>() + tail_bytes);
        let memory = if size > Self::MAX_SMALL_SIZE {
            let memory = self.take_large(size);
            memory.unwrap_or_else(|| alloc::handle_alloc_error(Layout::new::<T>()))
        } else if self.hole_end as usize - self.cursor as usize >= size {
            let memory = self.cursor;
            self.cursor = memory.wrapping_add(size);
            memory
        } else {
            self.refill(size)
        };
        let object = memory.cast::<T>();
        // SAFETY: the memory is fresh, aligned to a word and large enough.
        unsafe {
            object.write(fields(Header::new(kind.into(), size, detail)));
            Gc::from_address(object as usize)
        }
    }

    /// Makes a large object of kind 0, or returns `None` if the system refuses.
    pub(in crate::runtime) fn allocate_bytes<T>(
        &mut self,
        tail_bytes: usize,
        fields: impl FnOnce(Header) -> T,
    ) -> Option<Gc<T>> {
        let size = size_of::<T>() + tail_bytes;
        let object = self.take_large(size)?.cast::<T>();
        // SAFETY: the memory is fresh, aligned to a word and large enough.
        unsafe {
            object.write(fields(Header::new(0, usize::MAX, 0)));
            Some(Gc::from_address(object as usize))
        }
    }

    #[cold]
    fn take_large(&mut self, size: usize) -> Option<*mut u8> {
        let before = self.activity.replace(Activity::Allocation as usize);
        let memory = self.space.take_large(size);
        self.activity.replace(before);
        memory.inspect(|_| self.account(size))
    }

    /// Moves to the next hole that has room for a small object, and takes that room.
    #[cold]
    #[inline(never)]
    pub fn refill(&mut self, size: usize) -> *mut u8 {
        let before = self.activity.replace(Activity::Allocation as usize);
        let (memory, length) = self.space.take_hole(size);
        self.activity.replace(before);
        self.cursor = memory.wrapping_add(size);
        self.hole_end = memory.wrapping_add(length);
        self.account(length);
        memory
    }

    /// How far into its allocation to start a buffer of this size. Allocators put buffers of one
    /// size at equal offsets in their pages, so without this the rows of a matrix would all
    /// compete for a few sets of the cache.
    pub(in crate::runtime) fn next_padding(&mut self, size: usize) -> usize {
        const CACHE_LINE: usize = 64;
        const PAGE: usize = 4096;
        let choices = (size / 4).min(PAGE) / CACHE_LINE;
        self.buffers_made = self.buffers_made.wrapping_add(0x9E37_79B9);
        (self.buffers_made >> 16) as usize % choices.max(1) * CACHE_LINE
    }

    /// Has [`Graph::release`] called for a small object when it dies.
    #[inline]
    pub(in crate::runtime) fn add_owner<T>(&mut self, object: Gc<T>) {
        let header = object.header();
        assert!(header.granules() > 0, "an owner is a small object");
        header.set(Header::OWNER, true);
        let (block, granule) = Block::of(header);
        block.add_owner(granule);
    }

    #[inline]
    fn account(&mut self, bytes: usize) {
        self.young += bytes;
        if self.young > self.pace.pause_at {
            self.signals.raise(Signals::COLLECT);
        }
    }

    /// Counts memory that an object has taken outside the heap, and that its scan will report.
    #[inline]
    pub fn note_growth(&mut self, owner: Gc<Header>, bytes: usize) {
        if owner.is_marked(self.tracer.colour) {
            self.tracer.marked_bytes += bytes;
        }
        self.account(bytes);
    }

    /// Sets how much memory the roots themselves take.
    pub(in crate::runtime) fn set_root_bytes(&mut self, bytes: usize) {
        if std::mem::replace(&mut self.root_bytes, bytes) < bytes && self.is_past_grace() {
            self.signals.raise(Signals::COLLECT);
        }
    }

    /// The write barrier's slow path: see [`Header::would_hide`]. `parent` has this many parts.
    #[inline(always)]
    pub(in crate::runtime) fn remember(
        &mut self,
        parent: Gc<Header>,
        child: Gc<Header>,
        parts: usize,
    ) {
        self.tracer.remember(parent, child, parts);
    }

    /// Must be told when a container's parts move up, since a scan may have reached only some.
    #[inline]
    pub fn note_shift(&mut self, container: Gc<Header>, distance: usize) {
        if let Some(end) = self.tracer.unscanned_parts(container) {
            *end = end.saturating_add(distance);
        }
    }

    /// Must be given the references of a container whose parts are about to change places.
    pub(in crate::runtime) fn note_shuffle(
        &mut self,
        container: Gc<Header>,
        children: impl Iterator<Item = Gc<Header>>,
    ) {
        if let Some(end) = self.tracer.unscanned_parts(container) {
            *end = 0;
            children.for_each(|child| self.tracer.visit(child));
        }
    }

    pub fn now(&self) -> Birth {
        Birth(self.record.minor_cycles + self.record.major_cycles)
    }

    /// Whether an owner that has not been released may be used again, as a weak table must ask.
    pub(in crate::runtime) fn is_alive(&self, owner: Gc<Header>, birth: Birth) -> bool {
        // A major marking begins only once every dead owner has been released.
        self.marking == Some(Marking::Major)
            || owner.is_marked(self.tracer.colour)
            || birth.0 == self.now().0
    }

    /// The bytes in use, garbage included.
    pub fn used(&self) -> usize {
        let unused = self.hole_end as usize - self.cursor as usize;
        (self.settled + self.young + self.root_bytes + self.signals.unpaid()).saturating_sub(unused)
    }

    /// Sets how many of the bytes in use are not held against the limit.
    pub(in crate::runtime) fn set_exempt(&mut self, bytes: usize) {
        self.exempt = bytes;
    }

    /// The bytes that were live when last looked at, which is a better guess than [`Heap::used`].
    pub(in crate::runtime) fn settled(&self) -> usize {
        self.settled
    }

    fn limit(&self) -> usize {
        self.max_bytes.saturating_add(self.exempt)
    }

    /// Whether `bytes` more may be taken. Some of what is in use may be garbage, which cannot be
    /// collected before the next safepoint, so the limit may be passed by half until then.
    #[inline]
    pub(in crate::runtime) fn has_room_for(&self, bytes: usize) -> bool {
        let ceiling = self.limit().saturating_add(self.max_bytes / 2);
        bytes <= self.max_bytes && self.used().saturating_add(bytes) <= ceiling
    }

    /// Releases every owner.
    ///
    /// # Safety
    /// No object may be used afterwards.
    pub(in crate::runtime) unsafe fn release_all(&mut self, graph: &mut impl Graph) {
        // SAFETY: as the caller promises.
        unsafe { self.space.release_all(graph) };
    }
}
