//! `hotleaf explain` and `run --perf-map`.

use std::process::{Command, Output};

use tempfile::TempDir;

const NAME: &str = "a.rustleaf";

fn run_named(name: &str, source: &str, words: &[&str]) -> (Output, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), source).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_hotleaf"));
    command
        .current_dir(&folder)
        .args(words)
        .args([name, "word"]);
    (command.output().unwrap(), folder)
}

/// The status and the output of `explain`.
fn explain(source: &str, flags: &[&str]) -> (i32, String) {
    let (output, _) = run_named(NAME, source, &[&["explain"], flags].concat());
    let text = String::from_utf8(output.stdout).unwrap();
    (output.status.code().unwrap(), text)
}

#[track_caller]
fn assert_has(report: &str, texts: &[&str]) {
    for text in texts {
        assert!(report.contains(text), "no {text:?} in:\n{report}");
    }
}

#[test]
fn the_script_runs_first_and_keeps_its_status() {
    let (status, report) = explain("print(args[1]); exit(9);", &[]);
    assert!(status == 9 && report.starts_with("word\n"), "{report}");
    assert_has(&report, &["a.rustleaf ran for"]);
    assert_eq!(explain("1 +", &[]), (3, String::new()));
    assert_eq!(explain("", &[]).0, 0);
    assert_eq!(explain("", &["--html", "missing/page.html"]).0, 2);
}

#[test]
fn it_says_why_nothing_was_compiled() {
    let hot = "for i in 0..5000 {}";
    assert_has(&explain(hot, &["--jit=off"]).1, &["--jit=off was given"]);
    match cfg!(feature = "jit") {
        true => assert_has(&explain("1", &[]).1, &["ran often enough to be compiled"]),
        false => assert_has(&explain(hot, &[]).1, &["lacks the `jit` feature"]),
    }
}

#[cfg(feature = "jit")]
mod compiled {
    use super::*;

    /// The part of a report under the heading that starts so.
    #[track_caller]
    fn section<'a>(report: &'a str, heading: &str) -> &'a str {
        let found = report.split("\n== ").find(|it| it.starts_with(heading));
        found.unwrap_or_else(|| panic!("no {heading:?} in:\n{report}"))
    }

    #[test]
    fn a_section_has_its_source_types_and_inlined_calls() {
        let source = "class Point { var x = 0.5; fn twice() { self.x * 2 } }
fn main(xs, p) {
    { var earlier = [xs]; earlier.pop(); }
    var total = 0.0;
    for i in 0..5000 {
        total += xs[i % 2] + p.twice();
    }
}
main([1, 2], Point());";
        let (_, report) = explain(source, &[]);
        let found = section(&report, "loop in `main` at a.rustleaf:5");
        assert_has(
            found,
            &[
                "6 |         total += xs[i % 2]",
                "7 |     }\n",
                "compiled     once",
            ],
        );
        assert_has(
            found,
            &[
                "`total`: float",
                "`i`: int",
                "`xs`: list of ints",
                "`p`: Point",
            ],
        );
        assert_has(found, &["inlined      `Point.twice`"]);
        assert!(
            !found.contains("earlier") && !found.contains("exits"),
            "{found}"
        );
        let callee = section(&report, "function `Point.twice` at a.rustleaf:1");
        assert_has(callee, &["`self.x`: float", "part of the loop in `main`"]);
    }

    /// Each step is compiled for the first value, and then gets the second.
    #[test]
    fn each_exit_has_its_cause() {
        let cases = [
            (
                "v + 1",
                "1",
                "1.5",
                "(type): `v` was an int and became a float",
            ),
            (
                "v[0]",
                "[1]",
                "[1.5]",
                "`v` was a list of ints and became a list of floats",
            ),
            (
                "v[0]",
                "\"a\".to_bytes()",
                "{ use std::array::Array; Array(\"f32\", 1) }",
                "`v` was an array of `u8` and became an array of `f32`",
            ),
            (
                "{ v[0][0] = v[1]; 0 }",
                "[\"a\".to_bytes(), 255]",
                "[\"a\".to_bytes(), 256]",
                "could not hold 256, which is an OverflowError",
            ),
            (
                "v[0] + v[0]",
                "[1, null]",
                "[\"a\"]",
                "`v[0]` was an int and became a string",
            ),
            (
                "v[0]",
                "\"a\"",
                "\"é\"",
                "`v` had always been ASCII text, and no longer was",
            ),
            ("v.x", "A()", "B()", "`v` was an A and became a B"),
            ("v.get()", "A()", "B()", "`v` was an A and became a B"),
            (
                "v()",
                "one",
                "two",
                "`v` was the function `one` and became the function `two`",
            ),
            (
                "xs[0] = v[0]; 0",
                "[1, null]",
                "[null]",
                "`v[0]` was an int and became null",
            ),
            (
                "for x in v {}",
                "[1]",
                "\"a\"",
                "`v` was a list and became a string",
            ),
            ("xs[v]", "0", "-1", "`xs` got its first negative index"),
            (
                "xs[v]",
                "0",
                "7",
                "(error): `xs` had no index 7, which is an IndexError",
            ),
            (
                "v[\"k\"]",
                "{k: 1}",
                "{}",
                "`v` had no key \"k\", which is a KeyError",
            ),
            ("9 / v", "1", "0", "`9 / v` divided by zero"),
            ("v * v", "1", "1 << 40", "`v * v` overflowed"),
            ("int(v)", "\"1\"", "\"x\"", "(error): "),
            (
                "if v > 1 { 5 }",
                "1",
                "2",
                "(cold): `v > 1` had never been true when the code",
            ),
            ("v % 7", "1", "-1", "(cold): `v` had never been negative"),
            ("99 % v", "7", "8", "(cold): `v` was 7 and became 8"),
        ];
        for (step, usual, unusual, cause) in cases {
            let source = format!(
                "fn step(v) {{ {step} }}
                class A {{ var x = 1; fn get() {{ 1 }} }}
                class B {{ var y; var x = 1; fn get() {{ 2 }} }}
                fn one() {{ 1 }}
                fn two() {{ 2 }}
                var xs = [1, 2];
                var usual = {usual};
                step(usual); step(usual); step(usual); step(usual);
                try {{ step({unusual}); }} catch _ {{}}"
            );
            assert_has(
                &explain(&source, &["--jit=eager"]).1,
                &["line 1, once (", cause],
            );
        }
    }

    #[test]
    fn a_variable_that_changes_its_type_is_named() {
        let source = "var total = 0;
            for i in 0..5000 {
                if i == 4000 { total += 0.5; }
                total += i;
            }";
        let (_, report) = explain(source, &[]);
        assert_has(
            &report,
            &[
                "`total` was an int and became a float",
                "line 3, once (cold)",
            ],
        );
    }

    #[test]
    fn interpreted_statements_are_counted_and_told_apart() {
        let source = "fn gather(*all) { all }
            for i in 0..50000 {
                gather(*(0..i % 3));
                try { 1 / (i % 10); } catch _ {}
            }";
        let (_, report) = explain(source, &[]);
        let line = |start| {
            report
                .lines()
                .find(|it| it.contains(start))
                .unwrap_or(&report)
        };
        let always = line("`gather(…)`, which spreads something other than a short list or record");
        assert_has(always, &["line 3, 49,", "(always: "]);
        assert_has(
            line("computing `1 / (i % 10)`"),
            &["line 4, 4,", "(only when "],
        );
    }

    #[test]
    fn listings_are_interleaved_with_source_when_asked_for() {
        let source = "var n = 1;\nfor i in 0..5000 {\n    n = n ^ i;\n}\nprint(n);";
        assert!(!explain(source, &[]).1.contains("; 3: "));
        let (ir, assembly) = (explain(source, &["--ir"]).1, explain(source, &["--asm"]).1);
        let after_line = |report: &str| -> Vec<String> {
            let parts = report.split("; 3: n = n ^ i;\n").skip(1);
            parts
                .map(|it| it.split("; ").next().unwrap().into())
                .collect()
        };
        assert!(
            after_line(&ir).iter().any(|it| it.contains("= xor v")),
            "{ir}"
        );
        let xor = if cfg!(target_arch = "aarch64") {
            "  eor "
        } else {
            "  xor "
        };
        assert!(
            after_line(&assembly).iter().any(|it| it.contains(xor)),
            "{assembly}"
        );
        assert!(!ir.contains("0x0000  ") && !assembly.contains("= xor v"));
    }

    /// The loops never end, so all but the first moments are theirs, however fast the machine is.
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    #[test]
    fn time_goes_to_the_line_that_takes_it() {
        let sampled_lines = |body: &str| {
            let source = format!("var n = 1; var text = \"a\" * 1000000;\nloop {{\n{body}\n}}");
            let (status, report) = explain(&source, &["--timeout=1", "--jit=eager"]);
            assert_eq!(status, 4);
            section(&report, "loop at a.rustleaf:2").to_owned()
        };
        let native = sampled_lines("n = n * 48271 % 2147483647;");
        assert_has(&native, &["%  3 | n = n"]);
        assert_has(&native, &["line 3 takes ", "compiled code "]);
        assert_has(
            &sampled_lines("n = text.upper().len();"),
            &["%  3 | n = text", "line 3 takes ", "`upper` "],
        );
    }

    #[cfg(any(target_os = "linux", target_os = "macos"))]
    #[test]
    fn allocation_and_collection_have_shares_of_their_own() {
        let source = "var ring = [null] * 100000; var i = 0;
            loop { i = (i + 1) % 100000; ring[i] = [[i], [i], [i], {a: i}]; }";
        let (_, report) = explain(source, &["--timeout=2", "--jit=eager"]);
        assert_has(&report, &["allocation ", "collection "]);
    }

    #[test]
    fn each_loop_says_whether_it_runs_on_vectors_and_what_prevents_it() {
        let source = "fn f(a, b) {
                var hash = 0;
                for i in 0..a.len() { a[i] = b[i] & 7; }
                for i in 1..a.len() {
                    var doubled = b[i] * 2;
                    a[i] = a[i - 1] + doubled;
                }
                for x in a {
                    hash = hash * 31 + x & 255;
                }
                for x in b { a[x] += 1; }
                for x in b { str(x); }
            }
            f([1] * 5000, [2] * 5000);";
        let (_, report) = explain(source, &[]);
        if report.contains("this CPU has no vector instructions") {
            return;
        }
        for (line, verdict) in [
            (3, "yes, "),
            (
                4,
                "no: line 6 uses an element that one of the last few rounds has written",
            ),
            (8, "no: line 9 needs a value from the round before"),
            (11, "no: line 11 does not go through a list"),
            (12, "no: line 12 calls a function or built-in"),
        ] {
            let own = section(&report, &format!("loop in `f` at a.rustleaf:{line}"));
            assert_has(own, &[&format!("vectorised   {verdict}")]);
        }
    }

    #[test]
    fn what_escapes_is_named_with_its_line_and_the_reason() {
        let source = "class Point { var x; }
            fn make(i) { Point(i) }
            var kept = [];
            for i in 0..5000 {
                var unseen = [make(i), 1];
                kept.append({at: make(unseen[0].x)});
                str([i, 2.5]);
            }";
        let (_, report) = explain(source, &[]);
        let escapes: Vec<_> = section(&report, "loop at a.rustleaf:4")
            .lines()
            .filter(|it| it.contains(" times: a"))
            .collect();
        assert_eq!(escapes.len(), 3, "{report}");
        let escapes = escapes.concat();
        assert_has(
            &escapes,
            &[
                "line 6, 4,",
                "a Point is stored",
                "a dict `{at}` is stored",
                "line 7, 4,",
                "a list is given to a built-in",
            ],
        );
    }

    #[cfg(unix)]
    #[test]
    fn script_text_stays_text() {
        let name = "<img src=x onerror=\"a\">&`.rustleaf";
        let source = "// </style></script><script>alert(1)</script>
            for i in 0..5000 { // <!-- \u{1b}[2J \u{202e}
                try { ({})[if i > 4000 { \"<b>`</td>\" } else { raise(\"<i>&amp;\") }]; } catch _ {}
            }";
        let (output, folder) = run_named(name, source, &["explain", "--html", "page.html"]);
        let page = std::fs::read_to_string(folder.path().join("page.html")).unwrap();
        for markup in [
            "<script", "<img", "<b>", "<i>", "<!--", "</td>", "http:", "https:",
        ] {
            assert!(!page.contains(markup), "{markup} in:\n{page}");
        }
        assert_eq!(page.matches("</style>").count(), 1);
        assert_has(
            &page,
            &[
                "&lt;/script&gt;",
                "&lt;img src=x onerror=&quot;a",
                "&lt;i&gt;&amp;amp;",
            ],
        );
        assert_has(&page, &[">Exit", "<summary>IR<", "<summary>Machine code<"]);
        for report in [&page, &String::from_utf8(output.stdout).unwrap()] {
            assert!(!report.contains(['\u{1b}', '\u{202e}']));
        }
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn the_perf_map_names_each_piece_of_code() {
        let code = "fn f(n) { n }\nfor i in 0..5000 { f(i); }";
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(NAME), code).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_hotleaf"));
        command
            .current_dir(&folder)
            .args(["run", "--perf-map", NAME]);
        let mut child = command.spawn().unwrap();
        assert!(child.wait().unwrap().success());
        let path = format!("/tmp/perf-{}.map", child.id());
        let map = std::fs::read_to_string(&path).unwrap();
        std::fs::remove_file(&path).unwrap();
        let names = map.lines().map(|line| {
            let [address, size, name] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else {
                panic!("{line}");
            };
            assert!(
                [address, size]
                    .iter()
                    .all(|it| u64::from_str_radix(it, 16).unwrap() > 0)
            );
            name
        });
        let expected = ["function f (a.rustleaf:1)", "loop (a.rustleaf:2)"];
        assert_eq!(names.collect::<Vec<_>>(), expected);
    }
}
