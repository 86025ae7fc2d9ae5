//! The methods of dicts.

use super::argument::{self, optional};
use super::global::{contains, is_empty, len, to_list};
use crate::runtime::{Dict, Gc, Result, Storage, Value, Vm, Walk, raise};

natives! {
    pub static METHODS;
    /// How many keys it has.
    "len(self)" => len,
    /// Whether it has no keys.
    "is_empty(self)" => is_empty,
    /// The key's value, or `default` if the key is missing.
    "get(self, key, default = null)" => |vm, args| {
        Ok(or_default(receiver(vm, args)?.get(vm, args[1])?, args))
    },
    /// Gives the key this value.
    "set(self, key, value)" => |vm, args| {
        receiver(vm, args)?.set(vm, args[1], args[2])?;
        Ok(args[0])
    },
    /// Removes the key and gives its value, or `default` if it was missing.
    "pop(self, key, default = null)" => |vm, args| {
        Ok(or_default(receiver(vm, args)?.remove(vm, args[1])?, args))
    },
    /// Whether it has the key.
    "contains(self, key)" => contains,
    /// The same as `contains`.
    "has(self, key)" => contains,
    /// A new list of the keys.
    "keys(self)" => |vm, args| column(vm, args, |(key, _)| key),
    /// A new list of the values.
    "values(self)" => |vm, args| column(vm, args, |(_, value)| value),
    /// A new list of `[key, value]` pairs.
    "items(self)" => to_list,
    /// The same as `items`.
    "to_list(self)" => to_list,
    /// Sets every key of the dict `other` in this one.
    "update(self, other)" => update,
    /// The same as `update`.
    "merge(self, other)" => update,
    /// Removes every key.
    "clear(self)" => |vm, args| {
        receiver(vm, args)?.clear();
        Ok(args[0])
    },
}

#[inline(always)]
fn receiver(vm: &mut Vm, args: &[Value]) -> Result<Gc<Dict>> {
    argument::dict(vm, args[0], "the receiver")
}

#[inline(always)]
fn or_default(found: Option<Value>, args: &[Value]) -> Value {
    found.or(optional(args, 2)).unwrap_or(Value::NULL)
}

fn column(vm: &mut Vm, args: &[Value], pick: impl Fn((Value, Value)) -> Value) -> Result<Value> {
    let dict = receiver(vm, args)?;
    let mut items = dict.iter().map(pick).peekable();
    let storage = items
        .peek()
        .map_or(Storage::Empty, |first| Storage::of(first.tag()));
    let list = vm.list_with_capacity(storage, dict.len())?;
    for item in items {
        vm.check_interrupt()?;
        list.push(vm, item)?;
    }
    Ok(list.into())
}

fn update(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let dict = receiver(vm, args)?;
    for (key, value) in argument::dict(vm, args[1], "what is merged into a dict")?.iter() {
        vm.check_interrupt()?;
        dict.set(vm, key, value)?;
    }
    Ok(args[0])
}

pub fn from_pairs(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    if let Some(dict) = args[0].as_dict() {
        return dict.copy(vm).map(Value::from);
    }
    let mut walk = Walk::new(vm, args[0])?;
    let dict = vm.new_dict();
    vm.root(dict);
    while let Some(item) = walk.next(vm)? {
        let pair = argument::list(vm, item, "each `[key, value]` pair of a dict")?;
        match (pair.get(0), pair.get(1), pair.len()) {
            (Some(key), Some(value), 2) => dict.set(vm, key, value)?,
            (.., len) => raise!(
                vm,
                Value,
                "expected a `[key, value]` pair, found a list of length {len}"
            ),
        }
    }
    Ok(dict.into())
}
