//! Each arithmetic operation against `i128` or Rust's own arithmetic, with its operands in
//! registers and as constants, and in every configuration.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::generate::{BINARY_OPS, CHECKED_OPS, CONDS, FLOAT_CONDS, FLOAT_OPS};
use super::harness::{EDGE_FLOATS, Ending, Setup, edge_integers};
use crate::{BinaryOp, Builder, CheckedOp, Cond, FloatCond, FloatOp, Odds, Type, UnaryOp, Value};

/// Builds `body(a, b)` with each operand as a parameter or a constant, and runs each form.
fn results(
    setup: u64,
    ty: Type,
    a: i64,
    b: i64,
    body: impl Fn(&mut Builder, Value, Value) -> Value,
) -> [Ending; 4] {
    [[false, false], [false, true], [true, false], [true, true]].map(|is_constant| {
        let mut builder = Builder::new(2);
        let [x, y] = [0, 1].map(|index| {
            let bits = if is_constant[index] {
                builder.int([a, b][index])
            } else {
                builder.param(index)
            };
            if ty == Type::F64 {
                builder.bits_to_float(bits)
            } else {
                bits
            }
        });
        let result = body(&mut builder, x, y);
        let result = match builder.type_of(result) {
            Type::F64 => builder.float_to_bits(result),
            Type::Bool => builder.bool_to_int(result),
            _ => result,
        };
        builder.ret(result);
        Setup::numbered(setup)
            .compile(builder.finish())
            .call(&[a, b])
    })
}

#[track_caller]
fn assert_all(results: [Ending; 4], expected: i64) {
    assert_eq!(results, [(); 4].map(|()| Ending::Returned(expected)));
}

#[track_caller]
fn assert_all_float(results: [Ending; 4], expected: f64) {
    let is_nan = |ending: &Ending| matches!(ending, Ending::Returned(bits) if f64::from_bits(*bits as u64).is_nan());
    if !(expected.is_nan() && results.iter().all(is_nan)) {
        assert_all(results, bits(expected));
    }
}

/// Uses a condition as a value, in a select, in a branch and in a guard.
#[track_caller]
fn assert_condition(
    setup: u64,
    ty: Type,
    a: i64,
    b: i64,
    expected: bool,
    test: impl Fn(&mut Builder, Value, Value) -> Value,
) {
    let run = |user: &dyn Fn(&mut Builder, Value) -> Value| {
        results(setup, ty, a, b, |builder, x, y| {
            let cond = test(builder, x, y);
            user(builder, cond)
        })
    };
    assert_all(run(&|builder, cond| builder.not(cond)), (!expected).into());
    let selected = run(&|builder, cond| builder.select(cond, builder.param(0), builder.param(1)));
    assert_all(selected, if expected { a } else { b });
    let branched = run(&|builder, cond| {
        let (yes, no, one) = (
            builder.create_block(),
            builder.create_block(),
            builder.int(1),
        );
        builder.branch(cond, yes, no, Odds::Unknown);
        builder.switch_to(yes);
        builder.ret(one);
        builder.switch_to(no);
        builder.int(0)
    });
    assert_all(branched, expected.into());
    let guarded = run(&|builder, cond| {
        let snapshot = builder.snapshot(7, &[]);
        builder.guard(cond, snapshot);
        builder.int(1)
    });
    let ending = if expected {
        Ending::Returned(1)
    } else {
        Ending::Exited(7, Vec::new())
    };
    assert_eq!(guarded, [(); 4].map(|()| ending.clone()));
}

fn bits(float: f64) -> i64 {
    float.to_bits() as i64
}

fn integer() -> impl Strategy<Value = i64> {
    prop_oneof![3 => select(edge_integers()), 1 => -70..70i64, 1 => (any::<i64>(), 0..64).prop_map(|(bits, shift)| bits >> shift)]
}

fn float() -> impl Strategy<Value = f64> {
    prop_oneof![2 => select(&EDGE_FLOATS[..]), 1 => -9.0..9.0, 1 => any::<u64>().prop_map(f64::from_bits)]
}

fn exact(op: CheckedOp, a: i64, b: i64) -> Option<i64> {
    let (a, b) = (i128::from(a), i128::from(b));
    i64::try_from(match op {
        CheckedOp::Add => a + b,
        CheckedOp::Sub => a - b,
        CheckedOp::Mul => a * b,
    })
    .ok()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn low_half(setup in 0..16u64, a in integer(), b in integer()) {
        let (x, y) = (a as u32, b as u32);
        let cases = [(BinaryOp::Add, x.wrapping_add(y)), (BinaryOp::Mul, x.wrapping_mul(y)), (BinaryOp::Shl, (a << (b & 63)) as u32)];
        for (op, expected) in cases {
            let masked = results(setup, Type::I64, a, b, |builder, x, y| {
                let (wide, mask) = (builder.binary(op, x, y), builder.int(0xffff_ffff));
                builder.and(wide, mask)
            });
            assert_all(masked, expected.into());
        }
    }

    #[test]
    fn binary(setup in 0..16u64, a in integer(), b in integer()) {
        let (wide_a, wide_b, unsigned, count) = (i128::from(a), i128::from(b), u128::from(a as u64), b & 63);
        for op in BINARY_OPS {
            let expected = match op {
                BinaryOp::Add => wide_a + wide_b,
                BinaryOp::Sub => wide_a - wide_b,
                BinaryOp::Mul => wide_a * wide_b,
                BinaryOp::And => wide_a & wide_b,
                BinaryOp::Or => wide_a | wide_b,
                BinaryOp::Xor => wide_a ^ wide_b,
                BinaryOp::Shl => wide_a << count,
                BinaryOp::Sar => wide_a >> count,
                BinaryOp::Shr => (unsigned >> count) as i128,
                BinaryOp::Rotl => (unsigned << count | unsigned << count >> 64) as i128,
                BinaryOp::Rotr => ((unsigned << 64 | unsigned) >> count) as i128,
                BinaryOp::Min => wide_a.min(wide_b),
                BinaryOp::Max => wide_a.max(wide_b),
                BinaryOp::MulHighUnsigned => ((unsigned * u128::from(b as u64)) >> 64) as i128,
                BinaryOp::MulHighSigned => (wide_a * wide_b) >> 64,
            };
            assert_all(results(setup, Type::I64, a, b, |builder, x, y| builder.binary(op, x, y)), expected as i64);
        }
    }

    #[test]
    fn unary(setup in 0..16u64, a in integer()) {
        let cases = [
            (UnaryOp::Neg, a.wrapping_neg()),
            (UnaryOp::Not, !a),
            (UnaryOp::Popcnt, a.count_ones().into()),
            (UnaryOp::Clz, a.leading_zeros().into()),
            (UnaryOp::Ctz, a.trailing_zeros().into()),
            (UnaryOp::IntToFloat, bits(a as f64)),
        ];
        for (op, expected) in cases {
            assert_all(results(setup, Type::I64, a, 0, |builder, x, _| builder.unary(op, x)), expected);
        }
    }

    #[test]
    fn checked(setup in 0..16u64, a in integer(), b in integer()) {
        for op in CHECKED_OPS {
            let endings = results(setup, Type::I64, a, b, |builder, x, y| {
                let snapshot = builder.snapshot(3, &[x, y]);
                builder.checked(op, x, y, snapshot)
            });
            let expected = exact(op, a, b).map_or(Ending::Exited(3, vec![a, b]), Ending::Returned);
            assert_eq!(endings, [(); 4].map(|()| expected.clone()));
        }
    }

    #[test]
    fn overflows(setup in 0..16u64, op in select(&CHECKED_OPS[..]), a in integer(), b in integer()) {
        assert_condition(setup, Type::I64, a, b, exact(op, a, b).is_none(), |builder, x, y| builder.overflows(op, x, y));
    }

    /// Narrowing the operands first lets range analysis pick each form of division.
    #[test]
    fn division(setup in 0..16u64, a in integer(), b in integer()) {
        for mask in [-1, i64::MAX, (1 << 40) - 1, 0xffff_ffff, 0x7fff_ffff, 0xff] {
            let (dividend, divisor) = (i128::from(a & mask), i128::from(b & mask));
            let run = |divide: fn(&mut Builder, Value, Value, Value) -> Value| {
                results(setup, Type::I64, a, b, |builder, x, y| {
                    let (mask, proof) = (builder.int(mask), builder.anchor());
                    let (x, y) = (builder.and(x, mask), builder.and(y, mask));
                    divide(builder, x, y, proof)
                })
            };
            if divisor != 0 {
                assert_all(run(Builder::rem), (dividend % divisor) as i64);
                if let Ok(quotient) = i64::try_from(dividend / divisor) {
                    assert_all(run(Builder::div), quotient);
                }
            }
        }
    }

    #[test]
    fn comparison(setup in 0..16u64, cond in select(&CONDS[..]), a in integer(), b in integer(), near in -1..4i64) {
        let b = if near < 2 { a.wrapping_add(near) } else { b };
        let (x, y) = (a as u64, b as u64);
        let expected = match cond {
            Cond::Eq => a == b,
            Cond::Ne => a != b,
            Cond::Lt => a < b,
            Cond::Le => a <= b,
            Cond::Gt => a > b,
            Cond::Ge => a >= b,
            Cond::ULt => x < y,
            Cond::ULe => x <= y,
            Cond::UGt => x > y,
            Cond::UGe => x >= y,
        };
        assert_condition(setup, Type::I64, a, b, expected, |builder, x, y| builder.compare(cond, x, y));
    }

    #[test]
    fn bit_test(setup in 0..16u64, a in integer(), b in integer()) {
        assert_condition(setup, Type::I64, a, b, a & b != 0, |builder, x, y| {
            let common = builder.and(x, y);
            builder.int_to_bool(common)
        });
    }

    #[test]
    fn float_arithmetic(setup in 0..16u64, a in float(), b in float()) {
        for (op, expected) in FLOAT_OPS.into_iter().zip([a + b, a - b, a * b, a / b]) {
            assert_all_float(results(setup, Type::F64, bits(a), bits(b), |builder, x, y| builder.float_binary(op, x, y)), expected);
        }
        let unfused = results(setup, Type::F64, bits(a), bits(b), |builder, x, y| {
            let product = builder.float_binary(FloatOp::Mul, x, y);
            builder.float_binary(FloatOp::Add, product, x)
        });
        assert_all_float(unfused, a * b + a);
    }

    #[test]
    fn float_unary(setup in 0..16u64, a in float()) {
        let run = |op| results(setup, Type::F64, bits(a), 0, |builder, x, _| builder.unary(op, x));
        assert_all_float(run(UnaryOp::FloatNeg), -a);
        assert_all_float(run(UnaryOp::FloatAbs), a.abs());
        assert_all_float(run(UnaryOp::Sqrt), a.sqrt());
        assert_all_float(run(UnaryOp::Floor), a.floor());
        assert_all_float(run(UnaryOp::Ceil), a.ceil());
        assert_all_float(run(UnaryOp::Trunc), a.trunc());
        assert_all_float(run(UnaryOp::ToSingle), (a as f32).into());
        if a.abs() < 9e18 {
            assert_all(run(UnaryOp::FloatToInt), a as i64);
        }
    }

    #[test]
    fn float_comparison(setup in 0..16u64, cond in select(&FLOAT_CONDS[..]), a in float(), b in float(), same: bool) {
        let b = if same { a } else { b };
        let expected = match cond {
            FloatCond::Eq => a == b,
            FloatCond::Ne => a != b,
            FloatCond::Lt => a < b,
            FloatCond::Le => a <= b,
            FloatCond::Gt => a > b,
            FloatCond::Ge => a >= b,
        };
        assert_condition(setup, Type::F64, bits(a), bits(b), expected, |builder, x, y| builder.float_compare(cond, x, y));
    }
}
