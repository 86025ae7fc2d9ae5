//! Predication: which of a round's checks can be made for many rounds at once, and how.

use super::forms::{Form, Forms};
use super::linear::{Affine, Linear, MAX_MAGNITUDE};
use super::round::{Check, Needs, Round, Source};
use crate::ir::{BinaryOp, CheckedOp, Cond, Function, Op, Type, UnaryOp, Value};

/// A test of the state in which a strip begins.
#[derive(Clone, Copy)]
pub(super) enum Premise {
    Is(Value, bool),
    /// This arithmetic does not overflow.
    Fits(Value),
}

#[derive(Default)]
pub(super) struct Predicates {
    /// In the order of the round, so that each is safe to compute once those before it hold.
    pub premises: Vec<Premise>,
    /// Each must be at least zero in every round of the strip. True for a loop's own test.
    pub gaps: Vec<(Affine, bool)>,
    /// As an unsigned number, each is the first round that fails a check.
    pub stops: Vec<Linear>,
    /// The terms that must be small, for the gaps to be exact.
    pub terms: Vec<Value>,
    /// For each of the round's checks, whether these cover it.
    pub covers: Vec<bool>,
    covered: Needs,
}

impl Predicates {
    pub fn new(f: &Function, round: &Round, forms: &Forms) -> Self {
        let mut all = Self::default();
        for check in &round.checks {
            let mut own = Self::default();
            let is_covered = own.cover(f, forms, check).is_some();
            all.covers.push(is_covered);
            if is_covered {
                all.covered |= check.bit;
                all.premises.extend(own.premises);
                all.stops.extend(own.stops);
                all.terms.extend(own.terms);
                own.gaps.into_iter().for_each(|gap| all.add_gap(gap));
            }
        }
        all
    }

    /// Whether a counter decides how many rounds a strip can have.
    pub fn is_counted(&self) -> bool {
        let shrinks = |(gap, _): &(Affine, bool)| gap.stride.as_constant().is_none_or(|it| it < 0);
        !self.stops.is_empty() || self.gaps.iter().any(shrinks)
    }

    pub fn meet(&self, needs: Needs) -> bool {
        needs & !self.covered == 0
    }

    /// Of gaps that differ by a constant, only the least matters.
    fn add_gap(&mut self, (gap, is_exit): (Affine, bool)) {
        let is_like = |it: &Affine| it.stride == gap.stride && it.start.terms == gap.start.terms;
        match self.gaps.iter_mut().find(|known| is_like(&known.0)) {
            Some((known, was_exit)) => {
                known.start.constant = known.start.constant.min(gap.start.constant);
                *was_exit |= is_exit;
            }
            None => self.gaps.push((gap, is_exit)),
        }
    }

    fn cover(&mut self, f: &Function, forms: &Forms, check: &Check) -> Option<()> {
        let node = check.node;
        if f[node].ty == Type::Bool {
            let is_exit = matches!(check.source, Source::Branch { leaves: true, .. });
            self.require(f, forms, node, true)?;
            self.gaps.iter_mut().for_each(|gap| gap.1 = is_exit);
            return Some(());
        }
        let (a, b) = f.pair(node);
        if !forms.is_fixed(node) {
            for value in [a, b, node] {
                self.exact(f, forms, value)?;
            }
        }
        let is_own_term = f[node].op == Op::Checked(CheckedOp::Mul) && f.bits(b).is_none();
        if forms.is_fixed(node) || is_own_term {
            self.premises.push(Premise::Fits(node));
        }
        Some(())
    }

    /// The form of an int, if it can be kept from wrapping.
    fn exact(&mut self, f: &Function, forms: &Forms, value: Value) -> Option<Affine> {
        let affine = forms.affine(f, value).filter(|it| it.fits(f))?;
        self.terms.extend(affine.terms());
        Some(affine)
    }

    fn require(&mut self, f: &Function, forms: &Forms, cond: Value, holds: bool) -> Option<()> {
        if let Form::Fixed = forms.of(cond) {
            self.premises.push(Premise::Is(cond, holds));
            return Some(());
        }
        match (f[cond].op, &f[cond].args[..], holds) {
            (Op::Unary(UnaryOp::Not), &[inner], _) => self.require(f, forms, inner, !holds),
            (Op::Binary(BinaryOp::And), &[a, b], true)
            | (Op::Binary(BinaryOp::Or), &[a, b], false) => {
                self.require(f, forms, a, holds)?;
                self.require(f, forms, b, holds)
            }
            // One of these is enough, so take the one that costs nothing in the loop.
            (Op::Binary(BinaryOp::Or), &[a, b], true) => {
                let side = [a, b].into_iter().find(|&side| forms.is_fixed(side))?;
                self.require(f, forms, side, true)
            }
            // The test of a loop that may count either way. It is taken to count up.
            (Op::Select, &[choice, first, _], _) if forms.is_fixed(choice) => {
                self.require(f, forms, choice, true)?;
                self.require(f, forms, first, holds)
            }
            (Op::Compare(test), &[a, b], _) => {
                self.compare(f, forms, if holds { test } else { test.negated() }, a, b)
            }
            _ => None,
        }
    }

    fn compare(
        &mut self,
        f: &Function,
        forms: &Forms,
        test: Cond,
        a: Value,
        b: Value,
    ) -> Option<()> {
        if let Cond::Gt | Cond::Ge | Cond::UGt | Cond::UGe = test {
            return self.compare(f, forms, test.swapped(), b, a);
        }
        if test == Cond::Ne {
            let apart = forms.affine(f, b)?.plus(&forms.affine(f, a)?, -1)?;
            let step = apart
                .stride
                .as_constant()
                .filter(|step| matches!(step, 1 | -1))?;
            self.stops
                .push(Linear::default().plus(&apart.start, -step)?);
            return Some(());
        }
        // Nothing that fits can tell a huge constant from the limit.
        let [low, high] = [a, b].map(|side| match f.bits(side) {
            Some(int) => Some(Affine::fixed(Linear::constant(
                int.clamp(-MAX_MAGNITUDE, MAX_MAGNITUDE),
            ))),
            None => self.exact(f, forms, side),
        });
        let (low, mut gap) = (low.clone()?, high?.plus(&low?, -1)?);
        match test {
            Cond::Lt | Cond::ULt => gap.start.constant -= 1,
            Cond::Le | Cond::ULe => {}
            _ => return None,
        }
        self.gaps.push((gap, false));
        if let Cond::ULt | Cond::ULe = test {
            self.gaps.push((low, false));
        }
        Some(())
    }
}
