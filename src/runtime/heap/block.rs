//! A block of small objects, and the bit maps at its start.
//!
//! A map has a bit for each 16-byte granule. There are two maps of marks, one for each colour, so
//! that a major collection can fill one while the allocator finds its holes in the other. A third
//! map has a bit where each owner starts.

use super::object::{Colour, Gc, Header};

pub const GRANULE: usize = 16;
pub const BLOCK_SIZE: usize = 32 * 1024;
const GRANULES: usize = BLOCK_SIZE / GRANULE;
const WORDS: usize = GRANULES / 64;
const OWNERS: usize = 2;
/// The first granule past the three maps.
pub const FIRST_GRANULE: usize = 3 * size_of::<Map>() / GRANULE;
pub const POISON: u8 = 0xDB;

type Map = [u64; WORDS];

/// How much of a swept block can be used.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Room {
    All,
    Some,
    TooLittle,
}

#[derive(Clone, Copy)]
pub struct Block(*mut u8);

impl Block {
    /// # Safety
    /// `memory` must be an aligned block's worth, which stays allocated while the block is in use.
    pub unsafe fn new(memory: *mut u8) -> Block {
        // SAFETY: the maps lie at the start of the memory.
        unsafe { memory.write_bytes(0, FIRST_GRANULE * GRANULE) };
        Block(memory)
    }

    /// # Safety
    /// [`Block::new`] must have made a block of `memory`.
    pub unsafe fn at(memory: *mut u8) -> Block {
        Block(memory)
    }

    /// The block of a small object, and the object's first granule.
    #[inline(always)]
    pub fn of(object: Gc<Header>) -> (Block, usize) {
        let offset = object.address() % BLOCK_SIZE;
        let block = Block((object.address() - offset) as *mut u8);
        (block, offset / GRANULE)
    }

    #[inline(always)]
    pub fn granule(self, index: usize) -> *mut u8 {
        self.0.wrapping_add(index * GRANULE)
    }

    #[inline(always)]
    fn word(self, map: usize, index: usize) -> u64 {
        debug_assert!(map <= OWNERS && index < WORDS);
        // SAFETY: a block starts with its three initialised maps.
        unsafe { *self.0.cast::<u64>().add(map * WORDS + index) }
    }

    #[inline(always)]
    fn set_word(self, map: usize, index: usize, word: u64) {
        debug_assert!(map <= OWNERS && index < WORDS);
        // SAFETY: a block starts with its three maps.
        unsafe { *self.0.cast::<u64>().add(map * WORDS + index) = word };
    }

    /// Marks `count` granules from `first`, where `count` is less than 64.
    #[inline(always)]
    pub fn mark(self, colour: Colour, first: usize, count: usize) {
        let (map, index, bit) = (colour.index(), first / 64, first % 64);
        let bits = (1u64 << count) - 1;
        self.set_word(map, index, self.word(map, index) | bits << bit);
        if bit + count > 64 {
            let rest = bits >> (64 - bit);
            self.set_word(map, index + 1, self.word(map, index + 1) | rest);
        }
    }

    #[inline(always)]
    pub fn add_owner(self, granule: usize) {
        let index = granule / 64;
        let word = self.word(OWNERS, index) | 1 << (granule % 64);
        self.set_word(OWNERS, index, word);
    }

    /// The first granule from `start` whose mark is `wanted`, else the end of the block.
    fn find(self, colour: Colour, start: usize, wanted: bool) -> usize {
        let mut mask = u64::MAX << (start % 64);
        for index in start / 64..WORDS {
            let word = self.word(colour.index(), index);
            let found = if wanted { word } else { !word } & mask;
            if found != 0 {
                return index * 64 + found.trailing_zeros() as usize;
            }
            mask = u64::MAX;
        }
        GRANULES
    }

    /// The first run of granules from `start` whose marks are `wanted`.
    fn run(self, colour: Colour, start: usize, wanted: bool) -> Option<(usize, usize)> {
        let first = self.find(colour, start, wanted);
        (first < GRANULES).then(|| (first, self.find(colour, first, !wanted)))
    }

    /// The first run of unmarked granules from `start`.
    pub fn hole(self, colour: Colour, start: usize) -> Option<(usize, usize)> {
        self.run(colour, start, false)
    }

    pub fn for_each_marked(self, colour: Colour, mut visit: impl FnMut(Gc<Header>)) {
        let mut at = FIRST_GRANULE;
        while let Some((first, end)) = self.run(colour, at, true) {
            at = first;
            while at < end {
                // SAFETY: a run of marks consists of whole objects.
                let object = unsafe { Gc::<Header>::from_address(self.granule(at) as usize) };
                at += object.granules();
                visit(object);
            }
        }
    }

    /// Hands over each owner that lacks a mark of `colour`, or each one if none is given.
    pub fn take_dead_owners(self, colour: Option<Colour>, mut release: impl FnMut(Gc<Header>)) {
        for index in 0..WORDS {
            let marks = colour.map_or(0, |colour| self.word(colour.index(), index));
            let owners = self.word(OWNERS, index);
            self.set_word(OWNERS, index, owners & marks);
            let mut dead = owners & !marks;
            while dead != 0 {
                let granule = index * 64 + dead.trailing_zeros() as usize;
                dead &= dead - 1;
                // SAFETY: nothing is allocated over an owner before its bit is cleared here.
                release(unsafe { Gc::from_address(self.granule(granule) as usize) });
            }
        }
    }

    /// Clears the other colour's marks for its next turn, and judges the holes.
    pub fn tidy(self, colour: Colour) -> Room {
        (0..WORDS).for_each(|index| self.set_word(colour.other().index(), index, 0));
        let marks = (0..WORDS).map(|index| self.word(colour.index(), index));
        if marks.clone().fold(0, |all, word| all | word) == 0 {
            return Room::All;
        }
        // Holes of under four granules hold too few objects to count.
        let usable = marks
            .map(|word| !word & !word >> 1)
            .map(|pairs| pairs & pairs >> 2);
        let usable = usable.map(u64::count_ones).sum::<u32>() as usize;
        match usable >= FIRST_GRANULE + GRANULES / 16 {
            true => Room::Some,
            false => Room::TooLittle,
        }
    }

    pub fn poison_holes(self, colour: Colour) {
        let mut start = FIRST_GRANULE;
        while let Some((first, end)) = self.hole(colour, start) {
            // SAFETY: the hole lies within the block and holds no live object.
            unsafe { (self.granule(first)).write_bytes(POISON, (end - first) * GRANULE) };
            start = end;
        }
    }
}
