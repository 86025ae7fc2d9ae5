//! The flags that several subcommands share.

use std::ffi::OsString;
use std::num::{IntErrorKind, ParseIntError};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use clap::{ValueEnum, ValueHint};

use super::{Result, script};
use crate::engine::machine::Settings;
use crate::library::Access;
use crate::runtime::Limits;
use crate::tier::JitMode;

// One argument holds both, because only then do flags after FILE go to the script.
#[derive(clap::Args)]
pub struct Invocation {
    /// The script (`-` for standard input), then the words that it sees in `args`
    #[arg(required = true, trailing_var_arg = true)]
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
    words: Vec<OsString>,
}

impl Invocation {
    pub fn read(&self) -> Result<script::Script> {
        script::read(Path::new(&self.words[0]), &self.words[1..])
    }
}

#[derive(clap::Args, Default)]
pub struct RunOptions {
    /// When to compile to machine code
    #[arg(long, value_name = "MODE", value_enum, default_value_t)]
    jit: Mode,
    /// Print a table of what the JIT did, on standard error
    #[arg(long)]
    pub stats: bool,
    /// Write what the JIT did to a file, as JSON
    #[arg(long, value_name = "PATH")]
    pub stats_json: Option<PathBuf>,
    #[command(flatten)]
    pub engine: EngineOptions,
}

impl RunOptions {
    pub fn settings(&self) -> Settings {
        self.engine.settings(match self.jit {
            Mode::On => JitMode::On,
            Mode::Off => JitMode::Off,
            Mode::Eager => JitMode::Eager,
        })
    }
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Mode {
    /// Once a loop or function is hot
    #[default]
    On,
    /// Never
    Off,
    /// As soon as there is any profile, to test the compiler
    Eager,
}

#[derive(clap::Args, Default)]
pub struct EngineOptions {
    /// Stop the script after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = "Limits")]
    timeout: Option<Duration>,
    /// Stop the script when its values need more than this, such as 64M [default: 2G]
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = "Limits")]
    max_memory: Option<usize>,
    /// Raise a RecursionError beyond this many active calls [default: 10000]
    #[arg(long, value_name = "N", help_heading = "Limits")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=Limits::DEEPEST as i64))]
    max_depth: Option<u32>,
    /// Withhold files, standard input, modules from disk and the choice of exit status
    #[arg(long, help_heading = "Limits")]
    pub sandbox: bool,
    /// Strain the engine in ways that must not change any result
    #[arg(
        long,
        value_name = "KINDS",
        value_delimiter = ',',
        help_heading = "Testing"
    )]
    stress: Vec<Stress>,
    /// Decides which guards fail under --stress=guards
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "Testing")]
    stress_seed: u64,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Stress {
    /// Collect at every safepoint and poison what is freed
    Gc,
    /// Fail guards at random
    Guards,
    /// Allocate from very few registers
    Registers,
    /// Use only the instructions that every CPU of this architecture has
    Baseline,
    /// Use no vectors of over 256 bits
    Narrow,
    /// Call `map`, `zip` and their kin, rather than turn them into loops
    Calls,
}

impl EngineOptions {
    pub fn settings(&self, mode: JitMode) -> Settings {
        let mut settings = Settings::default();
        let (jit, limits) = (&mut settings.jit, &mut settings.limits);
        jit.mode = mode;
        jit.failing_guards = self
            .stress
            .contains(&Stress::Guards)
            .then_some(self.stress_seed);
        jit.few_registers = self.stress.contains(&Stress::Registers);
        jit.baseline_cpu = self.stress.contains(&Stress::Baseline);
        jit.narrow_vectors = self.stress.contains(&Stress::Narrow);
        jit.keeps_calls = self.stress.contains(&Stress::Calls);
        limits.max_memory = self.max_memory.unwrap_or(limits.max_memory);
        limits.max_depth = (self.max_depth).map_or(limits.max_depth, |depth| depth as usize);
        settings.stress_collector = self.stress.contains(&Stress::Gc);
        settings.timeout = self.timeout;
        settings
    }

    pub fn access(&self) -> Access {
        Access {
            files: !self.sandbox,
            stdin: !self.sandbox,
            env: !self.sandbox,
        }
    }
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = (text.parse().ok()).and_then(|value| Duration::try_from_secs_f64(value).ok());
    (duration.filter(|duration| !duration.is_zero()))
        .ok_or("expected a positive number of seconds, such as 2 or 0.5")
}

/// Parses one of the `NonZero` types, whose own messages speak of types.
pub fn positive<T: FromStr<Err = ParseIntError>>(text: &str) -> Result<T, &'static str> {
    text.parse()
        .map_err(|error: ParseIntError| match error.kind() {
            IntErrorKind::PosOverflow => "the number is too large",
            _ => "expected a whole number, 1 or more",
        })
}

fn size(text: &str) -> Result<usize, &'static str> {
    const EXPECTED: &str = "expected a positive size in bytes, or with K, M or G, such as 64M";
    let (digits, unit) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    let unit: usize = match &*unit.to_ascii_uppercase() {
        "" | "B" => 1,
        "K" | "KB" | "KIB" => 1 << 10,
        "M" | "MB" | "MIB" => 1 << 20,
        "G" | "GB" | "GIB" => 1 << 30,
        _ => return Err(EXPECTED),
    };
    let count = digits.parse::<usize>().ok().filter(|&count| count > 0);
    let bytes = count.ok_or(EXPECTED)?.checked_mul(unit);
    bytes.ok_or("the size is too large")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_binary_units() {
        assert_eq!(size("64M"), Ok(64 << 20));
        assert_eq!(size("3kb"), Ok(3072));
        assert_eq!(size("100"), Ok(100));
        for wrong in ["", "M", "0", "-1", "1.5G", "4X", "4é", "99999999999999999G"] {
            assert!(size(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn seconds_are_positive_and_finite() {
        assert_eq!(seconds("0.5"), Ok(Duration::from_millis(500)));
        for wrong in ["0", "-1", "nan", "inf", "1e300", "2s"] {
            assert!(seconds(wrong).is_err(), "{wrong}");
        }
    }
}
