//! Comparisons, `is`, `in` and annotations.

use hotleaf_jit::{Cond, FloatCond, Value as Ir};

use super::value::{FLOAT, INT, NUMBER, Val, only};
use super::{Emit, Halt, Translator};
use crate::runtime::{Operator, Tag, Value, View, arith};
use crate::tier::ExitReason;
use crate::tier::unit::Kinds;
use crate::tree::{BinaryOp, Profile};

/// Every int up to this size is a float too.
const MAX_EXACT: i64 = 1 << 53;
const HAS_METHODS: Kinds = Tag::Instance.bit() | Tag::Foreign.bit();
/// The kinds whose values can be equal without being identical.
const BY_CONTENT: Kinds = NUMBER
    | Tag::Str.bit()
    | Tag::List.bit()
    | Tag::Dict.bit()
    | Tag::Range.bit()
    | Tag::Array.bit()
    | Tag::Variant.bit();

fn conditions(op: BinaryOp) -> (Cond, FloatCond) {
    match op {
        BinaryOp::Ne => (Cond::Ne, FloatCond::Ne),
        BinaryOp::Lt => (Cond::Lt, FloatCond::Lt),
        BinaryOp::Le => (Cond::Le, FloatCond::Le),
        BinaryOp::Gt => (Cond::Gt, FloatCond::Gt),
        BinaryOp::Ge => (Cond::Ge, FloatCond::Ge),
        _ => (Cond::Eq, FloatCond::Eq),
    }
}

/// Whether only the very same value equals this one. There is one string for each ASCII
/// character, and one value for each variant without a payload.
pub fn is_unique(val: Val) -> bool {
    match val.constant.map(Value::view) {
        Some(View::Str(string)) => string.text().len() == 1,
        Some(View::Variant(variant)) => variant.payload().is_empty(),
        _ => val.kinds & BY_CONTENT == 0,
    }
}

impl Translator<'_> {
    fn are_identical(&mut self, left: Val, right: Val) -> Ir {
        if left.kinds & right.kinds == 0 {
            return self.ir.bool(false);
        }
        if let Some(verdict) = self.compare_characters(Cond::Eq, left, right) {
            return verdict;
        }
        if [left, right]
            .iter()
            .any(|&val| self.unmade(val).is_some() && !val.is(Tag::Str))
        {
            return self.ir.bool(left.bits == right.bits);
        }
        let same_tag = self.ir.compare(Cond::Eq, left.tag, right.tag);
        if left.kinds & right.kinds & !(Tag::Null.bit() | Tag::Unit.bit()) == 0 {
            return same_tag;
        }
        let (a, b) = (self.word(left), self.word(right));
        let same_bits = self.ir.compare(Cond::Eq, a, b);
        self.ir.and(same_tag, same_bits)
    }

    pub(super) fn verdict(&mut self, holds: Ir, is_negated: bool) -> Val {
        let holds = if is_negated {
            self.ir.not(holds)
        } else {
            holds
        };
        self.typed(Tag::Bool, holds)
    }

    pub(super) fn comparison(
        &mut self,
        profile: &Profile,
        op: &BinaryOp,
        left: Val,
        right: Val,
    ) -> Emit<Val> {
        let (cond, float_cond) = conditions(*op);
        if let Some(holds) = self.compare_characters(cond, left, right) {
            return Ok(self.verdict(holds, false));
        }
        let is_equality = matches!(op, BinaryOp::Eq | BinaryOp::Ne);
        let may_call = !is_equality || self.vm.has_custom_equality();
        if may_call
            && profile.operand(0) & left.kinds & HAS_METHODS != 0
            && !self.lack_equality(profile, *op)
        {
            return self.compare_by_method(profile, *op, left, right);
        }
        if is_equality {
            let seen = profile.operand(0) & left.kinds | left.likely & NUMBER;
            let by_identity = match is_unique(left) || is_unique(right) {
                true => true,
                false if seen != 0 && seen & BY_CONTENT == 0 => {
                    let is_plain = self.is_kind(left, !BY_CONTENT);
                    self.guard(is_plain, ExitReason::Type)?;
                    true
                }
                false => false,
            };
            if by_identity {
                if may_call {
                    self.rule_out_equality_methods(profile, left)?;
                }
                let are_identical = self.are_identical(left, right);
                return Ok(self.verdict(are_identical, *op == BinaryOp::Ne));
            }
        }
        if self.expects(profile, 0, left, Tag::Str) && self.expects(profile, 1, right, Tag::Str) {
            let (left, right) = (self.narrow(left, Tag::Str)?, self.narrow(right, Tag::Str)?);
            return self.compare_strings(cond, left, right);
        }
        if let Some(verdict) = self.compare_by_parts(cond, [left, right])? {
            return Ok(verdict);
        }
        let expects_numbers = self.expects_numbers(profile, left, right);
        let on_ints = |this: &mut Self, a, b| {
            let holds = this.ir.compare(cond, a, b);
            Ok(this.verdict(holds, false))
        };
        let otherwise = |this: &mut Self| {
            if !expects_numbers {
                let verdict = this.generic_binary(profile, op, left, right)?;
                return Ok(this.assume_here(verdict, Tag::Bool));
            }
            let (a, b) = (this.exact_float(left)?, this.exact_float(right)?);
            let holds = this.ir.float_compare(float_cond, a, b);
            Ok(this.verdict(holds, false))
        };
        self.by_number_kinds([left, right], on_ints, otherwise, expects_numbers)
    }

    fn compare_by_method(
        &mut self,
        profile: &Profile,
        op: BinaryOp,
        left: Val,
        right: Val,
    ) -> Emit<Val> {
        let lacks_ne = |shape| self.layout_of(shape).operator(Operator::Ne).is_none();
        let (method, is_negated) = match op {
            _ if profile.operand(0) & left.kinds != Tag::Instance.bit() => {
                return Err(Halt::Unsupported);
            }
            BinaryOp::Eq => (Operator::Eq, false),
            // The receiver's shape is guarded against these same shapes, unless it is known.
            BinaryOp::Ne if profile.shapes().chain(left.shape).all(lacks_ne) => {
                (Operator::Eq, true)
            }
            BinaryOp::Ne => (Operator::Ne, false),
            _ => (arith::method_of(op).ok_or(Halt::Unsupported)?, false),
        };
        let answer = self.pure_operator(profile, method, left, &[right])?;
        let holds = self.narrow_or(answer, Tag::Bool, ExitReason::Error)?.bits;
        Ok(self.verdict(holds, is_negated))
    }

    /// Whether this is an equality, and no class seen on its left has a method for it.
    fn lack_equality(&self, profile: &Profile, op: BinaryOp) -> bool {
        let lacks = |shape| {
            !self
                .vm
                .class_layout(crate::tree::ClassId(Value::split_shape(shape).1))
                .defines_equality()
        };
        matches!(op, BinaryOp::Eq | BinaryOp::Ne)
            && profile.operand(0) & Tag::Foreign.bit() == 0
            && !profile.has(Profile::MEGAMORPHIC)
            && profile.shapes().all(lacks)
    }

    /// Guards that `left` has no methods, or is of one of the classes seen, which lack `op_eq`.
    fn rule_out_equality_methods(&mut self, profile: &Profile, left: Val) -> Emit<()> {
        let mut is_plain = self.is_kind(left, !HAS_METHODS);
        if self.lack_equality(profile, BinaryOp::Eq) {
            for shape in profile.shapes() {
                let has_shape = self.has_shape(left, shape)?;
                is_plain = self.ir.or(is_plain, has_shape);
            }
        }
        self.guard(is_plain, ExitReason::Type).map(drop)
    }

    /// A number as a float, unless that would round it.
    fn exact_float(&mut self, val: Val) -> Emit<Ir> {
        if self.number_kinds(val) != FLOAT {
            let word = self.word(val);
            let shifted = self.offset(word, MAX_EXACT as usize);
            let is_small = self.compare_with(Cond::ULe, shifted, 2 * MAX_EXACT);
            let is_no_int = self.is_kind(val, !INT);
            let is_exact = self.ir.or(is_small, is_no_int);
            self.guard(is_exact, ExitReason::Type)?;
        }
        self.float(val)
    }

    /// `left is right`, and the test of an annotation.
    pub(super) fn identity(
        &mut self,
        profile: &Profile,
        op: &BinaryOp,
        left: Val,
        right: Val,
    ) -> Emit<Val> {
        let types = Tag::Type.bit() | Tag::Class.bit() | Tag::Enum.bit();
        let by_content = FLOAT | Tag::Str.bit() | Tag::Range.bit() | Tag::Variant.bit();
        match right.constant {
            Some(kind) if kind.is_type() => {
                if let Some(verdict) = self.has_type(left, kind)? {
                    return Ok(verdict);
                }
            }
            _ if *op == BinaryOp::HasType || right.kinds & types != 0 => {}
            _ if right.kinds & by_content == 0 || is_unique(right) => {
                let are_identical = self.are_identical(left, right);
                return Ok(self.verdict(are_identical, false));
            }
            _ if right.is(Tag::Str) => {
                return self.test_kind(left, Tag::Str, |this, left| {
                    Ok(this.compare_strings(Cond::Eq, left, right)?.bits)
                });
            }
            _ => {}
        }
        let verdict = self.generic_binary(profile, op, left, right)?;
        Ok(self.assume_here(verdict, Tag::Bool))
    }

    /// The test for a type, if it has an inline form.
    fn has_type(&mut self, val: Val, kind: Value) -> Emit<Option<Val>> {
        Ok(Some(match kind.view() {
            View::Type(kind) => {
                let Some(tags) = kind.tags() else {
                    return Ok(None);
                };
                let matches = self.is_kind(val, tags);
                self.verdict(matches, false)
            }
            View::Class(_) => {
                let class = self.constant(kind).bits;
                self.test_kind(val, Tag::Instance, |this, instance| {
                    let own = this.class_of(instance).bits;
                    Ok(this.ir.compare(Cond::Eq, own, class))
                })?
            }
            View::Enum(kind) => {
                let layout = self.vm.enum_layout(kind.enum_id());
                let (first, count) = (layout.first.0, layout.variant_count);
                self.test_kind(val, Tag::Variant, |this, variant| {
                    let (own, first) = (this.detail(variant), this.ir.int(first.into()));
                    let index = this.ir.sub(own, first);
                    Ok(this.compare_with(Cond::ULt, index, count.into()))
                })?
            }
            _ => return Ok(None),
        }))
    }

    /// Guards an annotation.
    pub(super) fn check_type(&mut self, val: Val, kind: Value) -> Emit<Val> {
        if let View::Type(kind) = kind.view()
            && let Some(tag) = kind.tags().and_then(only)
        {
            return self.narrow_or(val, tag, ExitReason::Error);
        }
        let verdict = self.has_type(val, kind)?.ok_or(Halt::Unsupported)?;
        self.guard(verdict.bits, ExitReason::Error)?;
        Ok(val)
    }
}
