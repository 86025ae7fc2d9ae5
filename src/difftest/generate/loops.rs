//! Loops of every kind, and the jumps out of them.

use super::collections::LONGEST;
use super::numbers::int_text;
use super::scope::{SMALL, Target, Ty, Variable, WIDE, prefix};
use super::{Feature::*, Generator};

/// The cases of a dispatch loop: enough for a jump table.
const OPCODES: i64 = 4;
/// Each brings more fuel, and may hold loops over others.
const MOST_GENERATORS: usize = 3;

/// A loop but for the statements of its body.
#[derive(Default)]
pub(super) struct Header {
    pub before: String,
    pub head: String,
    pub first: String,
    /// If the body ends with a statement, it must not be skipped by `continue`.
    pub last: String,
    pub after: String,
}

impl Header {
    fn walking(pattern: &str, iterable: &str) -> Header {
        let head = format!("for {pattern} in {iterable}");
        Header {
            head,
            ..Header::default()
        }
    }
}

impl Generator<'_> {
    pub fn outer_loop(&mut self) -> String {
        let trips = self.trips;
        self.scoped(|g| {
            g.repeat(trips);
            if g.choices.percent(6) {
                return g.driven_by_callback();
            }
            let header = choose! { g;
                6 => g.counting("t", trips),
                4 if g.has(Generators) => {
                    let mut header = g.generator_walk(trips, true);
                    g.count_rounds(&mut header);
                    header
                },
                3 => {
                    let mut header = choose! { g;
                        2 => g.stepping(trips),
                        2 => g.long_walk(trips),
                    };
                    g.count_rounds(&mut header);
                    header
                },
            };
            g.finish_loop(header, true, Self::outer_body)
        })
    }

    fn count_rounds(&mut self, header: &mut Header) {
        self.scope.push(Variable::counter("t", 0..self.trips));
        header.before += "\nvar t = -1;";
        header.first += "\nt += 1;";
    }

    /// The statements of the outermost loop, which use up the fuel.
    pub fn outer_body(&mut self) -> String {
        let is_caught = self.choices.percent(if self.has(Errors) { 75 } else { 10 });
        let ring = if self.has(ManyVariables) {
            self.ring()
        } else {
            String::new()
        };
        let body = self.scoped(|g| {
            g.context.is_caught = is_caught;
            g.statements(usize::MAX)
        });
        let body = match is_caught {
            true => format!("try {{\n{body}\n}} catch e {{\n{}\n}}", self.log("e")),
            false => body,
        };
        // The last value of a variable says little about those before it.
        let count = self.choices.pick(&[0, 1, 1, 2]);
        let samples = self.several(count, "\n", |g| {
            let variable =
                g.find(|it| it.is_writable && matches!(it.ty, Ty::Int(_) | Ty::Float | Ty::Number));
            variable
                .map(|it| g.observe(&it.text, it.ty))
                .unwrap_or_default()
        });
        format!("{ring}\n{body}\n{samples}")
    }

    fn finish_loop(
        &mut self,
        header: Header,
        is_outermost: bool,
        body: fn(&mut Self) -> String,
    ) -> String {
        let Header {
            before,
            head,
            first,
            last,
            after,
        } = header;
        let label = self.name("'l");
        self.context.targets.push(Target {
            label: label.clone(),
            is_loop: true,
            can_continue: last.is_empty(),
            value: None,
            is_outermost,
        });
        let body = body(self);
        let label = if body.contains(&label) {
            label + ": "
        } else {
            String::new()
        };
        format!("{before}\n{label}{head} {{\n{first}\n{body}\n{last}\n}}\n{after}")
    }

    pub fn inner_loop(&mut self) -> String {
        self.inner_loop_of(|g| {
            let count = g.choices.pick(&[1, 2, 2, 3]);
            g.statements(count)
        })
    }

    pub fn inner_loop_of(&mut self, body: fn(&mut Self) -> String) -> String {
        let most = (self.budget / self.context.repeats).min(LONGEST);
        let trips = self.choices.between(2.min(most), most.min(7));
        self.scoped(|g| {
            let (name, start) = (g.name("i"), g.scope.len());
            let (mut header, trips) = choose! { g;
                5 => (g.counting(&name, trips), trips),
                3 => (g.stepping(trips), trips),
                4 => {
                    let (range, ty) = g.range(most);
                    let is_writable = g.choices.percent(20);
                    (Header::walking(&g.bind("i", ty, is_writable), &range), most)
                },
                2 => (g.converging(trips), trips),
                8 if most == LONGEST && (g.has(Lists) || g.has(Strings)) => (g.indexing(&name), most),
                8 if most == LONGEST && (g.has(Lists) || g.has(Strings) || g.has(Dicts)) => (g.walk(), most),
                9 if g.has(Iterators) => (g.iteration(trips), trips),
                30 if g.has(Generators) && g.generators_made < MOST_GENERATORS => (g.generator_walk(trips, false), trips),
            };
            g.repeat(trips);
            g.context.block_depth += 1;
            let item = g.scope[start..].last().filter(|it| it.is_writable || it.values.is_some());
            if let Some(item) = item.cloned().filter(|_| g.choices.percent(50)) {
                header.first += &format!("\n{}", g.observe(&item.text, item.ty));
            }
            g.finish_loop(header, false, body)
        })
    }

    /// A loop that fetches an opcode and dispatches on it, as a bytecode interpreter does.
    pub fn dispatch_loop(&mut self) -> String {
        let trips = self.choices.between(OPCODES + 1, LONGEST);
        let (code, at) = (self.name("code"), self.name("at"));
        let first = self.choices.between(0, OPCODES - 1);
        let opcodes: String = (first..first + trips - 1)
            .map(|opcode| format!("{}, ", opcode % OPCODES))
            .collect();
        let header = Header {
            before: format!("var {code} = [{opcodes}{OPCODES}];\nvar {at} = -1;"),
            head: "loop".into(),
            first: format!("{at} += 1;\nmatch {code}[{at}] {{"),
            last: "case _ { break; }\n}".into(),
            after: String::new(),
        };
        self.scoped(|g| {
            g.repeat(trips);
            g.context.block_depth += 1;
            g.scope.push(Variable::counter(&at, 0..trips - 1));
            g.finish_loop(header, false, |g| {
                (0..OPCODES)
                    .map(|opcode| format!("case {opcode} {}\n", g.block()))
                    .collect()
            })
        })
    }

    /// A loop in which `name` takes the values from 0 to `trips - 1`.
    fn counting(&mut self, name: &str, trips: i64) -> Header {
        let (mut before, mut end) = (String::new(), trips.to_string());
        if self.choices.percent(30) {
            end = self.name("end");
            before = format!("var {end} = {trips};\n");
        }
        let step = self
            .choices
            .pick(&["# += 1;", "#++;", "# = # + 1;"])
            .replace('#', name);
        let from = |start: i64, head: String, first: String, last: String| Header {
            before: format!("var {name} = {start};"),
            head,
            first,
            last,
            after: String::new(),
        };
        let mut header = choose! { self;
            8 => Header::walking(name, &format!("0..{end}")),
            1 => Header::walking(name, &format!("0..={end} - 1")),
            1 => Header::walking(&format!("{name}: Int"), &format!("range({end})")),
            3 => from(0, format!("while {name} < {end}"), String::new(), step),
            1 => from(0, format!("while {name} != {end}"), String::new(), step),
            2 => from(-1, format!("while {name} + 1 < {end}"), step, String::new()),
            2 => from(-1, "loop".into(), format!("{step}\nif {name} >= {end} {{ break; }}"), String::new()),
        };
        header.before.insert_str(0, &before);
        self.scope.push(Variable::counter(name, 0..trips));
        header
    }

    /// A loop over constants with any step, often right up to an end of the ints.
    fn stepping(&mut self, trips: i64) -> Header {
        let size =
            choose! { self; 4 => 1, 3 => self.choices.between(2, 7), 1 => i64::MAX / (trips + 1), };
        let step = if self.choices.percent(35) {
            -size
        } else {
            size
        };
        let span = step * (trips - 1);
        let last = choose! { self;
            3 => span / 2 + self.choices.between(-3, 3),
            1 => span / 2 + self.choices.pick(&[1 << 31, 1 << 32, -1 << 31]),
            3 if self.has(IntEdges) => match step > 0 {
                true => i64::MAX - self.choices.between(0, 2),
                false => i64::MIN + self.choices.between(0, 2),
            },
        };
        let (start, name) = (last - span, self.name("i"));
        let range = match last.checked_add(step.signum()) {
            _ if step == 1 && (last == i64::MAX || self.choices.percent(50)) => {
                format!("{}..={}", int_text(start), int_text(last))
            }
            end => {
                let [start, end, step] = [start, end.unwrap_or(last), step].map(int_text);
                format!("range({start}, {end}, {step})")
            }
        };
        self.scope.push(Variable::counter(
            &name,
            (0..trips).map(|index| start + index * step),
        ));
        match self.choices.percent(25) && (last.checked_add(step).is_some() || self.has(Errors)) {
            false => Header::walking(&name, &range),
            true => Header {
                before: format!("var {name} = {};", int_text(start)),
                head: format!(
                    "while {name} {} {}",
                    if step > 0 { "<=" } else { ">=" },
                    int_text(last)
                ),
                first: String::new(),
                last: format!("{name} += {};", int_text(step)),
                after: String::new(),
            },
        }
    }

    /// A range of at most `most` ints, perhaps none, with the type of those.
    pub fn range(&mut self, most: i64) -> (String, Ty) {
        let end = format!("{} % {}", self.int(10), most + 1);
        let range = choose! { self;
            4 => format!("(0..{end})"),
            1 => format!("(1..={end})"),
            1 => format!("(({} & 3)..{most})", self.int(10)),
            1 => format!("range({end}, 0, -1)"),
            2 => format!("range(0, {end}, {})", self.divisor(2)),
        };
        (range, SMALL)
    }

    /// A `while` whose condition depends on the data, with a count as a backstop.
    fn converging(&mut self, trips: i64) -> Header {
        let name = self.name("left");
        let (head, first) = choose! { self;
            3 => {
                // No jump may leave the condition, since it is not clear which loop that is in.
                let condition = self.scoped(|g| {
                    g.repeat(trips + 1);
                    g.context.targets.clear();
                    g.condition()
                });
                (format!("while {name} > 0 and ({condition})"), format!("{name} -= 1;"))
            },
            1 => {
                let bound = self.bind("k", SMALL, true);
                let value = format!("(if {name} > 0 {{ {name} }} else {{ null }})");
                (format!("while var {bound} = {value}"), format!("{name}--;"))
            },
        };
        self.scope.push(Variable::counter(&name, (0..trips).rev()));
        Header {
            before: format!("var {name} = {trips};"),
            head,
            first,
            last: String::new(),
            after: String::new(),
        }
    }

    fn sequence_type(&mut self) -> (Ty, Ty) {
        match self.has(Strings) && (!self.has(Lists) || self.choices.percent(50)) {
            true => (Ty::Str, Ty::Any),
            false => {
                let (ty, &item) = self.list_type();
                (ty, item)
            }
        }
    }

    /// A loop over the indices of a list or string, whose bounds checks look needless.
    fn indexing(&mut self, name: &str) -> Header {
        let ty = self.sequence_type().0;
        let sequence = self.variable(ty, false).text;
        let length = format!("len({sequence})");
        let header = choose! { self;
            5 => Header::walking(name, &format!("0..{length}")),
            1 => Header::walking(name, &format!("range({length} - 1, -1, -1)")),
            1 if self.context.is_caught => Header::walking(name, &format!("0..={length}")),
            3 => Header {
                before: format!("var {name} = 0;"),
                head: format!("while {name} < {length}"),
                first: String::new(),
                last: format!("{name} += 1;"),
                after: String::new(),
            },
        };
        let indexes = Some((sequence, ty));
        self.scope.push(Variable {
            indexes,
            ..Variable::new(name, Ty::Int(4), false)
        });
        header
    }

    /// A loop that reads beside each index, and so may pass an end of the sequence by one.
    pub fn overrun(&mut self) -> String {
        let name = self.name("i");
        let walk = self.scoped(|g| {
            g.context.is_caught = true;
            let header = g.indexing(&name);
            let indexes = g.scope.last().and_then(|it| it.indexes.clone());
            let sequence = indexes.map(|it| it.0).unwrap_or_default();
            let index = g.choices.pick(&[
                "# + 1",
                "# + 1",
                "# + 2",
                "# * 2",
                "# | 1",
                "$ - #",
                "# - $ - 1",
                "(# + 1) % ($ + 1)",
                "(# + 1) & $",
                "min(# + 1, $)",
            ]);
            let index = index
                .replace('#', &name)
                .replace('$', &format!("len({sequence})"));
            g.repeat(LONGEST);
            // Logging the item would change a list, and so make the code read the length again.
            let first = g.observe(&format!("int({sequence}[{index}] == null)"), SMALL);
            g.finish_loop(Header { first, ..header }, false, |_| String::new())
        });
        format!("try {{\n{walk}\n}} catch e {{\n{}\n}}", self.log("e"))
    }

    fn walk(&mut self) -> Header {
        if self.has(Dicts) && (!(self.has(Lists) || self.has(Strings)) || self.choices.percent(50))
        {
            let (ty, key) = self.dict_type();
            let dict = self.container(ty);
            let key = self.bind(
                "k",
                if key == Ty::Str { Ty::Any } else { Ty::Number },
                false,
            );
            let pair = format!("{key}, {}", self.bind("n", *self.item, true));
            let view = self.choices.pick(&["", "", ".items()"]);
            return Header::walking(&pair, &format!("{dict}{view}"));
        }
        let (ty, item) = self.sequence_type();
        let [sequence, other] = [(); 2].map(|()| self.variable(ty, false).text);
        let iterable = choose! { self;
            6 => sequence.clone(),
            1 => self.stored(ty),
            2 if item == *self.item => {
                format!("(if {} {{ 0..3 }} else {{ {sequence} }})", self.late())
            },
        };
        let name = self.bind(prefix(item), item, true);
        let mut header = choose! { self;
            6 => Header::walking(&name, &iterable),
            2 => Header::walking(&format!("{}, {name}", self.bind("i", SMALL, true)), &format!("enumerate({iterable})")),
            3 => {
                let form = self.choices.pick(&["zip(@, #)", "zip(@, reversed(#))", "zip(reversed(@), #)"]);
                let zipped = form.replace('@', &iterable).replace('#', &other);
                Header::walking(&format!("[{name}, {}]", self.bind("z", item, true)), &zipped)
            },
            1 => Header::walking(&name, &format!("reversed({iterable})")),
        };
        if ty == Ty::Str {
            header.first = self.observe(&format!("ord({name})"), WIDE);
        }
        header
    }

    /// A walk over an object.
    fn iteration(&mut self, trips: i64) -> Header {
        let item = self.any_type();
        let mut iterable = self.iterator(trips, item);
        if let Ty::Int(_) = item {
            let other = choose! { self;
                1 => format!("(0..{trips})"),
                1 => format!("([7] * {trips})"),
                1 => self.iterator(trips, item),
            };
            iterable = choose! { self;
                3 => iterable,
                1 if self.has_clock() => format!("(if {} {{ {other} }} else {{ {iterable} }})", self.late()),
                1 if self.has_clock() => format!("(if {} {{ {iterable} }} else {{ {other} }})", self.late()),
            };
        }
        if self.choices.percent(20) {
            iterable = self.iterable_object(&iterable);
        }
        Header::walking(&self.bind(prefix(item), item, true), &iterable)
    }

    /// A walk of exactly `trips` items, for the outermost loop.
    fn long_walk(&mut self, trips: i64) -> Header {
        let (iterable, item) = choose! { self;
            3 => {
                let item = self.item_type();
                (format!("({} * {})[:{trips}]", self.literal(Ty::List(item)), trips / 4 + 1), *item)
            },
            2 if self.has(ChangingTypes) => {
                let moment = self.moment();
                (format!("[3] * {moment} + [0.5] * {}", trips - moment), Ty::Number)
            },
            4 if self.has(Strings) => {
                (format!("({} * {})[:{trips}]", self.string_literal(), trips / 4 + 1), Ty::Any)
            },
            4 if self.has(Dicts) => {
                let pair = format!("{}, {}", self.bind("k", SMALL, true), self.bind("n", SMALL, true));
                return Header::walking(&pair, &format!("dict(enumerate(7..{}))", trips + 7));
            },
            9 if self.has(Iterators) => return self.iteration(trips),
        };
        Header::walking(&self.bind(prefix(item), item, true), &iterable)
    }

    /// A jump, and the condition under which to take it.
    pub fn jump(&mut self) -> (String, String) {
        let targets = self.context.targets.clone();
        let target = (!targets.is_empty()).then(|| self.choices.pick(&targets));
        let is_innermost = |target: &Target| {
            let innermost = targets.iter().rfind(|it| it.is_loop);
            innermost.is_some_and(|it| it.label == target.label)
        };
        let (jump, ends_nest) = match (target, self.context.result) {
            (Some(target), result) if result.is_none() || !self.choices.percent(20) => {
                let is_named = !is_innermost(&target) || self.choices.percent(20);
                let label = if is_named {
                    format!(" {}", target.label)
                } else {
                    String::new()
                };
                match target.value {
                    Some(ty) => (format!("break{label} {}", self.jump_value(ty)), false),
                    None if target.can_continue && self.choices.percent(60) => {
                        (format!("continue{label}"), false)
                    }
                    None => (format!("break{label}"), target.is_outermost),
                }
            }
            (_, Some(ty)) => (
                format!("return {}", self.jump_value(ty)),
                !self.context.is_callee,
            ),
            _ => ("raise(\"out\")".into(), true),
        };
        let condition = match ends_nest {
            true if self.has_clock() => format!("t >= {}", self.moment().max(self.moment())),
            true => "false".into(),
            false => self.condition(),
        };
        (condition, jump)
    }

    fn jump_value(&mut self, ty: Ty) -> String {
        self.scoped(|g| {
            g.context.expression_depth += 1;
            g.stored(ty)
        })
    }

    /// A labelled block or a `loop` that gives a value.
    pub fn labelled_value(&mut self, ty: Ty) -> String {
        let (label, is_loop) = (self.name("'v"), self.choices.percent(40));
        self.scoped(|g| {
            g.context.block_depth += 1;
            g.context.targets.push(Target {
                label: label.clone(),
                is_loop,
                can_continue: false,
                value: Some(ty),
                is_outermost: false,
            });
            let early = format!(
                "if {} {{ break {label} {}; }}",
                g.condition(),
                g.jump_value(ty)
            );
            let (statement, value) = (g.statements(1), g.stored(ty));
            match is_loop {
                true => format!("({label}: loop {{\n{early}\n{statement}\nbreak {value};\n}})"),
                false => format!("({label}: {{\n{early}\n{statement}\n{value}\n}})"),
            }
        })
    }
}
