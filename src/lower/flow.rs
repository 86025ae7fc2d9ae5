//! Sending an expression's value to its destination, through blocks, conditions and `match`.

use super::builder::{Atom, Label, constant, local};
use super::expr::test;
use super::{Dest, Lowerer};
use crate::syntax::ast::{self, Arm, Condition, ExprId, Literal, PatternId, PatternKind};
use crate::syntax::{Pos, with_stack};
use crate::tree::{BinaryOp, Constant, Expr, ExprKind, StmtKind, Test, UnaryOp};

/// A `match` gets a table for at least this many ints, at least one in `SPARSEST` of its range.
const FEWEST_CASES: usize = 3;
const SPARSEST: u64 = 8;

impl Lowerer<'_> {
    pub(super) fn deliver(&mut self, value: Expr, dest: Dest) {
        let pos = value.pos;
        match dest {
            Dest::Discard => self.discard(value),
            Dest::Slot(slot) => self.code.set(slot, value),
            Dest::Return => {
                let value = self.annotated(value, self.function.result, pos);
                self.code.emit(StmtKind::Return(value), pos);
            }
        }
    }

    pub(super) fn deliver_unit(&mut self, pos: Pos, dest: Dest) {
        self.deliver(constant(Constant::Unit, pos), dest);
    }

    /// Sends the value of an expression, or unit if there is none.
    pub(super) fn send_or_unit(&mut self, id: Option<ExprId>, pos: Pos, dest: Dest) {
        match id {
            Some(id) => self.send(id, dest),
            None => self.deliver_unit(pos, dest),
        }
    }

    /// Emits the statements that evaluate an expression and put its value in `dest`.
    pub(super) fn send(&mut self, id: ExprId, dest: Dest) {
        if !self.watch.allows_step() {
            return;
        }
        self.guard_operands(id);
        let height = std::mem::take(&mut self.height);
        with_stack(|| self.send_here(id, dest));
        self.height = height;
    }

    fn send_here(&mut self, id: ExprId, dest: Dest) {
        use ast::ExprKind as Written;
        let ast::Expr { kind, pos, span } = &self.ast[id];
        let pos = *pos;
        // A `try` inside the function's last expression must not catch the check of its result.
        let may_catch = matches!(
            kind,
            Written::Try(_) | Written::Loop(_) | Written::Block(ast::Block { label: Some(_), .. })
        );
        if may_catch && dest == Dest::Return && self.function.result.is_some() {
            let value = self.through_temporary(id);
            return self.deliver(value, dest);
        }
        match kind {
            Written::Call(call) if self.construction(call).is_none() => self.call(call, pos, dest),
            Written::And(left, right) => self.short_circuit(false, *left, *right, pos, dest),
            Written::Or(left, right) => self.short_circuit(true, *left, *right, pos, dest),
            Written::Block(block) => {
                let exit = block
                    .label
                    .map(|_| self.enter_target(block.label, None, dest));
                self.statements(block);
                self.send_or_unit(block.tail, Pos(span.end.0 - 1), dest);
                if let Some(exit) = exit {
                    self.function.enclosing.pop();
                    self.code.place(exit);
                }
            }
            Written::If(branches, otherwise) => {
                let end = self.code.label();
                for (condition, body) in branches {
                    let next = self.code.label();
                    self.condition(condition, next);
                    self.send(*body, dest);
                    self.code.jump(end);
                    self.code.place(next);
                }
                self.send_or_unit(*otherwise, pos, dest);
                self.code.place(end);
            }
            Written::Match(subject, arms) => self.match_arms(*subject, arms, pos, dest),
            Written::Loop(written) => self.any_loop(written, pos, dest),
            Written::Try(written) => self.try_clauses(written, pos, dest),
            Written::With(resources, body) => self.with_resources(resources, *body, dest),
            Written::Borrow(borrow) => {
                let owner = self.value(borrow.owner);
                self.destructure(borrow.binding, owner);
                self.send(borrow.body, dest);
            }
            Written::Break(label, value) => self.break_out(*label, *value, pos),
            Written::Continue(label) => self.continue_loop(*label, pos),
            Written::Return(value) => self.return_value(*value, pos),
            _ => {
                let value = self.value(id);
                self.deliver(value, dest);
            }
        }
    }

    /// `or`, which a true left side decides, or `and`, which a false one does.
    fn short_circuit(&mut self, decider: bool, left: ExprId, right: ExprId, pos: Pos, dest: Dest) {
        let [decided, go_on, undecided, end] = [(); 4].map(|()| self.code.label());
        let branch = |lowerer: &mut Self, id, other| match decider {
            true => lowerer.branch(id, decided, other, pos),
            false => lowerer.branch(id, other, decided, pos),
        };
        branch(self, left, go_on);
        self.code.place(go_on);
        if self.gives_bool(right) {
            self.send(right, dest);
        } else {
            branch(self, right, undecided);
            self.code.place(undecided);
            self.deliver(constant(Constant::Bool(!decider), pos), dest);
        }
        self.code.jump(end);
        self.code.place(decided);
        self.deliver(constant(Constant::Bool(decider), pos), dest);
        self.code.place(end);
    }

    fn gives_bool(&self, id: ExprId) -> bool {
        use BinaryOp::{Eq, Ge, Gt, Is, Le, Lt, Ne, Xor};
        use ast::ExprKind::{And, Binary, Or, Unary};
        matches!(
            self.ast[id].kind,
            And(..)
                | Or(..)
                | Unary(UnaryOp::Not, _)
                | Binary(Eq | Ne | Lt | Le | Gt | Ge | Is | Xor, ..)
        )
    }

    /// Goes to `yes` or `no`. A value that is no bool is reported at `pos`.
    fn branch(&mut self, id: ExprId, yes: Label, no: Label, pos: Pos) {
        let expr = &self.ast[id];
        with_stack(|| match expr.kind {
            ast::ExprKind::Unary(UnaryOp::Not, operand) => self.branch(operand, no, yes, expr.pos),
            ast::ExprKind::And(left, right) | ast::ExprKind::Or(left, right) => {
                let middle = self.code.label();
                match expr.kind {
                    ast::ExprKind::And(..) => self.branch(left, middle, no, expr.pos),
                    _ => self.branch(left, yes, middle, expr.pos),
                }
                self.code.place(middle);
                self.branch(right, yes, no, expr.pos);
            }
            _ => {
                let condition = self.value(id);
                let (condition, next, otherwise) = match condition.kind {
                    ExprKind::Constant(Constant::Bool(true)) => return self.code.jump(yes),
                    ExprKind::Constant(Constant::Bool(false) | Constant::Null) => {
                        return self.code.jump(no);
                    }
                    ExprKind::Unary(UnaryOp::Not, operand)
                        if matches!(expr.kind, ast::ExprKind::Binary(..)) =>
                    {
                        (*operand, no, yes)
                    }
                    _ => (condition, yes, no),
                };
                self.code.emit_then(
                    StmtKind::Branch {
                        condition,
                        otherwise,
                    },
                    pos,
                    next,
                );
            }
        });
    }

    fn go_on_if(&mut self, id: ExprId, otherwise: Label) {
        let yes = self.code.label();
        self.branch(id, yes, otherwise, self.ast[id].span.start);
        self.code.place(yes);
    }

    /// Goes on, with any names bound, if the condition holds.
    pub(super) fn condition(&mut self, condition: &Condition, otherwise: Label) {
        let Some(pattern) = condition.pattern else {
            return self.go_on_if(condition.value, otherwise);
        };
        let (slot, pos) = (self.slot_for(pattern), self.ast[pattern].span.start);
        self.send(condition.value, Dest::Slot(slot));
        self.code
            .require(test(Test::Present, local(slot, pos)), otherwise);
        self.try_pattern(pattern, Atom::Slot(slot), otherwise);
    }

    fn match_arms(&mut self, subject: ExprId, arms: &[Arm], pos: Pos, dest: Dest) {
        let guards = || arms.iter().filter_map(|arm| arm.guard);
        if let ast::ExprKind::List(items) = &self.ast[subject].kind
            && arms
                .iter()
                .all(|arm| self.fits_items(arm.pattern, items.len()))
            && !guards()
                .chain([subject])
                .any(|id| self.ast.contains_assignment(id))
        {
            // No arm can tell whether the list exists.
            let items: Vec<_> = items.iter().map(|&item| self.atom(item, None)).collect();
            let end = self.code.label();
            self.arms(arms, end, dest, |lowerer, pattern, next| {
                lowerer.try_items(pattern, &items, next)
            });
            self.deliver_unit(pos, dest);
            return self.code.place(end);
        }
        let subject = self.atom(subject, guards());
        let end = self.code.label();
        let switched = self.switch(subject, arms, pos, end, dest);
        self.arms(&arms[switched..], end, dest, |lowerer, pattern, next| {
            lowerer.try_pattern(pattern, subject, next)
        });
        let mut patterns = arms
            .iter()
            .flat_map(|arm| self.ast.alternatives(&arm.pattern));
        if patterns.any(|&pattern| matches!(self.ast[pattern].kind, PatternKind::Variant { .. })) {
            self.code.emit(StmtKind::Mismatch(subject.at(pos)), pos);
        } else {
            self.deliver_unit(pos, dest);
        }
        self.code.place(end);
    }

    /// Runs the first arm that matches and goes to `end`, or else goes on.
    pub(super) fn arms(
        &mut self,
        arms: &[Arm],
        end: Label,
        dest: Dest,
        try_pattern: impl Fn(&mut Self, PatternId, Label),
    ) {
        for arm in arms {
            let next = self.code.label();
            try_pattern(self, arm.pattern, next);
            arm.guard
                .into_iter()
                .for_each(|guard| self.go_on_if(guard, next));
            self.send(arm.body, dest);
            self.code.jump(end);
            self.code.place(next);
        }
    }

    /// The ints that an arm matches, if it matches nothing else.
    fn cases(&self, arm: &Arm) -> Option<Vec<i64>> {
        let case = |&id: &PatternId| match self.ast[id].kind {
            _ if arm.guard.is_some() => None,
            PatternKind::Literal(Literal::Int(value)) => Some(value),
            PatternKind::Binding {
                name: Some(name), ..
            } if self.found.const_patterns.contains(&id) => {
                match self.known_value(self.found[name]?)? {
                    Constant::Int(value) => Some(value),
                    _ => None,
                }
            }
            _ => None,
        };
        self.ast
            .alternatives(&arm.pattern)
            .iter()
            .map(case)
            .collect()
    }

    /// Lowers the leading arms to a table if they are dense ints, and gives their number.
    fn switch(&mut self, subject: Atom, arms: &[Arm], pos: Pos, end: Label, dest: Dest) -> usize {
        let mut cases = Vec::new();
        let (mut low, mut high, mut count) = (i64::MAX, i64::MIN, 0);
        let mut table = None;
        for values in arms.iter().map_while(|arm| self.cases(arm)) {
            low = values.iter().copied().fold(low, i64::min);
            high = values.iter().copied().fold(high, i64::max);
            count += values.len();
            cases.push(values);
            if count >= FEWEST_CASES && high.abs_diff(low) / SPARSEST < count as u64 {
                table = Some((cases.len(), low, high.abs_diff(low) as usize + 1));
            }
        }
        let Some((arm_count, first, length)) = table else {
            return 0;
        };
        let other = self.code.label();
        let bodies: Vec<_> = (0..arm_count).map(|_| self.code.label()).collect();
        let mut targets = vec![other; length];
        // Backwards, so that the first arm for a value wins.
        for (values, &body) in cases[..arm_count].iter().zip(&bodies).rev() {
            values
                .iter()
                .for_each(|value| targets[value.abs_diff(first) as usize] = body);
        }
        let value = self.code.in_slot(subject.at(pos));
        self.code.emit_then(
            StmtKind::Switch {
                value,
                first,
                targets,
            },
            pos,
            other,
        );
        for (arm, body) in arms.iter().zip(bodies) {
            self.code.place(body);
            self.send(arm.body, dest);
            self.code.jump(end);
        }
        self.code.place(other);
        arm_count
    }
}
