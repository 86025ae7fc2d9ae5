//! The static checks of one parsed file, and what lowering needs to know of its names.
//!
//! `resolve` ties each name to its declaration and reports what is wrong with names, patterns and
//! jumps. `coverage` and `linear` then work from its findings. `outside` is how it learns of
//! other files' declarations, and tells them of its own.

mod coverage;
mod decl;
mod imports;
mod linear;
mod outside;
mod patterns;
mod resolve;
mod scope;

use std::collections::HashSet;
use std::ops::Index;

pub use decl::{Decl, DeclId, DeclKind, Declarations, Target};
pub use imports::{Origin, locate, normalise};
pub use outside::{Interface, Known, Library, Referent, Route, SharedScope};

use crate::syntax::ast::{Ast, ExprId, PatternId};
use crate::syntax::{Diagnostic, Watch};
use crate::tree::{LibraryItem, ModuleId};

/// What a name, or a `module.item`, stands for.
#[derive(Clone, Copy, Debug)]
pub struct Reference {
    pub target: Target,
    /// Whenever this code runs, the target exists.
    pub is_sure: bool,
}

/// What checking found out about one file.
pub struct Resolution {
    references: Vec<Option<Reference>>,
    /// The arms that name a const and so compare, where any other name would bind.
    pub const_patterns: HashSet<PatternId>,
    /// The names that each of the file's imports declares.
    pub imported: Vec<Vec<DeclId>>,
    /// The declarations of the outermost scope, in source order.
    pub outermost: Vec<DeclId>,
}

impl Resolution {
    pub fn target(&self, id: ExprId) -> Option<Target> {
        self[id].map(|reference| reference.target)
    }

    pub fn decl(&self, id: ExprId) -> Option<DeclId> {
        match self.target(id)? {
            Target::Decl(decl) => Some(decl),
            _ => None,
        }
    }
}

impl Index<ExprId> for Resolution {
    type Output = Option<Reference>;

    fn index(&self, id: ExprId) -> &Option<Reference> {
        &self.references[id.0 as usize]
    }
}

/// A file to check, with what surrounds it.
pub struct Unit<'a> {
    pub ast: &'a Ast,
    /// Where each of its imports comes from.
    pub origins: &'a [Origin],
    pub library: &'a dyn Library,
    pub scope: &'a dyn SharedScope,
    pub watch: &'a Watch<'a>,
    /// Its functions can be called even if its body fails part-way.
    pub shares_globals: bool,
}

/// Checks a file, adding its declarations and its errors.
pub fn check(unit: &Unit, decls: &mut Declarations, errors: &mut Vec<Diagnostic>) -> Resolution {
    decls.copy_shared(unit);
    let found = resolve::resolve(unit, decls, errors);
    if unit.watch.check().is_err() {
        return found;
    }
    coverage::check(unit, &found, decls, errors);
    // A statement that could not be parsed may have consumed any variable that it names.
    if !unit.ast.has_gaps && unit.watch.check().is_ok() {
        linear::check(unit, &found, decls, errors);
    }
    found
}
