//! Safepoints: where a script attends to its signals, and the collector finds its roots.

use super::Vm;
use crate::runtime::heap::{Activity, Signals, Tracer};
use crate::runtime::value::{Result, Stop};

impl Vm {
    /// Attends to the signals, which may collect.
    #[inline(always)]
    pub fn safepoint(&mut self) -> Result<()> {
        match self.signals.pending() {
            0 => Ok(()),
            _ => self.attend(),
        }
    }

    #[cold]
    #[inline(never)]
    fn attend(&mut self) -> Result<()> {
        self.check_stop_signals()?;
        let fits = self.collect();
        self.check_stop_signals()?;
        match fits {
            true => Ok(()),
            false => Err(self.stop(Stop::Memory)),
        }
    }

    /// A safepoint for when no script is running, which leaves a waiting stop alone.
    pub fn keep_to_memory_limit(&mut self) -> Result<()> {
        match self.signals.pending() & Signals::COLLECT == 0 || self.collect() {
            true => self.check_room(0),
            false => Err(self.stop(Stop::Memory)),
        }
    }

    /// Lets the collector do its next share of work, and returns whether what is live may still
    /// be within the memory limit. Every object still needed must be rooted.
    pub fn collect(&mut self) -> bool {
        self.stack.trim();
        self.store.heap.set_root_bytes(self.stack.grown_bytes());
        let visit_roots = |tracer: &mut Tracer| {
            self.stack.visit_and_clear(tracer);
            tracer.visit_value(self.args);
            tracer.visit_all(self.roots.iter().copied());
        };
        let before = self
            .store
            .heap
            .activity
            .replace(Activity::Collection as usize);
        let fits = (self.store).collect(visit_roots, &|routine| self.tier.forget(routine));
        self.heap.activity.replace(before);
        fits
    }
}

impl Drop for Vm {
    fn drop(&mut self) {
        // SAFETY: roots that outlive their engine never look into their values.
        unsafe { self.store.release_all(&|routine| self.tier.forget(routine)) };
    }
}
