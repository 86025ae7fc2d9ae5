//! Lists and strings: elements, appends and literals.

use hotleaf_jit::{Address, Cond, Load, Odds, Value as Ir, Width};

use super::memory::{at, region};
use super::value::{Val, only};
use super::{Emit, Translator};
use crate::runtime::{Header, List, Storage, Str, Tag, Value};
use crate::tier::unit::Kinds;
use crate::tier::{ExitReason, helpers};
use crate::tree::Profile;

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

fn admitted_kinds(storage: Storage) -> Kinds {
    element_tag(storage).map_or(Kinds::MAX, Tag::bit)
}

impl Translator<'_> {
    pub(super) fn list_len(&mut self, list: Val) -> Ir {
        self.load_length(at(region::LISTS, list.bits, List::LEN_OFFSET))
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
    fn position(&mut self, index: Val, len: Ir, may_be_negative: bool) -> Emit<(Ir, Ir)> {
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
        match &storages_in(profile.storages())[..] {
            [] => self.cold(),
            storages => self.load_from(storages, profile.results(), list, position, proof),
        }
    }

    fn load_from(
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
    fn store_element(&mut self, address: Address, storage: Storage, val: Val) {
        let width = match storage {
            Storage::Any | Storage::Empty => return self.store_value(address, val),
            Storage::Float if val.is(Tag::Float) => Width::F64,
            Storage::Bool => Width::U8,
            Storage::Int | Storage::Float => Width::I64,
        };
        self.ir.store(width, address, val.bits);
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
        let (position, _) = self.position(index, len, profile.has(Profile::UNUSUAL))?;
        let storages = storages_in(profile.storages());
        let [storage] = storages[..] else {
            return self
                .store_or(&storages, [list, val], position, false)
                .map(drop);
        };
        let matches = self.has_storage(list, storage);
        self.guard(matches, ExitReason::Type)?;
        if let Some(tag) = element_tag(storage) {
            val = self.narrow(val, tag)?;
        }
        let address = self.element_address(list, storage, position);
        self.store_element(address, storage, val);
        self.note_element_store(list, storage, val);
        Ok(())
    }

    fn note_element_store(&mut self, list: Val, storage: Storage, val: Val) {
        if storage == Storage::Any {
            self.note_store(list.bits, val);
        }
    }

    /// `seen` is the set of storages that lists have had here after the append.
    pub(super) fn append(&mut self, seen: u32, list: Val, val: Val) -> Emit<()> {
        let natural = only(val.likely).map_or(Storage::Any, Storage::of);
        let storages = storages_in(if seen == 0 { natural as u32 } else { seen });
        let len = self.list_len(list);
        self.store_or(&storages, [list, val], len, true).map(drop)
    }

    pub(super) fn pop(&mut self, profile: &Profile, list: Val) -> Emit<Val> {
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

    pub(super) fn new_list(&mut self, elements: &[Val]) -> Emit<Val> {
        // The storage must be the one that the interpreter picks, or the profiles would not fit.
        let unboxed = Tag::Int.bit() | Tag::Float.bit() | Tag::Bool.bit();
        let storage_of = |val: &Val| match val.kinds & unboxed {
            0 => Some(Storage::Any),
            _ => only(val.kinds).map(Storage::of),
        };
        let known = elements
            .iter()
            .filter_map(storage_of)
            .fold(Storage::Empty, Storage::join);
        let is_certain =
            known == Storage::Any || elements.iter().all(|val| storage_of(val).is_some());
        let bytes = elements.len() * known.width();
        if !is_certain || bytes > List::MAX_INLINE_BYTES {
            return self.build(helpers::list_of as *const (), elements, Tag::List);
        }
        let list = self.allocate(Tag::List, size_of::<List>() + bytes, known as u32);
        let (data, len) = (
            self.offset(list, size_of::<List>()),
            self.ir.int(elements.len() as i64),
        );
        for (offset, word) in [
            (List::DATA_OFFSET, data),
            (List::LEN_OFFSET, len),
            (List::CAPACITY_OFFSET, len),
        ] {
            self.ir
                .store(Width::I64, at(region::FIXED, list, offset), word);
        }
        for (index, &val) in elements.iter().enumerate() {
            let address = at(
                region::FIXED,
                list,
                size_of::<List>() + index * known.width(),
            );
            self.store_element(address, known, val);
        }
        Ok(self.typed(Tag::List, list))
    }

    pub(super) fn string_len(&mut self, string: Val) -> Ir {
        match string.constant.and_then(Value::as_str) {
            Some(string) => self.ir.int(string.len() as i64),
            None => self.load_fixed(Width::U32, string.bits, Str::CHAR_LEN_OFFSET),
        }
    }

    /// The byte at an offset that `proof` shows to be inside the string.
    pub(super) fn string_byte(&mut self, string: Ir, offset: Ir, proof: Ir) -> Ir {
        let data = self.load_fixed(Width::I64, string, Str::DATA_OFFSET);
        let address = at(region::FIXED, data, 0).indexed(offset, 1);
        self.ir
            .load(Width::U8, address, Load::new().immutable().after(proof))
    }

    /// The code of a character of a string, which must be all ASCII.
    pub(super) fn ascii_code(&mut self, string: Val, index: Val) -> Emit<Ir> {
        let (len, bytes) = (
            self.string_len(string),
            self.load_fixed(Width::U32, string.bits, Str::BYTE_LEN_OFFSET),
        );
        let is_ascii = self.ir.compare(Cond::Eq, len, bytes);
        self.guard(is_ascii, ExitReason::Type)?;
        let (position, proof) = self.position(index, len, false)?;
        Ok(self.string_byte(string.bits, position, proof))
    }

    /// The string of an ASCII character. Only the low seven bits of `code` count.
    pub(super) fn ascii_string(&mut self, code: Ir) -> Val {
        let (table, mask) = (
            self.address_of(self.vm.ascii_strings().as_ptr()),
            self.ir.int(0x7F),
        );
        let address = at(region::FIXED, table, 0).indexed(self.ir.and(code, mask), 8);
        let string = self.ir.load(Width::I64, address, Load::new().immutable());
        self.typed(Tag::Str, string)
    }
}
