//! A stop that comes while a loop or function is being compiled.

use std::cell::Cell;
use std::rc::Rc;

use crate::engine::load::Purpose;

use crate::engine::machine::{Cause, Machine, Settings};
use crate::engine::modules::Modules;
use crate::library::{Access, SystemHost};
use crate::program::Input;
use crate::runtime::{Entry, Frame, Resumption, Routine, Signals, Stop, Tier, Vm};
use crate::tier::driver::SAMPLES;
use crate::tier::unit::Gates;
use crate::tree::LoopId;

/// Interrupts the script once, after its last poll before the first compile.
struct Interrupter {
    driver: Rc<dyn Tier>,
    is_armed: Cell<bool>,
}

impl Interrupter {
    fn before_offer(&self, vm: &Vm, routine: &Routine, region: Option<LoopId>) {
        let samples = Gates::gate(routine, region).samples.get();
        if samples + 1 == SAMPLES && self.is_armed.take() {
            vm.signals.raise(Signals::INTERRUPT);
        }
    }
}

impl Tier for Interrupter {
    fn hot_loop(
        &self,
        vm: &mut Vm,
        routine: &Routine,
        id: LoopId,
        frame: Frame,
    ) -> Option<Resumption> {
        self.before_offer(vm, routine, Some(id));
        self.driver.hot_loop(vm, routine, id, frame)
    }

    fn hot_function(&self, vm: &mut Vm, routine: &Routine, frame: Frame) {
        self.before_offer(vm, routine, None);
        self.driver.hot_function(vm, routine, frame);
    }

    fn stand_in(&self) -> usize {
        self.driver.stand_in()
    }

    fn invalidate(&self, vm: &mut Vm) {
        self.driver.invalidate(vm);
    }

    fn entry(&self) -> Entry {
        self.driver.entry()
    }

    fn tidy(&self, vm: &mut Vm) {
        self.driver.tidy(vm);
    }

    fn forget(&self, routine: &Routine) {
        self.driver.forget(routine);
    }
}

#[test]
fn a_stop_ends_a_compile_which_is_tried_again_later() {
    let sources = [
        "var n = 0; for i in 0..1000 { n += 1; } n",
        "fn count(n) { if n == 0 { 0 } else { 1 + count(n - 1) } } count(1000)",
    ];
    for source in sources {
        let host = Box::new(SystemHost::new(Access::default()));
        let mut machine = Machine::new(Settings::default(), host);
        let (driver, is_armed) = (machine.jit.tier(), Cell::new(true));
        machine.vm.tier = Rc::new(Interrupter { driver, is_armed });
        let input = Input {
            name: "test.rustleaf",
            path: None,
            bytes: source.as_bytes(),
            shares_globals: false,
        };
        let module = machine
            .load(&input, &mut Modules::default(), Purpose::Keep)
            .unwrap()
            .script;
        let mut run = || {
            let ending = machine.run(|vm| Ok(vm.run_script(&module, None)?.as_int()));
            (
                ending.map_err(|fault| fault.cause),
                machine.stats().compiles,
            )
        };
        assert_eq!(run(), (Err(Cause::Stop(Stop::Interrupt)), 0), "{source}");
        assert_eq!(run(), (Ok(Some(1000)), 0), "{source}");
        let later = std::iter::repeat_with(run).nth(10);
        assert_eq!(later, Some((Ok(Some(1000)), 1)), "{source}");
        assert_eq!(machine.stats().unavailable, None);
    }
}
