//! `Heap`: a binary min-heap that breaks ties by age.
//!
//! A comparison may fail or run script code. So each operation first finds where things go, under
//! a shared borrow that refuses changes from a callback, and only then moves them.

use std::cell::{Cell, RefCell, RefMut};
use std::iter::successors;

use crate::library::global::{is_empty, len};
use crate::library::sort::is_less;
use crate::runtime::{Foreign, Native, NativeType, Result, Run, Store, Value, Vm, raise};

pub static HEAP: NativeType = NativeType {
    name: "Heap",
    doc: "A priority queue: the least item by `<` leaves first, and equals in the order they came.",
    constructor: Some(Native::new(
        "Heap(it?)",
        "A heap of the items of the iterable `it`, or an empty one.",
        Run::Calls(|vm, args| super::construct(vm, args, (&HEAP, Heap::default()), Heap::push)),
    )),
    methods: METHODS,
};

natives! {
    static METHODS;
    /// Adds the item.
    Calls "push(self, item)" => method!(Heap::push),
    /// Removes the least item and gives it.
    Calls "pop(self)" => method!(Heap::pop),
    /// The least item, which stays.
    Reads "peek(self)" => method!(Heap::peek),
    /// How many items it has.
    Reads "len(self)" => len,
    /// Whether it has no items.
    Reads "is_empty(self)" => is_empty,
}

#[derive(Clone, Copy)]
struct Entry {
    item: Value,
    arrival: u64,
}

impl Entry {
    /// Takes one comparison, since the older entry wins a tie.
    #[inline(always)]
    fn leaves_before(&self, vm: &mut Vm, other: &Entry) -> Result<bool> {
        let is_older = self.arrival < other.arrival;
        if let (Some(own), Some(other)) = (self.item.as_int(), other.item.as_int()) {
            return Ok((own < other) | (own == other) & is_older);
        }
        let (new, old) = std::hint::select_unpredictable(is_older, (other, self), (self, other));
        Ok(is_less(vm, new.item, old.item)? != is_older)
    }
}

#[derive(Default)]
pub(super) struct Heap {
    entries: RefCell<Vec<Entry>>,
    arrivals: Cell<u64>,
}

impl Foreign for Heap {
    fn part_count(&self) -> usize {
        self.len()
    }

    fn part(&self, index: usize) -> Value {
        self.entries.borrow()[index].item
    }

    fn owned_bytes(&self) -> usize {
        self.entries.borrow().capacity() * size_of::<Entry>()
    }
}

fn parent(position: usize) -> usize {
    (position - 1) / 2
}

/// Where `entry` belongs among the free place at `position` and its ancestors.
#[inline(always)]
fn rise(vm: &mut Vm, entries: &[Entry], entry: &Entry, mut position: usize) -> Result<usize> {
    while position > 0 && entry.leaves_before(vm, &entries[parent(position)])? {
        position = parent(position);
    }
    Ok(position)
}

/// Where `entry` belongs once the root is gone: down along the lesser children, then back up,
/// which takes about half the comparisons of stopping on the way down.
#[inline(always)]
fn sink(vm: &mut Vm, entries: &[Entry], entry: &Entry) -> Result<usize> {
    let mut position = 0;
    while let Some(left) = entries.get(2 * position + 1) {
        let takes_right = match entries.get(2 * position + 2) {
            Some(right) => right.leaves_before(vm, left)?,
            None => false,
        };
        position = 2 * position + 1 + usize::from(takes_right);
    }
    while position > 0 && entry.leaves_before(vm, &entries[position])? {
        position = parent(position);
    }
    Ok(position)
}

impl Heap {
    pub(super) fn len(&self) -> usize {
        self.entries.borrow().len()
    }

    fn entries_to_change(&self, vm: &mut Vm) -> Result<RefMut<'_, Vec<Entry>>> {
        match self.entries.try_borrow_mut() {
            Ok(entries) => Ok(entries),
            Err(_) => raise!(
                vm,
                Value,
                "a heap cannot change while it compares its items"
            ),
        }
    }

    fn push(&self, vm: &mut Vm, args: &[Value]) -> Result<Value> {
        drop(self.entries_to_change(vm)?);
        let entry = Entry {
            item: args[1],
            arrival: self.arrivals.get(),
        };
        self.arrivals.set(entry.arrival + 1);
        let mut free = self.len();
        let place = rise(vm, &self.entries.borrow(), &entry, free)?;
        let mut entries = self.entries_to_change(vm)?;
        if free == entries.capacity() {
            *entries = super::grown(vm, args[0], [&entries, &[]])?;
        }
        entries.push(entry);
        let added = free;
        while free > place {
            entries[free] = entries[parent(free)];
            free = parent(free);
        }
        entries[place] = entry;
        drop(entries);
        // Each entry on the path is new, or has moved to a higher index.
        if args[0].header().is_some_and(|heap| heap.is_watched()) {
            let path = successors(Some(added), |&at| (at > place).then(|| parent(at)));
            path.for_each(|at| super::note_store(vm, args[0], self.part(at)));
        }
        Ok(args[0])
    }

    fn pop(&self, vm: &mut Vm, _: &[Value]) -> Result<Value> {
        let Some(&last) = self.entries_to_change(vm)?.last() else {
            raise!(vm, Index, "cannot pop from an empty heap");
        };
        let remaining = self.len() - 1;
        let mut place = sink(vm, &self.entries.borrow()[..remaining], &last)?;
        let mut entries = self.entries_to_change(vm)?;
        // Each entry on the path moves up one, which pushes the root out.
        let mut displaced = std::mem::replace(&mut entries[place], last);
        while place > 0 {
            place = parent(place);
            displaced = std::mem::replace(&mut entries[place], displaced);
        }
        entries.truncate(remaining);
        Ok(displaced.item)
    }

    fn peek(&self, store: &mut Store, _: &[Value]) -> Result<Value> {
        match self.entries.borrow().first() {
            Some(least) => Ok(least.item),
            None => raise!(store, Index, "cannot peek into an empty heap"),
        }
    }
}
