//! The pool that machine code lives in, so that small functions share pages and mappings.
//!
//! Its pages are executable, except for those that code is being copied into, which are only
//! writable. Older code on those pages may be waiting on the call stack, but none of it is running,
//! because a pool and its code stay on one thread.

mod pages;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::Range;
use std::rc::Rc;

use dynasmrt::cache_control::{prepare_for_execution, synchronize_icache};

use self::pages::{Access, Pages, page_size};
use crate::Error;
use crate::codegen::assembly::{IMAGE_ALIGNMENT, Image};

/// The size of a mapping, unless one function needs more.
pub(crate) const CHUNK: usize = 256 * 1024;

#[derive(Clone, Debug, Default)]
pub(crate) struct Pool(Rc<RefCell<Chunks>>);

/// The memory of one function, which goes back to the pool when this is dropped.
pub(crate) struct Piece {
    pool: Pool,
    range: Range<usize>,
}

#[derive(Debug, Default)]
struct Chunks {
    by_start: BTreeMap<usize, Pages>,
    /// The start and end of each free run. No two in a chunk touch, and none spans two chunks.
    free: BTreeMap<usize, usize>,
    /// The size and start of the same runs.
    free_by_size: BTreeSet<(usize, usize)>,
    /// The start of the one empty chunk that is kept.
    spare: Option<usize>,
    /// A page that holds nothing. See [`Chunks::rehearse`].
    scratch: Option<Pages>,
}

impl Pool {
    pub fn install(&self, image: &Image) -> Result<Piece, Error> {
        let refused = |error: io::Error| Error::MemoryRefused(error.to_string());
        let size = image.bytes.len().max(1).next_multiple_of(IMAGE_ALIGNMENT);
        let range = self.0.borrow_mut().allocate(size).map_err(refused)?;
        let piece = Piece {
            pool: self.clone(),
            range: range.clone(),
        };
        let copied = self.0.borrow_mut().copy(image, range);
        copied.map_err(refused)?;
        synchronize_icache(piece.bytes());
        prepare_for_execution(piece.bytes());
        Ok(piece)
    }

    #[cfg(test)]
    pub fn chunks(&self) -> Vec<Range<usize>> {
        self.0
            .borrow()
            .by_start
            .values()
            .map(Pages::range)
            .collect()
    }
}

impl Piece {
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the range stays mapped and readable, and is not written again, until the drop.
        unsafe { std::slice::from_raw_parts(self.range.start as *const u8, self.range.len()) }
    }
}

impl std::fmt::Debug for Piece {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{:#x?}", self.range)
    }
}

impl Drop for Piece {
    fn drop(&mut self) {
        self.pool.0.borrow_mut().release(self.range.clone());
    }
}

/// The pages that a range touches.
fn pages_around(range: &Range<usize>) -> Range<usize> {
    let page = page_size();
    range.start / page * page..range.end.next_multiple_of(page)
}

impl Chunks {
    fn chunk_of(&self, address: usize) -> &Pages {
        let below = self.by_start.range(..=address).next_back();
        below.expect("every piece lies in a chunk").1
    }

    fn add_run(&mut self, run: Range<usize>) {
        if !run.is_empty() {
            self.free.insert(run.start, run.end);
            self.free_by_size.insert((run.len(), run.start));
        }
    }

    fn take_run(&mut self, start: usize) -> Option<Range<usize>> {
        let run = start..self.free.remove(&start)?;
        self.free_by_size.remove(&(run.len(), start));
        Some(run)
    }

    /// Takes the start of the smallest run that is large enough.
    fn allocate(&mut self, size: usize) -> io::Result<Range<usize>> {
        let best = self.free_by_size.range((size, 0)..).next().copied();
        let run = match best.and_then(|(_, start)| self.take_run(start)) {
            Some(run) => run,
            None => self.add_chunk(size.max(CHUNK).next_multiple_of(page_size()))?,
        };
        self.spare.take_if(|spare| *spare == run.start);
        self.add_run(run.start + size..run.end);
        Ok(run.start..run.start + size)
    }

    fn add_chunk(&mut self, size: usize) -> io::Result<Range<usize>> {
        let chunk = Pages::new(size)?;
        let range = chunk.range();
        // SAFETY: the chunk is writable and unused.
        unsafe {
            // Linux joins the parts of a mapping again only if it was written before it was split.
            (range.start as *mut u8).write_volatile(0);
            chunk.allow(range.clone(), Access::Execute)?;
        }
        self.by_start.insert(range.start, chunk);
        Ok(range)
    }

    /// Checks that a writable page can still become executable. A process may give up that right at
    /// any time, and finding out on a page of live code would be too late.
    fn rehearse(&mut self) -> io::Result<()> {
        let scratch = match &mut self.scratch {
            Some(scratch) => scratch,
            none => none.insert(Pages::new(page_size())?),
        };
        // SAFETY: nothing uses the page.
        unsafe {
            scratch.allow(scratch.range(), Access::Write)?;
            scratch.allow(scratch.range(), Access::Execute)
        }
    }

    fn copy(&mut self, image: &Image, to: Range<usize>) -> io::Result<()> {
        self.rehearse()?;
        let (chunk, pages) = (self.chunk_of(to.start), pages_around(&to));
        // SAFETY: no code of this pool runs until the pages are executable again, below.
        let opened = unsafe { chunk.allow(pages.clone(), Access::Write) };
        if opened.is_ok() {
            // SAFETY: the range is writable, large enough for the image, and lent to no one yet.
            let out =
                unsafe { std::slice::from_raw_parts_mut(to.start as *mut u8, image.bytes.len()) };
            out.copy_from_slice(&image.bytes);
            for &at in &image.relocations {
                if let Some(word) = out.get_mut(at..).and_then(<[u8]>::first_chunk_mut) {
                    *word = (u64::from_le_bytes(*word).wrapping_add(to.start as u64)).to_le_bytes();
                }
            }
        }
        // A change that failed may have reached some of the pages, so this is done either way.
        // SAFETY: the writing is over.
        if let Err(error) = unsafe { chunk.allow(pages, Access::Execute) } {
            eprintln!("hotleaf: cannot make live machine code executable again: {error}");
            std::process::abort();
        }
        opened
    }

    fn release(&mut self, piece: Range<usize>) {
        let chunk = self.chunk_of(piece.start).range();
        let mut run = piece.clone();
        if let Some((&start, &end)) = self.free.range(chunk.start..run.start).next_back()
            && end == run.start
        {
            self.take_run(start);
            run.start = start;
        }
        if run.end < chunk.end
            && let Some(after) = self.take_run(run.end)
        {
            run.end = after.end;
        }
        if run == chunk {
            if self.spare.is_some() || chunk.len() > CHUNK {
                self.by_start.remove(&chunk.start);
                return;
            }
            self.spare = Some(chunk.start);
        }
        // The run's other whole pages were discarded when they became free.
        let (touched, page) = (pages_around(&piece), page_size());
        let start = touched.start.max(run.start.next_multiple_of(page));
        let end = touched.end.min(run.end / page * page);
        if start < end {
            // SAFETY: these pages lie wholly within the free run.
            unsafe { self.chunk_of(start).discard(start..end) };
        }
        self.add_run(run);
    }
}
