//! Works out why an exit fired, by holding the rebuilt frame against what the code assumed.
//!
//! It evaluates expressions only as far as that has no effect, so the script cannot tell.

use super::words::{Speller, kind_names, one_of, shape_name, storage_names};
use crate::runtime::{Failure, Frame, Storage, Tag, Value, View, Vm, access, arith, member, text};
use crate::tier::ExitReason;
use crate::tier::exits::{Exit, Lesson, Resume};
use crate::tier::notes::{Assumed, Notes, Path, Seen};
use crate::tier::unit::Kinds;
use crate::tree::{BinaryOp, Callee, Expr, ExprKind, Function, Slot, StmtId, StmtKind};

/// `root` is the unit's frame, which the exit has just restored.
pub fn of(vm: &mut Vm, notes: &Notes, exit: &Exit, root: Frame) -> String {
    let innermost = exit.innermost();
    let frames = exit.frames.iter();
    let mut inquiry = Inquiry {
        vm,
        notes,
        path: frames.map(|frame| (frame.routine.id, frame.stmt)).collect(),
        function: &innermost.routine.function,
        frame: root.after(innermost.base),
        at: innermost.stmt,
        live: None,
    };
    inquiry.cause(exit).unwrap_or_else(|| {
        let general = match exit.reason {
            Some(ExitReason::Error) => {
                "the statement was about to raise, or to call an operator method"
            }
            Some(ExitReason::Iterator) => "the loop had not walked such a value before",
            Some(ExitReason::Cold) => "this had not run when the code was compiled",
            _ => "a value was not of the kind that the code was compiled for",
        };
        general.into()
    })
}

struct Inquiry<'a> {
    vm: &'a mut Vm,
    notes: &'a Notes,
    path: Path,
    function: &'a Function,
    frame: Frame,
    /// The statement under examination.
    at: StmtId,
    /// If that is not the one about to run: the only slots that are sure to hold its values.
    live: Option<Vec<Slot>>,
}

impl<'a> Inquiry<'a> {
    fn cause(&mut self, exit: &Exit) -> Option<String> {
        let stmt = &self.function.statements[self.at.index()];
        match (exit.resume, exit.lesson, &stmt.kind) {
            (Resume::Raising, ..) => self.error_in_flight(),
            (_, Lesson::Result(_, slot), _) => self.changed_result(slot),
            (_, Lesson::EntryKinds, _) => self.changed_slot(),
            (_, _, &StmtKind::LoopHead(id)) => {
                // A check at a loop's head stands for the checks that were hoisted out of its body.
                let head = std::mem::replace(&mut self.at, stmt.next);
                let body = head.0 + 1..self.function.loops[id.index()].end.0;
                self.live = Some(self.assumed()?.slots.iter().map(|it| it.0).collect());
                let found = self.changed_slot();
                let found = found.or_else(|| self.fault_among(body.map(StmtId)));
                found.or(Some(
                    "a check that was moved ahead of the loop failed".into(),
                ))
            }
            (_, _, StmtKind::Branch { condition, .. }) if exit.reason == Some(ExitReason::Cold) => {
                self.new_division().or_else(|| self.new_way(condition))
            }
            _ if exit.reason == Some(ExitReason::Cold) => self.new_division(),
            (_, _, StmtKind::Call(call)) if exit.reason == Some(ExitReason::Error) => {
                let call = self.speller().call(call);
                (self.fault()).or(Some(format!(
                    "{call} was about to raise, or to run script code"
                )))
            }
            (_, _, StmtKind::IterateRange { .. }) if exit.reason == Some(ExitReason::Iterator) => {
                Some("the range came too near the largest or the smallest int".into())
            }
            _ => self.fault(),
        }
    }

    fn fault_among(&mut self, statements: impl Iterator<Item = StmtId>) -> Option<String> {
        for id in statements {
            self.at = id;
            let fault = self
                .fault()
                .or_else(|| match &self.function.statements[id.index()].kind {
                    StmtKind::Branch { condition, .. } => {
                        let way = self.value(condition)?.as_bool()?;
                        let is_new = !self.assumed()?.ways_taken[usize::from(way)];
                        self.new_way(condition).filter(|_| is_new)
                    }
                    _ => None,
                });
            if let Some(fault) = fault {
                return Some(fault);
            }
        }
        None
    }

    fn assumed(&mut self) -> Option<&'a Assumed> {
        self.path.last_mut()?.1 = self.at;
        self.notes.statements.get(&self.path)
    }

    fn speller(&self) -> Speller<'_> {
        Speller {
            vm: self.vm,
            function: self.function,
            at: self.at,
        }
    }

    fn error_in_flight(&self) -> Option<String> {
        let Failure::Error(value) = self.vm.failure()? else {
            return Some("the script was stopped".into());
        };
        Some(match value.as_error() {
            Some(error) => {
                let message = text::brief(self.vm, error.message.into());
                format!(
                    "{} was raised: {message}",
                    one_of(&[error.kind.name().into()])
                )
            }
            None => format!("{} was raised", text::brief(self.vm, value)),
        })
    }

    fn new_way(&mut self, condition: &Expr) -> Option<String> {
        let ways = self.assumed()?.ways_taken;
        let (subject, way) = (self.speller().expr(condition), !ways[1]);
        let subject = subject.replace("a value", "the condition");
        (ways[0] != ways[1])
            .then(|| format!("{subject} had never been {way} when the code was compiled"))
    }

    fn new_division(&mut self) -> Option<String> {
        let (assumed, stmt) = (self.assumed()?, &self.function.statements[self.at.index()]);
        let mut found = None;
        stmt.for_each_node(|expr| {
            if let (None, ExprKind::Binary(BinaryOp::Div | BinaryOp::Rem, left, right)) =
                (&found, &expr.kind)
            {
                found = self.changed_operands([left, right], assumed.node(expr));
            }
        });
        found
    }

    fn changed_operands(&mut self, [left, right]: [&Expr; 2], seen: &Seen) -> Option<String> {
        let (dividend, divisor) = (self.value(left)?.as_int()?, self.value(right)?.as_int()?);
        match seen.divisor {
            ..=1 => None,
            old if old != divisor => Some(format!(
                "{} was {old} and became {divisor}",
                self.speller().expr(right)
            )),
            _ => (dividend < 0 && !seen.was_unusual).then(|| {
                format!(
                    "{} had never been negative when the code was compiled",
                    self.speller().expr(left)
                )
            }),
        }
    }

    fn changed_result(&mut self, slot: Slot) -> Option<String> {
        let (assumed, stmt) = (self.assumed()?, &self.function.statements[self.at.index()]);
        let (speller, value) = (self.speller(), self.frame.get(slot));
        let (subject, kinds) = match &stmt.kind {
            StmtKind::Call(call) => {
                let subject = format!("the result of {}", speller.call(call));
                (subject, assumed.statement.kinds)
            }
            StmtKind::Set(_, expr) => (speller.expr(expr), assumed.node(expr).kinds),
            &StmtKind::Next { state, .. } => {
                let subject = format!("the item of {}", speller.walked(state));
                (subject, assumed.statement.kinds)
            }
            _ => (speller.slot(slot), assumed.statement.kinds),
        };
        (self.changed_kind(&subject, kinds, value))
            .or_else(|| Some(format!("{subject} became {}", self.vm.describe(value))))
    }

    fn changed_slot(&mut self) -> Option<String> {
        let slots = &self.assumed()?.slots;
        let &(slot, kinds) =
            (slots.iter()).find(|it| it.1 & self.frame.get(it.0).tag().bit() == 0)?;
        let walks = |stmt: &crate::tree::Stmt| matches!(stmt.kind, StmtKind::Next { state, .. } if state == slot);
        match self.function.statements[self.at.index()..]
            .iter()
            .take(2)
            .any(walks)
        {
            true => self.changed_source(slot, kind_names(kinds)),
            false => self.changed_kind(&self.speller().slot(slot), kinds, self.frame.get(slot)),
        }
    }

    /// The state of a walk over a range starts with an int, its step.
    fn changed_source(&self, state: Slot, mut old: Vec<String>) -> Option<String> {
        old.push(shape_name(self.vm, self.frame.get(state).shape()));
        (old.iter_mut().filter(|name| *name == "int")).for_each(|name| *name = "range".into());
        let new = old.pop()?;
        became(&self.speller().walked(state), &old, new)
    }

    fn changed_kind(&self, subject: &str, kinds: Kinds, value: Value) -> Option<String> {
        let new = self.vm.type_name(value).to_owned();
        (kinds & value.tag().bit() == 0).then(|| became(subject, &kind_names(kinds), new))?
    }

    fn changed_shape(&mut self, expr: &Expr, seen: &Seen) -> Option<String> {
        let shape = self.value(expr)?.layout_shape();
        let old: Vec<_> = seen
            .shapes
            .iter()
            .map(|&it| shape_name(self.vm, it))
            .collect();
        became(&self.speller().expr(expr), &old, shape_name(self.vm, shape))
    }

    fn changed_storage(&self, subject: &str, seen: &Seen, value: Value) -> Option<String> {
        let storage = value.as_list()?.storage() as u32;
        let new = storage_names(storage).pop()?;
        (seen.storages & storage == 0)
            .then(|| became(subject, &storage_names(seen.storages), new))?
    }

    /// The first thing about the statement under examination that the code did not expect.
    fn fault(&mut self) -> Option<String> {
        let (assumed, stmt) = (self.assumed()?, &self.function.statements[self.at.index()]);
        let mut found = None;
        stmt.for_each_node(|expr| {
            found = found.take().or_else(|| self.fault_in(expr, assumed));
        });
        let seen = &assumed.statement;
        found.or_else(|| match &stmt.kind {
            StmtKind::Call(call) => match &call.callee {
                Callee::Value(callee) => self.changed_shape(callee, seen),
                Callee::Method { receiver, .. } => (self.changed_shape(receiver, seen))
                    .or_else(|| self.unfit_element(receiver, call.args.first()?.expr(), seen)),
            },
            &StmtKind::Lookup { receiver, .. } => {
                self.changed_shape(&Expr::new(ExprKind::Local(receiver), stmt.pos), seen)
            }
            StmtKind::SetField { target, .. }
            | StmtKind::Iterate {
                iterable: target, ..
            } => self.changed_shape(target, seen),
            StmtKind::SetIndex {
                target,
                index,
                value,
            } => (self.bad_indexing(target, index, seen, false))
                .or_else(|| self.unfit_element(target, value, seen)),
            &StmtKind::Append(list, ref value) => {
                self.unfit_element(&Expr::new(ExprKind::Local(list), stmt.pos), value, seen)
            }
            &StmtKind::Next { state, .. } => self.bad_step(state, seen),
            _ if self.live.is_some() => None,
            StmtKind::Raise(_) => Some("`raise` was called".into()),
            StmtKind::Reraise { .. } => {
                Some("an error went on after a `finally` or a `catch`".into())
            }
            StmtKind::Mismatch(_) => Some("a pattern did not match, which is a MatchError".into()),
            _ => None,
        })
    }

    fn fault_in(&mut self, expr: &Expr, assumed: &Assumed) -> Option<String> {
        let seen = assumed.node(expr);
        let (own, kinds) = match &expr.kind {
            &ExprKind::Local(slot) => (None, assumed.slot(slot)),
            ExprKind::Index(target, index) => {
                (self.bad_indexing(target, index, seen, true), seen.kinds)
            }
            ExprKind::Field(target, _) | ExprKind::Key(target, _) => {
                (self.changed_shape(target, seen), seen.kinds)
            }
            &ExprKind::Binary(op, ref left, ref right) => {
                return self.bad_operands(expr, op, [left, right], seen);
            }
            _ => (None, seen.kinds),
        };
        own.or_else(|| {
            let value = self.value(expr)?;
            self.changed_kind(&self.speller().expr(expr), kinds, value)
        })
    }

    fn bad_operands(
        &mut self,
        expr: &Expr,
        op: BinaryOp,
        operands: [&Expr; 2],
        seen: &Seen,
    ) -> Option<String> {
        let (left, right) = (self.value(operands[0])?, self.value(operands[1])?);
        let (has_value, subject) = (self.value(expr).is_some(), self.speller().expr(expr));
        let outcome = match (op, left.as_int(), right.as_int()) {
            _ if left.tag() == Tag::Instance => {
                let new = || format!("{subject} called a method of {}", self.vm.describe(left));
                let new = (!has_value && seen.shapes.is_empty()).then(new);
                return self.changed_shape(operands[0], seen).or(new);
            }
            _ if has_value => return None,
            (BinaryOp::Div | BinaryOp::Rem, Some(_), Some(0)) => {
                "divided by zero, which is a ZeroDivisionError".into()
            }
            (BinaryOp::Shl | BinaryOp::Shr | BinaryOp::ShrUnsigned, Some(_), Some(count)) => {
                format!("shifted by {count}, which is a ValueError")
            }
            (_, Some(_), Some(_)) => "overflowed, which is an OverflowError".into(),
            _ => {
                let [left, right] = [left, right].map(|value| self.vm.describe(value));
                format!("was given {left} and {right}")
            }
        };
        Some(format!("{subject} {outcome}"))
    }

    fn bad_indexing(
        &mut self,
        target: &Expr,
        index: &Expr,
        seen: &Seen,
        reads: bool,
    ) -> Option<String> {
        let (container, key) = (self.value(target)?, self.value(index));
        let subject = self.speller().expr(target);
        let lists = if seen.storages == 0 {
            0
        } else {
            Tag::List.bit()
        };
        let changed = (self.changed_kind(&subject, seen.operands[0] | lists, container))
            .or_else(|| self.changed_storage(&subject, seen, container));
        if changed.is_some() {
            return changed;
        }
        let len = match container.view() {
            View::List(list) => list.len(),
            View::Array(array) => match self.changed_shape(target, seen) {
                None => array.len(),
                changed => return changed,
            },
            View::Str(string) if string.is_ascii() || seen.was_unusual => string.len(),
            View::Str(_) => return Some(not_ascii(&subject)),
            View::Dict(dict) if reads => {
                let key = key?;
                let found = self.vm.without_effects(|vm| dict.get(vm, key))?;
                let key = text::brief(self.vm, key);
                return found
                    .is_none()
                    .then(|| format!("{subject} had no key {key}, which is a KeyError"));
            }
            _ => return None,
        };
        let index = key?.as_int()?;
        match access::resolve_index(index, len) {
            None => Some(format!(
                "{subject} had no index {index}, which is an IndexError"
            )),
            Some(_) => (index < 0 && !seen.was_unusual)
                .then(|| format!("{subject} got its first negative index")),
        }
    }

    /// A list that is about to give up its unboxed storage, or an array that refuses the element.
    fn unfit_element(&mut self, target: &Expr, element: &Expr, seen: &Seen) -> Option<String> {
        let (list, element) = (self.value(target)?, self.value(element)?);
        let subject = self.speller().expr(target);
        if let View::Array(array) = list.view() {
            let ((least, most), int) = (array.kind().bounds()?, element.as_int()?);
            return (!(least..=most).contains(&int))
                .then(|| format!("{subject} could not hold {int}, which is an OverflowError"));
        }
        let storage = list.as_list()?.storage();
        let fits = matches!(storage, Storage::Any | Storage::Empty)
            || storage == Storage::of(element.tag());
        if fits || seen.storages == 0 {
            return self.changed_storage(&subject, seen, list);
        }
        let (old, new) = (
            one_of(&storage_names(storage as u32)),
            self.vm.describe(element),
        );
        Some(format!("{subject} was {old} and was given {new}"))
    }

    fn bad_step(&mut self, state: Slot, seen: &Seen) -> Option<String> {
        let [source, cursor, _] = state.walk_state().map(|slot| self.slot(slot));
        let (source, subject) = (source?, self.speller().walked(state));
        let mut old: Vec<_> = seen
            .shapes
            .iter()
            .map(|&it| shape_name(self.vm, it))
            .collect();
        old.extend((seen.storages != 0).then(|| "list".into()));
        let changed = self
            .changed_source(state, old)
            .filter(|_| source.as_int() != Some(1));
        changed.or_else(|| match source.view() {
            View::Int(step) if step != 1 => {
                Some(format!("the step of the range was 1 and became {step}"))
            }
            View::Str(string) if !string.is_ascii() => Some(not_ascii(&subject)),
            View::List(list) => self.changed_storage(&subject, seen, source).or_else(|| {
                let item = list.get(cursor?.as_int()? as usize)?;
                self.changed_kind(&format!("the item of {subject}"), seen.kinds, item)
            }),
            _ => None,
        })
    }

    /// A slot that is not live may hold an object that has been freed.
    fn slot(&self, slot: Slot) -> Option<Value> {
        let is_live = self.live.as_ref().is_none_or(|live| live.contains(&slot));
        is_live.then(|| self.frame.get(slot))
    }

    /// The value of a simple expression, unless that would raise or run script code.
    fn value(&mut self, expr: &Expr) -> Option<Value> {
        let value = match &expr.kind {
            &ExprKind::Constant(constant) => self.vm.constant(constant),
            &ExprKind::Local(slot) => self.slot(slot)?,
            &ExprKind::Global(id) => self.vm.global(id).cell.get(),
            &ExprKind::Capture(index) => {
                self.slot(Slot(0))?.as_closure()?.captures()[index as usize]
            }
            ExprKind::CellValue(cell, _) => self.value(cell)?.as_cell()?.get(),
            ExprKind::Checked(value, _) => self.value(value)?,
            ExprKind::Payload(variant, index) => *self
                .value(variant)?
                .as_variant()?
                .payload()
                .get(*index as usize)?,
            &ExprKind::Unary(op, ref operand) => {
                let operand = self.value(operand)?;
                self.vm
                    .without_effects(|vm| arith::unary(vm, op, operand))?
            }
            &ExprKind::Binary(op, ref left, ref right) => {
                let (left, right) = (self.value(left)?, self.value(right)?);
                self.vm
                    .without_effects(|vm| arith::binary(vm, op, left, right))?
            }
            ExprKind::Index(target, index) => {
                let (target, index) = (self.value(target)?, self.value(index)?);
                self.vm
                    .without_effects(|vm| access::get_item(vm, target, index))?
            }
            ExprKind::Field(target, name) | ExprKind::Key(target, name) => {
                let target = self.value(target)?;
                self.vm
                    .without_effects(|vm| member::get_field(vm, target, *name))?
            }
            _ => return None,
        };
        (!value.is_undefined()).then_some(value)
    }
}

/// None unless there was something to expect, and `new` is not it.
fn became(subject: &str, old: &[String], new: String) -> Option<String> {
    (!old.is_empty() && !old.contains(&new)).then(|| {
        format!(
            "{subject} was {} and became {}",
            one_of(old),
            one_of(&[new])
        )
    })
}

fn not_ascii(subject: &str) -> String {
    format!("{subject} had always been ASCII text, and no longer was")
}
