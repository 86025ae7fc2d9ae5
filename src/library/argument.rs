//! Taking a built-in's arguments apart. `role` names one in a message: "the count of `take`".

use crate::runtime::{
    Array, Dict, ErrorKind, Foreign, Gc, Generator, HasStore, List, Raised, Result, Store, Str,
    Value, raise,
};

/// An argument that the call may have left out.
#[inline(always)]
pub fn optional(args: &[Value], index: usize) -> Option<Value> {
    (args.get(index).copied()).filter(|value| !value.is_undefined())
}

/// The arguments up to the end of a `*rest`, and the keyword-only ones after it.
#[inline(always)]
pub fn split_rest(args: &[Value]) -> (&[Value], &[Value]) {
    match args.iter().position(|value| value.is_undefined()) {
        Some(end) => (&args[..end], &args[end + 1..]),
        None => (args, &[]),
    }
}

#[cold]
pub fn wrong_type(store: &mut Store, role: &str, wanted: &str, found: Value) -> Raised {
    let message = format!("{role} must be {wanted}, not {}", store.describe(found));
    store.error(ErrorKind::Type, &message)
}

macro_rules! typed_arguments {
    ($($name:ident: $type:ty = $accessor:ident, $wanted:literal;)*) => {$(
        #[inline(always)]
        pub fn $name(store: &mut Store, value: Value, role: &str) -> Result<$type> {
            value.$accessor().ok_or_else(|| wrong_type(store, role, $wanted, value))
        }
    )*};
}

typed_arguments! {
    int: i64 = as_int, "an int";
    bool: bool = as_bool, "a bool";
    number: f64 = as_number, "a number";
    string: Gc<Str> = as_str, "a string";
    list: Gc<List> = as_list, "a list";
    array: Gc<Array> = as_array, "an array";
    generator: Gc<Generator> = as_generator, "a generator";
    dict: Gc<Dict> = as_dict, "a dict";
}

/// An int that is not negative.
#[inline]
pub fn count(store: &mut Store, value: Value, role: &str) -> Result<usize> {
    match int(store, value, role)? {
        negative @ ..0 => raise!(store, Value, "{role} must be 0 or more, not {negative}"),
        count => Ok(usize::try_from(count).unwrap_or(usize::MAX)),
    }
}

#[inline]
pub fn positive(store: &mut Store, value: Value, role: &str) -> Result<i64> {
    match int(store, value, role)? {
        int @ ..=0 => raise!(store, Value, "{role} must be 1 or more, not {int}"),
        int => Ok(int),
    }
}

/// A bool that is false unless it is given.
pub fn flag(store: &mut Store, value: Option<Value>, role: &str) -> Result<bool> {
    value.map_or(Ok(false), |value| bool(store, value, role))
}

/// Checked before the first call, so that a mistake shows with no items too.
#[inline]
pub fn callback(store: &mut Store, value: Value, role: &str) -> Result<Value> {
    match store.is_callable(value) {
        true => Ok(value),
        false => Err(wrong_type(store, role, "a function", value)),
    }
}

/// The work of `method!`.
#[inline(always)]
pub fn call_on<T: Foreign, C: HasStore>(
    context: &mut C,
    args: &[Value],
    method: impl FnOnce(&T, &mut C, &[Value]) -> Result<Value>,
) -> Result<Value> {
    let boxed = args[0].as_foreign();
    match boxed.as_ref().and_then(|boxed| boxed.downcast()) {
        Some(object) => method(object, context, args),
        None => Err(wrong_type(
            context.store(),
            "the receiver",
            "of the method's type",
            args[0],
        )),
    }
}
