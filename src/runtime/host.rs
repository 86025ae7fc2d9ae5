//! The world outside the engine, behind one trait so that it can be withheld or recorded.

use std::io;

/// Everything by which a script can observe or affect the outside.
pub trait Host {
    /// Writes to standard output, perhaps buffered.
    fn write(&mut self, text: &str) -> io::Result<()>;

    fn flush(&mut self) -> io::Result<()>;
}
