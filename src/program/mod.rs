//! A program: the checked source of one script, and of the modules that it brings with it.
//!
//! It is immutable and holds nothing of an engine. Where it uses names that others declared, it
//! has only [descriptions](crate::check::Known) of them.

mod build;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::check::{
    Decl, DeclId, DeclKind, Declarations, Interface, Library, Origin, Resolution, Route,
    SharedScope,
};
use crate::syntax::ast::{Ast, ExprId, ItemKind, MemberKind, Stmt};
use crate::syntax::{Diagnostic, Halt, SourceFile, Watch};

/// Where imported modules come from.
pub trait Loader {
    fn exists(&mut self, path: &Path) -> bool;
    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>>;

    /// The absolute path without links, if the module is a file on disk.
    fn real_path(&mut self, _: &Path) -> Option<PathBuf> {
        None
    }
}

/// A script to compile.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    /// As shown in positions.
    pub name: &'a str,
    /// Imports are relative to its folder, else to the working directory.
    pub path: Option<&'a Path>,
    pub bytes: &'a [u8],
    /// Whether its outermost names join the scope that later scripts and the host see.
    pub shares_globals: bool,
}

/// What a program is checked against.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    pub library: &'a dyn Library,
    pub scope: &'a dyn SharedScope,
    /// Finds a module that is there already, by [`Interface::path`], so that it is not read again.
    pub loaded_module: &'a dyn Fn(&Path) -> Option<Arc<Interface>>,
    pub watch: &'a Watch<'a>,
}

pub struct Program {
    /// The modules that were read for it, each after those that it imports.
    pub modules: Vec<File>,
    pub script: File,
}

/// One file that has no errors.
pub struct File {
    pub source: Arc<SourceFile>,
    /// Its name as a module.
    pub name: String,
    pub ast: Ast,
    pub decls: Declarations,
    pub found: Resolution,
    /// Where each of its imports comes from.
    pub origins: Vec<Origin>,
    pub shares_globals: bool,
    /// None for the script itself.
    pub interface: Option<Arc<Interface>>,
}

impl File {
    /// Whether nobody could tell if it were read and run afresh, once nothing of it is in use: it
    /// declares only what never changes, and names no shared variable that may be declared anew.
    pub fn is_stateless(&self) -> bool {
        let is_literal = |id| self.ast.literal(id).is_some();
        let is_inert = |statement: &Stmt| match statement {
            Stmt::Use(_) => true,
            Stmt::Var(var) => is_literal(var.value),
            Stmt::Item(item) => match &item.kind {
                ItemKind::Class { members, .. } => members.iter().all(|member| match member.kind {
                    MemberKind::Const { value, .. } => is_literal(value),
                    _ => true,
                }),
                ItemKind::Function(_) | ItemKind::Enum(_) => true,
            },
            _ => false,
        };
        let is_steady = |id: DeclId| match &self.decls[id] {
            Decl {
                outside: Some((Route::Shared | Route::ReferentOf(_), _)),
                kind,
                ..
            } => {
                matches!(kind, DeclKind::Function(_) | DeclKind::Class(_))
            }
            decl => decl.scope != 0 || !decl.is_assigned,
        };
        let mut named =
            (0..self.ast.exprs.len() as u32).filter_map(|id| self.found.decl(ExprId(id)));
        self.ast.body.tail.is_none()
            && self.ast.body.statements.iter().all(is_inert)
            && named.all(is_steady)
    }
}

/// Why there is no program.
#[derive(Debug)]
pub enum Rejection {
    Mistakes(Vec<Mistake>),
    Halted(Halt),
}

/// A static error, with the file that it is in.
#[derive(Debug)]
pub struct Mistake {
    pub source: Arc<SourceFile>,
    pub error: Diagnostic,
}

const _: () = {
    const fn is_shareable<T: Send + Sync>() {}
    is_shareable::<Program>();
};
