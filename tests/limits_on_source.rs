//! The limits hold before a script runs, too: while it is parsed and checked, and for what it
//! then keeps.

mod tiers;

use std::time::Duration;

use hotleaf::{Engine, ErrorKind, Result};
use tiers::in_every_tier;

fn kind<T>(result: Result<T>) -> Option<ErrorKind> {
    result.err().map(|error| error.kind())
}

/// Each makes one loop of the parser long.
fn long_sources(count: usize) -> [String; 6] {
    [
        format!("var n = 0; {}", "n += 1;\n".repeat(count)),
        format!("var n = [{}];", "1, ".repeat(count)),
        format!("var n = 0{};", " + 1".repeat(count)),
        format!("var n = \"{}\";", "${1}".repeat(count)),
        format!("var n = match 1 {{ {} }};", "case 2 { 3 }".repeat(count)),
        format!("var n = 0; {}", "var = ;\n".repeat(count)),
    ]
}

#[test]
fn an_interrupt_stops_a_compile_and_leaves_nothing_declared() {
    for source in long_sources(20_000) {
        let mut engine = Engine::new();
        engine.interrupt_handle().interrupt();
        assert_eq!(kind(engine.compile(&source)), Some(ErrorKind::Interrupted));
        assert_eq!(kind(engine.eval::<()>("n;")), Some(ErrorKind::Static));
        assert_eq!(engine.eval::<i64>("1 + 1").unwrap(), 2);
    }
}

#[test]
fn a_timeout_stops_a_compile() {
    let mut engine = Engine::builder().timeout(Duration::from_millis(1)).build();
    for source in long_sources(3_000_000) {
        assert_eq!(kind(engine.compile(&source)), Some(ErrorKind::Timeout));
    }
}

#[test]
fn a_source_that_is_too_large_is_refused() {
    let mut engine = Engine::builder().max_memory(1 << 20).build();
    let comment = format!("// {}", "x".repeat(2 << 20));
    let text = format!("var n = \"{}\";", "x".repeat(700 << 10));
    for source in long_sources(50_000).iter().chain([&comment, &text]) {
        assert_eq!(kind(engine.compile(source)), Some(ErrorKind::Memory));
        assert_eq!(kind(engine.eval::<()>(source)), Some(ErrorKind::Memory));
        assert_eq!(kind(engine.eval::<()>("n;")), Some(ErrorKind::Static));
        assert_eq!(engine.eval::<i64>("[1, 2].len()").unwrap(), 2);
    }
}

#[test]
fn scripts_count_for_as_long_as_they_are_kept() {
    let mut engine = Engine::builder().max_memory(1 << 20).build();
    let mut kept = Vec::new();
    let error = loop {
        match engine.compile(&format!("[{}].len()", kept.len())) {
            Ok(script) => kept.push(script),
            Err(error) => break error,
        }
        assert!(kept.len() < 10_000);
    };
    assert_eq!(error.kind(), ErrorKind::Memory);
    assert!(kept.len() > 300, "{}", kept.len());
    kept.clear();
    for n in 0..10_000 {
        let script = engine.compile(&format!("[{n}][0]")).unwrap();
        assert_eq!(engine.run::<i64>(&script).unwrap(), n);
    }
}

#[test]
fn a_full_engine_still_takes_the_script_that_makes_room() {
    for cure in ["hoard = null;", "var hoard = 0;"] {
        let mut engine = Engine::builder().max_memory(1 << 20).build();
        engine.eval::<()>("var hoard = [];").unwrap();
        let fill = engine.eval::<()>("loop { hoard = [hoard, \"x\" * 1000]; }");
        assert_eq!(kind(fill), Some(ErrorKind::Memory));
        engine.eval::<()>(cure).unwrap();
        let after = "fn fresh() { (\"x\" * 500_000).len() } fresh()";
        assert_eq!(engine.eval::<i64>(after).unwrap(), 500_000);
    }
}

#[test]
fn under_a_tiny_limit_hot_code_runs_with_or_without_the_jit() {
    let source = "fn step(n) { n * 3 % 7 } var total = 0;
        for i in 0..20_000 { total += step(i); } total";
    in_every_tier(|tier| {
        for limit in [0, 1 << 10, 16 << 10, 64 << 10] {
            let mut engine = tier.builder().max_memory(limit).build();
            for _ in 0..3 {
                assert_eq!(engine.eval::<i64>(source).unwrap(), 59_997, "{limit}");
            }
            if limit == 64 << 10 {
                tier.assert_was_used(&engine);
            }
        }
    });
}

#[test]
#[cfg(feature = "jit")]
fn the_jit_declines_when_its_code_has_filled_the_limit() {
    let statements: String = (2..40).map(|n| format!("t += x[i % 3] / {n};")).collect();
    let function = |n| format!("fn f{n}(x) {{ var t = 0; for i in 0..600 {{ {statements} }} t }}");
    let mut source: String = (0..30).map(function).collect();
    source.extend((0..30).map(|n| format!("f{n}([0, 0, 0]);")));
    let compiles = |limit| {
        let mut engine = Engine::builder().max_memory(limit).build();
        let result = engine.eval::<()>(&source);
        result.ok().map(|()| engine.stats().compiles)
    };
    assert_eq!(compiles(64 << 20), Some(30));
    let limits = (20..100).map(|n| n << 15);
    let outcomes: Vec<_> = (limits.map(compiles).skip_while(Option::is_none).take(4)).collect();
    assert!(outcomes.iter().all(Option::is_some), "{outcomes:?}");
    assert!(outcomes[0] < Some(30), "{outcomes:?}");
}
