//! Expressions of any type: the forms that all types share, and the places that hold values.
//!
//! Every expression is written so that it can stand as an operand or a receiver.

use super::collections::LONGEST;
use super::numbers::int_text;
use super::scope::{SMALL, Ty, Variable, WIDE};
use super::{Feature::*, Generator};

const DEEPEST_EXPRESSION: u32 = 4;

impl Generator<'_> {
    pub fn expression(&mut self, ty: Ty) -> String {
        let depth = self.context.expression_depth;
        let is_atom = self.choices.percent(12 + 22 * depth as usize);
        if is_atom || depth >= DEEPEST_EXPRESSION || self.fuel <= 0 {
            return self.atom(ty);
        }
        self.fuel -= 1;
        let costly_parts = self.costly_parts;
        self.context.expression_depth += 1;
        let text = self.compound(ty);
        self.context.expression_depth = depth;
        // Computing it again, after other statements, tempts the optimiser to reuse a stale value.
        let is_plain = self.costly_parts == costly_parts && !text.contains(['{', '|']);
        if is_plain
            && text.len() < 40
            && matches!(ty, Ty::Int(_) | Ty::Float | Ty::Bool | Ty::Number)
        {
            self.scope.push(Variable::new(&text, ty, false));
        }
        text
    }

    pub fn atom(&mut self, ty: Ty) -> String {
        if self
            .choices
            .percent(if let Ty::Int(_) | Ty::Float | Ty::Str = ty {
                25
            } else {
                5
            })
        {
            return self.literal(ty);
        }
        let variable = self.variable(ty, false);
        self.fit(variable.text, variable.ty, ty)
    }

    pub fn fit(&mut self, text: String, from: Ty, to: Ty) -> String {
        match (from, to) {
            (Ty::Int(from), Ty::Int(to)) => self.narrow(text, from, to),
            _ => text,
        }
    }

    pub fn literal(&mut self, ty: Ty) -> String {
        match ty {
            Ty::Int(bits) => int_text(self.int_value(bits)),
            Ty::Float => self.float_literal(),
            Ty::Bool => self.choices.pick(&["false", "true"]).into(),
            Ty::Str => self.string_literal(),
            Ty::Number | Ty::Any => {
                let ty = self.first_type(ty);
                self.literal(ty)
            }
            Ty::List(&item) => {
                // All items are alike, so that the list starts unboxed.
                let (item, length) = (self.first_type(item), self.list_length(item));
                format!("[{}]", self.several(length, ", ", |g| g.literal(item)))
            }
            Ty::Dict(&key) => self.dict_of(key, Self::literal),
            Ty::Object => self.construct(Self::literal),
            Ty::Variant => self.variant_of(Self::literal),
            Ty::Function => self.function_literal(),
        }
    }

    /// What a value of a changing type starts as.
    fn first_type(&mut self, ty: Ty) -> Ty {
        match ty {
            Ty::Number => choose! { self; 4 => SMALL, 1 => Ty::Float, },
            Ty::Any => choose! { self; 3 => WIDE, 2 => Ty::Bool, 1 => Ty::Float, 1 => Ty::Str, },
            _ => ty,
        }
    }

    /// An expression whose value may be kept, and so must not be able to grow.
    pub fn stored(&mut self, ty: Ty) -> String {
        let text = self.expression(ty);
        match ty {
            Ty::Str if text.contains(['(', '$']) => format!("({text} + \"wxyz\")[:{LONGEST}]"),
            _ => text,
        }
    }

    fn compound(&mut self, ty: Ty) -> String {
        let is_scalar = matches!(ty, Ty::Int(_) | Ty::Float | Ty::Bool | Ty::Number);
        let same = |g: &mut Self| g.scoped(|g| g.stored(ty));
        choose! { self;
            44 => self.operation(ty),
            16 if self.has_places(ty) => {
                let (text, held) = self.inner_place(ty);
                self.fit(text, held, ty)
            },
            4 => format!("(if {} {{ {} }} else {{ {} }})", self.condition(), same(self), same(self)),
            2 => self.change(ty, ty),
            12 if self.has(Calls) && self.can_call(ty) => self.call(ty),
            4 if self.has(Match) || self.has(Enums) => {
                format!("({})", self.match_with(true, &mut |g| format!("{{ {} }}", same(g))))
            },
            1 => self.scoped(|g| format!("({{\n{}\n{}\n}})", g.effect(), same(g))),
            1 if self.has(Errors) => {
                let attempt = self.scoped(|g| {
                    g.context.is_caught = true;
                    same(g)
                });
                format!("(try {{ {attempt} }} catch _ {{ {} }})", same(self))
            },
            1 if self.has(Jumps) => {
                let (condition, jump) = self.jump();
                format!("(if {condition} {{ {jump} }} else {{ {} }})", same(self))
            },
            1 if self.has(Jumps) => self.labelled_value(ty),
            3 if is_scalar && self.has(Errors) && self.has(WrongTypes) => {
                let wrong = self.choices.pick(&["2.0", "null", "true", "7", "(-0.5)", "({ ; })"]);
                format!("(if {} {{ {wrong} }} else {{ {} }})", self.late(), same(self))
            },
        }
    }

    fn operation(&mut self, ty: Ty) -> String {
        match ty {
            Ty::Int(bits) => self.int_operation(bits),
            Ty::Float => self.float_operation(),
            Ty::Bool => self.bool_operation(),
            Ty::Str => self.string_operation(),
            Ty::Number => self.number_operation(),
            Ty::Any => self.any_operation(),
            Ty::List(item) => self.list_operation(item),
            Ty::Dict(&key) => self.dict_of(key, Self::expression),
            Ty::Object => self.object_operation(),
            Ty::Variant => self.variant_of(Self::expression),
            Ty::Function => self.function_value(),
        }
    }

    /// A condition that seldom has one value throughout.
    pub fn condition(&mut self) -> String {
        self.scoped(|g| {
            g.context.expression_depth += 1;
            choose! { g;
                5 => g.bool_operation(),
                2 => g.expression(Ty::Bool),
                2 => g.late(),
                2 if g.has_counter() => g.probe_comparison(),
            }
        })
    }

    /// A value of one type at first, and of another later.
    pub fn change(&mut self, first: Ty, later: Ty) -> String {
        let [first, later] = [first, later].map(|ty| self.scoped(|g| g.stored(ty)));
        self.switch(&first, &later)
    }

    /// One value at first, and another later.
    pub fn switch(&mut self, first: &str, later: &str) -> String {
        choose! { self;
            3 => format!("(if {} {{ {later} }} else {{ {first} }})", self.late()),
            // A cold branch exits before any guard meets the new value, so this form has none.
            2 => format!("[{first}, {later}][int({})]", self.late()),
        }
    }

    fn any_operation(&mut self) -> String {
        let first = self.first_type(Ty::Any);
        let later = match self.any_type() {
            Ty::List(Ty::Any) => Ty::Str,
            other => other,
        };
        choose! { self;
            5 => self.change(first, later),
            2 => {
                let odd = self.choices.pick(&["null", "({ ; })", "(0..3)", "Int", "\"\"", "[]"]);
                format!("(if {} {{ {odd} }} else {{ {} }})", self.late(), self.atom(Ty::Any))
            },
            1 => self.stored(later),
        }
    }

    pub fn test_of_any(&mut self) -> String {
        let value = self.expression(Ty::Any);
        choose! { self;
            3 => format!("({value} is {})", self.choices.pick(&["Int", "Float", "Bool", "String", "List"])),
            2 => format!("({value} {} null)", self.choices.pick(&["==", "!=", "is"])),
            2 => format!("({value} == {})", self.expression(Ty::Any)),
            1 => format!("({value} is {})", self.expression(Ty::Any)),
            1 => format!("is_unit({value})"),
            1 => format!("(type({value}) == \"int\")"),
            1 => format!("callable({value})"),
            1 if self.has(Errors) && self.context.is_caught => format!("(not {value})"),
            1 if self.has(Errors) && self.context.is_caught => format!("({value} - 1 < 3)"),
        }
    }

    /// The type of list item that stands for `ty`, if the program has such lists.
    fn as_item(&self, ty: Ty) -> Option<&'static Ty> {
        let items = [
            &Ty::Float,
            &Ty::Bool,
            &Ty::Str,
            &Ty::Number,
            &Ty::Any,
            &Ty::Object,
        ];
        let mut items = items
            .into_iter()
            .chain([&Ty::Variant, &Ty::Function, self.row()]);
        let item = if let Ty::Int(_) = ty {
            Some(self.item)
        } else {
            items.find(|&&it| it == ty)
        };
        item.filter(|_| self.has(Lists))
    }

    pub fn has_places(&self, ty: Ty) -> bool {
        self.as_item(ty).is_some()
            || (self.has(Objects) && self.has_field(ty))
            || (self.has(Dicts) && matches!(ty, Ty::Int(_)))
    }

    /// An element, field or entry that can hold this type, with the type that it does hold.
    pub fn inner_place(&mut self, ty: Ty) -> (String, Ty) {
        let item = self.as_item(ty);
        let held = if let Ty::Int(_) = ty { *self.item } else { ty };
        let text = choose! { self;
            3 if item.is_some() => self.element(Ty::List(item.unwrap_or(self.item))),
            4 if self.has(Objects) && self.has_field(ty) => self.field(ty),
            4 if self.has(Dicts) && matches!(ty, Ty::Int(_)) => self.entry(),
        };
        (text, held)
    }

    /// Something that can be assigned a value of this type, with the type that it holds.
    pub fn place(&mut self, ty: Ty) -> (String, Ty) {
        if self.has_places(ty)
            && self
                .choices
                .percent(if let Ty::List(_) = ty { 15 } else { 50 })
        {
            return self.inner_place(ty);
        }
        let variable = self.variable(ty, true);
        (variable.text, variable.ty)
    }

    /// A container to index or take a field of. Mostly a variable, so that accesses meet.
    pub fn container(&mut self, ty: Ty) -> String {
        if ty == Ty::Object && self.has(Crowds) && self.choices.percent(40) {
            return self.one_of_crowd(ty);
        }
        match self.choices.percent(20) {
            true => self.expression(ty),
            false => self.variable(ty, false).text,
        }
    }
}
