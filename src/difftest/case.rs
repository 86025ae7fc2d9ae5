//! A program with the configuration to compile it in, and the verdict of running it both ways.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use super::{Difference, Subject};
use crate::engine::machine::Settings;
use crate::engine::modules::Modules;
use crate::engine::render::{self, Style};
use crate::library::{Access, SystemHost};
use crate::program::Input;
use crate::tier::{self, JitMode};

/// Far more than a generated program needs, and soon reached by one that has run away.
const MAX_MEMORY: usize = 64 << 20;

#[derive(Clone, Debug)]
pub struct Case {
    pub source: String,
    /// Whether the source is several scripts, as `hotleaf compare --session` takes.
    pub is_session: bool,
    pub jit: tier::Settings,
    pub stress_collector: bool,
    pub max_depth: Option<usize>,
}

/// What compiled code did in a case whose runs agreed.
#[derive(Debug, Default)]
pub struct Agreement {
    pub entered: bool,
    pub ran_vectors: bool,
    /// Whether the script ended with an uncaught error.
    pub raised: bool,
    /// By the name of the reason.
    pub exits: BTreeMap<&'static str, u64>,
    /// The IR operations that were used, and all there are.
    pub operations: (Vec<&'static str>, Vec<&'static str>),
}

#[derive(Debug)]
pub enum Failure {
    /// The program has a static error, or reached a limit in the interpreter.
    Invalid(String),
    Mismatch(Difference),
    /// The compiler gave up, which leaves nothing to compare.
    NotCompiled(String),
    Panic(String),
}

impl std::fmt::Display for Failure {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Failure::Invalid(why) => write!(out, "invalid program\n{why}"),
            Failure::Mismatch(difference) => write!(out, "mismatch\n{difference}"),
            Failure::NotCompiled(why) => write!(out, "not compiled\n{why}"),
            Failure::Panic(message) => write!(out, "panic\n{message}"),
        }
    }
}

impl Case {
    /// Runs the program interpreted, and then compiled. `patience` limits the first run, for a
    /// program that may not end.
    pub fn check(&self, patience: Option<Duration>) -> Result<Agreement, Failure> {
        catch_unwind(AssertUnwindSafe(|| self.run_both(patience))).unwrap_or_else(|panic| {
            let message = panic.downcast_ref::<String>().map(String::as_str);
            let message = message.or(panic.downcast_ref::<&str>().copied());
            Err(Failure::Panic(message.unwrap_or_default().into()))
        })
    }

    fn run_both(&self, patience: Option<Duration>) -> Result<Agreement, Failure> {
        let input = Input {
            name: "case.rustleaf",
            path: None,
            bytes: self.source.as_bytes(),
            shares_globals: false,
        };
        let subject = Subject::new(input, &[], Box::<Modules>::default()).session(self.is_session);
        let mut settings = Settings::default();
        settings.jit.mode = JitMode::Off;
        settings.limits.max_memory = MAX_MEMORY;
        settings.limits.max_depth = self.max_depth.unwrap_or(settings.limits.max_depth);
        let host = Box::new(SystemHost::new(Access::default()));
        let trial = subject.recording(
            Settings {
                timeout: patience,
                ..settings
            },
            host,
        );
        let first = trial.run(Style::Plain).map_err(Failure::Invalid)?;
        if let Some(fault) = first.limit_reached() {
            return Err(Failure::Invalid(render::fault(
                &first.machine.vm,
                fault,
                Style::Plain,
            )));
        }
        (settings.jit, settings.stress_collector) = (self.jit, self.stress_collector);
        settings.jit.counts_vectors = true;
        let trial = subject.replaying(settings, &first);
        let second = trial.run(Style::Plain).map_err(Failure::Invalid)?;
        if let Some(difference) = first.difference(&second) {
            return Err(Failure::Mismatch(difference));
        }
        let stats = second.machine.stats();
        if let Some(why) = stats.unavailable.filter(|_| cfg!(feature = "jit")) {
            return Err(Failure::NotCompiled(why));
        }
        let mut exits = BTreeMap::new();
        let of_loops = stats.loops.iter().flat_map(|it| &it.exits);
        for exit in of_loops.chain(stats.functions.iter().flat_map(|it| &it.exits)) {
            *exits.entry(exit.reason.name()).or_default() += exit.count;
        }
        Ok(Agreement {
            // A function is compiled for a call that is then made.
            entered: stats.loops.iter().any(|it| it.entries > 0)
                || stats.functions.iter().any(|it| it.compiles > 0),
            ran_vectors: second.machine.jit.vector_rounds() > 0,
            raised: first.ending.is_err(),
            exits,
            operations: second.machine.jit.operations(),
        })
    }

    /// The flags with which `hotleaf compare` repeats this case, each after a space.
    pub fn flags(&self) -> String {
        let kinds = [
            ("gc", self.stress_collector),
            ("guards", self.jit.failing_guards.is_some()),
            ("registers", self.jit.few_registers),
            ("baseline", self.jit.baseline_cpu),
            ("narrow", self.jit.narrow_vectors),
            ("calls", self.jit.keeps_calls),
        ];
        let stress: Vec<_> = kinds.iter().filter(|it| it.1).map(|it| it.0).collect();
        let flags = [
            self.is_session.then(|| " --session".into()),
            (!stress.is_empty()).then(|| format!(" --stress={}", stress.join(","))),
            (self.jit.failing_guards).map(|seed| format!(" --stress-seed={seed}")),
            self.max_depth.map(|depth| format!(" --max-depth={depth}")),
        ];
        flags.into_iter().flatten().collect()
    }
}
