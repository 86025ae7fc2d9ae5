//! `hotleaf compare`: runs a script in each tier, and reports whether the runs agree.

use std::io;

use serde_json::{Value as Json, json};
use similar::{ChangeTag, TextDiff};

use super::options::{EngineOptions, Invocation};
use super::{Result, Status, interrupt, script, terminal};
use crate::difftest::{Difference, Observation, Subject, Trial};
use crate::engine::machine::Cause;
use crate::engine::render::{self, Style};
use crate::library::SystemHost;
use crate::runtime::Stop;
use crate::tier::JitMode;

const EXAMPLES: &str = "\
The script's output is compared and not shown. Its input, clocks and files are recorded in the
first run and replayed in the others, so whatever it writes is written once.

Examples:
  hotleaf compare primes.rustleaf
  hotleaf compare --json word_count.rustleaf < book.txt
  hotleaf compare --stress=guards,registers sieve.rustleaf";

/// How many lines of a diff come before the first difference, and how many from it on.
const LINES_SHOWN: (usize, usize) = (3, 8);
const LONGEST_LINE: usize = 200;

/// Run a script interpreted and compiled, and check that the results agree
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "hotleaf compare [OPTIONS] <FILE> [ARGS]...")]
pub struct Args {
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Give one engine the scripts that lines of `// script` divide the file into
    #[arg(long)]
    session: bool,
    #[command(flatten)]
    engine: EngineOptions,
    #[command(flatten)]
    invocation: Invocation,
}

/// What is reported of one run.
struct Run {
    mode: &'static str,
    seconds: f64,
    loops_compiled: usize,
    functions_compiled: usize,
    unavailable: Option<String>,
}

struct Report {
    runs: Vec<Run>,
    /// What ended the interpreter's run early, if anything did.
    error: Option<String>,
    /// Between the first run and the last.
    difference: Option<Difference>,
}

impl Args {
    pub fn run(self) -> Result {
        let script = self.invocation.read()?;
        let loader = script::loader(self.engine.sandbox);
        let subject = Subject::new(script.input(), &script.args, loader).session(self.session);
        let host = Box::new(SystemHost::new(self.engine.access()));
        let mut reference = self.engine.settings(JitMode::Off);
        (reference.stress_collector, reference.jit.keeps_calls) = (false, false);
        let first = observe(subject.recording(reference, host))?;
        check_finished(&first)?;
        let fault = first.ending.as_ref().err();
        let mut report = Report {
            runs: vec![Run::of("off", &first)],
            error: fault.map(|fault| render::headline(&first.machine.vm, fault)),
            difference: None,
        };
        for (name, mode) in [("on", JitMode::On), ("eager", JitMode::Eager)] {
            let run = observe(subject.replaying(self.engine.settings(mode), &first))?;
            check_finished(&run)?;
            report.runs.push(Run::of(name, &run));
            report.difference = first.difference(&run);
            if report.difference.is_some() {
                break;
            }
        }
        terminal::print(&match self.json {
            true => format!("{:#}\n", report.document()),
            false => report.text(terminal::style_of(io::stdout())),
        })?;
        (report.difference).map_or(Ok(()), |_| Err(Status::DISAGREEMENT))
    }
}

fn observe(trial: Trial) -> Result<Observation> {
    interrupt::forward_to(&trial.machine.vm.signals);
    (trial.run(terminal::style_of(io::stderr()))).map_err(|errors| {
        terminal::report(errors);
        Status::STATIC_ERROR
    })
}

/// A limit stops each tier at a different point, which leaves nothing to compare.
fn check_finished(run: &Observation) -> Result {
    let Some(mut fault) = run.limit_reached().cloned() else {
        return Ok(());
    };
    fault.help = Some(
        match fault.cause {
            Cause::Stop(Stop::OutputClosed) => "at most 1 GiB of input and output can be compared",
            _ => "the tiers were not compared, because this run did not finish",
        }
        .into(),
    );
    let style = terminal::style_of(io::stderr());
    terminal::report(render::fault(&run.machine.vm, &fault, style));
    Err(Status::LIMIT)
}

impl Run {
    fn of(mode: &'static str, run: &Observation) -> Run {
        let stats = run.machine.stats();
        Run {
            mode,
            seconds: run.time.as_secs_f64(),
            loops_compiled: stats.loops.iter().filter(|it| it.compiles > 0).count(),
            functions_compiled: stats.functions.iter().filter(|it| it.compiles > 0).count(),
            unavailable: stats.unavailable,
        }
    }
}

impl Report {
    fn speedup(&self, run: &Run) -> f64 {
        self.runs[0].seconds / run.seconds.max(1e-9)
    }

    fn last(&self) -> &Run {
        &self.runs[self.runs.len() - 1]
    }

    fn document(&self) -> Json {
        let run = |run: &Run| {
            json!({
                "jit": run.mode,
                "seconds": run.seconds,
                "speedup": self.speedup(run),
                "loops_compiled": run.loops_compiled,
                "functions_compiled": run.functions_compiled,
            })
        };
        let difference = |difference: &Difference| {
            let (line, expected, actual) = difference.first_line();
            json!({
                "jit": self.last().mode,
                "aspect": difference.aspect,
                "line": line,
                "interpreted": expected,
                "compiled": actual,
            })
        };
        json!({
            "agree": self.difference.is_none(),
            "runs": self.runs.iter().map(run).collect::<Json>(),
            "error": self.error,
            "unavailable": self.last().unavailable,
            "difference": self.difference.as_ref().map(difference),
        })
    }

    fn text(&self, style: Style) -> String {
        if let Some(difference) = &self.difference {
            let (aspect, mode) = (difference.aspect, self.last().mode);
            return format!(
                "The tiers disagree on the {aspect}.\n--- --jit=off\n+++ --jit={mode}\n{}",
                diff(difference, style)
            );
        }
        let mut text = String::from("The tiers agree.\n");
        for (index, run) in self.runs.iter().enumerate() {
            text += &format!("  --jit={:5} {:10.3} ms", run.mode, run.seconds * 1e3);
            if index > 0 && run.loops_compiled + run.functions_compiled == 0 {
                // The times then differ only by noise and warm caches.
                text += "  nothing was compiled";
            } else if index > 0 {
                text += &format!(
                    "  speed-up {:6.2}x  loops compiled: {}, functions: {}",
                    self.speedup(run),
                    run.loops_compiled,
                    run.functions_compiled
                );
            }
            text += "\n";
        }
        if let Some(error) = &self.error {
            text += &format!("Every run ended with: {error}\n");
        }
        if let Some(reason) = &self.last().unavailable {
            text += &format!("Hot code stayed interpreted: {reason}\n");
        }
        text
    }
}

/// A diff of the lines around the first difference.
fn diff(difference: &Difference, style: Style) -> String {
    let (number, expected, actual) = difference.first_line();
    let skipped = (number - 1).saturating_sub(LINES_SHOWN.0);
    let [left, right] = [&difference.expected, &difference.actual].map(|text| {
        let lines = text.split_terminator('\n').take(number - 1 + LINES_SHOWN.1);
        lines.skip(skipped).collect::<Vec<_>>()
    });
    // In long lines, the part that differs must be the part that is shown.
    let [expected, actual] = [expected, actual].map(|line| line.unwrap_or_default().chars());
    let shared = expected.zip(actual).take_while(|(a, b)| a == b).count();
    let mut text = format!("@@ line {} @@\n", skipped + 1);
    for change in TextDiff::from_slices(&left, &right).iter_all_changes() {
        let length = change.value().chars().count();
        let start =
            (shared.saturating_sub(LONGEST_LINE / 2)).min(length.saturating_sub(LONGEST_LINE));
        let shown: String = change
            .value()
            .chars()
            .skip(start)
            .take(LONGEST_LINE)
            .collect();
        let [before, after] = [start > 0, start + LONGEST_LINE < length]
            .map(|is_cut| if is_cut { "..." } else { "" });
        let line = format!("{}{before}{shown}{after}", change.tag());
        text += &match (style, change.tag()) {
            (Style::Coloured, ChangeTag::Delete) => format!("\x1b[31m{line}\x1b[0m\n"),
            (Style::Coloured, ChangeTag::Insert) => format!("\x1b[32m{line}\x1b[0m\n"),
            _ => line + "\n",
        };
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    fn report(expected: String, actual: String) -> Report {
        let run = |mode| Run {
            mode,
            seconds: 1.0,
            loops_compiled: 0,
            functions_compiled: 0,
            unavailable: None,
        };
        Report {
            runs: vec![run("off"), run("on")],
            error: None,
            difference: Some(Difference {
                aspect: "output",
                expected,
                actual,
            }),
        }
    }

    #[test]
    fn a_disagreement_is_a_diff_around_the_first_difference() {
        let report = report("1\n2\n3\n4\n5\n6\n".into(), "1\n2\n3\n4\nfive\n6\n".into());
        let expected = "The tiers disagree on the output.\n--- --jit=off\n+++ --jit=on\n\
            @@ line 2 @@\n 2\n 3\n 4\n-5\n+five\n 6\n";
        assert_eq!(report.text(Style::Plain), expected);
        let expected = json!({
            "jit": "on", "aspect": "output", "line": 5, "interpreted": "5", "compiled": "five",
        });
        assert_eq!(report.document()["difference"], expected);
        assert_eq!(report.document()["agree"], false);
    }

    #[test]
    fn a_long_line_shows_the_part_that_differs() {
        let side = "é".repeat(10_000);
        let text = report(format!("{side}X{side}"), format!("{side}Y{side}")).text(Style::Plain);
        assert!(
            text.contains("éXé") && text.contains("éYé") && text.len() < 1000,
            "{text}"
        );
    }
}
