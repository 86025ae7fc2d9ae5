//! Finding a code point in a string that is not ASCII.
//!
//! A lookup walks from the nearest place that is known: an end, or where the last one stopped. Once
//! the walks in one string have added up to its length, a table of places is made for it. So a
//! single lookup costs no table, and many cost constant time each, in whatever order they come.

use std::cell::RefCell;

use super::{Store, Str};
use crate::runtime::heap::{Gc, Header};

/// How many strings can be looked into by turns.
const REMEMBERED: usize = 16;
/// How many code points lie between two places of a table.
const STRIDE: usize = 32;

/// A code point's index, and its byte offset.
type Place = (usize, usize);

#[derive(Default)]
struct Index {
    /// The string's address, which counts only while the object there is [`Header::INDEXED`].
    string: usize,
    last: Place,
    /// How many code points have been walked over.
    walked: usize,
    table: Vec<u32>,
}

/// What is known of the strings that were looked into last, the latest first.
#[derive(Default)]
pub struct Indexes(RefCell<Vec<Index>>);

impl Indexes {
    fn byte_offset(&self, string: Gc<Str>, index: usize, end: Place) -> usize {
        let (mut all, text) = (self.0.borrow_mut(), string.text());
        let found = all.iter().position(|it| it.string == string.address());
        if found.is_none() && all.len() < REMEMBERED {
            all.push(Index::default());
        }
        let position = found.unwrap_or(all.len() - 1);
        all[..=position].rotate_right(1);
        let known = &mut all[0];
        if found.is_none() || !string.header.has(Header::INDEXED) {
            string.header.set(Header::INDEXED, true);
            *known = Index {
                string: string.address(),
                ..Index::default()
            };
        }
        if known.walked > string.len() && known.table.is_empty() {
            let offsets = text.char_indices().map(|(offset, _)| offset as u32);
            known.table = offsets.step_by(STRIDE).collect();
        }
        let row = (index + STRIDE / 2) / STRIDE;
        let listed = known.table.get(row).map(|&at| (row * STRIDE, at as usize));
        let places = [end, known.last].into_iter().chain(listed);
        let from = places.min_by_key(|at| at.0.abs_diff(index)).unwrap_or(end);
        known.walked += from.0.abs_diff(index).saturating_sub(STRIDE / 2);
        known.last = (index, walk(text, from, index));
        known.last.1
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
    pub fn byte_offset(&self, string: Gc<Str>, index: usize) -> usize {
        if string.is_ascii() {
            return index;
        }
        let end = match index <= string.len() / 2 {
            true => (0, 0),
            false => (string.len(), string.text().len()),
        };
        match end.0.abs_diff(index) <= STRIDE / 2 {
            true => walk(string.text(), end, index),
            false => self.string_indexes.byte_offset(string, index, end),
        }
    }

    /// The code point at `index`, which is less than the string's length.
    #[inline]
    pub fn char_at(&self, string: Gc<Str>, index: usize) -> char {
        let rest = &string.text()[self.byte_offset(string, index)..];
        rest.chars().next().unwrap_or_default()
    }
}
