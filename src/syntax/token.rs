//! The tokens that the lexer hands to the parser.

use super::Span;
use super::ast::{BinaryOp, Name};

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: TokenKind,
    pub span: Span,
    /// The line that it starts on.
    pub line: u32,
    /// For an opening bracket that is closed, the index of the token that closes it.
    pub closer: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TokenKind {
    Name(Name),
    Keyword(Keyword),
    Label(Name),
    Underscore,
    Int(i64),
    /// 9223372036854775808, which is an int only after a `-`.
    MinIntMagnitude,
    Float(f64),
    /// A whole string, or a stretch of text in one that has insertions.
    Str(Name),
    /// The quotes of a string that has insertions.
    OpenQuote,
    CloseQuote,
    /// The `${` and `}` of an insertion.
    OpenInsertion,
    CloseInsertion,
    /// From the `:` in an insertion up to its `}`, whether or not that is well formed.
    Format,
    OpenParen,
    CloseParen,
    OpenBracket,
    CloseBracket,
    OpenBrace,
    CloseBrace,
    /// An operator written with symbols. `++` and `--` are two of these.
    Op(BinaryOp),
    OpAssign(BinaryOp),
    Assign,
    Tilde,
    Pipe,
    BarBar,
    Arrow,
    FatArrow,
    Question,
    Dot,
    Comma,
    Colon,
    ColonColon,
    Semicolon,
    /// Something that the lexer has already reported.
    Invalid,
    End,
}

macro_rules! keywords {
    ($($name:ident $text:literal)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Keyword {
            $($name,)*
        }

        #[cfg(feature = "cli")]
        pub const KEYWORDS: &[&str] = &[$($text),*];

        impl Keyword {
            pub fn from_text(text: &str) -> Option<Self> {
                match text {
                    $($text => Some(Self::$name),)*
                    _ => None,
                }
            }

            pub fn text(self) -> &'static str {
                match self {
                    $(Self::$name => $text,)*
                }
            }
        }
    };
}

keywords! {
    And "and" Break "break" Case "case" Catch "catch" Class "class" Const "const"
    Continue "continue" Else "else" Enum "enum" False "false" Finally "finally" Fn "fn" For "for"
    If "if" In "in" Is "is" Loop "loop" Match "match" Not "not" Null "null" Or "or" Pub "pub"
    Return "return" SelfValue "self" Static "static" Super "super" True "true" Try "try" Use "use"
    Var "var" While "while" With "with" Xor "xor"
}

impl TokenKind {
    pub fn starts_expression(self) -> bool {
        use self::Keyword::*;
        use TokenKind::*;
        match self {
            Name(_) | Label(_) | Int(_) | MinIntMagnitude | Float(_) | Str(_) | OpenQuote => true,
            OpenParen | OpenBracket | OpenBrace | Tilde | BarBar | Underscore | Invalid => true,
            Op(op) => matches!(op, BinaryOp::Add | BinaryOp::Sub | BinaryOp::BitOr),
            TokenKind::Keyword(word) => matches!(
                word,
                Break
                    | Continue
                    | False
                    | For
                    | If
                    | Loop
                    | Match
                    | Not
                    | Null
                    | Return
                    | SelfValue
                    | True
                    | Try
                    | While
                    | With
            ),
            _ => false,
        }
    }

    pub fn starts_declaration(self) -> bool {
        use self::Keyword::*;
        matches!(
            self,
            Self::Keyword(Class | Const | Enum | Fn | Pub | Static | Use | Var)
        )
    }
}
