//! Indexing and slicing.

use super::text;
use crate::runtime::value::{ErrorKind, Operator, Raised, Result, Store, Tag, Value, View, raise};
use crate::runtime::vm::Vm;

/// The position that an index means in a sequence of this length, negative from the end.
#[inline(always)]
pub fn resolve_index(index: i64, len: usize) -> Option<usize> {
    let position = if index < 0 { index + len as i64 } else { index };
    ((position as u64) < len as u64).then_some(position as usize)
}

/// The meaning of `target[index]`.
pub fn get_item(vm: &mut Vm, target: Value, index: Value) -> Result<Value> {
    let (found, len) = match (target.view(), index.as_int()) {
        (View::Dict(dict), _) => return dict.get(vm, index)?.ok_or_else(|| missing_key(vm, index)),
        (View::List(list), Some(index)) => {
            let position = resolve_index(index, list.len());
            (position.and_then(|at| list.get(at)), list.len() as u128)
        }
        (View::Array(array), Some(index)) => {
            let position = resolve_index(index, array.len());
            (position.and_then(|at| array.get(at)), array.len() as u128)
        }
        (View::Str(string), Some(index)) => {
            let character = resolve_index(index, string.len()).map(|at| vm.char_at(string, at));
            (character.map(|it| vm.char_string(it)), string.len() as u128)
        }
        (View::Range(range), Some(index)) => {
            let from = if index < 0 { range.len() } else { 0 };
            let position = from.checked_add_signed(index.into());
            (
                position.and_then(|at| range.get(at)).map(Value::int),
                range.len(),
            )
        }
        _ => {
            let result = vm.call_operator(Operator::GetItem, target, &[index]);
            return result.unwrap_or_else(|| Err(not_indexable(vm, target, index)));
        }
    };
    found.ok_or_else(|| out_of_range(vm, target, index, len))
}

/// The meaning of `target[index] = value`.
pub fn set_item(vm: &mut Vm, target: Value, index: Value, value: Value) -> Result<()> {
    match (target.view(), index.as_int()) {
        (View::Dict(dict), _) => dict.set(vm, index, value),
        (View::List(list), Some(int)) => match resolve_index(int, list.len()) {
            Some(position) => list.set(vm, position, value),
            None => Err(out_of_range(vm, target, index, list.len() as u128)),
        },
        (View::Array(array), Some(int)) => match resolve_index(int, array.len()) {
            Some(position) => array.set(vm, position, value),
            None => Err(out_of_range(vm, target, index, array.len() as u128)),
        },
        (View::Str(_), _) => Err(vm.error_with_help(
            ErrorKind::Type,
            "a string cannot be changed",
            "build a new one: `text[:i] + part + text[i + 1:]`",
        )),
        (View::List(_) | View::Array(_), None) => Err(not_indexable(vm, target, index)),
        _ => match vm.call_operator(Operator::SetItem, target, &[index, value]) {
            Some(result) => result.map(drop),
            None => raise!(
                vm,
                Type,
                "cannot assign to an index of {}",
                vm.describe(target)
            ),
        },
    }
}

#[cold]
fn missing_key(vm: &mut Vm, key: Value) -> Raised {
    let message = format!("the key {} is not in the dict", text::brief_key(vm, key));
    let help = "`dict.get(key, default)` reads a key that may be missing";
    vm.error_with_help(ErrorKind::Key, &message, help)
}

#[cold]
pub fn out_of_range(vm: &mut Store, target: Value, index: Value, len: u128) -> Raised {
    let is_list = target.tag() == Tag::List;
    let (index, target) = (index.bits() as i64, vm.describe(target));
    let message = format!("index {index} is out of range for {target} of length {len}");
    let mut help = match len {
        0 => "it is empty".into(),
        _ => format!("the last index is {}, or -1 from the end", len - 1),
    };
    if is_list && index as u128 == len {
        help += "; a list grows by `list.append(value)`";
    }
    vm.error_with_help(ErrorKind::Index, &message, &help)
}

#[cold]
fn not_indexable(vm: &mut Vm, target: Value, index: Value) -> Raised {
    let (kind, found) = (vm.describe(target), vm.describe(index));
    let message = match target.tag() {
        Tag::List | Tag::Array | Tag::Str | Tag::Range => {
            format!("{kind} is indexed by an int, not {found}")
        }
        _ => format!("{kind} cannot be indexed"),
    };
    let help = match (target.tag(), index.tag()) {
        (Tag::Instance, _) => Some("read a field with `value.name`, or define `op_get_item`"),
        (Tag::Generator, _) => Some("collect its items first, with `list(items)`"),
        (_, Tag::Range) => Some("a slice is written `value[start:end]`"),
        (_, Tag::Float) => Some("convert the index with `int(value)`"),
        _ => None,
    };
    vm.raise_new(ErrorKind::Type, &message, help)
}

/// The meaning of `target[start:end]`. An end that was left out is undefined.
pub fn slice(vm: &mut Store, target: Value, start: Value, end: Value) -> Result<Value> {
    let len = match target.view() {
        View::List(list) => list.len(),
        View::Array(array) => array.len(),
        View::Str(string) => string.len(),
        _ => raise!(vm, Type, "{} cannot be sliced", vm.describe(target)),
    };
    let start = slice_bound(vm, start, len)?.unwrap_or(0);
    let end = slice_bound(vm, end, len)?.unwrap_or(len).max(start);
    match target.view() {
        View::List(list) => vm.list_slice(list, start..end).map(Value::from),
        View::Array(array) => vm.array_slice(array, start..end).map(Value::from),
        View::Str(string) if end - start < len => vm.slice_str(string, start..end).map(Value::from),
        _ => Ok(target),
    }
}

/// The position that an end of a slice means, unless it was left out.
fn slice_bound(vm: &mut Store, bound: Value, len: usize) -> Result<Option<usize>> {
    let len = len as i64;
    match bound.view() {
        View::Undefined => Ok(None),
        View::Int(int @ ..0) => Ok(Some((int + len).max(0) as usize)),
        View::Int(int) => Ok(Some(int.min(len) as usize)),
        _ => raise!(
            vm,
            Type,
            "the ends of a slice are ints, not {}",
            vm.describe(bound)
        ),
    }
}
