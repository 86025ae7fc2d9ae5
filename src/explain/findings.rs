//! What has been found out about a run, as plain data for the writers.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use crate::runtime::Activity;
use crate::tier::ExitReason;

/// What the engine's thread was doing at one instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Sample {
    /// The address of the running instruction, or 0 if the platform does not tell.
    pub address: usize,
    /// The content of [`Jit::calling_cell`](crate::tier::Jit::calling_cell).
    pub calling: u32,
    /// The work that the engine had recorded.
    pub work: Work,
    /// What the innermost two calls last recorded as their positions, innermost first. A call
    /// that has only just begun has recorded none, and has any number there.
    pub positions: [u64; 2],
}

/// How often each sample was taken.
pub type Samples = HashMap<Sample, u64>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Work {
    MachineCode,
    /// [`Activity::Script`] here is the interpreter.
    Engine(Activity),
    BuiltIn(&'static str),
    Compiling,
}

/// A count of samples.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Time {
    pub total: u64,
    pub parts: BTreeMap<Work, u64>,
}

#[derive(Debug, Default)]
pub struct Explanation {
    /// Why hot code had to stay interpreted, if it had to.
    pub unavailable: Option<String>,
    pub time: Time,
    pub compile_time: Duration,
    pub files: Vec<File>,
    /// The hottest first.
    pub sections: Vec<Section>,
}

#[derive(Debug)]
pub struct File {
    pub name: String,
    pub lines: Vec<Line>,
}

#[derive(Debug)]
pub struct Line {
    pub text: String,
    pub time: Time,
}

/// A line of one of [`Explanation::files`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub file: usize,
    /// Counted from 1.
    pub line: u32,
}

/// A hot loop, or a hot function or top level outside its loops.
#[derive(Debug)]
pub struct Section {
    /// Such as "loop in `main`" or "function `Point.norm`".
    pub title: String,
    pub start: Place,
    pub last_line: u32,
    /// The lines that hold its own statements, and not those of a loop inside it, in order.
    pub own_lines: Vec<u32>,
    /// The time in its own statements.
    pub time: Time,
    /// The samples in its own statements and in the loops inside it.
    pub time_with_loops: u64,
    pub is_loop: bool,
    /// How many of its iterations or calls the interpreter began; none for a script's top level.
    pub interpreted_runs: Option<u64>,
    /// How often it was compiled, alone or as part of other code.
    pub compiles: usize,
    /// The section whose machine code mostly ran it, if that is another.
    pub compiled_within: Option<usize>,
    /// Each variable or field, and what that code expects it to hold.
    pub types: Vec<(String, String)>,
    pub inlined: Vec<String>,
    /// For a loop that was compiled: whether it runs on vectors, and if not, why.
    pub vectorised: Option<String>,
    pub interpreted: Vec<Interpreted>,
    /// The most frequent first, as are the exits.
    pub escapes: Vec<Escaped>,
    pub exits: Vec<Departure>,
    pub ir: Vec<ListingLine>,
    pub assembly: Vec<ListingLine>,
}

/// A statement that compiled code hands to the interpreter before it carries on.
#[derive(Debug)]
pub struct Interpreted {
    pub line: u32,
    pub what: String,
    /// Whether it has a compiled form too, which runs unless a check fails.
    pub is_slow_path: bool,
    pub count: u64,
}

/// The objects of one kind that compiled code had to make at one line, for one reason.
#[derive(Debug)]
pub struct Escaped {
    pub line: u32,
    pub what: String,
    pub count: u64,
}

/// The exits at one line that have one cause.
#[derive(Debug)]
pub struct Departure {
    pub line: u32,
    pub reason: ExitReason,
    pub cause: String,
    pub count: u64,
}

#[derive(Debug, PartialEq)]
pub enum ListingLine {
    /// What follows came from this line.
    Source(Place),
    /// Code of other sections is left out here.
    Gap,
    Code {
        text: String,
        samples: u64,
    },
}

impl Explanation {
    pub fn line(&self, place: Place) -> &Line {
        &self.files[place.file].lines[place.line as usize - 1]
    }
}
