//! Global value numbering: an instruction that repeats a dominating one gives way to it.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::cleanup::{refold, replace_trivial_params};
use super::loads::Memory;
use crate::ir::{Block, Cfg, Function, Op, Value};
use crate::{Cancel, Error};

/// What to do about memory on the same walk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Loads {
    Leave,
    /// Reuses what was loaded or stored before.
    Forward,
    /// Also keeps fields in registers round loops. Proofs must have been erased.
    ForwardAndCarry,
}

pub(super) fn run(f: &mut Function, cfg: &Cfg, loads: Loads, cancel: Cancel) -> Result<(), Error> {
    let mut table = FxHashMap::with_capacity_and_hasher(f.insts.len() / 2, Default::default());
    let mut memory =
        (loads != Loads::Leave).then(|| Memory::new(f, cfg, loads == Loads::ForwardAndCarry));
    for &block in &cfg.order {
        cancel.check()?;
        if block != Block::ENTRY {
            replace_trivial_params(f, cfg, block);
        }
        if let Some(memory) = &mut memory {
            memory.enter(f, block);
        }
        let insts = std::mem::take(&mut f[block].insts);
        f[block].insts.reserve(insts.len());
        for value in insts {
            let is_needed = refold(f, value)
                && memory.as_mut().is_none_or(|memory| memory.visit(f, value))
                && is_first(f, cfg, &mut table, value);
            if is_needed {
                f[block].insts.push(value);
            }
        }
        if let Some(memory) = &mut memory {
            memory.leave(f, block);
        }
    }
    Ok(())
}

type Table = FxHashMap<(Op, [Value; 3]), Value>;

fn is_first(f: &mut Function, cfg: &Cfg, table: &mut Table, value: Value) -> bool {
    let inst = &f[value];
    if !inst.op.is_pure() && !matches!(inst.op, Op::Checked(_) | Op::Guard) {
        return true;
    }
    let args =
        std::array::from_fn(|position| inst.args.get(position).copied().unwrap_or(Value::ALWAYS));
    match table.entry((inst.op, args)) {
        Entry::Occupied(known) if cfg.dominates(f[*known.get()].block, inst.block) => {
            f.replace(value, *known.get());
            false
        }
        // Blocks come in dominator order, so an entry that fails here is of no use later.
        entry => {
            entry.insert_entry(value);
            true
        }
    }
}
