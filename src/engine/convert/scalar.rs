//! Conversions of numbers, strings and options.

use std::fmt::Display;

use super::{Pull, Push, mismatch};
use crate::engine::Context;
use crate::runtime::{ErrorKind, Raised, Result, Tag, Value as Raw};

impl Push for () {
    #[inline]
    fn push(self, _: &mut Context) -> Result<Raw> {
        Ok(Raw::UNIT)
    }
}

impl Pull for () {
    #[inline]
    fn pull(_: &mut Context, _: Raw) -> Result<Self> {
        Ok(())
    }
}

impl Push for bool {
    #[inline]
    fn push(self, _: &mut Context) -> Result<Raw> {
        Ok(Raw::bool(self))
    }
}

impl Pull for bool {
    #[inline]
    fn pull(context: &mut Context, value: Raw) -> Result<Self> {
        (value.as_bool()).ok_or_else(|| mismatch(context, "a bool", value))
    }
}

#[cold]
fn overflow(context: &mut Context, number: &dyn Display, target: &str) -> Raised {
    let message = format!("{number} does not fit in {target}");
    context.vm.error(ErrorKind::Overflow, &message)
}

macro_rules! integers {
    ($($integer:ty)*) => {$(
        impl Push for $integer {
            #[inline]
            fn push(self, context: &mut Context) -> Result<Raw> {
                (i64::try_from(self).map(Raw::int)).map_err(|_| overflow(context, &self, "an int"))
            }
        }

        impl Pull for $integer {
            #[inline]
            fn pull(context: &mut Context, value: Raw) -> Result<Self> {
                let int = value.as_int().ok_or_else(|| mismatch(context, "an int", value))?;
                Self::try_from(int).map_err(|_| overflow(context, &int, stringify!($integer)))
            }
        }
    )*};
}

integers!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

macro_rules! floats {
    ($($float:ty)*) => {$(
        impl Push for $float {
            #[inline]
            fn push(self, _: &mut Context) -> Result<Raw> {
                Ok(Raw::float(self.into()))
            }
        }

        impl Pull for $float {
            #[inline]
            fn pull(context: &mut Context, value: Raw) -> Result<Self> {
                let number = value.as_number().map(|number| number as Self);
                number.ok_or_else(|| mismatch(context, "a number", value))
            }
        }
    )*};
}

floats!(f32 f64);

macro_rules! texts {
    ($($text:ty),*) => {$(
        impl Push for $text {
            #[inline]
            fn push(self, context: &mut Context) -> Result<Raw> {
                context.vm.string(&self)
            }
        }
    )*};
}

texts!(&str, &String, String, std::borrow::Cow<'_, str>);

impl Pull for String {
    fn pull(context: &mut Context, value: Raw) -> Result<Self> {
        let string = (value.as_str()).ok_or_else(|| mismatch(context, "a string", value))?;
        context.charge(string.text().len())?;
        Ok(string.text().to_owned())
    }
}

impl Push for char {
    fn push(self, context: &mut Context) -> Result<Raw> {
        Ok(context.vm.char_string(self))
    }
}

impl Pull for char {
    fn pull(context: &mut Context, value: Raw) -> Result<Self> {
        match value.as_str() {
            Some(string) if string.len() == 1 => Ok(context.vm.char_at(string, 0)),
            _ => Err(mismatch(context, "a string of one character", value)),
        }
    }
}

impl<T: Push> Push for Option<T> {
    #[inline]
    fn push(self, context: &mut Context) -> Result<Raw> {
        self.map_or(Ok(Raw::NULL), |value| value.push(context))
    }
}

impl<T: Pull> Pull for Option<T> {
    const IS_OPTIONAL: bool = true;

    #[inline]
    fn pull(context: &mut Context, value: Raw) -> Result<Self> {
        match value.tag() {
            Tag::Null | Tag::Unit => Ok(None),
            _ => T::pull(context, value).map(Some),
        }
    }
}
