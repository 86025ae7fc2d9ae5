//! A table whose ids are used again once their entries have gone.

use std::cell::RefCell;
use std::ops::{Index, IndexMut};
use std::rc::Rc;

type FreeIds = Rc<RefCell<Vec<u32>>>;

pub struct Table<T> {
    entries: Vec<Option<T>>,
    free: FreeIds,
}

/// Keeps an id from being used again, even after its entry has gone.
pub struct Lease {
    id: u32,
    free: FreeIds,
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.free.borrow_mut().push(self.id);
    }
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Table {
            entries: Vec::new(),
            free: FreeIds::default(),
        }
    }
}

impl<T> Table<T> {
    /// An id that has no entry yet.
    pub fn reserve(&mut self) -> u32 {
        self.free.borrow_mut().pop().unwrap_or_else(|| {
            self.entries.push(None);
            self.entries.len() as u32 - 1
        })
    }

    pub fn fill(&mut self, id: u32, entry: T) {
        self.entries[id as usize] = Some(entry);
    }

    pub fn remove(&mut self, id: u32) -> Option<T> {
        self.free.borrow_mut().push(id);
        self.remove_leased(id)
    }

    /// The one lease of a reserved id, whose entry must then go by [`Table::remove_leased`].
    pub fn lease(&self, id: u32) -> Lease {
        let free = self.free.clone();
        Lease { id, free }
    }

    pub fn remove_leased(&mut self, id: u32) -> Option<T> {
        self.entries[id as usize].take()
    }

    pub fn get(&self, id: u32) -> Option<&T> {
        self.entries.get(id as usize)?.as_ref()
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.entries.iter().flatten()
    }

    /// No id is as large as this.
    pub fn id_limit(&self) -> usize {
        self.entries.len()
    }
}

impl<T> Index<u32> for Table<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, id: u32) -> &T {
        self.get(id).expect("what names an id keeps its entry")
    }
}

impl<T> IndexMut<u32> for Table<T> {
    fn index_mut(&mut self, id: u32) -> &mut T {
        (self.entries[id as usize].as_mut()).expect("what names an id keeps its entry")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_leased_id_is_not_used_again_before_its_lease_ends() {
        let mut table = Table::default();
        let id = table.reserve();
        table.fill(id, "first");
        let lease = table.lease(id);
        assert_eq!(table.remove_leased(id), Some("first"));
        assert_ne!(table.reserve(), id);
        drop(lease);
        assert_eq!(table.reserve(), id);
    }
}
