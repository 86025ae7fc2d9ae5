//! Finding a pattern's matches in turn. A search that could be long goes to a [`worker`].

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use regex::Regex;

use super::pattern::Pattern;
use super::worker;
use crate::runtime::buffer::in_steps;
use crate::runtime::{Result, Store};

/// The most steps that a search may be able to take on the script's own thread.
const QUICK_STEPS: usize = 2 << 20;
/// A worker hands back what it has found after this long, or once it has this many groups.
const TURN: Duration = Duration::from_millis(5);
const GROUPS_PER_TURN: usize = 1 << 14;

type Group = Option<Range<usize>>;

#[derive(Clone, Copy, Default)]
struct Cursor {
    /// Where the last match ended.
    after: Option<usize>,
    is_done: bool,
}

impl Cursor {
    /// Finds the next match, and adds all its groups to `groups` if that is given.
    #[inline]
    fn advance(&mut self, regex: &Regex, text: &str, mut groups: Option<&mut Vec<Group>>) -> Group {
        let mut at = self.after.unwrap_or(0);
        while !self.is_done {
            let captures = groups.as_ref().map(|_| regex.captures_at(text, at));
            let found = match &captures {
                Some(captures) => captures.as_ref().and_then(|it| it.get(0)),
                None => regex.find_at(text, at),
            };
            match (found, text[at..].chars().next()) {
                (Some(found), _) if Some(found.end()) != self.after => {
                    self.after = Some(found.end());
                    if let Some((groups, captures)) = groups.take().zip(captures.flatten()) {
                        groups.extend(captures.iter().map(|group| Some(group?.range())));
                    }
                    return Some(found.range());
                }
                // An empty match cannot directly follow another.
                (Some(_), Some(next)) => at += next.len_utf8(),
                _ => self.is_done = true,
            }
        }
        None
    }
}

pub struct Matches<'a> {
    pattern: &'a Pattern,
    text: &'a str,
    wants_groups: bool,
    cursor: Cursor,
    /// The groups of the present match from `first` on, and then of those found ahead.
    groups: Vec<Group>,
    first: usize,
    /// What workers search, since one may outlive the text.
    copy: Option<Arc<String>>,
}

impl<'a> Matches<'a> {
    pub fn new(pattern: &'a Pattern, text: &'a str, wants_groups: bool) -> Self {
        Matches {
            pattern,
            text,
            wants_groups,
            cursor: Cursor::default(),
            groups: Vec::new(),
            first: 0,
            copy: None,
        }
    }

    fn is_quick(&self) -> bool {
        self.text.len().saturating_mul(self.pattern.weight) <= QUICK_STEPS
    }

    fn groups_per_match(&self) -> usize {
        if self.wants_groups {
            self.pattern.regex.captures_len()
        } else {
            1
        }
    }

    fn for_worker(&mut self, store: &mut Store) -> Result<(Arc<Regex>, Arc<String>)> {
        if self.copy.is_none() {
            let mut copy = String::new();
            store.check_room(self.text.len())?;
            (copy.try_reserve_exact(self.text.len())).map_err(|_| store.out_of_memory())?;
            in_steps(store, self.text, |piece| copy.push_str(piece))?;
            self.copy = Some(copy.into());
        }
        Ok((
            Arc::clone(&self.pattern.regex),
            self.copy.clone().unwrap_or_default(),
        ))
    }

    pub fn exist(mut self, store: &mut Store) -> Result<bool> {
        if self.is_quick() {
            return Ok(self.pattern.regex.is_match(self.text));
        }
        let (regex, text) = self.for_worker(store)?;
        worker::run(store, move || regex.is_match(&text))
    }

    /// Goes on to the next match, and gives the whole of it.
    pub fn next(&mut self, store: &mut Store) -> Result<Group> {
        store.check_interrupt()?;
        if self.is_quick() {
            self.groups.clear();
            let groups = self.wants_groups.then_some(&mut self.groups);
            return Ok(self.cursor.advance(&self.pattern.regex, self.text, groups));
        }
        self.first += self.groups_per_match();
        if self.first >= self.groups.len() && !self.cursor.is_done {
            self.search_ahead(store)?;
        }
        Ok(self.groups.get(self.first).cloned().flatten())
    }

    fn search_ahead(&mut self, store: &mut Store) -> Result<()> {
        let ((regex, text), start) = (self.for_worker(store)?, self.cursor);
        // The first match is often the only one wanted.
        let most = start.after.map_or(1, |_| GROUPS_PER_TURN);
        let wants_groups = self.wants_groups;
        (self.cursor, self.groups) = worker::run(store, move || {
            let (mut cursor, mut groups, began) = (start, Vec::new(), Instant::now());
            while let Some(found) =
                cursor.advance(&regex, &text, wants_groups.then_some(&mut groups))
            {
                groups.extend((!wants_groups).then_some(Some(found)));
                if groups.len() >= most || began.elapsed() > TURN {
                    break;
                }
            }
            (cursor, groups)
        })?;
        self.first = 0;
        Ok(())
    }

    /// A group of the present match, if groups are wanted.
    pub fn group(&self, index: usize) -> Group {
        (index < self.groups_per_match()).then(|| self.groups[self.first + index].clone())?
    }
}
