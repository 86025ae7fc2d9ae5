//! Which values can be keys, and how they are hashed and compared.
//!
//! Hashes are keyed per engine, so a script's input cannot choose keys that collide.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;

use super::PackedKey;
use crate::runtime::heap::{Gc, Signals};
use crate::runtime::value::string::PACKED_BYTES;
use crate::runtime::value::{
    ErrorKind, List, Raised, Result, Stop, Store, Str, Tag, Value, Variant, View, exact_int,
};

pub(super) enum BadKey {
    Type(Value),
    ListInVariant,
    NotANumber,
    Stopped,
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
pub(in crate::runtime::value) fn hash_text(state: &RandomState, text: &str) -> u32 {
    if text.len() <= PACKED_BYTES {
        let bytes = text
            .bytes()
            .rev()
            .fold(0, |all, byte| all << 8 | u128::from(byte));
        return hash_packed(state, bytes, text.len());
    }
    let mut hasher = state.build_hasher();
    hasher.write(text.as_bytes());
    finish(&hasher)
}

#[inline(always)]
fn hash_packed(state: &RandomState, bytes: u128, len: usize) -> u32 {
    let mut hasher = state.build_hasher();
    hasher.write_u128(bytes);
    // Strings that differ only in zeros at their end have the same bytes.
    finish(&hasher).wrapping_add(len as u32).max(1)
}

#[inline(always)]
fn finish(hasher: &impl Hasher) -> u32 {
    let hash = hasher.finish();
    ((hash >> 32) as u32 ^ hash as u32).max(1)
}

#[inline(always)]
pub(super) fn hash_string(state: &RandomState, string: Gc<Str>) -> u32 {
    if string.header.detail() == 0 {
        string.header.set_detail(match string.packed() {
            Some(bytes) => hash_packed(state, bytes, string.byte_len()),
            None => hash_text(state, string.text()),
        });
    }
    string.header.detail()
}

/// The hash of a key that a dict holds, unless a stop comes first.
#[inline(always)]
pub(super) fn hash_stored(state: &RandomState, signals: &Signals, key: Value) -> Option<u32> {
    hash_key(state, signals, key, usize::MAX).ok()
}

#[inline(always)]
fn hash_key(
    state: &RandomState,
    signals: &Signals,
    key: Value,
    depth: usize,
) -> Result<u32, BadKey> {
    match key.view() {
        View::Str(string) => Ok(hash_string(state, string)),
        View::Int(_) | View::Key(_) => Ok(hash_int(state, key.bits())),
        _ => hash_rare_key(state, signals, key, depth),
    }
}

fn hash_rare_key(
    state: &RandomState,
    signals: &Signals,
    key: Value,
    depth: usize,
) -> Result<u32, BadKey> {
    match key.view() {
        View::Null | View::Bool(_) => Ok(hash_word(state, key.bits())),
        View::Float(float) if float.is_nan() => Err(BadKey::NotANumber),
        View::Float(float) => {
            let word = exact_int(float).map_or(key.bits(), |int| int as u64);
            Ok(hash_int(state, word))
        }
        View::Variant(variant) if variant.hash.get() != 0 => Ok(variant.hash.get()),
        View::Variant(variant) => {
            let parts = variant.payload().iter().copied();
            if parts.clone().any(|part| part.tag() == Tag::List) {
                return Err(BadKey::ListInVariant);
            }
            let hash = hash_parts(state, signals, (variant.id().0, parts), depth)?.max(1);
            variant.hash.set(hash);
            Ok(hash)
        }
        View::List(list) => match PackedKey::equal_to(list) {
            Some(packed) => Ok(hash_int(state, packed.0)),
            None => hash_parts(state, signals, (u32::MAX, list.iter()), depth),
        },
        _ => Err(BadKey::Type(key)),
    }
}

#[inline(always)]
fn hash_parts(
    state: &RandomState,
    signals: &Signals,
    (mut hash, parts): (u32, impl Iterator<Item = Value>),
    depth: usize,
) -> Result<u32, BadKey> {
    let depth = depth.checked_sub(1).ok_or(BadKey::TooDeep)?;
    for part in parts {
        // A list that holds one list twice, and so on down, takes for ever.
        if signals.asks_to_stop() {
            return Err(BadKey::Stopped);
        }
        let part = match part.tag() {
            Tag::List | Tag::Variant => with_stack(|| hash_rare_key(state, signals, part, depth))?,
            _ => hash_key(state, signals, part, depth)?,
        };
        // The last part is not mixed, so keys that end in neighbouring ints are neighbours too.
        hash = hash_word(state, hash.into()).wrapping_add(part);
    }
    Ok(hash)
}

pub(super) fn with_stack<T>(recurse: impl FnOnce() -> T) -> T {
    crate::native_stack::ensure(32 * 1024, recurse)
}

/// The index takes its bucket from the low bits of a hash, and its filter from the high ones.
#[inline(always)]
pub(in crate::runtime::value) fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

/// Compares two keys that have been hashed, or one and a gap.
#[inline(always)]
pub(super) fn is_same_key(a: Value, b: Value) -> bool {
    if a.is_identical(b) {
        return true;
    }
    match (a.view(), b.view()) {
        (View::Int(_), View::Int(_)) | (View::Key(_), View::Key(_)) => false,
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
        (View::Key(packed), View::List(list)) | (View::List(list), View::Key(packed)) => {
            PackedKey::equal_to(list) == Some(packed)
        }
        (View::List(a), View::List(b)) => a.len() == b.len() && same_elements(a, b),
        (View::Variant(a), View::Variant(b)) => {
            a.id() == b.id() && a.hash.get() == b.hash.get() && same_payloads(a, b)
        }
        _ => false,
    }
}

fn same_elements(a: Gc<List>, b: Gc<List>) -> bool {
    a.iter().zip(b.iter()).all(|(a, b)| match a.tag() {
        Tag::List => with_stack(|| is_same_rare_key(a, b)),
        _ => is_same_key(a, b),
    })
}

impl Store {
    /// The key in the form that a dict looks for, and its hash. Fails if it cannot be a key.
    #[inline(always)]
    pub(super) fn hashed_key(&mut self, key: Value) -> Result<(Value, u32)> {
        let key = key
            .as_list()
            .and_then(PackedKey::of)
            .map_or(key, Value::from);
        match hash_key(&self.hasher, &self.signals, key, self.limits.max_depth) {
            Ok(hash) => Ok((key, hash)),
            Err(fault) => Err(self.bad_key(fault)),
        }
    }

    /// Whether the value can be a key.
    pub fn is_key(&self, value: Value) -> bool {
        hash_key(&self.hasher, &self.signals, value, self.limits.max_depth).is_ok()
    }

    #[cold]
    fn bad_key(&mut self, fault: BadKey) -> Raised {
        match fault {
            BadKey::Type(key) => self.error_with_help(
                ErrorKind::Type,
                &format!("{} cannot be a dict key", self.describe(key)),
                "keys are null, bools, numbers, strings, enum values of those, and lists of keys; \
                 `str(value)` makes a string of anything",
            ),
            BadKey::NotANumber => self.error(ErrorKind::Value, "NaN cannot be a dict key"),
            BadKey::ListInVariant => self.error_with_help(
                ErrorKind::Type,
                "an enum value that holds a list cannot be a dict key",
                "give the variant a payload for each element, or put it beside them in a list",
            ),
            BadKey::Stopped => {
                (self.check_stop_signals().err()).unwrap_or_else(|| self.stop(Stop::Interrupt))
            }
            BadKey::TooDeep => self.too_deeply_nested(),
        }
    }
}
