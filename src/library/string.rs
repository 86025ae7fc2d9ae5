//! The methods of strings, and `std::string`.

use std::cmp::Ordering;
use std::ops::Range;

use super::argument::{self, optional};
use super::global::{is_empty, len};
use super::iterable::JOIN_FUNCTION;
use crate::runtime::access::{out_of_range, resolve_index};
use crate::runtime::buffer::in_steps;
use crate::runtime::search::{Search, find_last, find_once};
use crate::runtime::{Gc, HasStore, List, NativeModule, Result, Store, Str, Value, raise, text};

/// How much text is gone through between two looks at the interrupt flag.
const BYTES_PER_POLL: usize = 128 * 1024;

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
    Reads "len(self)" => len,
    /// Whether it has no characters.
    Reads "is_empty(self)" => is_empty,
    /// Whether `part` occurs in it.
    Reads "contains(self, part)" => |store, args| {
        let (string, part) = with_part(store, args, "the argument of `contains`")?;
        Ok(Value::bool(find_once(store, string.text(), part.text())?.is_some()))
    },
    /// Whether it begins with `part`.
    Reads "starts_with(self, part)" => |store, args| {
        let (string, part) = with_part(store, args, "the argument of `starts_with`")?;
        Ok(Value::bool(string.text().starts_with(part.text())))
    },
    /// Whether it ends with `part`.
    Reads "ends_with(self, part)" => |store, args| {
        let (string, part) = with_part(store, args, "the argument of `ends_with`")?;
        Ok(Value::bool(string.text().ends_with(part.text())))
    },
    /// The index at which `part` first occurs from `start` on, or null.
    Reads "find(self, part, start = 0)" => find,
    /// The index at which `part` last occurs, or null.
    Reads "rfind(self, part)" => |store, args| {
        let (string, part) = with_part(store, args, "the argument of `rfind`")?;
        let found = find_last(store, string.text(), part.text())?;
        Ok(found.map_or(Value::NULL, |at| Value::int(code_points(string, 0..at))))
    },
    /// How often `part` occurs, without overlapping.
    Reads "count(self, part)" => count,
    /// The string without `part` at its start, or as it is if it does not begin so.
    Reads "strip_prefix(self, part)" => |store, args| {
        let (string, part) = with_part(store, args, "the argument of `strip_prefix`")?;
        let text = string.text();
        piece_of(store, string, text.strip_prefix(part.text()).unwrap_or(text))
    },
    /// The string without `part` at its end, or as it is if it does not end so.
    Reads "strip_suffix(self, part)" => |store, args| {
        let (string, part) = with_part(store, args, "the argument of `strip_suffix`")?;
        let text = string.text();
        piece_of(store, string, text.strip_suffix(part.text()).unwrap_or(text))
    },
    /// The string without white space at its start.
    Reads "trim_start(self)" => trim::<true, false>,
    /// The string without white space at its end.
    Reads "trim_end(self)" => trim::<false, true>,
    /// Whether it is not empty, and has only ASCII digits.
    Reads "is_digit(self)" => |store, args| consists_of(store, args, |it| it.is_ascii_digit()),
    /// Whether it is not empty, and has only letters.
    Reads "is_alpha(self)" => |store, args| consists_of(store, args, char::is_alphabetic),
    /// Whether it is not empty, and has only white space.
    Reads "is_space(self)" => |store, args| consists_of(store, args, char::is_whitespace),
    /// The code point at an index.
    Reads "code_at(self, index)" => code_at,
    /// The list of its lines, without their ends.
    Reads "lines(self)" => lines,
    /// The list of its characters.
    Reads "to_list(self)" => |store, args| {
        let string = receiver(store, args)?;
        split_characters(store, string.text(), usize::MAX)
    },
    /// Its UTF-8, as a new `u8` array.
    Reads "to_bytes(self)" => |store, args| {
        let string = receiver(store, args)?;
        store.byte_array(string.text().as_bytes()).map(Value::from)
    },
    /// The string with the character `fill` before it, as often as it takes to reach `width`.
    Reads "pad_left(self, width, fill = \" \")" => pad::<true>,
    /// The string with the character `fill` after it, as often as it takes to reach `width`.
    Reads "pad_right(self, width, fill = \" \")" => pad::<false>,
}

natives! {
    pub static EDITING_METHODS, EDITING_FUNCTIONS("text");
    /// The list of the parts between separators. With none given it splits on runs of white
    /// space, and with `""` into characters. Of at most `limit` parts, the last is the rest.
    Reads split("separator?, limit?") => split,
    /// The string without white space at either end.
    Reads trim() => trim::<true, true>,
    /// The string in capitals.
    Reads upper() => change_case::<true>,
    /// The string in small letters.
    Reads lower() => change_case::<false>,
    /// The string with `new` in place of every `old`.
    Reads replace("old, new") => replace,
}

#[inline(always)]
fn receiver(store: &mut Store, args: &[Value]) -> Result<Gc<Str>> {
    argument::string(store, args[0], "the text")
}

#[inline(always)]
fn with_part(store: &mut Store, args: &[Value], role: &str) -> Result<(Gc<Str>, Gc<Str>)> {
    Ok((
        receiver(store, args)?,
        argument::string(store, args[1], role)?,
    ))
}

fn code_points(string: Gc<Str>, bytes: Range<usize>) -> i64 {
    match string.is_ascii() {
        true => bytes.len() as i64,
        false => string.text()[bytes].chars().count() as i64,
    }
}

/// The string of a piece of the string's own text.
fn piece_of(store: &mut Store, string: Gc<Str>, piece: &str) -> Result<Value> {
    let start = piece.as_ptr() as usize - string.text().as_ptr() as usize;
    (store.substring(string, start..start + piece.len())).map(Value::from)
}

fn find(store: &mut Store, args: &[Value]) -> Result<Value> {
    let (string, part) = with_part(store, args, "the argument of `find`")?;
    let start = optional(args, 2).map_or(Ok(0), |it| argument::int(store, it, "`start`"))?;
    let start = if start < 0 {
        (start + string.len() as i64).max(0)
    } else {
        start
    };
    let from = match start.cmp(&(string.len() as i64)) {
        Ordering::Less if start == 0 || string.is_ascii() => start as usize,
        Ordering::Less => store.byte_offset(string, start as usize),
        Ordering::Equal => string.byte_len(),
        Ordering::Greater => return Ok(Value::NULL),
    };
    let found = find_once(store, &string.text()[from..], part.text())?;
    Ok(found.map_or(Value::NULL, |at| {
        Value::int(start + code_points(string, from..from + at))
    }))
}

fn count(store: &mut Store, args: &[Value]) -> Result<Value> {
    let (string, part) = with_part(store, args, "the argument of `count`")?;
    if part.len() == 0 {
        return Ok(Value::int(string.len() as i64 + 1));
    }
    let (mut rest, mut count) = (string.text(), 0);
    if let &[byte] = part.text().as_bytes() {
        for piece in rest.as_bytes().chunks(BYTES_PER_POLL) {
            store.check_interrupt()?;
            count += memchr::memchr_iter(byte, piece).count() as i64;
        }
        return Ok(Value::int(count));
    }
    let search = Search::new(part.text());
    while let Some((_, after)) = search.split_once(store, rest)? {
        (rest, count) = (after, count + 1);
    }
    Ok(Value::int(count))
}

#[inline(always)]
fn consists_of(
    store: &mut Store,
    args: &[Value],
    is_wanted: impl Fn(char) -> bool,
) -> Result<Value> {
    let string = receiver(store, args)?;
    let mut holds = string.len() > 0;
    in_steps(store, string.text(), |piece| {
        holds = holds && piece.chars().all(&is_wanted)
    })?;
    Ok(Value::bool(holds))
}

fn code_at(store: &mut Store, args: &[Value]) -> Result<Value> {
    let string = receiver(store, args)?;
    let index = argument::int(store, args[1], "the index of `code_at`")?;
    match resolve_index(index, string.len()) {
        Some(at) if string.is_ascii() => Ok(Value::int(string.text().as_bytes()[at].into())),
        Some(at) => Ok(Value::int(store.char_at(string, at) as i64)),
        None => Err(out_of_range(store, args[0], args[1], string.len() as u128)),
    }
}

#[inline(always)]
fn push_part(store: &mut Store, parts: Gc<List>, part: &str) -> Result<()> {
    let part = store.string(part)?;
    parts.push(store, part)
}

fn lines(store: &mut Store, args: &[Value]) -> Result<Value> {
    let (string, lines) = (receiver(store, args)?, store.new_list());
    let (mut rest, line_end) = (string.text(), Search::new("\n"));
    while let Some((line, after)) = line_end.split_once(store, rest)? {
        push_part(store, lines, line.strip_suffix('\r').unwrap_or(line))?;
        rest = after;
    }
    if !rest.is_empty() {
        push_part(store, lines, rest)?;
    }
    Ok(lines.into())
}

fn split(store: &mut Store, args: &[Value]) -> Result<Value> {
    let string = receiver(store, args)?;
    let limit = optional(args, 2)
        .map(|it| argument::positive(store, it, "`limit`"))
        .transpose()?;
    let most_cuts = limit.map_or(usize::MAX, |it| {
        usize::try_from(it - 1).unwrap_or(usize::MAX)
    });
    let Some(separator) = optional(args, 1) else {
        return split_words(store, string.text(), most_cuts);
    };
    let separator = argument::string(store, separator, "the separator of `split`")?;
    if separator.len() == 0 {
        return split_characters(store, string.text(), most_cuts);
    }
    let (mut rest, parts) = (string.text(), store.new_list());
    let search = Search::new(separator.text());
    while parts.len() < most_cuts
        && let Some((part, after)) = search.split_once(store, rest)?
    {
        push_part(store, parts, part)?;
        rest = after;
    }
    push_part(store, parts, rest)?;
    Ok(parts.into())
}

fn split_characters(store: &mut Store, text: &str, most_cuts: usize) -> Result<Value> {
    let (characters, mut rest) = (store.new_list(), text.chars());
    for character in rest.by_ref().take(most_cuts) {
        store.check_interrupt()?;
        let string = store.char_string(character);
        characters.push(store, string)?;
    }
    if !rest.as_str().is_empty() {
        push_part(store, characters, rest.as_str())?;
    }
    Ok(characters.into())
}

fn split_words(store: &mut Store, text: &str, most_cuts: usize) -> Result<Value> {
    let words = store.new_list();
    let mut start = 0;
    for (at, character) in text.char_indices().chain([(text.len(), ' ')]) {
        store.check_interrupt()?;
        if character.is_whitespace() {
            if start < at && words.len() == most_cuts {
                push_part(store, words, &text[start..])?;
                break;
            } else if start < at {
                push_part(store, words, &text[start..at])?;
            }
            start = at + character.len_utf8();
        }
    }
    Ok(words.into())
}

fn trim<const START: bool, const END: bool>(store: &mut Store, args: &[Value]) -> Result<Value> {
    let string = receiver(store, args)?;
    let is_blank = |character: char| character.is_whitespace() && !store.signals.asks_to_stop();
    let text = string.text();
    let text = if START {
        text.trim_start_matches(is_blank)
    } else {
        text
    };
    let text = if END {
        text.trim_end_matches(is_blank)
    } else {
        text
    };
    store.check_interrupt()?;
    piece_of(store, string, text)
}

fn change_case<const UPPER: bool>(store: &mut Store, args: &[Value]) -> Result<Value> {
    let string = receiver(store, args)?;
    store.build_string(|store, out| {
        let mut rest = string.text();
        while !rest.is_empty() {
            let piece;
            (piece, rest) = rest.split_at(case_piece_len(rest));
            let start = out.len();
            match (string.is_ascii(), UPPER) {
                (true, _) => text::push(store, out, piece)?,
                (false, true) => text::push(store, out, &piece.to_uppercase())?,
                (false, false) => text::push(store, out, &piece.to_lowercase())?,
            }
            match UPPER {
                true => out[start..].make_ascii_uppercase(),
                false => out[start..].make_ascii_lowercase(),
            }
            store.check_interrupt()?;
        }
        Ok(())
    })
}

/// Ends a piece between words if it can, since a sigma's small form depends on its neighbours.
fn case_piece_len(text: &str) -> usize {
    let Some(window) = text.as_bytes().get(..BYTES_PER_POLL) else {
        return text.len();
    };
    let after_space = window
        .iter()
        .rposition(u8::is_ascii_whitespace)
        .map(|at| at + 1);
    let boundary = || (window.len()..).find(|&at| text.is_char_boundary(at));
    after_space.or_else(boundary).unwrap_or(text.len())
}

fn replace(store: &mut Store, args: &[Value]) -> Result<Value> {
    let (string, old) = with_part(store, args, "the text to replace")?;
    let new = argument::string(store, args[2], "the replacement")?;
    store.build_string(|store, out| {
        if old.len() == 0 {
            for character in string.text().chars() {
                store.check_interrupt()?;
                text::push(store, out, new.text())?;
                text::push(store, out, character.encode_utf8(&mut [0; 4]))?;
            }
            return text::push(store, out, new.text());
        }
        let (mut rest, search) = (string.text(), Search::new(old.text()));
        while let Some((before, after)) = search.split_once(store, rest)? {
            text::push(store, out, before)?;
            text::push(store, out, new.text())?;
            rest = after;
        }
        text::push(store, out, rest)
    })
}

fn pad<const LEFT: bool>(store: &mut Store, args: &[Value]) -> Result<Value> {
    let string = receiver(store, args)?;
    let width = argument::int(store, args[1], "the width to pad to")?;
    let given = optional(args, 2).unwrap_or_else(|| store.char_string(' '));
    let fill = argument::string(store, given, "the fill")?;
    if fill.len() != 1 {
        raise!(
            store,
            Value,
            "the fill must be one character, not {}",
            text::brief(store, given)
        );
    }
    let missing = (width.max(0) as usize).saturating_sub(string.len());
    let padding = store.string_repeat(fill, missing)?;
    let (left, right) = if LEFT {
        (padding, string)
    } else {
        (string, padding)
    };
    store.concat(left, right).map(Value::from)
}
