//! Lowering the body of a `gen fn`, which is [a function of its own](crate::tree::GeneratorBody).

use super::builder::{Builder, FOLLOWING, local};
use super::function::Heading;
use super::{Dest, Lowerer};
use crate::check::DeclId;
use crate::syntax::ast::{self, ExprId, PatternId, PatternKind};
use crate::syntax::{Pos, with_stack};
use crate::tree::{Expr, ExprKind, FunctionKind, Slot, StmtKind};

impl Lowerer<'_> {
    /// Ends a function whose parameters are bound by making a generator of its body.
    pub(super) fn generator(&mut self, function: &ast::Function, heading: Heading) {
        let pos = heading.span.start;
        let mut arguments = Vec::from_iter(function.receiver.map(|it| self.decl_of(it)));
        (function.params.iter()).for_each(|param| self.bound_names(param.pattern, &mut arguments));
        // Each moves to a slot of the body's frame. The sides of a `|` bind the same ones.
        let mut parts = vec![local(Slot(0), pos)];
        arguments.retain(|id| {
            let slot = self.slots[id.0 as usize].take();
            parts.extend(slot.map(|slot| local(slot, pos)));
            slot.is_some()
        });

        let outer = std::mem::replace(&mut self.code, Builder::new(pos));
        let result = self.function.result.take();
        self.code.temporary();
        arguments.iter().for_each(|&id| _ = self.slot_of(id));
        self.code.fix_slots();
        let arguments = arguments.len() as u32;
        self.code.emit(StmtKind::Resume { arguments }, pos);
        self.send(function.body, Dest::Discard);
        self.deliver_unit(Pos(heading.span.end.0 - 1), Dest::Return);
        self.function.result = result;
        let code = std::mem::replace(&mut self.code, outer);

        let heading = Heading {
            kind: FunctionKind::Generator,
            ..heading
        };
        let body = self.add_function(heading, Vec::new(), 0, code);
        self.deliver(
            Expr::new(ExprKind::Generator(body, parts), pos),
            Dest::Return,
        );
    }

    fn bound_names(&self, pattern: PatternId, found: &mut Vec<DeclId>) {
        match self.ast[pattern].kind {
            PatternKind::Binding { name, .. } => found.extend(name.map(|it| self.decl_of(it))),
            _ => with_stack(|| self.ast[pattern].for_each_child(|it| self.bound_names(it, found))),
        }
    }

    pub(super) fn yield_value(&mut self, value: ExprId, pos: Pos) {
        let value = self.value(value);
        let value = self.code.in_slot(value);
        if !self.has_cleanup() {
            return self.code.emit(
                StmtKind::Yield {
                    value,
                    closing: None,
                },
                pos,
            );
        }
        let (closing, resumed) = (Some(FOLLOWING), self.code.label());
        self.code
            .emit_then(StmtKind::Yield { value, closing }, pos, resumed);
        self.return_value(None, pos);
        self.code.place(resumed);
    }
}
