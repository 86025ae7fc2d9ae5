//! The engine as Rust code sees it during a run, and how failures cross between the two sides.

use std::any::TypeId;
use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use foldhash::HashMap;

use super::convert::{Args, Callee, FromScript, IntoScript};
use super::host::guard::catch_panic;
use super::host::object::{self, HostType};
use super::machine::{Cause, Fault, fault_of};
use super::scope::Scope;
use super::{Error, Handle, Result};
use crate::check::SharedScope;
use crate::runtime::{self, ErrorKind, Raised, Stop, Tag, Type, Value, Vm, raise};
use crate::syntax::closest;
use crate::tree::GlobalId;

/// What an engine and its host functions both know.
pub(super) struct Shared {
    /// Tells this engine's handles from any other's.
    pub id: u64,
    pub scope: Rc<RefCell<Scope>>,
    pub types: RefCell<HashMap<TypeId, Type>>,
    /// The stop in flight, once Rust code has seen it.
    stop: RefCell<Option<Error>>,
    /// What a callback raised last, in case the host function passes its error on.
    last_raised: RefCell<Option<Raise>>,
}

struct Raise {
    error: Error,
    value: Handle,
    origin: Handle,
}

impl Shared {
    pub fn new(scope: Rc<RefCell<Scope>>) -> Shared {
        static ENGINES: AtomicU64 = AtomicU64::new(0);
        Shared {
            id: ENGINES.fetch_add(1, Relaxed),
            scope,
            types: RefCell::default(),
            stop: RefCell::default(),
            last_raised: RefCell::default(),
        }
    }

    /// Ends a run, and gives the error that was made for its stop, if one was.
    #[inline]
    pub fn end_run(&self) -> Option<Error> {
        self.last_raised.take();
        self.stop.take()
    }
}

/// The engine, as a host function sees it while a script waits. A function gets it by taking
/// `&mut Context` as its first parameter.
///
/// It can call back into the script and reach globals, but not compile. After a
/// [stop](super::ErrorKind::is_stop) each of its methods fails, and the script ends whatever the
/// function returns.
///
/// ```
/// use hotleaf::{Context, Engine, Function};
///
/// let mut engine = Engine::new();
/// engine.register_fn("twice", |context: &mut Context, f: Function, n: i64| {
///     let once: i64 = context.call(&f, (n,))?;
///     context.call::<i64>(&f, (once,))
/// });
/// assert_eq!(engine.eval::<i64>("twice(|n| n * 3, 2)")?, 18);
/// # Ok::<(), hotleaf::Error>(())
/// ```
pub struct Context<'a> {
    pub(super) vm: &'a mut Vm,
    pub(super) shared: &'a Shared,
    /// How many bytes the current conversion has copied out of the engine.
    copied: usize,
}

impl Context<'_> {
    /// Does as [`Engine::call`](super::Engine::call), within the running script's limits. If the
    /// host function returns the error, the script gets the very value that was raised.
    pub fn call<T: FromScript>(&mut self, callee: impl Callee, args: impl Args) -> Result<T> {
        self.attempt(|context| context.call_script(callee, args))
    }

    /// Does as [`Engine::get`](super::Engine::get).
    pub fn get<T: FromScript>(&mut self, name: &str) -> Result<T> {
        self.attempt(|context| context.read_global(name).and_then(|it| context.pull(it)))
    }

    /// Does as [`Engine::set`](super::Engine::set), for a variable that exists.
    pub fn set(&mut self, name: &str, value: impl IntoScript) -> Result<()> {
        self.attempt(|context| {
            let value = context.push(value)?;
            context.assign_global(name, value)
        })
    }

    /// Does as [`Engine::convert`](super::Engine::convert).
    pub fn convert<T: FromScript>(&mut self, value: impl IntoScript) -> Result<T> {
        self.attempt(|context| context.push(value).and_then(|it| context.pull(it)))
    }

    /// Does as [`Engine::lend`](super::Engine::lend).
    pub fn lend<T: HostType, R>(
        &mut self,
        data: &mut T,
        body: impl FnOnce(&mut Self, &Handle) -> Result<R>,
    ) -> Result<R> {
        object::lend(data, |loan| {
            let handle = self.attempt(|context| loan.into_handle(context))?;
            body(self, &handle)
        })
    }

    /// Fails if the script has been told to stop. A host function that takes long should call
    /// this now and then, since nothing else can interrupt it.
    pub fn check_interrupt(&mut self) -> Result<()> {
        self.attempt(|context| context.vm.check_interrupt())
    }
}

impl<'a> Context<'a> {
    #[inline(always)]
    pub(super) fn new(vm: &'a mut Vm, shared: &'a Shared) -> Self {
        Context {
            vm,
            shared,
            copied: 0,
        }
    }

    #[inline]
    fn attempt<T>(&mut self, body: impl FnOnce(&mut Self) -> runtime::Result<T>) -> Result<T> {
        // A host function may have moved to a stack of its own. Asking for less than a script call
        // leaves recursion through host functions to segments that count as memory.
        crate::native_stack::ensure(64 * 1024, || {
            let limit = self.vm.stack.find_native_limit();
            let result = match self.vm.is_stopping() {
                true => Err(Raised::in_flight()),
                false => body(self),
            };
            let result = result.map_err(|raised| self.error_for(raised));
            self.vm.stack.restore_native_limit(limit);
            result
        })
    }

    /// Describes the failure in flight. A stop stays in flight, so that nothing can swallow it.
    ///
    /// Runaway recursion through a host function comes here at every level with the same failure,
    /// so each is described only once.
    #[cold]
    fn error_for(&mut self, raised: Raised) -> Error {
        if self.vm.is_stopping() {
            let known = self.shared.stop.borrow().clone();
            return known.unwrap_or_else(|| {
                let fault = fault_of(self.vm, raised);
                self.keep_stop(&fault)
            });
        }
        let value = self.vm.catch();
        if let Some(last) = &*self.shared.last_raised.borrow()
            && value.tag() == Tag::Error
            && last.value.holds(value)
        {
            return last.error.clone();
        }
        let origin = self.vm.origin_of(value);
        let (kept_value, kept_origin) = (Handle::new(self, value), Handle::new(self, origin));
        let raised = self.vm.reraise(value, origin);
        let fault = fault_of(self.vm, raised);
        if let Cause::Stop(_) = fault.cause {
            return self.keep_stop(&fault);
        }
        let error = Error::of_fault(self.vm, &fault);
        self.shared.last_raised.replace(Some(Raise {
            error: error.clone(),
            value: kept_value,
            origin: kept_origin,
        }));
        error
    }

    fn keep_stop(&mut self, fault: &Fault) -> Error {
        let error = Error::of_fault(self.vm, fault);
        if let Cause::Stop(stop) = fault.cause {
            _ = self.vm.stop(stop);
        }
        self.shared.stop.replace(Some(error.clone()));
        error
    }

    #[cold]
    pub(super) fn stop_with(&mut self, stop: Stop, message: String) -> Raised {
        if !self.vm.is_stopping() {
            let raised = self.vm.stop(stop);
            let fault = Fault {
                message,
                ..fault_of(self.vm, raised)
            };
            self.keep_stop(&fault);
        }
        Raised::in_flight()
    }

    /// Raises in the script what a host function has returned.
    #[cold]
    pub(super) fn raise(&mut self, error: &Error) -> Raised {
        if let Some(stop) = error.kind().as_stop() {
            return self.stop_with(stop, error.message().to_owned());
        }
        if let Some(last) = &*self.shared.last_raised.borrow()
            && last.error.is_same(error)
            && let (Ok(value), Ok(origin)) = (last.value.value(self), last.origin.value(self))
        {
            return self.vm.reraise(value, origin);
        }
        let kind = error.kind().in_scripts().unwrap_or(ErrorKind::Value);
        self.vm.error(kind, error.message())
    }

    /// Runs code of the embedding program, turning its panic into a stop.
    #[inline(always)]
    pub(super) fn guarded<T>(
        &mut self,
        body: impl FnOnce(&mut Self) -> runtime::Result<T>,
    ) -> runtime::Result<T> {
        catch_panic(|| body(self))
            .unwrap_or_else(|message| Err(self.stop_with(Stop::HostPanic, message)))
    }

    /// Converts a Rust value. The result is not rooted.
    #[inline]
    pub(super) fn push(&mut self, value: impl IntoScript) -> runtime::Result<Value> {
        self.guarded(|context| value.push(context))
    }

    #[inline]
    pub(super) fn pull<T: FromScript>(&mut self, value: Value) -> runtime::Result<T> {
        self.copied = 0;
        self.guarded(|context| T::pull(context, value))
    }

    /// Counts bytes that are copied out. A small value can unfold into a huge copy, as it may hold
    /// the same part many times.
    #[inline]
    pub(super) fn charge(&mut self, bytes: usize) -> runtime::Result<()> {
        self.copied = self.copied.saturating_add(bytes);
        match self.copied > self.vm.limits().max_memory {
            true => Err(self.vm.stop(runtime::Stop::Memory)),
            false => self.vm.check_interrupt(),
        }
    }

    #[inline]
    pub(super) fn call_script<T: FromScript>(
        &mut self,
        callee: impl Callee,
        args: impl Args,
    ) -> runtime::Result<T> {
        let callee = callee.find(self)?;
        let args = self.guarded(|context| args.push_all(context))?;
        let result = self.vm.call(callee, args.as_ref())?;
        self.pull(result)
    }

    fn find_global(&mut self, name: &str) -> runtime::Result<GlobalId> {
        let scope = self.shared.scope.borrow();
        scope.global(name).ok_or_else(|| {
            let mut message = format!("there is no global named `{name}`");
            if let Some(near) = closest(name, scope.names()) {
                message += &format!("; did you mean `{near}`?");
            }
            self.vm.error(ErrorKind::Name, &message)
        })
    }

    pub(super) fn read_global(&mut self, name: &str) -> runtime::Result<Value> {
        let global = self.find_global(name)?;
        self.vm.read_global(global)
    }

    pub(super) fn assign_global(&mut self, name: &str, value: Value) -> runtime::Result<()> {
        let (global, scope) = (self.find_global(name)?, self.shared.scope.borrow());
        let Some(variable) = scope.binding(name).filter(|it| it.is_variable()) else {
            raise!(
                self.vm,
                Type,
                "`{name}` is not a variable, so it cannot be set"
            );
        };
        if let Some(kind) = variable.annotation(self.vm)? {
            self.vm.check_annotation(value, kind)?;
        }
        self.vm.global(global).cell.set(&mut self.vm.heap, value);
        Ok(())
    }
}

impl fmt::Debug for Context<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Context").finish_non_exhaustive()
    }
}
