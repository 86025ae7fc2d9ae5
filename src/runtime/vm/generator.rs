//! Running a generator for its next item, and closing one.

use super::Vm;
use crate::runtime::heap::{Activity, Gc};
use crate::runtime::value::{ErrorKind, Generator, Raised, Result, Store, Value};
use crate::tree::StmtKind;

impl Vm {
    /// The generator's next item, or unit. This is a safepoint; it roots the generator itself.
    #[inline]
    pub fn resume(&mut self, generator: Gc<Generator>) -> Result<Value> {
        self.with_body_frame(generator, |vm, frame| vm.enter(generator.routine(), frame))
    }

    /// Makes the generator leave as if by `return`.
    pub fn close_generator(&mut self, generator: Gc<Generator>) -> Result<()> {
        let (routine, state) = (generator.routine(), generator.state());
        let pause = match usize::try_from(state) {
            Ok(index) => &routine.function.generator_body().pauses[index],
            Err(_) if state == Generator::DONE => return Ok(()),
            Err(_) => return Err(self.already_running(generator)),
        };
        let StmtKind::Yield {
            closing: Some(_), ..
        } = routine.function.statements[pause.at.index()].kind
        else {
            generator.finish(&mut self.heap);
            return Ok(());
        };
        // Compiled code knows only the way on from a pause.
        self.with_body_frame(generator, |vm, frame| {
            generator.set_state(&mut vm.heap, state + Generator::TO_CLOSE);
            let result = vm.enter_slowly(routine, frame, vm.entries[0]);
            if generator.state() >= Generator::TO_CLOSE {
                generator.set_state(&mut vm.heap, state);
            }
            result
        })
        .map(drop)
    }

    #[inline(always)]
    fn with_body_frame(
        &mut self,
        generator: Gc<Generator>,
        enter: impl FnOnce(&mut Vm, super::Frame) -> Result<Value>,
    ) -> Result<Value> {
        if self.forbids_effects {
            return Err(Raised::in_flight());
        }
        self.with_frame(2, |vm, frame| {
            frame.fill(&[
                generator.parts()[Generator::CLOSURE].get(),
                generator.into(),
            ]);
            vm.busy_with(Activity::Script as usize, |vm| enter(vm, frame))
        })
    }
}

impl Store {
    #[cold]
    pub fn already_running(&mut self, generator: Gc<Generator>) -> Raised {
        let name = &generator.routine().function.title;
        self.error(
            ErrorKind::Value,
            &format!("the generator `{name}` is already running"),
        )
    }
}
