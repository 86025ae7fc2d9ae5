//! Register allocation.
//!
//! One walk over the blocks, hottest first, keeps track of what each register holds. A value that
//! is in no register is in its stack slot, or is a constant. When registers run out, the value
//! needed last is evicted. A loop's header settles which values stay in registers all the way
//! round; a merge adopts the state of its hottest predecessor, so the moves land on colder edges.
//! Snapshots take values from wherever they are.

mod edges;
mod forecast;
mod liveness;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::layout::{Heat, Layout};
use super::mir::{Kind, MachineInst, Program};
use super::moves::{Move, ParallelMove};
use super::target::{Loc, Machine, Reg, RegSet, class_of, regs_in};
use crate::ir::{BinaryOp, Block, Cfg, CheckedOp, FloatOp, Function, Type, Value, VectorOp};
use crate::{Cancel, Error};
use forecast::Forecast;
use liveness::{Liveness, ValueSet};

#[derive(Clone, Debug)]
pub(super) enum Step {
    Copy(Move),
    Inst {
        index: usize,
        /// Where its operands, then its snapshot's values, are listed in [`Allocation::places`].
        places: usize,
        dst: Reg,
        /// The registers that must keep their values across it.
        live: RegSet,
    },
}

pub(super) struct Allocation {
    pub steps: Vec<Step>,
    /// The steps of each block. A jump has none of its own.
    pub bodies: Vec<Range<usize>>,
    /// The copies that belong to each block's jump.
    pub edges: Vec<Range<usize>>,
    pub places: Vec<Loc>,
    /// For each slot that the steps name, its index in the frame.
    pub frame_index: Vec<u32>,
    pub slot_count: u32,
    pub used: RegSet,
}

/// A value in a register at the start or end of a block.
#[derive(Clone, Copy)]
struct Held {
    value: Value,
    reg: Reg,
    /// Whether its slot has yet to be written.
    dirty: bool,
}

struct Allocator<'a> {
    f: &'a Function,
    cfg: &'a Cfg,
    layout: &'a Layout,
    program: &'a Program,
    machine: &'a Machine,
    liveness: &'a Liveness,
    forecast: Forecast,
    out: Allocation,
    block: Block,
    position: u32,
    holders: [Value; 64],
    occupied: RegSet,
    dirty: RegSet,
    reg_of: Vec<Option<Reg>>,
    /// The register that each parameter has, or that one of its arguments suggests.
    param_reg: Vec<RegSet>,
    /// The registers of each loop's parameters, best left free for their next values.
    carried: Vec<RegSet>,
    held: Vec<Held>,
    at_start: Vec<Range<usize>>,
    at_end: Vec<Option<Range<usize>>>,
    slot_is_used: Vec<bool>,
    live_in: ValueSet,
    moves: ParallelMove,
}

pub(super) fn allocate(
    f: &Function,
    cfg: &Cfg,
    layout: &Layout,
    program: &Program,
    machine: &Machine,
    cancel: Cancel,
) -> Result<Allocation, Error> {
    let (values, blocks) = (f.insts.len(), f.blocks.len());
    let mut starts = vec![0; blocks];
    layout.order.iter().fold(0, |position, &block| {
        starts[block.index()] = position;
        position + program.range(block).len() as u32
    });
    let liveness = &Liveness::new(f, cfg, layout, program, &starts)?;
    cancel.check()?;
    let out = Allocation {
        steps: Vec::with_capacity(2 * program.insts.len()),
        bodies: vec![0..0; blocks],
        edges: vec![0..0; blocks],
        places: Vec::with_capacity(4 * program.insts.len()),
        frame_index: vec![0; 2 * values + 1],
        slot_count: 0,
        used: 0,
    };
    let mut allocator = Allocator {
        f,
        cfg,
        layout,
        program,
        machine,
        liveness,
        forecast: Forecast::new(f, cfg, layout, program, liveness, machine),
        out,
        block: Block::ENTRY,
        position: 0,
        holders: [Value::ZERO; 64],
        occupied: 0,
        dirty: 0,
        reg_of: vec![None; values],
        param_reg: vec![0; values],
        carried: vec![0; cfg.loops.len()],
        held: Vec::new(),
        at_start: vec![0..0; blocks],
        at_end: vec![None; blocks],
        slot_is_used: vec![false; 2 * values + 1],
        live_in: ValueSet::new(values),
        moves: ParallelMove::default(),
    };
    for &block in &layout.order {
        cancel.check()?;
        allocator.allocate_block(block);
    }
    for &block in &layout.order {
        cancel.check()?;
        allocator.connect(block);
    }
    allocator.pack_slots(false);
    allocator.pack_slots(true);
    Ok(allocator.out)
}

/// Narrows `set` by each preference in turn, skipping those that would leave nothing.
fn prefer<const N: usize>(set: RegSet, preferences: [RegSet; N]) -> RegSet {
    preferences.into_iter().fold(
        set,
        |set, wanted| if set & wanted == 0 { set } else { set & wanted },
    )
}

impl Allocator<'_> {
    fn allocate_block(&mut self, block: Block) {
        self.block = block;
        let first_step = self.out.steps.len();
        self.enter_block();
        self.at_start[block.index()] = self.save_state();
        for index in self.program.range(block) {
            if !matches!(self.program.insts[index].kind, Kind::Jump | Kind::Constant) {
                self.allocate_inst(index);
            }
            self.position += 1;
        }
        self.at_end[block.index()] = Some(self.save_state());
        self.out.bodies[block.index()] = first_step..self.out.steps.len();
    }

    fn allocate_inst(&mut self, index: usize) {
        let inst = &self.program.insts[index];
        let mut locked = inst
            .args
            .iter()
            .fold(0, |set, &arg| set | self.reg_set(arg));
        for (position, &arg) in inst.args.iter().enumerate() {
            if inst.in_register >> position & 1 == 1 && self.reg_set(arg) == 0 {
                let reg = self.take_register(arg, locked, 0);
                let from = self.home(arg);
                self.copy(arg, Loc::Reg(reg), from);
                self.assign(arg, reg, false);
                locked |= reg.bit();
            }
        }
        let places = self.out.places.len();
        self.list_places(&inst.args);
        let deaths = self.liveness.deaths(index);
        let dying = deaths
            .iter()
            .fold(0, |set, &value| set | self.reg_set(value));
        for reg in regs_in(self.occupied & inst.clobbers & !dying) {
            self.rescue(reg, inst.clobbers);
        }
        let dst = inst
            .def
            .map(|def| self.result_register(inst, def, dying, places));
        self.list_places(inst.kept(self.f));
        regs_in(dying).for_each(|reg| self.release(reg));
        self.out.steps.push(Step::Inst {
            index,
            places,
            dst: dst.unwrap_or(self.machine.scratch),
            live: self.occupied,
        });
        if let Some((def, reg)) = inst.def.zip(dst) {
            self.out.used |= reg.bit();
            if !deaths.contains(&def) {
                self.assign(def, reg, true);
                self.suggest(def, reg);
            }
        }
    }

    fn move_of(&self, value: Value, to: Loc, from: Loc) -> Move {
        let is_vector = self.f[value].ty == Type::Vector;
        Move {
            to,
            from,
            is_vector,
        }
    }

    fn copy(&mut self, value: Value, to: Loc, from: Loc) {
        self.out
            .steps
            .push(Step::Copy(self.move_of(value, to, from)));
    }

    /// The slot through which a cycle of moves passes a vector.
    fn spare_slot(&self) -> u32 {
        2 * self.f.insts.len() as u32
    }

    fn list_places(&mut self, values: &[Value]) {
        for &value in values {
            let place = self.place(value);
            self.out.places.push(place);
        }
    }

    /// Picks the register for an instruction's result, which may be one whose value dies there.
    fn result_register(
        &mut self,
        inst: &MachineInst,
        def: Value,
        dying: RegSet,
        places: usize,
    ) -> Reg {
        let free = self.registers_for(def) & (!self.occupied | dying);
        if free == 0 {
            return self.evict(self.registers_for(def));
        }
        let operand = |position: usize| match self.out.places[places + position] {
            Loc::Reg(reg) => reg.bit(),
            _ => 0,
        };
        // Overwriting an operand saves a move on CPUs with two-operand instructions.
        let (mut tied, mut awkward) = match inst.kind {
            Kind::Binary(op) | Kind::Narrow(op) if op.commutes() => (operand(0) | operand(1), 0),
            Kind::Checked(CheckedOp::Add | CheckedOp::Mul)
            | Kind::Float(FloatOp::Add | FloatOp::Mul) => (operand(0) | operand(1), 0),
            Kind::Binary(BinaryOp::Sub) | Kind::Checked(_) | Kind::Float(_) => {
                (operand(0), operand(1) & !operand(0))
            }
            Kind::Binary(_) | Kind::Narrow(_) | Kind::Unary(_) => (operand(0), 0),
            Kind::Vector(VectorOp::OrOfThree, _) => (operand(0) | operand(1) | operand(2), 0),
            Kind::Select(test) => (operand(test.arity()) | operand(test.arity() + 1), 0),
            _ => (0, 0),
        };
        if let Kind::Checked(op) = inst.kind {
            // Only an add or subtract can be undone to give the exit what it overwrote.
            let undone = if op == CheckedOp::Mul || inst.args[0] == inst.args[1] {
                0
            } else {
                tied
            };
            awkward |= inst
                .kept(self.f)
                .iter()
                .fold(0, |set, &value| set | self.reg_set(value))
                & !undone;
        }
        if inst.natural_result != 0 {
            tied = inst.natural_result;
        }
        let safe = !self.unsafe_for(def, self.position + 1);
        let wanted = self.forecast.wanted_in[def.index()];
        self.cheapest(prefer(
            free,
            [
                safe,
                self.param_hint(def),
                !awkward,
                tied & wanted,
                tied,
                wanted,
            ],
        ))
    }

    /// Finds a register outside `locked` for a value, evicting another if need be.
    fn take_register(&mut self, value: Value, locked: RegSet, hint: RegSet) -> Reg {
        let allowed = self.registers_for(value) & !locked;
        match allowed & !self.occupied {
            0 => self.evict(allowed),
            free => {
                let safe = !self.unsafe_for(value, self.position);
                self.cheapest(prefer(free, [safe, hint, self.param_hint(value)]))
            }
        }
    }

    /// The member of a non-empty set that is least likely to be missed.
    fn cheapest(&self, set: RegSet) -> Reg {
        let callee_saved = self.machine.callee_saved;
        let carried = self.carried[self.cfg.loop_of(self.block)];
        let best = prefer(
            set,
            [!carried, !callee_saved | self.out.used, !callee_saved],
        );
        Reg(best.trailing_zeros() as u8)
    }

    /// Frees the register whose value is needed last.
    fn evict(&mut self, candidates: RegSet) -> Reg {
        let id = self.cfg.loop_of(self.block);
        let victim = regs_in(candidates).max_by_key(|&reg| {
            let distance = self
                .forecast
                .distance(self.cfg, self.holder(reg), self.position, id);
            if self.dirty & reg.bit() == 0 {
                2 * distance
            } else {
                distance
            }
        });
        let victim = victim.expect("no instruction has more operands than there are registers");
        self.spill(victim);
        victim
    }

    fn spill(&mut self, reg: Reg) {
        if self.dirty & reg.bit() != 0 {
            let to = self.home(self.holder(reg));
            self.copy(self.holder(reg), to, Loc::Reg(reg));
        }
        self.release(reg);
    }

    /// Gets a value out of a register that is about to be clobbered.
    fn rescue(&mut self, reg: Reg, clobbers: RegSet) {
        let value = self.holder(reg);
        let free = self.registers_for(value) & !self.occupied & !clobbers;
        let is_needed = self.forecast.distance(
            self.cfg,
            value,
            self.position + 1,
            self.cfg.loop_of(self.block),
        ) < 1 << 20;
        if free == 0 || !is_needed || self.f.bits(value).is_some() {
            return self.spill(reg);
        }
        let to = self.cheapest(prefer(
            free,
            [
                !self.unsafe_for(value, self.position),
                self.param_hint(value),
            ],
        ));
        self.copy(value, Loc::Reg(to), Loc::Reg(reg));
        let dirty = self.dirty & reg.bit() != 0;
        self.release(reg);
        self.assign(value, to, dirty);
    }

    /// The register of the parameter that a value is on its way to.
    fn param_hint(&self, mut value: Value) -> RegSet {
        for _ in 0..4 {
            if self.param_reg[value.index()] != 0 {
                break;
            }
            value = self.forecast.flows_to[value.index()];
        }
        self.param_reg[value.index()]
    }

    /// Asks the other arguments of the parameter that `value` is passed to, to use its register.
    fn suggest(&mut self, value: Value, reg: Reg) {
        let param = self.forecast.flows_to[value.index()];
        if param != value && self.param_hint(param) == 0 {
            self.param_reg[param.index()] = reg.bit();
        }
    }

    fn unsafe_for(&self, value: Value, position: u32) -> RegSet {
        self.forecast
            .unsafe_for(self.liveness, value, self.heat(), position)
    }

    fn heat(&self) -> Heat {
        self.layout.heat(self.block)
    }

    fn registers_for(&self, value: Value) -> RegSet {
        self.machine.allocatable & class_of(self.f[value].ty)
    }

    fn holder(&self, reg: Reg) -> Value {
        self.holders[usize::from(reg.0)]
    }

    fn reg_set(&self, value: Value) -> RegSet {
        self.reg_of[value.index()].map_or(0, Reg::bit)
    }

    /// Where a value is when it has no register.
    fn home(&mut self, value: Value) -> Loc {
        if let Some(bits) = self.f.bits(value) {
            return Loc::Imm(bits);
        }
        let slot = self.liveness.slot[value.index()];
        self.slot_is_used[slot as usize] = true;
        Loc::Slot(slot)
    }

    fn place(&mut self, value: Value) -> Loc {
        self.reg_of[value.index()].map_or_else(|| self.home(value), Loc::Reg)
    }

    fn assign(&mut self, value: Value, reg: Reg, dirty: bool) {
        debug_assert_eq!(self.occupied & reg.bit(), 0);
        self.holders[usize::from(reg.0)] = value;
        self.reg_of[value.index()] = Some(reg);
        self.occupied |= reg.bit();
        self.out.used |= reg.bit();
        if dirty {
            self.dirty |= reg.bit();
        }
    }

    fn release(&mut self, reg: Reg) {
        let value = self.holder(reg);
        self.reg_of[value.index()] = None;
        self.occupied &= !reg.bit();
        self.dirty &= !reg.bit();
    }

    fn save_state(&mut self) -> Range<usize> {
        let start = self.held.len();
        for reg in regs_in(self.occupied) {
            self.held.push(Held {
                value: self.holder(reg),
                reg,
                dirty: self.dirty & reg.bit() != 0,
            });
        }
        start..self.held.len()
    }

    fn restore_state(&mut self, state: Range<usize>) {
        regs_in(self.occupied).for_each(|reg| self.release(reg));
        for index in state {
            let Held { value, reg, dirty } = self.held[index];
            self.assign(value, reg, dirty);
        }
    }

    /// Gives slots whose lives do not overlap the same place in the frame.
    fn pack_slots(&mut self, of_vectors: bool) {
        const WORDS_IN_A_VECTOR: u32 = 8;
        let size = if of_vectors { WORDS_IN_A_VECTOR } else { 1 };
        let mut spans = rustc_hash::FxHashMap::default();
        if of_vectors && self.slot_is_used[self.spare_slot() as usize] {
            spans.insert(self.spare_slot(), (0, u32::MAX));
        }
        let lives = self.liveness.slot.iter().zip(&self.liveness.span);
        for ((&slot, &(first, last)), inst) in lives.zip(&self.f.insts) {
            if self.slot_is_used[slot as usize] && (inst.ty == Type::Vector) == of_vectors {
                let span = spans.entry(slot).or_insert((first, last));
                *span = (first.min(span.0), last.max(span.1));
            }
        }
        let mut spans: Vec<_> = spans.into_iter().map(|(slot, span)| (span, slot)).collect();
        spans.sort_unstable();
        let mut in_use: BinaryHeap<Reverse<(u32, u32)>> = BinaryHeap::new();
        for ((first, last), slot) in spans {
            let index = match in_use.peek() {
                Some(&Reverse((end, index))) if end < first => {
                    in_use.pop();
                    index
                }
                _ => in_use.len() as u32,
            };
            in_use.push(Reverse((last, index)));
            self.out.frame_index[slot as usize] = self.out.slot_count + index * size;
        }
        self.out.slot_count += in_use.len() as u32 * size;
    }
}
