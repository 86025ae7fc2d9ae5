//! Finding the file that a `use` names, and declaring what it imports.

use std::path::{Component, Path, PathBuf};

use super::resolve::Resolver;
use super::{DeclId, DeclKind, ModuleId, Target};
use crate::syntax::ast::{Ast, Ident, Import};
use crate::syntax::{Diagnostic, Span, closest, foreign_word};

/// Where an import comes from. `File` names a module: by its path, and then by its id.
#[derive(Clone, Copy, Debug)]
pub enum Origin<File = ModuleId> {
    Std,
    /// The import binds the module itself.
    Whole(File),
    /// It binds one or all of the module's items.
    Inside(File),
    /// The reason has been reported.
    Failed,
}

/// Removes each `.`, and each `..` that follows a folder's name.
pub fn normalise(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if plain.file_name().is_some() => _ = plain.pop(),
            _ => plain.push(part),
        }
    }
    plain
}

/// Finds the file for an import that is written in `folder`.
pub fn locate(
    ast: &Ast,
    import: &Import,
    folder: &Path,
    exists: &mut dyn FnMut(&Path) -> bool,
) -> Result<Origin<PathBuf>, Diagnostic> {
    let segments: Vec<&str> = import
        .path
        .iter()
        .chain(&import.item)
        .map(|part| &ast[part.name])
        .collect();
    if import.supers == 0 && !import.path.is_empty() && segments[0] == "std" {
        return Ok(Origin::Std);
    }
    let file = |segments: &[&str]| {
        let mut path = folder.to_owned();
        path.extend(std::iter::repeat_n("..", import.supers).chain(segments.iter().copied()));
        normalise(&path).with_extension("rustleaf")
    };
    let whole = import.item.map(|_| file(&segments));
    let outer = (!import.path.is_empty()).then(|| file(&segments[..import.path.len()]));
    let mut candidates = [(whole, true), (outer, false)];
    if import.is_listed {
        candidates.reverse();
    }
    let mut tried = Vec::new();
    for (path, is_whole) in candidates {
        match path {
            Some(path) if exists(&path) => {
                return Ok(if is_whole {
                    Origin::Whole(path)
                } else {
                    Origin::Inside(path)
                });
            }
            Some(path) if !(import.is_listed && is_whole) => {
                tried.push(format!("`{}`", path.display()))
            }
            _ => {}
        }
    }
    let named = if import.is_listed {
        &segments[..import.path.len()]
    } else {
        &segments
    };
    let message = format!("cannot find a module for `{}`", named.join("::"));
    let help = match segments[0] {
        "crate" | "self" => format!(
            "a path starts at this file's folder: leave out `{}::`",
            segments[0]
        ),
        "std" => "name one of its modules, as in `use std::math;`".into(),
        _ => format!("there is no file {}", tried.join(" or ")),
    };
    Err(Diagnostic::new(message, import.span).with_help(help))
}

impl Resolver<'_> {
    /// Makes the declarations of one import, without bringing them into scope.
    pub(super) fn declare_import(&mut self, index: usize) -> Vec<DeclId> {
        let ast = self.ast;
        let import = &ast.imports[index];
        let owner = match (self.unit.origins[index], &import.path[..]) {
            (Origin::Whole(module) | Origin::Inside(module), _) => Some(Target::Module(module)),
            (Origin::Std, [_]) => match import.item {
                Some(name) => self.std_module(name),
                None => {
                    self.error(
                        import.span,
                        "`std` cannot be imported whole",
                        "name a module: `use std::math;`",
                    );
                    None
                }
            },
            (Origin::Std, [_, name]) => self.std_module(*name),
            (Origin::Std, _) => {
                self.error(
                    import.span,
                    "this path is too long",
                    "write `use std::module::item;`",
                );
                None
            }
            (Origin::Failed, _) => None,
        };
        let is_whole = matches!(
            (self.unit.origins[index], &import.path[..]),
            (Origin::Whole(_), _) | (Origin::Std, [_])
        );
        let Some(item) = import.item else {
            self.has_unknown_names |= owner.is_none();
            let items = owner.map(|owner| self.items(owner)).unwrap_or_default();
            let declare = |(name, target): (String, _)| {
                let id = self.add_import(&name, Some(target), import.span, import);
                self.decls[id].yields = matches!(owner, Some(Target::StdModule(_, module))
                    if self.unit.library.yields(Some(module), &name));
                id
            };
            return items.into_iter().map(declare).collect();
        };
        let target = if is_whole {
            owner
        } else {
            owner.and_then(|owner| self.item_of(owner, item))
        };
        let name = import.alias.unwrap_or(item);
        vec![self.add_import(&ast[name.name], target, name.span, import)]
    }

    fn add_import(
        &mut self,
        name: &str,
        target: Option<Target>,
        span: Span,
        import: &Import,
    ) -> DeclId {
        let id = self.add_decl(name, DeclKind::Import(target), span);
        self.decls[id].ready_at = import.span.end;
        self.decls.note_variants(id);
        id
    }

    fn std_module(&mut self, name: Ident) -> Option<Target> {
        let (text, library) = (&self.ast[name.name], self.unit.library);
        let names = library.module_names();
        if let Some(&known) = names.iter().find(|&&known| known == text) {
            return library
                .module(known)
                .map(|(item, _)| Target::StdModule(item, known));
        }
        let help = match closest(text, names.iter().copied()) {
            Some(near) => format!("did you mean `std::{near}`?"),
            None => format!("its modules are {}", names.join(", ")),
        };
        self.error(name.span, format!("`std` has no module `{text}`"), help);
        None
    }

    fn items(&mut self, module: Target) -> Vec<(String, Target)> {
        match module {
            Target::Module(id) => {
                let interface = self.decls.modules[id.index()].clone();
                let exports = interface.exports.iter().enumerate();
                exports
                    .map(|(index, it)| (it.name.to_string(), self.decls.copy_export(id, index)))
                    .collect()
            }
            Target::StdModule(_, name) => {
                let items = self
                    .unit
                    .library
                    .module(name)
                    .into_iter()
                    .flat_map(|found| found.1);
                items
                    .map(|(name, item)| (name.into(), Target::Library(item)))
                    .collect()
            }
            _ => Vec::new(),
        }
    }

    /// Finds an item of a module, or reports why it cannot be had.
    pub(super) fn item_of(&mut self, module: Target, name: Ident) -> Option<Target> {
        let text = &self.ast[name.name];
        let module_name = match module {
            Target::Module(id) => {
                let interface = &self.decls.modules[id.index()];
                if let Some(&found) = interface.public.get(text) {
                    return Some(self.decls.copy_export(id, found));
                }
                if interface.private.contains(text) {
                    let message = format!("`{text}` is private to the module `{}`", interface.name);
                    self.error(
                        name.span,
                        message,
                        "only what that module declares with `pub` can be imported",
                    );
                    return None;
                }
                interface.name.to_string()
            }
            Target::StdModule(_, module) => {
                let (_, items) = self.unit.library.module(module)?;
                if let Some(&(_, item)) = items.iter().find(|item| item.0 == text) {
                    return Some(Target::Library(item));
                }
                format!("std::{module}")
            }
            _ => return None,
        };
        let items = if self.may_suggest() {
            self.items(module)
        } else {
            Vec::new()
        };
        let names = || items.iter().map(|item| item.0.as_str());
        let help = match closest(text, names()) {
            _ if self.unit.library.global(text).is_some() => {
                format!("`{text}` is built in, and needs no import")
            }
            Some(near) => format!("did you mean `{near}`?"),
            None if items.is_empty() => "declare it there with `pub`".into(),
            None => match foreign_word(text).filter(|_| module_name.starts_with("std::")) {
                Some(advice) => advice.into(),
                None => format!("it has {}", super::scope::some_of(names())),
            },
        };
        self.error(
            name.span,
            format!("the module `{module_name}` has no item `{text}`"),
            help,
        );
        None
    }
}
