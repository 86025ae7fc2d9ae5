//! The tree walker: runs a function, profiles it, and resumes it at any statement.
//!
//! At its first call a function's tree is linked into nodes, each a closure specialised for its
//! operator and for which of its operands are plain loads. A statement's node ends by jumping to
//! its successor's. All state lives in the frame, so any statement's node is a way in.

mod call;
mod expr;
mod generator;
mod loops;
mod node;
mod operators;
mod stmt;

use node::{Arena, Flow, Outcome, Step};

#[cfg(feature = "jit")]
use crate::runtime::Resumption;
use crate::runtime::{Frame, Raised, Result, Routine, Value, Vm};
use crate::tree::{Function, Profile, StmtId};

/// A function's statements, linked.
struct Body {
    first: Step,
    steps: Box<[Step]>,
    _arena: Arena,
}

/// Turns one function's tree into nodes.
struct Linker<'a> {
    vm: &'a mut Vm,
    routine: &'static Routine,
    function: &'static Function,
    arena: Arena,
    /// The way to each statement that is linked so far; empty when linking one statement alone.
    steps: Vec<Option<Step>>,
    current: StmtId,
}

impl<'a> Linker<'a> {
    fn new(vm: &'a mut Vm, routine: &Routine) -> Linker<'a> {
        // SAFETY: routines never move, and their nodes run only while they are alive.
        let routine: &'static Routine = unsafe { &*std::ptr::from_ref(routine) };
        Linker {
            vm,
            routine,
            function: &routine.function,
            arena: Arena::default(),
            steps: Vec::new(),
            current: StmtId(0),
        }
    }
}

#[inline(always)]
fn body_of<'a>(vm: &mut Vm, routine: &'a Routine) -> &'a Body {
    (routine.body).get_or_init(|| Linker::new(vm, routine).link_body())
}

/// The entry of every routine that has no compiled code.
pub fn interpret(vm: &mut Vm, routine: &Routine, frame: Frame) -> Result<Value> {
    vm.with_native_stack(|vm| {
        if routine.calls.rise() {
            offer_function(vm, routine, frame);
        }
        let body = body_of(vm, routine);
        let flow = body.first.run(vm, frame);
        run(vm, routine, body, flow, frame)
    })
}

#[cold]
fn offer_function(vm: &mut Vm, routine: &Routine, frame: Frame) {
    vm.tier.clone().hot_function(vm, routine, frame);
}

/// Finishes a call that compiled code has begun, in a frame that is the running one.
#[cfg(feature = "jit")]
pub fn resume(vm: &mut Vm, routine: &Routine, frame: Frame, how: Resumption) -> Result<Value> {
    vm.with_native_stack(|vm| {
        let body = body_of(vm, routine);
        run(vm, routine, body, how.into(), frame)
    })
}

#[inline(always)]
fn run(vm: &mut Vm, routine: &Routine, body: &Body, mut flow: Flow, frame: Frame) -> Result<Value> {
    loop {
        let step = match flow.outcome() {
            Outcome::Returned(value) => return Ok(value),
            Outcome::GoTo(step) => step,
            Outcome::Reached(id) => body.steps[id.index()],
            Outcome::Raised(id) => body.steps[handler_of(vm, routine, frame, id)?.index()],
        };
        flow = step.run(vm, frame);
    }
}

/// Where the failure that a statement has raised goes, unless it leaves the function.
#[cold]
fn handler_of(vm: &mut Vm, routine: &Routine, frame: Frame, id: StmtId) -> Result<StmtId> {
    let stmt = &routine.function.statements[id.index()];
    stmt.profile.note(Profile::RAISED);
    let handler = stmt.handler.filter(|_| !vm.is_stopping());
    if handler.is_none() && id != StmtId(0) && routine.function.generator.is_some() {
        generator::finish(vm, frame);
    }
    handler.ok_or(Raised::in_flight())
}

/// One statement on its own, for compiled code to run.
#[cfg(feature = "jit")]
pub struct LoneStatement {
    step: Step,
    _arena: Arena,
}

#[cfg(feature = "jit")]
impl LoneStatement {
    /// The statement must not be a loop's head.
    pub fn new(vm: &mut Vm, routine: &Routine, id: StmtId) -> LoneStatement {
        let mut linker = Linker::new(vm, routine);
        LoneStatement {
            step: linker.link_statement(id),
            _arena: linker.arena,
        }
    }

    #[inline]
    pub fn run(&self, vm: &mut Vm, frame: Frame) -> Resumption {
        match self.step.run(vm, frame).outcome() {
            Outcome::Returned(value) => Resumption::Returned(value),
            Outcome::Reached(id) => Resumption::At(id),
            Outcome::Raised(id) => Resumption::Raising(id),
            Outcome::GoTo(_) => unreachable!("a lone statement is linked to no other"),
        }
    }
}
