//! Lists: elements, appends and literals.

use hotleaf_jit::{Address, Cond, Load, Odds, Value as Ir, Width};

use super::memory::{at, region};
use super::sink::MAX_PARTS;
use super::value::{ANY, Val, only};
use super::{Emit, Translator};
use crate::runtime::{Header, List, Storage, Tag, Value};
use crate::tier::blueprint::Blueprint;
use crate::tier::notes::Escape;
use crate::tier::unit::Kinds;
use crate::tier::{ExitReason, helpers};
use crate::tree::Profile;

/// From a longer list, picking an element by comparisons costs more than making the list.
const MAX_SELECTED: usize = 8;
const STORAGES: [Storage; 4] = [Storage::Int, Storage::Any, Storage::Float, Storage::Bool];

fn storages_in(set: u32) -> Vec<Storage> {
    STORAGES
        .into_iter()
        .filter(|&storage| set & storage as u32 != 0)
        .collect()
}

/// The tag of every element, in a storage that is unboxed.
fn element_tag(storage: Storage) -> Option<Tag> {
    match storage {
        Storage::Int => Some(Tag::Int),
        Storage::Float => Some(Tag::Float),
        Storage::Bool => Some(Tag::Bool),
        Storage::Any | Storage::Empty => None,
    }
}

/// How a storage that is unboxed takes a value that it admits.
fn element_width(storage: Storage, val: Val) -> Option<Width> {
    match storage {
        Storage::Any | Storage::Empty => None,
        Storage::Float if val.is(Tag::Float) => Some(Width::F64),
        Storage::Bool => Some(Width::U8),
        Storage::Int | Storage::Float => Some(Width::I64),
    }
}

fn admitted_kinds(storage: Storage) -> Kinds {
    element_tag(storage).map_or(Kinds::MAX, Tag::bit)
}

impl Translator<'_> {
    pub(super) fn list_len(&mut self, list: Val) -> Ir {
        if let Some(sunk) = self.sunk(list) {
            return self.ir.int(sunk.parts.len() as i64);
        }
        if let Some(window) = self.window(list) {
            return window.len;
        }
        let list = self.word(list);
        self.load_length(at(region::LISTS, list, List::LEN_OFFSET))
    }

    fn has_storage(&mut self, list: Val, storage: Storage) -> Ir {
        let address = at(region::LISTS, list.bits, Header::DETAIL_OFFSET);
        let (own, wanted) = (
            self.ir.load(Width::U32, address, Load::new()),
            self.ir.int(storage as i64),
        );
        let common = self.ir.and(own, wanted);
        self.ir.int_to_bool(common)
    }

    fn element_address(&mut self, list: Val, storage: Storage, position: Ir) -> Address {
        let data = self.load_word(at(region::LISTS, list.bits, List::DATA_OFFSET));
        at(region::elements(storage), data, 0).indexed(position, storage.width() as u8)
    }

    /// The position that an index means, and the proof that it is less than `len`.
    pub(super) fn position(
        &mut self,
        index: Val,
        len: Ir,
        may_be_negative: bool,
    ) -> Emit<(Ir, Ir)> {
        let mut position = self.int(index)?;
        if may_be_negative || self.ir.as_int(position).is_some() {
            let (is_negative, from_end) = (
                self.compare_with(Cond::Lt, position, 0),
                self.ir.add(position, len),
            );
            position = self.ir.select(is_negative, from_end, position);
        }
        let is_inside = self.ir.compare(Cond::ULt, position, len);
        Ok((position, self.guard(is_inside, ExitReason::Error)?))
    }

    pub(super) fn element(&mut self, profile: &Profile, list: Val, index: Val) -> Emit<Val> {
        let len = self.list_len(list);
        let (position, proof) = self.position(index, len, profile.has(Profile::UNUSUAL))?;
        self.load_element(profile, list, position, proof)
    }

    /// Loads the element at a position that `proof` shows to be inside the list.
    pub(super) fn load_element(
        &mut self,
        profile: &Profile,
        list: Val,
        position: Ir,
        proof: Ir,
    ) -> Emit<Val> {
        if let Some(element) = self.sunk_element(profile.results(), list, position)? {
            return Ok(element);
        }
        let (list, position) = match self.window(list) {
            Some(window) => (window.source, self.position_in_source(window, position)),
            None => (self.made(list, Escape::Indexed), position),
        };
        match &storages_in(profile.storages())[..] {
            [] => self.cold(),
            storages => self.load_from(storages, profile.results(), list, position, proof),
        }
    }

    pub(super) fn load_from(
        &mut self,
        storages: &[Storage],
        seen: Kinds,
        list: Val,
        position: Ir,
        inside: Ir,
    ) -> Emit<Val> {
        let (storage, others) = (storages[0], &storages[1..]);
        let matches = self.has_storage(list, storage);
        let load = |this: &mut Self, proof: Ir| {
            let (address, proof) = (
                this.element_address(list, storage, position),
                this.ir.both(proof, inside),
            );
            let load = Load::new().after(proof);
            let (tag, bits) = match storage {
                Storage::Int => (Tag::Int, this.ir.load(Width::I64, address, load)),
                Storage::Float => (Tag::Float, this.ir.load(Width::F64, address, load)),
                Storage::Bool => {
                    let byte = this.ir.load(Width::U8, address, load.range(0, 1));
                    (Tag::Bool, this.ir.int_to_bool(byte))
                }
                Storage::Any | Storage::Empty => return this.load_value(address, seen, load),
            };
            Ok(this.typed(tag, bits))
        };
        if others.is_empty() {
            let proof = self.guard(matches, ExitReason::Type)?;
            return load(self, proof);
        }
        self.choose(matches, Odds::Unknown, |this, matches| match matches {
            true => {
                let proof = this.ir.anchor();
                load(this, proof)
            }
            false => this.load_from(others, seen, list, position, inside),
        })
    }

    /// Stores a value that the storage admits.
    pub(super) fn store_element(&mut self, address: Address, storage: Storage, val: Val) {
        match element_width(storage, val) {
            Some(width) => self.ir.store(width, address, val.bits),
            None => self.store_value(address, val),
        }
    }

    /// Stores at `position` if `has_room` and the list has one of the storages and that admits
    /// the value. Otherwise has `helper` do the job, out of line.
    fn store_or(
        &mut self,
        storages: &[Storage],
        [list, val]: [Val; 2],
        position: Ir,
        grows: bool,
    ) -> Emit<Val> {
        let Some((&storage, others)) = storages.split_first() else {
            let (helper, place): (_, &[Ir]) = match grows {
                true => (helpers::push as *const (), &[list.bits]),
                false => (helpers::set_element as *const (), &[list.bits, position]),
            };
            let args = [place, &self.halves(val)].concat();
            let is_done = self.call_helper(helper, &args, region::ALL_OF_LISTS);
            self.guard_committed(is_done);
            return Ok(self.constant(Value::UNIT));
        };
        let (matches, admits) = (
            self.has_storage(list, storage),
            self.is_kind(val, admitted_kinds(storage)),
        );
        let mut fits = vec![matches, admits];
        if grows {
            let capacity = self.load_length(at(region::LISTS, list.bits, List::CAPACITY_OFFSET));
            fits.push(self.ir.compare(Cond::Lt, position, capacity));
        }
        let odds = if others.is_empty() {
            Odds::LIKELY
        } else {
            Odds::Unknown
        };
        self.choose_by_all(&fits, odds, |this, fits| {
            if !fits {
                return this.store_or(others, [list, val], position, grows);
            }
            let address = this.element_address(list, storage, position);
            this.store_element(address, storage, val);
            if grows {
                let len = this.offset(position, 1);
                this.ir.store(
                    Width::I64,
                    at(region::LISTS, list.bits, List::LEN_OFFSET),
                    len,
                );
            }
            this.note_element_store(list, storage, val);
            Ok(this.constant(Value::UNIT))
        })
    }

    pub(super) fn set_element(
        &mut self,
        profile: &Profile,
        list: Val,
        index: Val,
        mut val: Val,
    ) -> Emit<()> {
        let len = self.list_len(list);
        let (position, inside) = self.position(index, len, profile.has(Profile::UNUSUAL))?;
        if self
            .ir
            .as_int(position)
            .is_some_and(|index| self.set_part(list, index as usize, val))
        {
            return Ok(());
        }
        val = self.made(val, Escape::Stored);
        let list = self.about_to_change(list, Escape::Indexed)?;
        let storages = storages_in(profile.storages());
        let [storage] = storages[..] else {
            return self
                .store_or(&storages, [list, val], position, false)
                .map(drop);
        };
        let matches = self.has_storage(list, storage);
        let matches = self.guard(matches, ExitReason::Type)?;
        if let Some(tag) = element_tag(storage) {
            val = self.narrow(val, tag)?;
        }
        let address = self.element_address(list, storage, position);
        let proof = self.ir.both(inside, matches);
        match element_width(storage, val) {
            Some(width) => self.ir.store_after(width, address, val.bits, proof),
            None => self.store_value(address, val),
        }
        self.note_element_store(list, storage, val);
        Ok(())
    }

    fn note_element_store(&mut self, list: Val, storage: Storage, val: Val) {
        if storage == Storage::Any {
            self.note_store(list, val);
        }
    }

    /// `seen` is the set of storages that lists have had here after the append.
    pub(super) fn append(&mut self, seen: u32, list: Val, val: Val) -> Emit<()> {
        if self
            .sunk(list)
            .is_some_and(|it| self.set_part(list, it.parts.len(), val))
        {
            return Ok(());
        }
        let val = self.made(val, Escape::Stored);
        let list = self.about_to_change(list, Escape::TooMany)?;
        let natural = only(val.likely).map_or(Storage::Any, Storage::of);
        let storages = storages_in(if seen == 0 { natural as u32 } else { seen });
        let len = self.list_len(list);
        self.store_or(&storages, [list, val], len, true).map(drop)
    }

    pub(super) fn pop(&mut self, profile: &Profile, list: Val) -> Emit<Val> {
        let list = self.about_to_change(list, Escape::BuiltIn)?;
        let (len, one) = (self.list_len(list), self.ir.int(1));
        let proof = self.guard_compare(Cond::Gt, len, 0, ExitReason::Error)?;
        let last = self.ir.sub(len, one);
        let val = self.load_element(profile, list, last, proof)?;
        self.ir.store(
            Width::I64,
            at(region::LISTS, list.bits, List::LEN_OFFSET),
            last,
        );
        Ok(val)
    }

    /// `list.swap(a, b)`
    pub(super) fn swap(&mut self, profile: &Profile, list: Val, indexes: [Val; 2]) -> Emit<Val> {
        let list = self.about_to_change(list, Escape::BuiltIn)?;
        let len = self.list_len(list);
        let [(a, has_a), (b, has_b)] = [
            self.position(indexes[0], len, true)?,
            self.position(indexes[1], len, true)?,
        ];
        let [storage] = storages_in(profile.storages())[..] else {
            return Err(self.fail(ExitReason::Type));
        };
        let vals = [
            self.load_from(&[storage], ANY, list, b, has_b)?,
            self.load_from(&[storage], ANY, list, a, has_a)?,
        ];
        for (position, val) in [a, b].into_iter().zip(vals) {
            let address = self.element_address(list, storage, position);
            self.store_element(address, storage, val);
            // The collector may be part of the way through a long list.
            self.note_element_store(list, storage, val);
        }
        Ok(list)
    }

    /// `list.pop(index)`
    pub(super) fn remove(&mut self, profile: &Profile, list: Val, index: Val) -> Emit<Val> {
        let list = self.about_to_change(list, Escape::BuiltIn)?;
        let len = self.list_len(list);
        let (position, proof) = self.position(index, len, true)?;
        let val = self.load_element(profile, list, position, proof)?;
        self.call_helper(
            helpers::remove_element as *const (),
            &[list.bits, position],
            region::ALL_OF_LISTS,
        );
        Ok(val)
    }

    pub(super) fn new_list(&mut self, elements: &[Val]) -> Emit<Val> {
        match elements.len() <= MAX_PARTS {
            true => Ok(self.sink(Blueprint::List, elements)),
            false => self.build(helpers::list_of as *const (), elements, Tag::List),
        }
    }

    /// The elements of a value, if it is a sunk list.
    pub(super) fn sunk_elements(&self, list: Val) -> Option<Vec<Val>> {
        let sunk = self
            .sunk(list)
            .filter(|it| it.blueprint == Blueprint::List)?;
        Some(
            sunk.parts
                .iter()
                .map(|&it| self.state.objects.resolve(it))
                .collect(),
        )
    }

    /// A slice of a sunk list, if its ends are constant.
    pub(super) fn sunk_slice(&mut self, list: Val, ends: [Val; 2]) -> Option<Val> {
        let elements = self.sunk_elements(list)?;
        let len = elements.len() as i64;
        let bound = |end: Val, otherwise: i64| match self.ir.as_int(end.bits) {
            _ if end.is(Tag::Undefined) => Some(otherwise as usize),
            Some(int) if end.is(Tag::Int) => {
                Some((if int < 0 { int + len } else { int }).clamp(0, len) as usize)
            }
            _ => None,
        };
        let (start, end) = (bound(ends[0], 0)?, bound(ends[1], len)?);
        Some(self.sink(Blueprint::List, &elements[start..end.max(start)]))
    }

    /// An element of a sunk list, if the position is constant or the elements are alike.
    pub(super) fn sunk_element(
        &mut self,
        seen: Kinds,
        list: Val,
        position: Ir,
    ) -> Emit<Option<Val>> {
        let Some(sunk) = self.sunk(list) else {
            return Ok(None);
        };
        if let Some(index) = self
            .ir
            .as_int(position)
            .filter(|&it| (it as usize) < sunk.parts.len())
        {
            return self.part(&sunk, index as usize, seen).map(Some);
        }
        let elements = self.sunk_elements(list).unwrap_or_default();
        let tag = only(elements.iter().fold(0, |all, it| all | it.kinds));
        let is_plain =
            elements.len() <= MAX_SELECTED && elements.iter().all(|&it| self.unmade(it).is_none());
        Ok(tag.filter(|_| is_plain).map(|tag| {
            let bits =
                (1..)
                    .zip(&elements[1..])
                    .fold(elements[0].bits, |earlier, (index, element)| {
                        let is_it = self.compare_with(Cond::Eq, position, index);
                        self.ir.select(is_it, element.bits, earlier)
                    });
            self.typed(tag, bits)
        }))
    }
}
