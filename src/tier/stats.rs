//! What the JIT and the collector did, as plain data.

use std::time::Duration;

/// Why compiled code handed control back to the interpreter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum ExitReason {
    /// A value, a list's storage or a callee was not of the kind seen before.
    Type,
    /// The statement was about to raise, or something it called did.
    Error,
    /// A loop needed `op_iter` or `op_next` from the interpreter.
    Iterator,
    /// The code had not run before it was compiled.
    Cold,
}

impl ExitReason {
    /// `"type"`, `"error"`, `"iterator"` or `"cold"`.
    pub fn name(self) -> &'static str {
        match self {
            ExitReason::Type => "type",
            ExitReason::Error => "error",
            ExitReason::Iterator => "iterator",
            ExitReason::Cold => "cold",
        }
    }
}

/// How often compiled code left at one line for one reason.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ExitStats {
    /// Why it left.
    pub reason: ExitReason,
    /// The line of the statement that the interpreter took over, from 1.
    pub line: u32,
    /// How many times.
    pub count: u64,
}

/// The record of one loop.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LoopStats {
    /// The name of its script.
    pub file: String,
    /// The line of its keyword, from 1.
    pub line: u32,
    /// The column of its keyword, from 1.
    pub column: u32,
    /// How often it was compiled, alone or as part of the code around it.
    pub compiles: u64,
    /// How often the interpreter entered compiled code that holds it.
    pub entries: u64,
    /// How often the interpreter ran it from its head.
    pub interpreted_iterations: u64,
    /// The exits from its own statements, in source order.
    pub exits: Vec<ExitStats>,
}

/// The record of one function that was compiled, whole or inlined.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FunctionStats {
    /// Its name, as in a call stack.
    pub name: String,
    /// The name of its script.
    pub file: String,
    /// The line of its declaration, from 1.
    pub line: u32,
    /// How often it was compiled, alone or inlined into a caller.
    pub compiles: u64,
    /// How many of its calls the interpreter ran.
    pub interpreted_calls: u64,
    /// The exits that belong to no loop, in source order.
    pub exits: Vec<ExitStats>,
}

/// What the JIT and the collector have done so far.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// Every loop, in source order.
    pub loops: Vec<LoopStats>,
    /// The functions that were compiled, in source order.
    pub functions: Vec<FunctionStats>,
    /// Why hot code had to stay interpreted, if it had to.
    pub unavailable: Option<String>,
    /// How many pieces of machine code were made.
    pub compiles: u64,
    /// Their total size.
    pub code_bytes: u64,
    /// The time spent making them.
    pub compile_time: Duration,
    /// How many collections have ended, minor and major.
    pub collections: u64,
    /// How many of those were major: they traced the whole heap, not only its young objects.
    pub major_collections: u64,
    /// The time spent collecting.
    pub collection_time: Duration,
    /// The longest that the collector has held up a script at once.
    pub longest_pause: Duration,
}
