//! The part of an engine that makes values and raises errors, but cannot run a script.
//!
//! The collector runs only where script code can. So whatever holds only a [`Store`] needs no
//! roots: no object that it has seen can be freed before it returns.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::fast::RandomState;

use super::layout::VariantLayout;
use super::string::Cursor;
use super::{
    Calls, ClassLayout, ErrorKind, Failure, ForeignType, Raised, Result, Routine, Stop, Str, Tag,
    Value, VariantId,
};
use crate::runtime::heap::{Gc, Heap, Signals};
use crate::syntax::{Pos, SourceMap};
use crate::tree::{ClassId, Compiler, EnumId, FunctionId, GlobalId, Program, Symbol};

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

pub struct Store {
    pub calls: Calls,
    pub signals: Arc<Signals>,
    pub heap: Heap,
    pub compiler: Compiler,
    /// While set, raising leaves no trace, and reaching script code fails instead.
    pub(in crate::runtime) forbids_effects: bool,
    pub(in crate::runtime) limits: Limits,
    pub(in crate::runtime) failure: Option<Failure>,
    pub(super) failure_trace: Vec<Pos>,
    pub(super) hasher: RandomState,
    pub(in crate::runtime) ascii_strings: Vec<Gc<Str>>,
    pub(super) string_cursor: Cell<Option<Cursor>>,
    pub(super) spare_text: String,
    pub(in crate::runtime) foreign_types: Vec<ForeignType>,
    pub(in crate::runtime) has_custom_equality: bool,
    pub(in crate::runtime) routines: Vec<Rc<Routine>>,
    pub(in crate::runtime) class_layouts: Vec<Rc<ClassLayout>>,
    pub(in crate::runtime) variants: Vec<VariantLayout>,
    pub(in crate::runtime) first_variants: Vec<u32>,
    pub(in crate::runtime) globals: Vec<Rc<Cell<Value>>>,
    /// The string value of each symbol that has needed one, else null.
    pub(in crate::runtime) symbol_strings: Vec<Value>,
}

impl Store {
    pub(in crate::runtime) fn new(mut limits: Limits, foreign_types: Vec<ForeignType>) -> Store {
        limits.max_depth = limits.max_depth.min(Limits::DEEPEST);
        let signals = Arc::new(Signals::default());
        let mut heap = Heap::new(limits.max_memory, Arc::clone(&signals));
        let ascii_strings = ('\0'..='\x7F').map(|ascii| Str::of_char(&mut heap, ascii));
        Store {
            ascii_strings: ascii_strings.collect(),
            calls: Calls::new(),
            signals,
            heap,
            compiler: Compiler::default(),
            forbids_effects: false,
            limits,
            failure: None,
            failure_trace: Vec::new(),
            hasher: RandomState::default(),
            string_cursor: Cell::new(None),
            spare_text: String::new(),
            foreign_types,
            has_custom_equality: false,
            routines: Vec::new(),
            class_layouts: Vec::new(),
            variants: Vec::new(),
            first_variants: Vec::new(),
            globals: Vec::new(),
            symbol_strings: Vec::new(),
        }
    }

    /// Records where the running function is, before anything that may raise or call.
    #[inline(always)]
    pub fn at(&mut self, pos: Pos) {
        self.calls.set(pos.0.into());
    }

    /// Whether any class or host type has `op_eq` or `op_ne`.
    pub fn has_custom_equality(&self) -> bool {
        self.has_custom_equality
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

    #[cold]
    pub fn used_too_early(&mut self, name: Symbol) -> Raised {
        self.error_with_help(
            ErrorKind::Name,
            &format!("`{}` is used before it exists", self.name(name)),
            "its declaration has not run yet: move it above the code that uses it",
        )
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

    #[cold]
    pub(in crate::runtime) fn too_deeply_nested(&mut self) -> Raised {
        let message = format!("nested more than {} deep", self.limits.max_depth);
        self.error(ErrorKind::Recursion, &message)
    }

    /// Lets a timeout, an interrupt or the memory limit stop a long built-in. Never collects.
    #[inline(always)]
    pub fn check_interrupt(&mut self) -> Result<()> {
        match self.signals.pending() {
            0 => Ok(()),
            _ => self.check_stop_signals().and_then(|()| self.check_room(0)),
        }
    }

    #[cold]
    pub(in crate::runtime) fn check_stop_signals(&mut self) -> Result<()> {
        match self.signals.pending() {
            pending if pending & Signals::INTERRUPT != 0 => Err(self.stop(Stop::Interrupt)),
            pending if pending & Signals::TIMEOUT != 0 => Err(self.stop(Stop::Timeout)),
            _ => Ok(()),
        }
    }

    /// Stops the script unless the memory limit allows `bytes` more. Call it before a large
    /// allocation. Never collects.
    #[inline]
    pub fn check_room(&mut self, bytes: usize) -> Result<()> {
        match self.heap.has_room_for(bytes) {
            true => Ok(()),
            false => Err(self.stop(Stop::Memory)),
        }
    }

    /// Stops the script because an allocation failed, though the memory limit allowed it.
    #[cold]
    pub fn out_of_memory(&mut self) -> Raised {
        self.stop(Stop::Allocation)
    }
}
