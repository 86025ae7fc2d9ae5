//! Raising and catching. Once errors are common, the way to their handler is an ordinary branch.

use std::rc::Rc;

use hotleaf_jit::{Cond, Odds, Value as Ir};

use super::value::{ANY, Val};
use super::{Emit, SLOW_PATHS, Translator};
use crate::runtime::{Tag, Value};
use crate::tier::exits::{Lesson, Resume};
use crate::tier::notes::Escape;
use crate::tier::unit::status;
use crate::tier::{ExitReason, helpers};
use crate::tree::{Profile, Slot, Stmt, StmtId, StmtKind};

impl Translator<'_> {
    /// The statement that would catch an error of the current one, if it is part of this unit.
    fn catcher(&self) -> Option<&Stmt> {
        self.activations.iter().rev().find_map(|frame| {
            let statements = &frame.routine.function.statements;
            let handler = statements[frame.current.index()].handler?;
            Some(
                frame
                    .statements
                    .contains(&handler.index())
                    .then(|| &statements[handler.index()]),
            )
        })?
    }

    /// A statement that always raises is left to the interpreter until it has done so often.
    fn unless_rare(&mut self) -> Emit<()> {
        match self.site.level < SLOW_PATHS {
            true => Err(self.fail(ExitReason::Error)),
            false => Ok(()),
        }
    }

    pub(super) fn raise(&mut self, value: &crate::tree::Expr) -> Emit<()> {
        self.unless_rare()?;
        let val = self.expr(value)?;
        // An error knows where it was made. Of any other value, the engine records that.
        let is_caught_as_it_is = self.catcher().is_some_and(|catcher| {
            matches!(catcher.kind, StmtKind::Catch { origin, .. } if origin.is_none() || val.is(Tag::Error))
        });
        if is_caught_as_it_is {
            self.unwind(Some(val));
            return Ok(());
        }
        let val = self.made(val, Escape::Raised);
        let args = self.halves(val);
        self.record_positions();
        self.call_engine(helpers::raise as *const (), &args, 0);
        self.unwind(None);
        Ok(())
    }

    pub(super) fn reraise(&mut self, error: Slot, origin: Slot) -> Emit<()> {
        self.unless_rare()?;
        let [error, origin] = [error, origin].map(|slot| self.get_slot(slot));
        let error = self.made(error, Escape::Raised);
        let args = [self.halves(error), self.halves(origin)].concat();
        self.call_helper(helpers::reraise as *const (), &args, 0);
        self.unwind(None);
        Ok(())
    }

    pub(super) fn catch(&mut self, profile: &Profile, error: Slot, origin: Option<Slot>) {
        let tag = self.call_helper(helpers::catch as *const (), &[], 0);
        let caught = self.helper_result(tag, profile.results());
        self.set_slot(error, caught);
        if let Some(origin) = origin {
            let args = self.halves(caught);
            let tag = self.call_helper(helpers::origin_of as *const (), &args, 0);
            let found = self.helper_result(tag, ANY);
            self.set_slot(origin, found);
        }
    }

    /// Goes on from a point at which the current statement has raised. While that has been rare,
    /// the interpreter takes over.
    pub(super) fn raised(&mut self) {
        self.ir.set_cold(self.ir.current_block());
        if self.site.level < SLOW_PATHS {
            let lesson = Lesson::Distrust(SLOW_PATHS - 1);
            let exit = self.snapshot(Some(ExitReason::Error), Resume::Raising, lesson);
            return self.ir.exit(exit);
        }
        self.unwind(None);
    }

    /// Takes a raised value to its handler in compiled code, or else the failure in flight.
    pub(super) fn unwind(&mut self, thrown: Option<Val>) {
        let top = self.top();
        let handler = top.routine.function.statements[top.current.index()].handler;
        // A loop of the unit's own frame leaves the rest to the interpreter.
        if handler.is_none() && (self.activations.len() > 1 || self.request.gate.region.is_none()) {
            self.write_back_walks(|_| true);
            self.finish_generator();
        }
        match (handler, thrown.map(|it| self.state.objects.resolve(it))) {
            (Some(handler), Some(thrown)) => self.hand_over(handler, thrown),
            (Some(handler), None) => {
                let is_stopping = self.call_reader(helpers::is_stopping as *const (), &[]);
                let is_catchable = self.compare_with(Cond::Eq, is_stopping, 0);
                let exit = self.snapshot(None, Resume::Raising, Lesson::None);
                self.ir.guard(is_catchable, exit);
                self.go_to(handler);
            }
            (None, _) if self.activations.len() > 1 => {
                let edge = self.edge();
                self.top_mut().raises.push((edge, thrown));
            }
            (None, _) if self.request.gate.region.is_none() => {
                let status = self.ir.int(status::RAISED);
                self.ir.ret(status);
            }
            (None, _) => {
                let exit = self.snapshot(None, Resume::Raising, Lesson::None);
                self.ir.exit(exit);
            }
        }
    }

    /// Does what the handler would, had the engine been given the value.
    fn hand_over(&mut self, handler: StmtId, thrown: Val) {
        let routine = Rc::clone(&self.top().routine);
        let stmt = &routine.function.statements[handler.index()];
        let StmtKind::Catch { error, origin } = stmt.kind else {
            unreachable!("a handler is a catch");
        };
        let null = self.constant(Value::NULL);
        self.set_slot(error, thrown);
        origin.inspect(|&origin| self.set_slot(origin, null));
        self.go_to(stmt.next);
    }

    /// Splits off the way on for a statement that has raised, unless `succeeded`.
    pub(super) fn unless_raised(&mut self, succeeded: Ir) {
        let [passed, failed] = self.split(succeeded, Odds::LIKELY);
        self.within(failed, |this| {
            this.raised();
            Ok(())
        });
        self.ir.switch_to(passed);
    }
}
