//! Scripts that build on the names of earlier ones.

use super::{Compiler, compile_in};

fn share(compiler: &mut Compiler, source: &str) -> Result<(), Vec<String>> {
    compile_in(compiler, source.as_bytes(), &[], true).map(|_| ())
}

#[test]
fn outermost_names_become_globals() {
    let mut compiler = Compiler::default();
    share(
        &mut compiler,
        "var v = 1; const C = 2; fn f() { } use std::math::sin; { var inner; }",
    )
    .unwrap();
    assert_eq!(compiler.shared_names(), ["C", "f", "sin", "v"]);
    let (variable, is_assignable) = compiler.shared_global("v").unwrap();
    assert!(is_assignable && !compiler.program.globals[variable.index()].is_constant);
    assert!(!compiler.shared_global("sin").unwrap().1);
    assert_eq!(compiler.declare_shared_global("v"), variable);
    share(&mut compiler, "v = sin(C);").unwrap();
    assert!(share(&mut compiler, "C = 3;").unwrap_err()[0].contains("a const"));
}

#[test]
fn only_functions_and_classes_keep_their_global_when_declared_again() {
    let mut compiler = Compiler::default();
    let globals = |compiler: &Compiler| {
        ["f", "C", "v", "g"].map(|name| compiler.shared_global(name).unwrap().0)
    };
    share(&mut compiler, "fn f() { } class C { } var v; fn g() { }").unwrap();
    let before = globals(&compiler);
    share(&mut compiler, "fn f() { } class C { } var v; var g;").unwrap();
    let after = globals(&compiler);
    assert_eq!(
        [0, 1, 2, 3].map(|at| before[at] == after[at]),
        [true, true, false, false]
    );
}

#[test]
fn a_failed_script_shares_nothing() {
    let mut compiler = Compiler::default();
    share(&mut compiler, "var v = 1; missing;").unwrap_err();
    assert!(compiler.shared_names().is_empty());
    let host = compiler.declare_shared_global("host");
    share(&mut compiler, "host += 1;").unwrap();
    assert_eq!(compiler.shared_global("host"), Some((host, true)));
}
