//! The engine as the rest of this crate drives it: the runtime with its tiers and limits.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use super::load::ModuleTable;
use super::scope::Scope;
use super::watchdog::Watchdog;
use crate::runtime::{
    self, ErrorKind, Failure, Host, Limits, Raised, Signals, Stop, Value, Vm, text,
};
use crate::syntax::Pos;
use crate::tier::{self, Jit, Stats};
use crate::{interp, library};

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    pub jit: tier::Settings,
    pub limits: Limits,
    /// How long each run may take.
    pub timeout: Option<Duration>,
    /// Collects at every safepoint and poisons what is freed.
    pub stress_collector: bool,
}

/// Why a run ended early.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cause {
    /// An uncaught error value.
    Error(ErrorKind),
    /// Any other raised value, by the name of its type.
    Value(String),
    Stop(Stop),
}

/// A run that ended early, as plain data.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub cause: Cause,
    /// An error's message, or the text of a raised value; empty for a stop.
    pub message: String,
    pub help: Option<String>,
    /// The position of each active call, outermost first. See [`Vm::stack_frames`].
    pub trace: Vec<Pos>,
}

pub struct Machine {
    pub vm: Box<Vm>,
    pub jit: Jit,
    pub scope: Rc<RefCell<Scope>>,
    pub(super) modules: ModuleTable,
    pub(super) keeps_calls: bool,
    timeout: Option<Duration>,
    watchdog: Option<Watchdog>,
    /// How much of the next run's time has gone on loading its script.
    pub(super) head_start: Duration,
}

impl Machine {
    pub fn new(settings: Settings, host: Box<dyn Host>) -> Machine {
        let (jit, catalog) = (Jit::new(settings.jit), &library::CATALOG);
        let mut vm = Vm::new(
            catalog,
            interp::interpret,
            jit.tier(),
            host,
            settings.limits,
        );
        if settings.stress_collector {
            vm.heap.stress(isize::MAX);
        }
        Machine {
            vm,
            jit,
            scope: Rc::default(),
            modules: ModuleTable::default(),
            keeps_calls: settings.jit.keeps_calls,
            timeout: settings.timeout,
            watchdog: None,
            head_start: Duration::ZERO,
        }
    }

    /// Sets what scripts see as `args`.
    pub fn set_args<'a>(&mut self, args: impl IntoIterator<Item = &'a str>) -> Result<(), Fault> {
        let fill = |vm: &mut Vm| {
            let Some(list) = vm.args().as_list() else {
                return Ok(());
            };
            list.truncate(0);
            args.into_iter()
                .try_for_each(|arg| vm.string(arg).and_then(|arg| list.push(vm, arg)))
        };
        fill(&mut self.vm).map_err(|raised| fault_of(&mut self.vm, raised))
    }

    /// Runs `body`, such as [`Vm::run_script`], under the time limit. Values that it returns or
    /// roots stay valid only until script code runs again. The caller flushes the host.
    pub fn run<T>(&mut self, body: impl FnOnce(&mut Vm) -> runtime::Result<T>) -> Result<T, Fault> {
        self.start_clock()?;
        let result = self
            .vm
            .on_behalf_of_host(|vm| Ok(body(vm).map_err(|it| fault_of(vm, it))));
        let result = result.unwrap_or_else(|raised| Err(fault_of(&mut self.vm, raised)));
        self.stop_clock();
        match &result {
            Ok(_) => self.vm.signals.lower(Signals::INTERRUPT),
            Err(fault) => self.recover_from(fault),
        }
        result
    }

    /// Leaves nothing of a stop for the next script to meet.
    pub(super) fn recover_from(&mut self, fault: &Fault) {
        self.vm.signals.lower(Signals::INTERRUPT);
        if let Cause::Stop(Stop::Memory | Stop::Allocation) = fault.cause {
            self.vm.heap.ask_for_full_collection();
        }
    }

    #[inline]
    pub(super) fn start_clock(&mut self) -> Result<(), Fault> {
        if let (Some(timeout), None) = (self.timeout, &self.watchdog) {
            let started = Watchdog::start(timeout, self.vm.signals.clone());
            self.watchdog = Some(started.map_err(|error| Fault {
                cause: Cause::Error(ErrorKind::Io),
                message: format!("cannot start the thread that enforces the timeout: {error}"),
                help: None,
                trace: Vec::new(),
            })?);
        }
        if let Some(watchdog) = &self.watchdog {
            watchdog.arm(std::mem::take(&mut self.head_start));
        }
        Ok(())
    }

    #[inline]
    pub(super) fn stop_clock(&mut self) {
        self.watchdog.iter().for_each(Watchdog::disarm);
        self.vm.signals.lower(Signals::TIMEOUT);
    }

    pub fn stats(&self) -> Stats {
        self.jit.stats(&self.vm)
    }
}

/// Takes the failure in flight. Describing a raised value may run its `op_str`.
pub fn fault_of(vm: &mut Vm, raised: Raised) -> Fault {
    let (failure, trace) = vm.take_failure(raised);
    let (cause, message, help) = match failure {
        Failure::Stop(stop) => (Cause::Stop(stop), String::new(), None),
        Failure::Error(value) => match value.as_error() {
            Some(error) => {
                let help = error.help.as_deref().map(str::to_owned);
                (Cause::Error(error.kind), error.message.text().into(), help)
            }
            None => vm.with_roots(|vm| {
                // The files that it was raised in must outlive any collection in its `op_str`.
                let origin = vm.origin_of(value);
                vm.root(origin);
                let name = vm.type_name(value).into();
                (Cause::Value(name), text_of(vm, value), None)
            }),
        },
    };
    Fault {
        cause,
        message,
        help,
        trace,
    }
}

/// `str(value)`, or a short description if that fails.
pub fn text_of(vm: &mut Vm, value: Value) -> String {
    let (mut out, brief) = (String::new(), text::brief(vm, value));
    match text::write(vm, &mut out, value) {
        Ok(()) => out,
        Err(raised) => {
            vm.take_failure(raised);
            brief
        }
    }
}
