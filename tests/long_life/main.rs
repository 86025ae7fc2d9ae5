//! An engine that is given script after script does not grow, and what old scripts made lives on.

#[path = "../counting/mod.rs"]
mod counting;
mod survivors;
#[path = "../tiers/mod.rs"]
mod tiers;
mod workloads;

use hotleaf::Engine;
use workloads::WORKLOADS;

/// The least memory that is held over `rounds`, which is what a collection leaves.
fn low_water(rounds: std::ops::Range<i64>, mut round: impl FnMut(i64)) -> isize {
    let held_after = |n| {
        round(n);
        counting::live_bytes()
    };
    rounds.map(held_after).min().unwrap()
}

#[test]
fn no_workload_makes_an_engine_grow() {
    for workload in WORKLOADS {
        let folder = tempfile::tempdir().unwrap();
        // A small limit brings major collections close together.
        let mut engine = workloads::engine(2 << 20);
        let part = (workload.rounds / 40).max(1000);
        let mut round = |n| (workload.round)(&mut engine, n, folder.path());
        let levels = [0, 1, 2, 3].map(|at| low_water(at * part..(at + 1) * part, &mut round));
        // A table that doubles shows in one step, and a leak in both.
        let growth = (levels[2] - levels[1]).min(levels[3] - levels[2]) / part as isize;
        assert!(growth < 64, "{}: {levels:?}", workload.name);
    }
}

#[test]
fn a_slot_that_is_dead_does_not_hold_the_front_of_a_queue() {
    let source = "class Node { var next; }
        var first = Node(null); var last = first;
        fn shift() { last.next = Node(null); last = last.next; first = first.next; }
        fn frame() { for i in 0..2000 { shift(); } }
        for i in 0..100 { last.next = Node(null); last = last.next; }
        for n in 0..200 { frame(); }";
    tiers::in_every_tier(|tier| {
        let mut engine = tier.builder().max_memory(4 << 20).build();
        engine.eval::<()>(source).unwrap();
        tier.assert_was_used(&engine);
    });
}

#[test]
fn the_heap_stays_within_twice_what_is_live() {
    let mut engine = Engine::new();
    let before = counting::live_bytes();
    let fill = "var all = []; for i in 0..200_000 { all.append([i, \"unit ${i}\"]); }
        fn replace(round) { for i in 0..10_000 { all[(round * 7919 + i * 13) % 200_000] = [i, \"unit ${i}\"]; } }";
    engine.eval::<()>(fill).unwrap();
    let live = counting::live_bytes() - before;
    let held_after = |round| {
        engine.call::<()>("replace", (round,)).unwrap();
        counting::live_bytes() - before
    };
    let most = (0..100).map(held_after).max().unwrap();
    assert!(most < 2 * live, "{most} bytes for {live} live");
    let stats = engine.stats();
    assert!(stats.major_collections >= 3 && stats.collections > stats.major_collections);
    assert!(!stats.longest_pause.is_zero() && stats.longest_pause < stats.collection_time);
}
