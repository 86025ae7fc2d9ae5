//! The global functions that make numbers, and the methods of ints and floats.

use std::fmt::Write;
use std::num::IntErrorKind;

use super::argument::{self, wrong_type};
use super::sort::is_less;
use crate::runtime::scan::ITEMS_PER_POLL;
use crate::runtime::{
    ErrorKind, HasStore, INT_LIMIT, Items, Raised, Result, Signals, Store, Value, View, Vm, Walk,
    raise, scan, text,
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
    /// The least of several values, or of one iterable's items; the first of equals.
    Asks "min(first, *rest)" => extreme::<false>,
    /// The greatest of several values, or of one iterable's items; the first of equals.
    Asks "max(first, *rest)" => extreme::<true>,
    /// `low` if the value is below that, `high` if it is above that, and else the value.
    Asks "clamp(value, low, high)" => clamp,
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
fn rounded(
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

/// Both directions ask only `<`, so a class needs no more than `op_lt`.
#[inline(always)]
fn better<const MAX: bool>(vm: &mut Vm, best: Value, item: Value) -> Result<Value> {
    let (low, high) = if MAX { (best, item) } else { (item, best) };
    Ok(if is_less(vm, low, high)? { item } else { best })
}

fn extreme<const MAX: bool>(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    if args.len() > 1 {
        return (args[1..].iter()).try_fold(args[0], |best, &item| better::<MAX>(vm, best, item));
    }
    let mut walk = Walk::new(vm, args[0])?;
    let Some(mut best) = walk.next(vm)? else {
        let name = if MAX { "max" } else { "min" };
        raise!(
            vm,
            Value,
            "`{name}` needs at least one item, but the iterable is empty"
        );
    };
    if let Some(range) = args[0].as_range() {
        let last = range.get(range.len() - 1).map_or(best, Value::int);
        return better::<MAX>(vm, best, last);
    }
    let signals = &vm.store.signals;
    let unboxed = match args[0].view() {
        View::List(list) => unboxed_extreme::<MAX>(best, list.items(&mut vm.store.heap), signals),
        View::Array(array) => {
            array.fold_blocks(best, |best, it| unboxed_extreme::<MAX>(best, it, signals))
        }
        _ => None,
    };
    if let Some(found) = unboxed {
        return Ok(found);
    }
    let (best_root, item_root) = (vm.root(best), vm.root(best));
    while let Some(item) = walk.next(vm)? {
        vm.set_root(item_root, item);
        best = better::<MAX>(vm, best, item)?;
        vm.set_root(best_root, best);
    }
    Ok(best)
}

/// Gives up when asked to stop, and leaves that to the general walk.
fn unboxed_extreme<const MAX: bool>(best: Value, items: Items, signals: &Signals) -> Option<Value> {
    fn among<T: Copy + PartialOrd + Default, const MAX: bool>(
        best: T,
        items: &[T],
        signals: &Signals,
    ) -> Option<T> {
        (items.chunks(ITEMS_PER_POLL)).try_fold(best, |best, chunk| {
            (!signals.asks_to_stop()).then(|| scan::extreme::<T, MAX>(best, chunk))
        })
    }
    match items {
        Items::Ints(ints) => among::<_, MAX>(best.as_int()?, ints, signals).map(Value::int),
        Items::Floats(all) => among::<_, MAX>(best.as_float()?, all, signals).map(Value::float),
        _ => None,
    }
}

fn clamp(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let (value, low, high) = (args[0], args[1], args[2]);
    if is_less(vm, high, low)? {
        let [low, high] = [low, high].map(|bound| text::brief(vm, bound));
        raise!(
            vm,
            Value,
            "the low bound of `clamp`, {low}, is above the high one, {high}"
        );
    }
    Ok(match is_less(vm, value, low)? {
        true => low,
        false if is_less(vm, high, value)? => high,
        false => value,
    })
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
        if let Some(float) = args[0].as_float() {
            write_fixed(out, float, digits);
            return Ok(());
        }
        // An int is not converted, so that it keeps all its digits.
        out.push_str(itoa::Buffer::new().format(args[0].bits() as i64));
        out.push_str(if digits > 0 { "." } else { "" });
        out.extend(std::iter::repeat_n('0', digits));
        Ok(())
    })
}

/// Writes what `{:.digits}` would. Everyday sizes take exact integer arithmetic, which is faster.
pub fn write_fixed(out: &mut String, float: f64, digits: usize) {
    const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
    if digits > 9 || !(1e-9..1e9).contains(&float.abs()) {
        // Writing to a string cannot fail.
        _ = write!(out, "{float:.digits$}");
        return;
    }
    let bits = float.abs().to_bits();
    let mantissa = bits & ((1 << FRACTION_BITS) - 1) | 1 << FRACTION_BITS;
    let shift = f64::MAX_EXP as u32 - 1 + FRACTION_BITS - (bits >> FRACTION_BITS) as u32;
    let scaled = u128::from(mantissa) * u128::from(10u32.pow(digits as u32));
    // A half goes to the even neighbour.
    let rounded = (scaled + (1 << (shift - 1)) - 1 + (scaled >> shift & 1)) >> shift;
    let mut buffer = itoa::Buffer::new();
    let all = buffer.format(rounded as u64);
    let (whole, fraction) = all.split_at(all.len().saturating_sub(digits));
    out.push_str(if float < 0.0 { "-" } else { "" });
    out.push_str(if whole.is_empty() { "0" } else { whole });
    out.push_str(if digits > 0 { "." } else { "" });
    out.extend(std::iter::repeat_n('0', digits - fraction.len()));
    out.push_str(fraction);
}

#[cfg(test)]
mod tests {
    proptest::proptest! {
        #[test]
        fn fixed_digits_are_those_of_the_standard_library(numerator: i32, halvings in 0..64, digits in 0..11usize) {
            for scale in [0.001, 1.0, 7.3] {
                let (float, mut out) = (f64::from(numerator) * scale / 2f64.powi(halvings), String::new());
                super::write_fixed(&mut out, float, digits);
                assert_eq!(out, format!("{float:.digits$}"));
            }
        }
    }
}
