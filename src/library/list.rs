//! The methods of lists and ranges, apart from those over any iterable.

use super::argument::{self, optional};
use super::global::{contains, is_empty, len, to_list};
use super::{dict, sort};
use crate::runtime::access::{self, out_of_range, resolve_index};
use crate::runtime::scan::ITEMS_PER_POLL;
use crate::runtime::{Gc, Items, List, Result, Store, Value, View, Vm, Walk, compare, raise, text};

natives! {
    pub static METHODS;
    /// How many elements it has.
    Reads "len(self)" => len,
    /// Whether it has no elements.
    Reads "is_empty(self)" => is_empty,
    /// Adds the value at the end.
    Changes "append(self, value)" => |store, args| {
        receiver(store, args)?.push(store, args[1])?;
        Ok(args[0])
    },
    /// Adds each item at the end.
    Calls "extend(self, iterable)" => extend,
    /// Puts the value before the element at `index`, or at the end if that is the length.
    Changes "insert(self, index, value)" => insert,
    /// Removes the element at index `i` and gives it.
    Changes "pop(self, i = -1)" => pop,
    /// Removes the first element that equals the value; a ValueError if none does.
    Calls "remove(self, value)" => |vm, args| {
        receiver(vm, args)?.remove(position(vm, args)?);
        Ok(args[0])
    },
    /// Removes every element.
    Changes "clear(self)" => |store, args| {
        receiver(store, args)?.truncate(0);
        Ok(args[0])
    },
    /// Whether an element equals the value.
    Asks "contains(self, value)" => contains,
    /// The index of the first element that equals the value; a ValueError if none does.
    Asks "index(self, value)" => |vm, args| Ok(Value::int(position(vm, args)? as i64)),
    /// The same as `list[start:end]`.
    Reads "slice(self, start, end?)" => |store, args| {
        access::slice(store, args[0], args[1], optional(args, 2).unwrap_or(Value::UNDEFINED))
    },
    /// Reverses the list itself.
    Changes "reverse(self)" => |store, args| {
        let list = receiver(store, args)?;
        reverse(store, list)
    },
    /// Sorts the list itself, as `sorted` does.
    Calls "sort(self, key?, reverse = false)" => |vm, args| {
        let list = receiver(vm, args)?;
        sort::sort(vm, list, args)
    },
    /// In a sorted list, the first index whose element is not below the value.
    Asks "binary_search(self, value)" => binary_search,
    /// A new list with the same elements.
    Asks "copy(self)" => to_list,
    /// Makes every element the value.
    Changes "fill(self, value)" => fill,
    /// Exchanges the elements at two indexes.
    Changes "swap(self, i, j)" => swap,
    /// A new dict made of the elements, which are `[key, value]` pairs.
    Asks "to_dict(self)" => dict::from_pairs,
}

natives! {
    pub static RANGE_METHODS;
    /// How many ints it yields.
    Reads "len(self)" => len,
    /// Whether it yields nothing.
    Reads "is_empty(self)" => is_empty,
    /// Whether it yields the value.
    Asks "contains(self, value)" => contains,
    /// A new list of its ints.
    Asks "to_list(self)" => to_list,
}

#[inline(always)]
fn receiver(store: &mut Store, args: &[Value]) -> Result<Gc<List>> {
    argument::list(store, args[0], "the receiver")
}

fn extend(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let list = receiver(vm, args)?;
    extend_with(vm, list, args[1]).map(|()| args[0])
}

/// Adds the items of an iterable to a rooted list. It roots the iterable itself.
pub fn extend_with(vm: &mut Vm, list: Gc<List>, items: Value) -> Result<()> {
    if let Some(source) = items.as_list() {
        return list.extend_from(vm, source, 0..source.len());
    }
    let mut walk = Walk::new(vm, items)?;
    while let Some(item) = walk.next(vm)? {
        list.push(vm, item)?;
    }
    Ok(())
}

fn binary_search(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let list = receiver(vm, args)?;
    if let (Items::Ints(ints), Some(int)) = (list.items(&mut vm.heap), args[1].as_int()) {
        return Ok(Value::int(ints.partition_point(|&it| it < int) as i64));
    }
    let (mut low, mut high) = (0, list.len());
    while low < high {
        let middle = low.midpoint(high);
        // An `op_lt` may have shortened the list.
        match list.get(middle) {
            Some(element) if sort::is_less(vm, element, args[1])? => low = middle + 1,
            _ => high = middle,
        }
    }
    Ok(Value::int(low as i64))
}

fn fill(store: &mut Store, args: &[Value]) -> Result<Value> {
    let (list, value) = (receiver(store, args)?, args[1]);
    for start in (0..list.len()).step_by(ITEMS_PER_POLL) {
        store.check_interrupt()?;
        let mut part = start..list.len().min(start + ITEMS_PER_POLL);
        match (list.items(&mut store.heap), value.view()) {
            (Items::Ints(ints), View::Int(int)) => ints[part].fill(int),
            (Items::Floats(floats), View::Float(float)) => floats[part].fill(float),
            (Items::Bools(bools), View::Bool(truth)) => bools[part].fill(truth),
            _ => part.try_for_each(|index| list.set(store, index, value))?,
        }
    }
    Ok(args[0])
}

fn swap(store: &mut Store, args: &[Value]) -> Result<Value> {
    let list = receiver(store, args)?;
    let mut position = |index: Value| {
        let position = resolve_index(
            argument::int(store, index, "an index of `swap`")?,
            list.len(),
        );
        position.ok_or_else(|| out_of_range(store, args[0], index, list.len() as u128))
    };
    let (a, b) = (position(args[1])?, position(args[2])?);
    list.swap(&mut store.heap, a, b);
    Ok(args[0])
}

fn insert(store: &mut Store, args: &[Value]) -> Result<Value> {
    let list = receiver(store, args)?;
    let index = argument::int(store, args[1], "the index of `insert`")?;
    let end = (index == list.len() as i64).then_some(list.len());
    match end.or(resolve_index(index, list.len())) {
        Some(position) => list.insert(store, position, args[2]).map(|()| args[0]),
        None => Err(out_of_range(store, args[0], args[1], list.len() as u128)),
    }
}

fn pop(store: &mut Store, args: &[Value]) -> Result<Value> {
    let list = receiver(store, args)?;
    let Some(index) = optional(args, 1) else {
        let Some(last) = list.get(list.len().wrapping_sub(1)) else {
            raise!(store, Index, "cannot pop from an empty list");
        };
        list.truncate(list.len() - 1);
        return Ok(last);
    };
    let position = resolve_index(
        argument::int(store, index, "the index of `pop`")?,
        list.len(),
    );
    (position.and_then(|position| list.remove(position)))
        .ok_or_else(|| out_of_range(store, args[0], index, list.len() as u128))
}

fn position(vm: &mut Vm, args: &[Value]) -> Result<usize> {
    let list = receiver(vm, args)?;
    match compare::position(vm, list, args[1])? {
        Some(position) => Ok(position),
        None => raise!(vm, Value, "{} is not in the list", text::brief(vm, args[1])),
    }
}

/// Reverses the list in place and gives it back.
pub fn reverse(store: &mut Store, list: Gc<List>) -> Result<Value> {
    for done in (0..list.len() / 2).step_by(ITEMS_PER_POLL) {
        store.check_interrupt()?;
        list.swap_ends(
            &mut store.heap,
            done..(list.len() / 2).min(done + ITEMS_PER_POLL),
        );
    }
    Ok(list.into())
}
