//! What the path being walked has consumed, and the rules for where paths end or meet.
//!
//! Consumptions are kept as a trail that can be wound back, so a branch costs only what it
//! consumes, however many variables are followed.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::check::{DeclId, Declarations};
use crate::syntax::ast::Name;
use crate::syntax::{Diagnostic, Span};

/// The variables that a stretch of code consumes, and where.
pub(super) type Path = Vec<(DeclId, Span)>;

#[derive(Clone, Copy)]
pub(super) enum Jump {
    Break(Option<Name>),
    Continue(Option<Name>),
    Return,
}

/// What a jump can end at, or has to pass through.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Destination {
    Function,
    Loop(Option<Name>),
    Block(Name),
    Finally,
}

/// A place on the current path.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    in_scope: usize,
    trail: usize,
    history: usize,
    is_reachable: bool,
}

struct Open {
    destination: Destination,
    mark: Mark,
    arrivals: Vec<(Jump, Path)>,
}

pub(super) struct Paths<'a> {
    decls: &'a Declarations,
    errors: &'a mut Vec<Diagnostic>,
    /// The followed variables in scope, in order.
    in_scope: Vec<DeclId>,
    /// Each followed variable's place in that order.
    places: HashMap<DeclId, usize>,
    consumed: HashSet<DeclId>,
    /// The places of the variables that the current path has yet to consume.
    owed: BTreeSet<usize>,
    /// The consumptions of the current path.
    trail: Path,
    /// The consumptions of every path so far.
    history: Path,
    is_reachable: bool,
    open: Vec<Open>,
    /// One error for each variable is enough.
    reported: HashSet<DeclId>,
}

impl<'a> Paths<'a> {
    pub fn new(decls: &'a Declarations, errors: &'a mut Vec<Diagnostic>) -> Self {
        Self {
            decls,
            errors,
            in_scope: Vec::new(),
            places: HashMap::new(),
            consumed: HashSet::new(),
            owed: BTreeSet::new(),
            trail: Vec::new(),
            history: Vec::new(),
            is_reachable: true,
            open: Vec::new(),
            reported: HashSet::new(),
        }
    }

    pub fn error(&mut self, span: Span, message: impl Into<String>, help: &str) {
        self.errors
            .push(Diagnostic::new(message, span).with_help(help));
    }

    pub fn reject(&mut self, id: DeclId, span: Span, message: String, help: &str) {
        if self.reported.insert(id) {
            self.error(span, message, help);
        }
    }

    pub fn follow(&mut self, id: DeclId) {
        // The sides of a `|` bind one variable.
        if !self.follows(id) {
            self.places.insert(id, self.in_scope.len());
            self.owed.insert(self.in_scope.len());
            self.in_scope.push(id);
        }
    }

    pub fn follows(&self, id: DeclId) -> bool {
        self.places.contains_key(&id)
    }

    pub fn use_variable(&mut self, id: DeclId, span: Span, consumes: bool) {
        if !self.follows(id) || !self.is_reachable {
            return;
        }
        if self.consumed.contains(&id) {
            let what = if consumes {
                "consumed a second time"
            } else {
                "used after it was consumed"
            };
            let help = "a linear value is consumed once, by naming it as a value; lend it with `borrow` to keep it";
            self.reject(
                id,
                span,
                format!("`{}` is {what}", self.decls[id].name),
                help,
            );
        } else if consumes {
            self.resume(&[(id, span)]);
            self.history.push((id, span));
        }
    }

    /// Ends the current path with an error, which owes nothing.
    pub fn stop(&mut self) {
        self.is_reachable = false;
    }

    /// A generator may never go on from a `yield`, so its function must owe nothing there.
    pub fn pause(&mut self, keyword: Span) {
        let function = (self.open.iter()).rfind(|it| it.destination == Destination::Function);
        let first = function.map_or(0, |it| it.mark.in_scope);
        if let Some(&place) = self
            .owed
            .range(first..)
            .next()
            .filter(|_| self.is_reachable)
        {
            let id = self.in_scope[place];
            let message = format!(
                "the linear value `{}` cannot be kept across a `yield`",
                self.decls[id].name
            );
            self.reject(
                id,
                keyword,
                message,
                "consume it first, or give it to `with`",
            );
        }
    }

    pub fn mark(&self) -> Mark {
        let (in_scope, trail, history) =
            (self.in_scope.len(), self.trail.len(), self.history.len());
        Mark {
            in_scope,
            trail,
            history,
            is_reachable: self.is_reachable,
        }
    }

    /// Its place, while it is in scope.
    fn place(&self, id: DeclId) -> Option<usize> {
        Some(self.places[&id]).filter(|&place| self.in_scope.get(place) == Some(&id))
    }

    fn declared_before(&self, mark: Mark, consumptions: &[(DeclId, Span)]) -> Path {
        let is_older =
            |&(id, _): &(DeclId, Span)| self.place(id).is_some_and(|place| place < mark.in_scope);
        consumptions.iter().copied().filter(is_older).collect()
    }

    /// The current path from `mark` on, unless it has ended.
    pub fn path_since(&self, mark: Mark) -> Option<Path> {
        self.is_reachable
            .then(|| self.declared_before(mark, &self.trail[mark.trail..]))
    }

    pub fn all_consumed_since(&self, mark: Mark) -> Path {
        self.declared_before(mark, &self.history[mark.history..])
    }

    /// Winds the current path back, and gives what that takes off it.
    pub fn back_to(&mut self, mark: Mark) -> Option<Path> {
        let path = self.path_since(mark);
        for (id, _) in self.trail.split_off(mark.trail) {
            self.consumed.remove(&id);
            self.owed.extend(self.place(id));
        }
        self.is_reachable = mark.is_reachable;
        path
    }

    /// Adds consumptions to the current path.
    pub fn resume(&mut self, path: &[(DeclId, Span)]) {
        for &(id, span) in path {
            if self.consumed.insert(id) {
                self.trail.push((id, span));
                self.place(id)
                    .iter()
                    .for_each(|place| _ = self.owed.remove(place));
            }
        }
    }

    /// Goes on from the ends of paths that parted at `fork`, which must agree.
    pub fn join(&mut self, ends: Vec<Path>, fork: Span) {
        let mut counts: HashMap<DeclId, usize> = HashMap::new();
        ends.iter()
            .flatten()
            .for_each(|&(id, _)| *counts.entry(id).or_default() += 1);
        for &(id, _) in ends
            .iter()
            .flatten()
            .filter(|(id, _)| counts[id] < ends.len())
        {
            let message = format!(
                "`{}` is consumed on only some of the paths through this",
                self.decls[id].name
            );
            self.reject(
                id,
                fork,
                message,
                "consume it on every path, the one that skips the code included, or on none",
            );
        }
        ends.iter().for_each(|path| self.resume(path));
        self.is_reachable &= !ends.is_empty();
    }

    fn require_consumed_since(&mut self, mark: Mark) {
        if !self.is_reachable {
            return;
        }
        // Each is reported now, so no later path need look at it again.
        for place in self.owed.split_off(&mark.in_scope) {
            let id = self.in_scope[place];
            let decl = &self.decls[id];
            let help = "on every way out of its scope, pass it on, return it, take it apart, or give it to `with`";
            self.reject(
                id,
                decl.span,
                format!(
                    "the linear value `{}` can leave its scope without being consumed",
                    decl.name
                ),
                help,
            );
        }
    }

    pub fn end_scope(&mut self, mark: Mark) {
        self.require_consumed_since(mark);
        self.in_scope.truncate(mark.in_scope);
        self.owed.split_off(&mark.in_scope);
    }

    pub fn open(&mut self, destination: Destination) -> Mark {
        let mark = self.mark();
        self.open.push(Open {
            destination,
            mark,
            arrivals: Vec::new(),
        });
        mark
    }

    /// Gives the jumps that wait for the innermost `finally`.
    pub fn close_finally(&mut self) -> Vec<(Jump, Path)> {
        self.open
            .pop()
            .map(|open| open.arrivals)
            .unwrap_or_default()
    }

    /// Gives the paths that break out of the innermost loop or block.
    pub fn close_target(&mut self) -> Vec<Path> {
        self.close_finally()
            .into_iter()
            .map(|(_, path)| path)
            .collect()
    }

    pub fn enter_function(&mut self) -> Mark {
        let outer = self.mark();
        self.is_reachable = true;
        self.open(Destination::Function);
        outer
    }

    pub fn leave_function(&mut self, outer: Mark) {
        self.end_scope(outer);
        self.open.pop();
        self.back_to(outer);
    }

    pub fn jump(&mut self, jump: Jump) {
        let stops_it = |open: &Open| match (open.destination, jump) {
            (Destination::Function | Destination::Finally, _) => true,
            (Destination::Loop(own), Jump::Break(label) | Jump::Continue(label)) => {
                label.is_none() || label == own
            }
            (Destination::Block(own), Jump::Break(label)) => label == Some(own),
            _ => false,
        };
        if let Some(index) = self
            .open
            .iter()
            .rposition(stops_it)
            .filter(|_| self.is_reachable)
        {
            let Open {
                destination, mark, ..
            } = self.open[index];
            self.require_consumed_since(mark);
            let goes_on = destination != Destination::Function;
            let path = goes_on
                .then(|| self.path_since(mark))
                .flatten()
                .unwrap_or_default();
            match (destination, jump) {
                (Destination::Loop(_), Jump::Continue(_)) => {
                    for (id, span) in path {
                        let message = format!(
                            "`{}` is consumed in a loop that may come round again",
                            self.decls[id].name
                        );
                        self.reject(
                            id,
                            span,
                            message,
                            "leave the loop afterwards, or declare the variable inside it",
                        );
                    }
                }
                _ => self.open[index].arrivals.push((jump, path)),
            }
        }
        self.stop();
    }
}
