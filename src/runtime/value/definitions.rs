//! What loaded scripts consist of, and how the collector comes to free it.
//!
//! Trees and machine code name functions, classes, enums, globals and modules by id. The tables
//! behind those ids keep nothing alive. Each entry instead has an object in the heap, a
//! [`Definition`], which refers to all that the entry names and takes the entry with it when it
//! dies. So a closure keeps its own function alive, with what that mentions, and not the rest of
//! its script or the scripts before it.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;

use super::dict::RecordLayouts;
use super::sources::Sources;
use super::symbols::Symbols;
use super::table::Table;
use super::{
    ClassLayout, ErrorKind, Raised, Result, Routine, Store, Tag, Value, VarCell, VariantId,
    VariantLayout,
};
use crate::runtime::heap::{Birth, Gc, Header};
use crate::syntax::Pos;
use crate::tree::{self, ClassId, EnumId, FunctionId, GlobalId, ModuleId, Symbol};

/// What a global takes in the tables.
pub(super) const GLOBAL_BYTES: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Source,
    Function,
    Class,
    Enum,
    /// Goes with its enum, so it has nothing to release.
    Constructor,
    Module,
    Record,
}

/// An entry's presence in the heap. It is also the value of an enum, a constructor or a module.
#[repr(C)]
pub struct Definition {
    /// Its detail is the entry's id.
    header: Header,
    kind: Kind,
    birth: Birth,
    /// The low bits of its file's serial.
    file: u32,
    /// The memory that the entry takes, and how much of that is machine code.
    bytes: Cell<usize>,
    code_bytes: Cell<usize>,
    /// A list of what the entry names, or the one value that it does.
    pub(super) references: Cell<Value>,
    /// A function's list of lists: what each piece of its machine code refers to.
    pub(super) code_references: Cell<Value>,
}

impl Definition {
    #[inline(always)]
    pub fn enum_id(&self) -> EnumId {
        EnumId(self.header.detail())
    }

    #[inline(always)]
    pub fn variant_id(&self) -> VariantId {
        VariantId(self.header.detail())
    }

    #[inline(always)]
    pub fn module_id(&self) -> ModuleId {
        ModuleId(self.header.detail())
    }

    /// Whether both came from one file, as far as a short number can tell.
    pub fn shares_file_with(&self, other: &Definition) -> bool {
        self.file == other.file
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes.get()
    }
}

pub struct EnumLayout {
    pub name: Symbol,
    /// Its variants have consecutive ids.
    pub first: VariantId,
    pub variant_count: u32,
    pub definition: Gc<Definition>,
}

impl EnumLayout {
    pub fn variants(&self) -> impl Iterator<Item = VariantId> + use<> {
        (self.first.0..self.first.0 + self.variant_count).map(VariantId)
    }
}

/// A variable, function, class or enum of a script's outermost scope, or of the host.
pub struct Global {
    /// Its detail is the global's id. It starts undefined.
    pub cell: Gc<VarCell>,
    pub name: Arc<str>,
    /// Stored once only, so compiled code may take its value as a constant.
    pub is_constant: bool,
    /// Compiled code has done so.
    pub is_folded: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ModuleState {
    Fresh,
    Started,
    Failed,
}

/// A loaded script or module.
pub struct Module {
    pub declared: tree::Module,
    pub state: ModuleState,
    /// Whether loading it again could not be told from keeping it.
    pub is_stateless: bool,
    pub definition: Gc<Definition>,
}

#[derive(Default)]
pub struct Definitions {
    pub(super) symbols: Symbols,
    pub(super) sources: Sources,
    pub(super) routines: Table<Rc<Routine>>,
    pub(super) classes: Table<Rc<ClassLayout>>,
    pub(super) enums: Table<EnumLayout>,
    pub(super) variants: Vec<Option<VariantLayout>>,
    /// The first ids of free runs of variants, by their length.
    free_variants: HashMap<u32, Vec<VariantId>>,
    pub(super) globals: Table<Global>,
    pub(super) modules: Table<Module>,
    pub(super) records: RecordLayouts,
    pub(super) code_bytes: usize,
    pub(super) host_functions: usize,
}

impl Definitions {
    pub(super) fn reserve_variants(&mut self, count: u32) -> VariantId {
        let free = self.free_variants.get_mut(&count).and_then(Vec::pop);
        free.unwrap_or_else(|| {
            let first = self.variants.len();
            self.variants.resize_with(first + count as usize, || None);
            VariantId(first as u32)
        })
    }

    /// Drops the entry of a dead definition. A routine is given back, for the tier to forget.
    pub(super) fn release(&mut self, definition: &Definition) -> Option<Rc<Routine>> {
        let id = definition.header.detail();
        self.code_bytes -= definition.code_bytes.get();
        match definition.kind {
            Kind::Function => return self.routines.remove(id),
            Kind::Source => self.sources.remove(Pos(id)),
            Kind::Class => drop(self.classes.remove_leased(id)),
            Kind::Module => drop(self.modules.remove(id)),
            Kind::Enum => {
                let layout = self.enums.remove(id)?;
                (layout.variants()).for_each(|id| self.variants[id.0 as usize] = None);
                let free = self.free_variants.entry(layout.variant_count).or_default();
                free.extend((layout.variant_count > 0).then_some(layout.first));
            }
            Kind::Record => self.records.release(id),
            Kind::Constructor => {}
        }
        None
    }

    #[inline(always)]
    pub(super) fn variant(&self, id: VariantId) -> &VariantLayout {
        (self.variants[id.0 as usize].as_ref()).expect("what names an id keeps its entry")
    }
}

impl Store {
    /// An object for an entry that the caller must make before the next safepoint.
    pub(super) fn new_definition(&mut self, kind: Kind, id: u32) -> Gc<Definition> {
        let tag = match kind {
            Kind::Enum => Tag::Enum,
            Kind::Constructor => Tag::Constructor,
            Kind::Module => Tag::Module,
            Kind::Source | Kind::Function | Kind::Class | Kind::Record => Tag::Definition,
        };
        let (birth, file) = (
            self.heap.now(),
            self.definitions.sources.last_serial() as u32,
        );
        let definition = self.heap.allocate(tag, id, 0, |header| Definition {
            header,
            kind,
            birth,
            file,
            bytes: Cell::new(0),
            code_bytes: Cell::new(0),
            references: Cell::new(Value::NULL),
            code_references: Cell::new(Value::NULL),
        });
        if kind != Kind::Constructor {
            self.heap.add_owner(definition);
        }
        definition
    }

    /// Counts more memory as the definition's own.
    pub fn charge(&mut self, definition: Gc<Definition>, bytes: usize) {
        definition.bytes.set(definition.bytes.get() + bytes);
        self.heap.note_growth(definition.header(), bytes);
    }

    /// Has a function keep what a new piece of its machine code refers to, and own its memory.
    pub fn add_code(&mut self, routine: &Routine, references: &[Value], bytes: usize) {
        let definition = routine.definition;
        let piece = self.internal_list(references, references.len()).into();
        let pieces = definition.code_references.get().as_list();
        if !pieces.is_some_and(|list| list.set_internal(&mut self.heap, list.len(), piece)) {
            let all: Vec<_> = pieces
                .iter()
                .flat_map(|it| it.iter())
                .chain([piece])
                .collect();
            let pieces = self.internal_list(&all, 2 * all.len()).into();
            definition.code_references.set(pieces);
            self.heap.note_store(definition.header(), pieces);
        }
        (definition.code_bytes).set(definition.code_bytes.get() + bytes);
        self.definitions.code_bytes += bytes;
        self.update_exemption();
        self.charge(definition, bytes);
    }

    /// Undoes [`Store::add_code`] for the pieces that `freed` gives the sizes of, in that order.
    pub fn remove_code(&mut self, routine: &Routine, freed: &[Option<usize>]) {
        let (definition, bytes) = (routine.definition, freed.iter().flatten().sum::<usize>());
        if let Some(pieces) = definition.code_references.get().as_list() {
            let kept = pieces.iter().zip(freed).filter(|(_, size)| size.is_none());
            let kept: Vec<_> = kept.map(|(piece, _)| piece).collect();
            pieces.truncate(0);
            for (index, piece) in kept.into_iter().enumerate() {
                pieces.set_internal(&mut self.heap, index, piece);
            }
        }
        definition.bytes.set(definition.bytes.get() - bytes);
        (definition.code_bytes).set(definition.code_bytes.get() - bytes);
        self.definitions.code_bytes -= bytes;
    }

    /// The definition, unless the collector has found it dead and has yet to release it.
    pub fn if_alive(&self, definition: Gc<Definition>) -> Option<Gc<Definition>> {
        (self.heap.is_alive(definition.header(), definition.birth)).then_some(definition)
    }

    /// The definition behind a shape that says more than its tag, if it lives.
    /// A profile keeps nothing alive, so its shapes may have died, or their ids gone to others.
    pub fn definition_of_shape(&self, shape: u32) -> Option<Gc<Definition>> {
        let all = &self.definitions;
        self.if_alive(match Value::split_shape(shape) {
            (Tag::Instance | Tag::Class, id) => all.classes.get(id)?.definition,
            (Tag::Closure | Tag::Generator, id) => all.routines.get(id)?.definition,
            (Tag::Bound, id) => all.routines.get(id.checked_sub(1)?)?.definition,
            (Tag::Dict, id) => all.records.get(id)?.definition,
            (Tag::Variant, id) => all.variants.get(id as usize)?.as_ref()?.definition,
            _ => return None,
        })
    }

    pub fn sources(&self) -> &Sources {
        &self.definitions.sources
    }

    /// Every function that has not been released, in no particular order.
    pub fn routines(&self) -> impl Iterator<Item = &Rc<Routine>> {
        self.definitions.routines.iter()
    }

    #[inline]
    pub fn routine(&self, id: FunctionId) -> &Rc<Routine> {
        &self.definitions.routines[id.0]
    }

    pub fn class_layout(&self, id: ClassId) -> &Rc<ClassLayout> {
        &self.definitions.classes[id.0]
    }

    pub fn enum_layout(&self, id: EnumId) -> &EnumLayout {
        &self.definitions.enums[id.0]
    }

    #[inline]
    pub fn variant(&self, id: VariantId) -> &VariantLayout {
        self.definitions.variant(id)
    }

    pub fn variant_id(&self, owner: EnumId, index: u32) -> VariantId {
        VariantId(self.enum_layout(owner).first.0 + index)
    }

    pub fn modules(&self) -> impl Iterator<Item = &Module> {
        self.definitions.modules.iter()
    }

    pub fn module(&self, id: ModuleId) -> &Module {
        &self.definitions.modules[id.0]
    }

    pub(in crate::runtime) fn set_module_state(&mut self, id: ModuleId, state: ModuleState) {
        self.definitions.modules[id.0].state = state;
    }

    /// The module that was loaded with this id and serial, unless it has died.
    pub fn find_module(&self, id: ModuleId, serial: u64) -> Option<Gc<Definition>> {
        let module = self.definitions.modules.get(id.0)?;
        let definition = self.if_alive(module.definition)?;
        (self.routine(module.declared.body).source.serial == serial).then_some(definition)
    }

    /// No more module bodies than this can be running at once.
    pub(in crate::runtime) fn most_modules(&self) -> usize {
        self.definitions.modules.id_limit()
    }

    /// Makes an undefined global, which its cell keeps alive.
    pub fn new_global(&mut self, name: Arc<str>, is_constant: bool) -> GlobalId {
        let id = self.definitions.globals.reserve();
        let cell = self.new_numbered_cell(id, Value::UNDEFINED);
        self.heap.add_owner(cell);
        self.heap.note_growth(cell.header(), GLOBAL_BYTES);
        let global = Global {
            cell,
            name,
            is_constant,
            is_folded: false,
        };
        self.definitions.globals.fill(id, global);
        GlobalId(id)
    }

    #[inline]
    pub fn global(&self, id: GlobalId) -> &Global {
        &self.definitions.globals[id.0]
    }

    pub(in crate::runtime) fn global_mut(&mut self, id: GlobalId) -> &mut Global {
        &mut self.definitions.globals[id.0]
    }

    /// A global's value for compiled code to take as a constant, if it may.
    pub fn fold_global(&mut self, id: GlobalId) -> Option<Value> {
        let global = self.global_mut(id);
        global.is_folded |= global.is_constant;
        global.is_constant.then(|| global.cell.get())
    }

    /// A global's value, or the NameError for using it too early.
    #[inline]
    pub fn read_global(&mut self, id: GlobalId) -> Result<Value> {
        match self.global(id).cell.get() {
            value if value.is_undefined() => {
                Err(self.not_yet_declared(&self.global(id).name.clone()))
            }
            value => Ok(value),
        }
    }

    #[cold]
    pub fn used_too_early(&mut self, name: Symbol) -> Raised {
        let name = self.name(name).to_owned();
        self.not_yet_declared(&name)
    }

    #[cold]
    fn not_yet_declared(&mut self, name: &str) -> Raised {
        self.error_with_help(
            ErrorKind::Name,
            &format!("`{name}` is used before it exists"),
            "its declaration has not run yet: move it above the code that uses it",
        )
    }
}
