//! Source files, positions in them, and the static errors that point at those positions.

/// A byte offset into the texts of a [`SourceMap`], laid end to end. It identifies the file too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pos(pub u32);

/// The text from `start` up to but not including `end`, within one file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: Pos,
    pub end: Pos,
}

impl Span {
    /// The span from the start of this one to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span {
            start: self.start,
            end: last.end,
        }
    }
}

/// An error found before the program runs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub message: String,
    pub span: Span,
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn new(message: impl Into<String>, span: Span) -> Self {
        Diagnostic {
            message: message.into(),
            span,
            help: None,
        }
    }

    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }
}

/// A position as a person reads it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location<'a> {
    pub file: &'a str,
    /// Counted from 1.
    pub line: u32,
    /// Counted from 1, in code points.
    pub column: u32,
    /// The whole line, without its line end.
    pub line_text: &'a str,
    /// Where `line_text` starts, to turn a [`Span`] into a byte range of it.
    pub line_start: Pos,
}

/// One decoded file.
#[derive(Debug)]
pub struct SourceFile {
    pub name: String,
    pub text: String,
    /// The position of the first byte of `text`.
    pub start: Pos,
    line_starts: Vec<u32>,
}

/// Every source text an engine has read.
#[derive(Debug, Default)]
pub struct SourceMap {
    files: Vec<SourceFile>,
}

impl SourceMap {
    /// Adds decoded text, or returns `None` if positions have run out (at 4 GiB in total).
    pub fn add(&mut self, name: impl Into<String>, text: String) -> Option<&SourceFile> {
        // One unused position between files lets "end of file" belong to the file it ends.
        let start = self
            .files
            .last()
            .map_or(0, |file| file.start.0 + file.text.len() as u32 + 1);
        u32::try_from(text.len() + 1).ok()?.checked_add(start)?;
        let after_newlines = text
            .match_indices('\n')
            .map(|(offset, _)| offset as u32 + 1);
        let line_starts = std::iter::once(0).chain(after_newlines).collect();
        self.files.push(SourceFile {
            name: name.into(),
            text,
            start: Pos(start),
            line_starts,
        });
        self.files.last()
    }

    /// The file that holds `pos`, or `None` if the map is empty.
    pub fn file(&self, pos: Pos) -> Option<&SourceFile> {
        let after = self.files.partition_point(|file| file.start <= pos);
        self.files.get(after.checked_sub(1)?)
    }

    /// Finds the file, line and column of `pos`.
    pub fn locate(&self, pos: Pos) -> Location<'_> {
        let Some(file) = self.file(pos) else {
            return Location {
                file: "",
                line: 1,
                column: 1,
                line_text: "",
                line_start: pos,
            };
        };
        let offset = pos.0 - file.start.0;
        let line = file.line_starts.partition_point(|&start| start <= offset);
        let start = file.line_starts[line - 1];
        let end = file
            .line_starts
            .get(line)
            .map_or(file.text.len(), |&next| next as usize - 1);
        let line_text = &file.text[start as usize..end];
        let bytes_before = (offset - start) as usize;
        let chars_before = line_text
            .char_indices()
            .take_while(|&(at, _)| at < bytes_before)
            .count();
        Location {
            file: &file.name,
            line: line as u32,
            column: chars_before as u32 + 1,
            line_text,
            line_start: Pos(file.start.0 + start),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_name_their_file_line_and_code_point() {
        let mut map = SourceMap::default();
        map.add("a", "one".into());
        let start = map.add("b", "x\né = 1\n".into()).unwrap().start;
        let end_of_first = map.locate(Pos(3));
        assert_eq!(
            (end_of_first.file, end_of_first.line, end_of_first.column),
            ("a", 1, 4)
        );
        let equals = map.locate(Pos(start.0 + 5));
        assert_eq!((equals.file, equals.line, equals.column), ("b", 2, 3));
        assert_eq!(equals.line_text, "é = 1");
    }
}
