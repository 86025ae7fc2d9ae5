//! Set pieces for the forms that have a compiled version beside the general one: spreads, views,
//! iterators, sorts and characters. Each varies with `t`, so that its guards fail now and then.

use super::Generator;
use super::scope::SMALL;

const DECLARATIONS: &str = "const PARTNERS = [8, 6];
fn spread_over(first, second = 7, *rest, scale = 2, **options) {
[first, second, rest, scale, options]
}
fn forward(f, *values, **options) { f(*values, **options) }
class Upto {
var at;
var end;
fn op_next() {
if self.at >= self.end { return; }
self.at += 1;
self.at
}
fn zip(other) { [[self.at, other]] }
fn enumerate(start = 0) { [[start, self.end]] }
fn items() { [[1, self.at]] }
fn op_contains(item) { item < self.end }
}
class Source {
var which;
fn op_iter() {
match self.which { case 0 { Upto(0, 2) } case 1 { [4, 5] } case 2 { 1..3 } case 3 { \"é!\" } case _ { self.which } }
}
}
fn walked(items) {
var all = [];
for item in items { all.append(item); }
all
}";

/// In these `#` is a small int that is not negative, and `?` is 0 at first and 1 later.
const SEQUENCES: &[&str] = &[
    "[#, 5, 3]",
    "(0..#)",
    "range(#, 0, -2)",
    "[1.5, \"a\", #][:#]",
    "[[3, 1, 2], Upto(0, 2)][?]",
    "[[#, 9], \"aß\"][?]",
    "Source(#)",
    "Source(? * #)",
];
const VIEWS: &[&str] = &[
    "enumerate(@)",
    "@.enumerate(start = 2)",
    "enumerate(@, 5)",
    "zip(%, @)",
    "zip(reversed(%), @)",
    "%.zip(PARTNERS)",
    "enumerate(reversed(@))",
    "[{a: #, b: 2}, Upto(#, 4)][?].items()",
];
const CALLS: &[&str] = &[
    "spread_over(#, *[1, 2, 3][:#])",
    "spread_over(*[[1], [2, 3, 4]][?], scale = #)",
    "spread_over(#, **[{second: 1}, {scale: 4, more: #}][?])",
    "spread_over(second = 1, first = #, extra = [#])",
    "forward(spread_over, #, 2, 3, other = #)",
    "forward(spread_over, *[0, 1][?:], **[{}, {first: 1}][?])",
    "[spread_over][0](#, first = 2)",
    "forward([#].append, 4)",
    "forward([max, Upto(0, 3).op_contains][?], *[2, #][?:])",
    "({a: 1}).get(\"ab\"[?], default = #)",
    "[# in Upto(0, 2), type([1, 2.5, \"a\", null, [], Upto(0, 0)][# + ?])]",
    "[[#, 1] <= [2, ?], [1, #] == [[1, 2], [1.0, 2]][?], [#] < [1, 2][?:]]",
    "[5, #, 3, 1].pop(# - 3)",
];
const TEXTS: &[&str] = &[
    "\"abc, xyz\"",
    "\"größe 終𝄞 z\"",
    "[\"plain text\", \"naïve té𝄞t\"][?]",
    "(\"aé終\" * 60)",
];
const LOOKS: &[&str] = &[
    "[@[#], @[-1 - #], @[t % len(@)], ord(@[# + 2]), @.code_at(# + 1)]",
    "[@[# + 2] == \"ö\", @[#] < \"c\", @[# + 1] >= @[2], @[#] == \"ab\", @[# + 2] in \"aeiouö\", @[#] in \"abc\", @[# + 3] in [\"ß\", \"xy\", \" \"]]",
    "[@[#:# + 3] == \"c, \", @[-#:] != \"xyz\", @[#:2] == \"\", @[# - 2:9 - #], @[:#] == \"pla\"]",
    "[@[#:].starts_with(\"bc\"), @[:10 - #].ends_with(\"in text\"), @[#:].ends_with(\"\"), @[:10 - ?] in [\"plain text\", \"abc, xyz\"]]",
    "filter(@[#:12], |c| c > \"b\" and c != \"ß\").join(\"\")",
    "[chr(# * 60 + ? * 3000), \"${@[#]}${@[5]}\", \"${#}:${@[:#]}\"]",
];
const KEYS: &[&str] = &[
    "|x| -x",
    "|x| [x % 3, -x]",
    "|x| [\"a long shared start\", \"k\" * (x % 11)]",
    "|x| [x & 1, x, 2][:x % 4]",
    "key = |x| [x, x * 0.5, \"a\"][? * (x % 3)]",
];

impl Generator<'_> {
    pub fn form(&mut self) -> String {
        self.require(DECLARATIONS);
        self.costly_parts += 1;
        let (name, mut before) = (self.name("it"), String::new());
        let value = choose! { self;
            4 => self.choices.pick(CALLS).into(),
            2 => format!("walked({})", self.choices.pick(SEQUENCES)),
            3 => {
                let pattern = self.choices.pick(&["a, b", "a"]);
                let items = pattern.replace(", b", ", [b]");
                before = format!("var {name} = [];\nfor {pattern} in {} {{ {name}.append([{items}]); }}", self.view());
                name
            },
            3 => {
                let (view, ending) = (self.view(), self.choices.pick(&["map(|[a, b]| [b, a])", "filter(|pair| pair[0] != 1)", "reduce(|a, b| [b, a])", "any(|[a, _]| a == 2)"]));
                format!("{view}.{ending}")
            },
            4 => {
                before = format!("var {name} = {};", self.choices.pick(TEXTS));
                self.choices.pick(LOOKS).replace('@', &name)
            },
            1 => {
                let (count, method) = (self.choices.pick(&[5, 40]), self.choices.pick(&["sorted", "sort"]));
                format!("(0..{count}).map(|k| (k * 7 + #) % 23).{method}({})[:9]", self.choices.pick(KEYS))
            },
            // Two strings want the same end of one buffer, so that the later joins wait.
            1 => {
                let join = self.choices.pick(&["@ + \"é.\"", "\"<\" + @", "\"[${@}${k}]\""]);
                let [one, other] = [join.into(), join.replace("+ \"", "+ \"x").replace("\"<", "\"(")].map(|it: String| it.replace('@', &name));
                let peek = self.choices.pick(&["", "if k == # { @_old[0]; }", "if k == # { @[-1]; }"]).replace('@', &name);
                before = format!("var {name} = \"abc\" * 700;\nvar {name}_old = \"\";\nfor k in 0..4 {{\n{name}_old = {one};\n{name} = {other};\n{peek}\n}}");
                format!("[{name}[#], {name}_old[-#], {name}[-9:], {name}_old[:9], len({name}_old)]")
            },
        };
        self.attempt_form(&before, &value)
    }

    /// Logs a value or its error, with each `#` and `?` filled in.
    pub fn attempt_form(&mut self, before: &str, value: &str) -> String {
        let (seen, caught) = (self.log(value), self.log("e"));
        let mut text = format!("try {{\n{before}\n{seen}\n}} catch e {{\n{caught}\n}}");
        while text.contains('#') {
            let int = choose! { self;
                3 => format!("(t % {})", self.choices.between(2, 5)),
                2 => self.choices.below(4).to_string(),
                1 => format!("({} & 3)", self.atom(SMALL)),
            };
            text = text.replacen('#', &int, 1);
        }
        text.replace('?', &format!("int({})", self.late()))
    }

    /// A loop that ends the program with a value that is no error, from a `raise` that is hot by
    /// then. Such a value has a position only if nothing catches it.
    pub fn last_raise(&mut self) -> String {
        const RAISES: &[&str] = &[
            "raise(k);",
            "(|| { raise([k]); })();",
            "raise(ValueError(\"${k}\"));",
        ];
        let last = self.choices.between(8, 40);
        let [even, odd] = [(); 2].map(|()| self.choices.pick(RAISES));
        format!(
            "for k in 0..={last} {{\ntry {{\nif k & 1 == 0 {{ {even} }}\n{odd}\n}} finally {{\n\
             if k < {last} {{ continue; }}\n}}\n}}"
        )
    }

    /// Calls within each other that stand for a list of pairs.
    fn view(&mut self) -> String {
        let mut text = self.choices.pick(SEQUENCES).to_owned();
        for _ in 0..self.choices.pick(&[1, 1, 2, 3]) {
            let layer = self
                .choices
                .pick(VIEWS)
                .replace('%', self.choices.pick(SEQUENCES));
            text = layer.replace('@', &text);
        }
        text
    }
}
