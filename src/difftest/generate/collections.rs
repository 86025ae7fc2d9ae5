//! Lists, strings and dicts.
//!
//! A stored list or string has from [`SHORTEST`] to [`LONGEST`] items, and a dict always has its
//! first four keys, so that accesses succeed unless they are meant not to.

use super::numbers::int_text;
use super::scope::{SMALL, Ty, WIDE};
use super::{Feature::*, Generator};

pub const SHORTEST: i64 = 4;
pub const LONGEST: i64 = 10;

const STRINGS: &[&str] = &[
    "abcd",
    "hello",
    "a b c d",
    "naïve",
    "dcba",
    "漢字😀ab",
    "12345",
    "abca",
];

/// One more than a dict holds without an index.
const FIELDS: [&str; 9] = ["key", "size", "x", "left", "right", "up", "down", "y", "z"];

impl Generator<'_> {
    /// An element of a list or string of this type.
    pub fn element(&mut self, ty: Ty) -> String {
        let counter = self.find(|it| it.indexes.as_ref().is_some_and(|(_, of)| *of == ty));
        if let Some(counter) = counter.filter(|_| !self.choices.percent(25)) {
            let (index, mut sequence) =
                (counter.text, counter.indexes.unwrap_or(("".into(), ty)).0);
            if self.risks(15) {
                sequence = self.container(ty);
            }
            return choose! { self;
                8 => format!("{sequence}[{index}]"),
                2 => format!("{sequence}[{index} - 1]"),
                1 => format!("{sequence}[len({sequence}) - 1 - {index}]"),
                2 if self.has(Errors) && self.context.is_caught => format!("{sequence}[{index} + 1]"),
            };
        }
        let sequence = self.container(ty);
        format!("{sequence}[{}]", self.index(&sequence))
    }

    fn index(&mut self, sequence: &str) -> String {
        let is_name = sequence.chars().all(char::is_alphanumeric);
        if self.has_clock() && self.risks(12) {
            let moment = self.moment();
            return choose! { self;
                2 => format!("t - {}", moment - SHORTEST),
                1 => format!("{} - t", moment - SHORTEST),
                2 if is_name => format!("len({sequence}) - int(not ({}))", self.late()),
                1 if is_name => format!("-len({sequence}) - int({})", self.late()),
                1 => format!("if t == {moment} {{ {} }} else {{ 1 }}", self.literal(WIDE)),
                1 => format!("int(t == {moment}) << {}", self.choices.pick(&[32, 61, 63])),
            };
        }
        choose! { self;
            7 => self.choices.pick(&[0, 1, 0, 2, 3, -1, -4]).to_string(),
            5 => format!("{} & 3", self.int(63)),
            1 => format!("{} % 4", self.int(63)),
            3 if is_name => format!("{} % len({sequence})", self.int(63)),
            1 if is_name => format!("len({sequence}) - 1"),
            3 if self.has_counter() => self.probe_within(0, SHORTEST - 1),
            1 if self.has_counter() => self.probe_within(-SHORTEST, SHORTEST - 1),
        }
    }

    pub fn list_length(&mut self, item: Ty) -> usize {
        match item {
            Ty::Int(_) | Ty::Float | Ty::Bool => self.choices.pick(&[4, 4, 4, 5, 8]),
            _ => SHORTEST as usize,
        }
    }

    pub fn list_operation(&mut self, item: &'static Ty) -> String {
        let list = |g: &mut Self| g.expression(Ty::List(item));
        choose! { self;
            5 => format!("[{}]", self.several(SHORTEST as usize, ", ", |g| g.stored(*item))),
            2 => format!("([{}] * {})", self.stored(*item), self.choices.between(SHORTEST, 6)),
            1 => format!("({} + {})[1:{LONGEST}]", list(self), list(self)),
            1 => format!("{}[:]", list(self)),
            1 => format!("{}.reversed()", list(self)),
            1 if matches!(item, Ty::Int(_) | Ty::Str) => format!("sorted({})", list(self)),
            5 if self.has(Closures) && self.can_afford(LONGEST) => {
                let (from, given) = self.list_type();
                format!("{}.map({})", self.expression(from), self.callback(&[*given], *item))
            },
        }
    }

    pub fn int_of_list(&mut self) -> (String, u32) {
        let (ty, &item) = self.list_type();
        choose! { self;
            3 => (format!("len({})", self.expression(ty)), 4),
            1 => (format!("{}.{}", self.expression(ty), self.choices.pick(&["len()", "length"])), 4),
            1 if *self.item != WIDE => (format!("{}.sum()", self.expression(*self.row())), 35),
            1 => (format!("max({})", self.expression(*self.row())), 63),
            8 if self.has(Closures) && self.can_afford(LONGEST) => {
                let (items, item) = match self.choices.percent(30) {
                    true => (self.range(LONGEST).0, WIDE),
                    false => (self.container(ty), item),
                };
                (self.fold(items, item), 63)
            },
        }
    }

    /// An int from passing the items through callbacks.
    fn fold(&mut self, mut items: String, mut item: Ty) -> String {
        for _ in 0..self.choices.below(3) {
            items = choose! { self;
                3 => format!("{items}.filter({})", self.callback(&[item], Ty::Bool)),
                1 => format!("take_while({items}, {})", self.callback(&[item], Ty::Bool)),
                2 => {
                    let given = std::mem::replace(&mut item, SMALL);
                    format!("({items} |> map({}))", self.callback(&[given], SMALL))
                },
            };
        }
        choose! { self;
            4 => format!("{items}.reduce({}, {})", self.callback(&[WIDE, item], WIDE), self.int(10)),
            2 => format!("{items}.map({}).sum()", self.callback(&[item], SMALL)),
            1 => format!("len({items})"),
            1 => {
                let method = self.choices.pick(&["any", "all"]);
                format!("int({items}.{method}({}))", self.callback(&[item], Ty::Bool))
            },
        }
    }

    pub fn test_of_list(&mut self) -> String {
        let (ty, &item) = self.list_type();
        choose! { self;
            2 => format!("({} {} {})", self.expression(item), self.membership(), self.container(ty)),
            1 => format!("{}.contains({})", self.container(ty), self.expression(item)),
            2 => self.equality(ty),
            1 => format!("{}[{}:].is_empty()", self.container(ty), self.int(3)),
            1 => self.compare(*self.row(), *self.row()),
        }
    }

    /// A statement that changes a list's length or order.
    pub fn list_statement(&mut self) -> String {
        let (ty, &item) = self.list_type();
        let list = self.variable(ty, false).text;
        // The item comes first, since computing it may change the length.
        let grow = |g: &mut Self, call: &str| {
            let (value, name) = (g.stored(item), g.name("item"));
            let call = call.replace('#', &name);
            format!("var {name} = {value};\nif len({list}) < {LONGEST} {{ {list}.{call}; }}")
        };
        let shrink = |g: &mut Self, call: &str| {
            let taken = g.observe(&format!("{list}.{call}"), item);
            format!("if len({list}) > {SHORTEST} {{ {taken} }}")
        };
        choose! { self;
            6 => grow(self, "append(#)"),
            1 => grow(self, "insert(1, #)"),
            1 => grow(self, "extend([#])"),
            4 => shrink(self, "pop()"),
            1 => shrink(self, "pop(0)"),
            2 => format!("{}\n{}", grow(self, "append(#)"), shrink(self, "pop()")),
            2 => format!("{list}.append({list}.pop());"),
            1 => format!("{list}.reverse();"),
            1 if matches!(item, Ty::Int(_) | Ty::Str) => format!("{list}.sort();"),
            1 => format!("if {} {{ {list}.clear().extend({}); }}", self.late(), self.literal(ty)),
            1 if self.has(Errors) && self.context.is_caught => {
                format!("if {} {{ {list}.pop(); }}", self.late())
            },
            // The storage becomes tagged, though the items are as before.
            2 => format!("if {} {{ {list}.append(null); {list}.pop(); }}", self.late()),
        }
    }

    pub fn string_literal(&mut self) -> String {
        format!("\"{}\"", self.choices.pick(STRINGS))
    }

    /// A string that may be shorter than a stored one, which keeps it in brackets.
    pub fn string_operation(&mut self) -> String {
        let text = |g: &mut Self| g.expression(Ty::Str);
        choose! { self;
            4 => format!("({} + {})", text(self), text(self)),
            3 => format!("({} + {})", self.character(), text(self)),
            3 => {
                let ty = choose! { self;
                    3 => WIDE, 2 => Ty::Bool,
                    3 if self.has(Floats) => Ty::Float,
                    2 if self.has(ChangingTypes) => Ty::Any,
                };
                format!("\"<${{{}}}:${{{}}}>\"", self.expression(ty), text(self))
            },
            1 => format!("(str({}) + \"...\")", self.int(63)),
            1 => format!("({} * 2)", text(self)),
            2 => format!("({}[{}:{}] + \"abcd\")", text(self), self.int(2), self.int(3)),
            1 => format!("{}.{}", text(self), self.choices.pick(&["upper()", "pad_left(6)", "replace(\"a\", \"é\")"])),
        }
    }

    /// A string of one character.
    fn character(&mut self) -> String {
        choose! { self;
            5 => self.element(Ty::Str),
            2 => format!("chr(97 + ({} & 3))", self.int(63)),
            1 if self.has_counter() => {
                let (low, high) = self.choices.pick(&[(120, 135), (0, 0xD7FF), (0xE000, 0x10_FFFF)]);
                format!("chr({})", self.probe_within(low, high))
            },
            2 => self.choices.pick(&["\"a\"", "\"b\"", "\"ï\""]).into(),
        }
    }

    pub fn int_of_string(&mut self) -> String {
        choose! { self;
            3 => format!("len({})", self.expression(Ty::Str)),
            4 => format!("ord({})", self.character()),
            3 => {
                let text = self.container(Ty::Str);
                format!("{text}.code_at({})", self.index(&text))
            },
            1 => format!("len({}.split({}))", self.expression(Ty::Str), self.character()),
        }
    }

    pub fn test_of_string(&mut self) -> String {
        let method = self.choices.pick(&["contains", "starts_with", "ends_with"]);
        choose! { self;
            3 => self.compare(Ty::Str, Ty::Str),
            4 => format!("({} {} {})", self.character(), self.comparison(), self.character()),
            1 => format!("({} {} {})", self.character(), self.membership(), self.expression(Ty::Str)),
            1 => format!("{}.{method}({})", self.expression(Ty::Str), self.character()),
            1 => format!("{}[{}:].is_empty()", self.container(Ty::Str), self.int(3)),
        }
    }

    pub fn string_statement(&mut self) -> String {
        let (text, name) = (self.variable(Ty::Str, true).text, self.name("c"));
        let append = format!("if len({text}) < {LONGEST} {{ {text} += {name}; }}");
        let otherwise = format!("else {{ {text} = {text}[{}:]; }}", LONGEST - SHORTEST);
        format!("var {name} = {};\n{append} {otherwise}", self.character())
    }

    pub fn dict_of(&mut self, key: Ty, value: fn(&mut Self, Ty) -> String) -> String {
        let mut keys = if key == Ty::Str {
            ["a", "b", "c", "d"]
        } else {
            ["0", "1", "2", "3"]
        };
        keys.rotate_left(self.choices.pick(&[0, 0, 1, 3]));
        let entries = keys.map(|key| format!("{key}: {}", value(self, *self.item)));
        format!("({{{}}})", entries.join(", "))
    }

    /// A dict literal whose keys are names. It always has the first two of [`FIELDS`].
    fn record_literal(&mut self) -> String {
        let mut keys = FIELDS[..self.choices.pick(&[2, 3, 3, 4, 8, 9])].to_vec();
        keys.rotate_left(self.choices.pick(&[0, 0, 1, 2]));
        if self.choices.percent(15) {
            keys.push(self.choices.pick(&keys));
        }
        let entry = |key: &str| {
            let key = choose! { self;
                20 => String::from(key),
                2 => format!("\"{key}\""),
                // An equal string that is not the same string.
                1 => format!("[\"{}\".lower()]", key.to_uppercase()),
            };
            format!("{key}: {}", self.atom(SMALL))
        };
        let entries: Vec<_> = keys.into_iter().map(entry).collect();
        format!("({{{}}})", entries.join(", "))
    }

    /// Makes a dict and uses it as a record, whose keys may move once that is compiled.
    pub fn record(&mut self) -> String {
        let (name, mut value) = (self.name("rec"), self.record_literal());
        if self.choices.percent(50) {
            let later = self.record_literal();
            value = self.switch(&value, &later);
        }
        let count = self.choices.pick(&[1, 2, 3]);
        let uses = self.several(count, "\n", |g| {
            let field = g.choices.pick(&FIELDS[..2]);
            choose! { g;
                4 => g.observe(&format!("{name}.{field}"), SMALL),
                3 => format!("{name}.{field} {} {};", g.choices.pick(&["=", "^="]), g.int(10)),
                1 => format!("{name}.{} = {};", g.choices.pick(&FIELDS), g.int(10)),
                1 => format!("if {} {{ {name}.{field} = {name}.pop(\"{field}\"); }}", g.late()),
            }
        });
        let seen = choose! { self;
            1 => self.log(&name),
            2 => self.observe(&format!("({name}.key - {name}.size * len({name}))"), WIDE),
        };
        format!("var {name} = {value};\n{uses}\n{seen}")
    }

    /// One of the first `count` keys, which is a power of two.
    fn key(&mut self, key: Ty, count: i64) -> String {
        let constant = self.choices.between(0, count - 1);
        match key {
            Ty::Str => choose! { self;
                2 => format!("\"{}\"", char::from(b'a' + constant as u8)),
                1 => format!("chr(97 + ({} & {}))", self.int(63), count - 1),
                1 => format!("\"abcdefgh\"[{} & {}]", self.int(63), count - 1),
            },
            _ => choose! { self;
                3 => int_text(constant),
                5 => format!("({} & {})", self.int(63), count - 1),
                1 => format!("(if {} {{ {constant}.0 }} else {{ {constant} }})", self.late()),
            },
        }
    }

    pub fn entry(&mut self) -> String {
        let (ty, key) = self.dict_type();
        let (dict, count) = (self.container(ty), if self.risks(15) { 8 } else { 4 });
        match key == Ty::Str && self.choices.percent(40) {
            true => format!("{dict}.{}", self.choices.pick(&["a", "b", "c", "d"])),
            false => format!("{dict}[{}]", self.key(key, count)),
        }
    }

    pub fn int_of_dict(&mut self) -> (String, u32) {
        let (ty, key) = self.dict_type();
        let dict = self.container(ty);
        choose! { self;
            3 => (format!("{dict}.get({}, {})", self.key(key, 8), self.int(10)), 63),
            1 => (format!("len({dict})"), 4),
        }
    }

    pub fn test_of_dict(&mut self) -> String {
        let (ty, key) = self.dict_type();
        let (dict, key) = (self.container(ty), self.key(key, 8));
        choose! { self;
            3 => format!("({key} {} {dict})", self.membership()),
            1 => format!("{dict}.{}({key})", self.choices.pick(&["contains", "has"])),
            1 => format!("({dict}.get({key}) == null)"),
            1 => format!("{dict}.is_empty()"),
            1 => self.equality(ty),
        }
    }

    /// A statement that adds or removes a key.
    pub fn dict_statement(&mut self) -> String {
        let (ty, key_type) = self.dict_type();
        let (dict, key) = (self.variable(ty, false).text, self.key(key_type, 8));
        let [first, spare] = if key_type == Ty::Str {
            ["\"a\"", "\"e\""]
        } else {
            ["0", "4"]
        };
        choose! { self;
            4 => format!("{dict}[{key}] = {};", self.expression(*self.item)),
            2 => format!("{dict}[{key}] = {dict}.get({key}, 0) ^ {};", self.int(10)),
            1 => format!("{dict}.set({key}, {});", self.expression(*self.item)),
            2 => self.observe(&format!("{dict}.pop({spare}, 1)"), WIDE),
            // The entry moves, so a remembered position is stale.
            2 => format!("{dict}[{first}] = {dict}.pop({first});"),
        }
    }
}
