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
mod array;
mod barrier;
mod call;
mod carry;
mod character;
mod compare;
mod dict;
mod divide;
mod entry;
mod expr;
mod feed;
mod flow;
mod generator;
mod guard;
mod intrinsic;
mod key;
mod list;
mod make;
mod member;
mod membership;
mod memory;
mod merge;
mod notes;
mod object;
mod operator;
mod parts;
mod peel;
mod pure;
mod raise;
mod shape;
mod sink;
mod step;
mod stmt;
mod text;
mod value;
mod walk;
mod window;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::AtomicU32;

use foldhash::{HashMap, HashSet};
use hotleaf_jit::{Block, Builder, Function, Value as Ir};

pub use self::generator::has_costly_pauses;
pub use self::memory::region::NOTES;

use self::carry::{LoopHeader, Place};
use self::entry::{DIRECT, Direct};
use self::feed::{Consumer, Round};
use self::flow::Edge;
use self::guard::Site;
use self::peel::Peeling;
use self::sink::Objects;
use self::value::Val;
use super::liveness::Liveness;
use super::unit::{Gate, Kinds, Manifest, statements_of};
use crate::runtime::{Frame, Routine, Vm};
use crate::syntax::Pos;
use crate::tree::{Slot, StmtId};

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
    pub copies_loops: bool,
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
    /// The positions that are known to be recorded for the outermost frames.
    positions: Vec<Pos>,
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
    /// The same from a generator's pauses, which may lead into the middle of loops.
    resumptions: BTreeMap<StmtId, Vec<Edge>>,
    headers: HashMap<StmtId, Rc<LoopHeader>>,
    /// Outermost first.
    peelings: Vec<Peeling>,
    /// The loop that it [feeds](feed), if it is a generator that does.
    consumer: Option<Consumer>,
    /// The rounds of its own loops that are being fed, outermost first.
    rounds: Vec<Round>,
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
    /// The loops that would take too many copies if a generator fed them.
    unfed: HashSet<Place>,
    /// Those whose generator may have been resumed by something else during a round.
    reloaded: HashSet<Place>,
    /// The origins of the statements that used a sunk object in a way that takes a real one.
    makers: HashSet<u32>,
    /// Given once the unit is known to call itself.
    direct: Option<Direct>,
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
    must_feed_anew: bool,
    is_cancelled: bool,
    /// The kinds written so far to slots that are not tracked.
    untracked: HashMap<Slot, Kinds>,
    inlined_statements: usize,
    /// How many statements of loops have been translated for the `yield`s that feed them.
    fed_statements: usize,
    /// How many allocations and calls have been emitted. Code without any needs no safepoint.
    allocations: usize,
    calls: usize,
    calls_itself: bool,
    /// How many more statements may be copied for constant ranges.
    peeling_budget: usize,
    /// And how many to keep objects sunk.
    copying_budget: usize,
}

/// Returns `None` if a timeout or an interrupt comes first.
pub fn translate(vm: &mut Vm, request: &Request) -> Option<(Function, Manifest)> {
    let mut findings = Findings::default();
    loop {
        let mut ir = Builder::new(2 + findings.direct.as_ref().map_or(0, Vec::len));
        let unmarked = ir.int(findings.direct.as_ref().map_or(-1, |_| !(DIRECT as i64)));
        let mut translator = Translator {
            vm,
            request,
            frame: ir.and(ir.param(0), unmarked),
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
            must_feed_anew: false,
            is_cancelled: false,
            untracked: HashMap::default(),
            inlined_statements: 0,
            fed_statements: 0,
            allocations: 0,
            calls: 0,
            calls_itself: false,
            peeling_budget: peel::BUDGET,
            copying_budget: peel::COPYING_BUDGET,
        };
        translator.unit();
        if translator.is_cancelled {
            return None;
        }
        if translator.must_feed_anew {
            continue;
        }
        let makers = translator.ir.users_of_params(translator.nowhere);
        let must_sink_anew = translator.must_sink_anew || !makers.is_empty();
        let becomes_direct =
            translator.calls_itself && request.speculates && translator.findings.direct.is_none();
        if becomes_direct {
            let routine = translator.vm.routine(request.gate.function);
            translator.findings.direct = Some(entry::direct_parameters(request, routine));
        }
        if !(translator.must_widen || must_sink_anew || becomes_direct) {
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
            peelings: Vec::new(),
            resumptions: BTreeMap::new(),
            consumer: None,
            rounds: Vec::new(),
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
}
