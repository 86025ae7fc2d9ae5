//! Finding text in text, in steps short enough for a stop to land between them.

use memchr::memmem::{self, Finder};

use super::list::BYTES_PER_POLL;
use super::{Result, Store};

/// A part to look for many times.
pub struct Search<'a>(Finder<'a>);

impl<'a> Search<'a> {
    pub fn new(part: &'a str) -> Self {
        Search(Finder::new(part))
    }

    /// The byte offset of the first occurrence.
    #[inline]
    fn find(&self, store: &mut Store, text: &str) -> Result<Option<usize>> {
        let overlap = self.0.needle().len();
        // A step at least as long as the overlap keeps the whole search linear.
        let step = BYTES_PER_POLL.max(overlap);
        let mut start = 0;
        loop {
            store.check_interrupt()?;
            let end = text.len().min(start + step + overlap);
            match self.0.find(&text.as_bytes()[start..end]) {
                Some(at) => return Ok(Some(start + at)),
                None if end == text.len() => return Ok(None),
                None => start += step,
            }
        }
    }

    /// The text before and after the first occurrence.
    #[inline]
    pub fn split_once<'t>(
        &self,
        store: &mut Store,
        text: &'t str,
    ) -> Result<Option<(&'t str, &'t str)>> {
        let found = self.find(store, text)?;
        Ok(found.map(|at| (&text[..at], &text[at + self.0.needle().len()..])))
    }
}

/// The byte offset at which `part` first occurs.
#[inline]
pub fn find_once(store: &mut Store, text: &str, part: &str) -> Result<Option<usize>> {
    match part.as_bytes() {
        _ if text.len() > BYTES_PER_POLL => Search::new(part).find(store, text),
        &[byte] => Ok(memchr::memchr(byte, text.as_bytes())),
        bytes => Ok(memmem::find(text.as_bytes(), bytes)),
    }
}

/// The byte offset at which `part` last occurs.
pub fn find_last(store: &mut Store, text: &str, part: &str) -> Result<Option<usize>> {
    let (step, mut end) = (BYTES_PER_POLL.max(part.len()), text.len());
    loop {
        store.check_interrupt()?;
        let start = end.saturating_sub(step + part.len());
        match memmem::rfind(&text.as_bytes()[start..end], part.as_bytes()) {
            Some(at) => return Ok(Some(start + at)),
            None if start == 0 => return Ok(None),
            None => end -= step,
        }
    }
}
