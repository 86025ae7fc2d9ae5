//! Lists, which keep ints, floats and bools unboxed until they are given something else.
//!
//! A short list's elements start out inside the object; a list that grows moves them to a buffer
//! of its own.

mod buffer;

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::mem::offset_of;
use std::ops::Range;
use std::ptr::NonNull;

use super::{Result, Store, Tag, Value, scan};
use crate::runtime::heap::{Gc, Header, Heap};
use buffer::MIN_BYTES_WITH_FRONT;

/// How many bytes a bulk operation handles between two looks at the interrupt flag.
pub(super) const BYTES_PER_POLL: usize = 4 << 20;

/// Up to this many copies of one element are quicker to write than to double.
const SHORT_FILL: usize = 32;

/// How a list's elements are laid out. The values are bit sets, and a list that has never had an
/// element passes the test for every layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Storage {
    Int = 1,
    Float = 2,
    Bool = 4,
    Any = 8,
    /// No elements and no capacity, but [`List::FIRST_ROOM`] for the first storage that it gets.
    Empty = 15,
}

impl Storage {
    #[inline(always)]
    pub fn of(tag: Tag) -> Storage {
        match tag {
            Tag::Int => Storage::Int,
            Tag::Float => Storage::Float,
            Tag::Bool => Storage::Bool,
            _ => Storage::Any,
        }
    }

    #[inline(always)]
    pub fn width(self) -> usize {
        match self {
            Storage::Bool | Storage::Empty => 1,
            Storage::Int | Storage::Float => 8,
            Storage::Any => 16,
        }
    }

    /// The tightest storage that holds the elements of both.
    #[inline(always)]
    pub fn join(self, other: Storage) -> Storage {
        match (self, other) {
            (Storage::Empty, one) | (one, Storage::Empty) => one,
            _ if self == other => self,
            _ => Storage::Any,
        }
    }
}

#[repr(C)]
pub struct List {
    /// Its detail is the [`Storage`].
    header: Header,
    data: Cell<*mut u8>,
    len: Cell<usize>,
    capacity: Cell<usize>,
}

/// A list's elements as they are stored.
pub enum Items<'a> {
    Ints(&'a mut [i64]),
    Floats(&'a mut [f64]),
    Bools(&'a mut [bool]),
    Values(&'a [Value]),
}

impl List {
    pub const DATA_OFFSET: usize = offset_of!(List, data);
    pub const LEN_OFFSET: usize = offset_of!(List, len);
    pub const CAPACITY_OFFSET: usize = offset_of!(List, capacity);
    pub const MAX_INLINE_BYTES: usize = 256;
    /// The bytes that a list which is made empty has inside it.
    pub const FIRST_ROOM: usize = 64;

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len.get()
    }

    #[inline(always)]
    pub fn storage(&self) -> Storage {
        // SAFETY: a list's detail is only ever set to a storage.
        unsafe { std::mem::transmute::<u32, Storage>(self.header.detail()) }
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Option<Value> {
        if index >= self.len() {
            return None;
        }
        let (data, storage) = (self.data.get(), self.storage());
        // SAFETY: the first `len` elements are initialised in the list's storage.
        Some(unsafe {
            if storage == Storage::Int {
                Value::int(*data.cast::<i64>().add(index))
            } else if storage == Storage::Any {
                *data.cast::<Value>().add(index)
            } else if storage == Storage::Float {
                Value::float(*data.cast::<f64>().add(index))
            } else {
                Value::bool(*data.cast::<bool>().add(index))
            }
        })
    }

    /// The elements, unless they are unboxed.
    #[inline(always)]
    pub(super) fn values(&self) -> &[Value] {
        let len = if self.storage() == Storage::Any {
            self.len()
        } else {
            0
        };
        // SAFETY: that many elements are initialised, and no caller changes the list meanwhile.
        unsafe { std::slice::from_raw_parts(self.data.get().cast(), len) }
    }

    /// Whether storing the value here must go through the write barrier.
    #[inline(always)]
    fn would_hide(&self, value: Value) -> bool {
        (value.header()).is_some_and(|child| self.header.would_hide(&child))
    }

    /// Writes `value` if the storage can hold it, without the write barrier.
    ///
    /// # Safety
    /// `index` must be less than the capacity.
    #[inline(always)]
    unsafe fn write(&self, index: usize, value: Value) -> bool {
        let (data, storage, tag) = (self.data.get(), self.storage(), value.tag());
        // SAFETY: the caller keeps `index` within the buffer, whose layout is the storage's.
        unsafe {
            match (storage, tag) {
                (Storage::Int, Tag::Int) | (Storage::Float, Tag::Float) => {
                    *data.cast::<u64>().add(index) = value.bits();
                }
                (Storage::Any, _) => *data.cast::<Value>().add(index) = value,
                (Storage::Bool, Tag::Bool) => *data.add(index) = value.bits() as u8,
                _ => return false,
            }
        }
        true
    }

    #[inline(always)]
    fn write_element(&self, index: usize, value: Value) -> bool {
        // SAFETY: the length never passes the capacity.
        index < self.len() && unsafe { self.write(index, value) }
    }

    #[inline(always)]
    fn write_last(&self, value: Value) -> bool {
        let len = self.len();
        // SAFETY: the index is checked against the capacity first.
        let fits = len < self.capacity.get() && unsafe { self.write(len, value) };
        self.len.set(len + usize::from(fits));
        fits
    }

    /// Stores an element, unless the index is out of range, the storage would have to change, or
    /// the collector would have to be told.
    #[inline(always)]
    #[must_use]
    pub fn try_set(&self, index: usize, value: Value) -> bool {
        !self.would_hide(value) && self.write_element(index, value)
    }

    /// Unboxes the elements of a new list, if they are all ints, all floats or all bools.
    pub fn tighten(&self) {
        let values = self.values();
        let storages = values.iter().map(|value| Storage::of(value.tag()));
        let storage = storages.fold(Storage::Empty, Storage::join);
        if matches!(storage, Storage::Any | Storage::Empty) || self.header.has(Header::OWNER) {
            return;
        }
        self.header.set_detail(storage as u32);
        for index in 0..self.len() {
            // SAFETY: each element is read before the narrower ones up to it have covered it.
            unsafe { self.write(index, *self.data.get().cast::<Value>().add(index)) };
        }
    }

    /// Replaces the elements of a list that the collector has never seen, as far as they fit.
    #[cfg(feature = "jit")]
    pub(super) fn overwrite_unwatched(&self, values: &[Value]) {
        debug_assert!(!self.header.is_watched());
        self.len.set(0);
        values.iter().for_each(|&value| _ = self.write_last(value));
    }

    pub fn truncate(&self, len: usize) {
        self.len.set(self.len().min(len));
    }

    /// Takes out the element at `index`, if there is one.
    pub fn remove(&self, index: usize) -> Option<Value> {
        let removed = self.get(index)?;
        let width = self.storage().width();
        let len = self.len() - 1;
        // SAFETY: `index..=len` are initialised elements.
        unsafe {
            let (data, gap) = (self.data.get(), self.data.get().add(index * width));
            if index < len / 2 && self.header.has(Header::HAS_FRONT) {
                data.add(width).copy_from(data, index * width);
                self.move_start(1);
            } else {
                gap.copy_from(gap.add(width), (len - index) * width);
            }
        }
        self.len.set(len);
        Some(removed)
    }

    /// The first index in a range that both lists have, at which they are unequal.
    /// The outer `None` means that their elements are not unboxed alike.
    pub fn unboxed_mismatch(&self, other: &List, range: Range<usize>) -> Option<Option<usize>> {
        fn within<T: Copy + PartialEq>(lists: [&List; 2], range: Range<usize>) -> Option<usize> {
            // SAFETY: the caller has matched `T` to both storages, and nothing changes meanwhile.
            let [a, b] = lists.map(|it| unsafe {
                std::slice::from_raw_parts(it.data.get().cast::<T>(), it.len())
            });
            Some(range.start + scan::mismatch(&a[range.clone()], &b[range])?)
        }
        match self.storage() {
            storage if storage != other.storage() => None,
            Storage::Int => Some(within::<i64>([self, other], range)),
            Storage::Float => Some(within::<f64>([self, other], range)),
            Storage::Bool => Some(within::<bool>([self, other], range)),
            Storage::Any | Storage::Empty => None,
        }
    }

    /// Lends the elements. Borrowing the heap keeps the list from being resized meanwhile.
    pub fn items<'a>(&'a self, _heap: &'a mut Heap) -> Items<'a> {
        let (data, len) = (self.data.get(), self.len());
        // SAFETY: the first `len` elements are initialised in the list's storage, and the
        // exclusive borrow of the heap rules out a second loan.
        unsafe {
            use std::slice::from_raw_parts_mut as slice;
            match self.storage() {
                Storage::Int => Items::Ints(slice(data.cast(), len)),
                Storage::Float => Items::Floats(slice(data.cast(), len)),
                Storage::Bool => Items::Bools(slice(data.cast(), len)),
                Storage::Any | Storage::Empty => Items::Values(self.values()),
            }
        }
    }
}

impl Gc<List> {
    /// The elements by index against the current length, so the list may change meanwhile.
    pub fn iter(self) -> impl Iterator<Item = Value> {
        (0..).map_while(move |index| self.get(index))
    }

    /// Stores an element; does nothing if the index is out of range.
    pub fn set(self, store: &mut Store, index: usize, value: Value) -> Result<()> {
        if !self.write_element(index, value) && index < self.len() {
            self.reallocate(store, Storage::Any, 0, self.len())?;
            self.write_element(index, value);
        }
        store.heap.note_store(self.header(), value);
        Ok(())
    }

    /// Stores in a list from [`Store::internal_list`], at its end too if it has the capacity.
    pub(super) fn set_internal(self, heap: &mut Heap, index: usize, value: Value) -> bool {
        let fits = self.write_element(index, value) || self.write_last(value);
        heap.note_store(self.header(), value);
        fits
    }

    /// Exchanges two elements, if both exist.
    #[inline(always)]
    pub fn swap(self, heap: &mut Heap, a: usize, b: usize) {
        if let (Some(at_a), Some(at_b)) = (self.get(a), self.get(b)) {
            for (index, value) in [(a, at_b), (b, at_a)] {
                self.write_element(index, value);
                heap.note_store(self.header(), value);
            }
        }
    }

    /// Exchanges the elements at these places in the first half with their mirror images.
    pub fn swap_ends(self, heap: &mut Heap, places: Range<usize>) {
        fn swap<T: Copy>(items: &mut [T], places: Range<usize>) {
            let (front, back) = items.split_at_mut(items.len() - places.end);
            scan::swap_reversed(&mut front[places.clone()], &mut back[..places.len()]);
        }
        match self.items(heap) {
            Items::Ints(items) => swap(items, places),
            Items::Floats(items) => swap(items, places),
            Items::Bools(items) => swap(items, places),
            Items::Values(_) => swap(self.values_to_reorder(heap), places),
        }
    }

    /// Lends the elements, unless they are unboxed, to be put in another order.
    pub fn values_to_reorder<'a>(&'a self, heap: &'a mut Heap) -> &'a mut [Value] {
        let values = self.values();
        heap.note_shuffle(self.header(), values.iter().filter_map(|it| it.header()));
        // SAFETY: as in `items`.
        unsafe { std::slice::from_raw_parts_mut(self.data.get().cast(), values.len()) }
    }

    #[inline(always)]
    pub fn push(self, store: &mut Store, value: Value) -> Result<()> {
        if !self.write_last(value) {
            self.grow_and_push(store, value)?;
        }
        store.heap.note_store(self.header(), value);
        Ok(())
    }

    #[inline(always)]
    pub fn push_all(
        self,
        store: &mut Store,
        mut values: impl Iterator<Item = Value>,
    ) -> Result<()> {
        // While ints fit, the length stays in a register.
        if self.storage() == Storage::Int {
            let (data, capacity, mut len) = (
                self.data.get().cast::<i64>(),
                self.capacity.get(),
                self.len(),
            );
            let misfit = values.find(|value| {
                let int = value.as_int().filter(|_| len < capacity);
                // SAFETY: the place is within the capacity.
                int.inspect(|&int| unsafe { data.add(len).write(int) })
                    .inspect(|_| len += 1)
                    .is_none()
            });
            self.len.set(len);
            let Some(misfit) = misfit else { return Ok(()) };
            self.push(store, misfit)?;
        }
        values.try_for_each(|value| self.push(store, value))
    }

    #[cold]
    fn grow_and_push(self, store: &mut Store, value: Value) -> Result<()> {
        self.reserve(store, Storage::of(value.tag()), 1)?;
        self.write_last(value);
        Ok(())
    }

    /// Inserts before `index`, or at the end if that is past it.
    pub fn insert(self, store: &mut Store, index: usize, value: Value) -> Result<()> {
        let moved = self.len().saturating_sub(index);
        if index < moved && moved * self.storage().width() >= MIN_BYTES_WITH_FRONT {
            return self.insert_near_front(store, index, value);
        }
        self.push(store, value)?;
        if moved > 0 {
            let width = self.storage().width();
            // SAFETY: `index..=index + moved` are initialised elements.
            unsafe {
                let gap = self.data.get().add(index * width);
                gap.add(width).copy_from(gap, moved * width);
            }
            self.write_element(index, value);
            store.heap.note_shift(self.header(), 1);
        }
        Ok(())
    }

    /// Moves the elements before `index` down, into the front of the buffer.
    fn insert_near_front(self, store: &mut Store, index: usize, value: Value) -> Result<()> {
        let storage = self.storage().join(Storage::of(value.tag()));
        let (len, width) = (self.len(), storage.width());
        if storage != self.storage() || self.front() < width {
            let is_roomy = store.heap.has_room_for(4 * len * width);
            let spare = if is_roomy { len } else { len / 8 };
            self.reallocate(store, storage, spare, self.capacity.get().min(len + spare))?;
        }
        // SAFETY: the front has room for an element, and the `index` after it are initialised.
        unsafe {
            self.move_start(-1);
            let data = self.data.get();
            data.copy_from(data.add(width), index * width);
        }
        self.len.set(len + 1);
        self.write_element(index, value);
        store.heap.note_shift(self.header(), 1);
        store.heap.note_store(self.header(), value);
        Ok(())
    }

    /// Appends the part of `source` that lies in `range`. `source` may be this list.
    pub fn extend_from(
        self,
        store: &mut Store,
        source: Gc<List>,
        range: Range<usize>,
    ) -> Result<()> {
        let mut range = range.start..range.end.min(source.len());
        if range.is_empty() {
            return Ok(());
        }
        self.reserve(store, source.storage(), range.len())?;
        let width = self.storage().width();
        while !range.is_empty() {
            let count = range.len().min(BYTES_PER_POLL / size_of::<Value>());
            if self.storage() == source.storage() {
                // SAFETY: the source range is initialised, and the reserved room lies past it.
                unsafe {
                    let from = source.data.get().add(range.start * width);
                    let to = self.data.get().add(self.len() * width);
                    to.copy_from_nonoverlapping(from, count * width);
                }
                self.len.set(self.len() + count);
            } else {
                let part = range.start..range.start + count;
                for value in part.filter_map(|index| source.get(index)) {
                    self.write_last(value);
                }
            }
            if self.header.is_watched() && source.storage() == Storage::Any {
                for &value in &source.values()[range.start..range.start + count] {
                    store.heap.note_store(self.header(), value);
                }
            }
            range.start += count;
            store.check_interrupt()?;
        }
        Ok(())
    }
}

impl Store {
    pub fn new_list(&mut self) -> Gc<List> {
        self.inline_list(Storage::Empty, 0)
    }

    #[inline(always)]
    fn inline_list(&mut self, storage: Storage, capacity: usize) -> Gc<List> {
        let bytes = match storage {
            Storage::Empty => List::FIRST_ROOM,
            _ => capacity * storage.width(),
        };
        let list = (self.heap).allocate(Tag::List, storage as u32, bytes, |header| List {
            header,
            data: Cell::new(std::ptr::null_mut()),
            len: Cell::new(0),
            capacity: Cell::new(capacity),
        });
        list.data.set(list.tail());
        list
    }

    /// An empty list with room for `capacity` elements of this storage.
    #[inline]
    pub fn list_with_capacity(&mut self, storage: Storage, capacity: usize) -> Result<Gc<List>> {
        if capacity == 0 || storage == Storage::Empty {
            return Ok(self.new_list());
        }
        if capacity <= List::MAX_INLINE_BYTES / storage.width() {
            return Ok(self.inline_list(storage, capacity));
        }
        let list = self.inline_list(storage, 0);
        list.reallocate(self, storage, 0, capacity)?;
        Ok(list)
    }

    /// A list for the engine's own use, which neither the memory limit nor a stop can refuse.
    pub(super) fn internal_list(&mut self, values: &[Value], capacity: usize) -> Gc<List> {
        let list = self.unrefusable_list(Storage::Any, capacity);
        values.iter().for_each(|&value| _ = list.write_last(value));
        list
    }

    fn unrefusable_list(&mut self, storage: Storage, capacity: usize) -> Gc<List> {
        let layout = Layout::from_size_align(capacity * storage.width(), 8);
        let layout = layout.expect("its values are in memory already");
        let is_inline = layout.size() <= List::MAX_INLINE_BYTES;
        let list = self.inline_list(storage, if is_inline { capacity } else { 0 });
        if !is_inline {
            // SAFETY: the layout is not empty, and is the one that `owned_buffer` will give.
            let data = NonNull::new(unsafe { alloc::alloc(layout) });
            list.data.set(
                data.unwrap_or_else(|| alloc::handle_alloc_error(layout))
                    .as_ptr(),
            );
            list.capacity.set(capacity);
            self.heap.add_owner(list);
            self.heap.note_growth(list.header(), layout.size());
        }
        list
    }

    /// A copy of `len` of a list's elements, which neither the memory limit nor a stop can refuse.
    pub fn list_copy(
        &mut self,
        source: Gc<List>,
        start: usize,
        len: usize,
        is_reversed: bool,
    ) -> Gc<List> {
        assert!(start + len <= source.len());
        if len == 0 {
            return self.new_list();
        }
        let (list, width) = (
            self.unrefusable_list(source.storage(), len),
            source.storage().width(),
        );
        // SAFETY: the source has those elements, and the new list has room for them.
        unsafe {
            (list.data.get())
                .copy_from_nonoverlapping(source.data.get().add(start * width), len * width)
        };
        list.len.set(len);
        if is_reversed {
            list.swap_ends(&mut self.heap, 0..len / 2);
        }
        list
    }

    /// A list of these elements, in the tightest storage.
    #[inline]
    pub fn list_of(&mut self, values: &[Value]) -> Result<Gc<List>> {
        let storages = values.iter().map(|value| Storage::of(value.tag()));
        let storage = storages.fold(Storage::Empty, Storage::join);
        let list = self.list_with_capacity(storage, values.len())?;
        for &value in values {
            list.write_last(value);
        }
        Ok(list)
    }

    /// [`Store::list_of`] for elements that fit inside the object, which no limit refuses.
    pub fn short_list(&mut self, values: &[Value]) -> Gc<List> {
        assert!(size_of_val(values) <= List::MAX_INLINE_BYTES);
        let storages = values.iter().map(|value| Storage::of(value.tag()));
        let list = self.inline_list(storages.fold(Storage::Empty, Storage::join), values.len());
        values.iter().for_each(|&value| _ = list.write_last(value));
        list
    }

    /// A new list with the part of `source` that lies in `range`.
    pub fn list_slice(&mut self, source: Gc<List>, range: Range<usize>) -> Result<Gc<List>> {
        let list = self.list_with_capacity(source.storage(), range.len())?;
        list.extend_from(self, source, range)?;
        Ok(list)
    }

    pub(in crate::runtime) fn list_repeat(
        &mut self,
        source: Gc<List>,
        times: usize,
    ) -> Result<Gc<List>> {
        let len = source.len().saturating_mul(times);
        let list = self.list_with_capacity(source.storage(), len)?;
        if let (1, Some(element), ..=SHORT_FILL) = (source.len(), source.get(0), len) {
            (0..len).for_each(|_| _ = list.write_last(element));
            return Ok(list);
        }
        list.extend_from(self, source, 0..len)?;
        while list.len() < len {
            list.extend_from(self, list, 0..len - list.len())?;
        }
        Ok(list)
    }
}
