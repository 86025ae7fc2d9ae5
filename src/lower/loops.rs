//! Lowering `loop`, `while` and `for`.

use super::builder::{FOLLOWING, Label, constant, int, local};
use super::expr::{binary, index, test};
use super::{Dest, Lowerer};
use crate::syntax::Pos;
use crate::syntax::ast::{self, ExprId, Literal, LoopKind, PatternId, PatternKind};
use crate::tree::{Arg, BinaryOp, Callee, Constant, Expr, Pair, Slot, StmtKind, Test};

/// A `for` loop that has begun its walk.
struct Walk {
    state: Slot,
    /// Where the errors of its steps point.
    pos: Pos,
    counting: Option<Counting>,
}

/// Stands in for the pairs of `enumerate`.
#[derive(Clone, Copy)]
struct Counting {
    /// The index of the item before.
    counter: Slot,
    /// Holds false if the method turned out not to be the built-in one.
    only_if: Option<Slot>,
}

impl Lowerer<'_> {
    pub(super) fn any_loop(&mut self, written: &ast::Loop, pos: Pos, dest: Dest) {
        let walk = match written.kind {
            LoopKind::For(pattern, iterable) => Some((pattern, self.begin_walk(pattern, iterable))),
            _ => None,
        };
        let done = self.code.label();
        let head = self.code.begin_loop(pos, false);
        let exit = self.enter_target(written.label, Some(head), dest);
        if let Some((pattern, walk)) = walk {
            self.next_item(pattern, &walk, done);
        } else if let LoopKind::While(condition) = &written.kind {
            self.condition(condition, done);
        }
        self.send(written.body, Dest::Discard);
        self.function.enclosing.pop();
        self.code.end_loop(head);
        self.code.place(done);
        self.deliver_unit(pos, dest);
        self.code.place(exit);
    }

    fn halves(&self, pattern: PatternId) -> Option<[PatternId; 2]> {
        match &self.ast[pattern].kind {
            PatternKind::List { items, rest: None } => items[..].try_into().ok(),
            _ => None,
        }
    }

    fn begin_walk(&mut self, pattern: PatternId, iterable: ExprId) -> Walk {
        use BinaryOp::{Range, RangeInclusive};
        let (state, expr) = (self.code.walk_state(), &self.ast[iterable]);
        let pos = expr.pos;
        match &expr.kind {
            ast::ExprKind::Binary(op @ (Range | RangeInclusive), start, end) => {
                let ((start, end), inclusive) = (self.both(*start, *end), *op == RangeInclusive);
                self.code.emit(
                    StmtKind::IterateRange {
                        state,
                        start,
                        end,
                        step: None,
                        inclusive,
                    },
                    pos,
                );
                return Walk {
                    state,
                    pos,
                    counting: None,
                };
            }
            ast::ExprKind::Call(call) => {
                if self.is_builtin(call.callee, "range")
                    && let Some(args) = self
                        .plain_args(call, Some(("step", 2)))
                        .filter(|args| (1..=3).contains(&args.len()))
                {
                    let start = (args.len() == 1).then(|| int(0, pos));
                    let mut values = start.into_iter().chain(self.values(&args));
                    let [start, end, step] =
                        [(); 3].map(|()| values.next().unwrap_or_else(|| int(1, pos)));
                    self.code.emit(
                        StmtKind::IterateRange {
                            state,
                            start,
                            end,
                            step: Some(step),
                            inclusive: false,
                        },
                        pos,
                    );
                    return Walk {
                        state,
                        pos,
                        counting: None,
                    };
                }
                if let Some((items, counting)) = self
                    .halves(pattern)
                    .and_then(|halves| self.enumeration(call, halves[0], pos))
                {
                    self.code.emit(
                        StmtKind::Iterate {
                            state,
                            iterable: local(items, pos),
                        },
                        pos,
                    );
                    return Walk {
                        state,
                        pos,
                        counting: Some(counting),
                    };
                }
            }
            _ => {}
        }
        let (iterable, pos) = (self.value(iterable), expr.span.start);
        self.code.emit(StmtKind::Iterate { state, iterable }, pos);
        Walk {
            state,
            pos,
            counting: None,
        }
    }

    /// For a call of `enumerate`, lists the items in a slot and starts a count, making no pairs.
    fn enumeration(
        &mut self,
        call: &ast::Call,
        index_pattern: PatternId,
        pos: Pos,
    ) -> Option<(Slot, Counting)> {
        let method = self.method(call);
        let is_enumerate = match method {
            Some((_, name)) => call.piped.is_none() && &self.ast[name] == "enumerate",
            None => self.is_builtin(call.callee, "enumerate"),
        };
        let args = self
            .plain_args(call, Some(("start", usize::from(method.is_none()))))
            .filter(|_| is_enumerate)?;
        let args: Vec<_> = method
            .map(|(receiver, _)| receiver)
            .into_iter()
            .chain(args)
            .collect();
        let (source, start) = match args[..] {
            [source] => (source, 0),
            // Counting on from any other start could overflow, which the built-in would say first.
            [source, start] => match self.ast.literal(start)? {
                Literal::Int(start) => (source, i64::from(i32::try_from(start).ok()?)),
                _ => return None,
            },
            _ => return None,
        };
        let list = Callee::Value(constant(
            Constant::Library(self.library.global("list")?),
            pos,
        ));
        let items = self.code.temporary();
        let mut only_if = None;
        if let Some((_, name)) = method {
            let source = self.atom(source, None);
            let is_sequence = self.code.copy(test(Test::Sequence, source.at(pos)));
            only_if = Some(is_sequence);
            let (other, listed) = (self.code.label(), self.code.label());
            self.code.require(local(is_sequence, pos), other);
            self.emit_call(
                list,
                vec![Arg::Positional(source.at(pos))],
                pos,
                Dest::Slot(items),
            );
            self.code.jump(listed);
            self.code.place(other);
            let args = call
                .args
                .iter()
                .map(|arg| self.arg(arg.kind, int(start, pos)))
                .collect();
            let callee = Callee::Method {
                receiver: source.at(pos),
                name: self.symbol(name),
                found: None,
            };
            self.emit_call(callee, args, pos, Dest::Slot(items));
            self.code.place(listed);
        } else {
            let source = self.value(source);
            self.emit_call(list, vec![Arg::Positional(source)], pos, Dest::Slot(items));
        }
        let index_slot = self.slot_for(index_pattern);
        let counter = if self.code.is_changing(&local(index_slot, pos)) {
            self.code.temporary()
        } else {
            index_slot
        };
        self.code.set(counter, int(start - 1, pos));
        Some((items, Counting { counter, only_if }))
    }

    fn next_item(&mut self, pattern: PatternId, walk: &Walk, done: Label) {
        let &Walk {
            state,
            pos,
            counting,
        } = walk;
        let Some(halves) = self.halves(pattern) else {
            let item = self.slot_for(pattern);
            self.code.emit(
                StmtKind::Next {
                    state,
                    item,
                    done,
                    pair: None,
                },
                pos,
            );
            return self.destructure(pattern, local(item, pos));
        };
        let [key, value] = halves.map(|half| self.slot_for(half));
        let body = self.code.label();
        let at = self.ast[pattern].span.start;
        if let Some(Counting { counter, only_if }) = counting {
            self.code.emit(
                StmtKind::Next {
                    state,
                    item: value,
                    done,
                    pair: None,
                },
                pos,
            );
            let paired = self.code.label();
            only_if
                .into_iter()
                .for_each(|flag| self.code.require(local(flag, pos), paired));
            self.code.set(
                counter,
                binary(BinaryOp::Add, local(counter, pos), int(1, pos), pos),
            );
            self.code.set(key, local(counter, pos));
            self.code.jump(body);
            self.code.place(paired);
            self.split_pair(value, [key, value], at);
        } else {
            let item = self.code.temporary();
            self.code.emit(
                StmtKind::Next {
                    state,
                    item,
                    done,
                    pair: Some(Pair { key, value, body }),
                },
                pos,
            );
            self.split_pair(item, [key, value], at);
        }
        self.code.place(body);
        self.destructure(halves[0], local(key, at));
        self.destructure(halves[1], local(value, at));
    }

    fn split_pair(&mut self, item: Slot, halves: [Slot; 2], pos: Pos) {
        let fits = self.code.label();
        let condition: Expr = test(Test::ListOfLength(2), local(item, pos));
        self.code.emit_then(
            StmtKind::Branch {
                condition,
                otherwise: FOLLOWING,
            },
            pos,
            fits,
        );
        self.code.emit(StmtKind::Mismatch(local(item, pos)), pos);
        self.code.place(fits);
        for (at, half) in (0..).zip(halves) {
            self.code
                .set(half, index(local(item, pos), int(at, pos), pos));
        }
    }
}
