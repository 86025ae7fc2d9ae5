//! Checking cases in a worker, and what comes back from it.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;
use std::time::{Duration, Instant};

use super::worker::{Event, Worker};
use crate::difftest::{Agreement, Failure};

/// These start the line that ends a case. Any other line is about that case's failure.
const AGREED: &str = "\u{1}agreed";
const FAILED: &str = "\u{1}failed ";

pub type Verdict = Result<Agreement, Failure>;

/// Counts over cases that agreed.
#[derive(Default)]
pub struct Tally {
    pub programs: u64,
    pub entered: u64,
    pub ran_vectors: u64,
    /// By the name of the reason.
    pub exits: BTreeMap<String, u64>,
}

#[derive(Clone, Debug)]
pub struct Problem {
    /// `mismatch`, `panic`, `crash`, `hang`, `not compiled` or `invalid program`.
    pub kind: String,
    pub details: Vec<String>,
}

impl Problem {
    /// Where in the engine it panicked, if it did.
    pub fn panic_site(&self) -> Option<&str> {
        let site = |line| str::split_once(line, " panicked at ").map(|(_, site)| site);
        self.details.iter().find_map(|line| site(line))
    }

    pub fn is_like(&self, other: &Problem) -> bool {
        self.kind == other.kind && self.panic_site() == other.panic_site()
    }
}

pub enum Progress {
    /// Cases are left, and none has failed.
    Running,
    Finished,
    /// The first of the remaining cases failed, and the worker has stopped.
    Failed(Problem),
}

/// A worker that checks a range of cases in order, until one fails.
pub struct Batch {
    pub remaining: Range<u64>,
    worker: Worker,
    details: Vec<String>,
    last_heard: Instant,
    /// How long a case may take before it counts as a hang.
    patience: Duration,
}

impl Batch {
    pub fn start(
        cases: Range<u64>,
        patience: Duration,
        check: impl Fn(u64) -> Verdict,
    ) -> io::Result<Batch> {
        let work = |out: &mut dyn Write| {
            // Unlike the default hook, this one never spends time on a backtrace.
            std::panic::set_hook(Box::new(|panic| {
                _ = writeln!(io::stderr(), "the engine {panic}")
            }));
            for verdict in cases.clone().map(check) {
                if out.write_all(encode(&verdict).as_bytes()).is_err() || verdict.is_err() {
                    break;
                }
            }
        };
        Ok(Batch {
            worker: Worker::start(work)?,
            remaining: cases,
            details: Vec::new(),
            last_heard: Instant::now(),
            patience,
        })
    }

    /// Takes what the worker has to tell, for about this long.
    pub fn poll(&mut self, time: Duration, tally: &mut Tally) -> Progress {
        let started = Instant::now();
        let kind = loop {
            let line = match self.worker.next(time) {
                Event::Line(line) => line,
                Event::Silence if self.last_heard.elapsed() > self.patience => break "hang".into(),
                Event::Silence => return Progress::Running,
                Event::Finished if self.remaining.is_empty() => return Progress::Finished,
                Event::Finished => break "crash".into(),
                Event::Crashed(how) => {
                    self.details.push(how);
                    break "crash".into();
                }
            };
            if let Some(kind) = line.strip_prefix(FAILED) {
                break kind.into();
            }
            let Some(counts) = line.strip_prefix(AGREED) else {
                self.details.push(line);
                continue;
            };
            tally.add(counts);
            self.remaining.start += 1;
            self.last_heard = Instant::now();
            if started.elapsed() > time {
                return Progress::Running;
            }
        };
        let details = std::mem::take(&mut self.details);
        Progress::Failed(Problem { kind, details })
    }
}

/// Checks one case in a worker.
pub fn problem_of(patience: Duration, check: impl Fn() -> Verdict) -> io::Result<Option<Problem>> {
    let mut batch = Batch::start(0..1, patience, |_| check())?;
    loop {
        match batch.poll(Duration::from_millis(20), &mut Tally::default()) {
            Progress::Running => {}
            Progress::Finished => return Ok(None),
            Progress::Failed(problem) => return Ok(Some(problem)),
        }
    }
}

fn encode(verdict: &Verdict) -> String {
    match verdict {
        Ok(agreement) => {
            let exits = agreement
                .exits
                .iter()
                .map(|(reason, count)| format!(" {reason}={count}"));
            let [entered, vectors] = [agreement.entered, agreement.ran_vectors].map(u8::from);
            format!(
                "{AGREED} entered={entered} vectors={vectors}{}\n",
                exits.collect::<String>()
            )
        }
        // The hook has told of it.
        Err(Failure::Panic(_)) => format!("{FAILED}panic\n"),
        Err(failure) => {
            let text = failure.to_string();
            let (kind, details) = text.split_once('\n').unwrap_or((&text, ""));
            format!("{details}\n{FAILED}{kind}\n")
        }
    }
}

impl Tally {
    fn add(&mut self, counts: &str) {
        self.programs += 1;
        for (name, count) in counts.split(' ').filter_map(|count| count.split_once('=')) {
            let total = match name {
                "vectors" => &mut self.ran_vectors,
                "entered" => &mut self.entered,
                reason => self.exits.entry(reason.into()).or_default(),
            };
            *total += count.parse().unwrap_or(0);
        }
    }
}
