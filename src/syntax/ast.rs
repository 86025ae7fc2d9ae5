//! The syntax tree of one file.
//!
//! Expressions and patterns live in flat arenas and name each other by id, so dropping a tree
//! never recurses and later passes keep their findings in tables indexed by the same ids. Every
//! place that declares or uses a name is an [`ExprKind::Name`], so one such table serves for all.

use std::collections::HashSet;
use std::ops::{Index, Range};

pub use super::operator::{BinaryOp, UnaryOp};
use super::{Pos, Span};

/// An identifier or the text of a string, interned per file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Name(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ExprId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PatternId(pub u32);

#[derive(Debug, Default)]
pub struct Ast {
    pub body: Block,
    pub span: Span,
    pub exprs: Vec<Expr>,
    pub patterns: Vec<Pattern>,
    pub names: Vec<Box<str>>,
    /// Every name or glob of every `use`, in source order.
    pub imports: Vec<Import>,
    /// Where each assignment statement starts, in source order.
    pub assignments: Vec<Pos>,
    /// The names of the `gen fn`s, methods included.
    pub generators: HashSet<Name>,
    /// Statements that could not be parsed have been left out.
    pub has_gaps: bool,
    /// The names that those may have declared.
    pub doubtful: HashSet<Name>,
}

#[derive(Clone, Copy, Debug)]
pub struct Ident {
    pub name: Name,
    pub span: Span,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// Its operator, opening bracket or keyword.
    pub pos: Pos,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Literal {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Str(Name),
}

#[derive(Debug)]
pub enum ExprKind {
    /// A sign before a number is part of it.
    Literal(Literal),
    Interpolation(Vec<ExprId>),
    /// `self` too.
    Name(Name),
    List(Vec<ExprId>),
    /// Keys and values in turn.
    Dict(Vec<ExprId>),
    Unary(UnaryOp, ExprId),
    Binary(BinaryOp, ExprId, ExprId),
    And(ExprId, ExprId),
    Or(ExprId, ExprId),
    Index(ExprId, ExprId),
    Slice(ExprId, Option<ExprId>, Option<ExprId>),
    Field(ExprId, Ident),
    Call(Call),
    Lambda(Box<Function>),
    Block(Block),
    /// `if` and each `else if`, then the `else` block.
    If(Vec<(Condition, ExprId)>, Option<ExprId>),
    Match(ExprId, Vec<Arm>),
    Loop(Loop),
    Try(Try),
    With(Vec<Resource>, ExprId),
    Borrow(Borrow),
    Break(Option<Ident>, Option<ExprId>),
    Continue(Option<Ident>),
    Return(Option<ExprId>),
    /// A long chain such as `a + b + …` or `a.f().g()…`, cut into short runs so that no pass
    /// recurses along it. Each run but the first starts with [`ExprKind::Carried`].
    Runs(Vec<ExprId>),
    /// The value of the run before.
    Carried,
}

#[derive(Debug)]
pub struct Call {
    /// The left side of `|>`: evaluated first, and passed first.
    pub piped: Option<ExprId>,
    pub callee: ExprId,
    /// The callee is a field written directly before the `(`.
    pub is_method: bool,
    pub args: Vec<Arg>,
}

#[derive(Clone, Copy, Debug)]
pub struct Arg {
    pub kind: ArgKind,
    pub value: ExprId,
    pub pos: Pos,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArgKind {
    Positional,
    Keyword(Name),
    Spread,
    SpreadKeywords,
}

#[derive(Debug, Default)]
pub struct Block {
    pub label: Option<Ident>,
    pub statements: Vec<Stmt>,
    /// The last expression, if no `;` follows it.
    pub tail: Option<ExprId>,
}

/// A bool, or with a pattern the `var pattern = value` form.
#[derive(Clone, Copy, Debug)]
pub struct Condition {
    pub pattern: Option<PatternId>,
    pub value: ExprId,
}

/// An arm of a `match`, or a `catch`.
#[derive(Clone, Copy, Debug)]
pub struct Arm {
    pub pattern: PatternId,
    pub guard: Option<ExprId>,
    pub body: ExprId,
}

#[derive(Debug)]
pub struct Loop {
    pub label: Option<Ident>,
    pub kind: LoopKind,
    pub body: ExprId,
}

#[derive(Clone, Copy, Debug)]
pub enum LoopKind {
    Forever,
    While(Condition),
    For(PatternId, ExprId),
}

#[derive(Debug)]
pub struct Try {
    pub body: ExprId,
    pub catches: Vec<Arm>,
    pub finally: Option<ExprId>,
}

#[derive(Clone, Copy, Debug)]
pub struct Resource {
    pub binding: Option<PatternId>,
    pub value: ExprId,
}

#[derive(Clone, Copy, Debug)]
pub struct Borrow {
    pub is_mut: bool,
    pub owner: ExprId,
    pub binding: PatternId,
    pub body: ExprId,
}

#[derive(Debug)]
pub enum Stmt {
    Expr(ExprId),
    Var(Var),
    /// With an operator for `op=`, `++` and `--`. The position is the operator's.
    Assign {
        target: ExprId,
        op: Option<BinaryOp>,
        value: ExprId,
        pos: Pos,
    },
    /// The pattern's leaves are [`PatternKind::Target`]s.
    AssignPattern(PatternId, ExprId),
    Item(Box<Item>),
    /// With the position of its keyword.
    Yield(ExprId, Pos),
    /// A range of [`Ast::imports`].
    Use(Range<usize>),
}

#[derive(Clone, Copy, Debug)]
pub struct Var {
    pub is_pub: bool,
    pub is_const: bool,
    pub pattern: PatternId,
    /// A `null` stands in where none is written.
    pub value: ExprId,
    pub span: Span,
}

/// A declaration whose name is in scope throughout its block.
#[derive(Debug)]
pub struct Item {
    pub is_pub: bool,
    pub name: ExprId,
    pub kind: ItemKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ItemKind {
    Function(Function),
    Class {
        is_linear: bool,
        members: Vec<Member>,
    },
    Enum(Vec<Variant>),
}

#[derive(Debug)]
pub struct Function {
    /// The declaration of `self`, for a method.
    pub receiver: Option<ExprId>,
    pub is_generator: bool,
    pub params: Vec<Param>,
    pub result: Option<ExprId>,
    pub body: ExprId,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct Param {
    pub kind: ParamKind,
    pub pattern: PatternId,
    pub default: Option<ExprId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParamKind {
    Positional,
    Rest,
    KeywordOnly,
    Options,
}

#[derive(Debug)]
pub struct Member {
    pub name: Ident,
    pub kind: MemberKind,
}

#[derive(Debug)]
pub enum MemberKind {
    Field {
        annotation: Option<ExprId>,
        default: Option<ExprId>,
    },
    Const {
        annotation: Option<ExprId>,
        value: ExprId,
    },
    /// Static unless it has a receiver.
    Function(Function),
}

#[derive(Debug)]
pub struct Variant {
    pub name: Ident,
    pub payload: Vec<Ident>,
}

#[derive(Debug)]
pub struct Import {
    /// How many `super::`s lead the path.
    pub supers: usize,
    /// The segments before the last.
    pub path: Vec<Ident>,
    /// The last segment, or none for `*`.
    pub item: Option<Ident>,
    pub alias: Option<Ident>,
    /// Written between braces.
    pub is_listed: bool,
    /// The whole `use`.
    pub span: Span,
}

#[derive(Debug)]
pub struct Pattern {
    pub kind: PatternKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum PatternKind {
    /// A name or `_`, with its annotation.
    Binding {
        name: Option<ExprId>,
        annotation: Option<ExprId>,
    },
    Literal(Literal),
    Range {
        start: i64,
        end: i64,
        inclusive: bool,
    },
    /// `rest` is the index of the item that has a `*`.
    List {
        items: Vec<PatternId>,
        rest: Option<usize>,
    },
    Dict(Vec<(Name, PatternId)>),
    Variant {
        owner: ExprId,
        name: Ident,
        payload: Vec<PatternId>,
    },
    Either(Vec<PatternId>),
    /// A variable, element or field to assign.
    Target(ExprId),
}

impl Pattern {
    /// Calls `visit` on each direct sub-pattern, left to right.
    pub fn for_each_child(&self, visit: impl FnMut(PatternId)) {
        match &self.kind {
            PatternKind::List { items: all, .. }
            | PatternKind::Variant { payload: all, .. }
            | PatternKind::Either(all) => all.iter().copied().for_each(visit),
            PatternKind::Dict(entries) => entries.iter().map(|entry| entry.1).for_each(visit),
            _ => {}
        }
    }
}

impl Ast {
    /// The text and place of an [`ExprKind::Name`].
    pub fn ident(&self, id: ExprId) -> Ident {
        match self[id].kind {
            ExprKind::Name(name) => Ident {
                name,
                span: self[id].span,
            },
            _ => unreachable!("the parser puts only names here"),
        }
    }

    pub fn literal(&self, id: ExprId) -> Option<Literal> {
        match self[id].kind {
            ExprKind::Literal(literal) => Some(literal),
            _ => None,
        }
    }

    /// The functions, classes and enums of every block.
    pub fn items(&self) -> impl Iterator<Item = &Item> {
        let inner = self.exprs.iter().filter_map(|expr| match &expr.kind {
            ExprKind::Block(block) => Some(block),
            _ => None,
        });
        let statements = [&self.body]
            .into_iter()
            .chain(inner)
            .flat_map(|block| &block.statements);
        statements.filter_map(|statement| match statement {
            Stmt::Item(item) => Some(&**item),
            _ => None,
        })
    }

    /// The sides of `p | q`, or else the pattern alone.
    pub fn alternatives<'a>(&'a self, id: &'a PatternId) -> &'a [PatternId] {
        match &self[*id].kind {
            PatternKind::Either(all) => all,
            _ => std::slice::from_ref(id),
        }
    }

    /// Whether an assignment statement lies inside this expression.
    pub fn contains_assignment(&self, id: ExprId) -> bool {
        let span = self[id].span;
        let first = self.assignments.partition_point(|&at| at <= span.start);
        self.assignments.get(first).is_some_and(|&at| at < span.end)
    }

    /// The two sides of `[a, b] = [x, y]`, if the pattern is flat and sure to match.
    pub fn side_by_side(
        &self,
        pattern: PatternId,
        value: ExprId,
    ) -> Option<(&[PatternId], &[ExprId])> {
        let (PatternKind::List { items, rest: None }, ExprKind::List(values)) =
            (&self[pattern].kind, &self[value].kind)
        else {
            return None;
        };
        let is_leaf = |&item: &PatternId| {
            matches!(
                self[item].kind,
                PatternKind::Binding {
                    annotation: None,
                    ..
                } | PatternKind::Target(_)
            )
        };
        (items.len() == values.len() && items.iter().all(is_leaf)).then_some((items, values))
    }
}

impl Index<ExprId> for Ast {
    type Output = Expr;

    fn index(&self, id: ExprId) -> &Expr {
        &self.exprs[id.0 as usize]
    }
}

impl Index<PatternId> for Ast {
    type Output = Pattern;

    fn index(&self, id: PatternId) -> &Pattern {
        &self.patterns[id.0 as usize]
    }
}

impl Index<Name> for Ast {
    type Output = str;

    fn index(&self, name: Name) -> &str {
        &self.names[name.0 as usize]
    }
}
