//! What is known of each name that one file declares or uses.

use std::collections::{HashMap, HashSet};
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use super::outside::{Interface, Known, Route};
use super::{LibraryItem, ModuleId};
use crate::syntax::ast::Literal;
use crate::syntax::{Pos, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DeclId(pub u32);

/// What a name stands for, with imports seen through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Decl(DeclId),
    Library(LibraryItem),
    Module(ModuleId),
    StdModule(LibraryItem, &'static str),
}

#[derive(Debug)]
pub struct Decl {
    pub name: Arc<str>,
    pub kind: DeclKind,
    pub span: Span,
    /// How many functions enclose it.
    pub depth: u32,
    /// Numbers its scope within its file. The outermost is 0.
    pub scope: u32,
    /// Code from here on runs only after the declaration has.
    pub ready_at: Pos,
    pub is_pub: bool,
    pub is_assigned: bool,
    /// A function other than its own names it.
    pub is_captured: bool,
    /// A local function, class or enum that is named above its line.
    pub is_used_early: bool,
    /// It came by `*` from `std`, and counts only where its name means nothing else.
    pub yields: bool,
    /// The type that every assignment is checked against.
    pub annotation: Option<Target>,
    /// Its initial value, if that is a literal. A string is a name of its own file.
    pub literal: Option<Literal>,
    /// Set if it is only a copy of another file's declaration.
    pub outside: Option<(Route, Arc<Known>)>,
}

#[derive(Clone, Debug)]
pub enum DeclKind {
    Var,
    Const,
    /// `self`.
    Receiver,
    /// The `r` of `borrow x as r`.
    Borrowed,
    Function(Arc<Signature>),
    Class(Arc<Class>),
    Enum(Arc<Enum>),
    /// Without a target if the import is in error.
    Import(Option<Target>),
}

/// Where a function takes and gives linear values.
#[derive(Debug, Default)]
pub struct Signature {
    /// The linear ones among the parameters that can be passed by position.
    pub linear_positions: HashSet<usize>,
    pub linear_keywords: HashSet<Box<str>>,
    pub gives_linear: bool,
}

impl Signature {
    fn involves_linear_values(&self) -> bool {
        self.gives_linear || !self.linear_positions.is_empty() || !self.linear_keywords.is_empty()
    }
}

#[derive(Debug)]
pub struct Class {
    pub is_linear: bool,
    pub statics: HashMap<Box<str>, Signature>,
}

#[derive(Debug, Default)]
pub struct Enum {
    /// Each name, with its payload count.
    pub variants: Vec<(Arc<str>, usize)>,
    pub indices: HashMap<Arc<str>, usize>,
}

impl DeclKind {
    /// Whether its name is in scope throughout its block.
    pub fn is_item(&self) -> bool {
        matches!(self, Self::Function(_) | Self::Class(_) | Self::Enum(_))
    }

    pub(super) fn involves_linear_values(&self) -> bool {
        match self {
            Self::Function(signature) => signature.involves_linear_values(),
            Self::Class(class) => {
                class.is_linear || (class.statics.values()).any(Signature::involves_linear_values)
            }
            _ => false,
        }
    }

    /// With its article.
    pub(super) fn describe(&self) -> &'static str {
        match self {
            Self::Var => "a variable",
            Self::Const => "a const",
            Self::Receiver => "the method's receiver",
            Self::Borrowed => "a borrowed value",
            Self::Function(_) => "a function",
            Self::Class(_) => "a class",
            Self::Enum(_) => "an enum",
            Self::Import(_) => "an import",
        }
    }
}

#[derive(Debug, Default)]
pub struct Declarations {
    list: Vec<Decl>,
    /// The copies of the shared names that the file spells.
    pub shared: HashMap<Arc<str>, DeclId>,
    /// The modules that it names, by its own numbers for them.
    pub modules: Vec<Arc<Interface>>,
    /// By the address of the interface or description, which the file keeps alive.
    pub(super) module_ids: HashMap<usize, ModuleId>,
    pub(super) copies: HashMap<usize, DeclId>,
    pub(super) has_linear_class: bool,
    /// The names of the enums that have each variant. They need not be in scope.
    pub(super) variant_owners: HashMap<Arc<str>, HashSet<Arc<str>>>,
}

impl Declarations {
    pub fn next_id(&self) -> DeclId {
        DeclId(self.list.len() as u32)
    }

    /// Adds a declaration of the outermost scope, to be refined by the caller.
    pub fn add(&mut self, name: &str, kind: DeclKind, span: Span) -> DeclId {
        let id = self.next_id();
        self.list.push(Decl {
            name: name.into(),
            kind,
            span,
            depth: 0,
            scope: 0,
            ready_at: Pos(0),
            is_pub: false,
            is_assigned: false,
            is_captured: false,
            is_used_early: false,
            yields: false,
            annotation: None,
            literal: None,
            outside: None,
        });
        id
    }

    pub fn iter(&self) -> impl Iterator<Item = (DeclId, &Decl)> {
        (0..).map(DeclId).zip(&self.list)
    }

    /// What the name that this declares stands for.
    pub fn follow(&self, id: DeclId) -> Option<Target> {
        match self[id].kind {
            DeclKind::Import(target) => target,
            _ => Some(Target::Decl(id)),
        }
    }

    pub fn as_enum(&self, id: DeclId) -> Option<&Enum> {
        match &self[id].kind {
            DeclKind::Enum(found) => Some(found),
            _ => None,
        }
    }

    /// The `pub` ones among a file's outermost declarations, the last of each name only.
    pub fn exports(&self, outermost: &[DeclId]) -> Vec<DeclId> {
        let mut seen = HashSet::new();
        let is_exported = |&id: &DeclId| self[id].is_pub && seen.insert(&self[id].name);
        let mut exports: Vec<_> = outermost
            .iter()
            .copied()
            .rev()
            .filter(is_exported)
            .collect();
        exports.reverse();
        exports
    }

    /// Records the variants of the enum, if any, that this name stands for.
    pub(super) fn note_variants(&mut self, id: DeclId) {
        let Some(Target::Decl(target)) = self.follow(id) else {
            return;
        };
        let variants = self
            .as_enum(target)
            .into_iter()
            .flat_map(|found| &found.variants);
        let variants: Vec<Arc<str>> = variants.map(|variant| variant.0.clone()).collect();
        for variant in variants {
            let owner = self[id].name.clone();
            self.variant_owners
                .entry(variant)
                .or_default()
                .insert(owner);
        }
    }
}

impl Index<DeclId> for Declarations {
    type Output = Decl;

    fn index(&self, id: DeclId) -> &Decl {
        &self.list[id.0 as usize]
    }
}

impl IndexMut<DeclId> for Declarations {
    fn index_mut(&mut self, id: DeclId) -> &mut Decl {
        &mut self.list[id.0 as usize]
    }
}
