//! The global functions that make numbers, and the methods of ints and floats.

use std::num::IntErrorKind;

use super::argument::{self, wrong_type};
use crate::runtime::{
    ErrorKind, HasStore, INT_LIMIT, Raised, Result, Store, Value, View, format, raise, text,
};

/// The most that Rust's own formatting takes.
const MAX_DIGITS: usize = u16::MAX as usize;

natives! {
    pub static FUNCTIONS;
    /// Truncates a float, reads a string such as `"-12"` or `"0xFF"`, or turns a bool into 0 or 1.
    Reads "int(value)" => int,
    /// Converts a number, or reads a string such as `"2.5e3"`.
    Reads "float(value)" => float,
    /// The number without its sign.
    Reads "abs(number)" => abs,
    /// The greatest int that is not above the number.
    Reads "floor(number)" => |store, args| rounded(store, args[0], "the argument of `floor`", f64::floor),
    /// The least int that is not below the number.
    Reads "ceil(number)" => |store, args| rounded(store, args[0], "the argument of `ceil`", f64::ceil),
    /// The nearest int; halves round away from zero.
    Reads "round(number)" => |store, args| rounded(store, args[0], "the argument of `round`", f64::round),
}

natives! {
    pub static INT_METHODS;
    /// The sum, wrapping around instead of overflowing.
    Reads "wrapping_add(self, other)" => |store, args| {
        wrapping(store, args, "the argument of `wrapping_add`", i64::wrapping_add)
    },
    /// The difference, wrapping around instead of overflowing.
    Reads "wrapping_sub(self, other)" => |store, args| {
        wrapping(store, args, "the argument of `wrapping_sub`", i64::wrapping_sub)
    },
    /// The product, wrapping around instead of overflowing.
    Reads "wrapping_mul(self, other)" => |store, args| {
        wrapping(store, args, "the argument of `wrapping_mul`", i64::wrapping_mul)
    },
    /// The remainder that is never negative.
    Reads "rem_euclid(self, divisor)" => rem_euclid,
    /// The exact product modulo `m`, from 0 up to `m`, which must be positive.
    Reads "mul_mod(self, b, m)" => mul_mod,
    /// The exact power modulo `m`, from 0 up to `m`, which must be positive. `e` is not negative.
    Reads "pow_mod(self, e, m)" => pow_mod,
    /// The 64 bits rotated towards the top. The count is not negative.
    Reads "rotate_left(self, count)" => |store, args| rotate(store, args, i64::rotate_left),
    /// The 64 bits rotated towards the bottom. The count is not negative.
    Reads "rotate_right(self, count)" => |store, args| rotate(store, args, i64::rotate_right),
    /// How many of the 64 bits are 1.
    Reads "count_ones(self)" => |_, args| Ok(Value::int(args[0].bits().count_ones().into())),
    /// How many bits are 0 above the highest 1.
    Reads "leading_zeros(self)" => |_, args| Ok(Value::int(args[0].bits().leading_zeros().into())),
    /// How many bits are 0 below the lowest 1.
    Reads "trailing_zeros(self)" => |_, args| Ok(Value::int(args[0].bits().trailing_zeros().into())),
}

natives! {
    pub static FLOAT_METHODS;
    /// Whether it is NaN, the one value that does not equal itself.
    Reads "is_nan(self)" => |_, args| Ok(Value::bool(args[0].as_float().is_some_and(f64::is_nan))),
}

natives! {
    pub static TO_FIXED;
    /// A string with this many digits after the point, at most 65535.
    Reads "to_fixed(self, digits)" => to_fixed,
}

fn int(store: &mut Store, args: &[Value]) -> Result<Value> {
    match args[0].view() {
        View::Int(_) => Ok(args[0]),
        View::Float(float) => truncate(store, float),
        View::Bool(truth) => Ok(Value::int(truth.into())),
        View::Str(string) => match parse_int(string.text()) {
            Ok(int) => Ok(Value::int(int)),
            Err(IntErrorKind::PosOverflow) => Err(too_large(store, args[0])),
            Err(_) => Err(unreadable(store, args[0], string.text(), "an int")),
        },
        _ => Err(wrong_type(
            store,
            "the argument of `int`",
            "a number, string or bool",
            args[0],
        )),
    }
}

fn parse_int(text: &str) -> Result<i64, IntErrorKind> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (radix, digits) = match unsigned.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => (16, digits),
        Some(("0o" | "0O", digits)) => (8, digits),
        Some(("0b" | "0B", digits)) => (2, digits),
        _ => (10, unsigned),
    };
    if !digits.bytes().all(|byte| char::from(byte).is_digit(radix)) {
        return Err(IntErrorKind::InvalidDigit);
    }
    let magnitude = u64::from_str_radix(digits, radix).map_err(|error| error.kind().to_owned())?;
    let int = match text.starts_with('-') {
        true => 0i64.checked_sub_unsigned(magnitude),
        false => magnitude.try_into().ok(),
    };
    int.ok_or(IntErrorKind::PosOverflow)
}

#[cold]
fn too_large(store: &mut Store, value: Value) -> Raised {
    let message = format!("{} does not fit in an int", text::brief(store, value));
    store.error(ErrorKind::Overflow, &message)
}

#[cold]
fn unreadable(store: &mut Store, string: Value, text: &str, wanted: &str) -> Raised {
    let message = format!("cannot read {} as {wanted}", text::brief(store, string));
    let help = match text {
        _ if text.trim().len() < text.len() => "remove the white space first: `text.trim()`",
        _ if text.parse::<f64>().is_ok() => "read it as a float first: `int(float(text))`",
        _ => return store.error(ErrorKind::Value, &message),
    };
    store.error_with_help(ErrorKind::Value, &message, help)
}

#[inline]
fn truncate(store: &mut Store, float: f64) -> Result<Value> {
    match float {
        -9_223_372_036_854_775_808.0..INT_LIMIT => Ok(Value::int(float as i64)),
        _ if float.is_nan() => raise!(store, Value, "NaN cannot be converted to an int"),
        _ => Err(too_large(store, Value::float(float))),
    }
}

#[inline(always)]
pub fn rounded(
    store: &mut Store,
    value: Value,
    role: &str,
    round: impl Fn(f64) -> f64,
) -> Result<Value> {
    match value.view() {
        View::Int(_) => Ok(value),
        View::Float(float) => truncate(store, round(float)),
        _ => Err(wrong_type(store, role, "a number", value)),
    }
}

fn float(store: &mut Store, args: &[Value]) -> Result<Value> {
    let float = match (args[0].as_number(), args[0].as_str()) {
        (Some(float), _) => Ok(float),
        (_, Some(string)) => (string.text().parse())
            .map_err(|_| unreadable(store, args[0], string.text(), "a float")),
        _ => Err(wrong_type(
            store,
            "the argument of `float`",
            "a number or string",
            args[0],
        )),
    };
    float.map(Value::float)
}

fn abs(store: &mut Store, args: &[Value]) -> Result<Value> {
    match args[0].view() {
        View::Int(i64::MIN) => raise!(store, Overflow, "abs({}) does not fit in an int", i64::MIN),
        View::Int(int) => Ok(Value::int(int.abs())),
        View::Float(float) => Ok(Value::float(float.abs())),
        _ => Err(wrong_type(
            store,
            "the argument of `abs`",
            "a number",
            args[0],
        )),
    }
}

#[inline(always)]
fn wrapping(
    store: &mut Store,
    args: &[Value],
    role: &str,
    operation: impl Fn(i64, i64) -> i64,
) -> Result<Value> {
    let other = argument::int(store, args[1], role)?;
    Ok(Value::int(operation(args[0].bits() as i64, other)))
}

fn rem_euclid(store: &mut Store, args: &[Value]) -> Result<Value> {
    match argument::int(store, args[1], "the argument of `rem_euclid`")? {
        0 => raise!(store, ZeroDivision, "division by zero"),
        divisor => Ok(Value::int(
            (args[0].bits() as i64).wrapping_rem_euclid(divisor),
        )),
    }
}

/// `modulus` must be positive.
#[inline]
pub fn product_modulo(a: i64, b: i64, modulus: i64) -> i64 {
    match a.checked_mul(b) {
        Some(product) => product.rem_euclid(modulus),
        None => (i128::from(a) * i128::from(b)).rem_euclid(modulus.into()) as i64,
    }
}

fn mul_mod(store: &mut Store, args: &[Value]) -> Result<Value> {
    let other = argument::int(store, args[1], "the factor of `mul_mod`")?;
    let modulus = argument::positive(store, args[2], "a modulus")?;
    Ok(Value::int(product_modulo(
        args[0].bits() as i64,
        other,
        modulus,
    )))
}

fn pow_mod(store: &mut Store, args: &[Value]) -> Result<Value> {
    let role = "the exponent of `pow_mod`";
    argument::count(store, args[1], role)?;
    let modulus = argument::positive(store, args[2], "a modulus")?;
    let (mut square, mut exponent, mut power) =
        (args[0].bits() as i64, args[1].bits(), 1 % modulus);
    while exponent > 0 {
        if exponent & 1 == 1 {
            power = product_modulo(power, square, modulus);
        }
        (square, exponent) = (product_modulo(square, square, modulus), exponent >> 1);
    }
    Ok(Value::int(power))
}

#[inline(always)]
fn rotate(store: &mut Store, args: &[Value], rotate: impl Fn(i64, u32) -> i64) -> Result<Value> {
    let count = argument::count(store, args[1], "the count of a rotation")?;
    Ok(Value::int(rotate(args[0].bits() as i64, count as u32)))
}

fn to_fixed(store: &mut Store, args: &[Value]) -> Result<Value> {
    let role = "the digits of `to_fixed`";
    let digits = argument::count(store, args[1], role)?;
    if digits > MAX_DIGITS {
        raise!(
            store,
            Value,
            "{role} must be at most {MAX_DIGITS}, not {digits}"
        );
    }
    store.build_string(|_, out| {
        format::write_fixed(out, args[0], digits);
        Ok(())
    })
}
