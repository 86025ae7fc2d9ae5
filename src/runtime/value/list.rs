//! Lists, which keep ints, floats and bools unboxed until they are given something else.
//!
//! A short list's elements start out inside the object; a list that grows moves them to a buffer
//! of its own.

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::mem::offset_of;
use std::ops::Range;
use std::ptr::NonNull;

use super::{Result, Store, Tag, Value};
use crate::runtime::heap::{Discards, Gc, Header, Heap};

/// How many bytes a bulk operation handles between two looks at the interrupt flag.
pub(super) const BYTES_PER_POLL: usize = 4 << 20;

const MIN_RESIZED_BYTES: usize = 16 * 1024;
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
    /// No elements and no capacity.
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
            let gap = self.data.get().add(index * width);
            gap.copy_from(gap.add(width), (len - index) * width);
        }
        self.len.set(len);
        Some(removed)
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

    pub(super) fn owned_bytes(&self) -> usize {
        match self.header.has(Header::OWNER) {
            true => self.header.padding() + self.capacity.get() * self.storage().width(),
            false => 0,
        }
    }

    /// The list's own buffer, if it has one, as `Gc::<List>::reallocate` allocated it.
    fn owned_buffer(&self) -> Option<(*mut u8, Layout)> {
        let layout = Layout::from_size_align(self.owned_bytes(), 8).ok()?;
        (layout.size() > 0).then(|| (self.allocation(), layout))
    }

    /// Frees the list's own buffer, and returns the work done.
    ///
    /// # Safety
    /// The elements must not be used again.
    #[inline]
    pub(super) unsafe fn release(&self, discards: &mut Discards) -> usize {
        // SAFETY: the buffer has that layout, and the caller gives it up.
        (self.owned_buffer()).map_or(0, |(memory, layout)| unsafe {
            discards.free(memory, layout)
        })
    }

    /// The start of the allocation that holds the list's own buffer.
    fn allocation(&self) -> *mut u8 {
        self.data.get().wrapping_sub(self.header.padding())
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
            self.reallocate(store, Storage::Any, self.len())?;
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

    #[cold]
    fn grow_and_push(self, store: &mut Store, value: Value) -> Result<()> {
        self.reserve(store, Storage::of(value.tag()), 1)?;
        self.write_last(value);
        Ok(())
    }

    /// Inserts before `index`, or at the end if that is past it.
    pub fn insert(self, store: &mut Store, index: usize, value: Value) -> Result<()> {
        let moved = self.len().saturating_sub(index);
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

    /// Makes room for `extra` more elements of this storage.
    pub fn reserve(self, store: &mut Store, storage: Storage, extra: usize) -> Result<()> {
        let storage = match self.len() {
            0 if self.storage() != Storage::Any && storage != Storage::Empty => storage,
            _ => self.storage().join(storage),
        };
        let needed = self.len().saturating_add(extra);
        if extra == 0 || (storage == self.storage() && needed <= self.capacity.get()) {
            return Ok(());
        }
        let storage = match storage {
            Storage::Empty => Storage::Any,
            chosen => chosen,
        };
        let doubled = (2 * self.len()).max(4);
        let is_roomy = store.heap.has_room_for(2 * doubled * storage.width());
        let ample = if is_roomy { doubled } else { doubled / 16 * 9 };
        self.reallocate(store, storage, needed.max(ample))
    }

    /// # Safety
    /// `data` must have room for the elements in `storage`, which is the list's own or `Any`.
    unsafe fn copy_to(self, store: &mut Store, data: *mut u8, storage: Storage) -> Result<()> {
        const STEP: usize = BYTES_PER_POLL / size_of::<Value>();
        for start in (0..self.len()).step_by(STEP) {
            if store.signals.asks_to_stop() {
                store.check_interrupt()?;
            }
            let (count, width) = (STEP.min(self.len() - start), storage.width());
            // SAFETY: these elements exist, and the caller has made room for them.
            unsafe {
                let to = data.add(start * width);
                if storage == self.storage() {
                    to.copy_from_nonoverlapping(self.data.get().add(start * width), count * width);
                    continue;
                }
                for (index, value) in (start..start + count)
                    .filter_map(|at| self.get(at))
                    .enumerate()
                {
                    to.cast::<Value>().add(index).write(value);
                }
            }
        }
        Ok(())
    }

    /// Moves the elements to a buffer with this capacity, which is at least 1 and the length.
    fn reallocate(self, store: &mut Store, storage: Storage, capacity: usize) -> Result<()> {
        let bytes = capacity.saturating_mul(storage.width());
        let old_size = self.owned_bytes();
        let keeps_storage = storage == self.storage();
        // Only a large buffer may grow in place, which is worth keeping its padding for. A huge one
        // is copied here, since the allocator's own copy cannot be stopped.
        let resizes = keeps_storage && (MIN_RESIZED_BYTES..=4 * BYTES_PER_POLL).contains(&old_size);
        let padding = if resizes {
            self.header.padding()
        } else {
            store.heap.next_padding(bytes)
        };
        let size = bytes.saturating_add(padding);
        let added = size.saturating_sub(if keeps_storage { old_size } else { 0 });
        store.check_room(added)?;
        let layout = Layout::from_size_align(size, 8).map_err(|_| store.out_of_memory())?;
        // SAFETY: the size is not zero, and an owned buffer was allocated with the old layout.
        let allocation = unsafe {
            match resizes {
                true => {
                    let old_layout = Layout::from_size_align_unchecked(old_size, 8);
                    alloc::realloc(self.allocation(), old_layout, size)
                }
                false => alloc::alloc(layout),
            }
        };
        if allocation.is_null() {
            return Err(store.out_of_memory());
        }
        let data = allocation.wrapping_add(padding);
        // SAFETY: the new buffer holds `len` elements, and each buffer is freed after its last use.
        unsafe {
            if !resizes {
                if let Err(raised) = self.copy_to(store, data, storage) {
                    alloc::dealloc(allocation, layout);
                    return Err(raised);
                }
                if let Some((memory, layout)) = self.owned_buffer() {
                    alloc::dealloc(memory, layout);
                }
            }
        }
        self.data.set(data);
        self.header.set_padding(padding);
        self.capacity.set(capacity);
        self.header.set_detail(storage as u32);
        if !self.header.has(Header::OWNER) {
            store.heap.add_owner(self);
        }
        store.heap.note_growth(self.header(), added);
        Ok(())
    }
}

impl Store {
    pub fn new_list(&mut self) -> Gc<List> {
        self.inline_list(Storage::Empty, 0)
    }

    #[inline(always)]
    fn inline_list(&mut self, storage: Storage, capacity: usize) -> Gc<List> {
        let bytes = capacity * storage.width();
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
        let list = self.new_list();
        list.reallocate(self, storage, capacity)?;
        Ok(list)
    }

    /// A list for the engine's own use, which neither the memory limit nor a stop can refuse.
    pub(super) fn internal_list(&mut self, values: &[Value], capacity: usize) -> Gc<List> {
        let layout = Layout::array::<Value>(capacity).expect("its values are in memory already");
        let is_inline = layout.size() <= List::MAX_INLINE_BYTES;
        let list = self.inline_list(Storage::Any, if is_inline { capacity } else { 0 });
        if !is_inline {
            // SAFETY: the layout is not empty, and is the one that `owned_buffer` will give.
            let data = NonNull::new(unsafe { alloc::alloc(layout) });
            (list.data).set(
                data.unwrap_or_else(|| alloc::handle_alloc_error(layout))
                    .as_ptr(),
            );
            list.capacity.set(capacity);
            self.heap.add_owner(list);
            self.heap.note_growth(list.header(), layout.size());
        }
        values.iter().for_each(|&value| _ = list.write_last(value));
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
