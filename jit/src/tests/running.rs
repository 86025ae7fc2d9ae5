//! Frames, exits, recursion and very large functions.

use std::cell::Cell;
use std::fmt::Write;

use super::harness::{Ending, Setup};
use super::script::{List, script};
use crate::{
    Address, Builder, Cancel, Code, Compiler, Cond, Error, Load, Odds, Options, Region, Type, Width,
};

fn each_setup(mut test: impl FnMut(&Setup)) {
    (0..16).for_each(|number| test(&Setup::numbered(number)));
}

#[test]
fn recursion() {
    each_setup(|setup| {
        let fib = setup.compile(script(
            "if a < 2 { return a } return self(a - 1) + self(a - 2)",
        ));
        assert_eq!(fib.call(&[20]), Ending::Returned(6765));
    });
}

#[test]
fn a_call_to_itself_passes_six_arguments_and_takes_two_results() {
    each_setup(|setup| {
        let mut b = Builder::new(6);
        let [outer, inner, returning, exiting] = [(); 4].map(|()| b.create_block());
        let [zero, one] = [0, 1].map(|int| b.int(int));
        let is_outer = b.compare(Cond::Eq, b.param(0), zero);
        b.branch(is_outer, outer, inner, Odds::Unknown);
        b.switch_to(outer);
        let digits = [2, 3, 4, 5].map(|int| b.int(int));
        b.call_self(&[&[one, b.param(1)], &digits[..]].concat(), 0);
        let second = b.second_result();
        b.ret(second);
        b.switch_to(inner);
        let exits = b.int_to_bool(b.param(1));
        b.branch(exits, exiting, returning, Odds::Unknown);
        b.switch_to(returning);
        let ten = b.int(10);
        let number = (2..6).fold(zero, |number, param| {
            let raised = b.mul(number, ten);
            b.add(raised, b.param(param))
        });
        b.ret_pair(one, number);
        b.switch_to(exiting);
        let exit = b.snapshot(7, &[]);
        b.exit(exit);
        let code = setup.compile(b.finish());
        assert_eq!(code.call(&[0, 0]), Ending::Returned(2345));
        // The harness checks that the result is the one that its handler gives as both.
        assert_eq!(code.call(&[0, 1]), Ending::Exited(7, Vec::new()));
    });
}

#[test]
fn an_overflowing_step_exits_with_the_old_value() {
    each_setup(|setup| {
        let code = setup.compile(script("while b != 0 { a = a + b }"));
        assert_eq!(
            code.call(&[i64::MAX - 25, 10]),
            Ending::Exited(2, vec![i64::MAX - 5, 10])
        );
    });
}

#[test]
fn a_hoisted_guard_exits_through_the_checkpoint() {
    let mut items = [5, 6];
    let list = List {
        length: 2,
        items: items.as_mut_ptr(),
    };
    let list = &raw const list as i64;
    let code = Setup::default().compile(script("while i < 3 { i = i + 1; x = x + a[b] } return x"));
    assert_eq!(code.call(&[list, 1]), Ending::Returned(18));
    assert_eq!(
        code.call(&[list, 2]),
        Ending::Exited(1, vec![list, 2, 0, 0])
    );
}

#[test]
fn an_arm_that_was_not_chosen_may_overflow() {
    let code = Setup::default().compile(script(
        "if a % 2 == 0 { a = a / 2 } else { a = 3 * a + 1 } return a",
    ));
    assert!(code.code.ops().names().any(|name| name == "guard_either"));
    assert_eq!(code.call(&[i64::MAX - 1]), Ending::Returned(i64::MAX / 2));
    assert_eq!(code.call(&[i64::MAX]), Ending::Exited(3, vec![i64::MAX]));
}

#[test]
fn a_poll_sees_a_store_by_another_thread() {
    let flag = std::sync::atomic::AtomicU8::new(0);
    let code = Setup::default().compile(script("while a == a { poll a }"));
    std::thread::scope(|scope| {
        scope.spawn(|| flag.store(1, std::sync::atomic::Ordering::Relaxed));
        let address = flag.as_ptr() as i64;
        assert_eq!(code.call(&[address]), Ending::Exited(2, vec![address]));
    });
}

fn entry(code: &Code) -> extern "C" fn(i64) -> i64 {
    // SAFETY: it is a C function of one integer, and callers keep `code` alive.
    unsafe { std::mem::transmute(code.entry()) }
}

#[test]
fn a_handler_may_call_the_code_again() {
    unsafe extern "C" fn count_down(
        token: usize,
        _: u32,
        values: *const u64,
        _: usize,
    ) -> crate::Returned {
        // SAFETY: the token is the address of the cell below, and the snapshot has one value.
        let (code, n) = unsafe {
            (
                (*(token as *const Cell<Option<&Code>>)).get(),
                *values as i64,
            )
        };
        let rest = entry(code.unwrap())(n - 1);
        // SAFETY: as above.
        let first = rest + unsafe { *values as i64 };
        crate::Returned { first, second: 0 }
    }
    let cell = Cell::new(None);
    let function = script("if a > 0 { return a % 0 }");
    let code = Compiler::new()
        .compile(
            function,
            &Options::default(),
            count_down,
            &raw const cell as usize,
            Cancel::NEVER,
        )
        .unwrap();
    cell.set(Some(&code));
    assert_eq!(entry(&code)(10), 55);
}

#[test]
fn a_compile_ends_at_whichever_check_cancels_it() {
    let text = "while i < a { if i % 3 == 0 { x = x + i } i = i + 1 } return x";
    let (mut compiler, options) = (Compiler::new(), Options::default());
    for allowed in 0.. {
        let checks = Cell::new(0);
        let is_over = || checks.replace(checks.get() + 1) >= allowed;
        let handler = super::harness::record_exit;
        match compiler.compile(script(text), &options, handler, 0, Cancel::when(&is_over)) {
            Err(error) => assert_eq!((error, checks.get()), (Error::Cancelled, allowed + 1)),
            Ok(code) => {
                assert!(allowed > 20 && checks.get() == allowed);
                return assert_eq!(entry(&code)(10), 18);
            }
        }
    }
}

#[test]
fn frame_size_is_the_stack_that_a_call_takes() {
    each_setup(|setup| {
        // The outer call returns how far below its own stack pointer the inner one's is.
        let mut b = Builder::new(1);
        let (inner, outer, here, zero) = (
            b.create_block(),
            b.create_block(),
            b.stack_pointer(),
            b.int(0),
        );
        let is_outer = b.int_to_bool(b.param(0));
        b.branch(is_outer, outer, inner, crate::Odds::Unknown);
        b.switch_to(inner);
        b.ret(here);
        b.switch_to(outer);
        let below = b.call_self(&[zero], 0);
        let distance = b.sub(here, below);
        b.ret(distance);
        let code = setup.compile(b.finish());
        assert_eq!(
            code.call(&[1]),
            Ending::Returned(code.code.frame_size() as i64)
        );
    });
}

#[test]
fn any_offset_and_scale_is_reachable() {
    let offsets = [
        0,
        1,
        127,
        128,
        -128,
        -129,
        255,
        256,
        -256,
        -257,
        4095,
        4096,
        32760,
        32768,
        1 << 24,
        i32::MAX,
        i32::MIN,
    ];
    // What each loads from the word below, and the bits that storing -1 or -1.0 leaves there.
    let widths = [
        (Width::U8, (0x88, 0x1122_3344_d566_f7ff)),
        (Width::U16, (0xf788, 0x1122_3344_d566_ffff)),
        (Width::I16, (-0x878, 0x1122_3344_d566_ffff)),
        (Width::U32, (0xd566_f788, 0x1122_3344_ffff_ffff)),
        (Width::I32, (-0x2a99_0878, 0x1122_3344_ffff_ffff)),
        (Width::I64, (0x1122_3344_d566_f788, -1)),
        (Width::F32, (-0x3d53_210f << 32, 0x1122_3344_bf80_0000)),
        (Width::F64, (0x1122_3344_d566_f788, -0x4010 << 48)),
    ];
    let cases = offsets
        .into_iter()
        .flat_map(|offset| widths.map(|width| (offset, width)));
    for ((offset, (width, (loaded, left))), scale) in
        cases.flat_map(|case| [0, 1, 2, 4, 8, 16].map(|scale| (case, scale)))
    {
        let mut b = Builder::new(3);
        let address = Address::new(Region::new(0), b.param(0), offset);
        let address = if scale == 0 {
            address
        } else {
            address.indexed(b.param(1), scale)
        };
        let old = b.load(width, address, Load::new());
        let (old, new) = if width.ty() == Type::F64 {
            (b.float_to_bits(old), b.int_to_float(b.param(2)))
        } else {
            (old, b.param(2))
        };
        b.store(width, address, new);
        b.ret(old);
        let mut word = 0x1122_3344_d566_f788_i64;
        let base = &raw mut word as i64 - i64::from(offset) + 3 * i64::from(scale);
        let ending = Setup::default().compile(b.finish()).call(&[base, -3, -1]);
        assert_eq!((ending, word), (Ending::Returned(loaded), left));
    }
}

#[test]
fn a_frame_of_many_pages() {
    const COUNT: i64 = 6000;
    let memory: Vec<i64> = (0..COUNT).collect();
    let mut b = Builder::new(1);
    let load = |index| {
        b.load(
            Width::I64,
            Address::new(Region::new(0), b.param(0), 8 * index as i32),
            Load::new(),
        )
    };
    let values: Vec<_> = (0..COUNT).map(load).collect();
    let snapshot = b.snapshot(1, &values);
    b.exit(snapshot);
    let code = Setup::default().compile(b.finish());
    assert!(code.code.frame_size() > 40_000);
    assert_eq!(
        code.call(&[memory.as_ptr() as i64]),
        Ending::Exited(1, memory)
    );
}

/// Its branches span more than a megabyte, and it has thousands of loops and merges.
#[test]
fn a_huge_function_compiles_on_a_small_stack() {
    const PARTS: i64 = 8000;
    let mut text = String::from("while a > 0 { a = a - 1; ");
    for part in 0..PARTS {
        write!(text, "i = 0; while i < 2 {{ if 5 % x % 7 == i {{ x = x + {part} }} x = (x * 77 + b) % 1000003; i = i + 1 }}").unwrap();
    }
    text += "} return x";
    let step = |x: i64, (part, i): (i64, i64)| {
        ((x + if x % 7 == i { part } else { 0 }) * 77 + 5) % 1_000_003
    };
    let expected = (0..2 * PARTS)
        .flat_map(|part| [(part % PARTS, 0), (part % PARTS, 1)])
        .fold(0, step);
    let run = move || {
        let code = Setup::default().compile(script(&text));
        assert!(code.code.size() > 1 << 20);
        code.call(&[2, 5])
    };
    let thread = std::thread::Builder::new()
        .stack_size(256 << 10)
        .spawn(run)
        .unwrap();
    assert_eq!(thread.join().unwrap(), Ending::Returned(expected));
}

#[test]
fn a_listing_ties_code_to_origins() {
    let mut b = Builder::new(2);
    b.set_origin(11);
    let product = b.mul(b.param(0), b.param(1));
    b.set_origin(12);
    b.ret(product);
    let setup = Setup {
        options: Options {
            listing: true,
            ..Options::default()
        },
        win64: false,
    };
    let code = setup.compile(b.finish()).code;
    let listing = code.listing().unwrap();
    assert_eq!(
        listing.ir,
        "b0(v0: i64, v1: i64):\n    v2 = mul v0, v1  @11\n    return v2  @12\n"
    );
    assert!(
        matches!(listing.origins[..], [(first, 11), (second, 12)] if first < second && second < code.size())
    );
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only builds with debug assertions verify"
)]
fn broken_functions_are_refused() {
    let problem = |build: fn(&mut Builder)| {
        let mut b = Builder::new(1);
        build(&mut b);
        match Compiler::new().compile(
            b.finish(),
            &Options::default(),
            super::harness::record_exit,
            0,
            Cancel::NEVER,
        ) {
            Err(Error::Invalid(problem)) => problem.lines().next().unwrap().to_owned(),
            other => panic!("{other:?}"),
        }
    };
    assert_eq!(problem(|_| {}), "in b0, the terminator: it is missing");
    let mistyped = problem(|b| {
        let float = b.float(1.0);
        let sum = b.add(b.param(0), float);
        b.ret(sum);
    });
    assert_eq!(
        mistyped,
        "in b0, instruction 0 (add): it cannot take [I64, F64] and give I64"
    );
    let undefined = problem(|b| {
        let elsewhere = b.create_block();
        let value = b.add_param(elsewhere, Type::I64);
        b.ret(value);
    });
    assert_eq!(
        undefined,
        "in b0, the terminator: an operand does not dominate its use"
    );
    let irreducible = problem(|b| {
        let (first, second, cond) = (
            b.create_block(),
            b.create_block(),
            b.int_to_bool(b.param(0)),
        );
        b.branch(cond, first, second, crate::Odds::Unknown);
        for (from, to) in [(first, second), (second, first)] {
            b.switch_to(from);
            b.jump(to, &[]);
        }
    });
    assert!(
        irreducible.ends_with("control flow is irreducible"),
        "{irreducible}"
    );
}

/// The caller fills every register that it may expect to get back.
#[test]
fn callee_saved_registers_survive_returns_and_exits() {
    let busy = |setup: &Setup, ending: fn(&mut Builder, &[crate::Value])| {
        let mut b = Builder::new(1);
        let address = Address::new(Region::new(0), b.param(0), 0);
        let load = |index: usize| {
            b.load(
                [Width::I64, Width::F64][index % 2],
                address,
                Load::new().volatile(),
            )
        };
        let values: Vec<_> = (0..80).map(load).collect();
        ending(&mut b, &values);
        setup.compile(b.finish())
    };
    let store_all = |b: &mut Builder, values: &[crate::Value]| {
        for (index, &value) in values.iter().enumerate() {
            b.store(
                [Width::I64, Width::F64][index % 2],
                Address::new(Region::new(0), b.param(0), 8 * index as i32),
                value,
            );
        }
        b.ret(values[0]);
    };
    let exit = |b: &mut Builder, values: &[crate::Value]| {
        let snapshot = b.snapshot(1, values);
        b.exit(snapshot);
    };
    each_setup(|setup| {
        for callee in [busy(setup, store_all), busy(setup, exit)] {
            let mut memory = [-1i64; 80];
            let mut b = Builder::new(1);
            let widths =
                || (0..40).map(|index| ([Width::I64, Width::F64][index % 2], 8 * index as i32));
            let (base, argument) = (b.param(0), b.int(memory.as_mut_ptr() as i64));
            let place = |offset| Address::new(Region::new(0), base, offset);
            let kept: Vec<_> = widths()
                .map(|(width, offset)| b.load(width, place(offset), Load::new()))
                .collect();
            let call = crate::Call {
                result: None,
                writes: u64::MAX,
                cold: false,
            };
            b.call(
                crate::Callee::Address(callee.code.entry() as usize),
                &[argument],
                call,
            );
            widths()
                .zip(kept)
                .for_each(|((width, offset), value)| b.store(width, place(offset + 320), value));
            let snapshot = b.snapshot(2, &[]);
            b.exit(snapshot);
            let mut data: Vec<i64> = (0..80).collect();
            setup.compile(b.finish()).call(&[data.as_mut_ptr() as i64]);
            assert_eq!(data[40..], data[..40]);
        }
    });
}
