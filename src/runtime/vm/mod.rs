//! Running scripts: frames, calls, built-ins, safepoints, and the world outside.

mod call;
mod collect;
mod construct;
mod host;
mod native;
mod stack;

use std::cell::{Cell, RefCell};
use std::ops::{Deref, DerefMut};
use std::rc::{Rc, Weak};

pub use self::call::Keyword;
pub use self::host::{Extent, FileId, Host, refuse};
use self::native::Builtins;
pub use self::native::{Catalog, Native, NativeConstant, NativeModule, NativeType, Run};
pub use self::stack::{Frame, Stack};
use crate::runtime::heap::Tracer;
use crate::runtime::value::{
    ClassLayout, HasStore, Limits, Result, Routine, Store, Tag, Value, VariantId, VariantLayout,
    raise,
};
use crate::syntax::Diagnostic;
use crate::tree::{
    ClassId, Constant, EnumId, FieldDefault, FunctionId, GlobalId, Home, Input, Loader, LoopId,
    ModuleId, StmtId, Symbol,
};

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
    /// Drops all compiled code, because something that it took as constant has changed.
    fn invalidate(&self, vm: &mut Vm);
    /// Visits the objects that compiled code refers to.
    fn trace(&self, tracer: &mut Tracer);
}

/// A place among the temporary roots.
#[derive(Clone, Copy)]
pub struct Root(usize);

#[derive(Clone, Copy, PartialEq, Eq)]
enum ModuleState {
    Fresh,
    Started,
    Failed,
}

/// Runs a routine in a frame that [`Vm::enter`] has made ready.
pub type Entry = fn(&mut Vm, &Routine, Frame) -> Result<Value>;

/// A [`Store`], and the means to run scripts. Compiled code refers to it by address, so it lives
/// in a box.
pub struct Vm {
    pub store: Store,
    pub stack: Stack,
    /// The payload of the value that a function has just handed to compiled code.
    pub scratch: u64,
    pub tier: Option<Rc<dyn Tier>>,
    pub host: Box<dyn Host>,
    /// The ways into a routine that is interpreted, and into one that is compiled.
    entries: [Entry; 2],
    nesting: usize,
    roots: Vec<Value>,
    builtins: Builtins,
    is_running: bool,
    handles: Vec<Weak<Cell<Value>>>,
    modules: Vec<ModuleState>,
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
    /// `interpret` is the entry that every routine starts with.
    pub fn new(
        catalog: &'static Catalog,
        interpret: Entry,
        host: Box<dyn Host>,
        limits: Limits,
    ) -> Box<Vm> {
        let types = catalog.types.iter().map(|&native| native.into());
        let mut store = Store::new(limits, types.collect());
        Box::new(Vm {
            builtins: Builtins {
                catalog,
                args: store.new_list().into(),
                items: RefCell::default(),
            },
            store,
            stack: Stack::new(),
            scratch: 0,
            tier: None,
            host,
            entries: [interpret; 2],
            nesting: 0,
            roots: Vec::new(),
            is_running: false,
            handles: Vec::new(),
            modules: Vec::new(),
        })
    }

    /// Attaches a compiler. `enter` is the entry of the routines that it has compiled.
    pub fn set_tier(&mut self, tier: Rc<dyn Tier>, enter: Entry) {
        (self.tier, self.entries[1]) = (Some(tier), enter);
    }

    /// Adds a script to the program. No script may be running.
    pub fn compile(
        &mut self,
        input: &Input,
        loader: &mut dyn Loader,
    ) -> Result<ModuleId, Vec<Diagnostic>> {
        assert!(!self.is_running, "a script was compiled while another ran");
        let module = self.store.compiler.compile(input, &self.builtins, loader);
        self.catch_up();
        module
    }

    /// Makes the run-time side of whatever the program has gained.
    pub fn catch_up(&mut self) {
        let store = &mut self.store;
        let program = &store.compiler.program;
        store
            .symbol_strings
            .resize(program.symbols.len(), Value::NULL);
        self.modules
            .resize(program.modules.len(), ModuleState::Fresh);
        (store.globals).resize_with(program.globals.len(), || Rc::new(Value::UNDEFINED.into()));
        for index in store.routines.len()..program.functions.len() {
            let function = Rc::clone(&program.functions[index]);
            let routine = Routine::new(FunctionId(index as u32), function);
            (routine.machine_code).set(self.tier.as_ref().map_or(0, |tier| tier.stand_in()));
            store.routines.push(Rc::new(routine));
        }
        for index in store.first_variants.len()..program.enums.len() {
            self.lay_out_enum(EnumId(index as u32));
        }
        for index in self.class_layouts.len()..self.program().classes.len() {
            self.lay_out_class(ClassId(index as u32));
        }
    }

    fn lay_out_enum(&mut self, owner: EnumId) {
        (self.store.first_variants).push(self.store.variants.len() as u32);
        for index in 0..self.program().enums[owner.index()].variants.len() {
            let variant = &self.program().enums[owner.index()].variants[index];
            let (name, payload) = (variant.name, variant.payload.clone());
            let id = VariantId(self.variants.len() as u32);
            let value = match payload.is_empty() {
                true => self.new_variant(id, &[]),
                false => Value::numbered(Tag::Constructor, self.variants.len()),
            };
            self.variants.push(VariantLayout {
                owner,
                name,
                payload,
                value,
            });
        }
    }

    fn lay_out_class(&mut self, id: ClassId) {
        let mut literals = Vec::new();
        for index in 0..self.program().classes[id.index()].fields.len() {
            literals.push(
                match self.program().classes[id.index()].fields[index].default {
                    FieldDefault::Literal(literal) => self.constant(literal),
                    _ => Value::UNDEFINED,
                },
            );
        }
        let layout = ClassLayout::new(self.program(), id, literals);
        if layout.defines_equality() {
            self.note_custom_equality();
        }
        self.class_layouts.push(Rc::new(layout));
    }

    /// Whether any script code may be on the stack.
    pub fn is_running(&self) -> bool {
        self.is_running
    }

    pub fn invalidate_compiled_code(&mut self) {
        if let Some(tier) = self.tier.clone() {
            tier.invalidate(self);
        }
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
            (self.store.calls).begin(self.store.limits.max_depth, self.modules.len());
            self.stack.find_native_limit();
        }
        let result = self.with_roots(|vm| vm.with_native_stack(body));
        self.is_running = was_running;
        result
    }

    /// Runs a script's body, again if it has run before. If `variables` is given, it receives
    /// the final values of the outermost variables, rooted, whether or not the script failed.
    pub fn run_script(
        &mut self,
        id: ModuleId,
        variables: Option<&mut Vec<(Symbol, Value)>>,
    ) -> Result<Value> {
        let body = Rc::clone(self.routine(self.program().modules[id.index()].body));
        self.modules[id.index()] = ModuleState::Started;
        let result = self.enter_module(&body, |vm, frame| {
            let Some(variables) = variables else { return };
            for (name, home) in vm.program().modules[id.index()].variables.clone() {
                let value = match home {
                    Home::Slot(slot) => frame.get(slot),
                    Home::Global(global) => vm.global(global).get(),
                };
                vm.root(value);
                variables.push((name, value));
            }
        });
        if result.is_err() {
            self.modules[id.index()] = ModuleState::Failed;
        }
        result
    }

    /// After a script has failed: forgets the shared names that it did not get to define.
    #[cfg(feature = "cli")]
    pub fn withdraw_undefined_names(&mut self) {
        (self.store.compiler)
            .withdraw(|global| self.store.globals[global.index()].get().is_undefined());
    }

    /// Runs a module's body unless it has run.
    pub fn import(&mut self, id: ModuleId) -> Result<()> {
        match self.modules[id.index()] {
            ModuleState::Started => Ok(()),
            ModuleState::Fresh => {
                let result = self.run_script(id, None);
                if self.is_stopping() {
                    // A stop is not the module's fault, so a later script may try it again.
                    self.modules[id.index()] = ModuleState::Fresh;
                }
                result.map(drop)
            }
            ModuleState::Failed => {
                let name = self.name(self.program().modules[id.index()].name);
                raise!(self, Import, "the module `{name}` failed when it first ran")
            }
        }
    }

    /// The list that scripts know as `args`.
    pub fn args(&self) -> Value {
        self.builtins.args
    }

    /// Gives a global its first value, or a new one if its script runs again.
    pub fn declare_global(&mut self, id: GlobalId, value: Value) {
        let old = self.global(id).replace(value);
        let is_constant = self.program().globals[id.index()].is_constant;
        if is_constant && !old.is_undefined() && !old.is_identical(value) {
            self.compiler.program.globals[id.index()].is_constant = false;
            self.invalidate_compiled_code();
        }
    }

    /// The value of a constant, which stays rooted for good.
    pub fn constant(&mut self, constant: Constant) -> Value {
        match constant {
            Constant::Null => Value::NULL,
            Constant::Unit => Value::UNIT,
            Constant::Bool(truth) => Value::bool(truth),
            Constant::Int(int) => Value::int(int),
            Constant::Float(float) => Value::float(float),
            Constant::Str(symbol) => self.symbol_string(symbol),
            Constant::Library(item) => self.builtins.items.borrow()[item.index()],
            Constant::Enum(id) => id.into(),
            Constant::Module(id) => Value::numbered(Tag::Module, id.index()),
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

    /// A root that lasts as long as the returned cell, for values that the host keeps.
    pub fn new_handle(&mut self, value: Value) -> Rc<Cell<Value>> {
        if self.handles.len() == self.handles.capacity() {
            self.handles.retain(|handle| handle.strong_count() > 0);
            self.handles.reserve(self.handles.len());
        }
        let handle = Rc::new(Cell::new(value));
        self.handles.push(Rc::downgrade(&handle));
        handle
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
