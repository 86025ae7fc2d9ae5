//! When to compile, how to enter the code, and when to replace it.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use hotleaf_jit::{Cancel, Compiler, Error, Options};

use super::translate::{Request, translate};
use super::unit::{Gate, Gates, MachineCode, Unit, decode_result, decode_resumption};
use super::{JitMode, Settings, exits, explain, helpers};
use crate::runtime::{Frame, Heat, Result, Resumption, Routine, Tier, Tracer, Value, Vm};
use crate::tree::{FunctionKind, LoopId};

/// A gate's last version does not speculate, so it needs no successor.
pub const MAX_VERSIONS: u32 = 10;
/// How many arrivals at a gate are looked at before compiling, unless the mode is eager.
pub const SAMPLES: u32 = 8;
/// The native stack that one compilation may need.
const COMPILER_STACK: usize = 512 * 1024;
/// After a stop cuts its compile short, a gate must get this many times as hot before the next.
/// Otherwise a timeout shorter than the compile would end every later call in the same place.
const PATIENCE_AFTER_A_STOP: u64 = 16;

struct Thresholds {
    iterations: u64,
    calls: u64,
    samples: u32,
    /// How many exits the first version may take. Each later one may take twice as many.
    exits: u64,
}

const NORMAL: Thresholds = Thresholds {
    iterations: 500,
    calls: 200,
    samples: SAMPLES,
    exits: 64,
};

const EAGER: Thresholds = Thresholds {
    iterations: 2,
    calls: 2,
    samples: 1,
    exits: 2,
};

pub struct Driver {
    settings: Settings,
    thresholds: Thresholds,
    compiler: RefCell<Compiler>,
    /// The state of the generator that makes guards fail.
    dice: Cell<u64>,
    pub units: RefCell<Vec<Rc<Unit>>>,
    pub failure: RefCell<Option<Error>>,
    pub compile_time: Cell<Duration>,
    /// See [`super::Jit::calling_cell`].
    pub calling: Rc<AtomicU32>,
    pub listener: OnceCell<Listener>,
}

/// Hears of each unit as it is made.
type Listener = Box<dyn Fn(&Vm, &Unit)>;

impl Driver {
    pub fn new(settings: Settings) -> Driver {
        Driver {
            settings,
            thresholds: if settings.mode == JitMode::Eager {
                EAGER
            } else {
                NORMAL
            },
            compiler: RefCell::default(),
            dice: Cell::new(settings.failing_guards.unwrap_or(0)),
            units: RefCell::default(),
            failure: RefCell::default(),
            compile_time: Cell::default(),
            calling: Rc::default(),
            listener: OnceCell::new(),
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
        let gate = Gates::gate(vm, routine, region);
        gate.sample(routine, frame);
        if gate.samples.get() < self.thresholds.samples {
            return None;
        }
        let started = Instant::now();
        let compile = || self.compile(vm, routine, gate, frame);
        self.calling.store(explain::COMPILING, Relaxed);
        let unit = crate::native_stack::ensure(COMPILER_STACK, compile);
        self.calling.store(0, Relaxed);
        self.compile_time
            .set(self.compile_time.get() + started.elapsed());
        match &unit {
            Ok(unit) => {
                self.listener.get().inspect(|listener| listener(vm, unit));
                self.units.borrow_mut().push(Rc::clone(unit));
                *gate.unit.borrow_mut() = Some(Rc::clone(unit));
            }
            Err(Error::Cancelled) => {
                let heat = heat_of(routine, region);
                (heat.offer_at).set(heat.count.get().saturating_mul(PATIENCE_AFTER_A_STOP));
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
        let request = Request {
            gate,
            frame,
            speculates: !is_last,
            unrolls: !is_last && !self.settings.keeps_loops_rolled,
            dice: self.settings.failing_guards.map(|_| &self.dice),
            calling: self.settings.keeps_listings.then_some(&self.calling),
        };
        let (function, manifest) = translate(vm, &request).ok_or(Error::Cancelled)?;
        // Compiling costs in proportion to size, so large code must exit more before it pays.
        let size = 1 + manifest.exits.len() as u64 / 64;
        let unit = Rc::new(Unit {
            vm,
            function: routine.id,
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
            is_dead: Cell::new(false),
        });
        let mut options = Options::default();
        options.few_registers = self.settings.few_registers;
        options.baseline_cpu = self.settings.baseline_cpu;
        options.listing = self.settings.keeps_listings;
        let (mut compiler, token) = (self.compiler.borrow_mut(), Rc::as_ptr(&unit) as usize);
        let is_stopping = || vm.signals.asks_to_stop();
        let cancel = Cancel::when(&is_stopping);
        let code = compiler.compile(function, &options, exits::take_exit, token, cancel)?;
        unit.code.get_or_init(|| code);
        Ok(unit)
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
        if !has_reached(heat, usual) || !Gates::of(routine).nests.admits(routine, id, usual) {
            return None;
        }
        let compiled = Gates::gate(vm, routine, Some(id)).unit.borrow().clone();
        let unit = compiled.or_else(|| self.warm(vm, routine, Some(id), frame))?;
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
        if routine.function.kind == FunctionKind::Module {
            return routine.calls.offer_at.set(u64::MAX);
        }
        if !has_reached(&routine.calls, self.thresholds.calls) {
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

    fn invalidate(&self, vm: &mut Vm) {
        for unit in self.units.borrow().iter() {
            if let Some(gate) = unlink(vm, unit) {
                gate.versions.set(0);
            }
            unit.is_dead.set(unit.is_dead.get() || !vm.is_running());
        }
    }

    fn trace(&self, tracer: &mut Tracer) {
        for unit in (self.units.borrow().iter()).filter(|unit| !unit.is_dead.get()) {
            tracer.visit_all(unit.manifest.constants.iter().copied());
        }
    }
}

/// The entry of a routine that has compiled code.
pub fn enter_function(vm: &mut Vm, routine: &Routine, frame: Frame) -> Result<Value> {
    let position = vm.calls.position;
    routine.compiled_calls.set(routine.compiled_calls.get() + 1);
    // SAFETY: the code was compiled for this routine, and checks for the room it needs.
    unsafe {
        let code = std::mem::transmute::<usize, MachineCode>(routine.machine_code.get());
        decode_result(code(frame, position, routine, vm), position)
    }
}

/// Sends a unit's gate back to the interpreter, unless another unit has taken its place.
fn unlink(vm: &Vm, unit: &Unit) -> Option<Rc<Gate>> {
    let routine = vm.routine(unit.function);
    let gate = Gates::gate(vm, routine, unit.region);
    (gate.unit.borrow_mut()).take_if(|current| std::ptr::eq(&**current, unit))?;
    unit.manifest.is_replaced.set(true);
    gate.samples.set(0);
    heat_of(routine, unit.region).offer_at.set(0);
    if unit.region.is_none() {
        unit.entries.set(routine.compiled_calls.take());
        routine.is_compiled.set(false);
        (routine.machine_code).set(helpers::call_uncompiled as MachineCode as usize);
    }
    Some(Rc::clone(gate))
}

/// Gives up on a unit that keeps exiting. Its gate is compiled again with what the exits taught.
pub fn retire(vm: &Vm, unit: &Unit) {
    if unlink(vm, unit).is_some() {
        let exits = &unit.manifest.exits;
        let most = exits
            .iter()
            .filter(|exit| exit.reason.is_some())
            .map(|exit| exit.count.get());
        let often = most.max().unwrap_or(0).div_ceil(8);
        exits.iter().for_each(|exit| exit.teach(often));
    }
}
