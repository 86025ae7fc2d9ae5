//! From a hot tree to IR, in one forward pass over its statements.
//!
//! The pass carries a [`State`] along each edge: for every tracked slot, the IR values that hold
//! it and what is known of its type. A statement is translated on the evidence of that state and
//! of its profile, behind guards. A guard that fails exits to the start of the statement, or,
//! where the statement has failed before, branches to a slow path on which the interpreter runs
//! just that statement. If a loop turns out to carry wider types than its head assumed, or cannot
//! keep an object [sunk](sink), the pass starts again with what it has found.

mod arguments;
mod arith;
mod barrier;
mod call;
mod carry;
mod character;
mod compare;
mod dict;
mod divide;
mod expr;
mod flow;
mod guard;
mod intrinsic;
mod list;
mod make;
mod member;
mod membership;
mod memory;
mod merge;
mod notes;
mod object;
mod parts;
mod pure;
mod raise;
mod shape;
mod sink;
mod step;
mod stmt;
mod text;
mod unroll;
mod value;
mod walk;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::AtomicU32;

use foldhash::{HashMap, HashSet};
use hotleaf_jit::{Block, Builder, Cond, Function, Load, Odds, Value as Ir, Width};

use self::carry::{LoopHeader, Place};
use self::flow::Edge;
use self::guard::Site;
use self::memory::{region, stacks};
use self::sink::Objects;
use self::unroll::Unrolling;
use self::value::{ANY, Val};
use super::exits::{Lesson, Resume};
use super::liveness::{Liveness, places};
use super::unit::{Gate, Kinds, Manifest, statements_of};
use super::{ExitReason, helpers};
use crate::runtime::{Frame, Routine, Tag, Vm};
use crate::tree::{Slot, StmtId, StmtKind};

/// After this many failures a statement's guards branch to a slow path instead of exiting.
pub const SLOW_PATHS: u8 = 2;
/// After this many it does not even expect particular kinds of result.
const NO_SPECULATION: u8 = 3;
/// After this many passes that widened kinds, every value that a loop carries may be of any kind.
const LAST_PASS: u32 = 5;
/// After this many that found an object to escape, none stays sunk in a loop. After twice as many,
/// none is sunk at all.
const LAST_SINKING_PASS: u32 = 4;

pub struct Request<'a> {
    pub gate: &'a Gate,
    /// The frame that has arrived at the gate.
    pub frame: Frame,
    pub speculates: bool,
    pub unrolls: bool,
    /// The state of the generator that makes guards fail, in that stress mode.
    pub dice: Option<&'a Cell<u64>>,
    /// Given if the code is to be explained. See [`crate::tier::Jit::calling_cell`].
    pub calling: Option<&'a AtomicU32>,
}

/// Why the translation of a statement has ended early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Halt {
    /// Control does not go on: the current block has ended.
    Ended,
    /// It has no specialised form. Nothing has been committed, so the interpreter can run it.
    Unsupported,
}

type Emit<T> = Result<T, Halt>;

/// A tracked slot.
#[derive(Clone, Copy)]
struct Entry {
    /// None if the slot is dead, or the unit never uses it.
    val: Option<Val>,
    /// Whether the frame holds its present value.
    is_stored: bool,
}

const UNUSED: Entry = Entry {
    val: None,
    is_stored: true,
};

#[derive(Clone, Default)]
struct State {
    /// The tracked slots of every active frame, outermost first.
    slots: Vec<Entry>,
    objects: Objects,
    /// For how many statements this path has been [kept apart](Translator::keep_apart).
    time_apart: u8,
}

/// The unit's own function, or a call that is being inlined.
struct Activation {
    routine: Rc<Routine>,
    liveness: Rc<Liveness>,
    /// Its frame's distance in slots from the unit's.
    base: usize,
    /// Where its slots start in the state.
    first: usize,
    /// Tells it from other inlined calls of the same function, from one pass to the next.
    path: u64,
    statements: Range<usize>,
    current: StmtId,
    /// The edges to statements that have not been translated yet.
    pending: BTreeMap<StmtId, Vec<Edge>>,
    headers: HashMap<StmtId, Rc<LoopHeader>>,
    unrolling: Option<Unrolling>,
    /// The ways out of an inlined call.
    returns: Vec<(Edge, Val)>,
    /// With the raised value, if the engine has not been given it.
    raises: Vec<(Edge, Option<Val>)>,
}

/// What earlier passes have found.
#[derive(Default)]
struct Findings {
    /// The possible and the likely kinds of what loops carry.
    carried: HashMap<Place, (Kinds, Kinds)>,
    /// Where a loop cannot keep an object sunk.
    misfits: HashSet<Place>,
    /// The loops whose first round is to be peeled.
    peeled: HashSet<Place>,
    /// The origins of the statements that used a sunk object in a way that takes a real one.
    makers: HashSet<u32>,
    widening_passes: u32,
    sinking_passes: u32,
}

struct Translator<'a> {
    vm: &'a mut Vm,
    request: &'a Request<'a>,
    ir: Builder,
    manifest: Manifest,
    frame: Ir,
    position: Ir,
    activations: Vec<Activation>,
    state: State,
    /// The slots of the methods that are being translated as part of an expression.
    pure_frames: Vec<Vec<Val>>,
    site: Site,
    /// A block that nothing reaches, whose parameters are the names of sunk objects.
    nowhere: Block,
    findings: &'a mut Findings,
    /// Those of the findings' loops that this pass has peeled so far.
    peeled: HashSet<Place>,
    must_widen: bool,
    must_sink_anew: bool,
    is_cancelled: bool,
    /// The kinds written so far to slots that are not tracked.
    untracked: HashMap<Slot, Kinds>,
    inlined_statements: usize,
    /// How many allocations and calls have been emitted. Code without any needs no safepoint.
    allocations: usize,
    calls: usize,
    calls_itself: bool,
    /// How many more statements may be copied by unrolling.
    unrolling_budget: usize,
    /// And how many to keep objects sunk.
    copying_budget: usize,
}

/// Returns `None` if a timeout or an interrupt comes first.
pub fn translate(vm: &mut Vm, request: &Request) -> Option<(Function, Manifest)> {
    let mut findings = Findings::default();
    loop {
        let mut ir = Builder::new(2);
        let mut translator = Translator {
            vm,
            request,
            frame: ir.param(0),
            position: ir.param(1),
            nowhere: ir.create_block(),
            ir,
            manifest: Manifest::default(),
            activations: Vec::new(),
            state: State::default(),
            pure_frames: Vec::new(),
            site: Site::default(),
            findings: &mut findings,
            peeled: HashSet::default(),
            must_widen: false,
            must_sink_anew: false,
            is_cancelled: false,
            untracked: HashMap::default(),
            inlined_statements: 0,
            allocations: 0,
            calls: 0,
            calls_itself: false,
            unrolling_budget: unroll::BUDGET,
            copying_budget: unroll::COPYING_BUDGET,
        };
        translator.unit();
        if translator.is_cancelled {
            return None;
        }
        let makers = translator.ir.users_of_params(translator.nowhere);
        let must_sink_anew = translator.must_sink_anew || !makers.is_empty();
        if !(translator.must_widen || must_sink_anew) {
            return Some((translator.ir.finish(), translator.manifest));
        }
        findings.widening_passes += u32::from(translator.must_widen);
        findings.sinking_passes += u32::from(must_sink_anew);
        findings.makers.extend(makers);
    }
}

impl Translator<'_> {
    fn unit(&mut self) {
        let gate = self.request.gate;
        let routine = Rc::clone(self.vm.routine(gate.function));
        let statements = statements_of(&routine, gate.region);
        self.push_activation(Rc::clone(&routine), Rc::clone(&gate.liveness), statements);
        let start = self.ir.create_block();
        self.ir.switch_to(start);
        self.load_entry_state(&routine);
        self.run_activation();
        // The checks come last, when it is known how much room the code needs.
        self.ir.switch_to(self.ir.entry_block());
        self.ir.set_origin(0);
        match gate.region {
            Some(_) => self.ir.jump(start, &[]),
            None => self.check_room(&routine, start),
        }
    }

    fn push_activation(
        &mut self,
        routine: Rc<Routine>,
        liveness: Rc<Liveness>,
        statements: Range<usize>,
    ) {
        let (base, path) = self.activations.last().map_or((0, 0), |caller| {
            let site = u64::from(caller.current.0) << 32 | u64::from(routine.id.0);
            let path = (caller.path.rotate_left(17) ^ site).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            (
                caller.base + caller.routine.function.slot_count as usize,
                path | 1,
            )
        });
        let manifest = &mut self.manifest;
        manifest.frame_size = manifest.frame_size.max(base + routine.frame_size);
        manifest.inline_depth = manifest.inline_depth.max(self.activations.len());
        let first = self.state.slots.len();
        self.state
            .slots
            .resize(first + liveness.slots.len(), UNUSED);
        self.activations.push(Activation {
            routine,
            liveness,
            base,
            first,
            path,
            current: StmtId(statements.start as u32),
            statements,
            pending: BTreeMap::new(),
            headers: HashMap::default(),
            unrolling: None,
            returns: Vec::new(),
            raises: Vec::new(),
        });
    }

    fn top(&self) -> &Activation {
        &self.activations[self.activations.len() - 1]
    }

    fn top_mut(&mut self) -> &mut Activation {
        let depth = self.activations.len() - 1;
        &mut self.activations[depth]
    }

    /// Loads the slots that the unit uses, checking them against what the gate has seen.
    fn load_entry_state(&mut self, routine: &Routine) {
        let (gate, first) = (self.request.gate, self.top().current);
        let stmt = &routine.function.statements[first.index()];
        self.ir.set_origin(stmt.pos.0 + 1);
        let used = gate.region.map_or(!0, |id| gate.liveness.used_in(id));
        // After a loop's head, or the interpreter would offer the loop again at once.
        let resume = if gate.region.is_some() {
            stmt.next
        } else {
            first
        };
        let walked = match routine.function.statements[resume.index()].kind {
            StmtKind::Next { state, .. } => Some(state),
            _ => None,
        };
        let mut exits = [None; 2];
        for place in places(gate.liveness.before(first) & used) {
            let (slot, seen) = (gate.liveness.slots[place], gate.kinds.borrow()[place]);
            let address = self.slot_address(slot);
            let mut val =
                self.load_dynamic(address, if seen == 0 { ANY } else { seen }, Load::new());
            if slot == Slot(0) && gate.region.is_none() {
                val = self.load_typed(address, Tag::Closure, Load::new());
            } else if let Some(tag) = value::only(seen).filter(|_| self.request.speculates) {
                let is_walked = walked == Some(slot);
                let reason = if is_walked {
                    ExitReason::Iterator
                } else {
                    ExitReason::Type
                };
                let exit = *exits[usize::from(is_walked)].get_or_insert_with(|| {
                    self.snapshot(Some(reason), Resume::At(resume), Lesson::EntryKinds)
                });
                let matches = self.is_kind(val, seen);
                let proof = self.ir.guard(matches, exit);
                val = self.load_typed(address, tag, Load::new().after(proof));
            }
            self.state.slots[place].val = Some(val);
        }
    }

    /// Code that calls itself directly would otherwise go on doing so after it has been replaced.
    fn forward_if_replaced(&mut self, routine: &Routine) {
        let flag = self.address_of(self.manifest.is_replaced.as_ptr());
        let flag = self
            .ir
            .load(Width::U8, memory::at(region::OUTSIDE, flag, 0), Load::new());
        let is_current = self.compare_with(Cond::Eq, flag, 0);
        let [current, replaced] = self.split(is_current, Odds::LIKELY);
        self.ir.switch_to(replaced);
        let routine = self.address_of(routine);
        let status = self.call_current_code(routine, [self.frame, self.position]);
        self.ir.ret(status);
        self.ir.switch_to(current);
    }

    /// A compiled function's prologue. Without room for all that it inlines, the interpreter
    /// takes the call, and raises or moves to new stacks at exactly the point where it would have.
    fn check_room(&mut self, routine: &Routine, start: Block) {
        let (slots, depth) = (self.manifest.frame_size, self.manifest.inline_depth);
        if self.calls_itself {
            self.forward_if_replaced(routine);
        }
        let interpreted = self.ir.create_cold_block();
        let frame_end = self.offset(self.frame, slots * value::SIZE);
        let deepest = self.offset(self.position, depth * size_of::<u64>());
        let mut checks = vec![
            (frame_end, Cond::ULe, stacks::GRANTED),
            (deepest, Cond::ULe, stacks::LAST_POSITION),
        ];
        if self.calls > 0 {
            checks.push((self.ir.stack_pointer(), Cond::UGe, stacks::NATIVE_LIMIT));
        }
        for (needed, cond, offset) in checks {
            let address = self.stack_field(offset);
            let limit = self.ir.load(Width::I64, address, Load::new());
            let (fits, next) = (self.ir.compare(cond, needed, limit), self.ir.create_block());
            self.ir.branch(fits, next, interpreted, Odds::LIKELY);
            self.ir.switch_to(next);
        }
        if self.calls > 0 {
            self.poll_on_entry(routine);
        }
        self.ir.jump(start, &[]);

        self.ir.switch_to(interpreted);
        let (routine, slots) = (self.address_of(routine), self.ir.int(slots as i64));
        let args = [self.frame, self.position, routine, slots];
        let status = self.call_helper(helpers::call_interpreted as *const (), &args, region::ALL);
        self.ir.ret(status);
    }
}
