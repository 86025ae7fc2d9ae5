//! What is known about integers at one point: their intervals, and how pairs of them compare.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::Interval;
use crate::ir::fold::with_constant;
use crate::ir::{BinaryOp, Cond, Function, Op, Type, UnaryOp, Value};

/// A set of the five ways in which two integers can compare, as signed and as unsigned.
type Orders = u8;

const EQUAL: Orders = 1;
/// Less in both senses.
const LESS: Orders = 2;
/// Greater in both senses.
const GREATER: Orders = 4;
/// Only the first is negative, so it is less as signed and greater as unsigned.
const FIRST_NEGATIVE: Orders = 8;
const SECOND_NEGATIVE: Orders = 16;
const ANY_ORDER: Orders = 31;

fn orders(cond: Cond) -> Orders {
    match cond {
        Cond::Eq => EQUAL,
        Cond::Lt => LESS | FIRST_NEGATIVE,
        Cond::Gt => GREATER | SECOND_NEGATIVE,
        Cond::ULt => LESS | SECOND_NEGATIVE,
        Cond::UGt => GREATER | FIRST_NEGATIVE,
        Cond::Ne | Cond::Le | Cond::Ge | Cond::ULe | Cond::UGe => {
            ANY_ORDER & !orders(cond.negated())
        }
    }
}

/// How many steps of `a < b <= c` are followed, and how many parts of one condition are learnt.
const MAX_CHAIN: usize = 3;
const MAX_PARTS: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Fact {
    pub range: Interval,
    /// A value that this one does not exceed, and whether it is strictly less.
    pub below: Option<(Value, bool)>,
    pub trailing_zeros: u32,
}

impl From<Interval> for Fact {
    fn from(range: Interval) -> Self {
        Self {
            range,
            below: None,
            trailing_zeros: 0,
        }
    }
}

enum Undo {
    Fact(Value, Fact),
    Relation((Value, Value), Orders),
}

pub(super) struct Facts {
    values: Vec<Fact>,
    relations: FxHashMap<(Value, Value), Orders>,
    log: Vec<Undo>,
}

impl Facts {
    pub fn new(f: &Function) -> Self {
        let values = f.insts.iter().map(|inst| match inst.op {
            Op::Const(bits) if inst.ty != Type::F64 => Interval::only(bits).into(),
            _ => Interval::ALL.into(),
        });
        Self {
            values: values.collect(),
            relations: FxHashMap::default(),
            log: Vec::new(),
        }
    }

    pub fn of(&self, value: Value) -> Fact {
        self.values[value.index()]
    }

    pub fn range(&self, value: Value) -> Interval {
        self.of(value).range
    }

    /// Records what holds wherever `value` exists.
    pub fn define(&mut self, value: Value, fact: Fact) {
        self.values[value.index()] = fact;
    }

    /// Makes room for a value that did not exist when the analysis began.
    pub fn introduce(&mut self, value: Value, range: Interval) {
        let count = self.values.len().max(value.index() + 1);
        self.values.resize(count, Interval::ALL.into());
        self.define(value, range.into());
    }

    /// A point that [`forget`](Self::forget) can return to.
    pub fn mark(&self) -> usize {
        self.log.len()
    }

    pub fn forget(&mut self, mark: usize) {
        for undo in self.log.drain(mark..).rev() {
            match undo {
                Undo::Fact(value, fact) => self.values[value.index()] = fact,
                Undo::Relation(pair, orders) => drop(self.relations.insert(pair, orders)),
            }
        }
    }

    fn refine(&mut self, value: Value) -> &mut Fact {
        self.log.push(Undo::Fact(value, self.of(value)));
        &mut self.values[value.index()]
    }

    pub fn narrow(&mut self, value: Value, range: Interval) {
        let narrowed = self.range(value).within(range);
        if narrowed != self.range(value) {
            self.refine(value).range = narrowed;
        }
    }

    /// Learns that a bool has the given value.
    pub fn assume(&mut self, f: &Function, cond: Value, holds: bool) {
        let mut parts: SmallVec<[(Value, bool); 4]> = smallvec![(cond, holds)];
        for _ in 0..MAX_PARTS {
            let Some((cond, holds)) = parts.pop() else {
                break;
            };
            self.narrow(cond, Interval::only(holds.into()));
            match (f[cond].op, holds) {
                (Op::Unary(UnaryOp::Not), _) => parts.push((f[cond].args[0], !holds)),
                (Op::Binary(BinaryOp::And), true) | (Op::Binary(BinaryOp::Or), false) => {
                    parts.extend(f[cond].args.iter().map(|&part| (part, holds)));
                }
                (Op::Compare(test), _) => {
                    let (a, b) = f.pair(cond);
                    self.relate(f, if holds { test } else { test.negated() }, a, b);
                }
                _ => {}
            }
        }
    }

    fn relate(&mut self, f: &Function, cond: Cond, a: Value, b: Value) {
        for (cond, a, b) in [(cond, a, b), (cond.swapped(), b, a)] {
            if f.bits(a).is_some() {
                continue;
            }
            let known = self.relations.entry((a, b)).or_insert(ANY_ORDER);
            self.log.push(Undo::Relation((a, b), *known));
            *known &= orders(cond);
            self.bound(f, cond, a, b);
        }
        if (cond, b) == (Cond::Eq, Value::ZERO)
            && let Some((x, mask)) = with_constant(f, Op::Binary(BinaryOp::And), a)
        {
            let zeros = &mut self.refine(x).trailing_zeros;
            *zeros = mask.trailing_ones().max(*zeros);
        }
    }

    /// Narrows `a`, given how it compares with `b`.
    fn bound(&mut self, f: &Function, cond: Cond, a: Value, b: Value) {
        let (Interval { min, max }, other) = (self.range(a), self.range(b));
        let strict = matches!(cond, Cond::Lt | Cond::Gt | Cond::ULt | Cond::UGt);
        let (upper, lower) = (
            other.max.saturating_sub(strict.into()),
            other.min.saturating_add(strict.into()),
        );
        let (range, is_below) = match cond {
            Cond::Eq => (other, false),
            Cond::Ne if other.constant() == Some(min) => {
                (Interval::new(min.saturating_add(1), max), false)
            }
            Cond::Ne if other.constant() == Some(max) => {
                (Interval::new(min, max.saturating_sub(1)), false)
            }
            Cond::Lt | Cond::Le => (Interval::new(min, upper), true),
            Cond::Gt | Cond::Ge => (Interval::new(lower, max), false),
            Cond::ULt | Cond::ULe if other.min >= 0 => (Interval::new(0, upper), true),
            Cond::UGt | Cond::UGe if min >= 0 => (Interval::new(lower, max), false),
            _ => return,
        };
        self.narrow(a, range);
        if is_below && f.bits(b).is_none() {
            self.refine(a).below = Some((b, strict));
        }
    }

    /// The ways `a` can compare with `b`, from their intervals and what was learnt of the pair.
    fn direct_orders(&self, a: Value, b: Value) -> Orders {
        if a == b {
            return EQUAL;
        }
        let (x, y) = (self.range(a), self.range(b));
        let possible = [
            (EQUAL, x.min <= y.max && y.min <= x.max),
            (
                LESS,
                x.min.max(0) < y.max && x.max >= 0 || x.min < y.max.min(-1) && y.min < 0,
            ),
            (
                GREATER,
                y.min.max(0) < x.max && y.max >= 0 || y.min < x.max.min(-1) && x.min < 0,
            ),
            (FIRST_NEGATIVE, x.min < 0 && y.max >= 0),
            (SECOND_NEGATIVE, y.min < 0 && x.max >= 0),
        ];
        let possible = possible
            .into_iter()
            .filter(|&(_, is_possible)| is_possible)
            .fold(0, |all, (order, _)| all | order);
        possible & self.relations.get(&(a, b)).copied().unwrap_or(ANY_ORDER)
    }

    /// Whether a chain of bounds shows that `a <= b`, and if so whether strictly.
    fn chain(&self, mut a: Value, b: Value) -> Option<bool> {
        let (mut strict, mut found) = (false, None);
        for _ in 0..MAX_CHAIN {
            let Some((next, step_is_strict)) = self.of(a).below else {
                break;
            };
            (a, strict) = (next, strict | step_is_strict);
            let possible = self.direct_orders(a, b);
            if possible & orders(Cond::Gt) == 0 {
                found = found.max(Some(strict || possible & EQUAL == 0));
            }
        }
        found
    }

    /// The result of a comparison, if only one is possible.
    pub fn decide(&self, cond: Cond, a: Value, b: Value) -> Option<bool> {
        let mut possible = self.direct_orders(a, b);
        if let Some(strict) = self.chain(a, b) {
            possible &= orders(if strict { Cond::Lt } else { Cond::Le });
        }
        if let Some(strict) = self.chain(b, a) {
            possible &= orders(if strict { Cond::Gt } else { Cond::Ge });
        }
        match possible & orders(cond) {
            0 => Some(false),
            holding => (holding == possible).then_some(true),
        }
    }

    /// The value of a bool, if it is known here. More may be known than where it was computed.
    pub fn truth(&self, f: &Function, cond: Value) -> Option<bool> {
        match (self.range(cond).constant(), f[cond].op) {
            (Some(bits), _) => Some(bits != 0),
            (None, Op::Compare(test)) => self.decide(test, f[cond].args[0], f[cond].args[1]),
            _ => None,
        }
    }
}
