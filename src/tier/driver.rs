//! When to compile, how to enter the code, and when to replace it.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::{Rc, Weak};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use foldhash::HashSet;
use hotleaf_jit::{Cancel, Compiler, Error, OpSet, Options};

use super::ledger::History;
use super::notes::{COMPILING, DescribeExit};
use super::translate::{NOTES, Request, has_costly_pauses, translate};
use super::unit::{
    Gate, Gates, MachineCode, Unit, decode_result, decode_resumption, statements_of,
};
use super::{JitMode, Settings, exits, helpers};
use crate::runtime::{Entry, Frame, Heat, Result, Resumption, Routine, Tier, Value, Vm};
use crate::tree::{FunctionId, FunctionKind, GeneratorBody, LoopId, StmtId};

/// A gate's last version does not speculate, so it needs no successor.
pub const MAX_VERSIONS: u32 = 10;
/// How many arrivals at a gate are looked at before compiling, unless the mode is eager.
pub const SAMPLES: u32 = 8;
/// The native stack that one compilation may need.
const COMPILER_STACK: usize = 512 * 1024;
/// After a stop cuts its compile short, or there is no room for the code, a gate must get this many
/// times as hot before the next. Otherwise a timeout shorter than the compile would end every later
/// call in the same place.
const PATIENCE: u64 = 16;
/// The least that code takes for each statement, which spares a compile that cannot fit.
const LEAST_BYTES_PER_STATEMENT: usize = 64;
/// How many units may [borrow](super::unit::Manifest::borrows) before they are made to let go.
const MOST_BORROWERS: usize = 32;

struct Thresholds {
    iterations: u64,
    calls: u64,
    /// In place of both for the body of a generator, and its loops that yield. The loop that walks it
    /// should get hot first, and take it in.
    resumptions: u64,
    samples: u32,
    /// How many exits the first version may take. Each later one may take twice as many.
    exits: u64,
}

const NORMAL: Thresholds = Thresholds {
    iterations: 500,
    calls: 200,
    resumptions: 3000,
    samples: SAMPLES,
    exits: 64,
};

const EAGER: Thresholds = Thresholds {
    iterations: 2,
    calls: 2,
    resumptions: 2,
    samples: 1,
    exits: 2,
};

const NEVER: Thresholds = Thresholds {
    iterations: u64::MAX,
    calls: u64::MAX,
    resumptions: u64::MAX,
    ..NORMAL
};

#[derive(Default)]
pub struct Totals {
    pub compiles: u64,
    pub code_bytes: u64,
    pub time: Duration,
    pub operations: OpSet,
}

pub struct Driver {
    settings: Settings,
    thresholds: Thresholds,
    compiler: RefCell<Compiler>,
    /// The state of the generator that makes guards fail.
    dice: Cell<u64>,
    /// The routines that have units, and those of them that have replaced ones.
    pub compiled: RefCell<HashSet<FunctionId>>,
    untidy: Rc<RefCell<HashSet<FunctionId>>>,
    borrowers: RefCell<Vec<Weak<Unit>>>,
    /// See [`Settings::counts_vectors`].
    pub vector_rounds: Cell<u64>,
    pub history: History,
    pub failure: RefCell<Option<Error>>,
    pub totals: RefCell<Totals>,
    /// See [`super::Jit::calling_cell`].
    pub calling: Rc<AtomicU32>,
    pub listener: OnceCell<Listener>,
    /// Set if code is to keep its listings and notes.
    describe_exit: Cell<Option<DescribeExit>>,
}

/// Hears of each unit as it is made.
type Listener = Box<dyn Fn(&Vm, &Unit)>;

impl Driver {
    pub fn new(settings: Settings) -> Driver {
        Driver {
            settings,
            thresholds: match settings.mode {
                JitMode::Off => NEVER,
                JitMode::On => NORMAL,
                JitMode::Eager => EAGER,
            },
            compiler: RefCell::default(),
            dice: Cell::new(settings.failing_guards.unwrap_or(0)),
            compiled: RefCell::default(),
            untidy: Rc::default(),
            borrowers: RefCell::default(),
            vector_rounds: Cell::new(0),
            history: History::default(),
            failure: RefCell::default(),
            totals: RefCell::default(),
            calling: Rc::default(),
            listener: OnceCell::new(),
            describe_exit: Cell::new(None),
        }
    }

    pub fn keep_notes(&self, describe_exit: DescribeExit) {
        self.describe_exit.set(Some(describe_exit));
    }

    fn threshold(&self, routine: &Routine, region: Option<LoopId>) -> u64 {
        let pauses_in = |body: &GeneratorBody| {
            let statements = statements_of(routine, region);
            let first = body
                .pauses
                .get(body.pause_at(StmtId(statements.start as u32)));
            first.is_some_and(|pause| statements.contains(&pause.at.index()))
        };
        match region {
            _ if routine.function.generator.as_deref().is_some_and(pauses_in) => {
                self.thresholds.resumptions
            }
            Some(_) => self.thresholds.iterations,
            None => self.thresholds.calls,
        }
    }

    /// Counts one arrival at a gate that has no code, and compiles it if it is time.
    fn warm(
        &self,
        vm: &mut Vm,
        routine: &Routine,
        region: Option<LoopId>,
        frame: Frame,
    ) -> Option<Rc<Unit>> {
        let gate = Gates::gate(routine, region);
        gate.sample(routine, frame);
        if gate.samples.get() < self.thresholds.samples {
            return None;
        }
        let started = Instant::now();
        let compile = || self.compile(vm, routine, gate, frame);
        self.calling.store(COMPILING, Relaxed);
        let unit = crate::native_stack::ensure(COMPILER_STACK, compile);
        self.calling.store(0, Relaxed);
        self.totals.borrow_mut().time += started.elapsed();
        match &unit {
            Ok(unit) => self.install(vm, unit),
            Err(Error::Cancelled) => {
                let heat = heat_of(routine, region);
                (heat.offer_at).set(heat.count.get().saturating_mul(PATIENCE));
                gate.versions.set(gate.versions.get() - 1);
            }
            Err(error) => {
                debug_assert!(!matches!(error, Error::Invalid(_)), "{error}");
                heat_of(routine, region).offer_at.set(u64::MAX);
                *self.failure.borrow_mut() = Some(error.clone());
            }
        }
        unit.ok()
    }

    fn install(&self, vm: &mut Vm, unit: &Rc<Unit>) {
        self.listener.get().inspect(|listener| listener(vm, unit));
        let mut totals = self.totals.borrow_mut();
        totals.compiles += 1;
        if let Some(code) = unit.code.get() {
            totals.code_bytes += code.size() as u64;
            totals.operations |= code.ops();
        }
        unit.report_compile();
        vm.add_code(&unit.routine, &unit.manifest.constants, unit.bytes_held());
        Gates::of(&unit.routine)
            .units
            .borrow_mut()
            .push(unit.clone());
        *unit.gate().unit.borrow_mut() = Some(unit.clone());
        self.compiled.borrow_mut().insert(unit.routine.id);
        if unit.manifest.borrows && !unit.gate().has_repaid.get() {
            let mut borrowers = self.borrowers.borrow_mut();
            borrowers.push(Rc::downgrade(unit));
            vm.is_untidy |= borrowers.len() > MOST_BORROWERS;
        }
    }

    /// Code that has met a function of an older script keeps that function alive, and so its code,
    /// which may have met one older still. Only code that runs again is compiled again, so sending
    /// each such gate back to the interpreter, once, breaks every chain of that kind.
    fn call_in_loans(&self) {
        let mut borrowers = self.borrowers.borrow_mut();
        borrowers.retain(|unit| unit.strong_count() > 0);
        if borrowers.len() > MOST_BORROWERS / 2 {
            for unit in borrowers.drain(..).filter_map(|unit| unit.upgrade()) {
                unit.gate().has_repaid.set(true);
                if unlink(&unit) {
                    unit.gate().versions.set(unit.gate().versions.get() - 1);
                }
            }
        }
    }

    fn compile(
        &self,
        vm: &mut Vm,
        routine: &Routine,
        gate: &Gate,
        frame: Frame,
    ) -> Result<Rc<Unit>, Error> {
        if let Some(lasting @ (Error::NoBackEnd | Error::MemoryRefused(_))) =
            &*self.failure.borrow()
        {
            return Err(lasting.clone());
        }
        let version = gate.versions.replace(gate.versions.get() + 1);
        let is_last = version + 1 >= MAX_VERSIONS;
        let statements = statements_of(routine, gate.region).len();
        if !vm.has_room_for_code(statements * LEAST_BYTES_PER_STATEMENT) {
            return Err(Error::Cancelled);
        }
        let request = Request {
            gate,
            frame,
            speculates: !is_last,
            copies_loops: !is_last && !self.settings.keeps_loops_rolled,
            dice: self.settings.failing_guards.map(|_| &self.dice),
            calling: self.describe_exit.get().map(|_| &*self.calling),
        };
        let (function, mut manifest) = translate(vm, &request).ok_or(Error::Cancelled)?;
        manifest.notes.describe_exit = self.describe_exit.get();
        // Compiling costs in proportion to size, so large code must exit more before it pays.
        let size = 1 + manifest.exits.len() as u64 / 64;
        let unit = Rc::new(Unit {
            routine: vm.routine(routine.id).clone(),
            vm,
            untidy: self.untidy.clone(),
            serial: self.totals.borrow().compiles,
            region: gate.region,
            manifest,
            code: OnceCell::new(),
            entries: Cell::new(0),
            exit_budget: if is_last {
                u64::MAX
            } else {
                (self.thresholds.exits * size) << version
            },
            exits_taken: Cell::new(0),
        });
        let mut options = Options::default();
        options.few_registers = self.settings.few_registers;
        options.baseline_cpu = self.settings.baseline_cpu;
        options.narrow_vectors = self.settings.narrow_vectors;
        options.copies_loops = request.copies_loops;
        let vector_rounds = (NOTES, self.vector_rounds.as_ptr() as usize);
        options.vector_rounds = self.settings.counts_vectors.then_some(vector_rounds);
        options.listing = self.describe_exit.get().is_some();
        let (mut compiler, token) = (self.compiler.borrow_mut(), Rc::as_ptr(&unit) as usize);
        let is_stopping = || vm.signals.asks_to_stop();
        let cancel = Cancel::when(&is_stopping);
        let code = compiler.compile(function, &options, exits::take_exit, token, cancel)?;
        unit.code.get_or_init(|| code);
        let fits = vm.has_room_for_code(unit.bytes_held());
        fits.then_some(unit).ok_or(Error::Cancelled)
    }
}

fn heat_of(routine: &Routine, region: Option<LoopId>) -> &Heat {
    region.map_or(&routine.calls, |id| &routine.loops[id.index()])
}

/// Whether it is hot. If not, it will be offered again when it is.
fn has_reached(heat: &Heat, threshold: u64) -> bool {
    let is_hot = heat.count.get() >= threshold;
    if !is_hot {
        heat.offer_at.set(threshold);
    }
    is_hot
}

impl Tier for Driver {
    fn hot_loop(
        &self,
        vm: &mut Vm,
        routine: &Routine,
        id: LoopId,
        frame: Frame,
    ) -> Option<Resumption> {
        let (heat, usual) = (&routine.loops[id.index()], self.thresholds.iterations);
        if !has_reached(heat, self.threshold(routine, Some(id)))
            || !Gates::of(routine).nests.admits(routine, id, usual)
        {
            return None;
        }
        let compiled = Gates::gate(routine, Some(id)).unit.borrow().clone();
        let unit = compiled.or_else(|| {
            let unit = self.warm(vm, routine, Some(id), frame)?;
            frame.forget_dead_slots(routine, routine.function.loops[id.index()].head);
            Some(unit)
        })?;
        let manifest = &unit.manifest;
        if !vm.stack.grant(frame.after(manifest.frame_size))
            || !vm.calls.allows(manifest.inline_depth)
        {
            return None;
        }
        unit.entries.set(unit.entries.get() + 1);
        let (top, position) = (vm.stack.top, vm.calls.position);
        // SAFETY: the code was compiled for this loop of this frame, and has the room it needs.
        let resumption = unsafe {
            let code = std::mem::transmute::<*const u8, MachineCode>(unit.code.get()?.entry());
            decode_resumption(code(frame, position, routine, vm), position)
        };
        (vm.stack.top, vm.calls.position) = (top, position);
        Some(resumption)
    }

    fn hot_function(&self, vm: &mut Vm, routine: &Routine, frame: Frame) {
        if routine.function.kind == FunctionKind::Module || has_costly_pauses(&routine.function) {
            return routine.calls.offer_at.set(u64::MAX);
        }
        if !has_reached(&routine.calls, self.threshold(routine, None)) {
            return;
        }
        let unit = self.warm(vm, routine, None, frame);
        if let Some(code) = unit.as_ref().and_then(|unit| unit.code.get()) {
            routine.calls.offer_at.set(u64::MAX);
            routine.machine_code.set(code.entry() as usize);
            routine.is_compiled.set(true);
        }
    }

    fn stand_in(&self) -> usize {
        helpers::call_uncompiled as MachineCode as usize
    }

    fn entry(&self) -> Entry {
        enter_function
    }

    fn invalidate(&self, vm: &mut Vm) {
        for unit in self.units(vm).iter().filter(|unit| unlink(unit)) {
            unit.gate().versions.set(0);
            vm.is_untidy = true;
        }
    }

    fn tidy(&self, vm: &mut Vm) {
        self.call_in_loans();
        for id in self.untidy.take() {
            let routine = vm.routine(id).clone();
            let (mut units, mut freed) = (Gates::of(&routine).units.borrow_mut(), Vec::new());
            units.retain(|unit| {
                let is_replaced = unit.manifest.is_replaced.get();
                freed.push(is_replaced.then(|| unit.bytes_held()));
                is_replaced.then(|| unit.report_use()).is_none()
            });
            // A routine that has died may refer to objects that are gone, but will soon go itself.
            if vm.if_alive(routine.definition).is_some() {
                vm.remove_code(&routine, &freed);
            }
        }
    }

    fn forget(&self, routine: &Routine) {
        if let Some(gates) = routine.compiled.get::<Gates>() {
            for unit in gates.units.take() {
                unlink(&unit);
                unit.report_use();
            }
            self.compiled.borrow_mut().remove(&routine.id);
            self.untidy.borrow_mut().remove(&routine.id);
        }
        self.history.add(routine);
    }
}

/// The entry of a routine that has compiled code.
fn enter_function(vm: &mut Vm, routine: &Routine, frame: Frame) -> Result<Value> {
    let position = vm.calls.position;
    routine.compiled_calls.set(routine.compiled_calls.get() + 1);
    // SAFETY: the code was compiled for this routine, and checks for the room it needs.
    unsafe {
        let code = std::mem::transmute::<usize, MachineCode>(routine.machine_code.get());
        decode_result(code(frame, position, routine, vm), position)
    }
}

/// Sends a unit's gate back to the interpreter, unless another unit has taken its place.
fn unlink(unit: &Unit) -> bool {
    if unit.manifest.is_replaced.replace(true) {
        return false;
    }
    let (routine, gate) = (&unit.routine, unit.gate());
    gate.unit.take();
    unit.untidy.borrow_mut().insert(routine.id);
    gate.samples.set(0);
    heat_of(routine, unit.region).offer_at.set(0);
    if unit.region.is_none() {
        unit.entries.set(routine.compiled_calls.take());
        routine.is_compiled.set(false);
        (routine.machine_code).set(helpers::call_uncompiled as MachineCode as usize);
    }
    true
}

/// Gives up on a unit that keeps exiting. Its gate is compiled again with what the exits taught.
pub fn retire(vm: &mut Vm, unit: &Unit) {
    if unlink(unit) {
        vm.is_untidy = true;
        let exits = &unit.manifest.exits;
        let most = exits
            .iter()
            .filter(|exit| exit.reason.is_some())
            .map(|exit| exit.count.get());
        let often = most.max().unwrap_or(0).div_ceil(8);
        exits.iter().for_each(|exit| exit.teach(often));
    }
}
