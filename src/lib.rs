//! A scripting engine whose hot loops run as native code.
//!
//! An [`Engine`] runs scripts in the RustLeaf language, and by default keeps them in a sandbox.
//!
//! ```
//! use hotleaf::Engine;
//!
//! let mut engine = Engine::new();
//! engine.register_fn("weight", |n: i64| n % 7);
//! let total: i64 = engine.eval(
//!     "var total = 0;
//!      for n in 0..1000 { total += weight(n); }
//!      total",
//! )?;
//! assert_eq!(total, 2997);
//! # Ok::<(), hotleaf::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | set limits, output, file access and modules | [`Builder`] |
//! | compile once and run often | [`Engine::compile`], [`Engine::call`] |
//! | share values | [`Engine::get`], [`Engine::set`], [`IntoScript`], [`FromScript`] |
//! | let scripts call Rust | [`Engine::register_fn`], [`Engine::register_type`], [`Engine::lend`] |
//! | call a script's callback, now or later | [`Context`], [`Function`] |
//! | stop a script from another thread | [`InterruptHandle`] |
//! | report a failure | [`Error`] |
//!
//! # Features
//!
//! - `jit` (default): the compiled tier. Without it every script is interpreted.
//! - `cli` (default): the `hotleaf` command. A library leaves it out with
//!   `cargo add hotleaf --no-default-features --features jit`.
//! - `regex` (on with `cli`): the `std::regex` module for scripts.
//! - `serde`: `Serde<T>`, which converts any serde type.

#![warn(missing_docs)]
#![cfg_attr(
    not(all(feature = "cli", feature = "jit")),
    allow(
        dead_code,
        unused_imports,
        reason = "the full build finds what no feature uses"
    )
)]

mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(any(test, feature = "difftest"))]
#[doc(hidden)]
pub mod difftest;
mod engine;
#[cfg(feature = "cli")]
mod explain;
mod interp;
mod library;
mod lower;
mod native_stack;
mod program;
mod runtime;
mod syntax;
mod tier;
mod tree;

#[cfg(feature = "serde")]
pub use engine::Serde;
pub use engine::{
    Args, Builder, Callee, Context, Engine, Error, ErrorKind, FromScript, Function, Handle, HostFn,
    HostFnMut, HostType, InterruptHandle, IntoScript, Result, Script, TypeBuilder, Value,
};
pub use runtime::StackFrame;
pub use tier::{ExitReason, ExitStats, FunctionStats, JitMode, LoopStats, Stats};

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingGuide;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
