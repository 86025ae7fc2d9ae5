//! What the interpreter has seen at one node, for the compiler to speculate on.
//!
//! A profile is only ever a hint. To keep the interpreter quick, arithmetic on numbers records
//! no kinds: the compiler learns the kinds of values where they are loaded or returned.

use std::cell::Cell;

/// Kinds of value are bit sets of run-time tags, which this module does not interpret.
#[derive(Debug, Default)]
pub struct Profile {
    /// The kinds of the results, and the notes above them.
    seen: Cell<u64>,
    operands: [Cell<u32>; 2],
    /// The shapes of receivers or callees, each plus one.
    shapes: [Cell<u32>; 8],
    /// How often a branch went each way or a walk ended, or the two halves of the one divisor or stored callee.
    counts: [Cell<u32>; 2],
    /// How many compilations of this statement have had to be replaced.
    pub failures: Cell<u8>,
}

impl Profile {
    const STORAGE_SHIFT: u32 = 32;
    const SEVERAL: i64 = -1;
    /// A negative index or dividend, a step other than 1, a string that is not ASCII, or a missing key.
    pub const UNUSUAL: u64 = 1 << 36;
    /// More shapes than are kept.
    pub const MEGAMORPHIC: u64 = 1 << 37;
    /// The statement has raised.
    pub const RAISED: u64 = 1 << 38;

    /// Records kinds of result, or notes.
    #[inline(always)]
    pub fn note(&self, bits: impl Into<u64>) {
        self.seen.set(self.seen.get() | bits.into());
    }

    /// Records an element of a list, and that list's storage.
    #[inline(always)]
    pub fn note_element(&self, kind: u32, storage: u32) {
        self.note(u64::from(kind) | u64::from(storage) << Self::STORAGE_SHIFT);
    }

    #[inline(always)]
    pub fn note_operand(&self, index: usize, kind: u32) {
        self.operands[index].set(self.operands[index].get() | kind);
    }

    #[inline(always)]
    pub fn is_first_shape(&self, shape: u32) -> bool {
        self.shapes[0].get() == shape + 1
    }

    #[inline(always)]
    pub fn note_shape(&self, shape: u32) {
        if !self.is_first_shape(shape) {
            self.note_other_shape(shape + 1);
        }
    }

    #[inline(never)]
    fn note_other_shape(&self, entry: u32) {
        let mut places = self.shapes.iter();
        match places.find(|place| place.get() == entry || place.get() == 0) {
            Some(place) => place.set(entry),
            None => self.note(Self::MEGAMORPHIC),
        }
    }

    #[inline(always)]
    pub fn note_division(&self, dividend: i64, divisor: i64) {
        if dividend < 0 {
            self.note(Self::UNUSUAL);
        }
        self.note_only(divisor);
    }

    /// Records what a method call has found in a field or under a key.
    #[inline(always)]
    pub fn note_stored_callee(&self, shape: u32) {
        self.note_only(i64::from(shape) + 1);
    }

    #[inline(always)]
    fn note_only(&self, number: i64) {
        let known = self.divisor();
        if known != number && known != Self::SEVERAL {
            let number = if known == 0 { number } else { Self::SEVERAL };
            self.counts[0].set(number as u32);
            self.counts[1].set((number >> 32) as u32);
        }
    }

    /// If it is positive, the only divisor seen.
    #[inline(always)]
    pub fn divisor(&self) -> i64 {
        i64::from(self.counts[0].get()) | i64::from(self.counts[1].get()) << 32
    }

    #[inline(always)]
    pub fn count_branch(&self, is_taken: bool) {
        let count = &self.counts[usize::from(is_taken)];
        count.set(count.get().wrapping_add(1));
    }
}

#[cfg(feature = "jit")]
impl Profile {
    pub fn has(&self, note: u64) -> bool {
        self.seen.get() & note != 0
    }

    pub fn results(&self) -> u32 {
        self.seen.get() as u32
    }

    pub fn storages(&self) -> u32 {
        (self.seen.get() >> Self::STORAGE_SHIFT) as u32 & 15
    }

    pub fn operand(&self, index: usize) -> u32 {
        self.operands[index].get()
    }

    pub fn shapes(&self) -> impl Iterator<Item = u32> {
        self.shapes
            .iter()
            .map_while(|shape| shape.get().checked_sub(1))
    }

    /// Forgets the shapes that `is_kept` rejects.
    pub fn retain_shapes(&self, mut is_kept: impl FnMut(u32) -> bool) {
        let mut kept = self.shapes.iter();
        for place in self.shapes.iter().take_while(|place| place.get() != 0) {
            let entry = place.take();
            if is_kept(entry - 1) {
                kept.next().inspect(|place| place.set(entry));
            }
        }
    }

    /// The shape of the stored callee, if there has been just one.
    pub fn stored_callee(&self) -> Option<u32> {
        u32::try_from(self.divisor() - 1).ok()
    }

    pub fn branch_count(&self, is_taken: bool) -> u32 {
        self.counts[usize::from(is_taken)].get()
    }
}
