//! Static errors and faults as a person reads them: the place, the source line and the call stack.

use std::fmt::Write;
use std::ops::Range;

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};

use super::load::Refusal;
use super::machine::{Cause, Fault};
use crate::program::Mistake;
use crate::runtime::{Stop, Vm};
use crate::syntax::{Location, Pos};

/// How many characters of a long line are shown on each side of the place.
const CONTEXT: usize = 60;
/// A raised value can be as large as the heap; its text is cut to this many characters.
const LONGEST_MESSAGE: usize = 2000;
/// The most calls that are recognised as one turn of a recursion.
const LONGEST_CYCLE: usize = 16;
/// How many entries are shown from each end of a stack that is still long after folding.
const STACK_ENDS: usize = 16;

/// Whether a rendering holds ANSI colour codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Plain,
    Coloured,
}

/// Renders static errors, with a blank line between them and no line end after the last.
pub fn mistakes(mistakes: &[Mistake], style: Style) -> String {
    let render = |Mistake { source, error }: &Mistake| {
        let length = error.span.end.0.saturating_sub(error.span.start.0);
        let place = Place::of(source.locate(error.span.start), length as usize);
        report(
            &error.message,
            Some(place),
            None,
            error.help.as_deref(),
            style,
        )
    };
    mistakes.iter().map(render).collect::<Vec<_>>().join("\n\n")
}

/// Renders why a script was not loaded.
pub fn refusal(vm: &Vm, refusal: &Refusal, style: Style) -> String {
    match refusal {
        Refusal::Mistakes(all) => mistakes(all, style),
        Refusal::Stopped(stop) => fault(vm, stop, style),
    }
}

/// Renders a run that ended early, with no line end after it.
pub fn fault(vm: &Vm, fault: &Fault, style: Style) -> String {
    let (sources, trace) = (vm.sources(), &fault.trace);
    let at = trace.last().map(|&pos| sources.locate(pos));
    let place = at.map(|at| Place::of(at, token_length(at)));
    let stack = (trace.len() > 1).then(|| call_stack(vm, trace));
    let help = fault.help.as_deref();
    report(&headline(vm, fault), place, stack, help, style)
}

/// What happened, without the place: `TypeError: …`, or the limit that was reached.
pub fn headline(vm: &Vm, fault: &Fault) -> String {
    let message = head(&fault.message, LONGEST_MESSAGE);
    let cut = ellipsis(message.len() < fault.message.len());
    match &fault.cause {
        Cause::Error(kind) => format!("{}: {message}{cut}", kind.name()),
        Cause::Value(type_name) => format!("uncaught {type_name}: {message}{cut}"),
        Cause::Stop(Stop::Exit(code)) => format!("the script called exit({code})"),
        Cause::Stop(Stop::Timeout) => "timeout: the script reached its time limit".into(),
        Cause::Stop(Stop::Interrupt) => "interrupt: the script was interrupted".into(),
        Cause::Stop(Stop::Memory) => format!(
            "out of memory: the script reached its memory limit of {}",
            size(vm.limits().max_memory)
        ),
        Cause::Stop(Stop::Allocation) => {
            "out of memory: the system has no more, or one value is too large".into()
        }
        Cause::Stop(Stop::OutputClosed) => "the script's output was closed".into(),
        Cause::Stop(Stop::HostPanic) => format!("the host panicked: {message}{cut}"),
    }
}

fn size(bytes: usize) -> String {
    let mut units = [(30, "GiB"), (20, "MiB"), (10, "KiB")].into_iter();
    let unit = units.find(|&(shift, _)| bytes != 0 && bytes.trailing_zeros() >= shift);
    let (shift, name) = unit.unwrap_or((0, "bytes"));
    format!("{} {name}", bytes >> shift)
}

fn report(
    title: &str,
    place: Option<Place>,
    note: Option<String>,
    help: Option<&str>,
    style: Style,
) -> String {
    let renderer = match style {
        Style::Plain => Renderer::plain(),
        Style::Coloured => Renderer::styled(),
    };
    let group = Group::with_title(Level::ERROR.primary_title(title))
        .elements(place.as_ref().map(Place::snippet))
        .elements(note.map(|note| Level::NOTE.message(note)))
        .elements(help.map(|help| Level::HELP.message(help)));
    // Lines are already cut, so the renderer must not cut them again.
    let text = renderer.term_width(32 * CONTEXT).render(&[group]);
    let Some(place) = place else { return text };
    // The renderer counts the column within the excerpt, and cannot be told the true one.
    let counted = place.excerpt[..place.marked.start].chars().count() + 1;
    let position = |column: usize| format!(":{}:{column}\n", place.at.line);
    text.replacen(&position(counted), &position(place.at.column as usize), 1)
}

/// A marked place in the source. Only the first line of a span is shown.
struct Place<'a> {
    at: Location<'a>,
    excerpt: String,
    marked: Range<usize>,
}

impl Place<'_> {
    fn of(at: Location<'_>, length: usize) -> Place<'_> {
        let boundary = |offset: usize| {
            let mut earlier = (0..=offset.min(at.line_text.len())).rev();
            (earlier.find(|&offset| at.line_text.is_char_boundary(offset))).unwrap_or(0)
        };
        let marked = boundary(at.bytes_before)..boundary(at.bytes_before + length);
        let (excerpt, marked) = excerpt(at.line_text, marked);
        Place {
            at,
            excerpt,
            marked,
        }
    }

    fn snippet(&self) -> Snippet<'_, Annotation<'_>> {
        Snippet::source(&self.excerpt)
            .path(self.at.file)
            .line_start(self.at.line as usize)
            .annotation(AnnotationKind::Primary.span(self.marked.clone()))
    }
}

/// The part of a line around `marked`, and where the mark lies in it.
fn excerpt(line: &str, marked: Range<usize>) -> (String, Range<usize>) {
    let before = tail(&line[..marked.start], CONTEXT);
    let within = head(&line[marked.clone()], CONTEXT);
    let rest = &line[marked.start + within.len()..];
    let after = head(rest, CONTEXT);
    let mut text = format!("{}{before}", ellipsis(before.len() < marked.start));
    let start = text.len();
    text.extend([within, after, ellipsis(after.len() < rest.len())]);
    (text, start..start + within.len())
}

fn head(text: &str, chars: usize) -> &str {
    (text.char_indices().nth(chars)).map_or(text, |(end, _)| &text[..end])
}

fn tail(text: &str, chars: usize) -> &str {
    (text.char_indices().nth_back(chars - 1)).map_or(text, |(start, _)| &text[start..])
}

fn ellipsis(is_cut: bool) -> &'static str {
    if is_cut { "..." } else { "" }
}

/// A run-time error has only a position, so the name or operator that starts there is marked.
fn token_length(at: Location) -> usize {
    let rest = at.line_text.get(at.bytes_before..).unwrap_or_default();
    let run = |belongs: fn(char) -> bool| rest.len() - rest.trim_start_matches(belongs).len();
    let name = run(|c| c.is_alphanumeric() || c == '_');
    let operator = run(|c| "+-*/%<>=!&|^".contains(c));
    name.max(operator)
}

/// Consecutive calls that occur `times` times in a row.
#[derive(Debug, PartialEq)]
struct Run<'a> {
    calls: &'a [Pos],
    times: usize,
}

fn fold(mut rest: &[Pos]) -> Vec<Run<'_>> {
    let mut runs = Vec::new();
    while !rest.is_empty() {
        let cycles = (1..=LONGEST_CYCLE.min(rest.len())).rev().map(|length| {
            let calls = &rest[..length];
            let turns = rest.chunks(length).take_while(|&turn| turn == calls);
            let times = turns.count();
            Run { calls, times }
        });
        let longest = cycles
            .filter(|run| run.times > 2)
            .max_by_key(|run| run.calls.len() * run.times);
        let (calls, times) = (&rest[..1], 1);
        let run = longest.unwrap_or(Run { calls, times });
        rest = &rest[run.calls.len() * run.times..];
        runs.push(run);
    }
    runs
}

fn call_stack(vm: &Vm, trace: &[Pos]) -> String {
    let runs = fold(trace);
    let mut text = String::from("call stack, innermost first:");
    for (index, run) in runs.iter().rev().enumerate() {
        let hidden = STACK_ENDS..runs.len().saturating_sub(STACK_ENDS);
        if hidden.contains(&index) {
            if index == hidden.start {
                let counts = runs[hidden].iter().map(|run| run.calls.len() * run.times);
                _ = write!(text, "\n  ... {} more calls", counts.sum::<usize>());
            }
            continue;
        }
        for frame in vm.stack_frames(run.calls) {
            _ = write!(text, "\n  {frame}");
        }
        _ = match (run.calls.len(), run.times - 1) {
            (_, 0) => Ok(()),
            (1, more) => write!(text, "\n  ... the call above repeats {more} more times"),
            (calls, more) => write!(
                text,
                "\n  ... the {calls} calls above repeat {more} more times"
            ),
        };
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::{Diagnostic, SourceFile, Span};

    fn rendered(text: &str, marked: Range<u32>) -> String {
        let source = SourceFile::new("a.rustleaf", text.into()).into();
        let (start, end) = (Pos(marked.start), Pos(marked.end));
        let error = Diagnostic::new("wrong", Span { start, end }).with_help("mend it");
        mistakes(&[Mistake { source, error }], Style::Plain)
    }

    #[test]
    fn the_place_is_named_and_marked() {
        let expected = "error: wrong
 --> a.rustleaf:2:5
  |
2 | é = two;
  |     ^^^
  |
  = help: mend it";
        assert_eq!(rendered("one\né = two;\n", 9..12), expected);
    }

    #[test]
    fn a_long_line_is_cut_and_keeps_its_column() {
        let side = "é".repeat(5000);
        let text = rendered(&format!("{side}here{side}"), 10_000..10_004);
        assert!(text.contains("a.rustleaf:1:5001"), "{text}");
        assert!(text.contains("1 | ...éé") && text.contains("éhereé") && text.contains("é...\n"));
        assert!(text.chars().count() < 400, "{text}");
    }

    #[test]
    fn any_span_can_be_rendered() {
        let text = "\t漢\u{200d}\u{1b}\n\nx";
        for start in 0..=text.len() as u32 {
            for end in 0..=text.len() as u32 {
                let rendered = rendered(text, start..end);
                assert!(rendered.contains("a.rustleaf:") && !rendered.contains('\u{1b}'));
            }
        }
    }

    #[test]
    fn repeats_and_cycles_fold() {
        let trace = [1, 2, 2, 2, 2, 3, 4, 3, 4, 3, 4, 3, 5, 5].map(Pos);
        let runs = fold(&trace);
        let shapes: Vec<_> = (runs.iter().map(|run| (run.calls.len(), run.times))).collect();
        assert_eq!(shapes, [(1, 1), (1, 4), (2, 3), (1, 1), (1, 1), (1, 1)]);
    }
}
