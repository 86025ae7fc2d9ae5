//! Walking `reversed`, `enumerate` and `zip` in a `for` loop without the lists that they stand for.
//!
//! They are eager in meaning, so a list is still copied before the loop begins. But a range stays a
//! range, and no pairs are made. A method of that name may be a script's own, so it is replaced
//! only where its receiver turns out to be a list or a range.

use super::builder::{Atom, constant, int, local};
use super::expr::test;
use super::{Dest, Lowerer};
use crate::syntax::Pos;
use crate::syntax::ast::{self, ExprId, Literal, Name, PatternId};
use crate::tree::{Arg, Callee, Constant, Expr, ExprKind, LibraryItem, Slot, StmtKind, Test};

/// Stands in for a list of pairs. The loop's own walk gives the second half of each.
#[derive(Clone, Copy)]
pub(super) struct Unpaired {
    pub first: FirstHalf,
    /// Holds false if the call had to be made after all, so that the walk gives whole pairs.
    pub only_if: Option<Slot>,
}

#[derive(Clone, Copy)]
pub(super) enum FirstHalf {
    /// The slot holds the index of the item before.
    Counted(Slot),
    /// The slot begins the state of another walk.
    Walked(Slot),
}

/// A call of a built-in by its name, or of whatever method has that name.
struct NamedCall {
    /// The receiver first.
    args: Vec<ExprId>,
    method: Option<Name>,
}

impl Lowerer<'_> {
    fn named_call(&self, call: &ast::Call, name: &str, keyword: Option<&str>) -> Option<NamedCall> {
        let method = self.method(call);
        let is_named = match method {
            Some((_, method)) => call.piped.is_none() && &self.ast[method] == name,
            None => self.is_builtin(call.callee, name),
        };
        let keyword = keyword.map(|it| (it, usize::from(method.is_none())));
        let args = is_named.then(|| self.plain_args(call, keyword))??;
        let receiver = method.map(|(receiver, _)| receiver);
        Some(NamedCall {
            args: receiver.into_iter().chain(args).collect(),
            method: method.map(|(_, name)| name),
        })
    }

    /// Like [`Lowerer::value`], for an iterable that the script itself will never see.
    pub(super) fn view(&mut self, id: ExprId) -> Expr {
        match self.reversal(id) {
            Some(items) => local(items, self.ast[id].pos),
            None => self.value(id),
        }
    }

    fn view_atom(&mut self, id: ExprId, later: Option<ExprId>) -> Atom {
        match self.reversal(id) {
            Some(items) => Atom::Slot(items),
            None => self.atom(id, later),
        }
    }

    fn reversal(&mut self, id: ExprId) -> Option<Slot> {
        let ast::Expr {
            kind: ast::ExprKind::Call(call),
            pos,
            ..
        } = &self.ast[id]
        else {
            return None;
        };
        let NamedCall { args, method } = self.named_call(call, "reversed", None)?;
        let ([source], helper) = (
            args.try_into().ok()?,
            self.library.helper("items_reversed")?,
        );
        let source = self.atom(source, None);
        Some(
            self.unless_overridden(helper, source, method, Vec::new(), *pos)
                .0,
        )
    }

    fn call_library(&mut self, item: LibraryItem, args: &[Atom], pos: Pos, result: Slot) {
        let callee = Callee::Value(constant(Constant::Library(item), pos));
        let args = args.iter().map(|arg| Arg::Positional(arg.at(pos)));
        self.emit_call(callee, args.collect(), pos, Dest::Slot(result));
    }

    fn call_method(&mut self, receiver: Atom, name: Name, args: Vec<Arg>, pos: Pos, result: Slot) {
        let callee = Callee::Method {
            receiver: receiver.at(pos),
            name: self.symbol(name),
            found: None,
        };
        self.emit_call(callee, args, pos, Dest::Slot(result));
    }

    /// Calls `helper` on the source, unless its `method` must be called with `args`. Gives the slot
    /// of the result, and for a method the one that tells whether the helper was called.
    fn unless_overridden(
        &mut self,
        helper: LibraryItem,
        source: Atom,
        method: Option<Name>,
        args: Vec<Arg>,
        pos: Pos,
    ) -> (Slot, Option<Slot>) {
        let items = self.code.temporary();
        let Some(name) = method else {
            self.call_library(helper, &[source], pos, items);
            return (items, None);
        };
        let is_sequence = self.code.copy(test(Test::Sequence, source.at(pos)));
        let (other, listed) = (self.code.label(), self.code.label());
        self.code.require(local(is_sequence, pos), other);
        self.call_library(helper, &[source], pos, items);
        self.code.jump(listed);
        self.code.place(other);
        self.call_method(source, name, args, pos, items);
        self.code.place(listed);
        (items, Some(is_sequence))
    }

    /// For a call that makes pairs, gives the slot of what the loop is to walk instead.
    pub(super) fn unpaired(
        &mut self,
        call: &ast::Call,
        first_half: PatternId,
        pos: Pos,
    ) -> Option<(Slot, Unpaired)> {
        (self.enumeration(call, first_half, pos)).or_else(|| self.zipping(call, pos))
    }

    fn enumeration(
        &mut self,
        call: &ast::Call,
        index_pattern: PatternId,
        pos: Pos,
    ) -> Option<(Slot, Unpaired)> {
        let NamedCall { args, method } = self.named_call(call, "enumerate", Some("start"))?;
        let (source, start) = match args[..] {
            [source] => (source, 0),
            // Counting on from any other start could overflow, which the built-in would say first.
            [source, start] => match self.ast.literal(start)? {
                Literal::Int(start) => (source, i64::from(i32::try_from(start).ok()?)),
                _ => return None,
            },
            _ => return None,
        };
        let helper = self.library.helper("items_now")?;
        let source = self.view_atom(source, None);
        let args = call.args.iter().filter(|_| method.is_some());
        let args = args
            .map(|arg| self.arg(arg.kind, int(start, pos)))
            .collect();
        let (items, only_if) = self.unless_overridden(helper, source, method, args, pos);
        let index_slot = self.slot_for(index_pattern);
        let counter = match self.code.is_changing(&local(index_slot, pos)) {
            true => self.code.temporary(),
            false => index_slot,
        };
        self.code.set(counter, int(start - 1, pos));
        let first = FirstHalf::Counted(counter);
        Some((items, Unpaired { first, only_if }))
    }

    fn zipping(&mut self, call: &ast::Call, pos: Pos) -> Option<(Slot, Unpaired)> {
        let NamedCall { args, method } = self.named_call(call, "zip", None)?;
        let [left, right] = args.try_into().ok()?;
        // A missing method is reported before its argument is evaluated, which must not show.
        if method.is_some() && !self.found[right].is_some_and(|it| it.is_sure) {
            return None;
        }
        let (helper, zip) = (
            self.library.helper("items_to_pair")?,
            self.library.global("zip")?,
        );
        let (left, right) = (
            self.view_atom(left, Some(right)),
            self.view_atom(right, None),
        );
        let [firsts, items, is_unpaired] = [(); 3].map(|()| self.code.temporary());
        let (other, listed) = (self.code.label(), self.code.label());
        for side in [left, right] {
            self.code
                .set(is_unpaired, test(Test::Sequence, side.at(pos)));
            self.code.require(local(is_unpaired, pos), other);
        }
        self.call_library(helper, &[left, right], pos, firsts);
        self.call_library(helper, &[right, left], pos, items);
        self.code.jump(listed);
        self.code.place(other);
        match method {
            Some(name) => {
                self.call_method(left, name, vec![Arg::Positional(right.at(pos))], pos, items)
            }
            None => self.call_library(zip, &[left, right], pos, items),
        }
        self.code
            .set(firsts, Expr::new(ExprKind::List(Vec::new()), pos));
        self.code.place(listed);
        let (state, iterable) = (self.code.walk_state(), local(firsts, pos));
        self.code.emit(StmtKind::Iterate { state, iterable }, pos);
        let (first, only_if) = (FirstHalf::Walked(state), Some(is_unpaired));
        Some((items, Unpaired { first, only_if }))
    }
}
