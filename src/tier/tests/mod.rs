//! Tests of when the tier compiles, and of the IR that it makes.

mod nests;
mod optimisations;
mod policy;
mod stops;

use super::{Jit, Settings};
use crate::difftest::Subject;
use crate::engine::machine::{self, Machine};
use crate::engine::modules::Modules;
use crate::engine::render::Style;
use crate::library::{Access, SystemHost};
use crate::program::Input;

/// Runs a script, checks the text of its value, and returns the engine that it leaves.
#[track_caller]
fn run(jit: Settings, source: &str, expected: &str) -> Machine {
    run_prepared(jit, source, expected, |_| ())
}

#[track_caller]
fn run_prepared(jit: Settings, source: &str, expected: &str, prepare: fn(&Jit)) -> Machine {
    let input = Input {
        name: "test.rustleaf",
        path: None,
        bytes: source.as_bytes(),
        shares_globals: false,
    };
    let settings = machine::Settings {
        jit,
        ..machine::Settings::default()
    };
    let subject = Subject::new(input, &[], Box::<Modules>::default());
    let trial = subject.recording(settings, Box::new(SystemHost::new(Access::default())));
    prepare(&trial.machine.jit);
    let run = trial
        .run(Style::Plain)
        .unwrap_or_else(|report| panic!("{report}"));
    assert_eq!(run.ending.as_deref(), Ok(expected));
    run.machine
}
