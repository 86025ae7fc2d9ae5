//! Interval arithmetic at run time: the least and the greatest value that a node can have in one
//! strip, given the values that are fixed in it.
//!
//! A gain can be any int, so no plan can know that a pixel times the gain has 16 bits. The strip
//! can, with a few scalar instructions. Given constants, the same code folds to a constant.

use rustc_hash::FxHashMap;

use super::super::forms::{Form, Forms, arithmetic};
use super::super::linear::STRIP;
use super::super::strip::Strip;
use super::ranges::{Ranges, inside_abs};
use crate::ir::{BinaryOp, Builder, Op, UnaryOp, Value};
use crate::passes::range::Interval;

/// Says what the values that do not vary freely are.
pub(super) trait Inputs {
    fn builder(&mut self) -> &mut Builder;
    /// The ends of a fixed or affine node, which lie in `range`.
    fn ends(&mut self, node: Value, range: Interval) -> [Value; 2];
}

impl Inputs for Strip<'_> {
    fn builder(&mut self) -> &mut Builder {
        self.b
    }

    fn ends(&mut self, node: Value, _: Interval) -> [Value; 2] {
        let (first, forms) = (self.start(node), self.forms);
        let Form::Affine(affine) = forms.of(node) else {
            return [first; 2];
        };
        let last = self.in_last_round(affine);
        [self.b.min(first, last), self.b.max(first, last)]
    }
}

/// Takes every fixed value to be the same constant, and every counter to be in its first strip.
pub(super) struct Guess<'a> {
    pub b: &'a mut Builder,
    pub forms: &'a Forms,
    pub fixed: i64,
}

impl Inputs for Guess<'_> {
    fn builder(&mut self) -> &mut Builder {
        self.b
    }

    fn ends(&mut self, node: Value, range: Interval) -> [Value; 2] {
        let ends = match self.forms.of(node) {
            Form::Affine(_) => [0, STRIP],
            _ => [self.fixed; 2],
        };
        ends.map(|end| self.b.int(end.clamp(range.min, range.max)))
    }
}

pub(super) struct Ends<'a> {
    forms: &'a Forms,
    ranges: &'a Ranges,
    known: FxHashMap<Value, [Value; 2]>,
}

impl<'a> Ends<'a> {
    pub fn new(forms: &'a Forms, ranges: &'a Ranges) -> Self {
        Self {
            forms,
            ranges,
            known: FxHashMap::default(),
        }
    }

    /// They lie in the node's planned interval, so computing them cannot overflow.
    pub fn of(&mut self, inputs: &mut impl Inputs, node: Value) -> [Value; 2] {
        if let Some(&known) = self.known.get(&node) {
            return known;
        }
        let range = self.ranges.of(&inputs.builder().function, node);
        let found = match self.forms.of(node) {
            _ if range.constant().is_some() => None,
            Form::Fixed => Some(inputs.ends(node, range)),
            // It may wrap on the way.
            _ if range == Interval::ALL => None,
            Form::Affine(_) => Some(inputs.ends(node, range)),
            Form::Varying => self.compute(inputs, node),
        };
        let ends = found.unwrap_or([range.min, range.max].map(|end| inputs.builder().int(end)));
        self.known.insert(node, ends);
        ends
    }

    fn compute(&mut self, inputs: &mut impl Inputs, node: Value) -> Option<[Value; 2]> {
        use BinaryOp::{Add, Max, Min, Mul, Or, Sar, Shl, Shr, Sub, Xor};
        let f = &inputs.builder().function;
        let (inst, is_abs) = (f[node].clone(), inside_abs(f, node).is_some());
        let by = inst.args.get(1).copied().unwrap_or(Value::ZERO);
        let is_positive = f.bits(by).is_some_and(|int| int > 0);
        let operands = match (inst.op, arithmetic(inst.op)) {
            (Op::Unary(UnaryOp::Neg), _) => [Value::ZERO, inst.args[0]],
            (Op::Select, _) => [inst.args[1], inst.args[2]],
            (Op::Div(_), _) if is_positive => [inst.args[0], by],
            (_, Some(Shl | Sar)) if self.forms.is_fixed(by) => [inst.args[0], by],
            (_, Some(Shr)) if self.ranges.of(f, inst.args[0]).min >= 0 && is_positive => {
                [inst.args[0], by]
            }
            (_, Some(Add | Sub | Mul | Min | Max | Or | Xor)) => [inst.args[0], by],
            _ => return None,
        };
        let [left, right] = operands.map(|operand| self.of(inputs, operand));
        let b = inputs.builder();
        Some(match (inst.op, arithmetic(inst.op)) {
            (Op::Select, _) => [b.min(left[0], right[0]), b.max(left[1], right[1])],
            (Op::Div(_), _) => left.map(|end| b.div(end, by, Value::ALWAYS)),
            _ if is_abs => [Value::ZERO, b.max(left[1], right[1])],
            (_, Some(Mul)) => products(b, left, right),
            (_, Some(Or | Xor)) => mixed_bits(b, left, right),
            (_, Some(Sub) | None) => [b.sub(left[0], right[1]), b.sub(left[1], right[0])],
            (_, Some(op)) => [0, 1].map(|end| b.binary(op, left[end], right[end])),
        })
    }
}

fn products(b: &mut Builder, left: [Value; 2], right: [Value; 2]) -> [Value; 2] {
    let mut pairs = Vec::from_iter(left.into_iter().flat_map(|a| right.map(|b| (a, b))));
    pairs.sort_unstable();
    pairs.dedup();
    let all = Vec::from_iter(pairs.into_iter().map(|(x, y)| b.mul(x, y)));
    [BinaryOp::Min, BinaryOp::Max]
        .map(|op| (all[1..].iter()).fold(all[0], |end, &product| b.binary(op, end, product)))
}

/// The result has no more bits than its operands, and a sign only if one of them may.
fn mixed_bits(b: &mut Builder, left: [Value; 2], right: [Value; 2]) -> [Value; 2] {
    let (low, high) = (b.min(left[0], right[0]), b.max(left[1], right[1]));
    let [one, last, all] = [1, 63, i64::MAX].map(|int| b.int(int));
    let depth = b.not(low);
    let size = b.max(depth, high);
    let zeros = b.unary(UnaryOp::Clz, size);
    let spare = b.sub(zeros, one);
    let greatest = b.shr(all, spare);
    let (least, sign) = (b.not(greatest), b.sar(low, last));
    [b.and(least, sign), greatest]
}
