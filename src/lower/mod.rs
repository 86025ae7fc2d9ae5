//! Lowering from the checked syntax tree to the executable tree.
//!
//! An expression is lowered in one of three ways: to a tree that has yet to be evaluated
//! (`value`), to statements that put its result somewhere (`send`), or to branches (`branch`).
//! Operands wait on the builder's stack and move into temporaries only if a later operand turns
//! out to need statements. Slots and labels are handed out freely; `finish` then removes the
//! jumps and `slots` packs the frame.

mod builder;
mod call;
mod callbacks;
mod expand;
mod expr;
mod finish;
mod flow;
mod function;
mod generator;
mod loops;
mod pattern;
#[cfg(test)]
mod print;
mod slots;
mod stmt;
#[cfg(test)]
mod tests;
mod unwind;
mod variable;
mod verify;
mod views;

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};

use crate::check::{DeclId, Declarations, Library, Origin, Resolution};
use crate::program::File;
use crate::syntax::ast::{Ast, ExprId, Name};
use crate::syntax::{Halt, Watch};
use crate::tree::{Module, Script, Slot, Symbol};
use builder::Builder;
use unwind::Enclosing;
pub use variable::Stored;

/// One file's trees, and what ties them to its declarations.
pub struct Lowered {
    pub script: Script,
    pub module: Module,
    /// By declaration. Those of other files have the first globals and enums, in this order.
    pub stored: Vec<Stored>,
}

/// If it `keeps_calls`, no call of a built-in becomes a loop or a view.
pub fn lower(
    file: &File,
    library: &dyn Library,
    keeps_calls: bool,
    watch: &Watch,
) -> Result<Lowered, Halt> {
    let decl_count = file.decls.next_id().0 as usize;
    let mut lowerer = Lowerer {
        ast: &file.ast,
        found: &file.found,
        origins: &file.origins,
        decls: &file.decls,
        library,
        keeps_calls,
        watch,
        script: Script::default(),
        stored: vec![Stored::default(); decl_count],
        slots: vec![None; decl_count],
        symbols: vec![None; file.ast.names.len()],
        code: Builder::new(file.ast.span.start),
        function: OpenFunction::default(),
        member_names: OnceCell::new(),
        height: 0,
        carried: Slot(0),
    };
    let module = lowerer.module(&file.name, file.shares_globals);
    watch.check().map(|()| Lowered {
        module,
        script: lowerer.script,
        stored: lowerer.stored,
    })
}

/// Lowers one file that has no errors.
struct Lowerer<'a> {
    ast: &'a Ast,
    found: &'a Resolution,
    origins: &'a [Origin],
    decls: &'a Declarations,
    library: &'a dyn Library,
    keeps_calls: bool,
    watch: &'a Watch<'a>,
    script: Script,
    /// By declaration.
    stored: Vec<Stored>,
    /// By declaration.
    slots: Vec<Option<Slot>>,
    /// By name.
    symbols: Vec<Option<Symbol>>,
    /// Those of all the file's classes.
    member_names: OnceCell<HashSet<Name>>,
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
        let known = self.symbols[name.0 as usize];
        let symbol = known.unwrap_or_else(|| self.new_symbol(&self.ast[name]));
        *self.symbols[name.0 as usize].insert(symbol)
    }

    /// Loading gives equal texts one symbol, so it does no harm if they get two here.
    fn new_symbol(&mut self, text: &str) -> Symbol {
        self.script.symbols.push(text.into());
        Symbol(self.script.symbols.len() as u32 - 1)
    }
}
