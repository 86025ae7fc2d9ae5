//! Lists as keys. A dict never holds a list that a script can reach.
//!
//! A few small ints are *packed* into the payload of a [`Tag::Key`], which then costs what an int
//! does. Any other list is copied, and so are the lists inside it. Reading a key back makes a new list.

use super::key::with_stack;
use crate::runtime::heap::Gc;
use crate::runtime::value::{List, Result, Store, Tag, Value, View, exact_int};

/// The length in the top four bits, and below it the ints, which share the rest equally.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct PackedKey(pub(in crate::runtime::value) u64);

impl PackedKey {
    pub const MAX_LEN: usize = 6;
    pub const LEN_SHIFT: u32 = 60;

    /// The bits that each of `len` ints takes, and what is added to it to make it unsigned.
    #[inline(always)]
    pub fn field(len: usize) -> Option<(u32, i64)> {
        let bits = *[60, 30, 20, 15, 12, 10].get(len.wrapping_sub(1))?;
        Some((bits, 1 << (bits - 1)))
    }

    #[inline(always)]
    fn pack(list: Gc<List>, as_int: impl Fn(Value) -> Option<i64>) -> Option<PackedKey> {
        let (bits, bias) = Self::field(list.len())?;
        let word = list.iter().try_fold(list.len() as u64, |word, element| {
            let field = as_int(element)?.wrapping_add(bias) as u64;
            (field >> bits == 0).then_some(word << bits | field)
        });
        word.map(PackedKey)
    }

    pub(super) fn of(list: Gc<List>) -> Option<PackedKey> {
        Self::pack(list, Value::as_int)
    }

    /// The key that equals the list, though that may be spelled with floats.
    pub(super) fn equal_to(list: Gc<List>) -> Option<PackedKey> {
        Self::pack(list, |it| it.as_int().or_else(|| exact_int(it.as_float()?)))
    }

    pub fn elements(self) -> impl ExactSizeIterator<Item = Value> {
        let len = (self.0 >> Self::LEN_SHIFT) as usize;
        let (bits, bias) = Self::field(len).unwrap_or_default();
        let field = move |place: u32| (self.0 >> (place * bits)) as i64 & (2 * bias - 1);
        (0..len as u32)
            .rev()
            .map(move |it| Value::int(field(it) - bias))
    }
}

impl Value {
    /// Whether a key that a dict holds must go through [`Store::key_copy`] before a script sees it.
    #[inline(always)]
    pub fn is_list_key(self) -> bool {
        matches!(self.tag(), Tag::Key | Tag::List)
    }
}

impl Store {
    /// A key that shares no list with this one, which must have been hashed.
    #[inline(always)]
    pub fn key_copy(&mut self, key: Value) -> Result<Value> {
        match key.is_list_key() {
            true => self.list_key_copy(key).map(Value::from),
            false => Ok(key),
        }
    }

    fn list_key_copy(&mut self, key: Value) -> Result<Gc<List>> {
        self.check_interrupt()?;
        let list = match key.view() {
            View::List(list) => list,
            View::Key(packed) => {
                let mut ints = [Value::NULL; PackedKey::MAX_LEN];
                (ints.iter_mut().zip(packed.elements())).for_each(|(to, int)| *to = int);
                return Ok(self.short_list(&ints[..packed.elements().len()]));
            }
            _ => unreachable!("no other key is a list"),
        };
        let copy = self.list_slice(list, 0..list.len())?;
        copy.tighten();
        for index in 0..copy.values().len() {
            if let Some(inner) = copy.get(index).filter(|it| it.is_list_key()) {
                let inner = with_stack(|| self.list_key_copy(inner))?;
                copy.set(self, index, inner.into())?;
            }
        }
        Ok(copy)
    }

    /// A list of these few elements that costs no allocation. It is good only as a key, and only
    /// until the next such call or safepoint.
    #[cfg(feature = "jit")]
    pub fn lent_key(&mut self, elements: &[Value]) -> Gc<List> {
        let list = self.lent_key.unwrap_or_else(|| {
            self.internal_list(&[], List::MAX_INLINE_BYTES / size_of::<Value>())
        });
        list.overwrite_unwatched(elements);
        *self.lent_key.insert(list)
    }
}
