//! Measures what a host that runs for months would notice: growth, slowdown and pauses.
//!
//! `cargo bench --bench long_life` prints the tables of `docs/performance.md`. Each row is measured
//! in a process of its own, with the system's allocator. It reads `/proc`, so it needs Linux.

#[path = "../tests/long_life/workloads.rs"]
mod workloads;

use std::process::Command;
use std::time::{Duration, Instant};

use hotleaf::Engine;
use workloads::{WORKLOADS, Workload};

const LIVE_OBJECTS: i64 = 10_000_000;
const COMPILED_FUNCTIONS: usize = 100_000;

/// Each makes `world` hold `count` objects, and has `renew` replace one of them.
const WORLDS: [(&str, &str); 3] = [
    (
        "one list",
        "var world = []; for i in 0..count { world.append(Node(i, null)); }
        fn renew(i) { world[i * 7919 % count] = Node(i, null); }",
    ),
    (
        "one dict",
        "var world = {}; for i in 0..count { world[i] = Node(i, null); }
        fn renew(i) { world[i * 7919 % count] = Node(i, null); }",
    ),
    (
        "one chain",
        "var world = Node(0, null); var last = world;
        fn renew(i) { last.next = Node(i, null); last = last.next; world = world.next; }
        for i in 1..count { last.next = Node(i, null); last = last.next; }",
    ),
];

fn status_mib(field: &str) -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").expect("this needs Linux");
    let line = status.lines().find_map(|line| line.strip_prefix(field));
    let kib = line.and_then(|line| line.split_whitespace().next()?.parse::<f64>().ok());
    kib.expect("the kernel reports it") / 1024.0
}

fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

fn repeat(workload: &Workload) {
    let folder = tempfile::tempdir().unwrap();
    let (mut engine, tenth) = (workloads::engine(32 << 20), workload.rounds / 10);
    let tenths = std::array::from_fn::<_, 10, _>(|index| {
        let (first, started) = (index as i64 * tenth, Instant::now());
        (first..first + tenth).for_each(|n| (workload.round)(&mut engine, n, folder.path()));
        let micros = milliseconds(started.elapsed()) * 1e3 / tenth as f64;
        (micros, status_mib("VmRSS:"))
    });
    let [(first, resident), .., (last, _)] = tenths;
    let growth = tenths.iter().map(|it| it.1).fold(0.0, f64::max) - resident;
    let (name, rounds) = (workload.name, workload.rounds);
    println!("| {name} | {rounds} | {resident:.1} | {growth:.1} | {first:.1} | {last:.1} |");
}

fn pauses(name: &str, world: &str) {
    let mut engine = Engine::new();
    engine.set("count", LIVE_OBJECTS).unwrap();
    let source = format!(
        "class Node {{ var id; var next; }} {world}
        fn frame(n) {{ for i in n * 2000..(n + 1) * 2000 {{ renew(i); var scrap = [i, \"${{i}}\"]; }} }}"
    );
    engine.eval::<()>(&source).unwrap();
    let (live, built) = (status_mib("VmRSS:"), engine.stats());
    let mut frames = Vec::from_iter((0..LIVE_OBJECTS * 2 / 2000).map(|n| {
        let started = Instant::now();
        engine.call::<()>("frame", (n,)).unwrap();
        milliseconds(started.elapsed())
    }));
    frames.sort_by(f64::total_cmp);
    let (stats, peak) = (engine.stats(), status_mib("VmHWM:"));
    println!(
        "| {name} | {} | {:.2} | {:.2} | {:.2} | {live:.0} | {peak:.0} |",
        stats.major_collections - built.major_collections,
        milliseconds(stats.longest_pause),
        frames[frames.len() / 2],
        frames[frames.len() * 999 / 1000],
    );
}

fn compile_many() {
    let mut engine = Engine::new();
    engine.eval::<()>("var all = [];").unwrap();
    for n in 0..COMPILED_FUNCTIONS {
        let source = format!(
            "all.append(|| {{ var s = 0; for i in 0..600 {{ s += i ^ {n}; }} s }}); all[-1]();"
        );
        engine.eval::<()>(&source).unwrap();
    }
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let (compiles, mappings) = (engine.stats().compiles, maps.lines().count());
    let resident = status_mib("VmRSS:");
    println!("{compiles} live compiled loops: {mappings} mappings, {resident:.0} MiB resident");
}

fn in_own_process(name: &str) {
    let status = Command::new(std::env::current_exe().unwrap())
        .arg(name)
        .status();
    assert!(status.unwrap().success(), "{name} failed");
}

fn main() {
    let wanted = std::env::args().skip(1).find(|arg| !arg.starts_with('-'));
    if let Some(wanted) = wanted {
        let workload = WORKLOADS.iter().find(|it| it.name == wanted);
        return match (workload, WORLDS.iter().find(|it| it.0 == wanted)) {
            (Some(workload), _) => repeat(workload),
            (_, Some((name, world))) => pauses(name, world),
            _ if wanted == "code" => compile_many(),
            _ => eprintln!("long_life has no row called `{wanted}`"),
        };
    }
    println!(
        "| workload | rounds | MiB after a tenth | growth, MiB | µs a round, first tenth | last tenth |"
    );
    println!("|---|--:|--:|--:|--:|--:|");
    WORKLOADS.iter().for_each(|it| in_own_process(it.name));
    println!(
        "\n| objects hang from | major cycles | longest pause, ms | median frame, ms | 99.9% frame, ms | MiB when built | peak MiB |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|");
    WORLDS.iter().for_each(|it| in_own_process(it.0));
    println!();
    in_own_process("code");
}
