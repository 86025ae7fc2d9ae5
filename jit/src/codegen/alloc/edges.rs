//! Which values are in registers at the start of a block, and the copies that put them there.

use smallvec::SmallVec;

use super::{Allocator, Held, Step, prefer};
use crate::codegen::target::{FLOAT_REGS, INT_REGS, Loc, RegSet, regs_in};
use crate::ir::{Block, Terminator, Value};

/// A value that might have a register at a loop's header.
struct Candidate {
    value: Value,
    is_param: bool,
    /// The register it, or its argument, arrives in.
    arrives_in: RegSet,
    dirty: bool,
    /// How much the loop uses it.
    weight: f64,
}

impl Allocator<'_> {
    /// Sets up the state at the start of the current block.
    pub(super) fn enter_block(&mut self) {
        let block = self.block;
        let done = self
            .cfg
            .preds(block)
            .iter()
            .filter(|pred| self.at_end[pred.index()].is_some());
        let hottest = done.max_by(|&&a, &&b| {
            self.layout
                .frequency(a)
                .total_cmp(&self.layout.frequency(b))
        });
        let Some(&pred) = hottest else {
            return self.enter_function();
        };
        self.restore_state(self.at_end[pred.index()].clone().unwrap_or_default());
        self.live_in.assign(self.liveness.live_in(block));
        if self.cfg.is_header(block) {
            return self.enter_loop(pred);
        }
        let args = if self.f[block].params.is_empty() {
            &[]
        } else {
            self.f[pred].end.args()
        };
        let arrivals: SmallVec<[RegSet; 8]> = args.iter().map(|&arg| self.reg_set(arg)).collect();
        for reg in regs_in(self.occupied) {
            if !self.live_in.contains(self.holder(reg)) {
                self.release(reg);
            }
        }
        if self.cfg.preds(block).len() > 1 {
            self.inherit_dirt();
        }
        let arriving = arrivals.iter().fold(0, |all, set| all | set);
        for ((&param, &arg), arrives_in) in self.f[block].params.iter().zip(args).zip(arrivals) {
            let free = self.registers_for(param) & !self.occupied;
            let slots = &self.liveness.slot;
            let stays_in_slot = arrives_in == 0 && slots[arg.index()] == slots[param.index()];
            self.param_reg[param.index()] = 0;
            if free != 0 && !stays_in_slot {
                let hint = self.param_hint(param) & (arrives_in | !arriving);
                let reg = self.cheapest(prefer(
                    free,
                    [
                        hint,
                        arrives_in,
                        !arriving,
                        !self.unsafe_for(param, self.position),
                    ],
                ));
                self.assign(param, reg, true);
                self.param_reg[param.index()] = reg.bit();
            }
        }
    }

    /// A value counts as unsaved at a merge if it is so on any edge seen, so that none needs a store.
    fn inherit_dirt(&mut self) {
        for pred in self.cfg.preds(self.block) {
            for held in &self.held[self.at_end[pred.index()].clone().unwrap_or_default()] {
                if held.dirty {
                    self.dirty |= self.reg_set(held.value);
                }
            }
        }
    }

    fn enter_function(&mut self) {
        let arrivals = self.f[Block::ENTRY]
            .params
            .iter()
            .zip(self.machine.own_args);
        for (&param, &arrives_in) in arrivals {
            if self.liveness.used_arguments.contains(&param) {
                if self.registers_for(param) & !self.occupied == 0 {
                    let home = self.home(param);
                    self.moves
                        .add(self.move_of(param, home, Loc::Reg(arrives_in)));
                    continue;
                }
                let reg = self.take_register(param, 0, arrives_in.bit());
                self.assign(param, reg, true);
                self.moves
                    .add(self.move_of(param, Loc::Reg(reg), Loc::Reg(arrives_in)));
            }
        }
        self.flush_moves();
    }

    fn enter_loop(&mut self, preheader: Block) {
        let id = self.cfg.loop_of(self.block);
        let demand = self.forecast.loops[id].clone();
        let rounds = f64::from(self.layout.frequency(self.block));
        let invariants = self
            .liveness
            .live_in(self.block)
            .iter()
            .map(|&value| (value, value, false));
        let params = self.f[self.block]
            .params
            .iter()
            .zip(self.f[preheader].end.args());
        let mut candidates: Vec<Candidate> = invariants
            .chain(params.map(|(&param, &arg)| (param, arg, true)))
            .map(|(value, source, is_param)| {
                let uses = self.forecast.weight(value, &demand.range);
                // A parameter in a slot also costs a store each time round, and a constant no load.
                let weight = match self.f.bits(value) {
                    Some(_) => uses / 2.0,
                    None if is_param => 2.0 * uses + rounds / 2.0,
                    None => uses,
                };
                let arrives_in = self.reg_set(source);

                Candidate {
                    value,
                    is_param,
                    arrives_in,
                    dirty: self.dirty & arrives_in != 0,
                    weight,
                }
            })
            .collect();
        candidates.sort_by(|a, b| {
            b.weight
                .total_cmp(&a.weight)
                .then(b.arrives_in.cmp(&a.arrives_in))
        });
        self.restore_state(0..0);
        let clobbered = self.forecast.clobbered(demand.range.clone());
        for (class, set) in [INT_REGS, FLOAT_REGS].into_iter().enumerate() {
            let registers = self.machine.allocatable & set;
            let members: Vec<&Candidate> = candidates
                .iter()
                .filter(|member| self.registers_for(member.value) == registers)
                .collect();
            let used = members
                .iter()
                .take_while(|member| member.weight > 0.0)
                .count();
            // How many can stay and still leave room for what the body computes.
            let room = |pressure: u32| {
                (registers.count_ones() as usize + members.len()).saturating_sub(pressure as usize)
            };
            let least = registers.count_ones() as usize / 2;
            let kept = used
                .min(room(demand.own_pressure[class]).max(least))
                .max(room(demand.pressure[class] + 1));
            let is_tight = demand.pressure[class] > (registers & !clobbered).count_ones();
            self.seat(&members[..kept.min(members.len())], clobbered, is_tight);
        }
        self.carried[id] = 0;
        for &param in &self.f[self.block].params {
            self.param_reg[param.index()] = self.reg_set(param);
            self.carried[id] |= self.reg_set(param);
        }
    }

    /// Gives registers to a loop's chosen values, best first. If registers are tight, invariants
    /// are saved before the loop, so that evicting one inside it needs no store.
    fn seat(&mut self, chosen: &[&Candidate], clobbered: RegSet, is_tight: bool) {
        let arriving = chosen.iter().fold(0, |set, member| set | member.arrives_in);
        let invariant_regs = chosen
            .iter()
            .filter(|member| !member.is_param)
            .fold(0, |set, member| set | member.arrives_in);
        for member in chosen {
            let free = self.registers_for(member.value) & !self.occupied;
            let options = if member.is_param {
                let safe = !self.unsafe_for(member.value, self.position);
                prefer(free, [safe, member.arrives_in & !invariant_regs, !arriving])
            } else if member.weight > 0.0 || member.arrives_in != 0 {
                prefer(free & !clobbered, [member.arrives_in, !arriving])
            } else {
                0
            };
            if options != 0 {
                let reg = self.cheapest(options);
                self.assign(
                    member.value,
                    reg,
                    member.is_param || member.dirty && !is_tight,
                );
            }
        }
    }

    /// Adds the copies that take the state at the end of `block` to that of its jump's target.
    pub(super) fn connect(&mut self, block: Block) {
        let Terminator::Jump(target, args) = &self.f[block].end else {
            return;
        };
        self.restore_state(self.at_end[block.index()].clone().unwrap_or_default());
        let wanted: SmallVec<[Held; 16]> =
            SmallVec::from_slice(&self.held[self.at_start[target.index()].clone()]);
        let wanted = |value: Value| wanted.iter().find(|held| held.value == value);
        let params = self.f[*target]
            .params
            .iter()
            .copied()
            .zip(args.iter().copied());
        let others = self
            .liveness
            .live_in(*target)
            .iter()
            .map(|&value| (value, value));
        for (value, source) in params.chain(others) {
            let held = wanted(value);
            if let Some(held) = held {
                let from = self.place(source);
                self.moves
                    .add(self.move_of(value, Loc::Reg(held.reg), from));
            }
            let is_saved = self.dirty & self.reg_set(source) == 0
                && self.liveness.slot[source.index()] == self.liveness.slot[value.index()];
            if !is_saved && held.is_none_or(|held| !held.dirty) {
                let (to, from) = (self.home(value), self.place(source));
                self.moves.add(self.move_of(value, to, from));
            }
        }
        let start = self.out.steps.len();
        self.flush_moves();
        self.out.edges[block.index()] = start..self.out.steps.len();
    }

    fn flush_moves(&mut self) {
        let spare = self.spare_slot();
        let spares = [Loc::Reg(self.machine.scratch), Loc::Slot(spare)];
        self.moves.resolve(spares, |next| {
            self.slot_is_used[spare as usize] |= next.to == spares[1];
            self.out.steps.push(Step::Copy(next));
        });
    }
}
