//! `match`, and the other statements that take values apart.

use super::classes::ENUM;
use super::scope::{SMALL, Ty, WIDE};
use super::{Feature::*, Generator};

/// Writes the block of one arm.
type Body<'a, G> = &'a mut dyn FnMut(&mut G) -> String;

/// A pattern in which each `#` is a name to bind, with the types of those names.
type Template = (&'static str, &'static [Ty]);

const VARIANTS: &[Template] = &[
    ("Shape.Empty", &[]),
    ("Shape.One(#)", &[WIDE]),
    ("Shape.Two(#, #)", &[SMALL, Ty::Bool]),
    ("Shape.Measured(#)", &[Ty::Number]),
    ("Shape.Last", &[]),
];

const NESTED_VARIANTS: &[Template] = &[
    ("Shape.One(0..=5)", &[]),
    ("Shape.Two(#, true)", &[SMALL]),
    ("Shape.Measured(#: Float)", &[Ty::Float]),
    ("Shape.One(1) | Shape.Two(1, _)", &[]),
];

const TYPES: &[Template] = &[
    ("0 | 1 | true", &[]),
    ("#: Int", &[WIDE]),
    ("#: Float", &[Ty::Float]),
    ("#: Bool", &[Ty::Bool]),
    ("null", &[]),
    ("_: String", &[]),
    ("[_, *_]", &[]),
];

const STRINGS: &[Template] = &[
    ("\"a\"", &[]),
    ("\"b\" | \"c\"", &[]),
    ("\"ï\"", &[]),
    ("\"1\"", &[]),
];

const ROWS: &[Template] = &[
    ("[#, #, _, _]", &[WIDE, WIDE]),
    ("[0..9, *_, #]", &[WIDE]),
    ("[_, #, *_]", &[WIDE]),
];

const FIELDS: &[Template] = &[("{n: 0..5, m: #}", &[WIDE]), ("{ok: true, n: #}", &[WIDE])];

impl Generator<'_> {
    fn pattern(&mut self, (text, types): Template) -> String {
        let bind = |text: String, &ty: &Ty| text.replacen('#', &self.bind("m", ty, true), 1);
        types.iter().fold(text.into(), bind)
    }

    fn match_arm(&mut self, pattern: Template, may_guard: bool, body: Body<Self>) -> String {
        self.scoped(|g| {
            let pattern = g.pattern(pattern);
            g.guarded_arm(&pattern, may_guard, body)
        })
    }

    fn guarded_arm(&mut self, pattern: &str, may_guard: bool, body: Body<Self>) -> String {
        match may_guard && self.choices.percent(15) {
            true => format!("case {pattern} if {} {}\n", self.condition(), body(self)),
            false => format!("case {pattern} {}\n", body(self)),
        }
    }

    /// Arms for some of the patterns, in their order.
    fn some_arms(&mut self, patterns: &[Template], percent: usize, body: Body<Self>) -> String {
        let mut arms = String::new();
        for &pattern in patterns {
            if self.choices.percent(percent) {
                arms += &self.match_arm(pattern, true, body);
            }
        }
        arms
    }

    pub fn match_with(&mut self, needs_value: bool, body: Body<Self>) -> String {
        let (subject, mut arms) = choose! { self;
            6 if self.has(Match) => self.int_arms(body),
            9 if self.has(Enums) => {
                self.require(ENUM);
                let subject = self.expression(Ty::Variant);
                let mut arms = self.some_arms(NESTED_VARIANTS, 15, body);
                if self.choices.percent(50) {
                    arms.extend(VARIANTS.iter().map(|&it| self.match_arm(it, false, body)));
                    return format!("match {subject} {{\n{arms}}}");
                }
                arms += &self.some_arms(VARIANTS, 50, body);
                arms += &self.match_arm(("_", &[]), false, body);
                return format!("match {subject} {{\n{arms}}}");
            },
            4 if self.has(ChangingTypes) => (self.expression(Ty::Any), self.some_arms(TYPES, 50, body)),
            3 if self.has(Strings) => (self.element(Ty::Str), self.some_arms(STRINGS, 70, body)),
            1 if self.has(Lists) => (self.expression(*self.row()), self.some_arms(ROWS, 60, body)),
            2 if self.has(Objects) => (self.expression(Ty::Object), self.some_arms(FIELDS, 70, body)),
        };
        if needs_value || arms.is_empty() || self.choices.percent(50) {
            arms += &self.match_arm(("_", &[]), false, body);
        }
        format!("match {subject} {{\n{arms}}}")
    }

    /// Arms dense enough for a jump table, and a subject that falls off both ends of it.
    fn int_arms(&mut self, body: Body<Self>) -> (String, String) {
        let first = choose! { self;
            5 => 0,
            2 => self.choices.between(-6, 100),
            1 if self.has(IntEdges) => self.choices.pick(&[i64::MIN, i64::MAX - 40, (1 << 31) - 3, (1 << 32) - 3]),
        };
        let (mut next, mut arms) = (first, String::new());
        for _ in 0..self.choices.pick(&[2, 3, 4, 5, 6, 8]) {
            let (pattern, width) = choose! { self;
                9 => (next.to_string(), 1),
                1 => (next.to_string(), 3),
                1 => (next.to_string(), 0),
                2 => (format!("{next} | {}", next + 1), 2),
                1 => (format!("{next}..{}", next + 2), 2),
                1 => (format!("{next}..={}", next + 2), 3),
            };
            arms += &self.scoped(|g| g.guarded_arm(&pattern, true, body));
            next += width;
        }
        let subject = choose! { self;
            2 => format!("({} % {}).wrapping_add({first})", self.int(63), next - first + 2),
            3 if self.has_clock() => format!("(t % {} - 1).wrapping_add({first})", next - first + 3),
            2 if self.has_counter() => self.probe_within(first, next.max(first + 1)),
            // Only the upper half of the subject tells it from a case.
            1 if self.has_clock() => format!("((t & 3 | int({}) << 32) ^ {first})", self.late()),
            1 if self.has(ChangingTypes) => self.expression(Ty::Number),
        };
        (subject, arms)
    }

    /// A statement that binds names by a pattern, for the statements after it.
    pub fn destructuring(&mut self) -> String {
        let (value, pattern): (_, Template) = choose! { self;
            3 => (format!("[{}, {}]", self.int(10), self.int(63)), ("[#, #]", &[SMALL, WIDE])),
            3 if self.has(Lists) => (self.expression(*self.row()), ("[#, *_, #]", &[WIDE, WIDE])),
            3 if self.has(Objects) => (self.expression(Ty::Object), ("{n: #, m: #}", &[WIDE, WIDE])),
            3 if self.has(Dicts) => (self.expression(Ty::Dict(&Ty::Str)), ("{a: #, c: #}", &[WIDE, WIDE])),
            2 if self.has(Enums) && self.context.is_caught => (self.expression(Ty::Variant), VARIANTS[1]),
        };
        format!("var {} = {value};", self.pattern(pattern))
    }

    pub fn if_var(&mut self) -> String {
        let (value, pattern): (_, Template) = choose! { self;
            2 => (format!("(if {} {{ {} }})", self.condition(), self.scoped(|g| g.int(10))), ("#", &[SMALL])),
            4 if self.has(Enums) => (self.expression(Ty::Variant), self.choices.pick(&VARIANTS[1..4])),
            3 if self.has(ChangingTypes) => (self.expression(Ty::Any), self.choices.pick(&TYPES[1..4])),
            3 if self.has(Dicts) => {
                let dict = self.container(Ty::Dict(&SMALL));
                (format!("{dict}.get({})", self.int(3)), ("#", &[WIDE]))
            },
            3 if self.has(Strings) => (format!("{}.find(\"a\")", self.expression(Ty::Str)), ("#", &[SMALL])),
        };
        self.scoped(|g| format!("if var {} = {value} {}", g.pattern(pattern), g.block()))
    }
}
