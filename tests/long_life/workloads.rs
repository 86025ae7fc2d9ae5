//! What hosts do to an engine over and over. The test and the benchmark of long life share it.

use std::path::Path;

use hotleaf::{Engine, ErrorKind, Function, Handle};

pub struct Workload {
    pub name: &'static str,
    /// How many rounds the benchmark makes.
    pub rounds: i64,
    /// Gets the number of the round, and a folder of its own.
    pub round: fn(&mut Engine, i64, &Path),
}

pub fn engine(max_memory: usize) -> Engine {
    let builder = Engine::builder()
        .max_memory(max_memory)
        .allow_disk_modules(true);
    let tally = "var count = 0; pub fn next() { count += 1; count }";
    builder.module("tally", tally).build()
}

#[track_caller]
fn expect(engine: &mut Engine, source: &str, expected: i64) {
    assert_eq!(engine.eval::<i64>(source).unwrap(), expected, "{source}");
}

fn reload(engine: &mut Engine, n: i64, _: &Path) {
    let source = format!(
        "var offset = {n};
        class Cell {{ var value; fn get() {{ self.value + offset }} }}
        fn total(count) {{ var sum = 0; for i in 0..count {{ sum += Cell(i).get(); }} sum }}
        total(1000)"
    );
    expect(engine, &source, 499_500 + 1000 * n);
}

/// The caller stays, and compiled code of each version meets the one before.
fn replace_a_callee(engine: &mut Engine, n: i64, _: &Path) {
    if n == 0 {
        let caller = "fn rule(x) { 0 } var last = rule;
            fn apply() { var sum = 0; for i in 0..700 { sum += rule(i); } sum }";
        engine.eval::<()>(caller).unwrap();
    }
    let source = format!(
        "fn rule(x) {{ {n} }}
        fn probe(f) {{ var sum = 0; for i in 0..700 {{ sum += f(i); }} sum }}
        probe(last); last = rule; apply()"
    );
    expect(engine, &source, 700 * n);
}

fn fail_to_compile(engine: &mut Engine, n: i64, _: &Path) {
    let source = match n % 2 {
        0 => format!("class Lost{n} {{ var field{n}; }} fn lost{n}() {{ \"{n}\" + }}"),
        _ => format!("use tally::next; var lost{n} = \"{n}\"; missing{n}"),
    };
    let error = engine.eval::<()>(&source).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Static);
}

fn fail_to_run(engine: &mut Engine, n: i64, _: &Path) {
    let source = format!("fn risky(x) {{ [x][{n} + 1] }} var got = risky({n});");
    let error = engine.eval::<()>(&source).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Index);
}

fn use_new_names(engine: &mut Engine, n: i64, _: &Path) {
    let source = format!(
        "(|| {{
            class Class{n} {{ var field{n}; fn method{n}() {{ self.field{n} }} }}
            enum Enum{n} {{ Variant{n}(part{n}) }}
            var record = {{key{n}: Enum{n}.Variant{n}(1)}};
            Class{n}({n}).method{n}() + record.key{n}.part{n}
        }})()"
    );
    expect(engine, &source, n + 1);
}

fn import_a_new_module(engine: &mut Engine, n: i64, folder: &Path) {
    let module = folder.join(format!("plugin{n}.rustleaf"));
    let text = format!("const N = {n}; class Box {{ var x; }} pub fn get() {{ Box(N).x }}");
    std::fs::write(&module, text).unwrap();
    let script = folder.join("main.rustleaf");
    std::fs::write(&script, format!("use plugin{n}::get; get()")).unwrap();
    assert_eq!(engine.eval_file::<i64>(script).unwrap(), n);
    std::fs::remove_file(module).unwrap();
}

fn drop_handles(engine: &mut Engine, n: i64, _: &Path) {
    let script = (engine.compile(&format!("[|x| x + {n}, [\"{n}\"] * 20]"))).unwrap();
    let (function, _data): (Function, Handle) = engine.run(&script).unwrap();
    drop(script);
    assert_eq!(engine.call::<i64>(&function, (1,)).unwrap(), n + 1);
}

const fn workload(name: &'static str, rounds: i64, round: fn(&mut Engine, i64, &Path)) -> Workload {
    Workload {
        name,
        rounds,
        round,
    }
}

pub const WORKLOADS: [Workload; 10] = [
    workload("one-line rules", 200_000, |engine, n, _| {
        expect(
            engine,
            &format!("if {n} % 7 >= 0 {{ {n} * 2 }} else {{ \"no {n}\" }}"),
            n * 2,
        )
    }),
    workload("reloads with hot code", 10_000, reload),
    workload("callees replaced under hot code", 10_000, replace_a_callee),
    workload("failed compiles", 200_000, fail_to_compile),
    workload("failed runs", 100_000, fail_to_run),
    workload("names used once", 100_000, use_new_names),
    workload("imports of one module", 200_000, |engine, n, _| {
        expect(engine, "use tally::next; next()", n + 1)
    }),
    workload("modules used once", 20_000, import_a_new_module),
    workload("dropped scripts and handles", 200_000, drop_handles),
    workload("scripts that never run", 200_000, |engine, n, _| {
        engine.compile(&format!("fn idle() {{ {n} }}")).unwrap();
    }),
];
