//! The loop that does the work of each built-in that takes a callback.

use super::builder::{Atom, FOLLOWING, Label, constant, int, local};
use super::expr::binary;
use super::views::Unpaired;
use super::{Dest, Lowerer};
use crate::syntax::Pos;
use crate::tree::{Arg, BinaryOp, Callee, Constant, Expr, ExprKind, Slot, StmtKind};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Map,
    Filter,
    TakeWhile,
    Any,
    All,
    Find,
    Position,
    Count,
    FlatMap,
    GroupBy,
    Reduce,
    Sum,
    Min,
    Max,
    /// These two map to keys, and then sort by those.
    Sorted,
    Sort,
}

impl Kind {
    pub fn sorts(self) -> bool {
        matches!(self, Kind::Sorted | Kind::Sort)
    }
}

/// A call whose arguments have been evaluated.
pub(super) struct Work<'a> {
    pub kind: Kind,
    pub source: Atom,
    pub unpaired: Option<&'a Unpaired>,
    /// Without one, each item is its own answer.
    pub callback: Option<Atom>,
    /// Where `reduce` starts, or whether a sort is reversed.
    pub extra: Option<Atom>,
    pub pos: Pos,
}

/// What the body of such a loop works with.
#[derive(Clone, Copy)]
struct Round {
    item: Slot,
    answer: Slot,
    /// The result so far.
    total: Slot,
    /// The index of the item, or the key of the best one so far. Other loops have `total` here.
    tally: Slot,
    head: Label,
    done: Label,
}

impl Lowerer<'_> {
    pub(super) fn callback_loop(&mut self, work: &Work, dest: Dest) {
        let Work { kind, pos, .. } = *work;
        let walked = match kind.sorts() {
            true => Atom::Slot(self.call_builtin("list", &[work.source], pos)),
            false => work.source,
        };
        let (state, iterable) = (self.code.walk_state(), walked.at(pos));
        self.code.emit(StmtKind::Iterate { state, iterable }, pos);
        let total = self.first_total(work, state);
        let tally = match kind {
            Kind::Position => self.code.copy(int(-1, pos)),
            Kind::Min | Kind::Max => self.call_back(work, &[total], None),
            _ => total,
        };

        let (item, done) = (self.code.temporary(), self.code.label());
        let head = self.code.begin_loop(pos, true);
        self.next_whole((state, work.unpaired), item, done, pos);
        let answer = match kind {
            Kind::Reduce => self.call_back(work, &[total, item], Some(total)),
            _ => self.call_back(work, &[item], None),
        };
        self.use_answer(
            kind,
            Round {
                item,
                answer,
                total,
                tally,
                head,
                done,
            },
            pos,
        );
        self.code.end_loop(head);
        self.code.place(done);

        let result = match kind.sorts() {
            true => {
                let target = if kind == Kind::Sort {
                    work.source
                } else {
                    walked
                };
                let args = [target, walked, Atom::Slot(total)]
                    .into_iter()
                    .chain(work.extra);
                self.call_builtin("sort_by_keys", &args.collect::<Vec<_>>(), pos)
            }
            false => total,
        };
        self.deliver(local(result, pos), dest);
    }

    fn call_back(&mut self, work: &Work, args: &[Slot], result: Option<Slot>) -> Slot {
        let Some(callback) = work.callback else {
            return args[0];
        };
        let (result, pos) = (result.unwrap_or_else(|| self.code.temporary()), work.pos);
        let args = args.iter().map(|&slot| Arg::Positional(local(slot, pos)));
        let callee = Callee::Value(callback.at(pos));
        self.emit_call(callee, args.collect(), pos, Dest::Slot(result));
        result
    }

    fn first_total(&mut self, work: &Work, state: Slot) -> Slot {
        let pos = work.pos;
        let first = match (work.kind, work.extra) {
            (Kind::Reduce, Some(initial)) => initial.at(pos),
            (Kind::Reduce, None) => return self.first_item(work, state, "reduce"),
            (Kind::Min, _) => return self.first_item(work, state, "min"),
            (Kind::Max, _) => return self.first_item(work, state, "max"),
            (Kind::Any | Kind::All, _) => constant(Constant::Bool(work.kind == Kind::All), pos),
            (Kind::Find | Kind::Position, _) => constant(Constant::Null, pos),
            (Kind::Count | Kind::Sum, _) => int(0, pos),
            (Kind::GroupBy, _) => Expr::new(ExprKind::Dict(Vec::new()), pos),
            _ => Expr::new(ExprKind::List(Vec::new()), pos),
        };
        self.code.copy(first)
    }

    /// Takes an item before the loop. If there is none, the built-in raises the error for that.
    fn first_item(&mut self, work: &Work, state: Slot, builtin: &str) -> Slot {
        let (item, empty, begun) = (self.code.temporary(), self.code.label(), self.code.label());
        let pos = work.pos;
        self.next_whole((state, work.unpaired), item, empty, pos);
        self.code.jump(begun);
        self.code.place(empty);
        let nothing = Atom::Slot(self.code.copy(Expr::new(ExprKind::List(Vec::new()), pos)));
        let callback = work.callback.filter(|_| work.kind == Kind::Reduce);
        let args: Vec<_> = [nothing].into_iter().chain(callback).collect();
        let result = self.call_builtin(builtin, &args, pos);
        self.code.set(item, local(result, pos));
        self.code.place(begun);
        item
    }

    fn use_answer(&mut self, kind: Kind, round: Round, pos: Pos) {
        let Round {
            item,
            answer,
            total,
            tally,
            head,
            done,
        } = round;
        let read = |slot| local(slot, pos);
        let plus_one = |slot| binary(BinaryOp::Add, read(slot), int(1, pos), pos);
        match kind {
            Kind::Reduce => {}
            Kind::Sum => {
                let sum = binary(BinaryOp::Add, read(total), read(answer), pos);
                self.code.set(total, sum);
            }
            Kind::Map | Kind::Sorted | Kind::Sort => {
                self.code.emit(StmtKind::Append(total, read(answer)), pos)
            }
            Kind::Filter | Kind::TakeWhile => {
                (self.code).require(read(answer), if kind == Kind::Filter { head } else { done });
                self.code.emit(StmtKind::Append(total, read(item)), pos);
            }
            Kind::Count => {
                self.code.require(read(answer), head);
                self.code.set(total, plus_one(total));
            }
            Kind::Any | Kind::Find | Kind::Position => {
                if kind == Kind::Position {
                    self.code.set(tally, plus_one(tally));
                }
                self.code.require(read(answer), head);
                let found = match kind {
                    Kind::Find => read(item),
                    Kind::Position => read(tally),
                    _ => constant(Constant::Bool(true), pos),
                };
                self.code.set(total, found);
                self.code.jump(done);
            }
            Kind::All => {
                let (condition, otherwise) = (read(answer), FOLLOWING);
                (self.code).emit_then(
                    StmtKind::Branch {
                        condition,
                        otherwise,
                    },
                    pos,
                    head,
                );
                self.code.set(total, constant(Constant::Bool(false), pos));
                self.code.jump(done);
            }
            Kind::Min | Kind::Max => {
                let (low, high) = if kind == Kind::Min {
                    (answer, tally)
                } else {
                    (tally, answer)
                };
                (self.code).require(binary(BinaryOp::Lt, read(low), read(high), pos), head);
                self.code.set(total, read(item));
                self.code.set(tally, read(answer));
            }
            Kind::GroupBy => {
                _ = self.call_builtin("add_to_group", &[total, answer, item].map(Atom::Slot), pos)
            }
            Kind::FlatMap => {
                let (state, iterable, part) =
                    (self.code.walk_state(), read(answer), self.code.temporary());
                self.code.emit(StmtKind::Iterate { state, iterable }, pos);
                let inner = self.code.begin_loop(pos, true);
                self.code.next(state, part, head, pos);
                self.code.emit(StmtKind::Append(total, read(part)), pos);
                self.code.end_loop(inner);
            }
        }
    }

    /// Calls a global function of the library, or one of its helpers.
    fn call_builtin(&mut self, name: &str, args: &[Atom], pos: Pos) -> Slot {
        let item = self.library.global(name).or(self.library.helper(name));
        let item = item.expect("an expansion is chosen only if the library has its helpers");
        let result = self.code.temporary();
        self.call_library(item, args, pos, result);
        result
    }
}
