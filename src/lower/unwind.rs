//! Lowering `try` and `with`, and the jumps that may have to pass through them.
//!
//! The code of a `finally` or a close is emitted once. Each way into it leaves its value in one
//! slot and its number in another, and a `Switch` afterwards sends it on.

use super::builder::{Atom, Label, constant, int, local};
use super::{Dest, Lowerer};
use crate::syntax::Pos;
use crate::syntax::ast::{self, ExprId, Ident, Name, PatternKind, Resource};
use crate::tree::{Constant, Slot, StmtKind};

pub(super) enum Enclosing {
    Target(JumpTarget),
    Cleanup(Cleanup),
}

/// A loop or a labelled block.
#[derive(Clone, Copy)]
pub(super) struct JumpTarget {
    label: Option<Name>,
    /// Where `continue` goes, if it is a loop.
    head: Option<Label>,
    exit: Label,
    dest: Dest,
}

pub(super) struct Cleanup {
    /// Which way in was taken: `COMPLETED`, `RAISED`, or `FIRST_JUMP` plus an index of `jumps`.
    pending: Slot,
    /// The value or error that is on its way.
    carried: Slot,
    origin: Slot,
    entry: Label,
    handler: Label,
    outer_handler: Option<Label>,
    jumps: Vec<Jump>,
}

const COMPLETED: i64 = 0;
const RAISED: i64 = 1;
const FIRST_JUMP: i64 = 2;

/// With the index of its target among the enclosing constructs.
#[derive(Clone, Copy, PartialEq)]
enum Jump {
    Break(usize),
    Continue(usize),
    Return,
}

impl Lowerer<'_> {
    /// Opens a loop or labelled block, and gives the label that `break` goes to.
    pub(super) fn enter_target(
        &mut self,
        label: Option<Ident>,
        head: Option<Label>,
        dest: Dest,
    ) -> Label {
        let (label, exit) = (label.map(|label| label.name), self.code.label());
        self.function.enclosing.push(Enclosing::Target(JumpTarget {
            label,
            head,
            exit,
            dest,
        }));
        exit
    }

    fn find_target(&self, label: Option<Ident>) -> usize {
        let is_meant = |enclosing: &Enclosing| match (enclosing, label) {
            (Enclosing::Target(target), Some(label)) => target.label == Some(label.name),
            (Enclosing::Target(target), None) => target.head.is_some(),
            _ => false,
        };
        self.function
            .enclosing
            .iter()
            .rposition(is_meant)
            .expect("the checker found it")
    }

    fn target(&self, index: usize) -> JumpTarget {
        match self.function.enclosing[index] {
            Enclosing::Target(target) => target,
            Enclosing::Cleanup(_) => unreachable!("jumps name only loops and blocks"),
        }
    }

    /// The innermost cleanup on a jump's way.
    fn cleanup_before(&mut self, jump: Jump) -> Option<&mut Cleanup> {
        let outermost = match jump {
            Jump::Break(index) | Jump::Continue(index) => index,
            Jump::Return => 0,
        };
        self.function.enclosing[outermost..]
            .iter_mut()
            .rev()
            .find_map(|enclosing| match enclosing {
                Enclosing::Cleanup(cleanup) => Some(cleanup),
                Enclosing::Target(_) => None,
            })
    }

    /// Whether a `return` from here would pass through a `finally` or a close.
    pub(super) fn has_cleanup(&mut self) -> bool {
        self.cleanup_before(Jump::Return).is_some()
    }

    /// Where a jump from here leaves its value.
    fn dest_of(&mut self, jump: Jump) -> Dest {
        let last = match jump {
            Jump::Break(index) => self.target(index).dest,
            Jump::Continue(_) => Dest::Discard,
            Jump::Return => Dest::Return,
        };
        match self.cleanup_before(jump) {
            Some(cleanup) if last != Dest::Discard => Dest::Slot(cleanup.carried),
            _ => last,
        }
    }

    /// Makes a jump whose value is in place.
    fn take(&mut self, jump: Jump, pos: Pos) {
        if let Some(cleanup) = self.cleanup_before(jump) {
            let known = cleanup.jumps.iter().position(|&known| known == jump);
            let index = known.unwrap_or_else(|| {
                cleanup.jumps.push(jump);
                cleanup.jumps.len() - 1
            });
            let (pending, entry) = (cleanup.pending, cleanup.entry);
            self.code.set(pending, int(FIRST_JUMP + index as i64, pos));
            return self.code.jump(entry);
        }
        match jump {
            Jump::Break(index) => self.code.jump(self.target(index).exit),
            Jump::Continue(index) => self
                .code
                .jump(self.target(index).head.expect("it is a loop")),
            Jump::Return => {}
        }
    }

    pub(super) fn break_out(&mut self, label: Option<Ident>, value: Option<ExprId>, pos: Pos) {
        let jump = Jump::Break(self.find_target(label));
        let dest = self.dest_of(jump);
        self.send_or_unit(value, pos, dest);
        self.take(jump, pos);
    }

    pub(super) fn continue_loop(&mut self, label: Option<Ident>, pos: Pos) {
        self.take(Jump::Continue(self.find_target(label)), pos);
    }

    pub(super) fn return_value(&mut self, value: Option<ExprId>, pos: Pos) {
        let dest = self.dest_of(Jump::Return);
        if dest == Dest::Return || self.function.result.is_none() {
            self.send_or_unit(value, pos, dest);
        } else {
            let value = value.map_or_else(|| constant(Constant::Unit, pos), |id| self.value(id));
            let at = value.pos;
            let value = self.annotated(value, self.function.result, at);
            self.deliver(value, dest);
        }
        self.take(Jump::Return, pos);
    }

    /// Opens a region that is followed by cleanup code, and gives where its value goes.
    fn protect(&mut self, pos: Pos, dest: Dest) -> Dest {
        // Only some ways in write these, and no slot may be read unwritten on any path.
        let [carried, origin] = [(); 2].map(|()| self.code.copy(constant(Constant::Null, pos)));
        let (pending, entry, handler) =
            (self.code.temporary(), self.code.label(), self.code.label());
        let outer_handler = self.code.set_handler(Some(handler));
        let cleanup = Cleanup {
            pending,
            carried,
            origin,
            entry,
            handler,
            outer_handler,
            jumps: Vec::new(),
        };
        self.function.enclosing.push(Enclosing::Cleanup(cleanup));
        if dest == Dest::Discard {
            dest
        } else {
            Dest::Slot(carried)
        }
    }

    /// Closes the innermost region, with `clean_up` as the code that runs on every way out.
    fn unprotect(&mut self, pos: Pos, dest: Dest, clean_up: impl FnOnce(&mut Self)) {
        let Some(Enclosing::Cleanup(cleanup)) = self.function.enclosing.pop() else {
            unreachable!("regions nest");
        };
        let Cleanup {
            pending,
            carried,
            origin,
            entry,
            ..
        } = cleanup;
        self.code.set_handler(cleanup.outer_handler);
        self.code.set(pending, int(COMPLETED, pos));
        self.code.jump(entry);
        self.code.place(cleanup.handler);
        self.code.emit(
            StmtKind::Catch {
                error: carried,
                origin: Some(origin),
            },
            pos,
        );
        self.code.set(pending, int(RAISED, pos));
        self.code.place(entry);
        clean_up(self);

        let completed = self.code.label();
        let targets: Vec<_> = (0..=cleanup.jumps.len())
            .map(|_| self.code.label())
            .collect();
        let switch = StmtKind::Switch {
            value: pending,
            first: RAISED,
            targets: targets.clone(),
        };
        self.code.emit_then(switch, pos, completed);
        self.code.place(targets[0]);
        self.code.emit(
            StmtKind::Reraise {
                error: carried,
                origin,
            },
            pos,
        );
        for (&jump, &target) in cleanup.jumps.iter().zip(&targets[1..]) {
            self.code.place(target);
            match self.dest_of(jump) {
                // The value has been checked against the result's annotation.
                Dest::Return => self.code.emit(StmtKind::Return(local(carried, pos)), pos),
                dest => self.deliver(local(carried, pos), dest),
            }
            self.take(jump, pos);
        }
        self.code.place(completed);
        self.deliver(local(carried, pos), dest);
    }

    pub(super) fn try_clauses(&mut self, written: &ast::Try, pos: Pos, dest: Dest) {
        let Some(finally) = written.finally else {
            return self.try_catch(written, pos, dest);
        };
        let inner = self.protect(pos, dest);
        self.try_catch(written, pos, inner);
        self.unprotect(pos, dest, |lowerer| lowerer.send(finally, Dest::Discard));
    }

    fn try_catch(&mut self, written: &ast::Try, pos: Pos, dest: Dest) {
        let Some(first) = written.catches.first() else {
            return self.send(written.body, dest);
        };
        let (handler, end) = (self.code.label(), self.code.label());
        let outer = self.code.set_handler(Some(handler));
        self.send(written.body, dest);
        self.code.jump(end);
        self.code.set_handler(outer);

        let catches_all = |arm: &ast::Arm| {
            matches!(
                self.ast[arm.pattern].kind,
                PatternKind::Binding {
                    annotation: None,
                    ..
                }
            )
        };
        let origin = (!written.catches.iter().any(catches_all)).then(|| self.code.temporary());
        let error = self.slot_for(first.pattern);
        self.code.place(handler);
        self.code.emit(StmtKind::Catch { error, origin }, pos);
        self.arms(&written.catches, end, dest, |lowerer, pattern, next| {
            lowerer.try_pattern(pattern, Atom::Slot(error), next);
        });
        if let Some(origin) = origin {
            self.code.emit(StmtKind::Reraise { error, origin }, pos);
        }
        self.code.place(end);
    }

    pub(super) fn with_resources(&mut self, resources: &[Resource], body: ExprId, mut dest: Dest) {
        let mut opened = Vec::new();
        for resource in resources {
            let (slot, pos) = (self.code.temporary(), self.ast[resource.value].span.start);
            self.send(resource.value, Dest::Slot(slot));
            self.code.emit(StmtKind::Open(slot), pos);
            opened.push((slot, pos, dest));
            dest = self.protect(pos, dest);
            if let Some(pattern) = resource.binding {
                self.destructure(pattern, local(slot, pos));
            }
        }
        self.send(body, dest);
        for (slot, pos, dest) in opened.into_iter().rev() {
            self.unprotect(pos, dest, |lowerer| {
                lowerer.code.emit(StmtKind::Close(slot), pos)
            });
        }
    }
}
