//! Int division and remainder, and the cheaper forms that the profile allows.

use hotleaf_jit::{CheckedOp, Cond, FloatOp, Odds, Value as Ir};

use super::{Emit, SLOW_PATHS, Translator};
use crate::runtime::Tag;
use crate::tier::ExitReason;
use crate::tree::{BinaryOp, Expr, ExprKind, Profile};

/// A float quotient of a dividend below this never rounds up to the next whole number.
const EXACT_DIVIDENDS: i64 = 1 << 52;

/// The remainder that a condition compares for equality, if it does.
pub fn tested_remainder(condition: &Expr) -> Option<*const Profile> {
    let ExprKind::Binary(BinaryOp::Eq | BinaryOp::Ne, left, _) = &condition.kind else {
        return None;
    };
    matches!(left.kind, ExprKind::Binary(BinaryOp::Rem, ..)).then_some(&raw const left.profile)
}

impl Translator<'_> {
    pub(super) fn divide(&mut self, profile: &Profile, op: BinaryOp, a: Ir, mut b: Ir) -> Emit<Ir> {
        let speculates = self.site.level < SLOW_PATHS;
        // A modulus in a variable is usually a constant in all but name.
        if speculates && self.ir.as_int(b).is_none() && profile.divisor() > 1 {
            self.guard_compare(Cond::Eq, b, profile.divisor(), ExitReason::Cold)?;
            b = self.ir.int(profile.divisor());
        }
        let (divisor, zero) = (self.ir.as_int(b), self.ir.int(0));
        match divisor {
            Some(-1) if op == BinaryOp::Rem => return Ok(zero),
            Some(-1) => return self.checked(CheckedOp::Sub, zero, a),
            // Without a sign to correct for, the optimiser has shorter forms and tighter ranges.
            Some(2..) if speculates && !profile.has(Profile::UNUSUAL) => {
                self.guard_compare(Cond::Ge, a, 0, ExitReason::Cold)?;
            }
            _ => {}
        }
        let is_nonzero = self.guard_compare(Cond::Ne, b, 0, ExitReason::Error)?;
        if op == BinaryOp::Rem {
            return match divisor.is_none() && self.site.unhurried == Some(profile) {
                true => self.remainder_by_floats(a, b, is_nonzero),
                false => Ok(self.ir.rem(a, b, is_nonzero)),
            };
        }
        let is_not_min = self.compare_with(Cond::Ne, a, i64::MIN);
        let is_not_minus_one = self.compare_with(Cond::Ne, b, -1);
        let fits = self.ir.or(is_not_min, is_not_minus_one);
        let fits = self.guard(fits, ExitReason::Error)?;
        let proof = self.ir.both(is_nonzero, fits);
        Ok(self.ir.div(a, b, proof))
    }

    /// The float divider answers later than the int one, but takes its next job sooner. That wins
    /// when nothing waits for the answer.
    fn remainder_by_floats(&mut self, a: Ir, b: Ir, is_nonzero: Ir) -> Emit<Ir> {
        let is_exact = self.compare_with(Cond::ULt, a, EXACT_DIVIDENDS);
        let remainder = self.choose(is_exact, Odds::LIKELY, |this, is_exact| {
            let remainder = if is_exact {
                let [x, y] = [a, b].map(|int| this.ir.int_to_float(int));
                let quotient = this.ir.float_binary(FloatOp::Div, x, y);
                let quotient = this.ir.float_to_int(quotient);
                let whole = this.ir.mul(quotient, b);
                this.ir.sub(a, whole)
            } else {
                this.ir.rem(a, b, is_nonzero)
            };
            Ok(this.typed(Tag::Int, remainder))
        });
        Ok(remainder?.bits)
    }
}
