//! Equality, order, identity and membership.

use std::cmp::Ordering;

use super::arith::{method_of, wrong_operands};
use crate::runtime::heap::Gc;
use crate::runtime::value::scan::ITEMS_PER_POLL;
use crate::runtime::value::search::find_once;
use crate::runtime::value::{
    Array, Dict, INT_LIMIT, Items, List, Operator, Range, Result, Tag, Value, View, exact_int,
    raise, scan,
};
use crate::runtime::vm::Vm;
use crate::tree::BinaryOp;

fn order_int_and_float(int: i64, float: f64) -> Option<Ordering> {
    // Rounding never changes an order, and can make a tie only with a whole number.
    match (int as f64).partial_cmp(&float)? {
        Ordering::Equal if float >= INT_LIMIT => Some(Ordering::Less),
        Ordering::Equal => Some(int.cmp(&(float as i64))),
        unequal => Some(unequal),
    }
}

/// Applies `op` if it is one of the six comparisons.
#[inline(always)]
pub fn by_operator<T: PartialOrd>(op: BinaryOp, a: T, b: T) -> Option<bool> {
    Some(match op {
        BinaryOp::Eq => a == b,
        BinaryOp::Ne => a != b,
        BinaryOp::Lt => a < b,
        BinaryOp::Le => a <= b,
        BinaryOp::Gt => a > b,
        BinaryOp::Ge => a >= b,
        _ => return None,
    })
}

/// The meaning of `==`. It roots its operands itself.
#[inline]
pub fn equals(vm: &mut Vm, a: Value, b: Value) -> Result<bool> {
    match (a.view(), b.view()) {
        (View::Int(a), View::Int(b)) => Ok(a == b),
        (View::Str(a), View::Str(b)) => Ok(a.equals(b)),
        _ => equals_in_full(vm, a, b),
    }
}

fn equals_in_full(vm: &mut Vm, a: Value, b: Value) -> Result<bool> {
    match (a.view(), b.view()) {
        (View::Float(a), View::Float(b)) => Ok(a == b),
        (View::Int(int), View::Float(float)) | (View::Float(float), View::Int(int)) => {
            Ok(exact_int(float) == Some(int))
        }
        (View::Range(a), View::Range(b)) => Ok(same_ints(&a, &b)),
        (View::List(x), View::List(y)) if x != y && x.len() == y.len() => descend(vm, a, b, |vm| {
            Ok(first_difference(vm, x, y)?.is_none() && x.len() == y.len())
        }),
        (View::Array(x), View::Array(y)) if x != y && x.len() == y.len() => same_elements(vm, x, y),
        (View::Dict(x), View::Dict(y)) if x != y && x.len() == y.len() => {
            descend(vm, a, b, |vm| same_entries(vm, x, y))
        }
        (View::Variant(x), View::Variant(y)) if x.id() == y.id() && !x.payload().is_empty() => {
            descend(vm, a, b, |vm| {
                for (&a, &b) in x.payload().iter().zip(y.payload()) {
                    if !equals(vm, a, b)? {
                        return Ok(false);
                    }
                }
                Ok(true)
            })
        }
        _ => ask(vm, Operator::Eq, a, b).unwrap_or(Ok(a.is_identical(b))),
    }
}

/// Looks inside two containers, which an operator method could otherwise let die.
fn descend(
    vm: &mut Vm,
    a: Value,
    b: Value,
    look: impl FnOnce(&mut Vm) -> Result<bool>,
) -> Result<bool> {
    vm.with_roots(|vm| {
        vm.root(a);
        vm.root(b);
        vm.nested(look)
    })
}

fn same_ints(a: &Range, b: &Range) -> bool {
    a.len() == b.len() && a.get(0) == b.get(0) && a.get(1) == b.get(1)
}

/// The first index at which both lists have an element and these are unequal.
fn first_difference(vm: &mut Vm, a: Gc<List>, b: Gc<List>) -> Result<Option<usize>> {
    let (common, mut start) = (a.len().min(b.len()), 0);
    while let Some(found) = a.unboxed_mismatch(&b, start..common.min(start + ITEMS_PER_POLL)) {
        start += ITEMS_PER_POLL;
        if found.is_some() || start >= common {
            return Ok(found);
        }
        vm.check_interrupt()?;
    }
    for (index, (a, b)) in a.iter().zip(b.iter()).enumerate() {
        if !equals(vm, a, b)? {
            return Ok(Some(index));
        }
        vm.check_interrupt()?;
    }
    Ok(None)
}

fn same_elements(vm: &mut Vm, a: Gc<Array>, b: Gc<Array>) -> Result<bool> {
    let (mut lefts, mut rights) = (a.blocks(), b.blocks());
    while let Some(pair) = lefts.next().zip(rights.next()) {
        let are_equal = match pair {
            (Items::Ints(a), Items::Ints(b)) => a == b,
            (Items::Floats(a), Items::Floats(b)) => scan::mismatch(a, b).is_none(),
            (Items::Ints(ints), Items::Floats(floats))
            | (Items::Floats(floats), Items::Ints(ints)) => {
                (ints.iter().zip(floats)).all(|(&int, float)| exact_int(*float) == Some(int))
            }
            _ => false,
        };
        if !are_equal {
            return Ok(false);
        }
        vm.check_interrupt()?;
    }
    Ok(true)
}

fn has_element(vm: &mut Vm, array: Gc<Array>, needle: Value) -> Result<bool> {
    let int = needle.as_int().or(needle.as_float().and_then(exact_int));
    let float =
        (needle.as_number()).filter(|&it| needle.tag() == Tag::Float || exact_int(it) == int);
    let mut blocks = array.blocks();
    while let Some(items) = blocks.next() {
        let position = match (items, int, float) {
            (Items::Ints(ints), Some(int), _) => scan::position(ints, int),
            (Items::Floats(floats), _, Some(float)) => scan::position(floats, float),
            _ => break,
        };
        if position.is_some() {
            return Ok(true);
        }
        vm.check_interrupt()?;
    }
    Ok(false)
}

fn same_entries(vm: &mut Vm, a: Gc<Dict>, b: Gc<Dict>) -> Result<bool> {
    for (key, value) in a.iter() {
        match b.get(vm, key)? {
            Some(other) if equals(vm, value, other)? => vm.check_interrupt()?,
            _ => return Ok(false),
        }
    }
    Ok(true)
}

/// Calls an operator method that must answer with a bool, if the receiver has it.
#[inline]
fn ask(vm: &mut Vm, operator: Operator, receiver: Value, other: Value) -> Option<Result<bool>> {
    let answer = vm.call_operator(operator, receiver, &[other])?;
    Some(answer.and_then(|answer| match answer.as_bool() {
        Some(verdict) => Ok(verdict),
        None => {
            let (name, found) = (operator.name(), vm.describe(answer));
            raise!(vm, Type, "`{name}` must return a bool, not {found}")
        }
    }))
}

pub fn differs(vm: &mut Vm, a: Value, b: Value) -> Result<bool> {
    ask(vm, Operator::Ne, a, b).unwrap_or_else(|| Ok(!equals(vm, a, b)?))
}

/// The meaning of `<`, `<=`, `>` and `>=`. It roots its operands itself.
pub fn order(vm: &mut Vm, op: BinaryOp, a: Value, b: Value) -> Result<bool> {
    let ordering = match (a.view(), b.view()) {
        (View::Int(a), View::Int(b)) => Some(a.cmp(&b)),
        (View::Float(a), View::Float(b)) => a.partial_cmp(&b),
        (View::Int(a), View::Float(b)) => order_int_and_float(a, b),
        (View::Float(a), View::Int(b)) => order_int_and_float(b, a).map(Ordering::reverse),
        (View::Str(a), View::Str(b)) => Some(a.text().cmp(b.text())),
        (View::List(x), View::List(y)) if x == y => Some(Ordering::Equal),
        (View::List(x), View::List(y)) => {
            return descend(vm, a, b, |vm| {
                let index = first_difference(vm, x, y)?;
                match index.and_then(|index| x.get(index).zip(y.get(index))) {
                    Some((a, b)) => order(vm, op, a, b),
                    None => Ok(by_operator(op, x.len(), y.len()) == Some(true)),
                }
            });
        }
        _ => {
            let answer = method_of(op).and_then(|method| ask(vm, method, a, b));
            return answer.unwrap_or_else(|| Err(wrong_operands(vm, op, a, b)));
        }
    };
    Ok(ordering.and_then(|ordering| by_operator(op, ordering, Ordering::Equal)) == Some(true))
}

/// The meaning of `a is b`.
pub fn is(vm: &mut Vm, a: Value, b: Value) -> Result<bool> {
    match b.tag() {
        _ if b.is_type() => Ok(vm.has_type(a, b)),
        Tag::Float | Tag::Str | Tag::Range | Tag::Variant if a.tag() == b.tag() => equals(vm, a, b),
        _ => Ok(a.is_identical(b)),
    }
}

/// The index of the first element that `needle` equals. It roots its operands itself.
pub fn position(vm: &mut Vm, list: Gc<List>, needle: Value) -> Result<Option<usize>> {
    match (list.items(&mut vm.heap), needle.view()) {
        (Items::Ints(ints), View::Int(int)) => return Ok(scan::position(ints, int)),
        (Items::Floats(floats), View::Float(float)) => return Ok(scan::position(floats, float)),
        (Items::Bools(bools), View::Bool(truth)) => return Ok(scan::position(bools, truth)),
        _ => {}
    }
    vm.with_roots(|vm| {
        vm.root(list);
        vm.root(needle);
        for (index, element) in list.iter().enumerate() {
            if equals(vm, needle, element)? {
                return Ok(Some(index));
            }
            vm.check_interrupt()?;
        }
        Ok(None)
    })
}

/// The meaning of `needle in container`.
pub fn contains(vm: &mut Vm, container: Value, needle: Value) -> Result<bool> {
    let keys = container.as_foreign().and_then(|it| it.object().keys());
    match (keys.map_or(container.view(), View::Dict), needle.view()) {
        (View::Dict(dict), _) => Ok(dict.find(vm, needle)?.is_some()),
        (View::List(list), _) => Ok(position(vm, list, needle)?.is_some()),
        (View::Array(array), _) => has_element(vm, array, needle),
        (View::Str(string), View::Str(part)) => {
            Ok(find_once(vm, string.text(), part.text())?.is_some())
        }
        (View::Range(range), View::Int(int)) => Ok(range.contains(int)),
        (View::Range(range), View::Float(float)) => {
            Ok(exact_int(float).is_some_and(|int| range.contains(int)))
        }
        (View::Range(_), _) => Ok(false),
        _ => ask(vm, Operator::Contains, container, needle)
            .unwrap_or_else(|| Err(wrong_operands(vm, BinaryOp::In, needle, container))),
    }
}
