//! What a script made keeps working after the script is replaced, and its ids are reused.

use hotleaf::{Engine, ErrorKind, Function, HostType, Script};

use crate::tiers::in_every_tier;

/// Loads and drops scripts until two major collections have passed, which frees all that has died.
fn churn(engine: &mut Engine) {
    let until = engine.stats().major_collections + 2;
    while engine.stats().major_collections < until {
        let waste = "(|| {
            class Waste { var a; var b; fn get() { self.b } }
            var all = [];
            for i in 0..40 { all.append(Waste(i, \"x\" * 100_000).get()); }
        })();";
        engine.eval::<()>(waste).unwrap();
    }
}

fn version(n: i64, fields: &str) -> String {
    format!(
        "class Unit {{ {fields} fn power() {{ self.level * {n} }} }}
        enum Mood {{ Calm{n}, Cross(why) }}
        fn bonus(x) {{ x + {n} }}
        units.append(Unit(level = 2));
        moods.append(Mood.Cross(\"v{n}\"));
        bonuses.append(bonus);
        counters.append((|| {{ var count = {n}; || {{ count += 1; count }} }})());
        errors.append(try {{ bonus(null) }} catch e {{ e }});"
    )
}

#[test]
fn old_instances_closures_and_inlined_callees_keep_working() {
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        let start = "var [units, moods, bonuses, counters, errors] = [[], [], [], [], []];
            fn sum() {
                var total = 0;
                for round in 0..1000 {
                    for unit in units { total += unit.power() + unit.level; }
                    for bonus in bonuses { total += bonus(0); }
                }
                total / 1000
            }";
        engine.eval::<()>(start).unwrap();
        let layouts = [
            "var level;",
            "var name = 0; var level;",
            "var level; var x = 1;",
        ];
        let mut expected = 0;
        for (n, fields) in (1..).zip(layouts) {
            let script = engine.compile_named(&format!("v{n}"), &version(n, fields));
            engine.run::<()>(&script.unwrap()).unwrap();
            expected += 2 * n + 2 + n;
            assert_eq!(engine.call::<i64>("sum", ()).unwrap(), expected);
            churn(&mut engine);
            assert_eq!(engine.call::<i64>("sum", ()).unwrap(), expected);
        }
        tier.assert_was_used(&engine);
        let summary = "str([counters.map(|f| f()), moods, units.map(|it| it is Unit)])";
        assert_eq!(
            engine.eval::<String>(summary).unwrap(),
            r#"[[2, 3, 4], [Mood.Cross("v1"), Mood.Cross("v2"), Mood.Cross("v3")], [false, false, true]]"#
        );
        let error = engine.eval::<()>("bonuses[0](null);").unwrap_err();
        assert_eq!((error.file(), error.line()), (Some("v1"), Some(3)));
        let error = engine.eval::<()>("raise(errors[1]);").unwrap_err();
        assert_eq!((error.file(), error.line()), (Some("v2"), Some(3)));
    });
}

#[test]
fn a_class_that_takes_a_dead_ones_place_passes_none_of_its_guards() {
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        let reader =
            "fn read(it) { var sum = 0; for i in 0..2000 { sum += it.x + it.get(); } sum }";
        engine.eval::<()>(reader).unwrap();
        for n in 0..8 {
            let padding: String = (0..n % 3).map(|at| format!("var pad{at} = -1;")).collect();
            let source = format!(
                "read((|| {{ class C {{ {padding} var x = 1; fn get() {{ {n} }} }} C() }})())"
            );
            assert_eq!(engine.eval::<i64>(&source).unwrap(), 2000 * (1 + n));
            churn(&mut engine);
        }
        tier.assert_was_used(&engine);
    });
}

#[test]
fn a_function_keeps_its_script_and_a_script_may_be_dropped_on_any_thread() {
    let mut engine = Engine::new();
    let source = "(|| { class Box { var x; } const TEXT = \"kept\"; || Box(TEXT).x })()";
    let script: Script = engine.compile(source).unwrap();
    let function: Function = engine.run(&script).unwrap();
    std::thread::spawn(move || drop(script)).join().unwrap();
    churn(&mut engine);
    assert_eq!(engine.call::<String>(&function, ()).unwrap(), "kept");
}

#[test]
fn a_module_with_state_runs_once_however_long_it_goes_unused() {
    let tally = "var count = 0; pub fn next() { count += 1; count }";
    let mut engine = Engine::builder().module("tally", tally).build();
    for expected in 1..3 {
        let source = "(|| { use tally::next; next() })()";
        assert_eq!(engine.eval::<i64>(source).unwrap(), expected);
        churn(&mut engine);
    }
}

#[test]
fn a_script_that_is_refused_leaves_no_names_and_no_modules() {
    let mut engine = Engine::builder().module("m", "pub var n = 7;").build();
    engine.eval::<()>("var kept = 1;").unwrap();
    let refused = engine.eval::<()>("use m; var kept = 2; var lost = 3; missing;");
    assert_eq!(refused.unwrap_err().kind(), ErrorKind::Static);
    assert_eq!(engine.get::<i64>("kept").unwrap(), 1);
    for source in ["lost;", "m.n;"] {
        assert_eq!(
            engine.eval::<()>(source).unwrap_err().kind(),
            ErrorKind::Static
        );
    }
    assert_eq!(engine.eval::<i64>("use m; m.n").unwrap(), 7);
}

#[test]
fn old_code_sees_a_new_function_but_its_own_variable() {
    let mut engine = Engine::new();
    let first = "var n = 1; fn f() { 10 } fn both() { n + f() }";
    engine.eval::<()>(first).unwrap();
    engine.eval::<()>("var n = 2; fn f() { 20 }").unwrap();
    churn(&mut engine);
    assert_eq!(engine.call::<i64>("both", ()).unwrap(), 21);
    assert_eq!(engine.get::<i64>("n").unwrap(), 2);
}

#[test]
fn a_call_site_sees_a_host_method_that_is_replaced() {
    struct Dial;
    impl HostType for Dial {}
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        engine
            .register_type::<Dial>("Dial")
            .constructor(|| Dial)
            .method("read", |_: &Dial| 1);
        let source = "var dial = Dial();
            fn sum() { var total = 0; for i in 0..2000 { total += dial.read(); } total } sum()";
        assert_eq!(engine.eval::<i64>(source).unwrap(), 2000);
        engine
            .register_type::<Dial>("Dial")
            .method("read", |_: &Dial| 2);
        assert_eq!(engine.call::<i64>("sum", ()).unwrap(), 4000);
        tier.assert_was_used(&engine);
    });
}
