//! A script function at run time: its tree, its frame's shape, and how to run it.

use std::any::{Any, TypeId};
use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use super::{Definition, Source};
use crate::runtime::heap::Gc;
use crate::tree::{Function, FunctionId, GeneratorBody, ParamKind, Slot, StmtKind};

pub struct Routine {
    /// Whether machine code has taken the interpreter's place.
    pub is_compiled: Cell<bool>,
    /// Where compiled callers go: its own code, or a stand-in that goes through the engine.
    pub machine_code: Cell<usize>,
    /// How often the interpreter has entered its present code.
    pub compiled_calls: Cell<u64>,
    /// The count of positional arguments, `self` included, that need no binding: they are the
    /// parameters as they stand. No count is if there are parameters of other kinds.
    pub arity: usize,
    /// The slots, and the room after them for a callee and its arguments, or for a result.
    pub frame_size: usize,
    /// The closure, `self` and the parameters.
    pub parameter_slots: usize,
    pub capture_count: usize,
    pub id: FunctionId,
    pub function: Function,
    pub source: Rc<Source>,
    /// Keeps all that the tree names alive. It is gone once the routine has been released.
    pub definition: Gc<Definition>,
    /// The slots that are live throughout, which only the body of a module or a generator has.
    pub kept_slots: Vec<Slot>,
    /// The interpreter's form of the body.
    pub body: Attachment,
    /// What the tier knows of it.
    pub compiled: Attachment,
    /// What the tier has done with it.
    pub ledger: Attachment,
    pub calls: Heat,
    pub loops: Box<[Heat]>,
}

/// Counts the interpreted calls of a function, or the interpreted iterations of a loop.
#[derive(Default)]
pub struct Heat {
    pub count: Cell<u64>,
    /// From this count on, the interpreter offers it to the tier.
    pub offer_at: Cell<u64>,
}

impl Heat {
    /// Counts one more, and returns whether to make an offer.
    #[inline(always)]
    pub fn rise(&self) -> bool {
        self.count.set(self.count.get() + 1);
        self.count.get() >= self.offer_at.get()
    }
}

impl Routine {
    pub(super) fn new(
        id: FunctionId,
        function: Function,
        source: Rc<Source>,
        definition: Gc<Definition>,
    ) -> Routine {
        let parameters = function.params.len() + function.kind.receivers();
        let is_plain = (function.params.iter()).all(|param| param.kind == ParamKind::Positional);
        let outgoing = function.statements.iter().map(|stmt| match &stmt.kind {
            // The callee and a receiver come before the arguments.
            StmtKind::Call(call) => 2 + call.args.len(),
            _ => 0,
        });
        Routine {
            is_compiled: Cell::new(false),
            machine_code: Cell::new(0),
            compiled_calls: Cell::new(0),
            arity: if is_plain { parameters } else { usize::MAX },
            frame_size: function.slot_count as usize + outgoing.fold(1, usize::max),
            parameter_slots: 1 + parameters,
            capture_count: function.capture_count as usize,
            id,
            compiled: Attachment::default(),
            ledger: Attachment::default(),
            calls: Heat::default(),
            loops: function.loops.iter().map(|_| Heat::default()).collect(),
            kept_slots: Vec::from_iter(
                function.generator.as_ref().map(|_| GeneratorBody::OWN_SLOT),
            ),
            function,
            source,
            definition,
            body: Attachment::default(),
        }
    }
}

/// Data that a later layer hangs on a routine, and finds again without a virtual call.
#[derive(Default)]
pub struct Attachment(OnceCell<(TypeId, Box<dyn Any>)>);

impl Attachment {
    pub fn get<T: Any>(&self) -> Option<&T> {
        self.0.get()?.1.downcast_ref()
    }

    /// Panics if an earlier call attached another type.
    #[inline(always)]
    pub fn get_or_init<T: Any>(&self, make: impl FnOnce() -> T) -> &T {
        let (id, data) = (self.0).get_or_init(|| (TypeId::of::<T>(), Box::new(make())));
        assert!(*id == TypeId::of::<T>());
        // SAFETY: the box holds the type whose id was stored with it.
        unsafe { &*std::ptr::from_ref::<dyn Any>(&**data).cast::<T>() }
    }
}
