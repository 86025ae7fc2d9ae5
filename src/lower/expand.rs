//! Expanding `map` and its kin into loops, where the callback is in plain sight.
//!
//! The callback then has a call site of its own, which compiled code can inline.

use super::builder::{Atom, FOLLOWING, constant, local};
use super::expr::test;
use super::views::Unpaired;
use super::{Dest, Lowerer};
use crate::check::DeclKind;
use crate::syntax::Pos;
use crate::syntax::ast::{self, ExprId};
use crate::tree::{Arg, Callee, Constant, Expr, ExprKind, LibraryItem, Slot, StmtKind, Test};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Map,
    Filter,
    TakeWhile,
    Any,
    All,
    Reduce,
    /// These two map to keys, and then sort by those.
    Sorted,
    Sort,
}

const KINDS: [(&str, Kind); 8] = [
    ("map", Kind::Map),
    ("filter", Kind::Filter),
    ("take_while", Kind::TakeWhile),
    ("any", Kind::Any),
    ("all", Kind::All),
    ("reduce", Kind::Reduce),
    ("sorted", Kind::Sorted),
    ("sort", Kind::Sort),
];

pub(super) struct Expansion {
    kind: Kind,
    source: ExprId,
    callback: ExprId,
    initial: Option<ExprId>,
    /// The built-in, if the callback is a variable that may hold something other than a closure.
    fallback: Option<LibraryItem>,
}

impl Lowerer<'_> {
    pub(super) fn expansion(&self, call: &ast::Call) -> Option<Expansion> {
        if self.keeps_calls {
            return None;
        }
        let method = self.method(call);
        let &(name, kind) = KINDS.iter().find(|(known, _)| match method {
            Some((_, name)) => call.piped.is_none() && &self.ast[name] == *known,
            None => self.is_builtin(call.callee, known),
        })?;
        let (keyword, after) = match kind {
            Kind::Sorted | Kind::Sort => ("key", 0),
            _ => ("initial", 1),
        };
        let args = self.plain_args(call, Some((keyword, after + usize::from(method.is_none()))))?;
        let args: Vec<_> = method
            .map(|(receiver, _)| receiver)
            .into_iter()
            .chain(args)
            .collect();
        let (source, callback, initial) = match args[..] {
            [source, callback, initial] if kind == Kind::Reduce => {
                (source, callback, Some(initial))
            }
            [source, callback] => (source, callback, None),
            _ => return None,
        };
        let is_declared = self
            .found
            .decl(callback)
            .is_some_and(|id| matches!(self.decls[id].kind, DeclKind::Function(_)));
        let is_lambda = matches!(self.ast[callback].kind, ast::ExprKind::Lambda(_));
        // Nothing that runs between the source and the loop may change a variable.
        let is_variable = matches!(self.ast[callback].kind, ast::ExprKind::Name(_))
            && initial.is_none_or(|id| self.ast.literal(id).is_some());
        let fallback = match (is_declared || is_lambda, is_variable) {
            (true, _) => None,
            (false, true) => Some(self.library.global(name)?),
            (false, false) => return None,
        };
        self.library
            .helper("sort_by_keys")
            .and(self.library.global("list"))
            .and(self.library.global("reduce"))?;
        Some(Expansion {
            kind,
            source,
            callback,
            initial,
            fallback,
        })
    }

    pub(super) fn expand(&mut self, expansion: &Expansion, call: &ast::Call, pos: Pos, dest: Dest) {
        // Only the loop itself may see a view, and sorting needs the whole items twice.
        let takes_view =
            expansion.fallback.is_none() && !matches!(expansion.kind, Kind::Sorted | Kind::Sort);
        let (source, unpaired) = match takes_view.then(|| self.unpaired(expansion.source)) {
            Some(Some((items, unpaired))) => (Atom::Slot(items), Some(unpaired)),
            Some(None) => (self.view_atom(expansion.source, expansion.initial), None),
            None => (self.atom(expansion.source, expansion.initial), None),
        };
        let walked = (source, unpaired.as_ref());
        let method = self.method(call).map(|(_, name)| self.symbol(name));
        let question = if expansion.kind == Kind::Sort {
            Test::ListOfAtLeast(0)
        } else {
            Test::Sequence
        };
        let is_sequence = || test(question, source.at(pos));

        // Any other receiver has its method looked up before the arguments can raise or act.
        let is_quiet = |id| {
            self.ast.literal(id).is_some() || matches!(self.ast[id].kind, ast::ExprKind::Lambda(_))
        };
        let are_args_quiet = expansion.initial.is_none_or(is_quiet)
            && (is_quiet(expansion.callback) || self.steady_global(expansion.callback).is_some());
        let found = method.filter(|_| !are_args_quiet).map(|name| {
            let found = self.code.copy(constant(Constant::Null, pos));
            let looked_up = self.code.label();
            self.code.emit_then(
                StmtKind::Branch {
                    condition: is_sequence(),
                    otherwise: FOLLOWING,
                },
                pos,
                looked_up,
            );
            let receiver = self.code.in_slot(source.at(pos));
            self.code.emit(
                StmtKind::Lookup {
                    receiver,
                    name,
                    found,
                },
                pos,
            );
            self.code.place(looked_up);
            found
        });
        let callback = self.atom(expansion.callback, None);
        let initial = expansion.initial.map(|id| self.atom(id, None));

        if method.is_none() && expansion.fallback.is_none() {
            return self.callback_loop(expansion.kind, walked, callback, initial, pos, dest);
        }
        let (other, end) = (self.code.label(), self.code.label());
        if method.is_some() {
            self.code.require(is_sequence(), other);
        }
        if expansion.fallback.is_some() {
            self.code
                .require(test(Test::Closure, callback.at(pos)), other);
        }
        self.callback_loop(expansion.kind, walked, callback, initial, pos, dest);
        self.code.jump(end);
        self.code.place(other);
        let values = [callback]
            .into_iter()
            .chain(initial)
            .map(|value| value.at(pos));
        if let Some(name) = method {
            let args = call
                .args
                .iter()
                .zip(values)
                .map(|(arg, value)| self.arg(arg.kind, value))
                .collect();
            self.emit_call(
                Callee::Method {
                    receiver: source.at(pos),
                    name,
                    found,
                },
                args,
                pos,
                dest,
            );
        } else if let Some(builtin) = expansion.fallback {
            let args = [source.at(pos)]
                .into_iter()
                .chain(values)
                .map(Arg::Positional)
                .collect();
            self.emit_call(
                Callee::Value(constant(Constant::Library(builtin), pos)),
                args,
                pos,
                dest,
            );
        }
        self.code.place(end);
    }

    fn callback_loop(
        &mut self,
        kind: Kind,
        (source, unpaired): (Atom, Option<&Unpaired>),
        callback: Atom,
        initial: Option<Atom>,
        pos: Pos,
        dest: Dest,
    ) {
        let sorts = matches!(kind, Kind::Sorted | Kind::Sort);
        let walked = match sorts {
            true => Atom::Slot(self.call_builtin("list", &[source], pos)),
            false => source,
        };
        let (state, iterable) = (self.code.walk_state(), walked.at(pos));
        self.code.emit(StmtKind::Iterate { state, iterable }, pos);
        let total = match (kind, initial) {
            (_, Some(initial)) => self.code.copy(initial.at(pos)),
            (Kind::Any | Kind::All, _) => self
                .code
                .copy(constant(Constant::Bool(kind == Kind::All), pos)),
            (Kind::Reduce, _) => self.first_item((state, unpaired), callback, pos),
            _ => self.code.copy(Expr::new(ExprKind::List(Vec::new()), pos)),
        };
        let (item, done) = (self.code.temporary(), self.code.label());
        let head = self.code.begin_loop(pos, true);
        self.next_whole((state, unpaired), item, done, pos);

        let (args, answer): (&[Slot], _) = match kind {
            Kind::Reduce => (&[total, item], total),
            _ => (&[item], self.code.temporary()),
        };
        let args = args
            .iter()
            .map(|&slot| Arg::Positional(local(slot, pos)))
            .collect();
        self.emit_call(
            Callee::Value(callback.at(pos)),
            args,
            pos,
            Dest::Slot(answer),
        );
        let condition = local(answer, pos);
        match kind {
            Kind::Reduce => {}
            Kind::Map | Kind::Sorted | Kind::Sort => {
                self.code.emit(StmtKind::Append(total, condition), pos)
            }
            Kind::Filter | Kind::TakeWhile => {
                self.code
                    .require(condition, if kind == Kind::Filter { head } else { done });
                self.code
                    .emit(StmtKind::Append(total, local(item, pos)), pos);
            }
            Kind::Any | Kind::All => {
                let (next, otherwise) = if kind == Kind::Any {
                    (FOLLOWING, head)
                } else {
                    (head, FOLLOWING)
                };
                self.code.emit_then(
                    StmtKind::Branch {
                        condition,
                        otherwise,
                    },
                    pos,
                    next,
                );
                self.code
                    .set(total, constant(Constant::Bool(kind == Kind::Any), pos));
                self.code.jump(done);
            }
        }
        self.code.end_loop(head);
        self.code.place(done);
        let result = match sorts {
            true => {
                let target = if kind == Kind::Sort { source } else { walked };
                self.call_builtin("sort_by_keys", &[target, walked, Atom::Slot(total)], pos)
            }
            false => total,
        };
        self.deliver(local(result, pos), dest);
    }

    /// Where `reduce` starts when it is not told.
    fn first_item(&mut self, walk: (Slot, Option<&Unpaired>), callback: Atom, pos: Pos) -> Slot {
        let (item, empty, begun) = (self.code.temporary(), self.code.label(), self.code.label());
        self.next_whole(walk, item, empty, pos);
        self.code.jump(begun);
        self.code.place(empty);
        // The built-in raises the error for having no items.
        let nothing = Atom::Slot(self.code.copy(Expr::new(ExprKind::List(Vec::new()), pos)));
        let result = self.call_builtin("reduce", &[nothing, callback], pos);
        self.code.set(item, local(result, pos));
        self.code.place(begun);
        item
    }

    /// Calls a global function of the library, or one of its helpers.
    fn call_builtin(&mut self, name: &str, args: &[Atom], pos: Pos) -> Slot {
        let (item, result) = (
            self.library.global(name).or(self.library.helper(name)),
            self.code.temporary(),
        );
        self.call_library(
            item.expect("an expansion is chosen only if the library has it"),
            args,
            pos,
            result,
        );
        result
    }
}
