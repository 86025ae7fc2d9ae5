//! Roots that last until they are dropped, for what an engine or its host keeps between runs.
//!
//! They are slots of ordinary lists, so the write barrier spares a minor cycle from visiting them.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::{List, Store, Value};
use crate::runtime::heap::Gc;

const FIRST_PAGE: usize = 8;
const LARGEST_PAGE: usize = 1024;

/// A value that stays alive as long as this, or a clone of it, does.
///
/// It may outlive its engine, but then its value must not be looked into.
#[derive(Clone)]
pub struct Rooted(Rc<Slot>);

impl Rooted {
    #[inline(always)]
    pub fn get(&self) -> Value {
        self.0.value
    }
}

struct Slot {
    value: Value,
    place: Place,
    shared: Rc<Shared>,
}

type Place = (Gc<List>, usize);

#[derive(Default)]
struct Shared {
    free: RefCell<Vec<Place>>,
    /// Set before the heap goes.
    is_closed: Cell<bool>,
}

impl Drop for Slot {
    fn drop(&mut self) {
        let (page, index) = self.place;
        if !self.shared.is_closed.get() && page.try_set(index, Value::NULL) {
            self.shared.free.borrow_mut().push(self.place);
        }
    }
}

#[derive(Default)]
pub struct RootPages {
    pub(super) pages: Vec<Gc<List>>,
    shared: Rc<Shared>,
}

impl RootPages {
    pub(super) fn close(&self) {
        self.shared.is_closed.set(true);
    }
}

impl Store {
    pub fn rooted(&mut self, value: impl Into<Value>) -> Rooted {
        let (value, shared) = (value.into(), self.rooted.shared.clone());
        let free = shared.free.borrow_mut().pop();
        let place = free.unwrap_or_else(|| {
            let last = self.rooted.pages.last();
            let len = last.map_or(FIRST_PAGE, |page| LARGEST_PAGE.min(2 * page.len()));
            let page = self.internal_list(&vec![Value::NULL; len], len);
            self.rooted.pages.push(page);
            (shared.free.borrow_mut()).extend((1..len).rev().map(|index| (page, index)));
            (page, 0)
        });
        place.0.set_internal(&mut self.heap, place.1, value);
        Rooted(Rc::new(Slot {
            value,
            place,
            shared,
        }))
    }
}
