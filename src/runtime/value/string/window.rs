//! Long strings, each of which is a window on a buffer that others may share.
//!
//! The part of a buffer that is in use never changes, and grows at either end. Joining text to a
//! string that reaches that end writes it in place, and makes a wider window:
//!
//! ```text
//! s = "abc"      [ . . a b c . . . ]
//! t = s + "d"    [ . . a b c d . . ]    s still sees only its own three bytes
//! u = "z" + t    [ . z a b c d . . ]
//! ```
//!
//! So growing a string at either end in a loop is amortised linear, and so is consuming it.

use std::alloc::{Layout, handle_alloc_error};
use std::cell::Cell;
use std::ops::Range;

use super::{MAX_INLINE, MAX_INLINE_JOIN, Str, copy_text, count_chars, lazy};
use crate::runtime::heap::{Gc, Header, Heap, Tracer};
use crate::runtime::value::buffer::{BYTES_PER_STEP, in_steps};
use crate::runtime::value::list::BYTES_PER_POLL;
use crate::runtime::value::{Result, Store};

/// A slice shares its buffer unless that would keep more than this many times its size alive.
const MOST_PINNED: usize = 4;

#[repr(C)]
pub(super) struct Buffer {
    /// Its detail is 1 if two strings have tried to grow from the same end of its text.
    header: Header,
    /// The part that is in use.
    start: Cell<usize>,
    end: Cell<usize>,
    capacity: usize,
}

impl Buffer {
    /// The caller must fill `used` before any string sees it.
    fn new(heap: &mut Heap, used: Range<usize>, capacity: usize) -> Option<Gc<Buffer>> {
        if used.len() > u32::MAX as usize {
            return None;
        }
        heap.allocate_bytes(capacity, |header| Buffer {
            header,
            start: Cell::new(used.start),
            end: Cell::new(used.end),
            capacity,
        })
    }
}

impl Gc<Buffer> {
    /// # Safety
    /// The text must fit at `offset`, where no string sees the bytes.
    #[inline(always)]
    unsafe fn write(self, offset: usize, text: &str) {
        // SAFETY: as the caller promises.
        unsafe { copy_text(text, self.tail::<u8>().add(offset)) };
    }

    pub(super) fn at(self, offset: usize) -> *const u8 {
        self.tail::<u8>().wrapping_add(offset)
    }

    fn is_contested(self) -> bool {
        self.header.detail() != 0
    }

    /// Whether nothing is in use on the sides of `bytes` that are to have something added.
    #[inline(always)]
    fn is_free(self, bytes: &Range<usize>, added: [usize; 2]) -> bool {
        (added[0] == 0 || bytes.start == self.start.get())
            && (added[1] == 0 || bytes.end == self.end.get())
    }

    fn room(self) -> [usize; 2] {
        [self.start.get(), self.capacity - self.end.get()]
    }

    /// Writes text on either side of `bytes` if there is free room, and gives the place of it all.
    #[inline(always)]
    pub(super) fn widen(
        self,
        before: &str,
        bytes: Range<usize>,
        after: &str,
    ) -> Option<Range<usize>> {
        let (added, room) = ([before.len(), after.len()], self.room());
        let is_too_long = added[0] + bytes.len() + added[1] > u32::MAX as usize;
        if !self.is_free(&bytes, added) || added[0] > room[0] || added[1] > room[1] || is_too_long {
            return None;
        }
        let wider = bytes.start - added[0]..bytes.end + added[1];
        // SAFETY: each text is empty, or lies in the room next to the part that is in use.
        unsafe {
            self.write(wider.start, before);
            self.write(bytes.end, after);
        }
        self.start.set(self.start.get() - added[0]);
        self.end.set(self.end.get() + added[1]);
        Some(wider)
    }

    /// `bytes` must be in use, and hold `char_len` whole code points.
    #[inline(always)]
    fn window(self, heap: &mut Heap, bytes: Range<usize>, char_len: usize) -> Gc<Str> {
        let data = self.at(bytes.start);
        let string = Str::with_data(heap, size_of::<Self>(), data, bytes.len(), char_len);
        // SAFETY: the new object has room for the address.
        unsafe { string.body::<Self>().write(self) };
        string
    }
}

impl Gc<Str> {
    /// The buffer that it keeps alive, unless its bytes are inline.
    #[inline(always)]
    pub(super) fn own_buffer(self) -> Option<Gc<Buffer>> {
        // SAFETY: the body of any other string starts with that address.
        (self.data.get() != self.body::<u8>()).then(|| unsafe { self.body::<Gc<Buffer>>().read() })
    }

    /// The buffer that holds its bytes, and their place there.
    #[inline(always)]
    fn buffer(self) -> Option<(Gc<Buffer>, Range<usize>)> {
        let buffer = self.own_buffer()?;
        // The bytes of a lazy string may be elsewhere, or nowhere yet.
        let start = (self.data.get() as usize).wrapping_sub(buffer.at(0) as usize);
        (start < buffer.capacity).then(|| (buffer, start..start + self.byte_len()))
    }

    #[inline(always)]
    pub(super) fn visit_buffer(self, tracer: &mut Tracer) {
        self.own_buffer()
            .inspect(|buffer| tracer.visit(buffer.header()));
    }
}

pub(super) fn of_literal(heap: &mut Heap, text: &str, char_len: usize) -> Gc<Str> {
    let buffer = Buffer::new(heap, 0..text.len(), text.len());
    let buffer = buffer.unwrap_or_else(|| handle_alloc_error(Layout::for_value(text)));
    // SAFETY: the fresh buffer has room for it.
    unsafe { buffer.write(0, text) };
    buffer.window(heap, 0..text.len(), char_len)
}

impl Store {
    /// `middle` with text on either side of it, in time that follows that text where it can.
    pub fn surround(&mut self, before: &str, middle: Gc<Str>, after: &str) -> Result<Gc<Str>> {
        match count_chars(before) + count_chars(after) {
            0 => Ok(middle),
            added => self.extended(before, middle, after, middle.len() + added),
        }
    }

    #[inline(always)]
    pub(super) fn extended(
        &mut self,
        before: &str,
        middle: Gc<Str>,
        after: &str,
        char_len: usize,
    ) -> Result<Gc<Str>> {
        if middle.is_pending() {
            self.settle(middle)?;
        }
        let place = middle.buffer();
        if let Some((buffer, bytes)) = place.clone() {
            if buffer.is_contested() && bytes.len() >= lazy::MIN_BYTES {
                return self.lazy_string(before, (buffer, bytes), after, char_len);
            }
            if let Some(wider) = buffer.widen(before, bytes, after) {
                return Ok(buffer.window(&mut self.heap, wider, char_len));
            }
        }
        self.moved([before, middle.text(), after], char_len, place)
    }

    /// Joins the parts in a new buffer. The middle one has had this place in an old one.
    #[inline(never)]
    pub(super) fn moved(
        &mut self,
        parts: [&str; 3],
        char_len: usize,
        place: Option<(Gc<Buffer>, Range<usize>)>,
    ) -> Result<Gc<Str>> {
        let added = [parts[0].len(), parts[2].len()];
        let (spare, is_contested) = match place {
            Some((buffer, bytes)) if buffer.is_free(&bytes, added) => {
                let byte_len = added[0] + bytes.len() + added[1];
                let is_roomy = self.heap.has_room_for(4 * byte_len);
                let ample = if is_roomy { byte_len } else { byte_len / 16 };
                // The end that does not grow this time keeps its room, in case it is next.
                let spare = |end: usize| {
                    if added[end] > 0 {
                        ample
                    } else {
                        buffer.room()[end].min(ample)
                    }
                };
                ([0, 1].map(spare), buffer.is_contested())
            }
            taken => (added.map(|it| it.min(1) * MAX_INLINE_JOIN), taken.is_some()),
        };
        let string = self.in_new_buffer(parts, char_len, spare)?;
        string
            .own_buffer()
            .inspect(|buffer| buffer.header.set_detail(is_contested.into()));
        Ok(string)
    }

    fn new_buffer(&mut self, used: Range<usize>, spare: usize) -> Result<Gc<Buffer>> {
        let capacity = used.end.saturating_add(spare);
        self.check_room(capacity)?;
        Buffer::new(&mut self.heap, used, capacity).ok_or_else(|| self.out_of_memory())
    }

    /// Joins the parts, with `spare` bytes of room before and after them.
    #[inline(never)]
    pub(super) fn in_new_buffer(
        &mut self,
        parts: [&str; 3],
        char_len: usize,
        spare: [usize; 2],
    ) -> Result<Gc<Str>> {
        let used = spare[0]..spare[0] + parts.iter().map(|part| part.len()).sum::<usize>();
        let (buffer, mut end) = (self.new_buffer(used.clone(), spare[1])?, used.start);
        let mut write = |piece: &str| {
            // SAFETY: the fresh buffer has room for all the parts.
            unsafe { buffer.write(end, piece) };
            end += piece.len();
        };
        for part in parts {
            match part.len() > BYTES_PER_STEP {
                true => in_steps(self, part, &mut write)?,
                false => write(part),
            }
        }
        Ok(buffer.window(&mut self.heap, used, char_len))
    }

    /// The part of a string at these byte offsets, which must not split a code point.
    pub fn substring(&mut self, string: Gc<Str>, part: Range<usize>) -> Result<Gc<Str>> {
        let text = string.text();
        match string.buffer() {
            _ if part.len() == text.len() => Ok(string),
            Some((buffer, bytes))
                if part.len() > MAX_INLINE_JOIN && part.len() * MOST_PINNED >= buffer.capacity =>
            {
                let char_len = match string.is_ascii() {
                    true => part.len(),
                    false => {
                        let left_out = [&text[..part.start], &text[part.end..]];
                        string.len() - left_out.map(count_chars).iter().sum::<usize>()
                    }
                };
                let part = bytes.start + part.start..bytes.start + part.end;
                Ok(buffer.window(&mut self.heap, part, char_len))
            }
            _ => self.new_str(&text[part]),
        }
    }

    pub fn string_repeat(&mut self, string: Gc<Str>, times: usize) -> Result<Gc<Str>> {
        let unit = string.text();
        let byte_len = unit.len().saturating_mul(times);
        if byte_len <= MAX_INLINE {
            return self.new_str(&unit.repeat(times.min(byte_len)));
        }
        let buffer = self.new_buffer(0..byte_len, 0)?;
        let (data, mut filled) = (buffer.tail::<u8>(), 0);
        in_steps(self, unit, |piece| {
            // SAFETY: the fresh buffer has room for the unit.
            unsafe { buffer.write(filled, piece) };
            filled += piece.len();
        })?;
        while filled < byte_len {
            let most = unit.len() * BYTES_PER_POLL.div_ceil(unit.len());
            let count = filled.min(byte_len - filled).min(most);
            // SAFETY: the buffer has room for `byte_len`, and its first `filled` bytes are set.
            unsafe { data.add(filled).copy_from_nonoverlapping(data, count) };
            filled += count;
            self.check_interrupt()?;
        }
        Ok(buffer.window(&mut self.heap, 0..byte_len, string.len() * times))
    }
}
