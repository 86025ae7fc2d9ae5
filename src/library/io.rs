//! `std::io` and the console: everything here goes through the engine's host.

use std::cell::Cell;
use std::fmt::Display;
use std::io;

use super::argument::{self, optional};
use super::array;
use crate::runtime::{
    Array, ErrorKind, Extent, FileId, Foreign, Gc, HasStore, Host, NativeModule, NativeType,
    Raised, Result, Stop, Value, Vm, raise, text,
};

/// How much is written between two looks at the interrupt flag.
const BYTES_PER_WRITE: usize = 1 << 20;

pub static MODULE: NativeModule = NativeModule {
    name: "io",
    doc: "Files, directories, standard input and standard error.",
    functions: &[FUNCTIONS, GLOBAL_FILE_FUNCTIONS, READ_LINE],
    constants: &[],
    types: &[],
};

pub static FILE: NativeType = NativeType {
    name: "File",
    doc: "A file that `open` or `create` has opened.",
    constructor: None,
    methods: FILE_METHODS,
};

natives! {
    pub static CONSOLE;
    /// Writes the values to standard output with the separator between, and then `end`.
    Calls "print(*values, separator = \" \", end = \"\\n\")" => |vm, args| with_line(vm, args, write_stdout),
    /// Writes the prompt with no newline, then does as `read_line`.
    Calls "input(prompt?)" => input,
}

natives! {
    pub static READ_LINE;
    /// The next line of standard input without its end, or null when there is no more.
    Calls "read_line()" => |vm, _| read_stdin_line(vm),
}

natives! {
    pub static GLOBAL_FILE_FUNCTIONS;
    /// Opens a file for reading.
    Calls "open(path)" => |vm, args| File::open(vm, args[0], Mode::Read).map(|file| file.into_value(vm)),
    /// Makes or empties a file, and opens it for writing.
    Calls "create(path)" => |vm, args| {
        File::open(vm, args[0], Mode::Write).map(|file| file.into_value(vm))
    },
    /// Makes a directory and any missing ones above it. It may exist already.
    Calls "create_directory(path)" => |vm, args| {
        on_path(vm, args[0], "create the directory", |host, path| host.create_directory(path))?;
        Ok(Value::UNIT)
    },
    /// Removes a directory, which must be empty unless `recursive` is true.
    Calls "remove_directory(path, recursive = false)" => remove_directory,
}

natives! {
    static FUNCTIONS;
    /// The whole text of a file.
    Calls "read_file(path)" => |vm, args| {
        let file = File::open(vm, args[0], Mode::Read)?;
        let text = file.read(vm, args);
        file.close_after(vm, text)
    },
    /// Makes the string the whole text of a file.
    Calls "write_file(path, text)" => |vm, args| {
        // Checked first, so that a mistake does not empty the file.
        argument::string(vm, args[1], "the text to write")?;
        let file = File::open(vm, args[0], Mode::Write)?;
        let written = file.write(vm, args).map(|_| Value::UNIT);
        file.close_after(vm, written)
    },
    /// The whole of a file, as a `u8` array.
    Calls "read_bytes(path)" => |vm, args| {
        let file = File::open(vm, args[0], Mode::Read)?;
        let bytes = file.read_bytes(vm);
        file.close_after(vm, bytes)
    },
    /// Makes a `u8` array the whole of a file.
    Calls "write_bytes(path, bytes)" => |vm, args| {
        let bytes = array::bytes(vm, args[1], "the bytes to write")?;
        let file = File::open(vm, args[0], Mode::Write)?;
        let written = file.write_bytes(vm, bytes).map(|()| Value::UNIT);
        file.close_after(vm, written)
    },
    /// Whether there is a file or directory at the path.
    Calls "exists(path)" => |vm, args| {
        on_path(vm, args[0], "look for", |host, path| host.exists(path)).map(Value::bool)
    },
    /// Removes a file.
    Calls "remove_file(path)" => |vm, args| {
        on_path(vm, args[0], "remove", |host, path| host.remove_file(path))?;
        Ok(Value::UNIT)
    },
    /// Does as `print`, to standard error.
    Calls "eprint(*values, separator = \" \", end = \"\\n\")" => |vm, args| with_line(vm, args, write_stderr),
}

natives! {
    static FILE_METHODS;
    /// All the text that has not been read yet.
    Calls "read(self)" => method!(File::read),
    /// The next line without its end, or null when there is no more.
    Calls "read_line(self)" => method!(|file: &File, vm, _| Ok(file.next_line(vm)?.unwrap_or(Value::NULL))),
    /// Adds the string to the file, with no newline.
    Calls "write(self, text)" => method!(File::write),
    /// Closes the file. Closing it again does nothing.
    Calls "close(self)" => method!(|file: &File, vm, args| file.close_after(vm, Ok(args[0]))),
    /// The next line or unit, so that a file iterates by line.
    Calls "op_next(self)" => method!(|file: &File, vm, _| Ok(file.next_line(vm)?.unwrap_or(Value::UNIT))),
    /// The file itself.
    Calls "op_iter(self)" => |_, args| Ok(args[0]),
}

/// "cannot `action`: reason", without the operating system's error number.
pub fn cannot(action: impl Display, error: &io::Error) -> String {
    let reason = error.to_string();
    let reason = reason.split(" (os error").next().unwrap_or_default();
    format!("cannot {action}: {reason}")
}

#[cold]
pub fn io_error(vm: &mut Vm, action: &str, error: &io::Error) -> Raised {
    let message = cannot(action, error);
    let help = (message.ends_with("Too many open files"))
        .then_some("a file stays open until it is closed: write `with file = open(path) { … }`");
    vm.raise_new(ErrorKind::Io, &message, help)
}

fn on_path<T>(
    vm: &mut Vm,
    path: Value,
    verb: &str,
    act: impl FnOnce(&mut dyn Host, &str) -> io::Result<T>,
) -> Result<T> {
    let path = argument::string(vm, path, "a path")?;
    act(&mut *vm.host, path.text())
        .map_err(|error| io_error(vm, &format!("{verb} `{}`", path.text()), &error))
}

fn remove_directory(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let recursive = argument::flag(vm, optional(args, 1), "`recursive`")?;
    let remove = |host: &mut dyn Host, path: &str| host.remove_directory(path, recursive);
    on_path(vm, args[0], "remove the directory", remove).map(|()| Value::UNIT)
}

#[inline]
fn write_in_pieces(
    vm: &mut Vm,
    mut text: &str,
    write: impl Fn(&mut Vm, &str) -> Result<()>,
) -> Result<()> {
    while let Some(end) = (BYTES_PER_WRITE..text.len()).find(|&at| text.is_char_boundary(at)) {
        write(vm, &text[..end])?;
        vm.check_interrupt()?;
        text = &text[end..];
    }
    write(vm, text)
}

fn with_line(vm: &mut Vm, args: &[Value], write: fn(&mut Vm, &str) -> Result<()>) -> Result<Value> {
    let (values, options) = argument::split_rest(args);
    let mut option = |index, role| {
        optional(options, index)
            .map(|it| argument::string(vm, it, role))
            .transpose()
    };
    let (separator, end) = (option(0, "`separator`")?, option(1, "`end`")?);
    vm.with_text(|vm, line| {
        for (index, &value) in values.iter().enumerate() {
            if index > 0 {
                text::push(vm, line, separator.as_ref().map_or(" ", |it| it.text()))?;
            }
            text::write(vm, line, value)?;
        }
        text::push(vm, line, end.as_ref().map_or("\n", |it| it.text()))?;
        write_in_pieces(vm, line, write).map(|()| Value::UNIT)
    })
}

pub fn write_stdout(vm: &mut Vm, text: &str) -> Result<()> {
    (vm.host.write(text)).map_err(|error| output_error(vm, "write to standard output", &error))
}

fn write_stderr(vm: &mut Vm, text: &str) -> Result<()> {
    (vm.host.write_stderr(text))
        .map_err(|error| output_error(vm, "write to standard error", &error))
}

#[cold]
fn output_error(vm: &mut Vm, action: &str, error: &io::Error) -> Raised {
    match error.kind() {
        io::ErrorKind::BrokenPipe => vm.stop(Stop::OutputClosed),
        _ => io_error(vm, action, error),
    }
}

fn input(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    if let Some(prompt) = optional(args, 0) {
        vm.with_text(|vm, out| {
            text::write(vm, out, prompt)?;
            write_in_pieces(vm, out, write_stdout)
        })?;
    }
    read_stdin_line(vm)
}

fn read_stdin_line(vm: &mut Vm) -> Result<Value> {
    let line = read_text(vm, FileId::STDIN, Extent::Line, None)?;
    Ok(line.unwrap_or(Value::NULL))
}

/// Reads a line, which loses its end, or all that is left. Gives nothing if nothing was left.
fn read_text(
    vm: &mut Vm,
    file: FileId,
    extent: Extent,
    path: Option<&str>,
) -> Result<Option<Value>> {
    vm.with_text(|vm, out| {
        loop {
            vm.check_interrupt()?;
            match vm.host.read(file, extent) {
                Ok(piece) if piece.is_empty() => break,
                Ok(piece) => text::push(vm, out, &piece)?,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => {
                    let action = path.map_or("read a line".into(), |path| format!("read `{path}`"));
                    return Err(io_error(vm, &action, &error));
                }
            }
            if let (Extent::Line, Some(line)) = (extent, out.strip_suffix('\n')) {
                return vm.string(line).map(Some);
            }
        }
        (!out.is_empty()).then(|| vm.string(out)).transpose()
    })
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Read,
    Write,
    Closed,
}

struct File {
    id: FileId,
    path: String,
    mode: Cell<Mode>,
}

impl Foreign for File {
    fn owned_bytes(&self) -> usize {
        self.path.len()
    }
}

impl File {
    fn open(vm: &mut Vm, path: Value, mode: Mode) -> Result<File> {
        let verb = if mode == Mode::Read { "open" } else { "create" };
        on_path(vm, path, verb, |host, path| {
            let id = match mode {
                Mode::Read => host.open(path)?,
                _ => host.create(path)?,
            };
            Ok(File {
                id,
                path: path.to_owned(),
                mode: Cell::new(mode),
            })
        })
    }

    fn into_value(self, vm: &mut Vm) -> Value {
        vm.new_native_object(&FILE, self)
    }

    fn require(&self, vm: &mut Vm, wanted: Mode) -> Result<()> {
        let reason = match self.mode.get() {
            mode if mode == wanted => return Ok(()),
            Mode::Read => "`open` only reads, and `create` writes",
            Mode::Write => "`create` only writes, and `open` reads",
            Mode::Closed => "it is closed",
        };
        let verb = if wanted == Mode::Read {
            "read"
        } else {
            "write to"
        };
        raise!(vm, Io, "cannot {verb} `{}`: {reason}", self.path)
    }

    fn read(&self, vm: &mut Vm, _: &[Value]) -> Result<Value> {
        self.require(vm, Mode::Read)?;
        read_text(vm, self.id, Extent::Block, Some(&self.path))?.map_or_else(|| vm.string(""), Ok)
    }

    fn next_line(&self, vm: &mut Vm) -> Result<Option<Value>> {
        self.require(vm, Mode::Read)?;
        read_text(vm, self.id, Extent::Line, Some(&self.path))
    }

    fn write(&self, vm: &mut Vm, args: &[Value]) -> Result<Value> {
        let string = argument::string(vm, args[1], "the text to write")?;
        self.require(vm, Mode::Write)?;
        write_in_pieces(vm, string.text(), |vm, piece| {
            (vm.host.write_file(self.id, piece.as_bytes()))
                .map_err(|error| self.write_error(vm, &error))
        })?;
        Ok(args[0])
    }

    fn read_bytes(&self, vm: &mut Vm) -> Result<Value> {
        let mut all = Vec::new();
        loop {
            vm.check_interrupt()?;
            match vm.host.read_bytes(self.id) {
                Ok(piece) if piece.is_empty() => return vm.byte_array(&all).map(Value::from),
                Ok(piece) => {
                    vm.check_room(all.len() + piece.len())?;
                    all.try_reserve(piece.len())
                        .map_err(|_| vm.out_of_memory())?;
                    all.extend_from_slice(&piece);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(io_error(vm, &format!("read `{}`", self.path), &error)),
            }
        }
    }

    fn write_bytes(&self, vm: &mut Vm, bytes: Gc<Array>) -> Result<()> {
        for start in (0..bytes.len()).step_by(BYTES_PER_WRITE) {
            let end = bytes.len().min(start + BYTES_PER_WRITE);
            let piece = &bytes.bytes(&mut vm.store.heap)[start..end];
            (vm.host.write_file(self.id, piece)).map_err(|error| self.write_error(vm, &error))?;
            vm.check_interrupt()?;
        }
        Ok(())
    }

    fn write_error(&self, vm: &mut Vm, error: &io::Error) -> Raised {
        io_error(vm, &format!("write to `{}`", self.path), error)
    }

    /// Closes the file whatever the outcome of using it, whose failure comes first.
    fn close_after(&self, vm: &mut Vm, outcome: Result<Value>) -> Result<Value> {
        if self.mode.replace(Mode::Closed) == Mode::Closed {
            return outcome;
        }
        let closed = vm.host.close(self.id);
        let value = outcome?;
        closed.map_err(|error| self.write_error(vm, &error))?;
        Ok(value)
    }
}
