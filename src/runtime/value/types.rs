//! Type values, the test `value is Type`, and how messages name a value's type.

use super::{ErrorKind, Result, Store, Tag, Value, View, raise};

/// The name of each core type's value, and what `type` gives for its members.
const CORE_NAMES: [(&str, &str); 12] = [
    ("Null", "null"),
    ("Unit", "unit"),
    ("Bool", "bool"),
    ("Int", "int"),
    ("Float", "float"),
    ("String", "string"),
    ("List", "list"),
    ("Dict", "dict"),
    ("Range", "range"),
    ("Array", "array"),
    ("Generator", "generator"),
    ("Function", "function"),
];

const FUNCTION_TAGS: u32 = Tag::Closure.bit()
    | Tag::Bound.bit()
    | Tag::Native.bit()
    | Tag::Host.bit()
    | Tag::Constructor.bit();

/// The tags of the members of each core type, and then of `Error`.
const CORE_TAGS: [u32; 13] = [
    Tag::Null.bit(),
    Tag::Unit.bit(),
    Tag::Bool.bit(),
    Tag::Int.bit(),
    Tag::Float.bit(),
    Tag::Str.bit(),
    Tag::List.bit(),
    Tag::Dict.bit(),
    Tag::Range.bit(),
    Tag::Array.bit(),
    Tag::Generator.bit(),
    FUNCTION_TAGS,
    Tag::Error.bit(),
];

/// A type that no script declared. The core types and `Error` are numbered first, then the kinds
/// of error, then the foreign types.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Type(pub(in crate::runtime) u32);

impl Type {
    /// The one core type that is imported, and that can be called.
    pub(in crate::runtime) const ARRAY: Type = Type(9);
    const FIRST_ERROR: usize = CORE_TAGS.len();
    const FIRST_FOREIGN: usize = Self::FIRST_ERROR + ErrorKind::ALL.len();

    pub(in crate::runtime) fn foreign(index: usize) -> Type {
        Type((Self::FIRST_FOREIGN + index) as u32)
    }

    fn names() -> impl Iterator<Item = &'static str> {
        let core = CORE_NAMES.iter().map(|names| names.0);
        (core.chain(["Error"])).chain(ErrorKind::ALL.iter().map(|kind| kind.name()))
    }

    /// The types that are in scope everywhere, by name.
    pub(in crate::runtime) fn built_in() -> impl Iterator<Item = (&'static str, Type)> {
        (Self::names().zip((0..).map(Type))).filter(|it| it.1 != Type::ARRAY)
    }

    /// The set of its members' tags, if the tag alone decides membership.
    #[inline(always)]
    pub fn tags(self) -> Option<u32> {
        CORE_TAGS.get(self.0 as usize).copied()
    }

    /// The [shape](Value::shape) of the objects of a foreign type.
    #[cfg(feature = "jit")]
    pub fn shape_of_members(self) -> u32 {
        Value::shape_of(Tag::Foreign, self.0)
    }

    pub fn error_kind(self) -> Option<ErrorKind> {
        let index = (self.0 as usize).checked_sub(Self::FIRST_ERROR)?;
        ErrorKind::ALL.get(index).copied()
    }

    pub(in crate::runtime) fn foreign_index(self) -> Option<usize> {
        (self.0 as usize).checked_sub(Self::FIRST_FOREIGN)
    }
}

impl Value {
    #[inline(always)]
    pub fn is_type(self) -> bool {
        matches!(self.tag(), Tag::Type | Tag::Class | Tag::Enum)
    }

    pub fn is_function(self) -> bool {
        self.tag().bit() & FUNCTION_TAGS != 0
    }
}

impl Tag {
    /// What `type` gives for values with this tag, or a word for them where that varies.
    pub fn name(self) -> &'static str {
        let core = (CORE_TAGS.iter().zip(CORE_NAMES)).find(|(tags, _)| *tags & self.bit() != 0);
        if let Some((_, names)) = core {
            return names.1;
        }
        match self {
            Tag::Type | Tag::Class | Tag::Enum => "type",
            Tag::Module | Tag::StdModule => "module",
            Tag::Key => "list",
            Tag::Instance => "instance",
            Tag::Variant => "enum value",
            Tag::Error => "error",
            Tag::Cell => "captured variable",
            Tag::Undefined => "missing argument",
            _ => "object",
        }
    }
}

impl Store {
    /// Whether `value` is of the type `kind`; false if that is no type value.
    #[inline]
    pub fn has_type(&self, value: Value, kind: Value) -> bool {
        match (kind.view(), value.view()) {
            (View::Type(kind), view) => match (kind.tags(), view) {
                (Some(tags), _) => tags & value.tag().bit() != 0,
                (None, View::Error(error)) => kind.error_kind() == Some(error.kind),
                (None, View::Foreign(foreign)) => foreign.kind() == kind,
                _ => false,
            },
            (View::Class(class), View::Instance(instance)) => instance.class == class,
            (View::Enum(kind), View::Variant(it)) => self.variant(it.id()).definition == kind,
            _ => false,
        }
    }

    /// The test of an annotation, which must name a type.
    pub fn matches_annotation(&mut self, value: Value, kind: Value) -> Result<bool> {
        if !kind.is_type() {
            let found = self.describe(kind);
            raise!(self, Type, "an annotation must be a type, not {found}");
        }
        Ok(self.has_type(value, kind))
    }

    /// Gives `value` back if it has the annotated type.
    pub fn check_annotation(&mut self, value: Value, kind: Value) -> Result<Value> {
        if !self.matches_annotation(value, kind)? {
            let (wanted, found) = (self.name_of_type(kind), self.describe(value));
            raise!(
                self,
                Type,
                "expected a value of type {wanted}, found {found}"
            );
        }
        Ok(value)
    }

    /// The name that a type value is declared under.
    pub fn name_of_type(&self, kind: Value) -> &str {
        match kind.view() {
            View::Class(class) => self.name(class.layout().name),
            View::Enum(kind) => self.name(self.enum_layout(kind.enum_id()).name),
            View::Type(kind) => match kind.foreign_index() {
                Some(index) => &self.foreign_types[index].name,
                None => Type::names().nth(kind.0 as usize).unwrap_or_default(),
            },
            _ => "",
        }
    }

    /// What `type(value)` gives.
    pub fn type_name(&self, value: Value) -> &str {
        match value.view() {
            View::Instance(instance) => self.name_of_type(instance.class.into()),
            View::Variant(variant) => {
                self.name_of_type(self.variant(variant.id()).definition.into())
            }
            View::Error(error) => error.kind.name(),
            View::Foreign(foreign) => self.name_of_type(foreign.kind().into()),
            _ => value.tag().name(),
        }
    }

    /// A value's type as a message words it: "an int", "a Point", "null".
    pub fn describe(&self, value: Value) -> String {
        let name = self.type_name(value);
        match value.tag() {
            Tag::Null | Tag::Unit => name.to_owned(),
            _ if value.is_type() => format!("the type {}", self.name_of_type(value)),
            _ if name.starts_with(['a', 'e', 'i', 'o', 'A', 'E', 'I', 'O']) => format!("an {name}"),
            _ => format!("a {name}"),
        }
    }
}
