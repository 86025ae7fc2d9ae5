//! The scripts that the embedding program has compiled, and may yet run.

use std::sync::{Arc, Mutex, PoisonError};

use crate::runtime::LoadedScript;

/// The slots of the scripts that have been dropped, on whichever thread.
type Dropped = Arc<Mutex<Vec<usize>>>;

/// A script that an [`Engine`](super::Engine) has compiled, and can [run](super::Engine::run) any
/// number of times.
///
/// Once every clone is dropped, the engine frees whatever of it is not otherwise in use.
#[derive(Clone, Debug)]
pub struct Script(Arc<Ticket>);

#[derive(Debug)]
struct Ticket {
    slot: usize,
    dropped: Dropped,
}

impl Drop for Ticket {
    fn drop(&mut self) {
        (self.dropped.lock().unwrap_or_else(PoisonError::into_inner)).push(self.slot);
    }
}

/// Keeps the script of each [`Script`] alive.
#[derive(Default)]
pub struct Scripts {
    slots: Vec<Option<LoadedScript>>,
    free: Vec<usize>,
    dropped: Dropped,
}

impl Scripts {
    pub fn keep(&mut self, script: LoadedScript) -> Script {
        let slot = self.free.pop().unwrap_or(self.slots.len());
        self.slots.resize(self.slots.len().max(slot + 1), None);
        self.slots[slot] = Some(script);
        let dropped = self.dropped.clone();
        Script(Arc::new(Ticket { slot, dropped }))
    }

    /// None if it belongs to another engine.
    #[inline]
    pub fn get(&self, Script(ticket): &Script) -> Option<&LoadedScript> {
        Arc::ptr_eq(&ticket.dropped, &self.dropped).then(|| self.slots[ticket.slot].as_ref())?
    }

    /// Lets go of the scripts that have been dropped.
    #[inline]
    pub fn release_dropped(&mut self) {
        // Each ticket holds a reference, so counting those tells of a drop without taking the lock.
        if Arc::strong_count(&self.dropped) > self.slots.len() - self.free.len() {
            return;
        }
        let mut dropped = self.dropped.lock().unwrap_or_else(PoisonError::into_inner);
        dropped.iter().for_each(|&slot| self.slots[slot] = None);
        self.free.append(&mut dropped);
    }
}
