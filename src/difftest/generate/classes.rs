//! Classes, with their operator methods, and enums; iterators and resources.

use super::scope::{SMALL, Ty, Variable, WIDE, prefix};
use super::{Feature::*, Generator};

/// Classes with the same members in different places, which one site may see in turn.
const NAMES: [&str; 10] = [
    "Left", "Right", "Up", "Down", "Near", "Far", "In", "Out", "Old", "New",
];

pub const ENUM: &str = "enum Shape { Empty, One(a), Two(a, b), Measured(size), Last }";

/// The members that the program has needed so far.
pub struct Classes {
    are_used: bool,
    method_names: Vec<&'static str>,
    /// For each class.
    members: Vec<Vec<String>>,
}

impl Classes {
    pub fn new(count: usize) -> Classes {
        Classes {
            are_used: false,
            method_names: Vec::new(),
            members: vec![Vec::new(); count],
        }
    }
}

impl Generator<'_> {
    fn class_count(&self) -> usize {
        self.classes.members.len()
    }

    pub fn class_declarations(&mut self) -> String {
        let mut text = String::new();
        let count = if self.classes.are_used {
            self.class_count()
        } else {
            0
        };
        for (index, name) in NAMES.iter().enumerate().take(count) {
            let n = format!("var n{} = 1;", self.annotation(SMALL));
            let mut fields = vec![&*n, "var m = 2;"];
            let others = [
                (Ty::Bool, "var ok = true;"),
                (Ty::Float, "var x = 0.5;"),
                (Ty::Number, "var num = 3;"),
                (*self.row(), "var xs = [1, 2, 3, 4];"),
            ];
            fields.extend(
                others
                    .iter()
                    .filter(|it| self.has_field(it.0))
                    .map(|it| it.1),
            );
            if index % 2 == 1 {
                fields.swap(0, 1);
                fields[2..].reverse();
            }
            let (fields, members) = (fields.join("\n"), self.classes.members[index].join("\n"));
            text += &format!("class {name} {{\n{fields}\n{members}\n}}\n");
        }
        text
    }

    pub fn has_field(&self, ty: Ty) -> bool {
        match ty {
            Ty::Int(_) | Ty::Bool => true,
            Ty::Float => self.has(Floats),
            Ty::Number => self.has(ChangingTypes),
            _ => ty == *self.row() && self.has(Lists),
        }
    }

    pub fn field(&mut self, ty: Ty) -> String {
        let name = match ty {
            Ty::Int(_) => self.choices.pick(&["n", "m"]),
            Ty::Bool => "ok",
            Ty::Float => "x",
            Ty::Number => "num",
            _ => "xs",
        };
        format!("{}.{name}", self.container(Ty::Object))
    }

    pub fn class_name(&mut self) -> &'static str {
        self.classes.are_used = true;
        NAMES[self.choices.below(self.class_count())]
    }

    pub fn construct(&mut self, value: fn(&mut Self, Ty) -> String) -> String {
        let class = self.class_name();
        self.instance_of(class, value)
    }

    fn instance_of(&mut self, class: &str, value: fn(&mut Self, Ty) -> String) -> String {
        let item = *self.item;
        choose! { self;
            4 => format!("{class}({}, {})", value(self, item), value(self, item)),
            1 => format!("{class}()"),
            1 => format!("{class}({})", value(self, item)),
            2 => format!("{class}(m = {}, n = {})", value(self, item), value(self, item)),
            2 if self.has(Floats) => format!("{class}(x = {})", value(self, Ty::Float)),
        }
    }

    /// One of a crowd of objects or functions, no two with the same code, that take turns.
    pub fn one_of_crowd(&mut self, ty: Ty) -> String {
        let (name, count) = (format!("crowd_{}", prefix(ty)), self.class_count());
        let start = format!("const {name} = ");
        if !self.frames[0]
            .prelude
            .iter()
            .any(|it| it.starts_with(&start))
        {
            self.classes.are_used |= ty == Ty::Object;
            let member = |class: &&str| match ty {
                Ty::Object => self.instance_of(class, Self::literal),
                _ => self.function_literal(),
            };
            let members: Vec<_> = NAMES[..count].iter().map(member).collect();
            self.frames[0]
                .prelude
                .push(format!("{start}[{}];", members.join(", ")));
        }
        choose! { self;
            1 => format!("{name}[{} % {count}]", self.int(10)),
            2 if self.has_clock() => format!("{name}[t % {count}]"),
            // The last arrives when the site has been compiled for all the others.
            3 if self.has_clock() => {
                let moment = self.moment().max(self.moment());
                format!("{name}[t % ({} + int(t >= {moment}))]", count - 1)
            },
        }
    }

    /// A call at a site that sees many callees.
    pub fn int_of_crowd(&mut self) -> String {
        self.costly_parts += 1;
        choose! { self;
            1 => format!("{}({})", self.one_of_crowd(Ty::Function), self.int(10)),
            2 if self.has(Objects) => {
                self.member("rank", |g, _| format!("fn rank(k) {{ self.n % {} + k }}", g.choices.between(2, 99)));
                format!("{}.rank({})", self.one_of_crowd(Ty::Object), self.int(10))
            },
        }
    }

    /// Gives each class the member that `write` makes for it, unless it has one of that name.
    pub fn member(&mut self, name: &'static str, write: impl Fn(&mut Self, &str) -> String) {
        self.costly_parts += 1;
        self.classes.are_used = true;
        if self.classes.method_names.contains(&name) {
            return;
        }
        self.classes.method_names.push(name);
        let mut written: Vec<String> = Vec::new();
        for (index, class) in NAMES.iter().enumerate().take(self.class_count()) {
            // Ten long methods would make the program slow to run and to shrink.
            let member = match written.get(index % 2).filter(|it| it.contains('\n')) {
                Some(member) => member.clone(),
                None => self.hoisted(0, |g| write(g, class)),
            };
            self.classes.members[index].push(member.clone());
            written.push(member);
        }
    }

    fn method(&mut self, name: &'static str, takes_clock: bool, parameters: &[Ty], result: Ty) {
        self.member(name, |g, _| {
            g.context.is_leaf = true;
            g.scope.push(Variable::new("self", Ty::Object, false));
            let (parameters, body) = g.routine(takes_clock, parameters, result);
            format!("fn {name}({parameters}) {body}")
        });
    }

    /// A method that counts its calls in a field, so that running it twice shows.
    fn counting_method(&mut self, name: &'static str, parameters: &str, result: &str) {
        let method =
            format!("fn {name}({parameters}) {{\nself.m = (self.m & 255) + 1;\n{result}\n}}");
        self.member(name, |_, _| method.clone());
    }

    pub fn object_operation(&mut self) -> String {
        choose! { self;
            5 => self.construct(Self::expression),
            8 if self.has(Operators) && !self.context.is_leaf => self.operator_chain(2),
            1 => {
                self.member("make", |_, class| format!("static fn make(n) {{ {class}(n, n) }}"));
                format!("{}.make({})", self.class_name(), self.int(10))
            },
            2 if !self.context.is_leaf => {
                self.method("op_add", false, &[Ty::Object], Ty::Object);
                format!("({} + {})", self.expression(Ty::Object), self.expression(Ty::Object))
            },
            1 if !self.context.is_leaf => {
                self.method("op_neg", false, &[], Ty::Object);
                format!("(-{})", self.expression(Ty::Object))
            },
        }
    }

    /// An int from one of an object's methods.
    pub fn int_of_object(&mut self) -> String {
        let (object, result) = (self.container(Ty::Object), Ty::Int(20));
        choose! { self;
            6 if self.has_clock() => {
                self.method("step", true, &[SMALL], result);
                format!("{object}.step(t, {})", self.int(10))
            },
            2 => {
                self.method("size", false, &[], result);
                format!("{object}.size()")
            },
            4 => {
                let operators = [("op_sub", "-"), ("op_div", "/"), ("op_bitwise_xor", "^"), ("op_lshift", "<<")];
                let (name, operator) = self.choices.pick(&operators);
                self.method(name, false, &[SMALL], result);
                // An operator that has seen only ints may meet an object later.
                let left = choose! { self;
                    2 => object,
                    1 => format!("(if {} {{ {object} }} else {{ {} }})", self.late(), self.int(10)),
                };
                format!("({left} {operator} {})", self.choices.between(1, 9))
            },
            2 => {
                self.method("op_get_item", false, &[SMALL], result);
                format!("{object}[{}]", self.int(10))
            },
            1 => {
                self.counting_method("op_str", "", "\"<${self.n}>\"");
                format!("len(str({object}))")
            },
            1 => {
                self.member("LIMIT", |g, _| format!("const LIMIT = {};", g.literal(SMALL)));
                format!("{}.LIMIT", self.class_name())
            },
        }
    }

    pub fn test_of_object(&mut self) -> String {
        let object = self.container(Ty::Object);
        choose! { self;
            2 => self.equality(Ty::Object),
            12 if self.has(Operators) && !self.context.is_leaf => self.operator_comparison(&object),
            2 => format!("({object} is {})", self.class_name()),
            2 => {
                self.counting_method("op_eq", "other", "self.m % 3 == 0");
                format!("({object} {} {})", self.choices.pick(&["==", "!="]), self.expression(Ty::Object))
            },
            2 if !self.context.is_leaf => {
                self.method("op_lt", false, &[Ty::Object], Ty::Bool);
                format!("({object} < {})", self.expression(Ty::Object))
            },
            1 if !self.context.is_leaf => {
                self.method("op_contains", false, &[SMALL], Ty::Bool);
                format!("({} {} {object})", self.int(10), self.membership())
            },
        }
    }

    /// An assignment through `op_set_item`.
    pub fn object_statement(&mut self) -> String {
        self.method("op_get_item", false, &[SMALL], Ty::Int(20));
        self.member("op_set_item", |_, _| {
            "fn op_set_item(i, v) { self.n = (i ^ v) & 1023; }".into()
        });
        let (object, operator) = (
            self.variable(Ty::Object, false).text,
            self.choices.pick(&["=", "+="]),
        );
        format!("{object}[{}] {operator} {};", self.int(10), self.int(10))
    }

    /// A bound method or an object that can be called, as a function value.
    pub fn callable_object(&mut self) -> String {
        let (name, access) = self.choices.pick(&[("apply", ".apply"), ("op_call", "")]);
        self.method(name, false, &[SMALL], Ty::Int(20));
        format!("{}{access}", self.container(Ty::Object))
    }

    pub fn variant_of(&mut self, value: fn(&mut Self, Ty) -> String) -> String {
        self.require(ENUM);
        choose! { self;
            2 => self.choices.pick(&["Shape.Empty", "Shape.Last"]).into(),
            3 => format!("Shape.One({})", value(self, WIDE)),
            3 => format!("Shape.Two({}, {})", value(self, SMALL), value(self, Ty::Bool)),
            2 => format!("Shape.Measured({})", value(self, Ty::Number)),
        }
    }

    /// An object that yields `trips` items of this type through `op_next`.
    pub fn iterator(&mut self, trips: i64, item: Ty) -> String {
        let class = self.name("Steps");
        let stop = self.choices.pick(&["return;", "return ({ ; });"]);
        let body = self.hoisted(0, |g| {
            g.context.is_leaf = true;
            g.scope.push(Variable::counter("self.i", 1..=trips));
            g.routine(false, &[], item).1
        });
        let start = format!("{{\nif self.i >= {trips} {{ {stop} }}\nself.i += 1;");
        let next = format!("fn op_next() {}", body.replacen('{', &start, 1));
        let iterate = self.choices.pick(&[
            "",
            "fn op_iter() { self }",
            "fn op_iter() { self.i = 0; self }",
        ]);
        self.require(&format!(
            "class {class} {{\nvar i = 0;\n{iterate}\n{next}\n}}"
        ));
        format!("{class}()")
    }

    /// An object whose `op_iter` gives this iterable.
    pub fn iterable_object(&mut self, iterable: &str) -> String {
        self.require("class Bag {\nvar items;\nfn op_iter() { self.items }\n}");
        format!("Bag({iterable})")
    }

    /// A resource for `with`, which logs its opening and closing, and may fail at either.
    pub fn resource(&mut self) -> String {
        let opened = self.log("self.id");
        let closed = self.log("-self.id");
        self.require(&format!(
            "class Guard {{\nvar id;\nvar fault = 0;\n\
             fn op_open() {{ {opened} assert(self.fault != 1); }}\n\
             fn close() {{ {closed} assert(self.fault != 2); }}\n}}"
        ));
        match self.risks(30) {
            true => {
                let (id, fault) = (self.int(10), self.choices.between(1, 2));
                format!("Guard({id}, {fault} * int({}))", self.late())
            }
            false => format!("Guard({})", self.int(10)),
        }
    }
}
