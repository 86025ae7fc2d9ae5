//! The three stacks of a running script: values, call positions, and the native one.
//!
//! Frames never move, so both tiers hold plain pointers to them. When the value stack runs out, a
//! call continues in a new segment; when the native stack does, on a new stack. Frames are not
//! cleared on entry: every granted slot always holds a valid, if stale, value, because each
//! collection clears the slots that it does not trace.

use std::mem::{MaybeUninit, offset_of};

use super::{Entry, ErrorKind, Raised, Result, Routine, Signals, Stop, Tracer, Value, Vm};
use crate::native_stack::{self, stack_pointer};
use crate::syntax::Pos;
use crate::tree::Slot;

const SEGMENT_SLOTS: usize = 256 * 1024;
/// Slots are cleared and granted in steps, so that a short script touches few pages.
const GRANT_SLOTS: usize = 512;
/// The native stack that may be used between two checks.
const RED_ZONE: usize = 128 * 1024;
const NATIVE_SEGMENT: usize = native_stack::SEGMENT;
/// The position recorded for a call that the embedding program makes.
pub(super) const HOST_POSITION: u64 = u64::MAX;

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
    /// Where the running function records its position. Its callers' positions precede it, so
    /// this pointer is the call depth too.
    pub position: *mut u64,
    /// A function whose position is kept here may make no more calls.
    last_position: *mut u64,
    /// Below this address a call must move to a new native stack.
    native_limit: usize,
    segments: Vec<Segment>,
    current: usize,
    positions: Vec<MaybeUninit<u64>>,
    native_segments: usize,
}

impl Stack {
    pub const TOP_OFFSET: usize = offset_of!(Stack, top);
    pub const GRANTED_OFFSET: usize = offset_of!(Stack, granted);
    pub const POSITION_OFFSET: usize = offset_of!(Stack, position);
    pub const LAST_POSITION_OFFSET: usize = offset_of!(Stack, last_position);
    pub const NATIVE_LIMIT_OFFSET: usize = offset_of!(Stack, native_limit);

    pub(super) fn new() -> Stack {
        let segment = Segment::new(SEGMENT_SLOTS / 4);
        let mut positions = vec![MaybeUninit::new(HOST_POSITION)];
        let position = positions.as_mut_ptr().cast();
        Stack {
            top: segment.start,
            granted: segment.granted,
            position,
            last_position: position,
            native_limit: 0,
            segments: vec![segment],
            current: 0,
            positions,
            native_segments: 0,
        }
    }

    /// Gets ready for a call from the embedding program while no script is running. Each of
    /// `modules` bodies needs a position without counting as a call.
    pub(super) fn begin(&mut self, max_depth: usize, modules: usize) {
        self.positions.reserve(max_depth + modules + 1);
        self.position = self.positions.as_mut_ptr().cast();
        self.last_position = self.position.wrapping_add(max_depth);
        self.set_position(HOST_POSITION);
        self.find_native_limit();
    }

    /// Adopts the native stack that the caller is on, and returns the limit of the last one.
    pub fn find_native_limit(&mut self) -> usize {
        std::mem::replace(&mut self.native_limit, native_stack::limit() + RED_ZONE)
    }

    pub fn restore_native_limit(&mut self, limit: usize) {
        self.native_limit = limit;
    }

    #[inline(always)]
    fn set_position(&mut self, position: u64) {
        // SAFETY: `begin` reserved an entry for every call that the depth check lets through.
        unsafe { *self.position = position };
    }

    /// The position of each active call, outermost first.
    pub(super) fn active_positions(&self) -> impl Iterator<Item = Pos> {
        let first = self.positions.as_ptr().cast::<u64>();
        // SAFETY: every caller has recorded its position, as has the function that is raising.
        let all = unsafe {
            let callers = self.position.offset_from(first) as usize;
            std::slice::from_raw_parts(first, callers + 1)
        };
        (all.iter()).filter_map(|&position| u32::try_from(position).ok().map(Pos))
    }

    /// Whether the running function may make this many nested calls.
    pub fn allows_calls(&self, depth: usize) -> bool {
        self.position.wrapping_add(depth) <= self.last_position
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

    /// Visits the live slots, clears the others, and returns how many were live.
    pub(super) fn trace_and_clear(&mut self, tracer: &mut Tracer) -> usize {
        self.segments.truncate(self.current + 1);
        self.segments[self.current].top = self.top;
        let mut live = 0;
        for segment in &self.segments {
            let count = slots_between(segment.start, segment.top);
            tracer.visit_all(segment.start.values(count).iter().copied());
            clear(segment.top, segment.granted);
            live += count;
        }
        live
    }

    /// The memory that deep recursion has taken.
    pub(super) fn grown_bytes(&self) -> usize {
        let slots = |segment: &Segment| slots_between(segment.start, segment.granted);
        self.segments[1..].iter().map(slots).sum::<usize>() * size_of::<Value>()
            + self.native_segments.saturating_sub(1) * NATIVE_SEGMENT
    }
}

impl Vm {
    /// Records where the running function is, before anything that may raise or call.
    #[inline(always)]
    pub fn at(&mut self, pos: Pos) {
        self.stack.set_position(pos.0.into());
    }

    /// Runs a script function whose closure and parameters are in place at `frame`, which must
    /// lie within the running frame's room for arguments. The routine's entry checks the native
    /// stack.
    #[inline(always)]
    pub fn enter(&mut self, routine: &Routine, frame: Frame) -> Result<Value> {
        let stack = &self.stack;
        let end = frame.after(routine.frame_size);
        if end > stack.granted
            || stack.position >= stack.last_position
            || self.signals.pending() != 0
        {
            return self.enter_slowly(routine, frame, routine.entry.get());
        }
        self.run_frame(routine, frame, routine.entry.get())
    }

    #[inline(always)]
    fn run_frame(&mut self, routine: &Routine, frame: Frame, entry: Entry) -> Result<Value> {
        let (top, position) = (self.stack.top, self.stack.position);
        self.stack.top = frame.after(routine.frame_size);
        self.stack.position = position.wrapping_add(1);
        let result = entry(self, routine, frame);
        (self.stack.top, self.stack.position) = (top, position);
        result
    }

    /// [`Vm::enter`] by a given entry, making whatever room the call needs.
    #[cold]
    #[inline(never)]
    pub fn enter_slowly(&mut self, routine: &Routine, frame: Frame, entry: Entry) -> Result<Value> {
        if self.stack.position >= self.stack.last_position {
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
        self.stack.last_position = self.stack.last_position.wrapping_add(1);
        let result = self.with_frame(routine.frame_size, |vm, frame| {
            for slot in 0..routine.function.slot_count {
                frame.set(Slot(slot), Value::UNDEFINED);
            }
            let result = vm.enter(routine, frame);
            inspect(vm, frame);
            result
        });
        self.stack.last_position = self.stack.last_position.wrapping_sub(1);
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
            self.heap.account(slots * size_of::<Value>());
            self.stack.segments.truncate(below + 1);
            self.stack.segments.push(Segment::new(slots));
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
            self.check_room(self.stack.native_segments * NATIVE_SEGMENT)?;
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

    #[cold]
    pub(super) fn too_deeply_nested(&mut self) -> Raised {
        let message = format!("nested more than {} deep", self.limits.max_depth);
        self.error(ErrorKind::Recursion, &message)
    }

    /// Attends to the signals, which may collect.
    #[inline(always)]
    pub fn safepoint(&mut self) -> Result<()> {
        match self.signals.pending() {
            0 => Ok(()),
            _ => self.attend(),
        }
    }

    #[cold]
    #[inline(never)]
    fn attend(&mut self) -> Result<()> {
        self.check_stop_signals()?;
        if let Some(skips @ 1..) = &mut self.stress_skips
            && !self.heap.is_over_limit()
        {
            *skips -= 1;
            return Ok(());
        }
        self.collect();
        self.check_stop_signals()?;
        match self.heap.is_over_limit() {
            true => Err(self.stop(Stop::Memory)),
            false => Ok(()),
        }
    }

    /// Lets a timeout, an interrupt or the memory limit stop a long built-in. Never collects.
    #[inline(always)]
    pub fn check_interrupt(&mut self) -> Result<()> {
        match self.signals.pending() {
            0 => Ok(()),
            _ => self.check_stop_signals().and_then(|()| self.check_room(0)),
        }
    }

    #[cold]
    fn check_stop_signals(&mut self) -> Result<()> {
        match self.signals.pending() {
            pending if pending & Signals::INTERRUPT != 0 => Err(self.stop(Stop::Interrupt)),
            pending if pending & Signals::TIMEOUT != 0 => Err(self.stop(Stop::Timeout)),
            _ => Ok(()),
        }
    }

    /// Stops the script unless the memory limit allows `bytes` more. Call it before a large
    /// allocation. Never collects.
    #[inline]
    pub fn check_room(&mut self, bytes: usize) -> Result<()> {
        match self.heap.has_room_for(bytes) {
            true => Ok(()),
            false => Err(self.stop(Stop::Memory)),
        }
    }

    /// Stops the script because an allocation failed, though the memory limit allowed it.
    #[cold]
    pub fn out_of_memory(&mut self) -> Raised {
        self.stop(Stop::Allocation)
    }
}
