//! Values: their tags, each kind of object, errors, and the [`Store`] that makes them.

pub mod buffer;
mod calls;
mod dict;
mod error;
mod foreign;
mod layout;
mod list;
mod object;
mod routine;
pub mod search;
mod store;
mod string;
mod tagged;
pub(super) mod trace;
mod types;

pub use buffer::HasStore;
pub use calls::Calls;
pub use dict::Dict;
pub(crate) use error::raise;
pub use error::{ErrorKind, ErrorObject, Failure, Raised, Result, StackFrame, Stop};
pub use foreign::{Foreign, ForeignBox, ForeignType, HostField, HostFunction};
pub use layout::{ClassLayout, MemberKind, Operator, VariantId, VariantLayout};
pub use list::{Items, List, Storage};
pub use object::{Bound, Class, Closure, Instance, Range, VarCell, Variant};
pub use routine::{Attachment, Heat, Routine};
pub use store::{Limits, Store};
pub use string::Str;
pub use tagged::{INT_LIMIT, NativeRef, StdModuleRef, Tag, Value, View, exact_int};
pub use types::Type;
