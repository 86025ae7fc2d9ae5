//! Lowering patterns to tests and branches.
//!
//! Matching only fills slots. Cells, globals and assignment targets are written once the whole
//! pattern has matched, so a mismatch binds nothing.

use super::Lowerer;
use super::builder::{Atom, Label, constant, int, local};
use super::expr::{binary, index, test};
use crate::check::DeclId;
use crate::syntax::ast::{ExprId, PatternId, PatternKind};
use crate::syntax::{Pos, with_stack};
use crate::tree::{BinaryOp, Constant, Expr, ExprKind, Slot, StmtKind, Test};

/// What remains to be done for one leaf of a pattern that has matched.
enum Leaf {
    Declare(DeclId),
    Assign(ExprId, Slot),
}

struct Matching {
    mismatch: Label,
    /// A failed annotation is a TypeError, not a mismatch.
    is_strict: bool,
    leaves: Vec<Leaf>,
}

impl Lowerer<'_> {
    /// The best slot for a value that is about to be matched: that of the name it will be bound to.
    pub(super) fn slot_for(&mut self, pattern: PatternId) -> Slot {
        match self.ast[pattern].kind {
            PatternKind::Binding {
                name: Some(name), ..
            } => self.slot_of(self.decl_of(name)),
            _ => self.code.temporary(),
        }
    }

    /// Binds a pattern that must match.
    pub(super) fn destructure(&mut self, pattern: PatternId, value: Expr) {
        let pos = self.ast[pattern].span.start;
        if let PatternKind::Binding { name, annotation } = self.ast[pattern].kind {
            let value = self.annotated(value, annotation, pos);
            return match name {
                Some(name) => self.declare(self.decl_of(name), value),
                None => self.discard(value),
            };
        }
        let subject = self.code.atom(value);
        let (mismatch, matched) = (self.code.label(), self.code.label());
        let mut matching = Matching {
            mismatch,
            is_strict: true,
            leaves: Vec::new(),
        };
        self.test_pattern(pattern, subject.at(pos), &mut matching);
        self.code.jump(matched);
        self.code.place(mismatch);
        self.code.emit(StmtKind::Mismatch(subject.at(pos)), pos);
        self.code.place(matched);
        self.commit(matching, pos);
    }

    /// Binds a pattern and goes on, or else goes to `mismatch`.
    pub(super) fn try_pattern(&mut self, pattern: PatternId, subject: Atom, mismatch: Label) {
        let pos = self.ast[pattern].span.start;
        let mut matching = Matching {
            mismatch,
            is_strict: false,
            leaves: Vec::new(),
        };
        self.test_pattern(pattern, subject.at(pos), &mut matching);
        self.commit(matching, pos);
    }

    /// Whether [`Self::try_items`] can match this against so many items.
    pub(super) fn fits_items(&self, pattern: PatternId, count: usize) -> bool {
        self.ast
            .alternatives(&pattern)
            .iter()
            .all(|&id| match &self.ast[id].kind {
                PatternKind::List { items, rest: None } => items.len() == count,
                kind => matches!(
                    kind,
                    PatternKind::Binding {
                        name: None,
                        annotation: None
                    }
                ),
            })
    }

    /// As [`Self::try_pattern`], for a list that was never made.
    pub(super) fn try_items(&mut self, pattern: PatternId, items: &[Atom], mismatch: Label) {
        let pos = self.ast[pattern].span.start;
        let mut matching = Matching {
            mismatch,
            is_strict: false,
            leaves: Vec::new(),
        };
        self.test_either(
            self.ast.alternatives(&pattern),
            &mut matching,
            |lowerer, id, matching| {
                let mut items = items.iter();
                lowerer.ast[id].for_each_child(|child| {
                    let item = items.next().expect("the lengths agree");
                    lowerer.test_pattern(child, item.at(pos), matching);
                });
            },
        );
        self.commit(matching, pos);
    }

    fn commit(&mut self, matching: Matching, pos: Pos) {
        for leaf in matching.leaves {
            match leaf {
                Leaf::Declare(id) => {
                    let value = local(self.slot_of(id), pos);
                    self.declare(id, value);
                }
                Leaf::Assign(target, slot) => self.store(target, Atom::Slot(slot)),
            }
        }
    }

    /// Evaluating `subject` has no effect, and may be left out.
    fn test_pattern(&mut self, id: PatternId, subject: Expr, matching: &mut Matching) {
        with_stack(|| self.test_here(id, subject, matching));
    }

    fn test_here(&mut self, id: PatternId, subject: Expr, matching: &mut Matching) {
        let (pos, mismatch) = (self.ast[id].span.start, matching.mismatch);
        match &self.ast[id].kind {
            PatternKind::Binding {
                name: Some(name), ..
            } if self.found.const_patterns.contains(&id) => {
                let wanted = self.value(*name);
                self.code
                    .require(binary(BinaryOp::Is, subject, wanted, pos), mismatch);
            }
            PatternKind::Binding { name, annotation } => {
                self.test_binding(*name, *annotation, subject, pos, matching)
            }
            PatternKind::Target(target) => matching
                .leaves
                .push(Leaf::Assign(*target, self.code.copy(subject))),
            PatternKind::Literal(literal) => {
                let wanted = constant(self.literal(*literal), pos);
                self.code
                    .require(binary(BinaryOp::Is, subject, wanted, pos), mismatch);
            }
            PatternKind::Range {
                start,
                end,
                inclusive,
            } => {
                match end
                    .checked_sub(i64::from(!inclusive))
                    .filter(|last| start <= last)
                {
                    Some(last) => self
                        .code
                        .require(test(Test::IntBetween(*start, last), subject), mismatch),
                    None => self.code.jump(mismatch),
                }
            }
            PatternKind::List { items, rest } => {
                let subject = self.code.atom(subject);
                self.test_list(items, *rest, subject, pos, matching);
            }
            PatternKind::Dict(entries) if entries.is_empty() => {
                self.code.require(test(Test::Record, subject), mismatch)
            }
            PatternKind::Dict(entries) => {
                let subject = self.code.atom(subject);
                for &(key, value) in entries {
                    let key = self.symbol(key);
                    self.code
                        .require(test(Test::HasKey(key), subject.at(pos)), mismatch);
                    self.test_pattern(
                        value,
                        Expr::new(ExprKind::Key(Box::new(subject.at(pos)), key), pos),
                        matching,
                    );
                }
            }
            PatternKind::Variant {
                owner,
                name,
                payload,
            } => {
                let owner = self.decl_of(*owner);
                let (Some(Constant::Enum(enum_id)), Some(declared)) =
                    (self.stored(owner).value, self.decls.as_enum(owner))
                else {
                    unreachable!("the checker found an enum");
                };
                let is_variant =
                    Test::Variant(enum_id, declared.indices[&self.ast[name.name]] as u32);
                if payload.is_empty() {
                    return self.code.require(test(is_variant, subject), mismatch);
                }
                let subject = self.code.atom(subject);
                self.code
                    .require(test(is_variant, subject.at(pos)), mismatch);
                for (at, &part) in (0..).zip(payload) {
                    self.test_pattern(
                        part,
                        Expr::new(ExprKind::Payload(Box::new(subject.at(pos)), at), pos),
                        matching,
                    );
                }
            }
            PatternKind::Either(all) => {
                let subject = self.code.atom(subject);
                self.test_either(all, matching, |lowerer, id, matching| {
                    lowerer.test_pattern(id, subject.at(pos), matching)
                });
            }
        }
    }

    fn test_binding(
        &mut self,
        name: Option<ExprId>,
        annotation: Option<ExprId>,
        mut subject: Expr,
        pos: Pos,
        matching: &mut Matching,
    ) {
        let decl = name.map(|name| self.decl_of(name));
        if matching.is_strict {
            subject = self.annotated(subject, annotation, pos);
        }
        if let Some(decl) = decl {
            let slot = self.slot_of(decl);
            self.code
                .set(slot, std::mem::replace(&mut subject, local(slot, pos)));
            matching.leaves.push(Leaf::Declare(decl));
        }
        match annotation {
            Some(_) if matching.is_strict => self.discard(subject),
            Some(annotation) => {
                let wanted = self.value(annotation);
                self.code.require(
                    binary(BinaryOp::HasType, subject, wanted, pos),
                    matching.mismatch,
                );
            }
            None => {}
        }
    }

    fn test_list(
        &mut self,
        items: &[PatternId],
        rest: Option<usize>,
        subject: Atom,
        pos: Pos,
        matching: &mut Matching,
    ) {
        let count = items.len() as u32;
        let shape = if rest.is_some() {
            Test::ListOfAtLeast(count - 1)
        } else {
            Test::ListOfLength(count)
        };
        self.code
            .require(test(shape, subject.at(pos)), matching.mismatch);
        for (at, &item) in items.iter().enumerate() {
            let from_end = at as i64 - i64::from(count);
            let part = match rest {
                Some(rest) if at == rest => {
                    let end = (from_end < -1).then(|| Box::new(int(from_end + 1, pos)));
                    Expr::new(
                        ExprKind::Slice(
                            Box::new(subject.at(pos)),
                            Some(Box::new(int(at as i64, pos))),
                            end,
                        ),
                        pos,
                    )
                }
                Some(rest) if at > rest => index(subject.at(pos), int(from_end, pos), pos),
                _ => index(subject.at(pos), int(at as i64, pos), pos),
            };
            self.test_pattern(item, part, matching);
        }
    }

    fn test_either(
        &mut self,
        all: &[PatternId],
        matching: &mut Matching,
        test_one: impl Fn(&mut Self, PatternId, &mut Matching),
    ) {
        let matched = self.code.label();
        let mut leaves = Vec::new();
        for &alternative in all {
            let mut inner = Matching {
                mismatch: self.code.label(),
                is_strict: false,
                leaves: Vec::new(),
            };
            test_one(self, alternative, &mut inner);
            self.code.jump(matched);
            self.code.place(inner.mismatch);
            // They all bind the same names.
            leaves = inner.leaves;
        }
        self.code.jump(matching.mismatch);
        self.code.place(matched);
        matching.leaves.append(&mut leaves);
    }
}
