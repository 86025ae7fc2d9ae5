//! Where the REPL's code comes from: a line editor with history, or a pipe.

use std::cell::RefCell;
use std::io::{self, IsTerminal};
use std::path::PathBuf;

use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};

use super::complete::Completion;
use crate::cli::options::RunOptions;
use crate::cli::session::Session;
use crate::cli::{Result, Status, terminal};
use crate::library::{Access, SystemHost};
use crate::runtime::{Extent, FileId, Host};
use crate::syntax::is_incomplete;

const GREETING: &str = concat!(
    "hotleaf ",
    env!("CARGO_PKG_VERSION"),
    ": Tab completes, Ctrl-C stops, Ctrl-D leaves\n"
);
const HISTORY_ENTRIES: usize = 5000;

pub enum Source<'a, 'o> {
    Terminal {
        editor: Box<Editor<Completion<'a, 'o>, FileHistory>>,
        history: Option<PathBuf>,
    },
    /// Code and `read_line` take turns at one stream, so both read through the engine's host.
    Pipe {
        session: &'a RefCell<Session<'o>>,
        /// Takes its place where the sandbox keeps that host from standard input.
        own_host: Option<Box<SystemHost>>,
    },
}

enum Line {
    Text(String),
    Cancelled,
    End,
}

impl<'a, 'o> Source<'a, 'o> {
    pub fn open(session: &'a RefCell<Session<'o>>, options: &RunOptions) -> Result<Self> {
        if !io::stdin().is_terminal() {
            let (files, stdin, env) = (false, true, false);
            let own_host = || Box::new(SystemHost::new(Access { files, stdin, env }));
            let own_host = options.engine.sandbox.then(own_host);
            return Ok(Source::Pipe { session, own_host });
        }
        let config = Config::builder().completion_type(CompletionType::List);
        let config = (config.max_history_size(HISTORY_ENTRIES)).map_err(unreadable)?;
        let mut editor = Box::new(Editor::with_config(config.build()).map_err(unreadable)?);
        editor.set_helper(Some(Completion(session)));
        // History is a convenience: without a place for it, it lasts as long as the process.
        let history = history_file();
        _ = history.as_ref().map(|path| editor.load_history(path));
        terminal::print(GREETING)?;
        Ok(Source::Terminal { editor, history })
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self, Source::Terminal { .. })
    }

    /// As many lines as make complete code, or `None` at the end of input.
    pub fn next_input(&mut self) -> Result<Option<String>> {
        let mut code = String::new();
        loop {
            match self.next_line(if code.is_empty() { ">>> " } else { "... " })? {
                Line::Text(line) if code.is_empty() && line.trim().is_empty() => {}
                Line::Text(line) => {
                    code += &line;
                    if !is_incomplete(&code) {
                        break;
                    }
                    code.push('\n');
                }
                Line::Cancelled => self.remember(&std::mem::take(&mut code)),
                Line::End if code.is_empty() => return Ok(None),
                Line::End => break,
            }
        }
        self.remember(&code);
        Ok(Some(code))
    }

    fn next_line(&mut self, prompt: &str) -> Result<Line> {
        match self {
            Source::Terminal { editor, .. } => match editor.readline(prompt) {
                Ok(line) => Ok(Line::Text(line)),
                Err(ReadlineError::Interrupted) => Ok(Line::Cancelled),
                Err(ReadlineError::Eof) => Ok(Line::End),
                Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                    terminal::fail(Status::ERROR, "the terminal sent text that is not UTF-8");
                    Ok(Line::Cancelled)
                }
                Err(error) => Err(unreadable(error)),
            },
            Source::Pipe { session, own_host } => {
                let vm = &mut *session.borrow_mut().machine.vm;
                let host = own_host.as_deref_mut().map_or(&mut *vm.host, |host| host);
                piped_line(host, || vm.store.signals.asks_to_stop())
            }
        }
    }

    fn remember(&mut self, code: &str) {
        if let Source::Terminal { editor, history } = self
            && editor.add_history_entry(code.trim_end()).unwrap_or(false)
        {
            _ = history.as_ref().map(|path| editor.append_history(path));
        }
    }
}

fn piped_line(host: &mut dyn Host, is_interrupted: impl Fn() -> bool) -> Result<Line> {
    let mut line = String::new();
    while !line.ends_with('\n') {
        match host.read(FileId::STDIN, Extent::Line) {
            _ if is_interrupted() => return Err(Status::LIMIT),
            Ok(text) if text.is_empty() && line.is_empty() => return Ok(Line::End),
            Ok(text) if text.is_empty() => return Ok(Line::Text(line)),
            Ok(text) => line += &text,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(unreadable(error)),
        }
    }
    line.pop();
    Ok(Line::Text(line))
}

fn unreadable(error: impl std::fmt::Display) -> Status {
    terminal::fail(Status::USAGE, format!("cannot read the input: {error}"))
}

/// `hotleaf/history` in the user's state directory, whose folder this makes.
fn history_file() -> Option<PathBuf> {
    let variable = |name| std::env::var_os(name).map(PathBuf::from);
    let state = match cfg!(windows) {
        true => variable("LOCALAPPDATA"),
        false => (variable("XDG_STATE_HOME").filter(|path| path.is_absolute()))
            .or_else(|| Some(std::env::home_dir()?.join(".local/state"))),
    };
    let folder = state?.join("hotleaf");
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history"))
}
