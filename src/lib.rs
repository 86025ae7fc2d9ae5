//! A scripting engine whose hot loops run as native code.

mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod engine;
mod interp;
mod library;
mod runtime;
mod syntax;
mod tier;
mod tree;
