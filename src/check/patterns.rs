//! The names that patterns bind, and the types, variants and consts that they mention.

use std::collections::{HashMap, HashSet};

use super::resolve::Resolver;
use super::scope::some_of;
use super::{DeclId, DeclKind, Target};
use crate::syntax::ast::{Arm, ExprId, ExprKind, Ident, Name, PatternId, PatternKind};
use crate::syntax::{Span, closest, with_stack};

/// Where a pattern stands.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// It must match, and its annotations hold for later assignments.
    Declaration,
    Condition,
    Arm,
    Catch,
}

/// The state of one walk that declares a pattern's names.
#[derive(Default)]
struct Bound {
    is_const: bool,
    /// Alternatives share their declarations.
    decls: HashMap<Name, DeclId>,
    declared: Vec<DeclId>,
    /// The names of the alternative being walked, and of what surrounds it.
    path: Vec<Name>,
    on_path: HashSet<Name>,
}

impl Resolver<'_> {
    /// Checks a pattern and brings its names into scope.
    pub(super) fn bind(&mut self, pattern: PatternId, role: Role) -> Vec<DeclId> {
        let declared = self.declare_pattern(pattern, false);
        self.pattern_names(pattern, role == Role::Declaration);
        declared.iter().for_each(|&id| self.bring_into_scope(id));
        declared
    }

    /// Makes a pattern's declarations, without bringing them into scope.
    pub(super) fn declare_pattern(&mut self, pattern: PatternId, is_const: bool) -> Vec<DeclId> {
        let mut bound = Bound {
            is_const,
            ..Bound::default()
        };
        self.collect(pattern, &mut bound);
        bound.declared
    }

    fn collect(&mut self, id: PatternId, bound: &mut Bound) {
        let pattern = &self.ast[id];
        match &pattern.kind {
            PatternKind::Binding {
                name: Some(name), ..
            } if !self.found.const_patterns.contains(&id) => {
                self.collect_name(*name, bound);
            }
            PatternKind::Either(all) => with_stack(|| self.collect_alternatives(all, bound)),
            _ => with_stack(|| pattern.for_each_child(|child| self.collect(child, bound))),
        }
    }

    fn collect_name(&mut self, id: ExprId, bound: &mut Bound) {
        let Ident { name, span } = self.ast.ident(id);
        if bound.on_path.insert(name) {
            bound.path.push(name);
        } else {
            let message = format!("`{}` is bound twice in this pattern", &self.ast[name]);
            self.error(
                span,
                message,
                "give it another name, and compare the two in a guard",
            );
        }
        if let Some(&decl) = bound.decls.get(&name) {
            return self.refer(id, Target::Decl(decl), true);
        }
        let decl = self.declare(
            id,
            if bound.is_const {
                DeclKind::Const
            } else {
                DeclKind::Var
            },
        );
        bound.decls.insert(name, decl);
        bound.declared.push(decl);
    }

    fn collect_alternatives(&mut self, all: &[PatternId], bound: &mut Bound) {
        let mark = bound.path.len();
        let mut first: Option<Vec<Name>> = None;
        let mut is_reported = false;
        for &alternative in all {
            self.collect(alternative, bound);
            let mut names = bound.path.split_off(mark);
            names.iter().for_each(|name| _ = bound.on_path.remove(name));
            names.sort_unstable();
            let first = first.get_or_insert_with(|| names.clone());
            if !is_reported && *first != names {
                let is_lopsided = |name: &&Name| {
                    first.binary_search(name).is_ok() != names.binary_search(name).is_ok()
                };
                let lopsided = first
                    .iter()
                    .chain(&names)
                    .filter(is_lopsided)
                    .map(|&name| &self.ast[name]);
                let message = format!("only one side of `|` binds {}", some_of(lopsided));
                self.error(
                    self.ast[alternative].span,
                    message,
                    "bind the same names on both sides, or write `_`",
                );
                is_reported = true;
            }
        }
        bound.on_path.extend(first.iter().flatten());
        bound.path.extend(first.into_iter().flatten());
    }

    /// Resolves the types, variants and assignment targets in a pattern.
    pub(super) fn pattern_names(&mut self, id: PatternId, keeps_annotations: bool) {
        let pattern = &self.ast[id];
        match &pattern.kind {
            PatternKind::Binding {
                name,
                annotation: Some(annotation),
            } => {
                let annotation = self.type_name(*annotation);
                if keeps_annotations && let Some(decl) = name.and_then(|name| self.found.decl(name))
                {
                    self.decls[decl].annotation = annotation;
                }
            }
            PatternKind::Target(target) => self.assignment(*target),
            PatternKind::Variant {
                owner,
                name,
                payload,
            } => self.variant(*owner, *name, payload.len(), pattern.span),
            PatternKind::Dict(entries) => {
                for &(key, value) in entries {
                    for &alternative in self.ast.alternatives(&value) {
                        // `{name}` alone spells only a key.
                        if self
                            .plain_name(alternative)
                            .is_some_and(|ident| ident.name != key)
                        {
                            let key = &self.ast[key];
                            self.forbid_type_name(alternative, |name| {
                                format!("`{{{key}: {key}: {name}}}`")
                            });
                        }
                    }
                }
            }
            _ => {}
        }
        let keeps = keeps_annotations && !matches!(pattern.kind, PatternKind::Either(_));
        with_stack(|| pattern.for_each_child(|child| self.pattern_names(child, keeps)));
    }

    fn plain_name(&self, id: PatternId) -> Option<Ident> {
        match self.ast[id].kind {
            PatternKind::Binding {
                name: Some(name),
                annotation: None,
            } => Some(self.ast.ident(name)),
            _ => None,
        }
    }

    /// Reports a pattern that binds the name of a type, and says whether it did.
    fn forbid_type_name(&mut self, id: PatternId, spelling: impl Fn(&str) -> String) -> bool {
        let Some(ident) = self.plain_name(id) else {
            return false;
        };
        let (name, library) = (&self.ast[ident.name], self.unit.library);
        let is_type = match self.peek(name) {
            Some(Target::Decl(id)) => {
                matches!(self.decls[id].kind, DeclKind::Class(_) | DeclKind::Enum(_))
            }
            Some(Target::Library(item)) => {
                let is_global = library.global(name) == Some(item);
                library.is_type(item) && !(is_global && library.yields(None, name))
            }
            _ => false,
        };
        if is_type {
            let message =
                format!("this would match anything and name it `{name}`, not test its type");
            self.error(
                ident.span,
                message,
                format!("to test the type, write {}", spelling(name)),
            );
        }
        is_type
    }

    /// Resolves a name or `module.Name` that must be known before the script runs.
    fn static_name(&mut self, id: ExprId) -> Option<Target> {
        self.expr(id);
        if let ExprKind::Field(owner, _) = self.ast[id].kind
            && let Some(Target::Decl(_) | Target::Library(_)) = self.found.target(owner)
        {
            let message = format!("`{}` is not an imported module", self.last_name(owner));
            self.error(
                self.ast[owner].span,
                message,
                "only a module can stand before the name of a type",
            );
        }
        self.found.target(id)
    }

    fn last_name(&self, id: ExprId) -> &str {
        match self.ast[id].kind {
            ExprKind::Field(_, name) => &self.ast[name.name],
            _ => &self.ast[self.ast.ident(id).name],
        }
    }

    pub(super) fn type_name(&mut self, id: ExprId) -> Option<Target> {
        let target = self.static_name(id)?;
        let may_be_type = match target {
            Target::Decl(decl) => {
                // Assignments in other functions, and instances, look the type up later.
                self.decls[decl].is_captured = true;
                !matches!(self.decls[decl].kind, DeclKind::Function(_))
            }
            Target::Library(item) => self.unit.library.is_type(item),
            Target::Module(_) | Target::StdModule(..) => false,
        };
        if !may_be_type {
            let (name, library) = (self.last_name(id), self.unit.library);
            let is_type = |name: &&str| {
                library
                    .global(name)
                    .is_some_and(|item| library.is_type(item))
            };
            let near = closest(
                if name == "str" { "string" } else { name },
                library.global_names().into_iter().filter(is_type),
            );
            let help = match near {
                Some(near) => format!("did you mean `{near}`?"),
                None => "name a class, an enum, or a built-in type such as `Int`".into(),
            };
            self.error(self.ast[id].span, format!("`{name}` is not a type"), help);
        }
        Some(target)
    }

    fn variant(&mut self, owner: ExprId, name: Ident, count: usize, span: Span) {
        let Some(target) = self.static_name(owner) else {
            return;
        };
        let (owner, text) = (self.last_name(owner), &self.ast[name.name]);
        let found = match target {
            Target::Decl(id) => self.decls.as_enum(id),
            _ => None,
        };
        let Some(found) = found else {
            let help =
                format!("to compare with it, use a guard: `case value if value == {owner}.{text}`");
            return self.error(span, format!("`{owner}` is not an enum"), help);
        };
        let Some(&index) = found.indices.get(text) else {
            let names = || found.variants.iter().map(|variant| &*variant.0);
            let help = match self.may_suggest().then(|| closest(text, names())).flatten() {
                Some(near) => format!("did you mean `{owner}.{near}`?"),
                None if found.variants.is_empty() => "it has no variants".into(),
                None => format!("it has {}", some_of(names())),
            };
            return self.error(
                name.span,
                format!("the enum `{owner}` has no variant `{text}`"),
                help,
            );
        };
        let wanted = found.variants[index].1;
        if wanted != count {
            let plural = if wanted == 1 { "" } else { "s" };
            let message = format!(
                "`{owner}.{text}` holds {wanted} value{plural}, but this pattern has {count}"
            );
            let help = match wanted {
                0 => format!("write `{owner}.{text}`"),
                _ => format!(
                    "write one pattern for each: `{owner}.{text}({})`",
                    vec!["_"; wanted].join(", ")
                ),
            };
            self.error(span, message, help);
        }
    }

    /// Resolves the arms of a `match` or the catches of a `try`.
    pub(super) fn arms(&mut self, arms: &[Arm], role: Role) {
        let mut catch_all: Option<PatternId> = None;
        for arm in arms {
            if let Some(earlier) = catch_all.take() {
                let help = match self.plain_name(earlier) {
                    Some(ident) => format!(
                        "`{}` is not a const, so its arm takes every value; move that arm to the end",
                        &self.ast[ident.name]
                    ),
                    None => {
                        "the `_` arm before it takes every value; move that arm to the end".into()
                    }
                };
                self.error(
                    self.ast[arm.pattern].span,
                    "this arm can never be reached",
                    help,
                );
            }
            for &alternative in self.ast.alternatives(&arm.pattern) {
                if self.takes_everything(alternative, role)
                    && role == Role::Arm
                    && arm.guard.is_none()
                {
                    catch_all = Some(alternative);
                }
            }
            self.scoped(|resolver| {
                resolver.bind(arm.pattern, role);
                arm.guard.into_iter().for_each(|guard| resolver.expr(guard));
                resolver.expr(arm.body);
            });
        }
    }

    /// Decides what a whole arm that is a name means. True if it is meant to match anything.
    fn takes_everything(&mut self, id: PatternId, role: Role) -> bool {
        let PatternKind::Binding {
            name,
            annotation: None,
        } = self.ast[id].kind
        else {
            return false;
        };
        let Some(name) = name else { return true };
        let ident = self.ast.ident(name);
        let text = &self.ast[ident.name];
        // A name that is a mistake is taken to compare, so that no second error follows from it.
        if self.forbid_type_name(id, |name| format!("`_: {name}`")) {
            self.found.const_patterns.insert(id);
            return false;
        }
        if role != Role::Arm {
            return false;
        }
        let target = self.peek(text);
        let is_const = matches!(target, Some(Target::Decl(id)) if matches!(self.decls[id].kind, DeclKind::Const));
        let is_failed_import = target.is_none() && self.lookup(text).is_some();
        if is_const || is_failed_import {
            self.found.const_patterns.insert(id);
            self.name(name);
            return false;
        }
        if let Some(owner) = self.owner_of_variant(text) {
            let message =
                format!("this would match anything and name it `{text}`, not test for the variant");
            self.error(ident.span, message, format!("write `{owner}.{text}`"));
            self.found.const_patterns.insert(id);
            return false;
        }
        !self.is_doubtful(ident)
    }
}
