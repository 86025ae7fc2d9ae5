//! Closes loops, so that they can be copied: every way out becomes a block that only jumps, and
//! whatever is used afterwards goes through its arguments.

use rustc_hash::FxHashMap;

use super::Body;
use crate::ir::{Block, Cfg, Function, Snapshot, Terminator, Value};

struct Closer<'a> {
    cfg: &'a Cfg,
    /// For each loop, the blocks outside it whose immediate dominator is inside: its exits, and
    /// the places where those meet. Empty if it is not to be closed.
    gates: Vec<Vec<Block>>,
    /// The block that has been put in front of each exit.
    edges: FxHashMap<Block, Block>,
    params: FxHashMap<(Block, Value), Value>,
    /// The parameters that have no arguments yet, in order.
    unfilled: Vec<(Block, Value)>,
}

pub(super) fn close_loops(f: &mut Function, cfg: &Cfg, bodies: &[Body]) {
    let mut closer = Closer {
        cfg,
        gates: vec![Vec::new(); cfg.loops.len()],
        edges: FxHashMap::default(),
        params: FxHashMap::default(),
        unfilled: Vec::new(),
    };
    let mut is_chosen = vec![false; cfg.loops.len()];
    bodies.iter().for_each(|body| is_chosen[body.id] = true);
    for &block in &cfg.order[1..] {
        let id = cfg.loop_of(cfg.idom(block));
        if is_chosen[id] && cfg.loop_of(block) != id {
            closer.gates[id].push(block);
            if let [pred] = *cfg.preds(block) {
                closer.add_edge(f, pred, block);
            }
        }
    }
    for &block in &cfg.order {
        closer.rewrite(f, block);
    }
    let mut next = 0;
    while let Some(&(gate, value)) = closer.unfilled.get(next) {
        next += 1;
        match closer.edges.get(&gate) {
            Some(&edge) => f.jump_args(edge).push(value),
            None => {
                for &pred in cfg.preds(gate) {
                    let arg = closer.seen_from(f, pred, value);
                    f.jump_args(pred).push(arg);
                }
            }
        }
    }
}

impl Closer<'_> {
    fn add_edge(&mut self, f: &mut Function, from: Block, exit: Block) {
        let edge = f.add_edge(exit, Vec::new(), f[from].end_origin);
        let targets: &mut [Block] = match &mut f[from].end {
            Terminator::Branch(_, targets, _) => targets,
            Terminator::Switch { targets, .. } => targets,
            _ => unreachable!("a block in a loop has a way on inside it"),
        };
        (targets.iter_mut().filter(|target| **target == exit)).for_each(|target| *target = edge);
        self.edges.insert(exit, edge);
    }

    fn seen_from(&mut self, f: &mut Function, block: Block, value: Value) -> Value {
        let (cfg, id) = (self.cfg, self.cfg.loop_of(f[value].block));
        let gates = &self.gates[id];
        if gates.is_empty() || cfg.loop_of(block) == id {
            return value;
        }
        let gate = gates[gates.partition_point(|&gate| cfg.number(gate) <= cfg.number(block)) - 1];
        *self.params.entry((gate, value)).or_insert_with(|| {
            self.unfilled.push((gate, value));
            f.add_param(gate, f[value].ty)
        })
    }

    fn rewrite(&mut self, f: &mut Function, block: Block) {
        let mut last = None;
        for position in 0..f[block].insts.len() {
            let value = f[block].insts[position];
            for operand in 0..f[value].args.len() {
                f[value].args[operand] = self.seen_from(f, block, f[value].args[operand]);
            }
            if let Some(old) = f[value].snapshot {
                last = last.filter(|&(known, _)| known == old);
                let (_, new) = *last.get_or_insert_with(|| (old, self.snapshot(f, block, old)));
                f[value].snapshot = Some(new);
            }
        }
        for operand in 0..f[block].end.args().len() {
            f[block].end.args_mut()[operand] =
                self.seen_from(f, block, f[block].end.args()[operand]);
        }
        if let Terminator::Exit(old) = f[block].end {
            f[block].end = Terminator::Exit(self.snapshot(f, block, old));
        }
    }

    /// Snapshots are shared, so one that must change is replaced.
    fn snapshot(&mut self, f: &mut Function, block: Block, old: Snapshot) -> Snapshot {
        let mut changed: Option<Vec<Value>> = None;
        for position in 0..f[old].values.len() {
            let value = f[old].values[position];
            let seen = self.seen_from(f, block, value);
            if seen != value {
                changed.get_or_insert_with(|| f[old].values.clone())[position] = seen;
            }
        }
        changed.map_or(old, |values| f.add_snapshot(f[old].exit_id, values))
    }
}
