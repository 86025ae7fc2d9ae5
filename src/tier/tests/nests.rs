//! The work that the tier spends on deep nests of loops.

use super::run;
use crate::tier::unit::{Gates, statements_of};
use crate::tier::{JitMode, Settings, Stats};
use crate::tree::LoopId;

const DEPTH: usize = 400;

fn nest(depth: usize, open: &str, inner: &str, close: &str) -> String {
    format!("{}{inner}{}", open.repeat(depth), close.repeat(depth))
}

/// Runs a script, and checks that the loops that were analysed add up to only a few times its size.
#[track_caller]
fn run_within_budget(mode: JitMode, body: &str, expected: &str) -> Stats {
    let settings = Settings {
        mode,
        ..Settings::default()
    };
    let machine = run(settings, &format!("var n = 0; {body} n"), expected);
    for routine in machine.vm.routines() {
        let loops = (0..routine.loops.len() as u32).map(LoopId);
        let analysed = loops.filter(|&id| Gates::of(routine).has_gate(id));
        let total: usize = analysed
            .map(|id| statements_of(routine, Some(id)).len())
            .sum();
        let size = routine.function.statements.len();
        assert!(total <= 3 * size, "{total} statements analysed of {size}");
    }
    machine.stats()
}

#[test]
fn levels_that_get_hot_together_are_compiled_from_the_outermost() {
    for open in ["for i in 0..1 {", "var i = 0; while i < 1 { i += 1;"] {
        let body = format!(
            "for round in 0..2000 {{ {} }}",
            nest(DEPTH, open, "n += 1;", "}")
        );
        let stats = run_within_budget(JitMode::On, &body, "2000");
        // The few innermost levels are free, and may each go first.
        assert!(stats.compiles <= 8, "{} compiles", stats.compiles);
        assert!(
            stats
                .loops
                .iter()
                .skip(1)
                .all(|it| it.interpreted_iterations < 1000)
        );
        run_within_budget(JitMode::Eager, &body, "2000");
    }
}

#[test]
fn a_deep_nest_tracks_few_slots() {
    let source = format!(
        "fn f() {{ var n = 0; {} n }} f()",
        nest(DEPTH, "for i in 0..1 {", "n += 1;", "}")
    );
    let machine = run(Settings::default(), &source, "1");
    let mut routines = machine.vm.routines();
    let routine = routines.find(|it| it.loops.len() == DEPTH).unwrap();
    let slots = &Gates::liveness(routine).slots;
    assert_eq!(slots.len(), 32);
    assert!(slots[16].index() > 3 * (DEPTH - 20), "{slots:?}");
}

#[test]
fn levels_that_get_hot_in_turn_are_not_all_compiled() {
    let body = nest(DEPTH, "for i in 0..600 { if i == 0 {", "", "} n += 1; }");
    let stats = run_within_budget(JitMode::On, &body, "240000");
    assert!(
        (6..=20).contains(&stats.compiles),
        "{} compiles",
        stats.compiles
    );
}

#[test]
fn a_hot_loop_at_the_bottom_is_compiled_alone() {
    let body = nest(
        DEPTH,
        "for i in 0..1 {",
        "for k in 0..5000 { n += 1; }",
        "}",
    );
    assert_eq!(run_within_budget(JitMode::On, &body, "5000").compiles, 1);
}

#[test]
fn every_level_of_a_nest_of_ten_is_compiled_at_the_usual_heat() {
    let body = nest(10, "for i in 0..600 { if i == 0 {", "", "} n += 1; }");
    let stats = run(Settings::default(), &format!("var n = 0; {body} n"), "6000").stats();
    assert_eq!(stats.compiles, 10);
}
