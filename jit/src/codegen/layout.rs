//! How often blocks run, and the order they are placed in.

use crate::ir::{Block, Cfg, Function, NO_LOOP, Odds, Terminator};

/// Blocks are placed in this order, so that the usual path falls through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Heat {
    Hot,
    /// Behind a branch that is seldom taken.
    Rare,
    Cold,
}

/// How many times a loop is assumed to go round.
const TRIPS: f32 = 8.0;
/// A branch taken no more often than this leads out of line.
const RARE_PERCENT: u8 = 12;

pub(super) struct Layout {
    /// Every block follows at least one predecessor, and the blocks of a loop that are as hot as
    /// its header are together.
    pub order: Vec<Block>,
    heat: Vec<Heat>,
    frequency: Vec<f32>,
}

impl Layout {
    pub fn new(f: &Function, cfg: &Cfg) -> Self {
        let mut layout = Self {
            order: Vec::with_capacity(cfg.order.len()),
            heat: vec![Heat::Cold; f.blocks.len()],
            frequency: vec![0.0; f.blocks.len()],
        };
        layout.estimate(f, cfg);
        layout.place(f, cfg);
        layout
    }

    pub fn heat(&self, block: Block) -> Heat {
        self.heat[block.index()]
    }

    pub fn frequency(&self, block: Block) -> f32 {
        self.frequency[block.index()]
    }

    fn estimate(&mut self, f: &Function, cfg: &Cfg) {
        (self.heat[0], self.frequency[0]) = (Heat::Hot, 1.0);
        for &block in &cfg.order {
            let trips = if cfg.is_header(block) { TRIPS } else { 1.0 };
            let frequency = (self.frequency(block) * trips).clamp(1e-6, 1e9);
            self.frequency[block.index()] = frequency;
            let successors = f[block].end.successors();
            let leaves_loop = |next: Block| !cfg.contains(cfg.loop_of(block), next);
            for (position, &next) in successors.iter().enumerate() {
                if cfg.number(next) <= cfg.number(block) {
                    continue;
                }
                let mut heat = self.heat(block);
                let share = match f[block].end {
                    _ if cfg.is_cold(next) && !cfg.is_cold(block) => {
                        heat = Heat::Cold;
                        0.001
                    }
                    Terminator::Branch(_, targets, odds) => {
                        let other = targets[1 - position];
                        let percent = if position == 0 { odds } else { odds.negated() }.percent();
                        if cfg.is_cold(other) && !cfg.is_cold(next) {
                            1.0
                        } else if leaves_loop(next) {
                            1.0 / TRIPS
                        } else if leaves_loop(other) {
                            1.0 - 1.0 / TRIPS
                        } else {
                            if odds != Odds::Unknown && percent <= RARE_PERCENT {
                                heat = heat.max(Heat::Rare);
                            }
                            f32::from(percent.max(1)) / 100.0
                        }
                    }
                    _ => 1.0 / successors.len() as f32,
                };
                self.frequency[next.index()] += frequency * share;
                self.heat[next.index()] = self.heat(next).min(heat);
            }
        }
    }

    /// Follows the likeliest successor that is ready, finishing each loop before leaving it.
    fn place(&mut self, f: &Function, cfg: &Cfg) {
        let mut waiting = vec![0; f.blocks.len()];
        for &block in &cfg.order {
            waiting[block.index()] = cfg
                .entries(block)
                .filter(|&pred| self.heat(pred) == self.heat(block))
                .count();
        }
        let mut starts: Vec<Block> = cfg
            .order
            .iter()
            .copied()
            .filter(|block| waiting[block.index()] == 0)
            .collect();
        starts.sort_by_key(|&block| self.heat(block));
        let mut ready: Vec<Vec<Block>> = vec![Vec::new(); cfg.loops.len()];
        let mut successors = Vec::new();
        for start in starts {
            let mut next = Some(start);
            while let Some(block) = next {
                self.order.push(block);
                successors.clear();
                successors.extend(f[block].end.successors().iter().rev());
                successors.sort_by(|&a, &b| self.frequency(a).total_cmp(&self.frequency(b)));
                for &target in &successors {
                    if self.heat(target) == self.heat(block)
                        && cfg.number(target) > cfg.number(block)
                    {
                        waiting[target.index()] -= 1;
                        if waiting[target.index()] == 0 {
                            let id = cfg.loop_of(target);
                            ready[if cfg.is_header(target) {
                                cfg.loops[id].parent
                            } else {
                                id
                            }]
                            .push(target);
                        }
                    }
                }
                let mut id = cfg.loop_of(block);
                while ready[id].is_empty() && id != NO_LOOP {
                    id = cfg.loops[id].parent;
                }
                next = ready[id].pop();
            }
        }
        debug_assert_eq!(self.order.len(), cfg.order.len());
    }

    /// Moves the test at the top of each loop in `order` to its bottom, so that going round takes
    /// one jump. `follow` gives the block that a jump to a block really reaches. Returns the blocks
    /// that then start an innermost loop.
    pub fn rotate_loops(
        &self,
        f: &Function,
        cfg: &Cfg,
        order: &mut [Block],
        follow: impl Fn(Block) -> Block,
    ) -> Vec<Block> {
        let mut tops = Vec::new();
        // Inner loops first: rotating one moves no block that lies before it.
        for start in (0..order.len()).rev() {
            let header = order[start];
            if !cfg.is_header(header) || self.heat(header) == Heat::Cold {
                continue;
            }
            let id = cfg.loop_of(header);
            let inside =
                |&&block: &&Block| cfg.contains(id, block) && self.heat(block) == self.heat(header);
            let length = order[start..].iter().take_while(inside).count();
            let body = &mut order[start..start + length];
            let leaves = |block: Block| {
                matches!(f[block].end, Terminator::Branch(_, targets, _)
                    if targets.iter().any(|&next| !cfg.contains(id, next) && follow(next) != header))
            };
            let last = body[length - 1];
            let goes_round = f[last]
                .end
                .successors()
                .iter()
                .any(|&next| follow(next) == header);
            let test = body
                .iter()
                .take_while(|&&block| cfg.loop_of(block) == id)
                .position(|&block| leaves(block));
            if let Some(test) = test.filter(|_| goes_round && !leaves(last)) {
                body.rotate_left(test + 1);
            }
            if cfg.loops[id].is_innermost {
                tops.push(body[0]);
            }
        }
        tops
    }
}
