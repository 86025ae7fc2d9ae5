//! Source files, positions in them, and the static errors that point at those positions.

/// A byte offset into a file. Loading a script moves its positions to a range that no other script
/// of that engine uses, so from then on one identifies its file too.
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
    /// How much of `line_text` lies before the position.
    pub bytes_before: usize,
}

/// One decoded file.
#[derive(Debug)]
pub struct SourceFile {
    pub name: String,
    pub text: String,
    line_starts: Vec<u32>,
}

impl SourceFile {
    /// No text may be longer, so that positions fit their type with room for those of other files.
    pub const MOST_BYTES: usize = 1 << 31;

    pub fn new(name: impl Into<String>, text: String) -> SourceFile {
        let newlines = memchr::memchr_iter(b'\n', text.as_bytes());
        let after_newlines = newlines.map(|offset| offset as u32 + 1);
        SourceFile {
            name: name.into(),
            line_starts: std::iter::once(0).chain(after_newlines).collect(),
            text,
        }
    }

    pub fn bytes_held(&self) -> usize {
        size_of::<Self>() + self.name.len() + self.text.len() + size_of_val(&*self.line_starts)
    }

    /// Finds the line and column of an offset into this file.
    pub fn locate(&self, Pos(offset): Pos) -> Location<'_> {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let start = self.line_starts[line - 1];
        let next = self.line_starts.get(line);
        let end = next.map_or(self.text.len(), |&next| next as usize - 1);
        let line_text = &self.text[start as usize..end];
        let bytes_before = (offset - start) as usize;
        let chars_before = line_text
            .char_indices()
            .take_while(|&(at, _)| at < bytes_before)
            .count();
        Location {
            file: &self.name,
            line: line as u32,
            column: chars_before as u32 + 1,
            line_text,
            bytes_before,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_name_their_line_and_code_point() {
        let file = SourceFile::new("a", "x\né = 1".into());
        let equals = file.locate(Pos(5));
        assert_eq!((equals.file, equals.line, equals.column), ("a", 2, 3));
        assert_eq!((equals.line_text, equals.bytes_before), ("é = 1", 3));
        assert_eq!(file.locate(Pos(8)).column, 6);
    }
}
