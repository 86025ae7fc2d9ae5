//! Operator methods that only compute and allocate, which the tier inlines within an expression.
//!
//! A method may use those that come before it here: `norm`, then `op_mul`, then `op_mod`.

use super::scope::{Frame, SMALL, Ty, Variable, prefix};
use super::{Feature::*, Generator};

const COMPARISONS: [(&str, &str); 5] = [
    ("op_le", "<="),
    ("op_gt", ">"),
    ("op_ge", ">="),
    ("op_ne", "!="),
    ("op_eq", "=="),
];

impl Generator<'_> {
    /// Gives the classes a method without effects, which starts from the int that `seed` writes.
    fn pure_method(
        &mut self,
        name: &'static str,
        parameter: Option<Ty>,
        result: Ty,
        seed: fn(&mut Self) -> String,
    ) {
        self.member(name, |g, class| {
            let (features, fuel) = (g.features, g.fuel);
            // Some would have effects, and the others could compare objects, and so recurse.
            for feature in [Calls, Jumps, Match, Enums, Objects, Lists, ChangingTypes] {
                g.features[feature as usize] = false;
            }
            g.enter_function(result);
            g.frames.push(Frame::bare());
            (g.context.is_leaf, g.context.expression_depth, g.fuel) = (true, 1, 3);
            let argument = parameter.map(|ty| g.bind(prefix(ty), ty, false));
            let other = argument
                .as_deref()
                .filter(|_| parameter == Some(Ty::Object));
            for object in other.into_iter().chain(["self"]) {
                let fields = ["n", "m"].map(|field| format!("{object}.{field}"));
                g.scope
                    .extend(fields.map(|it| Variable::new(&it, *g.item, false)));
            }
            let seed = seed(g);
            let body = g.pure_body(class, &seed, result);
            g.frames.pop();
            (g.features, g.fuel) = (features, fuel);
            format!("fn {name}({}) {{\n{body}\n}}", argument.unwrap_or_default())
        });
    }

    fn pure_body(&mut self, class: &str, seed: &str, result: Ty) -> String {
        let local = self.bind("k", SMALL, false);
        let value = |g: &mut Self| {
            let int = g.int(10);
            match result {
                Ty::Object if g.choices.percent(10) => "self".into(),
                Ty::Object if g.choices.percent(25) => format!("{class}(m = {local}, n = {int})"),
                Ty::Object => format!("{class}({local}, {int})"),
                Ty::Bool => format!("({local} {} {int})", g.comparison()),
                _ => format!("({local} ^ {int})"),
            }
        };
        let count = self.choices.pick(&[0, 1, 1, 2]);
        let steps = self.several(count, "\n", |g| {
            let test = choose! { g;
                3 => format!("{local} & {} == 0", g.choices.pick(&[1, 2, 3])),
                2 => g.compare(SMALL, SMALL),
            };
            choose! { g;
                3 => format!("if {test} {{ {local} = {local} / 2 + {}; }}", g.int(9)),
                2 => format!("if {test} {{ {local} ^= 5; }} else {{ {local} = {}; }}", g.int(10)),
                2 => format!("if {test} {{ return {}; }}", value(g)),
            }
        });
        format!("var {local} = {seed};\n{steps}\n{}", value(self))
    }

    /// An int from the fields of `self` and from what else is in scope.
    fn own_seed(&mut self) -> String {
        format!("(self.n % 509 + {})", self.int(9))
    }

    fn norm_seed(&mut self) -> String {
        self.pure_method("norm", None, SMALL, Self::own_seed);
        "self.norm()".into()
    }

    fn scaling(&mut self) {
        self.pure_method("op_mul", Some(SMALL), Ty::Object, |g| {
            choose! { g; 2 => g.own_seed(), 1 => g.norm_seed(), }
        });
    }

    /// An object from a chain of at most `depth` operators.
    pub fn operator_chain(&mut self, depth: usize) -> String {
        if depth == 0 {
            return choose! { self;
                3 => self.container(Ty::Object),
                2 => self.construct(Self::atom),
            };
        }
        let left = self.operator_chain(depth - 1);
        choose! { self;
            4 => {
                self.scaling();
                format!("({left} * {})", self.int(10))
            },
            3 => {
                self.pure_method("op_bitwise_and", Some(Ty::Object), Ty::Object, Self::own_seed);
                format!("({left} & {})", self.operator_chain(depth / 2))
            },
            2 => {
                self.scaling();
                self.pure_method("op_mod", Some(SMALL), Ty::Object, |_| "((self * 3).n & 1023)".into());
                format!("({left} % {})", self.int(10))
            },
            2 => {
                self.pure_method("op_neg", None, Ty::Object, Self::own_seed);
                format!("(-{left})")
            },
        }
    }

    pub fn int_of_operators(&mut self) -> String {
        let depth = self.choices.pick(&[1, 1, 2, 0]);
        let object = self.operator_chain(depth);
        choose! { self;
            3 if depth > 0 => format!("({object}.{} % 1021)", self.choices.pick(&["n", "m"])),
            2 => {
                self.pure_method("op_rshift", Some(SMALL), SMALL, Self::own_seed);
                format!("({object} >> {})", self.int(10))
            },
            2 => format!("int({})", self.operator_comparison(&object)),
        }
    }

    pub fn operator_comparison(&mut self, left: &str) -> String {
        let (name, mut operator) = COMPARISONS[self.choices.weighted(&[1, 1, 1, 3, 2])];
        self.pure_method(name, Some(Ty::Object), Ty::Bool, Self::own_seed);
        // `!=` falls back on `op_eq`, but only where there is no `op_ne`.
        if name == "op_ne" && self.choices.percent(70) {
            self.pure_method("op_eq", Some(Ty::Object), Ty::Bool, Self::own_seed);
        } else if name == "op_eq" && self.choices.percent(40) {
            operator = "!=";
        }
        format!("({left} {operator} {})", self.operator_chain(0))
    }
}
