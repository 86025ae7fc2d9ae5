//! Every benchmark program, at its small size, in every JIT mode.

#[path = "../benches/suite/programs.rs"]
mod programs;

use std::path::Path;
use std::process::Command;

use programs::{Program, Scale};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const HAS_BACK_END: bool = cfg!(any(target_arch = "x86_64", target_arch = "aarch64"));

fn suite() -> Vec<Program> {
    programs::load(Path::new(ROOT)).unwrap()
}

fn check_suite(mode: &str, compiles: bool) {
    let scratch = tempfile::tempdir().unwrap();
    for program in suite() {
        let name = &program.name;
        let report = scratch.path().join(name);
        let (size, expected) = program.case(Scale::Small);
        let done = Command::new(env!("CARGO_BIN_EXE_hotleaf"))
            .args(["run", mode, "--stats-json"])
            .args([&report, &program.source("rustleaf").unwrap()])
            .arg(size.to_string())
            .output()
            .unwrap();
        let complaint = String::from_utf8_lossy(&done.stderr);
        assert!(done.status.success(), "{name}: {complaint}");
        assert_eq!(String::from_utf8_lossy(&done.stdout), expected, "{name}");

        let stats: serde_json::Value =
            serde_json::from_slice(&std::fs::read(report).unwrap()).unwrap();
        let count = stats["compiles"].as_u64().unwrap();
        assert_eq!(count > 0, compiles, "{name} had {count} compiles");
    }
}

#[test]
fn programs_are_right_when_interpreted() {
    check_suite("--jit=off", false);
}

#[test]
fn programs_are_right_when_compiled() {
    check_suite("--jit=on", HAS_BACK_END);
}

#[test]
fn programs_are_right_when_compiled_eagerly() {
    check_suite("--jit=eager", HAS_BACK_END);
}

#[test]
fn the_game_loop_times_each_frame_and_is_right_in_every_mode() {
    for mode in ["--jit=off", "--jit=on", "--jit=eager"] {
        let done = Command::new(env!("CARGO_BIN_EXE_hotleaf"))
            .args(["run", mode])
            .arg(Path::new(ROOT).join("benches/frames/frames.rustleaf"))
            .args(["1000", "20"])
            .output()
            .unwrap();
        let printed = String::from_utf8_lossy(&done.stdout);
        let (checksum, times) = printed.split_once('\n').unwrap();
        assert_eq!(checksum, "38624179", "{mode}");
        assert_eq!(times.lines().flat_map(str::parse::<f64>).count(), 20);
    }
}

#[test]
fn each_idiom_agrees_with_its_plain_twin_in_every_mode() {
    for mode in ["--jit=off", "--jit=on", "--jit=eager"] {
        let done = Command::new(env!("CARGO_BIN_EXE_hotleaf"))
            .args(["run", mode])
            .arg(Path::new(ROOT).join("benches/idioms/main.rustleaf"))
            .arg("check")
            .output()
            .unwrap();
        assert!(
            done.status.success(),
            "{mode}: {}",
            String::from_utf8_lossy(&done.stderr)
        );
        assert!(String::from_utf8_lossy(&done.stdout).lines().count() >= 70);
    }
}

#[test]
fn every_program_is_listed() {
    let folders = std::fs::read_dir(Path::new(ROOT).join("benches/programs")).unwrap();
    let mut present: Vec<String> = folders
        .map(|entry| entry.unwrap())
        .filter(|entry| entry.path().is_dir())
        .map(|entry| entry.file_name().into_string().unwrap())
        .collect();
    let mut listed: Vec<String> = suite().into_iter().map(|program| program.name).collect();
    present.sort();
    listed.sort();
    assert_eq!(present, listed);
}
