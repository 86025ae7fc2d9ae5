//! The functions over any iterable, which lists, ranges, arrays and generators also have as methods.
//!
//! Lowering expands some calls of those that take a callback into loops, which must behave the
//! same: begin the walk, then for each item call the callback and test its answer.

use super::argument::{self, optional};
use super::list::reverse;
use super::sort::sort;
use crate::runtime::scan::ITEMS_PER_POLL;
use crate::runtime::{
    Gc, HasStore, Items, List, Result, Signals, Value, View, Vm, Walk, arith, raise, scan, text,
};
use crate::tree::BinaryOp;

natives! {
    pub static METHODS, FUNCTIONS("iterable");
    /// The list of `f(item)` for each item.
    Calls map("f") => map,
    /// The list of the items for which `f(item)` is true.
    Calls filter("f") => select::<false>,
    /// The list of the items before the first for which `f(item)` is false.
    Calls take_while("f") => select::<true>,
    /// The list of the first `count` items, or of all if there are fewer.
    Asks take("count") => take,
    /// The list of the items after the first `count`.
    Asks skip("count") => skip,
    /// The list of `[number, item]` pairs, numbered from `start`.
    Asks enumerate("start = 0") => enumerate,
    /// The list of `[item, other_item]` pairs, as long as the shorter of the two.
    Asks zip("other") => zip,
    /// The items as a new list in ascending order or its reverse, by `key(item)` if given. Equals keep
    /// their order.
    Calls sorted("key?, reverse = false") => sorted,
    /// The items as a new list, last first.
    Asks reversed() => |vm, args| {
        let list = vm.collect_list(args[0])?;
        reverse(vm, list)
    },
    /// Combines the items from the left by `f(so_far, item)`, starting from `initial` or the first.
    Calls reduce("f, initial?") => reduce,
    /// Adds the items to 0, from the left.
    Asks sum() => sum,
    /// Whether `f(item)` is true for some item.
    Calls any("f") => search::<true>,
    /// Whether `f(item)` is true for every item.
    Calls all("f") => search::<false>,
    /// The first item for which `f(item)` is true, or null.
    Calls find("f") => |vm, args| Ok(first_match(vm, args)?.map_or(Value::NULL, |it| it.1)),
    /// The index of the first item for which `f(item)` is true, or null.
    Calls position("f") => |vm, args| Ok(first_match(vm, args)?.map_or(Value::NULL, |it| Value::int(it.0))),
    /// For how many items `f(item)` is true.
    Calls count("f") => count,
}

natives! {
    pub static JOIN_METHOD, JOIN_FUNCTION("iterable");
    /// One string of `str(item)` for each item, with the separator between.
    Asks join("separator") => join,
}

pub fn rooted_list(vm: &mut Vm) -> Gc<List> {
    let list = vm.new_list();
    vm.root(list);
    list
}

#[inline(always)]
fn holds(vm: &mut Vm, test: Value, item: Value) -> Result<bool> {
    let answer = vm.call(test, &[item])?;
    arith::truth(vm, answer)
}

/// Begins the walk of a built-in whose arguments are an iterable and a callback.
pub fn walk_for_callback(vm: &mut Vm, args: &[Value]) -> Result<Walk> {
    let walk = Walk::new(vm, args[0])?;
    argument::callback(vm, args[1], "what is applied to each item")?;
    Ok(walk)
}

fn map(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let mut walk = walk_for_callback(vm, args)?;
    let results = rooted_list(vm);
    while let Some(item) = walk.next(vm)? {
        let result = vm.call(args[1], &[item])?;
        results.push(vm, result)?;
    }
    Ok(results.into())
}

fn select<const STOPS_AT_FALSE: bool>(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let mut walk = walk_for_callback(vm, args)?;
    let (kept, item_root) = (rooted_list(vm), vm.root(Value::NULL));
    while let Some(item) = walk.next(vm)? {
        // The callback may assign to its parameter, and so drop the only other reference.
        vm.set_root(item_root, item);
        if holds(vm, args[1], item)? {
            kept.push(vm, item)?;
        } else if STOPS_AT_FALSE {
            break;
        }
    }
    Ok(kept.into())
}

/// Looks for an item whose answer is `WANTED`, which is then the result too.
fn search<const WANTED: bool>(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let mut walk = walk_for_callback(vm, args)?;
    while let Some(item) = walk.next(vm)? {
        if holds(vm, args[1], item)? == WANTED {
            return Ok(Value::bool(WANTED));
        }
    }
    Ok(Value::bool(!WANTED))
}

/// The index and the item.
fn first_match(vm: &mut Vm, args: &[Value]) -> Result<Option<(i64, Value)>> {
    let mut walk = walk_for_callback(vm, args)?;
    let (mut index, item_root) = (0, vm.root(Value::NULL));
    while let Some(item) = walk.next(vm)? {
        vm.set_root(item_root, item);
        if holds(vm, args[1], item)? {
            return Ok(Some((index, item)));
        }
        index += 1;
    }
    Ok(None)
}

fn count(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let (mut walk, mut count) = (walk_for_callback(vm, args)?, 0);
    while let Some(item) = walk.next(vm)? {
        count += i64::from(holds(vm, args[1], item)?);
    }
    Ok(Value::int(count))
}

fn skip(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let mut count = argument::count(vm, args[1], "the count of `skip`")?;
    if let Some(list) = args[0].as_list() {
        return vm
            .list_slice(list, count.min(list.len())..list.len())
            .map(Value::from);
    }
    let mut walk = Walk::new(vm, args[0])?;
    let rest = rooted_list(vm);
    while let Some(item) = walk.next(vm)? {
        match count.checked_sub(1) {
            Some(fewer) => count = fewer,
            None => rest.push(vm, item)?,
        }
    }
    Ok(rest.into())
}

fn take(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let count = argument::count(vm, args[1], "the count of `take`")?;
    if let Some(list) = args[0].as_list() {
        return vm
            .list_slice(list, 0..count.min(list.len()))
            .map(Value::from);
    }
    let mut walk = Walk::new(vm, args[0])?;
    let taken = rooted_list(vm);
    while taken.len() < count
        && let Some(item) = walk.next(vm)?
    {
        taken.push(vm, item)?;
    }
    Ok(taken.into())
}

fn enumerate(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let start = optional(args, 1).unwrap_or(Value::int(0));
    argument::int(vm, start, "the start of `enumerate`")?;
    let mut walk = Walk::new(vm, args[0])?;
    let pairs = rooted_list(vm);
    while let Some(item) = walk.next(vm)? {
        let number = add(vm, start, Value::int(pairs.len() as i64))?;
        let pair = vm.list_of(&[number, item])?;
        pairs.push(vm, pair.into())?;
    }
    Ok(pairs.into())
}

fn zip(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let (mut lefts, mut rights) = (Walk::new(vm, args[0])?, Walk::new(vm, args[1])?);
    let (pairs, left_root) = (rooted_list(vm), vm.root(Value::NULL));
    while let Some(left) = lefts.next(vm)? {
        vm.set_root(left_root, left);
        let Some(right) = rights.next(vm)? else { break };
        let pair = vm.list_of(&[left, right])?;
        pairs.push(vm, pair.into())?;
    }
    Ok(pairs.into())
}

fn sorted(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let list = vm.collect_list(args[0])?;
    vm.root(list);
    sort(vm, list, args)
}

fn reduce(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let mut walk = walk_for_callback(vm, args)?;
    let first = match optional(args, 2) {
        Some(initial) => Some(initial),
        None => walk.next(vm)?,
    };
    let Some(mut so_far) = first else {
        raise!(
            vm,
            Value,
            "`reduce` needs an initial value when there are no items"
        );
    };
    let root = vm.root(so_far);
    while let Some(item) = walk.next(vm)? {
        so_far = vm.call(args[1], &[so_far, item])?;
        vm.set_root(root, so_far);
    }
    Ok(so_far)
}

#[inline(always)]
fn add(vm: &mut Vm, a: Value, b: Value) -> Result<Value> {
    match (a.view(), b.view()) {
        (View::Int(a), View::Int(b)) if a.checked_add(b).is_some() => Ok(Value::int(a + b)),
        (View::Float(a), View::Float(b)) => Ok(Value::float(a + b)),
        _ => arith::binary(vm, BinaryOp::Add, a, b),
    }
}

fn sum(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let zero = Value::int(0);
    let unboxed = match args[0].view() {
        View::List(list) => unboxed_sum(zero, list.items(&mut vm.store.heap), &vm.store.signals),
        View::Array(array) => {
            array.fold_blocks(zero, |total, items| unboxed_sum(total, items, &vm.signals))
        }
        _ => None,
    };
    if let Some(total) = unboxed {
        return Ok(total);
    }
    let mut walk = Walk::new(vm, args[0])?;
    // Adding to a number gives a number or fails, so the total needs no root.
    let mut total = zero;
    while let Some(item) = walk.next(vm)? {
        total = add(vm, total, item)?;
    }
    Ok(total)
}

/// Gives up on overflow or when asked to stop, and leaves the error to the general walk.
fn unboxed_sum(start: Value, items: Items, signals: &Signals) -> Option<Value> {
    let may_go_on = || (!signals.asks_to_stop()).then_some(());
    match items {
        Items::Ints(ints) => (ints.chunks(ITEMS_PER_POLL))
            .try_fold(start.as_int()?, |total, chunk| {
                may_go_on()?;
                scan::sum(total, chunk)
            })
            .map(Value::int),
        Items::Floats(floats) if !floats.is_empty() => (floats.chunks(ITEMS_PER_POLL))
            .try_fold(start.as_number()?, |total, chunk| {
                may_go_on().map(|()| chunk.iter().fold(total, |total, float| total + float))
            })
            .map(Value::float),
        _ => None,
    }
}

fn join(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let separator = argument::string(vm, args[1], "the separator of `join`")?;
    let mut walk = Walk::new(vm, args[0])?;
    vm.build_string(|vm, out| {
        let mut before = "";
        while let Some(item) = walk.next(vm)? {
            text::push(vm, out, before)?;
            text::write(vm, out, item)?;
            before = separator.text();
        }
        Ok(())
    })
}
