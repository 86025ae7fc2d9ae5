//! `std::json`. Neither direction runs script code, so neither needs roots.

mod parse;
mod stringify;

use crate::runtime::NativeModule;

pub static MODULE: NativeModule = NativeModule {
    name: "json",
    doc: "JSON text to values and back.",
    functions: &[FUNCTIONS],
    constants: &[],
    types: &[],
};

natives! {
    static FUNCTIONS;
    /// The value that the JSON text spells. A number is an int if it has no point or exponent
    /// and fits one.
    Asks "parse(text)" => parse::parse,
    /// The value as JSON text: compact, or an item a line with `indent` spaces a level.
    Asks "stringify(value, indent?)" => stringify::stringify,
}

/// How many bytes of a string are scanned between two looks at the interrupt flag.
const BYTES_PER_POLL: usize = 1 << 20;

/// The length of the start of `text` that JSON spells as it is, or of a long stretch of that.
#[inline]
fn plain_len(text: &str) -> usize {
    let is_special = |&byte: &u8| matches!(byte, b'"' | b'\\' | ..b' ');
    let window = &text.as_bytes()[..text.len().min(BYTES_PER_POLL)];
    let boundary = || (window.len()..).find(|&at| text.is_char_boundary(at));
    (window.iter().position(is_special).or_else(boundary)).unwrap_or(text.len())
}
