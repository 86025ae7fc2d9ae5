//! Pages from the operating system, which are writable or executable but never both.

use std::io;
use std::ops::Range;

#[derive(Clone, Copy)]
pub(super) enum Access {
    Write,
    Execute,
}

/// A mapping. Every range given to it is of addresses, and consists of whole pages of its own.
#[derive(Debug)]
pub(super) struct Pages {
    pub start: usize,
    pub size: usize,
}

pub(super) fn page_size() -> usize {
    system::page_size()
}

impl Pages {
    /// Maps writable pages.
    pub fn new(size: usize) -> io::Result<Pages> {
        let start = system::map(size)?;
        Ok(Pages { start, size })
    }

    pub fn range(&self) -> Range<usize> {
        self.start..self.start + self.size
    }

    /// # Safety
    /// Nothing may run or write the range while its access forbids that.
    pub unsafe fn allow(&self, range: Range<usize>, access: Access) -> io::Result<()> {
        assert!(self.start <= range.start && range.end <= self.range().end);
        // SAFETY: the range is mapped, and the caller answers for its uses.
        unsafe { system::protect(range, access) }
    }

    /// Lets the system take back the memory behind the range, which stays mapped.
    ///
    /// # Safety
    /// Nothing may need the range's contents.
    pub unsafe fn discard(&self, range: Range<usize>) {
        assert!(self.start <= range.start && range.end <= self.range().end);
        // SAFETY: the range is mapped, and the caller answers for its contents.
        unsafe { system::discard(range) }
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: the pool keeps a mapping for as long as any of it is lent out.
        unsafe { system::unmap(self.range()) }
    }
}

#[cfg(unix)]
mod system {
    use super::{Access, Range, io};

    const WRITE: i32 = libc::PROT_READ | libc::PROT_WRITE;

    pub fn page_size() -> usize {
        // SAFETY: it only reads a setting.
        unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
    }

    pub fn map(size: usize) -> io::Result<usize> {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANON;
        // SAFETY: a new anonymous mapping overlaps nothing.
        match unsafe { libc::mmap(std::ptr::null_mut(), size, WRITE, flags, -1, 0) } {
            libc::MAP_FAILED => Err(io::Error::last_os_error()),
            start => Ok(start as usize),
        }
    }

    pub unsafe fn protect(range: Range<usize>, access: Access) -> io::Result<()> {
        let access = match access {
            Access::Write => WRITE,
            Access::Execute => libc::PROT_READ | libc::PROT_EXEC,
        };
        // SAFETY: as `Pages::allow` requires.
        match unsafe { libc::mprotect(range.start as _, range.len(), access) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }

    pub unsafe fn discard(range: Range<usize>) {
        #[cfg(target_vendor = "apple")]
        let advice = libc::MADV_FREE;
        #[cfg(not(target_vendor = "apple"))]
        let advice = libc::MADV_DONTNEED;
        // SAFETY: as `Pages::discard` requires.
        unsafe { libc::madvise(range.start as _, range.len(), advice) };
    }

    pub unsafe fn unmap(range: Range<usize>) {
        // SAFETY: the range is a whole mapping that is no longer used.
        unsafe { libc::munmap(range.start as _, range.len()) };
    }
}

#[cfg(windows)]
mod system {
    use super::{Access, Range, io};

    const MEM_COMMIT_AND_RESERVE: u32 = 0x3000;
    const MEM_RELEASE: u32 = 0x8000;
    const MEM_RESET: u32 = 0x8_0000;
    const PAGE_READWRITE: u32 = 0x04;
    const PAGE_EXECUTE_READ: u32 = 0x20;

    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn VirtualAlloc(start: usize, size: usize, kind: u32, access: u32) -> usize;
        fn VirtualProtect(start: usize, size: usize, access: u32, old: &mut u32) -> i32;
        fn VirtualFree(start: usize, size: usize, kind: u32) -> i32;
    }

    /// The same on every CPU that has a back end.
    pub fn page_size() -> usize {
        4096
    }

    pub fn map(size: usize) -> io::Result<usize> {
        // SAFETY: a new allocation overlaps nothing.
        match unsafe { VirtualAlloc(0, size, MEM_COMMIT_AND_RESERVE, PAGE_READWRITE) } {
            0 => Err(io::Error::last_os_error()),
            start => Ok(start),
        }
    }

    pub unsafe fn protect(range: Range<usize>, access: Access) -> io::Result<()> {
        let access = match access {
            Access::Write => PAGE_READWRITE,
            Access::Execute => PAGE_EXECUTE_READ,
        };
        // SAFETY: as `Pages::allow` requires.
        match unsafe { VirtualProtect(range.start, range.len(), access, &mut 0) } {
            0 => Err(io::Error::last_os_error()),
            _ => Ok(()),
        }
    }

    pub unsafe fn discard(range: Range<usize>) {
        // SAFETY: as `Pages::discard` requires. A reset leaves the access as it is.
        unsafe { VirtualAlloc(range.start, range.len(), MEM_RESET, PAGE_EXECUTE_READ) };
    }

    pub unsafe fn unmap(range: Range<usize>) {
        // SAFETY: the range is a whole allocation that is no longer used.
        unsafe { VirtualFree(range.start, 0, MEM_RELEASE) };
    }
}

#[cfg(not(any(unix, windows)))]
mod system {
    use super::{Access, Range, io};

    pub fn page_size() -> usize {
        4096
    }

    pub fn map(_: usize) -> io::Result<usize> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub unsafe fn protect(_: Range<usize>, _: Access) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub unsafe fn discard(_: Range<usize>) {}

    pub unsafe fn unmap(_: Range<usize>) {}
}
