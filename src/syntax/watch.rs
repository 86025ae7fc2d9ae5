//! What keeps the passes over source within an engine's limits.

use std::cell::Cell;

/// A script of fewer steps than this never notices a stop, which then waits for its run.
const STEPS_PER_LOOK: u32 = 4096;

/// About what one token comes to, over all the trees and tables that are made of it.
const BYTES_PER_TOKEN: usize = 128;

/// Why the work was given up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    Asked,
    OutOfRoom,
}

/// Each pass tells it of its steps, and hurries to its end once it has halted. What a pass
/// returns then is incomplete, so its caller must [check](Watch::check) before using it.
pub struct Watch<'a> {
    asks_to_stop: &'a dyn Fn() -> bool,
    steps_per_look: u32,
    steps_left: Cell<u32>,
    room: Cell<usize>,
    halt: Cell<Option<Halt>>,
}

impl<'a> Watch<'a> {
    /// `room` is in bytes.
    pub fn new(asks_to_stop: &'a dyn Fn() -> bool, room: usize) -> Watch<'a> {
        Watch {
            asks_to_stop,
            steps_per_look: STEPS_PER_LOOK,
            steps_left: Cell::new(STEPS_PER_LOOK),
            room: Cell::new(room),
            halt: Cell::new(None),
        }
    }

    pub fn unlimited() -> Watch<'static> {
        Watch::new(&|| false, usize::MAX)
    }

    /// One that looks at every step.
    #[cfg(test)]
    pub fn restless(asks_to_stop: &'a dyn Fn() -> bool) -> Watch<'a> {
        Watch {
            steps_per_look: 0,
            steps_left: Cell::new(0),
            ..Watch::new(asks_to_stop, usize::MAX)
        }
    }

    /// Counts a step, and tells whether to take it.
    #[inline]
    pub fn allows_step(&self) -> bool {
        match self.steps_left.get().checked_sub(1) {
            Some(left) => self.steps_left.set(left),
            None => return self.look(),
        }
        true
    }

    #[cold]
    fn look(&self) -> bool {
        if self.check().is_ok() {
            match (self.asks_to_stop)() {
                true => self.halt(Halt::Asked),
                false => self.steps_left.set(self.steps_per_look),
            }
        }
        self.check().is_ok()
    }

    fn halt(&self, why: Halt) {
        self.halt.set(self.halt.get().or(Some(why)));
        self.steps_left.set(0);
    }

    pub fn count_bytes(&self, bytes: usize) {
        match self.room.get().checked_sub(bytes) {
            Some(left) => self.room.set(left),
            None => self.halt(Halt::OutOfRoom),
        }
    }

    pub(super) fn count_token(&self) {
        self.count_bytes(BYTES_PER_TOKEN);
    }

    pub fn check(&self) -> Result<(), Halt> {
        self.halt.get().map_or(Ok(()), Err)
    }
}
