//! Bounds on floats that are made from small ints and then become ints again, as when a sample is
//! scaled by a float. With them the conversion needs no check, and its result has an interval.

use rustc_hash::FxHashMap;

use super::super::forms::Forms;
use super::super::strip::Strip;
use super::ranges::FLOAT_BITS;
use crate::ir::{FloatCond, FloatOp, Function, Op, UnaryOp, Value};
use crate::passes::range::Interval;

/// A strip tests that the fixed floats in such a conversion are no larger than this.
const MAX_FIXED: f64 = 16_777_216.0;

/// The least and the greatest value of a float that is never NaN.
type Span = [f64; 2];

#[derive(Default)]
pub(super) struct Conversions {
    /// The result of each conversion that is known to be small.
    pub results: FxHashMap<Value, Interval>,
    /// The nodes that those rest on.
    spans: FxHashMap<Value, Span>,
    fixed: Vec<Value>,
}

impl Conversions {
    /// `nodes` are in order, and `range` gives the interval of an int.
    pub fn new(
        f: &Function,
        forms: &Forms,
        nodes: &[Value],
        range: impl Fn(Value) -> Interval,
    ) -> Self {
        let (mut all, mut own) = (FxHashMap::default(), Self::default());
        let span_of = |all: &FxHashMap<Value, Span>, node: Value| match f.bits(node) {
            Some(bits) => small([f64::from_bits(bits as u64); 2]),
            None if forms.is_fixed(node) => Some([-MAX_FIXED, MAX_FIXED]),
            None => all.get(&node).copied(),
        };
        for &node in nodes {
            let arg = |position: usize| span_of(&all, f[node].args[position]);
            let span = match f[node].op {
                Op::Unary(UnaryOp::IntToFloat) => {
                    let ints = range(f[node].args[0]);
                    Some([ints.min as f64, ints.max as f64])
                }
                op => compute(op, arg),
            };
            all.extend(span.and_then(small).map(|span| (node, span)));
        }
        let conversions = nodes
            .iter()
            .filter(|&&it| f[it].op == Op::Unary(UnaryOp::FloatToInt));
        for &node in conversions {
            let Some([min, max]) = span_of(&all, f[node].args[0]) else {
                continue;
            };
            own.results
                .insert(node, Interval::new(min as i64, max as i64));
            let mut work = vec![f[node].args[0]];
            while let Some(float) = work.pop() {
                let span = span_of(&all, float).expect("a span rests only on others");
                if own.spans.insert(float, span).is_some() || f.bits(float).is_some() {
                    continue;
                }
                match forms.is_fixed(float) {
                    true => own.fixed.push(float),
                    false => {
                        work.extend(f[float].args.iter().filter(|&&it| f[it].ty == f[float].ty))
                    }
                }
            }
        }
        own
    }

    /// Whether a comparison is `limit > abs(x)`, and is sure to hold.
    pub fn is_within_limit(&self, f: &Function, comparison: Value) -> bool {
        let (Op::FloatCompare(FloatCond::Gt), &[limit, size]) =
            (f[comparison].op, &f[comparison].args[..])
        else {
            return false;
        };
        let is_large = |bits: i64| f64::from_bits(bits as u64) > (1u64 << FLOAT_BITS) as f64;
        f.bits(limit).is_some_and(is_large)
            && f[size].op == Op::Unary(UnaryOp::FloatAbs)
            && self.spans.contains_key(&f[size].args[0])
    }

    pub fn test(&self, strip: &mut Strip) {
        for &node in &self.fixed {
            let (float, limit) = (strip.start(node), strip.b.float(MAX_FIXED));
            let size = strip.b.unary(UnaryOp::FloatAbs, float);
            let is_small = strip.b.float_compare(FloatCond::Le, size, limit);
            strip.require(is_small);
        }
    }
}

fn small(span: Span) -> Option<Span> {
    let is_small = |end: &f64| end.abs() < (1u64 << FLOAT_BITS) as f64;
    span.iter().all(is_small).then_some(span)
}

/// Rounding never turns an order round, so the ends of the results are results of the ends.
fn compute(op: Op, arg: impl Fn(usize) -> Option<Span>) -> Option<Span> {
    use UnaryOp::{Ceil, FloatNeg, Floor, ToSingle, Trunc};
    let hull =
        |ends: &[f64]| [f64::min, f64::max].map(|pick| ends.iter().copied().fold(ends[0], pick));
    Some(match op {
        Op::Float(op) => {
            let (a, b) = (arg(0)?, arg(1)?);
            (op != FloatOp::Div || b[0] > 0.0 || b[1] < 0.0).then_some(())?;
            hull(a.map(|a| b.map(|b| op.apply(a, b))).as_flattened())
        }
        Op::Unary(op @ (FloatNeg | Floor | Ceil | Trunc | ToSingle)) => {
            hull(&arg(0)?.map(|end| f64::from_bits(op.apply(end.to_bits() as i64) as u64)))
        }
        Op::Unary(UnaryOp::FloatAbs) => [0.0, hull(&arg(0)?.map(f64::abs))[1]],
        Op::Unary(UnaryOp::Sqrt) => arg(0).filter(|it| it[0] >= 0.0)?.map(f64::sqrt),
        Op::Select => hull([arg(1)?, arg(2)?].as_flattened()),
        _ => return None,
    })
}
