//! A dict's own entries: in insertion order, found through a hash index once there are more than a
//! few. Removing a key leaves a gap, and gaps are closed when they outnumber the keys.

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::Directory;
use super::key::{hash_stored, is_same_key, spread};
use crate::runtime::heap::Signals;
use crate::runtime::value::Value;

/// Up to this many entries are searched one by one.
pub const MAX_UNINDEXED: usize = 8;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Entry {
    /// Undefined in a gap.
    pub key: Value,
    pub value: Value,
}

#[repr(C)]
pub struct Table {
    pub directory: Directory,
    pub entries: Vec<Entry>,
    /// Positions in `entries`; empty while there are few of those.
    pub index: HashTable<u32>,
    /// How many gaps come before the first key. Taking the oldest key would otherwise cross them all.
    pub leading_gaps: u32,
    /// A key is often read and then written, so the last one found is tried first.
    pub last_found: std::cell::Cell<u32>,
}

impl Default for Table {
    fn default() -> Table {
        Table {
            directory: Directory::new(std::ptr::null(), size_of::<Entry>(), 0),
            entries: Vec::new(),
            index: HashTable::new(),
            leading_gaps: 0,
            last_found: Default::default(),
        }
    }
}

impl Table {
    #[inline(always)]
    pub fn position_of(&self, key: Value, hash: u32) -> Option<usize> {
        let last = self.last_found.get() as usize;
        if (self.entries.get(last)).is_some_and(|entry| entry.key.is_identical(key)) {
            return Some(last);
        }
        (self.search(key, hash)).inspect(|&position| self.last_found.set(position as u32))
    }

    /// Adds a key that is new. The entries and any index must have room for it.
    #[inline(always)]
    pub fn push(&mut self, hash: u32, entry: Entry) {
        // Once built, the index lists every key.
        if self.index.capacity() > 0 {
            (self.index).insert_unique(spread(hash), self.entries.len() as u32, |_| 0);
        }
        self.entries.push(entry);
        self.directory.len += 1;
    }

    pub fn is_full(&self) -> bool {
        let count = self.entries.len();
        count == self.entries.capacity()
            || (count >= MAX_UNINDEXED && self.index.len() == self.index.capacity())
    }

    /// Leaves a gap in place of an entry, and returns its value.
    pub fn remove(&mut self, hash: u32, position: usize) -> Value {
        let is_position = |&at: &u32| at as usize == position;
        if let Ok(listed) = self.index.find_entry(spread(hash), is_position) {
            listed.remove();
        }
        let gap = Entry {
            key: Value::UNDEFINED,
            value: Value::NULL,
        };
        let removed = std::mem::replace(&mut self.entries[position], gap);
        let rest = self.entries[self.leading_gaps as usize..].iter();
        self.leading_gaps += rest.take_while(|entry| entry.key.is_undefined()).count() as u32;
        self.directory.len -= 1;
        removed.value
    }

    pub fn owned_bytes(&self) -> usize {
        self.entries.capacity() * size_of::<Entry>() + self.index.capacity() * 6
    }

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
    pub fn rebuild(
        &mut self,
        state: &RandomState,
        signals: &Signals,
        capacity: usize,
    ) -> Option<()> {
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
                let hash = hash_stored(state, signals, entry.key)?;
                index.insert_unique(spread(hash), at as u32, |_| 0);
            }
        }
        self.entries.retain(|entry| !entry.key.is_undefined());
        self.index = index;
        self.leading_gaps = 0;
        Some(())
    }
}
