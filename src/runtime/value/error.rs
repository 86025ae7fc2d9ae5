//! Run-time errors and stops.
//!
//! A failing operation leaves its [`Failure`] in the engine and returns the empty [`Raised`], so
//! that a `Result` costs no more than its value.

use foldhash::HashMap;

use super::{Store, Str, Tag, Value};
use crate::runtime::heap::{Gc, Header};
use crate::syntax::Pos;

pub type Result<T, E = Raised> = std::result::Result<T, E>;

/// Returns from the function with a new error: `raise!(vm, Type, "expected {name}")`.
macro_rules! raise {
    ($vm:expr, $kind:ident, $($message:tt)*) => {{
        let message = format!($($message)*);
        return Err($vm.error($crate::runtime::value::ErrorKind::$kind, &message));
    }};
}
pub(crate) use raise;

/// Proof that a [`Failure`] is in flight.
#[derive(Debug)]
#[must_use]
pub struct Raised(());

impl Raised {
    /// For code that has learnt by other means that a failure is in flight.
    pub fn in_flight() -> Raised {
        Raised(())
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Failure {
    /// A raised value, which a `catch` may take.
    Error(Value),
    Stop(Stop),
}

/// An end that no script code can catch or delay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Exit(u8),
    Timeout,
    Interrupt,
    Memory,
    /// An allocation within the memory limit could not be made.
    Allocation,
    /// Nobody reads standard output, or standard error, any more.
    OutputClosed,
    /// Code of the embedding program panicked.
    HostPanic,
}

macro_rules! error_kinds {
    ($($kind:ident $name:literal)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum ErrorKind { $($kind),* }

        impl ErrorKind {
            pub const ALL: &[ErrorKind] = &[$(ErrorKind::$kind),*];

            pub fn name(self) -> &'static str {
                [$($name),*][self as usize]
            }
        }
    };
}

error_kinds! {
    Type "TypeError" Value "ValueError" Name "NameError" Index "IndexError" Key "KeyError"
    Attribute "AttributeError" Argument "ArgumentError" ZeroDivision "ZeroDivisionError"
    Overflow "OverflowError" Match "MatchError" Assertion "AssertionError"
    Recursion "RecursionError" Import "ImportError" Io "IOError"
}

#[repr(C)]
pub struct ErrorObject {
    header: Header,
    pub kind: ErrorKind,
    pub message: Gc<Str>,
    /// How to fix it, for the diagnostic of an uncaught error.
    pub help: Option<Box<str>>,
    /// The position of each call that was active, outermost first.
    pub trace: Box<[Pos]>,
}

impl ErrorObject {
    pub(super) fn owned_bytes(&self) -> usize {
        size_of_val(&*self.trace) + self.help.as_ref().map_or(0, |help| help.len())
    }
}

/// One line of a call stack.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StackFrame {
    /// Such as `area`, `Point.norm`, `<lambda>` or `<top level>`.
    pub function: String,
    /// The name of the script.
    pub file: String,
    /// Counted from 1.
    pub line: u32,
    /// Counted from 1, in code points.
    pub column: u32,
}

impl std::fmt::Display for StackFrame {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (line, column) = (self.line, self.column);
        write!(out, "{} ({}:{line}:{column})", self.function, self.file)
    }
}

impl Store {
    /// Raises a new error at the position last given to [`Store::at`].
    #[cold]
    pub fn error(&mut self, kind: ErrorKind, message: &str) -> Raised {
        self.raise_new(kind, message, None)
    }

    #[cold]
    pub fn error_with_help(&mut self, kind: ErrorKind, message: &str, help: &str) -> Raised {
        self.raise_new(kind, message, Some(help))
    }

    #[cold]
    pub fn raise_new(&mut self, kind: ErrorKind, text: &str, help: Option<&str>) -> Raised {
        if self.forbids_effects {
            return Raised(());
        }
        match self.new_str(text) {
            Ok(message) => {
                let trace = self.calls.positions().collect();
                let error = self.error_object(kind, message, help, trace);
                self.raise(error)
            }
            Err(raised) => raised,
        }
    }

    /// An error value made at the current position.
    pub fn new_error(&mut self, kind: ErrorKind, message: Gc<Str>) -> Value {
        let trace = self.calls.positions().collect();
        self.error_object(kind, message, None, trace)
    }

    fn error_object(
        &mut self,
        kind: ErrorKind,
        message: Gc<Str>,
        help: Option<&str>,
        trace: Box<[Pos]>,
    ) -> Value {
        let error = self.heap.allocate(Tag::Error, 0, 0, |header| ErrorObject {
            header,
            kind,
            message,
            help: help.map(Box::from),
            trace,
        });
        self.heap.add_owner(error);
        self.heap.note_growth(error.header(), error.owned_bytes());
        error.into()
    }

    /// Raises any value. An error keeps the position where it was made.
    pub fn raise(&mut self, value: Value) -> Raised {
        self.fail(Failure::Error(value))
    }

    #[cold]
    pub fn stop(&mut self, stop: Stop) -> Raised {
        self.fail(Failure::Stop(stop))
    }

    fn fail(&mut self, failure: Failure) -> Raised {
        if self.forbids_effects {
            return Raised(());
        }
        self.failure_trace.clear();
        if !matches!(failure, Failure::Error(value) if value.tag() == Tag::Error) {
            self.failure_trace.extend(self.calls.positions());
        }
        self.failure = Some(failure);
        Raised(())
    }

    /// The failure in flight, which stays so.
    #[cfg(feature = "jit")]
    pub fn failure(&self) -> Option<Failure> {
        self.failure
    }

    pub fn is_stopping(&self) -> bool {
        matches!(self.failure, Some(Failure::Stop(_)))
    }

    /// Takes the raised value, which is no longer rooted.
    pub fn catch(&mut self) -> Value {
        match self.failure.take() {
            Some(Failure::Error(value)) => value,
            _ => Value::NULL,
        }
    }

    /// Where the value that was just caught was raised, as [`Store::reraise`] wants it.
    pub fn origin_of(&mut self, caught: Value) -> Value {
        if caught.tag() == Tag::Error {
            return Value::NULL;
        }
        let (message, trace) = (self.ascii_strings[0], self.failure_trace[..].into());
        self.error_object(ErrorKind::Value, message, None, trace)
    }

    pub fn reraise(&mut self, value: Value, origin: Value) -> Raised {
        self.failure = Some(Failure::Error(value));
        if let Some(origin) = origin.as_error() {
            self.failure_trace.clear();
            self.failure_trace.extend(&origin.trace);
        }
        Raised(())
    }

    /// Takes the failure in flight, with the positions of the calls that were active, outermost
    /// first. A raised value is no longer rooted.
    pub fn take_failure(&mut self, _: Raised) -> (Failure, Vec<Pos>) {
        let failure = self.failure.take().unwrap_or(Failure::Error(Value::NULL));
        let error = match failure {
            Failure::Error(value) => value.as_error(),
            Failure::Stop(_) => None,
        };
        let trace = error.map(|error| error.trace.to_vec());
        (failure, trace.unwrap_or_else(|| self.failure_trace.clone()))
    }

    /// Names the calls of a trace, innermost first.
    pub fn stack_frames(&self, trace: &[Pos]) -> Vec<StackFrame> {
        let mut known = HashMap::<Pos, StackFrame>::default();
        let frames = trace.iter().rev();
        frames
            .map(|&pos| (known.entry(pos).or_insert_with(|| self.stack_frame(pos))).clone())
            .collect()
    }

    fn stack_frame(&self, pos: Pos) -> StackFrame {
        let source = self.sources().file(pos);
        let location = self.sources().locate(pos);
        StackFrame {
            function: source.map_or("", |source| source.function_at(pos)).into(),
            file: location.file.to_owned(),
            line: location.line,
            column: location.column,
        }
    }
}
