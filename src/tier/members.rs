//! Where each class keeps one member, for a site that meets too many classes to test them in turn.

use std::cell::Cell;
use std::rc::Rc;

use crate::runtime::{Class, Gc, Instance, Lease, MemberKind, Value};
use crate::tree::Symbol;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    /// To a field without an annotation.
    Write,
    Call,
}

#[repr(C)]
pub struct MemberTable {
    /// By the low bits of a class's id: the whole id, and the member's offset in the instance, or
    /// for a method in the class.
    entries: [Cell<[u32; 2]>; Self::SIZE],
    /// Keep other classes from getting those ids.
    leases: [Cell<Option<Rc<Lease>>>; Self::SIZE],
    pub name: Symbol,
    pub access: Access,
}

impl MemberTable {
    pub const SIZE: usize = 128;

    pub fn new(name: Symbol, access: Access) -> MemberTable {
        MemberTable {
            entries: std::array::from_fn(|_| Cell::new([u32::MAX, 0])),
            leases: std::array::from_fn(|_| Cell::new(None)),
            name,
            access,
        }
    }

    /// The offset for the instance's class, or 0 if it has no such member.
    #[inline]
    pub fn offset(&self, instance: Gc<Instance>) -> usize {
        let id = instance.header().detail();
        match self.entries[id as usize % Self::SIZE].get() {
            [known, offset] if known == id => offset as usize,
            _ => self.learn(instance),
        }
    }

    #[cold]
    fn learn(&self, instance: Gc<Instance>) -> usize {
        let layout = instance.class.layout();
        let (head, index) = match (layout.find(self.name), self.access) {
            (Some(MemberKind::Method(index, _)), Access::Call) => (size_of::<Class>(), index),
            (Some(MemberKind::Field(index)), Access::Read) => (size_of::<Instance>(), index),
            (Some(MemberKind::Field(index)), Access::Write)
                if layout.fields[index].annotation.is_none() =>
            {
                (size_of::<Instance>(), index)
            }
            _ => return 0,
        };
        let (place, offset) = (
            layout.id.index() % Self::SIZE,
            head + index * size_of::<Value>(),
        );
        self.entries[place].set([layout.id.0, offset as u32]);
        self.leases[place].set(Some(Rc::clone(&layout.lease)));
        offset
    }
}
