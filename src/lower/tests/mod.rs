//! Tests of the front end as a whole, from text to errors or lowered functions.

mod diagnostics;
mod imports;
mod limits;
mod lowering;
mod robustness;
mod verifier;

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::print::Printer;
use crate::check::{Known, Library, SharedScope};
use crate::program::{Input, Loader, Mistake, Program, Rejection, Surroundings};
use crate::syntax::{Halt, Watch};
use crate::tree::{LibraryItem, Script};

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
    "zip",
    "reversed",
    "items_now",
    "items_reversed",
    "items_to_pair",
    "keys_now",
    "values_now",
    "sort_by_keys",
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

    fn helper(&self, name: &str) -> Option<LibraryItem> {
        self.global(name)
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

    fn yields(&self, _: Option<&str>, _: &str) -> bool {
        false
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

struct NothingShared;

impl SharedScope for NothingShared {
    fn get(&self, _: &str) -> Option<&Arc<Known>> {
        None
    }

    fn names(&self) -> Vec<&str> {
        Vec::new()
    }

    fn enums_with(&self, _: &str) -> Vec<&str> {
        Vec::new()
    }
}

/// Lowers `main.rustleaf`, after its modules. Each error is `file:line:column: message | help`.
fn compile(bytes: &[u8], files: &[(&str, &str)]) -> Result<Vec<Script>, Vec<String>> {
    compile_watched(bytes, files, &Watch::unlimited()).unwrap()
}

fn compile_watched(
    bytes: &[u8],
    files: &[(&str, &str)],
    watch: &Watch,
) -> Result<Result<Vec<Script>, Vec<String>>, Halt> {
    let name = "main.rustleaf";
    let input = Input {
        name,
        path: Some(Path::new(name)),
        bytes,
        shares_globals: false,
    };
    let surroundings = Surroundings {
        library: &SmallLibrary,
        scope: &NothingShared,
        loaded_module: &|_| None,
        watch,
    };
    let show = |Mistake { source, error }| {
        let at = source.locate(error.span.start);
        let (file, help) = (
            at.file.trim_end_matches(".rustleaf"),
            error.help.unwrap_or_default(),
        );
        format!(
            "{file}:{}:{}: {} | {help}",
            at.line, at.column, error.message
        )
    };
    let program = match Program::build(&input, surroundings, &mut Files(files)) {
        Ok(program) => program,
        Err(Rejection::Mistakes(all)) => return Ok(Err(all.into_iter().map(show).collect())),
        Err(Rejection::Halted(halt)) => return Err(halt),
    };
    let lower = |file| Ok(super::lower(file, &SmallLibrary, false, watch)?.script);
    let files = program.modules.iter().chain([&program.script]);
    files.map(lower).collect::<Result<_, _>>().map(Ok)
}

fn errors(source: &str) -> Vec<String> {
    compile(source.as_bytes(), &[]).err().unwrap_or_default()
}

fn lowered(source: &str) -> String {
    Printer {
        script: &compile(source.as_bytes(), &[]).unwrap()[0],
        library_name: &library_name,
    }
    .functions()
}
