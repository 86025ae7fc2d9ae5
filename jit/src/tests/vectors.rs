//! Vector loops against the same loops without the optimiser, for each width of element.

use super::harness::{Ending, Setup, edge_integers};
use crate::{
    Address, BinaryOp, Builder, CheckedOp, Compiler, Cond, FloatOp, Function, Load, Odds, Region,
    Snapshot, Type, UnaryOp, Value, Width,
};

const WIDTHS: [Width; 6] = [
    Width::U8,
    Width::U16,
    Width::I16,
    Width::U32,
    Width::I32,
    Width::I64,
];
const WORDS: usize = 400;

/// Given an element, the total so far and an exit, gives what to store and the new total.
type Step<'a> = &'a dyn Fn(&mut Builder, [Value; 2], Snapshot) -> (Option<Value>, Value);

/// A function of a source, a target, a count and a first total, which returns the last total.
fn kernel([from, to]: [Width; 2], step: Step) -> Function {
    let mut b = Builder::new(4);
    let [header, body, done] = [(); 3].map(|()| b.create_block());
    let [index, total] = [(); 2].map(|()| b.add_param(header, Type::I64));
    let [zero, one] = [0, 1].map(|int| b.int(int));
    b.jump(header, &[zero, b.param(3)]);
    b.switch_to(header);
    let goes_on = b.compare(Cond::Lt, index, b.param(2));
    b.branch(goes_on, body, done, Odds::Percent(94));
    b.switch_to(body);
    let [source, target] = [(0, from), (1, to)].map(|(param, width)| {
        let region = Region::new(if from == to { 0 } else { param as u8 });
        Address::new(region, b.param(param), 0).indexed(index, width.bytes() as u8)
    });
    let (inside, exit) = (b.anchor(), b.snapshot(1, &[index, total]));
    let element = b.load(from, source, Load::new().after(inside));
    let (stored, next_total) = step(&mut b, [element, total], exit);
    stored.inspect(|&value| b.store(to, target, value));
    let next = b.add(index, one);
    b.jump(header, &[next, next_total]);
    b.switch_to(done);
    b.ret(total);
    b.finish()
}

/// Runs it for many counts in each setup. Returns whether vector code ran wherever it could.
fn agrees_on_vectors(widths: [Width; 2], step: Step, data: &[i64]) -> bool {
    let plain = Setup::numbered(1).compile(kernel(widths, step));
    let runs_vectors = |number: u64| {
        let (rounds, mut setup) = (std::cell::Cell::new(0u64), Setup::numbered(number));
        setup.options.vector_rounds = Some((Region::new(9), rounds.as_ptr() as usize));
        let fast = setup.compile(kernel(widths, step));
        for count in (0..20).chain([63, 64, 65, 200, 333]) {
            let [expected, found] = [&plain, &fast].map(|code| -> (Ending, Vec<i64>) {
                let mut target = vec![0x55; WORDS];
                let args = [data.as_ptr() as i64, target.as_mut_ptr() as i64, count, 3];
                (code.call(&args), target)
            });
            assert_eq!(found, expected, "{widths:?}, {count} rounds, {setup:?}");
        }
        rounds.get() > 0 || !Compiler::has_vectors()
    };
    // With few registers, the Windows convention, and narrow vectors.
    [0, 2, 8, 16, 16 + 8 + 2].map(runs_vectors) == [true; 5]
}

fn noise(mask: i64) -> Vec<i64> {
    let next = |&state: &i64| {
        Some(
            state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1),
        )
    };
    let states = std::iter::successors(Some(7), next);
    states
        .map(|state| (state ^ state >> 29) & mask)
        .take(WORDS)
        .collect()
}

#[test]
fn elements_of_each_width_are_widened_and_narrowed() {
    for (from, to) in WIDTHS
        .into_iter()
        .flat_map(|from| WIDTHS.map(|to| (from, to)))
    {
        let copy: Step = &|_, [element, total], _| (Some(element), total);
        assert!(
            agrees_on_vectors([from, to], copy, &noise(-1)),
            "{from:?} to {to:?}"
        );
    }
}

#[test]
fn each_operation_with_a_constant_is_right_in_each_width_of_lane() {
    use BinaryOp::*;
    for width in WIDTHS {
        for op in [Add, Sub, Mul, And, Or, Xor, Shl, Sar, Shr, Rotl, Min, Max] {
            let step: Step = &|b, [element, total], _| {
                let [bias, five] = [100, 5].map(|int| b.int(int));
                let centred = b.sub(element, bias);
                (Some(b.binary(op, centred, five)), total)
            };
            let ran = agrees_on_vectors([width; 2], step, &noise(-1));
            assert!(
                ran || width == Width::I64 && cfg!(target_arch = "aarch64"),
                "{op:?} {width:?}"
            );
        }
    }
}

#[test]
fn each_comparison_counts_and_chooses() {
    use Cond::*;
    for width in WIDTHS {
        for cond in [Eq, Ne, Lt, Le, Gt, Ge, ULt, ULe, UGt, UGe] {
            let step: Step = &|b, [element, total], exit| {
                let [bias, two] = [3, 2].map(|int| b.int(int));
                let centred = b.sub(element, bias);
                let holds = b.compare(cond, centred, two);
                let (chosen, count) = (b.select(holds, element, two), b.bool_to_int(holds));
                (Some(chosen), b.checked(CheckedOp::Add, total, count, exit))
            };
            let data = noise(if width == Width::U8 {
                0x0707_0707_0707_0707
            } else {
                7
            });
            let ran = agrees_on_vectors([width; 2], step, &data);
            assert!(
                ran || cfg!(target_arch = "aarch64") && width.bytes() >= 4,
                "{cond:?} {width:?}"
            );
        }
    }
}

#[test]
fn each_fold_is_right_in_each_width_of_lane() {
    use BinaryOp::*;
    for width in WIDTHS {
        for op in [Add, Sub, And, Or, Xor, Min, Max] {
            let step: Step = &|b, [element, total], _| (None, b.binary(op, total, element));
            assert!(
                agrees_on_vectors([width; 2], step, &noise(-1)),
                "{op:?} {width:?}"
            );
        }
    }
}

#[test]
fn an_overflow_in_any_lane_exits_at_its_own_round() {
    for op in [CheckedOp::Add, CheckedOp::Sub, CheckedOp::Mul] {
        let step: Step = &|b, [element, total], exit| {
            let other = b.unary(UnaryOp::Not, element);
            let result = b.checked(
                op,
                element,
                if op == CheckedOp::Sub { other } else { element },
                exit,
            );
            (
                Some(result),
                b.checked(CheckedOp::Add, total, element, exit),
            )
        };
        for (place, edge) in edge_integers().into_iter().enumerate().step_by(3) {
            let mut data = noise(1023);
            data[32 + place] = edge;
            let ran = agrees_on_vectors([Width::I64; 2], step, &data);
            assert!(ran || cfg!(target_arch = "aarch64"), "{op:?}");
        }
    }
}

#[test]
fn division_through_floats_is_exact_up_to_its_bound() {
    for (divisor, is_remainder) in [3, 7, 8, 1000, 1_000_000_007, (1 << 49) + 1]
        .into_iter()
        .flat_map(|it| [(it, false), (it, true)])
    {
        let step: Step = &|b, [element, total], _| {
            let (divisor, always) = (b.int(divisor), b.always());
            let divide = if is_remainder {
                Builder::rem
            } else {
                Builder::div
            };
            (Some(divide(b, element, divisor, always)), total)
        };
        // Just below, at and just above the multiples, of both signs.
        let near = |(at, int): (usize, i64)| {
            (int - (1 << 49)) * 15 / 8 / divisor * divisor + at as i64 % 3 - 1
        };
        let data = Vec::from_iter(noise((1 << 50) - 1).into_iter().enumerate().map(near));
        let ran = agrees_on_vectors([Width::I64; 2], step, &data);
        assert!(ran || cfg!(target_arch = "aarch64"), "{divisor}");
    }
}

/// The bytes in each lane of a kernel's first vector loop, with the CPU's vectors and narrow ones.
fn lane_bytes(widths: [Width; 2], step: Step) -> [usize; 2] {
    let rounds = |number, widths, step| {
        let mut setup = Setup::numbered(number);
        setup.options.listing = true;
        let compiled = setup.compile(kernel(widths, step));
        compiled.code.listing().unwrap().loops[0].lanes.unwrap()
    };
    let copy: Step = &|_, [element, total], _| (Some(element), total);
    [0, 16].map(|number| rounds(number, [Width::U8; 2], copy) / rounds(number, widths, step))
}

#[test]
fn lanes_are_as_narrow_as_the_results_allow() {
    use BinaryOp::*;
    use Width::*;
    let cases: [(_, &[_], _); 8] = [
        (U8, &[(Max, 200), (Shr, 1)], 1),
        (U8, &[(Add, 200), (Xor, 999)], 1),
        (U8, &[(Add, 200), (Min, 255)], 2),
        (U8, &[(Mul, 257), (Sar, 8)], 2),
        (U8, &[(Mul, 258), (Sar, 8)], 4),
        (I16, &[(Mul, 65535), (Sar, 16)], 4),
        (U32, &[(Shr, 3), (Mul, 0x9e37_79b9_7f4a)], 4),
        (I16, &[(Shl, 17), (Sar, 20)], 8),
    ];
    for (width, steps, bytes) in cases.into_iter().filter(|_| Compiler::has_vectors()) {
        let step: Step = &|b, [element, total], _| {
            let apply = |value, &(op, constant): &(BinaryOp, i64)| {
                let constant = b.int(constant);
                b.binary(op, value, constant)
            };
            (Some(steps.iter().fold(element, apply)), total)
        };
        assert_eq!(
            lane_bytes([width; 2], step),
            [bytes; 2],
            "{width:?} {steps:?}"
        );
        assert!(agrees_on_vectors([width; 2], step, &noise(-1)));
    }
}

#[test]
fn bytes_times_a_gain_begin_in_lanes_with_room_for_one() {
    // The count serves as the gain, and the last one is too large for those lanes.
    let step: Step = &|b, [element, total], exit| {
        let (scaled, eight) = (
            b.checked(CheckedOp::Mul, element, b.param(2), exit),
            b.int(8),
        );
        (Some(b.sar(scaled, eight)), total)
    };
    assert!(agrees_on_vectors([Width::U8; 2], step, &noise(-1)));
    assert!(!Compiler::has_vectors() || lane_bytes([Width::U8; 2], step) == [2; 2]);
}

#[test]
fn singles_get_their_own_lanes_only_for_one_rounding() {
    use FloatOp::*;
    let cases: [(&[(FloatOp, f64)], usize); 5] = [
        (&[(Add, 0.375)], 4),
        (&[(Mul, 3.0)], 4),
        (&[(Div, 7.0)], 4),
        (&[(Mul, 0.1)], 8),
        (&[(Mul, 3.0), (Sub, 1.0)], 8),
    ];
    // No exponent is all ones, so there is no NaN.
    let data = noise(!0x0080_0000_0080_0000);
    for (steps, bytes) in cases.into_iter().filter(|_| Compiler::has_vectors()) {
        let step: Step = &|b, [element, total], _| {
            let apply = |value, &(op, constant): &(FloatOp, f64)| {
                let constant = b.float(constant);
                b.float_binary(op, value, constant)
            };
            (Some(steps.iter().fold(element, apply)), total)
        };
        assert_eq!(lane_bytes([Width::F32; 2], step), [bytes; 2], "{steps:?}");
        assert!(agrees_on_vectors([Width::F32; 2], step, &data));
    }
}

#[test]
fn division_in_narrow_lanes_is_exact_at_the_ends_of_each_width() {
    for width in [Width::U16, Width::I16, Width::U32, Width::I32] {
        let ((least, greatest), bits) = (width.limits(), 8 * width.bytes());
        for divisor in [3, 7, 10, 100, 255, 641, 32_767, greatest - 1, greatest] {
            let step: Step = &|b, [element, total], _| {
                let (divisor, always) = (b.int(divisor), b.always());
                (Some(b.div(element, divisor, always)), total)
            };
            // The error of a reciprocal is greatest beside the last multiples.
            let near = |at: i64| {
                let end = if at % 2 == 0 { least } else { greatest };
                let multiple = (end / divisor - end.signum() * (at / 6)) * divisor;
                (multiple + at % 3 - 1).clamp(least, greatest) & ((1 << bits) - 1)
            };
            let word =
                |at: i64| (0..64 / bits).fold(0, |all, it| all << bits | near(at * 64 / bits + it));
            let data = Vec::from_iter((0..WORDS as i64).map(word));
            assert!(
                agrees_on_vectors([width; 2], step, &data),
                "{width:?} {divisor}"
            );
            if Compiler::has_vectors() {
                assert_eq!(lane_bytes([width; 2], step), [bits as usize / 8; 2]);
            }
        }
    }
}
