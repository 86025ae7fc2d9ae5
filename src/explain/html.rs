//! The report as one web page, which loads nothing and runs no script.

use super::Report;
use super::findings::{ListingLine, Place, Section};
use super::phrases::{self, number, visible};

const STYLE: &str = include_str!("page.css");

struct Writer<'a> {
    report: &'a Report<'a>,
    /// The samples of the hottest line, which gets the darkest shade.
    hottest: u64,
    out: String,
}

/// Text from anywhere, safe in an element or a quoted attribute.
fn escaped(text: &str) -> String {
    let entities = [
        ('&', "&amp;"),
        ('<', "&lt;"),
        ('>', "&gt;"),
        ('"', "&quot;"),
    ];
    (entities.iter()).fold(visible(text), |text, (plain, entity)| {
        text.replace(*plain, entity)
    })
}

/// A phrase, with what it has in backticks as code.
fn prose(phrase: &str) -> String {
    let phrase = escaped(phrase);
    if phrase.matches('`').count() % 2 == 1 {
        return phrase;
    }
    let part = |(index, part)| match index % 2 {
        0 => String::from(part),
        _ => format!("<code>{part}</code>"),
    };
    phrase.split('`').enumerate().map(part).collect()
}

fn anchor(place: Place) -> String {
    format!("f{}-{}", place.file, place.line)
}

pub fn write(report: &Report) -> String {
    let lines = report.explanation.files.iter().flat_map(|file| &file.lines);
    let mut writer = Writer {
        report,
        hottest: lines.map(|line| line.time.total).max().unwrap_or(0),
        out: String::new(),
    };
    writer.page();
    writer.out
}

impl Writer<'_> {
    fn put(&mut self, markup: impl AsRef<str>) {
        self.out.extend([markup.as_ref(), "\n"]);
    }

    fn page(&mut self) {
        let (report, name) = (self.report, escaped(self.report.script));
        self.put(format!(
            r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{name}: hotleaf explain</title>
<style>
{STYLE}</style>
<header><h1>{name}</h1><p>{}</p></header>
<main><div id="findings">"#,
            escaped(&report.summary().join(" "))
        ));
        self.overview();
        for (index, section) in report.explanation.sections.iter().enumerate() {
            self.section(index, section);
        }
        self.put(r#"</div><div id="source">"#);
        for (file, source) in report.explanation.files.iter().enumerate() {
            self.put(format!("<section><h2>{}</h2>", escaped(&source.name)));
            self.source(file, 1..=source.lines.len() as u32, true);
            self.put("</section>");
        }
        self.put("</div></main>\n</html>");
    }

    fn overview(&mut self) {
        let report = self.report;
        if report.explanation.sections.is_empty() {
            return;
        }
        self.put(r#"<section><h2>Where the time went</h2><table class="list">"#);
        for (index, section) in report.explanation.sections.iter().enumerate() {
            self.put(format!(
                r##"<tr><td class="n">{}<td><meter max="{}" value="{}"></meter><td class="half"><a href="#s{index}">{}</a><td>{}"##,
                escaped(&report.share(section.time.total)),
                report.explanation.time.total.max(1),
                section.time.total,
                prose(&report.heading(section)),
                report.verdict(section),
            ));
        }
        self.put("</table></section>");
    }

    fn section(&mut self, index: usize, section: &Section) {
        let (report, start) = (self.report, section.start);
        let heading = prose(&report.heading(section));
        self.put(format!(r#"<section id="s{index}"><h2>{heading}</h2>"#));
        self.source(start.file, report.excerpt(section).into_iter(), false);
        self.put("<dl>");
        for (label, text) in report.facts(section) {
            self.put(format!("<dt>{label}<dd>{}", prose(&text)));
        }
        for (line, samples, parts) in report.line_times(section) {
            let (target, share) = (
                anchor(Place { line, ..start }),
                escaped(&report.share(samples)),
            );
            self.put(format!(
                r##"<dt><a href="#{target}">line {line}</a><dd>{share}: {}"##,
                prose(&parts)
            ));
        }
        self.put("</dl>");
        let escapes = section
            .escapes
            .iter()
            .map(|it| (it.line, it.count, it.what.clone()));
        self.findings("Escape", start, escapes.collect());
        let interpreted = section.interpreted.iter();
        let rows = interpreted.map(|it| (it.line, it.count, phrases::interpreted(it)));
        self.findings("Interpreted statement", start, rows.collect());
        let exits = section.exits.iter();
        let rows = exits.map(|it| {
            (
                it.line,
                it.count,
                format!("{} ({})", it.cause, it.reason.name()),
            )
        });
        self.findings("Exit", start, rows.collect());
        self.listing("IR", &section.ir);
        self.listing("Machine code", &section.assembly);
        self.put("</section>");
    }

    fn findings(&mut self, title: &str, start: Place, rows: Vec<(u32, u64, String)>) {
        if rows.is_empty() {
            return;
        }
        self.put(format!(r#"<table class="list"><tr><th class="n">Line<th class="n">Count<th class="wide">{title}"#));
        for (line, count, text) in rows {
            let (target, count, text) =
                (anchor(Place { line, ..start }), number(count), prose(&text));
            self.put(format!(r##"<tr><td class="n"><a href="#{target}">{line}</a><td class="n">{count}<td>{text}"##));
        }
        self.put("</table>");
    }

    /// Opens a row that is shaded by its samples, and gives it their share as its first cell.
    fn shaded_row(&self, attributes: &str, samples: u64) -> String {
        if samples == 0 {
            return format!("<tr{attributes}><td>");
        }
        let heat = (samples as f64 / self.hottest.max(samples) as f64).sqrt();
        let share = escaped(&self.report.share(samples));
        format!(r#"<tr{attributes} style="--heat:{heat:.2}"><td>{share}"#)
    }

    /// The lines of a whole file are link targets, and those of an excerpt link to them.
    fn source(&mut self, file: usize, lines: impl Iterator<Item = u32>, is_whole: bool) {
        self.put(r#"<div class="code"><table>"#);
        let mut expected = None;
        for line in lines {
            if expected.replace(line + 1).is_some_and(|it| it != line) {
                self.put("<tr><td><td>⋮<td></tr>");
            }
            let place = Place { file, line };
            let (source, target) = (self.report.explanation.line(place), anchor(place));
            let id = if is_whole {
                format!(r#" id="{target}""#)
            } else {
                String::new()
            };
            let (row, text) = (
                self.shaded_row(&id, source.time.total),
                escaped(&source.text),
            );
            self.put(format!(
                r##"{row}<td><a href="#{target}">{line}</a><td>{text}</tr>"##
            ));
        }
        self.put("</table></div>");
    }

    fn listing(&mut self, title: &str, lines: &[ListingLine]) {
        if lines.is_empty() {
            return;
        }
        self.put(format!(
            r#"<details><summary>{title}</summary><div class="code"><table>"#
        ));
        for line in lines {
            self.put(match line {
                &ListingLine::Source(place) => format!(
                    r##"<tr class="origin"><td><td><a href="#{}">{}</a><td>{}</tr>"##,
                    anchor(place),
                    place.line,
                    escaped(self.report.explanation.line(place).text.trim())
                ),
                ListingLine::Gap => "<tr><td><td>⋮<td></tr>".into(),
                ListingLine::Code { text, samples } => {
                    format!(
                        "{}<td><td>{}</tr>",
                        self.shaded_row("", *samples),
                        escaped(text)
                    )
                }
            });
        }
        self.put("</table></div></details>");
    }
}
