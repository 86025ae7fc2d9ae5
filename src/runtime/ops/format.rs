//! Writing a value as `${value:spec}` says.

use std::fmt::Write;

use super::text::{self, push};
use crate::runtime::value::{ErrorKind, Raised, Result, Store, Value, View};
use crate::runtime::vm::Vm;
use crate::syntax::{Align, Format, Notation};

/// No number has a digit other than 0 after this many.
const MOST_DIGITS: usize = 1100;
/// Up to this width, padding is put in a character at a time.
const NARROW: usize = 64;

/// Appends the value in this format. It roots the value itself.
pub fn write(vm: &mut Vm, out: &mut String, value: Value, format: &Format) -> Result<()> {
    let (start, is_number) = (out.len(), value.as_number().is_some());
    match is_number {
        true => write_number(vm, out, value, format)?,
        false => match number_part(format) {
            Some(part) => return Err(unfit(vm, &part, "a number", value)),
            None => text::write(vm, out, value)?,
        },
    }
    let width = format.width as usize;
    let missing = width - out[start..].chars().take(width).count();
    if format.pads_with_zeros {
        let sign = usize::from(out[start..].starts_with(['-', '+']));
        return insert(vm, out, start + sign, '0', missing);
    }
    let before = match format.align {
        Some(Align::Centre) => missing / 2,
        Some(Align::Right) => missing,
        None if is_number => missing,
        Some(Align::Left) | None => 0,
    };
    insert(vm, out, start, format.fill, before)?;
    insert(vm, out, out.len(), format.fill, missing - before)
}

/// Words for a part of the format that only numbers can have.
fn number_part(format: &Format) -> Option<String> {
    Some(match format.notation {
        Some(notation) => format!("`{}`", notation.letter()),
        None if format.precision.is_some() => "a precision".into(),
        None if format.shows_plus => "`+`".into(),
        None if format.pads_with_zeros => "`0`".into(),
        None => return None,
    })
}

#[cold]
fn unfit(store: &mut Store, part: &str, wanted: &str, value: Value) -> Raised {
    let found = store.describe(value);
    let message = format!("a format with {part} takes {wanted}, not {found}");
    store.error(ErrorKind::Type, &message)
}

fn write_number(store: &mut Store, out: &mut String, value: Value, format: &Format) -> Result<()> {
    let precision = format.precision.map(|it| it as usize);
    let digits = precision.map(|it| it.min(MOST_DIGITS));
    let number = value.as_number().unwrap_or_default();
    if format.shows_plus && number.is_sign_positive() && !number.is_nan() {
        out.push('+');
    }
    // Writing to a string cannot fail.
    match (value.view(), format.notation, digits) {
        (View::Float(float), None | Some(Notation::Exponent), _) if !float.is_finite() => {
            text::write_float(out, float);
            return Ok(());
        }
        (View::Float(float), None, None) => text::write_float(out, float),
        (View::Int(int), None, None) => out.push_str(itoa::Buffer::new().format(int)),
        (_, None, Some(digits)) => write_fixed(out, value, digits),
        (View::Int(int), Some(Notation::Exponent), None) => _ = write!(out, "{int:e}"),
        (View::Int(int), Some(Notation::Exponent), Some(n)) => _ = write!(out, "{int:.n$e}"),
        (_, Some(Notation::Exponent), None) => _ = write!(out, "{number:e}"),
        (_, Some(Notation::Exponent), Some(n)) => _ = write!(out, "{number:.n$e}"),
        (View::Int(int), Some(notation), _) => write_in_radix(out, int, notation),
        _ => {
            let part = number_part(format).unwrap_or_default();
            return Err(unfit(store, &part, "an int", value));
        }
    }
    let exponent = format.notation.and_then(|_| out.rfind('e'));
    let zeros = precision.map_or(0, |it| it.saturating_sub(MOST_DIGITS));
    insert(store, out, exponent.unwrap_or(out.len()), '0', zeros)
}

fn write_in_radix(out: &mut String, int: i64, notation: Notation) {
    let (bits, digits) = match notation {
        Notation::Binary => (1, "01"),
        Notation::Octal => (3, "01234567"),
        Notation::UpperHex => (4, "0123456789ABCDEF"),
        _ => (4, "0123456789abcdef"),
    };
    let magnitude = int.unsigned_abs();
    out.push_str(if int < 0 { "-" } else { "" });
    for place in (0..=(magnitude | 1).ilog2() / bits).rev() {
        let digit = (magnitude >> (place * bits)) as usize & ((1 << bits) - 1);
        out.push(digits.as_bytes()[digit].into());
    }
}

/// Puts `count` of a character at a byte offset, within the limits.
#[inline]
fn insert(store: &mut Store, out: &mut String, at: usize, fill: char, count: usize) -> Result<()> {
    if count <= NARROW && out.len() - at <= NARROW {
        (0..count).for_each(|_| out.insert(at, fill));
    } else if count > 0 {
        const RUN: usize = 4096;
        store.check_room(
            out.len()
                .saturating_add(count.saturating_mul(fill.len_utf8())),
        )?;
        let after = out.split_off(at);
        let run: String = std::iter::repeat_n(fill, count.min(RUN)).collect();
        for done in (0..count).step_by(RUN) {
            push(store, out, &run[..RUN.min(count - done) * fill.len_utf8()])?;
            store.check_interrupt()?;
        }
        push(store, out, &after)?;
    }
    Ok(())
}

/// Writes a number with this many digits after the point, which must fit a `u16`.
pub fn write_fixed(out: &mut String, number: Value, digits: usize) {
    if let Some(float) = number.as_float() {
        return write_fixed_float(out, float, digits);
    }
    // An int is not converted, so that it keeps all its digits.
    out.push_str(itoa::Buffer::new().format(number.bits() as i64));
    out.push_str(if digits > 0 { "." } else { "" });
    out.extend(std::iter::repeat_n('0', digits));
}

/// Writes what `{:.digits}` would. Everyday sizes take exact integer arithmetic, which is faster.
fn write_fixed_float(out: &mut String, float: f64, digits: usize) {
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
                super::write_fixed_float(&mut out, float, digits);
                assert_eq!(out, format!("{float:.digits$}"));
            }
        }
    }
}
