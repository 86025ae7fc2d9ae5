//! The executable tree: what lowering makes of a checked program, and what both tiers run.
//!
//! A function is a list of statements over numbered frame slots. Each statement holds expression
//! trees, evaluates them left to right, commits one effect and names its successor. Calls and
//! control flow never sit inside an expression: lowering hoists them into statements over
//! temporary slots. Loop cursors and pending `finally` work live in slots too. The whole state of
//! a running function is therefore its slots and one [`StmtId`], and the interpreter can resume
//! at any statement that compiled code hands back.
//!
//! Patterns, `and`, `or`, `try`, `with` and default arguments have no nodes of their own. They
//! are lowered to tests, branches and error handlers, so each tier implements them once, for free.

mod expr;
mod generator;
mod profile;
mod renumber;
mod stmt;

pub use crate::syntax::{BinaryOp, UnaryOp};
pub use expr::{Constant, Expr, ExprKind, Test};
pub use generator::GeneratorBody;
pub use profile::Profile;
pub use renumber::Renumber;
pub use stmt::{Arg, Call, Callee, Pair, Stmt, StmtKind};

use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::syntax::{Pos, Span};

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl $name {
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids! {
    /// A place in a function's frame. Slot 0 holds the running closure and is never written;
    /// `self` (for a method) and the parameters follow, in the order of [`Function::params`].
    Slot,
    /// A statement of one function.
    StmtId,
    /// A loop of one function.
    LoopId,
    FunctionId,
    ClassId,
    EnumId,
    GlobalId,
    ModuleId,
    /// A built-in function, type, constant or `std` module, numbered alike in every engine.
    LibraryItem,
    /// An interned name or string literal: equal texts have equal symbols.
    Symbol,
}

/// The trees of one file. Its ids index these lists, until loading [renumbers](Renumber) them.
///
/// The globals and enums of other files that it names come first in their lists.
#[derive(Debug, Default)]
pub struct Script {
    pub functions: Vec<Function>,
    pub classes: Vec<Class>,
    pub enums: Vec<Enum>,
    pub globals: Vec<Global>,
    pub symbols: Vec<Box<str>>,
}

#[derive(Debug)]
pub struct Module {
    pub name: Symbol,
    /// Takes no arguments and returns the value of the module's last statement.
    pub body: FunctionId,
    pub exports: Vec<(Symbol, GlobalId)>,
    /// The `var`s and `const`s of the outermost scope in source order, shadowed ones included.
    pub variables: Vec<(Symbol, Home)>,
}

impl Module {
    /// The slots of its body that hold its variables, in order. They can be read after it has
    /// ended, however it ends.
    pub fn variable_slots(&self) -> Vec<Slot> {
        let slots = self.variables.iter().filter_map(|&(_, home)| match home {
            Home::Slot(slot) => Some(slot),
            Home::Global(_) => None,
        });
        let mut slots: Vec<_> = slots.collect();
        slots.sort_unstable();
        slots
    }
}

/// Where a variable of a module's outermost scope lives.
///
/// One that is assigned after its declaration, is not `pub` and is named by no function gets a
/// slot of the body's frame that nothing else uses. All others are globals. Variables of nested
/// blocks are ordinary locals.
#[derive(Clone, Copy, Debug)]
pub enum Home {
    Slot(Slot),
    Global(GlobalId),
}

/// A module-level variable, function, class or enum. It starts undefined.
#[derive(Debug)]
pub struct Global {
    pub name: Arc<str>,
    /// Stored once only, so compiled code may take its value as a constant.
    pub is_constant: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FunctionKind {
    /// A module's body, which does not count as a call.
    Module,
    /// A named or static function.
    Named,
    /// Slot 1 is `self`, which is not among the `params`.
    Method,
    Lambda,
    /// The [body](GeneratorBody) of a generator. Slot 1 holds that.
    Generator,
    /// Computes a field's default.
    FieldDefault,
}

impl FunctionKind {
    /// How many arguments a call passes before those for the parameters.
    pub fn receivers(self) -> usize {
        usize::from(matches!(
            self,
            FunctionKind::Method | FunctionKind::Generator
        ))
    }
}

#[derive(Debug)]
pub struct Function {
    pub kind: FunctionKind,
    /// The bare name; for a field default the field's; none for lambdas and modules.
    pub name: Option<Symbol>,
    /// As stacks and messages name it: `area`, `Point.norm`, `<lambda>`, `<top level>`.
    pub title: Arc<str>,
    /// The whole declaration. The innermost span around a position names its function in a stack.
    pub span: Span,
    pub params: Vec<Param>,
    pub capture_count: u32,
    /// How many slots the frame has. Temporaries and block locals should be reused.
    pub slot_count: u32,
    /// Execution starts at the first, which is never a [`StmtKind::LoopHead`]. Every edge,
    /// handlers included, leads to a later statement or to the head of an enclosing loop.
    pub statements: Vec<Stmt>,
    /// In the order of their heads.
    pub loops: Vec<Loop>,
    pub variables: Vec<Variable>,
    /// By slot, and then in order.
    pub tenancies: Vec<Tenancy>,
    pub generator: Option<Box<GeneratorBody>>,
}

/// The statements before which a slot may hold one value that is still needed.
#[derive(Debug)]
pub struct Tenancy {
    pub slot: Slot,
    pub from: u32,
    pub until: u32,
}

impl Function {
    /// About how much memory its tree takes.
    pub fn bytes_held(&self) -> usize {
        fn below(expr: &Expr) -> usize {
            let mut bytes = 0;
            expr.for_each_child(|child| bytes += size_of::<Expr>() + below(child));
            bytes
        }
        let mut bytes = size_of::<Function>() + size_of_val(&*self.statements);
        for stmt in &self.statements {
            stmt.for_each_expr(|expr| bytes += below(expr));
            if let StmtKind::Call(call) = &stmt.kind {
                bytes += size_of_val(&*call.args);
            }
        }
        bytes += (self.generator.as_ref())
            .map_or(0, |it| size_of_val(&*it.saved) + size_of_val(&*it.pauses));
        bytes + size_of_val(&*self.variables) + size_of_val(&*self.tenancies)
    }

    /// False only if nothing reads the slot's present value from this statement on.
    pub fn may_be_live(&self, slot: Slot, at: StmtId) -> bool {
        let begun = self
            .tenancies
            .partition_point(|it| (it.slot, it.from) <= (slot, at.0));
        let latest = self.tenancies[..begun].last();
        latest.is_some_and(|it| it.slot == slot && at.0 <= it.until)
    }

    /// The name of the variable that a slot holds at a statement; none for a temporary.
    #[cfg(feature = "jit")]
    pub fn variable(&self, slot: Slot, at: StmtId) -> Option<&str> {
        let mut variables = self.variables.iter();
        let found = variables.find(|it| it.slot == slot && it.statements.contains(&at));
        found.map(|variable| &*variable.name)
    }
}

/// A named local, and the statements during which its slot is its own.
#[derive(Debug)]
pub struct Variable {
    pub name: Arc<str>,
    pub slot: Slot,
    pub statements: RangeInclusive<StmtId>,
}

/// A parameter. Patterns, annotations, cells and defaults are the body's first statements.
#[derive(Debug)]
pub struct Param {
    /// None for `_` and for a list or dict pattern.
    pub name: Option<Symbol>,
    pub kind: ParamKind,
    /// When the caller leaves it out, its slot passes [`Test::Undefined`].
    pub has_default: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParamKind {
    Positional,
    /// `*rest`, a new list.
    Rest,
    KeywordOnly,
    /// `**options`, a new dict.
    Options,
}

/// The statements `head..end`, which are entered only through `head`.
#[derive(Debug)]
pub struct Loop {
    pub head: StmtId,
    pub end: StmtId,
    pub parent: Option<LoopId>,
    /// The loop's keyword, or the call that it expands.
    pub pos: Pos,
    /// Made by expanding `map` or one of its kin, not written as a loop.
    pub is_expansion: bool,
}

#[derive(Debug)]
pub struct Class {
    pub name: Symbol,
    pub fields: Vec<Field>,
    /// What each class value holds, stored by [`StmtKind::SetMember`].
    pub members: Vec<Member>,
}

#[derive(Debug)]
pub struct Field {
    pub name: Symbol,
    pub default: FieldDefault,
    pub annotation: Option<FieldType>,
}

#[derive(Clone, Copy, Debug)]
pub enum FieldDefault {
    /// A literal, or null when there is neither default nor annotation.
    Literal(Constant),
    /// The index of the member that holds a [`FunctionKind::FieldDefault`] closure.
    Computed(u32),
    Required,
}

/// Where a field's annotation finds its type, at each check.
#[derive(Clone, Copy, Debug)]
pub enum FieldType {
    Constant(Constant),
    Global(GlobalId),
    /// The index of the member that holds the type, or the cell of the variable that names it.
    Member(u32),
}

#[derive(Debug)]
pub enum Member {
    Method(Symbol, FunctionId),
    Static(Symbol, FunctionId),
    Const(Symbol),
    /// Serves a [`FieldDefault::Computed`] or a [`FieldType::Member`].
    Hidden,
}

/// An enum. It captures nothing, so each declaration is one type however often its line runs.
#[derive(Debug)]
pub struct Enum {
    pub name: Symbol,
    pub variants: Vec<Variant>,
}

#[derive(Debug)]
pub struct Variant {
    pub name: Symbol,
    pub payload: Vec<Symbol>,
}
