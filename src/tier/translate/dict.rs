//! Dicts. A constant key of a record is at a fixed place, and a helper finds any other.

use std::rc::Rc;

use hotleaf_jit::{Address, Cond, Load, Odds, Value as Ir, Width};

use super::memory::{at, region};
use super::value::{self, ANY, Val};
use super::{Emit, Translator};
use crate::runtime::{Dict, Directory, Gc, Header, RecordLayout, Str, Tag, Value};
use crate::tier::blueprint::Blueprint;
use crate::tier::notes::Escape;
use crate::tier::unit::Kinds;
use crate::tier::{ExitReason, helpers};
use crate::tree::Profile;

/// What a site has found out about a key.
enum Place {
    /// This part of a sunk record holds its value.
    Part(usize),
    /// With the proof that makes it safe to load.
    At(Address, Ir),
    Missing,
    Unknown,
}

type Arm<'a, 'b> = &'a mut dyn FnMut(&mut Translator<'b>, Place) -> Emit<Val>;

/// The addresses of a key and its value, and whether they exist.
pub struct EntryPlace {
    pub key: Address,
    pub value: Address,
    pub exists: Ir,
}

fn position_in(keys: &[Value], name: Gc<Str>) -> Option<usize> {
    keys.iter()
        .position(|key| key.as_str().is_some_and(|key| key.equals(name)))
}

fn record_value(record: Val, position: usize) -> Address {
    at(
        region::DICT_VALUES,
        record.bits,
        size_of::<Dict>() + position * value::SIZE,
    )
}

impl<'a> Translator<'a> {
    /// A dict literal, from its keys and values in turn.
    pub(super) fn new_dict(&mut self, parts: &[Val]) -> Emit<Val> {
        let keys: Option<Vec<_>> = parts.iter().step_by(2).map(|key| key.constant).collect();
        let values: Vec<_> = parts.iter().skip(1).step_by(2).copied().collect();
        match keys.and_then(|keys| self.new_record(&keys, &values)) {
            Some(record) => Ok(record),
            None => self.build(helpers::dict_of as *const (), parts, Tag::Dict),
        }
    }

    /// What a dict with these keys is made from, if they suit a record.
    fn record_blueprint(&mut self, keys: &[Value]) -> Option<Blueprint> {
        if keys.is_empty() {
            return Some(Blueprint::EmptyDict);
        }
        let layout = self.vm.record_layout(keys)?;
        self.manifest.constants.push(layout.definition.into());
        Some(Blueprint::Record(layout.shape()))
    }

    pub(super) fn new_record(&mut self, keys: &[Value], values: &[Val]) -> Option<Val> {
        self.record_blueprint(keys)
            .map(|blueprint| self.sink(blueprint, values))
    }

    /// The keys and values of a dict, if it is sunk.
    pub(super) fn sunk_entries(&mut self, dict: Val) -> Option<Vec<(Value, Val)>> {
        let sunk = self.sunk(dict)?;
        match sunk.blueprint {
            Blueprint::Record(shape) => Some(
                self.record_layout(shape)
                    .keys()
                    .iter()
                    .copied()
                    .zip(sunk.parts.iter().copied())
                    .collect(),
            ),
            Blueprint::EmptyDict => Some(Vec::new()),
            _ => None,
        }
    }

    /// The copy that `**dict` takes, if its keys are known or can be guarded.
    pub(super) fn spread_keywords(&mut self, profile: &Profile, dict: Val) -> Emit<Option<Val>> {
        if let Some(sunk) = self.sunk(dict).filter(|_| dict.is(Tag::Dict)) {
            return Ok(Some(self.sink(sunk.blueprint, &sunk.parts)));
        }
        let shapes: Vec<_> = profile.shapes().collect();
        let (&[shape], true) = (
            &shapes[..],
            profile.operand(0) == Tag::Dict.bit() && self.site.level == 0,
        ) else {
            return Ok(None);
        };
        let dict = self.object(dict, Tag::Dict)?;
        if shape == Tag::Dict as u32 {
            let len = self.dict_len(dict);
            self.guard_compare(Cond::Eq, len, 0, ExitReason::Type)?;
            return Ok(Some(self.sink(Blueprint::EmptyDict, &[])));
        }
        let layout = self.record_layout(shape);
        let matches = self.has_layout(dict, &layout);
        let load = Load::new().after(self.guard(matches, ExitReason::Type)?);
        let positions = 0..layout.keys().len();
        let values: Vec<_> = positions
            .map(|it| self.load_dynamic(record_value(dict, it), ANY, load))
            .collect();
        Ok(Some(self.sink(Blueprint::Record(shape), &values)))
    }

    fn has_layout(&mut self, dict: Val, layout: &RecordLayout) -> Ir {
        let own = self.ir.load(
            Width::U32,
            at(region::DICTS, dict.bits, Header::DETAIL_OFFSET),
            Load::new(),
        );
        self.compare_with(Cond::Eq, own, layout.id.into())
    }

    /// The value that `arm` gives for each place at which the site may find the key.
    fn by_place(&mut self, profile: &Profile, dict: Val, key: Val, arm: Arm<'_, 'a>) -> Emit<Val> {
        let Some(name) = key.constant.and_then(Value::as_str) else {
            return arm(self, Place::Unknown);
        };
        if let Some(entries) = self.sunk_entries(dict) {
            let keys: Vec<_> = entries.iter().map(|entry| entry.0).collect();
            return arm(
                self,
                position_in(&keys, name).map_or(Place::Missing, Place::Part),
            );
        }
        let (records, tables): (Vec<u32>, Vec<u32>) = (profile.shapes())
            .filter(|&shape| Value::split_shape(shape).0 == Tag::Dict)
            .partition(|&shape| shape != Tag::Dict as u32);
        let layouts: Vec<_> = records
            .into_iter()
            .map(|shape| self.record_layout(shape))
            .collect();
        let is_closed =
            tables.is_empty() && !profile.has(Profile::MEGAMORPHIC) && self.site.level == 0;
        let dict = self.made(dict, Escape::BuiltIn);
        self.by_layout((profile, is_closed), &layouts, (dict, name), arm)
    }

    /// If the site `is_closed`, it expects no dicts but records of these layouts.
    fn by_layout(
        &mut self,
        (profile, is_closed): (&Profile, bool),
        layouts: &[Rc<RecordLayout>],
        (dict, name): (Val, Gc<Str>),
        arm: Arm<'_, 'a>,
    ) -> Emit<Val> {
        let Some((layout, others)) = layouts.split_first() else {
            let place = self.usual_place(profile, dict, name)?;
            return arm(self, place);
        };
        let place = |proof| match position_in(layout.keys(), name) {
            Some(position) => Place::At(record_value(dict, position), proof),
            None => Place::Missing,
        };
        let matches = self.has_layout(dict, layout);
        if is_closed && others.is_empty() {
            let proof = self.guard(matches, ExitReason::Type)?;
            return arm(self, place(proof));
        }
        self.choose(matches, Odds::Unknown, |this, matches| match matches {
            true => {
                let proof = this.ir.anchor();
                arm(this, place(proof))
            }
            false => this.by_layout((profile, is_closed), others, (dict, name), arm),
        })
    }

    /// The place of a name's value, if `dict.name` has always found it at one position of a table,
    /// and under the very string that the source names.
    fn usual_place(&mut self, profile: &Profile, dict: Val, name: Gc<Str>) -> Emit<Place> {
        let positions = profile.operand(1);
        let is_field_site = profile.operand(0) == 0;
        if !is_field_site
            || self.site.level > 0
            || profile.has(Profile::UNUSUAL | Profile::MEGAMORPHIC)
            || !positions.is_power_of_two()
            || positions >> 31 != 0
        {
            return Ok(Place::Unknown);
        }
        let position = self.ir.int(positions.trailing_zeros().into());
        let entry = self.entry_at(dict, position);
        let proof = self.guard(entry.exists, ExitReason::Type)?;
        let found = self.load_dynamic(entry.key, ANY, Load::new().after(proof));
        self.guard_compare(Cond::Eq, found.tag, Tag::Str as i64, ExitReason::Type)?;
        self.guard_compare(
            Cond::Eq,
            found.bits,
            name.address() as i64,
            ExitReason::Type,
        )?;
        Ok(Place::At(entry.value, proof))
    }

    /// The address of a key's value, and whether there is one.
    pub(super) fn find_entry(&mut self, dict: Val, key: Val) -> Emit<(Address, Ir)> {
        let key = self.as_key(key)?;
        let args = [&[self.word(dict)], &self.halves(key)[..]].concat();
        let entry = self.call_reader(helpers::find_entry as *const (), &args);
        if key.kinds & !(Tag::Int.bit() | Tag::Key.bit() | Tag::Str.bit()) != 0 {
            self.guard_compare(Cond::Ne, entry, helpers::BAD_KEY, ExitReason::Error)?;
        }
        Ok((
            at(region::DICT_VALUES, entry, 0),
            self.compare_with(Cond::UGt, entry, helpers::BAD_KEY),
        ))
    }

    /// `dict[key]`.
    pub(super) fn key(&mut self, profile: &Profile, seen: Kinds, dict: Val, key: Val) -> Emit<Val> {
        self.key_or(profile, seen, [dict, key], None)
    }

    /// The same, or the default if there is one and the key is missing.
    pub(super) fn key_or(
        &mut self,
        profile: &Profile,
        seen: Kinds,
        [dict, key]: [Val; 2],
        default: Option<Val>,
    ) -> Emit<Val> {
        self.by_place(
            profile,
            dict,
            key,
            &mut |this, place| match (place, default) {
                (Place::Part(index), _) => {
                    let sunk = this.sunk(dict).expect("only a sunk dict has parts");
                    this.part(&sunk, index, seen)
                }
                (Place::At(address, proof), _) => {
                    this.load_value(address, seen, Load::new().after(proof))
                }
                (Place::Missing, _) => default.ok_or_else(|| this.fail(ExitReason::Error)),
                (Place::Unknown, None) => {
                    let (address, is_found) = this.find_entry(dict, key)?;
                    let proof = this.guard(is_found, ExitReason::Error)?;
                    this.load_value(address, seen, Load::new().after(proof))
                }
                (Place::Unknown, Some(default)) => {
                    let (address, is_found) = this.find_entry(dict, key)?;
                    this.choose(is_found, Odds::Unknown, |this, is_found| match is_found {
                        true => {
                            let proof = this.ir.anchor();
                            this.load_value(address, seen, Load::new().after(proof))
                        }
                        false => Ok(default),
                    })
                }
            },
        )
    }

    pub(super) fn contains_key(&mut self, profile: &Profile, dict: Val, key: Val) -> Emit<Val> {
        self.by_place(profile, dict, key, &mut |this, place| {
            let is_found = match place {
                Place::Unknown => this.find_entry(dict, key)?.1,
                known => this.ir.bool(!matches!(known, Place::Missing)),
            };
            Ok(this.typed(Tag::Bool, is_found))
        })
    }

    pub(super) fn set_key(&mut self, profile: &Profile, dict: Val, key: Val, val: Val) -> Emit<()> {
        let stored = self.by_place(profile, dict, key, &mut |this, place| {
            match place {
                Place::Part(index) if this.set_part(dict, index, val) => {}
                Place::Missing if this.add_to_sunk(dict, key, val) => {}
                Place::At(address, _) => {
                    this.store_value(address, val);
                    this.note_store(dict, val);
                }
                _ => {
                    let key = this.as_key(key)?;
                    let [dict, key, val] = [dict, key, val].map(|it| this.made(it, Escape::Stored));
                    let args = [&[dict.bits], &this.halves(key)[..], &this.halves(val)].concat();
                    let is_done = this.call_helper(
                        helpers::set_key as *const (),
                        &args,
                        region::ALL_OF_DICTS,
                    );
                    this.guard_committed(is_done);
                }
            }
            Ok(this.constant(Value::UNIT))
        });
        stored.map(drop)
    }

    /// Gives a dict a new key, if it is sunk and can stay so.
    fn add_to_sunk(&mut self, dict: Val, key: Val, val: Val) -> bool {
        let Some(entries) = self.sunk_entries(dict) else {
            return false;
        };
        let keys: Vec<_> = entries
            .iter()
            .map(|entry| entry.0)
            .chain(key.constant)
            .collect();
        let wider = self
            .record_blueprint(&keys)
            .filter(|_| self.set_part(dict, entries.len(), val));
        wider
            .inspect(|&wider| self.state.objects.change_blueprint(dict, wider))
            .is_some()
    }

    fn directory_field(&mut self, dict: Val, width: Width, offset: usize) -> Ir {
        let dict = self.word(dict);
        let directory = self.load_word(at(region::DICTS, dict, Dict::DIRECTORY_OFFSET));
        self.ir
            .load(width, at(region::DICTS, directory, offset), Load::new())
    }

    pub(super) fn entry_at(&mut self, dict: Val, position: Ir) -> EntryPlace {
        let dict = self.made(dict, Escape::BuiltIn);
        let count = self.directory_field(dict, Width::U32, Directory::ENTRY_COUNT_OFFSET);
        let stride = self.directory_field(dict, Width::U32, Directory::STRIDE_OFFSET);
        let keys = self.directory_field(dict, Width::I64, Directory::KEYS_OFFSET);
        let values = self.load_word(at(region::DICTS, dict.bits, Dict::VALUES_OFFSET));
        let offset = self.ir.mul(position, stride);
        // A record's value is also reached by its offset in the object. Only an index that is
        // never constant tells the optimiser that the two may be the same.
        let value = self.ir.add(values, offset);
        let distance = self.ir.sub(value, dict.bits);
        EntryPlace {
            key: at(region::DICTS, keys, 0).indexed(offset, 1),
            value: at(region::DICT_VALUES, dict.bits, 0).indexed(distance, 1),
            exists: self.ir.compare(Cond::ULt, position, count),
        }
    }

    pub(super) fn dict_len(&mut self, dict: Val) -> Ir {
        match self.sunk(dict) {
            Some(sunk) => self.ir.int(sunk.parts.len() as i64),
            None => self.directory_field(dict, Width::U32, Directory::LEN_OFFSET),
        }
    }

    pub(super) fn dict_version(&mut self, dict: Val) -> Ir {
        self.directory_field(dict, Width::I64, Directory::VERSION_OFFSET)
    }
}
