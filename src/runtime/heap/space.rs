//! The memory that objects live in, and the sweep that makes the memory of dead ones usable again.
//!
//! Small objects sit in blocks, which come from the system in chunks. A run of clear marks in a
//! block is a hole, so most dead objects cost the sweep nothing. Only owners and large objects are
//! released one by one. The allocator gets a block only once it has been swept.

use std::alloc::{self, Layout};

use super::block::{BLOCK_SIZE, Block, FIRST_GRANULE, GRANULE, POISON, Room};
use super::mark::Graph;
use super::object::{Colour, Gc, Header};
use super::pile::Pile;

const BLOCKS_PER_CHUNK: usize = 32;
/// One block more than it holds, so that the blocks can be aligned.
const CHUNK_LAYOUT: Layout = Layout::new::<[u64; (BLOCKS_PER_CHUNK + 1) * BLOCK_SIZE / 8]>();
/// A large object's size is kept in this many bytes before it.
const SIZE_PREFIX: usize = 8;
/// Unmapping more than this at once would take the system longer than a pause may last.
const LARGEST_QUICK_FREE: usize = 16 << 20;
const BYTES_PER_UNMAPPING: usize = 2 << 20;

/// What each step of sweeping costs, where marking one object costs 1.
mod cost {
    pub const BLOCK: usize = 16;
    pub const RELEASE: usize = 4;
    pub const BYTES_FREED_PER_UNIT: usize = 1024;
}

struct Chunk {
    memory: *mut u8,
    /// How many blocks have been made of it.
    used: usize,
}

impl Chunk {
    fn new() -> Chunk {
        // SAFETY: the layout is not empty.
        let memory = unsafe { alloc::alloc(CHUNK_LAYOUT) };
        if memory.is_null() {
            alloc::handle_alloc_error(CHUNK_LAYOUT);
        }
        Chunk { memory, used: 0 }
    }

    fn place(&self, index: usize) -> *mut u8 {
        let padding = (self.memory as usize).next_multiple_of(BLOCK_SIZE) - self.memory as usize;
        self.memory.wrapping_add(padding + index * BLOCK_SIZE)
    }

    fn blocks(&self) -> impl Iterator<Item = Block> {
        // SAFETY: `Space::new_block` has made a block at each of the first `used` places.
        (0..self.used).map(|index| unsafe { Block::at(self.place(index)) })
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        // SAFETY: `new` allocated it with this layout, and the space holds none of its blocks.
        unsafe { alloc::dealloc(self.memory, CHUNK_LAYOUT) };
    }
}

/// A chunk whose sweep has begun.
struct ChunkInHand {
    chunk: Chunk,
    next: usize,
    /// Its empty blocks are held back, in case the whole chunk can go back to the system.
    empty: Vec<Block>,
}

/// Huge allocations that nothing uses, which go back to the system piece by piece.
#[derive(Default)]
pub struct Discards(Vec<Discard>);

struct Discard {
    memory: *mut u8,
    layout: Layout,
    /// How many bytes from the start may still be resident.
    remaining: usize,
}

impl Discards {
    /// Frees memory, now if that is quick. Returns the work done.
    ///
    /// # Safety
    /// It must have been allocated with this layout, and must never be used again.
    pub unsafe fn free(&mut self, memory: *mut u8, layout: Layout) -> usize {
        let remaining = layout.size();
        let discard = Discard {
            memory,
            layout,
            remaining,
        };
        if cfg!(unix) && remaining > LARGEST_QUICK_FREE {
            self.0.push(discard);
            return 0;
        }
        drop(discard);
        remaining / cost::BYTES_FREED_PER_UNIT
    }

    fn step(&mut self) -> Option<usize> {
        let discard = self.0.last_mut()?;
        match discard.remaining > 2 * BYTES_PER_UNMAPPING {
            true => discard.unmap_end(),
            false => drop(self.0.pop()),
        }
        Some(BYTES_PER_UNMAPPING / cost::BYTES_FREED_PER_UNIT)
    }
}

impl Discard {
    fn unmap_end(&mut self) {
        let end = (self.memory as usize + self.remaining) & !(BYTES_PER_UNMAPPING - 1);
        let start = end - BYTES_PER_UNMAPPING;
        self.remaining = start - self.memory as usize;
        #[cfg(unix)]
        // SAFETY: these whole pages lie within the allocation, whose content no longer matters.
        unsafe {
            libc::madvise(start as *mut _, BYTES_PER_UNMAPPING, libc::MADV_DONTNEED)
        };
    }
}

impl Drop for Discard {
    fn drop(&mut self) {
        // SAFETY: as the caller of `Discards::free` promised.
        unsafe { alloc::dealloc(self.memory, self.layout) };
    }
}

pub struct Space {
    /// The colour of the last marking that has ended, which tells where the holes are.
    colour: Colour,
    /// The block and granule at which the search for holes goes on.
    current: Option<(Block, usize)>,
    /// The blocks that have been allocated into since then.
    nursery: Vec<Block>,
    with_holes: Vec<Block>,
    empty: Vec<Block>,
    chunks: Vec<Chunk>,
    /// The chunk that new blocks are made of.
    open: Option<Chunk>,
    young_large: Pile<Gc<Header>>,
    old_large: Pile<Gc<Header>>,
    unswept_blocks: Vec<Block>,
    unswept_chunks: Vec<Chunk>,
    in_hand: Option<ChunkInHand>,
    unswept_large: Pile<Gc<Header>>,
    discards: Discards,
    /// How many empty blocks are worth keeping from the system.
    spare_blocks: usize,
    /// How many holes have been taken since the last major marking, besides each block's first.
    pub holes_taken: usize,
    pub poisons: bool,
}

/// The bytes that a large object takes.
#[inline(always)]
pub fn size_of_large(object: Gc<Header>) -> usize {
    // SAFETY: `Space::take_large` put the size before the object.
    unsafe { *((object.address() - SIZE_PREFIX) as *const usize) }
}

impl Space {
    pub fn new(colour: Colour) -> Space {
        Space {
            colour,
            current: None,
            nursery: Vec::new(),
            with_holes: Vec::new(),
            empty: Vec::new(),
            chunks: Vec::new(),
            open: None,
            young_large: Pile::default(),
            old_large: Pile::default(),
            unswept_blocks: Vec::new(),
            unswept_chunks: Vec::new(),
            in_hand: None,
            unswept_large: Pile::default(),
            discards: Discards::default(),
            spare_blocks: 0,
            holes_taken: 0,
            poisons: false,
        }
    }

    /// The start and the length of the next hole that has room for a small object.
    pub fn take_hole(&mut self, size: usize) -> (*mut u8, usize) {
        let mut has_moved_on = false;
        loop {
            while let Some((block, start)) = self.current
                && let Some((first, end)) = block.hole(self.colour, start)
            {
                self.current = Some((block, end));
                self.holes_taken += usize::from(start != FIRST_GRANULE);
                if (end - first) * GRANULE >= size {
                    return (block.granule(first), (end - first) * GRANULE);
                }
            }
            // One object that fits nowhere must not use up every block that has holes.
            let used = (!has_moved_on).then(|| self.with_holes.pop()).flatten();
            let block = used.or_else(|| self.empty.pop());
            let block = block.unwrap_or_else(|| self.new_block());
            self.nursery.push(block);
            self.current = Some((block, FIRST_GRANULE));
            has_moved_on = true;
        }
    }

    fn new_block(&mut self) -> Block {
        let full = self.open.take_if(|chunk| chunk.used == BLOCKS_PER_CHUNK);
        self.chunks.extend(full);
        let chunk = self.open.get_or_insert_with(Chunk::new);
        chunk.used += 1;
        // SAFETY: the place is aligned and unused, and the chunk outlives its blocks.
        unsafe { Block::new(chunk.place(chunk.used - 1)) }
    }

    /// Memory for a large object, whose header the caller must write at once.
    pub fn take_large(&mut self, size: usize) -> Option<*mut u8> {
        let layout = Layout::from_size_align(size.checked_add(SIZE_PREFIX)?, 8).ok()?;
        // SAFETY: the layout is not empty, and the object follows the prefix within it.
        unsafe {
            let memory = std::ptr::NonNull::new(alloc::alloc(layout))?.as_ptr();
            memory.cast::<usize>().write(size);
            let object = memory.add(SIZE_PREFIX);
            self.young_large.push(Gc::from_address(object as usize));
            Some(object)
        }
    }

    /// A minor marking has ended, so only what was allocated since the last can have died.
    pub fn sweep_young(&mut self) {
        self.current = None;
        self.unswept_blocks.append(&mut self.nursery);
        self.unswept_large.append(&mut self.young_large);
    }

    /// A major marking has ended, which began when all was swept.
    pub fn sweep_all(&mut self, colour: Colour, spare_bytes: usize) {
        (self.colour, self.current, self.holes_taken) = (colour, None, 0);
        self.spare_blocks = spare_bytes / BLOCK_SIZE;
        self.nursery.clear();
        self.with_holes.clear();
        self.empty.clear();
        (self.unswept_blocks).extend(self.open.iter().flat_map(Chunk::blocks));
        self.unswept_chunks.append(&mut self.chunks);
        self.unswept_large.append(&mut self.young_large);
        self.unswept_large.append(&mut self.old_large);
    }

    /// The size of the blocks that have no room left to offer, once all is swept.
    pub fn bytes_filled(&self) -> usize {
        let open = self.open.as_ref().map_or(0, |chunk| chunk.used);
        let with_room = self.with_holes.len() + self.empty.len();
        (self.chunks.len() * BLOCKS_PER_CHUNK + open - with_room) * BLOCK_SIZE
    }

    pub fn is_swept(&self) -> bool {
        self.unswept_blocks.is_empty()
            && self.unswept_large.is_empty()
            && self.discards.0.is_empty()
            && self.in_hand.is_none()
            && self.unswept_chunks.is_empty()
    }

    /// Sweeps a little and returns the work that took, unless all is swept.
    pub fn sweep_step(&mut self, graph: &mut impl Graph) -> Option<usize> {
        if let Some(block) = self.unswept_blocks.pop() {
            let (room, work) = self.sweep_block(block, graph);
            if room == Room::All {
                self.empty.push(block);
            }
            return Some(work);
        }
        if let Some(object) = self.unswept_large.pop() {
            if object.is_marked(self.colour) {
                self.old_large.push(object);
                return Some(1);
            }
            return Some(cost::RELEASE + self.free_large(object));
        }
        self.discards.step().or_else(|| self.sweep_chunk(graph))
    }

    fn sweep_block(&mut self, block: Block, graph: &mut impl Graph) -> (Room, usize) {
        let mut work = cost::BLOCK;
        block.take_dead_owners(Some(self.colour), |object| {
            // SAFETY: the marking did not reach it, and its bit among the owners is gone.
            work += cost::RELEASE + unsafe { graph.release(object, &mut self.discards) };
        });
        if self.poisons {
            block.poison_holes(self.colour);
        }
        let room = block.tidy(self.colour);
        if room == Room::Some {
            self.with_holes.push(block);
        }
        (room, work)
    }

    fn sweep_chunk(&mut self, graph: &mut impl Graph) -> Option<usize> {
        let mut hand = self.in_hand.take().or_else(|| {
            let (chunk, empty) = (self.unswept_chunks.pop()?, Vec::new());
            let next = 0;
            Some(ChunkInHand { chunk, next, empty })
        })?;
        let next = hand.chunk.blocks().nth(hand.next);
        if let Some(block) = next {
            let (room, work) = self.sweep_block(block, graph);
            hand.empty.extend((room == Room::All).then_some(block));
            hand.next += 1;
            self.in_hand = Some(hand);
            return Some(work);
        }
        if hand.empty.len() == BLOCKS_PER_CHUNK && self.empty.len() >= self.spare_blocks {
            return Some(CHUNK_LAYOUT.size() / cost::BYTES_FREED_PER_UNIT);
        }
        self.empty.append(&mut hand.empty);
        self.chunks.push(hand.chunk);
        Some(1)
    }

    fn free_large(&mut self, object: Gc<Header>) -> usize {
        let size = size_of_large(object) + SIZE_PREFIX;
        let memory = (object.address() - SIZE_PREFIX) as *mut u8;
        // SAFETY: `take_large` allocated it with this layout, and nothing reaches it.
        unsafe {
            if self.poisons {
                memory.write_bytes(POISON, size);
            }
            (self.discards).free(memory, Layout::from_size_align_unchecked(size, 8))
        }
    }

    fn blocks(&self) -> impl Iterator<Item = Block> {
        let in_hand = self.in_hand.iter().map(|hand| &hand.chunk);
        let chunks = self.chunks.iter().chain(&self.unswept_chunks);
        (chunks.chain(&self.open).chain(in_hand)).flat_map(Chunk::blocks)
    }

    /// Visits every object that the last marking has reached, or an earlier one of its colour.
    pub fn for_each_marked(&self, mut visit: impl FnMut(Gc<Header>)) {
        for block in self.blocks() {
            block.for_each_marked(self.colour, &mut visit);
        }
        let large = self.old_large.iter().chain(self.unswept_large.iter());
        (large.filter(|object| object.is_marked(self.colour))).for_each(|&object| visit(object));
    }

    /// Releases every owner, living or dead.
    ///
    /// # Safety
    /// No object may be used afterwards.
    pub unsafe fn release_all(&mut self, graph: &mut impl Graph) {
        let mut discards = Discards::default();
        for block in self.blocks() {
            // SAFETY: the caller gives up every object.
            block.take_dead_owners(None, |it| _ = unsafe { graph.release(it, &mut discards) });
        }
    }
}

impl Drop for Space {
    fn drop(&mut self) {
        self.unswept_large.append(&mut self.young_large);
        self.unswept_large.append(&mut self.old_large);
        while let Some(object) = self.unswept_large.pop() {
            self.free_large(object);
        }
    }
}
