//! The state of one engine: its program, heap, stacks and globals.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::sync::Arc;

use foldhash::fast::RandomState;

use super::layout::VariantLayout;
use super::native::Builtins;
use super::string::Cursor;
use super::{
    Catalog, ClassLayout, Entry, ErrorKind, Failure, ForeignType, Frame, Gc, Heap, Host,
    HostFunction, Raised, Result, Routine, Signals, Stack, Str, Tag, Tracer, Value, VariantId,
    raise,
};
use crate::syntax::{Diagnostic, Pos, SourceMap};
use crate::tree::{
    ClassId, Compiler, Constant, EnumId, FieldDefault, FunctionId, GlobalId, Home, Input, Loader,
    LoopId, ModuleId, Program, StmtId, Symbol,
};

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// How many calls may be active at once, and how deep data may be printed or compared.
    pub max_depth: usize,
    /// The most bytes that a script's values may take.
    pub max_memory: usize,
}

impl Limits {
    /// Each level reserves a little address space in advance, so deeper settings are clamped.
    pub const DEEPEST: usize = 10_000_000;
}

impl Default for Limits {
    fn default() -> Self {
        Limits {
            max_depth: 10_000,
            max_memory: 2 << 30,
        }
    }
}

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

/// Compiled code refers to it by address, so it lives in a box.
pub struct Vm {
    pub stack: Stack,
    pub signals: Arc<Signals>,
    pub heap: Heap,
    /// The payload of the value that a function has just handed to compiled code.
    pub scratch: u64,
    pub tier: Option<Rc<dyn Tier>>,
    pub host: Box<dyn Host>,
    pub compiler: Compiler,
    /// While set, reaching script code fails instead. See [`Vm::without_effects`].
    pub(super) forbids_effects: bool,
    pub(super) limits: Limits,
    pub(super) nesting: usize,
    pub(super) failure: Option<Failure>,
    pub(super) failure_trace: Vec<Pos>,
    pub(super) roots: Vec<Value>,
    pub(super) hasher: RandomState,
    pub(super) ascii_strings: Vec<Gc<Str>>,
    pub(super) string_cursor: Cell<Option<Cursor>>,
    pub(super) spare_text: String,
    /// In stress mode, how many safepoints may pass before the next collection.
    pub(super) stress_skips: Option<usize>,
    /// In stress mode, counts down with each collection. Below zero, they grow ever rarer.
    pub stress_budget: isize,
    pub(super) left_collection_unfinished: bool,
    pub(super) builtins: Builtins,
    pub(super) foreign_types: Vec<ForeignType>,
    pub(super) host_functions: Vec<Rc<HostFunction>>,
    interpret: Entry,
    is_running: bool,
    has_custom_equality: bool,
    handles: Vec<Weak<Cell<Value>>>,
    routines: Vec<Rc<Routine>>,
    class_layouts: Vec<Rc<ClassLayout>>,
    variants: Vec<VariantLayout>,
    first_variants: Vec<u32>,
    globals: Vec<Rc<Cell<Value>>>,
    /// The string value of each symbol that has needed one, else null.
    symbol_strings: Vec<Value>,
    modules: Vec<ModuleState>,
}

impl Vm {
    /// `interpret` is the entry that every routine starts with.
    pub fn new(
        catalog: &'static Catalog,
        interpret: Entry,
        host: Box<dyn Host>,
        mut limits: Limits,
    ) -> Box<Vm> {
        limits.max_depth = limits.max_depth.min(Limits::DEEPEST);
        let signals = Arc::new(Signals::default());
        let mut heap = Heap::new(limits.max_memory, Arc::clone(&signals));
        let ascii_strings = ('\0'..='\x7F').map(|ascii| Str::of_char(&mut heap, ascii));
        let mut vm = Box::new(Vm {
            ascii_strings: ascii_strings.collect(),
            stack: Stack::new(),
            signals,
            heap,
            scratch: 0,
            tier: None,
            host,
            compiler: Compiler::default(),
            forbids_effects: false,
            limits,
            nesting: 0,
            failure: None,
            failure_trace: Vec::new(),
            roots: Vec::new(),
            hasher: RandomState::default(),
            string_cursor: Cell::new(None),
            spare_text: String::new(),
            stress_skips: None,
            stress_budget: isize::MAX,
            left_collection_unfinished: false,
            builtins: Builtins {
                catalog,
                args: Value::NULL,
                items: RefCell::default(),
            },
            foreign_types: catalog.types.iter().copied().map(ForeignType::of).collect(),
            host_functions: Vec::new(),
            interpret,
            is_running: false,
            has_custom_equality: false,
            handles: Vec::new(),
            routines: Vec::new(),
            class_layouts: Vec::new(),
            variants: Vec::new(),
            first_variants: Vec::new(),
            globals: Vec::new(),
            symbol_strings: Vec::new(),
            modules: Vec::new(),
        });
        vm.builtins.args = vm.new_list().into();
        vm
    }

    /// Adds a script to the program. No script may be running.
    pub fn compile(
        &mut self,
        input: &Input,
        loader: &mut dyn Loader,
    ) -> Result<ModuleId, Vec<Diagnostic>> {
        assert!(!self.is_running, "a script was compiled while another ran");
        let module = self.compiler.compile(input, &self.builtins, loader);
        self.catch_up();
        module
    }

    /// Makes the run-time side of whatever the program has gained.
    pub fn catch_up(&mut self) {
        let program = &self.compiler.program;
        self.symbol_strings
            .resize(program.symbols.len(), Value::NULL);
        self.modules
            .resize(program.modules.len(), ModuleState::Fresh);
        (self.globals).resize_with(program.globals.len(), || Rc::new(Value::UNDEFINED.into()));
        for index in self.routines.len()..program.functions.len() {
            let function = Rc::clone(&program.functions[index]);
            let routine = Routine::new(FunctionId(index as u32), function, self.interpret);
            (routine.machine_code).set(self.tier.as_ref().map_or(0, |tier| tier.stand_in()));
            self.routines.push(Rc::new(routine));
        }
        for index in self.first_variants.len()..program.enums.len() {
            self.lay_out_enum(EnumId(index as u32));
        }
        for index in self.class_layouts.len()..self.program().classes.len() {
            self.lay_out_class(ClassId(index as u32));
        }
    }

    fn lay_out_enum(&mut self, owner: EnumId) {
        self.first_variants.push(self.variants.len() as u32);
        for index in 0..self.program().enums[owner.index()].variants.len() {
            let variant = &self.program().enums[owner.index()].variants[index];
            let (name, payload) = (variant.name, variant.payload.clone());
            let value = match payload.is_empty() {
                true => self.new_variant(VariantId(self.variants.len() as u32), &[]),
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

    /// Whether any class or host type has `op_eq` or `op_ne`.
    pub fn has_custom_equality(&self) -> bool {
        self.has_custom_equality
    }

    /// Runs `body`, which may run script code, on behalf of the embedding program. Its temporary
    /// roots end with it. A host function that a script called may use this too.
    pub fn on_behalf_of_host<T>(&mut self, body: impl FnOnce(&mut Vm) -> Result<T>) -> Result<T> {
        let was_running = std::mem::replace(&mut self.is_running, true);
        if !was_running {
            self.stack.begin(self.limits.max_depth, self.modules.len());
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
        (self.compiler).withdraw(|global| self.globals[global.index()].get().is_undefined());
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

    pub fn program(&self) -> &Program {
        &self.compiler.program
    }

    pub fn sources(&self) -> &SourceMap {
        &self.compiler.sources
    }

    /// The one string of each ASCII character, by its code.
    pub fn ascii_strings(&self) -> &[Gc<Str>] {
        &self.ascii_strings
    }

    pub fn limits(&self) -> Limits {
        self.limits
    }

    /// The list that scripts know as `args`.
    pub fn args(&self) -> Value {
        self.builtins.args
    }

    pub fn name(&self, symbol: Symbol) -> &str {
        &self.program().symbols[symbol.index()]
    }

    pub fn routines(&self) -> &[Rc<Routine>] {
        &self.routines
    }

    pub fn routine(&self, id: FunctionId) -> &Rc<Routine> {
        &self.routines[id.index()]
    }

    pub fn class_layout(&self, id: ClassId) -> &Rc<ClassLayout> {
        &self.class_layouts[id.index()]
    }

    pub fn variant(&self, id: VariantId) -> &VariantLayout {
        &self.variants[id.0 as usize]
    }

    pub fn variant_id(&self, owner: EnumId, index: u32) -> VariantId {
        VariantId(self.first_variants[owner.index()] + index)
    }

    /// A global's cell, whose address never changes.
    pub fn global(&self, id: GlobalId) -> &Rc<Cell<Value>> {
        &self.globals[id.index()]
    }

    /// A global's value, or the NameError for using it too early.
    pub fn read_global(&mut self, id: GlobalId) -> Result<Value> {
        match self.global(id).get() {
            value if value.is_undefined() => {
                Err(self.used_too_early(self.program().globals[id.index()].name))
            }
            value => Ok(value),
        }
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

    #[cold]
    pub fn used_too_early(&mut self, name: Symbol) -> Raised {
        self.error_with_help(
            ErrorKind::Name,
            &format!("`{}` is used before it exists", self.name(name)),
            "its declaration has not run yet: move it above the code that uses it",
        )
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

    /// The one string value of a symbol, which stays rooted for good.
    pub fn symbol_string(&mut self, symbol: Symbol) -> Value {
        if self.symbol_strings[symbol.index()].tag() == Tag::Null {
            let text = std::mem::take(&mut self.compiler.program.symbols[symbol.index()]);
            self.symbol_strings[symbol.index()] = self.literal_str(&text).into();
            self.compiler.program.symbols[symbol.index()] = text;
        }
        self.symbol_strings[symbol.index()]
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

    pub(super) fn trace_roots(&mut self, tracer: &mut Tracer) {
        tracer.visit(self.builtins.args);
        tracer.visit_all(self.roots.iter().copied());
        tracer.visit_all(self.symbol_strings.iter().copied());
        tracer.visit_all(self.ascii_strings.iter().map(|&string| string.into()));
        tracer.visit_all(self.variants.iter().map(|variant| variant.value));
        tracer.visit_all(self.globals.iter().map(|global| global.get()));
        let handles = self.handles.iter().filter_map(Weak::upgrade);
        tracer.visit_all(handles.map(|handle| handle.get()));
        if let Some(tier) = &self.tier {
            tier.trace(tracer);
        }
    }
}
