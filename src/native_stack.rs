//! Room on the native stack, whichever stack the embedding program calls from.
//!
//! A stack is known by both its ends: the thread's own, and each segment made here. Any other, such
//! as a coroutine's, counts as full. Every answer starts from the stack pointer, so it holds however
//! the program has switched stacks since the last one. The exception is a stack carved out of a
//! known one, such as a local array, which cannot be told from it.

use std::mem::{ManuallyDrop, MaybeUninit};
use std::ops::{Deref, DerefMut};

/// The size of a new segment.
pub const SEGMENT: usize = 4 << 20;
/// What a public entry may use before it reaches a check of its own.
const ENTRY_ROOM: usize = 192 * 1024;
/// Drop glue recurses over nested source without any check.
const DROP_ROOM: usize = 1 << 20;

/// An address in the running function's frame.
#[inline(always)]
pub fn stack_pointer() -> usize {
    let marker = MaybeUninit::<u8>::uninit();
    marker.as_ptr() as usize
}

/// The lowest usable address of the current stack, or the stack pointer if the stack is unknown.
#[inline]
pub fn limit() -> usize {
    platform::limit(stack_pointer())
}

/// Runs `body` on a segment of its own, unless the system has no memory for one. A panic carries on
/// in the caller.
pub fn on_new_segment<T>(body: impl FnOnce() -> T) -> Option<T> {
    let (mut body, mut result) = (Some(body), None);
    platform::switch(&mut || result = body.take().map(|body| body()));
    result
}

/// Runs `body` with at least `bytes` of stack, which must be well under [`SEGMENT`].
///
/// # Panics
/// If it needs a new segment and the system has no memory for one.
#[inline(always)]
pub fn ensure<T>(bytes: usize, body: impl FnOnce() -> T) -> T {
    #[cold]
    #[inline(never)]
    fn elsewhere<T>(body: impl FnOnce() -> T) -> T {
        on_new_segment(body).expect("the system has no memory for a stack")
    }
    let here = stack_pointer();
    match here.saturating_sub(platform::limit(here)) >= bytes {
        true => body(),
        false => elsewhere(body),
    }
}

/// Runs the body of a public function, whose caller may have almost no stack left.
#[inline(always)]
pub fn enter<T>(body: impl FnOnce() -> T) -> T {
    ensure(ENTRY_ROOM, body)
}

/// A value that makes room on the stack before it is dropped.
pub struct DropWithRoom<T>(ManuallyDrop<T>);

impl<T> DropWithRoom<T> {
    pub fn new(value: T) -> Self {
        DropWithRoom(ManuallyDrop::new(value))
    }
}

impl<T> Deref for DropWithRoom<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for DropWithRoom<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T> Drop for DropWithRoom<T> {
    fn drop(&mut self) {
        // SAFETY: the value is dropped only here, and never used again.
        ensure(DROP_ROOM, || unsafe { ManuallyDrop::drop(&mut self.0) });
    }
}

#[cfg(unix)]
mod platform {
    use std::cell::{Cell, OnceCell, RefCell};
    use std::collections::BTreeSet;
    use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
    use std::ptr;

    use super::SEGMENT;

    /// The inaccessible bytes below a segment: whole pages, whatever their size.
    const GUARD: usize = 64 * 1024;
    /// A main thread with no stack limit claims all the space down to the next mapping, where other
    /// stacks may later be put. So only this much of a thread's stack is believed.
    const MOST_BELIEVED: usize = 64 << 20;

    #[derive(Clone, Copy)]
    struct Extent {
        low: usize,
        size: usize,
    }

    impl Extent {
        const NONE: Extent = Extent { low: 0, size: 0 };

        fn of_segment(low: usize) -> Extent {
            Extent { low, size: SEGMENT }
        }

        #[inline(always)]
        fn contains(self, address: usize) -> bool {
            address.wrapping_sub(self.low) < self.size
        }
    }

    // The last two have destructors, and may be gone when another thread-local drops an engine.
    thread_local! {
        /// The known stack that was last in use. It is always one that still exists.
        static RECENT: Cell<Extent> = const { Cell::new(Extent::NONE) };
        static THREAD: OnceCell<Extent> = const { OnceCell::new() };
        /// The low end of each segment. Suspended coroutines can hold any number.
        static SEGMENTS: RefCell<BTreeSet<usize>> = const { RefCell::new(BTreeSet::new()) };
        static SPARE: Cell<Option<Segment>> = const { Cell::new(None) };
    }

    #[inline(always)]
    pub fn limit(here: usize) -> usize {
        let recent = RECENT.get();
        match recent.contains(here) {
            true => recent.low,
            false => look_up(here),
        }
    }

    #[inline(never)]
    fn look_up(here: usize) -> usize {
        let thread = THREAD.with(|thread| *thread.get_or_init(believed_thread_stack));
        let nearest_segment = || {
            let low = SEGMENTS.try_with(|all| all.borrow().range(..=here).next_back().copied());
            low.ok().flatten().map(Extent::of_segment)
        };
        match thread
            .contains(here)
            .then_some(thread)
            .or_else(nearest_segment)
        {
            Some(stack) if stack.contains(here) => {
                RECENT.set(stack);
                stack.low
            }
            _ => here,
        }
    }

    #[cold]
    fn believed_thread_stack() -> Extent {
        thread_stack().map_or(Extent::NONE, |stack| {
            let size = stack.size.min(MOST_BELIEVED);
            let low = stack.low + (stack.size - size);
            Extent { low, size }
        })
    }

    #[cfg(any(target_os = "linux", target_os = "android"))]
    fn thread_stack() -> Option<Extent> {
        let mut attributes = std::mem::MaybeUninit::uninit();
        let (attributes, mut low, mut size) = (attributes.as_mut_ptr(), ptr::null_mut(), 0);
        // SAFETY: the attributes are read and destroyed only if the first call has filled them in.
        let status = unsafe {
            if libc::pthread_getattr_np(libc::pthread_self(), attributes) != 0 {
                return None;
            }
            let status = libc::pthread_attr_getstack(attributes, &mut low, &mut size);
            libc::pthread_attr_destroy(attributes);
            status
        };
        let low = low as usize;
        (status == 0).then_some(Extent { low, size })
    }

    #[cfg(target_os = "macos")]
    fn thread_stack() -> Option<Extent> {
        // SAFETY: these only read the description of the running thread.
        let (high, size) = unsafe {
            let thread = libc::pthread_self();
            let high = libc::pthread_get_stackaddr_np(thread);
            (high as usize, libc::pthread_get_stacksize_np(thread))
        };
        let low = high.checked_sub(size)?;
        Some(Extent { low, size })
    }

    /// Every entry then moves to the spare segment.
    #[cfg(not(any(target_os = "linux", target_os = "android", target_os = "macos")))]
    fn thread_stack() -> Option<Extent> {
        None
    }

    /// A mapping of [`GUARD`] and then [`SEGMENT`] bytes.
    struct Segment(*mut u8);

    impl Segment {
        #[cold]
        fn map() -> Option<Segment> {
            // OpenBSD requires the flag. Linux takes it as a reason not to use huge pages.
            #[cfg(any(target_os = "linux", target_os = "openbsd"))]
            let flags = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_STACK;
            #[cfg(not(any(target_os = "linux", target_os = "openbsd")))]
            let flags = libc::MAP_PRIVATE | libc::MAP_ANON;
            let access = libc::PROT_READ | libc::PROT_WRITE;
            // SAFETY: a new anonymous mapping overlaps nothing.
            let start =
                unsafe { libc::mmap(ptr::null_mut(), GUARD + SEGMENT, access, flags, -1, 0) };
            if start == libc::MAP_FAILED {
                return None;
            }
            let segment = Segment(start.cast());
            _ = SEGMENTS.try_with(|all| all.borrow_mut().insert(segment.low() as usize));
            // SAFETY: the guard is the start of that mapping, which nothing uses yet.
            (unsafe { libc::mprotect(start, GUARD, libc::PROT_NONE) } == 0).then_some(segment)
        }

        fn low(&self) -> *mut u8 {
            self.0.wrapping_add(GUARD)
        }
    }

    impl Drop for Segment {
        fn drop(&mut self) {
            RECENT.set(Extent::NONE);
            _ = SEGMENTS.try_with(|all| all.borrow_mut().remove(&(self.low() as usize)));
            // SAFETY: the mapping is this segment's own, and `switch` holds it while it is in use.
            unsafe { libc::munmap(self.0.cast(), GUARD + SEGMENT) };
        }
    }

    /// Runs `body` on a segment, or not at all if there is none to be had.
    pub fn switch(body: &mut dyn FnMut()) {
        let spare = SPARE.try_with(Cell::take).ok().flatten();
        let Some(segment) = spare.or_else(Segment::map) else {
            return;
        };
        RECENT.set(Extent::of_segment(segment.low() as usize));
        let guarded = || catch_unwind(AssertUnwindSafe(body));
        // SAFETY: the segment is page-aligned, has a guard, and is used by nothing else until this
        // returns. The closure does not unwind.
        let outcome = unsafe { psm::on_stack(segment.low(), SEGMENT, guarded) };
        _ = SPARE.try_with(|spare| spare.set(Some(segment)));
        if let Err(panic) = outcome {
            resume_unwind(panic);
        }
    }
}

/// Windows lets only its fibers switch stacks, and WebAssembly has no guard pages.
#[cfg(not(unix))]
mod platform {
    /// Asks each time, since whatever switches stacks updates the thread's record of them.
    #[cfg(windows)]
    pub fn limit(here: usize) -> usize {
        /// The guard pages, and what the system keeps for handling an overflow.
        const RESERVED: usize = 64 * 1024;
        #[link(name = "kernel32")]
        unsafe extern "system" {
            safe fn GetCurrentThreadStackLimits(low: &mut usize, high: &mut usize);
        }
        let (mut low, mut high) = (0, 0);
        GetCurrentThreadStackLimits(&mut low, &mut high);
        match (low + RESERVED..high).contains(&here) {
            true => low + RESERVED,
            false => here,
        }
    }

    #[cfg(not(windows))]
    pub fn limit(here: usize) -> usize {
        here.saturating_sub(stacker::remaining_stack().unwrap_or(0))
    }

    pub fn switch(body: &mut dyn FnMut()) {
        stacker::grow(super::SEGMENT, body);
    }
}

#[cfg(all(test, any(target_os = "linux", target_os = "macos")))]
mod tests {
    use std::panic::catch_unwind;

    use corosensei::{Coroutine, Yielder};

    use super::*;

    fn room() -> usize {
        stack_pointer().saturating_sub(limit())
    }

    #[test]
    fn the_thread_and_segments_have_room_and_other_stacks_none() {
        let thread = limit();
        assert!(room() > ENTRY_ROOM);
        assert_eq!(enter(limit), thread);
        assert!((SEGMENT - 8192..SEGMENT).contains(&on_new_segment(room).unwrap()));
        let mut coroutine = Coroutine::new(|_: &Yielder<(), ()>, ()| room());
        assert!(coroutine.resume(()).as_return().unwrap() < 1024);
        assert_eq!(limit(), thread);
    }

    #[test]
    fn a_panic_crosses_a_switch_and_the_segment_is_used_again() {
        let segment = on_new_segment(limit);
        let panic = catch_unwind(|| on_new_segment(|| std::panic::panic_any(7))).unwrap_err();
        assert_eq!(panic.downcast_ref(), Some(&7));
        assert_eq!(on_new_segment(limit), segment);
    }

    #[test]
    fn a_suspended_segment_is_known_again_when_it_resumes() {
        let thread = limit();
        let mut coroutine = Coroutine::new(|yielder: &Yielder<(), usize>, ()| {
            enter(|| {
                yielder.suspend(limit());
                limit()
            })
        });
        let segment = coroutine.resume(()).as_yield().unwrap();
        assert_eq!(limit(), thread);
        assert_ne!(on_new_segment(limit), Some(segment));
        assert_eq!(coroutine.resume(()).as_return(), Some(segment));
    }
}
