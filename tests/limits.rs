//! Time, memory and depth limits, each in every tier and on a thread with a small stack.

mod tiers;

use std::time::Duration;

use hotleaf::{Context, Engine, ErrorKind, Function, Handle};
use tiers::in_every_tier;

#[track_caller]
fn kind_of(engine: &mut Engine, source: &str) -> ErrorKind {
    let error = engine.eval::<()>(source).expect_err(source);
    assert_eq!(
        engine.eval::<i64>("(0..9).map(|n| [n]).len()").unwrap(),
        9,
        "after {source}"
    );
    error.kind()
}

/// Each takes for ever.
const ENDLESS: &[&str] = &[
    "loop {}",
    "var n = 0; while true { for i in 0..1000 { n ^= i; } }",
    "fn f(n) { if n > 0 { f(n - 1); f(n - 1); } } f(99)",
    "loop { try { loop {} } catch _ {} finally { continue; } }",
    "max((0..1 << 62).op_iter())",
    "any(0..1 << 62, is_unit)",
    "class On { fn op_next() { 0 } } max(On())",
    "fn twice(v, _) { [v, v] } reduce(0..99, twice, 0) == reduce(0..99, twice, 0)",
    "fn twice(v, _) { [v, v] } reduce(0..99, twice, 0) in {}",
    "gen fn ones() { loop { yield 1; } } sum(ones())",
    "gen fn ones() { loop { yield 1; } } for _ in ones() {}",
    "gen fn ones() { loop { yield 1; } } ones().find(|n| n > 1)",
    "gen fn silent() { loop {} } silent().op_next()",
    "gen fn stubborn() { try { yield 1; } finally { loop {} } }
        var g = stubborn(); g.op_next(); g.close()",
    "count(0..1 << 62, is_unit)",
];

#[test]
fn a_timeout_stops_anything_endless() {
    in_every_tier(|tier| {
        let mut engine = tier.builder().timeout(Duration::from_millis(60)).build();
        for source in ENDLESS {
            let error = engine.eval::<()>(source).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Timeout, "{source}");
        }
        tier.assert_was_used(&engine);
    });
}

#[test]
fn an_interrupt_from_another_thread_stops_anything_endless() {
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        let handle = engine.interrupt_handle();
        engine.register_fn("interrupt_soon", move || {
            let handle = handle.clone();
            std::thread::spawn(move || {
                std::thread::sleep(Duration::from_millis(10));
                handle.interrupt();
            });
        });
        for source in ENDLESS {
            let source = format!("interrupt_soon(); {source}");
            assert_eq!(
                kind_of(&mut engine, &source),
                ErrorKind::Interrupted,
                "{source}"
            );
        }
        tier.assert_was_used(&engine);
    });
}

#[test]
fn a_stop_names_its_line_and_runs_no_more_script_code() {
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        let handle = engine.interrupt_handle();
        engine.register_fn("interrupt", move || handle.interrupt());
        let source = "var log = []; class Resource { fn close() { log.append(1); } }
            try { with Resource() {
                for i in 0..1 << 62 { if i == 5000 { interrupt(); } }
            } } catch _ { log.append(2); } finally { log.append(3); }";
        let error = engine.eval::<()>(source).unwrap_err();
        assert_eq!(
            (error.kind(), error.line()),
            (ErrorKind::Interrupted, Some(3))
        );
        assert!(engine.get::<Vec<i64>>("log").unwrap().is_empty());
        tier.assert_was_used(&engine);
    });
}

#[test]
fn long_built_ins_look_for_a_stop_themselves() {
    let setup = r#"use std::json::*; use std::collections::*; use std::random::Random;
        var ints = list(0..50); var words = ints.map(str); var text = words.join(" ");
        var table = dict(zip(words, ints)); var dice = Random(1);
        var [full_list, full_heap, full_deque] = [[0] * 8, Heap(0..8), Deque(0..8)];"#;
    let calls = r#"sorted(words);words.sort();ints.sum();max(ints);ints.reverse();list(text);
        words.join("");words.index("9");text.split();text.split(" ");text.lines();text.upper();
        text.replace("1", "2");text.trim();text * 100;ints * 100;str(ints);stringify(table);
        parse("[1]");Set(ints);Heap(ints);Deque(ints);dice.shuffle(ints);table.keys();dict(table);
        full_list.append(1);full_heap.push(1);full_deque.push_front(1)"#;
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        let handle = engine.interrupt_handle();
        engine.register_fn("interrupt", move || handle.interrupt());
        engine.eval::<()>(setup).unwrap();
        for call in calls.split(';') {
            // No loop head or script call follows, so only the built-in can notice.
            let source = format!("interrupt(); var result = {call};");
            assert_eq!(
                kind_of(&mut engine, &source),
                ErrorKind::Interrupted,
                "{call}"
            );
        }
    });
}

#[test]
fn a_collection_cut_short_by_a_stop_loses_nothing() {
    let mut engine = Engine::new();
    let handle = engine.interrupt_handle();
    // The collector finds the interrupt when it has marked only a part of the chain.
    engine
        .eval::<()>("var chain = null; for i in 0..100_000 { chain = [i, chain]; }")
        .unwrap();
    for _ in 0..3 {
        engine.set("ballast", "x".repeat(16 << 20)).unwrap();
        handle.interrupt();
        assert_eq!(kind_of(&mut engine, "loop {}"), ErrorKind::Interrupted);
    }
    let walk = "var total = 0; while var [i, rest] = chain { total += i; chain = rest; } total";
    assert_eq!(engine.eval::<i64>(walk).unwrap(), 4_999_950_000);
}

#[test]
fn an_early_interrupt_waits_for_the_next_script() {
    let mut engine = Engine::new();
    let handle = engine.interrupt_handle();
    handle.interrupt();
    engine.set("xs", [1, 2]).unwrap();
    assert_eq!(kind_of(&mut engine, "loop {}"), ErrorKind::Interrupted);
    handle.interrupt();
    handle.clear();
    assert_eq!(engine.eval::<i64>("xs.sum()").unwrap(), 3);
}

#[test]
fn a_host_function_can_notice_a_timeout() {
    in_every_tier(|tier| {
        let mut engine = tier.builder().timeout(Duration::from_millis(20)).build();
        engine.register_fn(
            "wait",
            |context: &mut Context| while context.check_interrupt().is_ok() {},
        );
        assert_eq!(
            engine.eval::<()>("wait()").unwrap_err().kind(),
            ErrorKind::Timeout
        );
    });
}

#[test]
fn growth_of_any_kind_meets_the_memory_limit() {
    let growing = [
        "var xs = []; loop { try { xs.append(1); } catch _ {} }",
        "const xs = []; loop { xs.append(1); }",
        "var node = null; loop { node = [node]; }",
        "var d = {}; for i in 0..1 << 62 { d[i] = i; }",
        r#"var s = "x"; loop { s += s; }"#,
        r#"var s = "xx"; loop { s = s.replace("x", s); }"#,
        "var f = || 0; loop { var g = f; f = || g(); }",
        "var q = Deque(); loop { q.push_back(0); }",
        "var h = Heap(); loop { h.push(0); }",
        "Set(0..1 << 62)",
        "enumerate(0..1 << 62)",
        r#"join(0..1 << 62, "")"#,
        "str(reduce(0..99, |v, _| [v, v], 0))",
        "stringify(reduce(0..99, |v, _| [v, v], 0))",
        "gen fn ones() { loop { yield 1; } } list(ones())",
        "gen fn over(g) { yield g; } var g = null; loop { g = over(g); }",
        "var d = {}; for i in 0..1 << 62 { d[[i, 0.5]] = i; }",
        "({[reduce(0..22, |v, _| [v, v], 0)]: 1})",
        r#"var all = []; loop { all.append(Array("u8", 1000)); }"#,
        r#"Array("i64", 0..1 << 62)"#,
        "windows(0..4000, 2000)",
        "flatten([0..1 << 62])",
        "flat_map(0..1 << 62, |n| [n])",
        "unique(0..1 << 62)",
        "group_by(0..1 << 62, |_| 0)",
        "Set().union(0..1 << 62)",
    ];
    in_every_tier(|tier| {
        let mut engine = tier.builder().max_memory(512 << 10).build();
        engine
            .eval::<()>("use std::collections::*; use std::json::*; use std::array::*;")
            .unwrap();
        for source in growing {
            assert_eq!(kind_of(&mut engine, source), ErrorKind::Memory, "{source}");
            assert_eq!(
                engine.eval::<i64>("([0] * 50_000).len()").unwrap(),
                50_000,
                "after {source}"
            );
        }
        tier.assert_was_used(&engine);
    });
}

#[test]
fn an_absurd_allocation_is_a_clean_stop() {
    let absurd = [
        "[0] * 10 ** 15",
        "[0, 1] * 9223372036854775807",
        r#""ab" * 10 ** 15"#,
        "list(0..10 ** 15)",
        "sorted(0..10 ** 18)",
        r#""".pad_left(10 ** 15)"#,
        r#"use std::array::Array; Array("u8", 10 ** 15)"#,
        r#"use std::array::Array; Array("f64", 9223372036854775807)"#,
    ];
    in_every_tier(|tier| {
        for builder in [tier.builder(), tier.builder().max_memory(usize::MAX)] {
            let mut engine = builder.build();
            for source in absurd {
                assert_eq!(kind_of(&mut engine, source), ErrorKind::Memory, "{source}");
            }
        }
    });
}

#[test]
fn garbage_does_not_count_against_the_limit() {
    in_every_tier(|tier| {
        let mut engine = tier.builder().max_memory(1 << 20).build();
        let cycles = "for _ in 0..5000 { var a = {big: [0] * 1000}; a.me = [a, || a]; }";
        engine.eval::<()>(cycles).unwrap();
        tier.assert_was_used(&engine);
        for _ in 0..20 {
            engine.eval::<()>("var data = [0] * 10_000;").unwrap();
            let hot = "const TABLE = [0] * 20_000; for i in 0..5000 { TABLE[i] = i; }";
            engine.eval::<()>(hot).unwrap();
            engine.set("text", "x".repeat(200_000)).unwrap();
        }
        assert_eq!(
            engine.eval::<i64>("data.len() + text.len()").unwrap(),
            210_000
        );
    });
}

#[test]
fn the_depth_limit_is_exact() {
    in_every_tier(|tier| {
        for (builder, limit) in [
            (tier.builder(), 10_000),
            (tier.builder().max_depth(30_000), 30_000),
        ] {
            let mut engine = builder.build();
            engine
                .eval::<()>("fn depth(n) { if n == 1 { 1 } else { 1 + depth(n - 1) } }")
                .unwrap();
            assert_eq!(engine.call::<i64>("depth", (limit,)).unwrap(), limit);
            let error = engine.call::<i64>("depth", (limit + 1,)).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Recursion);
            tier.assert_was_used(&engine);
        }
    });
}

#[test]
fn runaway_recursion_by_any_route_is_an_error() {
    let runaway = [
        "fn f() { f() } f()",
        "fn f(x) { sorted([1, 2], f) } f(0)",
        "var each = map; fn f(x) { each([x], f) } f(0)",
        "class A { fn op_add(b) { self + b } } A() + 1",
        "class A { fn op_str() { str([self]) } } str(A())",
        "class A { fn op_lt(b) { min(self, b) } } A() < A()",
        "class A { fn op_iter() { list(self) } } list(A())",
        "class A { var next = A(); } A()",
        "gen fn f() { for item in f() { yield item; } } f().op_next()",
        "gen fn f() { yield sum(f()); } sum(f())",
        "fn f() { apply(f) } f()",
        "fn f() { apply(f) } fn g() { try { f() } catch e { raise(e) } } g()",
        "again()",
    ];
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        engine.register_fn("apply", |context: &mut Context, f: Function| {
            context.call::<Handle>(&f, ())
        });
        engine.register_fn("again", |context: &mut Context| {
            context.call::<()>("again", ())
        });
        for source in runaway {
            assert_eq!(
                kind_of(&mut engine, source),
                ErrorKind::Recursion,
                "{source}"
            );
        }
        tier.assert_was_used(&engine);
    });
}

#[test]
fn data_a_million_deep_is_collected_and_refused_politely() {
    let setup = r#"use std::json::*; enum Link { To(next) }
        var deep = 0; for _ in 0..500_000 { deep = [{k: deep}]; }
        var key = 0; for _ in 0..100_000 { key = Link.To(key); }
        var nest = 0; for _ in 0..1_000_000 { nest = [nest]; }"#;
    let refused = [
        "str(deep)",
        "deep == deep[0].k",
        "deep < deep[0].k",
        "stringify(deep)",
        "str(key)",
        "({[key]: 1})",
        "({[nest]: 1})",
        "nest in {}",
        "var itself = [1]; itself.append(itself); ({[itself]: 1})",
        r#"parse("[" * 1_000_000 + "]" * 1_000_000)"#,
    ];
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        engine.eval::<()>(setup).unwrap();
        for source in refused {
            assert_eq!(
                kind_of(&mut engine, source),
                ErrorKind::Recursion,
                "{source}"
            );
        }
        tier.assert_was_used(&engine);
    });
}

#[test]
fn a_chain_of_generators_counts_as_calls() {
    let setup = "gen fn source() { try { loop { yield 0; } } finally { closed += 1; } }
        gen fn link(before) { with before { for item in before { yield item + 1; } } }
        fn chain(links) { reduce(0..links, |before, _| link(before), source()) }
        var closed = 0;";
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        engine.eval::<()>(setup).unwrap();
        let too_long = "chain(100_000).op_next()";
        assert_eq!(kind_of(&mut engine, too_long), ErrorKind::Recursion);

        let mut engine = tier.builder().max_depth(250_000).build();
        engine.eval::<()>(setup).unwrap();
        let run = "var last = chain(100_000); var total = last.op_next() + last.op_next();
            last.close(); [total, closed]";
        assert_eq!(engine.eval::<Vec<i64>>(run).unwrap(), [200_000, 1]);
        tier.assert_was_used(&engine);
    });
}

#[test]
fn a_stop_ends_the_generators_that_were_running_and_no_others() {
    let source = "gen fn count_up() { var n = 0; loop { n += 1; yield n; } }
        gen fn watch(items) { for n in items { if n == 5000 { interrupt(); loop {} } yield n; } }
        var [numbers, watched] = [count_up(), null]; watched = watch(numbers);
        for _ in watched {}";
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        let handle = engine.interrupt_handle();
        engine.register_fn("interrupt", move || handle.interrupt());
        assert_eq!(kind_of(&mut engine, source), ErrorKind::Interrupted);
        assert!(engine.eval::<bool>("is_unit(watched.op_next())").unwrap());
        assert_eq!(engine.eval::<i64>("numbers.op_next()").unwrap(), 5001);
        tier.assert_was_used(&engine);
    });
}

#[test]
fn a_wide_format_is_refused_before_it_is_written() {
    let mut engine = Engine::builder().max_memory(1 << 20).build();
    for spec in ["#", "0#", "é^#", ".#", ".#e"] {
        let source = format!("\"${{1.5:{}}}\"", spec.replace('#', "1000000000"));
        assert_eq!(kind_of(&mut engine, &source), ErrorKind::Memory, "{spec}");
    }
}

#[test]
#[cfg(feature = "regex")]
fn patterns_obey_the_limits() {
    let import = "use std::regex::Regex;";
    let mut engine = Engine::builder().max_memory(4 << 20).build();
    engine.eval::<()>(import).unwrap();
    for huge in [r#""((a{1000}){1000}){1000}""#, r#""(" * 1_000_000"#] {
        let source = format!("try {{ Regex({huge}); \"\" }} catch e {{ e.type }}");
        assert_eq!(engine.eval::<String>(&source).unwrap(), "ValueError");
    }
    let growing = [
        r#"var all = []; for n in 0..200 { all.append(Regex("[a-z]{9}${n}")); }"#,
        r#"Regex("").replace("x" * 10_000, "y" * 10_000)"#,
        r#"Regex("").find_all("x" * 1_000_000)"#,
    ];
    for source in growing {
        assert_eq!(kind_of(&mut engine, source), ErrorKind::Memory, "{source}");
    }

    let mut engine = Engine::builder().timeout(Duration::from_millis(60)).build();
    engine.eval::<()>(import).unwrap();
    // Each match looks to the end of the text before it settles for one letter.
    let quadratic = r#"Regex(".*[^A-Z]|[A-Z]").find_all("A" * 1_000_000)"#;
    assert_eq!(kind_of(&mut engine, quadratic), ErrorKind::Timeout);
}

#[test]
fn deeply_nested_source_is_a_static_error() {
    let brackets = [
        ("(", ")"),
        ("[", "]"),
        ("{ ", " }"),
        ("- ", ""),
        ("|| ", ""),
        ("\"${", "}\""),
        ("if true { ", " }"),
    ];
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        for (open, close) in brackets {
            let nested = |depth| format!("{}1{}", open.repeat(depth), close.repeat(depth));
            engine.eval::<()>(&nested(900)).expect(open);
            for depth in [1001, 100_000] {
                assert_eq!(
                    kind_of(&mut engine, &nested(depth)),
                    ErrorKind::Static,
                    "{open}"
                );
            }
        }
    });
}

#[test]
fn flat_source_of_any_length_runs() {
    let repeated =
        |count: usize, piece: fn(usize) -> String| (0..count).map(piece).collect::<String>();
    let sum = format!("var one = 1; 0{}", " + one".repeat(100_000));
    let branches = repeated(10_000, |n| format!("if n == {n} {{ {n} }} else "));
    let branches = format!("fn pick(n) {{ {branches} {{ -1 }} }} pick(9999)");
    let declarations = repeated(200_000, |n| format!("var v{n} = {n};")) + "v199999";
    in_every_tier(|tier| {
        for (source, value) in [(&sum, 100_000), (&branches, 9999), (&declarations, 199_999)] {
            assert_eq!(tier.builder().build().eval::<i64>(source).unwrap(), value);
        }
    });
}

#[test]
fn a_call_may_name_any_number_of_parameters() {
    let parameters: String = (0..50_000).map(|n| format!("p{n}, ")).collect();
    let keywords: String = (0..50_000).rev().map(|n| format!("p{n} = {n}, ")).collect();
    let mut engine = Engine::new();
    let define = format!("fn pick({parameters}**rest) {{ p7 + p49999 + rest.more }}");
    engine.eval::<()>(&define).unwrap();
    let call = format!("pick({keywords}more = 4)");
    assert_eq!(engine.eval::<i64>(&call).unwrap(), 50_010);
    let twice = engine.eval::<i64>(&format!("pick(0, {keywords})"));
    assert!(twice.unwrap_err().to_string().contains("p0"));
}

#[test]
fn a_hot_loop_of_twenty_thousand_statements_runs() {
    let body = "total += i;".repeat(20_000);
    let source = format!("fn run() {{ var total = 0; for i in 0..600 {{ {body} }} total }} run()");
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        let total = engine.eval::<i64>(&source).unwrap();
        tier.assert_was_used(&engine);
        assert_eq!(total, 20_000 * (0..600).sum::<i64>());
    });
}

#[test]
fn each_of_many_hot_loops_is_compiled_on_its_own() {
    let loops = (0..300).map(|n| format!("var s{n} = {n}; for i in 0..600 {{ s{n} += i; }}\n"));
    let source = loops.collect::<String>() + "s0 + s150 + s299";
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        let total = engine.eval::<i64>(&source).unwrap();
        tier.assert_was_used(&engine);
        assert_eq!(total, 449 + 3 * (0..600).sum::<i64>());
    });
}
