//! Lowering `loop`, `while` and `for`.

use super::builder::{FOLLOWING, Label, int, local};
use super::expr::{index, test};
use super::views::Unpaired;
use super::{Dest, Lowerer};
use crate::syntax::Pos;
use crate::syntax::ast::{self, ExprId, LoopKind, PatternId, PatternKind};
use crate::tree::{BinaryOp, Expr, Pair, Slot, StmtKind, Test};

/// A `for` loop that has begun its walk.
struct Walk {
    state: Slot,
    /// Where the errors of its steps point.
    pos: Pos,
    unpaired: Option<Unpaired>,
}

impl Lowerer<'_> {
    pub(super) fn any_loop(&mut self, written: &ast::Loop, pos: Pos, dest: Dest) {
        let walk = match written.kind {
            LoopKind::For(pattern, iterable) => Some((pattern, self.begin_walk(iterable))),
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

    fn begin_walk(&mut self, iterable: ExprId) -> Walk {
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
                    unpaired: None,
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
                        unpaired: None,
                    };
                }
            }
            _ => {}
        }
        let (pos, (iterable, unpaired)) = (
            expr.span.start,
            match self.unpaired(iterable) {
                Some((items, unpaired)) => (local(items, expr.span.start), Some(unpaired)),
                None => (self.view(iterable), None),
            },
        );
        self.code.emit(StmtKind::Iterate { state, iterable }, pos);
        Walk {
            state,
            pos,
            unpaired,
        }
    }

    fn next_item(&mut self, pattern: PatternId, walk: &Walk, done: Label) {
        let (state, pos, unpaired) = (walk.state, walk.pos, walk.unpaired.as_ref());
        let Some(halves) = self.halves(pattern) else {
            let item = self.slot_for(pattern);
            self.next_whole((state, unpaired), item, done, pos);
            return self.destructure(pattern, local(item, pos));
        };
        let [key, value] = halves.map(|half| self.slot_for(half));
        let body = self.code.label();
        let at = self.ast[pattern].span.start;
        if let Some(unpaired) = unpaired {
            let paired = self.code.label();
            self.code.next(state, value, done, pos);
            self.pair_up(unpaired, (Some(key), value), [paired, done], pos);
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
