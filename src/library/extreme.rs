//! `min`, `max` and `clamp`.

use super::argument::{self, optional};
use super::iterable::walk_for_callback;
use super::sort::is_less;
use crate::runtime::scan::ITEMS_PER_POLL;
use crate::runtime::{Items, Result, Signals, Value, View, Vm, Walk, raise, scan, text};

natives! {
    pub static FUNCTIONS;
    /// The least of several values, or of one iterable's items, by `key(item)` if given; the first of equals.
    Asks "min(first, *rest, key?)" => extreme::<false>,
    /// The greatest of several values, or of one iterable's items, by `key(item)` if given; the first of equals.
    Asks "max(first, *rest, key?)" => extreme::<true>,
    /// `low` if the value is below that, `high` if it is above that, and else the value.
    Asks "clamp(value, low, high)" => clamp,
}

natives! {
    pub static METHODS;
    /// The least item, by `key(item)` if given; the first of equals.
    Asks "min(self, key?)" => extreme_by::<false>,
    /// The greatest item, by `key(item)` if given; the first of equals.
    Asks "max(self, key?)" => extreme_by::<true>,
}

/// Both directions ask only `<`, so a class needs no more than `op_lt`.
#[inline(always)]
fn beats<const MAX: bool>(vm: &mut Vm, item: Value, best: Value) -> Result<bool> {
    let (low, high) = if MAX { (best, item) } else { (item, best) };
    is_less(vm, low, high)
}

#[inline(always)]
fn better<const MAX: bool>(vm: &mut Vm, best: Value, item: Value) -> Result<Value> {
    Ok(if beats::<MAX>(vm, item, best)? {
        item
    } else {
        best
    })
}

fn extreme<const MAX: bool>(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let (args, options) = argument::split_rest(args);
    if let Some(key) = optional(options, 0) {
        let items = if args.len() > 1 {
            vm.list_of(args)?.into()
        } else {
            args[0]
        };
        return extreme_by::<MAX>(vm, &[items, key]);
    }
    if args.len() > 1 {
        return (args[1..].iter()).try_fold(args[0], |best, &item| better::<MAX>(vm, best, item));
    }
    let mut walk = Walk::new(vm, args[0])?;
    let mut best = first_item::<MAX>(vm, &mut walk)?;
    if let Some(range) = args[0].as_range() {
        let last = range.get(range.len() - 1).map_or(best, Value::int);
        return better::<MAX>(vm, best, last);
    }
    let signals = &vm.store.signals;
    let unboxed = match args[0].view() {
        View::List(list) => unboxed_extreme::<MAX>(best, list.items(&mut vm.store.heap), signals),
        View::Array(array) => {
            array.fold_blocks(best, |best, it| unboxed_extreme::<MAX>(best, it, signals))
        }
        _ => None,
    };
    if let Some(found) = unboxed {
        return Ok(found);
    }
    let (best_root, item_root) = (vm.root(best), vm.root(best));
    while let Some(item) = walk.next(vm)? {
        vm.set_root(item_root, item);
        best = better::<MAX>(vm, best, item)?;
        vm.set_root(best_root, best);
    }
    Ok(best)
}

fn first_item<const MAX: bool>(vm: &mut Vm, walk: &mut Walk) -> Result<Value> {
    let Some(first) = walk.next(vm)? else {
        let name = if MAX { "max" } else { "min" };
        raise!(
            vm,
            Value,
            "`{name}` needs at least one item, but the iterable is empty"
        );
    };
    Ok(first)
}

/// The arguments are an iterable and perhaps a key.
fn extreme_by<const MAX: bool>(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let Some(key) = optional(args, 1) else {
        return extreme::<MAX>(vm, &args[..1]);
    };
    let mut walk = walk_for_callback(vm, args)?;
    let mut best = first_item::<MAX>(vm, &mut walk)?;
    let (best_root, item_root) = (vm.root(best), vm.root(best));
    let mut best_rank = vm.call(key, &[best])?;
    let (best_rank_root, rank_root) = (vm.root(best_rank), vm.root(best_rank));
    while let Some(item) = walk.next(vm)? {
        vm.set_root(item_root, item);
        let rank = vm.call(key, &[item])?;
        vm.set_root(rank_root, rank);
        if beats::<MAX>(vm, rank, best_rank)? {
            (best, best_rank) = (item, rank);
            vm.set_root(best_root, item);
            vm.set_root(best_rank_root, rank);
        }
    }
    Ok(best)
}

/// Gives up when asked to stop, and leaves that to the general walk.
fn unboxed_extreme<const MAX: bool>(best: Value, items: Items, signals: &Signals) -> Option<Value> {
    fn among<T: Copy + PartialOrd + Default, const MAX: bool>(
        best: T,
        items: &[T],
        signals: &Signals,
    ) -> Option<T> {
        (items.chunks(ITEMS_PER_POLL)).try_fold(best, |best, chunk| {
            (!signals.asks_to_stop()).then(|| scan::extreme::<T, MAX>(best, chunk))
        })
    }
    match items {
        Items::Ints(ints) => among::<_, MAX>(best.as_int()?, ints, signals).map(Value::int),
        Items::Floats(all) => among::<_, MAX>(best.as_float()?, all, signals).map(Value::float),
        _ => None,
    }
}

fn clamp(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let (value, low, high) = (args[0], args[1], args[2]);
    if is_less(vm, high, low)? {
        let [low, high] = [low, high].map(|bound| text::brief(vm, bound));
        raise!(
            vm,
            Value,
            "the low bound of `clamp`, {low}, is above the high one, {high}"
        );
    }
    Ok(match is_less(vm, value, low)? {
        true => low,
        false if is_less(vm, high, value)? => high,
        false => value,
    })
}
