//! Lowering calls, and recognising those that need no call.

use super::builder::{Wait, local};
use super::expr::unary;
use super::{Dest, Lowerer};
use crate::check::Target;
use crate::syntax::Pos;
use crate::syntax::ast::{self, ArgKind, ExprId, Name};
use crate::tree::{Arg, Call, Callee, Constant, EnumId, Expr, Slot, StmtKind, UnaryOp};

impl<'a> Lowerer<'a> {
    /// Whether this names the built-in that is in scope everywhere as `name`.
    pub(super) fn is_builtin(&self, id: ExprId, name: &str) -> bool {
        matches!(self.found.target(id), Some(Target::Library(item)) if self.library.global(name) == Some(item))
    }

    /// A call's arguments, the piped one included, if they are all positional but for perhaps a
    /// last one that is passed by this keyword and is the `place`th.
    pub(super) fn plain_args(
        &self,
        call: &ast::Call,
        keyword: Option<(&str, usize)>,
    ) -> Option<Vec<ExprId>> {
        let mut all: Vec<_> = call.piped.into_iter().collect();
        for arg in &call.args {
            match arg.kind {
                ArgKind::Positional => {}
                ArgKind::Keyword(name) if keyword == Some((&self.ast[name], all.len())) => {}
                _ => return None,
            }
            all.push(arg.value);
        }
        Some(all)
    }

    /// The receiver and name of a method call. `module.item(…)` is not one.
    pub(super) fn method(&self, call: &ast::Call) -> Option<(ExprId, Name)> {
        match self.ast[call.callee].kind {
            ast::ExprKind::Field(receiver, name)
                if call.is_method && self.found[call.callee].is_none() =>
            {
                Some((receiver, name.name))
            }
            _ => None,
        }
    }

    /// The variant that `Enum.Name` names, if the enum exists and the variant has `count` payloads.
    pub(super) fn variant(&self, field: ExprId, count: usize) -> Option<(EnumId, u32)> {
        let ast::ExprKind::Field(owner, name) = self.ast[field].kind else {
            return None;
        };
        let Constant::Enum(id) = self.known_value(self.found[owner]?)? else {
            return None;
        };
        let declared = self.decls.as_enum(self.found.decl(owner)?)?;
        let index = *declared.indices.get(&self.ast[name.name])?;
        (declared.variants[index].1 == count).then_some((id, index as u32))
    }

    /// The enum value that a call makes, with its payloads.
    pub(super) fn construction(&self, call: &ast::Call) -> Option<(EnumId, u32, Vec<ExprId>)> {
        let count = usize::from(call.piped.is_some()) + call.args.len();
        let (owner, index) = self.variant(call.callee, count).filter(|_| count > 0)?;
        Some((owner, index, self.plain_args(call, None)?))
    }

    pub(super) fn call(&mut self, call: &'a ast::Call, pos: Pos, dest: Dest) {
        if self.is_builtin(call.callee, "raise")
            && let Some(&[error]) = self.plain_args(call, None).as_deref()
        {
            let error = self.value(error);
            return self.code.emit(StmtKind::Raise(error), pos);
        }
        if let Some(expansion) = self.expansion(call) {
            return self.expand(&expansion, call, pos, dest);
        }
        let method = self
            .method(call)
            .map(|(receiver, name)| (receiver, self.symbol(name)));
        if let Some(piped) = call.piped {
            self.push(piped);
            // The statement evaluates its callee first, which must not show.
            let is_steady = self.steady_global(call.callee).is_some()
                || self.found[call.callee].is_some_and(|callee| self.known_value(callee).is_some());
            if !is_steady {
                self.code.settle();
            }
        }
        match method {
            Some((receiver, name)) => {
                let receiver = self.value(receiver);
                self.code.push(receiver, Wait::LookUp(name, pos));
            }
            None => self.push(call.callee),
        }
        let mut args = self.args(&call.args);
        let first = self.code.pop();
        if call.piped.is_some() {
            args.insert(0, Arg::Positional(self.code.pop().expr));
        }
        let callee = match (method, first.wait) {
            (Some((_, name)), Wait::Found(found)) => Callee::Method {
                receiver: first.expr,
                name,
                found: Some(found),
            },
            (Some((_, name)), _) => Callee::Method {
                receiver: first.expr,
                name,
                found: None,
            },
            (None, _) => Callee::Value(first.expr),
        };
        self.emit_call(callee, args, pos, dest);
    }

    fn args(&mut self, written: &[ast::Arg]) -> Vec<Arg> {
        for arg in written {
            let op = match arg.kind {
                ArgKind::Spread => UnaryOp::Spread,
                ArgKind::SpreadKeywords => UnaryOp::SpreadKeywords,
                _ => {
                    self.push(arg.value);
                    continue;
                }
            };
            let value = self.value(arg.value);
            self.code.push(unary(op, value, arg.pos), Wait::Evaluate);
        }
        let values = self.code.take(written.len());
        written
            .iter()
            .zip(values)
            .map(|(arg, value)| self.arg(arg.kind, value))
            .collect()
    }

    pub(super) fn arg(&mut self, kind: ArgKind, value: Expr) -> Arg {
        match kind {
            ArgKind::Positional => Arg::Positional(value),
            ArgKind::Keyword(name) => Arg::Keyword(self.symbol(name), value),
            ArgKind::Spread => Arg::Spread(value),
            ArgKind::SpreadKeywords => Arg::SpreadKeywords(value),
        }
    }

    pub(super) fn emit_call(&mut self, callee: Callee, args: Vec<Arg>, pos: Pos, dest: Dest) {
        let result: Slot = match dest {
            Dest::Slot(slot) => slot,
            _ => self.code.temporary(),
        };
        self.code.emit(
            StmtKind::Call(Call {
                callee,
                args,
                result,
            }),
            pos,
        );
        self.deliver(local(result, pos), dest);
    }
}
