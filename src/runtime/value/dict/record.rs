//! Records: dicts that share one list of string keys, and hold only their values.
//!
//! There is one layout for each sequence of keys. It lasts as long as a record or machine code
//! that uses it.

use std::cell::Cell;
use std::rc::Rc;

use hashbrown::HashTable;

use super::key::{hash_string, spread};
use super::{Dict, Directory};
use crate::runtime::heap::Gc;
use crate::runtime::value::definitions::Kind;
use crate::runtime::value::table::Table;
use crate::runtime::value::{Definition, Store, Str, Tag, Value};

/// A longer key is more likely data than the name of a field.
const MAX_KEY_BYTES: usize = 64;
/// How many sequences of keys from data are remembered as having been met.
const SIGHTINGS: usize = 256;

#[repr(C)]
pub struct RecordLayout {
    directory: Directory,
    /// Never 0, which stands for a table.
    pub id: u32,
    hash: u32,
    /// It keeps the keys alive.
    pub definition: Gc<Definition>,
    /// Symbols' strings, so that a field's name is its very key.
    keys: Box<[Value]>,
    hashes: Box<[u32]>,
    is_released: Cell<bool>,
}

impl RecordLayout {
    pub const MAX_KEYS: usize = 16;

    pub fn keys(&self) -> &[Value] {
        &self.keys
    }

    /// The [`Value::layout_shape`] of its records.
    pub fn shape(&self) -> u32 {
        Value::shape_of(Tag::Dict, self.id)
    }

    /// What a record's first word after its header holds.
    pub fn directory_address(&self) -> usize {
        std::ptr::from_ref(self) as usize
    }

    #[inline]
    pub(super) fn position_of(&self, key: Value, hash: u32) -> Option<usize> {
        let key = key.as_str()?;
        let is_it = |(&own, &own_hash): (&Value, &u32)| {
            own_hash == hash && own.as_str().is_some_and(|own| own.equals(key))
        };
        self.keys.iter().zip(&self.hashes).position(is_it)
    }
}

#[derive(Default)]
pub struct RecordLayouts {
    /// By their ids less one.
    all: Table<Rc<RecordLayout>>,
    index: HashTable<u32>,
    sightings: Vec<u32>,
}

impl RecordLayouts {
    pub fn get(&self, id: u32) -> Option<&Rc<RecordLayout>> {
        self.all.get(id.checked_sub(1)?)
    }

    pub fn release(&mut self, id: u32) {
        let Some(layout) = self.all.remove(id - 1) else {
            return;
        };
        layout.is_released.set(true);
        if let Ok(entry) = self.index.find_entry(spread(layout.hash), |&it| it == id) {
            entry.remove();
        }
    }
}

impl Store {
    /// The hash of a sequence of keys, if a record could have them.
    #[inline]
    fn hash_of_keys(&self, keys: impl ExactSizeIterator<Item = Value>) -> Option<u32> {
        if !(1..=RecordLayout::MAX_KEYS).contains(&keys.len()) {
            return None;
        }
        let mut names = keys.map(|key| key.as_str().filter(|it| it.text().len() <= MAX_KEY_BYTES));
        names.try_fold(0u32, |hash, name| {
            let mixed = hash.rotate_left(5).wrapping_mul(0x9E37_79B1);
            Some(mixed ^ hash_string(&self.hasher, name?))
        })
    }

    #[inline]
    fn find_layout(
        &self,
        keys: impl ExactSizeIterator<Item = Value> + Clone,
        hash: u32,
    ) -> Option<&Rc<RecordLayout>> {
        let RecordLayouts { all, index, .. } = &self.definitions.records;
        let is_same = |(own, key): (&Value, Value)| {
            (own.as_str().zip(key.as_str())).is_some_and(|(own, key)| own.equals(key))
        };
        let is_it = |&id: &u32| {
            let layout = &all[id - 1];
            (layout.hash, layout.keys.len()) == (hash, keys.len())
                && self.is_current(layout)
                && layout.keys.iter().zip(keys.clone()).all(is_same)
        };
        index.find(spread(hash), is_it).map(|&id| &all[id - 1])
    }

    /// Whether a layout that has been kept across a safepoint can still be used.
    #[inline]
    pub fn is_current(&self, layout: &RecordLayout) -> bool {
        !layout.is_released.get() && self.if_alive(layout.definition).is_some()
    }

    /// The layout for these keys, if they are a few short strings that all differ. It is not rooted.
    pub fn record_layout(&mut self, keys: &[Value]) -> Option<Rc<RecordLayout>> {
        let hash = self.hash_of_keys(keys.iter().copied())?;
        if let Some(known) = self.find_layout(keys.iter().copied(), hash) {
            return Some(Rc::clone(known));
        }
        let mut names: Vec<Gc<Str>> = Vec::new();
        for key in keys {
            let symbol = self.intern(key.as_str()?.text());
            let name = self.symbol_string(symbol).as_str()?;
            if names.contains(&name) {
                return None;
            }
            names.push(name);
        }
        let keys: Box<[Value]> = names.iter().map(|&name| name.into()).collect();
        let hashes = names.iter().map(|&name| hash_string(&self.hasher, name));
        let (hashes, id) = (hashes.collect(), self.definitions.records.all.reserve() + 1);
        let definition = self.new_definition(Kind::Record, id);
        (definition.references).set(self.internal_list(&keys, keys.len()).into());
        self.charge(
            definition,
            2 * size_of::<RecordLayout>() + size_of_val(&*keys),
        );
        let layout = Rc::new(RecordLayout {
            directory: Directory::new(keys.as_ptr(), size_of::<Value>(), keys.len()),
            id,
            hash,
            definition,
            keys,
            hashes,
            is_released: Cell::new(false),
        });
        let RecordLayouts { all, index, .. } = &mut self.definitions.records;
        all.fill(id - 1, Rc::clone(&layout));
        index.insert_unique(spread(hash), id, |&id| spread(all[id - 1].hash));
        Some(layout)
    }

    /// The layout behind a shape that is known to live.
    pub fn record_layout_of(&self, shape: u32) -> Option<&Rc<RecordLayout>> {
        self.definitions.records.get(Value::split_shape(shape).1)
    }

    /// A record of keys and values in turn, if those keys have been met together before. Keys that
    /// come from data may never come again, and a layout for one use would be a loss.
    pub(super) fn familiar_record(&mut self, parts: &[Value]) -> Option<Gc<Dict>> {
        let keys = parts.iter().step_by(2).copied();
        let hash = self.hash_of_keys(keys.clone())?;
        let layout = match self.find_layout(keys.clone(), hash) {
            Some(known) => Rc::clone(known),
            None => {
                let sightings = &mut self.definitions.records.sightings;
                sightings.resize(SIGHTINGS, 0);
                if std::mem::replace(&mut sightings[hash as usize % SIGHTINGS], hash) != hash {
                    return None;
                }
                self.record_layout(&keys.collect::<Vec<_>>())?
            }
        };
        Some(self.new_record(&layout, |index| parts[2 * index + 1]))
    }

    /// The layout must be [current](Store::is_current).
    #[inline]
    pub fn new_record(
        &mut self,
        layout: &RecordLayout,
        value_at: impl Fn(usize) -> Value,
    ) -> Gc<Dict> {
        let (kind, count) = ((Tag::Dict, layout.id), layout.keys.len());
        let record = self.allocate_with_values(kind, count, value_at, Dict::blank);
        (record.directory).set(layout.directory_address() as *mut Directory);
        record.values.set(record.tail());
        record
    }
}
