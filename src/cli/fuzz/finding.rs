//! Shrinking a case that failed, and saving it with the commands that repeat it.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::batch::{Problem, problem_of};
use crate::difftest::{Case, shrink};
use crate::library::cannot;
use crate::runtime::Signals;

/// After this long, a case is saved as far as it has been shrunk.
const SHRINKING_TIME: Duration = Duration::from_secs(30);

pub struct Finding {
    pub case: Case,
    pub problem: Problem,
    /// The command that generates the case as it first was.
    pub origin: String,
}

impl Finding {
    pub fn shrink(&mut self, signals: &Signals) -> io::Result<()> {
        let (deadline, mut failed_to_start) = (Instant::now() + SHRINKING_TIME, Ok(()));
        let (patience, first) = (self.interpreter_patience()?, self.problem.clone());
        let mut still_fails = |case: &Case| {
            if Instant::now() > deadline || signals.asks_to_stop() || failed_to_start.is_err() {
                return false;
            }
            match problem_of(patience * 20, || case.check(Some(patience))) {
                Ok(Some(problem)) if problem.is_like(&first) => {
                    self.problem = problem;
                    return true;
                }
                Ok(_) => {}
                Err(error) => failed_to_start = Err(error),
            }
            false
        };
        match still_fails(&self.case) {
            true => self.case = shrink(self.case.clone(), still_fails),
            false => self
                .problem
                .details
                .push("a second run did not fail in this way".into()),
        }
        failed_to_start
    }

    /// Edits can make a loop endless, so each gets a few times what the whole program needs.
    fn interpreter_patience(&self) -> io::Result<Duration> {
        let (mut case, started) = (self.case.clone(), Instant::now());
        (case.jit.mode, case.stress_collector) = (crate::tier::JitMode::Off, false);
        problem_of(Duration::from_secs(1), || case.check(None))?;
        Ok(started.elapsed() * 2 + Duration::from_millis(15))
    }

    /// What tells it from the findings of other faults: where it panicked, or else its program's
    /// words, without the numbers.
    pub fn signature(&self) -> String {
        if let Some(site) = self.problem.panic_site() {
            return site.into();
        }
        let is_separator = |c: char| c.is_whitespace() || "(){};,.".contains(c);
        let words = self.case.source.split(is_separator);
        let words: HashSet<_> = words
            .filter(|word| !word.contains(|c: char| c.is_ascii_digit()))
            .collect();
        let mut words = Vec::from_iter(words);
        words.sort_unstable();
        format!("{} {}", self.problem.kind, words.join(" "))
    }

    /// Writes the script, and gives the command that runs it in each tier.
    pub fn save(&self, path: &Path) -> io::Result<String> {
        let command = compare_command(&self.case, path);
        let mut notes = format!("{}\n", self.problem.kind);
        notes.extend(
            self.problem
                .details
                .iter()
                .take(12)
                .map(|line| format!("{line:.200}\n")),
        );
        notes += &format!("Repeat: {command}\nUnshrunk: {}", self.origin);
        write_script(path, &self.case, &notes)?;
        Ok(command)
    }
}

pub fn compare_command(case: &Case, path: &Path) -> String {
    let path = path.to_string_lossy();
    match path
        .chars()
        .all(|c| c.is_alphanumeric() || "/._-".contains(c))
    {
        true => format!("hotleaf compare{} {path}", case.flags()),
        false => format!(
            "hotleaf compare{} '{}'",
            case.flags(),
            path.replace('\'', "'\\''")
        ),
    }
}

pub fn script_path(folder: &Path, stem: &str, seed: u64, index: u64) -> PathBuf {
    folder.join(format!("{stem}-{seed}-{index}.rustleaf"))
}

/// The notes come last, so that positions in the program stay as they were.
pub fn write_script(path: &Path, case: &Case, notes: &str) -> io::Result<()> {
    let mut text = format!("{}\n", case.source);
    text.extend(
        case.max_depth
            .map(|depth| format!("// max depth: {depth}\n")),
    );
    text.extend(notes.lines().map(|line| format!("// {line}\n")));
    let written = (path.parent().map_or(Ok(()), std::fs::create_dir_all))
        .and_then(|()| std::fs::write(path, text));
    written
        .map_err(|error| io::Error::other(cannot(format_args!("write {}", path.display()), &error)))
}
