//! Statements, and the ways in which a program makes its values visible.

use super::collections::LONGEST;
use super::scope::{SMALL, Ty, WIDE, prefix};
use super::{Feature::*, Generator};

const DEEPEST_BLOCK: u32 = 4;

impl Generator<'_> {
    /// At least one statement unless `most` is zero, and more while the fuel lasts.
    pub fn statements(&mut self, most: usize) -> String {
        let (mut text, start) = (String::new(), self.scope.len());
        for index in 0..most {
            if index > 0 && self.fuel <= 0 {
                break;
            }
            text.extend([&self.statement(), "\n"]);
        }
        // Most of the block's own variables are seen, and so stay live until its end.
        let declared = self.scope[start..].iter().filter(|it| it.is_writable);
        for variable in declared.cloned().collect::<Vec<_>>() {
            if !self.choices.percent(15) {
                text.extend([&self.observe(&variable.text, variable.ty), "\n"]);
            }
        }
        text
    }

    pub fn block(&mut self) -> String {
        self.scoped(|g| {
            g.context.block_depth += 1;
            let count = g.choices.pick(&[1, 1, 2, 3]);
            format!("{{\n{}}}", g.statements(count))
        })
    }

    fn statement(&mut self) -> String {
        self.fuel -= 1;
        if self.fuel < 0 || self.context.block_depth >= DEEPEST_BLOCK {
            return self.effect();
        }
        choose! { self;
            30 => self.effect(),
            6 => {
                let ty = self.any_type();
                let (value, annotation) = (self.stored(ty), self.annotation(ty));
                format!("var {}{annotation} = {value};", self.bind(prefix(ty), ty, true))
            },
            1 => self.destructuring(),
            7 => self.branch(),
            2 => self.selection(),
            1 => self.if_var(),
            5 => self.aliasing(),
            5 if self.has_counter() && self.has(Errors) => {
                let value = self.probe_limit();
                self.observe(&value, WIDE)
            },
            14 if (self.has(Loops) || self.has(Iterators) || self.has(Generators)) && self.can_afford(2) => self.inner_loop(),
            10 if self.has(Match) && self.can_afford(LONGEST) => self.dispatch_loop(),
            8 if self.has(Jumps) => self.conditional_jump(),
            6 if self.has(Match) || self.has(Enums) => self.match_with(false, &mut Self::block),
            3 if self.has(Errors) => self.attempt(),
            8 if self.has(Cleanup) => self.cleanup(),
            2 if self.has(Errors) && self.context.is_caught => self.raising(),
            16 if self.has(Operators) && !self.context.is_leaf => {
                let (value, other) = (self.int_of_operators(), self.int(10));
                self.observe(&format!("({value} + {other})"), WIDE)
            },
            20 if self.has(Crowds) && !self.context.is_leaf => {
                let value = self.int_of_crowd();
                self.observe(&value, WIDE)
            },
            30 if self.max_depth.is_some() && self.has_clock() && !self.context.is_leaf => self.descent(),
            6 if (self.has(Lists) || self.has(Strings)) && self.has(Errors) && self.can_afford(LONGEST) => self.overrun(),
            8 if self.has(Floats) && self.has(FloatEdges) => {
                let verdict = self.edge_comparison();
                self.observe(&verdict, Ty::Bool)
            },
            20 if self.has(Records) => self.record(),
            30 if self.has(Escapes) && self.has_clock() && !self.context.is_leaf => self.escapes(),
            30 if self.has(Forms) && self.has_clock() && !self.context.is_leaf && self.can_afford(4) => self.form(),
            30 if self.has(Library) && self.has_clock() && !self.context.is_leaf && self.can_afford(4) => self.library_piece(),
            25 if self.context.yields.is_some() => self.pause(),
            8 if self.has(Idioms) && !self.context.is_leaf => self.idiom(),
        }
    }

    /// A statement with no block of its own.
    pub fn effect(&mut self) -> String {
        choose! { self;
            10 => {
                let ty = self.any_type();
                let (place, ty) = self.place(ty);
                format!("{place} = {};", self.stored(ty))
            },
            7 => self.update(),
            8 => {
                let ty = self.any_type();
                let value = self.expression(ty);
                self.observe(&value, ty)
            },
            2 => self.rotation(),
            4 if self.has(Lists) => self.list_statement(),
            4 if self.has(Dicts) => self.dict_statement(),
            3 if self.has(Strings) => self.string_statement(),
            1 if self.has(Objects) && !self.context.is_leaf => self.object_statement(),
        }
    }

    fn update(&mut self) -> String {
        let ty = choose! { self;
            5 => SMALL,
            3 if self.has(Floats) => Ty::Float,
            3 if self.has(ChangingTypes) => Ty::Number,
        };
        let (place, ty) = self.place(ty);
        let Ty::Int(bits) = ty else {
            let operator =
                self.choices
                    .pick(&["+=", "-=", "+=", if ty == Ty::Float { "*=" } else { "-=" }]);
            return format!("{place} {operator} {};", self.expression(ty));
        };
        // An int at the edge would overflow before the loop is compiled.
        let can_add = bits < 63 || self.context.is_caught || !self.has(IntEdges);
        choose! { self;
            6 if can_add => format!("{place} {} {};", self.choices.pick(&["+=", "-="]), self.int(bits - 4)),
            2 if can_add => format!("{place}{};", self.choices.pick(&["++", "--"])),
            3 => format!("{place} ^= {};", self.int(bits)),
            1 => format!("{place} {} {};", self.choices.pick(&["|=", "&="]), self.int(bits)),
            1 => format!("{place} {} {};", self.choices.pick(&["/=", "%="]), self.divisor(bits)),
            1 if bits == 63 => format!("{place} {} {};", self.choices.pick(&["<<=", ">>=", ">>>="]), self.shift()),
            2 if bits == 63 && self.has(Errors) && self.context.is_caught => {
                format!("{place} {};", self.choices.pick(&["*= 3", "*= -1000", "**= 2", "+= 1 << 60"]))
            },
        }
    }

    /// Values change places at once, which makes cycles of moves.
    fn rotation(&mut self) -> String {
        let ty = self.any_type();
        let (first, ty) = self.place(ty);
        let mut places = vec![first];
        for _ in 0..self.choices.between(1, 2) {
            let (place, held) = self.place(ty);
            places.push(if held == ty {
                place
            } else {
                self.declare(ty, true).text
            });
        }
        let targets = places.join(", ");
        places.rotate_left(1);
        format!("[{targets}] = [{}];", places.join(", "))
    }

    /// Reads a place before and after a store, call or loop that may change it.
    fn aliasing(&mut self) -> String {
        let ty = self.any_type();
        let (place, ty) = self.scoped(|g| g.place(ty));
        let before = self.observe(&place, ty);
        let between = choose! { self;
            4 => {
                let (other, held) = self.place(ty);
                format!("{other} = {};", self.stored(held))
            },
            1 => self.branch(),
            3 if self.has(Calls) && self.can_call(SMALL) => format!("{};", self.call(SMALL)),
            3 if self.has(Closures) && !self.context.is_leaf => {
                let (name, value) = (self.name("set"), self.scoped(|g| g.atom(ty)));
                // Jumps could not leave the closure.
                let target = if place.contains('{') { self.variable(ty, true).text } else { place.clone() };
                format!("var {name} = || {{ {target} = {value}; }};\nif {} {{ {name}(); }}", self.condition())
            },
            2 if self.has(Lists) => self.list_statement(),
            2 if self.has(Loops) && self.can_afford(2) => self.inner_loop(),
        };
        format!("{before}\n{between}\n{}", self.observe(&place, ty))
    }

    fn branch(&mut self) -> String {
        let mut text = format!("if {} {}", self.condition(), self.block());
        if self.choices.percent(15) {
            text += &format!(" else if {} {}", self.condition(), self.block());
        }
        if self.choices.percent(45) {
            text += &format!(" else {}", self.block());
        }
        text
    }

    /// A branch small enough to become a conditional move, whose untaken side would raise.
    fn selection(&mut self) -> String {
        let (target, operand) = (
            self.variable(WIDE, true).text,
            self.variable(WIDE, false).text,
        );
        let other = self.atom(SMALL);
        choose! { self;
            2 => format!("if {operand} {} {target} {{ {target} = {operand}; }}", self.comparison()),
            2 => format!("if {operand} % 2 == 0 {{ {target} = {operand} / 2; }} else {{ {target} = {other} * 3 + 1; }}"),
            2 => format!("if {operand} & 3 != 0 {{ {target} = {other} / ({operand} & 3); }}"),
            1 => format!("if {operand} < {} {{ {target} = {operand} + 1; }}", i64::MAX),
            1 => format!("if {operand} >= 0 and {operand} < 64 {{ {target} = {other} >> {operand}; }}"),
            3 if self.has(Lists) => {
                let list = self.variable(*self.row(), false).text;
                let floor = if self.choices.percent(50) { "0".into() } else { format!("-len({list})") };
                format!("if {operand} >= {floor} and {operand} < len({list}) {{ {target} = {list}[{operand}]; }}")
            },
        }
    }

    fn conditional_jump(&mut self) -> String {
        let (condition, jump) = self.jump();
        format!("if {condition} {{ {jump}; }}")
    }

    fn raising(&mut self) -> String {
        let condition = self.condition();
        choose! { self;
            2 => format!("if {condition} {{ raise({}); }}", self.scoped(|g| g.int(10))),
            2 => format!("if {condition} {{ raise(ValueError(\"odd\")); }}"),
            2 => format!("assert(not ({condition}));"),
            1 if self.has_clock() => format!("if t == {} {{ exit(t & 7); }}", self.trips - 1),
        }
    }

    fn attempt(&mut self) -> String {
        let body = self.scoped(|g| {
            g.context.is_caught = true;
            g.block()
        });
        let selective = choose! { self;
            4 => String::new(),
            1 => format!(" catch _: {} {}", self.choices.pick(&["OverflowError", "IndexError", "TypeError"]), self.block()),
            1 => self.scoped(|g| format!(" catch {}: Int {}", g.bind("n", SMALL, true), g.block())),
            1 => {
                let place = self.observe("(e.line * 1000 + e.column + len(e.stack))", WIDE);
                format!(" catch e: Error {{\n{place}\n}}")
            },
        };
        if !selective.is_empty() && self.context.is_caught && self.choices.percent(50) {
            return format!("try {body}{selective}");
        }
        let (seen, count) = (self.log("e"), self.choices.below(2));
        let more = self.scoped(|g| g.statements(count));
        let again = if self.risks(15) { "raise(e);" } else { "" };
        format!("try {body}{selective} catch e {{\n{seen}\n{more}{again}\n}}")
    }

    /// A `finally` or a `with`, often with a jump through it.
    fn cleanup(&mut self) -> String {
        let leaving = |g: &mut Self, percent| {
            g.scoped(|g| {
                g.context.block_depth += 1;
                let first = g.statements(1);
                let jump = if g.choices.percent(percent) {
                    g.conditional_jump()
                } else {
                    String::new()
                };
                let count = g.choices.below(2);
                format!("{{\n{first}{jump}\n{}}}", g.statements(count))
            })
        };
        choose! { self;
            3 => format!("try {} finally {}", leaving(self, 70), leaving(self, 15)),
            1 => format!("try {} catch _ {} finally {}", leaving(self, 50), leaving(self, 50), leaving(self, 0)),
            2 => format!("with {} {}", self.resource(), leaving(self, 70)),
            1 => format!("with one = {}, two = {} {}", self.resource(), self.resource(), leaving(self, 70)),
        }
    }

    /// More variables than there are registers, each updated from its neighbours.
    pub fn ring(&mut self) -> String {
        let ty = if self.has(Floats) && self.choices.percent(60) {
            Ty::Float
        } else {
            WIDE
        };
        let count = self.choices.pick(&[8, 14, 16, 18, 34]);
        let names: Vec<_> = (0..count).map(|_| self.declare(ty, true).text).collect();
        let mut text = String::new();
        for (index, name) in names.iter().enumerate() {
            let (next, other) = (&names[(index + 1) % count], self.choices.pick(&names));
            text += &choose! { self;
                1 => format!("{name} = {next};\n"),
                3 if ty == WIDE => format!("{name} = {next} ^ {other} >> 3;\n"),
                1 if ty == WIDE => format!("{name} = {next}.wrapping_add({other} / 7);\n"),
                3 if ty != WIDE => format!("{name} = {next} * 0.5 - {other};\n"),
            };
        }
        text
    }

    /// A statement that makes a value part of what the program prints.
    pub fn observe(&mut self, value: &str, ty: Ty) -> String {
        match ty {
            Ty::Int(_) => choose! { self;
                12 => self.hash(value),
                1 => self.log(value),
            },
            Ty::Bool => choose! { self;
                2 => self.hash(&format!("int({value})")),
                2 => self.hash(&format!("(if {value} {{ 1 }} else {{ 2 }})")),
                1 => self.log(value),
            },
            Ty::Function if !self.context.is_leaf => self.hash(&format!("{value}(3)")),
            Ty::Object => self.hash(&format!("{value}.n")),
            _ => choose! { self;
                8 => self.log(value),
                1 => format!("print({value});"),
            },
        }
    }

    fn sink(&mut self, owner: usize, name: &str, empty: &str) {
        let frame = &mut self.frames[owner];
        if !frame.sinks.iter().any(|known| known == name) {
            frame.prelude.push(format!("var {name} = {empty};"));
            frame.sinks.push(name.into());
        }
    }

    /// Mixes an int into a hash, which takes no call and no store to memory.
    fn hash(&mut self, int: &str) -> String {
        let owner = self
            .frames
            .iter()
            .rposition(|frame| !frame.is_bare)
            .unwrap_or(0);
        // A hash that functions share cannot stay in a register, so the nest has its own.
        let name = match (owner, self.context.is_callee) {
            (0, false) => "hash",
            (0, true) => "calls",
            (_, false) => "local_hash",
            (_, true) => "local_calls",
        };
        self.sink(owner, name, "0");
        match self.taste % 3 {
            0 => format!("{name} = {int}.wrapping_add({name}.wrapping_mul(31));"),
            1 => format!("{name} = ({int} ^ {name}).wrapping_mul(1000003).rotate_left(7);"),
            _ => format!("{name} = ({int} % 1000003 + {name} * 31) % 1000003;"),
        }
    }

    /// Keeps a value in a module variable, where an error is compared with its whole stack.
    pub fn log(&mut self, value: &str) -> String {
        self.sink(0, "log", "[]");
        format!("log.append({value});")
    }
}
