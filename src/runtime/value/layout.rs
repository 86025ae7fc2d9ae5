//! What all values of one class or variant declaration share: where each name lives.

use std::rc::Rc;

use foldhash::HashMap;

use super::table::Lease;
use super::{Definition, Store, Value};
use crate::runtime::heap::Gc;
use crate::tree::{self, ClassId, FieldDefault, FunctionId, Symbol};

/// A variant's number among all those of an engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VariantId(pub u32);

pub struct VariantLayout {
    /// Its enum.
    pub definition: Gc<Definition>,
    pub name: Symbol,
    pub payload: Vec<Symbol>,
    /// The one value of a variant without payload, else its constructor.
    pub value: Value,
}

macro_rules! operators {
    ($($operator:ident $name:literal)*) => {
        /// The methods that the language calls by itself.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Operator { $($operator),* }

        impl Operator {
            const NAMES: &[&str] = &[$($name),*];
        }
    };
}

operators! {
    Add "op_add" Sub "op_sub" Mul "op_mul" Div "op_div" Mod "op_mod" Pow "op_pow" Neg "op_neg"
    BitAnd "op_bitwise_and" BitOr "op_bitwise_or" BitXor "op_bitwise_xor" BitNot "op_bitwise_not"
    Shl "op_lshift" Shr "op_rshift" Eq "op_eq" Ne "op_ne" Lt "op_lt" Le "op_le" Gt "op_gt"
    Ge "op_ge" GetItem "op_get_item" SetItem "op_set_item" Call "op_call" Str "op_str"
    Iter "op_iter" Next "op_next" Contains "op_contains" Open "op_open" Close "close"
    FallbackClose "op_close"
}

impl Operator {
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}

/// What a name means in a class. A field's number indexes the instance, any other the class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MemberKind {
    Field(usize),
    Method(usize, FunctionId),
    Static(usize, FunctionId),
    Const(usize),
}

pub struct FieldLayout {
    pub name: Symbol,
    pub default: FieldDefault,
    pub annotation: Option<tree::FieldType>,
    /// The default if it is a literal, else undefined.
    pub literal: Value,
}

pub struct ClassLayout {
    pub id: ClassId,
    /// Whatever goes by the id after the class may have died, as a cache does, must hold this.
    pub lease: Rc<Lease>,
    pub definition: Gc<Definition>,
    pub name: Symbol,
    pub fields: Vec<FieldLayout>,
    pub member_count: usize,
    /// With this many positional arguments or more, every other field has a literal default.
    pub literal_defaults_from: usize,
    pub has_annotations: bool,
    pub(in crate::runtime) names: HashMap<Symbol, MemberKind>,
    operators: [Option<(usize, FunctionId)>; Operator::NAMES.len()],
}

impl ClassLayout {
    pub(super) fn new(
        store: &Store,
        id: ClassId,
        class: tree::Class,
        definition: Gc<Definition>,
        lease: Lease,
    ) -> ClassLayout {
        let mut names = HashMap::default();
        let mut operators = [None; Operator::NAMES.len()];
        for (index, member) in class.members.iter().enumerate() {
            let (name, kind) = match *member {
                tree::Member::Method(name, function) => {
                    let text = store.name(name);
                    if let Some(at) = Operator::NAMES.iter().position(|&known| known == text) {
                        operators[at] = Some((index, function));
                    }
                    (name, MemberKind::Method(index, function))
                }
                tree::Member::Static(name, function) => (name, MemberKind::Static(index, function)),
                tree::Member::Const(name) => (name, MemberKind::Const(index)),
                tree::Member::Hidden => continue,
            };
            names.insert(name, kind);
        }
        let numbered = class.fields.iter().enumerate();
        names.extend(numbered.map(|(index, field)| (field.name, MemberKind::Field(index))));
        let is_computed = |field: &tree::Field| !matches!(field.default, FieldDefault::Literal(_));
        let last_computed = class.fields.iter().rposition(is_computed);
        let has_annotations = class.fields.iter().any(|field| field.annotation.is_some());
        let layout_of = |field: tree::Field| FieldLayout {
            name: field.name,
            literal: match field.default {
                FieldDefault::Literal(literal) => store.literal(literal),
                _ => Value::UNDEFINED,
            },
            default: field.default,
            annotation: field.annotation,
        };
        ClassLayout {
            id,
            lease: Rc::new(lease),
            definition,
            name: class.name,
            fields: class.fields.into_iter().map(layout_of).collect(),
            member_count: class.members.len(),
            literal_defaults_from: last_computed.map_or(0, |index| index + 1),
            has_annotations,
            names,
            operators,
        }
    }

    pub(super) fn bytes_held(&self) -> usize {
        let names = self.names.capacity() * size_of::<(Symbol, MemberKind)>();
        size_of::<Self>() + size_of_val(&*self.fields) + names
    }

    pub fn find(&self, name: Symbol) -> Option<MemberKind> {
        self.names.get(&name).copied()
    }

    /// The member that holds an operator's method, and that method's function.
    #[inline(always)]
    pub fn operator(&self, operator: Operator) -> Option<(usize, FunctionId)> {
        self.operators[operator as usize]
    }

    pub fn defines_equality(&self) -> bool {
        self.operator(Operator::Eq).is_some() || self.operator(Operator::Ne).is_some()
    }
}
