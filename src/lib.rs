//! A scripting engine whose hot loops run as native code.

mod check;
mod library;
mod runtime;
mod syntax;
mod tree;
