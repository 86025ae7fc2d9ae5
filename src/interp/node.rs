//! Nodes: closures behind one-word pointers, and the two-word result of a statement.

use std::any::Any;
use std::ptr::NonNull;

use crate::runtime::{Frame, Result, Resumption, Value, Vm};
use crate::tree::{Slot, StmtId};

type Run<R> = unsafe fn(NonNull<()>, &mut Vm, Frame) -> R;

#[repr(C)]
struct Node<R, F> {
    run: Run<R>,
    body: F,
}

/// A pointer to a node. It is used only while the node's [`Arena`] lives.
pub struct Link<R>(NonNull<Run<R>>);

pub type Step = Link<Flow>;
pub type Tree = Link<Result<Value>>;

impl<R> Clone for Link<R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R> Copy for Link<R> {}

impl<R> Link<R> {
    #[inline(always)]
    pub fn run(self, vm: &mut Vm, frame: Frame) -> R {
        // SAFETY: the node is alive, and starts with the function that was made for its type.
        unsafe { self.0.read()(self.0.cast(), vm, frame) }
    }
}

/// Owns nodes.
#[derive(Default)]
pub struct Arena(Vec<NonNull<dyn Any>>);

impl Arena {
    pub fn bytes_held(&self) -> usize {
        // SAFETY: each is a live box.
        let nodes = self
            .0
            .iter()
            .map(|node| size_of_val(unsafe { node.as_ref() }));
        size_of_val(&*self.0) + nodes.sum::<usize>()
    }

    pub fn add<R: 'static, F>(&mut self, body: F) -> Link<R>
    where
        F: Fn(&mut Vm, Frame) -> R + 'static,
    {
        let run: Run<R> = |node, vm, frame| {
            // SAFETY: `Link::run` passes the node that holds this function.
            (unsafe { &node.cast::<Node<R, F>>().as_ref().body })(vm, frame)
        };
        let node = NonNull::from(Box::leak(Box::new(Node { run, body })));
        self.0.push(node);
        Link(node.cast())
    }

    /// A node that tries `usual`, and else jumps to `general`. If `usual` calls nothing, the node
    /// saves no registers.
    pub fn add_with_fallback(
        &mut self,
        general: Step,
        usual: impl Fn(Frame) -> Option<Step> + 'static,
    ) -> Step {
        self.add(move |vm, frame| match usual(frame) {
            Some(next) => next.run(vm, frame),
            None => {
                unlikely();
                general.run(vm, frame)
            }
        })
    }
}

impl Drop for Arena {
    fn drop(&mut self) {
        for node in &self.0 {
            // SAFETY: `add` leaked this box, and no link outlives the arena.
            drop(unsafe { Box::from_raw(node.as_ptr()) });
        }
    }
}

/// An [`Outcome`] packed so that it is returned in registers: a value, or a kind that no tag has.
#[derive(Clone, Copy)]
pub struct Flow {
    kind: u64,
    bits: u64,
}

/// Why a chain of statements came back to the loop that runs them.
pub enum Outcome {
    Returned(Value),
    GoTo(Step),
    Reached(StmtId),
    Raised(StmtId),
}

impl Flow {
    const GO_TO: u64 = 64;
    const REACHED: u64 = 65;
    const RAISED: u64 = 66;

    #[inline(always)]
    fn new(kind: u64, bits: u64) -> Flow {
        Flow { kind, bits }
    }

    #[inline(always)]
    pub fn returned(value: Value) -> Flow {
        Flow::new(value.tag() as u64, value.bits())
    }

    #[inline(always)]
    pub fn go_to(step: Step) -> Flow {
        Flow::new(Self::GO_TO, step.0.as_ptr() as u64)
    }

    #[inline(always)]
    pub fn reached(id: StmtId) -> Flow {
        Flow::new(Self::REACHED, id.0.into())
    }

    #[inline(always)]
    pub fn raised(id: StmtId) -> Flow {
        Flow::new(Self::RAISED, id.0.into())
    }

    #[inline(always)]
    pub fn outcome(self) -> Outcome {
        // SAFETY: each kind is taken apart as its constructor above put it together.
        unsafe {
            if self.kind == Self::GO_TO {
                Outcome::GoTo(Link(NonNull::new_unchecked(self.bits as *mut _)))
            } else if self.kind < Self::GO_TO {
                Outcome::Returned(Value::from_parts(self.kind, self.bits))
            } else if self.kind == Self::REACHED {
                Outcome::Reached(StmtId(self.bits as u32))
            } else {
                Outcome::Raised(StmtId(self.bits as u32))
            }
        }
    }
}

impl From<Resumption> for Flow {
    fn from(resumption: Resumption) -> Flow {
        match resumption {
            Resumption::At(id) => Flow::reached(id),
            Resumption::Raising(id) => Flow::raised(id),
            Resumption::Returned(value) => Flow::returned(value),
        }
    }
}

/// A way to get a value, which is inlined into the node that uses it.
pub trait Eval: Clone + 'static {
    /// Whether it only loads a value that something else keeps rooted.
    const IS_LEAF: bool = false;
    /// Whether [`Eval::quick`] handles its usual case.
    const IS_QUICK: bool = false;

    fn eval(&self, vm: &mut Vm, frame: Frame) -> Result<Value>;

    /// The value, if getting it takes no call. Failing has no effect.
    #[inline(always)]
    fn quick(&self, _: Frame) -> Option<Value> {
        None
    }
}

/// Marks the path that calls it as unlikely.
#[cold]
#[inline(always)]
pub fn unlikely() {}

/// A slot, a constant or a defined global: one load either way, with no branch to tell which.
#[derive(Clone, Copy)]
pub struct Leaf {
    /// All ones if `offset` is from the frame, zero if it is an address.
    frame_mask: usize,
    offset: usize,
}

impl Leaf {
    pub fn slot(slot: Slot) -> Leaf {
        Leaf {
            frame_mask: usize::MAX,
            offset: slot.index() * size_of::<Value>(),
        }
    }

    pub fn constant(arena: &mut Arena, value: Value) -> Leaf {
        let place = NonNull::from(Box::leak(Box::new(value)));
        arena.0.push(place);
        Leaf {
            frame_mask: 0,
            offset: place.as_ptr() as usize,
        }
    }

    pub fn global(vm: &Vm, id: crate::tree::GlobalId) -> Leaf {
        Leaf {
            frame_mask: 0,
            offset: vm.global(id).cell.value_address(),
        }
    }

    #[inline(always)]
    pub fn get(&self, frame: Frame) -> Value {
        let address = (frame.address() & self.frame_mask) + self.offset;
        // SAFETY: this is a slot of the frame, or a value that the arena owns or the tree keeps.
        unsafe { *(address as *const Value) }
    }
}

impl Eval for Leaf {
    const IS_LEAF: bool = true;
    const IS_QUICK: bool = true;

    #[inline(always)]
    fn quick(&self, frame: Frame) -> Option<Value> {
        Some(self.get(frame))
    }

    #[inline(always)]
    fn eval(&self, _: &mut Vm, frame: Frame) -> Result<Value> {
        Ok(self.get(frame))
    }
}

impl Eval for Tree {
    #[inline(always)]
    fn eval(&self, vm: &mut Vm, frame: Frame) -> Result<Value> {
        self.run(vm, frame)
    }
}

/// An operand whose form is tested as it runs, where a node for each form would not pay.
#[derive(Clone, Copy)]
pub enum Operand {
    Leaf(Leaf),
    Tree(Tree),
}

impl Eval for Operand {
    #[inline(always)]
    fn eval(&self, vm: &mut Vm, frame: Frame) -> Result<Value> {
        match self {
            Operand::Leaf(leaf) => Ok(leaf.get(frame)),
            Operand::Tree(tree) => tree.run(vm, frame),
        }
    }
}

/// Evaluates `next` while keeping `held`, the value of an earlier operand `A`, alive.
#[inline(always)]
pub fn holding<A: Eval, B: Eval>(
    vm: &mut Vm,
    frame: Frame,
    held: Value,
    next: &B,
) -> Result<Value> {
    if A::IS_LEAF || B::IS_LEAF || !held.tag().is_heap() {
        return next.eval(vm, frame);
    }
    evaluate_holding(vm, frame, held, next)
}

#[inline(never)]
fn evaluate_holding(vm: &mut Vm, frame: Frame, held: Value, next: &impl Eval) -> Result<Value> {
    vm.with_roots(|vm| {
        vm.root(held);
        next.eval(vm, frame)
    })
}

/// Expands `$body` once for each form of the operands, with each name bound to its own type.
macro_rules! specialise {
    ([] $body:expr) => { $body };
    ([$first:ident $(, $rest:ident)*] $body:expr) => {
        match $first {
            Operand::Leaf($first) => specialise!([$($rest),*] $body),
            Operand::Tree($first) => specialise!([$($rest),*] $body),
        }
    };
}
pub(super) use specialise;

/// The value of a `Result`, or a return from the statement `$id` as having raised.
macro_rules! attempt {
    ($id:expr, $result:expr) => {
        match $result {
            Ok(value) => value,
            Err(_) => return Flow::raised($id),
        }
    };
}
pub(super) use attempt;
