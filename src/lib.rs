//! A scripting engine whose hot loops run as native code.

mod syntax;
mod tree;
