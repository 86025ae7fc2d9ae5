//! An engine set up from the command line, which reports its own failures.

use std::io;

use super::options::RunOptions;
use super::script::{self, Script};
use super::{Result, Status, interrupt, report_file, stats, terminal};
use crate::engine::load::{Loaded, Purpose, Refusal};
use crate::engine::machine::{Cause, Fault, Machine};
use crate::engine::render;
use crate::library::SystemHost;
use crate::program::Input;
use crate::runtime::{self, LoadedScript, Stop, Value, Vm};

pub struct Session<'a> {
    pub machine: Machine,
    options: &'a RunOptions,
}

impl Session<'_> {
    pub fn new(options: &RunOptions) -> Result<Session<'_>> {
        (options.stats_json.as_deref()).map_or(Ok(()), report_file::check)?;
        let host = SystemHost::new(options.engine.access());
        let machine = Machine::new(options.settings(), Box::new(host));
        Ok(Session { machine, options })
    }

    pub fn compile(&mut self, script: &Script) -> Result<LoadedScript> {
        Ok(self.compile_input(&script.input())?.script)
    }

    pub fn compile_input(&mut self, input: &Input) -> Result<Loaded> {
        let mut loader = script::loader(self.options.engine.sandbox);
        let loaded = self.machine.load(input, &mut *loader, Purpose::RunOnce);
        loaded.map_err(|refusal| match refusal {
            Refusal::Mistakes(mistakes) => {
                let style = terminal::style_of(io::stderr());
                terminal::report(render::mistakes(&mistakes, style));
                Status::STATIC_ERROR
            }
            Refusal::Stopped(fault) => self.report(fault).err().unwrap_or(Status::LIMIT),
        })
    }

    /// Runs a compiled script, and then `finish` on its value.
    pub fn run(
        &mut self,
        script: &Script,
        module: &LoadedScript,
        finish: impl FnOnce(&mut Vm, Value) -> runtime::Result<()>,
    ) -> Result {
        self.run_with(script, |vm| {
            (vm.run_script(module, None)).and_then(|value| finish(vm, value))
        })
    }

    /// Runs `body` with the script's arguments, under the limits.
    pub fn run_with(
        &mut self,
        script: &Script,
        body: impl FnOnce(&mut Vm) -> runtime::Result<()>,
    ) -> Result {
        let machine = &mut self.machine;
        interrupt::forward_to(&machine.vm.signals);
        let ended = (machine.set_args(script.args.iter().map(String::as_str)))
            .and_then(|()| machine.run(body));
        let flushed = machine.vm.host.flush();
        let ended = ended.or_else(|fault| self.report(fault));
        ended.and(terminal::check_output(flushed))
    }

    /// Compiles and runs a script as the last thing that the process does.
    pub fn run_to_exit(
        mut self,
        script: &Script,
        finish: impl FnOnce(&mut Vm, Value) -> runtime::Result<()>,
    ) -> Result {
        interrupt::forward_to(&self.machine.vm.signals);
        let module = self.compile(script)?;
        let ended = self.run(script, &module, finish);
        let reported = stats::report(&self.machine, self.options);
        // The system takes the heap back faster than freeing it object by object would.
        std::mem::forget(self);
        ended.and(reported)
    }

    /// Tells of a run that ended early, and gives the status for it.
    pub fn report(&self, mut fault: Fault) -> Result {
        let (status, help) = match fault.cause {
            Cause::Stop(Stop::Exit(0) | Stop::OutputClosed) => return Ok(()),
            Cause::Stop(Stop::Exit(_)) if self.options.engine.sandbox => (
                Status::ERROR,
                Some("under --sandbox a script cannot choose the exit status"),
            ),
            Cause::Stop(Stop::Exit(code)) => return Err(Status(code)),
            Cause::Stop(Stop::Timeout) => (Status::LIMIT, Some("--timeout sets this limit")),
            Cause::Stop(Stop::Memory) => (Status::LIMIT, Some("--max-memory sets this limit")),
            Cause::Stop(Stop::Interrupt | Stop::Allocation) => (Status::LIMIT, None),
            Cause::Error(_) | Cause::Value(_) | Cause::Stop(Stop::HostPanic) => {
                (Status::ERROR, None)
            }
        };
        fault.help = fault.help.or(help.map(Into::into));
        let style = terminal::style_of(io::stderr());
        terminal::report(render::fault(&self.machine.vm, &fault, style));
        Err(status)
    }
}
