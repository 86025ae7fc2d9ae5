//! Looking names up, and saying what was meant when one is not found.

use std::sync::Arc;

use super::resolve::Resolver;
use super::{DeclId, DeclKind, LibraryItem, Reference, Target};
use crate::syntax::ast::{ExprId, Ident};
use crate::syntax::{Span, closest, foreign_word};

/// Each suggestion looks at every name in scope, so only this many errors get one.
const MOST_SUGGESTIONS: usize = 20;

#[derive(Clone, Copy)]
pub(super) enum Binding {
    Decl(DeclId),
    Builtin(LibraryItem),
}

/// The first few of these names, quoted, for a message.
pub(super) fn some_of(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    const MOST: usize = 8;
    let mut names = names.into_iter();
    let shown: Vec<_> = names
        .by_ref()
        .take(MOST)
        .map(|name| format!("`{}`", name.as_ref()))
        .collect();
    match (names.count(), shown.split_last()) {
        (0, Some((last, others))) if !others.is_empty() => {
            format!("{} and {last}", others.join(", "))
        }
        (0, _) => shown.concat(),
        (more, _) => format!("{} and {more} more", shown.join(", ")),
    }
}

impl Resolver<'_> {
    /// Runs `inside` in a new scope.
    pub(super) fn scoped(&mut self, inside: impl FnOnce(&mut Self)) {
        self.scope_count += 1;
        let outer = std::mem::replace(&mut self.scope, self.scope_count);
        let mark = self.visible_order.len();
        inside(self);
        for id in self.visible_order.drain(mark..) {
            self.visible
                .get_mut(&self.decls[id].name)
                .and_then(Vec::pop);
        }
        self.scope = outer;
    }

    pub(super) fn add_decl(&mut self, name: &str, kind: DeclKind, span: Span) -> DeclId {
        let id = self.decls.add(name, kind, span);
        self.decls[id].depth = self.depth;
        self.decls[id].scope = self.scope;
        id
    }

    /// Makes the declaration that the name `id` spells.
    pub(super) fn declare(&mut self, id: ExprId, kind: DeclKind) -> DeclId {
        let Ident { name, span } = self.ast.ident(id);
        let decl = self.add_decl(&self.ast[name], kind, span);
        self.refer(id, Target::Decl(decl), true);
        decl
    }

    pub(super) fn refer(&mut self, id: ExprId, target: Target, is_sure: bool) {
        self.found.references[id.0 as usize] = Some(Reference { target, is_sure });
    }

    /// The function, class or enum of the current block that has the same name as `id`.
    pub(super) fn rival(&self, id: DeclId) -> Option<DeclId> {
        let rival = *self.visible.get(&self.decls[id].name)?.last()?;
        (self.decls[rival].kind.is_item() && self.decls[rival].scope == self.scope).then_some(rival)
    }

    pub(super) fn bring_into_scope(&mut self, id: DeclId) {
        if let Some(rival) = self.rival(id) {
            let (new, old) = (&self.decls[id], &self.decls[rival]);
            let later = if new.span.start > old.span.start {
                new.span
            } else {
                old.span
            };
            let message = format!("`{}` is declared twice in this block", new.name);
            let help = format!(
                "the name of {} holds throughout its block: rename one of them",
                old.kind.describe()
            );
            self.error(later, message, help);
        }
        self.visible
            .entry(self.decls[id].name.clone())
            .or_default()
            .push(id);
        self.visible_order.push(id);
        // Later scripts go by the last of each name.
        let is_meant =
            || matches!(self.lookup(&self.decls[id].name), Some(Binding::Decl(it)) if it == id);
        if self.scope == 0 && (!self.decls[id].yields || is_meant()) {
            self.found.outermost.push(id);
        }
    }

    /// The name of an enum in scope that has this variant.
    pub(super) fn owner_of_variant(&self, variant: &str) -> Option<Arc<str>> {
        let has_it = |owner: &&Arc<str>| match self.peek(owner) {
            Some(Target::Decl(id)) => self
                .decls
                .as_enum(id)
                .is_some_and(|found| found.indices.contains_key(variant)),
            _ => false,
        };
        self.decls
            .variant_owners
            .get(variant)?
            .iter()
            .filter(has_it)
            .min()
            .cloned()
    }

    pub(super) fn lookup(&self, name: &str) -> Option<Binding> {
        let above = self.visible.get(name).map_or(&[][..], Vec::as_slice);
        let is_firm = |&id: &DeclId| !self.decls[id].yields;
        if let Some(id) = above.iter().copied().rfind(is_firm) {
            return Some(Binding::Decl(id));
        }
        let below = self.below.get(name).filter(|_| self.depth > 0).copied();
        let (shared, library) = (self.decls.shared.get(name).copied(), self.unit.library);
        let outside = || match shared {
            Some(id) => Some(Binding::Decl(id)),
            None => library.global(name).map(Binding::Builtin),
        };
        match below.filter(is_firm) {
            // In `var max = rows.map(|row| max(row))` the lambda means the built-in.
            Some(id) if self.decls[id].ready_at == self.initialiser_end => outside()
                .filter(|_| shared.is_some() || !library.yields(None, name))
                .or(Some(Binding::Decl(id))),
            Some(id) => Some(Binding::Decl(id)),
            None => outside().or(above.last().copied().or(below).map(Binding::Decl)),
        }
    }

    /// What a name stands for, without counting as a use of it.
    pub(super) fn peek(&self, name: &str) -> Option<Target> {
        match self.lookup(name)? {
            Binding::Decl(id) => self.decls.follow(id),
            Binding::Builtin(item) => Some(Target::Library(item)),
        }
    }

    /// Resolves the use of a name, and gives the declaration in scope.
    pub(super) fn name(&mut self, id: ExprId) -> Option<Binding> {
        let ident = self.ast.ident(id);
        let binding = self.lookup(&self.ast[ident.name]);
        match binding {
            Some(Binding::Decl(decl)) => self.use_decl(id, decl),
            Some(Binding::Builtin(item)) => self.refer(id, Target::Library(item), true),
            None => self.unknown_name(ident, false),
        }
        binding
    }

    fn use_decl(&mut self, id: ExprId, used: DeclId) {
        let at = self.ast[id].span.start;
        let decl = &mut self.decls[used];
        decl.is_captured |= decl.depth != self.depth;
        let is_hoisted = matches!(decl.kind, DeclKind::Function(_) | DeclKind::Enum(_));
        let is_sure = if decl.outside.is_some() {
            false
        } else if decl.scope != 0 {
            decl.is_used_early |= at < decl.ready_at;
            !decl.is_used_early
        } else if is_hoisted {
            if !self.in_hoisted_function && matches!(decl.kind, DeclKind::Function(_)) {
                self.first_mention = self.first_mention.min(at);
            }
            true
        } else if self.in_hoisted_function {
            self.undecided.push((id, decl.ready_at));
            false
        } else {
            decl.ready_at <= at
        };
        if let Some(target) = self.decls.follow(used) {
            self.refer(id, target, is_sure);
        }
    }

    pub(super) fn may_suggest(&self) -> bool {
        self.errors.len() < MOST_SUGGESTIONS
    }

    /// Whether code that is in error may have declared this name.
    pub(super) fn is_doubtful(&self, ident: Ident) -> bool {
        self.has_unknown_names || self.ast.doubtful.contains(&ident.name)
    }

    pub(super) fn unknown_name(&mut self, ident: Ident, is_assigned: bool) {
        if self.is_doubtful(ident) {
            return;
        }
        let name = &self.ast[ident.name];
        if name == "self" {
            let help =
                "it exists in a class's methods, but not in its static functions or defaults";
            return self.error(ident.span, "there is no `self` here", help);
        }
        if self.below.contains_key(name) {
            let help = "move the declaration up; only a function can name a variable that is declared further down";
            return self.error(
                ident.span,
                format!("`{name}` is used before it is declared"),
                help,
            );
        }
        let help = self
            .may_suggest()
            .then(|| self.suggestion(name, is_assigned))
            .flatten();
        let help = help.unwrap_or_else(|| format!("declare it first: `var {name} = …;`"));
        self.error(
            ident.span,
            format!("cannot find `{name}` in this scope"),
            help,
        );
    }

    fn suggestion(&self, name: &str, is_assigned: bool) -> Option<String> {
        let (ast, library) = (self.ast, self.unit.library);
        if let Some((class, members)) = self.class
            && let Some(member) = members.iter().find(|member| &ast[member.name.name] == name)
        {
            use crate::syntax::ast::MemberKind::{Const, Field, Function};
            let owner = match &member.kind {
                Field { .. } => "self",
                Function(function) if function.receiver.is_some() => "self",
                Function(_) | Const { .. } => &ast[class],
            };
            return Some(format!(
                "a member is reached through its owner: `{owner}.{name}`"
            ));
        }
        if self.visible.contains_key(name) {
            return Some(format!(
                "the `{name}` above ended with its block: declare it outside that block"
            ));
        }
        if !is_assigned {
            if let Some(owner) = self.owner_of_variant(name) {
                return Some(format!(
                    "a variant is written with its enum: `{owner}.{name}`"
                ));
            }
            for module in library.module_names() {
                if module == name && name != "string" {
                    return Some(format!("import it with `use std::{name};`"));
                }
                if name.len() > 1 && library.module(module)?.1.iter().any(|item| item.0 == name) {
                    return Some(format!("import it with `use std::{module}::{name};`"));
                }
            }
            if let Some(help) = foreign_word(name) {
                return Some(help.into());
            }
        }
        let visible = self
            .visible
            .iter()
            .filter(|entry| !entry.1.is_empty())
            .map(|entry| entry.0);
        let below = self.below.keys().filter(|_| self.depth > 0);
        let declared = (visible.chain(below).map(|name| &**name)).chain(self.unit.scope.names());
        let builtins = if is_assigned {
            Vec::new()
        } else {
            library.global_names()
        };
        let near = closest(name, declared).or_else(|| closest(name, builtins))?;
        Some(format!("did you mean `{near}`?"))
    }
}
