//! What the engine is busy with, kept where a sampler's signal handler can read it.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Activity {
    /// Running a script, in either tier.
    Script,
    Allocation,
    Collection,
    // Compiled code tells these apart only if it is to be explained.
    Strings,
    Keys,
    Operators,
    Errors,
}

impl Activity {
    pub const ALL: [Activity; 7] = [
        Self::Script,
        Self::Allocation,
        Self::Collection,
        Self::Strings,
        Self::Keys,
        Self::Operators,
        Self::Errors,
    ];
}

/// The number of an [`Activity`], or the address of the built-in that is running.
#[derive(Default)]
#[repr(transparent)]
pub struct ActivityCell(AtomicUsize);

impl ActivityCell {
    #[inline(always)]
    pub fn get(&self) -> usize {
        self.0.load(Relaxed)
    }

    /// Returns what it held, which the caller must put back.
    #[inline(always)]
    pub(in crate::runtime) fn replace(&self, word: usize) -> usize {
        let old = self.get();
        self.0.store(word, Relaxed);
        old
    }
}
