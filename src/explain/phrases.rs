//! The sentences that the text report and the page share. Backticks mark code.

use std::time::Duration;

use super::Report;
use super::findings::{Interpreted, Place, Section, Time, Work};
use crate::runtime::Activity;

/// With fewer samples than this, shares are mostly chance.
const FEW_SAMPLES: u64 = 50;
/// How many lines of a section's source are shown, at most.
const LONGEST_EXCERPT: usize = 30;

/// A count with its thousands set apart.
pub fn number(count: u64) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", number(count / 1000), count % 1000),
    }
}

pub fn times(count: u64) -> String {
    match count {
        1 => "once".into(),
        _ => format!("{} times", number(count)),
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        number(count),
        if count == 1 { "" } else { "s" }
    )
}

fn duration(time: Duration) -> String {
    match time.as_secs_f64() {
        seconds @ ..1.0 => format!("{:.1} ms", seconds * 1e3),
        seconds => format!("{seconds:.2} s"),
    }
}

fn percent(part: u64, whole: u64) -> String {
    match part as f64 * 100.0 / whole.max(1) as f64 {
        share if part > 0 && share < 0.5 => "<1%".into(),
        share => format!("{share:.0}%"),
    }
}

/// What some time went on, the largest part first.
fn breakdown(time: &Time) -> String {
    let mut parts: Vec<_> = time.parts.iter().collect();
    parts.sort_by_key(|part| std::cmp::Reverse(*part.1));
    let part = |(&work, &samples): (&Work, &u64)| {
        let name = match work {
            Work::BuiltIn(name) => &format!("`{name}`"),
            Work::MachineCode => "compiled code",
            Work::Compiling => "compiling",
            Work::Engine(Activity::Script) => "the interpreter",
            Work::Engine(Activity::Allocation) => "allocation",
            Work::Engine(Activity::Collection) => "collection",
            Work::Engine(Activity::Strings) => "making and comparing strings",
            Work::Engine(Activity::Keys) => "dict keys",
            Work::Engine(Activity::Operators) => "other operators",
            Work::Engine(Activity::Errors) => "raising and catching",
        };
        format!("{name} {}", percent(samples, time.total))
    };
    let shown = parts.into_iter().filter(|part| part.1 * 100 >= time.total);
    shown.map(part).collect::<Vec<_>>().join(", ")
}

pub fn interpreted(statement: &Interpreted) -> String {
    match statement.is_slow_path {
        true => format!(
            "{} (only when its compiled form does not apply)",
            statement.what
        ),
        false => format!("{} (always: it has no compiled form)", statement.what),
    }
}

impl Report<'_> {
    /// Samples as a share of the whole run; empty for none.
    pub fn share(&self, samples: u64) -> String {
        match samples {
            0 => String::new(),
            _ => percent(samples, self.explanation.time.total),
        }
    }

    pub fn place(&self, place: Place) -> String {
        format!("{}:{}", self.explanation.files[place.file].name, place.line)
    }

    pub fn heading(&self, section: &Section) -> String {
        format!("{} at {}", section.title, self.place(section.start))
    }

    pub fn summary(&self) -> Vec<String> {
        let (explanation, time) = (&self.explanation, &self.explanation.time);
        let mut first = format!("{} ran for {}", self.script, duration(self.duration));
        if !explanation.compile_time.is_zero() {
            first += &format!(
                ", of which compiling took {}",
                duration(explanation.compile_time)
            );
        }
        let mut sentences = vec![first + "."];
        if time.total > 0 {
            sentences.push(format!("The time went on {}.", breakdown(time)));
        }
        if let Some(reason) = &explanation.unavailable {
            sentences.push(format!("Hot code stayed interpreted: {reason}."));
        } else if explanation.sections.is_empty() {
            sentences.push("No loop or function ran often enough to be compiled.".into());
        }
        match time.total {
            _ if explanation.sections.is_empty() => {}
            0 => {
                sentences.push("No samples were taken, so there are no shares of the time.".into())
            }
            count @ ..FEW_SAMPLES => sentences.push(format!(
                "The shares are rough: the run was sampled only {}.",
                times(count)
            )),
            _ => {}
        }
        sentences
    }

    /// How a section mostly ran, in a few words.
    pub fn verdict(&self, section: &Section) -> String {
        let exits: u64 = section.exits.iter().map(|exit| exit.count).sum();
        let statements: u64 = section.interpreted.iter().map(|it| it.count).sum();
        let mut verdict = String::from(if section.compiles == 0 {
            "interpreted"
        } else {
            "compiled"
        });
        for (count, noun) in [(exits, "exit"), (statements, "interpreted statement")] {
            if count > 0 {
                verdict += &format!(", {}", counted(count, noun));
            }
        }
        let objects: u64 = section.escapes.iter().map(|it| it.count).sum();
        if objects > 0 {
            verdict += &format!(", {} made", counted(objects, "object"));
        }
        let (total, in_code) = (
            section.time.total,
            section.time.parts.get(&Work::MachineCode),
        );
        if section.compiles > 0
            && total >= FEW_SAMPLES / 5
            && in_code.is_none_or(|&it| it < total / 2)
        {
            verdict += ", mostly outside compiled code";
        }
        verdict
    }

    /// A section's facts, each with its label.
    pub fn facts(&self, section: &Section) -> Vec<(&'static str, String)> {
        let (time, whole) = (&section.time, self.explanation.time.total);
        let mut shares = percent(time.total, whole) + " of the run";
        if section.time_with_loops > time.total {
            shares += &format!(
                "; {} with the loops inside it",
                self.share(section.time_with_loops)
            );
        }
        let mut compiled = match section.compiles {
            0 => "never".into(),
            count => times(count as u64),
        };
        if let Some(index) = section.compiled_within {
            let outer = self.heading(&self.explanation.sections[index]);
            compiled += &format!(", and ran as part of the {outer}");
        }
        if let Some(runs) = section.interpreted_runs {
            let noun = if section.is_loop { "iteration" } else { "call" };
            compiled += &format!("; the interpreter began {}", counted(runs, noun));
        }
        let types = section.types.iter();
        let types: Vec<_> = types
            .map(|(name, kind)| format!("`{name}`: {kind}"))
            .collect();
        let mut facts = vec![
            ("time", if whole == 0 { String::new() } else { shares }),
            ("compiled", compiled),
            ("types", types.join(", ")),
            ("inlined", section.inlined.join(", ")),
            ("vectorised", section.vectorised.clone().unwrap_or_default()),
        ];
        facts.retain(|(_, text)| !text.is_empty());
        facts
    }

    /// What each line of a section spent its time on, with its samples, the hottest first.
    pub fn line_times(&self, section: &Section) -> Vec<(u32, u64, String)> {
        let of_line = |&line: &u32| {
            let time = &self
                .explanation
                .line(Place {
                    line,
                    ..section.start
                })
                .time;
            let is_notable = time.total > 0 && time.total * 100 >= self.explanation.time.total;
            is_notable.then(|| (line, time.total, breakdown(time)))
        };
        let mut rows: Vec<_> = section.own_lines.iter().filter_map(of_line).collect();
        rows.sort_by_key(|row| std::cmp::Reverse(row.1));
        rows
    }

    /// The numbers of the lines that stand for a section, in order: all of a short one, and of a
    /// long one its own, those with findings or the most time first.
    pub fn excerpt(&self, section: &Section) -> Vec<u32> {
        let Section {
            start, last_line, ..
        } = *section;
        let has_loops_inside = section.own_lines.len() * 2 < (last_line - start.line) as usize;
        if !has_loops_inside && ((last_line - start.line) as usize) < LONGEST_EXCERPT {
            return (start.line..=last_line).collect();
        }
        let mut lines = section.own_lines.clone();
        lines.sort_by_key(|&line| {
            let has_finding = section.exits.iter().any(|it| it.line == line)
                || section.escapes.iter().any(|it| it.line == line)
                || section.interpreted.iter().any(|it| it.line == line);
            let time = self.explanation.line(Place { line, ..start }).time.total;
            std::cmp::Reverse((line == start.line, has_finding, time))
        });
        lines.truncate(LONGEST_EXCERPT);
        lines.sort_unstable();
        lines
    }
}

/// Script text that can neither steer a terminal nor reorder what is shown around it.
pub fn visible(text: &str) -> String {
    let is_steering =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.replace('\t', "    ").replace(is_steering, "\u{fffd}")
}
