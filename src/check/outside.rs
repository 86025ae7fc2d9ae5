//! How a file refers to what lies outside it: the built-ins, shared names, and other modules.
//!
//! A file is checked against descriptions of those, and copies the ones that it uses among its own
//! declarations. So a checked file holds nothing of another's tree, and nothing of an engine. Each
//! copy keeps the [`Route`] by which loading finds the real thing.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::sync::Arc;

use super::{DeclId, DeclKind, Declarations, LibraryItem, ModuleId, Target, Unit};
use crate::syntax::Span;
use crate::syntax::ast::{Ast, Literal};

/// What the front end needs to know of the built-ins.
pub trait Library {
    /// The built-in that is in scope everywhere under this name.
    fn global(&self, name: &str) -> Option<LibraryItem>;
    /// A built-in that only lowering calls.
    fn helper(&self, name: &str) -> Option<LibraryItem>;
    /// Every name that [`Library::global`] knows, for suggestions.
    fn global_names(&self) -> Vec<&'static str>;
    /// The module `std::name` as a value, and its items.
    fn module(&self, name: &str) -> Option<(LibraryItem, Vec<(&'static str, LibraryItem)>)>;
    /// Every name that [`Library::module`] knows.
    fn module_names(&self) -> Vec<&'static str>;
    /// Whether a global, or an item of this module that arrives by `*`, yields to every other name.
    fn yields(&self, module: Option<&str>, name: &str) -> bool;
    /// Whether the item is a type value, such as `Int` or `ValueError`.
    fn is_type(&self, item: LibraryItem) -> bool;
}

/// The scope between each script's own names and the built-ins.
pub trait SharedScope {
    fn get(&self, name: &str) -> Option<&Arc<Known>>;
    /// Every name that [`SharedScope::get`] knows, for suggestions.
    fn names(&self) -> Vec<&str>;
    /// The names that stand for an enum with this variant.
    fn enums_with(&self, variant: &str) -> Vec<&str>;
}

/// What other files know of a declaration of the outermost scope.
#[derive(Debug)]
pub struct Known {
    pub name: Arc<str>,
    /// An import's target is left out of it.
    pub kind: DeclKind,
    /// What an import stands for, or the type that a variable is annotated with.
    pub referent: Option<Referent>,
    pub is_assigned: bool,
    /// Its initial value, if that is a literal, and the text of one that is a string.
    pub literal: Option<(Literal, Box<str>)>,
}

/// A [`Target`] that holds in any file.
#[derive(Debug)]
pub enum Referent {
    Decl(Arc<Known>),
    Module(Arc<Interface>),
    /// A built-in or a `std` module.
    Library(Target),
}

impl Known {
    /// A declaration that the embedding program makes.
    pub fn plain(name: &str, kind: DeclKind) -> Known {
        Known {
            name: name.into(),
            kind,
            referent: None,
            is_assigned: false,
            literal: None,
        }
    }

    /// The names of the variants of the enum, if any, that it stands for.
    pub fn variants(&self) -> impl Iterator<Item = &Arc<str>> {
        let kind = match (&self.kind, &self.referent) {
            (DeclKind::Import(_), Some(Referent::Decl(target))) => &target.kind,
            (own, _) => own,
        };
        let variants = match kind {
            DeclKind::Enum(declared) => &declared.variants[..],
            _ => &[],
        };
        variants.iter().map(|variant| &variant.0)
    }
}

/// What importers can see of a module.
#[derive(Debug)]
pub struct Interface {
    pub name: Box<str>,
    /// The one spelling of its file's path.
    pub path: PathBuf,
    /// In source order.
    pub exports: Vec<Arc<Known>>,
    pub(super) public: HashMap<Arc<str>, usize>,
    pub(super) private: HashSet<Arc<str>>,
}

/// How a file came by a declaration of another's.
#[derive(Clone, Copy, Debug)]
pub enum Route {
    /// By its name in the shared scope.
    Shared,
    /// As the referent of this shared declaration.
    ReferentOf(DeclId),
    /// By its index among a module's exports.
    Export(ModuleId, usize),
}

impl Declarations {
    /// The file's own number for a module.
    pub fn add_module(&mut self, interface: &Arc<Interface>) -> ModuleId {
        let next = ModuleId(self.modules.len() as u32);
        let id = (self.module_ids.entry(Arc::as_ptr(interface) as usize)).or_insert(next);
        self.modules
            .extend((*id == next).then(|| interface.clone()));
        *id
    }

    /// Copies each shared name that the file spells, and each enum that has a variant so spelled.
    pub(super) fn copy_shared(
        &mut self,
        &Unit {
            ast, scope, watch, ..
        }: &Unit,
    ) {
        for spelled in ast.names.iter().take_while(|_| watch.allows_step()) {
            for name in scope.enums_with(spelled).into_iter().chain([&**spelled]) {
                if let Some(known) = scope.get(name) {
                    let id = self.copy(known, Route::Shared);
                    self.shared.insert(known.name.clone(), id);
                }
            }
        }
    }

    pub(super) fn copy_export(&mut self, module: ModuleId, index: usize) -> Target {
        let known = self.modules[module.index()].exports[index].clone();
        Target::Decl(self.copy(&known, Route::Export(module, index)))
    }

    /// One declaration has one copy however it is reached, so that it is the same enum or class.
    fn copy(&mut self, known: &Arc<Known>, route: Route) -> DeclId {
        let key = Arc::as_ptr(known) as usize;
        let id = self.copies.get(&key).copied().unwrap_or_else(|| {
            self.has_linear_class |= known.kind.involves_linear_values();
            let id = self.add(&known.name, known.kind.clone(), Span::default());
            self[id].outside = Some((route, known.clone()));
            self.copies.insert(key, id);
            id
        });
        // Only a shared name can be assigned, or can be an import.
        if matches!(route, Route::Shared) && !self.shared.contains_key(&known.name) {
            self[id].outside = Some((route, known.clone()));
            let target = known.referent.as_ref().map(|referent| match referent {
                Referent::Decl(it) => Target::Decl(self.copy(it, Route::ReferentOf(id))),
                Referent::Module(interface) => Target::Module(self.add_module(interface)),
                &Referent::Library(target) => target,
            });
            match known.kind {
                DeclKind::Import(_) => self[id].kind = DeclKind::Import(target),
                _ => self[id].annotation = target,
            }
            self.note_variants(id);
        }
        id
    }

    /// Describes declarations of the outermost scope for other files.
    pub fn publish(&self, ast: &Ast, ids: &[DeclId]) -> Vec<Arc<Known>> {
        let mut made = HashMap::new();
        let describe = |&id| self.describe(ast, id, &mut made);
        ids.iter().map(describe).collect()
    }

    fn describe(
        &self,
        ast: &Ast,
        id: DeclId,
        made: &mut HashMap<DeclId, Arc<Known>>,
    ) -> Arc<Known> {
        let decl = &self[id];
        if let Some(known) = made.get(&id).or(decl.outside.as_ref().map(|it| &it.1)) {
            return known.clone();
        }
        let referent = self.referent(id).map(|target| match target {
            // Variables that hold each other's types must not form a chain.
            Target::Decl(it) if !self[it].kind.is_item() && decl.annotation.is_some() => {
                Referent::Decl(Known::plain(&self[it].name, self[it].kind.clone()).into())
            }
            Target::Decl(it) => Referent::Decl(self.describe(ast, it, made)),
            Target::Module(module) => Referent::Module(self.modules[module.index()].clone()),
            Target::Library(_) | Target::StdModule(..) => Referent::Library(target),
        });
        let with_text = |literal| match literal {
            Literal::Str(text) => (literal, ast[text].into()),
            _ => (literal, Box::default()),
        };
        let known = Arc::new(Known {
            name: decl.name.clone(),
            kind: match &decl.kind {
                DeclKind::Import(_) => DeclKind::Import(None),
                kind => kind.clone(),
            },
            referent,
            is_assigned: decl.is_assigned,
            literal: decl.literal.map(with_text),
        });
        made.insert(id, known.clone());
        known
    }

    /// What [`Known::referent`] describes.
    pub fn referent(&self, id: DeclId) -> Option<Target> {
        match self[id].kind {
            DeclKind::Import(target) => target,
            _ => self[id].annotation,
        }
    }

    /// What importers can see of the module that has these outermost declarations.
    pub fn interface(
        &self,
        ast: &Ast,
        outermost: &[DeclId],
        name: &str,
        path: PathBuf,
    ) -> Interface {
        let exports = self.publish(ast, &self.exports(outermost));
        let public = exports.iter().map(|known| known.name.clone()).zip(0..);
        let all = outermost.iter().map(|&id| &self[id]);
        let private = all.filter(|decl| !decl.is_pub);
        Interface {
            name: name.into(),
            path,
            public: public.collect(),
            private: private.map(|decl| decl.name.clone()).collect(),
            exports,
        }
    }
}
