//! Where objects live: bump allocation through the holes that the last collection left.
//!
//! Small objects sit in aligned blocks, each of which starts with one mark bit per 16-byte
//! granule. A run of clear bits is a hole, so dead objects need no sweeping. Only those that own
//! other memory, and large ones, are listed and released one by one.

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::mem::offset_of;
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::Arc;

use super::{Signals, Tag};

const GRANULE: usize = 16;
const BLOCK_SIZE: usize = 32 * 1024;
const GRANULES_PER_BLOCK: usize = BLOCK_SIZE / GRANULE;
const MARK_WORDS: usize = GRANULES_PER_BLOCK / 64;
/// Past the mark bits, and the word that a write to the last of them overlaps.
const FIRST_GRANULE: usize = (MARK_WORDS * 8).div_ceil(GRANULE) + 1;
const BLOCKS_PER_CHUNK: usize = 32;
/// One block more than it holds, so that the blocks can be aligned.
const CHUNK_LAYOUT: Layout = Layout::new::<[u64; (BLOCKS_PER_CHUNK + 1) * BLOCK_SIZE / 8]>();
/// The least that may be allocated between two collections.
const MIN_GROWTH: usize = 768 * 1024;
const POISON: u8 = 0xDB;

/// A pointer to a heap object, valid while the object is rooted (see the [module](super) docs).
#[repr(transparent)]
pub struct Gc<T>(NonNull<T>);

impl<T> Clone for Gc<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Gc<T> {}

impl<T> PartialEq for Gc<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Deref for Gc<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: the object is rooted, and objects change only through cells.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Gc<T> {
    /// # Safety
    /// `address` must be that of a live object which starts with a `T`.
    #[inline(always)]
    pub unsafe fn from_address(address: usize) -> Self {
        // SAFETY: no object lives at address 0.
        Gc(unsafe { NonNull::new_unchecked(address as *mut T) })
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.as_ptr() as usize
    }

    /// Where the part of the object that follows its fixed fields begins.
    #[inline(always)]
    pub(super) fn tail<U>(self) -> *mut U {
        self.0.as_ptr().wrapping_add(1).cast()
    }

    #[inline(always)]
    pub(super) fn header(self) -> Gc<Header> {
        Gc(self.0.cast())
    }
}

/// The first word of every object.
#[repr(C, align(8))]
pub struct Header {
    /// The object's [`Tag`]; that of null for a plain run of bytes.
    pub(super) kind: u8,
    /// The object's size, or 0 for a large object.
    granules: u8,
    flags: Cell<u16>,
    /// What the kind needs most: a hash, a list's storage, a class or a variant.
    detail: Cell<u32>,
}

impl Header {
    pub const DETAIL_OFFSET: usize = offset_of!(Header, detail);
    /// The mark of a large object.
    const MARKED: u16 = 1;
    /// Listed among the heap's owners.
    pub(super) const OWNER: u16 = 2;
    /// Being printed, so meeting it again is a cycle.
    pub(super) const VISITING: u16 = 4;

    /// The upper flags say how far into its allocation a list's buffer starts.
    const PADDING_MASK: u16 = 0xFFC0;

    pub(super) fn padding(&self) -> usize {
        usize::from(self.flags.get() & Self::PADDING_MASK)
    }

    /// `bytes` is a multiple of 64 below 65,536.
    pub(super) fn set_padding(&self, bytes: usize) {
        self.set(Self::PADDING_MASK, false);
        self.set(bytes as u16, true);
    }

    #[inline(always)]
    pub fn detail(&self) -> u32 {
        self.detail.get()
    }

    #[inline(always)]
    pub(super) fn set_detail(&self, detail: u32) {
        self.detail.set(detail);
    }

    #[inline(always)]
    pub(super) fn has(&self, flag: u16) -> bool {
        self.flags.get() & flag != 0
    }

    #[inline(always)]
    pub(super) fn set(&self, flag: u16, is_on: bool) {
        let others = self.flags.get() & !flag;
        self.flags.set(if is_on { others | flag } else { others });
    }

    #[inline(always)]
    fn new(kind: Tag, size: usize, detail: u32) -> Header {
        let is_small = size <= Heap::MAX_SMALL_SIZE;
        Header {
            kind: kind as u8,
            granules: if is_small { (size / GRANULE) as u8 } else { 0 },
            flags: Cell::new(0),
            detail: Cell::new(detail),
        }
    }

    /// The header of a new small object, as compiled code stores it.
    pub fn word(kind: Tag, size: usize, detail: u32) -> u64 {
        // SAFETY: a header is eight bytes of integers without padding.
        unsafe { std::mem::transmute(Header::new(kind, size, detail)) }
    }
}

#[derive(Clone, Copy)]
struct Block(*mut u8);

impl Block {
    fn marks(&self) -> &[u64; MARK_WORDS] {
        // SAFETY: a block in use starts with its initialised mark words.
        unsafe { &*self.0.cast() }
    }

    fn clear_marks(self) {
        // SAFETY: the mark words lie at the start of the block.
        unsafe { self.0.write_bytes(0, FIRST_GRANULE * GRANULE) };
    }

    /// The first granule from `start` whose mark is `wanted`, else the end of the block.
    fn find(self, start: usize, wanted: bool) -> usize {
        let mut mask = u64::MAX << (start % 64);
        for (index, word) in self.marks().iter().enumerate().skip(start / 64) {
            let word = u64::from_le(*word);
            let found = if wanted { word } else { !word } & mask;
            if found != 0 {
                return index * 64 + found.trailing_zeros() as usize;
            }
            mask = u64::MAX;
        }
        GRANULES_PER_BLOCK
    }

    /// The first run of unmarked granules from `start`.
    fn hole(self, start: usize) -> Option<(usize, usize)> {
        let first = self.find(start, false);
        (first < GRANULES_PER_BLOCK).then(|| (first, self.find(first, true)))
    }
}

pub struct Heap {
    /// The free part of the current hole.
    cursor: *mut u8,
    limit: *mut u8,
    chunks: Vec<*mut u8>,
    /// The blocks in use, in the order of their chunks.
    blocks: Vec<Block>,
    /// The block and granule at which the search for holes goes on.
    next_hole: (usize, usize),
    /// Small objects that own memory elsewhere.
    pub(super) owners: Vec<Gc<Header>>,
    large: Vec<(Gc<Header>, usize)>,
    /// The bytes that survived the last collection, and those taken since.
    used: usize,
    collect_at: usize,
    /// Counts in large odd steps, which scatters [`Heap::next_padding`].
    buffers_made: u32,
    max_bytes: usize,
    signals: Arc<Signals>,
}

impl Heap {
    pub const CURSOR_OFFSET: usize = offset_of!(Heap, cursor);
    pub const LIMIT_OFFSET: usize = offset_of!(Heap, limit);
    pub const MAX_SMALL_SIZE: usize = 32 * GRANULE;

    pub(super) fn new(max_bytes: usize, signals: Arc<Signals>) -> Heap {
        Heap {
            cursor: std::ptr::null_mut(),
            limit: std::ptr::null_mut(),
            chunks: Vec::new(),
            blocks: Vec::new(),
            next_hole: (0, FIRST_GRANULE),
            owners: Vec::new(),
            large: Vec::new(),
            used: 0,
            buffers_made: 0,
            collect_at: MIN_GROWTH.min(max_bytes),
            max_bytes,
            signals,
        }
    }

    pub const fn round_size(bytes: usize) -> usize {
        bytes.next_multiple_of(GRANULE)
    }

    /// Makes an object with `tail_bytes` after its fixed fields, which the caller must fill.
    #[inline(always)]
    pub(super) fn allocate<T>(
        &mut self,
        kind: Tag,
        detail: u32,
        tail_bytes: usize,
        fields: impl FnOnce(Header) -> T,
    ) -> Gc<T> {
        let size = Self::round_size(size_of::<T>() + tail_bytes);
        let memory = if size > Self::MAX_SMALL_SIZE {
            let memory = self.take_large(size);
            memory.unwrap_or_else(|| alloc::handle_alloc_error(Layout::new::<T>()))
        } else if self.limit as usize - self.cursor as usize >= size {
            let memory = self.cursor;
            self.cursor = memory.wrapping_add(size);
            memory
        } else {
            self.refill(size)
        };
        let object = memory.cast::<T>();
        // SAFETY: the memory is fresh, aligned to a word and large enough.
        unsafe {
            object.write(fields(Header::new(kind, size, detail)));
            Gc::from_address(object as usize)
        }
    }

    /// Makes a large object that holds no values, or returns `None` if the system refuses.
    pub(super) fn allocate_bytes<T>(
        &mut self,
        tail_bytes: usize,
        fields: impl FnOnce(Header) -> T,
    ) -> Option<Gc<T>> {
        let size = size_of::<T>() + tail_bytes;
        let object = self.take_large(size)?.cast::<T>();
        // SAFETY: the memory is fresh, aligned to a word and large enough.
        unsafe {
            object.write(fields(Header::new(Tag::Null, usize::MAX, 0)));
            Some(Gc::from_address(object as usize))
        }
    }

    #[cold]
    fn take_large(&mut self, size: usize) -> Option<*mut u8> {
        let layout = Layout::from_size_align(size, 8).ok()?;
        // SAFETY: the size includes a header, so it is not zero.
        let memory = NonNull::new(unsafe { alloc::alloc(layout) })?;
        self.large.push((Gc(memory.cast()), size));
        self.account(size);
        Some(memory.as_ptr())
    }

    /// Moves to the next hole that has room for a small object, and takes that room.
    #[cold]
    #[inline(never)]
    pub fn refill(&mut self, size: usize) -> *mut u8 {
        loop {
            let (index, start) = self.next_hole;
            if index == self.blocks.len() {
                self.add_block();
            }
            let block = self.blocks[index];
            let Some((first, end)) = block.hole(start) else {
                self.next_hole = (index + 1, FIRST_GRANULE);
                continue;
            };
            self.next_hole = (index, end);
            if (end - first) * GRANULE >= size {
                self.account((end - first) * GRANULE);
                let memory = block.0.wrapping_add(first * GRANULE);
                self.cursor = memory.wrapping_add(size);
                self.limit = block.0.wrapping_add(end * GRANULE);
                return memory;
            }
        }
    }

    fn add_block(&mut self) {
        let place = self.blocks.len() % BLOCKS_PER_CHUNK;
        if place == 0 {
            // SAFETY: the layout is not empty.
            let chunk = unsafe { alloc::alloc(CHUNK_LAYOUT) };
            if chunk.is_null() {
                alloc::handle_alloc_error(CHUNK_LAYOUT);
            }
            self.chunks.push(chunk);
        }
        let chunk = self.chunks[self.chunks.len() - 1];
        let padding = (chunk as usize).next_multiple_of(BLOCK_SIZE) - chunk as usize;
        let block = Block(chunk.wrapping_add(padding + place * BLOCK_SIZE));
        block.clear_marks();
        self.blocks.push(block);
    }

    /// How far into its allocation to start a buffer of this size. Allocators put buffers of one
    /// size at equal offsets in their pages, so without this the rows of a matrix would all
    /// compete for a few sets of the cache.
    pub(super) fn next_padding(&mut self, size: usize) -> usize {
        const CACHE_LINE: usize = 64;
        const PAGE: usize = 4096;
        let choices = (size / 4).min(PAGE) / CACHE_LINE;
        self.buffers_made = self.buffers_made.wrapping_add(0x9E37_79B9);
        (self.buffers_made >> 16) as usize % choices.max(1) * CACHE_LINE
    }

    /// Lists an object whose memory elsewhere must be released when it dies.
    pub(super) fn add_owner<T>(&mut self, object: Gc<T>) {
        let header = object.header();
        header.set(Header::OWNER, true);
        self.owners.push(header);
    }

    /// Counts memory that an object has taken, and asks for a collection when one is due.
    pub fn account(&mut self, bytes: usize) {
        self.used = self.used.saturating_add(bytes);
        if self.used > self.collect_at {
            self.signals.raise(Signals::COLLECT);
        }
    }

    /// Whether `bytes` more may be taken. Some of what is in use may be garbage, which cannot be
    /// collected before the next safepoint, so the limit may be passed by half until then.
    pub(super) fn has_room_for(&self, bytes: usize) -> bool {
        let ceiling = self.max_bytes.saturating_add(self.max_bytes / 2);
        bytes <= self.max_bytes && self.used.saturating_add(bytes) <= ceiling
    }

    pub(super) fn is_over_limit(&self) -> bool {
        self.used > self.max_bytes
    }

    pub(super) fn clear_marks(&mut self) {
        self.blocks.iter().for_each(|block| block.clear_marks());
        for (object, _) in &self.large {
            object.set(Header::MARKED, false);
        }
    }

    /// Allocates only from new blocks until the next sweep, since the marks are incomplete.
    pub(super) fn forget_holes(&mut self) {
        self.next_hole = (self.blocks.len(), FIRST_GRANULE);
    }

    /// Frees what is unmarked. `elsewhere` is the memory that marked objects own outside the heap.
    pub(super) fn sweep(&mut self, elsewhere: usize, poisons: bool) {
        let mut live = elsewhere;
        self.large.retain(|&(object, size)| {
            let is_live = object.is_marked();
            if is_live {
                live += size;
            } else {
                // SAFETY: `take_large` allocated it with this layout, and nothing reaches it.
                unsafe {
                    let memory = object.0.as_ptr().cast::<u8>();
                    if poisons {
                        memory.write_bytes(POISON, size);
                    }
                    alloc::dealloc(memory, Layout::from_size_align_unchecked(size, 8));
                }
            }
            is_live
        });
        let mut last_in_use = 0;
        for (index, block) in self.blocks.iter().enumerate() {
            let marked: u32 = block.marks().iter().map(|word| word.count_ones()).sum();
            live += marked as usize * GRANULE;
            last_in_use = if marked > 0 { index } else { last_in_use };
            let mut start = FIRST_GRANULE;
            while poisons && let Some((first, end)) = block.hole(start) {
                let memory = block.0.wrapping_add(first * GRANULE);
                // SAFETY: the hole lies within the block and holds no live object.
                unsafe { memory.write_bytes(POISON, (end - first) * GRANULE) };
                start = end;
            }
        }
        let headroom = self.max_bytes.saturating_sub(live).max(self.max_bytes / 8);
        self.used = live;
        self.collect_at = live + live.max(MIN_GROWTH).min(headroom);
        let blocks_needed = (last_in_use + 1).max(2 * self.collect_at / BLOCK_SIZE);
        self.keep_chunks(blocks_needed.div_ceil(BLOCKS_PER_CHUNK));
        self.next_hole = (0, FIRST_GRANULE);
        self.limit = self.cursor;
    }

    fn keep_chunks(&mut self, count: usize) {
        self.blocks.truncate(count * BLOCKS_PER_CHUNK);
        for chunk in self.chunks.drain(count.min(self.chunks.len())..) {
            // SAFETY: `add_block` allocated it with this layout, and it holds no live object.
            unsafe { alloc::dealloc(chunk, CHUNK_LAYOUT) };
        }
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        self.clear_marks();
        self.release_dead_owners();
        self.sweep(0, false);
        self.keep_chunks(0);
    }
}

impl Gc<Header> {
    /// The byte that holds this small object's first mark bit, and that bit's place in it.
    #[inline(always)]
    fn mark_place(self) -> (*mut u8, usize) {
        let offset = self.address() % BLOCK_SIZE;
        let granule = offset / GRANULE;
        let block = (self.address() - offset) as *mut u8;
        (block.wrapping_add(granule / 8), granule % 8)
    }

    #[inline(always)]
    pub(super) fn is_marked(self) -> bool {
        if self.granules == 0 {
            return self.has(Header::MARKED);
        }
        let (byte, bit) = self.mark_place();
        // SAFETY: a small object lies in a block, which starts with its marks.
        unsafe { *byte >> bit & 1 != 0 }
    }

    /// Marks the object and returns whether it was unmarked.
    #[inline(always)]
    pub(super) fn mark(self) -> bool {
        assert!(self.kind != POISON, "a freed object was reached");
        if self.granules == 0 {
            let is_new = !self.has(Header::MARKED);
            self.set(Header::MARKED, true);
            return is_new;
        }
        let (byte, bit) = self.mark_place();
        let word = byte.cast::<u64>();
        // SAFETY: the word lies within the marks or the granule of padding after them.
        unsafe {
            let marks = u64::from_le(word.read_unaligned());
            let mine = ((1 << self.granules) - 1) << bit;
            word.write_unaligned((marks | mine).to_le());
            marks & mine == 0
        }
    }
}
