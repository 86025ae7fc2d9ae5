//! Short-lived objects that compiled code keeps sunk, until they escape late, on one branch, or at
//! an exit.

use super::scope::{SMALL, WIDE};
use super::{Feature::Collecting, Generator};

const DECLARATIONS: &str = "class Duo {
var a;
var b = 0;
var held = [];
fn step(by = 1) { self.a += by; self.a }
fn op_open() { self.b += 1; }
fn close() { self.a ^= self.b; }
}
enum Perhaps { Just(a, b), Nothing }
fn tally(a, b) {
|by| { a += by; a - b }
}
fn same(it) { it }
fn churn(depth, it) {
if depth <= 0 { [\"${depth}!\"]; it } else { [churn(depth - 1, it)][0] }
}";

/// A kind of object. In its texts `@` is the object, and `#` and `$$` are ints.
struct Kind {
    makes: &'static [&'static str],
    /// Each gives an int.
    reads: &'static [&'static str],
    writes: &'static [&'static str],
}

const KINDS: &[Kind] = &[
    Kind {
        makes: &[
            "Duo(#, $$)",
            "Duo(b = #, a = $$)",
            "Duo(#, $$, [\"n${t}\"])",
        ],
        reads: &[
            "@.a",
            "@.b",
            "@.step()",
            "len(str(@.held))",
            "same(@.step)(#)",
        ],
        writes: &[
            "@.a = #;",
            "@.b += #;",
            "@.held = [#];",
            "@.held.append(\"${t}?\");",
            "@.held = [@];",
            "with @ { @.a += 1; }",
        ],
    },
    Kind {
        makes: &["[#, $$]", "[#, $$, 3]", "[1, #, $$][1:]", "([#] + [$$])"],
        reads: &[
            "@[0]",
            "@[-1]",
            "@[t & 1]",
            "len(@)",
            "sum(@)",
            "max(*@)",
            "@.reduce(|a, b| a * 3 - b)",
            "int(@ < [#, $$])",
            "int(@ == [#, 1])",
            "int(# in @)",
        ],
        writes: &[
            "@[0] = #;",
            "@[t & 1] = #;",
            "if len(@) < 5 { @.append(#); }",
            "for x in @ { @[-1] ^= x + 1; }",
            "@.reverse();",
        ],
    },
    Kind {
        makes: &[
            "({a: #, b: $$})",
            "({b: #, a: $$})",
            "({a: #, b: $$, text: \"${t}.\"})",
            "dict([[\"a\", #], [\"b\", $$]])",
        ],
        reads: &[
            "@.a",
            "@[\"b\"]",
            "@.get(\"c\", 5)",
            "int(\"c\" in @)",
            "len(@)",
            "(|{a, b}| a - b)(@)",
            "@.keys()[0].len()",
        ],
        writes: &[
            "@.a = #;",
            "@[\"b\"] += 1;",
            "@.c = #;",
            "@.pop(\"c\");",
            "@.set(\"b\", #);",
            "@[\"ab\"[t & 1]] = #;",
        ],
    },
    Kind {
        makes: &[
            "Perhaps.Just(#, $$)",
            "Perhaps.Just(b = #, a = 1)",
            "Perhaps.Nothing",
        ],
        reads: &[
            "(match @ { case Perhaps.Just(a, b) { a - b } case _ { 9 } })",
            "int(@ == Perhaps.Just(#, 1))",
            "int(@ != Perhaps.Nothing)",
        ],
        writes: &[""],
    },
    Kind {
        makes: &["tally(#, $$)", "Duo(#).step", "same(|by| by + t)"],
        reads: &["@(#)", "[1, 2].map(@)[1]"],
        writes: &["@(#);"],
    },
    Kind {
        makes: &["(# & 3..$$ & 7)", "(# & 3..=4)", "range(5, # & 3, -2)"],
        reads: &[
            "len(@)",
            "int(t & 7 in @)",
            "@.reduce(|a, b| a * 3 + b, 0)",
            "reversed(@).reduce(|a, b| a * 3 + b, 0)",
        ],
        writes: &[""],
    },
    Kind {
        makes: &[
            "[Duo(#), {b: [$$, \"${t}:\"]}]",
            "(|it| [it, {b: [$$, it]}])(Duo(#))",
        ],
        reads: &[
            "@[0].a",
            "@[1].b[0]",
            "int(@[0] is @[1].b[1])",
            "len(str(@[1].b[1]))",
        ],
        writes: &[
            "@[0].step(#);",
            "@[1].b[0] = #;",
            "@[0] = Duo(#);",
            "@[1].b[1] = @[0];",
        ],
    },
];

impl Generator<'_> {
    /// Makes objects of one kind, does things to them, and looks at what is left.
    pub fn escapes(&mut self) -> String {
        self.require(DECLARATIONS);
        self.costly_parts += 1;
        let kind = &KINDS[self.choices.weighted(&[4, 4, 4, 2, 2, 1, 3])];
        let (mut names, mut text) = (Vec::<String>::new(), String::new());
        if self.choices.percent(40) {
            // This one is carried from round to round.
            let (name, owner) = (self.name("kept"), self.owner());
            let first = kind.makes[0]
                .replace('#', "1")
                .replace("$$", "2")
                .replace("${t}", "");
            self.frames[owner]
                .prelude
                .push(format!("var {name} = {first};"));
            names.push(name);
        }
        for _ in 0..self.choices.between(1, 2) {
            let (name, value) = (self.name("o"), self.object_of(kind, &names));
            text += &format!("var {name} = {value};\n");
            names.push(name);
        }
        let count = self.choices.between(1, 4) as usize;
        text += &self.several(count, "\n", |g| g.handling(kind, &names, true));
        for name in &names {
            let value = self.fill_in(kind.reads, name);
            text += &format!("\n{}", self.observe(&value, WIDE));
        }
        text
    }

    fn fill_in(&mut self, texts: &[&str], object: &str) -> String {
        let text = self.choices.pick(texts);
        let [first, second] = [(); 2].map(|()| {
            choose! { self;
                3 => format!("(t % {})", self.choices.between(2, 5)),
                2 => format!("({})", self.atom(SMALL)),
            }
        });
        text.replace('@', object)
            .replace('#', &first)
            .replace("$$", &second)
    }

    fn object_of(&mut self, kind: &Kind, names: &[String]) -> String {
        choose! { self;
            6 => self.fill_in(kind.makes, ""),
            2 if !names.is_empty() => self.choices.pick(names),
            1 => format!("same({})", self.fill_in(kind.makes, "")),
            2 => {
                let (one, other) = (self.fill_in(kind.makes, ""), self.object_of(kind, names));
                format!("if {} {{ {one} }} else {{ {other} }}", self.now_and_then())
            },
        }
    }

    pub fn now_and_then(&mut self) -> String {
        choose! { self;
            3 => self.late(),
            3 => format!("t % {} == 1", self.choices.between(2, 3)),
        }
    }

    fn handling(&mut self, kind: &Kind, names: &[String], may_nest: bool) -> String {
        let (name, other) = (self.choices.pick(names), self.choices.pick(names));
        choose! { self;
            5 => self.fill_in(kind.writes, &name),
            3 => {
                let value = self.fill_in(kind.reads, &name);
                self.observe(&value, WIDE)
            },
            3 => format!("{name} = {};", self.object_of(kind, names)),
            1 => format!("[{name}, {other}] = [{other}, {name}];"),
            2 => self.observe(&format!("int({name} is {other})"), WIDE),
            2 => self.log(&name),
            2 => format!("churn(t & 3, {});", if self.choices.percent(50) { &name } else { "0" }),
            // Only a sunk object holds the string while the collector runs.
            3 if self.has(Collecting) => {
                let holder = self.choices.pick(&["[\"${t}+\"]", "Duo(1, 2, [\"${t}+\"]).held", "[{text: \"${t}+\"}.text, \"${t}-\"]"]);
                format!("var holder = {holder};\nchurn(7, 0);\n{}", self.log("holder[0] + holder[-1]"))
            },
            // Two objects enter the loop, and one goes round it.
            2 if self.can_afford(3) => {
                let (write, read) = (self.fill_in(kind.writes, "one"), self.fill_in(kind.reads, "two"));
                let make = kind.makes[0].replace('#', "t").replace("$$", "2");
                let seen = self.observe(&read, WIDE);
                format!("var one = {make};\nvar two = {make};\nfor _ in 0..3 {{\n{write}\n{seen}\ntwo = one;\n}}")
            },
            // The sum changes its type, which is an exit in the middle of a statement.
            2 => {
                let value = self.fill_in(kind.reads, &name);
                let sum = format!("[same({name}), {value} + [1, 0.5][int({})]][1]", self.late());
                self.log(&sum)
            },
            2 => {
                let (when, inner) = (self.now_and_then(), self.fill_in(kind.writes, "thrown"));
                format!("try {{\nif {when} {{ raise({name}); }}\n}} catch thrown {{\n{inner}\n{other} = thrown;\n}}")
            },
            5 if may_nest => format!("if {} {{\n{}\n}}", self.now_and_then(), self.handling(kind, names, false)),
            3 if may_nest && self.can_afford(3) => {
                let walked = self.choices.pick(&["0..t & 3", "[1, 2]", "0..3"]);
                format!("for _ in {walked} {{\n{}\n}}", self.several(2, "\n", |g| g.handling(kind, names, false)))
            },
        }
    }
}
