//! Int, float and bool expressions.

use super::scope::{SMALL, Ty, WIDE, bits_of};
use super::{Feature::*, Generator};

const NAN: &str = "(0.0 / 0.0)";

/// Floats at which comparing, rounding or converting changes its behaviour.
const FLOAT_EDGES: &[&str] = &[
    "0.0",
    "(-0.0)",
    NAN,
    "(1.0 / 0.0)",
    "(-1.0 / 0.0)",
    "1e308",
    "(-1e308)",
    "5e-324",
    "0.49999999999999994",
    "(-0.5)",
    "2.5",
    "4503599627370497.0",
    "9007199254740992.0",
    "9223372036854775808.0",
    "(-9223372036854775808.0)",
    "9223372036854774784.0",
    "4294967296.0",
];

pub fn int_text(value: i64) -> String {
    match value {
        0.. => value.to_string(),
        _ => format!("({value})"),
    }
}

impl Generator<'_> {
    pub fn int_value(&mut self, bits: u32) -> i64 {
        let value = choose! { self;
            8 => self.choices.between(0, 9),
            3 => self.choices.between(-9, -1),
            3 => self.choices.between(-300, 1000),
            2 => (1i64 << self.choices.below(bits as usize + 1)).wrapping_add(self.choices.between(-1, 1)),
            1 => (-1i64 << self.choices.below(bits as usize + 1)).wrapping_add(self.choices.between(-1, 1)),
            3 => self.choices.bytes(8) as i64 >> (63 - bits),
            5 if self.has(IntEdges) => {
                let edge = self.choices.pick(&[i64::MIN, 1 << 31, 1 << 32, -1 << 31, 1 << 53, 1 << 62]);
                edge.wrapping_add(self.choices.between(-2, 1))
            },
        };
        value >> bits_of(value).saturating_sub(bits)
    }

    pub fn float_literal(&mut self) -> String {
        choose! { self;
            6 => format!("{:?}", self.choices.between(0, 40) as f64 / 4.0),
            3 => format!("({:?})", self.choices.between(-999, 999) as f64 / 10.0),
            4 if self.has(FloatEdges) => self.choices.pick(FLOAT_EDGES).into(),
        }
    }

    pub fn shift_count(&mut self) -> i64 {
        choose! { self;
            4 => self.choices.between(1, 4),
            2 => self.choices.between(0, 63),
            2 => self.choices.pick(&[63, 0, 31, 32, 33, 61, 62]),
        }
    }

    pub fn comparison(&mut self) -> &'static str {
        self.choices.pick(&["<", "==", ">", "<=", ">=", "!="])
    }

    pub fn int(&mut self, bits: u32) -> String {
        self.expression(Ty::Int(bits))
    }

    /// Brings an int of `from` bits down to `to`.
    pub fn narrow(&mut self, text: String, from: u32, to: u32) -> String {
        if from <= to {
            return text;
        }
        let mask = (1i64 << to) - 1;
        choose! { self;
            4 => format!("({text} & {mask})"),
            4 => format!("({text} % {})", int_text(self.constant_divisor(to))),
            3 => format!("({text} % {})", mask.max(3) - 2),
            2 => format!("({text} >> {})", from - to),
            1 if to > 0 => format!("({text} >>> {})", 64 - to),
            1 => format!("min(max({text}, {}), {mask})", int_text(-mask)),
        }
    }

    fn constant_divisor(&mut self, bits: u32) -> i64 {
        let divisor = choose! { self;
            3 => self.choices.pick(&[3, 7, 10, 5, 6, 1, 641, 1_000_000_007]),
            3 => 1 << self.choices.between(1, 4),
            1 => 1 << self.choices.between(1, 63),
            2 => self.int_value(bits),
        };
        match divisor >> bits_of(divisor).saturating_sub(bits) {
            0 => 2,
            divisor if self.choices.percent(25) => divisor.wrapping_neg(),
            divisor => divisor,
        }
    }

    pub fn divisor(&mut self, bits: u32) -> String {
        if self.has_counter() && self.risks(25) {
            return self.probe_through(0);
        }
        let bits = self.choices.pick(&[bits.min(4), bits.min(32), bits]);
        choose! { self;
            8 => int_text(self.constant_divisor(63)),
            3 => format!("({} | 1)", self.int(bits)),
            2 => format!("(({} & {}) + 1)", self.int(63), (1i64 << bits.min(62)) - 1),
            2 if self.has_counter() => self.probe_within(1, 1 << 32),
            1 if self.has_counter() => self.probe_within(-1 << 31, -1),
        }
    }

    pub fn shift(&mut self) -> String {
        choose! { self;
            6 => self.shift_count().to_string(),
            2 => format!("({} & {})", self.int(10), if self.risks(20) { 64 } else { 63 }),
            2 if self.has_counter() => self.probe_within(0, 63),
        }
    }

    /// An operation that gives an int of about this size.
    pub fn int_operation(&mut self, bits: u32) -> String {
        // With more room than there is, it may overflow.
        let room = if bits > 30 && self.risks(15) {
            64
        } else {
            bits
        };
        let (less, part) = (
            room.saturating_sub(1),
            self.choices.below(bits as usize + 1) as u32,
        );
        let (text, size) = choose! { self;
            9 => (format!("({} + {})", self.int(less), self.int(less)), bits),
            6 => (format!("({} - {})", self.int(less), self.int(less)), bits),
            6 => (format!("({} * {})", self.int(part), self.int((room - part).min(63))), bits),
            6 => (format!("({} / {})", self.int(bits), self.divisor(bits)), bits),
            6 => (format!("({} % {})", self.int(bits), self.divisor(bits)), bits),
            2 => (format!("int({} % {} == 0)", self.int(63), self.divisor(4)), 1),
            1 => (format!("{}.rem_euclid({})", self.int(63), self.divisor(63)), 63),
            6 => {
                let operator = self.choices.pick(&["^", "&", "|"]);
                (format!("({} {operator} {})", self.int(bits), self.int(bits)), bits)
            },
            2 => (format!("({} >> {})", self.int(bits), self.shift()), bits),
            3 => (format!("({} {} {})", self.int(63), self.choices.pick(&["<<", ">>>"]), self.shift()), 63),
            2 => (format!("({}{})", self.choices.pick(&["-", "~", "-", "+"]), self.int(bits)), bits),
            1 => (format!("abs({})", self.int(bits)), bits),
            2 => (format!("{}({}, {})", self.min_or_max(), self.int(bits), self.int(bits)), bits),
            1 => (format!("({} ** {})", self.int(bits / 3), self.exponent()), bits),
            3 => {
                let method = self.choices.pick(&["mul", "add", "sub"]);
                (format!("{}.wrapping_{method}({})", self.int(63), self.int(63)), 63)
            },
            1 => {
                let side = self.choices.pick(&["left", "right"]);
                (format!("{}.rotate_{side}({})", self.int(63), self.shift()), 63)
            },
            1 => {
                let method = self.choices.pick(&["count_ones", "leading_zeros", "trailing_zeros"]);
                (format!("{}.{method}()", self.int(63)), 7)
            },
            2 => {
                let (operator, right) = choose! { self;
                    1 => ("<<", self.shift()),
                    2 => (self.choices.pick(&["+", "*"]), self.int(30)),
                };
                (format!("(({} {operator} {right}) & 0xFFFFFFFF)", self.int(32)), 32)
            },
            1 => (format!("int({})", self.expression(Ty::Bool)), 1),
            5 if self.has_counter() => {
                let probe = self.probe();
                let size = probe.bits();
                (probe.text, size)
            },
            14 if self.has_counter() && (self.has(IntEdges) || self.has(Errors)) => (self.probe_limit(), 63),
            5 if self.has(Floats) => self.rounded(Ty::Float),
            3 if self.has(ChangingTypes) => self.rounded(Ty::Number),
            7 if self.has(Lists) => self.int_of_list(),
            14 if self.has(Strings) => (self.int_of_string(), 21),
            10 if self.has(Dicts) => self.int_of_dict(),
            8 if self.has(Objects) && !self.context.is_leaf => (self.int_of_object(), 20),
            30 if self.has(Operators) && !self.context.is_leaf => (self.int_of_operators(), 20),
            8 if self.has(Closures) && !self.context.is_leaf => (self.call_value(), 20),
        };
        self.narrow(text, size, bits)
    }

    fn min_or_max(&mut self) -> &'static str {
        self.choices.pick(&["min", "max"])
    }

    fn exponent(&mut self) -> String {
        choose! { self;
            2 => self.choices.pick(&["2", "3", "1", "0"]).into(),
            1 => format!("({} & 3)", self.int(10)),
        }
    }

    fn rounded(&mut self, ty: Ty) -> (String, u32) {
        let function = self.choices.pick(&["int", "floor", "ceil", "round"]);
        let number = self.expression(ty);
        match self.risks(50) || (!self.has(FloatEdges) && self.choices.percent(50)) {
            true => (format!("{function}({number})"), 40),
            false => {
                let name = self.name("r");
                let fits = format!("{name} > -9e18 and {name} < 9e18");
                let value = format!("if {fits} {{ {function}({name}) }} else {{ 1 }}");
                (format!("({{ var {name} = {number}; {value} }})"), 63)
            }
        }
    }

    pub fn float_operation(&mut self) -> String {
        let operator = self.choices.pick(&["+", "*", "-", "/", "+", "*", "-", "%"]);
        let float = |g: &mut Self| g.expression(Ty::Float);
        choose! { self;
            10 => format!("({} {operator} {})", float(self), float(self)),
            2 => format!("({} {operator} {})", float(self), self.int(10)),
            2 => format!("({} {operator} {})", self.int(63), float(self)),
            2 => format!("({} * {} + {})", float(self), float(self), float(self)),
            2 => format!("float({})", self.int(63)),
            3 if self.has_counter() => format!("({} * 0.5)", self.probe_through(0)),
            2 if self.has_counter() && self.has(FloatEdges) => {
                format!("({} / {})", self.choices.pick(&["0.0", "1.0"]), self.probe_through(0))
            },
            2 => format!("(-{})", float(self)),
            2 => format!("abs({})", float(self)),
            1 => format!("sqrt(abs({}))", float(self)),
            1 if self.has(FloatEdges) => format!("sqrt({})", self.expression(Ty::Number)),
            2 => format!("{}({}, {})", self.min_or_max(), float(self), float(self)),
            1 => format!("({} ** {})", float(self), self.choices.pick(&["2", "0.5", "3", "(-1)", "2.0"])),
            1 if self.has(ChangingTypes) => format!("float({})", self.expression(Ty::Number)),
            1 => {
                let function = self.choices.pick(&["sin", "cos", "atan", "exp"]);
                self.require("use std::math;");
                format!("math.{function}({})", float(self))
            },
        }
    }

    /// An operation that tends to give an int at first, and a float later.
    pub fn number_operation(&mut self) -> String {
        let number = |g: &mut Self| g.expression(Ty::Number);
        choose! { self;
            5 => format!("({} {} {})", number(self), self.choices.pick(&["+", "-"]), number(self)),
            2 => format!("({} * {} % 1009)", number(self), number(self)),
            2 => format!("({} {} {})", number(self), self.choices.pick(&["/", "%"]), self.divisor(4)),
            6 => self.change(SMALL, Ty::Float),
            1 => self.change(Ty::Float, SMALL),
            2 => self.int(10),
            2 => format!("{}({}, {})", self.min_or_max(), number(self), number(self)),
            1 => format!("{}{})", self.choices.pick(&["abs(", "(-"]), number(self)),
            1 if self.has_counter() => format!("(2 ** {})", self.probe_within(-1, 6)),
        }
    }

    pub fn bool_operation(&mut self) -> String {
        let truth = |g: &mut Self| g.expression(Ty::Bool);
        choose! { self;
            8 => {
                let ty = self.int_type();
                self.compare(ty, ty)
            },
            5 if self.has_counter() => self.probe_comparison(),
            3 => format!("({} {} == 0)", self.int(63), self.choices.pick(&["% 2", "& 1", "% 3", "& 4"])),
            3 => {
                let bits = self.choices.pick(&[8, 52, 53, 63]);
                format!("({} % {} == 0)", self.int(bits), self.divisor(4))
            },
            1 => format!("({} {} [{}, 1, {}])", self.int(2), self.membership(), self.int(2), self.int(1)),
            2 => format!("({})", self.late()),
            4 => format!("({} {} {})", truth(self), self.choices.pick(&["and", "or"]), truth(self)),
            1 => format!("({} {} {})", truth(self), self.choices.pick(&["xor", "==", "!="]), truth(self)),
            2 => format!("(not {})", truth(self)),
            1 => format!("({} {} {})", self.int(5), self.membership(), self.range(12).0),
            8 if self.has(Floats) => self.compare(Ty::Float, Ty::Float),
            2 if self.has(Floats) => self.compare(WIDE, Ty::Float),
            1 if self.has(Floats) => self.compare(Ty::Float, WIDE),
            2 if self.has(Floats) => {
                // An int must not be rounded to be compared with a float.
                let int = self.variable(WIDE, false).text;
                format!("({int} {} float({int}))", self.comparison())
            },
            1 if self.has(Floats) => format!("{}.is_nan()", self.expression(Ty::Float)),
            4 if self.has(ChangingTypes) => self.compare(Ty::Number, Ty::Number),
            4 if self.has(ChangingTypes) => self.test_of_any(),
            7 if self.has(Strings) => self.test_of_string(),
            3 if self.has(Lists) => self.test_of_list(),
            6 if self.has(Dicts) => self.test_of_dict(),
            4 if self.has(Objects) => self.test_of_object(),
            4 if self.has(Enums) => self.equality(Ty::Variant),
        }
    }

    pub fn compare(&mut self, left: Ty, right: Ty) -> String {
        format!(
            "({} {} {})",
            self.expression(left),
            self.comparison(),
            self.expression(right)
        )
    }

    /// A comparison of floats that later meets an edge, most often NaN.
    pub fn edge_comparison(&mut self) -> String {
        let edge = choose! { self; 2 => NAN, 1 => self.choices.pick(FLOAT_EDGES), };
        let mut sides = [(); 2].map(|()| self.atom(Ty::Float));
        sides[0] = self.switch(&sides[0], edge);
        sides.rotate_left(self.choices.below(2));
        let (not, operator) = (self.choices.pick(&["", "", "not "]), self.comparison());
        format!("({not}({} {operator} {}))", sides[0], sides[1])
    }

    pub fn equality(&mut self, ty: Ty) -> String {
        let operator = self.choices.pick(&["==", "!=", "is", "is not"]);
        format!(
            "({} {operator} {})",
            self.expression(ty),
            self.expression(ty)
        )
    }

    pub fn membership(&mut self) -> &'static str {
        self.choices.pick(&["in", "not in"])
    }
}
