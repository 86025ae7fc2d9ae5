//! The 16-byte value: a tag and a payload.
//!
//! Both halves are whole words, so a value (and a `Result` of one) travels in two registers, and
//! zeroed memory reads as null.

use super::{
    Array, Bound, Class, Closure, Definition, Dict, ErrorObject, ForeignBox, Generator,
    HostFunction, Instance, List, PackedKey, Range, Str, Type, VarCell, Variant,
};
use crate::runtime::heap::{Gc, Header};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u64)]
pub enum Tag {
    Null,
    Unit,
    Bool,
    Int,
    Float,
    /// A variable before its declaration has run, or an argument left out. Scripts never hold it.
    Undefined,
    /// A short list of ints, as a dict holds it for a key. Scripts never hold it.
    Key,
    Native,
    /// A built-in or host type.
    Type,
    StdModule,
    // From here on the payload points to a heap object.
    /// A variant with a payload, named but not yet called.
    Constructor,
    Enum,
    Module,
    /// A function of the embedding program.
    Host,
    Str,
    List,
    Dict,
    Range,
    Array,
    Closure,
    Bound,
    Generator,
    Instance,
    Variant,
    Class,
    Error,
    /// The box of a captured variable. Scripts never hold it.
    Cell,
    /// An object that the library or the embedding program defines in Rust.
    Foreign,
    /// What keeps a function, a class or a file loaded. Only the engine's own lists hold it.
    Definition,
}

impl Tag {
    pub const FIRST_HEAP: Tag = Tag::Constructor;
    const COUNT: u64 = Tag::Definition as u64 + 1;

    #[inline(always)]
    pub fn from_number(number: u64) -> Option<Tag> {
        // SAFETY: the discriminants are exactly `0..COUNT`.
        (number < Self::COUNT).then(|| unsafe { std::mem::transmute::<u64, Tag>(number) })
    }

    #[inline(always)]
    pub fn is_heap(self) -> bool {
        self >= Tag::FIRST_HEAP
    }

    /// Whether the [shape](Value::shape) of its values says more than the tag.
    #[inline(always)]
    pub fn has_detail(self) -> bool {
        use Tag::*;
        matches!(
            self,
            Instance | Variant | Class | Foreign | Closure | Bound | Generator | Array
        )
    }

    /// This tag as a member of a bit set.
    #[inline(always)]
    pub const fn bit(self) -> u32 {
        1 << self as u32
    }
}

#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Value {
    tag: Tag,
    bits: u64,
}

/// The addresses of a built-in's declaration, and of a `std` module's. Those name the engine that
/// runs them, so it is `vm` that makes these and gives them their meaning.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct NativeRef(pub(in crate::runtime) usize);

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct StdModuleRef(pub(in crate::runtime) usize);

/// Declares [`View`], and each heap type's conversions to and from a [`Value`].
macro_rules! heap_values {
    ($($tag:ident($object:ty) $accessor:ident,)*) => {
        /// A value taken apart for `match`.
        #[derive(Clone, Copy)]
        #[repr(C, u64)]
        pub enum View {
            Null,
            Unit,
            Bool(bool),
            Int(i64),
            Float(f64),
            Undefined,
            Key(PackedKey),
            Native(NativeRef),
            Type(Type),
            StdModule(StdModuleRef),
            Constructor(Gc<Definition>),
            Enum(Gc<Definition>),
            Module(Gc<Definition>),
            $($tag(Gc<$object>),)*
            Definition(Gc<Definition>),
        }

        impl Value {
            #[inline(always)]
            pub fn view(self) -> View {
                // A narrow payload is read from the first bytes of the word.
                let bits = match self.tag {
                    _ if cfg!(target_endian = "little") => self.bits,
                    Tag::Bool => self.bits << 56,
                    Tag::Type => self.bits << 32,
                    _ => self.bits,
                };
                // SAFETY: `View` has `Tag`'s variants in `Tag`'s order, each followed by the
                // payload that values with that tag are made from. Matching on it then costs one
                // comparison, where converting variant by variant would cost a jump table.
                unsafe { std::mem::transmute::<Value, View>(Value { bits, ..self }) }
            }

            $(
                #[inline(always)]
                pub fn $accessor(self) -> Option<Gc<$object>> {
                    // SAFETY: a heap tag is only ever given to an object of its type.
                    (self.tag == Tag::$tag).then(|| unsafe { Gc::from_address(self.bits as usize) })
                }
            )*
        }

        $(
            impl From<Gc<$object>> for Value {
                #[inline(always)]
                fn from(object: Gc<$object>) -> Value {
                    Value::new(Tag::$tag, object.address() as u64)
                }
            }
        )*
    };
}

heap_values! {
    Host(HostFunction) as_host,
    Str(Str) as_str,
    List(List) as_list,
    Dict(Dict) as_dict,
    Range(Range) as_range,
    Array(Array) as_array,
    Closure(Closure) as_closure,
    Bound(Bound) as_bound,
    Generator(Generator) as_generator,
    Instance(Instance) as_instance,
    Variant(Variant) as_variant,
    Class(Class) as_class,
    Error(ErrorObject) as_error,
    Cell(VarCell) as_cell,
    Foreign(ForeignBox) as_foreign,
}

impl Value {
    pub const NULL: Value = Value::new(Tag::Null, 0);
    pub const UNIT: Value = Value::new(Tag::Unit, 0);
    pub const UNDEFINED: Value = Value::new(Tag::Undefined, 0);

    #[inline(always)]
    const fn new(tag: Tag, bits: u64) -> Value {
        Value { tag, bits }
    }

    /// Puts a value together again from its halves.
    ///
    /// # Safety
    /// They must be the [`Value::tag`] and [`Value::bits`] of a live value.
    #[inline(always)]
    pub unsafe fn from_parts(tag: u64, bits: u64) -> Value {
        debug_assert!(tag < Tag::COUNT);
        // SAFETY: the caller took the number from a tag.
        Value::new(unsafe { Tag::from_number(tag).unwrap_unchecked() }, bits)
    }

    #[inline(always)]
    pub const fn int(int: i64) -> Value {
        Value::new(Tag::Int, int as u64)
    }

    #[inline(always)]
    pub const fn float(float: f64) -> Value {
        Value::new(Tag::Float, float.to_bits())
    }

    #[inline(always)]
    pub const fn bool(truth: bool) -> Value {
        Value::new(Tag::Bool, truth as u64)
    }

    #[inline(always)]
    pub fn tag(self) -> Tag {
        self.tag
    }

    /// The payload: 0 for null, unit and undefined, and 0 or 1 for a bool.
    #[inline(always)]
    pub fn bits(self) -> u64 {
        self.bits
    }

    #[inline(always)]
    pub fn as_int(self) -> Option<i64> {
        (self.tag == Tag::Int).then_some(self.bits as i64)
    }

    #[inline(always)]
    pub fn as_float(self) -> Option<f64> {
        (self.tag == Tag::Float).then_some(f64::from_bits(self.bits))
    }

    /// A float, or an int converted to one.
    #[inline(always)]
    pub fn as_number(self) -> Option<f64> {
        self.as_float().or(self.as_int().map(|int| int as f64))
    }

    #[inline(always)]
    pub fn as_bool(self) -> Option<bool> {
        (self.tag == Tag::Bool).then_some(self.bits != 0)
    }

    pub(super) fn as_definition(self) -> Option<Gc<Definition>> {
        match self.view() {
            View::Constructor(it) | View::Enum(it) | View::Module(it) | View::Definition(it) => {
                Some(it)
            }
            _ => None,
        }
    }

    #[inline(always)]
    pub fn is_undefined(self) -> bool {
        self.tag == Tag::Undefined
    }

    #[inline(always)]
    pub fn is_identical(self, other: Value) -> bool {
        self.tag == other.tag && self.bits == other.bits
    }

    #[inline(always)]
    pub fn header(self) -> Option<Gc<Header>> {
        // SAFETY: every heap object starts with a header.
        (self.tag.is_heap()).then(|| unsafe { Gc::from_address(self.bits as usize) })
    }

    /// The value that an object is.
    ///
    /// # Safety
    /// It must have been allocated with a heap tag.
    #[inline(always)]
    pub(super) unsafe fn of_object(object: Gc<Header>) -> Value {
        // SAFETY: as the caller promises.
        unsafe { Value::from_parts(object.kind().into(), object.address() as u64) }
    }

    /// A number that two values share only if they have the same fields and methods, the same
    /// code if they run any, and the same kind of element if they are arrays.
    #[inline(always)]
    pub fn shape(self) -> u32 {
        match (self.tag, self.header()) {
            (tag, Some(header)) if tag.has_detail() => Self::shape_of(self.tag, header.detail()),
            _ => self.tag as u32,
        }
    }

    /// Its [shape](Value::shape), which here also tells records with different keys apart.
    #[inline(always)]
    pub fn layout_shape(self) -> u32 {
        match self.as_dict() {
            Some(dict) => Self::shape_of(Tag::Dict, dict.header().detail()),
            None => self.shape(),
        }
    }

    #[inline(always)]
    pub fn shape_of(tag: Tag, detail: u32) -> u32 {
        detail << 5 | tag as u32
    }

    /// The tag and the header's detail that make up a [`Value::shape`].
    pub fn split_shape(shape: u32) -> (Tag, u32) {
        let tag = Tag::from_number(u64::from(shape & 31));
        (tag.unwrap_or(Tag::Undefined), shape >> 5)
    }
}

/// 2^63, the least float above every int.
pub const INT_LIMIT: f64 = 9_223_372_036_854_775_808.0;

/// The int that equals this float, if there is one.
pub fn exact_int(float: f64) -> Option<i64> {
    (float < INT_LIMIT && float as i64 as f64 == float).then_some(float as i64)
}

impl From<Tag> for u8 {
    #[inline(always)]
    fn from(tag: Tag) -> u8 {
        tag as u8
    }
}

impl From<PackedKey> for Value {
    #[inline(always)]
    fn from(key: PackedKey) -> Value {
        Value::new(Tag::Key, key.0)
    }
}

impl From<Type> for Value {
    fn from(kind: Type) -> Value {
        Value::new(Tag::Type, kind.0.into())
    }
}

impl From<Gc<Definition>> for Value {
    #[inline(always)]
    fn from(definition: Gc<Definition>) -> Value {
        // SAFETY: a definition is allocated with one of the four tags that stand for one.
        unsafe { Value::of_object(definition.header()) }
    }
}
