//! The compiled tier: turns hot trees into IR, enters the machine code, takes its exits, and
//! decides when to compile again.

#[cfg(feature = "jit")]
mod driver;
#[cfg(feature = "jit")]
mod exits;
pub mod explain;
#[cfg(feature = "jit")]
mod helpers;
#[cfg(feature = "jit")]
mod liveness;
#[cfg(feature = "jit")]
mod nests;
#[cfg(feature = "jit")]
mod report;
mod stats;
#[cfg(all(test, feature = "jit"))]
mod tests;
#[cfg(feature = "jit")]
mod translate;
#[cfg(feature = "jit")]
mod unit;

pub use stats::{ExitReason, ExitStats, FunctionStats, LoopStats, Stats};

use crate::runtime::Vm;
use crate::tree::LoopId;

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
    /// Unrolls no loop, which keeps the IR short.
    pub keeps_loops_rolled: bool,
    /// Keeps what [`Jit::explain`] shows: listings, assumptions and the causes of exits.
    pub keeps_listings: bool,
}

/// One engine's compiler and compiled code.
pub struct Jit {
    #[cfg(feature = "jit")]
    driver: std::rc::Rc<driver::Driver>,
    #[cfg(not(feature = "jit"))]
    is_wanted: bool,
}

#[cfg(feature = "jit")]
impl Jit {
    /// Attaches a compiler to an engine that has compiled no script yet.
    pub fn install(vm: &mut Vm, settings: Settings) -> Jit {
        let driver = std::rc::Rc::new(driver::Driver::new(settings));
        if settings.mode != JitMode::Off {
            vm.set_tier(driver.clone(), driver::enter_function);
        }
        Jit { driver }
    }

    /// The names of the IR operations that compiled code has used, and of all there are.
    pub fn operations(&self) -> (Vec<&'static str>, &'static [&'static str]) {
        let units = self.driver.units.borrow();
        let codes = units.iter().filter_map(|unit| unit.code.get());
        let mut used: Vec<_> = codes.flat_map(|code| code.ops().names()).collect();
        used.sort_unstable();
        used.dedup();
        (used, hotleaf_jit::OP_NAMES)
    }
}

#[cfg(not(feature = "jit"))]
impl Jit {
    pub fn install(_: &mut Vm, settings: Settings) -> Jit {
        let is_wanted = settings.mode != JitMode::Off;
        Jit { is_wanted }
    }

    pub fn operations(&self) -> (Vec<&'static str>, &'static [&'static str]) {
        (Vec::new(), &[])
    }
}

impl Jit {
    pub fn stats(&self, vm: &Vm) -> Stats {
        let mut loops = Vec::new();
        for routine in vm.routines() {
            let written = routine
                .function
                .loops
                .iter()
                .enumerate()
                .filter(|(_, it)| !it.is_expansion);
            loops.extend(written.map(|(index, it)| (it.pos, routine.id, LoopId(index as u32))));
        }
        loops.sort_unstable();
        let collector = vm.heap.record();
        let mut stats = Stats {
            collections: collector.minor_cycles + collector.major_cycles,
            major_collections: collector.major_cycles,
            collection_time: collector.time,
            longest_pause: collector.longest_pause,
            ..Stats::default()
        };
        for &(pos, function, id) in &loops {
            let place = vm.sources().locate(pos);
            stats.loops.push(LoopStats {
                file: place.file.to_owned(),
                line: place.line,
                column: place.column,
                interpreted_iterations: vm.routine(function).loops[id.index()].count.get(),
                ..LoopStats::default()
            });
        }
        #[cfg(feature = "jit")]
        self.driver.fill_in(
            vm,
            &mut stats,
            loops.iter().map(|&(_, function, id)| (function, id)),
        );
        #[cfg(not(feature = "jit"))]
        if self.is_wanted {
            stats.unavailable = Some("this build lacks the `jit` feature".into());
        }
        stats
    }
}
