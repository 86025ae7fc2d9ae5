//! The IR, optimiser and machine-code back ends of hotleaf.
//!
//! This crate is internal to `hotleaf`: its Rust API may change in any release. It knows nothing
//! of the language. Build a [`Function`] with a [`Builder`], pass it to [`Compiler::compile`], and
//! call [`Code::entry`] as a C function.

mod aarch64;
mod cancel;
mod codegen;
mod compiler;
mod host;
mod ir;
mod memory;
mod passes;
#[cfg(test)]
mod tests;
mod x64;

pub use cancel::Cancel;
pub use compiler::{Code, Compiler, Error, ExitHandler, Listing, Options, Returned};
#[cfg(all(feature = "sample", any(target_os = "linux", target_os = "macos")))]
pub use host::interrupted_address;
pub use ir::{
    Address, BinaryOp, Block, Builder, Call, Callee, CheckedOp, Cond, Const, FloatCond, FloatOp,
    Function, Load, OP_NAMES, Odds, OpSet, Region, Snapshot, Type, UnaryOp, Value, Width,
};
pub use passes::{LoopReport, Obstacle};
