//! The names that an engine's scripts and its host share.
//!
//! Every script sees this scope between its own names and the built-ins. A script may declare any
//! of those names again. A `fn` over a `fn` and a `class` over a `class` keep their global, so that
//! older functions see the new one. Otherwise the old global lasts only while old code names it.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use crate::check::{DeclKind, Known, Referent, SharedScope, Target};
use crate::runtime::{Result, Rooted, Value, Vm};
use crate::tree::{Constant, EnumId, GlobalId};

/// Where a declaration is in one engine.
#[derive(Clone, Copy, Default)]
pub struct Link {
    pub global: Option<GlobalId>,
    pub enumeration: Option<EnumId>,
}

impl Link {
    pub fn objects(self, vm: &Vm) -> impl Iterator<Item = Value> + use<> {
        let cell = self.global.map(|id| vm.global(id).cell.into());
        let definition = self.enumeration.map(|id| vm.constant(Constant::Enum(id)));
        cell.into_iter().chain(definition)
    }
}

pub struct Binding {
    pub known: Arc<Known>,
    pub own: Link,
    /// That of [`Known::referent`], if it is a declaration.
    pub referent: Link,
    /// Keeps the links valid, and the module if the referent is one.
    pub _roots: Vec<Rooted>,
}

impl Binding {
    pub fn is_variable(&self) -> bool {
        matches!(self.known.kind, DeclKind::Var)
    }

    /// The type that a variable is annotated with.
    pub fn annotation(&self, vm: &mut Vm) -> Result<Option<Value>> {
        match (&self.known.referent, self.referent.global) {
            (_, Some(global)) => vm.read_global(global).map(Some),
            (&Some(Referent::Library(Target::Library(item))), _) => {
                Ok(Some(vm.constant(Constant::Library(item))))
            }
            _ => Ok(None),
        }
    }
}

/// The names that one script has bound, in order, each with the binding that it replaced.
pub struct Replaced(pub(super) Vec<(Arc<str>, Option<Binding>)>);

#[derive(Default)]
pub struct Scope {
    bindings: HashMap<Arc<str>, Binding>,
    /// The names that stand for an enum with each variant.
    enums_by_variant: HashMap<Arc<str>, BTreeSet<Arc<str>>>,
}

impl Scope {
    #[inline]
    pub fn binding(&self, name: &str) -> Option<&Binding> {
        self.bindings.get(name)
    }

    #[inline]
    pub fn global(&self, name: &str) -> Option<GlobalId> {
        self.binding(name)?.own.global
    }

    /// Returns the binding that it replaces.
    pub(super) fn bind(&mut self, binding: Binding) -> Option<Binding> {
        let name = binding.known.name.clone();
        let old = self.unbind(&name);
        for variant in binding.known.variants() {
            let enums = self.enums_by_variant.entry(variant.clone()).or_default();
            enums.insert(name.clone());
        }
        self.bindings.insert(name, binding);
        old
    }

    fn unbind(&mut self, name: &str) -> Option<Binding> {
        let old = self.bindings.remove(name)?;
        for variant in old.known.variants() {
            let enums = self.enums_by_variant.get_mut(variant);
            if enums.is_some_and(|enums| enums.remove(name) && enums.is_empty()) {
                self.enums_by_variant.remove(variant);
            }
        }
        Some(old)
    }

    /// Declares a name of the host. A function over a function keeps its global, as a `fn` does.
    pub fn declare(&mut self, vm: &mut Vm, name: &str, kind: DeclKind) -> GlobalId {
        let earlier = self.binding(name).map(|it| (&it.known.kind, it.own.global));
        if let (DeclKind::Function(_), Some((DeclKind::Function(_), Some(global)))) =
            (&kind, earlier)
        {
            return global;
        }
        let known = Arc::new(Known::plain(name, kind));
        let global = vm.new_global(known.name.clone(), !matches!(known.kind, DeclKind::Var));
        let cell = vm.global(global).cell;
        self.bind(Binding {
            known,
            own: Link {
                global: Some(global),
                enumeration: None,
            },
            referent: Link::default(),
            _roots: vec![vm.rooted(cell)],
        });
        global
    }

    /// After a script has failed: gives back their meaning to the names that it did not define.
    pub fn withdraw_undefined(&mut self, vm: &Vm, replaced: Replaced) {
        for (name, old) in replaced.0.into_iter().rev() {
            if (self.global(&name)).is_some_and(|id| vm.global(id).cell.get().is_undefined()) {
                self.unbind(&name);
                old.map(|old| self.bind(old));
            }
        }
    }
}

impl SharedScope for Scope {
    fn get(&self, name: &str) -> Option<&Arc<Known>> {
        self.binding(name).map(|binding| &binding.known)
    }

    fn names(&self) -> Vec<&str> {
        let mut names: Vec<_> = self.bindings.keys().map(|name| &**name).collect();
        names.sort_unstable();
        names
    }

    fn enums_with(&self, variant: &str) -> Vec<&str> {
        let names = self.enums_by_variant.get(variant).into_iter().flatten();
        names.map(|name| &**name).collect()
    }
}
