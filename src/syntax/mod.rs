//! From bytes to tokens to the syntax tree: the program as written, with spans.

pub mod ast;
mod decode;
mod format;
mod hints;
mod lexer;
mod operator;
mod parser;
mod source;
mod suggest;
mod token;
mod watch;

pub use decode::{DecodeError, decode};
pub use format::{Align, Format, Notation};
pub use hints::foreign_word;
pub use operator::{BinaryOp, UnaryOp};
pub use parser::{is_incomplete, parse};
pub use source::{Diagnostic, Location, Pos, SourceFile, Span};
pub use suggest::closest;
#[cfg(feature = "cli")]
pub use token::KEYWORDS;
pub use watch::{Halt, Watch};

/// How deep brackets may nest, and how deep the constructs that nest without brackets may.
const MAX_NESTING: usize = 1000;

fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::new(
        format!("the code is nested more than {MAX_NESTING} deep"),
        span,
    )
    .with_help("move the inner parts into variables or functions")
}

/// Runs one step of a recursion over nested source, on a new stack segment if this one is low.
pub fn with_stack<T>(step: impl FnOnce() -> T) -> T {
    crate::native_stack::ensure(64 * 1024, step)
}
