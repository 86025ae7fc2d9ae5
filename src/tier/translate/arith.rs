//! Arithmetic and bit operators.

use hotleaf_jit::{Callee, CheckedOp, Cond, FloatOp, Odds, Type, UnaryOp as IrUnary, Value as Ir};

use super::value::{FLOAT, INT, NUMBER, Val, only};
use super::{Emit, Halt, Translator};
use crate::runtime::{Operator, Tag, arith};
use crate::tier::unit::Kinds;
use crate::tier::{ExitReason, helpers};
use crate::tree::{BinaryOp, Profile, UnaryOp};

/// A constant power up to this one becomes multiplications.
const MAX_UNROLLED_POWER: i64 = 8;
const HAS_METHODS: Kinds = Tag::Instance.bit() | Tag::Foreign.bit();

impl Translator<'_> {
    /// The kinds of number to be ready for in an operand. A statement that has failed expects both.
    pub(super) fn number_kinds(&self, val: Val) -> Kinds {
        let expected = if self.site.level == 0 {
            val.likely
        } else {
            val.kinds
        };
        expected & NUMBER
    }

    /// Whether numbers are all that a site is expected to get.
    pub(super) fn expects_numbers(&self, profile: &Profile, left: Val, right: Val) -> bool {
        let others = (profile.operand(0) & left.kinds | profile.operand(1) & right.kinds) & !NUMBER;
        others == 0 && self.number_kinds(left) != 0 && self.number_kinds(right) != 0
    }

    /// Whether a site's operand is expected to have just this tag.
    pub(super) fn expects(&self, profile: &Profile, index: usize, val: Val, tag: Tag) -> bool {
        let numbers = if self.site.level == 0 {
            0
        } else {
            val.kinds & NUMBER
        };
        val.is(tag) || (profile.operand(index) & val.kinds | numbers) == tag.bit()
    }

    /// A number as a float.
    pub(super) fn float(&mut self, val: Val) -> Emit<Ir> {
        match only(self.number_kinds(val)) {
            Some(Tag::Int) => {
                let int = self.int(val)?;
                Ok(self.ir.int_to_float(int))
            }
            Some(_) => Ok(self.narrow(val, Tag::Float)?.bits),
            None => {
                let is_number = self.is_kind(val, NUMBER);
                self.guard(is_number, ExitReason::Type)?;
                let is_int = self.is_kind(val, INT);
                let either = self.choose(is_int, Odds::Percent(5), |this, is_int| {
                    let float = if is_int {
                        this.ir.int_to_float(val.bits)
                    } else {
                        this.ir.bits_to_float(val.bits)
                    };
                    Ok(this.typed(Tag::Float, float))
                });
                Ok(either?.bits)
            }
        }
    }

    /// Applies `on_ints` where both operands are ints, and `otherwise` elsewhere.
    pub(super) fn by_number_kinds(
        &mut self,
        [left, right]: [Val; 2],
        mut on_ints: impl FnMut(&mut Self, Ir, Ir) -> Emit<Val>,
        mut otherwise: impl FnMut(&mut Self) -> Emit<Val>,
        expects_only_numbers: bool,
    ) -> Emit<Val> {
        let kinds = [left, right].map(|val| self.number_kinds(val));
        if kinds == [INT, INT] && expects_only_numbers {
            let (a, b) = (self.int(left)?, self.int(right)?);
            return on_ints(self, a, b);
        }
        if kinds[0] & kinds[1] & INT == 0 {
            if left.kinds & right.kinds & INT != 0 && expects_only_numbers {
                // `otherwise` converts ints, which is right only while one side is a float.
                self.narrow(if kinds[0] == FLOAT { left } else { right }, Tag::Float)?;
            }
            return otherwise(self);
        }
        let [left_is_int, right_is_int] = [left, right].map(|val| self.is_kind(val, INT));
        let are_ints = self.ir.and(left_is_int, right_is_int);
        self.choose(are_ints, Odds::Unknown, |this, are_ints| match are_ints {
            true => on_ints(this, left.bits, right.bits),
            false => otherwise(this),
        })
    }

    pub(super) fn binary(
        &mut self,
        profile: &Profile,
        op: &BinaryOp,
        left: Val,
        right: Val,
    ) -> Emit<Val> {
        use BinaryOp::*;
        match *op {
            Eq | Ne | Lt | Le | Gt | Ge => return self.comparison(profile, op, left, right),
            Is | HasType => return self.identity(profile, op, left, right),

            Xor => {
                let (a, b) = (self.truth(left)?, self.truth(right)?);
                let verdict = self.ir.xor(a, b);
                return Ok(self.typed(Tag::Bool, verdict));
            }
            Range | RangeInclusive
                if left.likely & right.likely & INT != 0 && self.site.level < 2 =>
            {
                let parts = [self.int(left)?, self.int(right)?, self.ir.int(1)];
                return Ok(self.new_range(parts, *op == RangeInclusive));
            }
            In | Range | RangeInclusive => return self.generic_binary(profile, op, left, right),
            _ => {}
        }
        if *op == Add
            && self.expects(profile, 0, left, Tag::Str)
            && self.expects(profile, 1, right, Tag::Str)
        {
            return self.concat(left, right);
        }
        if *op == Add
            && let Some((first, second)) = self.sunk_elements(left).zip(self.sunk_elements(right))
        {
            return self.new_list(&[first, second].concat());
        }
        let expects_numbers = self.expects_numbers(profile, left, right);
        if expects_numbers && !arith::is_arithmetic(*op) {
            let (a, b) = (self.int(left)?, self.int(right)?);
            return self.on_ints(profile, op, a, b);
        }
        if !expects_numbers && profile.operand(0) & left.kinds & HAS_METHODS != 0 {
            let method = arith::method_of(*op)
                .filter(|_| profile.operand(0) & left.kinds == Tag::Instance.bit());
            return self.pure_operator(profile, method.ok_or(Halt::Unsupported)?, left, &[right]);
        }
        let otherwise = |this: &mut Self| match expects_numbers {
            true => {
                let (a, b) = (this.float(left)?, this.float(right)?);
                Ok(this.on_floats(*op, a, b))
            }
            false => this.generic_binary(profile, op, left, right),
        };
        self.by_number_kinds(
            [left, right],
            |this, a, b| this.on_ints(profile, op, a, b),
            otherwise,
            expects_numbers,
        )
    }

    /// Any operator, as long as it reaches no script code.
    pub(super) fn generic_binary(
        &mut self,
        profile: &Profile,
        op: &BinaryOp,
        left: Val,
        right: Val,
    ) -> Emit<Val> {
        let args = [
            &[self.address_of(op)],
            &self.halves(left)[..],
            &self.halves(right),
        ]
        .concat();
        self.call_pure(helpers::binary as *const (), &args, profile.results())
    }

    fn on_ints(&mut self, profile: &Profile, op: &BinaryOp, a: Ir, b: Ir) -> Emit<Val> {
        use BinaryOp::*;
        let result = match *op {
            Add => self.checked(CheckedOp::Add, a, b)?,
            Sub => self.checked(CheckedOp::Sub, a, b)?,
            Mul => self.checked(CheckedOp::Mul, a, b)?,
            Div | Rem => self.divide(profile, *op, a, b)?,
            BitAnd => self.ir.and(a, b),
            BitOr => self.ir.or(a, b),
            BitXor => self.ir.xor(a, b),
            Shl | Shr | ShrUnsigned => {
                self.guard_compare(Cond::ULt, b, 64, ExitReason::Error)?;
                match op {
                    Shl => self.ir.shl(a, b),
                    Shr => self.ir.sar(a, b),
                    _ => self.ir.shr(a, b),
                }
            }
            Pow if self.ir.as_int(a) == Some(2) && self.site.level == 0 => {
                self.guard_compare(Cond::ULt, b, 63, ExitReason::Type)?;
                let one = self.ir.int(1);
                self.ir.shl(one, b)
            }
            Pow if matches!(self.ir.as_int(b), Some(1..=MAX_UNROLLED_POWER)) => {
                let factors = 1..self.ir.as_int(b).unwrap_or(1);
                factors
                    .into_iter()
                    .try_fold(a, |power, _| self.checked(CheckedOp::Mul, power, a))?
            }
            _ => {
                let (a, b) = (self.typed(Tag::Int, a), self.typed(Tag::Int, b));
                return self.generic_binary(profile, op, a, b);
            }
        };
        Ok(self.typed(Tag::Int, result))
    }

    fn on_floats(&mut self, op: BinaryOp, a: Ir, b: Ir) -> Val {
        let call = |this: &mut Self, helper: extern "C" fn(f64, f64) -> f64| {
            this.call_address(Callee::Address(helper as usize), &[a, b], Type::F64, 0)
        };
        let result = match op {
            BinaryOp::Add => self.ir.float_binary(FloatOp::Add, a, b),
            BinaryOp::Sub => self.ir.float_binary(FloatOp::Sub, a, b),
            BinaryOp::Mul => self.ir.float_binary(FloatOp::Mul, a, b),
            BinaryOp::Div => self.ir.float_binary(FloatOp::Div, a, b),
            BinaryOp::Rem => call(self, helpers::float_remainder),
            _ if b == self.ir.float(2.0) => self.ir.float_binary(FloatOp::Mul, a, a),
            _ => call(self, helpers::float_power),
        };
        self.typed(Tag::Float, result)
    }

    pub(super) fn unary(&mut self, profile: &Profile, op: &UnaryOp, val: Val) -> Emit<Val> {
        let copy = match op {
            UnaryOp::Spread => self.spread(profile, val)?,
            UnaryOp::SpreadKeywords => self.spread_keywords(profile, val)?,
            _ => None,
        };
        if let Some(copy) = copy {
            return Ok(copy);
        }
        let seen = only(val.kinds).or(only(profile.operand(0) & val.kinds));
        match (*op, seen) {
            (UnaryOp::Not, _) => {
                let truth = self.truth(val)?;
                let opposite = self.ir.not(truth);
                Ok(self.typed(Tag::Bool, opposite))
            }
            (UnaryOp::Neg, Some(Tag::Int)) => {
                let (zero, int) = (self.ir.int(0), self.int(val)?);
                let negated = self.checked(CheckedOp::Sub, zero, int)?;
                Ok(self.typed(Tag::Int, negated))
            }
            (UnaryOp::Neg, Some(Tag::Float)) => {
                let float = self.narrow(val, Tag::Float)?.bits;
                let negated = self.ir.unary(IrUnary::FloatNeg, float);
                Ok(self.typed(Tag::Float, negated))
            }
            (UnaryOp::BitNot, Some(Tag::Int)) => {
                let int = self.int(val)?;
                let inverted = self.ir.not(int);
                Ok(self.typed(Tag::Int, inverted))
            }
            (UnaryOp::Plus, Some(tag @ Tag::Float))
            | (UnaryOp::Plus | UnaryOp::BitOrOperand, Some(tag @ Tag::Int)) => {
                self.narrow(val, tag)
            }
            (UnaryOp::Neg, Some(Tag::Instance)) => {
                self.pure_operator(profile, Operator::Neg, val, &[])
            }
            _ if profile.operand(0) == 0 => self.cold(),
            _ if profile.operand(0) & val.kinds & HAS_METHODS != 0 => Err(Halt::Unsupported),
            _ => {
                let likely = match op {
                    UnaryOp::Spread => Tag::List.bit(),
                    _ => profile.operand(0),
                };
                let args = [&[self.address_of(op)], &self.halves(val)[..]].concat();
                self.call_pure(helpers::unary as *const (), &args, likely)
            }
        }
    }
}
