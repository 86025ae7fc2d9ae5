//! The functions over any iterable that put its items into other lists, or take them out of those.

use foldhash::HashSet;

use super::argument;
use super::iterable::{rooted_list, walk_for_callback};
use super::list::extend_with;
use crate::runtime::{Dict, Gc, Operator, Result, Store, Tag, Value, Vm, Walk, compare};

natives! {
    pub static METHODS, FUNCTIONS("iterable");
    /// The list of the items of each item, which must be iterable.
    Asks flatten() => |vm, args| {
        let walk = Walk::new(vm, args[0])?;
        concatenated(vm, walk, |_, item| Ok(item))
    },
    /// The list of the items of `f(item)`, for each item.
    Calls flat_map("f") => |vm, args| {
        let walk = walk_for_callback(vm, args)?;
        concatenated(vm, walk, |vm, item| vm.call(args[1], &[item]))
    },
    /// The items in lists of `size`. The last may be shorter.
    Asks chunks("size") => runs::<false>,
    /// Every list of `size` items in a row.
    Asks windows("size") => runs::<true>,
    /// The list of the items that equal no earlier one.
    Asks unique() => unique,
    /// A dict from each `f(item)` to the list of the items that gave it.
    Calls group_by("f") => group_by,
}

fn concatenated(
    vm: &mut Vm,
    mut walk: Walk,
    items_of: impl Fn(&mut Vm, Value) -> Result<Value>,
) -> Result<Value> {
    let all = rooted_list(vm);
    while let Some(item) = walk.next(vm)? {
        let items = items_of(vm, item)?;
        vm.with_roots(|vm| extend_with(vm, all, items))?;
    }
    Ok(all.into())
}

fn runs<const OVERLAP: bool>(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let role = ["the size of a chunk", "the size of a window"][usize::from(OVERLAP)];
    let size = argument::positive(vm, args[1], role)?;
    let size = usize::try_from(size).unwrap_or(usize::MAX);
    let items = args[0]
        .as_list()
        .map_or_else(|| vm.collect_list(args[0]), Ok)?;
    let (runs, len) = (vm.new_list(), items.len());
    let starts = match OVERLAP {
        true => (0..(len + 1).saturating_sub(size)).step_by(1),
        false => (0..len).step_by(size),
    };
    for start in starts {
        let run = vm.list_slice(items, start..start + size.min(len - start))?;
        runs.push(vm, run.into())?;
    }
    Ok(runs.into())
}

fn unique(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let mut walk = Walk::new(vm, args[0])?;
    let (kept, keys) = (rooted_list(vm), vm.new_dict());
    vm.root(keys);
    // What is neither a key nor equal only to itself has to be compared with each of its like.
    let (others, mut identities) = (rooted_list(vm), HashSet::default());
    let item_root = vm.root(Value::NULL);
    while let Some(item) = walk.next(vm)? {
        vm.set_root(item_root, item);
        let is_new = if vm.is_key(item) {
            let before = keys.len();
            keys.set(vm, item, Value::NULL)?;
            keys.len() > before
        } else if item.tag() == Tag::Instance && vm.operator_method(item, Operator::Eq).is_none() {
            identities.insert(item.bits())
        } else if item.tag() == Tag::Float {
            true
        } else {
            let is_new = compare::position(vm, others, item)?.is_none();
            if is_new {
                others.push(vm, item)?;
            }
            is_new
        };
        if is_new {
            kept.push(vm, item)?;
        }
    }
    Ok(kept.into())
}

fn group_by(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let mut walk = walk_for_callback(vm, args)?;
    let (groups, item_root) = (vm.new_dict(), vm.root(Value::NULL));
    vm.root(groups);
    while let Some(item) = walk.next(vm)? {
        vm.set_root(item_root, item);
        let key = vm.call(args[1], &[item])?;
        add_to_group(vm, groups, key, item)?;
    }
    Ok(groups.into())
}

#[inline]
pub fn add_to_group(store: &mut Store, groups: Gc<Dict>, key: Value, item: Value) -> Result<()> {
    if let Some(group) = groups.get(store, key)?.and_then(Value::as_list) {
        return group.push(store, item);
    }
    let group = store.new_list();
    group.push(store, item)?;
    groups.set(store, key, group.into())
}
