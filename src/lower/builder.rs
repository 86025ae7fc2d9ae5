//! The statements of a function under construction, and the operands that await evaluation.

use std::sync::Arc;

use crate::syntax::Pos;
use crate::tree::{
    Constant, Expr, ExprKind, GlobalId, Loop, LoopId, Profile, Slot, Stmt, StmtId, StmtKind, Symbol,
};

/// Until the function is finished, each edge holds a label in place of a statement's id.
pub(super) type Label = StmtId;

/// The edge to the following statement.
pub(super) const FOLLOWING: Label = StmtId(u32::MAX);

/// A value that can be read again and again without effect.
#[derive(Clone, Copy)]
pub(super) enum Atom {
    Constant(Constant),
    Slot(Slot),
    Capture(u32),
    /// Constant, and known to be defined.
    Global(GlobalId),
}

impl Atom {
    pub fn at(self, pos: Pos) -> Expr {
        let kind = match self {
            Self::Constant(constant) => ExprKind::Constant(constant),
            Self::Slot(slot) => ExprKind::Local(slot),
            Self::Capture(index) => ExprKind::Capture(index),
            Self::Global(global) => ExprKind::Global(global),
        };
        Expr::new(kind, pos)
    }
}

pub(super) fn local(slot: Slot, pos: Pos) -> Expr {
    Atom::Slot(slot).at(pos)
}

pub(super) fn constant(value: Constant, pos: Pos) -> Expr {
    Atom::Constant(value).at(pos)
}

pub(super) fn int(value: i64, pos: Pos) -> Expr {
    constant(Constant::Int(value), pos)
}

/// Whether evaluating it can neither raise nor be affected by anything but an assignment.
pub(super) fn is_inert(expr: &Expr) -> bool {
    use ExprKind::{Capture, Closure, Constant, Local};
    matches!(expr.kind, Constant(_) | Local(_) | Capture(_) | Closure(..))
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SlotKind {
    /// Keeps its value for as long as any expression could be waiting to read it.
    Steady,
    /// A variable that is assigned.
    Changing,
    /// The first of the three slots of a walk.
    Walk,
    InsideWalk,
}

/// What must be done to a waiting operand before other statements run.
#[derive(Clone, Copy)]
pub(super) enum Wait {
    Evaluate,
    /// It is inert, or has been evaluated.
    Nothing,
    /// It is a part of a string, and must become text.
    Stringify,
    /// It is a receiver, whose method must be found.
    LookUp(Symbol, Pos),
    Found(Slot),
}

pub(super) struct Operand {
    pub expr: Expr,
    pub wait: Wait,
}

pub(super) struct Builder {
    pub statements: Vec<Stmt>,
    /// The statement that each label stands before.
    pub labels: Vec<u32>,
    pub loops: Vec<Loop>,
    pub slots: Vec<SlotKind>,
    /// The slots that are variables.
    pub names: Vec<(Slot, Arc<str>)>,
    /// The slots below this keep their numbers and are never reused.
    pub fixed_slots: usize,
    open_loop: Option<LoopId>,
    handler: Option<Label>,
    operands: Vec<Operand>,
    /// The operands below this have been evaluated.
    settled: usize,
    /// The operands below this name no variable that is assigned.
    pinned: usize,
}

impl Builder {
    pub fn new(pos: Pos) -> Self {
        let mut builder = Self {
            statements: Vec::new(),
            labels: Vec::new(),
            loops: Vec::new(),
            slots: vec![SlotKind::Steady],
            names: Vec::new(),
            fixed_slots: 1,
            open_loop: None,
            handler: None,
            operands: Vec::new(),
            settled: 0,
            pinned: 0,
        };
        // This stays only if a loop comes first.
        builder.emit(StmtKind::Jump, pos);
        builder
    }

    pub fn slot(&mut self, kind: SlotKind) -> Slot {
        self.slots.push(kind);
        Slot(self.slots.len() as u32 - 1)
    }

    pub fn temporary(&mut self) -> Slot {
        self.slot(SlotKind::Steady)
    }

    pub fn walk_state(&mut self) -> Slot {
        let state = self.slot(SlotKind::Walk);
        self.slots.extend([SlotKind::InsideWalk; 2]);
        state
    }

    /// Keeps every slot made so far where it is.
    pub fn fix_slots(&mut self) {
        self.fixed_slots = self.slots.len();
    }

    pub fn is_changing(&self, expr: &Expr) -> bool {
        matches!(expr.kind, ExprKind::Local(slot) if self.slots[slot.index()] == SlotKind::Changing)
    }

    pub fn label(&mut self) -> Label {
        self.labels.push(u32::MAX);
        StmtId(self.labels.len() as u32 - 1)
    }

    pub fn place(&mut self, label: Label) {
        self.settle();
        self.labels[label.index()] = self.statements.len() as u32;
    }

    /// Sends the errors of the statements from here on to `handler`, and gives the one before.
    pub fn set_handler(&mut self, handler: Option<Label>) -> Option<Label> {
        self.settle();
        std::mem::replace(&mut self.handler, handler)
    }

    fn append(&mut self, kind: StmtKind, pos: Pos, next: Label) {
        let (handler, profile) = (self.handler, Profile::default());
        self.statements.push(Stmt {
            kind,
            pos,
            next,
            handler,
            profile,
        });
    }

    pub fn emit_then(&mut self, kind: StmtKind, pos: Pos, next: Label) {
        self.settle();
        self.append(kind, pos, next);
    }

    pub fn emit(&mut self, kind: StmtKind, pos: Pos) {
        self.emit_then(kind, pos, FOLLOWING);
    }

    pub fn jump(&mut self, label: Label) {
        self.emit_then(StmtKind::Jump, Pos::default(), label);
    }

    pub fn set(&mut self, slot: Slot, value: Expr) {
        if !matches!(value.kind, ExprKind::Local(source) if source == slot) {
            let pos = value.pos;
            self.emit(StmtKind::Set(slot, value), pos);
        }
    }

    /// Goes on if the condition holds, and else to `otherwise`.
    pub fn require(&mut self, condition: Expr, otherwise: Label) {
        let pos = condition.pos;
        self.emit(
            StmtKind::Branch {
                condition,
                otherwise,
            },
            pos,
        );
    }

    pub fn next(&mut self, state: Slot, item: Slot, done: Label, pos: Pos) {
        let pair = None;
        self.emit(
            StmtKind::Next {
                state,
                item,
                done,
                pair,
            },
            pos,
        );
    }

    /// Evaluates into a new temporary.
    pub fn copy(&mut self, value: Expr) -> Slot {
        let slot = self.temporary();
        self.set(slot, value);
        slot
    }

    pub fn in_slot(&mut self, value: Expr) -> Slot {
        match value.kind {
            ExprKind::Local(slot) => slot,
            _ => self.copy(value),
        }
    }

    pub fn atom(&mut self, value: Expr) -> Atom {
        match value.kind {
            ExprKind::Constant(constant) => Atom::Constant(constant),
            ExprKind::Capture(index) => Atom::Capture(index),
            _ => Atom::Slot(self.in_slot(value)),
        }
    }

    /// Starts a loop, and gives the label of its head.
    pub fn begin_loop(&mut self, pos: Pos, is_expansion: bool) -> Label {
        let label = self.label();
        self.place(label);
        let (id, head) = (
            LoopId(self.loops.len() as u32),
            StmtId(self.statements.len() as u32),
        );
        let parent = self.open_loop.replace(id);
        self.loops.push(Loop {
            head,
            end: head,
            parent,
            pos,
            is_expansion,
        });
        self.emit(StmtKind::LoopHead(id), pos);
        label
    }

    pub fn end_loop(&mut self, head: Label) {
        self.jump(head);
        let ended = &mut self.loops[self.open_loop.expect("a loop is open").index()];
        ended.end = StmtId(self.statements.len() as u32);
        self.open_loop = ended.parent;
    }

    /// Makes an operand wait while later ones are lowered.
    pub fn push(&mut self, expr: Expr, wait: Wait) {
        self.operands.push(Operand { expr, wait });
    }

    /// Takes back the last `count` operands, in order.
    pub fn take(&mut self, count: usize) -> Vec<Expr> {
        let mut taken: Vec<_> = (0..count).map(|_| self.pop().expr).collect();
        taken.reverse();
        taken
    }

    pub fn pop(&mut self) -> Operand {
        let operand = self.operands.pop().expect("each pop follows a push");
        self.settled = self.settled.min(self.operands.len());
        self.pinned = self.pinned.min(self.operands.len());
        operand
    }

    /// Evaluates the waiting operands, as statements are about to run.
    pub fn settle(&mut self) {
        while self.settled < self.operands.len() {
            let index = self.settled;
            self.settled += 1;
            let Operand { expr, wait } = &self.operands[index];
            match *wait {
                Wait::Evaluate if !is_inert(expr) => _ = self.spill(index, |value| value),
                Wait::Stringify if !matches!(expr.kind, ExprKind::Constant(_)) => {
                    self.spill(index, |part| {
                        let pos = part.pos;
                        Expr::new(ExprKind::Interpolate(vec![part]), pos)
                    });
                }
                Wait::LookUp(name, pos) => {
                    let receiver = match expr.kind {
                        ExprKind::Local(slot) => slot,
                        _ => self.spill(index, |value| value),
                    };
                    let found = self.temporary();
                    self.append(
                        StmtKind::Lookup {
                            receiver,
                            name,
                            found,
                        },
                        pos,
                        FOLLOWING,
                    );
                    self.operands[index].wait = Wait::Found(found);
                }
                _ => {}
            }
        }
    }

    pub fn has_unpinned_operands(&self) -> bool {
        self.pinned < self.operands.len()
    }

    /// Copies the waiting operands that are variables, as assignments are about to run.
    pub fn pin(&mut self) {
        self.settle();
        for index in self.pinned..self.operands.len() {
            if self.is_changing(&self.operands[index].expr) {
                self.spill(index, |value| value);
            }
        }
        self.pinned = self.operands.len();
    }

    fn spill(&mut self, index: usize, wrap: fn(Expr) -> Expr) -> Slot {
        let slot = self.temporary();
        let pos = self.operands[index].expr.pos;
        let value = std::mem::replace(&mut self.operands[index].expr, local(slot, pos));
        self.append(StmtKind::Set(slot, wrap(value)), pos, FOLLOWING);
        slot
    }
}
