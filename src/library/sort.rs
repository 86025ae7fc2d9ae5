//! Stable sorting that asks only `<`, survives any answers, and can be stopped.
//!
//! Where every key has an int that sorts as it does (its rank), the ranks are sorted instead. A rank
//! may cover only the start of a string or list. Keys that tie are then ranked by their next part.

use super::argument::{self, optional};
use super::list::reverse;
use crate::runtime::scan::ITEMS_PER_POLL;
use crate::runtime::{Gc, Items, List, Result, Storage, Tag, Value, View, Vm, compare, raise};
use crate::tree::BinaryOp;

/// Up to this many items are sorted by insertion.
const SHORT_RUN: usize = 6;

/// After this many parts, keys that still tie are compared whole.
const MAX_PARTS: usize = 12;
/// How many bytes of a string one rank covers. The last byte of the rank says how many there were.
const RANKED_BYTES: usize = 7;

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

/// Sorts a rooted list in place and gives it back. After an error it is as it was. The second and
/// third of `args` are the key and whether to reverse.
pub fn sort(vm: &mut Vm, list: Gc<List>, args: &[Value]) -> Result<Value> {
    let (key, direction) = (optional(args, 1), optional(args, 2));
    if key.is_none() && list.storage() == Storage::Int {
        let is_reversed = argument::flag(vm, direction, "`reverse`")?;
        sort_ints(vm, list)?;
        return if is_reversed {
            reverse(vm, list)
        } else {
            Ok(list.into())
        };
    }
    // Callbacks cannot reach this copy, so it keeps every element alive.
    let values = vm.list_slice(list, 0..list.len())?;
    vm.root(values);
    let keys = match key {
        Some(key) => {
            let key = argument::callback(vm, key, "the key of a sort")?;
            keys_of(vm, values, key)?
        }
        None => values,
    };
    fill_sorted(vm, list, values, keys, direction)
}

/// Puts `values` in `list` in the order of `keys`. All are rooted, and no script can reach the
/// last two. `values` may be either of the others.
pub fn fill_sorted(
    vm: &mut Vm,
    list: Gc<List>,
    mut values: Gc<List>,
    keys: Gc<List>,
    direction: Option<Value>,
) -> Result<Value> {
    // Reversing before and after leaves equals as they were.
    let is_reversed = argument::flag(vm, direction, "`reverse`")?;
    if is_reversed {
        reverse(vm, values)?;
        if keys != values {
            reverse(vm, keys)?;
        }
    }
    let mut entries = scratch(vm, keys.len())?;
    for start in (0..keys.len()).step_by(ITEMS_PER_POLL) {
        vm.check_interrupt()?;
        entries.extend((start..keys.len().min(start + ITEMS_PER_POLL)).map(|index| (0, index)));
    }
    let column = keys.get(0).and_then(Value::as_list).map(|_| 0);
    sort_entries(
        vm,
        keys,
        &mut entries,
        Part { column, offset: 0 },
        MAX_PARTS,
    )?;
    if list == values {
        values = vm.list_slice(values, 0..values.len())?;
    }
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
        let position = if is_reversed {
            list.len() - 1 - position
        } else {
            position
        };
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

/// What decides between keys that have tied so far.
#[derive(Clone, Copy)]
struct Part {
    /// The element to look at, if the keys are lists.
    column: Option<usize>,
    /// Where to start, if that is a string.
    offset: usize,
}

impl Part {
    #[inline(always)]
    fn of(self, keys: Gc<List>, index: usize) -> Option<Value> {
        let key = keys.get(index)?;
        self.column
            .map_or(Some(key), |column| key.as_list()?.get(column))
    }
}

/// Sorts entries that are in their first order, and whose keys are equal before `part`.
fn sort_entries(
    vm: &mut Vm,
    keys: Gc<List>,
    entries: &mut [Entry],
    part: Part,
    parts_left: usize,
) -> Result<()> {
    let kind = entries
        .first()
        .and_then(|first| part.of(keys, first.1))
        .map(Value::tag);
    let mut is_ranked = parts_left > 0;
    for entry in entries.iter_mut() {
        vm.check_interrupt()?;
        let value = part
            .of(keys, entry.1)
            .filter(|value| Some(value.tag()) == kind);
        let rank = value.and_then(|value| rank(value, part.offset));
        (entry.0, is_ranked) = (rank.unwrap_or(0), is_ranked && rank.is_some());
    }
    if !is_ranked {
        return merge_sort(vm, entries, &|vm, a: Entry, b: Entry| {
            let [a, b] = [a, b].map(|(_, index)| keys.get(index).unwrap_or(Value::NULL));
            is_less(vm, a, b)
        });
    }
    sort_ranks(vm, entries)?;
    if part.column.is_none() && kind != Some(Tag::Str) {
        return Ok(());
    }
    for tied in entries
        .chunk_by_mut(|a, b| a.0 == b.0)
        .filter(|tied| tied.len() > 1)
    {
        let has_ended = |length: usize| {
            tied.iter().all(|it| {
                keys.get(it.1)
                    .and_then(Value::as_list)
                    .is_some_and(|key| key.len() == length)
            })
        };
        let next = match part.column {
            _ if kind == Some(Tag::Str) && tied[0].0 as u8 as usize > RANKED_BYTES => Part {
                offset: part.offset + RANKED_BYTES,
                ..part
            },
            Some(column) if !has_ended(column + 1) => Part {
                column: Some(column + 1),
                offset: 0,
            },
            _ => continue,
        };
        sort_entries(vm, keys, tied, next, parts_left - 1)?;
    }
    Ok(())
}

/// Sorts by rank and then by place, as single words if both fit one.
fn sort_ranks(vm: &mut Vm, entries: &mut [Entry]) -> Result<()> {
    if !(32..=ITEMS_PER_POLL).contains(&entries.len()) {
        return sort_plain(vm, entries);
    }
    let widen = |(least, most): (i64, i64), entry: &Entry| (least.min(entry.0), most.max(entry.0));
    let (least, most) = entries.iter().fold((i64::MAX, i64::MIN), widen);
    let place_bits = usize::BITS - entries[entries.len() - 1].1.leading_zeros();
    if most.abs_diff(least).leading_zeros() < place_bits {
        return sort_plain(vm, entries);
    }
    let mut words = scratch(vm, entries.len())?;
    words.extend(
        entries
            .iter()
            .map(|&(rank, place)| rank.abs_diff(least) << place_bits | place as u64),
    );
    sort_plain(vm, &mut words)?;
    for (entry, word) in entries.iter_mut().zip(words) {
        *entry = (
            least.wrapping_add_unsigned(word >> place_bits),
            (word & !(u64::MAX << place_bits)) as usize,
        );
    }
    Ok(())
}

#[inline(always)]
fn rank(key: Value, offset: usize) -> Option<i64> {
    match key.view() {
        View::Int(int) => Some(int),
        View::Float(float) if !float.is_nan() => {
            // Adding zero makes -0.0 tie with 0.0. The bits of negative floats count backwards.
            let bits = (float + 0.0).to_bits() as i64;
            Some(if bits < 0 { bits ^ i64::MAX } else { bits })
        }
        View::Str(string) => {
            let (rest, mut bytes) = (
                string.text().as_bytes().get(offset..)?,
                [0; RANKED_BYTES + 1],
            );
            (bytes.iter_mut().zip(rest)).for_each(|(to, &byte)| *to = byte);
            bytes[RANKED_BYTES] = rest.len().min(RANKED_BYTES + 1) as u8;
            Some(i64::from_be_bytes(bytes) ^ i64::MIN)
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
