//! Moves what does not change in a loop to before it, guards included.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::alias::{Location, LoopWrites};
use crate::ir::{Block, Cfg, Function, Inst, LoopId, NO_LOOP, Op, Snapshot, Type, Value};

struct Hoister<'a> {
    cfg: &'a Cfg,
    writes: Vec<LoopWrites>,
    /// Where a guard hoisted out of each loop exits, if guards may be hoisted.
    checkpoints: Vec<Option<Snapshot>>,
    /// What has been moved to each block, by its operation and its operands other than proofs.
    moved: FxHashMap<(Block, Op, SmallVec<[Value; 4]>), Value>,
}

pub(super) fn run(f: &mut Function, cfg: &Cfg) {
    let mut hoister = Hoister {
        moved: FxHashMap::default(),
        cfg,
        writes: LoopWrites::of_each_loop(f, cfg),
        checkpoints: (0..cfg.loops.len())
            .map(|id| final_checkpoint(f, cfg.preheader(id)))
            .collect(),
    };
    for &block in &cfg.order {
        if cfg.loop_of(block) != NO_LOOP && !cfg.is_cold(block) {
            let mut insts = std::mem::take(&mut f[block].insts);
            insts.retain(|&value| !hoister.hoist(f, value));
            f[block].insts = insts;
        }
    }
}

/// The checkpoint that execution can still fall back to at the end of a block.
fn final_checkpoint(f: &Function, block: Block) -> Option<Snapshot> {
    let mut latest_first = f[block].insts.iter().rev().map(|&value| &f[value]);
    latest_first
        .find(|inst| matches!(inst.op, Op::Checkpoint | Op::Store(_) | Op::Call(_)))?
        .snapshot
}

impl Hoister<'_> {
    /// The loops around an instruction in which its operands do not change, from the inside out.
    fn invariant_in<'a>(&'a self, f: &'a Function, inst: &'a Inst) -> impl Iterator<Item = LoopId> {
        let cfg = self.cfg;
        std::iter::successors(Some(cfg.loop_of(inst.block)), |&id| {
            Some(cfg.loops[id].parent)
        })
        .take_while(move |&id| {
            id != NO_LOOP && inst.args.iter().all(|&arg| !cfg.contains(id, f[arg].block))
        })
    }

    /// Returns whether the instruction has left its block.
    fn hoist(&mut self, f: &mut Function, value: Value) -> bool {
        let inst = &f[value];
        let loops = self.invariant_in(f, inst);
        let (leaves, carried_by) = match inst.op {
            op if op.is_pure() => (loops.last(), None),
            Op::Guard | Op::Checked(_) => (
                loops.filter(|&id| self.checkpoints[id].is_some()).last(),
                None,
            ),
            Op::Load(access) if !access.volatile => {
                let place = Location::new(f, access, &inst.args);
                let leaves = loops
                    .take_while(|&id| !self.writes[id].may_change(&place))
                    .last();
                let carriers = self
                    .invariant_in(f, inst)
                    .take_while(|&id| self.writes[id].can_carry(&place));
                (leaves, carriers.last().filter(|&id| Some(id) != leaves))
            }
            _ => return false,
        };
        // Load elimination keeps a field in a register only if it is known before the loop.
        if let Some(id) = carried_by {
            f.append(self.cfg.preheader(id), f[value].clone());
        }
        let Some(id) = leaves else { return false };
        let preheader = self.cfg.preheader(id);
        f[preheader].insts.push(value);
        f[value].block = preheader;
        if f[value].snapshot.is_some() {
            f[value].snapshot = self.checkpoints[id];
        }
        self.merge_with_twin(f, value);
        true
    }

    /// Both arms of a branch may find the same list's elements. The loop pass must see that they do.
    fn merge_with_twin(&mut self, f: &mut Function, value: Value) {
        let inst = &f[value];
        if inst.ty == Type::Proof || inst.op == Op::Pin {
            return;
        }
        let operands = inst.args.iter().filter(|&&arg| f[arg].ty != Type::Proof);
        let key = (
            inst.block,
            inst.op,
            operands.map(|&arg| f.unpinned(arg)).collect(),
        );
        let twin = *self.moved.entry(key).or_insert(value);
        if twin != value {
            f[value].rewrite(Op::Pin, &[twin, Value::ALWAYS]);
            f[value].snapshot = None;
        }
    }
}
