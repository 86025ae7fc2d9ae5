//! Lowering from the checked syntax tree to the executable tree.
//!
//! An expression is lowered in one of three ways: to a tree that has yet to be evaluated
//! (`value`), to statements that put its result somewhere (`send`), or to branches (`branch`).
//! Operands wait on the builder's stack and move into temporaries only if a later operand turns
//! out to need statements. Slots and labels are handed out freely; `finish` then removes the
//! jumps and `slots` packs the frame.

mod builder;
mod call;
mod compiler;
mod expand;
mod expr;
mod finish;
mod flow;
mod function;
mod loops;
mod pattern;
mod slots;
mod stmt;
mod unwind;
mod variable;

use std::collections::HashMap;

pub use compiler::{Compiler, Input, Loader};

use super::{Library, Program, Slot, Symbol};
use crate::check::{DeclId, Declarations, Origin, Resolution};
use crate::syntax::ast::{Ast, ExprId, Name};
use builder::Builder;
use unwind::Enclosing;
use variable::Stored;

/// Lowers one file that has no errors.
struct Lowerer<'a> {
    ast: &'a Ast,
    found: &'a Resolution,
    origins: &'a [Origin],
    decls: &'a Declarations,
    library: &'a dyn Library,
    program: &'a mut Program,
    /// By declaration.
    stored: &'a mut [Stored],
    /// By declaration, from the file's first.
    slots: Vec<Option<Slot>>,
    /// By name.
    symbols: Vec<Option<Symbol>>,
    code: Builder,
    function: OpenFunction,
    /// How many levels of tree will stand above the expression being lowered.
    height: usize,
    /// Holds the value of the last run of a long chain.
    carried: Slot,
}

/// The function being lowered.
#[derive(Default)]
struct OpenFunction {
    /// How many functions enclose it.
    depth: u32,
    /// The local name that stands for the function itself.
    own_name: Option<DeclId>,
    /// Its result's annotation.
    result: Option<ExprId>,
    captures: Vec<DeclId>,
    capture_indices: HashMap<DeclId, u32>,
    /// What a jump from the current place could reach or pass through, innermost last.
    enclosing: Vec<Enclosing>,
}

/// Where the value of an expression goes.
#[derive(Clone, Copy, PartialEq)]
enum Dest {
    Discard,
    /// Written last, so it may be a variable that the expression reads.
    Slot(Slot),
    /// Out of the function. Never used where a `finally` or a close is due.
    Return,
}

impl Lowerer<'_> {
    fn symbol(&mut self, name: Name) -> Symbol {
        *self.symbols[name.0 as usize].get_or_insert_with(|| self.program.intern(&self.ast[name]))
    }
}
