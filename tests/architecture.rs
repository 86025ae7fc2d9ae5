//! Holds the direction of imports: each part of the crate may name only the parts listed for it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// Each part by its path under `src`, and what it may import. A part lists only earlier ones.
const PARTS: &[(&str, &str)] = &[
    ("native_stack", ""),
    ("allocator", ""),
    ("syntax", "native_stack"),
    ("tree", "syntax"),
    ("check", "syntax tree"),
    ("program", "syntax check"),
    ("lower", "syntax tree check program"),
    ("runtime/heap", ""),
    ("runtime/value", "native_stack syntax tree runtime/heap"),
    (
        "runtime/vm",
        "native_stack syntax tree runtime/heap runtime/value",
    ),
    (
        "runtime/ops",
        "syntax tree runtime/heap runtime/value runtime/vm",
    ),
    (
        "runtime",
        "runtime/heap runtime/value runtime/vm runtime/ops",
    ),
    ("interp", "syntax tree runtime"),
    ("library", "syntax tree runtime"),
    ("tier", "native_stack syntax tree runtime interp library"),
    ("explain", "syntax tree runtime tier"),
    (
        "engine",
        "native_stack syntax tree check program lower runtime interp library tier",
    ),
    (
        "difftest",
        "syntax tree program runtime library tier engine",
    ),
    (
        "cli",
        "syntax check program runtime library tier explain engine difftest",
    ),
];

fn sources(folder: &Path, found: &mut Vec<PathBuf>) {
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        match path.file_stem().and_then(|stem| stem.to_str()) {
            Some("tests") => {}
            _ if path.is_dir() => sources(&path, found),
            _ if path.extension().is_some_and(|it| it == "rs") => found.push(path),
            _ => {}
        }
    }
}

/// The part that a path of modules lies in.
fn part_of(modules: &[&str]) -> Option<&'static str> {
    let holds = |part: &&str| modules.starts_with(&part.split('/').collect::<Vec<_>>());
    PARTS.iter().map(|part| part.0).find(holds)
}

/// Every path in the code that starts at `crate` or `super`, with its braces multiplied out.
fn paths(code: &str) -> Vec<Vec<&str>> {
    fn expand<'a>(text: &mut &'a str, mut path: Vec<&'a str>, out: &mut Vec<Vec<&'a str>>) {
        loop {
            *text = text.trim_start();
            if let Some(rest) = text.strip_prefix('{') {
                *text = rest;
                while let Some(rest) = text.trim_start().strip_prefix(',').or(Some(text))
                    && !rest.trim_start().starts_with('}')
                {
                    *text = rest;
                    expand(text, path.clone(), out);
                    *text = &text[text.find([',', '}']).unwrap()..];
                }
                *text = &text[text.find('}').unwrap() + 1..];
                return;
            }
            let end = text.find(|c: char| !c.is_alphanumeric() && c != '_');
            let (name, rest) = text.split_at(end.unwrap_or(text.len()));
            path.push(name);
            *text = rest.strip_prefix("::").unwrap_or(rest);
            if text.len() == rest.len() {
                return out.push(path);
            }
        }
    }
    let mut found = Vec::new();
    let starts = ["crate::", "super::"].map(|start| code.match_indices(start));
    for (at, _) in starts.into_iter().flatten() {
        if !code[..at].ends_with("::") && !code[..at].ends_with("(in ") {
            expand(&mut &code[at..], Vec::new(), &mut found);
        }
    }
    found
}

/// The parts that the module at `modules` names, other than its own.
fn imports(modules: &[&str], source: &str) -> BTreeSet<&'static str> {
    let source = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = source.lines().filter(|line| !line.trim().starts_with("//"));
    let code = lines.collect::<Vec<_>>().join("\n");
    let absolute = |path: Vec<&str>| {
        let ups = path.iter().take_while(|&&name| name == "super").count();
        let start = if ups == 0 { 0 } else { modules.len() - ups };
        part_of(&[&modules[..start], &path[ups.max(1)..]].concat())
    };
    let parts = paths(&code).into_iter().filter_map(absolute);
    parts.filter(|&it| Some(it) != part_of(modules)).collect()
}

#[test]
fn imports_run_one_way() {
    for (index, (part, allowed)) in PARTS.iter().enumerate() {
        let is_earlier = |name| PARTS[..index].iter().any(|earlier| earlier.0 == name);
        assert!(allowed.split_whitespace().all(is_earlier), "{part}");
    }
    let (root, mut files) = (
        Path::new(env!("CARGO_MANIFEST_DIR")).join("src"),
        Vec::new(),
    );
    sources(&root, &mut files);
    let mut wrong = Vec::new();
    for file in &files {
        let path = file.strip_prefix(&root).unwrap().with_extension("");
        let names = path.iter().map(|name| name.to_str().unwrap());
        let modules: Vec<_> = names.filter(|&name| name != "mod").collect();
        if let ["lib" | "main"] = modules[..] {
            continue;
        }
        let part = part_of(&modules).unwrap_or_else(|| panic!("{path:?} is in no part"));
        let allowed = PARTS.iter().find(|it| it.0 == part).unwrap().1;
        let source = std::fs::read_to_string(file).unwrap().replace("\r\n", "\n");
        for import in imports(&modules, &source) {
            // Whoever may import `runtime` gets what it exports, also through its macros.
            let whole = import.split('/').next().unwrap();
            if !allowed.split(' ').any(|it| it == import || it == whole) {
                wrong.push(format!("{} imports {import}", path.display()));
            }
        }
    }
    assert!(files.len() > 100 && wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn every_spelling_of_an_import_is_seen() {
    let of = |source| Vec::from_iter(imports(&["runtime", "value", "list"], source));
    assert_eq!(
        of("use crate::{tier, engine::{a, b},};"),
        ["engine", "tier"]
    );
    assert_eq!(of("fn f() { super::super::vm::g() }"), ["runtime/vm"]);
    assert_eq!(of("use crate::runtime::{\n    Vm,\n};"), ["runtime"]);
    assert!(of("use super::Str; pub(in crate::runtime) fn f() {}").is_empty());
}
