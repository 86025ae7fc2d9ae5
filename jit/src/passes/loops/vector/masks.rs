//! Bools in the vector loop, and the checks that end it.

use super::super::Refusal;
use super::super::round::Check;
use super::lanes::Lanes;
use super::narrow::Sign;
use super::ranges::{Bound, is_unsigned_element};
use crate::ir::{
    BinaryOp, Block, Cond, FloatCond, LaneTest, Odds, Op, Type, UnaryOp, Value, VectorOp,
};
use crate::passes::range::Interval;

/// A bool for each lane, as a comparison that its user makes. Some CPUs keep the results of those
/// in registers of another kind.
#[derive(Clone, Copy)]
pub(super) struct Mask {
    test: LaneTest,
    operands: [Value; 2],
    /// The result of the test that counts as true.
    expected: bool,
}

impl Mask {
    pub fn new(test: LaneTest, a: Value, b: Value) -> Self {
        Self {
            test,
            operands: [a, b],
            expected: true,
        }
    }

    pub fn negated(self) -> Self {
        Self {
            expected: !self.expected,
            ..self
        }
    }
}

/// The overflow mask for one of the bounds. Each source is raised so that it is small if it is
/// a small unsigned number, and their bits are gathered here.
#[derive(Default)]
pub(super) struct LaneBound {
    /// At most two.
    pub seen: Vec<Value>,
    /// Given if they are gathered over the whole strip.
    pub param: Option<Value>,
}

impl Lanes<'_> {
    pub fn mask(&mut self, node: Value) -> Mask {
        if let Some(&known) = self.masks.get(&node) {
            return known;
        }
        let int = self.strip.beforehand(|it| {
            let fixed = it.start(node);
            it.b.bool_to_int(fixed)
        });
        Mask::new(LaneTest::Gt, self.splat(int), self.constant(0))
    }

    /// The result of a comparison, if it is the same in every lane of every strip.
    fn verdict(&self, node: Value) -> Option<bool> {
        let inst = &self.strip.b.function[node];
        self.ranges
            .verdict(node)
            .or_else(|| match (inst.op, &inst.args[..]) {
                (Op::Compare(cond), &[a, b]) if self.narrowing.sign(node) == Sign::Unsigned => {
                    Interval::decide(cond, self.whole_range(node, a), self.whole_range(node, b))
                }
                _ => None,
            })
    }

    fn compare(
        &mut self,
        cond: Cond,
        sign: Sign,
        [mut a, mut b]: [Value; 2],
    ) -> Result<Mask, Refusal> {
        let is_unsigned = match cond {
            Cond::Eq | Cond::Ne => false,
            Cond::Lt | Cond::Le | Cond::Gt | Cond::Ge => sign == Sign::Unsigned,
            _ => true,
        };
        let mut greater = LaneTest::Gt;
        if is_unsigned && self.has(VectorOp::Compare(LaneTest::Above)) {
            greater = LaneTest::Above;
        } else if is_unsigned {
            let top = self.constant(self.lane.least());
            [a, b] = [
                self.binary(BinaryOp::Xor, a, top)?,
                self.binary(BinaryOp::Xor, b, top)?,
            ];
        }
        Ok(match cond {
            Cond::Eq => Mask::new(LaneTest::Eq, a, b),
            Cond::Ne => Mask::new(LaneTest::Eq, a, b).negated(),
            Cond::Gt | Cond::UGt => Mask::new(greater, a, b),
            Cond::Le | Cond::ULe => Mask::new(greater, a, b).negated(),
            Cond::Lt | Cond::ULt => Mask::new(greater, b, a),
            Cond::Ge | Cond::UGe => Mask::new(greater, b, a).negated(),
        })
    }

    pub fn new_mask(&mut self, node: Value) -> Result<Mask, Refusal> {
        if let Some(verdict) = self.verdict(node) {
            let always = self.strip.b.bool(verdict);
            return Ok(self.mask(always));
        }
        let inst = self.strip.b.function[node].clone();
        Ok(match (inst.op, &inst.args[..]) {
            (Op::Compare(cond), &[a, b]) => {
                let operands = [self.vector(a)?, self.vector(b)?];
                self.compare(cond, self.narrowing.sign(node), operands)?
            }
            (Op::FloatCompare(cond), &[a, b]) => {
                let [a, b] = [self.vector(a)?, self.vector(b)?];
                match cond {
                    FloatCond::Eq => Mask::new(LaneTest::FloatEq, a, b),
                    FloatCond::Ne => Mask::new(LaneTest::FloatEq, a, b).negated(),
                    FloatCond::Gt => Mask::new(LaneTest::FloatGt, a, b),
                    FloatCond::Ge => Mask::new(LaneTest::FloatGe, a, b),
                    FloatCond::Lt => Mask::new(LaneTest::FloatGt, b, a),
                    FloatCond::Le => Mask::new(LaneTest::FloatGe, b, a),
                }
            }
            // The bounds have ruled it out.
            (Op::Overflows(_), _) => {
                let never = self.strip.b.bool(false);
                self.mask(never)
            }
            (Op::Unary(UnaryOp::Not), &[inner]) => self.mask(inner).negated(),
            (Op::Binary(op), &[a, b]) => {
                let (a, b) = (self.mask(a), self.mask(b));
                self.combine(op, a, b)?
            }
            (Op::Select, &[cond, yes, no]) => {
                let [cond, yes, no] = [cond, yes, no].map(|it| self.mask(it));
                let [yes, no] = [self.ones(yes)?, self.ones(no)?];
                let chosen = self.select(cond, yes, no);
                self.of_ones(chosen)
            }
            _ => return Err(self.unsupported()),
        })
    }

    /// All ones where it is true, and zero elsewhere.
    fn ones(&mut self, mask: Mask) -> Result<Value, Refusal> {
        let zero = self.constant(0);
        let tested = match mask.operands {
            [a, b] if a == zero && mask.test == LaneTest::Gt && self.is_ones(b) => b,
            operands => self.op(VectorOp::Compare(mask.test), Type::Vector, &operands),
        };
        self.all_or_none.push(tested);
        if mask.expected {
            return Ok(tested);
        }
        let all = self.constant(-1);
        self.binary(BinaryOp::Xor, tested, all)
    }

    fn is_ones(&self, vector: Value) -> bool {
        self.all_or_none.contains(&vector)
    }

    fn of_ones(&mut self, ones: Value) -> Mask {
        self.all_or_none.push(ones);
        Mask::new(LaneTest::Gt, self.constant(0), ones)
    }

    fn combine(&mut self, op: BinaryOp, a: Mask, b: Mask) -> Result<Mask, Refusal> {
        if !a.expected && !b.expected && op != BinaryOp::Xor {
            let dual = if op == BinaryOp::And {
                BinaryOp::Or
            } else {
                BinaryOp::And
            };
            return Ok(self.combine(dual, a.negated(), b.negated())?.negated());
        }
        let [a, b] = [self.ones(a)?, self.ones(b)?];
        let both = self.binary(op, a, b)?;
        Ok(self.of_ones(both))
    }

    pub fn select(&mut self, mask: Mask, yes: Value, no: Value) -> Value {
        let ([a, b], [yes, no]) = (
            mask.operands,
            if mask.expected { [yes, no] } else { [no, yes] },
        );
        self.op(VectorOp::Select(mask.test), Type::Vector, &[a, b, yes, no])
    }

    /// Whichever float is less or greater, and `kept` if neither is.
    pub fn extreme(&mut self, is_least: bool, other: Value, kept: Value) -> Value {
        let [a, b] = if is_least {
            [kept, other]
        } else {
            [other, kept]
        };
        self.select(Mask::new(LaneTest::FloatGt, a, b), other, kept)
    }

    pub fn stop_if(&mut self, mask: Mask, stop: Block) {
        let fails = self.op(
            VectorOp::Any(mask.test, mask.expected),
            Type::Bool,
            &mask.operands,
        );
        let passed = self.strip.b.create_block();
        self.strip.b.branch(fails, stop, passed, Odds::UNLIKELY);
        self.strip.b.switch_to(passed);
        self.blocks.push(passed);
    }

    pub fn check(&mut self, check: &Check) -> Result<(), Refusal> {
        if self.verdict(check.node) == Some(true) {
            return Ok(());
        }
        self.strip
            .b
            .set_origin(self.strip.b.function[check.node].origin);
        let mut fails = self.mask(check.node).negated();
        if self.strip.b.as_bool(check.when) != Some(true) {
            let when = self.mask(check.when);
            fails = self.combine(BinaryOp::And, fails, when)?;
        }
        if let Some(fresh) = self.fresh {
            fails = self.combine(BinaryOp::And, fails, fresh)?;
        }
        self.stop_if(fails, self.stop);
        Ok(())
    }

    /// Adds a node to its overflow mask, if it is a source with a bound.
    pub fn watch(&mut self, node: Value, vector: Value) -> Result<(), Refusal> {
        let Some(&(_, bound)) = self.ranges.sources.iter().find(|it| it.0 == node) else {
            return Ok(());
        };
        if self.is_flanked(node, bound) {
            return Ok(());
        }
        let bits = self.ranges.bits;
        let which = if bits[bound as usize] == bits[0] {
            0
        } else {
            bound as usize
        };
        if self.bounds_wait && self.bounds[which].param.is_none() {
            let zero = self.constant(0);
            let param = Some(self.carry(zero));
            self.bounds[which].param = param;
        }
        let is_unsigned = is_unsigned_element(&self.strip.b.function, node, bound);
        let bias = self.constant(if is_unsigned { 0 } else { 1 << bits[which] });
        let raised = self.binary(BinaryOp::Add, vector, bias)?;
        self.gather(which, raised);
        Ok(())
    }

    /// Whether all of a stream's lanes are in the vectors of the two streams at the ends of its
    /// stencil, which are watched as closely.
    fn is_flanked(&self, node: Value, bound: Bound) -> bool {
        let (f, streams) = (&self.strip.b.function, &self.streams.of);
        let Some(own) = streams
            .get(&node)
            .filter(|_| self.streams.records.is_empty())
        else {
            return false;
        };
        let offsets = self
            .ranges
            .sources
            .iter()
            .filter_map(|&(other, its_bound)| {
                let stream = streams
                    .get(&other)
                    .filter(|it| (it.base, it.falls) == (own.base, own.falls))?;
                let apart = stream.start.plus(&own.start, -1)?.as_constant()?;
                (f[other].op == f[node].op
                    && its_bound >= bound
                    && apart.unsigned_abs() < self.width as u64)
                    .then_some(apart)
            });
        let (first, last) = offsets.fold((0, 0), |(first, last), it| (it.min(first), it.max(last)));
        first < 0 && last > 0 && last - first <= self.width
    }

    fn gather(&mut self, which: usize, bits: Value) {
        let mut seen = std::mem::take(&mut self.bounds[which].seen);
        seen.push(bits);
        if seen.len() == 3 || !self.cpu.has_lanes(VectorOp::OrOfThree, self.lane) {
            seen = vec![self.union(&seen)];
        }
        self.bounds[which].seen = seen;
    }

    fn union(&mut self, vectors: &[Value]) -> Value {
        match vectors.len() {
            1 => vectors[0],
            2 => self.op(VectorOp::Binary(BinaryOp::Or), Type::Vector, vectors),
            _ => self.op(VectorOp::OrOfThree, Type::Vector, vectors),
        }
    }

    /// Tests the overflow masks now, or adds them to those of the whole strip.
    pub fn settle_bounds(&mut self) {
        if !self.bounds_wait {
            self.test_bounds(self.stop);
        }
        for which in 0..self.bounds.len() {
            if let Some(param) = self.bounds[which].param {
                self.gather(which, param);
                let all = self.union(&self.bounds[which].seen.clone());
                self.renew(param, all);
            }
        }
    }

    pub fn test_bounds(&mut self, stop: Block) {
        for which in 0..self.bounds.len() {
            let seen = std::mem::take(&mut self.bounds[which].seen);
            if !seen.is_empty() {
                let (seen, high_bits) = (
                    self.union(&seen),
                    self.constant(-2 << self.ranges.bits[which]),
                );
                self.stop_if(Mask::new(LaneTest::Overlap, seen, high_bits), stop);
            }
        }
    }
}
