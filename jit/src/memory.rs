//! Executable memory. It is writable while the code is copied in, then executable, never both.

use dynasmrt::cache_control::{prepare_for_execution, synchronize_icache};
use dynasmrt::mmap::{ExecutableBuffer, MutableBuffer};

use crate::Error;
use crate::codegen::assembly::Image;

pub(crate) fn install(image: &Image) -> Result<ExecutableBuffer, Error> {
    let refused = |error: std::io::Error| Error::MemoryRefused(error.to_string());
    let mut buffer = MutableBuffer::new(image.bytes.len()).map_err(refused)?;
    buffer.set_len(image.bytes.len());
    buffer.copy_from_slice(&image.bytes);
    let base = buffer.as_ptr() as u64;
    for &at in &image.relocations {
        if let Some(word) = buffer[at..].first_chunk_mut() {
            *word = (base + u64::from_le_bytes(*word)).to_le_bytes();
        }
    }
    let buffer = buffer.make_exec().map_err(refused)?;
    synchronize_icache(&buffer);
    prepare_for_execution(&buffer);
    Ok(buffer)
}
