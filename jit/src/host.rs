//! The one place that picks a back end for the CPU.

use crate::aarch64::Aarch64;
use crate::compiler::Job;
use crate::x64::{Convention, X64};
use crate::{Code, Error};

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

#[cfg(feature = "disassemble")]
pub(crate) fn disassemble(code: &[u8]) -> Vec<(usize, String)> {
    if cfg!(target_arch = "aarch64") {
        crate::aarch64::disassemble::disassemble(code)
    } else {
        crate::x64::disassemble::disassemble(code)
    }
}
