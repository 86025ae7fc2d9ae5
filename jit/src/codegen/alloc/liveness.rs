//! Where each value is live, and which values can share a stack slot.

use std::ops::Range;

use crate::Error;
use crate::codegen::layout::{Heat, Layout};
use crate::codegen::mir::{Kind, Program};
use crate::ir::{Block, Cfg, Function, NO_LOOP, Value};

/// A function whose live sets add up to more than this would take too long to compile.
const MAX_LIVE_ENTRIES: usize = 1 << 25;

/// A set of values that is quick to clear and to list.
pub(super) struct ValueSet {
    members: Vec<Value>,
    positions: Vec<u32>,
}

impl ValueSet {
    pub fn new(capacity: usize) -> Self {
        Self {
            members: Vec::new(),
            positions: vec![0; capacity],
        }
    }

    pub fn contains(&self, value: Value) -> bool {
        self.members.get(self.positions[value.index()] as usize) == Some(&value)
    }

    /// Returns whether the value is new.
    fn insert(&mut self, value: Value) -> bool {
        let is_new = !self.contains(value);
        if is_new {
            self.positions[value.index()] = self.members.len() as u32;
            self.members.push(value);
        }
        is_new
    }

    /// Returns whether the value was there.
    fn remove(&mut self, value: Value) -> bool {
        let was_there = self.contains(value);
        if was_there {
            let position = self.positions[value.index()];
            self.members.swap_remove(position as usize);
            if let Some(moved) = self.members.get(position as usize) {
                self.positions[moved.index()] = position;
            }
        }
        was_there
    }

    fn extend(&mut self, values: &[Value]) {
        for &value in values {
            self.insert(value);
        }
    }

    pub fn assign(&mut self, values: &[Value]) {
        self.members.clear();
        self.extend(values);
    }
}

pub(super) struct Liveness {
    /// The values live on entry to each block, its parameters aside.
    live_in: Vec<Vec<Value>>,
    deaths: Vec<Value>,
    death_ranges: Vec<Range<u32>>,
    /// The most integers and floats live at once in each block.
    pub pressure: Vec<[u32; 2]>,
    /// The slot of each value. A parameter shares one with its arguments where their lives allow.
    pub slot: Vec<u32>,
    /// For each value, the first and last instruction at which its slot may matter.
    pub span: Vec<(u32, u32)>,
    /// For each value, the last position at which it is live in hot blocks, and in rare ones.
    pub last_position: Vec<[u32; 2]>,
    /// The function's parameters that it uses.
    pub used_arguments: Vec<Value>,
}

fn class_index(f: &Function, value: Value) -> usize {
    usize::from(f[value].ty.is_in_float_register())
}

impl Liveness {
    /// `starts` gives the position of each block's first instruction in the layout.
    pub fn new(
        f: &Function,
        cfg: &Cfg,
        layout: &Layout,
        program: &Program,
        starts: &[u32],
    ) -> Result<Self, Error> {
        let count = f.insts.len();
        let mut liveness = Self {
            live_in: vec![Vec::new(); f.blocks.len()],
            deaths: Vec::with_capacity(count),
            death_ranges: vec![0..0; program.insts.len()],
            pressure: vec![[0; 2]; f.blocks.len()],
            slot: (0..count as u32).collect(),
            span: vec![(u32::MAX, 0); count],
            last_position: vec![[0; 2]; count],
            used_arguments: Vec::new(),
        };
        let mut live = ValueSet::new(count);
        liveness.find_live_in(f, cfg, program, &mut live)?;
        let mut scan = Scan {
            f,
            program,
            webs: liveness.find_webs(f, cfg, program, &mut live),
            live_in_web: vec![0; count],
            live,
            counts: [0; 2],
            out: &mut liveness,
        };
        for &block in &cfg.order {
            scan.block(block, layout.heat(block), starts[block.index()]);
        }
        Ok(liveness)
    }

    pub fn live_in(&self, block: Block) -> &[Value] {
        &self.live_in[block.index()]
    }

    /// The values that an instruction is the last to need.
    pub fn deaths(&self, inst: usize) -> &[Value] {
        let range = &self.death_ranges[inst];
        &self.deaths[range.start as usize..range.end as usize]
    }

    /// One backward pass ignores back edges. Then what is live at a header is live in all its loop.
    fn find_live_in(
        &mut self,
        f: &Function,
        cfg: &Cfg,
        program: &Program,
        live: &mut ValueSet,
    ) -> Result<(), Error> {
        let mut total = 0;
        let mut keep = |live: &ValueSet| {
            total += live.members.len();
            if total > MAX_LIVE_ENTRIES {
                Err(Error::TooLarge)
            } else {
                Ok(live.members.clone())
            }
        };
        for &block in cfg.order.iter().rev() {
            live.assign(&[]);
            f[block]
                .end
                .successors()
                .iter()
                .for_each(|&next| live.extend(self.live_in(next)));
            let mut last_snapshot = None;
            for inst in program.block(block).iter().rev() {
                inst.def.map(|def| live.remove(def));
                let kept = if inst.snapshot == last_snapshot {
                    &[]
                } else {
                    inst.kept(f)
                };
                last_snapshot = inst.snapshot.or(last_snapshot);
                for &value in inst
                    .args
                    .iter()
                    .chain(kept)
                    .filter(|&&value| program.is_variable(value))
                {
                    live.insert(value);
                }
            }
            for &param in &f[block].params {
                live.remove(param);
            }
            self.live_in[block.index()] = keep(live)?;
        }
        for &block in &cfg.order {
            let id = cfg.loop_of(block);
            let around = if cfg.is_header(block) {
                cfg.loops[id].parent
            } else {
                id
            };
            if around != NO_LOOP {
                live.assign(self.live_in(block));
                live.extend(self.live_in(cfg.loops[around].header));
                self.live_in[block.index()] = keep(live)?;
            }
        }
        Ok(())
    }

    /// Groups each parameter with the arguments that die on the way to it.
    fn find_webs(
        &self,
        f: &Function,
        cfg: &Cfg,
        program: &Program,
        live: &mut ValueSet,
    ) -> Vec<u32> {
        fn root(webs: &mut [u32], mut value: u32) -> u32 {
            while webs[value as usize] != value {
                webs[value as usize] = webs[webs[value as usize] as usize];
                value = webs[value as usize];
            }
            value
        }
        let mut webs = self.slot.clone();
        for &block in cfg
            .order
            .iter()
            .filter(|&&block| !f[block].params.is_empty())
        {
            live.assign(self.live_in(block));
            for &pred in cfg.preds(block) {
                for (&param, &arg) in f[block].params.iter().zip(&program.terminator(pred).args) {
                    if program.is_variable(arg) && !live.contains(arg) {
                        let (a, b) = (root(&mut webs, param.0), root(&mut webs, arg.0));
                        webs[a.max(b) as usize] = a.min(b);
                    }
                }
            }
        }
        live.assign(&[]);
        for value in 0..webs.len() {
            webs[value] = root(&mut webs, value as u32);
        }
        webs
    }
}

/// The backward walk that fills in everything but the live-in sets.
struct Scan<'a> {
    f: &'a Function,
    program: &'a Program,
    out: &'a mut Liveness,
    webs: Vec<u32>,
    live_in_web: Vec<u32>,
    live: ValueSet,
    counts: [u32; 2],
}

impl Scan<'_> {
    fn touch(&mut self, value: Value, inst: usize) {
        let span = &mut self.out.span[value.index()];
        *span = (span.0.min(inst as u32), span.1.max(inst as u32));
    }

    /// Returns whether the value was dead below this point.
    fn make_live(&mut self, value: Value, inst: usize, heat: Heat, position: u32) -> bool {
        if !self.program.is_variable(value) || !self.live.insert(value) {
            return false;
        }
        self.live_in_web[self.webs[value.index()] as usize] += 1;
        self.counts[class_index(self.f, value)] += 1;
        self.touch(value, inst);
        if let Some(last) = self.out.last_position[value.index()].get_mut(heat as usize) {
            *last = position.max(*last);
        }
        true
    }

    /// Returns whether the value is ever used.
    fn define(&mut self, value: Value, inst: usize) -> bool {
        let web = self.webs[value.index()];
        let was_live = self.live.remove(value);
        if was_live {
            self.live_in_web[web as usize] -= 1;
            self.counts[class_index(self.f, value)] -= 1;
        }
        // Of two values live at once, one is live where the other is defined. That other keeps a
        // slot of its own; the slots of webs are numbered after those of values.
        if self.live_in_web[web as usize] == 0 {
            self.out.slot[value.index()] = self.webs.len() as u32 + web;
        }
        self.touch(value, inst);
        was_live
    }

    fn block(&mut self, block: Block, heat: Heat, start: u32) {
        let (f, range) = (self.f, self.program.range(block));
        for &next in f[block].end.successors() {
            for index in 0..self.out.live_in(next).len() {
                let value = self.out.live_in(next)[index];
                self.make_live(value, range.end - 1, heat, start + range.len() as u32);
            }
            f[next]
                .params
                .iter()
                .for_each(|&param| self.touch(param, range.end - 1));
        }
        let mut pressure = self.counts;
        let mut last_snapshot = None;
        for index in range.clone().rev() {
            let inst = &self.program.insts[index];
            let first_death = self.out.deaths.len() as u32;
            if let Some(def) = inst.def
                && !self.define(def, index)
            {
                self.out.deaths.push(def);
            }
            let kept = if inst.snapshot == last_snapshot {
                &[]
            } else {
                inst.kept(f)
            };
            last_snapshot = inst.snapshot.or(last_snapshot);
            for &value in inst.args.iter().chain(kept) {
                let position = start + (index - range.start) as u32;
                if self.make_live(value, index, heat, position) && inst.kind != Kind::Jump {
                    self.out.deaths.push(value);
                }
            }
            self.out.death_ranges[index] = first_death..self.out.deaths.len() as u32;
            pressure = [0, 1].map(|class| pressure[class].max(self.counts[class]));
        }
        self.out.pressure[block.index()] = pressure;
        for &param in &f[block].params {
            if self.define(param, range.start) && block == Block::ENTRY {
                self.out.used_arguments.push(param);
            }
        }
        for value in self.live.members.drain(..) {
            self.live_in_web[self.webs[value.index()] as usize] = 0;
        }
        self.counts = [0; 2];
    }
}
