//! Dicts. A key is found by a helper, or for `d.name` at the position where it was last seen.

use hotleaf_jit::{Address, Cond, Load, Odds, Value as Ir, Width};

use super::memory::{at, region};
use super::value::{self, ANY, Val};
use super::{Emit, Translator};
use crate::runtime::{Dict, Gc, Str, Tag, Value};
use crate::tier::unit::Kinds;
use crate::tier::{ExitReason, helpers};
use crate::tree::{Profile, Symbol};

/// A key and then its value.
pub const ENTRY_SIZE: usize = 2 * value::SIZE;

pub fn value_of(entry: Ir) -> Address {
    at(region::DICTS, entry, value::SIZE)
}

impl Translator<'_> {
    /// The address of a key's entry, or [`helpers::NO_ENTRY`].
    fn find_entry(&mut self, dict: Val, key: Val) -> Emit<Ir> {
        let args = [&[dict.bits], &self.halves(key)[..]].concat();
        let entry = self.call_reader(helpers::find_entry as *const (), &args);
        if key.kinds & !(Tag::Int.bit() | Tag::Str.bit()) != 0 {
            self.guard_compare(Cond::Ne, entry, helpers::BAD_KEY, ExitReason::Error)?;
        }
        Ok(entry)
    }

    /// A dict literal, from its keys and values in turn.
    pub(super) fn new_dict(&mut self, parts: &[Val]) -> Emit<Val> {
        let mut keys: Vec<Gc<Str>> = Vec::new();
        for key in parts
            .iter()
            .step_by(2)
            .filter_map(|key| key.constant?.as_str())
        {
            if !keys.iter().any(|known| known.equals(key)) && self.vm.hash_key(key.into()).is_ok() {
                keys.push(key);
            }
        }
        let is_record = keys.len() * 2 == parts.len() && keys.len() <= Dict::MAX_UNINDEXED;
        let helper = if is_record {
            helpers::record_of as *const ()
        } else {
            helpers::dict_of as *const ()
        };
        self.build(helper, parts, Tag::Dict)
    }

    /// `dict[key]`
    pub(super) fn key(&mut self, seen: Kinds, dict: Val, key: Val) -> Emit<Val> {
        let entry = self.find_entry(dict, key)?;
        let proof = self.guard_compare(Cond::UGt, entry, helpers::BAD_KEY, ExitReason::Error)?;
        self.load_value(value_of(entry), seen, Load::new().after(proof))
    }

    /// `dict.get(key, default)`
    pub(super) fn key_or(&mut self, seen: Kinds, dict: Val, key: Val, default: Val) -> Emit<Val> {
        let entry = self.find_entry(dict, key)?;
        let is_found = self.compare_with(Cond::Ne, entry, helpers::NO_ENTRY);
        self.choose(is_found, Odds::Unknown, |this, is_found| match is_found {
            true => {
                let proof = this.ir.anchor();
                this.load_value(value_of(entry), seen, Load::new().after(proof))
            }
            false => Ok(default),
        })
    }

    pub(super) fn contains_key(&mut self, dict: Val, key: Val) -> Emit<Val> {
        let entry = self.find_entry(dict, key)?;
        let is_found = self.compare_with(Cond::Ne, entry, helpers::NO_ENTRY);
        Ok(self.typed(Tag::Bool, is_found))
    }

    pub(super) fn set_key(&mut self, dict: Val, key: Val, val: Val) -> Emit<()> {
        let args = [&[dict.bits], &self.halves(key)[..], &self.halves(val)].concat();
        let is_done = self.call_helper(helpers::set_key as *const (), &args, region::DICTS.mask());
        self.guard_committed(is_done);
        Ok(())
    }

    /// The entry at a position, and whether there is one.
    pub(super) fn entry_at(&mut self, dict: Val, position: Ir) -> (Ir, Ir) {
        let count = self.load_length(at(region::DICTS, dict.bits, Dict::ENTRY_COUNT_OFFSET));
        let entries = self.load_word(at(region::DICTS, dict.bits, Dict::ENTRIES_OFFSET));
        let size = self.ir.int(ENTRY_SIZE as i64);
        let offset = self.ir.mul(position, size);
        (
            self.ir.add(entries, offset),
            self.ir.compare(Cond::ULt, position, count),
        )
    }

    /// The place of a name's value, if this site has always found it at one position and under
    /// the very string that the source names. That holds for dicts used as records.
    fn record_field(
        &mut self,
        profile: &Profile,
        dict: Val,
        key: Value,
    ) -> Emit<Option<(Address, Ir)>> {
        let positions = profile.operand(1);
        if profile.has(Profile::UNUSUAL) || !positions.is_power_of_two() || positions >> 31 != 0 {
            return Ok(None);
        }
        let position = self.ir.int(positions.trailing_zeros().into());
        let (entry, exists) = self.entry_at(dict, position);
        let proof = self.guard(exists, ExitReason::Type)?;
        let found = self.load_dynamic(at(region::DICTS, entry, 0), ANY, Load::new().after(proof));
        self.guard_compare(Cond::Eq, found.tag, Tag::Str as i64, ExitReason::Type)?;
        self.guard_compare(Cond::Eq, found.bits, key.bits() as i64, ExitReason::Type)?;
        Ok(Some((value_of(entry), proof)))
    }

    /// `dict.name`, where that is a key.
    pub(super) fn dict_field(&mut self, profile: &Profile, dict: Val, name: Symbol) -> Emit<Val> {
        let key = self.vm.symbol_string(name);
        if let Some((address, proof)) = self.record_field(profile, dict, key)? {
            return self.load_value(address, profile.results(), Load::new().after(proof));
        }
        let key = self.constant(key);
        self.key(profile.results(), dict, key)
    }

    pub(super) fn set_dict_field(
        &mut self,
        profile: &Profile,
        dict: Val,
        name: Symbol,
        val: Val,
    ) -> Emit<()> {
        let key = self.vm.symbol_string(name);
        if let Some((address, _)) = self.record_field(profile, dict, key)? {
            self.store_value(address, val);
            self.note_store(dict.bits, val);
            return Ok(());
        }
        let key = self.constant(key);
        self.set_key(dict, key, val)
    }

    pub(super) fn dict_len(&mut self, dict: Val) -> Ir {
        self.load_length(at(region::DICTS, dict.bits, Dict::LEN_OFFSET))
    }

    pub(super) fn dict_version(&mut self, dict: Val) -> Ir {
        self.ir.load(
            Width::I64,
            at(region::DICTS, dict.bits, Dict::VERSION_OFFSET),
            Load::new(),
        )
    }
}
