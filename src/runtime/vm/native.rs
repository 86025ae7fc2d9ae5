//! How functions and types written in Rust are declared.

use super::{Catalog, Vm};
use crate::runtime::heap::Gc;
use crate::runtime::value::{
    Foreign, ForeignType, HostFunction, NativeRef, Result, StdModuleRef, Store, Tag, Type, Value,
    View,
};

type WithStore = fn(&mut Store, &[Value]) -> Result<Value>;
type WithVm = fn(&mut Vm, &[Value]) -> Result<Value>;

/// A built-in's function, by what it may do besides making values and raising.
///
/// The first two get only the [`Store`], so they can reach neither script code nor the collector.
#[derive(Clone, Copy)]
pub enum Run {
    /// Nothing.
    Reads(WithStore),
    /// Changes its arguments, or ends the script.
    Changes(WithStore),
    /// Changes nothing itself, but applies operators to its arguments, which may call methods.
    Asks(WithVm),
    /// Anything: it calls functions, reaches the host, or both changes and asks.
    Calls(WithVm),
}

/// A built-in function or method. A method's receiver is its first argument.
///
/// The arguments are rooted and their count has been checked. An optional one that was left out
/// is missing from the end, or undefined if a later one was given by keyword. Those that follow a
/// `*a` are keyword-only, and come after an undefined value that ends it.
pub struct Native {
    /// As the manual shows it. `a` is required, `a?` and `a = 1` are optional and may be given by
    /// keyword, `[a]` is optional and positional only, `*a` is any number more.
    pub signature: &'static str,
    pub doc: &'static str,
    pub run: Run,
    pub name: &'static str,
    pub min_args: usize,
    pub max_args: usize,
}

impl Native {
    pub const fn new(signature: &'static str, doc: &'static str, run: Run) -> Native {
        let bytes = signature.as_bytes();
        let mut at = 0;
        while bytes[at] != b'(' {
            at += 1;
        }
        let (name, _) = signature.split_at(at);
        let (mut min_args, mut max_args, mut is_optional) = (0, 0usize, false);
        while at + 1 < bytes.len() && bytes[at] != b')' {
            at += 1;
            match bytes[at] {
                b'?' | b'=' | b'[' => is_optional = true,
                b'*' => (is_optional, max_args) = (true, usize::MAX),
                b',' | b')' if bytes[at - 1] != b'(' => {
                    min_args += if is_optional { 0 } else { 1 };
                    max_args = max_args.saturating_add(1);
                }
                _ => {}
            }
        }
        Native {
            signature,
            doc,
            run,
            name,
            min_args,
            max_args,
        }
    }

    /// The built-in that a word of an [`ActivityCell`](crate::runtime::ActivityCell) stands for.
    ///
    /// # Safety
    /// The word must have been read from such a cell, and be no activity's number.
    pub unsafe fn of_activity(word: usize) -> &'static Native {
        // SAFETY: only `call_native` stores anything else there, and every built-in is a static.
        unsafe { &*(word as *const Native) }
    }

    /// Whether calling it again would do no harm, as long as it has reached no script code.
    pub fn is_pure(&self) -> bool {
        matches!(self.run, Run::Reads(_) | Run::Asks(_))
    }

    /// The position of the optional parameter that a call with `given` other arguments may name.
    pub fn keyword_position(&self, keyword: &str, given: usize) -> Option<usize> {
        let parameters = || self.signature[self.name.len() + 1..].split(", ");
        let index = parameters().position(|parameter| {
            let rest = parameter.strip_prefix(keyword).unwrap_or("");
            rest.starts_with('?') || rest.starts_with(" =")
        })?;
        let rest = parameters().position(|parameter| parameter.starts_with('*'));
        Some(rest.map_or(index, |rest| given + index - rest))
    }
}

/// Lets a value hold a static declaration.
macro_rules! static_values {
    ($($tag:ident: $reference:ident -> $target:ty,)*) => {$(
        impl From<&'static $target> for Value {
            fn from(target: &'static $target) -> Value {
                // SAFETY: this is the payload that the tag calls for.
                unsafe { Value::from_parts(Tag::$tag as u64, std::ptr::from_ref(target) as u64) }
            }
        }

        impl $reference {
            #[inline(always)]
            pub fn get(self) -> &'static $target {
                // SAFETY: only the conversion above makes a value with this tag.
                unsafe { &*(self.0 as *const $target) }
            }
        }
    )*};
}

static_values! {
    Native: NativeRef -> Native,
    StdModule: StdModuleRef -> NativeModule,
}

impl Value {
    pub fn as_native(self) -> Option<&'static Native> {
        match self.view() {
            View::Native(native) => Some(native.get()),
            _ => None,
        }
    }
}

/// What a host function runs. It checks its own arguments, which are rooted.
type HostBody = Box<dyn Fn(&mut Vm, &[Value]) -> Result<Value>>;

/// A type of [`Foreign`](crate::runtime::value::Foreign) objects. Operators look for their `op_…` methods here.
pub struct NativeType {
    pub name: &'static str,
    pub doc: &'static str,
    /// What calling the type runs.
    pub constructor: Option<Native>,
    pub methods: &'static [Native],
}

impl From<&'static NativeType> for ForeignType {
    fn from(native: &'static NativeType) -> ForeignType {
        let entry = |method: &'static Native| (method.name.into(), method.into());
        ForeignType {
            name: native.name.into(),
            constructor: native.constructor.as_ref().map(Value::from),
            methods: native.methods.iter().map(entry).collect(),
            fields: Vec::new(),
        }
    }
}

pub struct NativeConstant {
    pub name: &'static str,
    pub doc: &'static str,
    pub value: Value,
}

/// A module under `std`.
pub struct NativeModule {
    pub name: &'static str,
    pub doc: &'static str,
    pub functions: &'static [&'static [Native]],
    pub constants: &'static [NativeConstant],
    pub types: &'static [&'static NativeType],
}

impl Vm {
    pub fn catalog(&self) -> &'static Catalog {
        self.catalog
    }

    /// Boxes an object of one of the catalog's types.
    pub fn new_native_object(&mut self, native: &NativeType, object: impl Foreign) -> Value {
        let kind = self.catalog().type_of(native);
        self.new_foreign(kind, object)
    }

    pub fn add_type(&mut self, kind: ForeignType) -> Type {
        if kind.method("op_eq").or(kind.method("op_ne")).is_some() {
            self.note_custom_equality();
        }
        self.foreign_types.push(kind);
        Type::foreign(self.foreign_types.len() - 1)
    }

    /// The members of a type that [`Vm::add_type`] made. Compiled code may have relied on the old.
    pub fn edit_type(&mut self, kind: Type) -> &mut ForeignType {
        self.invalidate_compiled_code();
        &mut self.foreign_types[kind.foreign_index().expect("the type is a foreign one")]
    }

    /// A function of the embedding program, which is not rooted.
    pub fn add_host_function(&mut self, name: String, body: HostBody) -> Value {
        let function = self.new_host_function(name);
        function.body.get_or_init(|| body);
        function.into()
    }

    /// Calls a rooted host function with rooted arguments.
    #[inline(always)]
    pub(super) fn call_host(
        &mut self,
        function: Gc<HostFunction>,
        args: &[Value],
    ) -> Result<Value> {
        let body: &HostBody =
            (function.body).get_or_init(|| unreachable!("it is made with a body"));
        self.with_roots(|vm| body(vm, args))
    }
}
