//! What a running script is made of. Each folder imports only from those above it here:
//!
//! | folder | job |
//! |---|---|
//! | [`heap`] | memory, the collector and the write barrier |
//! | [`value`] | each kind of value, errors, and the [`Store`] that makes them |
//! | [`vm`] | frames, calls and safepoints: the [`Vm`], which is a store that can run scripts |
//! | [`ops`] | what each operator means |
//!
//! # Rooting
//!
//! A [`Value`] is a plain copy that does not keep its object alive. The collector runs only at
//! safepoints, which are loop heads and calls, and those need the [`Vm`]. So code that holds only
//! the [`Store`] cannot lose an object. Code that holds the `Vm` needs care around [`Vm::call`],
//! [`Walk`], and whatever may call an operator method (comparing, printing, arithmetic). An object
//! that is used after such a point must be reachable from a frame slot, a built-in's arguments or
//! [`Vm::root`]. What is kept between runs is held as a [`Rooted`], which roots it until dropped.

mod heap;
mod ops;
pub(crate) mod value;
mod vm;

pub use heap::{Activity, ActivityCell, Gc, Header, Heap, Signals};
pub use ops::*;
pub use value::*;
pub use vm::*;
