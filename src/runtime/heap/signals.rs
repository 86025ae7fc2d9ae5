//! The one flag that every back edge and call polls.

use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};

/// Requests that running code should attend to. Other threads may raise them.
#[derive(Debug, Default)]
#[repr(C)]
pub struct Signals {
    /// First, for compiled code.
    raised: AtomicU8,
    unpaid: AtomicUsize,
}

impl Signals {
    pub const COLLECT: u8 = 1;
    pub const INTERRUPT: u8 = 2;
    pub const TIMEOUT: u8 = 4;

    pub fn raise(&self, signals: u8) {
        if self.pending() & signals != signals {
            self.raised.fetch_or(signals, Relaxed);
        }
    }

    pub fn lower(&self, signals: u8) {
        if self.pending() & signals != 0 {
            self.raised.fetch_and(!signals, Relaxed);
        }
    }

    /// Counts memory that an object has taken where the heap was out of reach.
    pub(in crate::runtime) fn note_unpaid(&self, bytes: usize) {
        self.unpaid.fetch_add(bytes, Relaxed);
        self.raise(Self::COLLECT);
    }

    #[inline(always)]
    pub(super) fn unpaid(&self) -> usize {
        self.unpaid.load(Relaxed)
    }

    pub(super) fn take_unpaid(&self) -> usize {
        self.unpaid.swap(0, Relaxed)
    }

    /// Whether a timeout or an interrupt is waiting, for code that cannot reach the engine.
    #[inline(always)]
    pub fn asks_to_stop(&self) -> bool {
        self.pending() & (Self::INTERRUPT | Self::TIMEOUT) != 0
    }

    #[inline(always)]
    pub fn pending(&self) -> u8 {
        self.raised.load(Relaxed)
    }
}
