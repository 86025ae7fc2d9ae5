//! The `hotleaf` command. Each subcommand is one file with an `Args` struct and its `run`.

mod check;
mod compare;
mod completions;
mod eval;
mod explain;
mod fuzz;
mod interrupt;
mod options;
mod perf_map;
mod repl;
mod report_file;
mod run;
mod script;
mod session;
mod stats;
mod terminal;

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  hotleaf primes.rustleaf 1000000     Run a script with an argument
  hotleaf run --stats sieve.rustleaf  Run one, and see what was compiled
  hotleaf eval '2 ** 40'              Print the value of an expression

Exit status:
  0 success, 1 uncaught error, 2 wrong usage or unreadable file, 3 static error,
  4 stopped by a limit, 5 the tiers disagree; or the script's own `exit` code";

/// Runs RustLeaf scripts, with their hot loops compiled to machine code
#[derive(Parser)]
#[command(name = "hotleaf", version, after_help = EXAMPLES)]
#[command(override_usage = "hotleaf [OPTIONS] <FILE> [ARGS]...\n       hotleaf <COMMAND>")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    Eval(eval::Args),
    Repl(repl::Args),
    Check(check::Args),
    Explain(explain::Args),
    Compare(compare::Args),
    Fuzz(fuzz::Args),
    Completions(completions::Args),
}

/// How the command ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Status(u8);

impl Status {
    const SUCCESS: Status = Status(0);
    const ERROR: Status = Status(1);
    const USAGE: Status = Status(2);
    const STATIC_ERROR: Status = Status(3);
    const LIMIT: Status = Status(4);
    const DISAGREEMENT: Status = Status(5);
}

/// An `Err` has been reported already; only its status is left to give.
type Result<T = (), E = Status> = std::result::Result<T, E>;

/// Runs the command.
pub fn main() -> ExitCode {
    let result = match Cli::parse_from(with_subcommand(std::env::args_os().collect())).command {
        Command::Run(args) => args.run(),
        Command::Eval(args) => args.run(),
        Command::Repl(args) => args.run(),
        Command::Check(args) => args.run(),
        Command::Explain(args) => args.run(),
        Command::Compare(args) => args.run(),
        Command::Fuzz(args) => args.run(),
        Command::Completions(args) => args.run(),
    };
    result.err().unwrap_or(Status::SUCCESS).0.into()
}

/// Spells out `run` or `repl` where the command line leaves it to be understood.
fn with_subcommand(mut words: Vec<OsString>) -> Vec<OsString> {
    let Some(first) = words.get(1).map(|word| word.to_string_lossy()) else {
        words.extend(io::stdin().is_terminal().then(|| "repl".into()));
        return words;
    };
    let is_general = matches!(&*first, "help" | "-h" | "--help" | "-V" | "--version");
    if !is_general && !Command::has_subcommand(&first) {
        words.insert(1, "run".into());
    }
    words
}
