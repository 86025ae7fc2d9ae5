//! Set pieces, for the parts of the language that do not fit the generator's types.

use super::scope::{SMALL, Ty, WIDE};
use super::{Feature::*, Generator};

const TREE: &str = "enum Tree { Leaf(value), Node(left, right) }
fn grow(depth, value) {
if depth <= 0 { Tree.Leaf(value) } else { Tree.Node(grow(depth - 1, value), grow(depth - 2, depth)) }
}
fn total(tree) {
match tree {
case Tree.Leaf(_) { tree.value }
case Tree.Node(left, right) { total(left) * 3 - total(right) }
}
}";

const CHAIN: &str = "class Link {
var value;
var next;
}
fn drain(link) {
var sum = 0;
while link != null {
sum = sum * 3 + link.value;
link = link.next;
}
sum
}";

const PARITY: &str = "fn is_even(n) { n == 0 or is_odd(n - 1) }
fn is_odd(n) { n != 0 and is_even(n - 1) }";

const TOKEN: &str = "linear class Token {
var value;
}
fn spend(token: Token) {
var {value} = token;
value
}";

const GATHER: &str = "fn gather([first, second], *rest, scale = 2, **options) {
(first - second) * scale + len(rest) + options.get(\"bonus\", 0)
}";

const EUCLID: &str = "fn euclid(a, b) {
while b != 0 { [a, b] = [b, a % b]; }
a
}";

const TEXT_CHANGES: &[&str] = &[
    "@ += \"x\";",
    "@ = \"ü\" + @;",
    "@ = \"<${k}${@}>\";",
    "@ = @[k + 1:];",
    "@ = @[:-2].trim();",
    "@_old = @ + \".\";",
    "@_old = \"${@_old}${@}\";",
];

const END_CHANGES: &[&str] = &[
    "@.insert(0, #);",
    "@.insert(k, @[-1]);",
    "@.pop(k);",
    "@.append(@.pop(0));",
    "@[0] = @[1];",
];

impl Generator<'_> {
    pub fn idiom(&mut self) -> String {
        self.costly_parts += 1;
        let (name, int) = (self.name("it"), self.scoped(|g| g.int(10)));
        let number = if self.has(ChangingTypes) {
            self.atom(Ty::Number)
        } else {
            self.atom(SMALL)
        };
        let (declaration, before, value) = choose! { self;
            2 if self.can_afford(8) => (TREE, String::new(), format!("total(grow({int} & 3, {number}))")),
            2 => (CHAIN, String::new(), format!("drain(Link({int}, Link({number}, Link(1))))")),
            1 if self.can_afford(8) => (PARITY, String::new(), format!("is_even({int} & 15)")),
            1 => (EUCLID, String::new(), format!("euclid({}, {int} | 0)", self.atom(WIDE))),
            1 => {
                let lend = format!("borrow mut {name} as lent {{ lent.value += {number}; }}");
                (TOKEN, format!("var {name} = Token({int});\n{lend}"), format!("spend({name})"))
            },
            1 => {
                let rest = self.choices.pick(&["", ", 1, 2", ", scale = 3", ", *[1], **{bonus: 5}"]);
                (GATHER, String::new(), format!("gather([{int}, {number}]{rest})"))
            },
            // Each closure has its own iteration's variable, and all share the outer one.
            3 if self.can_afford(3) => {
                let closure = format!("|| {{ k += 1; {name}_sum += k; {name}_sum }}");
                let make = format!("for k in 0..3 {{\n{name}.append({closure});\nk *= 2;\n}}");
                let before = format!("var {name} = [];\nvar {name}_sum = {int};\n{make}\n{name}_sum -= {number};");
                ("", before, format!("[{name}[0](), {name}[2](), {name}[0](), {name}_sum]"))
            },
            // An empty list has no storage yet.
            2 if self.can_afford(3) => {
                let fill = format!("for k in 0..{int} & 3 {{ {name}.append(k * {number}); }}");
                let before = format!("var {name} = [];\n{fill}");
                ("", before, format!("(if {name}.is_empty() {{ null }} else {{ [{name}.pop(), {name}] }})"))
            },
            2 => {
                let (kind, add, take) = self.choices.pick(&[
                    ("Heap", "push", "pop()"),
                    ("Deque", "push_front", "pop_back()"),
                    ("Set", "add", "contains(2)"),
                ]);
                let before = format!("var {name} = {kind}([2, 5]);\n{name}.{add}({int});");
                ("use std::collections::{Deque, Heap, Set};", before, format!("[{name}.{take}, len({name})]"))
            },
            1 => {
                let before = format!("var {name} = {{}};\n{name}[{number} == 1] = {int};\n{name}.key = {name};");
                ("", before, format!("str({name})"))
            },
            1 => {
                let before = format!("var {name} = range({int}, 9, {});", self.divisor(2));
                ("", before, format!("[len({name}), {name}.start, {name}.step, 3 in {name}]"))
            },
            // Long enough to share a buffer, and to have room at the front.
            2 if self.can_afford(3) => {
                let change = self.several(3, "\n", |g| g.choices.pick(TEXT_CHANGES).replace('@', &name));
                let unit = self.choices.pick(&["ab ", "é ö"]);
                let start = format!("var {name} = \"{unit}\" * 200;\nvar {name}_old = {name};");
                let before = format!("{start}\nfor k in 0..3 {{\n{change}\n}}");
                ("", before, format!("[{name}.len(), {name}[:9], {name}[300], {name}_old[-9:]]"))
            },
            2 if self.can_afford(3) => {
                let change = self.several(3, "\n", |g| g.choices.pick(END_CHANGES).replace('@', &name));
                let (item, change) = (self.choices.pick(&["7", "\"a\"", "true"]), change.replace('#', &number));
                let before = format!("var {name} = [{item}] * 530;\nfor k in 0..3 {{\n{change}\n}}");
                ("", before, format!("[{name}.len(), {name}[:5], {name}[-3:]]"))
            },
            1 => {
                let shadow = format!("var {name} = {name} * 0.5;\nvar {name} = [{name}, {number}];");
                ("", format!("var {name} = {int};\n{shadow}"), name)
            },
        };
        self.require(declaration);
        format!("{before}\n{}", self.log(&value))
    }
}
