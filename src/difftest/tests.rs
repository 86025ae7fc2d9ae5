//! The tiers agree on generated programs, and those programs reach what they are meant to.

use std::collections::BTreeSet;
use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::{Agreement, Case, Choices, Failure, generate, shrink};

/// Only a broken program comes near it.
const PATIENCE: Option<Duration> = Some(Duration::from_secs(60));

fn agreement(case: &Case) -> Agreement {
    case.check(PATIENCE).unwrap_or_else(|failure| {
        let fails_alike = |case: &Case| {
            let result = case.check(Some(Duration::from_millis(200)));
            result.is_err_and(|it| std::mem::discriminant(&it) == std::mem::discriminant(&failure))
        };
        let small = match failure {
            Failure::Invalid(_) => case.clone(),
            _ => shrink(case.clone(), fails_alike),
        };
        panic!("{failure}\nwith{}:\n{}", small.flags(), small.source)
    })
}

proptest! {
    #![proptest_config(Config {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        // A failure has been shrunk already, as a program.
        max_shrink_iters: 0,
        ..Config::default()
    })]

    #[test]
    fn the_tiers_agree_on_any_choices(bytes in vec(any::<u8>(), 0..1500)) {
        agreement(&generate(Choices::from_bytes(&bytes)));
    }
}

#[test]
fn a_stream_of_one_repeated_choice_gives_a_valid_program() {
    for byte in (0..=255).step_by(5) {
        agreement(&generate(Choices::from_bytes(&[byte; 20_000])));
    }
}

#[test]
fn a_seeded_campaign_agrees_and_reaches_the_whole_compiler() {
    const CASES: usize = 1000;
    let run = |index| agreement(&generate(Choices::seeded(0, index as u64)));
    let results: Vec<_> = (0..CASES).map(run).collect();
    let raised = results.iter().filter(|it| it.raised).count();
    assert!(raised < CASES / 10, "{raised} programs ended early");
    if !cfg!(feature = "jit") {
        return;
    }
    let entered = results.iter().filter(|it| it.entered).count();
    assert!(
        entered >= CASES * 9 / 10,
        "{entered} programs entered compiled code"
    );
    if results[0].operations.1.contains(&"vector") {
        let count = results.iter().filter(|it| it.ran_vectors).count();
        assert!(count >= CASES / 40, "{count} programs ran vector code");
    }
    let reasons: BTreeSet<_> = results
        .iter()
        .flat_map(|it| it.exits.keys().copied())
        .collect();
    assert_eq!(reasons, ["cold", "error", "iterator", "type"].into());
    let mut missing: BTreeSet<_> = results[0].operations.1.iter().copied().collect();
    assert!(!missing.is_empty());
    // The rarest operations turn up about once in a thousand programs.
    for result in results.into_iter().chain((CASES..4 * CASES).map(run)) {
        missing.retain(|name| !result.operations.0.contains(name));
        if missing.is_empty() {
            break;
        }
    }
    assert_eq!(
        Vec::from_iter(missing),
        [""; 0],
        "operations were never reached"
    );
}

#[test]
fn a_seed_and_an_index_decide_the_program() {
    let source = |seed, index| generate(Choices::seeded(seed, index)).source;
    assert_eq!(source(1, 2), source(1, 2));
    assert_eq!(
        BTreeSet::from([source(1, 2), source(2, 1), source(1, 3)]).len(),
        3
    );
}

#[test]
fn shrinking_leaves_a_short_valid_program() {
    let is_wanted = |case: &Case| {
        let mut case = case.clone();
        case.jit.mode = crate::tier::JitMode::Off;
        case.source.contains(".rem_euclid(") && case.check(Some(Duration::from_millis(500))).is_ok()
    };
    let cases = (0..).map(|index| generate(Choices::seeded(0, index)));
    for case in cases
        .filter(|case| case.source.len() > 800)
        .filter(is_wanted)
        .take(3)
    {
        let small = shrink(case, is_wanted);
        assert!(is_wanted(&small) && small.flags().is_empty());
        let size: usize = small.source.split_whitespace().map(str::len).sum();
        assert!(size < 100, "{}", small.source);
    }
}
