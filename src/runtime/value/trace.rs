//! What each kind of object refers to and owns, which is all that the collector needs to know.

use std::ops::Range;

use super::{Dict, ErrorObject, ForeignBox, HostFunction, Storage, Value, View};
use crate::runtime::heap::{Discards, Gc, Header, Heap, PARTS_PER_STEP, Tracer};

impl Tracer {
    /// Keeps `value` and all it refers to alive.
    #[inline(always)]
    pub fn visit_value(&mut self, value: Value) {
        if let Some(object) = value.header() {
            self.visit(object);
        }
    }

    #[inline(always)]
    pub fn visit_all(&mut self, values: impl IntoIterator<Item = Value>) {
        values.into_iter().for_each(|value| self.visit_value(value));
    }
}

impl Heap {
    /// The write barrier: must follow each store of a value in an object that is not new.
    #[inline(always)]
    pub fn note_store(&mut self, parent: Gc<Header>, value: Value) {
        if let Some(child) = value.header()
            && parent.would_hide(&child)
        {
            self.note_hidden(parent, child);
        }
    }

    /// The rest of the barrier, once [`Header::would_hide`] has held.
    #[inline(never)]
    pub fn note_hidden(&mut self, parent: Gc<Header>, child: Gc<Header>) {
        self.remember(parent, child, part_count(parent));
    }
}

#[inline(always)]
fn view(object: Gc<Header>) -> View {
    // SAFETY: the only objects without a heap tag are strings' buffers, whose kind reads as null.
    unsafe { Value::of_object(object) }.view()
}

/// How many parts a container of any length has; 0 for other objects.
#[inline(always)]
fn part_count(object: Gc<Header>) -> usize {
    match view(object) {
        View::List(list) if list.storage() == Storage::Any => list.len(),
        View::Dict(dict) => dict.entry_count(),
        View::Foreign(foreign) => foreign.object().part_count(),
        _ => 0,
    }
}

#[inline(always)]
fn visit_parts(object: Gc<Header>, parts: Range<usize>, tracer: &mut Tracer) {
    match view(object) {
        View::List(list) => tracer.visit_all(list.values()[parts].iter().copied()),
        View::Dict(dict) => {
            for (key, value) in parts.filter_map(|position| dict.entry(position)) {
                tracer.visit_all([key, value]);
            }
        }
        View::Foreign(foreign) => tracer.visit_all(parts.map(|it| foreign.object().part(it))),
        _ => {}
    }
}

#[inline(always)]
fn scan_container(object: Gc<Header>, tracer: &mut Tracer) {
    match part_count(object) {
        0 => {}
        count @ ..=PARTS_PER_STEP => visit_parts(object, 0..count, tracer),
        _ => tracer.defer(object),
    }
}

/// See [`Graph::scan`](crate::runtime::heap::Graph::scan).
#[inline(always)]
pub fn scan(object: Gc<Header>, tracer: &mut Tracer) -> usize {
    match view(object) {
        View::Str(string) => string.visit_buffer(tracer),
        View::List(list) => {
            scan_container(object, tracer);
            return list.owned_bytes();
        }
        View::Dict(dict) => {
            scan_container(object, tracer);
            return dict.owned_bytes();
        }
        View::Foreign(foreign) => {
            scan_container(object, tracer);
            return foreign.owned_bytes();
        }
        View::Closure(closure) => tracer.visit_all(closure.captures().iter().copied()),
        View::Bound(bound) => tracer.visit_all([bound.receiver, bound.method]),
        View::Instance(instance) => {
            tracer.visit(instance.class.header());
            tracer.visit_all(instance.fields().iter().map(|field| field.get()));
        }
        View::Variant(variant) => tracer.visit_all(variant.payload().iter().copied()),
        View::Class(class) => tracer.visit_all(class.members().iter().map(|it| it.get())),
        View::Error(error) => {
            tracer.visit(error.message.header());
            return error.owned_bytes();
        }
        View::Cell(cell) => tracer.visit_value(cell.value.get()),
        _ => {}
    }
    0
}

/// See [`Graph::scan_parts`](crate::runtime::heap::Graph::scan_parts).
pub fn scan_parts(object: Gc<Header>, end: usize, tracer: &mut Tracer) -> usize {
    let end = end.min(part_count(object));
    let start = end.saturating_sub(PARTS_PER_STEP);
    visit_parts(object, start..end, tracer);
    start
}

/// See [`Graph::release`](crate::runtime::heap::Graph::release).
///
/// # Safety
/// The object must be intact, and must never be used again.
#[inline]
pub unsafe fn release(object: Gc<Header>, discards: &mut Discards) -> usize {
    let address = object.address();
    // SAFETY: the object is of the type that its kind says, and the caller gives it up.
    unsafe {
        match view(object) {
            View::List(list) => return list.release(discards),
            View::Dict(_) => return (address as *mut Dict).read().release(discards),
            View::Error(_) => (address as *mut ErrorObject).drop_in_place(),
            View::Foreign(_) => (address as *mut ForeignBox).drop_in_place(),
            View::Host(_) => (address as *mut HostFunction).drop_in_place(),
            _ => {}
        }
    }
    0
}
