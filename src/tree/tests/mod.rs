//! Tests of the front end as a whole, from text to errors or lowered functions.

mod diagnostics;
mod imports;
mod limits;
mod lowering;
mod robustness;
mod shared_scope;
mod verifier;

use std::io;
use std::path::Path;

use super::print::Printer;
use super::{Compiler, Input, Library, LibraryItem, Loader, ModuleId};

/// A few built-ins, so that these tests do not change with the real library.
struct SmallLibrary;

const GLOBALS: &[&str] = &[
    "print",
    "raise",
    "exit",
    "len",
    "range",
    "list",
    "int",
    "str",
    "enumerate",
    "map",
    "filter",
    "reduce",
    "any",
    "all",
    "take_while",
    "Int",
    "Float",
    "String",
    "Bool",
    "List",
    "Dict",
    "Error",
    "ValueError",
];
const MATH: LibraryItem = LibraryItem(100);
const SIN: LibraryItem = LibraryItem(101);

impl Library for SmallLibrary {
    fn global(&self, name: &str) -> Option<LibraryItem> {
        GLOBALS
            .iter()
            .position(|&known| known == name)
            .map(|index| LibraryItem(index as u32))
    }

    fn global_names(&self) -> Vec<&'static str> {
        GLOBALS.to_vec()
    }

    fn module(&self, name: &str) -> Option<(LibraryItem, Vec<(&'static str, LibraryItem)>)> {
        (name == "math").then(|| (MATH, vec![("sin", SIN)]))
    }

    fn module_names(&self) -> Vec<&'static str> {
        vec!["math"]
    }

    fn is_type(&self, item: LibraryItem) -> bool {
        library_name(item).starts_with(char::is_uppercase)
    }
}

fn library_name(item: LibraryItem) -> String {
    match item {
        MATH => "math".into(),
        SIN => "sin".into(),
        _ => GLOBALS[item.index()].into(),
    }
}

/// Paths and their texts.
struct Files<'a>(&'a [(&'a str, &'a str)]);

impl Loader for Files<'_> {
    fn exists(&mut self, path: &Path) -> bool {
        self.read(path).is_ok()
    }

    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        let file = self.0.iter().find(|file| Path::new(file.0) == path);
        file.map(|file| file.1.into())
            .ok_or(io::ErrorKind::NotFound.into())
    }
}

/// Compiles `main.rustleaf`. Each error is `file:line:column: message | help`.
fn compile_in(
    compiler: &mut Compiler,
    bytes: &[u8],
    files: &[(&str, &str)],
    shares_globals: bool,
) -> Result<ModuleId, Vec<String>> {
    let name = "main.rustleaf";
    let input = Input {
        name,
        path: Some(Path::new(name)),
        bytes,
        shares_globals,
    };
    let result = compiler.compile(&input, &SmallLibrary, &mut Files(files));
    result.map_err(|errors| {
        let show = |error: crate::syntax::Diagnostic| {
            let at = compiler.sources.locate(error.span.start);
            let file = at.file.trim_end_matches(".rustleaf");
            format!(
                "{file}:{}:{}: {} | {}",
                at.line,
                at.column,
                error.message,
                error.help.unwrap_or_default()
            )
        };
        errors.into_iter().map(show).collect()
    })
}

fn errors(source: &str) -> Vec<String> {
    compile_in(&mut Compiler::default(), source.as_bytes(), &[], false)
        .err()
        .unwrap_or_default()
}

fn lowered(source: &str) -> String {
    let mut compiler = Compiler::default();
    compile_in(&mut compiler, source.as_bytes(), &[], false).unwrap();
    Printer {
        program: &compiler.program,
        library_name: &library_name,
    }
    .functions()
}
