//! Walking `reversed`, `enumerate`, `zip` and `items` without the lists that they stand for.
//!
//! They are eager in meaning, so a list is still copied before the loop begins. But a range stays a
//! range, and each pair is made only in its own round, where compiled code can sink it. A method of
//! such a name may be a script's own, so it is replaced only for a receiver of a built-in type.

use super::builder::{Atom, Label, constant, int, local};
use super::expr::{binary, test};
use super::{Dest, Lowerer};
use crate::syntax::Pos;
use crate::syntax::ast::{self, ExprId, Literal, Name};
use crate::tree::{
    Arg, BinaryOp, Callee, Constant, Expr, ExprKind, LibraryItem, Slot, StmtKind, Test,
};

/// How many calls within each other one loop takes over.
const MAX_LAYERS: usize = 4;

/// Stands in for a list of pairs. The loop's own walk gives the innermost second half of each.
pub(super) struct Unpaired {
    /// Innermost first.
    firsts: Vec<FirstHalf>,
    /// Holds false if the calls had to be made after all, so that the walk gives whole pairs.
    only_if: Option<Slot>,
}

#[derive(Clone, Copy)]
enum FirstHalf {
    /// The slot holds the index of the item before.
    Counted(Slot),
    /// The slot begins the state of another walk.
    Walked(Slot),
}

/// A call that pairs each item of what it is given with something.
struct Layer<'a> {
    call: &'a ast::Call,
    method: Option<Name>,
    pos: Pos,
    kind: LayerKind,
}

#[derive(Clone, Copy)]
enum LayerKind {
    Enumerate { start: i64 },
    Zip { left: ExprId },
    Items,
}

/// A call of a built-in by its name, or of whatever method has that name.
struct NamedCall {
    /// The receiver first.
    args: Vec<ExprId>,
    method: Option<Name>,
}

impl<'a> Lowerer<'a> {
    fn named_call(&self, call: &ast::Call, name: &str, keyword: Option<&str>) -> Option<NamedCall> {
        let method = self.method(call);
        let is_named = match method {
            Some((_, method)) => call.piped.is_none() && &self.ast[method] == name,
            None => self.is_builtin(call.callee, name),
        };
        let keyword = keyword.map(|it| (it, usize::from(method.is_none())));
        let args = (is_named && !self.keeps_calls).then(|| self.plain_args(call, keyword))??;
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

    pub(super) fn view_atom(&mut self, id: ExprId, later: Option<ExprId>) -> Atom {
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
        let (pos, items) = (*pos, self.code.temporary());
        let (other, listed) = (self.code.label(), self.code.label());
        if method.is_some() {
            self.code
                .require(test(Test::Sequence, source.at(pos)), other);
        }
        self.call_library(helper, &[source], pos, items);
        self.code.jump(listed);
        self.code.place(other);
        if let Some(name) = method {
            self.call_method(source, name, Vec::new(), pos, items);
        }
        self.code.place(listed);
        Some(items)
    }

    pub(super) fn call_library(
        &mut self,
        item: LibraryItem,
        args: &[Atom],
        pos: Pos,
        result: Slot,
    ) {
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

    /// The expression as a layer, and what that is applied to.
    fn layer(&self, id: ExprId) -> Option<(Layer<'a>, ExprId)> {
        let ast::Expr {
            kind: ast::ExprKind::Call(call),
            pos,
            ..
        } = &self.ast[id]
        else {
            return None;
        };
        let named = |name, keyword| self.named_call(call, name, keyword);
        let (kind, inner, method) =
            if let Some(NamedCall { args, method }) = named("enumerate", Some("start")) {
                let (inner, start) = match args[..] {
                    [inner] => (inner, 0),
                    // Counting on from any other start could overflow, which the built-in would say first.
                    [inner, start] => match self.ast.literal(start)? {
                        Literal::Int(start) => (inner, i64::from(i32::try_from(start).ok()?)),
                        _ => return None,
                    },
                    _ => return None,
                };
                (LayerKind::Enumerate { start }, inner, method)
            } else if let Some(NamedCall { args, method }) = named("zip", None) {
                let [left, right] = args.try_into().ok()?;
                // A missing method is reported before its argument is evaluated, which must not show.
                if method.is_some() && !self.found[right].is_some_and(|it| it.is_sure) {
                    return None;
                }
                (LayerKind::Zip { left }, right, method)
            } else {
                let NamedCall { args, method } = named("items", None)?;
                let [dict] = args.try_into().ok()?;
                (LayerKind::Items, dict, Some(method?))
            };
        Some((
            Layer {
                call,
                method,
                pos: *pos,
                kind,
            },
            inner,
        ))
    }

    /// For calls that make pairs, gives the slot of what a loop is to walk instead.
    pub(super) fn unpaired(&mut self, mut id: ExprId) -> Option<(Slot, Unpaired)> {
        let [now, to_pair, keys, values] = ["items_now", "items_to_pair", "keys_now", "values_now"]
            .map(|name| self.library.helper(name));
        let (now, to_pair, keys, values) = (now?, to_pair?, keys?, values?);
        let [zip, enumerate] = ["zip", "enumerate"].map(|name| self.library.global(name));
        let builtins = [zip?, enumerate?];
        // Each with its left operand, if it is a `zip`.
        let (mut layers, mut is_dict) = (Vec::<(Layer, Option<Atom>)>::new(), false);
        while let Some((layer, inner)) = self
            .layer(id)
            .filter(|_| layers.len() < MAX_LAYERS && !is_dict)
        {
            let left = match layer.kind {
                LayerKind::Zip { left } => Some(self.view_atom(left, Some(inner))),
                _ => None,
            };
            (id, is_dict) = (inner, matches!(layer.kind, LayerKind::Items));
            layers.insert(0, (layer, left));
        }
        let pos = layers.last()?.0.pos;
        let source = if is_dict {
            self.atom(id, None)
        } else {
            self.view_atom(id, None)
        };
        let lefts: Vec<Atom> = layers.iter().filter_map(|it| it.1).collect();

        let (items, other, listed) = (self.code.temporary(), self.code.label(), self.code.label());
        let needs_test = !lefts.is_empty() || layers.iter().any(|it| it.0.method.is_some());
        let only_if = needs_test.then(|| self.code.temporary());
        if let Some(flag) = only_if {
            let own = (if is_dict { Test::Dict } else { Test::Sequence }, source);
            for (question, side) in lefts.iter().map(|&it| (Test::Sequence, it)).chain([own]) {
                self.code.set(flag, test(question, side.at(pos)));
                self.code.require(local(flag, pos), other);
            }
        }
        match lefts.first() {
            _ if is_dict => self.call_library(values, &[source], layers[0].0.pos, items),
            Some(&left) => self.call_library(to_pair, &[source, left], pos, items),
            None => self.call_library(now, &[source], layers[0].0.pos, items),
        }
        let firsts: Vec<Slot> = layers.iter().map(|_| self.code.temporary()).collect();
        for ((layer, left), &first) in layers.iter().zip(&firsts) {
            match (layer.kind, left) {
                (LayerKind::Items, _) => self.call_library(keys, &[source], layer.pos, first),
                (_, &Some(left)) => self.call_library(to_pair, &[left, source], layer.pos, first),
                _ => {}
            }
        }
        self.code.jump(listed);
        self.code.place(other);
        let mut inner = source;
        for ((layer, left), &first) in layers.iter().zip(&firsts).filter(|_| needs_test) {
            self.call_layer(layer, (*left, inner), builtins, items);
            self.code
                .set(first, Expr::new(ExprKind::List(Vec::new()), pos));
            inner = Atom::Slot(items);
        }
        self.code.place(listed);
        let begin = |((layer, _), first): (&(Layer, _), Slot)| match layer.kind {
            LayerKind::Enumerate { start } => {
                FirstHalf::Counted(self.code.copy(int(start - 1, pos)))
            }
            _ => {
                let (state, iterable) = (self.code.walk_state(), local(first, pos));
                self.code.emit(StmtKind::Iterate { state, iterable }, pos);
                FirstHalf::Walked(state)
            }
        };
        let firsts = layers.iter().zip(firsts).map(begin).collect();
        Some((items, Unpaired { firsts, only_if }))
    }

    /// Makes the call as it was written.
    fn call_layer(
        &mut self,
        layer: &Layer,
        (left, inner): (Option<Atom>, Atom),
        [zip, enumerate]: [LibraryItem; 2],
        result: Slot,
    ) {
        let start = match layer.kind {
            LayerKind::Enumerate { start } => Atom::Constant(Constant::Int(start)),
            _ => inner,
        };
        let pos = layer.pos;
        match (layer.method, left) {
            (Some(name), _) => {
                let args = layer
                    .call
                    .args
                    .iter()
                    .map(|arg| self.arg(arg.kind, start.at(pos)))
                    .collect();
                self.call_method(left.unwrap_or(inner), name, args, pos, result);
            }
            (None, Some(left)) => self.call_library(zip, &[left, inner], pos, result),
            (None, None) => self.call_library(enumerate, &[inner, start], pos, result),
        }
    }

    /// Turns the item that the loop's own walk has given into a pair, or with a slot for the
    /// `first` half, into the second. Goes to `whole` if the walk has given a pair itself.
    pub(super) fn pair_up(
        &mut self,
        unpaired: &Unpaired,
        (first, item): (Option<Slot>, Slot),
        [whole, done]: [Label; 2],
        pos: Pos,
    ) {
        if let Some(flag) = unpaired.only_if {
            self.code.require(local(flag, pos), whole);
        }
        for (depth, &half) in (1..).zip(&unpaired.firsts) {
            let kept_apart = first.filter(|_| depth == unpaired.firsts.len());
            let key = kept_apart.unwrap_or_else(|| self.code.temporary());
            match half {
                FirstHalf::Counted(counter) => {
                    self.code.set(
                        counter,
                        binary(BinaryOp::Add, local(counter, pos), int(1, pos), pos),
                    );
                    self.code.set(key, local(counter, pos));
                }
                FirstHalf::Walked(state) => self.code.next(state, key, done, pos),
            }
            if kept_apart.is_none() {
                let pair = ExprKind::List(vec![local(key, pos), local(item, pos)]);
                self.code.set(item, Expr::new(pair, pos));
            }
        }
    }

    /// Takes the next item of a walk, which may stand for a list of pairs.
    pub(super) fn next_whole(
        &mut self,
        (state, unpaired): (Slot, Option<&Unpaired>),
        item: Slot,
        done: Label,
        pos: Pos,
    ) {
        self.code.next(state, item, done, pos);
        if let Some(unpaired) = unpaired {
            let whole = self.code.label();
            self.pair_up(unpaired, (None, item), [whole, done], pos);
            self.code.place(whole);
        }
    }
}
