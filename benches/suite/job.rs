//! Runs one command, checks what it prints, and measures it.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use crate::Result;

/// A command, and what it must print.
pub struct Job {
    words: Vec<OsString>,
    expected: String,
}

impl Job {
    pub fn new(command: impl AsRef<OsStr>, expected: &str) -> Job {
        Job {
            words: vec![command.as_ref().into()],
            expected: expected.trim().into(),
        }
    }

    pub fn args(mut self, words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Job {
        self.words
            .extend(words.into_iter().map(|word| word.as_ref().into()));
        self
    }

    /// The wall-clock time of the whole process. A wrong output is an error.
    pub fn seconds(&self) -> Result<f64> {
        let line = self.words.join(OsStr::new(" "));
        let line = line.display();
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]);

        let start = Instant::now();
        let done = command.output();
        let seconds = start.elapsed().as_secs_f64();

        let done = done.map_err(|error| format!("`{line}`: {error}"))?;
        if !done.status.success() {
            let complaint = String::from_utf8_lossy(&done.stderr);
            return Err(format!("`{line}` failed ({}):\n{complaint}", done.status).into());
        }
        let printed = String::from_utf8_lossy(&done.stdout);
        let (printed, expected) = (printed.trim(), &self.expected);
        if !printed.lines().eq(expected.lines()) {
            return Err(format!("`{line}` printed {printed:?}, not {expected:?}").into());
        }
        Ok(seconds)
    }

    /// The peak resident size, as reported by the GNU time that `gnu_time` names.
    ///
    /// Linux counts a child's peak from before its `exec`, so a child of this process would never
    /// seem smaller than this process. GNU time is a parent smaller than any engine.
    pub fn peak_bytes(&self, gnu_time: &str, scratch: &Path) -> Result<f64> {
        let report = scratch.join("peak.txt");
        Job::new(gnu_time, &self.expected)
            .args(["-f", "%M", "-o"])
            .args([&report])
            .args(&self.words)
            .seconds()?;
        let kibibytes: f64 = std::fs::read_to_string(report)?.trim().parse()?;
        Ok(kibibytes * 1024.0)
    }
}

/// The least of `runs` measurements of each job. The jobs take turns, so that a busy spell on the
/// machine falls on all of them.
pub fn best_of(
    runs: u32,
    jobs: &[Option<Job>],
    measure: impl Fn(&Job) -> Result<f64>,
) -> Result<Vec<Option<f64>>> {
    let mut best: Vec<Option<f64>> = vec![None; jobs.len()];
    for _ in 0..runs {
        for (job, best) in jobs.iter().zip(&mut best) {
            if let Some(job) = job {
                let value = measure(job)?;
                *best = Some(best.map_or(value, |best| best.min(value)));
            }
        }
    }
    Ok(best)
}
