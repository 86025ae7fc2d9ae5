//! Whole programs of generators and their consumers, which share whatever they can.
//!
//! They hold nothing but small ints, so most generators stay sunk and feed their loops. Meanwhile
//! those loops resume them, close them, and change the lists and variables that they use.

use super::Generator;

const PRELUDE: &str = "var [hash, shared] = [0, 0];
fn note(v) { hash = hash * 31 + (if is_unit(v) { 7 } else { int(v) }) & 0xFFFFFF; }
fn afar(depth, f) { if depth <= 0 { f() } else { [afar(depth - 1, f)][0] } }
gen fn upto(n) { for i in 0..n { yield i; } }";
const PARAMETERS: &str = "t, n, items, source";
const VARIABLES: &str = "var [a, b] = [t & 3, 1];\nvar bump = || { b = b + 1 & 63; b };";

/// None has more than this many items.
const MOST_ROUNDS: usize = 4;
const WALKS: &[&str] = &[
    "0..1",
    "0..2",
    "0..3",
    "0..n",
    "0..n",
    "range(n, 0, -1)",
    "0..items.len()",
    "items",
    "items[1:]",
    "reversed(items)",
    "[a, b]",
    "upto(n)",
];
/// How often a statement may run in one call of its function, with what it draws from.
const BUDGET: usize = 200;

/// In these `@` is a generator.
const MEDDLINGS: &[&str] = &[
    "note(@.op_next());",
    "note(@.op_next());",
    "note(@.op_next());",
    "note(@.op_next());\nnote(@.op_next());",
    "for other in @ { note(other); break; }",
    "note(afar(9, || @.op_next()));",
    "note(@.count(|it| it > 1));",
    "@.close();",
];

/// What the statement being written can use.
#[derive(Clone)]
struct Setting {
    ints: Vec<String>,
    handles: Vec<String>,
    /// The most statements that each generator so far runs, but for those of its source.
    costs: Vec<usize>,
    repeats: usize,
    may_yield: bool,
    is_in_loop: bool,
}

impl Generator<'_> {
    pub(super) fn relay_program(&mut self) -> String {
        let mut setting = Setting {
            ints: ["a", "b", "n", "shared"].map(String::from).into(),
            handles: vec!["source".into()],
            costs: Vec::new(),
            repeats: 1,
            may_yield: true,
            is_in_loop: false,
        };
        let mut text = PRELUDE.to_owned();
        for index in 0..=self.choices.below(3) {
            let (size, mut cost) = (self.choices.pick(&[1, 2, 3, 5]), 0);
            let body = choose! { self;
                4 => self.relay_loop(&setting, size, &mut cost),
                1 => self.relay_block(&setting, size + 1, &mut cost),
            };
            text += &format!("\ngen fn g{index}({PARAMETERS}) {{\n{VARIABLES}\n{body}\n}}");
            setting.costs.push(cost.max(1));
        }
        setting.may_yield = false;
        let size = self.choices.pick(&[1, 2, 3, 5]);
        let body = self.relay_consumer(&setting, size, &mut 0);
        let arguments = "t, t % 4, [1, t & 7], upto(t % 5)";
        let (round, trips) = (
            format!("{VARIABLES}\n{body}\nnote(a + b + items.len());\nnote(source.op_next());"),
            self.trips,
        );
        let round = choose! { self;
            1 => format!("var [{PARAMETERS}] = [{arguments}];\n{round}"),
            1 => {
                text += &format!("\nfn round({PARAMETERS}) {{\n{round}\n}}");
                format!("round({arguments});")
            },
        };
        let nest = format!(
            "for t in 0..{trips} {{\ntry {{\n{round}\n}} catch e {{\nnote(len(str(e)));\n}}\n}}"
        );
        choose! { self;
            1 => format!("{text}\n{nest}\nprint(hash);"),
            1 => format!("{text}\nfn main() {{\n{nest}\n}}\nmain();\nprint(hash);"),
        }
    }

    fn relay_int(&mut self, setting: &Setting) -> String {
        let index = self.choices.below(setting.ints.len());
        // The later names are those of loops, which tell most.
        setting.ints[index.max(self.choices.below(setting.ints.len()))].clone()
    }

    fn relay_condition(&mut self, setting: &Setting) -> String {
        let int = self.relay_int(setting);
        choose! { self;
            3 => format!("{int} & 1 == 0"),
            2 => format!("({int} + t) % 3 == 1"),
            2 => format!("t == {}", self.choices.between(self.warm, self.trips)),
            1 => format!("t > {}", self.choices.between(self.warm, self.trips)),
        }
    }

    /// `size` bounds how deep it goes, and `cost` adds up how many statements it may run.
    fn relay_block(&mut self, setting: &Setting, size: usize, cost: &mut usize) -> String {
        let count = 1 + self.choices.below(size.clamp(1, 3));
        self.several(count, "\n", |g| {
            g.relay_statement(setting, size.saturating_sub(count), cost)
        })
    }

    fn relay_statement(&mut self, setting: &Setting, size: usize, cost: &mut usize) -> String {
        *cost += setting.repeats;
        let (int, condition) = (self.relay_int(setting), self.relay_condition(setting));
        let has_room = size > 0 && setting.repeats * MOST_ROUNDS <= BUDGET;
        let handle = &setting.handles[self.choices.below(2) * (setting.handles.len() - 1)];
        choose! { self;
            12 if setting.may_yield => format!("yield {int};"),
            1 if setting.may_yield => format!("yield if {condition} {{ 1.5 }} else {{ {int} }};"),
            4 => format!("note({int});"),
            2 => format!("a = a * 3 + {int} & 63;"),
            1 => "note(bump());".into(),
            1 => format!("shared = shared + {int} + 1 & 15;"),
            1 => format!("if items.len() < {MOST_ROUNDS} {{ items.append({int}); }}"),
            1 => format!("items[-1] = {int};"),
            5 => self.choices.pick(MEDDLINGS).replace('@', handle),
            1 if setting.is_in_loop => format!("if {condition} {{ {}; }}", self.choices.pick(&["break", "continue"])),
            1 if setting.may_yield => format!("if {condition} {{ return; }}"),
            1 => format!("if {condition} {{ note(items[{int} + 1]); }}"),
            3 if size > 0 => format!("if {condition} {{\n{}\n}}", self.relay_block(setting, size, cost)),
            5 if has_room => self.relay_loop(setting, size, cost),
            4 if has_room => self.relay_consumer(setting, size, cost),
            1 if size > 0 => {
                let [tried, other] = [size, 1].map(|size| self.relay_block(setting, size, cost));
                format!("try {{\n{tried}\n}} {} {{\n{other}\n}}", self.choices.pick(&["finally", "catch _"]))
            },
        }
    }

    fn relay_loop(&mut self, setting: &Setting, size: usize, cost: &mut usize) -> String {
        let (item, mut inner) = (self.name("i"), setting.clone());
        inner.ints.push(item.clone());
        inner.repeats *= MOST_ROUNDS;
        inner.is_in_loop = true;
        let mut body = self.relay_block(&inner, size, cost);
        if setting.may_yield && !body.contains("yield") {
            body += &format!("\nyield {};", self.relay_int(&inner));
        }
        choose! { self;
            6 => format!("for {item} in {} {{\n{body}\n}}", self.choices.pick(WALKS)),
            1 => format!("var {item} = 0;\nwhile {item} < n {{\n{item} += 1;\n{body}\n}}"),
        }
    }

    /// A loop over a generator, most often the latest.
    fn relay_consumer(&mut self, setting: &Setting, size: usize, cost: &mut usize) -> String {
        let (item, mut inner) = (self.name("y"), setting.clone());
        let count =
            setting.costs.len() - usize::from(setting.costs.len() > 1 && self.choices.percent(25));
        let affordable = (0..count).rfind(|&it| setting.repeats * setting.costs[it] <= BUDGET);
        let (mut walked, rounds) = match affordable {
            Some(index) if !setting.may_yield || self.choices.percent(70) => {
                let source = self.choices.pick(&["source", "upto(n)", "upto(2)"]);
                let items = self.choices.pick(&["items", "items", "[a, 2]"]);
                (
                    format!("g{index}(t, n, {items}, {source})"),
                    setting.costs[index],
                )
            }
            _ => ("source".to_owned(), MOST_ROUNDS),
        };
        let (mut before, mut after) = (String::new(), String::new());
        if self.choices.percent(65) {
            let handle = self.name("h");
            before = format!("var {handle} = {walked};");
            if self.choices.percent(15) {
                before += &self.choices.pick(MEDDLINGS).replace('@', &handle);
            }
            if self.choices.percent(40) {
                after = self.choices.pick(MEDDLINGS).replace('@', &handle);
            }
            inner.handles.push(handle.clone());
            walked = handle;
        }
        inner.ints.push(format!("int({item})"));
        inner.repeats *= rounds;
        inner.is_in_loop = true;
        let body = self.relay_block(&inner, size, cost);
        let used = match setting.may_yield && self.choices.percent(70) {
            true => format!("yield {item};"),
            false => format!("note({item});"),
        };
        format!("{before}\nfor {item} in {walked} {{\n{used}\n{body}\n}}\n{after}")
    }
}
