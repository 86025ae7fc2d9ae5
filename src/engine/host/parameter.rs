//! What a host function may take and return.
//!
//! Each trait has a marker parameter, which only keeps its implementations from overlapping.

use std::any::Any;
use std::cell::{Ref, RefMut};
use std::fmt::Display;

use super::object::{self, HostType};
use crate::engine::convert::{Pull, Push, mismatch};
use crate::engine::{Context, Error};
use crate::runtime::{ErrorKind, Gc, Raised, Result, Str, Value as Raw};

pub struct Owned;
pub struct Borrowed;
pub struct Fallible;

/// An argument is first held, which keeps any borrow alive, and then passed.
pub trait Parameter<Marker> {
    const IS_OPTIONAL: bool = false;
    type Held<'a>;
    type Passed<'a>;

    /// The value must be one of the host function's own rooted arguments.
    fn hold<'a>(context: &mut Context, value: &'a Raw) -> Result<Self::Held<'a>>;

    /// Called once.
    fn pass<'a>(held: &'a mut Self::Held<'_>) -> Self::Passed<'a>;
}

impl<T: Pull> Parameter<Owned> for T {
    const IS_OPTIONAL: bool = T::IS_OPTIONAL;
    type Held<'a> = Option<T>;
    type Passed<'a> = T;

    #[inline(always)]
    fn hold(context: &mut Context, value: &Raw) -> Result<Option<T>> {
        T::pull(context, *value).map(Some)
    }

    #[inline(always)]
    fn pass<'a>(held: &'a mut Self::Held<'_>) -> Self::Passed<'a> {
        held.take().expect("an argument is passed once")
    }
}

impl Parameter<Borrowed> for &str {
    type Held<'a> = Gc<Str>;
    type Passed<'a> = &'a str;

    #[inline]
    fn hold(context: &mut Context, value: &Raw) -> Result<Gc<Str>> {
        (value.as_str()).ok_or_else(|| mismatch(context, "a string", *value))
    }

    #[inline]
    fn pass<'a>(held: &'a mut Self::Held<'_>) -> Self::Passed<'a> {
        held.text()
    }
}

impl<T: HostType> Parameter<Borrowed> for &T {
    type Held<'a> = Ref<'a, T>;
    type Passed<'a> = &'a T;

    #[inline]
    fn hold<'a>(context: &mut Context, value: &'a Raw) -> Result<Ref<'a, T>> {
        object::borrow(context, value)
    }

    #[inline]
    fn pass<'a>(held: &'a mut Ref<'_, T>) -> &'a T {
        held
    }
}

impl<T: HostType> Parameter<Borrowed> for &mut T {
    type Held<'a> = RefMut<'a, T>;
    type Passed<'a> = &'a mut T;

    #[inline]
    fn hold<'a>(context: &mut Context, value: &'a Raw) -> Result<RefMut<'a, T>> {
        object::borrow_mut(context, value)
    }

    #[inline]
    fn pass<'a>(held: &'a mut RefMut<'_, T>) -> &'a mut T {
        held
    }
}

pub trait Outcome<Marker> {
    fn deliver(self, context: &mut Context) -> Result<Raw>;
}

impl<T: Push> Outcome<Owned> for T {
    #[inline(always)]
    fn deliver(self, context: &mut Context) -> Result<Raw> {
        self.push(context)
    }
}

impl<T: Push, E: Display + 'static> Outcome<Fallible> for Result<T, E> {
    #[inline(always)]
    fn deliver(self, context: &mut Context) -> Result<Raw> {
        match self {
            Ok(value) => value.push(context),
            Err(error) => Err(raise_returned(context, &error, &error)),
        }
    }
}

#[cold]
fn raise_returned(context: &mut Context, error: &dyn Any, text: &dyn Display) -> Raised {
    match (downcast::<Error>(error), downcast::<std::io::Error>(error)) {
        (Some(error), _) => context.raise(error),
        (_, Some(_)) => context.vm.error(ErrorKind::Io, &text.to_string()),
        _ => context.vm.error(ErrorKind::Value, &text.to_string()),
    }
}

/// Looks inside the usual boxes too.
fn downcast<T: std::error::Error + 'static>(error: &dyn Any) -> Option<&T> {
    type Local = Box<dyn std::error::Error>;
    type Sendable = Box<dyn std::error::Error + Send + Sync>;
    (error.downcast_ref())
        .or_else(|| error.downcast_ref::<Local>()?.downcast_ref())
        .or_else(|| error.downcast_ref::<Sendable>()?.downcast_ref())
}
