//! Expressions of a loop counter whose every value is known while generating.
//!
//! They put an operation exactly on its limit, or one past it, at a moment when the loop is
//! compiled. That is where a range analysis that is off by one gives itself away.

use super::numbers::int_text;
use super::scope::bits_of;
use super::{Feature::*, Generator};

#[derive(Clone)]
pub struct Probe {
    pub text: String,
    /// Its value at each value of the counter.
    values: Vec<i64>,
}

type Operation = fn(i64, i64) -> Option<i64>;

impl Probe {
    pub fn low(&self) -> i64 {
        self.values.iter().copied().min().unwrap_or(0)
    }

    pub fn high(&self) -> i64 {
        self.values.iter().copied().max().unwrap_or(0)
    }

    pub fn bits(&self) -> u32 {
        bits_of(self.low()).max(bits_of(self.high()))
    }

    fn constant(&self, value: i64) -> Probe {
        let values = vec![value; self.values.len()];
        Probe {
            text: int_text(value),
            values,
        }
    }

    /// Fills in `A` and `B` of the template, unless the operation would ever raise.
    fn apply(&self, template: &str, operation: Operation, other: &Probe) -> Option<Probe> {
        let pairs = self.values.iter().zip(&other.values);
        Some(Probe {
            values: pairs
                .map(|(&a, &b)| operation(a, b))
                .collect::<Option<_>>()?,
            text: template.replace('A', &self.text).replace('B', &other.text),
        })
    }

    /// The text of this plus the constant that turns the value `from` into `to`.
    fn moved(&self, from: i64, to: i128) -> String {
        let distance = to - i128::from(from);
        match (i64::try_from(distance), i64::try_from(-distance)) {
            (Ok(0), _) | (Err(_), Err(_)) => self.text.clone(),
            (_, Ok(down @ 0..)) | (Err(_), Ok(down)) => {
                format!("({} - {})", self.text, int_text(down))
            }
            (Ok(up), _) => format!("({} + {})", self.text, int_text(up)),
        }
    }
}

impl Generator<'_> {
    pub fn has_clock(&self) -> bool {
        self.scope.iter().any(|variable| variable.text == "t")
    }

    pub fn has_counter(&self) -> bool {
        self.scope.iter().any(|variable| variable.values.is_some())
    }

    /// An iteration of the outermost loop that compiled code can run.
    pub fn moment(&mut self) -> i64 {
        self.choices.between(self.warm + 1, self.trips - 1)
    }

    /// A condition that is false until the loop is compiled, and true at some time after.
    pub fn late(&mut self) -> String {
        if !self.has_clock() {
            let variable = self.variable(super::SMALL, false).text;
            return format!("({variable} & 7) == {}", self.choices.below(8));
        }
        let moment = self.moment();
        choose! { self;
            4 => format!("t >= {moment}"),
            3 => format!("t == {moment}"),
            2 => format!("t >= {moment} and t < {}", moment + self.choices.between(2, 6)),
            3 => format!("t >= {moment} and t % {} == 0", self.choices.between(2, 4)),
        }
    }

    /// Whether to let an operation fail.
    pub fn risks(&mut self, percent: usize) -> bool {
        let percent = if self.context.is_caught {
            percent
        } else {
            percent / 5
        };
        self.has(Errors) && self.choices.percent(percent)
    }

    /// A probe. There must be a counter in scope.
    pub fn probe(&mut self) -> Probe {
        let counter = self.find(|variable| variable.values.is_some());
        let (text, values) = counter
            .and_then(|it| Some((it.text, it.values?)))
            .unwrap_or_default();
        let counter = Probe {
            text,
            values: values.to_vec(),
        };
        let mut probe = counter.clone();
        for _ in 0..self.choices.pick(&[0, 1, 1, 2, 2, 3]) {
            probe = self.step(&probe, &counter).unwrap_or(probe);
        }
        probe
    }

    /// One of the probe's values, from a time when the loop is compiled.
    fn sample(&mut self, probe: &Probe) -> i64 {
        let first = if probe.values.len() as i64 > self.warm {
            self.warm as usize
        } else {
            0
        };
        self.choices.pick(&probe.values[first..])
    }

    fn step(&mut self, probe: &Probe, counter: &Probe) -> Option<Probe> {
        let (sample, small) = (self.sample(probe), self.choices.between(-9, 9));
        let (mask, count) = (
            self.choices.pick(&[7, 1, 3, 15, 6, -4, -2]),
            self.shift_count(),
        );
        let (template, operation, constant): (_, Operation, _) = choose! { self;
            8 => ("(A - B)", i64::checked_sub, sample),
            3 => ("(B - A)", |a, b| b.checked_sub(a), sample),
            2 => ("(A + B)", i64::checked_add, small),
            3 => ("(A * B)", i64::checked_mul, small),
            2 if self.has(IntEdges) => ("(A * B)", i64::checked_mul, self.int_value(58)),
            3 => ("(A / B)", i64::checked_div, small),
            4 => ("(A % B)", i64::checked_rem, small),
            1 => ("(B / A)", |a, b| b.checked_div(a), self.int_value(63)),
            1 => ("(B % A)", |a, b| b.checked_rem(a), self.int_value(63)),
            1 => ("A.rem_euclid(B)", i64::checked_rem_euclid, small),
            3 => ("(A & B)", |a, b| Some(a & b), mask),
            2 => ("(A | B)", |a, b| Some(a | b), mask),
            2 => ("(A ^ B)", |a, b| Some(a ^ b), mask),
            2 => ("(A << B)", |a, b| a.checked_shl(b.try_into().ok()?), count),
            2 => ("(A >> B)", |a, b| a.checked_shr(b.try_into().ok()?), count),
            2 => ("(A >>> B)", |a, b| Some((a as u64).checked_shr(b.try_into().ok()?)? as i64), count),
            1 => ("min(A, B)", |a, b| Some(a.min(b)), sample),
            1 => ("max(A, B)", |a, b| Some(a.max(b)), sample),
            1 => ("(if A < B { B } else { A })", |a, b| Some(a.max(b)), sample),
            2 => ("abs(A)", |a, _| a.checked_abs(), 0),
            2 => ("(-A)", |a, _| a.checked_neg(), 0),
            1 => ("(~A)", |a, _| Some(!a), 0),
            1 => ("A.wrapping_add(B)", |a, b| Some(a.wrapping_add(b)), i64::MAX.wrapping_sub(sample)),
            1 => ("A.wrapping_mul(B)", |a, b| Some(a.wrapping_mul(b)), self.int_value(63)),
            1 => ("A.count_ones()", |a, _| Some(a.count_ones().into()), 0),
            1 => ("A.leading_zeros()", |a, _| Some(a.leading_zeros().into()), 0),
            1 => ("A.trailing_zeros()", |a, _| Some(a.trailing_zeros().into()), 0),
        };
        match self.choices.percent(20) {
            true => probe.apply(template, operation, counter),
            false => probe.apply(template, operation, &probe.constant(constant)),
        }
    }

    /// An int that reaches one end of `low..=high`, or passes it by one. It does not pass the other.
    pub fn probe_within(&mut self, low: i64, high: i64) -> String {
        let mut probe = self.probe();
        if probe.high().abs_diff(probe.low()) > high.abs_diff(low) {
            let mask = probe.constant((1 << (high.abs_diff(low) + 1).ilog2()) - 1);
            probe = probe
                .apply("(A & B)", |a, b| Some(a & b), &mask)
                .unwrap_or(mask);
        }
        let excess = i128::from(self.risks(50));
        match self.choices.percent(35) {
            false => probe.moved(probe.high(), i128::from(high) + excess),
            true => probe.moved(probe.low(), i128::from(low) - excess),
        }
    }

    /// An int that is `value` at some moment, and near it at others.
    pub fn probe_through(&mut self, value: i64) -> String {
        let probe = self.probe();
        let sample = self.sample(&probe);
        probe.moved(sample, value.into())
    }

    /// Arithmetic that only just fits an int, or only just does not.
    pub fn probe_limit(&mut self) -> String {
        let (probe, excess) = (self.probe(), i64::from(self.risks(60)));
        let (text, low, high) = (&probe.text, probe.low(), probe.high());
        let floor = probe.moved(low, i128::from(i64::MIN) + 1 - i128::from(excess));
        let largest = high.saturating_abs().max(low.saturating_abs()).max(2);
        let factor = i64::MAX / largest + excess;
        choose! { self;
            6 => self.probe_within(i64::MIN, i64::MAX),
            2 => format!("({} - {text})", int_text(i64::MIN.saturating_add(high).saturating_sub(excess))),
            2 => format!("({} - {text})", int_text(i64::MAX.saturating_add(low).saturating_add(excess))),
            4 => format!("({text} * {})", int_text(factor * self.choices.pick(&[1, -1]))),
            1 => format!("(-{floor})"),
            1 => format!("abs({floor})"),
            2 => format!("({floor} {} {})", self.choices.pick(&["/", "%"]), self.minus_one()),
            1 => format!("({} ** 2)", self.probe_within(-3_037_000_499, 3_037_000_499)),
            3 => {
                let edge = self.choices.pick(&[1 << 32, 1 << 31, -1 << 31, 1 << 53]);
                self.probe_through(edge)
            },
            3 => {
                // The branch, not the loop, is what bounds the operand.
                let bound = self.sample(&probe);
                let (test, edge) = match self.choices.below(4) {
                    0 => ("<", i128::from(i64::MAX) + 1 + i128::from(excess)),
                    1 => ("<=", i128::from(i64::MAX) + i128::from(excess)),
                    2 => (">", i128::from(i64::MIN) - 1 - i128::from(excess)),
                    _ => (">=", i128::from(i64::MIN) - i128::from(excess)),
                };
                let (near, bound) = (probe.moved(bound, edge), int_text(bound));
                match self.choices.percent(40) {
                    false => format!("(if {text} {test} {bound} {{ {near} }} else {{ 0 }})"),
                    true => format!("(if not ({text} {test} {bound}) {{ 0 }} else {{ {near} }})"),
                }
            },
        }
    }

    fn minus_one(&mut self) -> String {
        choose! { self;
            1 => "(-1)".into(),
            1 => self.probe_within(-4, -1),
            1 => format!("({} | (-1))", self.probe().text),
        }
    }

    /// A comparison that is on the brink of always, or never, holding.
    pub fn probe_comparison(&mut self) -> String {
        let probe = self.probe();
        let bound =
            choose! { self; 3 => self.sample(&probe), 1 => probe.low(), 1 => probe.high(), };
        format!("({} {} {})", probe.text, self.comparison(), int_text(bound))
    }
}
