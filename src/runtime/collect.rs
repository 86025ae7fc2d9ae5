//! The collector: marks from the roots without recursion, then lets the heap free the rest.

use super::{Dict, ErrorObject, Failure, ForeignBox, Gc, Header, Heap, Signals, Value, View, Vm};

/// In stress mode a collection that visited this many values excuses one safepoint, so that
/// scripts with much live data still finish.
const STRESS_WORK_PER_SKIP: usize = 256;
const WORK_PER_POLL: usize = 1 << 15;

/// Finds the objects that are still reachable.
#[derive(Default)]
pub struct Tracer {
    pending: Vec<Value>,
    /// The memory that marked objects own outside the heap.
    bytes_elsewhere: usize,
    work: usize,
}

impl Tracer {
    /// Keeps `value` and all it refers to alive.
    #[inline(always)]
    pub fn visit(&mut self, value: Value) {
        match value.as_str() {
            // The commonest object has no children to queue for.
            Some(string) if string.header().mark() => string.mark_buffer(),
            None if value.tag().is_heap() => self.pending.push(value),
            _ => {}
        }
    }

    pub fn visit_all(&mut self, values: impl IntoIterator<Item = Value>) {
        values.into_iter().for_each(|value| self.visit(value));
    }

    /// Marks all that is reachable and returns true, unless `gives_up` says so first.
    fn drain(&mut self, gives_up: impl Fn() -> bool) -> bool {
        while let Some(value) = self.pending.pop() {
            self.work += 1;
            if self.work.is_multiple_of(WORK_PER_POLL) && gives_up() {
                return false;
            }
            if value.header().is_some_and(Gc::mark) {
                self.visit_children(value);
            }
        }
        true
    }

    #[inline(always)]
    fn visit_children(&mut self, value: Value) {
        match value.view() {
            View::List(list) => {
                self.bytes_elsewhere += list.owned_bytes();
                list.trace(self);
            }
            View::Dict(dict) => {
                self.bytes_elsewhere += dict.owned_bytes();
                self.visit_all(dict.iter().flat_map(|(key, value)| [key, value]));
            }
            View::Closure(closure) => self.visit_all(closure.captures().iter().copied()),
            View::Bound(bound) => self.visit_all([bound.receiver, bound.method]),
            View::Instance(instance) => {
                if !instance.class.header().is_marked() {
                    self.visit(instance.class.into());
                }
                self.visit_all(instance.fields().iter().map(|field| field.get()));
            }
            View::Variant(variant) => self.visit_all(variant.payload().iter().copied()),
            View::Class(class) => self.visit_all(class.members().iter().map(|cell| cell.get())),
            View::Error(error) => {
                self.bytes_elsewhere += error.owned_bytes();
                self.visit(error.message.into());
            }
            View::Cell(cell) => self.visit(cell.value.get()),
            View::Foreign(foreign) => {
                self.bytes_elsewhere += foreign.object().owned_bytes();
                foreign.object().trace(self);
            }
            _ => {}
        }
    }
}

impl Heap {
    /// Releases what unmarked objects own outside the heap.
    pub(super) fn release_dead_owners(&mut self) {
        self.owners.retain(|&object| {
            let is_live = object.is_marked();
            if !is_live {
                // SAFETY: nothing reaches the object, and it leaves this list for good.
                unsafe { release(object) };
            }
            is_live
        });
    }
}

/// # Safety
/// The object must be intact, and must never be used again.
unsafe fn release(object: Gc<Header>) {
    let address = object.address();
    // SAFETY: the kind is the object's tag, and the caller gives up the object.
    unsafe {
        match Value::from_parts(object.kind.into(), address as u64).view() {
            View::List(list) => list.release(),
            View::Dict(_) => (address as *mut Dict).drop_in_place(),
            View::Error(_) => (address as *mut ErrorObject).drop_in_place(),
            View::Foreign(_) => (address as *mut ForeignBox).drop_in_place(),
            _ => {}
        }
    }
}

impl Vm {
    /// Collects now. Every object still needed must be rooted.
    ///
    /// A stop cuts a long collection short, but never two in a row, or a short timeout could keep
    /// a large heap from ever being collected.
    pub fn collect(&mut self) {
        let mut tracer = Tracer::default();
        self.heap.clear_marks();
        tracer.work += self.stack.trace_and_clear(&mut tracer);
        self.trace_roots(&mut tracer);
        if let Some(Failure::Error(error)) = self.failure {
            tracer.visit(error);
        }
        let may_give_up = !std::mem::take(&mut self.left_collection_unfinished);
        if !tracer.drain(|| may_give_up && self.signals.asks_to_stop()) {
            self.left_collection_unfinished = true;
            return self.heap.forget_holes();
        }
        self.string_cursor.take();
        self.heap.release_dead_owners();
        let elsewhere = tracer.bytes_elsewhere + self.stack.grown_bytes();
        self.heap.sweep(elsewhere, self.stress_skips.is_some());
        match &mut self.stress_skips {
            Some(skips) => {
                self.stress_budget -= 1;
                let overdraft = self.stress_budget.min(0).unsigned_abs();
                *skips = tracer.work / STRESS_WORK_PER_SKIP + overdraft / 4;
            }
            None => self.signals.lower(Signals::COLLECT),
        }
    }

    /// From now on collects at every safepoint and poisons what is freed, to expose missing roots.
    pub fn stress_collector(&mut self) {
        self.stress_skips = Some(0);
        self.signals.raise(Signals::COLLECT);
    }
}
