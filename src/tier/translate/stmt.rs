//! Statements, other than calls and the steps of a `for`.

use std::collections::BTreeMap;
use std::mem::offset_of;

use hotleaf_jit::{Odds, Value as Ir};

use super::divide::tested_remainder;
use super::memory::{at, region};
use super::value::{ANY, INT, Val, only};
use super::{Emit, Halt, SLOW_PATHS, Translator};
use crate::runtime::{Operator, Tag, Value, VarCell};
use crate::tier::ExitReason;
use crate::tier::exits::{Lesson, Resume};
use crate::tree::{Expr, GlobalId, LoopId, Profile, Slot, Stmt, StmtId, StmtKind};

/// A branch is predictable if it goes one way this many times as often as the other.
const PREDICTABLE: u64 = 2;

impl Translator<'_> {
    /// Translates a statement and sends control to its successors.
    pub(super) fn statement(&mut self, stmt: &Stmt) -> Emit<()> {
        match &stmt.kind {
            StmtKind::Jump => {}
            &StmtKind::LoopHead(id) => {
                self.loop_head(id, stmt.next);
                return Ok(());
            }
            StmtKind::Set(_, value) | StmtKind::Return(value) if self.calls_operator(value) => {
                return self.call_operator(stmt, value);
            }
            StmtKind::Set(slot, value) => {
                let val = self.expr(value)?;
                self.set_slot(*slot, val);
            }
            // A loop that it feeds must see that this is no item, though it comes through a slot.
            StmtKind::Return(_) if self.top().routine.function.generator.is_some() => {
                self.finish_generator();
                let unit = self.constant(Value::UNIT);
                self.return_value(unit);
                return Ok(());
            }
            StmtKind::Return(value) => {
                let val = self.expr(value)?;
                self.return_value(val);
                return Ok(());
            }
            StmtKind::Resume { .. } => return self.resume(stmt),
            &StmtKind::Yield { value, .. } => return self.pause(value),
            StmtKind::Branch {
                condition,
                otherwise,
            } => return self.branch(stmt, condition, *otherwise),
            StmtKind::Switch {
                value,
                first,
                targets,
            } => return self.switch(stmt, *value, *first, targets),
            &StmtKind::SetGlobal {
                global,
                ref value,
                declares: false,
            } => self.set_global(global, value)?,
            StmtKind::SetCell { cell, value, name } => {
                let (cell, val) = (self.expr(cell)?, self.expr(value)?);
                if name.is_some() {
                    self.cell_value(cell, ANY)?;
                }
                self.set_cell(cell, val)?;
            }
            StmtKind::SetIndex {
                target,
                index,
                value,
            } => {
                let [target, index, value] =
                    [self.expr(target)?, self.expr(index)?, self.expr(value)?];
                if self.container_kinds(&stmt.profile, target)? == Tag::Instance.bit() {
                    return self.call_operator_method(
                        stmt,
                        &stmt.profile,
                        Some(Operator::SetItem),
                        target,
                        &[index, value],
                    );
                }
                self.set_index(&stmt.profile, target, index, value)?;
            }
            StmtKind::SetField {
                target,
                name,
                value,
            } => {
                let [target, value] = [self.expr(target)?, self.expr(value)?];
                self.set_field(&stmt.profile, target, *name, value)?;
            }
            StmtKind::Append(list, value) => {
                let (list, value) = (self.get_slot(*list), self.expr(value)?);
                let list = self.narrow(list, Tag::List)?;
                self.append(stmt.profile.storages(), list, value)?;
            }
            StmtKind::Call(call) => return self.call(stmt, call),
            &StmtKind::Lookup {
                receiver,
                name,
                found,
            } => self.lookup(&stmt.profile, receiver, name, found)?,
            StmtKind::Iterate { state, iterable } => return self.iterate(stmt, *state, iterable),
            StmtKind::IterateRange {
                state,
                start,
                end,
                step,
                inclusive,
            } => {
                self.iterate_range(*state, [start, end], step.as_ref(), *inclusive)?;
            }
            StmtKind::Next {
                state,
                item,
                done,
                pair,
            } => return self.next(stmt, *state, *item, *done, pair.as_ref()),
            StmtKind::Raise(value) => return self.raise(value),
            &StmtKind::Reraise { error, origin } => return self.reraise(error, origin),
            &StmtKind::Catch { error, origin } => self.catch(&stmt.profile, error, origin),
            &StmtKind::Open(resource) => return self.call_hook(stmt, resource, &[Operator::Open]),
            &StmtKind::Close(resource) => {
                return self.call_hook(stmt, resource, &[Operator::Close, Operator::FallbackClose]);
            }
            StmtKind::Mismatch(_) if self.site.level < SLOW_PATHS => {
                return Err(self.fail(ExitReason::Error));
            }
            _ => return Err(Halt::Unsupported),
        }
        self.go_to(stmt.next);
        Ok(())
    }

    /// The value of a condition.
    pub(super) fn truth(&mut self, val: Val) -> Emit<Ir> {
        if val.is(Tag::Bool) {
            return Ok(val.bits);
        }
        let is_condition = self.is_kind(val, Tag::Bool.bit() | Tag::Null.bit());
        self.guard(is_condition, ExitReason::Error)?;
        Ok(self.ir.int_to_bool(val.bits))
    }

    fn branch(&mut self, stmt: &Stmt, condition: &Expr, otherwise: StmtId) -> Emit<()> {
        let counts = [true, false].map(|side| u64::from(stmt.profile.branch_count(side)));
        if counts[0].max(counts[1]) >= PREDICTABLE * counts[0].min(counts[1]) {
            self.site.unhurried = tested_remainder(condition);
        }
        let condition = self.expr(condition)?;
        let holds = self.truth(condition)?;
        let targets = [stmt.next, otherwise];
        if let Some(holds) = self.ir.as_bool(holds) {
            self.go_to(targets[usize::from(!holds)]);
            return Ok(());
        }
        let leaves = |target: StmtId| self.ends_loop(target);
        let is_cold = [0, 1]
            .map(|side| counts[side] == 0 && self.request.speculates && !leaves(targets[side]));
        match is_cold {
            [false, false] => {
                let odds = match Odds::from_counts(counts[0] + 1, counts[1] + 1) {
                    // A loop that has yet to end is taken to be long.
                    _ if counts[0] == 0 && counts[1] > 0 && leaves(targets[0]) => Odds::Percent(2),
                    _ if counts[1] == 0 && counts[0] > 0 && leaves(targets[1]) => Odds::Percent(98),
                    Odds::Percent(percent) => Odds::Percent(percent.clamp(2, 98)),
                    odds => odds,
                };
                for (block, target) in self.split(holds, odds).into_iter().zip(targets) {
                    self.within(block, |this| {
                        this.go_to(target);
                        Ok(())
                    });
                }
            }
            _ if counts == [0, 0] && self.site.level < SLOW_PATHS => return self.cold(),
            [is_first_cold, _] => {
                // The interpreter counts the branch as it takes it, so the next version has both sides.
                let (resume, warm) = (self.top().current, usize::from(is_first_cold));
                let exit = self.snapshot(Some(ExitReason::Cold), Resume::At(resume), Lesson::None);
                let stays_warm = if is_first_cold {
                    self.ir.not(holds)
                } else {
                    holds
                };
                self.ir.guard(stays_warm, exit);
                self.go_to(targets[warm]);
            }
        }
        Ok(())
    }

    /// Whether going there leaves the innermost loop by its end. Every loop does that sooner or
    /// later, so the edge is not cold merely because it has yet to be taken.
    fn ends_loop(&self, target: StmtId) -> bool {
        let loops = &self.top().routine.function.loops;
        let enclosing = self.current_loop().map(|id| &loops[id.index()]);
        enclosing.is_some_and(|described| target >= described.end || target < described.head)
    }

    /// The innermost loop around the current statement.
    pub(super) fn current_loop(&self) -> Option<LoopId> {
        let top = self.top();
        let loops = &top.routine.function.loops;
        let started = loops.partition_point(|described| described.head <= top.current);
        let mut enclosing = started.checked_sub(1).map(|index| LoopId(index as u32));
        while let Some(ended) = enclosing.filter(|id| loops[id.index()].end <= top.current) {
            enclosing = loops[ended.index()].parent;
        }
        enclosing
    }

    fn switch(&mut self, stmt: &Stmt, value: Slot, first: i64, targets: &[StmtId]) -> Emit<()> {
        let mut val = self.get_slot(value);
        if val.kinds & INT == 0 {
            self.go_to(stmt.next);
            return Ok(());
        }
        if val.likely == INT {
            val = self.settle(val)?;
        }
        let is_int = self.is_kind(val, INT);
        let (word, first, nowhere) = (self.word(val), self.ir.int(first), self.ir.int(-1));
        let index = self.ir.sub(word, first);
        let index = self.ir.select(is_int, index, nowhere);
        if let Some(index) = self.ir.as_int(index) {
            self.go_to(*targets.get(index as usize).unwrap_or(&stmt.next));
            return Ok(());
        }
        let mut blocks = BTreeMap::new();
        let mut block_of = |target: StmtId| {
            *blocks
                .entry(target)
                .or_insert_with(|| self.ir.create_block())
        };
        let cases: Vec<_> = targets.iter().map(|&target| block_of(target)).collect();
        let default = block_of(stmt.next);
        self.ir.switch(index, &cases, default);
        for (target, block) in blocks {
            self.within(block, |this| {
                this.go_to(target);
                Ok(())
            });
        }
        Ok(())
    }

    pub(super) fn global_address(&mut self, id: GlobalId) -> hotleaf_jit::Address {
        let cell = self.ir.int(self.vm.global(id).cell.address() as i64);
        at(region::global(id), cell, offset_of!(VarCell, value))
    }

    fn set_global(&mut self, id: GlobalId, value: &Expr) -> Emit<()> {
        // Once defined it stays so, which spares the code a check.
        if self.vm.global(id).cell.get().is_undefined() {
            return Err(Halt::Unsupported);
        }
        let (val, address) = (self.expr(value)?, self.global_address(id));
        self.store_value(address, val);
        let cell = self.ir.int(self.vm.global(id).cell.address() as i64);
        let cell = self.typed(Tag::Cell, cell);
        self.note_store(cell, val);
        Ok(())
    }

    fn set_index(&mut self, profile: &Profile, target: Val, index: Val, value: Val) -> Emit<()> {
        let kinds = self.container_kinds(profile, target)?;
        let other = only(kinds & !Tag::List.bit());
        let is_list = match other {
            _ if kinds == Tag::List.bit() => self.ir.bool(true),
            Some(tag @ (Tag::Dict | Tag::Array)) if kinds == tag.bit() => self.ir.bool(false),
            Some(Tag::Dict | Tag::Array) => self.is_kind(target, Tag::List.bit()),
            _ => return Err(Halt::Unsupported),
        };
        self.choose(is_list, Odds::Unknown, |this, is_list| {
            let target = this.narrow(target, other.filter(|_| !is_list).unwrap_or(Tag::List))?;
            match other {
                _ if is_list => this.set_element(profile, target, index, value)?,
                Some(Tag::Array) => this.set_array_element(profile, [target, index], value)?,
                _ => this.set_key(profile, target, index, value)?,
            }
            Ok(this.constant(Value::UNIT))
        })?;
        Ok(())
    }
}
