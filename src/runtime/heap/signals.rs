//! The one flag that every back edge and call polls.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

/// Requests that running code should attend to. Other threads may raise them.
#[derive(Debug, Default)]
#[repr(transparent)]
pub struct Signals(AtomicU8);

impl Signals {
    pub const COLLECT: u8 = 1;
    pub const INTERRUPT: u8 = 2;
    pub const TIMEOUT: u8 = 4;

    pub fn raise(&self, signals: u8) {
        if self.pending() & signals != signals {
            self.0.fetch_or(signals, Relaxed);
        }
    }

    pub fn lower(&self, signals: u8) {
        if self.pending() & signals != 0 {
            self.0.fetch_and(!signals, Relaxed);
        }
    }

    /// Whether a timeout or an interrupt is waiting, for code that cannot reach the engine.
    #[inline(always)]
    pub fn asks_to_stop(&self) -> bool {
        self.pending() & (Self::INTERRUPT | Self::TIMEOUT) != 0
    }

    #[inline(always)]
    pub fn pending(&self) -> u8 {
        self.0.load(Relaxed)
    }
}
