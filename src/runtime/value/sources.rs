//! The text of each loaded file, at a range of positions that no other has.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use super::Definition;
use crate::runtime::heap::{Gc, Tracer};
use crate::syntax::{Location, Pos, SourceFile, Span};

/// Compiled code records a position plus one, and keeps the largest number for itself.
const POSITION_LIMIT: u64 = u32::MAX as u64 - 1;

pub struct Source {
    pub file: Arc<SourceFile>,
    /// The position of the file's first byte.
    pub start: Pos,
    /// How many files the engine had loaded before it.
    pub serial: u64,
    /// Each function's title, by its span within the file. An error may outlive the function.
    pub(super) functions: Vec<(Span, Arc<str>)>,
}

impl Source {
    /// The position within the file.
    pub fn offset(&self, pos: Pos) -> Pos {
        Pos(pos.0 - self.start.0)
    }

    pub fn locate(&self, pos: Pos) -> Location<'_> {
        self.file.locate(self.offset(pos))
    }

    /// One unused position lets "end of file" belong to the file that it ends.
    fn end(&self) -> u64 {
        u64::from(self.start.0) + self.file.text.len() as u64 + 1
    }

    /// The title of the innermost function around a position.
    pub(super) fn function_at(&self, pos: Pos) -> &str {
        let offset = self.offset(pos);
        let all = self.functions.iter();
        let around = all.filter(|(span, _)| (span.start..span.end).contains(&offset));
        let innermost = around.min_by_key(|(span, _)| span.end.0 - span.start.0);
        innermost.map_or("<top level>", |(_, title)| title)
    }
}

#[derive(Default)]
pub struct Sources {
    by_start: BTreeMap<Pos, (Rc<Source>, Gc<Definition>)>,
    /// Where the search for a free range begins.
    next: u32,
    loaded: u64,
}

impl Sources {
    /// The start of a free range for a file, and its serial, unless the files fill all positions.
    pub(super) fn find_room(&mut self, file: &SourceFile) -> Option<(Pos, u64)> {
        let length = file.text.len() as u64 + 1;
        let first_fit = |from: u32| {
            let mut start = u64::from(from);
            for (source, _) in self.by_start.range(Pos(from)..).map(|entry| entry.1) {
                if start + length <= source.start.0.into() {
                    break;
                }
                start = source.end();
            }
            (start + length <= POSITION_LIMIT).then_some(start)
        };
        let start = first_fit(self.next).or_else(|| first_fit(0))?;
        (self.next, self.loaded) = ((start + length) as u32, self.loaded + 1);
        Some((Pos(start as u32), self.loaded - 1))
    }

    pub(super) fn last_serial(&self) -> u64 {
        self.loaded.wrapping_sub(1)
    }

    pub(super) fn add(&mut self, source: Rc<Source>, definition: Gc<Definition>) {
        self.by_start.insert(source.start, (source, definition));
    }

    pub(super) fn remove(&mut self, start: Pos) {
        self.by_start.remove(&start);
    }

    fn entry(&self, pos: Pos) -> Option<&(Rc<Source>, Gc<Definition>)> {
        let (_, entry) = self.by_start.range(..=pos).next_back()?;
        (u64::from(pos.0) < entry.0.end()).then_some(entry)
    }

    /// The file that holds `pos`.
    pub fn file(&self, pos: Pos) -> Option<&Source> {
        self.entry(pos).map(|entry| &*entry.0)
    }

    /// Finds the file, line and column of `pos`.
    pub fn locate(&self, pos: Pos) -> Location<'_> {
        let nowhere = Location {
            file: "",
            line: 1,
            column: 1,
            line_text: "",
            bytes_before: 0,
        };
        self.file(pos).map_or(nowhere, |source| source.locate(pos))
    }

    /// Keeps the files that these positions lie in.
    pub(super) fn visit(&self, positions: &[Pos], tracer: &mut Tracer) {
        let mut known = 0..0;
        for pos in positions {
            if !known.contains(&pos.0.into())
                && let Some((source, definition)) = self.entry(*pos)
            {
                known = source.start.0.into()..source.end();
                tracer.visit(definition.header());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::value::definitions::Kind;
    use crate::runtime::value::{Limits, Store};

    #[test]
    fn positions_are_used_again_once_they_have_run_out() {
        let mut store = Store::new(Limits::default(), Vec::new());
        let (definition, mut sources) = (
            store.new_definition(Kind::Constructor, 0),
            Sources::default(),
        );
        let file = Arc::new(SourceFile::new("a", "nine long".into()));
        let add = |sources: &mut Sources| {
            let (start, serial) = sources.find_room(&file).unwrap();
            let (file, functions) = (file.clone(), Vec::new());
            sources.add(
                Rc::new(Source {
                    file,
                    start,
                    serial,
                    functions,
                }),
                definition,
            );
            start.0
        };
        assert_eq!([(); 3].map(|()| add(&mut sources)), [0, 10, 20]);
        sources.remove(Pos(10));
        assert_eq!(
            (sources.locate(Pos(15)).file, sources.locate(Pos(25)).column),
            ("", 6)
        );
        sources.next = u32::MAX - 5;
        assert_eq!([(); 2].map(|()| add(&mut sources)), [10, 30]);
    }
}
