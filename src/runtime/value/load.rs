//! Giving one file's trees their places in an engine.
//!
//! Each id of the file gets an id of the engine's, and each definition a list of what its tree
//! names. Nothing here collects, so nothing needs a root until the end.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use super::definitions::Kind;
use super::{
    ClassLayout, Definition, EnumLayout, Module, ModuleState, Result, Rooted, Routine, Source,
    Store, Value, VariantId, VariantLayout, View,
};
use crate::runtime::heap::Gc;
use crate::syntax::{Pos, SourceFile};
use crate::tree::{
    self, ClassId, EnumId, FunctionId, FunctionKind, GlobalId, ModuleId, Renumber, Symbol,
};

/// What a table entry takes besides its tree.
const ENTRY_BYTES: usize = 256;

/// A lowered file, and the engine's ids for what it uses of other files.
pub struct Unloaded {
    pub file: Arc<SourceFile>,
    pub script: tree::Script,
    pub module: tree::Module,
    /// For the first of the script's globals and enums, and for all of its modules.
    pub globals: Vec<GlobalId>,
    pub enums: Vec<EnumId>,
    pub modules: Vec<ModuleId>,
    /// Given for a module, as against a script: whether it is stateless.
    pub as_module: Option<bool>,
}

/// The engine's ids for all of a file's globals and enums.
pub struct Numbering {
    pub globals: Vec<GlobalId>,
    pub enums: Vec<EnumId>,
}

/// Keeps a loaded script or module alive, and so able to run.
#[derive(Clone)]
pub struct LoadedScript(Rooted);

impl LoadedScript {
    pub fn id(&self) -> ModuleId {
        match self.0.get().view() {
            View::Module(definition) => definition.module_id(),
            _ => unreachable!("it is made of a module"),
        }
    }
}

/// What one of the file's ids has become.
struct Placed {
    id: u32,
    object: Value,
    /// The last tree that was found to name it.
    named_by: Cell<u32>,
}

fn placed(id: u32, object: impl Into<Value>) -> Placed {
    let (object, named_by) = (object.into(), Cell::new(0));
    Placed {
        id,
        object,
        named_by,
    }
}

/// By the file's own ids.
#[derive(Default)]
struct Places {
    symbols: Vec<Placed>,
    globals: Vec<Placed>,
    functions: Vec<Placed>,
    classes: Vec<Placed>,
    enums: Vec<Placed>,
    modules: Vec<Placed>,
}

/// Renumbers one tree after another, and lists what each names.
struct Mover<'a> {
    places: &'a Places,
    start: Pos,
    tree: u32,
    references: Vec<Value>,
}

impl Mover<'_> {
    fn id(&mut self, places: &[Placed], id: &mut u32) {
        let place = &places[*id as usize];
        if place.named_by.replace(self.tree) != self.tree {
            self.references.push(place.object);
        }
        *id = place.id;
    }

    /// Gives the definition what has been listed, and begins the next list.
    fn finish(&mut self, store: &mut Store, definition: Gc<Definition>, bytes: usize) {
        let list = store.internal_list(&self.references, self.references.len());
        definition.references.set(list.into());
        store.charge(definition, ENTRY_BYTES + bytes);
        self.references.clear();
        self.tree += 1;
    }
}

impl Renumber for Mover<'_> {
    fn pos(&mut self, pos: &mut Pos) {
        pos.0 += self.start.0;
    }

    fn symbol(&mut self, symbol: &mut Symbol) {
        self.id(&self.places.symbols, &mut symbol.0);
    }

    fn global(&mut self, id: &mut GlobalId) {
        self.id(&self.places.globals, &mut id.0);
    }

    fn function(&mut self, id: &mut FunctionId) {
        self.id(&self.places.functions, &mut id.0);
    }

    fn class(&mut self, id: &mut ClassId) {
        self.id(&self.places.classes, &mut id.0);
    }

    fn enumeration(&mut self, id: &mut EnumId) {
        self.id(&self.places.enums, &mut id.0);
    }

    fn module(&mut self, id: &mut ModuleId) {
        self.id(&self.places.modules, &mut id.0);
    }
}

impl Placed {
    fn definition(&self) -> Gc<Definition> {
        self.object.as_definition().expect("it was placed with one")
    }
}

impl Store {
    /// `stand_in` is where compiled callers go until a function has code of its own.
    pub(in crate::runtime) fn load(
        &mut self,
        mut file: Unloaded,
        stand_in: usize,
    ) -> Result<(LoadedScript, Numbering)> {
        let (source, source_definition) = self.add_source(&file)?;
        let places = self.find_places(&file);
        let id = self.definitions.modules.reserve();
        let module = self.new_definition(Kind::Module, id);
        // While anything of a module is in use, importing it again must find the same one.
        let owner = file.as_module.map(|_| Value::from(module));
        let mut mover = Mover {
            places: &places,
            start: source.start,
            tree: 1,
            references: Vec::new(),
        };
        let enums = file.script.enums.into_iter().zip(&places.enums);
        for (mut declared, place) in enums.skip(file.enums.len()) {
            declared.renumber(&mut mover);
            mover.references.extend(owner);
            let bytes = declared.variants.len() * size_of::<VariantLayout>();
            self.lay_out_enum(declared, place.definition(), &mut mover.references);
            mover.finish(self, place.definition(), bytes);
        }
        for (mut declared, place) in file.script.classes.into_iter().zip(&places.classes) {
            declared.renumber(&mut mover);
            mover.references.extend(owner);
            let lease = self.definitions.classes.lease(place.id);
            let layout =
                ClassLayout::new(self, ClassId(place.id), declared, place.definition(), lease);
            self.has_custom_equality |= layout.defines_equality();
            mover.finish(self, place.definition(), layout.bytes_held());
            self.definitions.classes.fill(place.id, Rc::new(layout));
        }
        let mut kept_slots = file.module.variable_slots();
        for (mut function, place) in file.script.functions.into_iter().zip(&places.functions) {
            function.renumber(&mut mover);
            mover
                .references
                .extend(owner.into_iter().chain([source_definition.into()]));
            mover.finish(self, place.definition(), function.bytes_held());
            let is_body = function.kind == FunctionKind::Module;
            let id = FunctionId(place.id);
            let mut routine = Routine::new(id, function, source.clone(), place.definition());
            if is_body {
                routine.kept_slots = std::mem::take(&mut kept_slots);
            }
            routine.machine_code.set(stand_in);
            self.definitions.routines.fill(place.id, Rc::new(routine));
        }
        file.module.renumber(&mut mover);
        // The caller goes on to link others to these, so even unused ones must live until then.
        let own_globals = &places.globals[file.globals.len()..];
        let own = own_globals.iter().chain(&places.enums[file.enums.len()..]);
        mover.references.extend(own.map(|place| place.object));
        mover.finish(self, module, size_of_val(&*file.module.variables));
        let entry = Module {
            declared: file.module,
            state: ModuleState::Fresh,
            is_stateless: file.as_module.unwrap_or(true),
            definition: module,
        };
        self.definitions.modules.fill(id, entry);
        let numbering = Numbering {
            globals: places.globals.iter().map(|it| GlobalId(it.id)).collect(),
            enums: places.enums.iter().map(|it| EnumId(it.id)).collect(),
        };
        Ok((self.loaded_script(module), numbering))
    }

    pub fn loaded_script(&mut self, module: Gc<Definition>) -> LoadedScript {
        LoadedScript(self.rooted(module))
    }

    fn add_source(&mut self, file: &Unloaded) -> Result<(Rc<Source>, Gc<Definition>)> {
        let room = self.definitions.sources.find_room(&file.file);
        let (start, serial) = room.ok_or_else(|| self.out_of_memory())?;
        let functions = file.script.functions.iter();
        let named = functions.filter(|function| function.kind != FunctionKind::Module);
        let source = Rc::new(Source {
            file: file.file.clone(),
            start,
            serial,
            functions: named.map(|it| (it.span, it.title.clone())).collect(),
        });
        let definition = self.new_definition(Kind::Source, start.0);
        let bytes = file.file.bytes_held() + size_of_val(&*source.functions);
        self.charge(definition, ENTRY_BYTES + bytes);
        self.definitions.sources.add(source.clone(), definition);
        Ok((source, definition))
    }

    fn find_places(&mut self, file: &Unloaded) -> Places {
        let (script, mut places) = (&file.script, Places::default());
        for text in &script.symbols {
            let symbol = self.intern(text);
            places
                .symbols
                .push(placed(symbol.0, self.symbol_string(symbol)));
        }
        for (index, global) in script.globals.iter().enumerate() {
            let linked = file.globals.get(index).copied();
            let id =
                linked.unwrap_or_else(|| self.new_global(global.name.clone(), global.is_constant));
            places.globals.push(placed(id.0, self.global(id).cell));
        }
        let enums = file
            .enums
            .iter()
            .map(|&id| placed(id.0, self.enum_layout(id).definition));
        places.enums = enums.collect();
        let modules = file
            .modules
            .iter()
            .map(|&id| placed(id.0, self.module(id).definition));
        places.modules = modules.collect();
        for _ in file.enums.len()..script.enums.len() {
            let id = self.definitions.enums.reserve();
            places
                .enums
                .push(placed(id, self.new_definition(Kind::Enum, id)));
        }
        for _ in &script.classes {
            let id = self.definitions.classes.reserve();
            places
                .classes
                .push(placed(id, self.new_definition(Kind::Class, id)));
        }
        for _ in &script.functions {
            let id = self.definitions.routines.reserve();
            places
                .functions
                .push(placed(id, self.new_definition(Kind::Function, id)));
        }
        places
    }

    /// Makes the value of each variant, and lists it among the enum's `references`.
    fn lay_out_enum(
        &mut self,
        declared: tree::Enum,
        definition: Gc<Definition>,
        references: &mut Vec<Value>,
    ) {
        let variant_count = declared.variants.len() as u32;
        let layout = EnumLayout {
            name: declared.name,
            first: self.definitions.reserve_variants(variant_count),
            variant_count,
            definition,
        };
        for (variant, VariantId(id)) in declared.variants.into_iter().zip(layout.variants()) {
            let value = match variant.payload.is_empty() {
                true => self.new_variant(VariantId(id), &[]),
                false => self.new_definition(Kind::Constructor, id).into(),
            };
            if let View::Constructor(constructor) = value.view() {
                constructor.references.set(definition.into());
            }
            references.push(value);
            self.definitions.variants[id as usize] = Some(VariantLayout {
                definition,
                name: variant.name,
                payload: variant.payload,
                value,
            });
        }
        self.definitions.enums.fill(definition.enum_id().0, layout);
    }
}
