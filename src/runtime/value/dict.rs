//! Dicts: entries in insertion order, found through a hash index once there are more than a few.
//!
//! Hashes are keyed per engine, so a script's input cannot choose keys that collide. Removing a
//! key leaves a gap, and gaps are closed when they outnumber the keys.

use std::alloc::Layout;
use std::cell::{Cell, UnsafeCell};
use std::hash::{BuildHasher, Hasher};
use std::mem::{ManuallyDrop, offset_of};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::{ErrorKind, Raised, Result, Store, Str, Tag, Value, Variant, View, exact_int};
use crate::runtime::heap::{Discards, Gc, Header, Heap, Signals};

const MAX_UNINDEXED: usize = Dict::MAX_UNINDEXED;

#[derive(Clone, Copy)]
#[repr(C)]
struct Entry {
    /// Undefined in a gap.
    key: Value,
    value: Value,
}

#[derive(Default)]
struct Table {
    entries: Vec<Entry>,
    /// Positions in `entries`; empty while there are few of those.
    index: HashTable<u32>,
    /// How many gaps come before the first key. Taking the oldest key would otherwise cross them all.
    leading_gaps: usize,
}

#[repr(C)]
pub struct Dict {
    /// Its detail is the position of the key last found.
    header: Header,
    /// The address and count of the entries, gaps included, where compiled code can read them.
    entries: Cell<*mut Entry>,
    entry_count: Cell<usize>,
    len: Cell<usize>,
    /// Changes whenever a key is added or removed.
    version: Cell<u64>,
    table: UnsafeCell<Table>,
}

enum BadKey {
    Type(Value),
    NotANumber,
    TooDeep,
}

#[inline(always)]
fn hash_word(state: &RandomState, word: u64) -> u32 {
    let hash = state.hash_one(word);
    (hash >> 32) as u32 ^ hash as u32
}

#[inline(always)]
fn hash_int(state: &RandomState, int: u64) -> u32 {
    // Eight neighbouring ints get neighbouring buckets, and so share their cache misses.
    let place = int as u32 & 7;
    hash_word(state, int >> 3).wrapping_add(place | place << 25)
}

/// Never 0.
#[inline(always)]
pub(super) fn hash_text(state: &RandomState, text: &str) -> u32 {
    let mut hasher = state.build_hasher();
    hasher.write(text.as_bytes());
    let hash = hasher.finish();
    ((hash >> 32) as u32 ^ hash as u32).max(1)
}

#[inline(always)]
fn hash_string(state: &RandomState, string: Gc<Str>) -> u32 {
    if string.header.detail() == 0 {
        string.header.set_detail(hash_text(state, string.text()));
    }
    string.header.detail()
}

#[inline(always)]
fn hash_key(state: &RandomState, key: Value, depth: usize) -> Result<u32, BadKey> {
    match key.view() {
        View::Str(string) => Ok(hash_string(state, string)),
        View::Int(_) => Ok(hash_int(state, key.bits())),
        _ => hash_rare_key(state, key, depth),
    }
}

fn hash_rare_key(state: &RandomState, key: Value, depth: usize) -> Result<u32, BadKey> {
    match key.view() {
        View::Null | View::Bool(_) => Ok(hash_word(state, key.bits())),
        View::Float(float) if float.is_nan() => Err(BadKey::NotANumber),
        View::Float(float) => {
            let word = exact_int(float).map_or(key.bits(), |int| int as u64);
            Ok(hash_int(state, word))
        }
        View::Variant(variant) if variant.hash.get() != 0 => Ok(variant.hash.get()),
        View::Variant(variant) => with_stack(|| {
            let depth = depth.checked_sub(1).ok_or(BadKey::TooDeep)?;
            let mut hash = hash_word(state, variant.id().0.into());
            for &part in variant.payload() {
                let part = hash_key(state, part, depth)?;
                hash = hash_word(state, u64::from(hash) << 32 | u64::from(part));
            }
            variant.hash.set(hash.max(1));
            Ok(hash.max(1))
        }),
        _ => Err(BadKey::Type(key)),
    }
}

fn with_stack<T>(recurse: impl FnOnce() -> T) -> T {
    crate::native_stack::ensure(32 * 1024, recurse)
}

/// The index takes its bucket from the low bits of a hash, and its filter from the high ones.
#[inline(always)]
pub(super) fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

/// Compares two keys that have been hashed, or one and a gap.
#[inline(always)]
fn is_same_key(a: Value, b: Value) -> bool {
    if a.is_identical(b) {
        return true;
    }
    match (a.view(), b.view()) {
        (View::Int(_), View::Int(_)) => false,
        (View::Str(a), View::Str(b)) => a.header.detail() == b.header.detail() && a.equals(b),
        _ => is_same_rare_key(a, b),
    }
}

fn is_same_rare_key(a: Value, b: Value) -> bool {
    let same_payloads = |a: Gc<Variant>, b: Gc<Variant>| {
        let mut pairs = a.payload().iter().zip(b.payload());
        with_stack(|| pairs.all(|(&a, &b)| is_same_key(a, b)))
    };
    match (a.view(), b.view()) {
        (View::Float(a), View::Float(b)) => a == b,
        (View::Int(int), View::Float(float)) | (View::Float(float), View::Int(int)) => {
            exact_int(float) == Some(int)
        }
        (View::Variant(a), View::Variant(b)) => {
            a.id() == b.id() && a.hash.get() == b.hash.get() && same_payloads(a, b)
        }
        _ => false,
    }
}

impl Table {
    #[inline(always)]
    fn search(&self, key: Value, hash: u32) -> Option<usize> {
        if self.entries.len() <= MAX_UNINDEXED {
            for (position, entry) in self.entries.iter().enumerate() {
                if is_same_key(entry.key, key) {
                    return Some(position);
                }
            }
            return None;
        }
        for &at in self.index.iter_hash(spread(hash)) {
            if is_same_key(self.entries[at as usize].key, key) {
                return Some(at as usize);
            }
        }
        None
    }

    /// Closes the gaps and rebuilds the index with room for `capacity` keys.
    /// Changes nothing if it lacks the memory or is asked to stop.
    fn rebuild(&mut self, state: &RandomState, signals: &Signals, capacity: usize) -> Option<()> {
        let mut index = HashTable::new();
        if capacity > MAX_UNINDEXED {
            index.try_reserve(capacity, |_| 0).ok()?;
            let kept = self
                .entries
                .iter()
                .filter(|entry| !entry.key.is_undefined());
            for (at, entry) in kept.enumerate() {
                if signals.asks_to_stop() {
                    return None;
                }
                let hash = hash_key(state, entry.key, 0).unwrap_or_default();
                index.insert_unique(spread(hash), at as u32, |_| 0);
            }
        }
        self.entries.retain(|entry| !entry.key.is_undefined());
        self.index = index;
        self.leading_gaps = 0;
        Some(())
    }
}

impl Dict {
    /// Up to this many entries are searched one by one.
    pub const MAX_UNINDEXED: usize = 8;
    pub const ENTRIES_OFFSET: usize = offset_of!(Dict, entries);
    pub const ENTRY_COUNT_OFFSET: usize = offset_of!(Dict, entry_count);
    pub const LEN_OFFSET: usize = offset_of!(Dict, len);
    pub const VERSION_OFFSET: usize = offset_of!(Dict, version);

    #[inline(always)]
    fn table(&self) -> &Table {
        // SAFETY: no borrow of the table outlives a method of this module, and `change` lends it
        // only to code that reaches no dict.
        unsafe { &*self.table.get() }
    }

    /// A key is often read and then written, so the last one found is tried first.
    #[inline(always)]
    fn position_of(&self, key: Value, hash: u32) -> Option<usize> {
        let last = self.header.detail() as usize;
        if self
            .entry(last)
            .is_some_and(|(known, _)| known.is_identical(key))
        {
            return Some(last);
        }
        (self.table().search(key, hash))
            .inspect(|&position| self.header.set_detail(position as u32))
    }

    /// Adds or removes keys.
    #[inline(always)]
    fn change<T>(&self, edit: impl FnOnce(&mut Table) -> T) -> T {
        // SAFETY: see `table`.
        let table = unsafe { &mut *self.table.get() };
        let result = edit(table);
        self.entries.set(table.entries.as_mut_ptr());
        self.entry_count.set(table.entries.len());
        self.version.set(self.version.get() + 1);
        result
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len.get()
    }

    pub fn version(&self) -> u64 {
        self.version.get()
    }

    /// The key and value at a position. The key of a gap is undefined.
    #[inline(always)]
    pub fn entry(&self, position: usize) -> Option<(Value, Value)> {
        let entry = self.table().entries.get(position)?;
        Some((entry.key, entry.value))
    }

    /// How many positions there are, gaps included.
    pub(super) fn entry_count(&self) -> usize {
        self.entry_count.get()
    }

    /// No key lies before this position.
    pub fn first_position(&self) -> usize {
        self.table().leading_gaps
    }

    pub fn entry_address(&self, position: usize) -> usize {
        self.entries.get().wrapping_add(position) as usize
    }

    pub fn clear(&self) {
        if self.len.replace(0) > 0 {
            self.change(|table| *table = Table::default());
        }
    }

    pub(super) fn owned_bytes(&self) -> usize {
        let table = self.table();
        table.entries.capacity() * size_of::<Entry>() + table.index.capacity() * 6
    }

    /// Frees the table, and returns the work done.
    #[inline]
    pub(super) fn release(self, discards: &mut Discards) -> usize {
        let mut entries = ManuallyDrop::new(self.table.into_inner().entries);
        match Layout::array::<Entry>(entries.capacity()) {
            // SAFETY: that is the layout of a vector's buffer, and the vector is not dropped.
            Ok(layout) if layout.size() > 0 => unsafe {
                discards.free(entries.as_mut_ptr().cast(), layout)
            },
            _ => 0,
        }
    }
}

impl Gc<Dict> {
    /// The keys and values in order. If the dict changes meanwhile, some may be missed.
    pub fn iter(self) -> impl Iterator<Item = (Value, Value)> {
        let entries = (self.first_position()..).map_while(move |position| self.entry(position));
        entries.filter(|(key, _)| !key.is_undefined())
    }

    /// Replaces the value at a position, if there is one.
    #[inline(always)]
    pub fn set_at(self, heap: &mut Heap, position: usize, value: Value) {
        if position < self.entry_count.get() {
            // SAFETY: the entry exists, and no borrow of the table is live.
            unsafe { (*self.entries.get().add(position)).value = value };
            heap.note_store(self.header(), value);
        }
    }

    /// The position of a key's entry. Fails if the value cannot be a key.
    #[inline(always)]
    pub fn find(self, store: &mut Store, key: Value) -> Result<Option<usize>> {
        let hash = store.hash_key(key)?;
        Ok(self.position_of(key, hash))
    }

    #[inline]
    pub fn get(self, store: &mut Store, key: Value) -> Result<Option<Value>> {
        let entry = self.find(store, key)?.and_then(|at| self.entry(at));
        Ok(entry.map(|(_, value)| value))
    }

    #[inline]
    pub fn set(self, store: &mut Store, key: Value, value: Value) -> Result<()> {
        let hash = store.hash_key(key)?;
        if let Some(position) = self.position_of(key, hash) {
            self.set_at(&mut store.heap, position, value);
            return Ok(());
        }
        let table = self.table();
        let count = table.entries.len();
        let is_indexed = count >= MAX_UNINDEXED;
        if count == table.entries.capacity()
            || (is_indexed && table.index.len() == table.index.capacity())
        {
            self.grow(store)?;
        }
        self.change(|table| {
            // Once built, the index lists every key, and `grow` has left room in it.
            if table.index.capacity() > 0 {
                (table.index).insert_unique(spread(hash), table.entries.len() as u32, |_| 0);
            }
            table.entries.push(Entry { key, value });
        });
        self.len.set(self.len() + 1);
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
        let hash = store.hash_key(key)?;
        let Some(position) = self.position_of(key, hash) else {
            return Ok(None);
        };
        self.len.set(self.len() - 1);
        Ok(Some(self.change(|table| {
            let is_position = |&at: &u32| at as usize == position;
            if let Ok(listed) = table.index.find_entry(spread(hash), is_position) {
                listed.remove();
            }
            let gap = Entry {
                key: Value::UNDEFINED,
                value: Value::NULL,
            };
            let removed = std::mem::replace(&mut table.entries[position], gap);
            let rest = table.entries[table.leading_gaps..].iter();
            table.leading_gaps += rest.take_while(|entry| entry.key.is_undefined()).count();
            if table.entries.len() > 2 * self.len() + 2 * MAX_UNINDEXED {
                // Without the memory for a new index, the gaps simply stay.
                table.rebuild(&store.hasher, &store.signals, 2 * self.len());
            }
            removed.value
        })))
    }

    /// A new dict with the same entries.
    pub fn copy(self, store: &mut Store) -> Result<Gc<Dict>> {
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
        self.heap.allocate(Tag::Dict, 0, 0, |header| Dict {
            header,
            entries: Cell::new(std::ptr::null_mut()),
            entry_count: Cell::new(0),
            len: Cell::new(0),
            version: Cell::new(0),
            table: UnsafeCell::default(),
        })
    }

    /// An empty dict that takes its first few keys, up to `capacity`, without growing.
    pub fn dict_with_capacity(&mut self, capacity: usize) -> Gc<Dict> {
        self.dict_from(Vec::with_capacity(capacity.min(MAX_UNINDEXED)))
    }

    /// A dict of keys and values in turn. The keys must be distinct, hashed already, and no more
    /// than [`Dict::MAX_UNINDEXED`].
    pub fn new_record(&mut self, parts: &[Value]) -> Gc<Dict> {
        let entry = |pair: &[Value]| Entry {
            key: pair[0],
            value: pair[1],
        };
        self.dict_from(parts.chunks_exact(2).map(entry).collect())
    }

    #[inline]
    fn dict_from(&mut self, entries: Vec<Entry>) -> Gc<Dict> {
        let dict = self.new_dict();
        if entries.capacity() > 0 {
            dict.len.set(entries.len());
            dict.change(|table| table.entries = entries);
            self.heap.add_owner(dict);
            self.heap.note_growth(dict.header(), dict.owned_bytes());
        }
        dict
    }

    /// Fails if the value cannot be a dict key.
    #[inline(always)]
    pub fn hash_key(&mut self, key: Value) -> Result<u32> {
        hash_key(&self.hasher, key, self.limits.max_depth).map_err(|fault| self.bad_key(fault))
    }

    #[cold]
    fn bad_key(&mut self, fault: BadKey) -> Raised {
        match fault {
            BadKey::Type(key) => self.error_with_help(
                ErrorKind::Type,
                &format!("{} cannot be a dict key", self.describe(key)),
                "keys are null, bools, numbers, strings and enum values of those; \
                 `str(value)` makes a string of anything",
            ),
            BadKey::NotANumber => self.error(ErrorKind::Value, "NaN cannot be a dict key"),
            BadKey::TooDeep => self.too_deeply_nested(),
        }
    }
}
