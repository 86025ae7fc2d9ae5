//! Deoptimisation: what an exit records, and how the interpreter's frames are rebuilt from it.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use hotleaf_jit::Returned;

use super::ExitReason;
use super::blueprint::Blueprint;
use super::unit::{Gates, Unit, encode_result, encode_resumption, status};
use crate::interp;
use crate::runtime::{Frame, Result, Resumption, Routine, Tag, Value, Vm, Walk};
use crate::tree::{Profile, Slot, Stmt, StmtId, StmtKind};

/// One frame of an exit. All but the innermost are waiting in the call that `stmt` makes.
pub struct ExitFrame {
    pub routine: Rc<Routine>,
    /// Its distance in slots from the unit's own frame.
    pub base: usize,
    pub stmt: StmtId,
    /// The slots that the frame lacks.
    pub slots: Vec<(Slot, Source)>,
}

/// Where an exit gets a value.
#[derive(Clone, Copy)]
pub enum Source {
    /// Its payload is next in the snapshot, after its tag unless that is given here.
    Snapshot(Option<Tag>),
    /// One of the exit's objects.
    Object(u32),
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
    /// The objects that the code has not made, each after those that it holds.
    pub objects: Vec<(Blueprint, Vec<Source>)>,
    /// Outermost first. The snapshot holds the unit's frame and position, the parts of the objects,
    /// and then the slots of these.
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
    unsafe fn restore(&self, vm: &mut Vm, root: Frame, position: *mut u64, values: &[u64]) {
        let (mut values, mut objects) = (values.iter().copied(), Vec::new());
        let mut fetch = |source: Source, objects: &[Value]| match source {
            Source::Object(index) => objects[index as usize],
            Source::Snapshot(tag) => {
                let tag = tag.map(|tag| tag as u64).or_else(|| values.next());
                let (tag, bits) = (tag.unwrap_or_default(), values.next().unwrap_or_default());
                // SAFETY: these are the halves of a value that the code held.
                unsafe { Value::from_parts(tag, bits) }
            }
        };
        for (blueprint, parts) in &self.objects {
            let parts: Vec<_> = parts.iter().map(|&part| fetch(part, &objects)).collect();
            objects.push(blueprint.build(vm, &parts));
        }
        for (depth, frame) in self.frames.iter().enumerate() {
            for &(slot, source) in &frame.slots {
                root.after(frame.base).set(slot, fetch(source, &objects));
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
) -> Returned {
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
    unsafe { exit.restore(vm, root, position, &values[2..]) };
    learn(vm, unit, exit, root);

    let mut how = match exit.resume {
        Resume::At(id) => Resumption::At(id),
        Resume::Raising => Resumption::Raising(exit.innermost().stmt),
    };
    let make_running = |vm: &mut Vm, depth: usize| {
        let ExitFrame { routine, base, .. } = &exit.frames[depth];
        vm.stack.top = root.after(base + routine.frame_size);
        vm.calls.position = position.wrapping_add(depth);
        root.after(*base)
    };
    let finish = |vm: &mut Vm, depth: usize, how| {
        let frame = make_running(vm, depth);
        interp::resume(vm, &exit.frames[depth].routine, frame, how)
    };
    for depth in (1..exit.frames.len()).rev() {
        let result = finish(vm, depth, how);
        let frame = make_running(vm, depth - 1);
        how = deliver(vm, &exit.frames[depth - 1], frame, result);
    }
    let first = match (unit.region, how) {
        (Some(_), Resumption::At(id)) => encode_resumption(status::RESUME, id),
        (Some(_), Resumption::Raising(id)) => encode_resumption(status::RESUME_RAISING, id),
        // SAFETY: this is the position that the code was given.
        (_, how) => unsafe { encode_result(finish(vm, 0, how), position) },
    };
    // SAFETY: as above. A direct call takes the payload from here.
    let second = unsafe { *position } as i64;
    Returned { first, second }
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
fn deliver(vm: &mut Vm, caller: &ExitFrame, frame: Frame, result: Result<Value>) -> Resumption {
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
        StmtKind::SetIndex { .. } | StmtKind::Open(_) | StmtKind::Close(_) => {}
        StmtKind::Iterate { state, .. } => match Walk::after_op_iter(vm, value) {
            Ok(walk) => walk.store(frame, state),
            Err(_) => return Resumption::Raising(caller.stmt),
        },
        StmtKind::Return(_) => return Resumption::Returned(value),
        _ => unreachable!("no other statement inlines a call"),
    }
    Resumption::At(stmt.next)
}
