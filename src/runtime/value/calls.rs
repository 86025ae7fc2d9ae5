//! The position of each active call, which is both the call depth and what an error records.

use std::mem::{MaybeUninit, offset_of};

use crate::syntax::Pos;

/// The position recorded for a call that the embedding program makes.
const HOST_POSITION: u64 = u64::MAX;

pub struct Calls {
    /// Where the running function records its position. Its callers' positions precede it.
    pub position: *mut u64,
    /// A function whose position is kept here may make no more calls.
    pub(in crate::runtime) last_position: *mut u64,
    memory: Vec<MaybeUninit<u64>>,
}

impl Calls {
    pub const POSITION_OFFSET: usize = offset_of!(Calls, position);
    pub const LAST_POSITION_OFFSET: usize = offset_of!(Calls, last_position);

    pub(in crate::runtime) fn new() -> Calls {
        let mut memory = vec![MaybeUninit::new(HOST_POSITION)];
        let position = memory.as_mut_ptr().cast();
        Calls {
            position,
            last_position: position,
            memory,
        }
    }

    /// Gets ready for a call from the embedding program while no script is running. Each of
    /// `modules` bodies needs a position without counting as a call.
    #[inline]
    pub(in crate::runtime) fn begin(&mut self, max_depth: usize, modules: usize) {
        self.memory.reserve(max_depth + modules + 1);
        self.position = self.memory.as_mut_ptr().cast();
        self.last_position = self.position.wrapping_add(max_depth);
        self.set(HOST_POSITION);
    }

    #[inline(always)]
    pub(super) fn set(&mut self, position: u64) {
        // SAFETY: `begin` reserved an entry for every call that the depth check lets through.
        unsafe { *self.position = position };
    }

    /// The position of each active call, outermost first.
    pub(super) fn positions(&self) -> impl Iterator<Item = Pos> {
        let first = self.memory.as_ptr().cast::<u64>();
        // SAFETY: every caller has recorded its position, as has the function that is raising.
        let all = unsafe {
            let callers = self.position.offset_from(first) as usize;
            std::slice::from_raw_parts(first, callers + 1)
        };
        (all.iter()).filter_map(|&position| u32::try_from(position).ok().map(Pos))
    }

    /// Whether the running function may make this many nested calls.
    #[inline(always)]
    pub fn allows(&self, depth: usize) -> bool {
        self.position.wrapping_add(depth) <= self.last_position
    }
}
