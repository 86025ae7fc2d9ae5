//! The methods of strings, and `std::string`.

use super::argument::{self, optional};
use super::global::{is_empty, len, to_list};
use super::iterable::JOIN_FUNCTION;
use crate::runtime::access::{out_of_range, resolve_index};
use crate::runtime::search::{Search, find_once};
use crate::runtime::{Gc, List, NativeModule, Result, Str, Value, Vm, raise, text};

/// How much text changes case between two looks at the interrupt flag.
const CASE_BYTES_PER_POLL: usize = 128 * 1024;

pub static MODULE: NativeModule = NativeModule {
    name: "string",
    doc: "String methods as functions, for pipes and callbacks.",
    functions: &[EDITING_FUNCTIONS, JOIN_FUNCTION],
    constants: &[],
    types: &[],
};

natives! {
    pub static METHODS;
    /// How many code points it has.
    "len(self)" => len,
    /// Whether it has no characters.
    "is_empty(self)" => is_empty,
    /// Whether `part` occurs in it.
    "contains(self, part)" => |vm, args| {
        let (string, part) = with_part(vm, args, "the argument of `contains`")?;
        Ok(Value::bool(find_once(vm, string.text(), part.text())?.is_some()))
    },
    /// Whether it begins with `part`.
    "starts_with(self, part)" => |vm, args| {
        let (string, part) = with_part(vm, args, "the argument of `starts_with`")?;
        Ok(Value::bool(string.text().starts_with(part.text())))
    },
    /// Whether it ends with `part`.
    "ends_with(self, part)" => |vm, args| {
        let (string, part) = with_part(vm, args, "the argument of `ends_with`")?;
        Ok(Value::bool(string.text().ends_with(part.text())))
    },
    /// The index at which `part` first occurs, or null.
    "find(self, part)" => find,
    /// The code point at an index.
    "code_at(self, index)" => code_at,
    /// The list of its lines, without their ends.
    "lines(self)" => lines,
    /// The list of its characters.
    "to_list(self)" => to_list,
    /// The string with the character `fill` before it, as often as it takes to reach `width`.
    "pad_left(self, width, fill = \" \")" => pad::<true>,
    /// The string with the character `fill` after it, as often as it takes to reach `width`.
    "pad_right(self, width, fill = \" \")" => pad::<false>,
}

natives! {
    pub static EDITING_METHODS, EDITING_FUNCTIONS("text");
    /// The list of the parts between separators. With none given it splits on runs of white
    /// space, and with `""` into characters.
    split("separator?") => split,
    /// The string without white space at either end.
    trim() => trim,
    /// The string in capitals.
    upper() => change_case::<true>,
    /// The string in small letters.
    lower() => change_case::<false>,
    /// The string with `new` in place of every `old`.
    replace("old, new") => replace,
}

#[inline(always)]
fn receiver(vm: &mut Vm, args: &[Value]) -> Result<Gc<Str>> {
    argument::string(vm, args[0], "the text")
}

#[inline(always)]
fn with_part(vm: &mut Vm, args: &[Value], role: &str) -> Result<(Gc<Str>, Gc<Str>)> {
    Ok((receiver(vm, args)?, argument::string(vm, args[1], role)?))
}

fn find(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let (string, part) = with_part(vm, args, "the argument of `find`")?;
    Ok(match find_once(vm, string.text(), part.text())? {
        Some(at) if string.is_ascii() => Value::int(at as i64),
        Some(at) => Value::int(string.text()[..at].chars().count() as i64),
        None => Value::NULL,
    })
}

fn code_at(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let string = receiver(vm, args)?;
    let index = argument::int(vm, args[1], "the index of `code_at`")?;
    match resolve_index(index, string.len()) {
        Some(at) if string.is_ascii() => Ok(Value::int(string.text().as_bytes()[at].into())),
        Some(at) => Ok(Value::int(vm.char_at(string, at) as i64)),
        None => Err(out_of_range(vm, args[0], args[1], string.len() as u128)),
    }
}

#[inline(always)]
fn push_part(vm: &mut Vm, parts: Gc<List>, part: &str) -> Result<()> {
    let part = vm.string(part)?;
    parts.push(vm, part)
}

fn lines(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let (string, lines) = (receiver(vm, args)?, vm.new_list());
    let (mut rest, line_end) = (string.text(), Search::new("\n"));
    while let Some((line, after)) = line_end.split_once(vm, rest)? {
        push_part(vm, lines, line.strip_suffix('\r').unwrap_or(line))?;
        rest = after;
    }
    if !rest.is_empty() {
        push_part(vm, lines, rest)?;
    }
    Ok(lines.into())
}

fn split(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let string = receiver(vm, args)?;
    let Some(separator) = optional(args, 1) else {
        return split_words(vm, string.text());
    };
    let separator = argument::string(vm, separator, "the separator of `split`")?;
    if separator.len() == 0 {
        return to_list(vm, args);
    }
    let (mut rest, parts) = (string.text(), vm.new_list());
    let search = Search::new(separator.text());
    while let Some((part, after)) = search.split_once(vm, rest)? {
        push_part(vm, parts, part)?;
        rest = after;
    }
    push_part(vm, parts, rest)?;
    Ok(parts.into())
}

fn split_words(vm: &mut Vm, text: &str) -> Result<Value> {
    let words = vm.new_list();
    let mut start = 0;
    for (at, character) in text.char_indices().chain([(text.len(), ' ')]) {
        vm.check_interrupt()?;
        if character.is_whitespace() {
            if start < at {
                push_part(vm, words, &text[start..at])?;
            }
            start = at + character.len_utf8();
        }
    }
    Ok(words.into())
}

fn trim(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let string = receiver(vm, args)?;
    let is_blank = |character: char| character.is_whitespace() && !vm.signals.asks_to_stop();
    let trimmed = string.text().trim_matches(is_blank);
    vm.check_interrupt()?;
    match trimmed.len() == string.text().len() {
        true => Ok(args[0]),
        false => vm.string(trimmed),
    }
}

fn change_case<const UPPER: bool>(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let string = receiver(vm, args)?;
    vm.build_string(|vm, out| {
        let mut rest = string.text();
        while !rest.is_empty() {
            let piece;
            (piece, rest) = rest.split_at(case_piece_len(rest));
            let start = out.len();
            match (string.is_ascii(), UPPER) {
                (true, _) => text::push(vm, out, piece)?,
                (false, true) => text::push(vm, out, &piece.to_uppercase())?,
                (false, false) => text::push(vm, out, &piece.to_lowercase())?,
            }
            match UPPER {
                true => out[start..].make_ascii_uppercase(),
                false => out[start..].make_ascii_lowercase(),
            }
            vm.check_interrupt()?;
        }
        Ok(())
    })
}

/// Ends a piece between words if it can, since a sigma's small form depends on its neighbours.
fn case_piece_len(text: &str) -> usize {
    let Some(window) = text.as_bytes().get(..CASE_BYTES_PER_POLL) else {
        return text.len();
    };
    let after_space = window
        .iter()
        .rposition(u8::is_ascii_whitespace)
        .map(|at| at + 1);
    let boundary = || (window.len()..).find(|&at| text.is_char_boundary(at));
    after_space.or_else(boundary).unwrap_or(text.len())
}

fn replace(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let (string, old) = with_part(vm, args, "the text to replace")?;
    let new = argument::string(vm, args[2], "the replacement")?;
    vm.build_string(|vm, out| {
        if old.len() == 0 {
            for character in string.text().chars() {
                vm.check_interrupt()?;
                text::push(vm, out, new.text())?;
                text::push(vm, out, character.encode_utf8(&mut [0; 4]))?;
            }
            return text::push(vm, out, new.text());
        }
        let (mut rest, search) = (string.text(), Search::new(old.text()));
        while let Some((before, after)) = search.split_once(vm, rest)? {
            text::push(vm, out, before)?;
            text::push(vm, out, new.text())?;
            rest = after;
        }
        text::push(vm, out, rest)
    })
}

fn pad<const LEFT: bool>(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let string = receiver(vm, args)?;
    let width = argument::int(vm, args[1], "the width to pad to")?;
    let given = optional(args, 2).unwrap_or_else(|| vm.char_string(' '));
    let fill = argument::string(vm, given, "the fill")?;
    if fill.len() != 1 {
        raise!(
            vm,
            Value,
            "the fill must be one character, not {}",
            text::brief(vm, given)
        );
    }
    let missing = (width.max(0) as usize).saturating_sub(string.len());
    let padding = vm.string_repeat(fill, missing)?;
    let (left, right) = if LEFT {
        (padding, string)
    } else {
        (string, padding)
    };
    vm.concat(left, right).map(Value::from)
}
