//! Joins that wait, for a buffer whose end more than one string wants.
//!
//! ```text
//! closed = text + ".";    taking the buffer's end here
//! text += "row;";         would make this copy all of `text`
//! ```
//!
//! Once that has happened, a join only notes its parts. The first such string to be read or joined
//! to takes the end, and any other is copied if it is ever read. The middle part is always in a
//! buffer, so lazy strings form no chains.

use std::cell::Cell;
use std::ops::Range;

use super::window::Buffer;
use super::{Result, Store, Str};
use crate::runtime::heap::{Gc, Header, Signals, Tracer};

/// Copying a shorter string costs less than waiting.
pub(super) const MIN_BYTES: usize = 2048;

/// The body of a lazy string.
#[repr(C)]
struct Parts {
    buffer: Cell<Gc<Buffer>>,
    middle: Range<usize>,
    sides: [Gc<Str>; 2],
    /// The heap's, which outlives its objects.
    signals: *const Signals,
    /// Whether its bytes are a box of its own.
    is_copied: Cell<bool>,
}

impl Parts {
    fn texts(&self) -> [&str; 3] {
        // SAFETY: while the string waits, those bytes of its buffer are whole code points in use.
        let middle = unsafe {
            let start = self.buffer.get().at(self.middle.start);
            std::str::from_utf8_unchecked(std::slice::from_raw_parts(start, self.middle.len()))
        };
        [self.sides[0].text(), middle, self.sides[1].text()]
    }

    /// The address of the whole text, if the buffer can take the sides.
    fn join_in_place(&self) -> Option<*const u8> {
        let ([before, _, after], buffer) = (self.texts(), self.buffer.get());
        buffer
            .widen(before, self.middle.clone(), after)
            .map(|whole| buffer.at(whole.start))
    }
}

impl Str {
    #[inline(always)]
    pub(super) fn is_pending(&self) -> bool {
        self.data.get().is_null()
    }

    #[inline(always)]
    fn parts(&self) -> Option<&Parts> {
        // SAFETY: strings live only on the heap, and `lazy_string` gave this one that body.
        (self.header.has(Header::LAZY))
            .then(|| unsafe { &*Gc::<Str>::from_address(std::ptr::from_ref(self) as usize).body() })
    }

    #[cold]
    #[inline(never)]
    pub(super) fn join_now(&self) {
        let parts = self.parts().expect("only a lazy string waits");
        self.data.set(parts.join_in_place().unwrap_or_else(|| {
            parts.is_copied.set(true);
            // SAFETY: see the field.
            unsafe { &*parts.signals }.note_unpaid(self.byte_len());
            Box::into_raw(parts.texts().concat().into_boxed_str()).cast()
        }));
    }

    #[inline(always)]
    pub(super) fn scan_lazy_parts(&self, tracer: &mut Tracer) -> usize {
        self.parts().map_or(0, |parts| {
            parts
                .sides
                .iter()
                .for_each(|side| tracer.visit(side.header()));
            usize::from(parts.is_copied.get()) * self.byte_len()
        })
    }

    pub(in crate::runtime::value) fn is_lazy(&self) -> bool {
        self.header.has(Header::LAZY)
    }

    /// Frees the bytes of a lazy string, if they are its own.
    ///
    /// # Safety
    /// The string must not be used again.
    pub(in crate::runtime::value) unsafe fn release(&self) {
        if self.parts().is_some_and(|parts| parts.is_copied.get()) {
            let bytes =
                std::ptr::slice_from_raw_parts_mut(self.data.get().cast_mut(), self.byte_len());
            // SAFETY: `join_now` made this box.
            drop(unsafe { Box::from_raw(bytes) });
        }
    }
}

impl Store {
    pub(super) fn lazy_string(
        &mut self,
        before: &str,
        (buffer, middle): (Gc<Buffer>, Range<usize>),
        after: &str,
        char_len: usize,
    ) -> Result<Gc<Str>> {
        let byte_len = before.len() + middle.len() + after.len();
        self.check_room(byte_len)?;
        u32::try_from(byte_len).map_err(|_| self.out_of_memory())?;
        let parts = Parts {
            buffer: Cell::new(buffer),
            middle,
            sides: [self.new_str(before)?, self.new_str(after)?],
            signals: &*self.signals,
            is_copied: Cell::new(false),
        };
        let string = Str::with_data(
            &mut self.heap,
            size_of::<Parts>(),
            std::ptr::null(),
            byte_len,
            char_len,
        );
        // SAFETY: the new object has room for that body.
        unsafe { string.body::<Parts>().write(parts) };
        string.header.set(Header::LAZY, true);
        self.heap.add_owner(string);
        Ok(string)
    }

    /// Puts a string that is still waiting in a buffer, from which it can go on growing.
    #[cold]
    pub(super) fn settle(&mut self, string: Gc<Str>) -> Result<()> {
        let parts = string.parts().expect("only a lazy string waits");
        if let Some(data) = parts.join_in_place() {
            string.data.set(data);
            return Ok(());
        }
        let place = Some((parts.buffer.get(), parts.middle.clone()));
        let whole = self.moved(parts.texts(), string.len(), place)?;
        let buffer = whole.own_buffer().expect("it has been moved to one");
        parts.buffer.set(buffer);
        string.data.set(whole.data.get());
        self.heap.note_link(string.header(), buffer.header());
        Ok(())
    }
}
