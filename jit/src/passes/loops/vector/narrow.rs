//! Whether lanes of under 64 bits give the same results, and what a strip must test to be sure.
//!
//! A narrow lane holds the low bits of its int, which is all that a sum, a product, a bit operator
//! or a store needs. A comparison, a right shift or a division needs the *whole* of its operands, so
//! those must fit in the lane, as signed or as unsigned numbers.
//!
//! A 32-bit lane holds its float rounded to single precision, which is all that a store needs. One
//! `+ - * /` or square root of operands that *are* singles rounds to the same single as the double
//! does, since a double has more than twice the digits.

use rustc_hash::{FxHashMap, FxHashSet};

use super::super::forms::Forms;
use super::super::linear::STRIP;
use super::super::strip::Strip;
use super::ends::{Ends, Guess};
use super::ranges::{Bound, Ranges, inside_abs, of_bits};
use super::roles::{Fold, Roles};
use crate::ir::fold::with_constant;
use crate::ir::{
    BinaryOp, Builder, CheckedOp, Cond, FloatCond, FloatOp, Function, Lane, Op, Type, UnaryOp,
    Value,
};
use crate::passes::range::Interval;

/// A large and a small guess at the fixed values, for each narrow lane. It is not worth trying a
/// lane that cannot hold the results for either.
const GUESSES: [[i64; 2]; 3] = [[100, 16], [255, 64], [1 << 15, 256]];

/// How a lane is read as a whole number.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sign {
    Signed,
    Unsigned,
}

impl Sign {
    pub fn limits(self, lane: Lane) -> Interval {
        match self {
            Self::Signed => of_bits(lane.bits() - 1),
            Self::Unsigned => Interval::new(0, (1 << lane.bits()) - 1),
        }
    }
}

/// What can be had from two operands that fill their lanes, though the script's way to it would not
/// fit in one.
#[derive(Clone, Copy)]
pub(super) enum Shortcut {
    /// `abs(a - b)`
    Distance,
    /// `a + b >> 1`, or `a + b + 1 >> 1`
    Mean { rounds_up: bool },
}

/// The default is the plan for 64-bit lanes, which hold everything.
#[derive(Default)]
pub(super) struct Narrowing {
    /// How each node that needs whole operands reads them. That of a fold is under its parameter.
    signs: FxHashMap<Value, Sign>,
    /// The nodes that only a strip can show to lie in these limits.
    doubts: Vec<(Value, Interval)>,
    /// The minimums and maximums whose present values must lie in these.
    extremes: Vec<(Value, Interval)>,
    /// The fixed floats that must be singles.
    singles: Vec<Value>,
    /// The sums that could outgrow the lane in a strip.
    pub long_sums: Vec<Value>,
    pub shortcuts: FxHashMap<Value, (Shortcut, [Value; 2])>,
}

struct Planner<'a> {
    b: &'a mut Builder,
    forms: &'a Forms,
    ranges: &'a Ranges,
    lane: Lane,
    guesses: [Ends<'a>; 2],
    plan: Narrowing,
}

impl Narrowing {
    pub fn new(
        b: &mut Builder,
        (forms, roles): (&Forms, &Roles),
        ranges: &Ranges,
        lane: Lane,
    ) -> Option<Self> {
        if lane == Lane::I64 {
            return Some(Self::default());
        }
        // The guesses fold away, but the builder wants a block even so.
        let unreachable = b.create_block();
        b.switch_to(unreachable);
        let mut planner = Planner {
            b,
            forms,
            ranges,
            lane,
            guesses: [(); 2].map(|()| Ends::new(forms, ranges)),
            plan: Self::default(),
        };
        planner.floats(roles)?;
        (roles.terms.iter()).try_for_each(|&node| planner.term(node))?;
        for &(carried, fold) in &roles.folds {
            let Fold::Ints(op) = fold else { return None };
            planner.fold(roles, (carried.old, carried.new), op)?;
        }
        Some(planner.plan)
    }

    pub fn sign(&self, node: Value) -> Sign {
        self.signs.get(&node).copied().unwrap_or(Sign::Signed)
    }

    /// Whether it holds for all values that the loop may meet.
    pub fn is_sure(&self, ranges: &Ranges) -> bool {
        let has_small_elements = ranges.sources.iter().any(|it| it.1 == Bound::Element);
        let tests = self.doubts.len() + self.extremes.len() + self.singles.len();
        tests == 0 && !has_small_elements
    }

    pub fn test(&self, strip: &mut Strip, ranges: &Ranges) {
        let (mut ends, mut margins) = (Ends::new(strip.forms, ranges), Value::ZERO);
        let mut all = Vec::from_iter((self.doubts.iter()).map(|it| (ends.of(strip, it.0), it.1)));
        all.extend((self.extremes.iter()).map(|it| ([strip.start(it.0); 2], it.1)));
        for ([low, high], limits) in all {
            let [least, greatest] = [limits.min, limits.max].map(|int| strip.b.int(int));
            // Neither can wrap to a positive number, since zero is within the limits.
            for margin in [strip.b.sub(low, least), strip.b.sub(greatest, high)] {
                margins = strip.b.or(margins, margin);
            }
        }
        strip.require_compare(Cond::Ge, margins, 0);
        for &node in &self.singles {
            let float = strip.start(node);
            let single = strip.b.unary(UnaryOp::ToSingle, float);
            let is_same = strip.b.float_compare(FloatCond::Eq, float, single);
            strip.require(is_same);
        }
    }
}

impl Planner<'_> {
    fn f(&self) -> &Function {
        &self.b.function
    }

    fn range(&self, node: Value) -> Interval {
        self.ranges.of(self.f(), node)
    }

    fn term(&mut self, node: Value) -> Option<()> {
        use BinaryOp::*;
        use Sign::{Signed, Unsigned};
        let inst = self.f()[node].clone();
        if self.ranges.verdict(node).is_some() || self.ranges.same_as(self.f(), node).is_some() {
            return Some(());
        }
        if let Some(shortcut) = self.shortcut(node) {
            self.plan.shortcuts.insert(node, shortcut);
            return self.need_whole(node, &shortcut.1, &[Signed, Unsigned]);
        }
        if let Some(inner) = inside_abs(self.f(), node) {
            return self.need_whole(node, &[inner], &[Signed]);
        }
        let (count, signs): (usize, &[Sign]) = match inst.op {
            Op::Compare(_) | Op::Binary(Min | Max) => (2, &[Signed, Unsigned]),
            Op::Div(_) | Op::Rem(_) => {
                (self.f().bits(inst.args[1]).map(|_| 2)?, &[Signed, Unsigned])
            }
            Op::Binary(Sar) => (1, &[Signed, Unsigned]),
            Op::Binary(Shr) | Op::Unary(UnaryOp::Popcnt) => (1, &[Unsigned]),
            Op::Unary(UnaryOp::IntToFloat) => (1, &[Signed]),
            Op::Binary(Rotl | Rotr | MulHighSigned | MulHighUnsigned) => return None,
            _ => return Some(()),
        };
        self.need_whole(node, &inst.args[..count], signs)
    }

    fn shortcut(&self, node: Value) -> Option<(Shortcut, [Value; 2])> {
        let (f, limits) = (self.f(), |sign: Sign| sign.limits(self.lane));
        let fits =
            |range| limits(Sign::Signed).contains(range) || limits(Sign::Unsigned).contains(range);
        let (shortcut, op, inner) = match (inside_abs(f, node), self.halved(node)) {
            (Some(difference), _) => (Shortcut::Distance, CheckedOp::Sub, difference),
            (_, Some(sum)) => match with_constant(f, Op::Checked(CheckedOp::Add), sum) {
                Some((sum, 1)) => (Shortcut::Mean { rounds_up: true }, CheckedOp::Add, sum),
                _ => (Shortcut::Mean { rounds_up: false }, CheckedOp::Add, sum),
            },
            _ => return None,
        };
        let is_operation = f[inner].op == Op::Checked(op) && self.forms.is_varying(inner);
        let (a, b) = is_operation.then(|| f.pair(inner))?;
        let is_needed = !fits(self.range(inner)) && fits(self.range(a).hull(self.range(b)));
        is_needed.then_some((shortcut, [a, b]))
    }

    /// The operand of a node that halves it, and rounds down.
    fn halved(&self, node: Value) -> Option<Value> {
        let inst = &self.f()[node];
        let (whole, by) = (inst.args[0], self.f().bits(*inst.args.get(1)?)?);
        match (inst.op, by) {
            (Op::Binary(BinaryOp::Sar), 1) => Some(whole),
            (Op::Binary(BinaryOp::Shr), 1) | (Op::Div(_), 2) if self.range(whole).min >= 0 => {
                Some(whole)
            }
            _ => None,
        }
    }

    fn fold(&mut self, roles: &Roles, (old, new): (Value, Value), op: BinaryOp) -> Option<()> {
        use Sign::{Signed, Unsigned};
        if op == BinaryOp::Add {
            // The interval of a sum is that of its change in one round.
            let may_outgrow =
                self.range(new).magnitude() >= (1 << (self.lane.bits() - 1)) / STRIP as u64;
            let may_wrap = roles
                .masks
                .get(&old)
                .is_some_and(|mask| mask >> self.lane.bits() == 0);
            if may_outgrow && !may_wrap {
                self.plan.long_sums.push(old);
                let signs = match self.lane {
                    Lane::I16 => [Signed, Unsigned],
                    _ => [Unsigned, Signed],
                };
                self.need_whole(old, &[new], &signs)?;
            }
            return Some(());
        }
        let steps = Vec::from_iter(roles.folded.iter().filter(|it| roles.fold_of[it] == old));
        let operands = steps
            .iter()
            .flat_map(|&&step| &self.f()[step].args)
            .copied();
        let is_term = |it: &Value| self.f()[*it].ty == Type::I64 && !roles.fold_of.contains_key(it);
        let terms = Vec::from_iter(operands.filter(is_term));
        // Lanes that begin as all ones must end as all ones if no term reaches them.
        let signs = &[Signed, Unsigned][..if op == BinaryOp::And { 1 } else { 2 }];
        self.need_whole(old, &terms, signs)?;
        let sign = self.plan.sign(old);
        (self.plan.signs).extend(steps.into_iter().map(|&step| (step, sign)));
        if let BinaryOp::Min | BinaryOp::Max = op {
            self.plan.extremes.push((old, sign.limits(self.lane)));
        }
        Some(())
    }

    /// Picks one of the signs for a user of whole operands, the first if either would do.
    fn need_whole(&mut self, user: Value, operands: &[Value], signs: &[Sign]) -> Option<()> {
        let lane = self.lane;
        let holding = |range: Interval| {
            let holds = move |sign: &Sign| sign.limits(lane).contains(range);
            signs.iter().copied().filter(holds)
        };
        let planned = (operands.iter()).fold(Interval::EMPTY, |all, &it| all.hull(self.range(it)));
        let sign = (holding(planned).next())
            .or_else(|| holding(self.guess(0, operands)).next())
            // With little room to spare, the sign's bit is better spent on size.
            .or_else(|| holding(self.guess(1, operands)).max_by_key(|&it| it == Sign::Unsigned))?;
        let limits = sign.limits(lane);
        for &operand in operands {
            if !limits.contains(self.range(operand))
                && !self.plan.doubts.contains(&(operand, limits))
            {
                self.plan.doubts.push((operand, limits));
            }
        }
        self.plan.signs.insert(user, sign);
        Some(())
    }

    /// The interval of some nodes under one of the [`GUESSES`].
    fn guess(&mut self, which: usize, nodes: &[Value]) -> Interval {
        let mut guess = Guess {
            b: self.b,
            forms: self.forms,
            fixed: GUESSES[self.lane as usize][which],
        };
        nodes.iter().fold(Interval::EMPTY, |all, &node| {
            let ends = self.guesses[which].of(&mut guess, node);
            let [min, max] = ends.map(|end| guess.b.as_int(end).expect("constants fold"));
            all.hull(Interval::new(min, max))
        })
    }

    /// Works back from the arithmetic, whose operands must be singles, to where those come from.
    fn floats(&mut self, roles: &Roles) -> Option<()> {
        use UnaryOp::*;
        let f = &self.b.function;
        if self.lane < Lane::I32 && roles.needed.iter().any(|&it| f[it].ty == Type::F64) {
            return None;
        }
        let mut singles = FxHashSet::default();
        for &node in roles.terms.iter().rev() {
            let must_be_single = singles.remove(&node);
            let floats = f[node].args.iter().filter(|&&it| f[it].ty == Type::F64);
            match f[node].op {
                Op::Unary(FloatToInt | FloatToBits | BitsToFloat) => return None,
                Op::Float(_) | Op::Unary(Sqrt) if must_be_single => return None,
                Op::FloatCompare(_) if tests_sign_of_sum(f, self.forms, node) => {}
                Op::Float(_) | Op::FloatCompare(_) | Op::Unary(Sqrt | Floor | Ceil | Trunc) => {
                    singles.extend(floats);
                }
                Op::Select | Op::Unary(FloatNeg | FloatAbs) if must_be_single => {
                    singles.extend(floats);
                }
                Op::Unary(IntToFloat) if must_be_single => {
                    let size = self.ranges.of(f, f[node].args[0]).magnitude();
                    (size <= 1 << f32::MANTISSA_DIGITS).then_some(())?;
                }
                _ => {}
            }
        }
        for node in singles {
            match f.bits(node) {
                Some(bits) => (ToSingle.apply(bits) == bits).then_some(())?,
                None => self.plan.singles.push(node),
            }
        }
        self.plan.singles.sort_unstable();
        Some(())
    }
}

/// Whether it compares zero with a sum or a difference, which never rounds to zero unless it is zero.
fn tests_sign_of_sum(f: &Function, forms: &Forms, comparison: Value) -> bool {
    let (a, b) = f.pair(comparison);
    [(a, b), (b, a)].into_iter().any(|(sum, zero)| {
        matches!(f[sum].op, Op::Float(FloatOp::Add | FloatOp::Sub))
            && forms.is_varying(sum)
            && f.bits(zero) == Some(0)
    })
}
