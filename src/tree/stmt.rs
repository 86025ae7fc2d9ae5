//! Statements: evaluate some expressions, commit one effect, go to a successor.
//!
//! A statement that raises has written none of its slots.

use super::{Expr, GeneratorBody, GlobalId, LoopId, ModuleId, Profile, Slot, StmtId, Symbol};
use crate::syntax::Pos;

#[derive(Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    /// Where its own errors point: the `(` of a call, the `[` or `.` of a store, the operator or
    /// else the condition that needs a bool.
    pub pos: Pos,
    /// The successor. Unused by the kinds that never continue; they may name themselves.
    pub next: StmtId,
    /// The [`StmtKind::Catch`] that receives its errors; with none they leave the function.
    pub handler: Option<StmtId>,
    pub profile: Profile,
}

#[derive(Debug)]
pub enum StmtKind {
    /// Only goes to `next`. Lowering threads edges past these and drops unreachable statements.
    Jump,
    Set(Slot, Expr),
    /// Unless it `declares`, a NameError while the global is undefined.
    SetGlobal {
        global: GlobalId,
        value: Expr,
        declares: bool,
    },
    /// With a `name`, a NameError while the cell is undefined. `cell` is a `Local` or `Capture`.
    SetCell {
        cell: Expr,
        value: Expr,
        name: Option<Symbol>,
    },
    SetIndex {
        target: Expr,
        index: Expr,
        value: Expr,
    },
    SetField {
        target: Expr,
        name: Symbol,
        value: Expr,
    },
    /// Fills a member of a new class: functions and field types before the class's name is bound,
    /// consts after, so that they can use it.
    SetMember {
        class: Slot,
        member: u32,
        value: Expr,
    },
    /// Appends to the list that an expansion builds.
    Append(Slot, Expr),
    Call(Call),
    /// The first half of a method call whose arguments are hoisted: raises if `receiver` has no
    /// such member, and keeps what it found in `found`.
    Lookup {
        receiver: Slot,
        name: Symbol,
        found: Slot,
    },
    /// To `next` on true, to `otherwise` on false or null, else a TypeError. `and`, `or` and a
    /// `not` around them or a condition all become branches.
    Branch {
        condition: Expr,
        otherwise: StmtId,
    },
    /// To `targets[value - first]` for an int in that range, else to `next`. For a `match` whose
    /// leading arms are dense int literals, and for the way on from a `finally` or a close.
    Switch {
        value: Slot,
        first: i64,
        targets: Vec<StmtId>,
    },
    /// The first statement of a loop, and the target of its back edges.
    LoopHead(LoopId),
    /// Begins a walk over an iterable, kept in the three slots from `state`.
    Iterate {
        state: Slot,
        iterable: Expr,
    },
    /// `Iterate` over a written `a..b` or `a..=b`, or (with a `step`, 1 if none is given) a plain
    /// call of the built-in `range`, without making the range.
    IterateRange {
        state: Slot,
        start: Expr,
        end: Expr,
        step: Option<Expr>,
        inclusive: bool,
    },
    /// Stores the walk's next item and goes to `next`, or goes to `done` with `item` unspecified.
    /// `item` may be the loop variable's own slot.
    Next {
        state: Slot,
        item: Slot,
        done: StmtId,
        pair: Option<Pair>,
    },
    /// In a generator's body its value is unit, and it ends the generator. So does an error that
    /// leaves the body from any statement but the first.
    Return(Expr),
    /// The first statement of a [generator's body](GeneratorBody): restores its slots, and goes on
    /// after the pause at which it stands. That is here if it is new, with its arguments in place.
    /// This is the one way into the middle of a loop, and counts as no edge.
    Resume {
        arguments: u32,
    },
    /// Saves the generator's slots, and returns the value. A later call goes on at `next`, or to
    /// close the generator at `closing`, if a `finally` or a close is due.
    Yield {
        value: Slot,
        closing: Option<StmtId>,
    },
    /// A plain call of the built-in `raise`.
    Raise(Expr),
    /// Raises the MatchError for this value.
    Mismatch(Expr),
    /// Reached only as a handler: takes the error in flight. `origin`, which records where it
    /// was raised, is kept only if a `Reraise` needs it.
    Catch {
        error: Slot,
        origin: Option<Slot>,
    },
    /// Sends a caught error on its way, after a `finally` or when no `catch` matched.
    Reraise {
        error: Slot,
        origin: Slot,
    },
    /// Calls a `with` resource's `op_open`, if it has one.
    Open(Slot),
    /// Calls a `with` resource's `close` or `op_close`, if it has one.
    Close(Slot),
    /// Runs a module's body unless it has run.
    Import(ModuleId),
}

/// The short cut of a loop over `[key, value]`: walking a dict, `Next` stores these two slots
/// in place of `item` and goes to `body`, past the statements that take `item` apart.
#[derive(Debug)]
pub struct Pair {
    pub key: Slot,
    pub value: Slot,
    pub body: StmtId,
}

#[derive(Debug)]
pub struct Call {
    pub callee: Callee,
    pub args: Vec<Arg>,
    /// May be a variable's own slot.
    pub result: Slot,
}

#[derive(Debug)]
pub enum Callee {
    Value(Expr),
    /// `receiver.name(…)`, looked up before the arguments are evaluated: here, or by the
    /// [`StmtKind::Lookup`] that filled `found`.
    Method {
        receiver: Expr,
        name: Symbol,
        found: Option<Slot>,
    },
}

#[derive(Debug)]
pub enum Arg {
    Positional(Expr),
    Keyword(Symbol, Expr),
    /// Gives the result of a `UnaryOp::Spread`.
    Spread(Expr),
    /// Gives the result of a `UnaryOp::SpreadKeywords`.
    SpreadKeywords(Expr),
}

impl Call {
    /// Whether it has neither keywords nor spreads.
    pub fn is_positional(&self) -> bool {
        (self.args.iter()).all(|arg| matches!(arg, Arg::Positional(_)))
    }
}

impl Arg {
    pub fn expr(&self) -> &Expr {
        let (Self::Positional(expr)
        | Self::Keyword(_, expr)
        | Self::Spread(expr)
        | Self::SpreadKeywords(expr)) = self;
        expr
    }
}

impl Slot {
    /// The three slots of a walk that starts at this one.
    pub fn walk_state(self) -> [Slot; 3] {
        [self, Slot(self.0 + 1), Slot(self.0 + 2)]
    }
}

impl Stmt {
    /// Calls `visit` on the root of each expression, in evaluation order.
    pub fn for_each_expr<'a>(&'a self, mut visit: impl FnMut(&'a Expr)) {
        use StmtKind::*;
        match &self.kind {
            Set(_, value) | Append(_, value) | Return(value) | Raise(value) | Mismatch(value) => {
                visit(value);
            }
            SetGlobal { value, .. } | SetMember { value, .. } => visit(value),
            Branch { condition, .. } => visit(condition),
            Iterate { iterable, .. } => visit(iterable),
            SetCell { cell, value, .. } => [cell, value].into_iter().for_each(visit),
            SetField { target, value, .. } => [target, value].into_iter().for_each(visit),
            SetIndex {
                target,
                index,
                value,
            } => [target, index, value].into_iter().for_each(visit),
            IterateRange {
                start, end, step, ..
            } => [start, end].into_iter().chain(step).for_each(visit),
            Call(call) => {
                let (Callee::Value(first)
                | Callee::Method {
                    receiver: first, ..
                }) = &call.callee;
                visit(first);
                call.args.iter().map(Arg::expr).for_each(visit);
            }
            Jump | LoopHead(_) | Resume { .. } | Yield { .. } | Open(_) | Close(_) | Import(_) => {}
            Lookup { .. } | Switch { .. } | Next { .. } | Catch { .. } | Reraise { .. } => {}
        }
    }

    /// Visits every expression of the statement, in the order in which their values are made.
    pub fn for_each_node<'a>(&'a self, mut visit: impl FnMut(&'a Expr)) {
        fn descend<'a>(expr: &'a Expr, visit: &mut impl FnMut(&'a Expr)) {
            expr.for_each_child(|child| descend(child, visit));
            visit(expr);
        }
        self.for_each_expr(|expr| descend(expr, &mut visit));
    }

    /// Calls `visit` on each slot that the statement reads.
    pub fn for_each_read(&self, mut visit: impl FnMut(Slot)) {
        use StmtKind::*;
        self.for_each_expr(|expr| expr.for_each_read(&mut visit));
        match self.kind {
            SetMember { class: slot, .. } | Append(slot, _) | Open(slot) | Close(slot) => {
                visit(slot);
            }
            Lookup { receiver: slot, .. } | Switch { value: slot, .. } => visit(slot),
            Call(self::Call {
                callee: Callee::Method {
                    found: Some(slot), ..
                },
                ..
            }) => visit(slot),
            Next { state, .. } => state.walk_state().into_iter().for_each(visit),
            Resume { .. } => [Slot(0), GeneratorBody::OWN_SLOT]
                .into_iter()
                .for_each(visit),
            Yield { value, .. } => [value, GeneratorBody::OWN_SLOT].into_iter().for_each(visit),
            Reraise { error, origin } => [error, origin].into_iter().for_each(visit),
            _ => {}
        }
    }

    /// Calls `visit` on each slot that the statement writes on its way to `successor`.
    pub fn for_each_write(&self, successor: StmtId, mut visit: impl FnMut(Slot)) {
        use StmtKind::*;
        match &self.kind {
            Set(slot, _) | Lookup { found: slot, .. } => visit(*slot),
            Call(call) => visit(call.result),
            Resume { arguments } => {
                (0..*arguments).for_each(|it| visit(Slot(GeneratorBody::FIRST_ARGUMENT + it)))
            }
            Iterate { state, .. } | IterateRange { state, .. } => {
                state.walk_state().into_iter().for_each(visit);
            }
            Next {
                state, item, pair, ..
            } => {
                let [_, cursor, limit] = state.walk_state();
                [cursor, limit].into_iter().for_each(&mut visit);
                match pair {
                    _ if successor == self.next => visit(*item),
                    Some(pair) if successor == pair.body => {
                        [pair.key, pair.value].into_iter().for_each(visit);
                    }
                    _ => {}
                }
            }
            Catch { error, origin } => [*error].into_iter().chain(*origin).for_each(visit),
            _ => {}
        }
    }

    /// Calls `visit` on each statement that can follow when this one does not raise.
    pub fn for_each_successor(&self, mut visit: impl FnMut(StmtId)) {
        use StmtKind::*;
        if let Return(_) | Raise(_) | Mismatch(_) | Reraise { .. } = self.kind {
            return;
        }
        visit(self.next);
        match &self.kind {
            Branch { otherwise, .. } => visit(*otherwise),
            Yield { closing, .. } => closing.iter().copied().for_each(visit),
            Switch { targets, .. } => targets.iter().copied().for_each(visit),
            Next { done, pair, .. } => {
                visit(*done);
                pair.iter().for_each(|pair| visit(pair.body));
            }
            _ => {}
        }
    }
}
