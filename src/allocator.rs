//! The command's allocator: mimalloc, with huge pages only once a script has much data.
//!
//! Huge pages from the start would double the memory of a small script. Without any, a large one
//! spends much of its time in page faults and TLB misses.

use std::alloc::{GlobalAlloc, Layout};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use mimalloc::MiMalloc;

/// Smaller allocations are not counted.
const LARGE: usize = 512 << 10;
/// Huge pages begin once large allocations have added up to this.
const HUGE_PAGES_FROM: usize = 8 << 20;

static LARGE_BYTES: AtomicUsize = AtomicUsize::new(0);

/// The global allocator of the `hotleaf` command.
pub struct Allocator;

#[inline(always)]
fn noted(memory: *mut u8, size: usize) -> *mut u8 {
    if size >= LARGE
        && !memory.is_null()
        && LARGE_BYTES.fetch_add(size, Relaxed).saturating_add(size) >= HUGE_PAGES_FROM
    {
        ask_for_huge_pages(memory as usize, size);
    }
    memory
}

#[cfg(target_os = "linux")]
#[cold]
fn ask_for_huge_pages(address: usize, size: usize) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = address - address % HUGE_PAGE;
    let len = (address + size).next_multiple_of(HUGE_PAGE) - start;
    // SAFETY: this advice changes no memory's content or protection, and may freely fail.
    unsafe { libc::madvise(start as *mut _, len, libc::MADV_HUGEPAGE) };
}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages(_: usize, _: usize) {}

// SAFETY: every call goes to mimalloc unchanged, and its result comes back unchanged.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the trait's contract.
        noted(unsafe { MiMalloc.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the trait's contract.
        noted(unsafe { MiMalloc.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the trait's contract.
        noted(unsafe { MiMalloc.realloc(memory, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the trait's contract.
        unsafe { MiMalloc.dealloc(memory, layout) }
    }
}
