//! `std::math`.

use std::f64::consts::{E, PI};

use super::argument;
use super::number::rounded;
use crate::runtime::{NativeConstant, NativeModule, Result, Store, Value, arith, raise};

pub static MODULE: NativeModule = NativeModule {
    name: "math",
    doc: "Constants and functions of numbers.",
    functions: &[SQRT, FUNCTIONS],
    constants: &[
        constant(
            "pi",
            "A circle's circumference over its diameter.",
            Value::float(PI),
        ),
        constant("e", "The base of natural logarithms.", Value::float(E)),
        constant("inf", "Positive infinity.", Value::float(f64::INFINITY)),
        constant(
            "nan",
            "The float that is not a number.",
            Value::float(f64::NAN),
        ),
        constant(
            "max_int",
            "The greatest int, 2^63 - 1.",
            Value::int(i64::MAX),
        ),
        constant("min_int", "The least int, -2^63.", Value::int(i64::MIN)),
    ],
    types: &[],
};

const fn constant(name: &'static str, doc: &'static str, value: Value) -> NativeConstant {
    NativeConstant { name, doc, value }
}

/// A built-in that converts its numbers to floats, and gives a float.
macro_rules! on_floats {
    ($name:literal, $function:path, $($index:literal),+) => {
        |store, args| {
            let role = concat!("an argument of `", $name, "`");
            Ok(Value::float($function($(argument::number(store, args[$index], role)?),+)))
        }
    };
}

natives! {
    pub static SQRT;
    /// The square root as a float; NaN below zero.
    Reads "sqrt(x)" => on_floats!("sqrt", f64::sqrt, 0),
}

natives! {
    static FUNCTIONS;
    /// The power, always as a float.
    Reads "pow(base, exponent)" => on_floats!("pow", arith::float_power, 0, 1),
    /// `e` to the power `x`.
    Reads "exp(x)" => on_floats!("exp", f64::exp, 0),
    /// The natural logarithm.
    Reads "ln(x)" => on_floats!("ln", f64::ln, 0),
    /// The logarithm to base 2.
    Reads "log2(x)" => on_floats!("log2", f64::log2, 0),
    /// The logarithm to base 10.
    Reads "log10(x)" => on_floats!("log10", f64::log10, 0),
    /// The sine.
    Reads "sin(radians)" => on_floats!("sin", f64::sin, 0),
    /// The cosine.
    Reads "cos(radians)" => on_floats!("cos", f64::cos, 0),
    /// The tangent.
    Reads "tan(radians)" => on_floats!("tan", f64::tan, 0),
    /// The hyperbolic tangent.
    Reads "tanh(x)" => on_floats!("tanh", f64::tanh, 0),
    /// The angle in radians whose sine is `x`.
    Reads "asin(x)" => on_floats!("asin", f64::asin, 0),
    /// The angle in radians whose cosine is `x`.
    Reads "acos(x)" => on_floats!("acos", f64::acos, 0),
    /// The angle in radians whose tangent is `x`.
    Reads "atan(x)" => on_floats!("atan", f64::atan, 0),
    /// The angle of the point `(x, y)`, from `-pi` to `pi`.
    Reads "atan2(y, x)" => on_floats!("atan2", f64::atan2, 0, 1),
    /// The distance of the point `(x, y)` from the origin.
    Reads "hypot(x, y)" => on_floats!("hypot", f64::hypot, 0, 1),
    /// The greatest common divisor of two ints, never negative.
    Reads "gcd(a, b)" => gcd,
    /// The least common multiple of two ints, never negative.
    Reads "lcm(a, b)" => lcm,
    /// The int that is left when the fraction is dropped.
    Reads "trunc(x)" => |store, args| rounded(store, args[0], "the argument of `trunc`", f64::trunc),
    /// The greatest int whose square is at most the int `n`.
    Reads "isqrt(n)" => |store, args| {
        let square = argument::count(store, args[0], "the argument of `isqrt`")?;
        Ok(Value::int(isqrt(square as u64) as i64))
    },
}

fn isqrt(square: u64) -> u64 {
    // Below 2^52 no float root rounds up to a whole number, and the float root is much faster.
    if square < 1 << 52 {
        (square as f64).sqrt() as u64
    } else {
        square.isqrt()
    }
}

fn gcd(store: &mut Store, args: &[Value]) -> Result<Value> {
    let role = "an argument of `gcd`";
    let (a, b) = (
        argument::int(store, args[0], role)?,
        argument::int(store, args[1], role)?,
    );
    match i64::try_from(binary_gcd(a.unsigned_abs(), b.unsigned_abs())) {
        Ok(divisor) => Ok(Value::int(divisor)),
        Err(_) => raise!(store, Overflow, "gcd({a}, {b}) does not fit in an int"),
    }
}

fn lcm(store: &mut Store, args: &[Value]) -> Result<Value> {
    let mut int = |index: usize| argument::int(store, args[index], "an argument of `lcm`");
    let (a, b) = (int(0)?, int(1)?);
    let share = a.unsigned_abs() / binary_gcd(a.unsigned_abs(), b.unsigned_abs()).max(1);
    match i64::try_from(u128::from(share) * u128::from(b.unsigned_abs())) {
        Ok(multiple) => Ok(Value::int(multiple)),
        Err(_) => raise!(store, Overflow, "lcm({a}, {b}) does not fit in an int"),
    }
}

fn binary_gcd(mut a: u64, mut b: u64) -> u64 {
    if a == 0 || b == 0 {
        return a | b;
    }
    let common_twos = (a | b).trailing_zeros();
    a >>= a.trailing_zeros();
    while b != 0 {
        b >>= b.trailing_zeros();
        (a, b) = (a.min(b), a.abs_diff(b));
    }
    a << common_twos
}
