//! Dropping an engine gives back its memory. This file has one test, so that nothing else
//! maps code while it counts.

mod counting;
mod tiers;

use counting::live_bytes;
use tiers::in_every_tier;

/// The size of the executable mappings, where the system tells.
fn code_bytes() -> u64 {
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap_or_default();
    let size = |line: &str| {
        let mut columns = line.split(' ');
        let (start, end) = columns.next()?.split_once('-')?;
        let address = |hex| u64::from_str_radix(hex, 16).ok();
        (columns.next()?.contains('x')).then_some(address(end)? - address(start)?)
    };
    maps.lines().filter_map(size).sum()
}

#[test]
fn dropping_an_engine_frees_its_heap_and_its_code() {
    in_every_tier(|tier| {
        let use_an_engine = || {
            let mut engine = tier.builder().build();
            let mut kept = Vec::new();
            engine.register_fn("keep", move |f: hotleaf::Function| kept.push(f));
            let source = r#"use std::collections::Deque; var all = Deque();
                for i in 0..5000 { all.push_back({all: all, text: "x" * (i % 999), xs: [i] * 50}); }
                keep(|| all); all[-1].xs[99]"#;
            assert!(engine.eval::<()>(source).is_err());
            tier.assert_was_used(&engine);
        };
        // The first use may set up what the process keeps.
        use_an_engine();
        let before = (code_bytes(), live_bytes());
        use_an_engine();
        assert_eq!((code_bytes(), live_bytes()), before);
    });
}
