//! `hotleaf explain`: runs a script, and tells where its time went and what the JIT made of it.

use std::path::PathBuf;
use std::time::Instant;

use super::options::{Invocation, RunOptions};
use super::session::Session;
use super::{Result, report_file, stats, terminal};
use crate::explain::{self, Report, Samples, html, sampler, text};
use crate::tier::JitMode;

const EXAMPLES: &str = "\
Examples:
  hotleaf explain primes.rustleaf 1000000
  hotleaf explain --asm sieve.rustleaf | less
  hotleaf explain --html report.html --timeout 10 slow.rustleaf";

/// Run a script, and report where its time went and why
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "hotleaf explain [OPTIONS] <FILE> [ARGS]...")]
pub struct Args {
    /// Add the optimised IR, between the source lines that it came from
    #[arg(long)]
    ir: bool,
    /// Add the machine code, between the source lines that it came from
    #[arg(long)]
    asm: bool,
    /// Also write the report, with IR and machine code, as one self-contained web page
    #[arg(long, value_name = "PATH")]
    html: Option<PathBuf>,
    #[command(flatten)]
    options: RunOptions,
    #[command(flatten)]
    invocation: Invocation,
}

impl Args {
    pub fn run(self) -> Result {
        let script = self.invocation.read()?;
        self.html.as_deref().map_or(Ok(()), report_file::check)?;
        let mut session = Session::new(&self.options)?;
        explain::prepare(&session.machine.jit);
        let module = session.compile(&script)?;
        let (calling, mut samples) = (session.machine.jit.calling_cell(), Samples::new());
        let started = Instant::now();
        let ended = session.run_with(&script, |vm| {
            let value;
            (value, samples) = sampler::sample(vm, &calling, |vm| vm.run_script(&module, None));
            value.map(drop)
        });
        let (duration, machine) = (started.elapsed(), &session.machine);
        let mut explanation = explain::gather(&machine.vm, &machine.jit, &samples);
        if self.options.settings().jit.mode == JitMode::Off {
            explanation.unavailable = Some("--jit=off was given".into());
        }
        let report = Report {
            script: &script.name,
            duration,
            explanation,
        };
        let (ir, assembly) = (self.ir, self.asm);
        let printed = terminal::print(&text::write(&report, text::Listings { ir, assembly }));
        let saved = (self.html.as_ref())
            .map_or(Ok(()), |path| report_file::save(path, html::write(&report)));
        let counted = stats::report(machine, &self.options);
        ended.and(printed).and(saved).and(counted)
    }
}
