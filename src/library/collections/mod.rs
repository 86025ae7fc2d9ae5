//! `std::collections`.

mod deque;
mod heap;
mod set;

use std::cell::Cell;

pub use deque::{DEQUE, Deque};
pub use heap::HEAP;
pub use set::{SET, Set};

use super::argument::optional;
use crate::runtime::scan::ITEMS_PER_POLL;
use crate::runtime::{
    Foreign, ForeignBox, HasStore, NativeModule, NativeType, Result, Store, Value, Vm, Walk, text,
};

pub static MODULE: NativeModule = NativeModule {
    name: "collections",
    doc: "Sets, double-ended queues and priority queues.",
    functions: &[],
    constants: &[],
    types: &[&SET, &DEQUE, &HEAP],
};

/// How many items the object has, if it is a collection.
pub fn len(object: &ForeignBox) -> Option<usize> {
    (object.downcast().map(Deque::len))
        .or_else(|| object.downcast().map(heap::Heap::len))
        .or_else(|| object.downcast().map(Set::len))
}

/// Boxes an empty collection, and adds the items of the constructor's argument if there is one.
fn construct<T: Foreign>(
    vm: &mut Vm,
    args: &[Value],
    (kind, empty): (&NativeType, T),
    add: impl Fn(&T, &mut Vm, &[Value]) -> Result<Value>,
) -> Result<Value> {
    let collection = vm.new_native_object(kind, empty);
    if let Some(iterable) = optional(args, 0) {
        vm.root(collection);
        let mut walk = Walk::new(vm, iterable)?;
        let item_root = vm.root(Value::NULL);
        while let Some(item) = walk.next(vm)? {
            vm.set_root(item_root, item);
            super::argument::call_on(vm, &[collection, item], &add)?;
        }
    }
    Ok(collection)
}

/// The write barrier, for a collection whose items are not borrowed mutably.
#[inline(always)]
fn note_store(store: &mut Store, collection: Value, item: Value) {
    if let Some(collection) = collection.header() {
        store.heap.note_store(collection, item);
    }
}

/// A larger copy of a full buffer, within the memory limit. A stop can cut the copying short.
#[cold]
fn grown<T: Copy>(store: &mut Store, owner: Value, parts: [&[T]; 2]) -> Result<Vec<T>> {
    let len = parts[0].len() + parts[1].len();
    let extra = (len / 2).max(8);
    store.check_room(extra * size_of::<T>())?;
    let mut items = Vec::new();
    (items.try_reserve_exact(len + extra)).map_err(|_| store.out_of_memory())?;
    for chunk in parts.iter().flat_map(|part| part.chunks(ITEMS_PER_POLL)) {
        store.check_interrupt()?;
        items.extend_from_slice(chunk);
    }
    if let Some(owner) = owner.header() {
        store.heap.note_growth(owner, extra * size_of::<T>());
    }
    Ok(items)
}

/// Writes `Name([items])`, or `Name(...)` for a collection met inside itself.
fn describe(vm: &mut Vm, collection: Value, is_printing: &Cell<bool>) -> Result<Value> {
    vm.build_string(|vm, out| {
        out.extend([vm.type_name(collection), "("]);
        if is_printing.replace(true) {
            out.push_str("...");
        } else {
            let items = vm.collect_list(collection);
            let written = items.and_then(|items| text::write(vm, out, items.into()));
            is_printing.set(false);
            written?;
        }
        text::push(vm, out, ")")
    })
}
