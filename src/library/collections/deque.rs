//! `Deque`: a ring buffer of values.

use std::cell::{Cell, RefCell, RefMut};
use std::collections::VecDeque;

use crate::library::global::{is_empty, len};
use crate::library::{argument, iterator};
use crate::runtime::access::{out_of_range, resolve_index};
use crate::runtime::{Foreign, Native, NativeType, Result, Tracer, Value, Vm, Walk, raise};

pub static DEQUE: NativeType = NativeType {
    name: "Deque",
    doc: "A queue that grows and shrinks quickly at both ends.",
    constructor: Some(Native::new(
        "Deque(it?)",
        "A deque of the items of the iterable `it`, or an empty one.",
        |vm, args| super::construct(vm, args, (&DEQUE, Deque::default()), Deque::push_back),
    )),
    methods: METHODS,
};

natives! {
    static METHODS;
    /// `deque[index]`, negative from the back.
    "op_get_item(self, index)" => method!(Deque::get),
    /// `deque[index] = item`.
    "op_set_item(self, index, item)" => method!(Deque::set),
    /// Adds the item at the back.
    "push_back(self, item)" => method!(Deque::push_back),
    /// Adds the item at the front.
    "push_front(self, item)" => method!(Deque::push_front),
    /// Removes the item at the back and gives it.
    "pop_back(self)" => method!(|deque: &Deque, vm, _| deque.pop(vm, VecDeque::pop_back)),
    /// Removes the item at the front and gives it.
    "pop_front(self)" => method!(|deque: &Deque, vm, _| deque.pop(vm, VecDeque::pop_front)),
    /// How many items it has.
    "len(self)" => len,
    /// Whether it has no items.
    "is_empty(self)" => is_empty,
    /// An iterator from front to back, by index against the current length.
    "op_iter(self)" => |vm, args| {
        Ok(iterator::start(vm, Walk { source: args[0], cursor: 0, limit: 0 }))
    },
    /// Text such as `Deque([1, 2])`.
    "op_str(self)" => method!(|deque: &Deque, vm, args| {
        super::describe(vm, args[0], &deque.is_printing)
    }),
}

#[derive(Default)]
pub struct Deque {
    items: RefCell<VecDeque<Value>>,
    is_printing: Cell<bool>,
}

impl Foreign for Deque {
    fn trace(&self, tracer: &mut Tracer) {
        tracer.visit_all(self.items.borrow().iter().copied());
    }

    fn owned_bytes(&self) -> usize {
        self.items.borrow().capacity() * size_of::<Value>()
    }
}

impl Deque {
    pub(super) fn len(&self) -> usize {
        self.items.borrow().len()
    }

    #[inline(always)]
    fn with_room(&self, vm: &mut Vm) -> Result<RefMut<'_, VecDeque<Value>>> {
        let mut items = self.items.borrow_mut();
        if items.len() == items.capacity() {
            *items = super::grown(vm, items.as_slices().into())?.into();
        }
        Ok(items)
    }

    fn push_back(&self, vm: &mut Vm, args: &[Value]) -> Result<Value> {
        self.with_room(vm)?.push_back(args[1]);
        Ok(args[0])
    }

    fn push_front(&self, vm: &mut Vm, args: &[Value]) -> Result<Value> {
        self.with_room(vm)?.push_front(args[1]);
        Ok(args[0])
    }

    fn pop(
        &self,
        vm: &mut Vm,
        take: impl Fn(&mut VecDeque<Value>) -> Option<Value>,
    ) -> Result<Value> {
        match take(&mut self.items.borrow_mut()) {
            Some(item) => Ok(item),
            None => raise!(vm, Index, "cannot pop from an empty deque"),
        }
    }

    fn position(&self, vm: &mut Vm, args: &[Value]) -> Result<usize> {
        let index = argument::int(vm, args[1], "the index of a deque")?;
        resolve_index(index, self.len())
            .ok_or_else(|| out_of_range(vm, args[0], args[1], self.len() as u128))
    }

    fn get(&self, vm: &mut Vm, args: &[Value]) -> Result<Value> {
        let position = self.position(vm, args)?;
        Ok(self.items.borrow()[position])
    }

    fn set(&self, vm: &mut Vm, args: &[Value]) -> Result<Value> {
        let position = self.position(vm, args)?;
        self.items.borrow_mut()[position] = args[2];
        Ok(args[0])
    }

    pub fn advance(&self, walk: &mut Walk) -> Option<Value> {
        let item = self.items.borrow().get(walk.cursor as usize).copied();
        item.inspect(|_| walk.cursor += 1)
    }
}
