//! Reading scripts and the modules that they import.

use std::ffi::OsString;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::CommandFactory;

use super::{Cli, Result, Status, terminal};
use crate::library::cannot;
use crate::program::{Input, Loader};
use crate::runtime::refuse;
use crate::syntax::closest;

/// Positions cannot count further, and a device such as `/dev/zero` has no end.
const LARGEST_SCRIPT: u64 = 1 << 30;

/// A script's source, and what it is to be run with.
pub struct Script {
    pub name: String,
    pub path: Option<PathBuf>,
    pub bytes: Vec<u8>,
    /// What the script sees as `args`.
    pub args: Vec<String>,
}

impl Script {
    pub fn input(&self) -> Input<'_> {
        Input {
            name: &self.name,
            path: self.path.as_deref(),
            bytes: &self.bytes,
            shares_globals: false,
        }
    }
}

/// A script that is in no file.
pub fn from_bytes(name: &str, bytes: Vec<u8>, args: &[OsString]) -> Script {
    let args = args.iter().map(|arg| arg.to_string_lossy().into_owned());
    Script {
        name: name.into(),
        path: None,
        bytes,
        args: std::iter::once(name.into()).chain(args).collect(),
    }
}

/// Reads a file, or standard input for `-`.
pub fn read(path: &Path, args: &[OsString]) -> Result<Script> {
    let (name, path, bytes) = match path.as_os_str() == "-" {
        true => ("<stdin>".into(), None, read_all(io::stdin())),
        false => (path.to_string_lossy(), Some(home_of(path)), Disk.read(path)),
    };
    let bytes = bytes.map_err(|error| unreadable(&name, &error))?;
    let script = from_bytes(&name, bytes, args);
    Ok(Script { path, ..script })
}

/// A script that is run through a link, say from a folder of commands, keeps its own modules.
fn home_of(path: &Path) -> PathBuf {
    let target = path.is_symlink().then(|| Disk.real_path(path));
    // `/dev/stdin` and its like are links to a device or a pipe.
    (target.flatten().filter(|target| target.is_file())).unwrap_or_else(|| path.into())
}

fn read_all(source: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match source.take(LARGEST_SCRIPT).read_to_end(&mut bytes)? as u64 {
        LARGEST_SCRIPT => Err(io::Error::other("a script must be smaller than 1 GiB")),
        _ => Ok(bytes),
    }
}

fn unreadable(name: &str, error: &io::Error) -> Status {
    let mut message = cannot(format_args!("read {name}"), error);
    let (command, extended) = (Cli::command(), format!("{name}.rustleaf"));
    let subcommands = command.get_subcommands().map(clap::Command::get_name);
    if Path::new(&extended).is_file() {
        message += &format!("\nhelp: did you mean {extended}?");
    } else if let Some(subcommand) = closest(name, subcommands) {
        message += &format!("\nhelp: did you mean `hotleaf {subcommand}`?");
    }
    terminal::fail(Status::USAGE, message)
}

pub fn loader(is_sandboxed: bool) -> Box<dyn Loader> {
    match is_sandboxed {
        true => Box::new(Withheld),
        false => Box::new(Disk),
    }
}

struct Disk;

impl Loader for Disk {
    fn exists(&mut self, path: &Path) -> bool {
        path.is_file()
    }

    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        read_all(std::fs::File::open(path)?)
    }

    fn real_path(&mut self, path: &Path) -> Option<PathBuf> {
        path.canonicalize().ok()
    }
}

struct Withheld;

impl Loader for Withheld {
    /// Every module seems to exist, so the error names the sandbox and tells nothing of the disk.
    fn exists(&mut self, _: &Path) -> bool {
        true
    }

    fn read(&mut self, _: &Path) -> io::Result<Vec<u8>> {
        refuse("loading modules from disk")
    }
}
