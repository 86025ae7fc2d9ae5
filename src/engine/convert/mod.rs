//! Conversions between Rust values and script values.
//!
//! The public traits are sealed: their work is done by supertraits that other crates cannot name,
//! so an unrooted value never leaves this crate. No conversion runs script code or collects.

mod collection;
mod scalar;
#[cfg(feature = "serde")]
mod serde;
mod value;

#[cfg(feature = "serde")]
pub use serde::Serde;
pub use value::Value;

use super::{Context, Function, Handle};
use crate::runtime::{ErrorKind, Raised, Result, Value as Raw};

/// A Rust value that can be given to a script.
///
/// | Rust | script |
/// |---|---|
/// | `()` | unit |
/// | `bool` | bool |
/// | every integer type | int; an `OverflowError` if `i64` cannot hold it |
/// | `f32`, `f64` | float |
/// | `&str`, `String`, `char` | string |
/// | `Option<T>` | null, or as `T` |
/// | `Vec<T>`, `&[T]`, `[T; N]`, tuples | a new list |
/// | `HashMap<K, V>`, `BTreeMap<K, V>` | a new dict |
/// | [`Value`] | a copy of what it describes |
/// | [`Handle`], [`Function`] and references to them | the value itself |
/// | a [`HostType`](super::HostType) | an object that owns it |
/// | `Serde<T>`, with the `serde` feature | any serde type, as lists and dicts |
#[diagnostic::on_unimplemented(
    note = "implement `hotleaf::HostType` for a type of your own, or wrap it in `hotleaf::Serde`"
)]
pub trait IntoScript: Push {}

impl<T: Push> IntoScript for T {}

/// A Rust value that can be made from a script's. A value of another type is a `TypeError`.
///
/// | Rust | script |
/// |---|---|
/// | `()` | anything, which is dropped |
/// | `bool` | bool |
/// | every integer type | int; an `OverflowError` if it does not fit |
/// | `f32`, `f64` | float or int |
/// | `String`, `char` | string |
/// | `Option<T>` | null, unit or an argument left out; or as `T` |
/// | `Vec<T>`, `[T; N]`, tuples | list |
/// | `HashMap<K, V>`, `BTreeMap<K, V>` | dict |
/// | [`Value`], [`Handle`] | anything |
/// | [`Function`] | anything that can be called |
/// | a [`HostType`](super::HostType) that is `Clone` | an object of that type, which is cloned |
/// | `Serde<T>`, with the `serde` feature | whatever has the shape of `T` |
#[diagnostic::on_unimplemented(
    note = "implement `hotleaf::HostType` and `Clone` for a type of your own, or wrap it in `hotleaf::Serde`"
)]
pub trait FromScript: Pull {}

impl<T: Pull> FromScript for T {}

/// The arguments of a call: a tuple of up to eight [`IntoScript`] values, such as `()`, `(1,)` or
/// `(1, "two")`, or a `Vec` of any number.
#[diagnostic::on_unimplemented(note = "arguments are a tuple, and one alone is written `(value,)`")]
pub trait Args: PushAll {}

impl<T: PushAll> Args for T {}

/// What to call: the name of a global as a `&str`, or a [`&Function`](Function).
pub trait Callee: Find {}

impl<T: Find> Callee for T {}

pub trait Push {
    fn push(self, context: &mut Context) -> Result<Raw>;
}

pub trait Pull: Sized {
    /// Whether a host function's last parameters may be left out if they have this type.
    const IS_OPTIONAL: bool = false;

    fn pull(context: &mut Context, value: Raw) -> Result<Self>;
}

pub trait PushAll {
    type Values: AsRef<[Raw]>;

    fn push_all(self, context: &mut Context) -> Result<Self::Values>;
}

pub trait Find {
    fn find(self, context: &mut Context) -> Result<Raw>;
}

impl Find for &str {
    fn find(self, context: &mut Context) -> Result<Raw> {
        context.read_global(self)
    }
}

impl Find for &String {
    fn find(self, context: &mut Context) -> Result<Raw> {
        context.read_global(self)
    }
}

impl Find for &Function {
    #[inline]
    fn find(self, context: &mut Context) -> Result<Raw> {
        self.0.value(context)
    }
}

#[cold]
pub(super) fn mismatch(context: &mut Context, wanted: &str, found: Raw) -> Raised {
    let message = format!("expected {wanted}, found {}", context.vm.describe(found));
    context.vm.error(ErrorKind::Type, &message)
}

impl Push for &Handle {
    fn push(self, context: &mut Context) -> Result<Raw> {
        self.value(context)
    }
}

impl Push for Handle {
    fn push(self, context: &mut Context) -> Result<Raw> {
        self.value(context)
    }
}

impl Pull for Handle {
    fn pull(context: &mut Context, value: Raw) -> Result<Self> {
        context.charge(size_of::<Handle>() + 2 * size_of::<Raw>())?;
        Ok(Handle::new(context, value))
    }
}

impl Push for &Function {
    fn push(self, context: &mut Context) -> Result<Raw> {
        self.0.value(context)
    }
}

impl Push for Function {
    fn push(self, context: &mut Context) -> Result<Raw> {
        self.0.value(context)
    }
}

impl Pull for Function {
    fn pull(context: &mut Context, value: Raw) -> Result<Self> {
        match context.vm.is_callable(value) {
            true => Handle::pull(context, value).map(Function),
            false => Err(mismatch(context, "a function", value)),
        }
    }
}
