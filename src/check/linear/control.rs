//! The paths through each construct that branches, loops or jumps.

use super::paths::{Destination, Jump};
use super::{Checker, Use};
use crate::syntax::ast::{
    Arm, Condition, Expr, ExprId, ExprKind, Loop, LoopKind, PatternKind, Try,
};
use crate::syntax::{Pos, Span};

pub(super) fn keyword(pos: Pos, text: &str) -> Span {
    Span {
        start: pos,
        end: Pos(pos.0 + text.len() as u32),
    }
}

impl Checker<'_> {
    pub(super) fn control(&mut self, expr: &Expr, usage: Use) {
        match &expr.kind {
            ExprKind::And(left, right) | ExprKind::Or(left, right) => {
                self.expr(*left, Use::Passed);
                let is_and = matches!(expr.kind, ExprKind::And(..));
                let fork = keyword(expr.pos, if is_and { "and" } else { "or" });
                self.perhaps(*right, Use::Passed, fork);
            }
            ExprKind::Block(block) => match block.label {
                Some(label) => {
                    let mark = self.paths.open(Destination::Block(label.name));
                    self.block(block, usage);
                    let mut ends = self.paths.close_target();
                    ends.extend(self.paths.back_to(mark));
                    self.paths.join(ends, label.span);
                }
                None => self.block(block, usage),
            },
            ExprKind::If(branches, otherwise) => {
                let (mark, mut ends) = (self.paths.mark(), Vec::new());
                for (condition, body) in branches {
                    self.condition(condition);
                    let fork = self.paths.mark();
                    self.guarded(condition, *body, usage);
                    ends.extend(self.paths.path_since(mark));
                    self.paths.back_to(fork);
                }
                self.exprs(*otherwise, usage);
                ends.extend(self.paths.back_to(mark));
                self.paths.join(ends, keyword(expr.pos, "if"));
            }
            ExprKind::Match(subject, arms) => {
                self.match_arms(*subject, arms, keyword(expr.pos, "match"), usage)
            }
            ExprKind::Loop(written) => self.any_loop(written, expr.pos),
            ExprKind::Try(written) => self.try_clauses(written, keyword(expr.pos, "try"), usage),
            ExprKind::With(resources, body) => {
                self.exprs(resources.iter().map(|resource| resource.value), Use::Kept);
                self.expr(*body, usage);
            }
            ExprKind::Break(label, value) => {
                self.exprs(*value, Use::Kept);
                self.paths.jump(Jump::Break(label.map(|label| label.name)));
            }
            ExprKind::Continue(label) => self
                .paths
                .jump(Jump::Continue(label.map(|label| label.name))),
            ExprKind::Return(value) => {
                self.exprs(*value, Use::Kept);
                self.paths.jump(Jump::Return);
            }
            _ => unreachable!("the caller takes all other expressions"),
        }
    }

    /// An expression that only some paths evaluate.
    pub(super) fn perhaps(&mut self, id: ExprId, usage: Use, fork: Span) {
        let mark = self.paths.mark();
        self.expr(id, usage);
        let taken = self.paths.back_to(mark);
        let skipped = self.paths.path_since(mark);
        self.paths
            .join(taken.into_iter().chain(skipped).collect(), fork);
    }

    fn condition(&mut self, condition: &Condition) {
        self.expr(
            condition.value,
            condition
                .pattern
                .map_or(Use::Passed, |pattern| self.use_by(pattern)),
        );
    }

    fn guarded(&mut self, condition: &Condition, body: ExprId, usage: Use) {
        let mark = self.paths.mark();
        if let Some(pattern) = condition.pattern {
            self.bind(pattern, self.is_linear(condition.value));
        }
        self.expr(body, usage);
        self.paths.end_scope(mark);
    }

    fn match_arms(&mut self, subject: ExprId, arms: &[Arm], keyword: Span, usage: Use) {
        let is_kept = arms.iter().any(|arm| self.use_by(arm.pattern) == Use::Kept);
        self.expr(subject, if is_kept { Use::Kept } else { Use::Passed });
        let (mark, mut ends) = (self.paths.mark(), Vec::new());
        let mut may_match_none = true;
        for arm in arms {
            let scope = self.paths.mark();
            self.bind(arm.pattern, false);
            self.exprs(arm.guard, Use::Passed);
            let fork = self.paths.mark();
            self.expr(arm.body, usage);
            self.paths.end_scope(scope);
            ends.extend(self.paths.path_since(mark));
            self.paths.back_to(fork);
            // With a variant among the arms, matching none is an error.
            may_match_none &=
                !self
                    .ast
                    .alternatives(&arm.pattern)
                    .iter()
                    .any(|id| match self.ast[*id].kind {
                        PatternKind::Binding {
                            annotation: None, ..
                        } => arm.guard.is_none() && !self.found.const_patterns.contains(id),
                        ref kind => matches!(kind, PatternKind::Variant { .. }),
                    });
        }
        ends.extend(self.paths.back_to(mark).filter(|_| may_match_none));
        self.paths.join(ends, keyword);
    }

    fn any_loop(&mut self, written: &Loop, pos: Pos) {
        if let LoopKind::For(_, iterable) = written.kind {
            self.expr(iterable, Use::Passed);
        }
        let mark = self
            .paths
            .open(Destination::Loop(written.label.map(|label| label.name)));
        let mut finished = None;
        let word = match written.kind {
            LoopKind::Forever => {
                self.expr(written.body, Use::Discarded);
                "loop"
            }
            LoopKind::While(condition) => {
                self.condition(&condition);
                finished = self.paths.path_since(mark);
                self.guarded(&condition, written.body, Use::Discarded);
                "while"
            }
            LoopKind::For(pattern, _) => {
                finished = self.paths.path_since(mark);
                self.bind(pattern, false);
                self.expr(written.body, Use::Discarded);
                "for"
            }
        };
        self.paths.jump(Jump::Continue(None));
        self.paths.end_scope(mark);
        let mut ends = self.paths.close_target();
        self.paths.back_to(mark);
        ends.extend(finished);
        self.paths.join(ends, keyword(pos, word));
    }

    fn try_clauses(&mut self, written: &Try, keyword: Span, usage: Use) {
        let mark = match written.finally {
            Some(_) => self.paths.open(Destination::Finally),
            None => self.paths.mark(),
        };
        self.expr(written.body, usage);
        let mut ends = Vec::from_iter(self.paths.back_to(mark));
        let interrupted = self.paths.all_consumed_since(mark);
        for arm in &written.catches {
            self.paths.resume(&interrupted);
            self.bind(arm.pattern, false);
            self.expr(arm.body, usage);
            self.paths.end_scope(mark);
            ends.extend(self.paths.back_to(mark));
        }
        let Some(finally) = written.finally else {
            return self.paths.join(ends, keyword);
        };

        // The `finally` must suit every way in, so it is checked as if all they may consume were gone.
        let jumps = self.paths.close_finally();
        let interrupted = self.paths.all_consumed_since(mark);
        self.paths.resume(&interrupted);
        let start = self.paths.mark();
        self.expr(finally, Use::Discarded);
        let cleanup = self.paths.back_to(start);
        self.paths.back_to(mark);
        let Some(cleanup) = cleanup else {
            return self.paths.stop();
        };
        for (jump, path) in jumps {
            self.paths.resume(&path);
            self.paths.resume(&cleanup);
            self.paths.jump(jump);
            self.paths.back_to(mark);
        }
        self.paths.join(ends, keyword);
        self.paths.resume(&cleanup);
    }
}
