//! Cuts a failing case down to a short one that fails the same way.
//!
//! It edits the text, knowing only lines, brackets and words. Most edits break the program, but
//! the front end rejects those in microseconds, and the rest reach programs much smaller than any
//! that the generator writes.

use std::ops::Range;

use super::generate::indent;
use super::{Case, static_errors};

/// Text to put in place of a range of the source.
type Edit = (Range<usize>, String);

/// The edits to try at one place in the source.
type Pass = fn(&str, usize) -> Vec<Edit>;

/// Shrinks for as long as some edit leaves a case for which `still_fails` holds.
pub fn shrink(case: Case, still_fails: impl FnMut(&Case) -> bool) -> Case {
    let mut shrinker = Shrinker { case, still_fails };
    loop {
        let mut has_shrunk = shrinker.drop_stress();
        // Whole statements go first, since each takes many smaller edits with it.
        while shrinker.remove_statements() {
            has_shrunk = true;
        }
        for pass in [group_edits, word_edits, inlining_edits] {
            has_shrunk |= shrinker.apply(pass);
            while shrinker.remove_statements() {}
        }
        if !has_shrunk {
            return shrinker.case;
        }
    }
}

struct Shrinker<F> {
    case: Case,
    still_fails: F,
}

impl<F: FnMut(&Case) -> bool> Shrinker<F> {
    /// Takes the candidate if it fails.
    fn accept(&mut self, mut candidate: Case) -> bool {
        if !candidate.is_session && static_errors(candidate.source.as_bytes()).is_some() {
            return false;
        }
        // An edit changes which guards fail, so the fault gets more than one chance to show.
        for _ in 0..candidate.jit.failing_guards.map_or(1, |_| 6) {
            if (self.still_fails)(&candidate) {
                self.case = candidate;
                return true;
            }
            candidate.jit.failing_guards = candidate.jit.failing_guards.map(|seed| seed + 1);
        }
        false
    }

    fn drop_stress(&mut self) -> bool {
        let simplifications: [fn(&mut Case); 7] = [
            |case| case.jit.failing_guards = None,
            |case| case.stress_collector = false,
            |case| case.jit.few_registers = false,
            |case| case.jit.baseline_cpu = false,
            |case| case.jit.narrow_vectors = false,
            |case| case.jit.keeps_calls = false,
            |case| case.max_depth = None,
        ];
        let mut has_shrunk = false;
        for simplify in simplifications {
            let mut simpler = self.case.clone();
            simplify(&mut simpler);
            has_shrunk |= simpler.flags() != self.case.flags() && self.accept(simpler);
        }
        has_shrunk
    }

    fn edit_at(&mut self, pass: Pass, at: usize) -> bool {
        let is_place = at < self.case.source.len() && self.case.source.is_char_boundary(at);
        is_place
            && pass(&self.case.source, at)
                .into_iter()
                .any(|(range, text)| {
                    let mut edited = self.case.clone();
                    edited.source.replace_range(range, &text);
                    edited.source = indent(&edited.source);
                    size(&edited.source) < size(&self.case.source) && self.accept(edited)
                })
    }

    fn apply(&mut self, pass: Pass) -> bool {
        let (mut at, mut has_shrunk) = (0, false);
        while at < self.case.source.len() {
            match self.edit_at(pass, at) {
                true => has_shrunk = true,
                false => at += 1,
            }
        }
        has_shrunk
    }

    /// Goes backwards, so that a declaration is tried after its uses.
    fn remove_statements(&mut self) -> bool {
        let places = (0..self.case.source.len()).rev();
        places
            .filter(|&at| self.edit_at(statement_edits, at))
            .count()
            > 0
    }
}

/// Every edit must lower this, so that shrinking ends.
fn size(source: &str) -> usize {
    let weight = |c: char| match c {
        ' ' => 0,
        '0' => 1,
        '1' => 2,
        _ => 3,
    };
    source.chars().map(weight).sum()
}

fn nesting(byte: u8) -> i32 {
    i32::from(b"([{".contains(&byte)) - i32::from(b")]}".contains(&byte))
}

/// The first place from `start` at which `is_end` holds outside brackets, or a bracket closes
/// that opened before.
fn scan(source: &str, start: usize, is_end: impl Fn(u8) -> bool) -> usize {
    let mut depth = 0;
    let length = source.bytes().skip(start).position(|byte| {
        let ends = depth == 0 && is_end(byte);
        depth += nesting(byte);
        ends || depth < 0
    });
    length.map_or(source.len(), |length| start + length)
}

/// The insides of the outermost brackets within a range.
fn groups(source: &str, within: Range<usize>) -> Vec<Range<usize>> {
    let (mut found, mut at) = (Vec::new(), within.start);
    while at < within.end {
        if nesting(source.as_bytes()[at]) > 0 {
            found.push(at + 1..scan(source, at + 1, |_| false));
            at = found[found.len() - 1].end;
        }
        at += 1;
    }
    found
}

/// Removes the statement that starts a line, or two, or a block of it, or all but one block.
fn statement_edits(source: &str, at: usize) -> Vec<Edit> {
    if at > 0 && source.as_bytes()[at - 1] != b'\n' {
        return Vec::new();
    }
    let end = scan(source, at, |byte| byte == b'\n');
    let mut edits = vec![(at..end, String::new())];
    if end < source.len() {
        edits.push((
            at..scan(source, end + 1, |byte| byte == b'\n'),
            String::new(),
        ));
    }
    for inside in groups(source, at..end) {
        if source.as_bytes()[inside.start - 1] == b'{' && inside.end < end {
            edits.push((at..end, source[inside.clone()].into()));
            edits.push((inside.end + 1..end, String::new()));
            edits.push((inside, String::new()));
        }
    }
    edits
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

/// The end of the operand that starts here, then of each call, index and field after it.
fn operand_ends(source: &str, mut at: usize) -> Vec<usize> {
    let (bytes, mut ends) = (source.as_bytes(), Vec::new());
    loop {
        let word = |from: usize| from + bytes[from..].iter().take_while(|&&it| is_word(it)).count();
        at = match bytes[at..] {
            [b'(' | b'[', ..] => (scan(source, at + 1, |_| false) + 1).min(source.len()),
            [b'.', next, ..] if is_word(next) && !ends.is_empty() => word(at + 1),
            [first, ..] if is_word(first) && ends.is_empty() => word(at),
            _ => return ends,
        };
        ends.push(at);
    }
}

fn starts_operand(source: &str, at: usize) -> bool {
    let previous = source.as_bytes()[..at].last();
    !previous.is_some_and(|&byte| is_word(byte) || b")]'".contains(&byte))
}

/// The operands that lie directly within a range.
fn operands(source: &str, within: Range<usize>) -> Vec<Range<usize>> {
    let (mut found, mut at) = (Vec::new(), within.start);
    while at < within.end {
        let end = operand_ends(source, at).pop();
        found.extend(end.map(|end| at..end));
        at = end.unwrap_or(at + 1);
    }
    found
}

/// Replaces the operand that starts here by a constant or by one of its parts.
fn group_edits(source: &str, at: usize) -> Vec<Edit> {
    let mut ends = operand_ends(source, at);
    let Some(end) = ends.pop().filter(|_| starts_operand(source, at)) else {
        return Vec::new();
    };
    let is_declared = ["var ", "const ", "fn ", "for "]
        .iter()
        .any(|it| source[..at].ends_with(it));
    if is_declared || source[..at].ends_with('.') && !source[..at].ends_with("..") {
        return Vec::new();
    }
    let mut texts = vec!["0", "1", "true", "false"];
    texts.extend((!ends.is_empty() || source[at..].starts_with('(')).then_some("t"));
    texts.extend(ends.iter().map(|&end| &source[at..end]));
    for inside in groups(source, at..end) {
        let parts = operands(source, inside.clone()).into_iter();
        texts.extend(parts.map(|part| &source[part]));
        // Brackets around a whole statement or argument can go, and the rest keep the meaning.
        let stands_alone = source[..at].ends_with("= ") && source[end..].starts_with(';');
        texts.extend(stands_alone.then(|| &source[inside]));
    }
    texts
        .into_iter()
        .map(|text| (at..end, text.into()))
        .collect()
}

/// Removes an item of a list or an operator with its right side, or makes a number smaller.
fn word_edits(source: &str, at: usize) -> Vec<Edit> {
    let (rest, mut edits) = (&source[at..], Vec::new());
    if rest.starts_with([',', ':']) {
        edits.push((
            at..scan(source, at + 1, |byte| b",;=\n".contains(&byte)),
            String::new(),
        ));
    } else if at > 0 && nesting(source.as_bytes()[at - 1]) > 0 {
        let end = scan(source, at, |byte| byte == b',');
        edits.push((
            at..end + usize::from(source[end..].starts_with(',')),
            String::new(),
        ));
    }
    if let Some(operator) = rest
        .strip_prefix(' ')
        .and_then(|rest| rest.split(' ').next())
        && !operator.is_empty()
    {
        let right = (at + operator.len() + 2).min(source.len());
        edits.extend(
            operand_ends(source, right)
                .pop()
                .map(|end| (at..end, String::new())),
        );
    }
    let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
    if let Ok(number @ 10..) = rest[..digits].parse::<u64>()
        && starts_operand(source, at)
    {
        edits.extend([2, 5, 9, number / 10].map(|less| (at..at + digits, less.to_string())));
    }
    edits
}

/// Replaces a variable that is declared here by its initial value.
fn inlining_edits(source: &str, at: usize) -> Vec<Edit> {
    let rest = &source[at..];
    let declared = (rest.strip_prefix("var ").or(rest.strip_prefix("const ")))
        .and_then(|rest| rest.split_once(" = "))
        .and_then(|(name, rest)| Some((name, rest.split_once(";\n")?)));
    let Some((name, (value, after))) = declared else {
        return Vec::new();
    };
    let is_separator = |c: char| !c.is_ascii() || !is_word(c as u8);
    let inlined = after.split_inclusive(is_separator).map(|piece| {
        match piece
            .strip_prefix(name)
            .filter(|tail| tail.chars().all(is_separator))
        {
            Some(tail) => format!("{value}{tail}"),
            None => piece.into(),
        }
    });
    vec![(at..source.len(), inlined.collect())]
}
