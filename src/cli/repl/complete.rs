//! Completes names, keywords and members from what the engine holds. It runs no script code.

use std::cell::RefCell;

use rustyline::Context;
use unicode_ident::is_xid_continue;

use crate::check::SharedScope;
use crate::cli::session::Session;
use crate::engine::machine::Machine;
use crate::runtime::{Value, View, member};
use crate::syntax::KEYWORDS;

const INDENT: &str = "    ";

pub struct Completion<'a, 'o>(pub &'a RefCell<Session<'o>>);

impl rustyline::completion::Completer for Completion<'_, '_> {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        Ok(complete(&mut self.0.borrow_mut().machine, &line[..cursor]))
    }
}

impl rustyline::hint::Hinter for Completion<'_, '_> {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Completion<'_, '_> {}
impl rustyline::validate::Validator for Completion<'_, '_> {}
impl rustyline::Helper for Completion<'_, '_> {}

/// Where the word at the end of `typed` starts, and what may take its place.
fn complete(machine: &mut Machine, typed: &str) -> (usize, Vec<String>) {
    if typed.trim_end_matches(' ').is_empty() || typed.trim_end_matches(' ').ends_with('\n') {
        return (typed.len(), vec![INDENT.into()]);
    }
    let (before, word) = last_word(typed);
    let mut names = match receiver_text(before) {
        Some(receiver) => value_of(machine, receiver)
            .map(|value| members(machine, value))
            .unwrap_or_default(),
        None => {
            let scope = machine.scope.borrow();
            let names = [scope.names(), machine.vm.catalog().global_names()].concat();
            let words = KEYWORDS.iter().chain(&["gen", "yield"]);
            names.iter().chain(words).map(|&it| it.into()).collect()
        }
    };
    names.retain(|name| name.starts_with(word));
    names.sort_unstable();
    names.dedup();
    (before.len(), names)
}

fn last_word(text: &str) -> (&str, &str) {
    text.split_at(text.trim_end_matches(is_xid_continue).len())
}

/// What precedes a final `.`, unless that is half of a range's `..`.
fn receiver_text(text: &str) -> Option<&str> {
    text.strip_suffix('.').filter(|rest| !rest.ends_with('.'))
}

/// The value of the `name.field.field` or the string that `text` ends with.
fn value_of(machine: &mut Machine, text: &str) -> Option<Value> {
    if text.ends_with('"') {
        return Some(machine.vm.ascii_strings()[0].into());
    }
    let (mut fields, (mut before, mut name)) = (Vec::new(), last_word(text));
    while let Some(receiver) = receiver_text(before) {
        fields.push(name);
        (before, name) = last_word(receiver);
    }
    let global = machine.scope.borrow().global(name)?;
    let read = machine.run(|vm| {
        let root = vm.read_global(global)?;
        fields.iter().rev().try_fold(root, |value, name| {
            let name = vm.intern(name);
            member::get_field(vm, value, name)
        })
    });
    read.ok()
}

fn members(machine: &Machine, value: Value) -> Vec<String> {
    let names = member::member_names(&machine.vm, value).into_iter();
    let mut names: Vec<String> = names.map(Into::into).collect();
    if let View::Dict(dict) = value.view() {
        let keys = dict.iter().filter_map(|(key, _)| key.as_str());
        let keys = keys.map(|key| key.text().to_owned());
        names.extend(
            keys.filter(|key| !key.starts_with(char::is_numeric) && last_word(key).0.is_empty()),
        );
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::options::RunOptions;
    use crate::program::Input;

    fn completions(typed: &str) -> (usize, Vec<String>) {
        let code = r#"use std::math;
            class Point { var x = 0; var label = "p"; fn length() { exit(1) } }
            enum Shape { Circle(r), Empty }
            var écran = {origin: Point(), "two words": 2, other: 3};
            var whole = 1;"#;
        let options = RunOptions::default();
        let mut session = Session::new(&options).unwrap();
        let input = Input {
            name: "test",
            path: None,
            bytes: code.as_bytes(),
            shares_globals: true,
        };
        let module = session.compile_input(&input).unwrap().script;
        (session.machine.run(|vm| vm.run_script(&module, None))).unwrap();
        complete(&mut session.machine, typed)
    }

    #[track_caller]
    fn assert_offers(typed: &str, expected: &[&str]) {
        assert_eq!(completions(typed).1, expected);
    }

    #[test]
    fn names_keywords_and_builtins_are_offered() {
        assert_offers("wh", &["while", "whole"]);
        assert_offers("0..who", &["whole"]);
        assert_offers("1 + pri", &["print"]);
        assert_eq!(completions("é + éc"), (5, vec!["écran".into()]));
    }

    #[test]
    fn members_follow_the_value() {
        assert_offers("écran.o", &["op_iter", "origin", "other"]);
        assert_offers("écran.tw", &[]);
        assert_offers("print(écran.origin.l", &["label", "length"]);
        assert_offers("écran.origin.label.up", &["upper"]);
        assert_offers("\"a\".up", &["upper"]);
        assert_offers("Shape.", &["Circle", "Empty"]);
        assert_offers("math.sq", &["sqrt"]);
    }

    #[test]
    fn what_cannot_be_read_offers_nothing() {
        for typed in ["nothing.", "écran.absent.", "écran.origin.length().", "."] {
            assert_offers(typed, &[]);
        }
    }

    #[test]
    fn tab_indents_at_the_start_of_a_line() {
        assert_eq!(completions("  "), (2, vec![INDENT.into()]));
    }
}
