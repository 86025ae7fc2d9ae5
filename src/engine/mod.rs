//! Putting the parts together: the machine that compiles and runs scripts, and the public API on
//! top of it.

mod api;
mod builder;
mod context;
mod convert;
mod error;
mod handle;
mod host;
mod interrupt;
pub(crate) mod load;
pub(crate) mod machine;
pub(crate) mod modules;
pub(crate) mod render;
pub(crate) mod scope;
mod script;
mod watchdog;

pub use api::Engine;
pub use builder::Builder;
pub use context::Context;
#[cfg(feature = "serde")]
pub use convert::Serde;
pub use convert::{Args, Callee, FromScript, IntoScript, Value};
pub use error::{Error, ErrorKind, Result};
pub use handle::{Function, Handle};
pub use host::function::{HostFn, HostFnMut};
pub use host::object::HostType;
pub use host::type_builder::TypeBuilder;
pub use interrupt::InterruptHandle;
pub use script::Script;
