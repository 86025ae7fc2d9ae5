//! Generators: a [body](crate::tree::GeneratorBody), and the slots of its frame while it is paused.

use std::ptr::NonNull;

use super::object::Part;
use super::{Routine, Store, Tag, Value};
use crate::runtime::heap::{Gc, Header, Heap};
use crate::tree::FunctionId;

/// Its parts follow it: the closure, the state, and the saved slots.
#[repr(C)]
pub struct Generator {
    /// Its detail is the id of its body.
    header: Header,
    routine: NonNull<Routine>,
}

impl Generator {
    pub const CLOSURE: usize = 0;
    /// An int: the index of the pause at which it stands, or one of those below.
    pub const STATE: usize = 1;
    pub const FIRST_SAVED: usize = 2;

    pub const DONE: i64 = -1;
    pub const RUNNING: i64 = -2;
    /// It is running, on its way out.
    pub const CLOSING: i64 = -3;
    /// Added to the index of a pause to have the body leave from there.
    pub const TO_CLOSE: i64 = 1 << 32;

    #[inline(always)]
    pub fn routine(&self) -> &Routine {
        // SAFETY: a generator keeps its body alive.
        unsafe { self.routine.as_ref() }
    }
}

impl Gc<Generator> {
    #[inline(always)]
    pub fn parts(&self) -> &[Part] {
        let saved = self.routine().function.generator_body().saved.len();
        // SAFETY: `new_generator` stored this many.
        unsafe { self.trailing(Generator::FIRST_SAVED + saved) }
    }

    #[inline(always)]
    pub fn set_part(self, heap: &mut Heap, index: usize, value: Value) {
        self.parts()[index].set(heap, self, value);
    }

    #[inline(always)]
    pub fn state(self) -> i64 {
        self.parts()[Generator::STATE].get().bits() as i64
    }

    #[inline(always)]
    pub fn set_state(self, heap: &mut Heap, state: i64) {
        self.set_part(heap, Generator::STATE, Value::int(state));
    }

    /// Ends it, and lets go of its slots.
    pub fn finish(self, heap: &mut Heap) {
        self.set_state(heap, Generator::DONE);
        (Generator::FIRST_SAVED..self.parts().len())
            .for_each(|it| self.set_part(heap, it, Value::NULL));
    }
}

impl Store {
    /// A generator with these first parts, and null for the rest.
    pub fn new_generator(&mut self, body: FunctionId, parts: &[Value]) -> Value {
        let routine = &**self.routine(body);
        let count = Generator::FIRST_SAVED + routine.function.generator_body().saved.len();
        let (routine, part_at) = (routine.into(), |at| {
            parts.get(at).copied().unwrap_or(Value::NULL)
        });
        let fields = |header| Generator { header, routine };
        (self.allocate_with_values((Tag::Generator, body.0), count, part_at, fields)).into()
    }
}
