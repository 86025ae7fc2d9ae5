//! Runs the test scripts, the examples and the manual's code in every configuration.
//!
//! The interpreter's run is held to the script's comments, and every other run to that one.
//! `HOTLEAF_SCRIPTS=text` keeps only the scripts whose path holds the text.

mod expect;

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::Subject;
use super::relay::{Relay, Reply, Request, Responder};
use crate::engine::machine::Settings;
use crate::engine::modules::Modules;
use crate::engine::render::Style;
use crate::library::{Access, SystemHost};
use crate::program::Input;
use crate::runtime::{FileId, Host};
use crate::tier::JitMode;
use expect::Expectations;

/// Each run after the interpreter's, as its `--jit` and `--stress` flags.
const CONFIGURATIONS: &[(JitMode, &str)] = &[
    (JitMode::Off, "gc"),
    #[cfg(feature = "jit")]
    (JitMode::On, ""),
    #[cfg(feature = "jit")]
    (JitMode::Eager, ""),
    #[cfg(feature = "jit")]
    (JitMode::Eager, "gc,baseline"),
    #[cfg(feature = "jit")]
    (JitMode::Eager, "guards,registers,narrow"),
];

/// Turns a hang into a failure. No script comes near it, even under an emulator.
const PATIENCE: Duration = Duration::from_secs(300);

/// How many collections a script gets before collector stress thins out, so that long ones end.
const STRESS_BUDGET: isize = 2000;

struct Script {
    /// From the root of the repository.
    name: String,
    bytes: Vec<u8>,
    /// For a code block of the manual, its first line. It may expect no more than to succeed.
    block_line: Option<usize>,
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The files below a folder, but for the modules in `lib` folders.
fn files(folder: &str, extension: &str) -> Vec<String> {
    let mut found = Vec::new();
    for entry in root().join(folder).read_dir().unwrap().map(Result::unwrap) {
        let name = format!("{folder}/{}", entry.file_name().to_string_lossy());
        if entry.path().is_dir() && entry.file_name() != "lib" {
            found.extend(files(&name, extension));
        } else if name.ends_with(extension) {
            found.push(name);
        }
    }
    found.sort();
    found
}

fn scripts_in(folder: &str) -> Vec<Script> {
    let read = |name: String| Script {
        bytes: std::fs::read(root().join(&name)).unwrap(),
        name,
        block_line: None,
    };
    files(folder, ".rustleaf").into_iter().map(read).collect()
}

fn code_blocks(page: &str) -> Vec<Script> {
    let text = std::fs::read_to_string(root().join(page)).unwrap();
    let (mut lines, mut blocks) = ((1..).zip(text.lines()), Vec::new());
    while let Some((fence, _)) = lines.find(|(_, line)| line.trim() == "```rustleaf") {
        let code = lines.by_ref().take_while(|(_, line)| line.trim() != "```");
        // Blank lines first, so that positions are those of the page.
        let mut source = "\n".repeat(fence);
        source.extend(code.flat_map(|(_, line)| [line, "\n"]));
        blocks.push(Script {
            name: page.into(),
            bytes: source.into(),
            block_line: Some(fence + 1),
        });
    }
    blocks
}

/// The real system, with an empty standard input and a folder of its own to work in.
struct Scratch {
    system: SystemHost,
    folder: PathBuf,
}

impl Responder for Scratch {
    fn print(&mut self, text: &str) -> io::Result<()> {
        self.system.write(text)
    }

    fn respond(&mut self, mut request: Request) -> io::Result<Reply> {
        match &mut request {
            Request::Read(FileId::STDIN, _) => return Ok(Reply::Text(String::new())),
            Request::WriteStderr(_) => return Ok(Reply::Done),
            Request::Path(_, path) if !path.is_empty() => {
                *path = self.folder.join(&*path).to_string_lossy().into();
            }
            _ => {}
        }
        request.send_to(&mut self.system)
    }
}

fn check(script: &Script) -> Result<(), String> {
    let name = &script.name;
    let file_name = name.rsplit('/').next().unwrap_or(name);
    let source = String::from_utf8_lossy(&script.bytes);
    if !cfg!(feature = "regex") && source.contains("std::regex") {
        return Ok(());
    }
    let mut expected = Expectations::parse(file_name, &source)?;
    if expected.is_empty() && script.block_line.is_none() {
        return Err("the script expects no output and no error".into());
    }
    if name.contains("/jit/") {
        expected.require_compiled_code();
    }
    let settings = |mode, stress: &str| {
        let mut settings = Settings::default();
        settings.jit.mode = mode;
        settings.jit.counts_vectors = true;
        settings.jit.failing_guards = stress.contains("guards").then_some(1);
        settings.jit.few_registers = stress.contains("registers");
        settings.jit.narrow_vectors = stress.contains("narrow");
        settings.jit.baseline_cpu = stress.contains("baseline");
        settings.stress_collector = stress.contains("gc");
        settings.limits.max_depth = expected.max_depth.unwrap_or(settings.limits.max_depth);
        settings.timeout = Some(PATIENCE);
        settings
    };
    let (path, args) = (root().join(name), [name.clone()]);
    let input = Input {
        name,
        path: Some(&path),
        bytes: &script.bytes,
        shares_globals: false,
    };
    let folder = tempfile::tempdir().unwrap();
    let host = Relay(Scratch {
        system: SystemHost::new(Access {
            files: true,
            stdin: false,
            env: true,
        }),
        folder: folder.path().into(),
    });
    let mut modules = Modules::default();
    modules.allows_disk = true;
    let subject = Subject::new(input, &args, Box::new(modules));
    let trial = subject.recording(settings(JitMode::Off, ""), Box::new(host));
    let first = match trial.run(Style::Plain) {
        Ok(first) => first,
        Err(report) => return expected.check_static_errors(&report),
    };
    expected.check_run(&first)?;
    for &(mode, stress) in CONFIGURATIONS {
        let mut trial = subject.replaying(settings(mode, stress), &first);
        if stress.contains("gc") {
            trial.machine.vm.heap.stress(STRESS_BUDGET);
        }
        let run = trial.run(Style::Plain)?;
        let checked = match first.difference(&run) {
            Some(difference) => Err(difference.to_string()),
            None if stress.is_empty() => expected.check_jit(name, mode, &run),
            None => Ok(()),
        };
        checked.map_err(|why| format!("with the JIT {mode:?} and stress [{stress}]: {why}"))?;
    }
    Ok(())
}

fn check_all(scripts: Vec<Script>) {
    assert!(!scripts.is_empty(), "no scripts were found");
    let wanted = std::env::var("HOTLEAF_SCRIPTS").unwrap_or_default();
    let queue = Mutex::new(scripts.iter().filter(|it| it.name.contains(&wanted)));
    let (next, failures) = (|| queue.lock().next(), Mutex::new(Vec::new()));
    let work = || {
        while let Some(script) = next() {
            let line = script.block_line.map(|line| format!(":{line}"));
            let label = script.name.clone() + &line.unwrap_or_default();
            // With `--nocapture`, a script that crashes the process is one that has no time.
            println!("{label} ...");
            let started = Instant::now();
            let checked = catch_unwind(AssertUnwindSafe(|| check(script)));
            println!("{label} took {} ms", started.elapsed().as_millis());
            if let Err(why) = checked.unwrap_or_else(|_| Err("panicked".into())) {
                failures.lock().push(format!("FAIL {label}: {why}"));
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let failures = failures.into_inner();
    assert!(failures.is_empty(), "\n{}", failures.join("\n\n"));
}

#[test]
fn test_scripts_do_what_they_expect() {
    check_all(scripts_in("tests/scripts"));
}

#[test]
fn examples_do_what_they_expect() {
    check_all(scripts_in("examples"));
}

#[test]
fn the_manuals_code_does_what_it_expects() {
    let mut pages = files("docs", ".md");
    pages.push("README.md".into());
    check_all(pages.iter().flat_map(|page| code_blocks(page)).collect());
}

#[test]
fn an_unmet_expectation_fails() {
    let unmet = [
        "print(1);",
        "print(1); // expect: 2",
        "print(1); print(2); // expect: 1",
        "print(1); // expect: 1\n// expect: 2",
        "print(1); 1 / 0; // expect: 1",
        "print(1); exit(3); // expect: 1",
        "1; // expect error: Error",
        "1 / 0; // expect error: TypeError",
        "1; // expect static error",
        "nothing;\n1; // expect static error",
        "nothing; // expect error: nothing",
        "print(1); // expect: 1\n// expect nonsense",
        #[cfg(feature = "jit")]
        "print(1); // expect: 1\n// expect compiled",
        #[cfg(feature = "jit")]
        "for i in 0..9 { }\nprint(1); // expect compiled\n// expect: 1",
        #[cfg(feature = "jit")]
        "for i in 0..9 { } // expect compiled when hot\nprint(1); // expect: 1",
        #[cfg(feature = "jit")]
        "for i in 0..9 { } // expect exit: type\nprint(1); // expect: 1",
    ];
    let script = |source: &str| Script {
        name: "unmet.rustleaf".into(),
        bytes: source.into(),
        block_line: None,
    };
    assert_eq!(check(&script("print(1); // expect: 1")), Ok(()));
    for source in unmet {
        assert!(check(&script(source)).is_err(), "{source}");
    }
}
