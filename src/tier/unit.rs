//! A piece of compiled code, the places it is entered from, and what it returns.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use foldhash::HashSet;
use hotleaf_jit::Code;

use super::exits::{Exit, ExitFrame};
use super::liveness::{Liveness, places};
use super::members::MemberTable;
use super::nests::NestBudget;
use super::notes::Notes;
use crate::interp::LoneStatement;
use crate::runtime::{Frame, Raised, Result, Resumption, Routine, Value, Vm};
use crate::syntax::Pos;
use crate::tree::{FunctionId, LoopId, StmtId};

/// A set of tags.
pub type Kinds = u32;

/// Compiled code takes its frame and the place for its position. The routine and the engine are
/// there for the stand-in that serves routines without code.
pub type MachineCode = unsafe extern "C" fn(Frame, *mut u64, *const Routine, *mut Vm) -> i64;

/// What compiled code returns. A tag means that the function returned, and left the payload in
/// place of its position.
pub mod status {
    pub const RAISED: i64 = 64;
    /// A loop goes on in the interpreter, at the statement whose id is in the upper bits.
    pub const RESUME: i64 = 65;
    /// As `RESUME`, but that statement has raised.
    pub const RESUME_RAISING: i64 = 66;
    pub const STATEMENT_SHIFT: u32 = 8;
}

/// # Safety
/// `position` must be the one that the compiled code was given.
pub unsafe fn encode_result(result: Result<Value>, position: *mut u64) -> i64 {
    result.map_or(status::RAISED, |value| {
        // SAFETY: the function has ended, so its position is free.
        unsafe { *position = value.bits() };
        value.tag() as i64
    })
}

/// # Safety
/// `status` must come from a compiled function that was given `position`.
#[inline(always)]
pub unsafe fn decode_result(status: i64, position: *mut u64) -> Result<Value> {
    match status {
        status::RAISED => Err(Raised::in_flight()),
        // SAFETY: the function left a tag and its payload.
        tag => Ok(unsafe { Value::from_parts(tag as u64, *position) }),
    }
}

pub fn encode_resumption(kind: i64, id: StmtId) -> i64 {
    i64::from(id.0) << status::STATEMENT_SHIFT | kind
}

/// # Safety
/// `status` must come from a compiled loop that was given `position`.
pub unsafe fn decode_resumption(status: i64, position: *mut u64) -> Resumption {
    let id = StmtId((status >> status::STATEMENT_SHIFT) as u32);
    match status & ((1 << status::STATEMENT_SHIFT) - 1) {
        status::RESUME => Resumption::At(id),
        status::RESUME_RAISING => Resumption::Raising(id),
        // SAFETY: a loop returns nothing else but a tag and its payload.
        tag => Resumption::Returned(unsafe { Value::from_parts(tag as u64, *position) }),
    }
}

/// A function's start or a loop's head, where compiled code can take over.
pub struct Gate {
    pub function: FunctionId,
    /// The loop, or none for the whole function.
    pub region: Option<LoopId>,
    pub liveness: Rc<Liveness>,
    /// What each tracked slot has held on arrival, by its place.
    pub kinds: RefCell<Vec<Kinds>>,
    pub samples: Cell<u32>,
    /// How many units it has had.
    pub versions: Cell<u32>,
    /// Whether it has lost its code for [borrowing](Manifest::borrows), which happens only once.
    pub has_repaid: Cell<bool>,
    pub unit: RefCell<Option<Rc<Unit>>>,
}

impl Gate {
    pub fn first_statement(&self, routine: &Routine) -> StmtId {
        (self.region).map_or(StmtId(0), |id| routine.function.loops[id.index()].head)
    }

    /// Notes what the live slots hold now.
    pub fn sample(&self, routine: &Routine, frame: Frame) {
        let mut kinds = self.kinds.borrow_mut();
        for place in places(self.liveness.before(self.first_statement(routine))) {
            kinds[place] |= frame.get(self.liveness.slots[place]).tag().bit();
        }
        self.samples.set(self.samples.get().saturating_add(1));
    }
}

/// What the tier keeps for each routine that has come to its notice.
pub struct Gates {
    liveness: OnceCell<Rc<Liveness>>,
    /// Its code, present and replaced, in the order in which the store was told of it.
    pub units: RefCell<Vec<Rc<Unit>>>,
    call: OnceCell<Rc<Gate>>,
    loops: Box<[OnceCell<Rc<Gate>>]>,
    pub nests: NestBudget,
}

impl Gates {
    pub fn of(routine: &Routine) -> &Gates {
        routine.compiled.get_or_init(|| Gates {
            liveness: OnceCell::new(),
            units: RefCell::default(),
            call: OnceCell::new(),
            loops: routine.loops.iter().map(|_| OnceCell::new()).collect(),
            nests: NestBudget::new(&routine.function),
        })
    }

    #[cfg(test)]
    pub fn has_gate(&self, id: LoopId) -> bool {
        self.loops[id.index()].get().is_some()
    }

    pub fn liveness(routine: &Routine) -> &Rc<Liveness> {
        (Gates::of(routine).liveness).get_or_init(|| analyse(routine, None))
    }

    pub fn gate(routine: &Routine, region: Option<LoopId>) -> &Rc<Gate> {
        let gates = Gates::of(routine);
        let cell = region.map_or(&gates.call, |id| &gates.loops[id.index()]);
        cell.get_or_init(|| {
            let liveness = match region {
                None => Rc::clone(Gates::liveness(routine)),
                Some(_) => analyse(routine, region),
            };
            Rc::new(Gate {
                function: routine.id,
                region,
                kinds: RefCell::new(vec![0; liveness.slots.len()]),
                liveness,
                samples: Cell::new(0),
                versions: Cell::new(0),
                has_repaid: Cell::new(false),
                unit: RefCell::new(None),
            })
        })
    }
}

/// The statements of a loop, or of the whole function.
pub fn statements_of(routine: &Routine, region: Option<LoopId>) -> std::ops::Range<usize> {
    let function = &routine.function;
    let described = region.map(|id| &function.loops[id.index()]);
    described.map_or(0..function.statements.len(), |it| {
        it.head.index()..it.end.index()
    })
}

fn analyse(routine: &Routine, focus: Option<LoopId>) -> Rc<Liveness> {
    let statements = statements_of(routine, focus);
    Rc::new(Liveness::new(
        &routine.function,
        statements,
        &routine.kept_slots,
    ))
}

/// What translation makes besides the IR.
#[derive(Default)]
pub struct Manifest {
    pub exits: Vec<Exit>,
    /// The statements that the interpreter runs from inside the code.
    pub lone_statements: Vec<(Pos, Rc<LoneStatement>)>,
    /// The objects that the code refers to, and the definitions whose ids it guards on.
    pub constants: Vec<Value>,
    /// Whether a profile has led it to keep definitions of other files alive.
    pub borrows: bool,
    pub member_tables: Vec<Rc<MemberTable>>,
    pub loops: Vec<(Rc<Routine>, LoopId)>,
    pub inlined: Vec<Rc<Routine>>,
    /// The slots that the code uses, inlined frames included.
    pub frame_size: usize,
    /// How many inlined calls can be active at once.
    pub inline_depth: usize,
    /// Set once the gate no longer leads to this code.
    pub is_replaced: Rc<Cell<bool>>,
    /// Empty unless the code is to be explained.
    pub notes: Notes,
}

/// One version of one gate's code. It may still be running when it is replaced, so it lasts until
/// no script is, or until its routine dies. Till then the two refer to each other.
pub struct Unit {
    pub vm: *mut Vm,
    pub routine: Rc<Routine>,
    /// How many were compiled before it.
    pub serial: u64,
    /// Where it notes its routine when it is replaced, so that it gets freed.
    pub untidy: Rc<RefCell<HashSet<FunctionId>>>,
    pub region: Option<LoopId>,
    pub manifest: Manifest,
    pub code: OnceCell<Code>,
    pub entries: Cell<u64>,
    /// How many exits make it worth compiling again, and how many it has taken.
    pub exit_budget: u64,
    pub exits_taken: Cell<u64>,
}

impl Unit {
    pub fn gate(&self) -> &Gate {
        Gates::gate(&self.routine, self.region)
    }

    /// About how much memory it takes.
    pub fn bytes_held(&self) -> usize {
        let frame_bytes = |frame: &ExitFrame| size_of_val(frame) + size_of_val(&*frame.slots);
        let exits = &self.manifest.exits;
        let frames: usize = exits
            .iter()
            .flat_map(|it| &it.frames)
            .map(frame_bytes)
            .sum();
        let objects = exits.iter().flat_map(|it| &it.objects);
        let objects: usize = objects
            .map(|it| size_of_val(it) + size_of_val(&*it.1))
            .sum();
        size_of::<Unit>()
            + objects
            + self.manifest.member_tables.len() * size_of::<MemberTable>()
            + size_of_val(&**exits)
            + frames
            + self.code.get().map_or(0, Code::bytes_held)
    }
}
