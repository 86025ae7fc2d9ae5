//! Going back into the engine from compiled code: safepoints, and statements that the interpreter
//! runs.

use std::rc::Rc;
use std::sync::Arc;

use hotleaf_jit::{Cond, Load, Odds, Value as Ir, Width};

use super::memory::{at, region, stacks};
use super::value::{self, ANY, NUMBER};
use super::{Activation, Translator};
use crate::interp::LoneStatement;
use crate::runtime::{Routine, Tag};
use crate::tier::exits::{Lesson, Resume};
use crate::tier::helpers;
use crate::tier::liveness::places;
use crate::tier::notes::Escape;
use crate::tier::unit::{Kinds, status};
use crate::tree::{ExprKind, Slot, Stmt, StmtId, StmtKind};

/// What a collection may change: it clears dead slots, and moves the allocator's cursor.
const COLLECTION_WRITES: u64 =
    region::FRAME.mask() | region::STACK.mask() | region::POSITIONS.mask();

impl Translator<'_> {
    /// Puts in their frames the objects that are needed after a call that may collect, and
    /// records the position of each active call.
    pub(super) fn prepare_for_call(&mut self, then: Resume) {
        if !self.site.is_rooting_only {
            self.close_windows();
            self.write_back_all();
        }
        self.root_slots(&self.live_indexes(then));
        self.record_positions();
    }

    pub(super) fn record_positions(&mut self) {
        let of_frame =
            |frame: &Activation| frame.routine.function.statements[frame.current.index()].pos;
        let mut positions: Vec<_> = self.activations.iter().map(of_frame).collect();
        for (depth, pos) in positions.iter().enumerate() {
            if self.state.positions.get(depth) != Some(pos) {
                let address = at(region::POSITIONS, self.position, depth * size_of::<u64>());
                let pos = self.ir.int(pos.0.into());
                self.ir.store(Width::I64, address, pos);
            }
        }
        // What is called may change the position of the running frame, but not those of its callers.
        positions.pop();
        if self.site.open_choices == 0 {
            self.state.positions = positions;
        } else {
            self.state.positions.clear();
        }
    }

    /// Calls a helper that works on the engine's stacks, with the innermost frame as the running
    /// one.
    pub(super) fn call_engine(&mut self, helper: *const (), args: &[Ir], writes: u64) -> Ir {
        let slots = self.top().base + self.top().routine.frame_size;
        let top = self.offset(self.frame, slots * value::SIZE);
        let position = self.offset(
            self.position,
            (self.activations.len() - 1) * size_of::<u64>(),
        );
        self.publish(top, position);
        self.call_helper(helper, args, writes)
    }

    fn publish(&mut self, top: Ir, position: Ir) {
        for (offset, value) in [(stacks::TOP, top), (stacks::POSITION, position)] {
            let address = self.stack_field(offset);
            self.ir.store(Width::I64, address, value);
        }
    }

    fn signals(&mut self) -> Ir {
        self.address_of(Arc::as_ptr(&self.vm.signals))
    }

    /// Goes on in a cold block, which must end by jumping to the one returned, if a signal is up.
    fn if_signalled(&mut self) -> hotleaf_jit::Block {
        let flag = at(region::OUTSIDE, self.signals(), 0);
        let flag = self.ir.load(Width::U8, flag, Load::new().signal());
        let is_quiet = self.compare_with(Cond::Eq, flag, 0);
        let [quiet, signalled] = self.split(is_quiet, Odds::LIKELY);
        self.ir.switch_to(signalled);
        quiet
    }

    /// A loop that allocates collects in place. Any other is only ever stopped, so it just exits.
    pub(super) fn poll_back_edge(&mut self, head: StmtId, allocates: bool) {
        if !allocates {
            let (signals, exit) = (
                self.signals(),
                self.snapshot(None, Resume::At(head), Lesson::None),
            );
            return self.ir.poll(signals, 0, exit);
        }
        let (quiet, state) = (self.if_signalled(), self.state.clone());
        self.site.is_rooting_only = true;
        self.prepare_for_call(Resume::At(head));
        self.site.is_rooting_only = false;
        let args = [
            self.offset(self.frame, self.top().base * value::SIZE),
            self.address_of(Rc::as_ptr(&self.top().routine)),
            self.ir.int(head.0.into()),
        ];
        let helper = helpers::loop_safepoint as *const ();
        let may_go_on = self.call_engine(helper, &args, COLLECTION_WRITES);
        let may_go_on = self.ir.int_to_bool(may_go_on);
        self.state = state;
        let exit = self.snapshot(None, Resume::Raising, Lesson::None);
        let [go_on, stop] = self.split(may_go_on, Odds::LIKELY);
        self.ir.switch_to(stop);
        self.ir.exit(exit);
        self.ir.switch_to(go_on);
        self.ir.jump(quiet, &[]);
        self.ir.switch_to(quiet);
        self.state.positions.truncate(self.activations.len() - 1);
    }

    /// The safepoint of a call, before it has changed its frame.
    pub(super) fn poll_on_entry(&mut self, routine: &Routine) {
        let quiet = self.if_signalled();
        self.store_direct_arguments();
        let top = self.offset(self.frame, routine.parameter_slots * value::SIZE);
        let back = self.ir.int(size_of::<u64>() as i64);
        let caller = self.ir.sub(self.position, back);
        self.publish(top, caller);
        let may_go_on = self.call_helper(helpers::safepoint as *const (), &[], COLLECTION_WRITES);
        let (may_go_on, stop) = (self.ir.int_to_bool(may_go_on), self.ir.create_cold_block());
        self.ir.branch(may_go_on, quiet, stop, Odds::LIKELY);
        self.ir.switch_to(stop);
        let raised = self.ir.int(status::RAISED);
        self.ir.ret(raised);
        self.ir.switch_to(quiet);
    }

    /// Has the interpreter run the current statement, and goes on to each of its successors.
    pub(super) fn step(&mut self) {
        let top = self.top();
        let (routine, id, first, base) =
            (Rc::clone(&top.routine), top.current, top.first, top.base);
        let stmt = &routine.function.statements[id.index()];
        places(top.liveness.reads(stmt))
            .for_each(|place| self.flush(first + place, Escape::Interpreted));
        self.prepare_for_call(Resume::Raising);
        let lone = Rc::new(LoneStatement::new(self.vm, &routine, id));
        let args = [
            self.address_of(Rc::as_ptr(&lone)),
            self.offset(self.frame, base * value::SIZE),
            self.ir.int(routine.function.slot_count.into()),
        ];
        self.note_lone_statement();
        self.manifest.lone_statements.push((stmt.pos, lone));
        self.calls += 1;
        let outcome = self.call_engine(helpers::run_statement as *const (), &args, region::ALL);

        let mut successors = Vec::new();
        stmt.for_each_successor(|successor| successors.push(successor));
        successors.sort_unstable();
        successors.dedup();
        if successors.is_empty() && !matches!(stmt.kind, StmtKind::Return(_)) {
            return self.raised();
        }
        if !matches!(stmt.kind, StmtKind::Catch { .. }) {
            let succeeded = self.compare_with(Cond::Ne, outcome, helpers::STATEMENT_RAISED);
            self.unless_raised(succeeded);
        }
        let Some((&last, others)) = successors.split_last() else {
            let address = self.slot_address(Slot(routine.function.slot_count));
            let result = self.load_dynamic(address, result_kinds(stmt), Load::new());
            return self.return_value(result);
        };
        for &successor in others {
            let is_next = self.compare_with(Cond::Eq, outcome, successor.0.into());
            let _ = self.fork(is_next, Odds::Unknown, |this| {
                this.after_step(stmt, successor);
                Ok(())
            });
        }
        self.after_step(stmt, last);
    }

    /// Reloads what the interpreter has written.
    fn after_step(&mut self, stmt: &Stmt, successor: StmtId) {
        let mut written = Vec::new();
        stmt.for_each_write(successor, |slot| written.push(slot));
        for &slot in &written {
            let address = self.slot_address(slot);
            let val = match is_walk_counter(stmt, slot) {
                true => self.load_typed(address, Tag::Int, Load::new()),
                false => self.load_dynamic(address, self.written_kinds(stmt, slot), Load::new()),
            };
            self.hold(slot, val, true);
        }
        for slot in written {
            self.expect_result(slot, successor);
        }
        self.go_to(successor);
    }

    /// What the interpreter is likely to leave in a slot.
    fn written_kinds(&self, stmt: &Stmt, slot: Slot) -> Kinds {
        let specialised = self.site.written.iter().filter(|written| written.0 == slot);
        let specialised = specialised.fold(0, |all, written| all | written.1);
        let seen = match &stmt.kind {
            StmtKind::Next {
                pair: Some(pair), ..
            } if slot == pair.key => stmt.profile.operand(0),
            StmtKind::Next {
                pair: Some(pair), ..
            } if slot == pair.value => stmt.profile.operand(1),
            StmtKind::Catch { origin, .. } if *origin == Some(slot) => ANY,
            StmtKind::Set(_, value) => value.profile.results() | stmt.profile.results(),
            _ => stmt.profile.results(),
        };
        match specialised | seen {
            0 => result_kinds(stmt),
            kinds => kinds,
        }
    }
}

fn is_walk_counter(stmt: &Stmt, slot: Slot) -> bool {
    match stmt.kind {
        StmtKind::Iterate { state, .. }
        | StmtKind::IterateRange { state, .. }
        | StmtKind::Next { state, .. } => state.walk_state()[1..].contains(&slot),
        _ => false,
    }
}

/// A guess at the value of a `Set` or a `Return`, from its expression alone.
fn result_kinds(stmt: &Stmt) -> Kinds {
    let (StmtKind::Set(_, value) | StmtKind::Return(value)) = &stmt.kind else {
        return ANY;
    };
    match (&value.kind, value.profile.results()) {
        (_, seen @ 1..) => seen,
        (ExprKind::List(_), _) => Tag::List.bit(),
        (ExprKind::Dict(_), _) => Tag::Dict.bit(),
        (ExprKind::Interpolate(_), _) => Tag::Str.bit(),
        (ExprKind::Binary(..), _) => NUMBER | Tag::Bool.bit(),
        _ => ANY,
    }
}
