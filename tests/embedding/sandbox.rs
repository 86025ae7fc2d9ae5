//! What scripts can reach: output, files, modules.

use std::cell::RefCell;
use std::io::{self, Write};
use std::path::PathBuf;
use std::rc::Rc;

use hotleaf::{Engine, ErrorKind};

use crate::error_of;
use crate::tiers::in_every_tier;

/// An empty folder of this test's own.
fn scratch(name: &str) -> PathBuf {
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("sandbox-{name}"));
    _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir_all(&folder).unwrap();
    folder
}

#[test]
fn the_default_is_a_sandbox() {
    let folder = scratch("default");
    std::fs::write(folder.join("secret.rustleaf"), "pub const KEY = 1;").unwrap();
    std::fs::write(folder.join("main.rustleaf"), "use secret::KEY; KEY").unwrap();
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        engine.set("folder", folder.to_str()).unwrap();
        engine
            .eval::<()>(
                r#"use std::io::*; use std::env; const FILE = folder + "/secret.rustleaf";"#,
            )
            .unwrap();
        let attempts = r#"open(FILE);create(FILE);read_file(FILE);write_file(FILE, "");exists(FILE);
            remove_file(FILE);create_directory(folder);remove_directory(folder, true);read_line();input();
            read_bytes(FILE);write_bytes(FILE, "".to_bytes());env.get("PATH")"#;
        for attempt in attempts.split(';') {
            let error = error_of(&mut engine, attempt);
            assert_eq!(error.kind(), ErrorKind::Io);
            assert!(
                error.message().ends_with("is not allowed in the sandbox"),
                "{error}"
            );
        }
        let import = engine.eval_file::<i64>(folder.join("main.rustleaf"));
        assert_eq!(import.unwrap_err().kind(), ErrorKind::Static);
        assert_eq!(error_of(&mut engine, "exit(9)").kind(), ErrorKind::Exit(9));
        assert_eq!(engine.eval::<i64>("1 + 1").unwrap(), 2);
    });
    let mut engine = Engine::builder().allow_disk_modules(true).build();
    assert_eq!(
        engine
            .eval_file::<i64>(folder.join("main.rustleaf"))
            .unwrap(),
        1
    );
}

#[test]
fn the_environment_is_allowed_apart_from_files() {
    let source = r#"use std::env::get; [get("CARGO_PKG_NAME"), get("no such name"), get("")]"#;
    let mut engine = Engine::builder().allow_files(true).build();
    assert_eq!(error_of(&mut engine, source).kind(), ErrorKind::Io);
    let mut engine = Engine::builder().allow_env(true).build();
    let found: Vec<Option<String>> = engine.eval(source).unwrap();
    assert_eq!(found, [std::env::var("CARGO_PKG_NAME").ok(), None, None]);
}

#[test]
fn a_file_left_open_is_saved_when_the_run_ends() {
    let file = scratch("files").join("out.txt");
    let mut engine = Engine::builder().allow_files(true).build();
    engine.set("path", file.to_str()).unwrap();
    error_of(&mut engine, r#"create(path).write("kept"); exit()"#);
    assert_eq!(std::fs::read_to_string(file).unwrap(), "kept");
}

#[test]
fn modules_come_from_memory_for_any_script() {
    let main = scratch("modules").join("main.rustleaf");
    std::fs::write(&main, "use shapes::area::square; square(3)").unwrap();
    let mut engine = Engine::builder()
        .module("units", "pub const SCALE = 10;")
        .module(
            "shapes::area",
            "use super::units::SCALE; pub fn square(n) { n * n * SCALE }",
        )
        .build();
    assert_eq!(
        engine
            .eval::<i64>("use shapes::area; area.square(2)")
            .unwrap(),
        40
    );
    assert_eq!(engine.eval_file::<i64>(&main).unwrap(), 90);
    let missing = engine.compile_file(main.with_file_name("none"));
    assert_eq!(missing.unwrap_err().kind(), ErrorKind::Io);
}

#[derive(Clone, Default)]
struct Sink {
    text: Rc<RefCell<Vec<u8>>>,
    failure: Option<io::ErrorKind>,
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.failure.map_or_else(
            || self.text.borrow_mut().write(bytes),
            |kind| Err(kind.into()),
        )
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn output_goes_where_it_is_sent() {
    let (out, err) = (Sink::default(), Sink::default());
    let builder = Engine::builder().output(io::BufWriter::new(out.clone()));
    let mut engine = builder.error_output(err.clone()).build();
    engine
        .eval::<()>(r#"use std::io::eprint; eprint("e"); print(1, "é");"#)
        .unwrap();
    assert_eq!(*out.text.borrow(), "1 é\n".as_bytes());
    assert_eq!(*err.text.borrow(), b"e\n");
}

#[test]
fn failed_output_is_never_silent() {
    let failing = |kind| Sink {
        failure: Some(kind),
        ..Sink::default()
    };
    let outcome = |builder: hotleaf::Builder, source| error_of(&mut builder.build(), source).kind();
    let closed = Engine::builder().output(failing(io::ErrorKind::BrokenPipe));
    assert_eq!(
        outcome(closed, "loop { try { print(1) } catch _ {} }"),
        ErrorKind::OutputClosed
    );
    let full = || failing(io::ErrorKind::StorageFull);
    assert_eq!(
        outcome(Engine::builder().output(full()), "print(1)"),
        ErrorKind::Io
    );
    let buffered = Engine::builder().output(io::BufWriter::new(full()));
    assert_eq!(outcome(buffered, "print(1)"), ErrorKind::Io);
    let panicking = Engine::builder().on_print(|_| panic!("on purpose"));
    assert_eq!(outcome(panicking, "print(1)"), ErrorKind::Io);
}
