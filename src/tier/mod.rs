//! The compiled tier: turns hot trees into IR, enters the machine code, takes its exits, and
//! decides when to compile again.

#[cfg(feature = "jit")]
pub mod blueprint;
#[cfg(feature = "jit")]
pub mod driver;
#[cfg(not(feature = "jit"))]
#[path = "no_driver.rs"]
mod driver;
#[cfg(feature = "jit")]
pub mod exits;
#[cfg(feature = "jit")]
mod helpers;
mod ledger;
#[cfg(feature = "jit")]
mod liveness;
#[cfg(feature = "jit")]
mod members;
#[cfg(feature = "jit")]
mod nests;
#[cfg(feature = "jit")]
pub mod notes;
#[cfg(feature = "jit")]
mod report;
mod stats;
#[cfg(all(test, feature = "jit"))]
mod tests;
#[cfg(feature = "jit")]
mod translate;
#[cfg(feature = "jit")]
pub mod unit;

pub use stats::{ExitReason, ExitStats, FunctionStats, LoopStats, Stats};

use std::rc::Rc;
use std::sync::atomic::AtomicU32;

use crate::runtime::{Tier, Vm};

/// When scripts are compiled to machine code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum JitMode {
    /// Never: everything is interpreted.
    Off,
    /// Once a loop or function is hot.
    #[default]
    On,
    /// As soon as there is any profile. This is for testing the compiler, and is slower.
    Eager,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    pub mode: JitMode,
    /// Makes guards fail at random, from this seed. Scripts must not be able to tell.
    pub failing_guards: Option<u64>,
    /// Allocates from very few registers.
    pub few_registers: bool,
    /// Uses no instruction beyond the architecture's baseline.
    pub baseline_cpu: bool,
    /// Uses no vector of over 256 bits.
    pub narrow_vectors: bool,
    /// Has code count the rounds that it runs on vectors, for [`Jit::vector_rounds`].
    pub counts_vectors: bool,
    /// Has lowering leave `map`, `zip` and their kin as calls, where it would make them loops.
    pub keeps_calls: bool,
    /// Copies no loop, which keeps the IR short.
    pub keeps_loops_rolled: bool,
}

/// One engine's compiler and compiled code.
pub struct Jit {
    driver: Rc<driver::Driver>,
}

impl Jit {
    pub fn new(settings: Settings) -> Jit {
        let driver = Rc::new(driver::Driver::new(settings));
        Jit { driver }
    }

    /// What the engine is to offer its hot code to.
    pub fn tier(&self) -> Rc<dyn Tier> {
        self.driver.clone()
    }

    #[cfg(feature = "jit")]
    pub fn driver(&self) -> &driver::Driver {
        &self.driver
    }

    /// While code that keeps notes waits for a helper that records no position, this holds the
    /// position of its statement plus one. While a script runs otherwise, it holds 0.
    pub fn calling_cell(&self) -> Rc<AtomicU32> {
        Rc::clone(&self.driver.calling)
    }

    /// The names of the IR operations that compiled code has used, and of all that this CPU has.
    pub fn operations(&self) -> (Vec<&'static str>, Vec<&'static str>) {
        self.driver.operations()
    }

    pub fn vector_rounds(&self) -> u64 {
        self.driver.vector_rounds.get()
    }

    pub fn stats(&self, vm: &Vm) -> Stats {
        let collector = vm.heap.record();
        let mut stats = Stats {
            collections: collector.minor_cycles + collector.major_cycles,
            major_collections: collector.major_cycles,
            collection_time: collector.time,
            longest_pause: collector.longest_pause,
            ..Stats::default()
        };
        self.driver.fill_in(vm, &mut stats);
        self.driver.history.fill_in(vm, &mut stats);
        stats
    }
}
