//! `hotleaf fuzz`: a campaign of generated programs, each run interpreted and compiled.

mod batch;
mod finding;
mod worker;

use std::collections::{HashSet, VecDeque};
use std::io;
use std::num::NonZero;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use indicatif::{ProgressBar, ProgressStyle};

use super::{Result, Status, interrupt, options, terminal};
use crate::difftest::{Case, Choices, generate};
use crate::runtime::Signals;
use batch::{Batch, Problem, Progress, Tally};
use finding::Finding;

const EXAMPLES: &str = "\
A failing program is shrunk and saved with the command that repeats it, and the status is 5.
A seed gives the same programs on every machine, and different seeds give different ones.

Examples:
  hotleaf fuzz --seconds 60
  hotleaf fuzz --seed 7 --cases 1000000 --jobs 8
  hotleaf fuzz --failures 10 --out findings
  hotleaf fuzz --seed 7 --cases 100 --emit programs";

const DEFAULT_TIME: Duration = Duration::from_secs(10);
/// How many cases one worker process checks.
const BATCH_SIZE: u64 = 500;

/// Check the JIT against the interpreter on generated programs
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Which campaign to run [default: one from the clock]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Run for this long [default: 10]
    #[arg(long, value_name = "S", value_parser = options::seconds, conflicts_with = "cases")]
    seconds: Option<Duration>,
    /// Run this many programs
    #[arg(long, value_name = "N", value_parser = options::positive::<NonZero<u64>>)]
    cases: Option<NonZero<u64>>,
    /// Start at this program of the campaign
    #[arg(long, value_name = "N", default_value_t = 0)]
    first: u64,
    /// How many programs to run at once [default: one for each core]
    #[arg(long, value_name = "N", value_parser = options::positive::<NonZero<u8>>)]
    jobs: Option<NonZero<u8>>,
    /// Keep going until this many different failures are found
    #[arg(long, value_name = "N", default_value = "1")]
    #[arg(value_parser = options::positive::<NonZero<usize>>)]
    failures: NonZero<usize>,
    /// How long one program may take before it counts as a hang
    #[arg(long, value_name = "SECONDS", value_parser = options::seconds, default_value = "10")]
    timeout: Duration,
    /// Where to save failing programs
    #[arg(long, value_name = "DIR", default_value = "fuzz-failures")]
    out: PathBuf,
    /// Also write every program to this folder
    #[arg(long, value_name = "DIR")]
    emit: Option<PathBuf>,
}

struct Campaign {
    args: Args,
    seed: u64,
    /// The cases that no worker has taken.
    waiting: VecDeque<Range<u64>>,
    tally: Tally,
    failed: u64,
    /// Of the failures that have been saved.
    signatures: HashSet<String>,
    bar: ProgressBar,
}

impl Args {
    pub fn run(self) -> Result {
        if !cfg!(feature = "jit") {
            return Err(terminal::fail(
                Status::USAGE,
                "this build has no JIT to test",
            ));
        }
        let (signals, started) = (Arc::default(), Instant::now());
        interrupt::forward_to(&signals);
        let mut campaign = Campaign::new(self);
        let ran = campaign.run(&signals);
        campaign.bar.finish_and_clear();
        ran.map_err(|error| terminal::fail(Status::USAGE, error))?;
        terminal::print(&campaign.summary(started.elapsed()))?;
        match campaign.failed {
            0 if signals.asks_to_stop() => Err(Status::LIMIT),
            0 => Ok(()),
            _ => Err(Status::DISAGREEMENT),
        }
    }

    fn time(&self) -> Option<Duration> {
        (self.cases.is_none()).then(|| self.seconds.unwrap_or(DEFAULT_TIME))
    }
}

impl Campaign {
    fn new(args: Args) -> Campaign {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let cases = args.cases.map_or(u64::MAX, NonZero::get);
        let bar = ProgressBar::new(args.time().map_or(cases, |time| time.as_millis() as u64));
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}% {msg}");
        Campaign {
            seed: args.seed.unwrap_or(now.as_micros() as u64 % 1_000_000_000),
            waiting: std::iter::once(args.first..args.first.saturating_add(cases)).collect(),
            args,
            tally: Tally::default(),
            failed: 0,
            signatures: HashSet::new(),
            bar: bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())),
        }
    }

    fn case(&self, index: u64) -> Case {
        generate(Choices::seeded(self.seed, index))
    }

    fn run(&mut self, signals: &Signals) -> io::Result<()> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let jobs = self.args.jobs.map_or_else(cores, |jobs| jobs.get().into());
        let (started, mut batches) = (Instant::now(), VecDeque::new());
        while !signals.asks_to_stop()
            && self.args.time().is_none_or(|time| started.elapsed() < time)
            && self.signatures.len() < self.args.failures.get()
        {
            while batches.len() < jobs
                && let Some(cases) = self.take_cases()
            {
                let check = |index| self.case(index).check(None);
                batches.push_back(Batch::start(cases, self.args.timeout, check)?);
            }
            let Some(mut batch) = batches.pop_front() else {
                break;
            };
            let first = batch.remaining.start;
            let progress = batch.poll(Duration::from_millis(20) / jobs as u32, &mut self.tally);
            let Range { start, end } = batch.remaining;
            self.emit(first..start)?;
            match progress {
                Progress::Running => batches.push_back(batch),
                Progress::Finished => {}
                Progress::Failed(problem) => {
                    drop(batch);
                    self.emit(start..start + 1)?;
                    self.waiting.push_front(start + 1..end);
                    self.report(start, problem, signals)?;
                }
            }
            let programs = self.tally.programs + self.failed;
            self.bar
                .set_message(format!("{programs} programs, {} failed", self.failed));
            let milliseconds = started.elapsed().as_millis() as u64;
            self.bar
                .set_position(self.args.cases.map_or(milliseconds, |_| programs));
        }
        Ok(())
    }

    fn take_cases(&mut self) -> Option<Range<u64>> {
        self.waiting.retain(|cases| !cases.is_empty());
        let cases = self.waiting.front_mut()?;
        let taken = cases.start..cases.end.min(cases.start.saturating_add(BATCH_SIZE));
        cases.start = taken.end;
        Some(taken)
    }

    fn emit(&self, mut cases: Range<u64>) -> io::Result<()> {
        let Some(folder) = &self.args.emit else {
            return Ok(());
        };
        cases.try_for_each(|index| {
            let (case, path) = (
                self.case(index),
                finding::script_path(folder, "case", self.seed, index),
            );
            finding::write_script(&path, &case, &finding::compare_command(&case, &path))
        })
    }

    fn report(&mut self, index: u64, problem: Problem, signals: &Signals) -> io::Result<()> {
        self.failed += 1;
        let (seed, kind) = (self.seed, problem.kind.clone());
        let mut finding = Finding {
            case: self.case(index),
            problem,
            origin: format!("hotleaf fuzz --seed {seed} --first {index} --cases 1 --emit ."),
        };
        if self.signatures.contains(&finding.signature()) {
            return Ok(());
        }
        // Any text is an invalid program, so there is nothing for shrinking to keep.
        if kind != "invalid program" {
            self.bar.set_message(format!("shrinking program {index}"));
            finding.shrink(signals)?;
        }
        if self.signatures.insert(finding.signature()) {
            let path = finding::script_path(&self.args.out, &kind.replace(' ', "-"), seed, index);
            let command = finding.save(&path)?;
            let details = finding.problem.details.iter().take(3);
            let details: String = details.map(|line| format!("  {line:.160}\n")).collect();
            let text = format!("{kind} in program {index}\n{details}  repeat it with: {command}\n");
            _ = self.bar.suspend(|| terminal::print(&text));
        }
        Ok(())
    }

    fn summary(&self, time: Duration) -> String {
        let Tally {
            programs,
            entered,
            ran_vectors,
            exits,
        } = &self.tally;
        let exits: Vec<_> = exits
            .iter()
            .map(|(reason, count)| format!("{count} {reason}"))
            .collect();
        let share = |count: u64| 100.0 * count as f64 / (*programs).max(1) as f64;
        format!(
            "seed {}: {} programs in {:.1} s, {} failed; {:.1}% entered compiled code; \
             {:.1}% ran vector code; exits: {}\n",
            self.seed,
            programs + self.failed,
            time.as_secs_f64(),
            self.failed,
            share(*entered),
            share(*ran_vectors),
            if exits.is_empty() {
                "none".into()
            } else {
                exits.join(", ")
            },
        )
    }
}
