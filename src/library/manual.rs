//! Checks the manual's tables against the declarations.
//!
//! `UPDATE_DOCS=1 cargo test --lib library::manual` rewrites them.

use super::CATALOG;
use crate::runtime::{Native, Tag};

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/library.md");
const TABLE_END: &str = "<!-- end -->";

fn rows(groups: &[&[Native]]) -> String {
    let row = |native: &Native| {
        let usage = native.signature.replace("self, ", "").replace("self", "");
        format!("| `{usage}` | {} |\n", native.doc)
    };
    groups.iter().copied().flatten().map(row).collect()
}

/// Each table's name, and its text.
fn tables() -> Vec<(String, String)> {
    let table = |heading: &str, rows: String| format!("| {heading} | Meaning |\n|---|---|\n{rows}");
    let mut tables = vec![("globals".into(), table("Function", rows(CATALOG.globals)))];
    for tag in [
        Tag::Int,
        Tag::Float,
        Tag::Str,
        Tag::List,
        Tag::Dict,
        Tag::Range,
        Tag::Array,
        Tag::Generator,
    ] {
        // The others are listed once, as functions.
        let groups = (CATALOG.methods)(tag);
        let is_iterable = CATALOG.method(tag, "map").is_some();
        let own = if is_iterable { &groups[..1] } else { groups };
        tables.push((tag.name().into(), table("Method", rows(own))));
    }
    for module in CATALOG.modules {
        let constants = module.constants.iter();
        let constants = constants.map(|item| format!("| `{}` | {} |\n", item.name, item.doc));
        let constructors = module
            .types
            .iter()
            .map(|kind| rows(&[kind.constructor.as_slice()]));
        let items = constants
            .chain(constructors)
            .chain([rows(module.functions)]);
        let text = format!("{}\n\n{}", module.doc, table("Item", items.collect()));
        tables.push((format!("std::{}", module.name), text));
    }
    for kind in CATALOG.types {
        let text = format!("{}\n\n{}", kind.doc, table("Method", rows(&[kind.methods])));
        tables.push((kind.name.into(), text));
    }
    tables
}

#[test]
fn the_manual_lists_every_declaration() {
    let written = std::fs::read_to_string(PATH).unwrap().replace("\r\n", "\n");
    let mut wanted = written.clone();
    for (name, table) in tables() {
        let marker = format!("<!-- declared: {name} -->\n");
        let start = wanted
            .find(&marker)
            .unwrap_or_else(|| panic!("the manual lacks {marker}"));
        let start = start + marker.len();
        let end = start + wanted[start..].find(TABLE_END).unwrap();
        wanted.replace_range(start..end, &format!("\n{table}\n"));
    }
    if std::env::var_os("UPDATE_DOCS").is_some() {
        return std::fs::write(PATH, wanted).unwrap();
    }
    for (written, wanted) in written.lines().zip(wanted.lines()) {
        assert_eq!(written, wanted, "set UPDATE_DOCS=1 to rewrite the tables");
    }
}
