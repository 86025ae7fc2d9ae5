//! `hotleaf eval`: runs code from the command line and prints its value.

use std::ffi::OsString;

use super::Result;
use super::options::RunOptions;
use super::script;
use super::session::Session;
use crate::library::write_stdout;
use crate::runtime::{self, Tag, Value, Vm, text};

const EXAMPLES: &str = "\
Examples:
  hotleaf eval '2 ** 40'
  hotleaf eval '(1..=10).map(|n| n * n).sum()'
  hotleaf eval 'args[1].upper()' word";

/// Run code and print its value, unless that is unit
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    options: RunOptions,
    /// The code
    #[arg(allow_hyphen_values = true)]
    code: OsString,
    /// Words that the code sees in `args`
    #[arg(trailing_var_arg = true)]
    args: Vec<OsString>,
}

impl Args {
    pub fn run(self) -> Result {
        let script = script::from_bytes("<eval>", self.code.into_encoded_bytes(), &self.args);
        Session::new(&self.options)?.run_to_exit(&script, print_value)
    }
}

pub fn print_value(vm: &mut Vm, value: Value) -> runtime::Result<()> {
    print_with(vm, value, text::write)
}

/// Prints a value as `write` spells it, unless it is unit.
pub fn print_with(
    vm: &mut Vm,
    value: Value,
    write: fn(&mut Vm, &mut String, Value) -> runtime::Result<()>,
) -> runtime::Result<()> {
    if value.tag() == Tag::Unit {
        return Ok(());
    }
    let mut line = String::new();
    write(vm, &mut line, value)?;
    line.push('\n');
    write_stdout(vm, &line)
}
