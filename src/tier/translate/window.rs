//! Copies of lists that are put off. A slice, and what `enumerate`, `zip` or `reversed` walks, starts
//! out as a sunk *window* on its source, and is read there.
//!
//! That is right only while the source stays as it was. So code that changes a list guards that it
//! is no window's source, and every window is made before a call that could change any.

use std::rc::Rc;

use hotleaf_jit::{Cond, Value as Ir};

use super::sink::Sunk;
use super::value::{INT, Val};
use super::{Emit, Translator};
use crate::runtime::Tag;
use crate::tier::ExitReason;
use crate::tier::blueprint::Blueprint;
use crate::tier::notes::Escape;

/// Making a window can be neither refused nor stopped, so a longer copy is not put off.
const MAX_LENGTH: i64 = 1 << 20;

#[derive(Clone, Copy)]
pub struct Window {
    pub source: Val,
    start: Ir,
    pub len: Ir,
    is_reversed: bool,
}

impl Translator<'_> {
    pub(super) fn window(&self, list: Val) -> Option<Window> {
        let sunk = self.state.objects.sunk(list)?;
        let Blueprint::Window { is_reversed } = sunk.blueprint else {
            return None;
        };
        Some(Window {
            source: sunk.parts[0],
            start: sunk.parts[1].bits,
            len: sunk.parts[2].bits,
            is_reversed,
        })
    }

    /// Whether a copy of this value can be put off.
    pub(super) fn may_open_window(&self, list: Val) -> bool {
        self.site.level == 0
            && self.request.copies_loops
            && list.likely == Tag::List.bit()
            && self.sunk(list).is_none()
    }

    /// A copy of the `len` elements from `start`, which the list has.
    fn open_window(
        &mut self,
        list: Val,
        [mut start, len]: [Ir; 2],
        mut is_reversed: bool,
    ) -> Emit<Val> {
        self.guard_compare(Cond::Le, len, MAX_LENGTH, ExitReason::Type)?;
        let mut source = self.state.objects.resolve(list);
        if let Some(outer) = self.window(list) {
            if outer.is_reversed {
                let end = self.ir.add(start, len);
                start = self.ir.sub(outer.len, end);
            }
            (source, start) = (outer.source, self.ir.add(outer.start, start));
            is_reversed ^= outer.is_reversed;
        }
        let [start, len] = [start, len].map(|int| self.typed(Tag::Int, int));
        Ok(self.sink(Blueprint::Window { is_reversed }, &[source, start, len]))
    }

    /// A copy of a list, or of as much of it as another has partners for.
    pub(super) fn whole_window(
        &mut self,
        list: Val,
        other: Option<Val>,
        is_reversed: bool,
    ) -> Emit<Val> {
        let list = self.narrow(list, Tag::List)?;
        let (start, mut len) = (self.ir.int(0), self.list_len(list));
        if let Some(other) = other.filter(|it| it.is(Tag::List)) {
            let partners = self.list_len(other);
            len = self.ir.min(len, partners);
        }
        self.open_window(list, [start, len], is_reversed)
    }

    /// A slice, unless an end may be something other than an int.
    pub(super) fn slice_window(&mut self, list: Val, ends: [Val; 2]) -> Emit<Option<Val>> {
        if !self.may_open_window(list)
            || !ends
                .iter()
                .all(|it| it.likely == INT || it.is(Tag::Undefined))
        {
            return Ok(None);
        }
        let list = self.narrow(list, Tag::List)?;
        let len = self.list_len(list);
        let [start, end] = self.slice_bounds(len, ends)?;
        let count = self.ir.sub(end, start);
        self.open_window(list, [start, count], false).map(Some)
    }

    /// Where a window's element is in its source.
    pub(super) fn position_in_source(&mut self, window: Window, mut position: Ir) -> Ir {
        if window.is_reversed {
            let one = self.ir.int(1);
            let last = self.ir.sub(window.len, one);
            position = self.ir.sub(last, position);
        }
        self.ir.add(window.start, position)
    }

    fn open_windows(&self) -> Vec<Rc<Sunk>> {
        let all = self.state.objects.all_sunk();
        all.filter(|it| matches!(it.blueprint, Blueprint::Window { .. }))
            .cloned()
            .collect()
    }

    pub(super) fn close_windows(&mut self) {
        for window in self.open_windows() {
            self.made(window.val, Escape::SourceChanges);
        }
    }

    /// The address of a list that is about to change.
    pub(super) fn about_to_change(&mut self, list: Val, why: Escape) -> Emit<Val> {
        let is_new = self.state.objects.sunk(list).is_some();
        let list = self.made(list, why);
        for window in self.open_windows().into_iter().filter(|_| !is_new) {
            let is_other = self.ir.compare(Cond::Ne, window.parts[0].bits, list.bits);
            if self.site.level == 0 && self.ir.as_bool(is_other) != Some(false) {
                self.guard(is_other, ExitReason::Type)?;
            } else {
                self.made(window.val, Escape::SourceChanges);
            }
        }
        Ok(list)
    }
}
