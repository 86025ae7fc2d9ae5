//! Writing values as JSON.

use super::plain_len;
use crate::library::argument::{self, optional, wrong_type};
use crate::runtime::{HasStore, Result, Value, View, Vm, raise, text};

const SPACES: &str = "                                                                ";

pub fn stringify(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let indent = optional(args, 1).map(|it| argument::count(vm, it, "the indent of `stringify`"));
    let place = Place {
        indent: indent.transpose()?,
        depth: 0,
        ancestor: Value::NULL,
    };
    vm.build_string(|vm, out| write_value(vm, out, place, args[0]))
}

#[derive(Clone, Copy)]
struct Place {
    indent: Option<usize>,
    depth: usize,
    /// The enclosing container at the last depth that was a power of two. Going round a cycle
    /// soon meets it again (Brent's method), so no set of visited containers is needed.
    ancestor: Value,
}

fn write_value(vm: &mut Vm, out: &mut String, place: Place, value: Value) -> Result<()> {
    match value.view() {
        View::Float(float) if !float.is_finite() => {
            raise!(
                vm,
                Value,
                "JSON has no number for {}",
                text::brief(vm, value)
            )
        }
        View::Null | View::Bool(_) | View::Int(_) | View::Float(_) => text::write(vm, out, value),
        View::Str(string) => write_string(vm, out, string.text()),
        View::List(list) => enclose(
            vm,
            out,
            place,
            (value, ["[", "]"]),
            list.iter(),
            write_value,
        ),
        View::Dict(dict) => enclose(
            vm,
            out,
            place,
            (value, ["{", "}"]),
            dict.iter(),
            write_entry,
        ),
        _ => {
            let wanted = "null, a bool, number, string, list or dict";
            Err(wrong_type(vm, "a JSON value", wanted, value))
        }
    }
}

fn write_entry(
    vm: &mut Vm,
    out: &mut String,
    place: Place,
    (key, value): (Value, Value),
) -> Result<()> {
    let key = argument::string(vm, key, "a JSON key")?;
    write_string(vm, out, key.text())?;
    text::push(vm, out, if place.indent.is_some() { ": " } else { ":" })?;
    write_value(vm, out, place, value)
}

fn enclose<T>(
    vm: &mut Vm,
    out: &mut String,
    place: Place,
    (container, [open, close]): (Value, [&str; 2]),
    parts: impl Iterator<Item = T>,
    write_part: impl Fn(&mut Vm, &mut String, Place, T) -> Result<()>,
) -> Result<()> {
    if container.is_identical(place.ancestor) {
        raise!(
            vm,
            Value,
            "{} that contains itself cannot be JSON",
            vm.describe(container)
        );
    }
    let depth = place.depth + 1;
    let ancestor = if depth.is_power_of_two() {
        container
    } else {
        place.ancestor
    };
    let inside = Place {
        depth,
        ancestor,
        ..place
    };
    vm.nested(|vm| {
        text::push(vm, out, open)?;
        let mut separator = "";
        for part in parts {
            vm.check_interrupt()?;
            text::push(vm, out, std::mem::replace(&mut separator, ","))?;
            start_line(vm, out, inside)?;
            write_part(vm, out, inside, part)?;
        }
        if !separator.is_empty() {
            start_line(vm, out, place)?;
        }
        text::push(vm, out, close)
    })
}

#[inline]
fn start_line(vm: &mut Vm, out: &mut String, place: Place) -> Result<()> {
    let Some(indent) = place.indent else {
        return Ok(());
    };
    let width = indent.saturating_mul(place.depth);
    vm.check_room(width)?;
    text::push(vm, out, "\n")?;
    for written in (0..width).step_by(SPACES.len()) {
        vm.check_interrupt()?;
        text::push(vm, out, &SPACES[..SPACES.len().min(width - written)])?;
    }
    Ok(())
}

fn write_string(vm: &mut Vm, out: &mut String, mut rest: &str) -> Result<()> {
    text::push(vm, out, "\"")?;
    while let Some(first) = rest.bytes().next() {
        vm.check_interrupt()?;
        let plain = plain_len(rest);
        let spelling = match first {
            b'"' => "\\\"",
            b'\\' => "\\\\",
            b'\n' => "\\n",
            b'\r' => "\\r",
            b'\t' => "\\t",
            0x08 => "\\b",
            0x0C => "\\f",
            ..b' ' => &format!("\\u{first:04x}"),
            _ => &rest[..plain],
        };
        text::push(vm, out, spelling)?;
        rest = &rest[plain.max(1)..];
    }
    text::push(vm, out, "\"")
}
