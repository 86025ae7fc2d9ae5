//! Values, the heap and its collector, calls, errors, and what each operator means.
//!
//! Both tiers and the library build on this module, and each operator is defined here once.
//!
//! # Rooting
//!
//! A [`Value`] is a plain copy that does not keep its object alive. The collector runs only at
//! safepoints: loop heads and calls. Allocation never collects. So code needs care only where it
//! can reach script code, which is in [`Vm::call`], [`Walk`], and whatever may call an operator
//! method (comparing, printing, arithmetic). An object that is used after such a point must be
//! reachable from a frame slot, a built-in's arguments, a global or [`Vm::root`].

pub mod access;
pub mod arith;
mod call;
mod collect;
pub mod compare;
mod construct;
mod dict;
mod error;
mod heap;
mod host;
mod layout;
mod list;
pub mod member;
mod native;
mod object;
mod routine;
pub mod search;
mod signals;
mod stack;
mod string;
pub mod text;
mod types;
mod value;
mod vm;
mod walk;

pub use call::Keyword;
pub use collect::Tracer;
pub use dict::Dict;
pub use error::{ErrorKind, ErrorObject, Failure, Raised, Result, StackFrame, Stop};
pub use heap::{Gc, Header, Heap};
pub use host::{Extent, FileId, Host, refuse};
pub use layout::{ClassLayout, MemberKind, Operator, VariantId};
pub use list::{Items, List, Storage};
pub use native::{
    Catalog, ForeignType, HostField, HostFunction, Native, NativeConstant, NativeModule, NativeType,
};
pub use object::{Bound, Class, Closure, Foreign, ForeignBox, Instance, Range, VarCell, Variant};
pub use routine::{Entry, Heat, Routine};
pub use signals::Signals;
pub use stack::{Frame, Stack};
pub use string::Str;
pub use types::Type;
pub use value::{Tag, Value, View};
pub use vm::{Limits, Resumption, Tier, Vm};
pub use walk::Walk;

/// Returns from the function with a new error: `raise!(vm, Type, "expected {name}")`.
macro_rules! raise {
    ($vm:expr, $kind:ident, $($message:tt)*) => {{
        let message = format!($($message)*);
        return Err($vm.error($crate::runtime::ErrorKind::$kind, &message));
    }};
}
pub(crate) use raise;
