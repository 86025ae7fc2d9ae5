//! The `hotleaf` command, run as a user runs it.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};

use serde_json::Value as Json;
use tempfile::TempDir;

const MODES: [&str; 3] = ["--jit=off", "--jit=on", "--jit=eager"];
const HOT_LOOP: &str = "var total = 0;
for i in 0..5000 {
    if i == 4000 { total += 0.5; }
    total += i;
}
print(total);";

/// A folder to run the command in.
struct Folder(TempDir);

#[derive(Debug)]
struct Done {
    status: i32,
    out: String,
    err: String,
}

impl Folder {
    fn with(files: &[(&str, &str)]) -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        for (name, text) in files {
            std::fs::write(folder.0.path().join(name), text).unwrap();
        }
        folder
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn start(&self, args: &[impl AsRef<OsStr>]) -> Child {
        let mut command = Command::new(env!("CARGO_BIN_EXE_hotleaf"));
        command
            .args(args)
            .current_dir(&self.0)
            .stdin(Stdio::piped());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command.spawn().unwrap()
    }

    fn feed(&self, args: &[&str], input: &str) -> Done {
        let mut child = self.start(args);
        // The command need not read its input.
        _ = child.stdin.take().unwrap().write_all(input.as_bytes());
        finish(child)
    }

    fn run(&self, args: &[&str]) -> Done {
        self.feed(args, "")
    }
}

fn finish(child: Child) -> Done {
    let output = child.wait_with_output().unwrap();
    Done {
        status: output.status.code().expect("a signal ended the command"),
        out: String::from_utf8(output.stdout).unwrap(),
        err: String::from_utf8(output.stderr).unwrap(),
    }
}

fn hotleaf(args: &[&str]) -> Done {
    Folder::with(&[]).run(args)
}

impl Done {
    #[track_caller]
    fn prints(&self, out: &str) {
        assert_eq!((self.status, &*self.out, &*self.err), (0, out, ""));
    }

    #[track_caller]
    fn fails(&self, status: i32, texts: &[&str]) {
        assert_eq!(self.status, status, "{self:?}");
        for text in texts {
            assert!(self.err.contains(text), "no {text:?} in:\n{}", self.err);
        }
        assert!(!self.err.contains('\x1b'), "colour in a pipe: {self:?}");
    }
}

#[test]
fn words_after_the_file_go_to_the_script() {
    let folder = Folder::with(&[("my é.rustleaf", "print(args); 1")]);
    let expected = "[\"my é.rustleaf\", \"--jit=off\", \"--\", \"-h\"]\n";
    for start in [
        &[][..],
        &["run"],
        &["--jit=eager"],
        &["run", "--jit", "off"],
    ] {
        let args = [start, &["my é.rustleaf", "--jit=off", "--", "-h"]].concat();
        folder.run(&args).prints(expected);
    }
    folder
        .feed(&["-", "x"], "print(args)")
        .prints("[\"<stdin>\", \"x\"]\n");
}

#[cfg(target_os = "linux")]
#[test]
fn words_need_not_be_utf8() {
    use std::os::unix::ffi::OsStrExt;
    let (folder, name) = (Folder::with(&[]), OsStr::from_bytes(b"caf\xE9"));
    finish(folder.start(&[name])).fails(2, &["cannot read caf\u{FFFD}"]);
    std::fs::write(folder.0.path().join(name), "print(args[1])").unwrap();
    finish(folder.start(&[name, name])).prints("caf\u{FFFD}\n");
    finish(folder.start(&["eval".as_ref(), name])).fails(3, &["UTF-8"]);
}

#[test]
fn eval_prints_any_value_but_unit() {
    hotleaf(&["eval", "-2 ** 2"]).prints("4\n");
    hotleaf(&["eval", "print(1); args[1]", "word"]).prints("1\nword\n");
    hotleaf(&["eval", "null"]).prints("null\n");
    hotleaf(&["eval", "1;"]).prints("");
}

#[test]
fn wrong_usage_is_status_2() {
    hotleaf(&["run"]).fails(2, &["<FILE>"]);
    hotleaf(&["run", "--jit=fast", "a"]).fails(2, &["eager"]);
    hotleaf(&["run", "--max-memory=lots", "a"]).fails(2, &["64M"]);
    hotleaf(&["run", "--timeout=-1", "a"]).fails(2, &["seconds"]);
    hotleaf(&["run", "--stress=gc,all", "a"]).fails(2, &["registers"]);
    hotleaf(&["run", "."]).fails(2, &["cannot read ."]);
    hotleaf(&["chek", "a"]).fails(2, &["cannot read chek", "hotleaf check"]);
    hotleaf(&["fuzz", "--cases=0"]).fails(2, &["1 or more"]);
}

#[test]
fn a_report_that_cannot_be_saved_fails_before_the_run() {
    let folder = Folder::with(&[("a", "print(1)"), ("wrong", "x"), ("old.json", "kept")]);
    for flags in [
        ["run", "--stats-json=no/where"],
        ["explain", "--html=no/where"],
    ] {
        let done = folder.run(&[flags[0], flags[1], "a"]);
        done.fails(2, &["cannot write no/where"]);
        assert!(
            done.out.is_empty() && !done.err.contains("os error"),
            "{done:?}"
        );
    }
    folder
        .run(&["--stats-json=old.json", "wrong"])
        .fails(3, &[]);
    folder
        .run(&["--stats-json=new.json", "wrong"])
        .fails(3, &[]);
    assert_eq!(folder.read("old.json"), "kept");
    assert!(!folder.0.path().join("new.json").exists());
}

#[cfg(unix)]
#[test]
fn links_lead_to_the_same_modules() {
    let main = "use counter; use alias; assert(alias == counter);
        counter.add(); print(args[0], alias.count)";
    let counter = "pub var count = 0; pub fn add() { count++; }";
    let folder = Folder::with(&[("main.rustleaf", main), ("counter.rustleaf", counter)]);
    let link = |target, name| std::os::unix::fs::symlink(target, folder.0.path().join(name));
    std::fs::create_dir(folder.0.path().join("bin")).unwrap();
    link("counter.rustleaf", "alias.rustleaf").unwrap();
    link("../main.rustleaf", "bin/tool").unwrap();
    folder.run(&["bin/tool"]).prints("bin/tool 1\n");
    let compared = folder.run(&["compare", "bin/tool"]);
    assert!(
        compared.status == 0 && !compared.out.contains("ended with"),
        "{compared:?}"
    );
}

#[cfg(target_os = "linux")]
#[test]
fn limits_of_the_system_are_not_blamed_on_the_command() {
    let limited = |limit: &str, code: &str| {
        let line = format!("ulimit {limit} && exec \"$0\" eval --max-memory=64G \"$1\"");
        let mut command = Command::new("sh");
        command.args(["-c", &line, env!("CARGO_BIN_EXE_hotleaf"), code]);
        finish(
            command
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap(),
        )
    };
    let done = limited("-v 4194304", "[0] * 10 ** 9");
    done.fails(4, &["out of memory: the system has no more"]);
    assert!(!done.err.contains("--max-memory"), "{done:?}");
    limited("-n 64", "for _ in 0..100 { open(\"/dev/null\"); }")
        .fails(1, &["IOError", "with file"]);
}

#[test]
fn a_closed_standard_error_ends_the_script_quietly() {
    let mut child = Folder::with(&[]).start(&["eval", "use std::io; loop { io.eprint(1); }"]);
    drop(child.stderr.take());
    finish(child).prints("");
}

#[test]
fn an_error_shows_its_place_and_stack() {
    let folder = Folder::with(&[("a", "print(1);\nfn half(n) { n / 0 }\nhalf(4);")]);
    let done = folder.run(&["a"]);
    let place = "--> a:2:16\n  |\n2 | fn half(n) { n / 0 }\n  |                ^\n";
    done.fails(
        1,
        &[
            "ZeroDivisionError: ",
            place,
            "half (a:2:16)",
            "<top level> (a:3:",
        ],
    );
    assert_eq!(done.out, "1\n");
    hotleaf(&["eval", "raise([1])"]).fails(1, &["uncaught list: [1]", "<eval>:1:"]);
}

#[test]
fn a_long_stack_is_folded() {
    let done = hotleaf(&["eval", "fn f() { g() } fn g() { f() } f()"]);
    done.fails(
        1,
        &["RecursionError", "2 calls above repeat 4999 more times"],
    );
    let irregular = "fn f(n) { if (n * n / 97) % 2 == 0 { f(n + 1) } else { f(n + 1) } } f(0)";
    let done = hotleaf(&["eval", irregular]);
    done.fails(1, &["more calls", "<top level>"]);
    assert!(done.err.lines().count() < 200);
}

#[test]
fn exit_sets_the_status() {
    let done = hotleaf(&["eval", "print(1); exit(42)"]);
    assert_eq!((done.status, &*done.out, &*done.err), (42, "1\n", ""));
}

#[test]
fn check_reports_every_file_and_runs_none() {
    let folder = Folder::with(&[("good", "print(1)"), ("a", "x;\ny;"), ("b", "print(1); z")]);
    folder.run(&["check", "good"]).prints("");
    folder
        .run(&["check", "a", "good", "b"])
        .fails(3, &["a:1:1", "a:2:1", "b:1:11"]);
    folder
        .run(&["check", "a", "missing"])
        .fails(2, &["a:1:1", "cannot read missing"]);
    let done = folder.run(&["b"]);
    assert_eq!((done.status, &*done.out), (3, ""));
}

#[test]
fn a_limit_is_named_with_its_line() {
    for mode in MODES {
        let spin = "print(1);\ntry { loop { } } finally { print(2); }";
        let done = hotleaf(&["eval", mode, "--timeout=0.3", spin]);
        done.fails(4, &["time limit", "<eval>:2:"]);
        assert_eq!(done.out, "1\n");
        let grow = "var xs = [];\nloop { xs.append([1]); }";
        hotleaf(&["eval", mode, "--max-memory=2M", grow])
            .fails(4, &["limit of 2 MiB", "<eval>:2:"]);
        let down = |n| format!("fn f(n) {{ if n > 1 {{ f(n - 1) }} else {{ n }} }} f({n})");
        hotleaf(&["eval", mode, "--max-depth=9", &down(9)]).prints("1\n");
        hotleaf(&["eval", mode, "--max-depth=9", &down(10)]).fails(1, &["RecursionError"]);
    }
}

#[test]
fn the_sandbox_withholds_the_outside() {
    let folder = Folder::with(&[("m.rustleaf", "pub const N = 1;")]);
    for (code, status) in [
        ("open(\"m.rustleaf\");", 1),
        ("read_line();", 1),
        ("use m::N;", 3),
    ] {
        folder.run(&["eval", code]).prints("");
        folder
            .run(&["eval", "--sandbox", code])
            .fails(status, &["sandbox"]);
    }
    folder
        .run(&["eval", "--sandbox", "exit(5)"])
        .fails(1, &["exit(5)"]);
}

#[test]
fn a_closed_pipe_ends_the_script_quietly() {
    let folder = Folder::with(&[]);
    let mut child = folder.start(&["eval", "loop { print(\"y\"); }"]);
    child
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut [0; 2])
        .unwrap();
    finish(child).prints("");
}

#[cfg(unix)]
#[test]
fn ctrl_c_stops_the_script_and_keeps_its_output() {
    let code = "use std::io::eprint;
        for i in 0..1 << 62 { if i == 5000 { print(\"kept\"); eprint(\"ready\"); } }";
    for mode in MODES {
        let folder = Folder::with(&[]);
        let mut child = folder.start(&["eval", mode, code]);
        let mut errors = BufReader::new(child.stderr.as_mut().unwrap());
        errors.read_line(&mut String::new()).unwrap();
        // SAFETY: this only sends a signal, to a child that has not been waited for.
        unsafe { libc::kill(child.id() as i32, libc::SIGINT) };
        let done = finish(child);
        done.fails(4, &["interrupt", "<eval>:2:"]);
        assert_eq!(done.out, "kept\n");
    }
}

#[test]
fn stress_changes_no_result() {
    let stress = "--stress=gc,guards,registers,baseline";
    hotleaf(&["eval", "--jit=eager", stress, HOT_LOOP]).prints("12497500.5\n");
}

#[cfg(feature = "jit")]
#[test]
fn stats_tell_what_was_compiled() {
    let folder = Folder::with(&[("a", HOT_LOOP)]);
    let done = folder.run(&["--stats", "--stats-json", "stats.json", "a"]);
    done.fails(0, &["a:2:1", "cold at line 3"]);
    assert_eq!(done.out, "12497500.5\n");
    let stats: Json = folder.read("stats.json").parse().unwrap();
    let only = &stats["loops"][0];
    let mut exits = only["exits"].as_array().unwrap().iter();
    let exit = exits.find(|exit| exit["reason"] == "cold").unwrap();
    assert_eq!((&only["file"], &only["line"]), (&"a".into(), &2.into()));
    for count in [
        &only["compiles"],
        &only["entries"],
        &only["interpreted_iterations"],
        &exit["count"],
    ] {
        assert!((1..2000).contains(&count.as_u64().unwrap()), "{stats}");
    }
    assert_eq!(
        (&exit["reason"], &exit["line"]),
        (&"cold".into(), &3.into())
    );
}

#[test]
fn compare_replays_the_outside() {
    let script = "use std::io::{read_file, write_file}; use std::time::{now, clock};
        write_file(\"log\", read_file(\"log\") + read_line());
        try { open(\"missing\"); } catch e { print(e); }
        var times = [now(), clock()];
        print(times);";
    let folder = Folder::with(&[("a", &format!("{script}{HOT_LOOP}")), ("log", "old ")]);
    let done = folder.feed(&["compare", "--json", "a"], "new\nmore\n");
    done.fails(0, &[]);
    let report: Json = done.out.parse().unwrap();
    assert_eq!(
        (&report["agree"], &report["error"]),
        (&true.into(), &Json::Null)
    );
    assert_eq!(folder.read("log"), "old new");
    let compiled = [0, 1, 2].map(|run| report["runs"][run]["loops_compiled"].as_u64().unwrap());
    let expected = u64::from(cfg!(feature = "jit"));
    assert_eq!(compiled, [0, expected, expected]);
}

#[test]
fn compare_says_how_the_runs_ended() {
    let folder = Folder::with(&[("raises", "1 / 0"), ("wrong", "x"), ("spins", "loop { }")]);
    let done = folder.run(&["compare", "raises"]);
    done.fails(0, &[]);
    for text in [
        "The tiers agree",
        "nothing was compiled",
        "ZeroDivisionError",
    ] {
        assert!(done.out.contains(text), "{done:?}");
    }
    folder.run(&["compare", "wrong"]).fails(3, &["wrong:1:1"]);
    folder
        .run(&["compare", "--timeout=0.1", "spins"])
        .fails(4, &["not compared"]);
}

#[test]
fn every_subcommand_has_examples_and_completions() {
    let (help, completions) = (
        hotleaf(&["--help"]).out,
        hotleaf(&["completions", "fish"]).out,
    );
    let listed = help.lines().skip_while(|&line| line != "Commands:").skip(1);
    let names: Vec<_> = listed
        .map_while(|line| line.split_whitespace().next())
        .collect();
    assert!(names.contains(&"run"), "{help}");
    for name in names.into_iter().filter(|&name| name != "help") {
        let help = hotleaf(&[name, "--help"]).out;
        let examples = help.split_once("Examples:").unwrap_or_default().1;
        assert!(examples.contains(&format!("hotleaf {name}")), "{help}");
        assert!(completions.contains(&format!("-a \"{name}\"")), "{name}");
    }
    hotleaf(&["--version"]).prints(&format!("hotleaf {}\n", env!("CARGO_PKG_VERSION")));
}

#[cfg(feature = "jit")]
#[test]
fn a_campaign_counts_and_emits_the_programs_of_its_seed() {
    let folder = Folder::with(&[]);
    let done = folder.run(&["fuzz", "--seed=3", "--cases=12", "--jobs=2", "--emit=all"]);
    done.fails(0, &[]);
    for text in [
        "seed 3: 12 programs",
        "0 failed",
        "% entered compiled code",
        " cold",
    ] {
        assert!(done.out.contains(text), "{done:?}");
    }
    folder
        .run(&["fuzz", "--seed=3", "--first=11", "--cases=1", "--emit=one"])
        .fails(0, &[]);
    let [all, one] = ["all", "one"].map(|name| folder.read(&format!("{name}/case-3-11.rustleaf")));
    assert_eq!(all.replace(" all/", " one/"), one);
    let command = one
        .lines()
        .last()
        .unwrap()
        .strip_prefix("// hotleaf ")
        .unwrap();
    folder
        .run(&Vec::from_iter(command.split(' ')))
        .fails(0, &[]);
}

#[cfg(all(feature = "jit", target_os = "linux"))]
#[test]
fn a_worker_that_crashes_or_hangs_leaves_its_program() {
    for (signal, kind) in [(libc::SIGILL, "crash"), (libc::SIGSTOP, "hang")] {
        let folder = Folder::with(&[]);
        let child = folder.start(&[
            "fuzz",
            "--seed=3",
            "--seconds=100",
            "--jobs=1",
            "--timeout=2",
        ]);
        let is_its_worker = |process: &i32| {
            let status = std::fs::read_to_string(format!("/proc/{process}/status"));
            status.is_ok_and(|status| status.contains(&format!("\nPPid:\t{}\n", child.id())))
        };
        let processes = std::iter::repeat_with(|| std::fs::read_dir("/proc").unwrap()).take(10_000);
        let mut processes =
            (processes.flatten()).filter_map(|it| it.ok()?.file_name().to_str()?.parse().ok());
        // SAFETY: this only sends a signal, to a worker of this test's own campaign.
        unsafe { libc::kill(processes.find(is_its_worker).unwrap(), signal) };
        let done = finish(child);
        done.fails(5, &[]);
        assert!(
            done.out.starts_with(kind) && done.out.contains("1 failed"),
            "{done:?}"
        );
        let path = done
            .out
            .split_whitespace()
            .find(|word| word.ends_with(".rustleaf"))
            .unwrap();
        assert!(folder.read(path).contains("// Repeat: hotleaf compare"));
        folder.run(&["check", path]).prints("");
    }
}
