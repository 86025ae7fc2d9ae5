//! From bytes to tokens to the syntax tree: the program as written, with spans.

mod decode;
mod source;
mod suggest;

pub use decode::{DecodeError, decode};
pub use source::{Diagnostic, Location, Pos, SourceFile, SourceMap, Span};
pub use suggest::closest;
