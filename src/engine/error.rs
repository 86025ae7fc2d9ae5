//! What the embedding program sees of a failure: plain data that outlives the engine.

use std::fmt;
use std::sync::Arc;

use super::machine::{Cause, Fault};
use super::render::{self, Style};
use crate::program::Mistake;
use crate::runtime::{self, StackFrame, Stop, Vm};

/// The result of anything that can fail in an [`Engine`](super::Engine).
pub type Result<T, E = Error> = std::result::Result<T, E>;

macro_rules! error_kinds {
    ($($(#[$doc:meta])* $kind:ident,)*) => {
        /// What went wrong.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum ErrorKind {
            /// The script was refused before any of it ran: bad syntax, an unknown name, a missing
            /// module and the like.
            Static,
            $($(#[$doc])* $kind,)*
            /// The script raised a value that is not an error, as in `raise("text")`.
            Raised,
            /// A stop: the script called `exit` with this code.
            Exit(u8),
            /// A stop: the time limit was reached.
            Timeout,
            /// A stop: an [`InterruptHandle`](super::InterruptHandle) was used.
            Interrupted,
            /// A stop: the memory limit was reached, or the system had no more.
            Memory,
            /// A stop: nobody reads the script's output any more.
            OutputClosed,
            /// A stop: Rust code that the script called panicked.
            HostPanic,
        }

        impl ErrorKind {
            fn of_error(kind: runtime::ErrorKind) -> ErrorKind {
                match kind {
                    $(runtime::ErrorKind::$kind => ErrorKind::$kind,)*
                }
            }

            /// The type of error value that scripts know it as.
            pub(super) fn in_scripts(self) -> Option<runtime::ErrorKind> {
                match self {
                    $(ErrorKind::$kind => Some(runtime::ErrorKind::$kind),)*
                    _ => None,
                }
            }
        }
    };
}

error_kinds! {
    /// A `TypeError`, also for a value that does not convert to the Rust type asked for.
    Type,
    /// A `ValueError`.
    Value,
    /// A `NameError`, also for a global that does not exist.
    Name,
    /// An `IndexError`.
    Index,
    /// A `KeyError`.
    Key,
    /// An `AttributeError`.
    Attribute,
    /// An `ArgumentError`.
    Argument,
    /// A `ZeroDivisionError`.
    ZeroDivision,
    /// An `OverflowError`, also for an int that the other side's type cannot hold.
    Overflow,
    /// A `MatchError`.
    Match,
    /// An `AssertionError`.
    Assertion,
    /// A `RecursionError`: the depth limit was reached.
    Recursion,
    /// An `ImportError`.
    Import,
    /// An `IOError`.
    Io,
}

impl ErrorKind {
    fn of(cause: &Cause) -> ErrorKind {
        match *cause {
            Cause::Error(kind) => ErrorKind::of_error(kind),
            Cause::Value(_) => ErrorKind::Raised,
            Cause::Stop(Stop::Exit(code)) => ErrorKind::Exit(code),
            Cause::Stop(Stop::Timeout) => ErrorKind::Timeout,
            Cause::Stop(Stop::Interrupt) => ErrorKind::Interrupted,
            Cause::Stop(Stop::Memory | Stop::Allocation) => ErrorKind::Memory,
            Cause::Stop(Stop::OutputClosed) => ErrorKind::OutputClosed,
            Cause::Stop(Stop::HostPanic) => ErrorKind::HostPanic,
        }
    }

    pub(super) fn as_stop(self) -> Option<Stop> {
        Some(match self {
            ErrorKind::Exit(code) => Stop::Exit(code),
            ErrorKind::Timeout => Stop::Timeout,
            ErrorKind::Interrupted => Stop::Interrupt,
            ErrorKind::Memory => Stop::Memory,
            ErrorKind::OutputClosed => Stop::OutputClosed,
            ErrorKind::HostPanic => Stop::HostPanic,
            _ => return None,
        })
    }

    /// Whether it is a stop: an end that no script code can catch or delay.
    pub fn is_stop(self) -> bool {
        self.as_stop().is_some()
    }
}

/// A script that could not be compiled, raised an error, or was stopped.
///
/// `Display` gives one line. `Debug` gives the whole [diagnostic](Error::diagnostic), so that is
/// what `unwrap` and a `main` that returns this show.
///
/// ```
/// use hotleaf::{Engine, ErrorKind};
///
/// let error = Engine::new().eval::<i64>("fn half(n) { n / 0 }\nhalf(4)").unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::ZeroDivision);
/// assert_eq!((error.line(), error.column()), (Some(1), Some(16)));
/// assert_eq!(error.stack()[0].function, "half");
/// assert_eq!(error.to_string(), "<eval>:1:16: ZeroDivisionError: division by zero");
/// assert!(error.diagnostic().contains("fn half(n) { n / 0 }"));
/// ```
#[derive(Clone)]
pub struct Error(Arc<Details>);

struct Details {
    kind: ErrorKind,
    message: String,
    /// The message after the name of its kind.
    headline: String,
    place: Option<(String, u32, u32)>,
    stack: Vec<StackFrame>,
    diagnostic: String,
}

impl Error {
    /// An error for a host function to return. The script sees an error of that kind, is stopped
    /// if the kind is a stop, and otherwise sees a `ValueError`.
    ///
    /// ```
    /// use hotleaf::{Engine, Error, ErrorKind};
    ///
    /// let mut engine = Engine::new();
    /// engine.register_fn("price", |item: &str| match item {
    ///     "tea" => Ok(3),
    ///     _ => Err(Error::new(ErrorKind::Key, format!("no {item} today"))),
    /// });
    /// let script = r#"try { price("cake") } catch error: KeyError { error.message }"#;
    /// assert_eq!(engine.eval::<String>(script)?, "no cake today");
    /// # Ok::<(), hotleaf::Error>(())
    /// ```
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        let message = message.into();
        let headline = match kind.in_scripts() {
            Some(known) => format!("{}: {message}", known.name()),
            None => message.clone(),
        };
        Error(Arc::new(Details {
            kind,
            diagnostic: format!("error: {headline}"),
            message,
            headline,
            place: None,
            stack: Vec::new(),
        }))
    }

    pub(super) fn of_fault(vm: &Vm, fault: &Fault) -> Error {
        let (kind, headline) = (ErrorKind::of(&fault.cause), render::headline(vm, fault));
        let stack = vm.stack_frames(&fault.trace);
        Error(Arc::new(Details {
            kind,
            message: match kind.is_stop() && fault.message.is_empty() {
                true => headline.clone(),
                false => fault.message.clone(),
            },
            headline,
            place: (stack.first()).map(|frame| (frame.file.clone(), frame.line, frame.column)),
            stack,
            diagnostic: render::fault(vm, fault, Style::Plain),
        }))
    }

    pub(super) fn of_mistakes(mistakes: &[Mistake]) -> Error {
        let message = mistakes.first().map(|first| first.error.message.clone());
        let at = (mistakes.first()).map(|first| first.source.locate(first.error.span.start));
        Error(Arc::new(Details {
            kind: ErrorKind::Static,
            headline: message.clone().unwrap_or_default(),
            message: message.unwrap_or_default(),
            place: at.map(|at| (at.file.to_owned(), at.line, at.column)),
            stack: Vec::new(),
            diagnostic: render::mistakes(mistakes, Style::Plain),
        }))
    }

    pub(super) fn is_same(&self, other: &Error) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The text alone, with no position. Of several static errors, it is the first one's.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The name of the script where it happened, unless it happened outside any.
    pub fn file(&self) -> Option<&str> {
        self.0.place.as_ref().map(|place| &*place.0)
    }

    /// The line where it happened, from 1.
    pub fn line(&self) -> Option<u32> {
        self.0.place.as_ref().map(|place| place.1)
    }

    /// The column where it happened, from 1, in code points.
    pub fn column(&self) -> Option<u32> {
        self.0.place.as_ref().map(|place| place.2)
    }

    /// The script calls that were active, innermost first.
    pub fn stack(&self) -> &[StackFrame] {
        &self.0.stack
    }

    /// The report that the `hotleaf` command would print: the source line, any help, the call
    /// stack, and every static error. It has no colour and no final line end.
    pub fn diagnostic(&self) -> &str {
        &self.0.diagnostic
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((file, line, column)) = &self.0.place {
            write!(out, "{file}:{line}:{column}: ")?;
        }
        out.write_str(&self.0.headline)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.diagnostic();
        out.write_str(text.strip_prefix("error: ").unwrap_or(text))
    }
}

impl std::error::Error for Error {}
