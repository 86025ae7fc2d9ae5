//! Finding, loading and failing to load modules.

use super::compile;

fn errors(source: &str, files: &[(&str, &str)]) -> Vec<String> {
    compile(source.as_bytes(), files).err().unwrap_or_default()
}

#[test]
fn a_module_is_loaded_once_however_it_is_reached() {
    let files = [
        ("a/one.rustleaf", "use super::two::N; pub const M = N;"),
        ("two.rustleaf", "pub const N = 1;"),
    ];
    assert_eq!(
        compile(b"use a::one::M; use two;", &files).unwrap().len(),
        3
    );
}

#[test]
fn a_cycle_through_the_script_is_reported_where_it_closes() {
    let found = errors(
        "use a::x;",
        &[
            ("a.rustleaf", "pub var x;\nuse main;"),
            ("main.rustleaf", ""),
        ],
    );
    assert_eq!(found.len(), 1);
    assert!(
        found[0].starts_with("a:2:1: import cycle: main.rustleaf -> a.rustleaf -> main.rustleaf"),
        "{found:?}"
    );
}

#[test]
fn a_faulty_module_is_reported_once_and_its_names_are_not_missed() {
    let found = errors(
        "use a::{x, y}; use a::*; print(x, y.z, other);",
        &[("a.rustleaf", "pub var x = ;")],
    );
    assert_eq!(found.len(), 1, "{found:?}");
    assert!(found[0].starts_with("a:1:13:"));
}

#[test]
fn checks_reach_across_modules() {
    let files = [(
        "a.rustleaf",
        "pub enum E { X, Y } pub linear class K { } pub fn make() -> K { K() }",
    )];
    assert!(errors("use a; match 1 { a.E.X { } }", &files)[0].contains("`E.Y`"));
    assert!(errors("use a::E as F; match 1 { Y { } }", &files)[0].contains("write `F.Y`"));
    assert!(errors("use a; var k = a.make();", &files)[0].contains("without being consumed"));
}
