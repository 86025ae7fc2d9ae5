//! Lowering declarations and assignments.

use std::collections::HashSet;

use super::builder::{Atom, Wait};
use super::expr::{binary, index};
use super::{Dest, Lowerer};
use crate::check::{Origin, Reference, Target};
use crate::syntax::Pos;
use crate::syntax::ast::{self, Block, ExprId, PatternId, PatternKind, Stmt};
use crate::tree::{BinaryOp, Expr, ExprKind, StmtKind};

impl<'a> Lowerer<'a> {
    /// Lowers a block up to its last expression.
    pub(super) fn statements(&mut self, block: &'a Block) {
        let height = std::mem::take(&mut self.height);
        let watch = self.watch;
        let all = block.statements.iter().take_while(|_| watch.allows_step());
        for statement in all.clone() {
            let Stmt::Item(item) = statement else {
                continue;
            };
            let id = self.decl_of(item.name);
            if self.is_cell(id) {
                let slot = self.slot_of(id);
                self.code
                    .set(slot, Expr::new(ExprKind::NewCell(None), item.span.start));
            } else if self.is_hoisted(item) {
                self.item(item);
            }
        }
        all.for_each(|statement| self.statement(statement));
        self.height = height;
    }

    /// Whether it is a module-level function or enum, which exists from the start.
    fn is_hoisted(&self, item: &ast::Item) -> bool {
        self.decls[self.decl_of(item.name)].scope == 0
            && !matches!(item.kind, ast::ItemKind::Class { .. })
    }

    fn statement(&mut self, statement: &'a Stmt) {
        match statement {
            Stmt::Expr(id) => self.send(*id, Dest::Discard),
            Stmt::Yield(value, pos) => self.yield_value(*value, *pos),
            Stmt::Var(var) => self.variables(var.pattern, var.value),
            Stmt::Assign {
                target,
                op: None,
                value,
                pos,
            } => self.assignment(*target, *value, *pos),
            Stmt::Assign {
                target,
                op: Some(op),
                value,
                pos,
            } => self.update(*target, *op, *value, *pos),
            Stmt::AssignPattern(pattern, value) => match self.ast.side_by_side(*pattern, *value) {
                Some((targets, values)) => self.parallel_assignment(targets, values),
                None => {
                    let value = self.value(*value);
                    self.destructure(*pattern, value);
                }
            },
            Stmt::Item(item) if self.is_hoisted(item) => {}
            Stmt::Item(item) => self.item(item),
            Stmt::Use(range) => self.imports(range.clone()),
        }
    }

    fn imports(&mut self, range: std::ops::Range<usize>) {
        let mut imported = HashSet::new();
        for index in range {
            let pos = self.ast.imports[index].span.start;
            if let Origin::Whole(module) | Origin::Inside(module) = self.origins[index]
                && imported.insert(module)
            {
                self.code.emit(StmtKind::Import(module), pos);
            }
            // The host reads a shared name from its global, even if scripts need none.
            for &id in &self.found.imported[index] {
                if let Some(target) = self
                    .decls
                    .follow(id)
                    .filter(|target| !matches!(target, Target::Decl(_)))
                    && self.stored(id).global.is_some()
                {
                    let value = self.read(
                        Reference {
                            target,
                            is_sure: true,
                        },
                        pos,
                    );
                    self.declare(id, value);
                }
            }
        }
    }

    fn variables(&mut self, pattern: PatternId, value: ExprId) {
        if let PatternKind::Binding {
            name: Some(name),
            annotation: None,
        } = self.ast[pattern].kind
            && self.is_plain(self.decl_of(name))
        {
            let slot = self.slot_for(pattern);
            return self.send(value, Dest::Slot(slot));
        }
        let Some((patterns, values)) = self.ast.side_by_side(pattern, value) else {
            let value = self.value(value);
            return self.destructure(pattern, value);
        };
        let is_global = |&pattern: &PatternId| match self.ast[pattern].kind {
            PatternKind::Binding {
                name: Some(name), ..
            } => self.stored(self.decl_of(name)).global.is_some(),
            _ => false,
        };
        if !patterns.iter().any(is_global) {
            return patterns
                .iter()
                .zip(values)
                .for_each(|(&pattern, &value)| self.variables(pattern, value));
        }
        // A function that a later value calls must not find an earlier global defined.
        for (&pattern, value) in patterns.iter().zip(self.evaluated(values)) {
            self.destructure(pattern, value);
        }
    }

    fn evaluated(&mut self, values: &[ExprId]) -> Vec<Expr> {
        values.iter().for_each(|&value| self.push(value));
        self.code.settle();
        self.code.take(values.len())
    }

    /// `[a, b] = [x, y]`, without the list.
    fn parallel_assignment(&mut self, patterns: &[PatternId], values: &[ExprId]) {
        let mut stores = Vec::new();
        let mut assigned = HashSet::new();
        let mut assigns_unseen = false;
        for ((&pattern, &written), value) in patterns.iter().zip(values).zip(self.evaluated(values))
        {
            let PatternKind::Target(target) = self.ast[pattern].kind else {
                continue;
            };
            assigns_unseen |= self.ast.contains_assignment(target);
            let is_at_risk = assigns_unseen
                || self
                    .found
                    .decl(written)
                    .is_none_or(|id| assigned.contains(&id));
            let value = if is_at_risk && self.code.is_changing(&value) {
                Atom::Slot(self.code.copy(value))
            } else {
                self.code.atom(value)
            };
            assigned.extend(self.found.decl(target));
            stores.push((target, value));
        }
        stores
            .into_iter()
            .for_each(|(target, value)| self.store(target, value));
    }

    /// Evaluates a target, and stores a value that is already there.
    pub(super) fn store(&mut self, target: ExprId, value: Atom) {
        let pos = self.ast[target].pos;
        self.store_with(target, pos, |_| value.at(pos));
    }

    fn assignment(&mut self, target: ExprId, value: ExprId, pos: Pos) {
        match self.found.decl(target) {
            Some(id) if self.is_plain(id) && self.decls[id].annotation.is_none() => {
                let slot = self.slot_of(id);
                self.send(value, Dest::Slot(slot));
            }
            _ => self.store_with(target, pos, |lowerer| lowerer.value(value)),
        }
    }

    fn store_with(&mut self, target: ExprId, operator: Pos, value: impl FnOnce(&mut Self) -> Expr) {
        let pos = self.ast[target].pos;
        match self.ast[target].kind {
            ast::ExprKind::Index(owner, at) => {
                self.push(owner);
                self.push(at);
                let value = value(self);
                let (index, target) = (self.code.pop().expr, self.code.pop().expr);
                self.code.emit(
                    StmtKind::SetIndex {
                        target,
                        index,
                        value,
                    },
                    pos,
                );
            }
            ast::ExprKind::Field(owner, name) => {
                self.push(owner);
                let value = value(self);
                let (target, name) = (self.code.pop().expr, self.symbol(name.name));
                self.code.emit(
                    StmtKind::SetField {
                        target,
                        name,
                        value,
                    },
                    pos,
                );
            }
            _ => {
                let value = value(self);
                self.assign(self.decl_of(target), value, operator);
            }
        }
    }

    /// `target op= operand`.
    fn update(&mut self, target: ExprId, op: BinaryOp, operand: ExprId, operator: Pos) {
        let pos = self.ast[target].pos;
        let combine = |lowerer: &mut Self, old: Expr| {
            lowerer.code.push(old, Wait::Evaluate);
            let operand = lowerer.value(operand);
            binary(op, lowerer.code.pop().expr, operand, operator)
        };
        match self.ast[target].kind {
            ast::ExprKind::Index(owner, at) => {
                let (owner, at) = (self.atom(owner, [at, operand]), self.atom(at, [operand]));
                let value = combine(self, index(owner.at(pos), at.at(pos), pos));
                self.code.emit(
                    StmtKind::SetIndex {
                        target: owner.at(pos),
                        index: at.at(pos),
                        value,
                    },
                    pos,
                );
            }
            ast::ExprKind::Field(owner, name) => {
                let (owner, name) = (self.atom(owner, [operand]), self.symbol(name.name));
                let value = combine(
                    self,
                    Expr::new(ExprKind::Field(Box::new(owner.at(pos)), name), pos),
                );
                self.code.emit(
                    StmtKind::SetField {
                        target: owner.at(pos),
                        name,
                        value,
                    },
                    pos,
                );
            }
            _ => {
                let old = self.value(target);
                let value = combine(self, old);
                self.assign(self.decl_of(target), value, operator);
            }
        }
    }
}
