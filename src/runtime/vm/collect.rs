//! Safepoints: where a script attends to its signals, and the collector finds its roots.

use std::rc::Weak;

use super::Vm;
use crate::runtime::heap::{Discards, Gc, Graph, Header, Tracer};
use crate::runtime::value::{Failure, Result, Stop, Value, trace};

/// An engine's objects, without its heap.
struct Objects<F>(F);

impl<F: FnMut(&mut Tracer)> Graph for Objects<F> {
    fn visit_roots(&mut self, tracer: &mut Tracer) {
        self.0(tracer);
    }

    #[inline(always)]
    fn scan(&self, object: Gc<Header>, tracer: &mut Tracer) -> usize {
        trace::scan(object, tracer)
    }

    fn scan_parts(&self, object: Gc<Header>, end: usize, tracer: &mut Tracer) -> usize {
        trace::scan_parts(object, end, tracer)
    }

    #[inline(always)]
    unsafe fn release(&mut self, object: Gc<Header>, discards: &mut Discards) -> usize {
        // SAFETY: as the caller promises.
        unsafe { trace::release(object, discards) }
    }
}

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

    /// Lets the collector do its next share of work, and returns whether what is live may still
    /// be within the memory limit. Every object still needed must be rooted.
    pub fn collect(&mut self) -> bool {
        let store = &mut self.store;
        self.stack.trim();
        store.heap.set_root_bytes(self.stack.grown_bytes());
        store.forget_cursor();
        store.heap.pause(&mut Objects(|tracer: &mut Tracer| {
            self.stack.visit_and_clear(tracer);
            tracer.visit_value(self.builtins.args);
            tracer.visit_all(self.roots.iter().copied());
            tracer.visit_all(store.symbol_strings.iter().copied());
            tracer.visit_all(store.ascii_strings.iter().map(|&it| Value::from(it)));
            tracer.visit_all(store.variants.iter().map(|variant| variant.value));
            tracer.visit_all(store.globals.iter().map(|global| global.get()));
            tracer.visit_all(store.foreign_types.iter().flat_map(|kind| kind.values()));
            let handles = self.handles.iter().filter_map(Weak::upgrade);
            tracer.visit_all(handles.map(|handle| handle.get()));
            if let Some(Failure::Error(error)) = store.failure {
                tracer.visit_value(error);
            }
            if let Some(tier) = &self.tier {
                tier.trace(tracer);
            }
        }))
    }
}

impl Drop for Vm {
    fn drop(&mut self) {
        // SAFETY: handles that outlive their engine never look at their values.
        unsafe { (self.store.heap).release_all(&mut Objects(|_: &mut Tracer| {})) };
    }
}
