//! What all values of one class or variant declaration share: where each name lives.

use foldhash::HashMap;

use super::Value;
use crate::tree::{self, ClassId, EnumId, FieldDefault, FunctionId, Program, Symbol};

/// A variant's number among all those of the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VariantId(pub u32);

pub struct VariantLayout {
    pub owner: EnumId,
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
    pub is_annotated: bool,
    /// The default if it is a literal, else undefined.
    pub literal: Value,
}

pub struct ClassLayout {
    pub id: ClassId,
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
    pub(in crate::runtime) fn new(
        program: &Program,
        id: ClassId,
        literals: Vec<Value>,
    ) -> ClassLayout {
        let class = &program.classes[id.index()];
        let mut names = HashMap::default();
        let mut operators = [None; Operator::NAMES.len()];
        for (index, member) in class.members.iter().enumerate() {
            let (name, kind) = match *member {
                tree::Member::Method(name, function) => {
                    let text = &*program.symbols[name.index()];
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
        let layout_of = |(field, literal): (&tree::Field, Value)| FieldLayout {
            name: field.name,
            is_annotated: field.annotation.is_some(),
            literal,
        };
        ClassLayout {
            id,
            name: class.name,
            fields: class.fields.iter().zip(literals).map(layout_of).collect(),
            member_count: class.members.len(),
            literal_defaults_from: last_computed.map_or(0, |index| index + 1),
            has_annotations: class.fields.iter().any(|field| field.annotation.is_some()),
            names,
            operators,
        }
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
