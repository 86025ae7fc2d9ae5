//! The operators, as every stage from the lexer to the compiled tier names them.
//!
//! Those with a comment of their own have no token.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    Neg,
    Plus,
    Not,
    BitNot,
    /// The text of `${value:spec}`.
    Format(super::Format),
    /// The left side of `x | f()`: itself, or the TypeError that suggests `|>`.
    BitOrOperand,
    /// The operand of `*xs`, copied into a new list.
    Spread,
    /// The operand of `**d`, copied into a new dict.
    SpreadKeywords,
}

/// `not in` and `is not` are `Not` around `In` and `Is`. Literal and const patterns use `Is`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    Pow,
    BitAnd,
    BitOr,
    BitXor,
    Shl,
    Shr,
    ShrUnsigned,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    Xor,
    In,
    Is,
    /// The test of `name: Type`: as `Is`, but a TypeError unless the right side is a type.
    HasType,
    Range,
    RangeInclusive,
}

impl BinaryOp {
    pub fn spelling(self) -> &'static str {
        use BinaryOp::*;
        match self {
            Add => "+",
            Sub => "-",
            Mul => "*",
            Div => "/",
            Rem => "%",
            Pow => "**",
            BitAnd => "&",
            BitOr => "|",
            BitXor => "^",
            Shl => "<<",
            Shr => ">>",
            ShrUnsigned => ">>>",
            Eq => "==",
            Ne => "!=",
            Lt => "<",
            Le => "<=",
            Gt => ">",
            Ge => ">=",
            Xor => "xor",
            In => "in",
            Is | HasType => "is",
            Range => "..",
            RangeInclusive => "..=",
        }
    }
}
