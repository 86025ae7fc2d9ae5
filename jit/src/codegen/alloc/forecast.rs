//! What lies ahead of a point in the layout: uses, clobbers and the demands of loops.

use std::ops::Range;

use super::liveness::Liveness;
use crate::codegen::layout::{Heat, Layout};
use crate::codegen::mir::{Kind, Program};
use crate::codegen::target::{Loc, Machine, RegSet};
use crate::ir::{Cfg, Function, LoopId, NO_LOOP, Terminator, Value};

#[derive(Clone, Default)]
pub(super) struct LoopDemand {
    /// The positions of the loop's blocks, those out of line aside.
    pub range: Range<u32>,
    /// The most integers and floats live at once outside its inner loops.
    pub own_pressure: [u32; 2],
    /// The same, inner loops included.
    pub pressure: [u32; 2],
}

#[derive(Clone, Copy, Default)]
struct Use {
    position: u32,
    /// The summed frequency of this use and all the value's earlier ones.
    running_weight: f64,
}

pub(super) struct Forecast {
    /// The uses of each value by instructions, in layout order. Snapshots do not count.
    uses: Vec<Use>,
    first_use: Vec<u32>,
    defined_at: Vec<u32>,
    /// Each set of registers that is clobbered, with the positions where it is.
    clobbers: Vec<(RegSet, Vec<u32>)>,
    pub loops: Vec<LoopDemand>,
    /// The parameter that each value is most often passed to, or itself.
    pub flows_to: Vec<Value>,
    /// The register that a call or return wants each value in, if any.
    pub wanted_in: Vec<RegSet>,
}

impl Forecast {
    pub fn new(
        f: &Function,
        cfg: &Cfg,
        layout: &Layout,
        program: &Program,
        liveness: &Liveness,
        machine: &Machine,
    ) -> Self {
        let count = f.insts.len();
        let mut first_use = vec![0; count + 2];
        for arg in program.insts.iter().flat_map(|inst| &inst.args) {
            first_use[arg.index() + 2] += 1;
        }
        for value in 2..first_use.len() {
            first_use[value] += first_use[value - 1];
        }
        let mut forecast = Self {
            uses: vec![Use::default(); first_use[count + 1] as usize],
            first_use,
            defined_at: vec![0; count],
            clobbers: Vec::new(),
            loops: vec![LoopDemand::default(); cfg.loops.len()],
            flows_to: (0..count as u32).map(Value).collect(),
            wanted_in: vec![0; count],
        };
        forecast.record_uses(f, layout, program);
        forecast.record_wishes(f, cfg, layout, program, machine);
        forecast.record_loops(cfg, layout, program, liveness);
        forecast
    }

    fn record_uses(&mut self, f: &Function, layout: &Layout, program: &Program) {
        let mut weights = vec![0.0; f.insts.len()];
        let mut position = 0;
        for &block in &layout.order {
            f[block]
                .params
                .iter()
                .for_each(|param| self.defined_at[param.index()] = position);
            for inst in program.block(block) {
                // Passing a value on costs nothing when it stays in its slot.
                let share = if inst.kind == Kind::Jump { 0.25 } else { 1.0 };
                for arg in &inst.args {
                    weights[arg.index()] += f64::from(layout.frequency(block)) * share;
                    // Each count moves up as it is filled, to become the start of the next value.
                    let next = &mut self.first_use[arg.index() + 1];
                    self.uses[*next as usize] = Use {
                        position,
                        running_weight: weights[arg.index()],
                    };
                    *next += 1;
                }
                if let Some(def) = inst.def {
                    self.defined_at[def.index()] = position;
                }
                if inst.clobbers != 0 {
                    match self
                        .clobbers
                        .iter_mut()
                        .find(|(set, _)| *set == inst.clobbers)
                    {
                        Some((_, positions)) => positions.push(position),
                        None => self.clobbers.push((inst.clobbers, vec![position])),
                    }
                }
                position += 1;
            }
        }
    }

    fn record_wishes(
        &mut self,
        f: &Function,
        cfg: &Cfg,
        layout: &Layout,
        program: &Program,
        machine: &Machine,
    ) {
        let mut best = vec![0.0; f.insts.len()];
        for &block in layout.order.iter().rev() {
            if let Terminator::Jump(target, args) = &f[block].end {
                let weight = layout.frequency(block)
                    * if cfg.dominates(*target, block) {
                        2.0
                    } else {
                        1.0
                    };
                for (&arg, &param) in args.iter().zip(&f[*target].params) {
                    if weight > best[arg.index()] {
                        (best[arg.index()], self.flows_to[arg.index()]) = (weight, param);
                    }
                }
            }
            for inst in program.block(block).iter().rev() {
                match inst.kind {
                    Kind::Return => {
                        for (arg, reg) in inst
                            .args
                            .iter()
                            .zip([machine.int_result, machine.second_result])
                        {
                            self.wanted_in[arg.index()] = reg.bit();
                        }
                    }
                    Kind::Call(call) if !call.cold => {
                        let args = &inst.args[usize::from(!call.recursive)..];
                        for (arg, place) in args.iter().zip(
                            machine
                                .argument_places(call.recursive, args.iter().map(|&arg| f[arg].ty)),
                        ) {
                            if let Loc::Reg(reg) = place {
                                self.wanted_in[arg.index()] = reg.bit();
                            }
                        }
                    }
                    _ => {}
                }
            }
        }
    }

    fn record_loops(&mut self, cfg: &Cfg, layout: &Layout, program: &Program, liveness: &Liveness) {
        let most = |a: [u32; 2], b: [u32; 2]| [a[0].max(b[0]), a[1].max(b[1])];
        let mut position = 0;
        for &block in &layout.order {
            let id = cfg.loop_of(block);
            let demand = &mut self.loops[id];
            if cfg.is_header(block) {
                demand.range.start = position;
            }
            position += program.range(block).len() as u32;
            if layout.heat(block) == layout.heat(cfg.loops[id].header) {
                demand.range.end = position;
                demand.own_pressure = most(demand.own_pressure, liveness.pressure[block.index()]);
                demand.pressure = demand.own_pressure;
            }
        }
        for (id, nest) in cfg.loops.iter().enumerate().skip(1).rev() {
            if layout.heat(nest.header) == layout.heat(cfg.loops[nest.parent].header) {
                let inner = self.loops[id].clone();
                let outer = &mut self.loops[nest.parent];
                outer.range.end = outer.range.end.max(inner.range.end);
                outer.pressure = most(outer.pressure, inner.pressure);
            }
        }
    }

    fn uses(&self, value: Value) -> &[Use] {
        &self.uses
            [self.first_use[value.index()] as usize..self.first_use[value.index() + 1] as usize]
    }

    /// The summed frequency of a value's uses in a range of positions.
    pub fn weight(&self, value: Value, range: &Range<u32>) -> f64 {
        let uses = self.uses(value);
        let before = |position: u32| {
            let count = uses.partition_point(|used| used.position < position);
            count
                .checked_sub(1)
                .map_or(0.0, |last| uses[last].running_weight)
        };
        before(range.end) - before(range.start)
    }

    /// Roughly how many instructions run before `value` is next used. Leaving a loop counts as far.
    pub fn distance(&self, cfg: &Cfg, value: Value, position: u32, mut id: LoopId) -> u64 {
        const LOOP_EXIT: u64 = 1 << 20;
        let uses = self.uses(value);
        let first_from = |start: u32| {
            uses.get(uses.partition_point(|used| used.position < start))
                .map(|used| used.position)
        };
        let next = first_from(position);
        let mut exits = 0;
        while id != NO_LOOP {
            let range = &self.loops[id].range;
            if range.contains(&position) {
                if next.is_some_and(|next| next < range.end) {
                    break;
                }
                if self.defined_at[value.index()] < range.start
                    && let Some(first) = first_from(range.start).filter(|&first| first < range.end)
                {
                    return exits + u64::from(range.end - position + first - range.start);
                }
                exits += LOOP_EXIT;
            }
            id = cfg.loops[id].parent;
        }
        next.map_or(1 << 60, |next| exits + u64::from(next - position))
    }

    /// The registers that are clobbered somewhere in a range of positions.
    pub fn clobbered(&self, range: Range<u32>) -> RegSet {
        let hits = self.clobbers.iter().filter(|(_, positions)| {
            let first = positions.partition_point(|&position| position < range.start);
            positions
                .get(first)
                .is_some_and(|&position| position < range.end)
        });
        hits.fold(0, |all, (set, _)| all | set)
    }

    /// The registers that `value` would be pushed out of, from `position` on.
    pub fn unsafe_for(
        &self,
        liveness: &Liveness,
        value: Value,
        heat: Heat,
        position: u32,
    ) -> RegSet {
        let last = liveness.last_position[value.index()].get(heat as usize);
        last.map_or(0, |&last| self.clobbered(position..last))
    }
}
