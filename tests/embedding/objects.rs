//! Rust types in scripts, owned and lent.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use hotleaf::{Context, Engine, ErrorKind, Function, HostType};

use crate::tiers::in_every_tier;
use crate::{error_of, stressed};

#[derive(Clone, Debug, PartialEq)]
struct Counter(i64);

impl HostType for Counter {}

fn with_counter(mut engine: Engine) -> Engine {
    let checked = |counter: &mut Counter, count: i64| match count {
        0.. => {
            counter.0 = count;
            Ok(())
        }
        _ => Err("a count is not negative"),
    };
    engine
        .register_type::<Counter>("Counter")
        .constructor(|start: Option<i64>| Counter(start.unwrap_or(0)))
        .field("count", |counter| counter.0, checked)
        .getter("is_even", |counter| counter.0 % 2 == 0)
        .method("add", |counter: &mut Counter, step: i64| counter.0 += step)
        .method("absorb", |counter: &mut Counter, other: &Counter| {
            counter.0 += other.0
        })
        .method("op_add", |a: &Counter, b: &Counter| Counter(a.0 + b.0))
        .method("op_str", |counter: &Counter| format!("#{}", counter.0))
        .method(
            "while_held",
            |context: &mut Context, _: &mut Counter, f: Function| context.call::<()>(&f, ()),
        );
    engine
}

#[test]
fn a_type_has_methods_fields_and_operators() {
    let mut engine = with_counter(stressed());
    engine.set("given", Counter(4)).unwrap();
    let source = r#"var c: Counter = Counter(); c.count = 2; c.absorb(given); var add = c.add; add(1);
        "${[c + c]} ${c.is_even} ${type(c)} ${c is Counter}""#;
    assert_eq!(
        engine.eval::<String>(source).unwrap(),
        "[#14] false Counter true"
    );
    assert_eq!(engine.get::<Counter>("c").unwrap(), Counter(7));
    let mut message = |source| error_of(&mut engine, source).message().to_owned();
    assert_eq!(message("c.count = -1"), "a count is not negative");
    assert_eq!(
        message("c.is_even = true"),
        "`is_even` of a Counter is read-only"
    );
    assert_eq!(
        message("c.add()"),
        "`Counter.add` takes 1 argument, but got 0"
    );
    assert_eq!(
        message("c.absorb(1)"),
        "argument 1 of `Counter.absorb`: expected a value of type Counter, found an int"
    );
    for conflict in ["c.absorb(c)", "c.while_held(|| c.count)"] {
        assert!(message(conflict).contains("already in use"));
    }
}

#[test]
fn an_unregistered_type_is_an_error() {
    let error = Engine::new().set("c", Counter(0)).unwrap_err();
    assert!(
        error
            .message()
            .contains("Counter` has not been given to `register_type`")
    );
}

#[test]
fn lent_data_changes_in_place_and_then_is_out_of_reach() {
    in_every_tier(|tier| {
        let mut engine = with_counter(tier.builder().build());
        let source =
            "var kept; fn fill(c) { kept = c; for _ in 0..5000 { c.add(1); c.count += 1; } }";
        engine.eval::<()>(source).unwrap();
        let mut counter = Counter(1);
        engine
            .lend(&mut counter, |engine, lent| {
                engine.call::<()>("fill", (lent,))
            })
            .unwrap();
        tier.assert_was_used(&engine);
        for source in ["fill(kept)", "kept.count"] {
            let error = error_of(&mut engine, source);
            assert_eq!(
                error.message(),
                "this Counter was only lent, and the loan has ended"
            );
        }
        assert_eq!(counter, Counter(10_001));
    });
}

#[test]
fn a_loan_ends_on_a_panic_and_can_be_passed_on() {
    let mut engine = with_counter(stressed());
    let lend_and_panic = || {
        engine.lend::<_, ()>(&mut Counter(0), |engine, lent| {
            engine.set("kept", lent)?;
            panic!("on purpose")
        })
    };
    assert!(catch_unwind(AssertUnwindSafe(lend_and_panic)).is_err());
    assert_eq!(
        error_of(&mut engine, "kept.add(1)").kind(),
        ErrorKind::Value
    );

    engine.register_fn(
        "visit",
        |context: &mut Context, counter: &mut Counter, f: Function| {
            context.lend(counter, |context, lent| context.call::<()>(&f, (lent,)))
        },
    );
    assert_eq!(
        engine
            .eval::<i64>("var c = Counter(); visit(c, |it| it.add(5)); c.count")
            .unwrap(),
        5
    );
}

#[test]
fn objects_are_dropped_once_even_if_that_panics() {
    struct Fragile(#[expect(dead_code)] Rc<()>);
    impl HostType for Fragile {}
    impl Drop for Fragile {
        fn drop(&mut self) {
            // This skips the panic hook, and so prints nothing.
            std::panic::resume_unwind(Box::new(()));
        }
    }
    in_every_tier(|tier| {
        let (mut engine, alive) = (tier.builder().build(), Rc::new(()));
        let token = Rc::clone(&alive);
        engine
            .register_type::<Fragile>("Fragile")
            .constructor(move || Fragile(Rc::clone(&token)));
        let source =
            "for _ in 0..3000 { var cycle = [Fragile(), [0] * 200]; cycle.append(cycle); }";
        engine.eval::<()>(source).unwrap();
        tier.assert_was_used(&engine);
        assert!(Rc::strong_count(&alive) < 1000);
        drop(engine);
        assert_eq!(Rc::strong_count(&alive), 1);
    });
}
