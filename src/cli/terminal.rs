//! The command's own messages. A closed stream never makes them panic.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use super::{Result, Status};
use crate::engine::render::Style;
use crate::library::cannot;

/// The style for a stream: coloured on a terminal, unless `NO_COLOR` is set.
pub fn style_of(stream: impl IsTerminal) -> Style {
    let is_refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
    match stream.is_terminal() && !is_refused && !is_dumb {
        true => Style::Coloured,
        false => Style::Plain,
    }
}

/// Writes to standard output.
pub fn print(text: &str) -> Result {
    let mut stdout = io::stdout().lock();
    check_output((stdout.write_all(text.as_bytes())).and_then(|()| stdout.flush()))
}

/// Reports a failure to write, unless it only means that the reader has gone.
pub fn check_output(written: io::Result<()>) -> Result {
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(fail(Status::ERROR, cannot("write the output", &error)))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error.
pub fn report(text: impl Display) {
    _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

/// Reports an error that has no place in a script, and gives `status` back.
pub fn fail(status: Status, message: impl Display) -> Status {
    match style_of(io::stderr()) {
        Style::Plain => report(format_args!("error: {message}")),
        Style::Coloured => report(format_args!("\x1b[1;91merror\x1b[0m: {message}")),
    }
    status
}

/// Reports a file that the command was asked to write, and could not.
pub fn unwritable(path: &Path, error: &io::Error) -> Status {
    fail(
        Status::USAGE,
        cannot(format_args!("write {}", path.display()), error),
    )
}
