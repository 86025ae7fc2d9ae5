//! Expressions: the dispatch on their kind, and those that need no module of their own.

use hotleaf_jit::{Cond, Load, Odds, Width};

use super::value::{ANY, Val, only};
use super::{Emit, Halt, Translator};
use crate::runtime::{Header, Operator, Tag, Value};
use crate::tier::blueprint::Blueprint;
use crate::tier::unit::Kinds;
use crate::tier::{ExitReason, helpers};
use crate::tree::{BinaryOp, Constant, Expr, ExprKind, GlobalId, Profile, Test};

/// A literal with more parts than this is left to the interpreter.
const MAX_PARTS: usize = 64;
/// The values whose text may come from script code.
const MAY_HAVE_METHODS: Kinds = Tag::Instance.bit() | Tag::Foreign.bit();

impl Translator<'_> {
    pub(super) fn expr(&mut self, expr: &Expr) -> Emit<Val> {
        let profile = &expr.profile;
        match &expr.kind {
            &ExprKind::Constant(constant) => {
                let value = self.vm.constant(constant);
                Ok(self.constant(value))
            }
            &ExprKind::Local(slot) => Ok(self.get_slot(slot)),
            &ExprKind::Global(id) => self.global(profile, id),
            &ExprKind::Capture(index) => self.capture(profile, index as usize),
            ExprKind::NewCell(content) => {
                let content = self.expr_or_undefined(content.as_deref())?;
                Ok(self.sink(Blueprint::Cell, &[content]))
            }
            ExprKind::CellValue(cell, _) => {
                let cell = self.expr(cell)?;
                self.cell_value(cell, profile.results())
            }
            ExprKind::Closure(id, captures) => {
                let captures = self.exprs(captures)?;
                self.new_closure(*id, &captures)
            }
            ExprKind::Generator(body, given) => {
                let given = self.exprs(given)?;
                self.new_generator(*body, &given)
            }
            ExprKind::Class(_) => Err(Halt::Unsupported),
            ExprKind::Unary(op, operand) => {
                let operand = self.expr(operand)?;
                self.unary(profile, op, operand)
            }
            ExprKind::Binary(op @ BinaryOp::In, needle, container) => {
                let (needle, container) = (self.expr(needle)?, self.expr(container)?);
                self.membership(profile, op, needle, container)
            }
            ExprKind::Binary(op @ (BinaryOp::Eq | BinaryOp::Ne), slice, text)
                if self.slices_string(slice)
                    && matches!(text.kind, ExprKind::Constant(Constant::Str(_))) =>
            {
                let ((string, ends), text) = (self.slice_operands(slice)?, self.expr(text)?);
                let is_equal = self.slice_equals(string, ends, text)?;
                Ok(self.verdict(is_equal.bits, *op == BinaryOp::Ne))
            }
            ExprKind::Binary(op, left, right) => {
                let (left, right) = (self.expr(left)?, self.expr(right)?);
                self.binary(profile, op, left, right)
            }
            ExprKind::Index(target, index) => {
                let (target, index) = (self.expr(target)?, self.expr(index)?);
                self.index(profile, target, index)
            }
            ExprKind::Slice(..) => {
                let (target, ends) = self.slice_operands(expr)?;
                if self.slices_string(expr) {
                    return self.slice_string(target, ends);
                }
                if let Some(slice) = self.sunk_slice(target, ends) {
                    return Ok(slice);
                }
                if let Some(slice) = self.slice_window(target, ends)? {
                    return Ok(slice);
                }
                let args = self.spill(&[target, ends[0], ends[1]]);
                self.call_pure(helpers::slice as *const (), &args, profile.results())
            }
            ExprKind::Field(target, name) | ExprKind::Key(target, name) => {
                let target = self.expr(target)?;
                self.field(profile, target, *name)
            }
            ExprKind::List(elements) => {
                let elements = self.exprs(elements)?;
                self.new_list(&elements)
            }
            ExprKind::Dict(parts) => {
                let parts = self.exprs(parts)?;
                self.new_dict(&parts)
            }
            ExprKind::Interpolate(_) if profile.operand(0) & MAY_HAVE_METHODS != 0 => {
                Err(Halt::Unsupported)
            }
            ExprKind::Interpolate(parts)
                if parts.iter().any(|it| it.as_insertion().1.is_some()) =>
            {
                let parts = self.exprs(parts.iter().map(|it| it.as_insertion().0))?;
                let [parts, count] = self.spill(&parts);
                let args = [parts, count, self.address_of(expr)];
                self.call_maker(helpers::format as *const (), &args, Tag::Str)
            }
            ExprKind::Interpolate(parts) => {
                let parts = self.exprs(parts)?;
                match parts[..] {
                    [left, right] if left.is(Tag::Str) && right.is(Tag::Str) => {
                        self.concat(left, right)
                    }
                    [only] if only.is(Tag::Str) => Ok(only),
                    _ => self.build(helpers::interpolate as *const (), &parts, Tag::Str),
                }
            }
            ExprKind::Variant(owner, index, payload) => {
                let payload = self.exprs(payload)?;
                self.new_variant(self.vm.variant_id(*owner, *index), &payload)
            }
            ExprKind::Payload(variant, index) => {
                let variant = self.expr(variant)?;
                // The test that makes this safe was a branch, so the load must stay below here.
                let (variant, proof) = (self.narrow(variant, Tag::Variant)?, self.ir.anchor());
                self.payload(profile, variant, *index as usize, proof)
            }
            ExprKind::Test(test, operand) => {
                let operand = self.expr(operand)?;
                self.test(profile, *test, operand)
            }
            ExprKind::Checked(value, kind) => {
                let (val, kind) = (self.expr(value)?, self.expr(kind)?);
                self.check_type(val, kind.constant.ok_or(Halt::Unsupported)?)
            }
        }
    }

    pub(super) fn exprs<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e Expr, IntoIter: ExactSizeIterator>,
    ) -> Emit<Vec<Val>> {
        let exprs = exprs.into_iter();
        if exprs.len() > MAX_PARTS {
            return Err(Halt::Unsupported);
        }
        exprs.map(|expr| self.expr(expr)).collect()
    }

    /// Whether the expression is a slice that has only ever given strings.
    fn slices_string(&self, expr: &Expr) -> bool {
        matches!(expr.kind, ExprKind::Slice(..))
            && expr.profile.results() == Tag::Str.bit()
            && self.site.level < 2
    }

    fn slice_operands(&mut self, slice: &Expr) -> Emit<(Val, [Val; 2])> {
        let ExprKind::Slice(target, start, end) = &slice.kind else {
            return Err(Halt::Unsupported);
        };
        let target = self.expr(target)?;
        Ok((
            target,
            [
                self.expr_or_undefined(start.as_deref())?,
                self.expr_or_undefined(end.as_deref())?,
            ],
        ))
    }

    fn expr_or_undefined(&mut self, expr: Option<&Expr>) -> Emit<Val> {
        match expr {
            Some(expr) => self.expr(expr),
            None => Ok(self.constant(Value::UNDEFINED)),
        }
    }

    /// Has a pure helper make an object of a known kind from parts.
    pub(super) fn build(&mut self, helper: *const (), parts: &[Val], tag: Tag) -> Emit<Val> {
        let args = self.spill(parts);
        self.call_maker(helper, &args, tag)
    }

    fn call_maker(
        &mut self,
        helper: *const (),
        args: &[hotleaf_jit::Value],
        tag: Tag,
    ) -> Emit<Val> {
        let outcome = self.call_helper(helper, args, 0);
        let proof = self.guard_compare(Cond::Ne, outcome, helpers::FAILED, ExitReason::Error)?;
        let result = self.helper_result(outcome, tag.bit());
        Ok(self.assume(result, tag, proof))
    }

    fn global(&mut self, profile: &Profile, id: GlobalId) -> Emit<Val> {
        let value = self.vm.global(id).cell.get();
        if value.is_undefined() {
            return self.cold();
        }
        if let Some(value) = self.vm.fold_global(id) {
            return Ok(self.constant(value));
        }
        let address = self.global_address(id);
        self.load_value(address, profile.results() | value.tag().bit(), Load::new())
    }

    /// The kinds of container to specialise an indexing site for.
    pub(super) fn container_kinds(&mut self, profile: &Profile, target: Val) -> Emit<Kinds> {
        let lists = if profile.storages() == 0 {
            0
        } else {
            Tag::List.bit()
        };
        match (
            (profile.operand(0) | lists) & target.kinds,
            only(target.kinds),
        ) {
            (_, Some(Tag::List)) if self.unmade(target).is_some() => Ok(Tag::List.bit()),
            (0, Some(tag @ (Tag::Dict | Tag::Str))) => Ok(tag.bit()),
            (0, _) if profile.operand(0) | lists == 0 => self.cold(),
            (0, _) => Err(self.fail(ExitReason::Type)),
            (kinds, _) => Ok(kinds),
        }
    }

    fn index(&mut self, profile: &Profile, target: Val, index: Val) -> Emit<Val> {
        let kinds = self.container_kinds(profile, target)?;
        if kinds == Tag::Instance.bit() {
            return self.pure_operator(profile, Operator::GetItem, target, &[index]);
        }
        if kinds & MAY_HAVE_METHODS != 0 {
            return Err(Halt::Unsupported);
        }
        let is_list = match (kinds & Tag::List.bit(), only(kinds)) {
            (0, _) => self.ir.bool(false),
            (_, Some(_)) => self.ir.bool(true),
            _ => self.is_kind(target, Tag::List.bit()),
        };
        self.choose(is_list, Odds::Unknown, |this, is_list| {
            match only(kinds & !Tag::List.bit()) {
                _ if is_list => {
                    let list = this.narrow(target, Tag::List)?;
                    this.element(profile, list, index)
                }
                Some(Tag::Array) => this.array_element(profile, target, index),
                Some(Tag::Dict) => {
                    let dict = this.narrow(target, Tag::Dict)?;
                    this.key(profile, profile.results(), dict, index)
                }
                Some(Tag::Str) => {
                    let (string, is_unusual) = (
                        this.narrow(target, Tag::Str)?,
                        profile.has(Profile::UNUSUAL),
                    );
                    let code = this.code_at(string, index, is_unusual)?;
                    Ok(this.character(code, !is_unusual))
                }
                _ => {
                    let args = [this.halves(target), this.halves(index)].concat();
                    this.call_pure(helpers::get_item as *const (), &args, profile.results())
                }
            }
        })
    }

    fn test(&mut self, profile: &Profile, test: Test, val: Val) -> Emit<Val> {
        let kinds = match test {
            Test::Undefined => Tag::Undefined.bit(),
            Test::Present => ANY & !(Tag::Null.bit() | Tag::Unit.bit()),
            Test::Record => Tag::Dict.bit() | Tag::Instance.bit() | Tag::Error.bit(),
            Test::Dict => Tag::Dict.bit(),
            Test::Closure => Tag::Closure.bit(),
            Test::Sequence => Tag::List.bit() | Tag::Array.bit() | Tag::Range.bit(),
            Test::Mappable => {
                Tag::Generator.bit() | Tag::List.bit() | Tag::Array.bit() | Tag::Range.bit()
            }
            Test::HasKey(name) => return self.has_key(profile, val, name),
            Test::IntBetween(low, high) => {
                return self.test_kind(val, Tag::Int, |this, int| {
                    let above = this.compare_with(Cond::Ge, int.bits, low);
                    let below = this.compare_with(Cond::Le, int.bits, high);
                    Ok(this.ir.and(above, below))
                });
            }
            Test::ListOfLength(count) | Test::ListOfAtLeast(count) => {
                let cond = if test == Test::ListOfLength(count) {
                    Cond::Eq
                } else {
                    Cond::Ge
                };
                return self.test_kind(val, Tag::List, |this, list| {
                    let len = this.list_len(list);
                    Ok(this.compare_with(cond, len, count.into()))
                });
            }
            Test::Variant(owner, index) => {
                let id = self.vm.variant_id(owner, index);
                return self.test_kind(val, Tag::Variant, |this, variant| {
                    let detail = this.detail(variant);
                    Ok(this.compare_with(Cond::Eq, detail, id.0.into()))
                });
            }
        };
        let verdict = self.is_kind(val, kinds);
        Ok(self.typed(Tag::Bool, verdict))
    }

    /// The class, variant, type or function number in an object's header.
    pub(super) fn detail(&mut self, object: Val) -> hotleaf_jit::Value {
        match object.shape {
            Some(shape) => self.ir.int(Value::split_shape(shape).1.into()),
            None => self.load_fixed(Width::U32, object.bits, Header::DETAIL_OFFSET),
        }
    }
}
