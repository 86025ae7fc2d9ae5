//! The global functions that test, convert and measure any value, or end the script.

use super::argument::{self, optional, wrong_type};
use super::{collections, dict};
use crate::runtime::{ErrorKind, Result, Stop, Tag, Value, View, Vm, arith, compare, raise, text};

natives! {
    pub static FUNCTIONS;
    /// Ends the script at once, with a status from 0 to 255.
    "exit(code = 0)" => exit,
    /// Raises an AssertionError unless the condition is true.
    "assert(condition, message?)" => assert,
    /// Raises any value.
    "raise(value)" => |vm, args| Err(vm.raise(args[0])),
    /// The name of the value's type.
    "type(value)" => type_of,
    /// Whether the value is unit.
    "is_unit(value)" => |_, args| Ok(Value::bool(args[0].tag() == Tag::Unit)),
    /// Whether the value can be called.
    "callable(value)" => |vm, args| Ok(Value::bool(vm.is_callable(args[0]))),
    /// The value as `print` writes it.
    "str(value)" => |vm, args| text::to_str(vm, args[0]),
    /// The bool itself, or false for null.
    "bool(value)" => bool,
    /// A new list of the items.
    "list(iterable)" => to_list,
    /// A new dict made of `[key, value]` pairs, or a copy of a dict.
    "dict(pairs)" => dict::from_pairs,
    /// How many items a list, dict, range or collection has, or code points a string.
    "len(value)" => len,
    /// The ints from `start` up to but not including `end`. `range(end)` starts at 0.
    "range(start, [end], step = 1)" => range,
    /// The code point of a one-character string.
    "ord(character)" => ord,
    /// The one-character string with this code point.
    "chr(code)" => chr,
}

fn exit(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let code = optional(args, 0).unwrap_or(Value::int(0));
    let code = argument::int(vm, code, "an exit code")?;
    match u8::try_from(code) {
        Ok(code) => Err(vm.stop(Stop::Exit(code))),
        Err(_) => raise!(vm, Value, "an exit code must be from 0 to 255, not {code}"),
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

fn type_of(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    vm.build_string(|vm, name| {
        name.push_str(vm.type_name(args[0]));
        Ok(())
    })
}

fn bool(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    match args[0].tag() {
        Tag::Bool => Ok(args[0]),
        Tag::Null => Ok(Value::bool(false)),
        _ => Err(wrong_type(
            vm,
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
fn length(vm: &mut Vm, value: Value) -> Result<u128> {
    let len = match value.view() {
        View::List(list) => Some(list.len()),
        View::Str(string) => Some(string.len()),
        View::Dict(dict) => Some(dict.len()),
        View::Range(range) => return Ok(range.len()),
        View::Foreign(foreign) => collections::len(&foreign),
        _ => None,
    };
    let wanted = "a string, list, dict, range or collection";
    (len.map(|len| len as u128))
        .ok_or_else(|| wrong_type(vm, "the argument of `len`", wanted, value))
}

pub fn len(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let len = length(vm, args[0])?;
    match i64::try_from(len) {
        Ok(len) => Ok(Value::int(len)),
        Err(_) => raise!(vm, Overflow, "the length {len} does not fit in an int"),
    }
}

pub fn is_empty(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    Ok(Value::bool(length(vm, args[0])? == 0))
}

pub fn contains(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    compare::contains(vm, args[0], args[1]).map(Value::bool)
}

fn range(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    match (optional(args, 1), optional(args, 2)) {
        (None, None) => vm.range_of(Value::int(0), args[0], Value::int(1)),
        (Some(end), step) => vm.range_of(args[0], end, step.unwrap_or(Value::int(1))),
        (None, Some(_)) => raise!(
            vm,
            Argument,
            "`range` needs a start and an end to take a step"
        ),
    }
}

fn ord(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let string = argument::string(vm, args[0], "the argument of `ord`")?;
    match string.len() {
        1 => Ok(Value::int(vm.char_at(string, 0) as i64)),
        _ => raise!(
            vm,
            Value,
            "`ord` takes one character, not {}",
            text::brief(vm, args[0])
        ),
    }
}

fn chr(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let code = argument::int(vm, args[0], "the argument of `chr`")?;
    match u32::try_from(code).ok().and_then(char::from_u32) {
        Some(character) => Ok(vm.char_string(character)),
        None => raise!(vm, Value, "{code} is not the code point of a character"),
    }
}
