//! The way from source to a script that can run: check it, lower it, link it, share its names.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::machine::{Fault, Machine, fault_of};
use super::scope::{Binding, Link, Replaced, Scope};
use crate::check::{DeclId, DeclKind, Interface, Library, Route, Target};
use crate::lower::{Stored, lower};
use crate::program::{File, Input, Loader, Mistake, Program, Rejection, Surroundings};
use crate::runtime::{
    self, Catalog, LoadedScript, Numbering, Raised, Stop, Store, Unloaded, Value, Vm,
};
use crate::syntax::{Halt, Watch};
use crate::tree::{Constant, LibraryItem, ModuleId};

/// The size of a script that may run in an engine with no room, as one that makes room must.
const TRIFLE_BYTES: usize = 1024;

/// What checking may take beyond its share of the memory limit, so that a tiny limit allows it.
const SCRATCH_BYTES: usize = 128 * 1024;

/// What a script is loaded for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// It runs next, on the time that is left.
    RunOnce,
    Keep,
}

/// A script that is ready to run.
pub struct Loaded {
    pub script: LoadedScript,
    /// Keeps alive what the script's names meant before, so it should be dropped soon.
    pub replaced: Replaced,
}

/// Why a script was not loaded.
#[derive(Debug)]
pub enum Refusal {
    Mistakes(Vec<Mistake>),
    Stopped(Fault),
}

struct LoadedModule {
    interface: Arc<Interface>,
    id: ModuleId,
    serial: u64,
    exports: Vec<Link>,
}

/// The modules that an engine has loaded, by their paths. It keeps none of them alive.
#[derive(Default)]
pub struct ModuleTable(HashMap<PathBuf, LoadedModule>);

impl ModuleTable {
    fn get(&self, store: &Store, path: &Path) -> Option<&LoadedModule> {
        (self.0.get(path)).filter(|module| store.find_module(module.id, module.serial).is_some())
    }

    fn add(&mut self, store: &Store, module: LoadedModule) {
        if self.0.len() == self.0.capacity() {
            (self.0).retain(|_, it| store.find_module(it.id, it.serial).is_some());
            self.0.reserve(self.0.len());
        }
        self.0.insert(module.interface.path.clone(), module);
    }
}

impl Library for Catalog {
    fn global(&self, name: &str) -> Option<LibraryItem> {
        self.global(name)
    }

    fn helper(&self, name: &str) -> Option<LibraryItem> {
        self.helper(name)
    }

    fn global_names(&self) -> Vec<&'static str> {
        self.global_names()
    }

    fn module(&self, name: &str) -> Option<(LibraryItem, Vec<(&'static str, LibraryItem)>)> {
        self.module(name).cloned()
    }

    fn module_names(&self) -> Vec<&'static str> {
        self.modules.iter().map(|module| module.name).collect()
    }

    fn yields(&self, module: Option<&str>, name: &str) -> bool {
        self.yields(module, name)
    }

    fn is_type(&self, item: LibraryItem) -> bool {
        self.value_of(item).is_some_and(Value::is_type)
    }
}

impl Machine {
    /// Checks a script against what the engine holds, and loads it with the modules that it needs.
    pub fn load(
        &mut self,
        input: &Input,
        loader: &mut dyn Loader,
        purpose: Purpose,
    ) -> Result<Loaded, Refusal> {
        self.head_start = Duration::ZERO;
        self.start_clock().map_err(Refusal::Stopped)?;
        let began = Instant::now();
        let signals = self.vm.signals.clone();
        let asks_to_stop = || signals.asks_to_stop();
        // The estimate is generous, and most of what it counts is gone once the script is loaded.
        let room = self.vm.limits().max_memory.saturating_mul(2);
        let watch = Watch::new(&asks_to_stop, room.saturating_add(SCRATCH_BYTES));
        let loaded = match self.check(input, loader, &watch) {
            Ok(program) => self
                .link(&program, purpose, &watch)
                .map_err(Refusal::Stopped),
            Err(Rejection::Mistakes(mistakes)) => Err(Refusal::Mistakes(mistakes)),
            Err(Rejection::Halted(halt)) => {
                let raised = stop_for(&mut self.vm, halt);
                Err(Refusal::Stopped(fault_of(&mut self.vm, raised)))
            }
        };
        self.stop_clock();
        match &loaded {
            Ok(_) if purpose == Purpose::RunOnce => self.head_start = began.elapsed(),
            Err(Refusal::Stopped(fault)) => self.recover_from(fault),
            _ => {}
        }
        loaded
    }

    fn check(
        &self,
        input: &Input,
        loader: &mut dyn Loader,
        watch: &Watch,
    ) -> Result<Program, Rejection> {
        let (vm, modules) = (&self.vm, &self.modules);
        let surroundings = Surroundings {
            library: vm.catalog(),
            scope: &*self.scope.borrow(),
            loaded_module: &|path| Some(modules.get(vm, path)?.interface.clone()),
            watch,
        };
        Program::build(input, surroundings, loader)
    }

    fn link(
        &mut self,
        program: &Program,
        purpose: Purpose,
        watch: &Watch,
    ) -> Result<Loaded, Fault> {
        let (scope, modules) = (&*self.scope, &mut self.modules);
        let loaded = self.vm.on_behalf_of_host(|vm| {
            let mut linker = Linker {
                vm,
                scope,
                modules,
                keeps_calls: self.keeps_calls,
                watch,
            };
            linker.program(program, purpose)
        });
        loaded.map_err(|raised| fault_of(&mut self.vm, raised))
    }
}

fn stop_for(vm: &mut Vm, halt: Halt) -> Raised {
    match halt {
        Halt::Asked => (vm.check_stop_signals().err()).unwrap_or_else(|| vm.stop(Stop::Interrupt)),
        Halt::OutOfRoom => vm.stop(Stop::Memory),
    }
}

/// Nothing collects until all is linked, so what the program was checked against is still there.
struct Linker<'a> {
    vm: &'a mut Vm,
    scope: &'a RefCell<Scope>,
    modules: &'a mut ModuleTable,
    keeps_calls: bool,
    watch: &'a Watch<'a>,
}

/// Where each declaration of a loaded file is.
struct Links {
    stored: Vec<Stored>,
    numbering: Numbering,
}

impl Links {
    fn of(&self, id: DeclId) -> Link {
        let Stored { global, value } = self.stored[id.0 as usize];
        Link {
            global: global.map(|id| self.numbering.globals[id.index()]),
            enumeration: match value {
                Some(Constant::Enum(id)) => Some(self.numbering.enums[id.index()]),
                _ => None,
            },
        }
    }
}

impl Linker<'_> {
    fn program(&mut self, program: &Program, purpose: Purpose) -> runtime::Result<Loaded> {
        for file in &program.modules {
            let (module, links) = self.file(file)?;
            let exports = file.decls.exports(&file.found.outermost);
            let (id, body) = (module.id(), self.vm.module(module.id()).declared.body);
            let module = LoadedModule {
                interface: file.interface.clone().expect("a module has one"),
                id,
                serial: self.vm.routine(body).source.serial,
                exports: exports.into_iter().map(|id| links.of(id)).collect(),
            };
            self.modules.add(self.vm, module);
        }
        let (script, links) = self.file(&program.script)?;
        let bindings = self.bindings(&program.script, &links);
        if purpose == Purpose::Keep || !self.is_trifle(program, &bindings) {
            self.vm.keep_to_memory_limit()?;
        }
        let mut scope = self.scope.borrow_mut();
        let bind = |binding: Binding| (binding.known.name.clone(), scope.bind(binding));
        let replaced = Replaced(bindings.into_iter().map(bind).collect());
        Ok(Loaded { script, replaced })
    }

    /// Whether it is small, and will leave the engine no more names than it has.
    fn is_trifle(&self, program: &Program, bindings: &[Binding]) -> bool {
        let scope = self.scope.borrow();
        program.modules.is_empty()
            && program.script.source.text.len() <= TRIFLE_BYTES
            && (bindings.iter()).all(|it| scope.binding(&it.known.name).is_some())
    }

    fn module(&self, file: &File, id: ModuleId) -> &LoadedModule {
        let path = &file.decls.modules[id.index()].path;
        (self.modules.get(self.vm, path)).expect("the file was checked against it")
    }

    fn file(&mut self, file: &File) -> runtime::Result<(LoadedScript, Links)> {
        let lowered = lower(file, self.vm.catalog(), self.keeps_calls, self.watch);
        let lowered = lowered.map_err(|halt| stop_for(self.vm, halt))?;
        let scope = self.scope.borrow();
        let (mut globals, mut enums) = (Vec::new(), Vec::new());
        for (_, decl) in file.decls.iter() {
            let binding = |name| {
                scope
                    .binding(name)
                    .expect("the file was checked against it")
            };
            let link = match decl.outside {
                Some((Route::Shared, _)) => binding(&decl.name).own,
                Some((Route::ReferentOf(id), _)) => binding(&file.decls[id].name).referent,
                Some((Route::Export(id, index), _)) => self.module(file, id).exports[index],
                None => continue,
            };
            globals.push(link.global.expect("other files see only globals"));
            enums.extend(
                link.enumeration
                    .filter(|_| matches!(decl.kind, DeclKind::Enum(_))),
            );
        }
        let modules = (0..file.decls.modules.len() as u32).map(ModuleId);
        let unloaded = Unloaded {
            file: file.source.clone(),
            script: lowered.script,
            module: lowered.module,
            globals,
            enums,
            modules: modules.map(|id| self.module(file, id).id).collect(),
            as_module: file.interface.as_ref().map(|_| file.is_stateless()),
        };
        let (script, numbering) = self.vm.load(unloaded)?;
        let stored = lowered.stored;
        Ok((script, Links { stored, numbering }))
    }

    /// What the script's outermost names are to mean, if it shares them.
    fn bindings(&mut self, file: &File, links: &Links) -> Vec<Binding> {
        let shared = &file.found.outermost[..];
        let shared = if file.shares_globals { shared } else { &[] };
        let bind = |(&id, known)| {
            let (own, mut referent, mut module) = (links.of(id), Link::default(), None);
            match file.decls.referent(id) {
                Some(Target::Decl(id)) => referent = links.of(id),
                Some(Target::Module(id)) => {
                    module = Some(Constant::Module(self.module(file, id).id))
                }
                _ => {}
            }
            let objects = own.objects(self.vm).chain(referent.objects(self.vm));
            let objects = objects.chain(module.map(|module| self.vm.constant(module)));
            Binding {
                known,
                own,
                referent,
                _roots: objects.map(|object| self.vm.rooted(object)).collect(),
            }
        };
        let described = shared.iter().zip(file.decls.publish(&file.ast, shared));
        described.map(bind).collect()
    }
}
