//! Reading JSON as RFC 8259 defines it.

use super::plain_len;
use crate::library::argument;
use crate::runtime::{
    Dict, ErrorKind, Gc, HasStore, List, Raised, RecordLayout, Result, Str, Value, Vm, text,
};

const KEYS_KEPT: usize = 64;
/// A container with up to this many items is made when it is complete, at its exact size.
const FEW: usize = RecordLayout::MAX_KEYS;

pub fn parse(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let string = argument::string(vm, args[0], "the argument of `parse`")?;
    let mut parser = Parser {
        whole: string.text(),
        rest: string.text(),
        parts: Vec::new(),
        keys: [None; KEYS_KEPT],
    };
    let value = parser.value(vm)?;
    match parser.peek() {
        None => Ok(value),
        Some(_) => Err(parser.expected(vm, "the end of the text")),
    }
}

struct Parser<'a> {
    whole: &'a str,
    rest: &'a str,
    /// The first few items, or keys and values, of each list and object that is open.
    parts: Vec<Value>,
    /// Keys that have been met, since objects tend to repeat them.
    keys: [Option<Gc<Str>>; KEYS_KEPT],
}

impl<'a> Parser<'a> {
    fn skip_while(&mut self, is_skipped: impl Fn(u8) -> bool) -> usize {
        let count = self
            .rest
            .bytes()
            .take_while(|&byte| is_skipped(byte))
            .count();
        self.rest = &self.rest[count..];
        count
    }

    /// The next byte after white space.
    fn peek(&mut self) -> Option<u8> {
        self.skip_while(|byte| matches!(byte, b' ' | b'\n' | b'\r' | b'\t'));
        self.rest.bytes().next()
    }

    #[inline(always)]
    fn eat(&mut self, spelling: &str) -> bool {
        (self.rest.strip_prefix(spelling))
            .map(|rest| self.rest = rest)
            .is_some()
    }

    #[inline(always)]
    fn eat_token(&mut self, spelling: &str) -> bool {
        self.peek();
        self.eat(spelling)
    }

    #[cold]
    fn expected(&self, vm: &mut Vm, wanted: &str) -> Raised {
        let found = match self.rest.chars().next() {
            Some(character) if character.is_ascii_graphic() => format!("`{character}`"),
            Some(character) => format!("`{}`", character.escape_debug()),
            None => "the end of the text".into(),
        };
        self.invalid(vm, &format!("expected {wanted}, found {found}"))
    }

    #[cold]
    fn invalid(&self, vm: &mut Vm, fault: &str) -> Raised {
        let before = &self.whole[..self.whole.len() - self.rest.len()];
        let line = memchr::memchr_iter(b'\n', before.as_bytes()).count() + 1;
        let column = before
            .rsplit('\n')
            .next()
            .unwrap_or_default()
            .chars()
            .count()
            + 1;
        let message = format!("invalid JSON at line {line}, column {column}: {fault}");
        vm.error(ErrorKind::Value, &message)
    }

    fn value(&mut self, vm: &mut Vm) -> Result<Value> {
        vm.check_interrupt()?;
        match self.peek() {
            Some(b'-' | b'0'..=b'9') => self.number(vm),
            _ if self.eat("\"") => self.string(vm),
            _ if self.eat("[") => vm.nested(|vm| self.list(vm)),
            _ if self.eat("{") => vm.nested(|vm| self.dict(vm)),
            _ if self.eat("true") => Ok(Value::bool(true)),
            _ if self.eat("false") => Ok(Value::bool(false)),
            _ if self.eat("null") => Ok(Value::NULL),
            _ => Err(self.expected(vm, "a value")),
        }
    }

    fn list(&mut self, vm: &mut Vm) -> Result<Value> {
        let (start, mut long) = (self.parts.len(), None::<Gc<List>>);
        while !self.eat_token("]") {
            if self.parts.len() > start && !self.eat(",") {
                return Err(self.expected(vm, "`,` or `]`"));
            }
            let item = self.value(vm)?;
            match long {
                Some(list) => list.push(vm, item)?,
                None => self.parts.push(item),
            }
            if long.is_none() && self.parts.len() - start > FEW {
                long = Some(vm.list_of(&self.parts[start..])?);
            }
        }
        let list = long.map_or_else(|| vm.list_of(&self.parts[start..]), Ok);
        self.parts.truncate(start);
        list.map(Value::from)
    }

    fn dict(&mut self, vm: &mut Vm) -> Result<Value> {
        let (start, mut large) = (self.parts.len(), None::<Gc<Dict>>);
        while !self.eat_token("}") {
            if self.parts.len() > start && !self.eat(",") {
                return Err(self.expected(vm, "`,` or `}`"));
            }
            if !self.eat_token("\"") {
                return Err(self.expected(vm, "a key in double quotes"));
            }
            let key = self.key(vm)?;
            if !self.eat_token(":") {
                return Err(self.expected(vm, "`:`"));
            }
            let value = self.value(vm)?;
            match large {
                Some(dict) => dict.set(vm, key, value)?,
                None => self.parts.extend([key, value]),
            }
            if large.is_none() && self.parts.len() - start > 2 * FEW {
                large = Some(vm.dict_of(&self.parts[start..])?);
            }
        }
        let dict = large.map_or_else(|| vm.dict_of(&self.parts[start..]), Ok);
        self.parts.truncate(start);
        dict.map(Value::from)
    }

    /// Reads on from after the opening quote.
    fn key(&mut self, vm: &mut Vm) -> Result<Value> {
        let (plain, after) = self.rest.split_at(plain_len(self.rest));
        let (Some(after), &[first, .., last]) = (after.strip_prefix('"'), plain.as_bytes()) else {
            return self.string(vm);
        };
        self.rest = after;
        let kept = &mut self.keys
            [(usize::from(first) * 31 + usize::from(last) * 7 + plain.len()) % KEYS_KEPT];
        Ok(match kept.filter(|known| known.text() == plain) {
            Some(known) => known.into(),
            None => (*kept.insert(vm.new_str(plain)?)).into(),
        })
    }

    fn digits(&mut self, vm: &mut Vm) -> Result<()> {
        match self.skip_while(|byte| byte.is_ascii_digit()) {
            0 => Err(self.expected(vm, "a digit")),
            _ => Ok(()),
        }
    }

    fn number(&mut self, vm: &mut Vm) -> Result<Value> {
        let start = self.rest;
        self.eat("-");
        if !self.eat("0") {
            self.digits(vm)?;
        }
        let after_whole_part = self.rest.len();
        if self.eat(".") {
            self.digits(vm)?;
        }
        if self.eat("e") || self.eat("E") {
            _ = self.eat("+") || self.eat("-");
            self.digits(vm)?;
        }
        let spelling = &start[..start.len() - self.rest.len()];
        if self.rest.len() == after_whole_part
            && let Ok(int) = spelling.parse()
        {
            return Ok(Value::int(int));
        }
        match spelling.parse::<f64>() {
            Ok(float) if float.is_finite() => Ok(Value::float(float)),
            _ => {
                self.rest = start;
                Err(self.invalid(vm, "the number is too large for a float"))
            }
        }
    }

    fn plain_text(&mut self) -> &'a str {
        let plain;
        (plain, self.rest) = self.rest.split_at(plain_len(self.rest));
        plain
    }

    /// Reads on from after the opening quote.
    fn string(&mut self, vm: &mut Vm) -> Result<Value> {
        let mut plain = self.plain_text();
        if self.eat("\"") {
            return vm.string(plain);
        }
        vm.build_string(|vm, out| {
            loop {
                vm.check_interrupt()?;
                text::push(vm, out, plain)?;
                if self.eat("\"") {
                    return Ok(());
                } else if self.eat("\\") {
                    let character = self.escape(vm)?;
                    text::push(vm, out, character.encode_utf8(&mut [0; 4]))?;
                } else if plain.is_empty() {
                    return Err(self.expected(vm, "a closing `\"`"));
                }
                plain = self.plain_text();
            }
        })
    }

    fn escape(&mut self, vm: &mut Vm) -> Result<char> {
        if self.eat("u") {
            return self.unicode_escape(vm);
        }
        let character = match self.rest.bytes().next() {
            Some(byte @ (b'"' | b'\\' | b'/')) => byte.into(),
            Some(b'b') => '\x08',
            Some(b'f') => '\x0C',
            Some(b'n') => '\n',
            Some(b'r') => '\r',
            Some(b't') => '\t',
            _ => return Err(self.expected(vm, "one of `\"\\/bfnrtu` after `\\`")),
        };
        self.rest = &self.rest[1..];
        Ok(character)
    }

    fn unicode_escape(&mut self, vm: &mut Vm) -> Result<char> {
        let first = self.code_unit(vm)?;
        let is_pair = matches!(first, 0xD800..0xDC00) && self.eat("\\u");
        let second = if is_pair { self.code_unit(vm)? } else { 0 };
        let character = char::decode_utf16([first, second])
            .next()
            .and_then(Result::ok);
        character.ok_or_else(|| self.invalid(vm, "a surrogate escape lacks its other half"))
    }

    fn code_unit(&mut self, vm: &mut Vm) -> Result<u16> {
        let mut unit = 0;
        for _ in 0..4 {
            let digit = self
                .rest
                .chars()
                .next()
                .and_then(|digit| digit.to_digit(16));
            unit = unit << 4 | digit.ok_or_else(|| self.expected(vm, "a hex digit"))? as u16;
            self.rest = &self.rest[1..];
        }
        Ok(unit)
    }
}
