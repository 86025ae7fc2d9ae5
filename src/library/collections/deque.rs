//! `Deque`: a ring buffer of values.

use std::cell::{Cell, RefCell, RefMut};
use std::collections::VecDeque;

use crate::library::global::{is_empty, len};
use crate::library::{argument, iterator};
use crate::runtime::access::{out_of_range, resolve_index};
use crate::runtime::{Foreign, Native, NativeType, Result, Run, Store, Value, Vm, Walk, raise};

pub static DEQUE: NativeType = NativeType {
    name: "Deque",
    doc: "A queue that grows and shrinks quickly at both ends.",
    constructor: Some(Native::new(
        "Deque(it?)",
        "A deque of the items of the iterable `it`, or an empty one.",
        Run::Calls(|vm, args| {
            let add = |deque: &Deque, vm: &mut Vm, args: &[Value]| deque.push_back(vm, args);
            super::construct(vm, args, (&DEQUE, Deque::default()), add)
        }),
    )),
    methods: METHODS,
};

natives! {
    static METHODS;
    /// `deque[index]`, negative from the back.
    Reads "op_get_item(self, index)" => method!(Deque::get),
    /// `deque[index] = item`.
    Changes "op_set_item(self, index, item)" => method!(Deque::set),
    /// Adds the item at the back.
    Changes "push_back(self, item)" => method!(Deque::push_back),
    /// Adds the item at the front.
    Changes "push_front(self, item)" => method!(Deque::push_front),
    /// Removes the item at the back and gives it.
    Changes "pop_back(self)" => method!(|deque: &Deque, store, _| deque.pop(store, VecDeque::pop_back)),
    /// Removes the item at the front and gives it.
    Changes "pop_front(self)" => method!(|deque: &Deque, store, _| deque.pop(store, VecDeque::pop_front)),
    /// How many items it has.
    Reads "len(self)" => len,
    /// Whether it has no items.
    Reads "is_empty(self)" => is_empty,
    /// An iterator from front to back, by index against the current length.
    Calls "op_iter(self)" => |vm, args| {
        Ok(iterator::start(vm, Walk { source: args[0], cursor: 0, limit: 0 }))
    },
    /// Text such as `Deque([1, 2])`.
    Calls "op_str(self)" => method!(|deque: &Deque, vm, args| {
        super::describe(vm, args[0], &deque.is_printing)
    }),
}

#[derive(Default)]
pub struct Deque {
    items: RefCell<VecDeque<Value>>,
    is_printing: Cell<bool>,
}

impl Foreign for Deque {
    fn part_count(&self) -> usize {
        self.len()
    }

    fn part(&self, index: usize) -> Value {
        self.items.borrow()[index]
    }

    fn owned_bytes(&self) -> usize {
        self.items.borrow().capacity() * size_of::<Value>()
    }
}

impl Deque {
    pub(super) fn len(&self) -> usize {
        self.items.borrow().len()
    }

    /// Makes room for `args[1]`, which the caller must then add.
    #[inline(always)]
    fn admit(&self, store: &mut Store, args: &[Value]) -> Result<RefMut<'_, VecDeque<Value>>> {
        super::note_store(store, args[0], args[1]);
        let mut items = self.items.borrow_mut();
        if items.len() == items.capacity() {
            *items = super::grown(store, args[0], items.as_slices().into())?.into();
        }
        Ok(items)
    }

    fn push_back(&self, store: &mut Store, args: &[Value]) -> Result<Value> {
        self.admit(store, args)?.push_back(args[1]);
        Ok(args[0])
    }

    fn push_front(&self, store: &mut Store, args: &[Value]) -> Result<Value> {
        self.admit(store, args)?.push_front(args[1]);
        if let Some(deque) = args[0].header() {
            store.heap.note_shift(deque, 1);
        }
        Ok(args[0])
    }

    fn pop(
        &self,
        store: &mut Store,
        take: impl Fn(&mut VecDeque<Value>) -> Option<Value>,
    ) -> Result<Value> {
        match take(&mut self.items.borrow_mut()) {
            Some(item) => Ok(item),
            None => raise!(store, Index, "cannot pop from an empty deque"),
        }
    }

    fn position(&self, store: &mut Store, args: &[Value]) -> Result<usize> {
        let index = argument::int(store, args[1], "the index of a deque")?;
        resolve_index(index, self.len())
            .ok_or_else(|| out_of_range(store, args[0], args[1], self.len() as u128))
    }

    fn get(&self, store: &mut Store, args: &[Value]) -> Result<Value> {
        let position = self.position(store, args)?;
        Ok(self.items.borrow()[position])
    }

    fn set(&self, store: &mut Store, args: &[Value]) -> Result<Value> {
        let position = self.position(store, args)?;
        self.items.borrow_mut()[position] = args[2];
        super::note_store(store, args[0], args[2]);
        Ok(args[0])
    }

    pub fn advance(&self, walk: &mut Walk) -> Option<Value> {
        let item = self.items.borrow().get(walk.cursor as usize).copied();
        item.inspect(|_| walk.cursor += 1)
    }
}
