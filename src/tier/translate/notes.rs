//! Taking [notes](crate::tier::notes). Unless they are wanted, nothing here does anything.

use std::cell::Cell;
use std::rc::Rc;

use hotleaf_jit::{Load, Width};

use super::Translator;
use super::memory::{at, region};
use crate::tier::blueprint::Blueprint;
use crate::tier::liveness::places;
use crate::tier::notes::{ALLOCATING, Assumed, Escape, EscapeNote, LoneNote};
use crate::tree::Stmt;

impl Translator<'_> {
    /// Notes what is assumed at the start of the current statement.
    pub(super) fn note_statement(&mut self, stmt: &Stmt) {
        if self.request.calling.is_none() {
            return;
        }
        let top = self.top();
        let slots = places(top.liveness.before(top.current)).filter_map(|place| {
            let val = self.state.slots[top.first + place].val?;
            Some((top.liveness.slots[place], val.likely))
        });
        let assumed = Assumed::new(stmt, slots.collect());
        let path = (self.activations.iter()).map(|frame| (frame.routine.id, frame.current));
        (self.manifest.notes.statements).insert(path.collect(), assumed);
    }

    /// A counter of how often the code comes by this place.
    fn count_here(&mut self) -> Rc<Cell<u64>> {
        let count = Rc::new(Cell::new(0));
        let address = at(region::NOTES, self.address_of(count.as_ptr()), 0);
        let old = self.ir.load(Width::I64, address, Load::new().volatile());
        let new = self.offset(old, 1);
        self.ir.store(Width::I64, address, new);
        count
    }

    /// Notes that the current statement makes an object, and counts how often.
    pub(super) fn note_escape(&mut self, blueprint: Blueprint, why: Escape) {
        let is_free = matches!(
            blueprint,
            Blueprint::Character { .. } | Blueprint::Paused(_)
        );
        if self.request.calling.is_some() && !self.site.is_rooting_only && !is_free {
            let note = EscapeNote {
                statement: (self.top().routine.id, self.top().current),
                blueprint,
                why,
                count: self.count_here(),
            };
            self.manifest.notes.escapes.push(note);
        }
    }

    /// Notes that the interpreter runs the current statement from here, and counts how often.
    pub(super) fn note_lone_statement(&mut self) {
        if self.request.calling.is_none() {
            return;
        }
        let count = self.count_here();
        let note = LoneNote {
            statement: (self.top().routine.id, self.top().current),
            is_slow_path: self.site.is_on_slow_path,
            count,
        };
        self.manifest.notes.lone_statements.push(note);
    }

    /// Marks what the engine is busy with from here on: an activity's number or a built-in's address.
    pub(super) fn note_activity(&mut self, activity: usize) {
        if self.request.calling.is_some() {
            let cell = self.address_of(&self.vm.heap.activity);
            let word = self.ir.int(activity as i64);
            self.ir.store(Width::I64, at(region::NOTES, cell, 0), word);
        }
    }

    /// Marks the instructions from here on as making an object, or not.
    pub(super) fn note_allocating(&mut self, is_allocating: bool) {
        if self.request.calling.is_some() {
            let origin = self.ir.origin() & !ALLOCATING;
            self.ir
                .set_origin(origin | if is_allocating { ALLOCATING } else { 0 });
        }
    }

    /// Marks the start or the end of a call that `writes` so, unless it records its own position.
    pub(super) fn note_calling(&mut self, writes: u64, is_calling: bool) {
        let is_anonymous = writes & region::POSITIONS.mask() == 0;
        let Some(cell) = self.request.calling.filter(|_| is_anonymous) else {
            return;
        };
        let top = self.top();
        let pos = top.routine.function.statements[top.current.index()].pos;
        let origin = self
            .ir
            .int(if is_calling { i64::from(pos.0) + 1 } else { 0 });
        let address = at(region::NOTES, self.address_of(cell.as_ptr()), 0);
        self.ir.store(Width::U32, address, origin);
    }
}
