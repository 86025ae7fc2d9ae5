//! No native stack overflows, whatever stack the host calls from: a tiny thread's, or a coroutine's
//! that lies above or below the thread's own.
#![cfg(unix)]

use std::cell::RefCell;
use std::panic::AssertUnwindSafe;
use std::thread;

use corosensei::stack::{DefaultStack, Stack};
use corosensei::{Coroutine, CoroutineResult, Yielder};
use hotleaf::{Context, Engine, ErrorKind, Function, Handle, JitMode, Value};

const TINY: usize = 16 * 1024;
const MODES: [JitMode; 3] = [JitMode::Off, JitMode::On, JitMode::Eager];
const ENDLESS: &str = "fn down(n) { 1 + down(n + 1) } down(0)";

fn stack(size: usize) -> DefaultStack {
    DefaultStack::new(size).unwrap()
}

fn engine(mode: JitMode) -> Engine {
    Engine::builder().jit(mode).max_depth(50_000).build()
}

/// Runs `body` on a thread whose stack lies between the two that it is given, the lower first.
fn between_stacks(size: usize, body: impl FnOnce([DefaultStack; 2]) + Send) {
    const THREAD: usize = 1 << 20;
    extern "C" fn start(run: *mut libc::c_void) -> *mut libc::c_void {
        // SAFETY: this is the closure below, which outlives the thread.
        unsafe { (*run.cast::<&mut dyn FnMut()>())() };
        std::ptr::null_mut()
    }
    // Any of the three may end up in the middle, so each is large enough for the thread.
    let mut stacks = [(); 3].map(|()| stack(THREAD));
    stacks.sort_by_key(Stack::base);
    let [below, middle, above] = stacks;
    for each in [&below, &above] {
        let unwanted = (each.base().get() - THREAD) as *mut libc::c_void;
        // SAFETY: the range is the low part of a stack that is not in use.
        let status = unsafe { libc::mprotect(unwanted, THREAD - size, libc::PROT_NONE) };
        assert_eq!(status, 0);
    }
    let (mut job, mut outcome) = (Some(|| body([below, above])), None);
    let mut run: &mut dyn FnMut() = &mut || {
        outcome = (job.take()).map(|job| std::panic::catch_unwind(AssertUnwindSafe(job)));
    };
    // SAFETY: the thread is joined before its stack and its closure are dropped.
    unsafe {
        let (mut attributes, mut thread) = (std::mem::zeroed(), std::mem::zeroed());
        assert_eq!(libc::pthread_attr_init(&mut attributes), 0);
        let low = (middle.base().get() - THREAD) as *mut libc::c_void;
        assert_eq!(libc::pthread_attr_setstack(&mut attributes, low, THREAD), 0);
        assert_eq!(
            libc::pthread_create(&mut thread, &attributes, start, (&raw mut run).cast()),
            0
        );
        assert_eq!(libc::pthread_join(thread, std::ptr::null_mut()), 0);
        libc::pthread_attr_destroy(&mut attributes);
    }
    assert!(outcome.unwrap().is_ok());
}

/// Runs `test` in each mode on a tiny thread, and on coroutines on both sides of a thread's stack.
fn on_every_stack(test: fn(JitMode)) {
    for mode in MODES {
        let tiny = thread::Builder::new().stack_size(TINY);
        tiny.spawn(move || test(mode)).unwrap().join().unwrap();
        for size in [TINY, 256 * 1024] {
            between_stacks(size, |stacks| {
                for stack in stacks {
                    corosensei::on_stack(stack, || test(mode));
                }
            });
        }
    }
}

#[track_caller]
fn assert_recursion_is_stopped(engine: &mut Engine) {
    let error = engine.eval::<i64>(ENDLESS).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Recursion);
    assert!(format!("{error:?}").contains("down(n + 1)"));
}

#[test]
fn deep_recursion() {
    on_every_stack(|mode| {
        let mut engine = engine(mode);
        assert_recursion_is_stopped(&mut engine);
        let script = "fn sum(n) { if n == 0 { 0 } else { n + sum(n - 1) } }";
        let script = engine.compile(script).unwrap();
        engine.run::<()>(&script).unwrap();
        assert_eq!(engine.call::<i64>("sum", (40_000,)).unwrap(), 800_020_000);
        let stats = engine.stats();
        let compiles = mode != JitMode::Off && stats.unavailable.is_none();
        assert_eq!(stats.compiles > 0, compiles);
    });
}

#[test]
fn deeply_nested_source() {
    on_every_stack(|mode| {
        let mut engine = engine(mode);
        engine.set("x", 1).unwrap();
        for (open, close) in [
            ("(0 + ", ")"),
            ("[", "][0]"),
            ("if x > 0 { ", " } else { 0 }"),
        ] {
            let nest = |depth| format!("{}x{}", open.repeat(depth), close.repeat(depth));
            let function = format!("fn nest() {{ {} }} nest() * nest() * nest()", nest(990));
            assert_eq!(engine.eval::<i64>(&function).unwrap(), 1);
            let error = engine.eval::<i64>(&nest(1010)).unwrap_err();
            assert!(error.diagnostic().contains("nested more than 1000 deep"));
        }
    });
}

#[test]
fn deep_data() {
    on_every_stack(|mode| {
        let mut engine = engine(mode);
        let script = "
            enum Chain { End, Link(next) }
            fn list(n) { var it = []; for _ in 0..n { it = [it]; } it }
            fn chain(n) { var it = Chain.End; for _ in 0..n { it = Chain.Link(it); } it }
            var seen = {};
            seen[chain(900)] = 7;
            var deep = list(5000);
            [str(deep).len(), deep == list(5000), seen[chain(900)]]";
        let result: (i64, bool, i64) = engine.eval(script).unwrap();
        assert_eq!(result, (10_002, true, 7));
        let error = engine.get::<Value>("deep").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Recursion);
        let error = engine.eval::<()>("raise(deep)").unwrap_err();
        assert!(error.message().starts_with("[[[["));

        let copy: Value = engine.eval("list(120)").unwrap();
        let copy: Value = engine.convert(copy).unwrap();
        let handle: Handle = engine.convert(copy).unwrap();
        engine.set("copy", handle).unwrap();
        assert!(engine.eval::<bool>("copy == list(120)").unwrap());
    });
}

#[test]
fn a_host_function_calls_back_from_another_stack() {
    for mode in MODES {
        between_stacks(TINY, |stacks| {
            for stack in stacks {
                let (mut engine, stack) = (engine(mode), RefCell::new(stack));
                engine.register_fn("aside", move |context: &mut Context, callback: Function| {
                    let stack = &mut *stack.borrow_mut();
                    corosensei::on_stack(stack, || context.call::<i64>(&callback, (0,)))
                });
                let script = "
                    fn down(n) { 1 + down(n + 1) }
                    var caught = 0;
                    try { aside(down); } catch e: RecursionError { caught += 1; }
                    try { down(0); } catch e: RecursionError { caught += 1; }
                    caught";
                assert_eq!(engine.eval::<i64>(script).unwrap(), 2);
            }
        });
    }
}

/// A coroutine whose script suspends it every 10,000 calls, on the way down and on the way up.
fn pausing_script(mode: JitMode) -> Coroutine<(), i64, hotleaf::Result<i64>> {
    Coroutine::with_stack(stack(TINY), move |yielder: &Yielder<(), i64>, ()| {
        let (mut engine, yielder) = (engine(mode), std::ptr::from_ref(yielder));
        // SAFETY: the engine, which owns the closure, is dropped before the coroutine ends.
        engine.register_fn("pause", move |n: i64| unsafe { (*yielder).suspend(n) });
        engine.eval(
            "fn sum(n) {
                if n == 0 { return 0; }
                if n % 10000 == 0 { pause(n); }
                var total = n + sum(n - 1);
                if n % 10000 == 0 { pause(-n); }
                total
            }
            sum(30000)",
        )
    })
}

#[test]
fn other_engines_run_while_a_script_is_suspended() {
    for mode in MODES {
        let mut scripts = [pausing_script(mode), pausing_script(mode)];
        let mut other = engine(mode);
        for expected in [30_000, 20_000, 10_000, -10_000, -20_000, -30_000] {
            for script in &mut scripts {
                assert_eq!(script.resume(()).as_yield(), Some(expected));
            }
            assert_recursion_is_stopped(&mut other);
        }
        for mut script in scripts {
            assert!(matches!(
                script.resume(()),
                CoroutineResult::Return(Ok(450_015_000))
            ));
        }
    }
}

#[test]
fn a_suspended_script_can_be_abandoned() {
    for mode in MODES {
        let mut script = pausing_script(mode);
        assert_eq!(script.resume(()).as_yield(), Some(30_000));
        assert_eq!(script.resume(()).as_yield(), Some(20_000));
        drop(script);
        assert_recursion_is_stopped(&mut engine(mode));
    }
}

#[test]
fn an_engine_in_a_thread_local_is_dropped_as_a_tiny_thread_ends() {
    thread_local!(static ENGINE: RefCell<Option<Engine>> = const { RefCell::new(None) });
    let run = || {
        ENGINE.with_borrow_mut(|slot| assert_recursion_is_stopped(slot.insert(Engine::new())));
    };
    let tiny = thread::Builder::new().stack_size(TINY);
    tiny.spawn(run).unwrap().join().unwrap();
}
