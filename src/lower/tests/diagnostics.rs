//! The wording and positions of static errors.

use insta::assert_snapshot;

use super::errors;

/// Each source, followed by its errors.
fn report(prelude: &str, sources: &[&str]) -> String {
    let mut text = String::new();
    for source in sources {
        let found = errors(&format!("{source}\n{prelude}"));
        assert!(!found.is_empty(), "no error in {source}");
        text += &format!("{}\n", source.replace('\n', "⏎"));
        text.extend(found.iter().map(|error| {
            format!(
                "    {}\n",
                error.trim_start_matches("main:").trim_end_matches(" | ")
            )
        }));
    }
    text
}

const VARIABLES: &str = "; fn a() {} fn b() {} fn c() {} fn xs() {}";

#[test]
fn spellings_from_rust() {
    assert_snapshot!(report(
        VARIABLES,
        &[
            "let mut n = 1; n += 1;",
            "var mut n = 1;",
            "if let x = a { }",
            "println!(\"{}\", a);",
            "var v = vec![1, 2];",
            "var v = [0; 10];",
            "struct Point { x: i64 }",
            "impl Point { fn new() {} }",
            "enum E { A } print(E::A);",
            "enum E { A } match a { E::A { } }",
            "match a { Some(x) { } }",
            "match a { 1 => 2, _ => 3 }",
            "class P { fn f(&self) { } fn g(&mut self, n) { } }",
            "class P { x: Int }",
            "fn f(n: i64) -> f64 { }",
            "var v: List<Int> = [];",
            "var t = (1, 2);",
            "var n = a as Int;",
            "print(&a);",
            "print(xs[1..]);",
            "var [first, ..] = xs;",
            "var n = 1u8;",
            "var p = Point { x: 1 };",
            "for (i, x) in xs { }",
            "use crate::util;",
        ]
    ));
}

#[test]
fn spellings_from_python() {
    assert_snapshot!(report(
        VARIABLES,
        &[
            "def f(x):\n    return x",
            "# a comment",
            "if a: print(1);",
            "if a { } elif b { } else { }",
            "print(True, None);",
            "print(f\"{a}\");",
            "print('it is');",
            "print \"hello\";",
            "import math",
            "from math import sin",
            "var f = lambda x: x;",
            "var n = a if b else c;",
            "var ys = [x for x in xs];",
            "total = 0;",
            "a, b = b, a;",
            "class P { fn f(self, n) { } }",
            "class Q(P) { }",
            "try { } except { }",
            "raise ValueError(\"no\");",
            "with a as f { }",
            "print(xs[::2]);",
            "fn f(n: int, s: str) { }",
            "print(math.sin(1), sin(1));",
        ]
    ));
}

#[test]
fn spellings_from_javascript() {
    assert_snapshot!(report(
        VARIABLES,
        &[
            "function f(x) { return x; }",
            "console.log(a);",
            "print(a === b, a !== b);",
            "print(!a && b || c);",
            "var p = new Point(1, 2);",
            "class P { var x; fn f() { this.x + x } }",
            "for (var i = 0; i < 3; i++) { print(i); }",
            "for x of xs { }",
            "var f = x => x;",
            "var f = (x, y) => x;",
            "var n = a ? b : c;",
            "print(`${a}`);",
            "print(undefined, nil);",
            "throw a;",
            "switch (a) { case 1: break; }",
            "switch a { case 1: break; }",
            "try { } catch (e) { }",
            "try { } catch { }",
            "if (a) return;",
            "var n = 0; if n = 1 { }",
            "var n = 0; ++n;",
            "var n = 0; print(n++);",
            "print(sep: 1);",
            "print(...xs);",
        ]
    ));
}

#[test]
fn malformed_source() {
    assert_snapshot!(report(
        "",
        &[
            "print(\"open);",
            "print(\"${1 + \"x\"} open);",
            "print(\"${1 + 2\");",
            "/* open /* nested */",
            "print(\"\\u{D800}\", \"\\x41\");",
            "print(0x, 0b12, 0x1FFFFFFFFFFFFFFFF, 1_.5);",
            "print(1;",
            "print(1));",
            "fn f() {\n    if true {\n        print(1);\n}",
            "fn f() { }\n}",
            "var xs = [\n    1\n    2\n];",
            "var n =\nvar m = 2;",
            "var n = 1 @ 2;",
            "if true { 1 } else { 2 }.len();",
            "fn f(a = 1, b, *c, *d, **e, g) { }",
            "print(end = 1, 2);",
            "len(1) = 2;",
            "'label: print(1);",
        ]
    ));
}

#[test]
fn names_and_jumps() {
    assert_snapshot!(report(
        "",
        &[
            "var count = 1; print(cuont);",
            "pritn(1);",
            "print(late); var late = 1;",
            "'outer: loop { break 'outre; }",
            "enum Light { Green } match 1 { Light.Gren { } }",
            "enum Light { Green } print(Green);",
            "enum Light { Green, Red, Off } match 1 { Light.Off | Red { } Green { } }",
            "use std::mth;",
            "use std::math::sine;",
            "use std::math; math.sin = 1; print(math.cosine);",
            "class P { const N = 1; static fn f() { self.x + N } }",
            "class P { var x; fn x() { } } enum E { A, A, B(v, v) }",
            "fn f(a, [a]) { }",
            "print = 1;",
            "class P { const A = 1; } match 1 { P.A { } }",
            "class P { var x = return 1; }",
        ]
    ));
}

#[test]
fn missing_cases_are_named() {
    assert_snapshot!(report(
        "enum T { Leaf, Pair(a, b), Flag(on) } enum U { X, Y }",
        &[
            "match 1 { T.Leaf { } }",
            "match 1 { T.Leaf | T.Flag(_) { } T.Pair(T.Leaf, _) { } T.Pair(_, T.Leaf) { } }",
            "match 1 { T.Leaf | T.Pair(_, _) | T.Flag(true) { } }",
            "match 1 { T.Leaf | T.Pair(_, _) | T.Flag(_: Bool) { } }",
            "match 1 { T.Leaf | T.Pair(_, _) | T.Flag([*_]) { } }",
            "match 1 { _: T { } U.X { } }",
        ]
    ));
}

#[test]
fn complete_matches_pass() {
    for arms in [
        "T.Leaf | T.Pair(_, _) | T.Flag(true | false) { }",
        "T.Leaf if false { } _: T { }",
        "T.Leaf | T.Flag(_) { } T.Pair(U.X, _) { } T.Pair(_, U.X) { } T.Pair(U.Y, U.Y) { }",
        "T.Leaf | T.Flag(_) { } T.Pair(U.X, 1) { } T.Pair(u: U, _) { }",
        "T.Pair(1, 2) { } other { }",
        "[T.Leaf] { }",
    ] {
        let source = format!(
            "enum T {{ Leaf, Pair(a, b), Flag(on) }} enum U {{ X, Y }} match 1 {{ {arms} }}"
        );
        assert_eq!(errors(&source), [""; 0], "{arms}");
    }
}

#[test]
fn independent_errors_come_in_source_order_without_cascades() {
    let source = "var a = ;
        print(a, nothing);
        fn f(x) {
            var y = x +* 2;
            print(y)
            const Z = 1;
            Z = 2;
        }
        class P { oops; var x; }
        print(f(1) && P());";
    let line = |error: &String| error.split(':').nth(1).unwrap().parse().unwrap();
    assert_eq!(
        errors(source).iter().map(line).collect::<Vec<u32>>(),
        [1, 2, 4, 5, 7, 9, 10]
    );
}

#[test]
fn input_is_incomplete_only_if_more_could_finish_it() {
    use crate::syntax::is_incomplete;
    for text in [
        "fn f() {",
        "[1,",
        "f(1",
        "\"a",
        "\"${a",
        "/* a",
        "1 +",
        "var x =",
        "a |>",
        "a.",
        "x and",
        "if a { } else",
    ] {
        assert!(is_incomplete(text), "{text}");
    }
    for text in [
        "",
        "1",
        "x++",
        "var x = 1",
        "f(1))",
        "}",
        "1 + ;",
        "// {",
        "\"{\"",
        "f(1;",
        "var 1 2",
    ] {
        assert!(!is_incomplete(text), "{text}");
    }
}
