//! The global functions that test, convert and measure any value, or end the script.

use super::argument::{self, optional, wrong_type};
use super::{collections, dict};
use crate::runtime::{
    ErrorKind, HasStore, Result, Stop, Store, Tag, Value, View, Vm, arith, compare, raise, text,
};

natives! {
    pub static FUNCTIONS;
    /// Ends the script at once, with a status from 0 to 255.
    Changes "exit(code = 0)" => exit,
    /// Raises an AssertionError unless the condition is true.
    Calls "assert(condition, message?)" => assert,
    /// Raises any value.
    Changes "raise(value)" => |store, args| Err(store.raise(args[0])),
    /// The name of the value's type.
    Reads "type(value)" => type_of,
    /// Whether the value is unit.
    Reads "is_unit(value)" => |_, args| Ok(Value::bool(args[0].tag() == Tag::Unit)),
    /// Whether the value can be called.
    Reads "callable(value)" => |store, args| Ok(Value::bool(store.is_callable(args[0]))),
    /// The value as `print` writes it.
    Asks "str(value)" => |vm, args| text::to_str(vm, args[0]),
    /// The bool itself, or false for null.
    Reads "bool(value)" => bool,
    /// A new list of the items.
    Asks "list(iterable)" => to_list,
    /// A new dict made of `[key, value]` pairs, or a copy of a dict.
    Asks "dict(pairs)" => dict::from_pairs,
    /// How many items a list, array, dict, range or collection has, or code points a string.
    Reads "len(value)" => len,
    /// The ints from `start` up to but not including `end`. `range(end)` starts at 0.
    Reads "range(start, [end], step = 1)" => range,
    /// The code point of a one-character string.
    Reads "ord(character)" => ord,
    /// The one-character string with this code point.
    Reads "chr(code)" => chr,
}

fn exit(store: &mut Store, args: &[Value]) -> Result<Value> {
    let code = optional(args, 0).unwrap_or(Value::int(0));
    let code = argument::int(store, code, "an exit code")?;
    match u8::try_from(code) {
        Ok(code) => Err(store.stop(Stop::Exit(code))),
        Err(_) => raise!(
            store,
            Value,
            "an exit code must be from 0 to 255, not {code}"
        ),
    }
}

fn assert(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    if arith::truth(vm, args[0])? {
        return Ok(Value::UNIT);
    }
    let mut message = String::new();
    match optional(args, 1) {
        Some(value) => text::write(vm, &mut message, value)?,
        None => message.push_str("assertion failed"),
    }
    Err(vm.error(ErrorKind::Assertion, &message))
}

fn type_of(store: &mut Store, args: &[Value]) -> Result<Value> {
    // As a symbol it is the very string that a literal is, and so compares quickly with one.
    store.with_text(|store, name| {
        name.push_str(store.type_name(args[0]));
        let symbol = store.intern(name);
        Ok(store.symbol_string(symbol))
    })
}

fn bool(store: &mut Store, args: &[Value]) -> Result<Value> {
    match args[0].tag() {
        Tag::Bool => Ok(args[0]),
        Tag::Null => Ok(Value::bool(false)),
        _ => Err(wrong_type(
            store,
            "the argument of `bool`",
            "a bool or null",
            args[0],
        )),
    }
}

pub fn to_list(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    vm.collect_list(args[0]).map(Value::from)
}

#[inline(always)]
fn length(store: &mut Store, value: Value) -> Result<u128> {
    let len = match value.view() {
        View::List(list) => Some(list.len()),
        View::Array(array) => Some(array.len()),
        View::Str(string) => Some(string.len()),
        View::Dict(dict) => Some(dict.len()),
        View::Range(range) => return Ok(range.len()),
        View::Foreign(foreign) => collections::len(&foreign),
        _ => None,
    };
    let wanted = "a string, list, array, dict, range or collection";
    (len.map(|len| len as u128))
        .ok_or_else(|| wrong_type(store, "the argument of `len`", wanted, value))
}

pub fn len(store: &mut Store, args: &[Value]) -> Result<Value> {
    let len = length(store, args[0])?;
    match i64::try_from(len) {
        Ok(len) => Ok(Value::int(len)),
        Err(_) => raise!(store, Overflow, "the length {len} does not fit in an int"),
    }
}

pub fn is_empty(store: &mut Store, args: &[Value]) -> Result<Value> {
    Ok(Value::bool(length(store, args[0])? == 0))
}

pub fn contains(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    compare::contains(vm, args[0], args[1]).map(Value::bool)
}

fn range(store: &mut Store, args: &[Value]) -> Result<Value> {
    match (optional(args, 1), optional(args, 2)) {
        (None, None) => store.range_of(Value::int(0), args[0], Value::int(1)),
        (Some(end), step) => store.range_of(args[0], end, step.unwrap_or(Value::int(1))),
        (None, Some(_)) => raise!(
            store,
            Argument,
            "`range` needs a start and an end to take a step"
        ),
    }
}

fn ord(store: &mut Store, args: &[Value]) -> Result<Value> {
    let string = argument::string(store, args[0], "the argument of `ord`")?;
    match string.len() {
        1 => Ok(Value::int(store.char_at(string, 0) as i64)),
        _ => raise!(
            store,
            Value,
            "`ord` takes one character, not {}",
            text::brief(store, args[0])
        ),
    }
}

fn chr(store: &mut Store, args: &[Value]) -> Result<Value> {
    let code = argument::int(store, args[0], "the argument of `chr`")?;
    match u32::try_from(code).ok().and_then(char::from_u32) {
        Some(character) => Ok(store.char_string(character)),
        None => raise!(store, Value, "{code} is not the code point of a character"),
    }
}
