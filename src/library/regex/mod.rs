//! `std::regex`: what scripts do with a [`pattern`].

mod pattern;
mod search;
mod worker;

use std::ops::Range;

use self::pattern::Pattern;
use self::search::Matches;
use super::argument;
use crate::runtime::{
    Foreign, ForeignBox, Gc, HasStore, Native, NativeModule, NativeType, Result, Run, Store, Str,
    Value, Vm, text,
};

pub static MODULE: NativeModule = NativeModule {
    name: "regex",
    doc: "Regular expressions, in the syntax of the `regex` crate.",
    functions: &[],
    constants: &[],
    types: &[&REGEX],
};

pub static REGEX: NativeType = NativeType {
    name: "Regex",
    doc: "A compiled pattern. Matches do not overlap, and are taken from the left.",
    constructor: Some(Native::new(
        "Regex(pattern)",
        "The pattern, compiled; a ValueError if it is wrong or too large.",
        Run::Calls(Regex::construct),
    )),
    methods: METHODS,
};

natives! {
    static METHODS;
    /// Whether the pattern matches anywhere in the text.
    Reads "is_match(self, text)" => method!(Regex::is_match),
    /// The text of the first match, or null.
    Reads "find(self, text)" => method!(Regex::find),
    /// The list of the texts of all the matches.
    Reads "find_all(self, text)" => method!(Regex::find_all),
    /// The first match and then each of its groups, as a list with null for a group that took no
    /// part; null if there is no match.
    Reads "captures(self, text)" => method!(Regex::captures),
    /// The text with `with` in place of every match. In that, `$1` is a group by its number, `$name`
    /// and `${name}` are one by its name, and `$$` is a dollar sign.
    Reads "replace(self, text, with)" => method!(Regex::replace),
    /// The list of the parts between matches.
    Reads "split(self, text)" => method!(Regex::split),
    /// Text such as `Regex("a+")`.
    Asks "op_str(self)" => method!(Regex::describe),
}

/// Those with one pattern share it, so that it counts once towards the memory limit.
struct Regex(Gc<ForeignBox>);

impl Foreign for Regex {
    fn part_count(&self) -> usize {
        1
    }

    fn part(&self, _: usize) -> Value {
        self.0.into()
    }
}

fn subject(store: &mut Store, args: &[Value]) -> Result<Gc<Str>> {
    argument::string(store, args[1], "the text to search")
}

fn part_of(store: &mut Store, text: Gc<Str>, part: Option<Range<usize>>) -> Result<Value> {
    part.map_or(Ok(Value::NULL), |it| {
        store.substring(text, it).map(Value::from)
    })
}

impl Regex {
    fn construct(vm: &mut Vm, args: &[Value]) -> Result<Value> {
        let source = argument::string(vm, args[0], "a pattern")?;
        let pattern = pattern::compiled(vm, source.text())?;
        Ok(vm.new_native_object(&REGEX, Regex(pattern)))
    }

    fn pattern(&self) -> &Pattern {
        self.0.downcast().expect("`compiled` gives a pattern")
    }

    fn is_match(&self, store: &mut Store, args: &[Value]) -> Result<Value> {
        let text = subject(store, args)?;
        Matches::new(self.pattern(), text.text(), false)
            .exist(store)
            .map(Value::bool)
    }

    fn find(&self, store: &mut Store, args: &[Value]) -> Result<Value> {
        let text = subject(store, args)?;
        let found = Matches::new(self.pattern(), text.text(), false).next(store)?;
        part_of(store, text, found)
    }

    fn find_all(&self, store: &mut Store, args: &[Value]) -> Result<Value> {
        let (text, all) = (subject(store, args)?, store.new_list());
        let mut matches = Matches::new(self.pattern(), text.text(), false);
        while let Some(found) = matches.next(store)? {
            let found = part_of(store, text, Some(found))?;
            all.push(store, found)?;
        }
        Ok(all.into())
    }

    fn captures(&self, store: &mut Store, args: &[Value]) -> Result<Value> {
        let text = subject(store, args)?;
        let mut matches = Matches::new(self.pattern(), text.text(), true);
        if matches.next(store)?.is_none() {
            return Ok(Value::NULL);
        }
        let groups = store.new_list();
        for index in 0..self.pattern().regex.captures_len() {
            let group = part_of(store, text, matches.group(index))?;
            groups.push(store, group)?;
        }
        Ok(groups.into())
    }

    fn split(&self, store: &mut Store, args: &[Value]) -> Result<Value> {
        let (text, parts) = (subject(store, args)?, store.new_list());
        let (mut matches, mut done) = (Matches::new(self.pattern(), text.text(), false), 0);
        loop {
            let found = matches.next(store)?;
            let end = found.as_ref().map_or(text.byte_len(), |it| it.start);
            let part = part_of(store, text, Some(done..end))?;
            parts.push(store, part)?;
            match found {
                Some(found) => done = found.end,
                None => return Ok(parts.into()),
            }
        }
    }

    fn replace(&self, store: &mut Store, args: &[Value]) -> Result<Value> {
        let (text, with) = (subject(store, args)?, args[2]);
        let with = argument::string(store, with, "the replacement")?;
        let (text, with) = (text.text(), with.text());
        let mut matches = Matches::new(self.pattern(), text, with.contains('$'));
        store.build_string(|store, out| {
            let mut done = 0;
            while let Some(found) = matches.next(store)? {
                text::push(store, out, &text[done..found.start])?;
                let mut rest = with;
                while let Some((before, after)) = rest.split_once('$') {
                    let (name, inserted);
                    (name, rest) = reference(after);
                    inserted = match name.map(|name| self.pattern().group_named(name)) {
                        Some(index) => index
                            .and_then(|it| matches.group(it))
                            .map_or("", |it| &text[it]),
                        None => "$",
                    };
                    text::push(store, out, before)?;
                    text::push(store, out, inserted)?;
                    store.check_interrupt()?;
                }
                text::push(store, out, rest)?;
                done = found.end;
            }
            text::push(store, out, &text[done..])
        })
    }

    fn describe(&self, vm: &mut Vm, _: &[Value]) -> Result<Value> {
        let source = vm.string(self.pattern().regex.as_str())?;
        vm.build_string(|vm, out| {
            out.push_str("Regex(");
            text::write_quoted(vm, out, source)?;
            text::push(vm, out, ")")
        })
    }
}

/// Splits what follows a `$` into the name of a group, if it gives one, and the rest.
fn reference(text: &str) -> (Option<&str>, &str) {
    let length_of =
        |text: &str, is_part: fn(char) -> bool| text.find(|it| !is_part(it)).unwrap_or(text.len());
    let is_in_name = |it: char| it.is_ascii_alphanumeric() || it == '_';
    if let Some(inside) = text.strip_prefix('{') {
        let (name, rest) = inside.split_at(length_of(inside, is_in_name));
        return rest
            .strip_prefix('}')
            .map_or((None, text), |rest| (Some(name), rest));
    }
    let length = match length_of(text, |it| it.is_ascii_digit()) {
        0 => length_of(text, is_in_name),
        digits => digits,
    };
    match text.split_at(length) {
        ("", rest) => (None, rest.strip_prefix('$').unwrap_or(rest)),
        (name, rest) => (Some(name), rest),
    }
}
