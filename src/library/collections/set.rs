//! `Set`: the keys of a dict that no script can reach.

use std::cell::Cell;

use crate::library::global::{is_empty, len};
use crate::library::iterator;
use crate::runtime::{
    Dict, ErrorKind, Foreign, Gc, Native, NativeType, Result, Run, Store, Value, Vm, Walk, raise,
    text,
};

pub static SET: NativeType = NativeType {
    name: "Set",
    doc: "Distinct items in the order they were added. An item is anything a dict key can be.",
    constructor: Some(Native::new(
        "Set(it?)",
        "A set of the items of the iterable `it`, or an empty one.",
        Run::Calls(Set::construct),
    )),
    methods: METHODS,
};

natives! {
    static METHODS;
    /// `item in set`.
    Reads "op_contains(self, item)" => method!(Set::contains),
    /// Adds the item unless it is there.
    Changes "add(self, item)" => method!(Set::add),
    /// Removes the item; a ValueError if it is not there.
    Changes "remove(self, item)" => method!(Set::remove),
    /// Removes the item if it is there.
    Changes "discard(self, item)" => method!(|set: &Set, store: &mut Store, args| {
        set.items.remove(store, args[1]).map(|_| args[0])
    }),
    /// Removes every item.
    Changes "clear(self)" => method!(|set: &Set, store: &mut Store, args| {
        set.items.clear(store);
        Ok(args[0])
    }),
    /// A new set of its items, and then those of the iterable.
    Calls "union(self, other)" => method!(Set::union),
    /// A new set of its items that the iterable has too.
    Calls "intersection(self, other)" => method!(Set::select::<true>),
    /// A new set of its items that the iterable lacks.
    Calls "difference(self, other)" => method!(Set::select::<false>),
    /// Whether the iterable has all of its items.
    Calls "is_subset(self, other)" => method!(Set::is_subset),
    /// Whether the item is there.
    Reads "contains(self, item)" => method!(Set::contains),
    /// How many items it has.
    Reads "len(self)" => len,
    /// Whether it has no items.
    Reads "is_empty(self)" => is_empty,
    /// An iterator over the items, oldest first.
    Calls "op_iter(self)" => method!(Set::iterate),
    /// Text such as `Set([1, 2])`.
    // A set holds only copies of lists, so it is never met inside itself.
    Calls "op_str(self)" => |vm, args| super::describe(vm, args[0], &Cell::new(false)),
}

pub struct Set {
    items: Gc<Dict>,
}

impl Foreign for Set {
    fn part_count(&self) -> usize {
        1
    }

    fn part(&self, _: usize) -> Value {
        self.items.into()
    }

    fn keys(&self) -> Option<Gc<Dict>> {
        Some(self.items)
    }
}

impl Set {
    fn construct(vm: &mut Vm, args: &[Value]) -> Result<Value> {
        let items = vm.new_dict();
        super::construct(vm, args, (&SET, Set { items }), |set: &Set, vm, args| {
            set.add(vm, args)
        })
    }

    pub(super) fn len(&self) -> usize {
        self.items.len()
    }

    fn add(&self, store: &mut Store, args: &[Value]) -> Result<Value> {
        self.items
            .set(store, args[1], Value::NULL)
            .map(|()| args[0])
    }

    fn remove(&self, store: &mut Store, args: &[Value]) -> Result<Value> {
        match self.items.remove(store, args[1])? {
            Some(_) => Ok(args[0]),
            None => raise!(
                store,
                Value,
                "{} is not in the set",
                text::brief_key(store, args[1])
            ),
        }
    }

    fn contains(&self, store: &mut Store, args: &[Value]) -> Result<Value> {
        Ok(Value::bool(self.items.find(store, args[1])?.is_some()))
    }

    fn union(&self, vm: &mut Vm, args: &[Value]) -> Result<Value> {
        let others = keys_of(vm, args[1])?;
        let items = self.items.copy(vm)?;
        for (item, _) in others.iter() {
            vm.check_interrupt()?;
            items.set(vm, item, Value::NULL)?;
        }
        Ok(vm.new_native_object(&SET, Set { items }))
    }

    fn select<const SHARED: bool>(&self, vm: &mut Vm, args: &[Value]) -> Result<Value> {
        let others = keys_of(vm, args[1])?;
        let items = vm.new_dict();
        for (item, _) in self.items.iter() {
            vm.check_interrupt()?;
            if others.find(vm, item)?.is_some() == SHARED {
                items.set(vm, item, Value::NULL)?;
            }
        }
        Ok(vm.new_native_object(&SET, Set { items }))
    }

    fn is_subset(&self, vm: &mut Vm, args: &[Value]) -> Result<Value> {
        let others = keys_of(vm, args[1])?;
        for (item, _) in self.items.iter() {
            vm.check_interrupt()?;
            if others.find(vm, item)?.is_none() {
                return Ok(Value::bool(false));
            }
        }
        Ok(Value::bool(true))
    }

    fn iterate(&self, vm: &mut Vm, args: &[Value]) -> Result<Value> {
        let walk = Walk::begin(vm, self.items.into())?;
        Ok(iterator::start(
            vm,
            Walk {
                source: args[0],
                ..walk
            },
        ))
    }

    pub fn advance(&self, vm: &mut Vm, walk: &mut Walk) -> Result<Option<Value>> {
        if self.items.version() as i64 != walk.limit {
            return Err(vm.error_with_help(
                ErrorKind::Value,
                "an item was added or removed while the set was being walked",
                "walk a copy instead: `list(set)`",
            ));
        }
        Ok(walk.advance_entry(vm, self.items)?.map(|(item, _)| item))
    }
}

/// A dict whose keys are the iterable's items, which must not be changed.
fn keys_of(vm: &mut Vm, iterable: Value) -> Result<Gc<Dict>> {
    let keys = |value: Value| value.as_foreign()?.object().keys();
    match keys(iterable) {
        Some(keys) => Ok(keys),
        None => Ok(keys(Set::construct(vm, &[iterable])?).expect("a set has keys")),
    }
}
