//! Sessions: scripts that declare the same names again and again, and keep what the older ones made.
//!
//! They are also where new objects are stored into old ones in every way there is, since only a
//! collector under stress can show a missing barrier.

use super::Generator;
use crate::difftest::session::Step;

/// What outlives the scripts. `rows` and `index` are long enough to be remembered in parts.
const HOARD: &str = "use std::collections::{Deque, Heap, Set};
var shapes = [];
var counters = [];
var relics = [];
var rows = [null] * 700;
var index = {};
for i in 0..@ {
index[i] = null;
}
var few = [null, null];
var queue = Deque([null]);
var ranks = Heap();
var names = Set();
var slot = null;";

const REPORT: &str = "print(queue, ranks.len(), names, visit(shapes));
var everything = [shapes, relics, rows, index, few, slot, counters.map(|f| f(0))];";

const DEFINITIONS: usize = 7;

impl Generator<'_> {
    pub(super) fn session(&mut self) -> String {
        let hoard = HOARD.replace('@', self.choices.pick(&["3", "40", "300"]));
        let first: Vec<_> = (0..DEFINITIONS).map(|it| self.version_of(it)).collect();
        let count = 3 + self.choices.below(8);
        let steps = self.several(count, "\n", Self::session_step);
        let (script, first) = (Step::Script.marker(), first.join("\n"));
        format!("{hoard}\n{script}\n{first}\nshapes.append(make(0));\n{steps}\n{script}\n{REPORT}")
    }

    fn session_step(&mut self) -> String {
        let start = self
            .choices
            .pick(&[Step::Script, Step::Script, Step::KeptScript]);
        let (step, text) = choose! { self;
            5 => (start, self.uses()),
            4 => (start, self.redefinitions()),
            3 => (start, self.redefinitions() + "\n" + &self.uses()),
            1 if self.frames[0].prelude.is_empty() && self.names == 0 => (start, self.program()),
            1 => (start, self.redefinitions() + "\nscale(1) / 0;"),
            1 => (Step::WrongScript, self.redefinitions() + "\nno_such_name;"),
            1 => (Step::RunKept, String::new()),
            1 => (Step::DropKept, String::new()),
            3 => (Step::Collect, String::new()),
        };
        format!("{}\n{text}", step.marker())
    }

    fn redefinitions(&mut self) -> String {
        let chosen: Vec<_> = (0..DEFINITIONS)
            .filter(|_| self.choices.percent(45))
            .collect();
        let all: Vec<_> = chosen.into_iter().map(|it| self.version_of(it)).collect();
        all.join("\n")
    }

    /// Each version differs in its results, and a class in its layout, so a stale one shows.
    fn version_of(&mut self, which: usize) -> String {
        let n = self.choices.between(1, 99);
        match which {
            0 => format!("const STRIDE = {n};"),
            1 => format!("fn scale(x) {{\nx * {n} % 1009 + STRIDE\n}}"),
            2 => {
                let mut fields = ["width = 0", "link = null"].map(String::from).to_vec();
                for extra in 0..self.choices.below(3) {
                    let at = self.choices.below(fields.len() + 1);
                    fields.insert(at, format!("spare{n}_{extra} = {n}"));
                }
                let fields: String = fields.iter().map(|it| format!("var {it};\n")).collect();
                format!(
                    "class Shape {{\n{fields}fn area() {{\nscale(self.width) + {n}\n}}
                    fn tie(other) {{\nself.link = other;\n}}\n}}"
                )
            }
            3 => {
                let variants = self
                    .choices
                    .pick(&["Some(item), None", "None, Odd, Some(item)"]);
                format!("enum Maybe {{ {variants} }}")
            }
            4 => format!("fn make(x) {{\nShape(width = x + {n}, link = Maybe.Some(\"m{n}\"))\n}}"),
            5 => format!(
                "fn counter() {{\nvar count = [{n}];
                |x| {{\ncount = [count[0] + scale(x)];\ncount[0]\n}}\n}}"
            ),
            _ => format!(
                "fn visit(all) {{\nvar sum = {n};
                for shape in all {{\nsum += shape.area() + shape.width;\n}}\nsum\n}}"
            ),
        }
    }

    /// A hot loop, at the top of the script or in a function of its own.
    fn uses(&mut self) -> String {
        let (count, trips) = (1 + self.choices.below(3), self.choices.between(2, 9));
        let body = self.several(count, "\n", Self::one_use);
        let nest = format!("for i in 0..{trips} {{\n{body}\n}}");
        match self.choices.percent(40) {
            true => format!("fn work() {{\n{nest}\n}}\nwork();"),
            false => nest,
        }
    }

    fn one_use(&mut self) -> String {
        let (new, n) = (self.new_object(), self.choices.between(1, 99));
        let (at, shape) = (format!("i * {n} % 700"), "shapes[i % shapes.len()]");
        choose! { self;
            4 => "shapes.append(make(i));".into(),
            3 => "counters.append(counter());".into(),
            4 => "print(visit(shapes));".into(),
            3 => "for f in counters {\nprint(f(i));\n}".into(),
            2 => format!("print(match {shape}.link {{ case Maybe.Some(x) {{ 1 }} case _ {{ 0 }} }});"),
            1 => format!("print({shape} is Shape);"),
            1 => "counters.append(scale);".into(),
            1 => format!("counters.append(|x| x + {n} + i);"),
            1 => "if shapes.len() > 1 {\nshapes.pop(0);\n}".into(),
            1 => "counters.clear();".into(),
            2 => format!("relics.append({new});"),
            3 => format!("{shape}.link = {new};"),
            2 => format!("{shape}.tie({new});"),
            2 => format!("slot = {new};"),
            2 => format!("few[i % 2] = {new};"),
            2 => format!("rows[{at}] = {new};"),
            2 => format!("index[{at}] = {new};"),
            1 => format!("index.set(\"k${{i}}\", {new});"),
            1 => format!("index.update({{[\"u${{i}}\"]: {new}}});"),
            1 => format!("index.pop({at});"),
            2 => format!("{}.insert(i % 2, {new});", self.choices.pick(&["rows", "few"])),
            1 => format!("{}.extend([{new}]);", self.choices.pick(&["rows", "few"])),
            1 => format!("rows.append({new});\nrows.pop({at});"),
            1 => "rows.reverse();".into(),
            2 => format!("queue.push_{}({new});", self.choices.pick(&["back", "front"])),
            1 => format!("queue[0] = {new};"),
            1 => format!("ranks.push(\"r${{i * {n} % 7}}\");\nprint(ranks.peek());"),
            1 => format!("names.add(\"n${{i + {n}}}\");"),
        }
    }

    fn new_object(&mut self) -> String {
        let text = choose! { self;
            3 => "[i]",
            3 => "\"s${i}\"",
            1 => "({at: i})",
            2 => "make(i)",
            1 => "Maybe.Some(i)",
            1 => "counter()",
            1 => "(try { scale(i) / 0 } catch e { e })",
        };
        text.into()
    }
}
