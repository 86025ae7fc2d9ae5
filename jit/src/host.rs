//! The one place that picks a back end for the CPU.

use crate::aarch64::Aarch64;
use crate::compiler::Job;
use crate::ir::Cpu;
use crate::x64::{Convention, X64};
use crate::{Code, Error, Options};

pub(crate) fn compile(job: Job) -> Result<Code, Error> {
    let options = job.options;
    if cfg!(all(target_arch = "x86_64", target_pointer_width = "64")) {
        job.run(X64::new(options, Convention::NATIVE))
    } else if cfg!(all(
        target_arch = "aarch64",
        target_pointer_width = "64",
        target_endian = "little"
    )) {
        job.run(Aarch64::new(options))
    } else {
        Err(Error::NoBackEnd)
    }
}

pub(crate) fn has_vectors() -> bool {
    let x64 = X64::new(&Options::default(), Convention::NATIVE);
    cfg!(target_arch = "aarch64") || x64.vector_bytes() > 0
}

#[cfg(feature = "disassemble")]
pub(crate) fn disassemble(code: &[u8]) -> Vec<(usize, String)> {
    if cfg!(target_arch = "aarch64") {
        crate::aarch64::disassemble::disassemble(code)
    } else {
        crate::x64::disassemble::disassemble(code)
    }
}

/// The address of the instruction that a signal interrupted, or 0 if this CPU has no back end.
///
/// # Safety
/// `context` must be the one that the system gave to a signal handler that is still running.
#[cfg(all(feature = "sample", any(target_os = "linux", target_os = "macos")))]
pub unsafe fn interrupted_address(context: *const libc::ucontext_t) -> u64 {
    #[cfg(target_arch = "x86_64")]
    let read = crate::x64::context::interrupted_address;
    #[cfg(target_arch = "aarch64")]
    let read = crate::aarch64::context::interrupted_address;
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let read: unsafe fn(_) -> _ = |_| 0;
    // SAFETY: the caller's promise is the one that `read` needs.
    unsafe { read(context) }
}
