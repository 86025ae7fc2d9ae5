//! `hotleaf run`: runs a script file.

use super::Result;
use super::options::{Invocation, RunOptions};
use super::session::Session;

const EXAMPLES: &str = "\
Examples:
  hotleaf run primes.rustleaf 1000000
  hotleaf run --jit=off --stats sieve.rustleaf
  hotleaf run --sandbox --timeout 2 --max-memory 64M untrusted.rustleaf
  echo 'print(6 * 7)' | hotleaf run -";

/// Run a script (`hotleaf FILE` is short for this)
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "hotleaf run [OPTIONS] <FILE> [ARGS]...")]
pub struct Args {
    #[command(flatten)]
    options: RunOptions,
    #[command(flatten)]
    invocation: Invocation,
}

impl Args {
    pub fn run(self) -> Result {
        let script = self.invocation.read()?;
        Session::new(&self.options).run_to_exit(&script, |_, _| Ok(()))
    }
}
