//! Immutable strings that know their length in code points and cache their hash.
//!
//! A short string holds its bytes inline. A long one is a [`window`] on a shared buffer. Either way
//! the bytes are flat UTF-8, though a [`lazy`] string gets them only when they are first read.
//! [`index`] finds the code points of those that are not ASCII.

mod index;
mod lazy;
mod window;

use std::cell::Cell;
use std::mem::offset_of;

use super::{Result, Store, Tag, Value};
use crate::runtime::heap::{Gc, Header, Heap, Tracer};
pub use index::StringIndex;

/// The longest result of a join that is copied rather than put in a buffer.
const MAX_INLINE_JOIN: usize = 104;
pub(super) const PACKED_BYTES: usize = size_of::<u128>();
const MAX_INLINE: usize = Heap::MAX_SMALL_SIZE - size_of::<Str>() - size_of::<usize>();

/// One that is not ASCII is followed by the word of its index. Then comes its *body*: its bytes, or
/// the address of their buffer. Bytes there are padded with zeros to a whole word, at least one.
#[repr(C)]
pub struct Str {
    /// Its detail is the hash, or 0 before that is known.
    pub(super) header: Header,
    byte_len: u32,
    char_len: u32,
    /// Points to the body or into a buffer. It changes only from null, in a lazy string.
    data: Cell<*const u8>,
}

impl Str {
    pub const BYTE_LEN_OFFSET: usize = offset_of!(Str, byte_len);
    pub const CHAR_LEN_OFFSET: usize = offset_of!(Str, char_len);
    pub const DATA_OFFSET: usize = offset_of!(Str, data);

    #[inline(always)]
    pub fn text(&self) -> &str {
        if self.is_pending() {
            self.join_now();
        }
        // SAFETY: the bytes are valid UTF-8, never change, and live as long as the string.
        unsafe {
            let bytes = std::slice::from_raw_parts(self.data.get(), self.byte_len());
            std::str::from_utf8_unchecked(bytes)
        }
    }

    #[inline(always)]
    pub fn byte_len(&self) -> usize {
        self.byte_len as usize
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

    /// The bytes of a short string, with zeros after them. Work on these takes no branch by length.
    #[inline(always)]
    pub(super) fn packed(&self) -> Option<u128> {
        (self.byte_len() <= PACKED_BYTES).then(|| {
            let (words, last) = (self.data.get().cast::<u64>(), last_word(self.byte_len()));
            // SAFETY: so short a string is inline, and padded.
            let [low, high] = unsafe { [*words, *words.add(last) * last as u64] }.map(u64::from_le);
            u128::from(high) << 64 | u128::from(low)
        })
    }

    #[inline(always)]
    fn of_packed(heap: &mut Heap, bytes: u128, byte_len: usize, char_len: usize) -> Gc<Str> {
        let string = Self::with_data(heap, byte_len, std::ptr::null(), byte_len, char_len);
        let words = string.body::<u64>();
        // SAFETY: the new object has room for the padded bytes.
        unsafe {
            words
                .add(last_word(byte_len))
                .write(((bytes >> 64) as u64).to_le());
            words.write((bytes as u64).to_le());
        }
        string.data.set(words.cast());
        string
    }

    /// Joins parts that together have `char_len` code points and fit a small object.
    #[inline(always)]
    fn inline(heap: &mut Heap, parts: [&str; 2], char_len: usize) -> Gc<Str> {
        let byte_len = parts[0].len() + parts[1].len();
        let string = Self::with_data(heap, byte_len, std::ptr::null(), byte_len, char_len);
        let data = string.body::<u8>();
        // SAFETY: the new object has room for the padded bytes, and nothing else refers to it.
        unsafe {
            data.cast::<u64>().add(last_word(byte_len)).write(0);
            copy_text(parts[0], data);
            copy_text(parts[1], data.add(parts[0].len()));
        }
        string.data.set(data);
        string
    }

    #[inline(always)]
    fn with_data(
        heap: &mut Heap,
        body_bytes: usize,
        data: *const u8,
        byte_len: usize,
        char_len: usize,
    ) -> Gc<Str> {
        let index_bytes = usize::from(byte_len != char_len) * size_of::<usize>();
        let string = heap.allocate(Tag::Str, 0, index_bytes + body_bytes, |header| Str {
            header,
            byte_len: byte_len as u32,
            char_len: char_len as u32,
            data: Cell::new(data),
        });
        if index_bytes > 0 {
            // SAFETY: the new object has room for the word.
            unsafe { string.tail::<usize>().write(index::NOT_WALKED) };
        }
        string
    }

    pub(super) fn of_char(heap: &mut Heap, character: char) -> Gc<Str> {
        Self::inline(heap, [character.encode_utf8(&mut [0; 4]), ""], 1)
    }
}

#[inline(always)]
fn last_word(byte_len: usize) -> usize {
    byte_len.saturating_sub(1) / size_of::<u64>()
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
    fn body<T>(self) -> *mut T {
        self.tail::<usize>()
            .wrapping_add(usize::from(!self.is_ascii()))
            .cast()
    }

    /// Visits what it refers to, and returns the bytes that it owns outside the heap.
    #[inline(always)]
    pub(super) fn scan(self, tracer: &mut Tracer) -> usize {
        self.index().inspect(|index| tracer.visit(index.header()));
        self.visit_buffer(tracer);
        self.scan_lazy_parts(tracer)
    }

    #[inline(always)]
    pub fn equals(self, other: Gc<Str>) -> bool {
        match (self.packed(), other.packed()) {
            (Some(a), Some(b)) => (a == b) & (self.byte_len == other.byte_len),
            _ => self == other || (self.byte_len == other.byte_len && self.text() == other.text()),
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

    /// The text of the values in a row, if that is short and they are all strings and ints.
    #[inline]
    pub fn join_short(&mut self, parts: &[Value]) -> Option<Gc<Str>> {
        let mut bytes = std::mem::MaybeUninit::<[u8; MAX_INLINE_JOIN]>::uninit();
        let (start, mut byte_len, mut char_len) = (bytes.as_mut_ptr().cast::<u8>(), 0, 0);
        let mut digits = itoa::Buffer::new();
        for part in parts {
            let string = part.as_str();
            let text = match &string {
                Some(string) => (string.byte_len() <= MAX_INLINE_JOIN).then(|| string.text())?,
                None => digits.format(part.as_int()?),
            };
            (byte_len + text.len() <= MAX_INLINE_JOIN).then_some(())?;
            // SAFETY: the text fits after what has been written.
            unsafe { copy_text(text, start.add(byte_len)) };
            byte_len += text.len();
            char_len += string.map_or(text.len(), |string| string.len());
        }
        // SAFETY: that many bytes are whole texts in a row.
        let text =
            unsafe { std::str::from_utf8_unchecked(std::slice::from_raw_parts(start, byte_len)) };
        Some(self.short_str(text, char_len))
    }

    #[inline(always)]
    fn short_str(&mut self, text: &str, char_len: usize) -> Gc<Str> {
        match text.as_bytes() {
            [byte] => self.ascii_strings[usize::from(byte & 0x7F)],
            _ => Str::inline(&mut self.heap, [text, ""], char_len),
        }
    }

    /// The code points in this range, which must lie within the string.
    #[inline]
    pub fn slice_str(&mut self, string: Gc<Str>, part: std::ops::Range<usize>) -> Result<Gc<Str>> {
        let bytes = self.byte_offset(string, part.start)..self.byte_offset(string, part.end);
        match bytes.len() <= MAX_INLINE_JOIN && part.len() < string.len() {
            true => Ok(self.short_str(&string.text()[bytes], part.len())),
            false => self.substring(string, bytes),
        }
    }

    #[inline]
    pub fn concat(&mut self, left: Gc<Str>, right: Gc<Str>) -> Result<Gc<Str>> {
        let (lens, char_len) = (
            [left.byte_len(), right.byte_len()],
            left.len() + right.len(),
        );
        match lens {
            [0, _] => Ok(right),
            [_, 0] => Ok(left),
            [a, b] if a + b <= PACKED_BYTES => {
                let bytes = left.packed().unwrap_or(0) | right.packed().unwrap_or(0) << (8 * a);
                Ok(Str::of_packed(&mut self.heap, bytes, a + b, char_len))
            }
            [a, b] if a + b <= MAX_INLINE_JOIN => Ok(Str::inline(
                &mut self.heap,
                [left.text(), right.text()],
                char_len,
            )),
            [a, b] if a >= b => self.extended("", left, right.text(), char_len),
            _ => self.extended(left.text(), right, "", char_len),
        }
    }
}
