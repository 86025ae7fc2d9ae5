//! How a unit begins: the checks of a function's prologue, and the slots that it starts with.
//!
//! A function that calls itself does so *directly*: it passes its arguments of known kinds in
//! registers, marks the address of the frame to say so, and takes its result from a register. Those
//! arguments reach the frame only if an exit or the collector needs them.

use hotleaf_jit::{Block, Cond, Load, Odds, Value as Ir, Width};

use super::memory::{self, region, stacks};
use super::value::{self, ANY, Val};
use super::{Entry, Request, Translator};
use crate::runtime::{Routine, Tag};
use crate::tier::exits::{Lesson, Resume};
use crate::tier::liveness::places;
use crate::tier::{ExitReason, helpers};
use crate::tree::{Slot, StmtId, StmtKind};

/// The most arguments that a direct call passes in registers.
const MAX_IN_REGISTERS: usize = 4;
/// Added to the address of a direct call's frame.
pub const DIRECT: usize = 1;

/// The parameters that a direct call passes in registers, with their kinds.
pub type Direct = Vec<(Slot, Tag)>;

pub fn direct_parameters(request: &Request, routine: &Routine) -> Direct {
    let (liveness, kinds) = (&request.gate.liveness, request.gate.kinds.borrow());
    let known = places(liveness.before(StmtId(0))).filter_map(|place| {
        let slot = liveness.slots[place];
        value::only(kinds[place])
            .filter(|_| (1..routine.parameter_slots).contains(&slot.index()))
            .map(|tag| (slot, tag))
    });
    known.take(MAX_IN_REGISTERS).collect()
}

impl Translator<'_> {
    /// Loads the slots that the unit uses, checking them against what the gate has seen.
    pub(super) fn load_entry_state(&mut self, routine: &Routine) {
        let (gate, first) = (self.request.gate, self.top().current);
        let stmt = &routine.function.statements[first.index()];
        self.ir.set_origin(stmt.pos.0 + 1);
        if let Some(direct) = self.findings.direct.clone() {
            self.take_direct_parameters(&direct);
        }
        let used = gate.region.map_or(!0, |id| gate.liveness.used_in(id));
        // After a loop's head, or the interpreter would offer the loop again at once.
        let resume = if gate.region.is_some() {
            stmt.next
        } else {
            first
        };
        let walked = match routine.function.statements[resume.index()].kind {
            StmtKind::Next { state, .. } => Some(state),
            _ => None,
        };
        let mut exits = [None; 2];
        for place in places(gate.liveness.before(first) & used) {
            if self.state.slots[place].val.is_some() {
                continue;
            }
            let (slot, seen) = (gate.liveness.slots[place], gate.kinds.borrow()[place]);
            let address = self.slot_address(slot);
            let mut val =
                self.load_dynamic(address, if seen == 0 { ANY } else { seen }, Load::new());
            if slot == Slot(0) && gate.region.is_none() {
                val = self.load_typed(address, Tag::Closure, Load::new());
            } else if let Some(tag) = value::only(seen).filter(|_| self.request.speculates) {
                let is_walked = walked == Some(slot);
                let reason = if is_walked {
                    ExitReason::Iterator
                } else {
                    ExitReason::Type
                };
                let exit = *exits[usize::from(is_walked)].get_or_insert_with(|| {
                    self.snapshot(Some(reason), Resume::At(resume), Lesson::EntryKinds)
                });
                let matches = self.is_kind(val, seen);
                let proof = self.ir.guard(matches, exit);
                val = self.load_typed(address, tag, Load::new().after(proof));
            }
            self.state.slots[place].val = Some(val);
        }
    }

    fn is_direct_call(&mut self) -> Ir {
        let mark = self.ir.int(DIRECT as i64);
        let marked = self.ir.and(self.ir.param(0), mark);
        self.ir.int_to_bool(marked)
    }

    /// A parameter as a direct call has passed it.
    fn passed(&mut self, position: usize, tag: Tag) -> Val {
        let word = self.ir.param(2 + position);
        let val = self.dynamic(word, word, tag.bit());
        self.assume_here(val, tag)
    }

    /// Takes these parameters from registers, or from the frame if the call is not direct.
    fn take_direct_parameters(&mut self, direct: &Direct) {
        let (is_direct, start) = (self.is_direct_call(), self.ir.create_block());
        let [directly, otherwise] = self.split(is_direct, Odds::Percent(90));
        self.ir.switch_to(directly);
        let passed = direct.iter().enumerate();
        let args: Vec<_> = passed
            .map(|(at, &(_, tag))| self.passed(at, tag).bits)
            .collect();
        self.ir.jump(start, &args);

        self.ir.switch_to(otherwise);
        let exit = self.snapshot(
            Some(ExitReason::Type),
            Resume::At(StmtId(0)),
            Lesson::EntryKinds,
        );
        let mut args = Vec::new();
        for &(slot, tag) in direct {
            let val = self.load_dynamic(self.slot_address(slot), tag.bit(), Load::new());
            let matches = self.is_kind(val, tag.bit());
            let proof = self.ir.guard(matches, exit);
            args.push(self.assume(val, tag, proof).bits);
        }
        self.ir.jump(start, &args);
        self.ir.switch_to(start);
        for &(slot, tag) in direct {
            let val = Some(self.add_params(start, tag.bit(), tag.bit()));
            let place = self
                .top()
                .liveness
                .place(slot)
                .expect("it was chosen by its place");
            self.state.slots[place] = Entry {
                val,
                is_stored: false,
            };
        }
    }

    /// In the prologue, before the engine sees the frame: makes sure that it has the arguments.
    pub(super) fn store_direct_arguments(&mut self) {
        let Some(direct) = self.findings.direct.clone() else {
            return;
        };
        let is_direct = self.is_direct_call();
        let [directly, done] = self.split(is_direct, Odds::Unknown);
        self.ir.switch_to(directly);
        for (position, (slot, tag)) in direct.into_iter().enumerate() {
            let val = self.passed(position, tag);
            self.store_value(self.slot_address(slot), val);
        }
        self.ir.jump(done, &[]);
        self.ir.switch_to(done);
    }

    /// Returns what other code has, which has left its payload in place of its position.
    fn pass_on(&mut self, status: Ir) {
        match self.findings.direct {
            Some(_) => {
                let payload = self.load_word(memory::at(region::POSITIONS, self.position, 0));
                self.ir.ret_pair(status, payload);
            }
            None => self.ir.ret(status),
        }
    }

    /// Code that calls itself directly would otherwise go on doing so after it has been replaced.
    fn forward_if_replaced(&mut self, routine: &Routine) {
        let flag = self.address_of(self.manifest.is_replaced.as_ptr());
        let flag = (self.ir).load(Width::U8, memory::at(region::OUTSIDE, flag, 0), Load::new());
        let is_current = self.compare_with(Cond::Eq, flag, 0);
        let [current, replaced] = self.split(is_current, Odds::LIKELY);
        self.ir.switch_to(replaced);
        self.store_direct_arguments();
        let routine = self.address_of(routine);
        let status = self.call_current_code(routine, [self.frame, self.position]);
        self.pass_on(status);
        self.ir.switch_to(current);
    }

    /// A compiled function's prologue. Without room for all that it inlines, the interpreter
    /// takes the call, and raises or moves to new stacks at exactly the point where it would have.
    pub(super) fn check_room(&mut self, routine: &Routine, start: Block) {
        let (slots, depth) = (self.manifest.frame_size, self.manifest.inline_depth);
        if self.findings.direct.is_some() {
            self.forward_if_replaced(routine);
        }
        let interpreted = self.ir.create_cold_block();
        // The room is taken off the limits, or the sums would be kept in registers for later calls.
        let mut checks = vec![
            (self.frame, Cond::ULe, stacks::GRANTED, slots * value::SIZE),
            (
                self.position,
                Cond::ULe,
                stacks::LAST_POSITION,
                depth * size_of::<u64>(),
            ),
        ];
        if self.calls > 0 {
            checks.push((self.ir.stack_pointer(), Cond::UGe, stacks::NATIVE_LIMIT, 0));
        }
        for (needed, cond, offset, room) in checks {
            let address = self.stack_field(offset);
            let (limit, room) = (self.load_word(address), self.ir.int(room as i64));
            let limit = self.ir.sub(limit, room);
            let (fits, next) = (self.ir.compare(cond, needed, limit), self.ir.create_block());
            self.ir.branch(fits, next, interpreted, Odds::LIKELY);
            self.ir.switch_to(next);
        }
        if self.calls > 0 {
            self.poll_on_entry(routine);
        }
        self.ir.jump(start, &[]);

        self.ir.switch_to(interpreted);
        self.store_direct_arguments();
        let (routine, slots) = (self.address_of(routine), self.ir.int(slots as i64));
        let args = [self.frame, self.position, routine, slots];
        let status = self.call_helper(helpers::call_interpreted as *const (), &args, region::ALL);
        self.pass_on(status);
    }
}
