//! Values as text: what `str`, `print` and interpolation write.

use std::fmt::Write;

use crate::runtime::heap::{Gc, Header};
use crate::runtime::value::buffer::in_steps;
pub use crate::runtime::value::buffer::push;
use crate::runtime::value::{
    HasStore, Operator, Range, Result, Store, Str, Tag, Value, View, raise,
};
use crate::runtime::vm::Vm;
use crate::syntax::Format;

/// How much of a string an error message quotes.
const BRIEF_CHARS: usize = 60;

/// The meaning of `str(value)`.
pub fn to_str(vm: &mut Vm, value: Value) -> Result<Value> {
    match value.tag() {
        Tag::Str => Ok(value),
        _ => vm.build_string(|vm, out| write(vm, out, value)),
    }
}

/// Appends `str(value)`. It roots the value itself.
#[inline(always)]
pub fn write(vm: &mut Vm, out: &mut String, value: Value) -> Result<()> {
    match value.view() {
        View::Str(string) => push(vm, out, string.text()),
        View::Int(int) => write_int(vm, out, int),
        _ => write_quoted(vm, out, value),
    }
}

#[inline]
fn write_int(store: &mut Store, out: &mut String, int: i64) -> Result<()> {
    push(store, out, itoa::Buffer::new().format(int))
}

/// The text of an interpolation so far. Its longest string is left where it is, so that
/// `s = "${s}x"` costs what `s += "x"` does.
pub struct Template<'a> {
    rest: &'a mut String,
    /// A rooted string, and the offset in `rest` at which it belongs.
    longest: Option<(Gc<Str>, usize)>,
}

impl Template<'_> {
    /// Copying a shorter string costs less than sharing it.
    const MIN_SHARED_BYTES: usize = 512;

    /// The string of the values that `fill` adds.
    #[inline]
    pub fn build(
        vm: &mut Vm,
        fill: impl FnOnce(&mut Vm, &mut Template) -> Result<()>,
    ) -> Result<Value> {
        vm.with_text(|vm, rest| {
            let mut template = Template {
                rest,
                longest: None,
            };
            vm.with_roots(|vm| fill(vm, &mut template))?;
            let Some((middle, at)) = template.longest else {
                return vm.string(rest);
            };
            vm.surround(&rest[..at], middle, &rest[at..])
                .map(Value::from)
        })
    }

    #[inline(always)]
    pub fn add(&mut self, vm: &mut Vm, value: Value, format: Option<&Format>) -> Result<()> {
        if let Some(format) = format {
            return super::format::write(vm, self.rest, value, format);
        }
        match value.as_str() {
            Some(string) if string.byte_len() >= Self::MIN_SHARED_BYTES => {
                self.add_long(vm, string)
            }
            _ => write(vm, self.rest, value),
        }
    }

    #[inline(never)]
    fn add_long(&mut self, vm: &mut Vm, string: Gc<Str>) -> Result<()> {
        if let Some((other, at)) = self.longest {
            if other.byte_len() >= string.byte_len() {
                return push(vm, self.rest, string.text());
            }
            let after = self.rest.split_off(at);
            push(vm, self.rest, other.text())?;
            push(vm, self.rest, &after)?;
        }
        vm.root(string);
        self.longest = Some((string, self.rest.len()));
        Ok(())
    }
}

/// Appends a value as it appears inside a container. It roots the value itself.
pub fn write_quoted(vm: &mut Vm, out: &mut String, value: Value) -> Result<()> {
    if let Some(result) = vm.call_operator(Operator::Str, value, &[]) {
        let text = result?;
        return match text.as_str() {
            Some(text) => push(vm, out, text.text()),
            None => raise!(
                vm,
                Type,
                "`op_str` must return a string, not {}",
                vm.describe(text)
            ),
        };
    }
    match value.view() {
        View::Str(string) => {
            vm.check_room(out.len() + string.text().len())?;
            out.push('"');
            in_steps(vm, string.text(), |piece| escape(out, piece))?;
            out.push('"');
            Ok(())
        }
        View::List(list) => enclose(vm, out, value, ["[", "]"], list.iter(), write_quoted),
        View::Array(array) => {
            out.extend(["Array(\"", array.kind().name(), "\", "]);
            enclose(vm, out, value, ["[", "])"], array.iter(), write_quoted)
        }
        View::Dict(dict) => enclose(vm, out, value, ["{", "}"], dict.iter(), write_entry),
        View::Instance(instance) => {
            out.push_str(vm.type_name(value));
            let fields = instance.class.layout().fields.iter().zip(instance.fields());
            enclose(
                vm,
                out,
                value,
                ["(", ")"],
                fields,
                |vm, out, (field, cell)| {
                    out.extend([vm.name(field.name), ": "]);
                    write_quoted(vm, out, cell.get())
                },
            )
        }
        View::Variant(variant) => {
            out.extend([
                vm.type_name(value),
                ".",
                vm.name(vm.variant(variant.id()).name),
            ]);
            match variant.payload() {
                [] => Ok(()),
                parts => enclose(
                    vm,
                    out,
                    value,
                    ["(", ")"],
                    parts.iter().copied(),
                    write_quoted,
                ),
            }
        }
        View::Error(error) => {
            out.extend([error.kind.name(), ": "]);
            push(vm, out, error.message.text())
        }
        _ => {
            write_leaf(vm, out, value);
            Ok(())
        }
    }
}

fn write_entry(vm: &mut Vm, out: &mut String, (key, value): (Value, Value)) -> Result<()> {
    match key.as_str() {
        Some(name) if is_bare_key(name.text()) => push(vm, out, name.text())?,
        _ => vm
            .key_copy(key)
            .and_then(|key| write_quoted(vm, out, key))?,
    }
    out.push_str(": ");
    write_quoted(vm, out, value)
}

/// Whether the string is an ASCII name, and would be read back as a string.
fn is_bare_key(text: &str) -> bool {
    if matches!(text, "true" | "false" | "null") {
        return false;
    }
    let is_letter = |character: char| character.is_ascii_alphabetic() || character == '_';
    text.starts_with(is_letter) && text.chars().all(|it| is_letter(it) || it.is_ascii_digit())
}

/// Writes a container's parts between brackets, or `...` if it is met inside itself.
fn enclose<T>(
    vm: &mut Vm,
    out: &mut String,
    container: Value,
    [open, close]: [&str; 2],
    parts: impl Iterator<Item = T>,
    write_part: impl Fn(&mut Vm, &mut String, T) -> Result<()>,
) -> Result<()> {
    // An enum value cannot change, so any cycle through one also passes a mutable container.
    let header = container
        .header()
        .filter(|_| container.tag() != Tag::Variant);
    out.push_str(open);
    if header.is_some_and(|header| header.has(Header::VISITING)) {
        out.extend(["...", close]);
        return Ok(());
    }
    header.inspect(|header| header.set(Header::VISITING, true));
    let written = vm.with_roots(|vm| {
        vm.root(container);
        vm.nested(|vm| {
            parts.enumerate().try_for_each(|(index, part)| {
                out.push_str(if index > 0 { ", " } else { "" });
                vm.check_room(out.capacity())?;
                vm.check_interrupt()?;
                write_part(vm, out, part)
            })
        })
    });
    header.inspect(|header| header.set(Header::VISITING, false));
    out.push_str(close);
    written
}

fn quote(out: &mut String, text: &str) {
    out.push('"');
    escape(out, text);
    out.push('"');
}

fn escape(out: &mut String, text: &str) {
    for character in text.chars() {
        match character {
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            '\\' | '"' => out.extend(['\\', character]),
            _ => out.push(character),
        }
    }
}

pub fn write_float(out: &mut String, float: f64) {
    match float {
        f64::INFINITY => out.push_str("Infinity"),
        f64::NEG_INFINITY => out.push_str("-Infinity"),
        // Writing to a string cannot fail.
        _ => _ = write!(out, "{float:?}"),
    }
}

fn range_text(range: &Range) -> String {
    let (start, end) = (range.start, range.end);
    match (range.step, range.inclusive) {
        (1, false) => format!("{start}..{end}"),
        (1, true) => format!("{start}..={end}"),
        (step, _) => format!("range({start}, {end}, {step})"),
    }
}

/// Writes a value that has no parts; of any other, only its type.
fn write_leaf(vm: &Store, out: &mut String, value: Value) {
    match value.view() {
        View::Null | View::Unit | View::Undefined => out.push_str(value.tag().name()),
        View::Bool(truth) => out.push_str(if truth { "true" } else { "false" }),
        View::Int(int) => out.push_str(itoa::Buffer::new().format(int)),
        View::Float(float) => write_float(out, float),
        View::Range(range) => out.push_str(&range_text(&range)),
        View::Bound(bound) => write_leaf(vm, out, bound.method),
        View::Native(native) => out.extend(["<fn ", native.get().name, ">"]),
        View::Host(function) => out.extend(["<fn ", &function.name, ">"]),
        View::Constructor(it) => {
            out.extend(["<fn ", vm.name(vm.variant(it.variant_id()).name), ">"])
        }
        View::Closure(closure) => match closure.routine().function.name {
            Some(name) => out.extend(["<fn ", vm.name(name), ">"]),
            None => out.push_str("<fn>"),
        },
        View::Generator(generator) => {
            let name = generator.routine().function.name;
            out.extend(["<generator ", name.map_or("", |name| vm.name(name)), ">"]);
        }
        View::Module(module) => {
            out.extend([
                "<module ",
                vm.name(vm.module(module.module_id()).declared.name),
                ">",
            ]);
        }
        View::StdModule(module) => out.extend(["<module ", module.get().name, ">"]),
        _ if value.is_type() => out.extend(["<type ", vm.name_of_type(value), ">"]),
        _ => out.extend(["<", vm.type_name(value), ">"]),
    }
}

/// [`brief`] for a key, which shows the first elements of a list.
pub fn brief_key(vm: &Store, key: Value) -> String {
    const SHOWN: usize = 6;
    let elements: Vec<_> = match key.view() {
        View::Key(packed) => packed.elements().collect(),
        View::List(list) => list.iter().take(SHOWN + 1).collect(),
        _ => return brief(vm, key),
    };
    let word = |(index, element): (usize, Value)| match element.tag() {
        _ if index == SHOWN => "...".into(),
        Tag::List => "[...]".into(),
        _ => brief(vm, element),
    };
    let words: Vec<String> = elements.into_iter().enumerate().map(word).collect();
    format!("[{}]", words.join(", "))
}

/// A short description for an error message. It runs no script code.
pub fn brief(vm: &Store, value: Value) -> String {
    let mut out = String::new();
    match value.view() {
        View::Str(string) => {
            quote(
                &mut out,
                &string.text().chars().take(BRIEF_CHARS).collect::<String>(),
            );
            out.push_str(if string.len() > BRIEF_CHARS {
                "..."
            } else {
                ""
            });
        }
        View::List(list) => out = format!("a list of length {}", list.len()),
        View::Variant(variant) => {
            let payload = if variant.payload().is_empty() {
                ""
            } else {
                "(...)"
            };
            out.extend([
                vm.type_name(value),
                ".",
                vm.name(vm.variant(variant.id()).name),
                payload,
            ]);
        }
        View::Dict(_) | View::Array(_) | View::Instance(_) | View::Error(_) => {
            out = vm.describe(value)
        }
        _ => write_leaf(vm, &mut out, value),
    }
    out
}
