//! Building text whose length a script decides, within the limits.

use super::string::copy_text;
use super::{Result, Store, Value};

pub(super) const BYTES_PER_STEP: usize = 1 << 20;
const MAX_SPARE_BYTES: usize = 64 * 1024;

/// A [`Store`] or something that holds one, for work that hands its caller's context back to it.
pub trait HasStore: Sized {
    fn store(&mut self) -> &mut Store;

    /// Lends an empty string whose memory is reused from one call to the next.
    #[inline]
    fn with_text<T>(&mut self, body: impl FnOnce(&mut Self, &mut String) -> T) -> T {
        let mut text = std::mem::take(&mut self.store().spare_text);
        let result = body(self, &mut text);
        if text.capacity() <= MAX_SPARE_BYTES {
            text.clear();
            self.store().spare_text = text;
        }
        result
    }

    /// The string value that `write` fills.
    #[inline]
    fn build_string(
        &mut self,
        write: impl FnOnce(&mut Self, &mut String) -> Result<()>,
    ) -> Result<Value> {
        self.with_text(|store, text| write(store, text).and_then(|()| store.store().string(text)))
    }
}

impl HasStore for Store {
    #[inline(always)]
    fn store(&mut self) -> &mut Store {
        self
    }
}

/// Appends to text that a script can make as long as it likes, within the memory limit.
#[inline(always)]
pub fn push(store: &mut Store, out: &mut String, text: &str) -> Result<()> {
    let len = out.len();
    if text.len() > (out.capacity() - len).min(BYTES_PER_STEP) {
        return push_slowly(store, out, text);
    }
    // SAFETY: the capacity has room for the text, and two valid texts in a row are valid.
    unsafe {
        let bytes = out.as_mut_vec();
        copy_text(text, bytes.as_mut_ptr().add(len));
        bytes.set_len(len + text.len());
    }
    Ok(())
}

#[inline(never)]
fn push_slowly(store: &mut Store, out: &mut String, text: &str) -> Result<()> {
    if out.capacity() - out.len() < text.len() {
        store.check_room(out.len() + text.len())?;
        store.check_interrupt()?;
        out.try_reserve(text.len())
            .map_err(|_| store.out_of_memory())?;
    }
    in_steps(store, text, |piece| out.push_str(piece))
}

/// Hands out a long text piece by piece, so that a stop can land in between.
pub fn in_steps(store: &mut Store, mut text: &str, mut take: impl FnMut(&str)) -> Result<()> {
    while let Some(end) = (BYTES_PER_STEP..text.len()).find(|&at| text.is_char_boundary(at)) {
        take(&text[..end]);
        store.check_interrupt()?;
        text = &text[end..];
    }
    take(text);
    Ok(())
}
