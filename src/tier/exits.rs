//! Deoptimisation: what an exit records, and how the interpreter's frames are rebuilt from it.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use super::ExitReason;
use super::unit::{Gates, Unit, encode_result, encode_resumption, status};
use crate::interp;
use crate::runtime::{Frame, Result, Resumption, Routine, Tag, Value, Vm};
use crate::tree::{Profile, Slot, Stmt, StmtId, StmtKind};

/// One frame of an exit. All but the innermost are waiting in the call that `stmt` makes.
pub struct ExitFrame {
    pub routine: Rc<Routine>,
    /// Its distance in slots from the unit's own frame.
    pub base: usize,
    pub stmt: StmtId,
    /// The slots that the frame lacks. Each takes its payload from the snapshot, after its tag
    /// unless that is given here.
    pub slots: Vec<(Slot, Option<Tag>)>,
}

impl ExitFrame {
    pub fn statement(&self) -> &Stmt {
        &self.routine.function.statements[self.stmt.index()]
    }
}

/// Where the innermost frame goes on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Resume {
    At(StmtId),
    /// Its statement has raised.
    Raising,
}

/// What the next version should do about an exit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lesson {
    /// Nothing: running the statement improves its profile.
    None,
    /// Expect other kinds of value at the gate.
    EntryKinds,
    /// Speculate less on the statement, which was compiled with this count of failures.
    Distrust(u8),
    /// The same, and expect the kind of result that is now in this slot.
    Result(u8, Slot),
}

pub struct Exit {
    /// None if the code only stopped to attend to a signal.
    pub reason: Option<ExitReason>,
    pub resume: Resume,
    pub lesson: Lesson,
    /// Outermost first. The snapshot holds the unit's frame and position, then their slots.
    pub frames: Vec<ExitFrame>,
    pub count: Cell<u64>,
    /// How much of that count is in a ledger.
    pub reported: Cell<u64>,
    /// Why it first fired, in words, if the code is to be explained.
    pub cause: OnceCell<String>,
}

impl Exit {
    pub fn innermost(&self) -> &ExitFrame {
        &self.frames[self.frames.len() - 1]
    }

    /// # Safety
    /// `values` must be this exit's snapshot, after the frame and the position.
    unsafe fn restore(&self, root: Frame, position: *mut u64, values: &[u64]) {
        let mut values = values.iter().copied();
        for (depth, frame) in self.frames.iter().enumerate() {
            for &(slot, tag) in &frame.slots {
                let tag = tag.map(|tag| tag as u64).or_else(|| values.next());
                let (tag, bits) = (tag.unwrap_or_default(), values.next().unwrap_or_default());
                // SAFETY: these are the halves of a value that the code held.
                (root.after(frame.base)).set(slot, unsafe { Value::from_parts(tag, bits) });
            }
            // SAFETY: the unit was entered with room for the positions of its inlined calls.
            unsafe { *position.add(depth) = frame.statement().pos.0.into() };
        }
    }

    /// Makes the statement's next version more careful, if this exit has fired `often`.
    pub fn teach(&self, often: u64) {
        let (Lesson::Distrust(level) | Lesson::Result(level, _)) = self.lesson else {
            return;
        };
        let profile = &self.innermost().statement().profile;
        let has_raised = self.reason == Some(ExitReason::Error) && profile.has(Profile::RAISED);
        let least = if has_raised {
            super::translate::SLOW_PATHS
        } else {
            0
        };
        if self.count.get() >= often {
            (profile.failures).set(
                profile
                    .failures
                    .get()
                    .max(level.saturating_add(1))
                    .max(least),
            );
        }
    }
}

/// The handler of every exit. It runs inside the native frame, which returns what this returns.
///
/// # Safety
/// `token` must be the address of the running unit, and `values` its exit's snapshot.
pub unsafe extern "C" fn take_exit(
    token: usize,
    exit_id: u32,
    values: *const u64,
    count: usize,
) -> i64 {
    // SAFETY: as the caller promises. No unit is freed while any script code runs.
    let (unit, vm, values) = unsafe {
        let unit = &*(token as *const Unit);
        (
            unit,
            &mut *unit.vm,
            std::slice::from_raw_parts(values, count),
        )
    };
    let exit = &unit.manifest.exits[exit_id as usize];
    // SAFETY: a snapshot starts with the unit's two arguments.
    let (root, position) = (
        unsafe { Frame::from_address(values[0] as usize) },
        values[1] as *mut u64,
    );
    // SAFETY: the rest of the snapshot was made together with `exit.frames`.
    unsafe { exit.restore(root, position, &values[2..]) };
    learn(vm, unit, exit, root);

    let mut how = match exit.resume {
        Resume::At(id) => Resumption::At(id),
        Resume::Raising => Resumption::Raising(exit.innermost().stmt),
    };
    let finish = |vm: &mut Vm, depth: usize, how| {
        let ExitFrame { routine, base, .. } = &exit.frames[depth];
        vm.stack.top = root.after(base + routine.frame_size);
        vm.calls.position = position.wrapping_add(depth);
        interp::resume(vm, routine, root.after(*base), how)
    };
    for depth in (1..exit.frames.len()).rev() {
        let (result, caller) = (finish(vm, depth, how), &exit.frames[depth - 1]);
        how = deliver(caller, root.after(caller.base), result);
    }
    match (unit.region, how) {
        (Some(_), Resumption::At(id)) => encode_resumption(status::RESUME, id),
        (Some(_), Resumption::Raising(id)) => encode_resumption(status::RESUME_RAISING, id),
        // SAFETY: this is the position that the code was given.
        (_, how) => unsafe { encode_result(finish(vm, 0, how), position) },
    }
}

fn learn(vm: &mut Vm, unit: &Unit, exit: &Exit, root: Frame) {
    let frame = exit.innermost();
    exit.count.set(exit.count.get() + 1);
    match exit.lesson {
        Lesson::EntryKinds => Gates::gate(&frame.routine, unit.region).sample(&frame.routine, root),
        Lesson::Result(_, slot) => {
            let result = root.after(frame.base).get(slot);
            frame.statement().profile.note(result.tag().bit());
        }
        Lesson::None | Lesson::Distrust(_) => {}
    }
    if exit.reason.is_some() {
        let notes = &unit.manifest.notes;
        if let Some(describe) = notes.describe_exit {
            exit.cause.get_or_init(|| describe(vm, notes, exit, root));
        }
        unit.exits_taken.set(unit.exits_taken.get() + 1);
        if unit.exits_taken.get() == unit.exit_budget {
            super::driver::retire(vm, unit);
        }
    }
}

/// Completes the statement that was waiting for an inlined call.
fn deliver(caller: &ExitFrame, frame: Frame, result: Result<Value>) -> Resumption {
    let Ok(value) = result else {
        return Resumption::Raising(caller.stmt);
    };
    let stmt = caller.statement();
    if let StmtKind::Next { done, .. } = stmt.kind
        && value.tag() == Tag::Unit
    {
        return Resumption::At(done);
    }
    match stmt.kind {
        StmtKind::Call(ref call) => frame.set(call.result, value),
        StmtKind::Next { item: slot, .. } | StmtKind::Set(slot, _) => frame.set(slot, value),
        StmtKind::SetIndex { .. } => {}
        StmtKind::Return(_) => return Resumption::Returned(value),
        _ => unreachable!("no other statement inlines a call"),
    }
    Resumption::At(stmt.next)
}
