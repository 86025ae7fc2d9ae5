//! The pointer to a heap object, and the word that every object starts with.

use std::cell::Cell;
use std::mem::offset_of;
use std::ops::Deref;
use std::ptr::NonNull;

use super::Heap;
use super::block::GRANULE;

/// A pointer to a heap object, valid while the object is rooted.
#[repr(transparent)]
pub struct Gc<T>(NonNull<T>);

impl<T> Clone for Gc<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Gc<T> {}

impl<T> PartialEq for Gc<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Deref for Gc<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: the object is rooted, and objects change only through cells.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Gc<T> {
    /// # Safety
    /// `address` must be that of a live object which starts with a `T`.
    #[inline(always)]
    pub unsafe fn from_address(address: usize) -> Self {
        // SAFETY: no object lives at address 0.
        Gc(unsafe { NonNull::new_unchecked(address as *mut T) })
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.as_ptr() as usize
    }

    /// Where the part of the object that follows its fixed fields begins.
    #[inline(always)]
    pub(in crate::runtime) fn tail<U>(self) -> *mut U {
        self.0.as_ptr().wrapping_add(1).cast()
    }

    #[inline(always)]
    pub fn header(self) -> Gc<Header> {
        Gc(self.0.cast())
    }
}

/// Which major collection a mark belongs to. They take turns, so that no marks need clearing.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Colour {
    Even = 1,
    Odd = 2,
}

impl Colour {
    pub fn other(self) -> Colour {
        match self {
            Colour::Even => Colour::Odd,
            Colour::Odd => Colour::Even,
        }
    }

    /// Which of a block's two mark maps goes with it.
    #[inline(always)]
    pub fn index(self) -> usize {
        self as usize >> 1
    }
}

/// The first word of every object.
#[repr(C, align(8))]
pub struct Header {
    kind: u8,
    /// The object's size, or 0 for a large object.
    granules: u8,
    /// Its [`Colour`], or 0 while it is young. The colour is repeated above that while the object
    /// is *watched*: it has been scanned, and the collector must hear of what is stored in it.
    state: Cell<u8>,
    flags: Cell<u8>,
    /// What the kind needs most: a hash, a list's storage, a class or a variant.
    detail: Cell<u32>,
}

impl Header {
    pub const DETAIL_OFFSET: usize = offset_of!(Header, detail);
    pub const STATE_OFFSET: usize = offset_of!(Header, state);
    /// From the mark in the state to its copy.
    pub const WATCH_SHIFT: u8 = 2;
    const MARK_MASK: u8 = 3;

    /// Has something to release when it dies.
    pub(in crate::runtime) const OWNER: u8 = 1;
    /// Being printed, so meeting it again is a cycle.
    pub(in crate::runtime) const VISITING: u8 = 2;
    /// A list whose buffer may have room before its first element.
    pub(in crate::runtime) const HAS_FRONT: u8 = 4;
    /// A string that was made without its bytes.
    pub(in crate::runtime) const LAZY: u8 = 8;

    #[inline(always)]
    pub(super) fn new(kind: u8, size: usize, detail: u32) -> Header {
        let is_small = size <= Heap::MAX_SMALL_SIZE;
        Header {
            kind,
            granules: if is_small { (size / GRANULE) as u8 } else { 0 },
            state: Cell::new(0),
            flags: Cell::new(0),
            detail: Cell::new(detail),
        }
    }

    /// The header of a new small object, as compiled code stores it.
    pub fn word(kind: u8, size: usize, detail: u32) -> u64 {
        // SAFETY: a header is eight bytes of integers without padding.
        unsafe { std::mem::transmute(Header::new(kind, size, detail)) }
    }

    /// What the object is, in the numbering of whoever allocated it.
    #[inline(always)]
    pub(in crate::runtime) fn kind(&self) -> u8 {
        self.kind
    }

    #[inline(always)]
    pub(super) fn granules(&self) -> usize {
        self.granules.into()
    }

    #[inline(always)]
    pub fn detail(&self) -> u32 {
        self.detail.get()
    }

    #[inline(always)]
    pub(in crate::runtime) fn set_detail(&self, detail: u32) {
        self.detail.set(detail);
    }

    #[inline(always)]
    pub(in crate::runtime) fn has(&self, flag: u8) -> bool {
        self.flags.get() & flag != 0
    }

    #[inline(always)]
    pub(in crate::runtime) fn set(&self, flag: u8, is_on: bool) {
        let others = self.flags.get() & !flag;
        self.flags.set(if is_on { others | flag } else { others });
    }

    #[inline(always)]
    pub(super) fn is_marked(&self, colour: Colour) -> bool {
        self.state.get() & Self::MARK_MASK == colour as u8
    }

    #[inline(always)]
    pub(super) fn mark(&self, colour: Colour) {
        self.state.set(colour as u8);
    }

    #[inline(always)]
    pub(super) fn watch(&self, colour: Colour) {
        (self.state).set(colour as u8 | (colour as u8) << Self::WATCH_SHIFT);
    }

    pub(super) fn unwatch(&self) {
        self.state.set(self.state.get() & Self::MARK_MASK);
    }

    #[inline(always)]
    pub fn is_watched(&self) -> bool {
        self.state.get() > Self::MARK_MASK
    }

    /// The write barrier's test: whether storing `child` here could hide it from the collector.
    #[inline(always)]
    pub fn would_hide(&self, child: &Header) -> bool {
        self.is_watched() && self.state.get() >> Self::WATCH_SHIFT & child.state.get() == 0
    }
}
