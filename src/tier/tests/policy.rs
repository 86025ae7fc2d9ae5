//! When code is compiled, entered and replaced, in the default mode.

use super::run;
use crate::tier::driver::MAX_VERSIONS;
use crate::tier::{ExitReason, ExitStats, Settings, Stats};

#[track_caller]
fn stats(source: &str, expected: &str) -> Stats {
    run(Settings::default(), source, expected).stats()
}

fn total(exits: &[ExitStats]) -> u64 {
    exits.iter().map(|exit| exit.count).sum()
}

#[test]
fn a_short_loop_is_not_compiled() {
    let stats = stats("var n = 0; for i in 0..100 { n += i; } n", "4950");
    assert_eq!((stats.compiles, stats.loops[0].entries), (0, 0));
}

#[test]
fn a_loop_is_entered_by_its_thousandth_iteration() {
    let loops = [
        "for i in 0..1000 { n += 1; }",
        "for x in [0.5] * 1000 { n += 1; }",
        "while n < 1000 { n += 1; }",
        "loop { n += 1; if n == 1000 { break; } }",
    ];
    for code in loops {
        let body = format!("var n = 0; {code} n");
        for source in [format!("fn main() {{ {body} }} main()"), body] {
            let record = &stats(&source, "1000").loops[0];
            assert_eq!((record.compiles, record.entries), (1, 1), "{source}");
            assert!(record.interpreted_iterations < 1000, "{source}");
        }
    }
}

#[test]
fn the_same_code_is_entered_again_after_an_exit() {
    let source = "var n = 0; for i in 1..50000 { if i % 10000 == 0 { n -= i; } n += 1; } n";
    let record = &stats(source, "-50001").loops[0];
    assert_eq!((record.compiles, record.entries), (1, 5));
    assert_eq!(record.exits[0].reason, ExitReason::Cold);
    assert_eq!(total(&record.exits), 4);
    assert!(record.interpreted_iterations < 1000, "{record:?}");
}

#[test]
fn a_lasting_change_of_type_is_compiled_for() {
    let source = "var n = 0; for x in [1] * 2000 + [0.5] * 50000 { n += x; } n";
    let record = &stats(source, "27000.0").loops[0];
    assert!((2..=4).contains(&record.compiles), "{record:?}");
    assert!(record.interpreted_iterations < 2000, "{record:?}");
}

#[test]
fn recompiling_ends_though_types_keep_changing() {
    // Each of many statements in turn meets a new type, for long enough to use up any budget.
    let statements = (1..=14).map(|k| {
        let start = 1000 << k.min(8);
        let start = start + 70_000 * (k.max(8) - 8);
        format!("n = min(n + items[int(i >= {start})], 7);\n")
    });
    let statements: String = statements.collect();
    let source = format!("var [n, items] = [0, [1, 1.5]]; for i in 0..750000 {{ {statements} }} n");
    let record = &stats(&source, "7").loops[0];
    assert_eq!(record.compiles, u64::from(MAX_VERSIONS), "{record:?}");
    assert!(record.interpreted_iterations < 75_000, "{record:?}");
}

#[test]
fn a_function_that_meets_every_type_settles() {
    let source = "
        fn twice(x) { x + x }
        var items = [1, 0.5, \"a\", [1]];
        var n = 0;
        for i in 0..40000 { n += int(twice(items[i / 1000 % 4]) != null); }
        n";
    let stats = stats(source, "40000");
    assert!((2..=8).contains(&stats.compiles), "{stats:?}");
    assert!(stats.functions[0].interpreted_calls < 2000, "{stats:?}");
}
