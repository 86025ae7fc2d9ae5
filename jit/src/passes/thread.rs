//! Jump threading: a jump goes straight to where the block it leads to would send it.

use std::mem::take;

use rustc_hash::FxHashMap;

use crate::ir::{Block, Cfg, Cond, Function, Op, Snapshot, Terminator, Value};

/// Skips each merge that only passes its parameters on to another merge.
pub(super) fn skip_empty_merges(f: &mut Function, cfg: &Cfg) -> bool {
    let mut changed = false;
    let mut positions = vec![0; f.insts.len()];
    for &block in cfg.order.iter().rev() {
        let Terminator::Jump(target, args) = &f[block].end else {
            continue;
        };
        let is_merge = |block: Block| cfg.preds(block).len() > 1 && !cfg.is_header(block);
        if !f[block].insts.is_empty() || !is_merge(block) || !is_merge(*target) {
            continue;
        }
        let (target, args) = (*target, args.clone());
        for (position, param) in f[block].params.iter().enumerate() {
            positions[param.index()] = position;
        }
        for &pred in cfg.preds(block) {
            let given = take(f.jump_args(pred));
            let passed = |&arg: &Value| {
                if f[arg].block == block {
                    given[positions[arg.index()]]
                } else {
                    arg
                }
            };
            f[pred].end = Terminator::Jump(target, args.iter().map(passed).collect());
            f[pred].cold |= f[block].cold;
        }
        changed = true;
    }
    changed
}

/// A block that does nothing but branch on how one of its parameters compares with a constant.
#[derive(Clone, Copy)]
struct Fork {
    position: usize,
    cond: Cond,
    constant: i64,
    targets: [Block; 2],
}

impl Fork {
    fn find(f: &Function, cfg: &Cfg, block: Block) -> Option<Self> {
        let Terminator::Branch(test, targets, _) = f[block].end else {
            return None;
        };
        let (param, cond, constant) = match (&f[block].insts[..], f[test].op) {
            ([], _) => (test, Cond::Ne, 0),
            (&[only], Op::Compare(cond)) if only == test => {
                (f[test].args[0], cond, f.bits(f[test].args[1])?)
            }
            _ => return None,
        };
        let position = f[block].params.iter().position(|&other| other == param)?;
        let fork = Self {
            position,
            cond,
            constant,
            targets,
        };
        let can_thread = || {
            cfg.preds(block)
                .iter()
                .any(|&pred| fork.target_from(f, pred).is_some())
        };
        (block != Block::ENTRY && !cfg.is_header(block) && can_thread()).then_some(fork)
    }

    fn target_from(&self, f: &Function, pred: Block) -> Option<Block> {
        let bits = f.bits(f[pred].end.args()[self.position])?;
        Some(self.targets[usize::from(!self.cond.holds(bits, self.constant))])
    }

    /// The target that `block` lies under.
    fn side(&self, cfg: &Cfg, block: Block) -> Option<Block> {
        self.targets
            .into_iter()
            .find(|&target| cfg.dominates(target, block))
    }
}

/// Threads the jumps that pass a constant to a fork. Each target of the fork gets a copy of its
/// parameters, so a fork is left alone if they are used after its two sides have met again.
pub(super) fn thread_branches(f: &mut Function, cfg: &Cfg) -> bool {
    let found = cfg
        .order
        .iter()
        .filter_map(|&block| Some((block, Fork::find(f, cfg, block)?)));
    let mut forks: FxHashMap<Block, Fork> = found.collect();
    if forks.is_empty() {
        return false;
    }
    rename_uses(f, cfg, |f, block, value| {
        let home = f[value].block;
        let escapes = |fork: &Fork| f[value].op != Op::Param || fork.side(cfg, block).is_none();
        if home != block && forks.get(&home).is_some_and(escapes) {
            forks.remove(&home);
        }
        value
    });
    let in_order: Vec<(Block, Fork)> = cfg
        .order
        .iter()
        .filter_map(|block| Some((*block, *forks.get(block)?)))
        .collect();
    let mut copies = FxHashMap::default();
    for (block, fork) in &in_order {
        for param in f[*block].params.clone() {
            for target in fork.targets {
                copies.insert((param, target), f.add_param(target, f[param].ty));
            }
        }
    }
    rename_uses(f, cfg, |f, block, value| {
        let side = forks
            .get(&f[value].block)
            .and_then(|fork| fork.side(cfg, block));
        side.map_or(value, |target| copies[&(value, target)])
    });
    for &(block, fork) in &in_order {
        let edges = fork
            .targets
            .map(|target| f.add_edge(target, f[block].params.clone(), f[block].end_origin));
        if let Terminator::Branch(_, targets, _) = &mut f[block].end {
            *targets = edges;
        }
        for &pred in cfg.preds(block) {
            if let Some(target) = fork.target_from(f, pred) {
                f[pred].end = Terminator::Jump(target, take(f.jump_args(pred)));
            }
        }
    }
    !in_order.is_empty()
}

/// Replaces each use of a value in a block by what `rename` returns for the two.
fn rename_uses(
    f: &mut Function,
    cfg: &Cfg,
    mut rename: impl FnMut(&Function, Block, Value) -> Value,
) {
    for &block in &cfg.order {
        let mut rename_all = |f: &Function, values: &[Value]| -> smallvec::SmallVec<[Value; 4]> {
            values
                .iter()
                .map(|&value| rename(f, block, value))
                .collect()
        };
        for position in 0..f[block].insts.len() {
            let value = f[block].insts[position];
            f[value].args = rename_all(f, &f[value].args);
        }
        let args = rename_all(f, f[block].end.args());
        f[block].end.args_mut().copy_from_slice(&args);

        // Other blocks may share a snapshot, so one that changes is copied.
        let mut last = None;
        let mut rename_snapshot = |f: &mut Function, old: Snapshot| match last {
            Some((before, after)) if before == old => after,
            _ => {
                let values = rename_all(f, &f[old].values);
                let new = if values[..] == f[old].values {
                    old
                } else {
                    f.add_snapshot(f[old].exit_id, values.into_vec())
                };
                last.insert((old, new)).1
            }
        };
        for position in 0..f[block].insts.len() {
            let value = f[block].insts[position];
            f[value].snapshot = f[value].snapshot.map(|old| rename_snapshot(f, old));
        }
        if let Terminator::Exit(old) = f[block].end {
            f[block].end = Terminator::Exit(rename_snapshot(f, old));
        }
    }
}
