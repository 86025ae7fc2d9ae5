//! Expanding `map` and its kin into loops, where the callback or a generator is in plain sight.
//!
//! That then has a call site of its own, which compiled code can inline. This module decides which
//! calls to expand, and keeps the way to the call itself. [`callbacks`](super::callbacks) has the loops.

use super::builder::{Atom, FOLLOWING, constant};
use super::callbacks::{Kind, Work};
use super::expr::test;
use super::{Dest, Lowerer};
use crate::check::DeclKind;
use crate::syntax::Pos;
use crate::syntax::ast::{self, ArgKind, ExprId, Name};
use crate::tree::{Arg, Callee, Constant, LibraryItem, StmtKind, Test};

/// Each built-in, and the keywords of its callback and of what may follow that.
const KINDS: [(&str, Kind, [&str; 2]); 15] = [
    ("map", Kind::Map, ["", ""]),
    ("filter", Kind::Filter, ["", ""]),
    ("take_while", Kind::TakeWhile, ["", ""]),
    ("any", Kind::Any, ["", ""]),
    ("all", Kind::All, ["", ""]),
    ("find", Kind::Find, ["", ""]),
    ("position", Kind::Position, ["", ""]),
    ("count", Kind::Count, ["", ""]),
    ("flat_map", Kind::FlatMap, ["", ""]),
    ("group_by", Kind::GroupBy, ["", ""]),
    ("reduce", Kind::Reduce, ["", "initial"]),
    ("min", Kind::Min, ["key", ""]),
    ("max", Kind::Max, ["key", ""]),
    ("sorted", Kind::Sorted, ["key", "reverse"]),
    ("sort", Kind::Sort, ["key", "reverse"]),
];

/// Those that take no callback. Over anything but a generator, the built-in is the faster.
const DRAINS: [(&str, Kind); 4] = [
    ("sum", Kind::Sum),
    ("list", Kind::Map),
    ("min", Kind::Min),
    ("max", Kind::Max),
];

pub(super) struct Expansion {
    kind: Kind,
    source: ExprId,
    callback: Option<ExprId>,
    /// Where `reduce` starts, or whether a sort is reversed.
    extra: Option<ExprId>,
    /// How those two are passed.
    passed: Vec<ArgKind>,
    /// The built-in, if the callback is a variable that may hold something other than a closure.
    fallback: Option<LibraryItem>,
}

impl Lowerer<'_> {
    pub(super) fn expansion(&self, call: &ast::Call) -> Option<Expansion> {
        if self.keeps_calls {
            return None;
        }
        let method = self.method(call);
        let is_called = |known: &str| match method {
            Some((_, name)) => call.piped.is_none() && &self.ast[name] == known && known != "list",
            None => self.is_builtin(call.callee, known),
        };
        let (source, args) = match (method.map(|it| it.0).or(call.piped), &call.args[..]) {
            (Some(source), args) => (source, args),
            (None, [first, args @ ..]) if first.kind == ArgKind::Positional => (first.value, args),
            (None, _) => return None,
        };
        if args.is_empty() {
            let &(_, kind) = DRAINS.iter().find(|it| is_called(it.0))?;
            return self.may_call_generator(source).then_some(Expansion {
                kind,
                source,
                callback: None,
                extra: None,
                passed: Vec::new(),
                fallback: None,
            });
        }
        let &(name, kind, keywords) = KINDS.iter().find(|it| is_called(it.0))?;
        // The global `min(a, b)` compares its arguments.
        let needs_keyword = method.is_none() && matches!(kind, Kind::Min | Kind::Max);
        let fits = |(arg, keyword): (&ast::Arg, &str)| match arg.kind {
            ArgKind::Positional => !needs_keyword,
            ArgKind::Keyword(name) => &self.ast[name] == keyword,
            _ => false,
        };
        let (callback, extra) = match args {
            _ if !args.iter().zip(keywords).all(fits) => return None,
            [callback, extra] if !keywords[1].is_empty() => (callback.value, Some(extra.value)),
            [callback] => (callback.value, None),
            _ => return None,
        };
        let declared = self.found.decl(callback).map(|id| &self.decls[id]);
        let is_declared = declared.is_some_and(|it| matches!(it.kind, DeclKind::Function(_)));
        let is_lambda = matches!(self.ast[callback].kind, ast::ExprKind::Lambda(_));
        // Nothing that runs between the source and the loop may change a variable.
        let is_variable = matches!(self.ast[callback].kind, ast::ExprKind::Name(_))
            && extra.is_none_or(|id| self.ast.literal(id).is_some());
        // In `sets.find(x)` or `text.count(part)` a loop would only take up room.
        let is_doubtful = || {
            declared.is_some_and(|it| it.literal.is_some() && !it.is_assigned)
                || method.is_some_and(|(_, name)| self.is_own_method(name))
        };
        let fallback = match is_declared || is_lambda {
            true => None,
            false if is_variable && !is_doubtful() => Some(self.library.global(name)?),
            false => return None,
        };
        self.library.helper("sort_by_keys")?;
        Some(Expansion {
            kind,
            source,
            callback: Some(callback),
            extra,
            passed: args.iter().map(|arg| arg.kind).collect(),
            fallback,
        })
    }

    /// Whether the expression calls something by the name of one of this file's generators.
    fn may_call_generator(&self, id: ExprId) -> bool {
        let ast::ExprKind::Call(call) = &self.ast[id].kind else {
            return false;
        };
        match self.ast[call.callee].kind {
            ast::ExprKind::Name(name) => self.ast.generators.contains(&name),
            ast::ExprKind::Field(_, name) => self.ast.generators.contains(&name.name),
            _ => false,
        }
    }

    /// Whether a class of this file has a member of that name.
    fn is_own_method(&self, name: Name) -> bool {
        let members = |item: &'_ ast::Item| match &item.kind {
            ast::ItemKind::Class { members, .. } => members.iter().map(|it| it.name.name).collect(),
            _ => Vec::new(),
        };
        let all = || self.ast.items().flat_map(members).collect();
        self.member_names.get_or_init(all).contains(&name)
    }

    pub(super) fn expand(&mut self, expansion: &Expansion, call: &ast::Call, pos: Pos, dest: Dest) {
        let &Expansion {
            kind,
            extra,
            fallback,
            ..
        } = expansion;
        // Only the loop itself may see a view, and sorting needs the whole items twice.
        let takes_view = fallback.is_none() && !kind.sorts();
        let (source, unpaired) = match takes_view.then(|| self.unpaired(expansion.source)) {
            Some(Some((items, unpaired))) => (Atom::Slot(items), Some(unpaired)),
            Some(None) => (self.view_atom(expansion.source, extra), None),
            None => (self.atom(expansion.source, extra), None),
        };
        let method = self.method(call).map(|(_, name)| self.symbol(name));
        let question = match kind {
            Kind::Sort => Test::ListOfAtLeast(0),
            _ => Test::Mappable,
        };
        let has_method = || test(question, source.at(pos));

        // Any other receiver has its method looked up before the arguments can raise or act.
        let is_quiet = |id| {
            self.ast.literal(id).is_some() || matches!(self.ast[id].kind, ast::ExprKind::Lambda(_))
        };
        let are_args_quiet = extra.is_none_or(is_quiet)
            && (expansion.callback)
                .is_none_or(|id| is_quiet(id) || self.steady_global(id).is_some());
        let found = method.filter(|_| !are_args_quiet).map(|name| {
            let found = self.code.copy(constant(Constant::Null, pos));
            let looked_up = self.code.label();
            let (condition, otherwise) = (has_method(), FOLLOWING);
            (self.code).emit_then(
                StmtKind::Branch {
                    condition,
                    otherwise,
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

        let work = Work {
            kind,
            source,
            unpaired: unpaired.as_ref(),
            callback: expansion.callback.map(|id| self.atom(id, None)),
            extra: extra.map(|id| self.atom(id, None)),
            pos,
        };
        let values = work.callback.into_iter().chain(work.extra);
        let written = expansion.passed.iter().zip(values);
        let mut args: Vec<_> = written
            .map(|(&kind, it)| self.arg(kind, it.at(pos)))
            .collect();
        let callee = match (method, fallback) {
            (Some(name), _) => Callee::Method {
                receiver: source.at(pos),
                name,
                found,
            },
            (None, Some(builtin)) => {
                args.insert(0, Arg::Positional(source.at(pos)));
                Callee::Value(constant(Constant::Library(builtin), pos))
            }
            (None, None) => return self.callback_loop(&work, dest),
        };
        let (other, end) = (self.code.label(), self.code.label());
        if method.is_some() {
            self.code.require(has_method(), other);
        }
        if let Some(callback) = fallback.and(work.callback) {
            (self.code).require(test(Test::Closure, callback.at(pos)), other);
        }
        self.callback_loop(&work, dest);
        self.code.jump(end);
        self.code.place(other);
        self.emit_call(callee, args, pos, dest);
        self.code.place(end);
    }
}
