//! What each kind of object refers to and owns, which is all that the collector needs to know.

use std::ops::Range;

use super::definitions::{Definitions, GLOBAL_BYTES};
use super::symbols::SYMBOL_BYTES;
use super::{ErrorObject, Failure, ForeignBox, HostFunction, Routine, Storage, Store, Value, View};
use crate::runtime::heap::{Discards, Gc, Graph, Header, Heap, PARTS_PER_STEP, Tracer};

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
        if let Some(child) = value.header() {
            self.note_link(parent, child);
        }
    }

    /// The same for an object that is no value.
    #[inline(always)]
    pub(super) fn note_link(&mut self, parent: Gc<Header>, child: Gc<Header>) {
        if parent.would_hide(&child) {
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
    // SAFETY: the only objects without a heap tag are strings' buffers and indexes, whose kind reads as null.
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

/// How much of a dead definition's memory is freed for each unit of the collector's work.
const DEFINITION_BYTES_PER_UNIT: usize = 32;

/// An engine's objects, without its heap.
struct Objects<'a, R> {
    definitions: &'a mut Definitions,
    visit_roots: R,
    forget: &'a dyn Fn(&Routine),
}

impl<R: FnMut(&Definitions, &mut Tracer)> Graph for Objects<'_, R> {
    fn visit_roots(&mut self, tracer: &mut Tracer) {
        (self.visit_roots)(self.definitions, tracer);
    }

    #[inline(always)]
    fn scan(&self, object: Gc<Header>, tracer: &mut Tracer) -> usize {
        let if_owner = |bytes| if object.has(Header::OWNER) { bytes } else { 0 };
        match view(object) {
            View::Str(string) => {
                let owned = string.scan(tracer);
                return if string.is_lazy() {
                    owned
                } else {
                    if_owner(SYMBOL_BYTES)
                };
            }
            View::List(list) => {
                scan_container(object, tracer);
                return list.owned_bytes();
            }
            View::Dict(dict) => match dict.record_layout() {
                Some(layout) => {
                    tracer.visit(layout.definition.header());
                    tracer.visit_all((0..dict.len()).filter_map(|at| Some(dict.entry(at)?.1)));
                }
                None => {
                    scan_container(object, tracer);
                    return dict.owned_bytes();
                }
            },
            View::Foreign(foreign) => {
                scan_container(object, tracer);
                return foreign.owned_bytes();
            }
            View::Array(array) => return array.owned_bytes(),
            View::Closure(closure) => {
                tracer.visit(closure.routine().definition.header());
                tracer.visit_all(closure.captures().iter().copied());
            }
            View::Generator(generator) => {
                tracer.visit(generator.routine().definition.header());
                tracer.visit_all(generator.parts().iter().map(|part| part.get()));
            }
            View::Bound(bound) => tracer.visit_all([bound.receiver, bound.method]),
            View::Instance(instance) => {
                tracer.visit(instance.class.header());
                tracer.visit_all(instance.fields().iter().map(|field| field.get()));
            }
            View::Variant(variant) => {
                tracer.visit(self.definitions.variant(variant.id()).definition.header());
                tracer.visit_all(variant.payload().iter().copied());
            }
            View::Class(class) => {
                tracer.visit(class.layout().definition.header());
                tracer.visit_all(class.members().iter().map(|member| member.get()));
            }
            View::Error(error) => {
                tracer.visit(error.message.header());
                self.definitions.sources.visit(&error.trace, tracer);
                return error.owned_bytes();
            }
            View::Cell(cell) => {
                tracer.visit_value(cell.get());
                return if_owner(GLOBAL_BYTES);
            }
            View::Constructor(it) | View::Enum(it) | View::Module(it) | View::Definition(it) => {
                tracer.visit_all([it.references.get(), it.code_references.get()]);
                return it.bytes();
            }
            _ => {}
        }
        0
    }

    fn scan_parts(&self, object: Gc<Header>, end: usize, tracer: &mut Tracer) -> usize {
        let end = end.min(part_count(object));
        let start = end.saturating_sub(PARTS_PER_STEP);
        visit_parts(object, start..end, tracer);
        start
    }

    #[inline]
    unsafe fn release(&mut self, object: Gc<Header>, discards: &mut Discards) -> usize {
        let address = object.address();
        // SAFETY: the object is of the type that its kind says, and the caller gives it up.
        unsafe {
            match view(object) {
                View::List(list) => return list.release(discards),
                View::Dict(dict) => return dict.release(discards),
                View::Array(array) => return array.release(discards),
                View::Error(_) => (address as *mut ErrorObject).drop_in_place(),
                View::Foreign(_) => (address as *mut ForeignBox).drop_in_place(),
                View::Host(_) => {
                    self.definitions.host_functions -= 1;
                    (address as *mut HostFunction).drop_in_place();
                }
                View::Str(string) if string.is_lazy() => string.release(),
                View::Str(string) => self.definitions.symbols.release(string),
                View::Cell(_) => drop(self.definitions.globals.remove(object.detail())),
                View::Enum(it) | View::Module(it) | View::Definition(it) => {
                    let routine = self.definitions.release(&it);
                    routine.inspect(|routine| (self.forget)(routine));
                    return it.bytes() / DEFINITION_BYTES_PER_UNIT;
                }
                _ => {}
            }
        }
        0
    }
}

impl Store {
    /// Lets the collector do its next share of work: see [`Heap::pause`]. `visit_roots` adds the
    /// roots that lie outside the store, and `forget` hears of each routine that is released.
    pub(in crate::runtime) fn collect(
        &mut self,
        mut visit_roots: impl FnMut(&mut Tracer),
        forget: &dyn Fn(&Routine),
    ) -> bool {
        self.update_exemption();
        self.lent_key = None;
        let visit_roots = |definitions: &Definitions, tracer: &mut Tracer| {
            visit_roots(tracer);
            tracer.visit_all(self.ascii_strings.iter().map(|&string| string.into()));
            tracer.visit_all(self.rooted.pages.iter().map(|&page| page.into()));
            tracer.visit_all(self.foreign_types.iter().flat_map(|kind| kind.values()));
            if let Some(failure) = self.failure {
                definitions.sources.visit(&self.failure_trace, tracer);
                if let Failure::Error(error) = failure {
                    tracer.visit_value(error);
                }
            }
        };
        self.heap.pause(&mut Objects {
            definitions: &mut self.definitions,
            visit_roots,
            forget,
        })
    }

    /// Releases all that objects own.
    ///
    /// # Safety
    /// No object may be used afterwards.
    pub(in crate::runtime) unsafe fn release_all(&mut self, forget: &dyn Fn(&Routine)) {
        self.rooted.close();
        let mut objects = Objects {
            definitions: &mut self.definitions,
            visit_roots: |_: &Definitions, _: &mut Tracer| {},
            forget,
        };
        // SAFETY: as the caller promises.
        unsafe { self.heap.release_all(&mut objects) };
    }
}
