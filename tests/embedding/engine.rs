//! Scripts, globals, handles and errors.

use hotleaf::{Engine, Error, ErrorKind, Function, Handle, InterruptHandle};

use crate::tiers::in_every_tier;
use crate::{error_of, stressed};

#[test]
fn scripts_and_the_host_share_globals() {
    let mut engine = stressed();
    engine.set("name", "leaf").unwrap();
    engine
        .eval::<()>("var count: Int = 1; const TOP = 9; fn shout() { name.upper() * count }")
        .unwrap();
    engine.set("count", 2).unwrap();
    engine.eval::<()>(r#"name += "!""#).unwrap();
    assert_eq!(engine.call::<String>("shout", ()).unwrap(), "LEAF!LEAF!");
    assert_eq!(engine.get::<u8>("TOP").unwrap(), 9);
    assert_eq!(engine.set("TOP", 1).unwrap_err().kind(), ErrorKind::Type);
    assert_eq!(
        engine.set("count", "x").unwrap_err().kind(),
        ErrorKind::Type
    );
    let missing = engine.get::<i64>("cuont").unwrap_err();
    assert_eq!(
        missing.to_string(),
        "NameError: there is no global named `cuont`; did you mean `count`?"
    );
}

#[test]
fn compiled_code_sees_what_the_host_changes() {
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        engine.set("step", 1).unwrap();
        engine.register_fn("bonus", || 0);
        let source =
            "const BASE = [step]; var t = 0; for _ in 0..5000 { t += BASE[0] + bonus(); } t";
        let script = engine.compile(source).unwrap();
        assert_eq!(engine.run::<i64>(&script).unwrap(), 5000);
        tier.assert_was_used(&engine);
        engine.set("step", 0.5).unwrap();
        assert_eq!(engine.run::<f64>(&script).unwrap(), 2500.0);
        engine.register_fn("bonus", || 1);
        assert_eq!(engine.run::<f64>(&script).unwrap(), 7500.0);
    });
}

#[test]
fn a_function_called_often_from_rust_is_compiled() {
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        let add: Function = engine.eval("|a, b| a + b").unwrap();
        let total = (0..5000).fold(0, |total: i64, n| engine.call(&add, (total, n)).unwrap());
        assert_eq!(total, 12_497_500);
        tier.assert_was_used(&engine);
        assert_eq!(engine.call::<String>(&add, vec!["a", "b"]).unwrap(), "ab");
        assert_eq!(
            engine.call::<()>(&add, (1,)).unwrap_err().kind(),
            ErrorKind::Argument
        );
    });
}

#[test]
fn a_hidden_variable_lives_on_for_what_names_it() {
    let mut engine = stressed();
    engine
        .eval::<()>("var a = [1]; var b = [2]; fn first() { a[0] }")
        .unwrap();
    let second = engine.compile("b[0]").unwrap();
    engine
        .eval::<()>("var a = 0; var b = 0; var c = [3];")
        .unwrap();
    assert_eq!(engine.eval::<i64>("var c = c[0] + first(); c").unwrap(), 4);
    assert_eq!(engine.run::<i64>(&second).unwrap(), 2);
}

#[test]
fn handles_keep_values_alive_and_belong_to_one_engine() {
    let mut engine = stressed();
    let list: Handle = engine.eval(r#"["a" * 3]"#).unwrap();
    let function: Function = engine.eval("{ var held = [7]; || held[0] }").unwrap();
    let script = engine.compile("for i in 0..9 { [str(i)]; }").unwrap();
    engine.run::<()>(&script).unwrap();
    assert_eq!(engine.convert::<Vec<String>>(&list).unwrap(), ["aaa"]);
    assert_eq!(engine.call::<i64>(&function, ()).unwrap(), 7);
    assert_eq!(engine.convert::<Handle>(&list).unwrap(), list);

    drop(engine);
    let mut other = Engine::new();
    assert_eq!(format!("{list:?}"), "Handle(list)");
    assert_eq!(other.set("x", &list).unwrap_err().kind(), ErrorKind::Value);
    assert_eq!(
        other.call::<()>(&function, ()).unwrap_err().kind(),
        ErrorKind::Value
    );
    assert_eq!(
        other.run::<()>(&script).unwrap_err().kind(),
        ErrorKind::Value
    );
}

#[test]
fn errors_tell_kind_place_stack_and_source() {
    fn assert_portable<T: Send + Sync + 'static>() {}
    assert_portable::<Error>();
    assert_portable::<InterruptHandle>();
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        let source =
            "fn at(xs, i) { xs[i] }\nvar xs = list(0..5000);\nfor i in 0..5001 { at(xs, i); }";
        let script = engine.compile_named("scan", source).unwrap();
        let error = engine.run::<()>(&script).unwrap_err();
        tier.assert_was_used(&engine);
        assert_eq!(
            (error.kind(), error.file(), error.line()),
            (ErrorKind::Index, Some("scan"), Some(1))
        );
        let stack: Vec<_> = error
            .stack()
            .iter()
            .map(|it| (&*it.function, it.line))
            .collect();
        assert_eq!(stack, [("at", 1), ("<top level>", 3)]);
        assert!(
            error.diagnostic().contains("1 | fn at(xs, i) { xs[i] }"),
            "{error:?}"
        );
        let boxed: Box<dyn std::error::Error + Send + Sync> = error.into();
        assert!(
            boxed
                .to_string()
                .starts_with("scan:1:18: IndexError: index 5000"),
            "{boxed}"
        );
    });
}

#[test]
fn static_errors_run_nothing_and_are_all_reported() {
    let mut engine = stressed();
    engine.set("ran", false).unwrap();
    let error = error_of(&mut engine, "ran = true;\nfirst;\nsecond;");
    assert_eq!(
        (error.kind(), error.line(), error.column()),
        (ErrorKind::Static, Some(2), Some(1))
    );
    assert!(error.message().contains("first") && error.diagnostic().contains("`second`"));
    assert!(!engine.get::<bool>("ran").unwrap());
    let raised = error_of(&mut engine, "raise({code: 7})");
    assert_eq!(
        (raised.kind(), raised.message()),
        (ErrorKind::Raised, "{code: 7}")
    );
}

#[test]
fn engines_on_different_threads_are_independent() {
    let work = |seed: i64| {
        let mut engine = Engine::new();
        engine.set("seed", seed).unwrap();
        engine
            .eval::<i64>("var xs = []; for i in 0..20000 { xs.append([seed]); } xs.map(sum).sum()")
    };
    let threads = [1, 2, 3, 4].map(|seed| std::thread::spawn(move || work(seed)));
    let totals = threads.map(|thread| thread.join().unwrap().unwrap());
    assert_eq!(totals, [20_000, 40_000, 60_000, 80_000]);
}
