//! Operators on instances, which are calls of their methods.

use super::arguments::Args;
use super::value::Val;
use super::{Emit, Halt, Translator};
use crate::runtime::{Operator, Tag, arith};
use crate::tier::ExitReason;
use crate::tree::{BinaryOp, Expr, ExprKind, Profile, Stmt};

impl Translator<'_> {
    /// Whether the root of this expression has only ever called instances' operator methods whose
    /// result needs no check.
    pub(super) fn calls_operator(&self, expr: &Expr) -> bool {
        let profile = &expr.profile;
        let has_method = |operator| {
            profile
                .shapes()
                .all(|it| self.layout_of(it).operator(operator).is_some())
        };
        profile.operand(0) == Tag::Instance.bit()
            && profile.storages() == 0
            && operator_of(expr).is_some_and(has_method)
    }

    pub(super) fn call_operator(&mut self, stmt: &Stmt, expr: &Expr) -> Emit<()> {
        let (ExprKind::Binary(_, left, right) | ExprKind::Index(left, right)) = &expr.kind else {
            return Err(Halt::Unsupported);
        };
        let (left, right) = (self.expr(left)?, self.expr(right)?);
        self.call_operator_method(stmt, &expr.profile, operator_of(expr), left, &[right])
    }

    /// Completes the statement by calling the method, for each class that `profile` has seen.
    pub(super) fn call_operator_method(
        &mut self,
        stmt: &Stmt,
        profile: &Profile,
        operator: Option<Operator>,
        receiver: Val,
        args: &[Val],
    ) -> Emit<()> {
        let shapes = self.shapes(profile, receiver)?;
        if shapes.is_empty() {
            let name = self.vm.intern(operator.ok_or(Halt::Unsupported)?.name());
            return self.call_by_table(stmt, profile, receiver, name, &Args::of(args));
        }
        self.fork_by_shape(
            receiver,
            &shapes,
            ExitReason::Type,
            |this, receiver, shape| {
                let operator = operator.filter(|_| receiver.is(Tag::Instance));
                let method = operator.and_then(|operator| this.layout_of(shape).operator(operator));
                this.call_method(
                    stmt,
                    method.ok_or(Halt::Unsupported)?,
                    receiver,
                    &Args::of(args),
                )
            },
        )
    }
}

/// The method behind an operator whose result is the method's own.
fn operator_of(expr: &Expr) -> Option<Operator> {
    use BinaryOp::*;
    match expr.kind {
        ExprKind::Binary(Lt | Le | Gt | Ge, ..) => None,
        ExprKind::Binary(op, ..) => arith::method_of(op),
        ExprKind::Index(..) => Some(Operator::GetItem),
        _ => None,
    }
}
