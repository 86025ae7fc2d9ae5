//! The report as text.

use super::Report;
use super::findings::{ListingLine, Place, Section};
use super::phrases::{self, times, visible};

const WIDTH: usize = 100;
const LABEL_WIDTH: usize = 15;

/// Which listings to add.
#[derive(Clone, Copy)]
pub struct Listings {
    pub ir: bool,
    pub assembly: bool,
}

struct Writer<'a> {
    report: &'a Report<'a>,
    out: String,
}

pub fn write(report: &Report, listings: Listings) -> String {
    let mut writer = Writer {
        report,
        out: "\n".into(),
    };
    report.summary().iter().for_each(|it| writer.line(it));
    let sections = &report.explanation.sections;
    if !sections.is_empty() {
        writer.line("");
    }
    let headings: Vec<_> = sections.iter().map(|it| report.heading(it)).collect();
    let width = headings
        .iter()
        .map(|it| it.chars().count())
        .max()
        .unwrap_or(0);
    for (section, heading) in sections.iter().zip(&headings) {
        let (share, verdict) = (report.share(section.time.total), report.verdict(section));
        writer.line(&format!("{share:>6}  {heading:width$}  {verdict}"));
    }
    for section in sections {
        writer.section(section);
        if listings.ir {
            writer.listing("IR", &section.ir);
        }
        if listings.assembly {
            writer.listing("machine code", &section.assembly);
        }
    }
    writer.out
}

impl Writer<'_> {
    fn line(&mut self, text: &str) {
        self.out.extend([visible(text).trim_end(), "\n"]);
    }

    fn section(&mut self, section: &Section) {
        let report = self.report;
        self.line("");
        self.line(&format!("== {} ==", report.heading(section)));
        self.line("");
        let digits = section.last_line.to_string().len();
        let mut expected = section.start.line;
        for line in report.excerpt(section) {
            if std::mem::replace(&mut expected, line + 1) != line {
                self.line(&format!("{:8}{:>digits$} |", "", ":"));
            }
            let source = report.explanation.line(Place {
                line,
                ..section.start
            });
            let share = report.share(source.time.total);
            self.line(&format!(
                "{share:>6}  {line:digits$} | {}",
                shortened(&source.text)
            ));
        }
        self.line("");
        for (label, text) in report.facts(section) {
            self.labelled(label, wrapped(&text));
        }
        let by_line = report.line_times(section).into_iter();
        let by_line = by_line.flat_map(|(line, samples, parts)| {
            wrapped(&format!(
                "line {line} takes {}: {parts}",
                report.share(samples)
            ))
        });
        self.labelled("spent on", by_line.collect());
        let escapes = section
            .escapes
            .iter()
            .map(|it| format!("line {}, {}: {}", it.line, times(it.count), it.what));
        self.labelled("escapes", escapes.collect());
        let interpreted = section.interpreted.iter().map(|it| {
            format!(
                "line {}, {}: {}",
                it.line,
                times(it.count),
                phrases::interpreted(it)
            )
        });
        self.labelled("interpreted", interpreted.collect());
        let exits = section.exits.iter().map(|it| {
            format!(
                "line {}, {} ({}): {}",
                it.line,
                times(it.count),
                it.reason.name(),
                it.cause
            )
        });
        self.labelled("exits", exits.collect());
    }

    fn labelled(&mut self, mut label: &str, lines: Vec<String>) {
        for line in lines {
            self.line(&format!(
                "  {:1$}{line}",
                std::mem::take(&mut label),
                LABEL_WIDTH - 2
            ));
        }
    }

    fn listing(&mut self, title: &str, lines: &[ListingLine]) {
        if !lines.is_empty() {
            self.line("");
            self.line(&format!("  {title}"));
        }
        for line in lines {
            let report = self.report;
            self.line(&match line {
                &ListingLine::Source(place) => {
                    let text = report.explanation.line(place).text.trim();
                    format!("{:8}; {}: {}", "", place.line, shortened(text))
                }
                ListingLine::Gap => format!("{:8}...", ""),
                ListingLine::Code { text, samples } => {
                    format!("{:>6}  {text}", report.share(*samples))
                }
            });
        }
    }
}

fn shortened(text: &str) -> String {
    match text.char_indices().nth(2 * WIDTH) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.into(),
    }
}

/// Breaks a fact after its commas and semicolons.
fn wrapped(text: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    let mut is_break = true;
    for word in text.split_inclusive(' ') {
        match is_break {
            true => lines.push(word.into()),
            false => lines.last_mut().into_iter().for_each(|last| *last += word),
        }
        is_break = word.ends_with(", ") || word.ends_with("; ");
    }
    lines.dedup_by(|clause, line| {
        let fits = LABEL_WIDTH + line.chars().count() + clause.chars().count() <= WIDTH;
        line.extend(fits.then_some(&**clause));
        fits
    });
    lines
}
