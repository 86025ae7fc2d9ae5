//! The two stacks that calls take room on: the one of values, and the native one.
//!
//! Frames never move, so both tiers hold plain pointers to them. When the value stack runs out, a
//! call continues in a new segment; when the native stack does, on a new stack. Frames are not
//! cleared on entry: every granted slot always holds a valid, if stale, value, because each
//! collection clears the slots that it does not trace.

use std::mem::{MaybeUninit, offset_of};

use super::{Entry, Vm};
use crate::native_stack::{self, stack_pointer};
use crate::runtime::heap::Tracer;
use crate::runtime::value::{ErrorKind, Result, Routine, Value};
use crate::tree::{Slot, StmtId};

const SEGMENT_SLOTS: usize = 256 * 1024;
/// Slots are cleared and granted in steps, so that a short script touches few pages.
const GRANT_SLOTS: usize = 512;
/// Looking for the dead slots of a larger frame at each of its loops would take quadratic time.
const MOST_SLOTS_TIDIED: usize = 4096;
/// The native stack that may be used between two checks.
const RED_ZONE: usize = 128 * 1024;
const NATIVE_SEGMENT: usize = native_stack::SEGMENT;

/// The slots of one call, and the room after them for the arguments of the calls it makes.
///
/// Slots are not checked against the frame's size: lowering guarantees that a function names only
/// its own, and [`Vm::enter`] that they exist.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Frame(*mut Value);

impl Frame {
    #[inline(always)]
    pub fn get(self, slot: Slot) -> Value {
        // SAFETY: the slot lies within the frame, and granted slots are initialised.
        unsafe { *self.0.add(slot.index()) }
    }

    #[inline(always)]
    pub fn set(self, slot: Slot, value: Value) {
        // SAFETY: the slot lies within the frame.
        unsafe { *self.0.add(slot.index()) = value };
    }

    /// The frame that starts `slots` further on.
    #[inline(always)]
    pub fn after(self, slots: usize) -> Frame {
        Frame(self.0.wrapping_add(slots))
    }

    /// # Safety
    /// `address` must be that of a frame which is still active.
    pub unsafe fn from_address(address: usize) -> Frame {
        Frame(address as *mut Value)
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0 as usize
    }

    /// The first `count` slots, which must not be written while the slice is in use.
    #[inline(always)]
    pub fn values<'a>(self, count: usize) -> &'a [Value] {
        // SAFETY: the slots lie within the frame, whose segment outlives the call that owns it.
        unsafe { std::slice::from_raw_parts(self.0, count) }
    }

    #[inline(always)]
    pub fn fill(self, values: &[Value]) {
        for (index, &value) in values.iter().enumerate() {
            self.set(Slot(index as u32), value);
        }
    }

    /// Lets go of the objects that a call, standing before the statement `at`, will not read again.
    /// Compiled code may never overwrite a slot, and one stale link can hold a whole chain.
    pub fn forget_dead_slots(self, routine: &Routine, at: StmtId) {
        if routine.frame_size > MOST_SLOTS_TIDIED {
            return;
        }
        for slot in (0..routine.frame_size as u32).map(Slot) {
            if self.get(slot).tag().is_heap()
                && !routine.function.may_be_live(slot, at)
                && routine.kept_slots.binary_search(&slot).is_err()
            {
                self.set(slot, Value::NULL);
            }
        }
    }
}

struct Segment {
    _memory: Vec<MaybeUninit<Value>>,
    start: Frame,
    /// The end of the initialised slots.
    granted: Frame,
    end: Frame,
    /// Where the segment's frames ended when the next segment took over.
    top: Frame,
}

impl Segment {
    fn new(slots: usize) -> Segment {
        let mut memory = Vec::<MaybeUninit<Value>>::with_capacity(slots);
        let start = Frame(memory.as_mut_ptr().cast());
        Segment {
            _memory: memory,
            start,
            granted: start,
            end: start.after(slots),
            top: start,
        }
    }

    fn grant(&mut self, wanted: Frame) -> bool {
        if wanted > self.granted && wanted <= self.end {
            let granted = wanted.after(GRANT_SLOTS).min(self.end);
            clear(self.granted, granted);
            self.granted = granted;
        }
        wanted <= self.end
    }
}

fn slots_between(start: Frame, end: Frame) -> usize {
    (end.0 as usize).saturating_sub(start.0 as usize) / size_of::<Value>()
}

fn clear(start: Frame, end: Frame) {
    // SAFETY: both ends lie in one segment, and zeroed memory is null.
    unsafe { start.0.write_bytes(0, slots_between(start, end)) };
}

pub struct Stack {
    /// The end of the running frame.
    pub top: Frame,
    /// The end of the slots granted in the current segment.
    granted: Frame,
    /// Below this address a call must move to a new native stack.
    native_limit: usize,
    segments: Vec<Segment>,
    current: usize,
    native_segments: usize,
}

impl Stack {
    pub const TOP_OFFSET: usize = offset_of!(Stack, top);
    pub const GRANTED_OFFSET: usize = offset_of!(Stack, granted);
    pub const NATIVE_LIMIT_OFFSET: usize = offset_of!(Stack, native_limit);

    pub(in crate::runtime) fn new() -> Stack {
        let segment = Segment::new(SEGMENT_SLOTS / 4);
        Stack {
            top: segment.start,
            granted: segment.granted,
            native_limit: 0,
            segments: vec![segment],
            current: 0,
            native_segments: 0,
        }
    }

    /// Adopts the native stack that the caller is on, and returns the limit of the last one.
    pub fn find_native_limit(&mut self) -> usize {
        std::mem::replace(&mut self.native_limit, native_stack::limit() + RED_ZONE)
    }

    pub fn restore_native_limit(&mut self, limit: usize) {
        self.native_limit = limit;
    }

    /// Makes the slots up to `end` usable, unless they lie past the current segment.
    #[inline]
    pub fn grant(&mut self, end: Frame) -> bool {
        end <= self.granted || {
            let fits = self.segments[self.current].grant(end);
            self.granted = self.segments[self.current].granted;
            fits
        }
    }

    /// Visits the live slots, and clears the others.
    pub(super) fn visit_and_clear(&mut self, tracer: &mut Tracer) {
        self.segments[self.current].top = self.top;
        for segment in &self.segments {
            let count = slots_between(segment.start, segment.top);
            tracer.visit_all(segment.start.values(count).iter().copied());
            clear(segment.top, segment.granted);
        }
    }

    /// Frees the segments that no frame is in.
    pub(super) fn trim(&mut self) {
        self.segments.truncate(self.current + 1);
    }

    /// The memory that deep recursion has taken.
    pub(super) fn grown_bytes(&self) -> usize {
        let slots = |segment: &Segment| slots_between(segment.start, segment.granted);
        self.segments[1..].iter().map(slots).sum::<usize>() * size_of::<Value>()
            + self.native_segments.saturating_sub(1) * NATIVE_SEGMENT
    }
}

impl Vm {
    /// Runs a script function whose closure and parameters are in place at `frame`, which must
    /// lie within the running frame's room for arguments. The routine's entry checks the native
    /// stack.
    #[inline(always)]
    pub fn enter(&mut self, routine: &Routine, frame: Frame) -> Result<Value> {
        let (calls, end) = (&self.store.calls, frame.after(routine.frame_size));
        let entry = self.entries[usize::from(routine.is_compiled.get())];
        if end > self.stack.granted
            || calls.position >= calls.last_position
            || self.signals.pending() != 0
        {
            return self.enter_slowly(routine, frame, entry);
        }
        self.run_frame(routine, frame, entry)
    }

    #[inline(always)]
    fn run_frame(&mut self, routine: &Routine, frame: Frame, entry: Entry) -> Result<Value> {
        let (top, position) = (self.stack.top, self.calls.position);
        self.stack.top = frame.after(routine.frame_size);
        self.calls.position = position.wrapping_add(1);
        let result = entry(self, routine, frame);
        (self.stack.top, self.calls.position) = (top, position);
        result
    }

    /// [`Vm::enter`] by a given entry, making whatever room the call needs.
    #[cold]
    #[inline(never)]
    pub fn enter_slowly(&mut self, routine: &Routine, frame: Frame, entry: Entry) -> Result<Value> {
        if self.calls.position >= self.calls.last_position {
            let limit = self.limits.max_depth;
            return Err(self.error_with_help(
                ErrorKind::Recursion,
                &format!("more than {limit} calls are active"),
                "check that the recursion has a case that ends it",
            ));
        }
        self.safepoint()?;
        self.with_native_stack(|vm| {
            if vm.stack.grant(frame.after(routine.frame_size)) {
                return vm.run_frame(routine, frame, entry);
            }
            vm.in_next_segment(routine.frame_size, |vm, moved| {
                moved.fill(frame.values(routine.parameter_slots));
                vm.run_frame(routine, moved, entry)
            })
        })
    }

    /// Runs a module's body, which does not count as a call. `inspect` sees its frame afterwards.
    pub(super) fn enter_module(
        &mut self,
        routine: &Routine,
        inspect: impl FnOnce(&mut Vm, Frame),
    ) -> Result<Value> {
        self.calls.last_position = self.calls.last_position.wrapping_add(1);
        let result = self.with_frame(routine.frame_size, |vm, frame| {
            for slot in 0..routine.function.slot_count {
                frame.set(Slot(slot), Value::UNDEFINED);
            }
            let result = vm.enter(routine, frame);
            inspect(vm, frame);
            result
        });
        self.calls.last_position = self.calls.last_position.wrapping_sub(1);
        result
    }

    /// Lends `slots` rooted slots above the running frame.
    #[inline(always)]
    pub fn with_frame<T>(
        &mut self,
        slots: usize,
        body: impl FnOnce(&mut Vm, Frame) -> Result<T>,
    ) -> Result<T> {
        let frame = self.stack.top;
        if !self.stack.grant(frame.after(slots)) {
            return self.in_next_segment(slots, body);
        }
        self.stack.top = frame.after(slots);
        let result = body(self, frame);
        self.stack.top = frame;
        result
    }

    #[cold]
    #[inline(never)]
    fn in_next_segment<T>(
        &mut self,
        slots: usize,
        body: impl FnOnce(&mut Vm, Frame) -> Result<T>,
    ) -> Result<T> {
        let (top, below) = (self.stack.top, self.stack.current);
        let has_room = |segment: &Segment| slots_between(segment.start, segment.end) >= slots;
        if !self.stack.segments.get(below + 1).is_some_and(has_room) {
            let slots = slots.saturating_add(SEGMENT_SLOTS);
            self.check_room(slots.saturating_mul(size_of::<Value>()))?;
            self.stack.segments.truncate(below + 1);
            self.stack.segments.push(Segment::new(slots));
            self.store.heap.set_root_bytes(self.stack.grown_bytes());
        }
        let stack = &mut self.stack;
        stack.segments[below].top = top;
        stack.current = below + 1;
        let segment = &mut stack.segments[below + 1];
        let frame = segment.start;
        segment.grant(frame.after(slots));
        (stack.top, stack.granted) = (frame.after(slots), segment.granted);
        let result = body(self, frame);
        let stack = &mut self.stack;
        (stack.top, stack.granted) = (top, stack.segments[below].granted);
        stack.current = below;
        result
    }

    /// Runs `body`, on a new native stack if little is left of this one.
    #[inline(always)]
    pub fn with_native_stack<T>(&mut self, body: impl FnOnce(&mut Vm) -> Result<T>) -> Result<T> {
        match stack_pointer() < self.stack.native_limit {
            true => self.on_new_native_stack(body),
            false => body(self),
        }
    }

    #[cold]
    #[inline(never)]
    fn on_new_native_stack<T>(&mut self, body: impl FnOnce(&mut Vm) -> Result<T>) -> Result<T> {
        // The first is free, since a small thread needs it before the script has done anything.
        if self.stack.native_segments > 0 {
            (self.store).check_room(self.stack.native_segments * NATIVE_SEGMENT)?;
        }
        let limit = self.stack.native_limit;
        self.stack.native_segments += 1;
        let result = native_stack::on_new_segment(|| {
            self.stack.find_native_limit();
            body(self)
        });
        self.stack.native_segments -= 1;
        self.stack.native_limit = limit;
        result.unwrap_or_else(|| Err(self.out_of_memory()))
    }

    /// Recurses in Rust, into nested data or from one built-in to another, as deep as the call
    /// limit and no deeper.
    #[inline]
    pub fn nested<T>(&mut self, body: impl FnOnce(&mut Vm) -> Result<T>) -> Result<T> {
        if self.nesting >= self.limits.max_depth {
            return Err(self.too_deeply_nested());
        }
        self.check_interrupt()?;
        self.nesting += 1;
        let result = self.with_native_stack(body);
        self.nesting -= 1;
        result
    }
}
