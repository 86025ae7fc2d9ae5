//! Leaving compiled code: where each exit's values are, and gathering them for the handler.

use std::ops::Range;

use smallvec::SmallVec;

use super::target::{Loc, Reg};
use crate::ExitHandler;

/// The bytes that hold every register at an exit, indexed by [`Reg`].
pub(crate) const SAVE_AREA: u32 = 64 * 8;

/// How to get back the operand that an overflowing add or subtract wrote its result over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Undo {
    pub reg: Reg,
    pub other: Loc,
    pub was_add: bool,
}

#[derive(Debug)]
struct Site {
    exit_id: u32,
    places: Range<usize>,
    undo: Option<Undo>,
}

#[derive(Debug)]
pub(crate) struct ExitTable {
    handler: ExitHandler,
    token: usize,
    sites: Vec<Site>,
    places: Vec<Loc>,
}

impl ExitTable {
    pub fn new(handler: ExitHandler, token: usize) -> Self {
        Self {
            handler,
            token,
            sites: Vec::new(),
            places: Vec::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.sites.is_empty()
    }

    pub fn shrink_to_fit(&mut self) {
        self.sites.shrink_to_fit();
        self.places.shrink_to_fit();
    }

    pub fn bytes_held(&self) -> usize {
        size_of::<Self>()
            + self.sites.capacity() * size_of::<Site>()
            + self.places.capacity() * size_of::<Loc>()
    }

    /// Returns the number of the exit, which is that of the last one if they are alike.
    pub fn add(&mut self, exit_id: u32, places: &[Loc], undo: Option<Undo>) -> usize {
        let last = self
            .sites
            .last()
            .filter(|last| self.places[last.places.clone()] == *places);
        let places = match last {
            Some(last) if (last.exit_id, last.undo) == (exit_id, undo) => {
                return self.sites.len() - 1;
            }
            Some(last) => last.places.clone(),
            None => {
                self.places.extend_from_slice(places);
                self.places.len() - places.len()..self.places.len()
            }
        };
        self.sites.push(Site {
            exit_id,
            places,
            undo,
        });
        self.sites.len() - 1
    }
}

/// Gathers the values of exit `number` and runs the handler. Returns its first result, and
/// leaves its second at the start of the save area.
///
/// # Safety
/// `saved` must point to the [`SAVE_AREA`] of the code that `table` was made for, stopped at that
/// exit, with that code's frame directly above it.
pub(crate) unsafe extern "C" fn leave(table: &ExitTable, number: usize, saved: *mut u64) -> i64 {
    let site = &table.sites[number];
    let read = |place: Loc| {
        let word = match place {
            Loc::Imm(bits) => return bits as u64,
            Loc::Reg(reg) => usize::from(reg.0),
            Loc::Slot(offset) => (SAVE_AREA + offset) as usize / 8,
        };
        // SAFETY: the table names only registers that were saved and slots that were written.
        unsafe { saved.add(word).read() }
    };
    let value = |&place: &Loc| match site.undo {
        Some(undo) if place == Loc::Reg(undo.reg) && undo.was_add => {
            read(place).wrapping_sub(read(undo.other))
        }
        Some(undo) if place == Loc::Reg(undo.reg) => read(place).wrapping_add(read(undo.other)),
        _ => read(place),
    };
    let values: SmallVec<[u64; 32]> = table.places[site.places.clone()]
        .iter()
        .map(value)
        .collect();
    // SAFETY: `values` outlives the call, which is all that a handler may assume.
    let returned =
        unsafe { (table.handler)(table.token, site.exit_id, values.as_ptr(), values.len()) };
    // SAFETY: the save area is the code's own, and has been read.
    unsafe { saved.write(returned.second as u64) };
    returned.first
}
