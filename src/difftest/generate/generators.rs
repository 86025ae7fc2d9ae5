//! Generators with any statements around their `yield`s, and loops that meddle with what they walk.

use super::Generator;
use super::loops::Header;
use super::scope::{Frame, SMALL, Ty};

const DECLARATIONS: &str = "gen fn relay(items) { for item in items { yield item; } }
gen fn every_other(items, keep = |it| true) {
var is_odd = false;
for item in items { is_odd = not is_odd; if is_odd and keep(item) { yield item; } }
}
gen fn first_few(items, count) {
for item in items { yield item; count -= 1; if count <= 0 { return; } }
}
gen fn tidily(items, notes) {
try { with items { for item in items { yield item; } } } finally { notes.append(\"tidy\"); }
}
gen fn boxing(items, notes) {
for item in items { var box = [[item]]; yield item; notes.append(box[0].len()); }
}
gen fn reluctantly(items, notes) {
var last;
try { for item in items { last = item; yield item; } last = null; } finally {
for _ in 0..if last == null { 0 } else { 8 } { try { yield last; } catch e { notes.append(e); } }
}
}
class Shelf { var items; gen fn op_iter() { while var item = self.items.op_next() { yield item; } } }
fn afar(depth, f) { if depth <= 0 { f() } else { [afar(depth - 1, f)][0] } }";

/// In these `@` is a generator. The first gives exactly its items, and the others some of them.
const STAGES: &[&str] = &[
    "relay(@)",
    "relay(relay(@))",
    "every_other(@)",
    "every_other(@, |it| it != 1)",
    "first_few(@, 3)",
    "tidily(@, log)",
    "boxing(@, log)",
    "reluctantly(@, log)",
    "afar(9, || boxing(@, log))",
    "Shelf(@).op_iter()",
];

const USES: &[&str] = &[
    "@.op_next()",
    "@.op_next()",
    "afar(9, || @.op_next())",
    "afar(9, || 0)",
    "@.take(1)",
    "@.find(|it| it != 0)",
    "list(first_few(@, 2))",
    "try { sum(first_few(relay(@), 3)) } catch e { e }",
    "try { first_few(@, 2).max() } catch e { e }",
    "@.close()",
    "with last = reluctantly(@, log) { last.op_next() }",
    "@",
];

impl Generator<'_> {
    /// A walk over a generator. If it `is_whole`, that has exactly `trips` items, and else at most.
    pub(super) fn generator_walk(&mut self, trips: i64, is_whole: bool) -> Header {
        self.require(DECLARATIONS);
        // The stages write to the log.
        self.log("");
        let (function, item) = (self.name("gf"), self.any_type());
        let mut before = self.generator_function(&function, item, is_whole.then_some(trips));
        let (mut walked, mut names) = (format!("{function}({})", self.atom(SMALL)), Vec::new());
        for stage in 0..=self.choices.pick(&[0, 0, 1, 1, 2]) {
            if stage > 0 {
                let stages = &STAGES[..if is_whole { 1 } else { STAGES.len() }];
                walked = self.choices.pick(stages).replace('@', &walked);
            }
            if self.choices.percent(60) {
                let name = self.name("gen");
                before += &format!("\nvar {name} = {walked};");
                walked.clone_from(&name);
                names.push(name);
            }
        }
        let mut header = Header::default();
        if !is_whole {
            let left = self.name("left");
            before += &format!("\n{}\nvar {left} = {trips};", self.meddling(&names, 25));
            header.first = format!(
                "{left} -= 1;\nif {left} < 0 {{ break; }}\n{}",
                self.meddling(&names, 35)
            );
        }
        header.after = self.meddling(&names, 70);
        let name = self.bind("y", item, true);
        header.head = choose! { self;
            5 => format!("for {name} in {walked}"),
            1 if !is_whole && names.last() == Some(&walked) => format!("while var {name} = {walked}.op_next()"),
        };
        Header { before, ..header }
    }

    /// Perhaps statements that use these generators behind a loop's back.
    fn meddling(&mut self, names: &[String], percent: usize) -> String {
        let mut text = String::new();
        for name in names {
            if self.choices.percent(percent) {
                let used = self.choices.pick(USES).replace('@', name);
                let seen = self.log(&used);
                text += &choose! { self;
                    2 => format!("{seen}\n"),
                    3 if self.has_clock() => format!("if {} {{ {seen} }}\n", self.now_and_then()),
                };
            }
        }
        text
    }

    fn generator_function(&mut self, name: &str, item: Ty, count: Option<i64>) -> String {
        self.costly_parts += 1;
        self.scoped(|g| {
            g.enter_function(item);
            g.context.result = None;
            g.context.block_depth = 1;
            g.context.yields = count.is_none().then_some(item);
            g.generators_made += 1;
            g.fuel = g.fuel.max(3);
            g.frames.push(Frame::bare());
            let parameter = g.bind("n", SMALL, true);
            let round = |g: &mut Self| {
                let before = if count.is_some() { g.effect() } else { g.some_statements() };
                format!("{before}\nyield {};\n{}", g.stored(item), g.some_statements())
            };
            let body = match count {
                Some(count) => {
                    let (row, cell) = (g.name("i"), g.name("i"));
                    let width = g.choices.pick(&[1, 3, count]);
                    g.context.block_depth = 4;
                    let round = g.scoped(round);
                    format!("for {row} in range(0, {count}, {width}) {{\nfor {cell} in {row}..min({row} + {width}, {count}) {{\n{round}\n}}\n}}")
                }
                None => choose! { g;
                    1 => round(g),
                    3 if g.can_afford(2) => {
                        let start = g.some_statements();
                        format!("{start}\n{}\n{}", g.inner_loop_of(Self::yielding_body), g.some_statements())
                    },
                },
            };
            g.frames.pop();
            format!("gen fn {name}({parameter}) {{\n{body}\n}}")
        })
    }

    fn some_statements(&mut self) -> String {
        let count = self.choices.below(3);
        self.statements(count)
    }

    fn yielding_body(&mut self) -> String {
        let before = self.some_statements();
        let middle = choose! { self;
            3 => self.pause(),
            1 if self.can_afford(2) && self.context.block_depth < 4 => self.inner_loop_of(Self::yielding_body),
            1 => format!("try {{\n{}\n}} finally {}", self.pause(), self.block()),
        };
        format!("{before}\n{middle}\n{}", self.some_statements())
    }

    /// A statement that only a generator's own body can have.
    pub fn pause(&mut self) -> String {
        let value = self.scoped(|g| g.stored(g.context.yields.unwrap_or(SMALL)));
        choose! { self;
            8 => format!("yield {value};"),
            4 => format!("if {} {{ yield {value}; }}", self.condition()),
            1 => format!("if {} {{ return; }}\nyield {value};", self.condition()),
            1 => self.log(&format!("[{value}, {{ yield {value}; 1 }}]")),
            1 if self.has_clock() && self.context.is_caught => {
                format!("yield if not ({}) {{ {value} }};", self.late())
            },
        }
    }
}
