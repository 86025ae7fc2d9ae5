//! Lowering expressions to trees.

use super::builder::{Atom, Wait, constant, local};
use super::{Dest, Lowerer};
use crate::syntax::ast::{self, ExprId, Literal};
use crate::syntax::{Pos, with_stack};
use crate::tree::{BinaryOp, Constant, Expr, ExprKind, Test, UnaryOp};

/// Leaves room under [`Expr::MAX_DEPTH`] for the nodes that statements and leaves add.
const MAX_HEIGHT: usize = Expr::MAX_DEPTH - 8;

pub(super) fn unary(op: UnaryOp, operand: Expr, pos: Pos) -> Expr {
    Expr::new(ExprKind::Unary(op, Box::new(operand)), pos)
}

pub(super) fn binary(op: BinaryOp, left: Expr, right: Expr, pos: Pos) -> Expr {
    Expr::new(ExprKind::Binary(op, Box::new(left), Box::new(right)), pos)
}

pub(super) fn index(target: Expr, index: Expr, pos: Pos) -> Expr {
    Expr::new(ExprKind::Index(Box::new(target), Box::new(index)), pos)
}

pub(super) fn test(test: Test, operand: Expr) -> Expr {
    let pos = operand.pos;
    Expr::new(ExprKind::Test(test, Box::new(operand)), pos)
}

impl Lowerer<'_> {
    pub(super) fn literal(&mut self, literal: Literal) -> Constant {
        match literal {
            Literal::Null => Constant::Null,
            Literal::Bool(value) => Constant::Bool(value),
            Literal::Int(value) => Constant::Int(value),
            Literal::Float(value) => Constant::Float(value),
            Literal::Str(text) => Constant::Str(self.symbol(text)),
        }
    }

    /// Protects the waiting operands from the assignments inside an expression.
    pub(super) fn guard_operands(&mut self, id: ExprId) {
        if self.code.has_unpinned_operands() && self.ast.contains_assignment(id) {
            self.code.pin();
        }
    }

    /// Gives a tree that must be used, or made to wait, before any other statement is emitted.
    pub(super) fn value(&mut self, id: ExprId) -> Expr {
        let expr = &self.ast[id];
        if !self.watch.allows_step() {
            return constant(Constant::Null, expr.pos);
        }
        if let Some(reference) = self.found[id] {
            return self.read(reference, expr.pos);
        }
        if let ast::ExprKind::Literal(literal) = expr.kind {
            return constant(self.literal(literal), expr.pos);
        }
        let levels = match expr.kind {
            ast::ExprKind::Carried => return local(self.carried, expr.pos),
            ast::ExprKind::Binary(BinaryOp::BitOr, ..) => 2,
            _ => 1,
        };
        if self.height + levels > MAX_HEIGHT {
            return self.through_temporary(id);
        }
        self.guard_operands(id);
        self.height += levels;
        let value = with_stack(|| self.compound_value(id));
        self.height -= levels;
        value
    }

    pub(super) fn through_temporary(&mut self, id: ExprId) -> Expr {
        let slot = self.code.temporary();
        self.send(id, Dest::Slot(slot));
        local(slot, self.ast[id].pos)
    }

    /// Lowers an operand and makes it wait.
    pub(super) fn push(&mut self, id: ExprId) {
        let value = self.value(id);
        let wait = if self.steady_global(id).is_some() {
            Wait::Nothing
        } else {
            Wait::Evaluate
        };
        self.code.push(value, wait);
    }

    pub(super) fn values(&mut self, all: &[ExprId]) -> Vec<Expr> {
        all.iter().for_each(|&id| self.push(id));
        self.code.take(all.len())
    }

    pub(super) fn both(&mut self, first: ExprId, second: ExprId) -> (Expr, Expr) {
        self.push(first);
        let second = self.value(second);
        (self.code.pop().expr, second)
    }

    /// Evaluates now, to a value that stays the same while the expressions `later` are evaluated.
    pub(super) fn atom(&mut self, id: ExprId, later: impl IntoIterator<Item = ExprId>) -> Atom {
        let value = self.value(id);
        match self.steady_global(id) {
            Some(global) if matches!(value.kind, ExprKind::Global(_)) => Atom::Global(global),
            _ if self.code.is_changing(&value)
                && later.into_iter().any(|id| self.ast.contains_assignment(id)) =>
            {
                Atom::Slot(self.code.copy(value))
            }
            _ => self.code.atom(value),
        }
    }

    fn compound_value(&mut self, id: ExprId) -> Expr {
        use ast::ExprKind as Written;
        let ast::Expr { kind, pos, .. } = &self.ast[id];
        let kind = match kind {
            Written::List(items) => ExprKind::List(self.values(items)),
            Written::Dict(parts) => ExprKind::Dict(self.values(parts)),
            Written::Interpolation(parts) => {
                for &part in parts {
                    let part = self.value(part);
                    self.code.push(part, Wait::Stringify);
                }
                ExprKind::Interpolate(self.code.take(parts.len()))
            }
            Written::Unary(op, operand) => return unary(*op, self.value(*operand), *pos),
            Written::Binary(op, left, right) => return self.binary_value(*op, *left, *right, *pos),
            Written::Index(target, at) => {
                let (target, at) = self.both(*target, *at);
                return index(target, at, *pos);
            }
            Written::Slice(target, start, end) => {
                [Some(*target), *start, *end]
                    .into_iter()
                    .flatten()
                    .for_each(|part| self.push(part));
                let mut pop = || Box::new(self.code.pop().expr);
                let (end, start) = (end.map(|_| pop()), start.map(|_| pop()));
                ExprKind::Slice(pop(), start, end)
            }
            Written::Field(owner, name) => match self.variant(id, 0) {
                Some((owner, index)) => ExprKind::Variant(owner, index, Vec::new()),
                None => ExprKind::Field(Box::new(self.value(*owner)), self.symbol(name.name)),
            },
            Written::Call(call) => match self.construction(call) {
                Some((owner, index, payload)) => {
                    ExprKind::Variant(owner, index, self.values(&payload))
                }
                None => return self.through_temporary(id),
            },
            Written::Lambda(function) => return self.lambda(function),
            Written::Block(block) if block.label.is_none() => {
                self.statements(block);
                match block.tail {
                    Some(tail) => return self.value(tail),
                    None => ExprKind::Constant(Constant::Unit),
                }
            }
            Written::Runs(runs) => {
                runs.iter().for_each(|&run| {
                    let slot = self.code.temporary();
                    self.send(run, Dest::Slot(slot));
                    self.carried = slot;
                });
                ExprKind::Local(self.carried)
            }
            _ => return self.through_temporary(id),
        };
        Expr::new(kind, *pos)
    }

    fn binary_value(&mut self, op: BinaryOp, left: ExprId, right: ExprId, pos: Pos) -> Expr {
        let looks_like_pipe =
            op == BinaryOp::BitOr && matches!(self.ast[right].kind, ast::ExprKind::Call(_));
        if !looks_like_pipe {
            let (left, right) = self.both(left, right);
            return binary(op, left, right, pos);
        }
        let mut left = self.value(left);
        if !matches!(left.kind, ExprKind::Constant(Constant::Int(_))) {
            left = unary(UnaryOp::BitOrOperand, left, pos);
        }
        self.code.push(left, Wait::Evaluate);
        let right = self.value(right);
        binary(op, self.code.pop().expr, right, pos)
    }
}
