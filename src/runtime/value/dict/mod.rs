//! Dicts. Each is a [`record`], which shares its keys, or has a [`table`] of its own. A record gets
//! a table when a key is added or removed, and never changes back.

mod key;
mod list_key;
mod record;
mod table;

use std::alloc::Layout;
use std::cell::Cell;
use std::mem::{ManuallyDrop, offset_of};

use super::{Result, Store, Tag, Value};
use crate::runtime::heap::{Discards, Gc, Header, Heap};
pub(super) use key::{hash_text, spread};
pub use list_key::PackedKey;
pub use record::RecordLayout;
pub(super) use record::RecordLayouts;
use table::{Entry, MAX_UNINDEXED, Table};

/// What a record's layout and a table both begin with, so that reading needs only one form.
#[repr(C)]
pub struct Directory {
    keys: *const Value,
    /// The bytes from one key to the next, and from one value to the next.
    stride: u32,
    /// Gaps included.
    entry_count: u32,
    len: u32,
    /// Changes whenever a key is added or removed.
    version: u64,
}

impl Directory {
    pub const KEYS_OFFSET: usize = offset_of!(Directory, keys);
    pub const STRIDE_OFFSET: usize = offset_of!(Directory, stride);
    pub const ENTRY_COUNT_OFFSET: usize = offset_of!(Directory, entry_count);
    pub const LEN_OFFSET: usize = offset_of!(Directory, len);
    pub const VERSION_OFFSET: usize = offset_of!(Directory, version);

    fn new(keys: *const Value, stride: usize, len: usize) -> Directory {
        Directory {
            keys,
            stride: stride as u32,
            entry_count: len as u32,
            len: len as u32,
            version: 0,
        }
    }
}

/// It ends in a record's values, or in the table that it was made with.
#[repr(C)]
pub struct Dict {
    /// Its detail is the id of a record's layout, or 0.
    header: Header,
    /// Starts a [`RecordLayout`] or a [`Table`], as the detail says.
    directory: Cell<*mut Directory>,
    values: Cell<*mut Value>,
}

enum Form<'a> {
    Record(&'a RecordLayout),
    Table(&'a Table),
}

impl Dict {
    pub const DIRECTORY_OFFSET: usize = offset_of!(Dict, directory);
    pub const VALUES_OFFSET: usize = offset_of!(Dict, values);

    fn blank(header: Header) -> Dict {
        Dict {
            header,
            directory: Cell::new(std::ptr::null_mut()),
            values: Cell::new(std::ptr::null_mut()),
        }
    }

    #[inline(always)]
    fn directory(&self) -> &Directory {
        // SAFETY: a dict keeps its directory alive. No borrow of it outlives a method of this
        // module, and `change` lends it only to code that reaches no dict.
        unsafe { &*self.directory.get() }
    }

    #[inline(always)]
    fn form(&self) -> Form<'_> {
        // SAFETY: as in `directory`, and the detail says what that is the start of.
        unsafe {
            match self.header.detail() {
                0 => Form::Table(&*self.directory.get().cast()),
                _ => Form::Record(&*self.directory.get().cast()),
            }
        }
    }

    #[inline(always)]
    pub fn record_layout(&self) -> Option<&RecordLayout> {
        match self.form() {
            Form::Record(layout) => Some(layout),
            Form::Table(_) => None,
        }
    }

    #[inline(always)]
    fn position_of(&self, key: Value, hash: u32) -> Option<usize> {
        match self.form() {
            Form::Table(table) => table.position_of(key, hash),
            Form::Record(layout) => layout.position_of(key, hash),
        }
    }

    /// Adds or removes keys. The dict must have a table.
    #[inline(always)]
    fn change<T>(&self, edit: impl FnOnce(&mut Table) -> T) -> T {
        assert_eq!(self.header.detail(), 0);
        // SAFETY: see `directory`.
        let table = unsafe { &mut *self.directory.get().cast::<Table>() };
        let version = table.directory.version + 1;
        let result = edit(table);
        let first = table.entries.as_mut_ptr().cast::<Value>();
        table.directory.keys = first;
        table.directory.entry_count = table.entries.len() as u32;
        table.directory.version = version;
        self.values.set(first.wrapping_add(1));
        result
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.directory().len as usize
    }

    pub fn version(&self) -> u64 {
        self.directory().version
    }

    /// The key and value at a position. The key of a gap is undefined.
    #[inline(always)]
    pub fn entry(&self, position: usize) -> Option<(Value, Value)> {
        let directory = self.directory();
        // SAFETY: there are that many keys and values, at that distance from each other.
        (position < self.entry_count()).then(|| unsafe {
            let offset = position * directory.stride as usize;
            (
                *directory.keys.byte_add(offset),
                *self.values.get().byte_add(offset),
            )
        })
    }

    /// How many positions there are, gaps included.
    #[inline(always)]
    pub fn entry_count(&self) -> usize {
        self.directory().entry_count as usize
    }

    /// No key lies before this position.
    pub fn first_position(&self) -> usize {
        match self.form() {
            Form::Table(table) => table.leading_gaps as usize,
            Form::Record(_) => 0,
        }
    }

    #[inline(always)]
    pub fn value_address(&self, position: usize) -> *mut Value {
        (self.values.get()).wrapping_byte_add(position * self.directory().stride as usize)
    }
}

impl Gc<Dict> {
    /// The keys, [as they are stored](Store::key_copy), and the values in order. If the dict changes
    /// meanwhile, some may be missed.
    pub fn iter(self) -> impl Iterator<Item = (Value, Value)> {
        let entries = (self.first_position()..).map_while(move |position| self.entry(position));
        entries.filter(|(key, _)| !key.is_undefined())
    }

    /// Whether its table is in a box, as that of a former record is.
    fn has_box(self) -> bool {
        self.header.detail() == 0 && self.directory.get() != self.tail()
    }

    pub(super) fn owned_bytes(self) -> usize {
        match self.form() {
            Form::Table(table) => {
                table.owned_bytes() + usize::from(self.has_box()) * size_of::<Table>()
            }
            Form::Record(_) => 0,
        }
    }

    /// Frees the table, and returns the work done.
    ///
    /// # Safety
    /// The dict must not be used again.
    #[inline]
    pub(super) unsafe fn release(self, discards: &mut Discards) -> usize {
        if self.header.detail() != 0 {
            return 0;
        }
        let place = self.directory.get().cast::<Table>();
        // SAFETY: the table is the dict's own, and `own_table` made any box. The layout is that
        // of a vector's buffer, and the vector is not dropped.
        unsafe {
            let table = if self.has_box() {
                *Box::from_raw(place)
            } else {
                place.read()
            };
            let mut entries = ManuallyDrop::new(table.entries);
            match Layout::array::<Entry>(entries.capacity()) {
                Ok(layout) if layout.size() > 0 => {
                    discards.free(entries.as_mut_ptr().cast(), layout)
                }
                _ => 0,
            }
        }
    }

    /// Gives a record a table with the same entries, and room for `spare` more.
    #[cold]
    fn own_table(self, store: &mut Store, spare: usize) {
        let capacity = self.len() + spare;
        let mut table = Box::<Table>::default();
        table.entries.reserve_exact(capacity);
        if capacity > MAX_UNINDEXED {
            table.index.reserve(capacity, |_| 0);
        }
        for (key, value) in self.iter() {
            let hash = key::hash_stored(&store.hasher, &store.signals, key).unwrap_or_default();
            table.push(hash, Entry { key, value });
            // Until now it was the layout that kept the key alive.
            store.heap.note_store(self.header(), key);
        }
        self.header.set_detail(0);
        self.directory.set(Box::into_raw(table).cast());
        self.change(|_| {});
        store.heap.add_owner(self);
        store.heap.note_growth(self.header(), self.owned_bytes());
    }

    pub fn clear(self, store: &mut Store) {
        if self.record_layout().is_some() {
            self.own_table(store, 0);
        }
        if self.len() > 0 {
            self.change(|table| *table = Table::default());
        }
    }

    /// Replaces the value at a position, if there is one.
    #[inline(always)]
    pub fn set_at(self, heap: &mut Heap, position: usize, value: Value) {
        if position < self.entry_count() {
            // SAFETY: the entry exists, and no borrow of it is live.
            unsafe { *self.value_address(position) = value };
            heap.note_store(self.header(), value);
        }
    }

    /// The position of a key's entry. Fails if the value cannot be a key.
    #[inline(always)]
    pub fn find(self, store: &mut Store, key: Value) -> Result<Option<usize>> {
        let (key, hash) = store.hashed_key(key)?;
        Ok(self.position_of(key, hash))
    }

    #[inline]
    pub fn get(self, store: &mut Store, key: Value) -> Result<Option<Value>> {
        let entry = self.find(store, key)?.and_then(|at| self.entry(at));
        Ok(entry.map(|(_, value)| value))
    }

    #[inline]
    pub fn set(self, store: &mut Store, key: Value, value: Value) -> Result<()> {
        let (key, hash) = store.hashed_key(key)?;
        if let Some(position) = self.position_of(key, hash) {
            self.set_at(&mut store.heap, position, value);
            return Ok(());
        }
        let key = match key.tag() {
            Tag::List => store.key_copy(key)?,
            _ => key,
        };
        match self.form() {
            Form::Record(_) => self.own_table(store, self.len().max(3)),
            Form::Table(table) if table.is_full() => self.grow(store)?,
            Form::Table(_) => {}
        }
        self.change(|table| table.push(hash, Entry { key, value }));
        store.heap.note_store(self.header(), key);
        store.heap.note_store(self.header(), value);
        Ok(())
    }

    #[cold]
    fn grow(self, store: &mut Store) -> Result<()> {
        let old_bytes = self.owned_bytes();
        let capacity = (2 * self.len()).max(4);
        store.check_room((capacity * size_of::<Entry>()).saturating_sub(old_bytes))?;
        let grown = self.change(|table| {
            u32::try_from(capacity).ok()?;
            table.rebuild(&store.hasher, &store.signals, capacity)?;
            let extra = capacity - table.entries.len();
            table.entries.try_reserve_exact(extra).ok()
        });
        if !self.header.has(Header::OWNER) {
            store.heap.add_owner(self);
        }
        let added = self.owned_bytes().saturating_sub(old_bytes);
        store.heap.note_growth(self.header(), added);
        grown
            .ok_or_else(|| (store.check_interrupt().err()).unwrap_or_else(|| store.out_of_memory()))
    }

    /// Takes a key out and returns its value.
    pub fn remove(self, store: &mut Store, key: Value) -> Result<Option<Value>> {
        let (key, hash) = store.hashed_key(key)?;
        let Some(position) = self.position_of(key, hash) else {
            return Ok(None);
        };
        if self.record_layout().is_some() {
            self.own_table(store, 0);
        }
        Ok(Some(self.change(|table| {
            let removed = table.remove(hash, position);
            let len = table.directory.len as usize;
            if table.entries.len() > 2 * len + 2 * MAX_UNINDEXED {
                // Without the memory for a new index, the gaps simply stay.
                table.rebuild(&store.hasher, &store.signals, 2 * len);
            }
            removed
        })))
    }

    /// A new dict with the same entries.
    pub fn copy(self, store: &mut Store) -> Result<Gc<Dict>> {
        if let Some(layout) = self.record_layout() {
            let value_at = |position| self.entry(position).map_or(Value::NULL, |it| it.1);
            return Ok(store.new_record(layout, value_at));
        }
        let copy = store.new_dict();
        for (key, value) in self.iter() {
            store.check_interrupt()?;
            copy.set(store, key, value)?;
        }
        Ok(copy)
    }
}

impl Store {
    pub fn new_dict(&mut self) -> Gc<Dict> {
        let dict = (self.heap).allocate(Tag::Dict, 0, size_of::<Table>(), Dict::blank);
        // SAFETY: the new object has room for a table.
        unsafe { dict.tail::<Table>().write(Table::default()) };
        dict.directory.set(dict.tail());
        dict
    }

    /// A dict of keys and values in turn.
    pub fn dict_of(&mut self, parts: &[Value]) -> Result<Gc<Dict>> {
        if let Some(record) = self.familiar_record(parts) {
            return Ok(record);
        }
        let dict = self.new_dict();
        for pair in parts.chunks_exact(2) {
            self.check_interrupt()?;
            dict.set(self, pair[0], pair[1])?;
        }
        Ok(dict)
    }
}
