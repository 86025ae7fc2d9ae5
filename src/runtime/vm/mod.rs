//! Running scripts: frames, calls, built-ins, safepoints, and the world outside.

mod call;
mod catalog;
mod collect;
mod construct;
mod generator;
mod host;
mod modules;
mod native;
mod stack;

use std::ops::{Deref, DerefMut};
use std::rc::Rc;

pub use self::call::Keyword;
pub use self::catalog::Catalog;
pub use self::host::{Extent, FileId, Host, refuse};
pub use self::native::{Native, NativeConstant, NativeModule, NativeType, Run};
pub use self::stack::{Frame, Stack};
use crate::runtime::value::{HasStore, Limits, LoadedScript, Result, Routine, Store, Value};
use crate::tree::{Constant, GlobalId, LoopId, StmtId};

/// How compiled code gave a frame back to the interpreter.
pub enum Resumption {
    At(StmtId),
    /// This statement has raised.
    Raising(StmtId),
    Returned(Value),
}

/// The one seam through which the interpreter reaches compiled code.
pub trait Tier {
    /// Offers a hot loop at its head.
    fn hot_loop(
        &self,
        vm: &mut Vm,
        routine: &Routine,
        id: LoopId,
        frame: Frame,
    ) -> Option<Resumption>;
    /// Offers a hot function, whose entry the tier may replace.
    fn hot_function(&self, vm: &mut Vm, routine: &Routine, frame: Frame);
    /// The address that compiled code calls for a routine that has no code of its own.
    fn stand_in(&self) -> usize;
    /// The entry of the routines that it has compiled.
    fn entry(&self) -> Entry;
    /// Stops using all compiled code, because something that it took as constant has changed.
    fn invalidate(&self, vm: &mut Vm);
    /// Frees the code that is no longer used. No script is running, so none of it is either.
    fn tidy(&self, vm: &mut Vm);
    /// Drops what it keeps for a routine that has died.
    fn forget(&self, routine: &Routine);
}

/// A place among the temporary roots.
#[derive(Clone, Copy)]
pub struct Root(usize);

/// Runs a routine in a frame that [`Vm::enter`] has made ready.
pub type Entry = fn(&mut Vm, &Routine, Frame) -> Result<Value>;

/// A [`Store`], and the means to run scripts. Compiled code refers to it by address, so it lives
/// in a box.
pub struct Vm {
    pub store: Store,
    pub stack: Stack,
    /// The payload of the value that a function has just handed to compiled code.
    pub scratch: u64,
    pub tier: Rc<dyn Tier>,
    /// Set by the tier to have [`Tier::tidy`] called before the next run.
    pub is_untidy: bool,
    pub host: Box<dyn Host>,
    /// The regular expressions that the library keeps for reuse.
    #[cfg(feature = "regex")]
    pub patterns: crate::runtime::value::Attachment,
    /// The ways into a routine that is interpreted, and into one that is compiled.
    entries: [Entry; 2],
    nesting: usize,
    roots: Vec<Value>,
    catalog: &'static Catalog,
    args: Value,
    is_running: bool,
    /// The modules that must never run again, and so can never be forgotten.
    lasting_modules: Vec<LoadedScript>,
}

impl Deref for Vm {
    type Target = Store;

    #[inline(always)]
    fn deref(&self) -> &Store {
        &self.store
    }
}

impl DerefMut for Vm {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Store {
        &mut self.store
    }
}

impl HasStore for Vm {
    #[inline(always)]
    fn store(&mut self) -> &mut Store {
        &mut self.store
    }
}

impl Vm {
    pub const NESTING_OFFSET: usize = std::mem::offset_of!(Vm, nesting);

    /// `interpret` is the entry that every routine starts with.
    pub fn new(
        catalog: &'static Catalog,
        interpret: Entry,
        tier: Rc<dyn Tier>,
        host: Box<dyn Host>,
        limits: Limits,
    ) -> Box<Vm> {
        let types = catalog.types.iter().map(|&native| native.into());
        let mut store = Store::new(limits, types.collect());
        store.array_constructor = catalog.array.constructor.as_ref().map(Value::from);
        Box::new(Vm {
            args: store.new_list().into(),
            store,
            stack: Stack::new(),
            scratch: 0,
            entries: [interpret, tier.entry()],
            tier,
            is_untidy: false,
            host,
            #[cfg(feature = "regex")]
            patterns: Default::default(),
            nesting: 0,
            roots: Vec::new(),
            catalog,
            is_running: false,
            lasting_modules: Vec::new(),
        })
    }

    pub fn invalidate_compiled_code(&mut self) {
        self.tier.clone().invalidate(self);
    }

    pub(super) fn note_custom_equality(&mut self) {
        if !std::mem::replace(&mut self.has_custom_equality, true) {
            self.invalidate_compiled_code();
        }
    }

    /// Runs `body`, which may run script code, on behalf of the embedding program. Its temporary
    /// roots end with it. A host function that a script called may use this too.
    pub fn on_behalf_of_host<T>(&mut self, body: impl FnOnce(&mut Vm) -> Result<T>) -> Result<T> {
        let was_running = std::mem::replace(&mut self.is_running, true);
        if !was_running {
            let (max_depth, modules) = (self.limits.max_depth, self.most_modules());
            self.calls.begin(max_depth, modules);
            self.stack.find_native_limit();
            if std::mem::take(&mut self.is_untidy) {
                self.tier.clone().tidy(self);
            }
        }
        let result = self.with_roots(|vm| vm.with_native_stack(body));
        self.is_running = was_running;
        result
    }

    /// The list that scripts know as `args`.
    pub fn args(&self) -> Value {
        self.args
    }

    /// Gives a global its first value, or a new one if its script runs again.
    pub fn declare_global(&mut self, id: GlobalId, value: Value) {
        let global = self.global_mut(id);
        let (cell, old) = (global.cell, global.cell.get());
        global.is_constant &= old.is_undefined() || old.is_identical(value);
        if !global.is_constant && std::mem::take(&mut global.is_folded) {
            self.invalidate_compiled_code();
        }
        cell.set(&mut self.heap, value);
    }

    /// The value of a constant, which the tree that holds it keeps alive.
    pub fn constant(&self, constant: Constant) -> Value {
        match constant {
            Constant::Library(item) => self.catalog.value_of(item).unwrap_or(self.args),
            _ => self.literal(constant),
        }
    }

    /// Keeps a value alive until the running built-in returns, or [`Vm::with_roots`] ends.
    #[inline(always)]
    pub fn root(&mut self, value: impl Into<Value>) -> Root {
        self.roots.push(value.into());
        Root(self.roots.len() - 1)
    }

    /// Keeps another value alive in place of the one that `root` held.
    #[inline(always)]
    pub fn set_root(&mut self, root: Root, value: impl Into<Value>) {
        self.roots[root.0] = value.into();
    }

    /// Runs `body`, and then drops the roots that it added.
    #[inline(always)]
    pub fn with_roots<T>(&mut self, body: impl FnOnce(&mut Vm) -> T) -> T {
        let count = self.roots.len();
        let result = body(self);
        self.roots.truncate(count);
        result
    }

    /// Runs an operation only as far as it needs no script code and raises nothing. On `None`,
    /// nothing that a script could notice has happened.
    #[inline(always)]
    pub fn without_effects<T>(&mut self, body: impl FnOnce(&mut Vm) -> Result<T>) -> Option<T> {
        self.forbids_effects = true;
        let result = body(self);
        self.forbids_effects = false;
        result.ok()
    }
}
