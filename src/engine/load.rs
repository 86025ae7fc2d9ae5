//! The way from source to a script that can run: check it, lower it, link it, share its names.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::machine::{Fault, Machine};
use super::scope::{Binding, Link, Replaced, Scope};
use crate::check::{DeclId, DeclKind, Interface, Library, Route, Target};
use crate::lower::{Stored, lower};
use crate::program::{File, Input, Loader, Mistake, Program, Surroundings};
use crate::runtime::{self, Catalog, LoadedScript, Numbering, Store, Unloaded, Value, Vm};
use crate::tree::{Constant, LibraryItem, ModuleId};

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

    fn global_names(&self) -> Vec<&'static str> {
        self.global_names()
    }

    fn module(&self, name: &str) -> Option<(LibraryItem, Vec<(&'static str, LibraryItem)>)> {
        self.module(name).cloned()
    }

    fn module_names(&self) -> Vec<&'static str> {
        self.modules.iter().map(|module| module.name).collect()
    }

    fn is_type(&self, item: LibraryItem) -> bool {
        self.value_of(item).is_some_and(Value::is_type)
    }
}

impl Machine {
    /// Checks a script against what the engine holds, and loads it with the modules that it needs.
    pub fn load(&mut self, input: &Input, loader: &mut dyn Loader) -> Result<Loaded, Refusal> {
        let program = self.check(input, loader).map_err(Refusal::Mistakes)?;
        let mut linker = Linker {
            vm: &mut self.vm,
            scope: &mut self.scope.borrow_mut(),
            modules: &mut self.modules,
        };
        let loaded = linker.program(&program);
        loaded.map_err(|raised| Refusal::Stopped(super::machine::fault_of(&mut self.vm, raised)))
    }

    fn check(&self, input: &Input, loader: &mut dyn Loader) -> Result<Program, Vec<Mistake>> {
        let (vm, modules) = (&self.vm, &self.modules);
        let surroundings = Surroundings {
            library: vm.catalog(),
            scope: &*self.scope.borrow(),
            loaded_module: &|path| Some(modules.get(vm, path)?.interface.clone()),
        };
        Program::build(input, surroundings, loader)
    }
}

/// Nothing collects while it works, so what the program was checked against is all still there.
struct Linker<'a> {
    vm: &'a mut Vm,
    scope: &'a mut Scope,
    modules: &'a mut ModuleTable,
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
    fn program(&mut self, program: &Program) -> runtime::Result<Loaded> {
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
        let replaced = self.share(&program.script, &links);
        Ok(Loaded { script, replaced })
    }

    fn module(&self, file: &File, id: ModuleId) -> &LoadedModule {
        let path = &file.decls.modules[id.index()].path;
        (self.modules.get(self.vm, path)).expect("the file was checked against it")
    }

    fn file(&mut self, file: &File) -> runtime::Result<(LoadedScript, Links)> {
        let lowered = lower(file, self.vm.catalog());
        let (mut globals, mut enums) = (Vec::new(), Vec::new());
        for (_, decl) in file.decls.iter() {
            let binding = |name| {
                self.scope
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

    /// Binds the script's outermost names, if it shares them.
    fn share(&mut self, file: &File, links: &Links) -> Replaced {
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
            let binding = Binding {
                known,
                own,
                referent,
                _roots: objects.map(|object| self.vm.rooted(object)).collect(),
            };
            (file.decls[id].name.clone(), self.scope.bind(binding))
        };
        let described = shared.iter().zip(file.decls.publish(&file.ast, shared));
        Replaced(described.map(bind).collect())
    }
}
