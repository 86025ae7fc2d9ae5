//! Calls without effects: operator methods in the middle of an expression, and base cases.
//!
//! A statement can only be resumed from its start, so in general it cannot go on after a call. But
//! a method that just computes and allocates has no effect to repeat. Such a method is translated
//! as part of the expression, and its guards fall back to the start of the whole statement.

use std::rc::Rc;

use hotleaf_jit::Odds;

use super::arguments::Args;
use super::value::Val;
use super::{Emit, Halt, Translator};
use crate::runtime::{MemberKind, Operator, Routine, Tag, Value, member};
use crate::tier::ExitReason;
use crate::tree::{Call, Callee, FunctionId, Profile, Stmt, StmtId, StmtKind};

/// How many statements of such methods one statement may take in.
const MAX_STATEMENTS: usize = 96;
const MAX_DEPTH: usize = 4;

impl Translator<'_> {
    /// Applies an operator method of the instance that the site expects as `receiver`.
    pub(super) fn pure_operator(
        &mut self,
        profile: &Profile,
        operator: Operator,
        receiver: Val,
        args: &[Val],
    ) -> Emit<Val> {
        let shapes = self.shapes(profile, receiver)?;
        let is_instance = |&shape: &u32| Value::split_shape(shape).0 == Tag::Instance;
        if shapes.is_empty() || !shapes.iter().all(is_instance) {
            return Err(Halt::Unsupported);
        }
        self.by_shape(receiver, &shapes, &mut |this, receiver, shape| {
            let method = this.layout_of(shape).operator(operator);
            this.pure_method(method.ok_or(Halt::Unsupported)?, receiver, &Args::of(args))
        })
    }

    fn pure_method(
        &mut self,
        (member, id): (usize, FunctionId),
        receiver: Val,
        args: &Args,
    ) -> Emit<Val> {
        let class = self.class_of(receiver);
        let closure = self.class_function(class, member);
        self.pure_function(id, closure, &args.after(receiver))
    }

    pub(super) fn pure_function(&mut self, id: FunctionId, closure: Val, args: &Args) -> Emit<Val> {
        let routine = Rc::clone(self.vm.routine(id));
        let slot_count = routine.function.slot_count as usize;
        if !self.request.speculates
            || self.pure_frames.len() == MAX_DEPTH
            || slot_count > MAX_STATEMENTS
        {
            return Err(Halt::Unsupported);
        }
        let mut slots = vec![closure];
        slots.extend(self.bind_parameters(&routine, args)?);
        slots.resize(slot_count, closure);
        // It still counts as a call, so the code needs room for one.
        let depth = self.activations.len() + self.pure_frames.len();
        self.manifest.inline_depth = self.manifest.inline_depth.max(depth);
        let result = self.pure_body(&routine, StmtId(0), slots);
        if result.is_ok() {
            self.manifest.inlined.push(routine);
        }
        result
    }

    /// If a function starts with a test that often returns at once, makes that test here, and
    /// completes the statement without the call. Most calls of a recursive function end so.
    pub(super) fn unless_base_case(
        &mut self,
        stmt: &Stmt,
        routine: &Rc<Routine>,
        closure: Val,
        parameters: &[Val],
    ) -> Emit<()> {
        let (first, slot_count) = (
            &routine.function.statements[0],
            routine.function.slot_count as usize,
        );
        let StmtKind::Branch {
            ref condition,
            otherwise,
        } = first.kind
        else {
            return Ok(());
        };
        let [taken, passed] = [true, false].map(|side| u64::from(first.profile.branch_count(side)));
        let sides = [(true, first.next, taken), (false, otherwise, passed)];
        let is_base = |&(_, start, count): &(bool, StmtId, u64)| {
            count * 4 > taken + passed && returns_at_once(routine, start)
        };
        let is_plain = self.site.level == 0
            && self.request.speculates
            && slot_count <= MAX_STATEMENTS
            && is_plain(first);
        let Some((side, start, count)) = sides.into_iter().find(is_base).filter(|_| is_plain)
        else {
            return Ok(());
        };
        let mut slots = [&[closure], parameters].concat();
        slots.resize(slot_count, closure);
        self.manifest.inline_depth = self.manifest.inline_depth.max(self.activations.len());
        self.manifest.constants.push(routine.definition.into());
        self.adopt_profiles(first);
        self.pure_frames.push(slots.clone());
        let holds = self
            .expr(condition)
            .and_then(|condition| self.truth(condition));
        self.pure_frames.pop();
        let is_base = if side { holds? } else { self.ir.not(holds?) };
        self.fork(
            is_base,
            Odds::from_counts(count + 1, taken + passed - count + 1),
            |this| {
                let result = this.pure_body(routine, start, slots)?;
                this.finish_call(stmt, result)
            },
        )
    }

    /// What the function returns when it goes on at `id` with these slots.
    fn pure_body(&mut self, routine: &Routine, id: StmtId, slots: Vec<Val>) -> Emit<Val> {
        self.pure_frames.push(slots);
        let result = self.pure_statements(routine, id);
        self.pure_frames.pop();
        result
    }

    fn pure_statements(&mut self, routine: &Routine, mut id: StmtId) -> Emit<Val> {
        let depth = self.pure_frames.len() - 1;
        loop {
            let stmt = &routine.function.statements[id.index()];
            self.site.pure_statements += 1;
            self.adopt_profiles(stmt);
            let (slot, val) = match &stmt.kind {
                _ if self.site.pure_statements > MAX_STATEMENTS => return Err(Halt::Unsupported),
                StmtKind::Set(slot, value) => (slot, self.expr(value)?),
                StmtKind::Call(call) => (&call.result, self.pure_call(&stmt.profile, call)?),
                StmtKind::Return(value) => return self.expr(value),
                &StmtKind::Branch {
                    ref condition,
                    otherwise,
                } => {
                    let condition = self.expr(condition)?;
                    let (holds, slots) = (self.truth(condition)?, self.pure_frames[depth].clone());
                    return self.choose(holds, Odds::Unknown, |this, holds| {
                        if stmt.profile.branch_count(holds) == 0 {
                            return Err(this.fail(ExitReason::Cold));
                        }
                        this.pure_frames[depth].clone_from(&slots);
                        this.pure_statements(routine, if holds { stmt.next } else { otherwise })
                    });
                }
                _ => return Err(Halt::Unsupported),
            };
            self.pure_frames[depth][slot.index()] = val;
            id = stmt.next;
        }
    }

    fn pure_call(&mut self, profile: &Profile, call: &Call) -> Emit<Val> {
        let (first, mut args) = self.evaluate_call(call, call.args.len())?;
        let callee = match call.callee {
            Callee::Value(_) => first.constant,
            Callee::Method { name, .. } => {
                let [shape] = self.shapes(profile, first)?[..] else {
                    return Err(Halt::Unsupported);
                };
                let receiver = self.guard_shape(first, shape, ExitReason::Type)?;
                if receiver.is(Tag::Instance) {
                    let Some(MemberKind::Method(member, id)) = self.layout_of(shape).find(name)
                    else {
                        return Err(Halt::Unsupported);
                    };
                    return self.pure_method((member, id), receiver, &args);
                }
                args = args.after(receiver);
                member::builtin_method(self.vm, shape, name)
            }
        };
        let callee = callee.ok_or(Halt::Unsupported)?;
        if let Some(class) = callee.as_class() {
            self.construct(first, class.layout(), &args)
        } else if let Some(closure) = callee.as_closure() {
            self.pure_function(closure.routine().id, first, &args)
        } else {
            let native = callee
                .as_native()
                .filter(|native| native.is_pure() && args.keywords.is_empty());
            let result =
                self.call_native(profile, native.ok_or(Halt::Unsupported)?, &args.positional)?;
            result.ok_or(Halt::Unsupported)
        }
    }
}

/// Whether a statement is short, and has never needed more than built-in operators or a class.
fn is_plain(stmt: &Stmt) -> bool {
    let (mut nodes, mut operands) = (0, 0);
    stmt.for_each_node(|expr| {
        nodes += 1;
        operands |= expr.profile.operand(0);
    });
    let is_class = |shape| Value::split_shape(shape).0 == Tag::Class;
    let only_constructs = match &stmt.kind {
        StmtKind::Call(Call {
            callee: Callee::Value(_),
            ..
        }) => stmt.profile.shapes().map(is_class).eq([true]),
        other => matches!(
            other,
            StmtKind::Set(..) | StmtKind::Return(_) | StmtKind::Branch { .. }
        ),
    };
    only_constructs
        && nodes <= 12
        && stmt.profile.failures.get() == 0
        && operands & (Tag::Instance.bit() | Tag::Foreign.bit()) == 0
}

fn returns_at_once(routine: &Routine, start: StmtId) -> bool {
    let statements = &routine.function.statements;
    let path = std::iter::successors(Some(&statements[start.index()]), |it| {
        Some(&statements[it.next.index()])
    });
    let is_straight = |it: &&Stmt| is_plain(it) && !matches!(it.kind, StmtKind::Branch { .. });
    path.take(3)
        .take_while(is_straight)
        .any(|it| matches!(it.kind, StmtKind::Return(_)))
}
