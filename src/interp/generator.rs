//! Links the statements that take a generator's slots out of it, and put them back.

use super::Linker;
use super::node::{Flow, Step};
use crate::runtime::{ErrorKind, Frame, Gc, Generator, Tag, Value, Vm};
use crate::tree::{GeneratorBody, Slot, Stmt, StmtId, StmtKind};

/// The generator whose body this frame runs.
#[inline(always)]
fn own_generator(frame: Frame) -> Gc<Generator> {
    (frame.get(GeneratorBody::OWN_SLOT).as_generator())
        .expect("a body is called with its generator")
}

/// Ends the generator whose body this frame runs.
pub fn finish(vm: &mut Vm, frame: Frame) {
    own_generator(frame).finish(&mut vm.heap);
}

impl Linker<'_> {
    pub(super) fn resume(&mut self, stmt: &'static Stmt) -> Step {
        let (id, function) = (self.current, self.function);
        let body = function.generator_body();
        self.arena.add(move |vm, frame| {
            let generator = own_generator(frame);
            let state = generator.state();
            if state == Generator::DONE {
                stmt.profile.count_branch(false);
                return Flow::returned(Value::UNIT);
            } else if state < 0 {
                vm.at(stmt.pos);
                let _ = vm.already_running(generator);
                return Flow::raised(id);
            }
            let saved = generator.parts()[Generator::FIRST_SAVED..].iter();
            for (&slot, part) in body.saved.iter().zip(saved.clone()) {
                frame.set(slot, part.get());
            }
            let pause = &body.pauses[(state % Generator::TO_CLOSE) as usize];
            let paused = &function.statements[pause.at.index()];
            if let (
                StmtKind::Yield {
                    closing: Some(way_out),
                    ..
                },
                Generator::TO_CLOSE..,
            ) = (&paused.kind, state)
            {
                generator.set_state(&mut vm.heap, Generator::CLOSING);
                return Flow::reached(*way_out);
            }
            pause.note_resumption(saved.map(|part| part.get().tag().bit()));
            generator.set_state(&mut vm.heap, Generator::RUNNING);
            Flow::reached(paused.next)
        })
    }

    pub(super) fn pause(&mut self, stmt: &'static Stmt, value: Slot) -> Step {
        let (id, function) = (self.current, self.function);
        let body = function.generator_body();
        let state = body.pause_at(id) as i64;
        self.arena.add(move |vm, frame| {
            let (generator, item) = (own_generator(frame), frame.get(value));
            if item.tag() == Tag::Unit || generator.state() == Generator::CLOSING {
                return refuse(vm, (id, stmt), item);
            }
            for (index, &slot) in (Generator::FIRST_SAVED..).zip(&body.saved) {
                let held = frame.get(slot);
                let is_stale = held.tag().is_heap() && !function.may_be_live(slot, id);
                generator.set_part(
                    &mut vm.heap,
                    index,
                    if is_stale { Value::NULL } else { held },
                );
            }
            generator.set_state(&mut vm.heap, state);
            Flow::returned(item)
        })
    }

    /// The node of a `Return` in a generator's body.
    pub(super) fn finish(&mut self) -> Step {
        self.arena.add(move |vm, frame| {
            finish(vm, frame);
            Flow::returned(Value::UNIT)
        })
    }
}

#[cold]
fn refuse(vm: &mut Vm, (id, stmt): (StmtId, &Stmt), item: Value) -> Flow {
    let (message, help) = match item.tag() {
        Tag::Unit => (
            "a generator cannot yield unit, which marks its end",
            "yield `null` for no value; a `;` after a function's last expression makes it return unit",
        ),
        _ => (
            "a generator cannot yield while it is being closed",
            "move the `yield` out of the `finally`",
        ),
    };
    vm.at(stmt.pos);
    let _ = vm.error_with_help(ErrorKind::Value, message, help);
    Flow::raised(id)
}
