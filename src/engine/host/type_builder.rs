//! Giving a host type its constructor, methods and fields.

use std::fmt;
use std::marker::PhantomData;

use super::function::{HostFn, IntoBody, Name};
use super::object::HostType;
use super::parameter::Outcome;
use crate::engine::{Engine, FromScript, IntoScript};
use crate::runtime::{ForeignType, HostField, Type, Value as Raw};

/// Adds members to a [`HostType`]. Each takes effect at once, and replaces any of the same name.
/// See [`Engine::register_type`].
pub struct TypeBuilder<'a, T> {
    engine: &'a mut Engine,
    kind: Type,
    host_type: PhantomData<fn(T)>,
}

impl<'a, T: HostType> TypeBuilder<'a, T> {
    pub(in crate::engine) fn new(engine: &'a mut Engine, kind: Type) -> Self {
        TypeBuilder {
            engine,
            kind,
            host_type: PhantomData,
        }
    }

    /// Sets what calling the type runs, as in `Point(1, 2)`.
    pub fn constructor<S>(&mut self, function: impl HostFn<S>) -> &mut Self {
        let text = self
            .engine
            .machine
            .vm
            .name_of_type(self.kind.into())
            .to_owned();
        let function = self
            .engine
            .add_function(Name { text, receivers: 0 }, function.into_body());
        self.members().constructor = Some(function);
        self
    }

    /// Adds a method, whose first parameter (after any [`Context`](crate::Context)) is the object:
    /// `&T` or `&mut T`. One named like `op_add`, `op_get_item`, `op_str` or `op_next` defines that
    /// operator, as in a class.
    pub fn method<S>(&mut self, name: &str, function: impl HostFn<S>) -> &mut Self {
        let function = self.add_member_function(name, function);
        let members = self.members();
        match members.method_index(name) {
            Some(index) => members.methods[index].1 = function,
            None => members.methods.push((name.to_owned().into(), function)),
        }
        self
    }

    /// Adds a field that scripts can only read.
    pub fn getter<V: IntoScript + 'static>(
        &mut self,
        name: &str,
        get: impl Fn(&T) -> V + 'static,
    ) -> &mut Self {
        let get = self.add_member_function(name, get);
        self.add_field(name, get, None)
    }

    /// Adds a field that scripts can read and assign. `set` returns `()` or a `Result`, as a
    /// [`HostFn`] may.
    pub fn field<V: IntoScript + FromScript + 'static, R: Outcome<O> + 'static, O>(
        &mut self,
        name: &str,
        get: impl Fn(&T) -> V + 'static,
        set: impl Fn(&mut T, V) -> R + 'static,
    ) -> &mut Self {
        let (get, set) = (
            self.add_member_function(name, get),
            self.add_member_function(name, set),
        );
        self.add_field(name, get, Some(set))
    }

    fn add_field(&mut self, name: &str, get: Raw, set: Option<Raw>) -> &mut Self {
        let fields = &mut self.members().fields;
        fields.retain(|field| field.name != name);
        fields.push(HostField {
            name: name.into(),
            get,
            set,
        });
        self
    }

    fn add_member_function<S>(&mut self, name: &str, function: impl IntoBody<S>) -> Raw {
        let owner = self.engine.machine.vm.name_of_type(self.kind.into());
        let name = Name {
            text: format!("{owner}.{name}"),
            receivers: 1,
        };
        self.engine.add_function(name, function.into_body())
    }

    fn members(&mut self) -> &mut ForeignType {
        self.engine.machine.vm.edit_type(self.kind)
    }
}

impl<T> fmt::Debug for TypeBuilder<'_, T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("TypeBuilder").finish_non_exhaustive()
    }
}
