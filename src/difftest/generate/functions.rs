//! Functions, closures and callbacks, and the ways of calling them.

use super::collections::LONGEST;
use super::scope::{Frame, SMALL, Ty, Variable, WIDE, prefix, type_value};
use super::{Feature::*, Generator};

/// Calls through a chain of functions multiply, so a program has only a few.
const MOST_FUNCTIONS: usize = 4;

#[derive(Clone)]
pub struct Function {
    name: String,
    takes_clock: bool,
    /// For a recursive function, the mask of its first parameter, which counts down.
    depth_mask: Option<i64>,
    parameters: Vec<Ty>,
    /// Whether an optional parameter named `extra` follows.
    has_extra: bool,
    result: Ty,
    is_leaf: bool,
    /// The most times that one of its statements runs in a call.
    repeats: i64,
}

impl Generator<'_> {
    pub fn enter_function(&mut self, result: Ty) {
        let context = &mut self.context;
        context.targets.clear();
        context.yields = None;
        (context.result, context.is_callee) = (Some(result), true);
        (context.expression_depth, context.block_depth) = (0, 2);
    }

    fn parameters(&mut self, takes_clock: bool, types: &[Ty]) -> Vec<String> {
        let mut names = Vec::new();
        if takes_clock {
            self.scope.push(Variable::counter("t", 0..self.trips));
            names.push("t".into());
        }
        names.extend(types.iter().map(|&ty| self.bind(prefix(ty), ty, true)));
        names
    }

    /// The parameter list and body of a method.
    pub fn routine(
        &mut self,
        takes_clock: bool,
        parameters: &[Ty],
        result: Ty,
    ) -> (String, String) {
        self.enter_function(result);
        let parameters = self.parameters(takes_clock, parameters).join(", ");
        (parameters, self.body(|g| g.stored(result)))
    }

    /// A function's block, which ends with the value that `last` writes.
    fn body(&mut self, last: impl FnOnce(&mut Self) -> String) -> String {
        // However little is left, a function does something.
        self.fuel = self.fuel.max(2);
        self.frames.push(Frame::bare());
        let count = self.choices.pick(&[0, 1, 1, 2]);
        let (statements, last) = (self.statements(count), last(self));
        self.frames.pop();
        match self.choices.percent(25) {
            true => format!("{{\n{statements}\nreturn {last};\n}}"),
            false => format!("{{\n{statements}\n{last}\n}}"),
        }
    }

    fn callable(&self, ty: Ty) -> impl Iterator<Item = &Function> {
        let functions = self.frames.iter().flat_map(|frame| &frame.functions);
        functions.filter(move |it| {
            (it.result == ty || matches!((it.result, ty), (Ty::Int(_), Ty::Int(_))))
                && (it.is_leaf || !self.context.is_leaf)
                && (self.has_clock() || !it.takes_clock)
                && self.can_afford(it.repeats)
        })
    }

    pub fn can_call(&self, ty: Ty) -> bool {
        self.functions_made < MOST_FUNCTIONS || self.callable(ty).next().is_some()
    }

    pub fn call(&mut self, ty: Ty) -> String {
        let known: Vec<_> = self.callable(ty).cloned().collect();
        let wants_new = self.functions_made < MOST_FUNCTIONS && self.choices.percent(30);
        let function = match known.is_empty() || wants_new {
            true => self.declare_function(ty),
            false => self.choices.pick(&known),
        };
        self.scoped(|g| g.repeat(function.repeats));
        let depth = (function.depth_mask).map(|mask| format!("({} & {mask})", self.int(63)));
        let call = self.call_with(&function, depth);
        self.fit(call, function.result, ty)
    }

    fn call_with(&mut self, function: &Function, depth: Option<String>) -> String {
        let name = &function.name;
        let mut arguments: Vec<_> = function
            .takes_clock
            .then(|| "t".into())
            .into_iter()
            .collect();
        arguments.extend(depth);
        arguments.extend(function.parameters.iter().map(|&ty| self.stored(ty)));
        if function.has_extra && self.choices.percent(60) {
            let keyword = self.choices.pick(&["", "extra = "]);
            arguments.push(format!("{keyword}{}", self.int(10)));
        }
        let (all, are_positional) = (arguments.join(", "), !function.has_extra);
        choose! { self;
            30 => format!("{name}({all})"),
            1 if are_positional => format!("{name}(*[{all}])"),
            2 if are_positional && !arguments.is_empty() => {
                format!("({} |> {name}({}))", arguments[0], arguments[1..].join(", "))
            },
        }
    }

    fn declare_function(&mut self, ty: Ty) -> Function {
        self.functions_made += 1;
        let is_int = matches!(ty, Ty::Int(_));
        // The mask of the depth, and how many times each level calls the next.
        let (depth_mask, branches) = choose! { self;
            6 => (None, 0),
            2 if self.can_afford(8) => (Some(7), 1),
            2 if is_int && self.can_afford(15) => (Some(3), 2),
        };
        let count = self.choices.pick(&[1, 1, 2, 2, 0, 3, 7]);
        let mut function = Function {
            name: self.name("f"),
            takes_clock: self.has_clock() && !self.choices.percent(25),
            depth_mask,
            parameters: (0..count).map(|_| self.any_type()).collect(),
            has_extra: self.choices.percent(15),
            result: if is_int { self.int_type() } else { ty },
            is_leaf: self.context.is_leaf,
            repeats: 1,
        };
        let (owner, repeats) = (self.owner(), self.context.repeats);
        let most_outside = std::mem::replace(&mut self.most_repeats, repeats);
        let text = self.hoisted(owner, |g| g.definition(&function, branches));
        function.repeats = self.most_repeats / repeats;
        self.most_repeats = self.most_repeats.max(most_outside);
        self.frames[owner].prelude.push(text);
        self.frames[owner].functions.push(function.clone());
        function
    }

    fn definition(&mut self, function: &Function, branches: usize) -> String {
        let result = function.result;
        self.enter_function(result);
        let mut names = self.parameters(function.takes_clock, &[]);
        if let Some(mask) = function.depth_mask {
            self.repeat(if branches == 1 { 8 } else { 15 });
            self.scope.push(Variable::counter("depth", 0..=mask));
            names.push("depth".into());
        }
        for &ty in &function.parameters {
            names.push(self.bind(prefix(ty), ty, true) + &self.annotation(ty));
        }
        if function.has_extra {
            names.push(format!("extra = {}", self.atom(SMALL)));
            self.scope.push(Variable::new("extra", SMALL, true));
        }
        let annotation = type_value(result).filter(|_| self.choices.percent(10));
        let annotation = annotation
            .map(|name| format!(" -> {name}"))
            .unwrap_or_default();
        let body = self.body(|g| match branches {
            0 => g.stored(result),
            _ => g.recursion(function, branches),
        });
        format!(
            "fn {}({}){annotation} {body}",
            function.name,
            names.join(", ")
        )
    }

    fn recursion(&mut self, function: &Function, branches: usize) -> String {
        let result = function.result;
        let base = self.scoped(|g| g.stored(result));
        let again =
            |g: &mut Self, less: i64| g.call_with(function, Some(format!("depth - {less}")));
        let first = again(self, 1);
        let step = match result {
            Ty::Int(bits) if branches == 2 => {
                let less = self.choices.between(1, 2);
                let sum = format!("{first}.wrapping_add({})", again(self, less));
                choose! { self;
                    1 => self.narrow(sum, 63, bits),
                    1 if result != WIDE => format!("{first} - {}", again(self, less)),
                }
            }
            _ if self.choices.percent(30) => first,
            // Variables are live across the call, and there is work after it.
            _ => self.scoped(|g| {
                let name = g.bind("inner", result, false);
                let seen = g.observe(&name, result);
                format!("var {name} = {first};\n{seen}\n{}", g.stored(result))
            }),
        };
        format!("if depth <= 0 {{\n{base}\n}} else {{\n{step}\n}}")
    }

    fn lambda(&mut self, parameters: &[Ty], result: Ty) -> String {
        self.costly_parts += 1;
        self.enter_function(result);
        self.context.expression_depth = 1;
        let names = self.parameters(false, parameters).join(", ");
        let body = match self.fuel > 0 && self.choices.percent(35) {
            true => self.body(|g| g.stored(result)),
            false => self.stored(result),
        };
        format!("(|{names}| {body})")
    }

    /// A lambda for a built-in to call once for each item of a list.
    pub fn callback(&mut self, parameters: &[Ty], result: Ty) -> String {
        self.scoped(|g| {
            g.repeat(LONGEST);
            g.lambda(parameters, result)
        })
    }

    /// A function value that needs nothing declared.
    pub fn function_literal(&mut self) -> String {
        let (operator, constant) = (
            self.choices.pick(&["+", "*", "^", "-"]),
            self.literal(SMALL),
        );
        choose! { self;
            6 => format!("(|a| a {operator} {constant})"),
            1 => "abs".into(),
            2 => {
                self.require("fn counter(count) {\n|a| { count = (count + a + 1) % 1000; count }\n}");
                format!("counter({constant})")
            },
        }
    }

    pub fn function_value(&mut self) -> String {
        choose! { self;
            8 => self.scoped(|g| {
                g.context.is_leaf = true;
                g.lambda(&[SMALL], Ty::Int(20))
            }),
            1 => self.function_literal(),
            3 if self.has(Objects) => self.callable_object(),
        }
    }

    pub fn call_value(&mut self) -> String {
        self.costly_parts += 1;
        choose! { self;
            4 => format!("{}({})", self.expression(Ty::Function), self.int(10)),
            1 => format!("[{}].map({})[0]", self.int(10), self.variable(Ty::Function, false).text),
        }
    }

    /// Computes an int ever closer to the call limit, where inlined calls must count too.
    pub fn descent(&mut self) -> String {
        self.require(
            "fn descend(depth, f) {\nif depth <= 0 { f() } else { descend(depth - 1, f) }\n}",
        );
        self.costly_parts += 1;
        let value = self.scoped(|g| {
            g.enter_function(SMALL);
            g.context.is_caught = true;
            choose! { g;
                1 => g.int(10),
                3 if g.has(Operators) => g.int_of_operators(),
                3 if g.can_call(SMALL) => g.call(SMALL),
            }
        });
        let (start, limit) = (self.moment(), self.max_depth.unwrap_or(1));
        let call = format!("descend(max(t - {start}, 0) % {limit}, || {value})");
        let (seen, caught) = (self.observe(&call, WIDE), self.log("e"));
        format!("try {{\n{seen}\n}} catch e {{\n{caught}\n}}")
    }

    /// The nest's body as a function that a built-in calls, so that no loop is around it.
    pub fn driven_by_callback(&mut self) -> String {
        self.enter_function(SMALL);
        self.context.block_depth = 0;
        self.parameters(true, &[]);
        let body = self.outer_body();
        let (trips, value) = (self.trips, self.int(10));
        let call = format!("(0..{trips}).map(|t| {{\n{body}\n{value}\n}})");
        format!("print({call});")
    }
}
