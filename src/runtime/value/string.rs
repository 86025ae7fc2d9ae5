//! Immutable strings that know their length in code points and cache their hash.
//!
//! A short string holds its bytes inline. A long one is a prefix of a shared buffer, and joining
//! onto the string that ends where the buffer's used part ends appends in place. That makes
//! `s += x` in a loop amortised linear, while every older string still sees only its own prefix.

use std::alloc::Layout;
use std::cell::Cell;
use std::mem::offset_of;

use super::buffer;
use super::list::BYTES_PER_POLL;
use super::{Result, Store, Tag, Value};
use crate::runtime::heap::{Gc, Header, Heap, Tracer};

/// The longest result of a join that is copied rather than put in a buffer.
const MAX_INLINE_JOIN: usize = 104;
const MAX_INLINE: usize = Heap::MAX_SMALL_SIZE - size_of::<Str>();

#[repr(C)]
pub struct Str {
    /// Its detail is the hash, or 0 before that is known.
    pub(super) header: Header,
    byte_len: u32,
    char_len: u32,
    /// Points just past this struct, or just past a [`Buffer`].
    data: *const u8,
}

#[repr(C)]
struct Buffer {
    header: Header,
    used: Cell<usize>,
    capacity: usize,
}

/// Where the last lookup by code point ended, so that scanning a non-ASCII string is linear.
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    string: usize,
    char_index: usize,
    byte_index: usize,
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

    /// Joins parts in a new buffer, or returns `None` if there can be none that large.
    fn buffered(
        heap: &mut Heap,
        parts: [&str; 2],
        char_len: usize,
        capacity: usize,
    ) -> Option<Gc<Str>> {
        let byte_len = parts[0].len() + parts[1].len();
        if !(byte_len..=u32::MAX as usize).contains(&capacity) {
            return None;
        }
        let buffer = heap.allocate_bytes(capacity, |header| Buffer {
            header,
            used: Cell::new(byte_len),
            capacity,
        })?;
        let data = buffer.tail::<u8>();
        // SAFETY: the fresh buffer has room for both parts.
        unsafe {
            copy_text(parts[0], data);
            copy_text(parts[1], data.add(parts[0].len()));
        }
        Some(Str::with_data(heap, 0, data, byte_len, char_len))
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
unsafe fn copy_text(text: &str, to: *mut u8) {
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

impl Gc<Str> {
    #[inline(always)]
    fn buffer(self) -> Option<Gc<Buffer>> {
        let is_shared = self.data != self.tail::<u8>();
        // SAFETY: bytes that are not inline start right after their buffer's fields.
        is_shared.then(|| unsafe { Gc::from_address(self.data as usize - size_of::<Buffer>()) })
    }

    #[inline(always)]
    pub(super) fn visit_buffer(self, tracer: &mut Tracer) {
        if let Some(buffer) = self.buffer() {
            tracer.visit(buffer.header());
        }
    }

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
        let char_len = match text.is_ascii() {
            true => text.len(),
            false => text.chars().count(),
        };
        if text.len() <= MAX_INLINE {
            return Ok(Str::inline(&mut self.heap, [text, ""], char_len));
        }
        self.buffered([text, ""], char_len, text.len())
    }

    /// A string from the source, which the memory limit never refuses.
    pub(super) fn literal_str(&mut self, text: &str) -> Gc<Str> {
        let char_len = text.chars().count();
        match text.as_bytes() {
            [byte] => self.ascii_strings[usize::from(byte & 0x7F)],
            bytes if bytes.len() <= MAX_INLINE => Str::inline(&mut self.heap, [text, ""], char_len),
            bytes => Str::buffered(&mut self.heap, [text, ""], char_len, bytes.len())
                .unwrap_or_else(|| std::alloc::handle_alloc_error(Layout::for_value(text))),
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
        let is_growing = |buffer: &Gc<Buffer>| buffer.used.get() == parts[0].len();
        match left.buffer().filter(is_growing) {
            Some(buffer) if byte_len <= buffer.capacity => {
                // SAFETY: the room past `used` lies within the buffer and is part of no string.
                unsafe { copy_text(parts[1], buffer.tail::<u8>().add(parts[0].len())) };
                buffer.used.set(byte_len);
                let heap = &mut self.heap;
                Ok(Str::with_data(heap, 0, left.data, byte_len, char_len))
            }
            Some(_) if self.heap.has_room_for(4 * byte_len) => {
                self.buffered(parts, char_len, (2 * byte_len).min(u32::MAX as usize))
            }
            Some(_) => self.buffered(parts, char_len, byte_len + byte_len / 16),
            None => self.buffered(parts, char_len, byte_len + MAX_INLINE_JOIN),
        }
    }

    fn buffered(&mut self, parts: [&str; 2], char_len: usize, capacity: usize) -> Result<Gc<Str>> {
        self.check_room(capacity)?;
        let byte_len = parts[0].len() + parts[1].len();
        if byte_len <= buffer::BYTES_PER_STEP || byte_len > capacity {
            let string = Str::buffered(&mut self.heap, parts, char_len, capacity);
            return string.ok_or_else(|| self.out_of_memory());
        }
        let empty = self.buffered(["", ""], 0, capacity)?;
        let mut end = empty.data.cast_mut();
        for part in parts {
            buffer::in_steps(self, part, |piece| {
                // SAFETY: the fresh buffer has room for both parts.
                unsafe { copy_text(piece, end) };
                end = end.wrapping_add(piece.len());
            })?;
        }
        empty.buffer().inspect(|buffer| buffer.used.set(byte_len));
        Ok(Str::with_data(
            &mut self.heap,
            0,
            empty.data,
            byte_len,
            char_len,
        ))
    }

    pub fn string_repeat(&mut self, string: Gc<Str>, times: usize) -> Result<Gc<Str>> {
        let unit = string.text();
        let byte_len = unit.len().saturating_mul(times);
        if byte_len <= MAX_INLINE {
            return self.new_str(&unit.repeat(times.min(byte_len)));
        }
        let first = self.buffered([unit, ""], string.len(), byte_len)?;
        let data = first.data.cast_mut();
        let mut filled = unit.len();
        while filled < byte_len {
            let most = unit.len() * BYTES_PER_POLL.div_ceil(unit.len());
            let count = filled.min(byte_len - filled).min(most);
            // SAFETY: the buffer has room for `byte_len`, and its first `filled` bytes are set.
            unsafe { data.add(filled).copy_from_nonoverlapping(data, count) };
            filled += count;
            self.check_interrupt()?;
        }
        first.buffer().inspect(|buffer| buffer.used.set(byte_len));
        let char_len = string.len() * times;
        Ok(Str::with_data(&mut self.heap, 0, data, byte_len, char_len))
    }

    /// Must come before a collection, which may give the cursor's address to another string.
    pub(super) fn forget_cursor(&self) {
        self.string_cursor.take();
    }

    /// The byte offset of the code point at `index`, which is at most the string's length.
    pub fn byte_offset(&self, string: Gc<Str>, index: usize) -> usize {
        if string.is_ascii() {
            return index;
        }
        let text = string.text();
        let cached = self.string_cursor.get();
        let cached = cached.filter(|cursor| cursor.string == string.address());
        let cached = cached.map(|cursor| (cursor.char_index, cursor.byte_index));
        let known = [(0, 0), (string.len(), text.len())].into_iter();
        let nearest = known.chain(cached).min_by_key(|at| at.0.abs_diff(index));
        let (mut char_index, mut from) = nearest.unwrap_or_default();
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
        let byte_index = if index >= char_index {
            from + width(&mut text[from..].chars())
        } else {
            from - width(&mut text[..from].chars().rev())
        };
        self.string_cursor.set(Some(Cursor {
            string: string.address(),
            char_index: index,
            byte_index,
        }));
        byte_index
    }

    /// The code point at `index`, which is less than the string's length.
    #[inline]
    pub fn char_at(&self, string: Gc<Str>, index: usize) -> char {
        let rest = &string.text()[self.byte_offset(string, index)..];
        rest.chars().next().unwrap_or_default()
    }
}
