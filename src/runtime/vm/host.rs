//! The world outside the engine, behind one trait so that it can be withheld or recorded.

use std::io;

/// A file that a [`Host`] has opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileId(pub u64);

impl FileId {
    /// Standard input, which is never opened or closed.
    pub const STDIN: FileId = FileId(0);
}

/// How far one [`Host::read`] may go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// No further than the next line end.
    Line,
    Block,
}

/// Everything by which a script can observe or affect the outside.
///
/// Only plain data goes in and out, and the collector never makes a call. So two runs of a script
/// that get the same answers make the same calls, and a wrapper can replay one to the other.
pub trait Host {
    /// Writes to standard output, perhaps buffered.
    fn write(&mut self, text: &str) -> io::Result<()>;

    /// Sends on whatever is buffered, for standard output and for open files.
    fn flush(&mut self) -> io::Result<()>;

    fn write_stderr(&mut self, _text: &str) -> io::Result<()> {
        refuse("writing to standard error")
    }

    /// Seconds since 1970.
    fn now(&mut self) -> io::Result<f64> {
        refuse("reading the time")
    }

    /// Seconds on a clock that never goes back.
    fn clock(&mut self) -> io::Result<f64> {
        refuse("reading the time")
    }

    /// Opens a file for reading.
    fn open(&mut self, _path: &str) -> io::Result<FileId> {
        refuse("file access")
    }

    /// Makes or empties a file, and opens it for writing.
    fn create(&mut self, _path: &str) -> io::Result<FileId> {
        refuse("file access")
    }

    /// The next piece of decoded text, of a bounded size; empty only at the end. Fails with
    /// [`io::ErrorKind::Interrupted`] if none has come for a while, so that the caller can look
    /// for a stop and ask again.
    fn read(&mut self, _file: FileId, _extent: Extent) -> io::Result<String> {
        refuse("reading input")
    }

    /// The next piece of a file from which no text has been read; empty only at the end.
    fn read_bytes(&mut self, _file: FileId) -> io::Result<Vec<u8>> {
        refuse("file access")
    }

    /// A variable of the process's environment.
    fn variable(&mut self, _name: &str) -> io::Result<Option<String>> {
        refuse("reading the environment")
    }

    fn write_file(&mut self, _file: FileId, _bytes: &[u8]) -> io::Result<()> {
        refuse("file access")
    }

    fn close(&mut self, _file: FileId) -> io::Result<()> {
        refuse("file access")
    }

    fn exists(&mut self, _path: &str) -> io::Result<bool> {
        refuse("file access")
    }

    fn create_directory(&mut self, _path: &str) -> io::Result<()> {
        refuse("file access")
    }

    fn remove_directory(&mut self, _path: &str, _recursive: bool) -> io::Result<()> {
        refuse("file access")
    }

    fn remove_file(&mut self, _path: &str) -> io::Result<()> {
        refuse("file access")
    }
}

/// The answer to an `action` that the sandbox withholds.
pub fn refuse<T>(action: &str) -> io::Result<T> {
    let message = format!("{action} is not allowed in the sandbox");
    Err(io::Error::new(io::ErrorKind::PermissionDenied, message))
}
