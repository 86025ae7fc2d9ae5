//! From bytes to tokens to the syntax tree: the program as written, with spans.

mod decode;
mod source;

pub use decode::{DecodeError, decode};
pub use source::{Diagnostic, Location, Pos, SourceFile, SourceMap, Span};
