//! Rules out overflow by bounding what a round starts from.
//!
//! A test of each sum and product would cost more than the arithmetic. So the planner finds the
//! widest bounds on the *sources* (elements, fixed values and counters) within which intervals show
//! that nothing overflows, and the code tests only those. Factors get a tighter bound than others.
//! Elements of 32 bits get one only if the loop cannot do without.

use rustc_hash::FxHashMap;

use super::super::forms::{Form, Forms};
use super::super::linear::STRIP;
use super::super::strip::Strip;
use super::super::{Obstacle, Refusal};
use super::conversions::Conversions;
use super::roles::{Fold, Roles};
use crate::ir::{
    BinaryOp, CheckedOp, Cpu, Function, Lane, Op, Type, UnaryOp, Value, VectorOp, Width,
};
use crate::passes::range::Interval;

/// Ints of up to this many bits are divided, and converted without the CPU's help, as floats.
pub(super) const FLOAT_BITS: u32 = 50;
/// A sum may begin with this many bits, and change by as many in a strip.
const SUM_BITS: u32 = 61;

/// What is tried for the bound on 32-bit elements. Any tighter, and real data would seldom pass.
const ELEMENT_BITS: std::ops::Range<u32> = 15..31;

/// Which of the three bounds a source must keep.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Bound {
    Loose,
    Tight,
    Element,
}

pub(super) struct Ranges {
    /// The sources that have a bound, in order.
    pub sources: Vec<(Value, Bound)>,
    /// How many bits each bound allows, besides the sign.
    pub bits: [u32; 3],
    intervals: FxHashMap<Value, Interval>,
    /// The comparisons that the intervals decide.
    verdicts: FxHashMap<Value, bool>,
    conversions: Conversions,
    /// The sums that are checked.
    sums: Vec<Value>,
}

struct Planner<'a> {
    f: &'a Function,
    forms: &'a Forms,
    roles: &'a Roles,
    cpu: &'a dyn Cpu,
    lane: Lane,
    element_bits: Option<u32>,
    bounds: FxHashMap<Value, Bound>,
    intervals: FxHashMap<Value, Interval>,
    conversions: Conversions,
    /// Whether the factors of each checked product must fit in half a lane.
    halves: bool,
}

pub(super) fn of_bits(bits: u32) -> Interval {
    Interval::new(-1 << bits, !(-1 << bits))
}

/// Whether a product can be made from the low halves of its factors, and if they are signed.
pub(super) fn as_halves(factors: [Interval; 2]) -> Option<bool> {
    let fit = |limit: Interval| factors.iter().all(|&it| limit.contains(it));
    (fit(of_bits(31)).then_some(true)).or(fit(Interval::new(0, u32::MAX.into())).then_some(false))
}

pub(super) fn is_power_of_two(f: &Function, value: Value) -> bool {
    f.bits(value)
        .is_some_and(|int| int > 0 && int.count_ones() == 1)
}

/// The first of these that can be planned: with no bound on 32-bit elements, or with the widest.
pub(super) fn with_widest_elements<T>(
    mut plan: impl FnMut(Option<u32>) -> Result<T, Refusal>,
) -> Result<T, Refusal> {
    plan(None).or_else(|_| {
        let least = plan(Some(ELEMENT_BITS.start))?;
        let wider = Vec::from_iter(ELEMENT_BITS.skip(1));
        match wider.partition_point(|&bits| plan(Some(bits)).is_ok()) {
            0 => Ok(least),
            count => plan(Some(wider[count - 1])),
        }
    })
}

/// The operand of `max(x, 0 - x)`.
pub(super) fn inside_abs(f: &Function, node: Value) -> Option<Value> {
    let negates = |negated: Value, x: Value| match (f[negated].op, &f[negated].args[..]) {
        (Op::Checked(CheckedOp::Sub), &[Value::ZERO, inner]) => inner == x,
        _ => false,
    };
    let (a, b) = (f[node].op == Op::Binary(BinaryOp::Max)).then(|| f.pair(node))?;
    [(a, b), (b, a)]
        .into_iter()
        .find_map(|(x, negated)| negates(negated, x).then_some(x))
}

impl Ranges {
    pub fn new(
        f: &Function,
        (forms, roles): (&Forms, &Roles),
        cpu: &dyn Cpu,
        lane: Lane,
        element_bits: Option<u32>,
    ) -> Result<Self, Refusal> {
        let mut planner = Planner {
            f,
            forms,
            roles,
            cpu,
            lane,
            element_bits,
            bounds: FxHashMap::default(),
            intervals: FxHashMap::default(),
            conversions: Conversions::default(),
            halves: !cpu.has_lanes(VectorOp::Binary(BinaryOp::Mul), lane) && lane == Lane::I64,
        };
        planner.bound_elements();
        let _ = planner.evaluate([63; 2]);
        // An inner loop has no strip of its own to test the fixed floats.
        if !roles.needed.is_empty() {
            planner.conversions = Conversions::new(f, forms, &roles.terms, |it| planner.range(it));
            planner.intervals.extend(&planner.conversions.results);
            let _ = planner.evaluate([63; 2]);
        }
        planner.find_sources();
        // Any tighter, and real data would seldom pass.
        let least = 12;
        planner.halves &= planner.evaluate([least + 4; 2]).is_ok();
        (planner.evaluate([least; 2])).map_err(|at| Refusal(Obstacle::Overflow, f[at].origin))?;
        let mut widest = |least: u32, most: u32, bits: &dyn Fn(u32) -> [u32; 2]| {
            let wider = Vec::from_iter(least + 1..=most);
            least + wider.partition_point(|&it| planner.evaluate(bits(it)).is_ok()) as u32
        };
        // A narrow lane has no use for a larger factor, and a product that may wrap has no interval.
        let tight = widest(least, if lane < Lane::I64 { 30 } else { 62 }, &|bits| {
            [bits; 2]
        });
        let bits = [widest(tight, 62, &|loose| [loose, tight]), tight];
        let _ = planner.evaluate(bits);
        let verdict = |&node: &Value| match (f[node].op, &f[node].args[..]) {
            (Op::Compare(cond), &[a, b]) if forms.is_varying(node) => Some((
                node,
                Interval::decide(cond, planner.range(a), planner.range(b))?,
            )),
            _ => planner
                .conversions
                .is_within_limit(f, node)
                .then_some((node, true)),
        };
        let verdicts = roles.needed.iter().filter_map(verdict).collect();
        let mut sources = Vec::from_iter(planner.bounds);
        sources.sort_unstable();
        let checked = (roles.folded.iter()).filter(|&&it| matches!(f[it].op, Op::Checked(_)));
        let mut sums = Vec::from_iter(checked.map(|it| roles.fold_of[it]));
        sums.dedup();
        Ok(Self {
            sources,
            bits: [bits[0], bits[1], element_bits.unwrap_or(0)],
            intervals: planner.intervals,
            verdicts,
            conversions: planner.conversions,
            sums,
        })
    }

    pub fn of(&self, f: &Function, node: Value) -> Interval {
        self.intervals
            .get(&node)
            .copied()
            .unwrap_or_else(|| natural(f, node))
    }

    pub fn verdict(&self, comparison: Value) -> Option<bool> {
        self.verdicts.get(&comparison).copied()
    }

    /// Whether the operand of a conversion to an int is known to have at most [`FLOAT_BITS`].
    pub fn is_small_float(&self, conversion: Value) -> bool {
        self.conversions.results.contains_key(&conversion)
    }

    /// The operand that a term is sure to equal, if it is a clamp or a mask that changes nothing.
    pub fn same_as(&self, f: &Function, term: Value) -> Option<Value> {
        let (Op::Binary(op), &[a, b]) = (f[term].op, &f[term].args[..]) else {
            return None;
        };
        let [left, right] = [a, b].map(|it| self.of(f, it));
        let is_same = match op {
            BinaryOp::Min => left.max <= right.min,
            BinaryOp::Max => left.min >= right.max,
            BinaryOp::And => right.constant().is_some_and(|mask| {
                mask & mask.wrapping_add(1) == 0 && Interval::new(0, mask).contains(left)
            }),
            _ => false,
        };
        is_same.then_some(a)
    }

    /// Adds the tests of the sources that are known when a strip begins.
    pub fn test(&self, strip: &mut Strip) {
        self.conversions.test(strip);
        for &sum in &self.sums {
            let start = strip.start(sum);
            strip.bound(start, SUM_BITS);
        }
        for &(source, bound) in &self.sources {
            let (forms, bits) = (strip.forms, self.bits[bound as usize]);
            if let Form::Affine(affine) = forms.of(source) {
                strip.bound_terms(affine.terms());
                let last = strip.in_last_round(affine);
                strip.bound(last, bits);
            }
            if !forms.is_varying(source) || strip.round.carried.iter().any(|it| it.old == source) {
                let start = strip.start(source);
                strip.bound(start, bits);
            }
        }
    }
}

/// An unsigned element is tested as it is, which leaves it one more bit.
pub(super) fn is_unsigned_element(f: &Function, source: Value, bound: Bound) -> bool {
    bound == Bound::Element && natural(f, source).min >= 0
}

/// The interval of a source without a bound.
fn natural(f: &Function, value: Value) -> Interval {
    match f[value].op {
        Op::Const(int) => Interval::only(int),
        Op::Unary(UnaryOp::BoolToInt) => Interval::BOOL,
        Op::Load(access) => Interval::loaded(f, access),
        _ => Interval::ALL,
    }
}

impl Planner<'_> {
    fn nodes(&self) -> impl DoubleEndedIterator<Item = Value> + use<'_> {
        self.roles.terms.iter().chain(&self.roles.folded).copied()
    }

    fn is_source(&self, node: Value) -> bool {
        let op = self.f[node].op;
        !self.forms.is_varying(node)
            || matches!(op, Op::Load(_) | Op::Param | Op::Unary(UnaryOp::FloatToInt))
    }

    fn range(&self, node: Value) -> Interval {
        self.intervals
            .get(&node)
            .copied()
            .unwrap_or_else(|| natural(self.f, node))
    }

    fn sums(&self, node: Value) -> bool {
        let fold = self.roles.fold_of.get(&node);
        let mut folds = self.roles.folds.iter();
        folds.any(|(it, kind)| Some(&it.old) == fold && *kind == Fold::Ints(BinaryOp::Add))
    }

    /// What a node asks of its operands for its own sake.
    fn demand(&self, node: Value) -> Option<Bound> {
        let inst = &self.f[node];
        let scales = || is_power_of_two(self.f, inst.args[1]);
        match inst.op {
            Op::Checked(CheckedOp::Mul) | Op::Overflows(CheckedOp::Mul) if !scales() => {
                Some(Bound::Tight)
            }
            _ if self.lane < Lane::I64 && self.needs_whole_operands(node) => Some(Bound::Loose),
            Op::Checked(_) | Op::Overflows(_) => Some(Bound::Loose),
            Op::Div(_) | Op::Rem(_) if !scales() => Some(Bound::Loose),
            Op::Unary(op @ UnaryOp::IntToFloat) if !self.converts(op) => Some(Bound::Loose),
            _ => None,
        }
    }

    /// Whether a narrow lane must hold all of each operand, and not just its low bits.
    fn needs_whole_operands(&self, node: Value) -> bool {
        use BinaryOp::{Max, Min, Sar, Shr};
        match self.f[node].op {
            Op::Compare(_) | Op::Div(_) | Op::Rem(_) | Op::Binary(Min | Max | Sar | Shr) => true,
            Op::Unary(UnaryOp::IntToFloat | UnaryOp::Popcnt) => true,
            _ => self.roles.fold_of.contains_key(&node),
        }
    }

    fn bound_elements(&mut self) {
        let is_large = |&&node: &&Value| matches!(self.f[node].op, Op::Load(it) if matches!(it.width, Width::I32 | Width::U32));
        let elements = (self.roles.terms.iter()).filter(|_| self.element_bits.is_some());
        self.bounds = (elements.filter(is_large).map(|&it| (it, Bound::Element))).collect();
    }

    fn converts(&self, op: UnaryOp) -> bool {
        self.cpu.has_lanes(VectorOp::Unary(op), Lane::I64)
    }

    /// Works back from the nodes that need small operands, until it finds ones that are.
    fn find_sources(&mut self) {
        let (f, mut demands) = (self.f, FxHashMap::default());
        let ask = |demands: &mut FxHashMap<Value, Bound>, node: Value, bound: Bound| {
            let enough = if bound == Bound::Tight { 32 } else { 48 };
            let is_large = self.range(node).magnitude() >> enough != 0 && f.bits(node).is_none();
            if f[node].ty == Type::I64 && is_large && !self.roles.fold_of.contains_key(&node) {
                let known = demands.entry(node).or_insert(bound);
                *known = bound.max(*known);
            }
        };
        let checks_sums = (self.roles.folded.iter()).any(|&it| matches!(f[it].op, Op::Checked(_)));
        for node in self.nodes().rev().filter(|&node| !self.is_source(node)) {
            let mut bound = self.demand(node).max(demands.get(&node).copied());
            if f[node].op == Op::Binary(BinaryOp::Mul) && bound.is_some() {
                bound = Some(Bound::Tight);
            }
            if checks_sums && self.sums(node) {
                bound = bound.max(Some(Bound::Loose));
            }
            for &arg in &f[node].args {
                bound.inspect(|&bound| ask(&mut demands, arg, bound));
            }
        }
        demands.retain(|&node, _| self.is_source(node));
        self.bounds.extend(demands);
    }

    /// Works out every interval for these bounds. Fails with the first node that may go wrong.
    fn evaluate(&mut self, bits: [u32; 2]) -> Result<(), Value> {
        let (f, mut fault) = (self.f, None);
        for (&source, &bound) in &self.bounds {
            let bits = [bits[0], bits[1], self.element_bits.unwrap_or(0)][bound as usize];
            let bits = bits + u32::from(is_unsigned_element(f, source, bound));
            let range = natural(f, source).within(of_bits(bits));
            self.intervals.insert(source, range);
            let wraps = matches!(self.forms.of(source), Form::Affine(it) if !it.fits(f));
            fault = fault.or(wraps.then_some(source));
        }
        // Only the change in a sum matters, and no other fold does arithmetic.
        for (carried, _) in &self.roles.folds {
            self.intervals.insert(carried.old, Interval::only(0));
        }
        let roles = self.roles;
        for &node in roles.terms.iter().chain(&roles.folded) {
            if self.is_source(node) {
                continue;
            }
            let (range, mut is_safe) = self.interval(node);
            self.intervals.insert(node, range);
            let is_checked = matches!(f[node].op, Op::Checked(_));
            if self.sums(node) && is_checked {
                is_safe &= range.magnitude() < (1 << SUM_BITS) / STRIP as u64;
            }
            fault = fault.or((!is_safe).then_some(node));
        }
        fault.map_or(Ok(()), Err)
    }

    /// A node's interval, and whether its lanes are sure to be right.
    fn interval(&self, node: Value) -> (Interval, bool) {
        let inst = &self.f[node];
        let range = |position: usize| self.range(inst.args[position]);
        let is_small = |it: Interval| it.magnitude() <= 1 << FLOAT_BITS;
        match inst.op {
            Op::Checked(op) | Op::Overflows(op) => {
                let exact = Interval::exact(op, range(0), range(1));
                let needs_halves =
                    self.halves && op == CheckedOp::Mul && !is_power_of_two(self.f, inst.args[1]);
                let is_cheap = !needs_halves || as_halves([range(0), range(1)]).is_some();
                (exact.clamped(), exact.fitted().is_some() && is_cheap)
            }
            Op::Unary(op @ UnaryOp::IntToFloat) => {
                (Interval::ALL, self.converts(op) || is_small(range(0)))
            }
            _ if inst.ty != Type::I64 => (Interval::ALL, true),
            Op::Unary(UnaryOp::BoolToInt) => (Interval::BOOL, true),
            Op::Unary(op) => (Interval::unary(op, range(0)), true),
            Op::Binary(_) if inside_abs(self.f, node).is_some() => {
                (Interval::new(0, range(0).max.max(range(1).max)), true)
            }
            Op::Binary(op) => (Interval::binary(op, range(0), range(1)), true),
            Op::Select => (range(1).hull(range(2)), true),
            Op::Div(_) | Op::Rem(_) => {
                let is_safe = is_power_of_two(self.f, inst.args[1]) || is_small(range(0));
                match inst.op {
                    Op::Div(_) => (Interval::quotient(range(0), range(1)), is_safe),
                    _ => (Interval::remainder(range(0), range(1)), is_safe),
                }
            }
            _ => (Interval::ALL, true),
        }
    }
}
