//! Stable sorting that asks only `<`, survives any answers, and can be stopped.
//!
//! Where every key has an int that sorts as it does (its rank), the ranks are sorted instead.

use super::list::ITEMS_PER_POLL;
use crate::runtime::{Gc, Items, List, Result, Storage, Value, View, Vm, compare, raise};
use crate::tree::BinaryOp;

/// Up to this many items are sorted by insertion.
const SHORT_RUN: usize = 6;

/// A key's rank, and its place before sorting.
type Entry = (i64, usize);

/// The meaning of `a < b`, with short cuts for what is most often sorted.
#[inline(always)]
pub fn is_less(vm: &mut Vm, a: Value, b: Value) -> Result<bool> {
    match (a.view(), b.view()) {
        (View::Int(a), View::Int(b)) => return Ok(a < b),
        (View::Float(a), View::Float(b)) => return Ok(a < b),
        (View::List(a), View::List(b)) => {
            if let Some(verdict) = decided_by_leading_numbers(&a, &b) {
                return Ok(verdict);
            }
        }
        _ => {}
    }
    compare::order(vm, BinaryOp::Lt, a, b)
}

/// Orders lists such as `[cost, x, y]` by their first few elements, if those are enough.
#[inline]
fn decided_by_leading_numbers(a: &List, b: &List) -> Option<bool> {
    for index in 0..4 {
        let (Some(x), Some(y)) = (a.get(index), b.get(index)) else {
            return Some(a.len() < b.len());
        };
        match (x.view(), y.view()) {
            (View::Int(x), View::Int(y)) if x != y => return Some(x < y),
            (View::Float(x), View::Float(y)) if x != y => return Some(x < y),
            (View::Int(_), View::Int(_)) | (View::Float(_), View::Float(_)) => {}
            _ => break,
        }
    }
    None
}

/// Sorts a rooted list in place and gives it back. After an error it is as it was.
pub fn sort(vm: &mut Vm, list: Gc<List>, key: Option<Value>) -> Result<Value> {
    if key.is_none() && list.storage() == Storage::Int {
        return sort_ints(vm, list).map(|()| list.into());
    }
    // Callbacks cannot reach this copy, so it keeps every element alive.
    let values = vm.list_slice(list, 0..list.len())?;
    vm.root(values);
    let keys = match key {
        Some(key) => {
            let key = super::argument::callback(vm, key, "the key of a sort")?;
            keys_of(vm, values, key)?
        }
        None => values,
    };
    let entries = sorted_entries(vm, keys)?;
    if list.len() != values.len() {
        raise!(
            vm,
            Value,
            "the list changed its length while it was being sorted"
        );
    }
    let sorted = entries.iter().filter_map(|&(_, index)| values.get(index));
    for (position, value) in sorted.enumerate() {
        vm.check_interrupt()?;
        list.set(vm, position, value)?;
    }
    Ok(list.into())
}

fn keys_of(vm: &mut Vm, values: Gc<List>, key: Value) -> Result<Gc<List>> {
    let keys = vm.new_list();
    vm.root(keys);
    for value in values.iter() {
        let key = vm.call(key, &[value])?;
        keys.push(vm, key)?;
    }
    Ok(keys)
}

fn sort_ints(vm: &mut Vm, list: Gc<List>) -> Result<()> {
    if let Items::Ints(ints) = list.items(&mut vm.heap)
        && ints.len() <= ITEMS_PER_POLL
    {
        ints.sort_unstable();
        return Ok(());
    }
    let mut sorted = scratch(vm, list.len())?;
    for int in list.iter().filter_map(Value::as_int) {
        vm.check_interrupt()?;
        sorted.push(int);
    }
    sort_plain(vm, &mut sorted)?;
    if let Items::Ints(ints) = list.items(&mut vm.heap) {
        ints.copy_from_slice(&sorted);
    }
    Ok(())
}

fn sorted_entries(vm: &mut Vm, keys: Gc<List>) -> Result<Vec<Entry>> {
    let mut entries = scratch(vm, keys.len())?;
    let kind = keys.get(0).map(Value::tag);
    let mut is_ranked = true;
    for (index, key) in keys.iter().enumerate() {
        vm.check_interrupt()?;
        let rank = rank(key).filter(|_| Some(key.tag()) == kind);
        is_ranked &= rank.is_some();
        entries.push((rank.unwrap_or(0), index));
    }
    let by_key = |vm: &mut Vm, a: Entry, b: Entry| {
        let [a, b] = [a, b].map(|(_, index)| keys.get(index).unwrap_or(Value::NULL));
        is_less(vm, a, b)
    };
    if !is_ranked {
        merge_sort(vm, &mut entries, &by_key)?;
        return Ok(entries);
    }
    sort_plain(vm, &mut entries)?;
    if keys.get(0).is_some_and(|key| key.as_str().is_some()) {
        // A string's rank covers only its first bytes.
        for tied in entries.chunk_by_mut(|a, b| a.0 == b.0) {
            merge_sort(vm, tied, &by_key)?;
        }
    }
    Ok(entries)
}

fn rank(key: Value) -> Option<i64> {
    match key.view() {
        View::Int(int) => Some(int),
        View::Float(float) if !float.is_nan() => {
            // Adding zero makes -0.0 tie with 0.0. The bits of negative floats count backwards.
            let bits = (float + 0.0).to_bits() as i64;
            Some(if bits < 0 { bits ^ i64::MAX } else { bits })
        }
        View::Str(string) => {
            let mut prefix = [0; 8];
            (prefix.iter_mut().zip(string.text().bytes())).for_each(|(to, byte)| *to = byte);
            Some(i64::from_be_bytes(prefix) ^ i64::MIN)
        }
        _ => None,
    }
}

fn scratch<T>(vm: &mut Vm, capacity: usize) -> Result<Vec<T>> {
    vm.check_room(capacity * size_of::<T>())?;
    let mut buffer = Vec::new();
    (buffer.try_reserve_exact(capacity)).map_err(|_| vm.out_of_memory())?;
    Ok(buffer)
}

/// Sorts items whose equals cannot be told apart.
fn sort_plain<T: Copy + Ord>(vm: &mut Vm, items: &mut [T]) -> Result<()> {
    if items.len() <= ITEMS_PER_POLL {
        items.sort_unstable();
        return vm.check_interrupt();
    }
    let middle = items.len() / 2;
    sort_plain(vm, &mut items[..middle])?;
    sort_plain(vm, &mut items[middle..])?;
    let mut spare = scratch(vm, middle)?;
    merge(vm, items, middle, &mut spare, &|_, a, b| Ok(a < b))
}

fn merge_sort<T: Copy>(
    vm: &mut Vm,
    items: &mut [T],
    is_less: &impl Fn(&mut Vm, T, T) -> Result<bool>,
) -> Result<()> {
    let spare_len = if items.len() > SHORT_RUN {
        items.len() / 2
    } else {
        0
    };
    let mut spare = scratch(vm, spare_len)?;
    sort_halves(vm, items, &mut spare, is_less)
}

fn sort_halves<T: Copy>(
    vm: &mut Vm,
    items: &mut [T],
    spare: &mut Vec<T>,
    is_less: &impl Fn(&mut Vm, T, T) -> Result<bool>,
) -> Result<()> {
    if items.len() <= SHORT_RUN {
        for mut at in 1..items.len() {
            while at > 0 && is_less(vm, items[at], items[at - 1])? {
                items.swap(at, at - 1);
                at -= 1;
            }
        }
        return vm.check_interrupt();
    }
    let middle = items.len() / 2;
    sort_halves(vm, &mut items[..middle], spare, is_less)?;
    sort_halves(vm, &mut items[middle..], spare, is_less)?;
    merge(vm, items, middle, spare, is_less)
}

/// Merges the sorted parts before and after `middle`. Of equals, the earlier comes first.
fn merge<T: Copy>(
    vm: &mut Vm,
    items: &mut [T],
    middle: usize,
    spare: &mut Vec<T>,
    is_less: &impl Fn(&mut Vm, T, T) -> Result<bool>,
) -> Result<()> {
    if !is_less(vm, items[middle], items[middle - 1])? {
        return Ok(());
    }
    spare.clear();
    for part in items[..middle].chunks(ITEMS_PER_POLL) {
        vm.check_interrupt()?;
        spare.extend_from_slice(part);
    }
    let (mut left, mut right) = (0, middle);
    while left < middle && right < items.len() {
        vm.check_interrupt()?;
        let (early, late) = (spare[left], items[right]);
        let takes_late = is_less(vm, late, early)?;
        items[left + right - middle] = std::hint::select_unpredictable(takes_late, late, early);
        right += usize::from(takes_late);
        left += usize::from(!takes_late);
    }
    items[left + right - middle..right].copy_from_slice(&spare[left..]);
    Ok(())
}
