//! Tests of when the tier compiles, and of the IR that it makes.

mod nests;
mod optimisations;
mod policy;
mod stops;

use super::Settings;
use crate::difftest::Subject;
use crate::engine::machine::{self, Machine};
use crate::engine::modules::Modules;
use crate::engine::render::Style;
use crate::library::{Access, SystemHost};
use crate::program::Input;

/// Runs a script, checks the text of its value, and returns the engine that it leaves.
#[track_caller]
fn run(jit: Settings, source: &str, expected: &str) -> Machine {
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
    let run = trial
        .run(Style::Plain)
        .unwrap_or_else(|report| panic!("{report}"));
    assert_eq!(run.ending.as_deref(), Ok(expected));
    run.machine
}
