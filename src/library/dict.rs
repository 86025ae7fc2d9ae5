//! The methods of dicts.

use super::argument::{self, optional};
use super::global::{contains, is_empty, len, to_list};
use crate::runtime::scan::ITEMS_PER_POLL;
use crate::runtime::{
    Dict, Gc, List, RecordLayout, Result, Storage, Store, Value, Vm, Walk, raise,
};

natives! {
    pub static METHODS;
    /// How many keys it has.
    Reads "len(self)" => len,
    /// Whether it has no keys.
    Reads "is_empty(self)" => is_empty,
    /// The key's value, or `default` if the key is missing.
    Reads "get(self, key, default = null)" => |store, args| {
        Ok(or_default(receiver(store, args)?.get(store, args[1])?, args))
    },
    /// Gives the key this value.
    Changes "set(self, key, value)" => |store, args| {
        receiver(store, args)?.set(store, args[1], args[2])?;
        Ok(args[0])
    },
    /// Removes the key and gives its value, or `default` if it was missing.
    Changes "pop(self, key, default = null)" => |store, args| {
        Ok(or_default(receiver(store, args)?.remove(store, args[1])?, args))
    },
    /// Whether it has the key.
    Asks "contains(self, key)" => contains,
    /// The same as `contains`.
    Asks "has(self, key)" => contains,
    /// A new list of the keys.
    Reads "keys(self)" => keys,
    /// A new list of the values.
    Reads "values(self)" => values,
    /// A new list of `[key, value]` pairs.
    Asks "items(self)" => to_list,
    /// The same as `items`.
    Asks "to_list(self)" => to_list,
    /// Sets every key of the dict `other` in this one.
    Changes "update(self, other)" => update,
    /// The same as `update`.
    Changes "merge(self, other)" => update,
    /// Removes every key.
    Changes "clear(self)" => |store, args| {
        receiver(store, args)?.clear(store);
        Ok(args[0])
    },
}

#[inline(always)]
fn receiver(store: &mut Store, args: &[Value]) -> Result<Gc<Dict>> {
    argument::dict(store, args[0], "the receiver")
}

#[inline(always)]
fn or_default(found: Option<Value>, args: &[Value]) -> Value {
    found.or(optional(args, 2)).unwrap_or(Value::NULL)
}

pub fn keys(store: &mut Store, args: &[Value]) -> Result<Value> {
    let keys = column(store, args, |(key, _)| key)?;
    if keys.storage() == Storage::Any {
        for (index, key) in keys.iter().enumerate().filter(|it| it.1.is_list_key()) {
            let copy = store.key_copy(key)?;
            keys.set(store, index, copy)?;
        }
    }
    Ok(keys.into())
}

pub fn values(store: &mut Store, args: &[Value]) -> Result<Value> {
    column(store, args, |(_, value)| value).map(Value::from)
}

#[inline(always)]
fn column(
    store: &mut Store,
    args: &[Value],
    pick: impl Fn((Value, Value)) -> Value,
) -> Result<Gc<List>> {
    let dict = receiver(store, args)?;
    let first = dict.iter().map(&pick).next();
    let storage = first.map_or(Storage::Empty, |first| Storage::of(first.tag()));
    let list = store.list_with_capacity(storage, dict.len())?;
    for start in (dict.first_position()..dict.entry_count()).step_by(ITEMS_PER_POLL) {
        store.check_interrupt()?;
        let entries = (start..start + ITEMS_PER_POLL).map_while(|position| dict.entry(position));
        list.push_all(store, entries.filter(|it| !it.0.is_undefined()).map(&pick))?;
    }
    Ok(list)
}

fn update(store: &mut Store, args: &[Value]) -> Result<Value> {
    let dict = receiver(store, args)?;
    for (key, value) in argument::dict(store, args[1], "what is merged into a dict")?.iter() {
        store.check_interrupt()?;
        dict.set(store, key, value)?;
    }
    Ok(args[0])
}

pub fn from_pairs(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    if let Some(dict) = args[0].as_dict() {
        return dict.copy(vm).map(Value::from);
    }
    if let Some(pairs) = args[0]
        .as_list()
        .filter(|it| it.len() <= RecordLayout::MAX_KEYS)
    {
        let (mut parts, mut count) = ([Value::NULL; 2 * RecordLayout::MAX_KEYS], 0);
        let is_pair = |item: Value| item.as_list().filter(|pair| pair.len() == 2);
        for part in pairs.iter().map_while(is_pair).flat_map(Gc::<List>::iter) {
            parts[count] = part;
            count += 1;
        }
        if count == 2 * pairs.len() {
            return vm.dict_of(&parts[..count]).map(Value::from);
        }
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
