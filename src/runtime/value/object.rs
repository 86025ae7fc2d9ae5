//! The heap objects with a fixed shape: closures, cells, classes and their instances, enum
//! values, bound methods and ranges.

use std::cell::Cell;
use std::mem::offset_of;
use std::ptr::NonNull;

use super::{ClassLayout, Routine, Store, Tag, Value, VariantId};
use crate::runtime::heap::{Gc, Header, Heap};
use crate::tree::{ClassId, FunctionId};

impl<T> Gc<T> {
    /// # Safety
    /// The object must end in at least `count` initialised values, and `U` must be a value or a
    /// cell of one.
    #[inline(always)]
    pub(super) unsafe fn trailing<U>(&self, count: usize) -> &[U] {
        // SAFETY: as the caller promises.
        unsafe { std::slice::from_raw_parts(self.tail::<U>(), count) }
    }
}

/// A place in an object that can be written, but only through the write barrier.
#[repr(transparent)]
pub struct Part(Cell<Value>);

impl Part {
    #[inline(always)]
    pub fn get(&self) -> Value {
        self.0.get()
    }

    #[inline(always)]
    pub(super) fn set<T>(&self, heap: &mut Heap, owner: Gc<T>, value: Value) {
        self.0.set(value);
        heap.note_store(owner.header(), value);
    }
}

impl Store {
    /// Makes an object that ends in `count` values.
    #[inline(always)]
    pub(super) fn allocate_with_values<T>(
        &mut self,
        (kind, detail): (Tag, u32),
        count: usize,
        value_at: impl Fn(usize) -> Value,
        fields: impl FnOnce(Header) -> T,
    ) -> Gc<T> {
        let object = (self.heap).allocate(kind, detail, count * size_of::<Value>(), fields);
        for index in 0..count {
            // SAFETY: the object was made with room for `count` values.
            unsafe { object.tail::<Value>().add(index).write(value_at(index)) };
        }
        object
    }
}

/// A function with its captures, which follow it.
#[repr(C)]
pub struct Closure {
    /// Its detail is the function's id.
    header: Header,
    routine: NonNull<Routine>,
}

impl Closure {
    pub const ROUTINE_OFFSET: usize = offset_of!(Closure, routine);

    #[inline(always)]
    pub fn routine(&self) -> &Routine {
        // SAFETY: a closure keeps its routine alive.
        unsafe { self.routine.as_ref() }
    }
}

impl Gc<Closure> {
    #[inline(always)]
    pub fn captures(&self) -> &[Value] {
        // SAFETY: `new_closure` stored this many.
        unsafe { self.trailing(self.routine().capture_count) }
    }
}

/// The box that a global lives in, or a captured variable that is ever assigned.
#[repr(C)]
pub struct VarCell {
    header: Header,
    pub value: Part,
}

impl Gc<VarCell> {
    #[inline(always)]
    pub fn get(self) -> Value {
        self.value.get()
    }

    /// The address of its value.
    pub fn value_address(self) -> usize {
        self.address() + offset_of!(VarCell, value)
    }

    #[inline(always)]
    pub fn set(self, heap: &mut Heap, value: Value) {
        self.value.set(heap, self, value);
    }
}

/// A class value. Its members follow it.
#[repr(C)]
pub struct Class {
    /// Its detail is the class's id.
    header: Header,
    layout: NonNull<ClassLayout>,
}

impl Class {
    #[inline(always)]
    pub fn layout(&self) -> &ClassLayout {
        // SAFETY: a class value keeps its layout alive.
        unsafe { self.layout.as_ref() }
    }
}

impl Gc<Class> {
    #[inline(always)]
    pub fn members(&self) -> &[Part] {
        // SAFETY: `new_class` stored this many.
        unsafe { self.trailing(self.layout().member_count) }
    }

    pub fn set_member(self, heap: &mut Heap, index: usize, value: Value) {
        self.members()[index].set(heap, self, value);
    }
}

/// An instance of a class. Its fields follow it.
#[repr(C)]
pub struct Instance {
    /// Its detail is the class's id.
    header: Header,
    pub class: Gc<Class>,
}

impl Gc<Instance> {
    /// The field at an index that was found in this instance's class.
    #[inline(always)]
    pub fn field(&self, index: usize) -> &Part {
        debug_assert!(index < self.fields().len());
        // SAFETY: every instance of a class has all of its fields.
        unsafe { &*self.tail::<Part>().add(index) }
    }

    /// Stores in a field that was found in this instance's class, whatever its annotation.
    #[inline(always)]
    pub fn set_field(self, heap: &mut Heap, index: usize, value: Value) {
        self.field(index).set(heap, self, value);
    }

    #[inline(always)]
    pub fn fields(&self) -> &[Part] {
        // SAFETY: `new_instance` stored this many.
        unsafe { self.trailing(self.class.layout().fields.len()) }
    }
}

/// A value of an enum. Its payload follows it.
#[repr(C)]
pub struct Variant {
    /// Its detail is the [`VariantId`].
    header: Header,
    len: u32,
    /// 0 until it is used as a key.
    pub(super) hash: Cell<u32>,
}

impl Variant {
    /// The second word of a new value, as compiled code stores it: its length, and no hash yet.
    pub fn word_after_header(len: usize) -> u64 {
        let mut bytes = [0; 8];
        bytes[..4].copy_from_slice(&(len as u32).to_ne_bytes());
        u64::from_ne_bytes(bytes)
    }

    #[inline(always)]
    pub fn id(&self) -> VariantId {
        VariantId(self.header.detail())
    }
}

impl Gc<Variant> {
    #[inline(always)]
    pub fn payload(&self) -> &[Value] {
        // SAFETY: `new_variant` stored this many.
        unsafe { self.trailing(self.len as usize) }
    }
}

/// A method together with its receiver.
#[repr(C)]
pub struct Bound {
    /// Its detail is one more than the id of the method's function, or 0 if it is not a script's.
    header: Header,
    pub receiver: Value,
    pub method: Value,
}

#[repr(C)]
pub struct Range {
    header: Header,
    pub start: i64,
    pub end: i64,
    /// Never 0.
    pub step: i64,
    pub inclusive: bool,
}

impl Range {
    /// How many ints it yields, which may be one more than a `u64` holds.
    pub fn len(&self) -> u128 {
        let span = (i128::from(self.end) - i128::from(self.start)) * i128::from(self.step.signum());
        let span = u128::try_from(span + i128::from(self.inclusive)).unwrap_or(0);
        match self.step.unsigned_abs() {
            1 => span,
            stride => span.div_ceil(stride.into()),
        }
    }

    pub fn get(&self, index: u128) -> Option<i64> {
        let offset = (index as i64).wrapping_mul(self.step);
        (index < self.len()).then(|| self.start.wrapping_add(offset))
    }

    pub fn contains(&self, int: i64) -> bool {
        let (offset, step) = (
            i128::from(int) - i128::from(self.start),
            i128::from(self.step),
        );
        let index = u128::try_from(offset / step).ok();
        offset % step == 0 && index.is_some_and(|index| index < self.len())
    }
}

impl Store {
    pub fn new_closure(&mut self, id: FunctionId, captures: &[Value]) -> Value {
        let routine = &**self.routine(id);
        let (count, routine) = (routine.capture_count, routine.into());
        let fields = |header| Closure { header, routine };
        (self.allocate_with_values((Tag::Closure, id.0), count, |at| captures[at], fields)).into()
    }

    pub fn new_cell(&mut self, value: Value) -> Value {
        self.new_numbered_cell(0, value).into()
    }

    #[inline(always)]
    pub(super) fn new_numbered_cell(&mut self, id: u32, value: Value) -> Gc<VarCell> {
        let value = Part(Cell::new(value));
        (self.heap).allocate(Tag::Cell, id, 0, |header| VarCell { header, value })
    }

    /// A class value whose members are all undefined.
    pub fn new_class(&mut self, id: ClassId) -> Value {
        let layout = self.class_layout(id);
        let (count, layout) = (layout.member_count, NonNull::from(&**layout));
        let fields = |header| Class { header, layout };
        (self.allocate_with_values((Tag::Class, id.0), count, |_| Value::UNDEFINED, fields)).into()
    }

    /// An instance whose fields are not checked against their annotations.
    #[inline(always)]
    pub fn new_instance(
        &mut self,
        class: Gc<Class>,
        field_at: impl Fn(usize) -> Value,
    ) -> Gc<Instance> {
        let kind = (Tag::Instance, class.header.detail());
        let count = class.layout().fields.len();
        self.allocate_with_values(kind, count, field_at, |header| Instance { header, class })
    }

    /// `payload` must have the length that the variant declares.
    pub fn new_variant(&mut self, id: VariantId, payload: &[Value]) -> Value {
        let fields = |header| Variant {
            header,
            len: payload.len() as u32,
            hash: Cell::new(0),
        };
        let kind = (Tag::Variant, id.0);
        (self.allocate_with_values(kind, payload.len(), |index| payload[index], fields)).into()
    }

    pub fn new_bound(&mut self, receiver: Value, method: Value) -> Value {
        let fields = |header| Bound {
            header,
            receiver,
            method,
        };
        let detail = method.as_closure().map_or(0, |it| it.header.detail() + 1);
        self.heap.allocate(Tag::Bound, detail, 0, fields).into()
    }

    /// `step` must not be 0.
    pub fn new_range(&mut self, start: i64, end: i64, step: i64, inclusive: bool) -> Gc<Range> {
        self.heap.allocate(Tag::Range, 0, 0, |header| Range {
            header,
            start,
            end,
            step,
            inclusive,
        })
    }
}
