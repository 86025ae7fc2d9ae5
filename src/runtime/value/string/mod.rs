//! Immutable strings that know their length in code points and cache their hash.
//!
//! A short string holds its bytes inline. A long one is a [`window`] on a shared buffer. Either way
//! the bytes are flat UTF-8, and [`index`] finds the code points of those that are not ASCII.

mod index;
mod window;

use std::mem::offset_of;

use super::{Result, Store, Tag, Value};
use crate::runtime::heap::{Gc, Header, Heap};
pub(super) use index::Indexes;

/// The longest result of a join that is copied rather than put in a buffer.
const MAX_INLINE_JOIN: usize = 104;
const MAX_INLINE: usize = Heap::MAX_SMALL_SIZE - size_of::<Str>();

#[repr(C)]
pub struct Str {
    /// Its detail is the hash, or 0 before that is known.
    pub(super) header: Header,
    byte_len: u32,
    char_len: u32,
    /// Points just past this struct, or into a buffer, whose address is then just past this struct.
    data: *const u8,
}

impl Str {
    pub const BYTE_LEN_OFFSET: usize = offset_of!(Str, byte_len);
    pub const CHAR_LEN_OFFSET: usize = offset_of!(Str, char_len);
    pub const DATA_OFFSET: usize = offset_of!(Str, data);

    #[inline(always)]
    pub fn text(&self) -> &str {
        // SAFETY: the bytes are valid UTF-8, never change, and live as long as the string.
        unsafe {
            let bytes = std::slice::from_raw_parts(self.data, self.byte_len as usize);
            std::str::from_utf8_unchecked(bytes)
        }
    }

    /// The length in code points.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.char_len as usize
    }

    #[inline(always)]
    pub fn is_ascii(&self) -> bool {
        self.byte_len == self.char_len
    }

    /// Joins parts that together have `char_len` code points and fit a small object.
    #[inline(always)]
    fn inline(heap: &mut Heap, parts: [&str; 2], char_len: usize) -> Gc<Str> {
        let byte_len = parts[0].len() + parts[1].len();
        let string = Self::with_data(heap, byte_len, std::ptr::null(), byte_len, char_len);
        let data = string.tail::<u8>();
        // SAFETY: the new object has room for `byte_len` bytes, and nothing else refers to it.
        unsafe {
            copy_text(parts[0], data);
            copy_text(parts[1], data.add(parts[0].len()));
            (*(string.address() as *mut Str)).data = data;
        }
        string
    }

    #[inline(always)]
    fn with_data(
        heap: &mut Heap,
        tail_bytes: usize,
        data: *const u8,
        byte_len: usize,
        char_len: usize,
    ) -> Gc<Str> {
        heap.allocate(Tag::Str, 0, tail_bytes, |header| Str {
            header,
            byte_len: byte_len as u32,
            char_len: char_len as u32,
            data,
        })
    }

    pub(super) fn of_char(heap: &mut Heap, character: char) -> Gc<Str> {
        Self::inline(heap, [character.encode_utf8(&mut [0; 4]), ""], 1)
    }
}

/// Copies short texts without a call to `memcpy`, which would cost more than the copy.
///
/// # Safety
/// `to` must have room for the text and not overlap it.
#[inline(always)]
pub(super) unsafe fn copy_text(text: &str, to: *mut u8) {
    let (from, len) = (text.as_ptr(), text.len());
    // SAFETY: each pair of copies covers `0..len` from both ends and stays within it.
    unsafe {
        let both_ends = |width: usize| {
            to.copy_from_nonoverlapping(from, width);
            (to.add(len - width)).copy_from_nonoverlapping(from.add(len - width), width);
        };
        match len {
            0 => {}
            1 => both_ends(1),
            2..4 => both_ends(2),
            4..8 => both_ends(4),
            8..=16 => both_ends(8),
            _ => to.copy_from_nonoverlapping(from, len),
        }
    }
}

#[inline(always)]
fn count_chars(text: &str) -> usize {
    match text.is_ascii() {
        true => text.len(),
        false => text.chars().count(),
    }
}

impl Gc<Str> {
    #[inline(always)]
    pub fn equals(self, other: Gc<Str>) -> bool {
        let (a, b) = (self.text().as_bytes(), other.text().as_bytes());
        // Comparing both ends covers a short string, and costs less than a call to `memcmp`.
        fn same_ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
            (a.first_chunk::<N>() == b.first_chunk()) & (a.last_chunk::<N>() == b.last_chunk())
        }
        match a.len() {
            _ if self == other || a.len() != b.len() => self == other,
            2..4 => same_ends::<2>(a, b),
            4..8 => same_ends::<4>(a, b),
            8..=16 => same_ends::<8>(a, b),
            _ => a == b,
        }
    }
}

impl Store {
    /// A string value with this text.
    #[inline]
    pub fn string(&mut self, text: &str) -> Result<Value> {
        self.new_str(text).map(Value::from)
    }

    pub fn new_str(&mut self, text: &str) -> Result<Gc<Str>> {
        if let [byte] = text.as_bytes() {
            return Ok(self.ascii_strings[usize::from(byte & 0x7F)]);
        }
        let char_len = count_chars(text);
        if text.len() <= MAX_INLINE {
            return Ok(Str::inline(&mut self.heap, [text, ""], char_len));
        }
        self.in_new_buffer(["", text, ""], char_len, [0, 0])
    }

    /// A string from the source, which the memory limit never refuses.
    pub(super) fn literal_str(&mut self, text: &str) -> Gc<Str> {
        let char_len = text.chars().count();
        match text.as_bytes() {
            [byte] => self.ascii_strings[usize::from(byte & 0x7F)],
            bytes if bytes.len() <= MAX_INLINE => Str::inline(&mut self.heap, [text, ""], char_len),
            _ => window::of_literal(&mut self.heap, text, char_len),
        }
    }

    #[inline]
    pub fn char_string(&mut self, character: char) -> Value {
        match self.ascii_strings.get(character as usize) {
            Some(&string) => string.into(),
            None => Str::of_char(&mut self.heap, character).into(),
        }
    }

    #[inline]
    pub fn concat(&mut self, left: Gc<Str>, right: Gc<Str>) -> Result<Gc<Str>> {
        let parts = [left.text(), right.text()];
        let byte_len = parts[0].len() + parts[1].len();
        let char_len = left.len() + right.len();
        if parts[0].is_empty() || parts[1].is_empty() {
            return Ok(if parts[0].is_empty() { right } else { left });
        }
        if byte_len <= MAX_INLINE_JOIN {
            return Ok(Str::inline(&mut self.heap, parts, char_len));
        }
        match parts[0].len() >= parts[1].len() {
            true => self.extended("", left, parts[1], char_len),
            false => self.extended(parts[0], right, "", char_len),
        }
    }
}
