//! What `op_iter()` gives for a built-in iterable.

use std::cell::Cell;

use super::collections::{Deque, Set};
use crate::runtime::{Foreign, ForeignBox, NativeType, Result, Value, Vm, Walk};

pub static ITERATOR: NativeType = NativeType {
    name: "Iterator",
    doc: "One pass over a built-in iterable.",
    constructor: None,
    methods: METHODS,
};

natives! {
    pub static OP_ITER;
    /// An iterator over it.
    Calls "op_iter(self)" => |vm, args| {
        let walk = Walk::begin(vm, args[0])?;
        Ok(start(vm, walk))
    },
}

natives! {
    static METHODS;
    /// The next item, or unit at the end.
    Calls "op_next(self)" => method!(|iterator: &Iterator, vm, _| {
        Ok(iterator.advance(vm)?.unwrap_or(Value::UNIT))
    }),
    /// The iterator itself.
    Calls "op_iter(self)" => |_, args| Ok(args[0]),
}

/// An iterator that goes on from `walk`, whose source may also be a set or a deque.
pub fn start(vm: &mut Vm, walk: Walk) -> Value {
    vm.new_native_object(&ITERATOR, Iterator(Cell::new(walk)))
}

struct Iterator(Cell<Walk>);

impl Iterator {
    fn advance(&self, vm: &mut Vm) -> Result<Option<Value>> {
        let mut walk = self.0.get();
        let boxed = walk.source.as_foreign();
        let item = if let Some(set) = boxed.as_ref().and_then(|it| it.downcast::<Set>()) {
            set.advance(vm, &mut walk)?
        } else if let Some(deque) = boxed.as_ref().and_then(|it| it.downcast::<Deque>()) {
            deque.advance(&mut walk)
        } else {
            walk.advance(vm)?
        };
        self.0.set(walk);
        Ok(item)
    }
}

impl Foreign for Iterator {
    fn part_count(&self) -> usize {
        1
    }

    fn part(&self, _: usize) -> Value {
        self.0.get().source
    }
}

/// The next item, if the object is one of these iterators.
pub fn next_item(vm: &mut Vm, object: &ForeignBox) -> Option<Result<Option<Value>>> {
    Some(object.downcast::<Iterator>()?.advance(vm))
}
