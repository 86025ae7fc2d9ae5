//! `hotleaf run`: runs a script file.

use super::options::{Invocation, RunOptions};
use super::session::Session;
use super::{Result, perf_map};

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
    /// Name compiled code for Linux `perf`, in /tmp/perf-PID.map
    #[arg(long)]
    perf_map: bool,
    #[command(flatten)]
    options: RunOptions,
    #[command(flatten)]
    invocation: Invocation,
}

impl Args {
    pub fn run(self) -> Result {
        let script = self.invocation.read()?;
        let session = Session::new(&self.options)?;
        if self.perf_map {
            perf_map::start(&session.machine.jit)?;
        }
        session.run_to_exit(&script, |_, _| Ok(()))
    }
}
