//! The types that the generator tracks, the variables in scope, and declaring new ones.

use std::rc::Rc;

use super::functions::Function;
use super::{Feature::*, Generator};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ty {
    /// An int that should need no more than this many bits besides its sign.
    Int(u32),
    Float,
    Bool,
    Str,
    /// An int or a float, which tends to change part-way.
    Number,
    /// Anything but a list of itself.
    Any,
    List(&'static Ty),
    /// From keys of this type to ints.
    Dict(&'static Ty),
    Object,
    Variant,
    /// From one small int to another.
    Function,
}

pub const SMALL: Ty = Ty::Int(10);
pub const WIDE: Ty = Ty::Int(63);

#[derive(Clone)]
pub struct Variable {
    /// A name, or an earlier expression that is worth computing again.
    pub text: String,
    pub ty: Ty,
    pub is_writable: bool,
    /// For a counter, the values that it takes.
    pub values: Option<Rc<[i64]>>,
    /// For a counter, the list or string that it is an index of.
    pub indexes: Option<(String, Ty)>,
}

impl Variable {
    pub fn new(text: &str, ty: Ty, is_writable: bool) -> Variable {
        let text = text.into();
        Variable {
            text,
            ty,
            is_writable,
            values: None,
            indexes: None,
        }
    }

    pub fn counter(name: &str, values: impl Iterator<Item = i64>) -> Variable {
        let values: Rc<[i64]> = values.collect();
        let bits = values
            .iter()
            .map(|&value| bits_of(value))
            .max()
            .unwrap_or(0);
        let values = Some(values).filter(|values| !values.is_empty());
        Variable {
            values,
            ..Variable::new(name, Ty::Int(bits), false)
        }
    }
}

pub fn bits_of(value: i64) -> u32 {
    (64 - value.unsigned_abs().leading_zeros()).min(63)
}

/// The module or a named function: what has been declared at its start.
#[derive(Default)]
pub struct Frame {
    pub prelude: Vec<String>,
    pub variables: Vec<Variable>,
    pub functions: Vec<Function>,
    /// The names of the hash and the log that gather what it observes.
    pub sinks: Vec<String>,
    /// Whether its variables would go unseen, so that it should have none.
    pub is_bare: bool,
}

impl Frame {
    pub fn bare() -> Frame {
        Frame {
            is_bare: true,
            ..Frame::default()
        }
    }

    /// The statement that prints its variables.
    pub fn report(&self) -> String {
        let names = self.variables.iter().map(|variable| &variable.text);
        let names: Vec<_> = names.chain(&self.sinks).map(String::as_str).collect();
        format!("print({});", names.join(", "))
    }
}

/// A loop or block that a jump can name.
#[derive(Clone)]
pub struct Target {
    pub label: String,
    pub is_loop: bool,
    pub can_continue: bool,
    /// The type of value that a `break` must give.
    pub value: Option<Ty>,
    /// Whether leaving it ends the nest, which must not happen before that is compiled.
    pub is_outermost: bool,
}

/// Where the code being written stands.
#[derive(Clone)]
pub struct Context {
    pub targets: Vec<Target>,
    /// The type of value that a `return` must give.
    pub result: Option<Ty>,
    /// The type of value that a `yield` must give, where there may be one.
    pub yields: Option<Ty>,
    /// Whether `return` leaves something less than the whole nest.
    pub is_callee: bool,
    pub is_leaf: bool,
    /// Whether an error here lets the nest carry on.
    pub is_caught: bool,
    /// The most times that it can run.
    pub repeats: i64,
    pub expression_depth: u32,
    pub block_depth: u32,
}

impl Default for Context {
    fn default() -> Context {
        Context {
            targets: Vec::new(),
            result: None,
            yields: None,
            is_callee: false,
            is_leaf: false,
            is_caught: false,
            repeats: 1,
            expression_depth: 0,
            block_depth: 0,
        }
    }
}

impl Generator<'_> {
    /// Writes a part whose variables and changes of context end with it.
    pub fn scoped<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let (length, context) = (self.scope.len(), self.context.clone());
        let written = write(self);
        self.scope.truncate(length);
        self.context = context;
        written
    }

    /// Writes a part that goes at the start of the frame `owner`, and sees only what is there.
    pub fn hoisted<T>(&mut self, owner: usize, write: impl FnOnce(&mut Self) -> T) -> T {
        let (frames, scope) = (
            self.frames.split_off(owner + 1),
            std::mem::take(&mut self.scope),
        );
        let written = self.scoped(write);
        self.frames.extend(frames);
        self.scope = scope;
        written
    }

    /// The frame for a new declaration: the innermost that can take one, or else the module.
    pub fn owner(&mut self) -> usize {
        let innermost = self.frames.iter().rposition(|frame| !frame.is_bare);
        innermost.filter(|_| !self.choices.percent(25)).unwrap_or(0)
    }

    pub fn can_afford(&self, times: i64) -> bool {
        times <= 1 || (!self.context.is_leaf && self.context.repeats * times <= self.budget)
    }

    /// Notes that the code to come runs this many times more often.
    pub fn repeat(&mut self, times: i64) {
        self.context.repeats *= times.max(1);
        self.most_repeats = self.most_repeats.max(self.context.repeats);
        self.costly_parts += 1;
    }

    pub fn bind(&mut self, prefix: &str, ty: Ty, is_writable: bool) -> String {
        let name = self.name(prefix);
        self.scope.push(Variable::new(&name, ty, is_writable));
        name
    }

    pub fn visible(&self) -> impl Iterator<Item = &Variable> {
        let hoisted = self.frames.iter().flat_map(|frame| &frame.variables);
        hoisted.chain(&self.scope)
    }

    /// One of the variables that pass the test, more often a recent one.
    pub fn find(&mut self, test: impl Fn(&Variable) -> bool) -> Option<Variable> {
        let count = self.visible().filter(|it| test(it)).count();
        let mut index = || self.choices.below(count);
        let index = (count > 0).then(|| index().max(index()))?;
        self.visible().filter(|it| test(it)).nth(index).cloned()
    }

    /// A variable of this type, or for an int of any size. It is declared if need be.
    pub fn variable(&mut self, ty: Ty, must_be_writable: bool) -> Variable {
        let fits = |it: &Variable| {
            (it.ty == ty || matches!((it.ty, ty), (Ty::Int(_), Ty::Int(_))))
                && (it.is_writable || !must_be_writable)
        };
        let count = self
            .visible()
            .filter(|it| fits(it) && it.is_writable)
            .count();
        let wants_another = self.choices.percent([40, 30, 15, 6][count.min(3)]);
        match self.find(fits).filter(|_| !wants_another) {
            Some(variable) => variable,
            None => {
                let ty = if let Ty::Int(_) = ty {
                    self.int_type()
                } else {
                    ty
                };
                let is_writable = must_be_writable || !self.choices.percent(25);
                self.declare(ty, is_writable)
            }
        }
    }

    pub fn declare(&mut self, ty: Ty, is_writable: bool) -> Variable {
        let (owner, name) = (self.owner(), self.name(prefix(ty)));
        let value = self.hoisted(owner, |g| {
            let is_shared = matches!(ty, Ty::List(_) | Ty::Dict(_) | Ty::Object);
            let alias = g.find(|it| is_shared && it.ty == ty);
            match alias.filter(|_| g.choices.percent(45)) {
                Some(alias) => alias.text,
                None => g.literal(ty),
            }
        });
        let keyword = if is_writable || self.choices.percent(50) {
            "var"
        } else {
            "const"
        };
        let (annotation, variable) = (self.annotation(ty), Variable::new(&name, ty, is_writable));
        let frame = &mut self.frames[owner];
        frame
            .prelude
            .push(format!("{keyword} {name}{annotation} = {value};"));
        frame.variables.push(variable.clone());
        variable
    }

    pub fn annotation(&mut self, ty: Ty) -> String {
        let name = type_value(ty).filter(|_| self.choices.percent(10));
        name.map(|name| format!(": {name}")).unwrap_or_default()
    }

    pub fn int_type(&mut self) -> Ty {
        choose! { self;
            5 => SMALL,
            2 => Ty::Int(self.choices.pick(&[31, 32, 33])),
            4 => WIDE,
        }
    }

    /// A type that a list can hold.
    pub fn item_type(&mut self) -> &'static Ty {
        choose! { self;
            10 => self.item,
            5 if self.has(Floats) => &Ty::Float,
            2 => &Ty::Bool,
            2 if self.has(Strings) => &Ty::Str,
            5 if self.has(ChangingTypes) => &Ty::Number,
            4 if self.has(ChangingTypes) => &Ty::Any,
            3 if self.has(Objects) => &Ty::Object,
            3 if self.has(Enums) => &Ty::Variant,
            3 if self.has(Closures) => &Ty::Function,
            1 => self.row(),
        }
    }

    /// The type of a list of ints, which is also the row of a grid.
    pub fn row(&self) -> &'static Ty {
        match *self.item {
            SMALL => &Ty::List(&SMALL),
            WIDE => &Ty::List(&WIDE),
            _ => &Ty::List(&Ty::Int(31)),
        }
    }

    /// The type of a list that the program has already, or else of a new one.
    pub fn list_type(&mut self) -> (Ty, &'static Ty) {
        let known = self.find(|it| matches!(it.ty, Ty::List(_))).map(|it| it.ty);
        let item = match known {
            Some(Ty::List(item)) if !self.choices.percent(20) => item,
            _ => self.item_type(),
        };
        (Ty::List(item), item)
    }

    pub fn dict_type(&mut self) -> (Ty, Ty) {
        let key = choose! { self; 3 => &SMALL, 2 => &Ty::Str, };
        (Ty::Dict(key), *key)
    }

    pub fn any_type(&mut self) -> Ty {
        choose! { self;
            14 => self.int_type(),
            9 if self.has(Floats) => Ty::Float,
            3 => Ty::Bool,
            6 if self.has(Strings) => Ty::Str,
            6 if self.has(ChangingTypes) => Ty::Number,
            3 if self.has(ChangingTypes) => Ty::Any,
            3 if self.has(Lists) => self.list_type().0,
            1 if self.has(Dicts) => self.dict_type().0,
            3 if self.has(Objects) => Ty::Object,
            4 if self.has(Enums) => Ty::Variant,
            3 if self.has(Closures) => Ty::Function,
        }
    }
}

pub fn prefix(ty: Ty) -> &'static str {
    match ty {
        WIDE => "w",
        Ty::Int(_) => "n",
        Ty::Float => "x",
        Ty::Bool => "b",
        Ty::Str => "s",
        Ty::Number => "num",
        Ty::Any => "v",
        Ty::List(_) => "xs",
        Ty::Dict(_) => "d",
        Ty::Object => "p",
        Ty::Variant => "e",
        Ty::Function => "g",
    }
}

pub fn type_value(ty: Ty) -> Option<&'static str> {
    match ty {
        Ty::Int(_) => Some("Int"),
        Ty::Float => Some("Float"),
        Ty::Bool => Some("Bool"),
        Ty::Str => Some("String"),
        Ty::List(_) => Some("List"),
        Ty::Dict(_) => Some("Dict"),
        _ => None,
    }
}
