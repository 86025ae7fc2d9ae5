//! Closures that scripts call, and that call scripts.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use hotleaf::{Context, Error, ErrorKind, Function, Handle, Result};

use crate::tiers::in_every_tier;
use crate::{error_of, stressed};

fn apply(context: &mut Context, function: Function) -> Result<Handle> {
    context.call(&function, ())
}

#[test]
fn arguments_are_counted_and_converted() {
    let mut engine = stressed();
    engine.register_fn("repeat", |text: &str, times: Option<usize>| {
        text.repeat(times.unwrap_or(2))
    });
    let both: (String, String) = engine.eval(r#"[repeat("a"), repeat("b", 3)]"#).unwrap();
    assert_eq!(both, ("aa".into(), "bbb".into()));
    let mut message = |source| error_of(&mut engine, source).to_string();
    assert_eq!(
        message("repeat(1)"),
        "<eval>:1:7: TypeError: argument 1 of `repeat`: expected a string, found an int"
    );
    assert!(message(r#"repeat("a", -1)"#).contains("OverflowError: argument 2 of `repeat`"));
    assert!(message("repeat()").contains("`repeat` takes at least 1 argument, but got 0"));
    assert!(message("repeat(1, 2, 3)").contains("at most 2"));
    assert_eq!(
        error_of(&mut engine, "repeat = 1").kind(),
        ErrorKind::Static
    );
}

#[test]
fn returned_errors_can_be_caught_by_kind() {
    let mut engine = stressed();
    engine
        .register_fn("plain", || Err::<(), _>("no"))
        .register_fn("io", || Err::<(), _>(std::io::Error::other("disk")))
        .register_fn("boxed", || -> Result<(), Box<dyn std::error::Error>> {
            Err(Error::new(ErrorKind::Key, "gone"))?
        })
        .register_fn("quit", || {
            Err::<(), _>(Error::new(ErrorKind::Exit(3), "enough"))
        });
    let caught: Vec<String> = engine
        .eval("[plain, io, boxed].map(|f| try { f() } catch e { str(e) })")
        .unwrap();
    assert_eq!(
        caught,
        ["ValueError: no", "IOError: disk", "KeyError: gone"]
    );
    assert_eq!(
        error_of(&mut engine, "try { quit() } catch _ {}").kind(),
        ErrorKind::Exit(3)
    );
}

#[test]
fn a_hot_loop_calls_each_time_and_shares_its_globals() {
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        let mut calls = 0;
        engine.register_fn("tick", move || {
            calls += 1;
            calls
        });
        engine.register_fn("bump", |context: &mut Context| {
            let total: i64 = context.get("total")?;
            context.set("total", total + 1)
        });
        let source =
            "var total = 0; for _ in 0..5000 { total += 1; bump(); tick(); } [total, tick()]";
        assert_eq!(engine.eval::<[i64; 2]>(source).unwrap(), [10_000, 5001]);
        tier.assert_was_used(&engine);
    });
}

#[test]
fn callbacks_can_be_kept_for_later() {
    let mut engine = stressed();
    let listeners = Rc::new(RefCell::new(Vec::new()));
    let kept = Rc::clone(&listeners);
    engine.register_fn("listen", move |listener: Function| {
        kept.borrow_mut().push(listener)
    });
    engine
        .eval::<()>(r#"for name in ["a", "b"] { listen(|event| name + event); }"#)
        .unwrap();
    let fire = |listener: Function| engine.call::<String>(&listener, ("!",)).unwrap();
    assert_eq!(
        listeners.take().into_iter().map(fire).collect::<Vec<_>>(),
        ["a!", "b!"]
    );
}

#[test]
fn what_a_callback_raises_passes_through_unchanged() {
    let mut engine = stressed();
    engine.register_fn("apply", apply);
    engine.register_fn(
        "kind_of",
        |context: &mut Context, function: Function, label: &str| {
            format!("{label} {:?}", apply(context, function).unwrap_err().kind())
        },
    );
    let same = "var v = [1]; try { apply(|| apply(|| raise(v))) } catch caught { caught is v }";
    assert!(engine.eval::<bool>(same).unwrap());
    assert_eq!(
        engine
            .eval::<String>(r#"kind_of(|| [][0], "is" + str(1))"#)
            .unwrap(),
        "is1 Index"
    );
    for failure in ["1 / 0", "raise(1)"] {
        let error = error_of(&mut engine, &format!("apply(||\n{failure})"));
        assert_eq!(
            error.stack().iter().map(|it| it.line).collect::<Vec<_>>(),
            [2, 1]
        );
    }
}

#[test]
fn a_mutable_closure_is_not_entered_twice() {
    let mut engine = stressed();
    let mut calls = 0;
    engine.register_fn_mut("count", move |context: &mut Context, function: Function| {
        calls += 1;
        context.call::<()>(&function, ()).map(|()| calls)
    });
    assert_eq!(
        error_of(&mut engine, "count(|| count(|| 0))").kind(),
        ErrorKind::Recursion
    );
    assert_eq!(engine.eval::<i64>("count(|| 0)").unwrap(), 2);
}

#[test]
fn a_host_function_cannot_swallow_a_stop() {
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        let later = Rc::new(Cell::new(None));
        let seen = Rc::clone(&later);
        engine.register_fn(
            "ignore",
            move |context: &mut Context, function: Function| {
                _ = context.call::<()>(&function, ());
                seen.set(
                    context
                        .call::<()>(&function, ())
                        .err()
                        .map(|error| error.kind()),
                );
            },
        );
        let source = "var runs = 0; ignore(|| { runs++;\nexit(7) }); runs = 100;";
        let error = error_of(&mut engine, source);
        assert_eq!((error.kind(), error.line()), (ErrorKind::Exit(7), Some(2)));
        assert_eq!(later.get(), Some(ErrorKind::Exit(7)));
        assert_eq!(engine.get::<i64>("runs").unwrap(), 1);
    });
}

#[test]
fn a_panic_stops_the_script_and_spares_the_engine() {
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        engine.register_fn("apply", apply);
        engine.register_fn("check", |n: i64| assert!(n < 5000, "{n} is too many"));
        let source =
            "var n = 0; try { apply(|| loop {\ncheck(n); n++; }) } catch _ {} finally { n = 0; }";
        let error = error_of(&mut engine, source);
        tier.assert_was_used(&engine);
        assert_eq!(
            (error.kind(), error.message(), error.line()),
            (ErrorKind::HostPanic, "5000 is too many", Some(2))
        );
        assert_eq!(engine.eval::<i64>("check(1); n").unwrap(), 5000);
    });
}
