//! The text of final values, for comparing them between engines.
//!
//! Unlike `str` it runs no script code, takes any depth, and shows aliasing: a mutable object is
//! numbered when first met (`#1[2, 3]`), and is only that number afterwards.

use foldhash::HashMap;

use crate::runtime::{Tag, Value, View, Vm, text};

/// Shared enum values and strings are written out each time, so text can outgrow its data.
const MOST_BYTES: usize = 1 << 28;

#[derive(Default)]
pub struct Dumper {
    numbers: HashMap<u64, usize>,
    bytes_written: usize,
}

enum Piece {
    Text(&'static str),
    Value(Value),
}

impl Dumper {
    pub fn text(&mut self, vm: &mut Vm, value: Value) -> String {
        let (mut out, mut pending) = (String::new(), vec![Piece::Value(value)]);
        while let Some(piece) = pending.pop() {
            match piece {
                _ if self.bytes_written + out.len() > MOST_BYTES => break,
                Piece::Text(text) => out.push_str(text),
                Piece::Value(value) => self.open(vm, value, &mut out, &mut pending),
            }
        }
        self.bytes_written += out.len();
        out
    }

    /// Writes the start of a value, and leaves its parts pending.
    fn open(&mut self, vm: &mut Vm, value: Value, out: &mut String, pending: &mut Vec<Piece>) {
        if matches!(value.tag(), Tag::List | Tag::Dict | Tag::Instance) {
            let next = self.numbers.len() + 1;
            let number = *self.numbers.entry(value.bits()).or_insert(next);
            out.extend(["#", itoa::Buffer::new().format(number)]);
            if number != next {
                return;
            }
        }
        let (open, parts, separators, close): (_, Vec<Value>, _, _) = match value.view() {
            View::List(list) => ("[", list.iter().collect(), [", "; 2], "]"),
            View::Key(packed) => ("[", packed.elements().collect(), [", "; 2], "]"),
            View::Dict(dict) => {
                let parts = dict.iter().flat_map(|(key, value)| [key, value]);
                ("{", parts.collect(), [", ", ": "], "}")
            }
            View::Instance(instance) => {
                out.push_str(vm.type_name(value));
                let fields = instance.fields().iter().map(|field| field.get());
                ("(", fields.collect(), [", "; 2], ")")
            }
            View::Variant(variant) => {
                let name = vm.name(vm.variant(variant.id()).name);
                out.extend([vm.type_name(value), ".", name]);
                ("(", variant.payload().to_vec(), [", "; 2], ")")
            }
            View::Cell(cell) => return pending.push(Piece::Value(cell.get())),
            _ => return write_leaf(vm, value, out),
        };
        out.push_str(open);
        pending.push(Piece::Text(close));
        for (index, &part) in parts.iter().enumerate().rev() {
            pending.push(Piece::Value(part));
            pending.extend((index > 0).then_some(Piece::Text(separators[index % 2])));
        }
    }
}

fn write_leaf(vm: &mut Vm, value: Value, out: &mut String) {
    if value.is_undefined() {
        return out.push_str("<undeclared>");
    }
    let mut leaf = String::new();
    match vm.without_effects(|vm| text::write_quoted(vm, &mut leaf, value)) {
        Some(()) => out.push_str(&leaf),
        None => out.push_str(&text::brief(vm, value)),
    }
    let trace = value.as_error().map(|error| vm.stack_frames(&error.trace));
    for frame in trace.unwrap_or_default() {
        out.push_str(&format!(" at {frame}"));
    }
}
