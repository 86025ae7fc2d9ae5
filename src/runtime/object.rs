//! The heap objects with a fixed shape: closures, cells, classes and their instances, enum
//! values, bound methods, ranges, and boxes for objects written in Rust.

use std::any::Any;
use std::cell::Cell;
use std::mem::offset_of;
use std::ptr::NonNull;

use super::{
    ClassLayout, Dict, Gc, Header, Result, Routine, Tag, Tracer, Type, Value, VariantId, Vm,
};
use crate::tree::{ClassId, FunctionId};

impl<T> Gc<T> {
    /// # Safety
    /// The object must end in at least `count` initialised values, and `U` must be a value or a
    /// cell of one.
    #[inline(always)]
    unsafe fn values<U>(&self, count: usize) -> &[U] {
        // SAFETY: as the caller promises.
        unsafe { std::slice::from_raw_parts(self.tail::<U>(), count) }
    }
}

impl Vm {
    /// Makes an object that ends in `count` values.
    #[inline(always)]
    fn allocate_with_values<T>(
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
        // SAFETY: routines live as long as the engine.
        unsafe { self.routine.as_ref() }
    }
}

impl Gc<Closure> {
    #[inline(always)]
    pub fn captures(&self) -> &[Value] {
        // SAFETY: `new_closure` stored this many.
        unsafe { self.values(self.routine().capture_count) }
    }
}

/// The box that a captured variable lives in if it is ever assigned.
#[repr(C)]
pub struct VarCell {
    header: Header,
    pub value: Cell<Value>,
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
        // SAFETY: layouts live as long as the engine.
        unsafe { self.layout.as_ref() }
    }
}

impl Gc<Class> {
    #[inline(always)]
    pub fn members(&self) -> &[Cell<Value>] {
        // SAFETY: `new_class` stored this many.
        unsafe { self.values(self.layout().member_count) }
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
    pub fn field(&self, index: usize) -> &Cell<Value> {
        debug_assert!(index < self.fields().len());
        // SAFETY: every instance of a class has all of its fields.
        unsafe { &*self.tail::<Cell<Value>>().add(index) }
    }

    #[inline(always)]
    pub fn fields(&self) -> &[Cell<Value>] {
        // SAFETY: `new_instance` stored this many.
        unsafe { self.values(self.class.layout().fields.len()) }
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
        unsafe { self.values(self.len as usize) }
    }
}

/// A method together with its receiver.
#[repr(C)]
pub struct Bound {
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

/// An object written in Rust. It changes only through cells, and none may be borrowed mutably
/// across a safepoint if it holds values.
pub trait Foreign: Any {
    /// Visits every value that the object holds.
    fn trace(&self, _tracer: &mut Tracer) {}

    /// The memory that it owns, which counts towards the limit.
    fn owned_bytes(&self) -> usize {
        0
    }

    /// The dict whose keys answer `in` for it, if it has one.
    fn keys(&self) -> Option<Gc<Dict>> {
        None
    }

    /// A direct way to do as its `op_next` method, if it has one that runs no script code.
    fn next_item(&self, _vm: &mut Vm) -> Option<Result<Option<Value>>> {
        None
    }
}

#[repr(C)]
pub struct ForeignBox {
    /// Its detail is the [`Type`].
    header: Header,
    object: Box<dyn Foreign>,
}

impl ForeignBox {
    pub fn kind(&self) -> Type {
        Type(self.header.detail())
    }

    pub(super) fn object(&self) -> &dyn Foreign {
        &*self.object
    }

    pub fn downcast<T: Foreign>(&self) -> Option<&T> {
        (self.object() as &dyn Any).downcast_ref()
    }
}

impl Vm {
    pub fn new_closure(&mut self, id: FunctionId, captures: &[Value]) -> Value {
        let routine = &**self.routine(id);
        let (count, routine) = (routine.capture_count, routine.into());
        let fields = |header| Closure { header, routine };
        (self.allocate_with_values((Tag::Closure, id.0), count, |at| captures[at], fields)).into()
    }

    pub fn new_cell(&mut self, value: Value) -> Value {
        let value = Cell::new(value);
        (self
            .heap
            .allocate(Tag::Cell, 0, 0, |header| VarCell { header, value }))
        .into()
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
    pub(super) fn new_instance(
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
        self.heap.allocate(Tag::Bound, 0, 0, fields).into()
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

    /// Boxes an object of a type made by [`Vm::native_type`] or [`Vm::add_type`].
    pub fn new_foreign(&mut self, kind: Type, object: impl Foreign) -> Value {
        self.heap
            .account(size_of_val(&object) + object.owned_bytes());
        let object = Box::new(object);
        let boxed = (self.heap).allocate(Tag::Foreign, kind.0, 0, |header| ForeignBox {
            header,
            object,
        });
        self.heap.add_owner(boxed);
        boxed.into()
    }
}
