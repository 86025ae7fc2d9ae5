//! Finding a code point in a string that is not ASCII.
//!
//! A lookup walks from the nearer end. Once the walks in one string have added up to its length,
//! it gets a table. So a single lookup costs no table, and many cost constant time each, in
//! whatever order they come.

use std::cell::Cell;

use super::{Store, Str};
use crate::runtime::heap::{Gc, Header};

/// The word of a string's index is the address of its table, or this plus twice the count of the
/// code points that have been walked over.
pub(super) const NOT_WALKED: usize = 1;

/// A code point's index, and its byte offset.
type Place = (usize, usize);

/// It is followed by groups: the offset of a code point as a `u32`, and then a byte for the
/// distance from there to each of [`StringIndex::GROUP`] code points.
#[repr(C)]
pub struct StringIndex {
    header: Header,
}

impl StringIndex {
    pub const WORD_OFFSET: usize = size_of::<Str>();
    pub const GROUP: usize = 64;
    pub const GROUP_BYTES: usize = size_of::<u32>() + Self::GROUP;
}

impl Gc<StringIndex> {
    /// The start of a code point's group, and the place of its own byte.
    #[inline(always)]
    fn places(self, index: usize) -> (*mut u32, *mut u8) {
        let group = self
            .tail::<u8>()
            .wrapping_add(index / StringIndex::GROUP * StringIndex::GROUP_BYTES);
        (
            group.cast(),
            group.wrapping_add(size_of::<u32>() + index % StringIndex::GROUP),
        )
    }
}

impl Gc<Str> {
    #[inline(always)]
    fn index_word(&self) -> Option<&Cell<usize>> {
        // SAFETY: such a string is followed by the word.
        (!self.is_ascii()).then(|| unsafe { &*self.tail() })
    }

    #[inline(always)]
    pub(super) fn index(self) -> Option<Gc<StringIndex>> {
        let word = self.index_word()?.get();
        // SAFETY: an even word is the address of a table, which the string keeps alive.
        (word & NOT_WALKED == 0).then(|| unsafe { Gc::from_address(word) })
    }
}

/// The byte offset of the code point at `index`.
fn walk(text: &str, (mut char_index, mut from): Place, index: usize) -> usize {
    // Counting the characters of a stretch is much faster than stepping over them.
    while char_index.abs_diff(index) > 64 {
        // No character is shorter than a byte, so this many bytes cannot pass the index.
        let mut to = from + index - char_index;
        while !text.is_char_boundary(to) {
            to = if index > char_index { to - 1 } else { to + 1 };
        }
        let passed = text[from.min(to)..from.max(to)].chars().count();
        char_index = if to > from {
            char_index + passed
        } else {
            char_index - passed
        };
        from = to;
    }
    let width = |characters: &mut dyn Iterator<Item = char>| -> usize {
        let between = characters.take(char_index.abs_diff(index));
        between.map(char::len_utf8).sum()
    };
    match index >= char_index {
        true => from + width(&mut text[from..].chars()),
        false => from - width(&mut text[..from].chars().rev()),
    }
}

impl Store {
    /// The byte offset of the code point at `index`, which is at most the string's length.
    #[inline]
    pub fn byte_offset(&mut self, string: Gc<Str>, index: usize) -> usize {
        match string.index() {
            _ if string.is_ascii() => index,
            _ if index >= string.len() => string.byte_len(),
            Some(table) => {
                let (start, distance) = table.places(index);
                // SAFETY: the table has been filled for each code point.
                unsafe { *start as usize + usize::from(*distance) }
            }
            None => self.walk_to(string, index),
        }
    }

    #[inline(never)]
    fn walk_to(&mut self, string: Gc<Str>, index: usize) -> usize {
        let end = match index <= string.len() / 2 {
            true => (0, 0),
            false => (string.len(), string.byte_len()),
        };
        if let Some(word) = string.index_word() {
            // Each lookup counts for a few steps, so that a short string in heavy use gets a table.
            word.set(word.get() + 2 * (end.0.abs_diff(index) + 4));
            if word.get() / 2 > string.len() + 2 * StringIndex::GROUP {
                word.set(self.new_index(string).map_or(NOT_WALKED, Gc::address));
            }
        }
        walk(string.text(), end, index)
    }

    /// Gives up for want of memory, or when asked to stop.
    fn new_index(&mut self, string: Gc<Str>) -> Option<Gc<StringIndex>> {
        let bytes = string.len().div_ceil(StringIndex::GROUP) * StringIndex::GROUP_BYTES;
        self.heap.has_room_for(2 * bytes).then_some(())?;
        let table = self
            .heap
            .allocate_bytes(bytes, |header| StringIndex { header })?;
        let mut group_start = 0;
        for (index, (offset, _)) in string.text().char_indices().enumerate() {
            if index % StringIndex::GROUP == 0 {
                (!self.signals.asks_to_stop()).then_some(())?;
                group_start = offset;
            }
            let (start, distance) = table.places(index);
            // SAFETY: the table has a group for each code point.
            unsafe { (*start, *distance) = (group_start as u32, (offset - group_start) as u8) };
        }
        self.heap.note_link(string.header(), table.header());
        Some(table)
    }

    /// The code point at `index`, which is less than the string's length.
    #[inline]
    pub fn char_at(&mut self, string: Gc<Str>, index: usize) -> char {
        let rest = &string.text()[self.byte_offset(string, index)..];
        rest.chars().next().unwrap_or_default()
    }
}
