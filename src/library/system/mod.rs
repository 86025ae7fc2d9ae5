//! The [`Host`] that reaches the real operating system, as far as its [`Access`] allows.

mod stdin;
mod text_reader;

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, IsTerminal, Read, Write};
use std::time::{Instant, SystemTime};

use crate::runtime::{Extent, FileId, Host, refuse};
use stdin::PatientStdin;
use text_reader::TextReader;

const STDOUT_BUFFER_BYTES: usize = 32 * 1024;
const BYTES_PER_READ: u64 = 256 * 1024;

/// What scripts may reach besides their output and the clocks. The default is nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Access {
    pub files: bool,
    pub stdin: bool,
    pub env: bool,
}

pub struct SystemHost {
    access: Access,
    /// None stands for the process's own until the first write, which keeps a new engine cheap.
    stdout: Option<Box<dyn Write>>,
    stderr: Option<Box<dyn Write>>,
    stdin: TextReader<PatientStdin>,
    /// A file leaves once it is read to the end, so one that is never closed holds no descriptor.
    readers: HashMap<FileId, TextReader<BufReader<File>>>,
    writers: HashMap<FileId, BufWriter<File>>,
    files_opened: u64,
    started: Instant,
}

impl SystemHost {
    /// Writes to the process's standard output (by line to a terminal, else buffered) and error.
    pub fn new(access: Access) -> SystemHost {
        SystemHost {
            access,
            stdout: None,
            stderr: None,
            stdin: TextReader::new(PatientStdin::default()),
            readers: HashMap::new(),
            writers: HashMap::new(),
            files_opened: 0,
            started: Instant::now(),
        }
    }

    pub fn with_stdout(mut self, sink: Box<dyn Write>) -> SystemHost {
        self.stdout = Some(sink);
        self
    }

    pub fn with_stderr(mut self, sink: Box<dyn Write>) -> SystemHost {
        self.stderr = Some(sink);
        self
    }

    fn flush_stdout(&mut self) -> io::Result<()> {
        self.stdout.as_mut().map_or(Ok(()), Write::flush)
    }

    fn flush_files(&mut self) -> io::Result<()> {
        let mut result = Ok(());
        for writer in self.writers.values_mut() {
            result = result.and(writer.flush());
        }
        result
    }

    fn check_file_access(&self) -> io::Result<()> {
        match self.access.files {
            true => Ok(()),
            false => refuse("file access"),
        }
    }

    fn next_id(&mut self) -> FileId {
        self.files_opened += 1;
        FileId(self.files_opened)
    }
}

fn process_stdout() -> Box<dyn Write> {
    match io::stdout() {
        stdout if stdout.is_terminal() => Box::new(stdout),
        stdout => Box::new(BufWriter::with_capacity(STDOUT_BUFFER_BYTES, stdout)),
    }
}

impl Host for SystemHost {
    fn write(&mut self, text: &str) -> io::Result<()> {
        (self.stdout.get_or_insert_with(process_stdout)).write_all(text.as_bytes())
    }

    #[inline]
    fn flush(&mut self) -> io::Result<()> {
        self.flush_files().and(self.flush_stdout())
    }

    fn write_stderr(&mut self, text: &str) -> io::Result<()> {
        // What cannot be flushed stays buffered, so a later flush reports the failure.
        _ = self.flush_stdout();
        let stderr = self.stderr.get_or_insert_with(|| Box::new(io::stderr()));
        stderr.write_all(text.as_bytes())?;
        stderr.flush()
    }

    fn now(&mut self) -> io::Result<f64> {
        Ok(match SystemTime::UNIX_EPOCH.elapsed() {
            Ok(since) => since.as_secs_f64(),
            Err(before) => -before.duration().as_secs_f64(),
        })
    }

    fn clock(&mut self) -> io::Result<f64> {
        Ok(self.started.elapsed().as_secs_f64())
    }

    fn open(&mut self, path: &str) -> io::Result<FileId> {
        self.check_file_access()?;
        let file = File::open(path)?;
        if file.metadata()?.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        let id = self.next_id();
        let reader = TextReader::new(BufReader::new(file));
        self.readers.insert(id, reader);
        Ok(id)
    }

    fn create(&mut self, path: &str) -> io::Result<FileId> {
        self.check_file_access()?;
        // Older text for the same file must not land on top of the new.
        self.flush_files()?;
        let (file, id) = (File::create(path)?, self.next_id());
        self.writers.insert(id, BufWriter::new(file));
        Ok(id)
    }

    fn read(&mut self, file: FileId, extent: Extent) -> io::Result<String> {
        if file == FileId::STDIN {
            if !self.access.stdin {
                return refuse("reading standard input");
            }
            if self.stdin.source().may_wait() {
                // A prompt must be seen first. A later flush reports a failure.
                _ = self.flush_stdout();
            }
            return self.stdin.read(extent);
        }
        // The file may be one that is being written. Text that is at hand is older either way.
        if (self.readers.get(&file)).is_some_and(TextReader::is_drained) {
            self.flush_files()?;
        }
        let Some(reader) = self.readers.get_mut(&file) else {
            return Ok(String::new());
        };
        let text = reader.read(extent)?;
        if text.is_empty() {
            self.readers.remove(&file);
        }
        Ok(text)
    }

    fn read_bytes(&mut self, file: FileId) -> io::Result<Vec<u8>> {
        self.flush_files()?;
        let reader = self
            .readers
            .get_mut(&file)
            .ok_or(io::ErrorKind::InvalidInput)?;
        let mut piece = Vec::new();
        (reader.source_mut().take(BYTES_PER_READ)).read_to_end(&mut piece)?;
        Ok(piece)
    }

    fn variable(&mut self, name: &str) -> io::Result<Option<String>> {
        if !self.access.env {
            return refuse("reading the environment");
        }
        // The C library would take a name with `=` for the start of another's entry.
        let value = std::env::var_os(name).filter(|_| !name.contains('='));
        Ok(value.map(|text| text.to_string_lossy().into_owned()))
    }

    fn write_file(&mut self, file: FileId, bytes: &[u8]) -> io::Result<()> {
        let writer = self.writers.get_mut(&file);
        (writer.ok_or(io::ErrorKind::InvalidInput)?).write_all(bytes)
    }

    fn close(&mut self, file: FileId) -> io::Result<()> {
        self.readers.remove(&file);
        (self.writers.remove(&file)).map_or(Ok(()), |mut writer| writer.flush())
    }

    fn exists(&mut self, path: &str) -> io::Result<bool> {
        self.check_file_access()?;
        Ok(fs::metadata(path).is_ok())
    }

    fn create_directory(&mut self, path: &str) -> io::Result<()> {
        self.check_file_access()?;
        fs::create_dir_all(path)
    }

    fn remove_directory(&mut self, path: &str, recursive: bool) -> io::Result<()> {
        self.check_file_access()?;
        match recursive {
            true => fs::remove_dir_all(path),
            false => fs::remove_dir(path),
        }
    }

    fn remove_file(&mut self, path: &str) -> io::Result<()> {
        self.check_file_access()?;
        fs::remove_file(path)
    }
}
