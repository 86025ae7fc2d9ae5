//! Lowering from the checked syntax tree to the executable tree.

use std::collections::HashMap;
use std::io;
use std::path::Path;

use super::{Global, GlobalId, Library, ModuleId, Program};
use crate::syntax::{Diagnostic, SourceMap, Span};

/// Where imported modules come from.
pub trait Loader {
    fn exists(&mut self, path: &Path) -> bool;
    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>>;
}

/// A script to compile.
pub struct Input<'a> {
    /// As shown in positions.
    pub name: &'a str,
    /// Imports are relative to its folder, else to the working directory.
    pub path: Option<&'a Path>,
    pub bytes: &'a [u8],
    /// Whether its outermost names join the scope that later scripts and the host see.
    pub shares_globals: bool,
}

/// Appends scripts to one program.
#[derive(Default)]
pub struct Compiler {
    pub program: Program,
    pub sources: SourceMap,
    shared: HashMap<String, GlobalId>,
}

impl Compiler {
    pub fn compile(
        &mut self,
        _input: &Input,
        _library: &dyn Library,
        _loader: &mut dyn Loader,
    ) -> Result<ModuleId, Vec<Diagnostic>> {
        Err(vec![Diagnostic::new("there is no parser", Span::default())])
    }

    /// The global behind a shared name, and whether it may be assigned.
    pub fn shared_global(&self, name: &str) -> Option<(GlobalId, bool)> {
        self.shared.get(name).map(|&global| (global, true))
    }

    /// Declares a `var` of the host, or finds the assignable one of that name.
    pub fn declare_shared_global(&mut self, name: &str) -> GlobalId {
        *self.shared.entry(name.into()).or_insert_with(|| {
            let name = self.program.intern(name);
            self.program.globals.push(Global {
                name,
                is_constant: false,
            });
            GlobalId(self.program.globals.len() as u32 - 1)
        })
    }

    pub fn shared_names(&self) -> Vec<&str> {
        self.shared.keys().map(String::as_str).collect()
    }
}
