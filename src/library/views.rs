//! What lowering calls in place of `reversed`, `enumerate`, `zip`, `items`, `group_by` and a sort by a key.
//!
//! Only the loop sees these results. A range never changes, so it can stand for the list of its ints.

use super::list::reverse;
use super::{argument, dict, regroup, sort};
use crate::runtime::{Result, Store, Value, View, Vm};

natives! {
    pub static HELPERS;
    /// The items as they are now.
    Asks "items_now(iterable)" => |vm, args| match args[0].view() {
        View::Range(_) => Ok(args[0]),
        View::Array(array) => vm.array_slice(array, 0..array.len()).map(Value::from),
        _ => vm.collect_list(args[0]).map(Value::from),
    },
    /// The items as they are now, last first.
    Asks "items_reversed(iterable)" => items_reversed,
    /// The items of a list, array or range as they are now, or at least those that `other` has partners for.
    Reads "items_to_pair(sequence, other)" => items_to_pair,
    /// A dict's keys as they are now.
    Reads "keys_now(dict)" => dict::keys,
    /// A dict's values as they are now.
    Reads "values_now(dict)" => dict::values,
    /// Fills `list` with the values in the order of their keys. No script can reach those two.
    Calls "sort_by_keys(list, values, keys, reverse?)" => |vm, args| {
        let mut list = |index: usize| argument::list(vm, args[index], "what is sorted");
        let (target, values, keys) = (list(0)?, list(1)?, list(2)?);
        sort::fill_sorted(vm, target, values, keys, argument::optional(args, 3))
    },
    /// Appends the item to the key's list.
    Changes "add_to_group(groups, key, item)" => |store, args| {
        let groups = argument::dict(store, args[0], "the groups")?;
        regroup::add_to_group(store, groups, args[1], args[2]).map(|()| Value::UNIT)
    },
}

fn items_reversed(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    if let View::Range(range) = args[0].view()
        && let Some(last) = range.len().checked_sub(1).and_then(|at| range.get(at))
        && let Some(step) = range.step.checked_neg()
    {
        return Ok(vm.new_range(last, range.start, step, true).into());
    }
    let list = vm.collect_list(args[0])?;
    reverse(vm, list)
}

fn items_to_pair(store: &mut Store, args: &[Value]) -> Result<Value> {
    let partners = match args[1].view() {
        View::List(other) => other.len(),
        View::Array(other) => other.len(),
        View::Range(other) => usize::try_from(other.len()).unwrap_or(usize::MAX),
        _ => usize::MAX,
    };
    Ok(match args[0].view() {
        View::List(list) => store.list_slice(list, 0..list.len().min(partners))?.into(),
        View::Array(array) => store
            .array_slice(array, 0..array.len().min(partners))?
            .into(),
        _ => args[0],
    })
}
