//! What the interpreter has seen at one node, for the compiler to speculate on.

/// Starts empty; lowering only ever asks for the default.
#[derive(Debug, Default)]
pub struct Profile {}
