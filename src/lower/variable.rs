//! Where each variable lives, and the code that declares, reads and assigns it.

use super::Lowerer;
use super::builder::{SlotKind, constant, is_inert, local};
use crate::check::{DeclId, Reference, Target};
use crate::syntax::Pos;
use crate::syntax::ast::ExprId;
use crate::tree::{Constant, Expr, ExprKind, GlobalId, Slot, StmtKind};

/// Where a declaration's value is, unless it is a plain local.
#[derive(Clone, Copy, Default)]
pub struct Stored {
    pub global: Option<GlobalId>,
    /// Its value from its declaration on, if that is known and never changes.
    pub value: Option<Constant>,
}

impl Lowerer<'_> {
    pub(super) fn stored(&self, id: DeclId) -> Stored {
        self.stored[id.0 as usize]
    }

    /// The declaration that a name in a checked file declares or assigns.
    pub(super) fn decl_of(&self, name: ExprId) -> DeclId {
        self.found.decl(name).expect("the checker resolved it")
    }

    pub(super) fn is_cell(&self, id: DeclId) -> bool {
        let decl = &self.decls[id];
        self.stored(id).global.is_none()
            && (decl.is_used_early || (decl.is_captured && decl.is_assigned))
    }

    /// Whether its value is simply the content of its slot.
    pub(super) fn is_plain(&self, id: DeclId) -> bool {
        let Stored { global, value } = self.stored(id);
        global.is_none() && value.is_none() && !self.is_cell(id)
    }

    /// The slot of a local; for a global, where its value waits while a pattern is matched.
    pub(super) fn slot_of(&mut self, id: DeclId) -> Slot {
        let kind = if self.decls[id].is_assigned {
            SlotKind::Changing
        } else {
            SlotKind::Steady
        };
        *self.slots[id.0 as usize].get_or_insert_with(|| {
            let slot = self.code.slot(kind);
            self.code.names.push((slot, self.decls[id].name.clone()));
            slot
        })
    }

    /// What a local's slot or capture holds: its cell, if it has one.
    pub(super) fn holder(&mut self, id: DeclId, pos: Pos) -> Expr {
        if self.function.own_name == Some(id) {
            return local(Slot(0), pos);
        }
        if self.decls[id].depth == self.function.depth {
            return local(self.slot_of(id), pos);
        }
        let captures = &mut self.function.captures;
        let index = self.function.capture_indices.entry(id).or_insert_with(|| {
            captures.push(id);
            captures.len() as u32 - 1
        });
        Expr::new(ExprKind::Capture(*index), pos)
    }

    pub(super) fn known_value(&self, reference: Reference) -> Option<Constant> {
        match reference.target {
            Target::Library(item) | Target::StdModule(item, _) => Some(Constant::Library(item)),
            Target::Module(module) => Some(Constant::Module(module)),
            Target::Decl(id) => match self.stored(id) {
                Stored {
                    global: Some(_),
                    value,
                } => value.filter(|_| reference.is_sure),
                Stored {
                    global: None,
                    value,
                } => value.filter(|_| !self.is_cell(id)),
            },
        }
    }

    /// The global that this names, if it is constant and sure to be defined.
    pub(super) fn steady_global(&self, id: ExprId) -> Option<GlobalId> {
        let global = self.stored(self.found.decl(id)?).global?;
        (self.found[id]?.is_sure && self.script.globals[global.index()].is_constant)
            .then_some(global)
    }

    pub(super) fn read(&mut self, reference: Reference, pos: Pos) -> Expr {
        if let Some(value) = self.known_value(reference) {
            return constant(value, pos);
        }
        let Target::Decl(id) = reference.target else {
            unreachable!("all other targets are constants");
        };
        if let Some(global) = self.stored(id).global {
            return Expr::new(ExprKind::Global(global), pos);
        }
        let holder = self.holder(id, pos);
        if !self.is_cell(id) {
            return holder;
        }
        let name = self.new_symbol(&self.decls[id].name);
        Expr::new(ExprKind::CellValue(Box::new(holder), name), pos)
    }

    /// Gives a variable its first value.
    pub(super) fn declare(&mut self, id: DeclId, value: Expr) {
        let pos = value.pos;
        if let Some(global) = self.stored(id).global {
            self.code.emit(
                StmtKind::SetGlobal {
                    global,
                    value,
                    declares: true,
                },
                pos,
            );
        } else if self.decls[id].is_used_early {
            let cell = self.holder(id, pos);
            self.code.emit(
                StmtKind::SetCell {
                    cell,
                    value,
                    name: None,
                },
                pos,
            );
        } else if self.is_cell(id) {
            let slot = self.slot_of(id);
            self.code.set(
                slot,
                Expr::new(ExprKind::NewCell(Some(Box::new(value))), pos),
            );
        } else if self.is_plain(id) {
            let slot = self.slot_of(id);
            self.code.set(slot, value);
        } else {
            self.discard(value);
        }
    }

    pub(super) fn assign(&mut self, id: DeclId, mut value: Expr, pos: Pos) {
        if let Some(target) = self.decls[id].annotation {
            value = self.checked(
                value,
                Reference {
                    target,
                    is_sure: false,
                },
                pos,
            );
        }
        if let Some(global) = self.stored(id).global {
            self.code.emit(
                StmtKind::SetGlobal {
                    global,
                    value,
                    declares: false,
                },
                pos,
            );
        } else if self.is_cell(id) {
            let cell = self.holder(id, pos);
            let name = Some(self.new_symbol(&self.decls[id].name));
            self.code.emit(StmtKind::SetCell { cell, value, name }, pos);
        } else {
            let slot = self.slot_of(id);
            self.code.set(slot, value);
        }
    }

    pub(super) fn discard(&mut self, value: Expr) {
        if !is_inert(&value) {
            self.code.copy(value);
        }
    }

    /// The value, with a check against its annotation if it has one.
    pub(super) fn annotated(&mut self, value: Expr, annotation: Option<ExprId>, pos: Pos) -> Expr {
        match annotation.and_then(|id| self.found[id]) {
            Some(reference) => self.checked(value, reference, pos),
            None => value,
        }
    }

    fn checked(&mut self, value: Expr, annotation: Reference, pos: Pos) -> Expr {
        let evident = match value.kind {
            ExprKind::Constant(Constant::Int(_)) => Some("Int"),
            ExprKind::Constant(Constant::Float(_)) => Some("Float"),
            ExprKind::Constant(Constant::Bool(_)) => Some("Bool"),
            ExprKind::Constant(Constant::Str(_)) | ExprKind::Interpolate(_) => Some("String"),
            ExprKind::List(_) => Some("List"),
            ExprKind::Dict(_) => Some("Dict"),
            _ => None,
        };
        if evident
            .and_then(|name| self.library.global(name))
            .map(Target::Library)
            == Some(annotation.target)
        {
            return value;
        }
        let wanted = self.read(annotation, pos);
        Expr::new(ExprKind::Checked(Box::new(value), Box::new(wanted)), pos)
    }
}
