//! The buffer that a list owns once it has outgrown its object.
//!
//! A large one may have room before the elements as well as after, so that either end of the list
//! can change in amortised constant time:
//!
//! ```text
//! [ front | elements | rest of the capacity | a note of the front's size ]
//! ```

use std::alloc::{self, Layout};

use super::{BYTES_PER_POLL, List, Storage};
use crate::runtime::heap::{Discards, Gc, Header};
use crate::runtime::value::{Result, Store, Value};

/// In a smaller buffer, moving all the elements is as quick as moving its start.
pub(super) const MIN_BYTES_WITH_FRONT: usize = 512;
const FRONT_NOTE_BYTES: usize = size_of::<usize>();
const MIN_RESIZED_BYTES: usize = 16 * 1024;

impl List {
    fn front_note(&self) -> *mut usize {
        let bytes = self.capacity.get() * self.storage().width();
        self.data.get().wrapping_add(bytes).cast()
    }

    /// How many bytes of the list's own buffer lie before its elements.
    #[inline(always)]
    pub(super) fn front(&self) -> usize {
        match self.header.has(Header::HAS_FRONT) {
            // SAFETY: such a buffer ends with the note.
            true => unsafe { self.front_note().read_unaligned() },
            false => 0,
        }
    }

    /// Moves the start of the elements by `places`, and leaves the length to the caller.
    ///
    /// # Safety
    /// The list must have a front, and the new start must lie within its buffer.
    pub(super) unsafe fn move_start(&self, places: isize) {
        let bytes = places * self.storage().width() as isize;
        // SAFETY: as the caller promises. The end of the capacity, and so the note, stays put.
        unsafe {
            (self.front_note()).write_unaligned(self.front().wrapping_add_signed(bytes));
            self.data.set(self.data.get().offset(bytes));
        }
        (self.capacity).set(self.capacity.get().wrapping_add_signed(-places));
    }

    pub(in crate::runtime::value) fn owned_bytes(&self) -> usize {
        let bytes = self.capacity.get() * self.storage().width();
        match self.header.has(Header::OWNER) {
            true if self.header.has(Header::HAS_FRONT) => self.front() + bytes + FRONT_NOTE_BYTES,
            true => bytes,
            false => 0,
        }
    }

    /// The list's own buffer, if it has one, as `Gc::<List>::reallocate` allocated it.
    fn owned_buffer(&self) -> Option<(*mut u8, Layout)> {
        let layout = Layout::from_size_align(self.owned_bytes(), 8).ok()?;
        (layout.size() > 0).then(|| (self.allocation(), layout))
    }

    /// Frees the list's own buffer, and returns the work done.
    ///
    /// # Safety
    /// The elements must not be used again.
    #[inline]
    pub(in crate::runtime::value) unsafe fn release(&self, discards: &mut Discards) -> usize {
        // SAFETY: the buffer has that layout, and the caller gives it up.
        (self.owned_buffer()).map_or(0, |(memory, layout)| unsafe {
            discards.free(memory, layout)
        })
    }

    /// The start of the allocation that holds the list's own buffer.
    fn allocation(&self) -> *mut u8 {
        self.data.get().wrapping_sub(self.front())
    }
}

impl Gc<List> {
    /// Makes room for `extra` more elements of this storage.
    pub fn reserve(self, store: &mut Store, storage: Storage, extra: usize) -> Result<()> {
        let storage = match self.len() {
            0 if self.storage() != Storage::Any && storage != Storage::Empty => storage,
            _ => self.storage().join(storage),
        };
        let needed = self.len().saturating_add(extra);
        if extra == 0 || (storage == self.storage() && needed <= self.capacity.get()) {
            return Ok(());
        }
        let storage = match storage {
            Storage::Empty => Storage::Any,
            chosen => chosen,
        };
        if self.storage() == Storage::Empty && needed <= List::FIRST_ROOM / storage.width() {
            self.header.set_detail(storage as u32);
            self.capacity.set(List::FIRST_ROOM / storage.width());
            return Ok(());
        }
        let doubled = (2 * self.len()).max(4);
        let is_roomy = store.heap.has_room_for(2 * doubled * storage.width());
        let ample = if is_roomy { doubled } else { doubled / 16 * 9 };
        self.reallocate(store, storage, 0, needed.max(ample))
    }

    /// # Safety
    /// `data` must have room for the elements in `storage`, which is the list's own or `Any`.
    unsafe fn copy_to(self, store: &mut Store, data: *mut u8, storage: Storage) -> Result<()> {
        const STEP: usize = BYTES_PER_POLL / size_of::<Value>();
        for start in (0..self.len()).step_by(STEP) {
            if store.signals.asks_to_stop() {
                store.check_interrupt()?;
            }
            let (count, width) = (STEP.min(self.len() - start), storage.width());
            // SAFETY: these elements exist, and the caller has made room for them.
            unsafe {
                let to = data.add(start * width);
                if storage == self.storage() {
                    to.copy_from_nonoverlapping(self.data.get().add(start * width), count * width);
                    continue;
                }
                for (index, value) in (start..start + count)
                    .filter_map(|at| self.get(at))
                    .enumerate()
                {
                    to.cast::<Value>().add(index).write(value);
                }
            }
        }
        Ok(())
    }

    /// Moves the elements to a buffer with this capacity, which is at least 1 and the length,
    /// and with room for `before` more in its front.
    pub(super) fn reallocate(
        self,
        store: &mut Store,
        storage: Storage,
        before: usize,
        capacity: usize,
    ) -> Result<()> {
        let bytes = capacity.saturating_mul(storage.width());
        let old_size = self.owned_bytes();
        let keeps_storage = storage == self.storage();
        // Only a large buffer may grow in place, which is worth keeping a small front for. A huge one
        // is copied here, since the allocator's own copy cannot be stopped.
        let resizes = keeps_storage
            && before == 0
            && bytes >= MIN_RESIZED_BYTES
            && self.front() <= bytes / 8
            && (MIN_RESIZED_BYTES..=4 * BYTES_PER_POLL).contains(&old_size);
        let has_front = bytes >= MIN_BYTES_WITH_FRONT;
        let front = match has_front {
            _ if resizes => self.front(),
            true => {
                store.heap.next_padding(bytes) + (before * storage.width()).next_multiple_of(16)
            }
            false => 0,
        };
        let size = bytes.saturating_add(front + usize::from(has_front) * FRONT_NOTE_BYTES);
        let added = size.saturating_sub(if keeps_storage { old_size } else { 0 });
        store.check_room(added)?;
        let layout = Layout::from_size_align(size, 8).map_err(|_| store.out_of_memory())?;
        // SAFETY: the size is not zero, and an owned buffer was allocated with the old layout.
        let allocation = unsafe {
            match resizes {
                true => {
                    let old_layout = Layout::from_size_align_unchecked(old_size, 8);
                    alloc::realloc(self.allocation(), old_layout, size)
                }
                false => alloc::alloc(layout),
            }
        };
        if allocation.is_null() {
            return Err(store.out_of_memory());
        }
        let data = allocation.wrapping_add(front);
        // SAFETY: the new buffer holds `len` elements, and each buffer is freed after its last use.
        unsafe {
            if !resizes {
                if let Err(raised) = self.copy_to(store, data, storage) {
                    alloc::dealloc(allocation, layout);
                    return Err(raised);
                }
                if let Some((memory, layout)) = self.owned_buffer() {
                    alloc::dealloc(memory, layout);
                }
            }
        }
        self.data.set(data);
        self.capacity.set(capacity);
        self.header.set_detail(storage as u32);
        self.header.set(Header::HAS_FRONT, has_front);
        if has_front {
            // SAFETY: the buffer has room for the note after its capacity.
            unsafe { self.front_note().write_unaligned(front) };
        }
        if !self.header.has(Header::OWNER) {
            store.heap.add_owner(self);
        }
        store.heap.note_growth(self.header(), added);
        Ok(())
    }
}
