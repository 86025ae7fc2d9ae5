//! The [`Engine`], where every use of the library begins.

use std::any::TypeId;
use std::path::Path;
use std::rc::Rc;
use std::{fmt, io};

use super::context::Shared;
use super::host::function::{self, Body, Name};
use super::host::object;
use super::load::{Purpose, Refusal};
use super::machine::Machine;
use super::modules::Modules;
use super::script::Scripts;
use super::{
    Args, Builder, Callee, Context, Error, ErrorKind, FromScript, Handle, HostFn, HostFnMut,
    HostType, InterruptHandle, IntoScript, Result, Script, TypeBuilder,
};
use crate::check::DeclKind;
use crate::library::cannot;
use crate::native_stack::{self, DropWithRoom};
use crate::program::Input;
use crate::runtime::{self, ForeignType, LoadedScript, Signals, Value as Raw};
use crate::tier::Stats;
use crate::tree::Home;

/// The name of a script that was given none.
const UNNAMED: &str = "<eval>";

/// Compiles and runs scripts. It frees their values, trees and machine code once nothing can reach
/// them, so it can be kept for as long as the program runs.
///
/// Its scripts share one scope of globals: what one declares at its top level, later scripts and
/// the host can use. An engine stays on the thread that made it, and shares nothing with others.
///
/// ```
/// let mut engine = hotleaf::Engine::new();
/// engine.set("rate", 3)?;
/// engine.eval::<()>("fn price(count) { count * rate }")?;
/// assert_eq!(engine.call::<i64>("price", (14,))?, 42);
/// # Ok::<(), hotleaf::Error>(())
/// ```
pub struct Engine {
    pub(super) machine: DropWithRoom<Machine>,
    shared: Rc<Shared>,
    modules: Modules,
    scripts: Scripts,
}

impl Engine {
    /// An engine in a sandbox: its scripts can print and read the clock, but reach no files, no
    /// standard input and no modules on disk. It has no time limit.
    pub fn new() -> Engine {
        Engine::builder().build()
    }

    /// Starts setting up an engine with other limits, output or access.
    pub fn builder() -> Builder {
        Builder::default()
    }

    /// Compiles and runs a script, and gives the value of its last expression.
    ///
    /// To run the same script often, [`compile`](Engine::compile) it once or
    /// [`call`](Engine::call) a function.
    ///
    /// ```
    /// let mut engine = hotleaf::Engine::new();
    /// assert_eq!(engine.eval::<Vec<i64>>("(1..4).map(|n| n * n)")?, [1, 4, 9]);
    /// # Ok::<(), hotleaf::Error>(())
    /// ```
    pub fn eval<T: FromScript>(&mut self, source: &str) -> Result<T> {
        let script = self.add_script(UNNAMED, None, source.as_bytes(), Purpose::RunOnce)?;
        self.run_loaded(&script)
    }

    /// Does as [`eval`](Engine::eval) with a file. Reading it needs no permission, as it is the
    /// host that names it.
    pub fn eval_file<T: FromScript>(&mut self, path: impl AsRef<Path>) -> Result<T> {
        let script = self.add_file(path.as_ref(), Purpose::RunOnce)?;
        self.run_loaded(&script)
    }

    /// Compiles a script without running it. Every global that it names must exist by now.
    ///
    /// ```
    /// let mut engine = hotleaf::Engine::new();
    /// engine.set("n", 0)?;
    /// let script = engine.compile("n * n")?;
    /// for n in 1..4 {
    ///     engine.set("n", n)?;
    ///     assert_eq!(engine.run::<i64>(&script)?, n * n);
    /// }
    /// # Ok::<(), hotleaf::Error>(())
    /// ```
    pub fn compile(&mut self, source: &str) -> Result<Script> {
        self.compile_named(UNNAMED, source)
    }

    /// Does as [`compile`](Engine::compile), with the name that errors are to give as the file.
    pub fn compile_named(&mut self, name: &str, source: &str) -> Result<Script> {
        let script = self.add_script(name, None, source.as_bytes(), Purpose::Keep)?;
        Ok(self.scripts.keep(script))
    }

    /// Does as [`compile`](Engine::compile) with a file.
    pub fn compile_file(&mut self, path: impl AsRef<Path>) -> Result<Script> {
        let script = self.add_file(path.as_ref(), Purpose::Keep)?;
        Ok(self.scripts.keep(script))
    }

    /// Runs a script that this engine has compiled, and gives the value of its last expression.
    pub fn run<T: FromScript>(&mut self, script: &Script) -> Result<T> {
        match self.scripts.get(script).cloned() {
            Some(script) => self.run_loaded(&script),
            None => Err(Error::new(
                ErrorKind::Value,
                "this script belongs to another engine",
            )),
        }
    }

    /// Calls a global by its name, or a [`Function`](super::Function), with a tuple of arguments.
    ///
    /// ```
    /// let mut engine = hotleaf::Engine::new();
    /// engine.eval::<()>(r#"fn greet(name, times = 1) { "Hi ${name}! " * times }"#)?;
    /// assert_eq!(engine.call::<String>("greet", ("Ada",))?, "Hi Ada! ");
    /// assert_eq!(engine.call::<String>("greet", ("Bo", 2))?, "Hi Bo! Hi Bo! ");
    /// # Ok::<(), hotleaf::Error>(())
    /// ```
    pub fn call<T: FromScript>(&mut self, callee: impl Callee, args: impl Args) -> Result<T> {
        self.execute(|context| context.call_script(callee, args))
    }

    /// Reads a global: anything that a script has declared at its top level, or the host has set.
    pub fn get<T: FromScript>(&mut self, name: &str) -> Result<T> {
        self.exchange(|context| context.read_global(name).and_then(|it| context.pull(it)))
    }

    /// Assigns a global variable, which it declares if need be. A const, function, class or enum
    /// cannot be set, and a variable's annotation is checked.
    pub fn set(&mut self, name: &str, value: impl IntoScript) -> Result<()> {
        self.exchange(|context| {
            let value = context.push(value)?;
            if context.shared.scope.borrow().binding(name).is_none() {
                (context.shared.scope.borrow_mut()).declare(context.vm, name, DeclKind::Var);
            }
            context.assign_global(name, value)
        })
    }

    /// Converts by way of a script value. That reads a [`Handle`], or makes one.
    ///
    /// ```
    /// let mut engine = hotleaf::Engine::new();
    /// let list: hotleaf::Handle = engine.convert([1, 2])?;
    /// assert_eq!(engine.convert::<(u8, f64)>(&list)?, (1, 2.0));
    /// # Ok::<(), hotleaf::Error>(())
    /// ```
    pub fn convert<T: FromScript>(&mut self, value: impl IntoScript) -> Result<T> {
        self.exchange(|context| context.push(value).and_then(|it| context.pull(it)))
    }

    /// Makes a closure a global function. [`HostFn`] says what it may take and return.
    ///
    /// It replaces any function of that name, also for scripts that are already compiled. If it
    /// panics, the script is stopped with [`ErrorKind::HostPanic`].
    ///
    /// ```
    /// let mut engine = hotleaf::Engine::new();
    /// let mut last_id = 0;
    /// engine
    ///     .register_fn("next_id", move || { last_id += 1; last_id })
    ///     .register_fn("parse_hex", |text: &str| i64::from_str_radix(text, 16));
    /// assert_eq!(engine.eval::<i64>(r#"next_id() + next_id() + parse_hex("ff")"#)?, 258);
    /// # Ok::<(), hotleaf::Error>(())
    /// ```
    pub fn register_fn<S>(&mut self, name: &str, function: impl HostFn<S>) -> &mut Self {
        self.define_function(name, function.into_body())
    }

    /// Does as [`register_fn`](Engine::register_fn) for a closure that both takes a [`Context`]
    /// and changes what it has captured.
    pub fn register_fn_mut<S>(&mut self, name: &str, function: impl HostFnMut<S>) -> &mut Self {
        self.define_function(name, function.into_exclusive_body())
    }

    /// Makes a Rust type a global type of scripts, which `is` and annotations can test for.
    /// Registering it again adds to it, and gives it another name.
    ///
    /// ```
    /// struct Tank { litres: f64 }
    ///
    /// impl hotleaf::HostType for Tank {}
    ///
    /// let mut engine = hotleaf::Engine::new();
    /// engine
    ///     .register_type::<Tank>("Tank")
    ///     .constructor(|litres: f64| Tank { litres })
    ///     .field("litres", |tank| tank.litres, |tank, litres| tank.litres = litres)
    ///     .getter("is_dry", |tank| tank.litres == 0.0)
    ///     .method("drain", |tank: &mut Tank, share: f64| tank.litres *= 1.0 - share);
    /// let script = "var tank = Tank(30); tank.litres += 10; tank.drain(0.25); tank.litres";
    /// assert_eq!(engine.eval::<f64>(script)?, 30.0);
    /// # Ok::<(), hotleaf::Error>(())
    /// ```
    pub fn register_type<T: HostType>(&mut self, name: &str) -> TypeBuilder<'_, T> {
        let vm = &mut self.machine.vm;
        let add = || {
            vm.add_type(ForeignType {
                name: name.to_owned().into(),
                ..ForeignType::default()
            })
        };
        let kind = *(self.shared.types.borrow_mut())
            .entry(TypeId::of::<T>())
            .or_insert_with(add);
        self.define(name, DeclKind::Const, kind.into());
        TypeBuilder::new(self, kind)
    }

    /// Lends `data` to scripts while `body` runs, as a handle to pass to a call or set as a global.
    /// A script that keeps it gets a `ValueError` on any later use.
    ///
    /// ```
    /// struct World { score: i64 }
    ///
    /// impl hotleaf::HostType for World {}
    ///
    /// let mut engine = hotleaf::Engine::new();
    /// engine
    ///     .register_type::<World>("World")
    ///     .field("score", |world| world.score, |world, score| world.score = score);
    /// engine.eval::<()>("fn update(world, points) { world.score += points; }")?;
    ///
    /// let mut world = World { score: 1 };
    /// engine.lend(&mut world, |engine, world| engine.call::<()>("update", (world, 10)))?;
    /// assert_eq!(world.score, 11);
    /// # Ok::<(), hotleaf::Error>(())
    /// ```
    pub fn lend<T: HostType, R>(
        &mut self,
        data: &mut T,
        body: impl FnOnce(&mut Engine, &Handle) -> Result<R>,
    ) -> Result<R> {
        object::lend(data, |loan| {
            let handle = self.exchange(|context| loan.into_handle(context))?;
            body(self, &handle)
        })
    }

    /// A handle with which any thread can stop this engine's scripts.
    pub fn interrupt_handle(&self) -> InterruptHandle {
        InterruptHandle(self.machine.vm.signals.clone())
    }

    /// What the JIT and the collector have done so far.
    ///
    /// ```
    /// let mut engine = hotleaf::Engine::new();
    /// engine.eval::<()>("var total = 0;\nfor n in 0..100_000 { total += n; }")?;
    /// for each in engine.stats().loops {
    ///     println!("line {}: compiled {} times", each.line, each.compiles);
    /// }
    /// # Ok::<(), hotleaf::Error>(())
    /// ```
    pub fn stats(&self) -> Stats {
        native_stack::enter(|| self.machine.stats())
    }
}

impl Engine {
    pub(super) fn of(machine: Machine, modules: Modules) -> Engine {
        Engine {
            shared: Rc::new(Shared::new(machine.scope.clone())),
            machine: DropWithRoom::new(machine),
            modules,
            scripts: Scripts::default(),
        }
    }

    fn add_file(&mut self, path: &Path, purpose: Purpose) -> Result<LoadedScript> {
        let name = path.to_string_lossy();
        let unreadable =
            |error| Error::new(ErrorKind::Io, cannot(format_args!("read `{name}`"), &error));
        let bytes = std::fs::read(path).map_err(unreadable)?;
        self.add_script(&name, Some(path), &bytes, purpose)
    }

    fn add_script(
        &mut self,
        name: &str,
        path: Option<&Path>,
        bytes: &[u8],
        purpose: Purpose,
    ) -> Result<LoadedScript> {
        let input = Input {
            name,
            path,
            bytes,
            shares_globals: true,
        };
        native_stack::enter(|| {
            self.scripts.release_dropped();
            match self
                .machine
                .load(&input, self.modules.for_script(path), purpose)
            {
                Ok(loaded) => Ok(loaded.script),
                Err(Refusal::Mistakes(mistakes)) => Err(Error::of_mistakes(&mistakes)),
                Err(Refusal::Stopped(fault)) => Err(Error::of_fault(&self.machine.vm, &fault)),
            }
        })
    }

    fn run_loaded<T: FromScript>(&mut self, script: &LoadedScript) -> Result<T> {
        let result = self.execute(|context| {
            let value = context.vm.run_script(script, None)?;
            context.pull(value)
        });
        if result
            .as_ref()
            .is_err_and(|error| error.kind() == ErrorKind::Memory)
        {
            self.forget_variables(script);
        }
        result
    }

    /// Frees what a script's own globals hold, or the engine would stay at its memory limit.
    fn forget_variables(&mut self, script: &LoadedScript) {
        let vm = &mut self.machine.vm;
        // Compiled code counts on these globals being defined, and keeps objects alive itself.
        vm.invalidate_compiled_code();
        for (_, home) in vm.module(script.id()).declared.variables.clone() {
            if let Home::Global(global) = home
                && let cell = vm.global(global).cell
                && cell.get().tag().is_heap()
            {
                cell.set(&mut vm.heap, Raw::UNDEFINED);
            }
        }
    }

    /// Runs `body` under the limits, and sends on its output.
    #[inline]
    fn execute<T>(&mut self, body: impl FnOnce(&mut Context) -> runtime::Result<T>) -> Result<T> {
        native_stack::enter(|| self.execute_here(body))
    }

    #[inline]
    fn execute_here<T>(
        &mut self,
        body: impl FnOnce(&mut Context) -> runtime::Result<T>,
    ) -> Result<T> {
        self.scripts.release_dropped();
        let shared = &*self.shared;
        let result = self.machine.run(|vm| {
            // Values from the host pile up even if no script reaches a safepoint.
            if vm.signals.pending() & Signals::COLLECT != 0 {
                vm.collect();
            }
            body(&mut Context::new(vm, shared))
        });
        let (known_stop, flushed) = (shared.end_run(), self.machine.vm.host.flush());
        let vm = &self.machine.vm;
        let value = result.map_err(|it| known_stop.unwrap_or_else(|| Error::of_fault(vm, &it)))?;
        flushed.map(|()| value).map_err(unflushed)
    }

    /// Moves data in or out. That is no script, so it leaves a waiting interrupt for the next one.
    fn exchange<T>(&mut self, body: impl FnOnce(&mut Context) -> runtime::Result<T>) -> Result<T> {
        let waiting = self.machine.vm.signals.pending() & Signals::INTERRUPT;
        self.machine.vm.signals.lower(waiting);
        let result = self.execute(body);
        self.machine.vm.signals.raise(waiting);
        result
    }

    pub(super) fn add_function(&mut self, name: Name, body: Box<Body>) -> Raw {
        function::add(&mut self.machine.vm, &self.shared, name, body)
    }

    fn define_function(&mut self, name: &str, body: Box<Body>) -> &mut Self {
        let function = self.add_function(
            Name {
                text: name.into(),
                receivers: 0,
            },
            body,
        );
        self.define(name, DeclKind::Function(Default::default()), function);
        self
    }

    fn define(&mut self, name: &str, kind: DeclKind, value: Raw) {
        let vm = &mut self.machine.vm;
        let global = self.shared.scope.borrow_mut().declare(vm, name, kind);
        vm.declare_global(global, value);
    }
}

#[cold]
fn unflushed(error: io::Error) -> Error {
    let kind = match error.kind() {
        io::ErrorKind::BrokenPipe => ErrorKind::OutputClosed,
        _ => ErrorKind::Io,
    };
    Error::new(kind, cannot("write the script's output", &error))
}

impl Default for Engine {
    fn default() -> Engine {
        Engine::new()
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Engine").finish_non_exhaustive()
    }
}
