//! The tier of a build without the `jit` feature, which declines whatever it is offered.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::atomic::AtomicU32;

use super::ledger::History;
use super::{JitMode, Settings, Stats};
use crate::interp;
use crate::runtime::{Entry, Frame, Resumption, Routine, Tier, Vm};
use crate::tree::LoopId;

pub struct Driver {
    is_wanted: bool,
    pub vector_rounds: Cell<u64>,
    pub history: History,
    pub calling: Rc<AtomicU32>,
}

impl Driver {
    pub fn new(settings: Settings) -> Driver {
        Driver {
            is_wanted: settings.mode != JitMode::Off,
            vector_rounds: Cell::new(0),
            history: History::default(),
            calling: Rc::default(),
        }
    }

    pub fn operations(&self) -> (Vec<&'static str>, Vec<&'static str>) {
        (Vec::new(), Vec::new())
    }

    pub fn fill_in(&self, _: &Vm, stats: &mut Stats) {
        stats.unavailable = (self.is_wanted).then(|| "this build lacks the `jit` feature".into());
    }
}

impl Tier for Driver {
    fn hot_loop(&self, _: &mut Vm, routine: &Routine, id: LoopId, _: Frame) -> Option<Resumption> {
        routine.loops[id.index()].offer_at.set(u64::MAX);
        None
    }

    fn hot_function(&self, _: &mut Vm, routine: &Routine, _: Frame) {
        routine.calls.offer_at.set(u64::MAX);
    }

    fn stand_in(&self) -> usize {
        0
    }

    fn entry(&self) -> Entry {
        interp::interpret
    }

    fn invalidate(&self, _: &mut Vm) {}

    fn tidy(&self, _: &mut Vm) {}

    fn forget(&self, routine: &Routine) {
        self.history.add(routine);
    }
}
