//! The compiled tier: turns hot trees into IR, enters the machine code, takes its exits, and
//! decides when to compile again.

mod stats;

pub use stats::{ExitReason, ExitStats, FunctionStats, LoopStats, Stats};

use crate::runtime::Vm;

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
}

/// One engine's compiler and compiled code.
pub struct Jit;

impl Jit {
    pub fn install(_vm: &mut Vm, _settings: Settings) -> Jit {
        Jit
    }

    pub fn stats(&self, _vm: &Vm) -> Stats {
        Stats::default()
    }

    /// The names of the IR operations that compiled code has used, and of all there are.
    pub fn operations(&self) -> (Vec<&'static str>, &'static [&'static str]) {
        (Vec::new(), &[])
    }
}
