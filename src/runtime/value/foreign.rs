//! What is written in Rust and held by scripts: objects, their types, and host functions.

use std::any::Any;
use std::borrow::Cow;

use super::{Attachment, Dict, Store, Tag, Type, Value};
use crate::runtime::heap::{Gc, Header};

/// An object written in Rust. It changes only through cells, and none may be borrowed mutably
/// across a safepoint if it holds values.
///
/// Once made, it must pass each value that it is given, or moves to a higher index, to
/// [`Heap::note_store`](crate::runtime::heap::Heap::note_store).
pub trait Foreign: Any {
    /// How many values it holds.
    fn part_count(&self) -> usize {
        0
    }

    /// One of those values.
    fn part(&self, _index: usize) -> Value {
        Value::NULL
    }

    /// The memory that it owns, which counts towards the limit.
    fn owned_bytes(&self) -> usize {
        0
    }

    /// The dict whose keys answer `in` for it, if it has one.
    fn keys(&self) -> Option<Gc<Dict>> {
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

    pub fn object(&self) -> &dyn Foreign {
        &*self.object
    }

    pub(super) fn owned_bytes(&self) -> usize {
        size_of_val(self.object()) + self.object.owned_bytes()
    }

    pub fn downcast<T: Foreign>(&self) -> Option<&T> {
        (self.object() as &dyn Any).downcast_ref()
    }
}

/// A function of the embedding program.
#[repr(C)]
pub struct HostFunction {
    header: Header,
    pub name: String,
    /// What `vm` runs to call it.
    pub(in crate::runtime) body: Attachment,
}

/// A field of a host type, as built-in or host functions that take the object first.
pub struct HostField {
    pub name: String,
    pub get: Value,
    pub set: Option<Value>,
}

/// A native or host type as one engine knows it. Its values are built-in or host functions.
#[derive(Default)]
pub struct ForeignType {
    pub name: Cow<'static, str>,
    pub constructor: Option<Value>,
    pub methods: Vec<(Cow<'static, str>, Value)>,
    pub fields: Vec<HostField>,
}

impl ForeignType {
    /// Where a method is among [`ForeignType::methods`], which stays so if it is replaced.
    pub fn method_index(&self, name: &str) -> Option<usize> {
        self.methods.iter().position(|(known, _)| known == name)
    }

    pub(in crate::runtime) fn method(&self, name: &str) -> Option<Value> {
        self.method_index(name).map(|index| self.methods[index].1)
    }

    pub(super) fn values(&self) -> impl Iterator<Item = Value> {
        let fields = self.fields.iter().flat_map(|it| [Some(it.get), it.set]);
        let methods = self.methods.iter().map(|method| method.1);
        fields.chain([self.constructor]).flatten().chain(methods)
    }

    pub(in crate::runtime) fn field(&self, name: &str) -> Option<&HostField> {
        self.fields.iter().find(|field| field.name == name)
    }
}

impl Store {
    /// Boxes an object of a native or host type.
    pub fn new_foreign(&mut self, kind: Type, object: impl Foreign) -> Value {
        let object = Box::new(object);
        let boxed = (self.heap).allocate(Tag::Foreign, kind.0, 0, |header| ForeignBox {
            header,
            object,
        });
        self.heap.add_owner(boxed);
        self.heap.note_growth(boxed.header(), boxed.owned_bytes());
        boxed.into()
    }

    /// A host function that has no body yet.
    pub(in crate::runtime) fn new_host_function(&mut self, name: String) -> Gc<HostFunction> {
        let body = Attachment::default();
        let fields = |header| HostFunction { header, name, body };
        let function = self.heap.allocate(Tag::Host, 0, 0, fields);
        self.heap.add_owner(function);
        self.definitions.host_functions += 1;
        self.update_exemption();
        function
    }

    /// The type of a foreign object.
    #[inline]
    pub fn foreign_type(&self, value: Value) -> Option<&ForeignType> {
        Some(&self.foreign_types[value.as_foreign()?.kind().foreign_index()?])
    }
}
