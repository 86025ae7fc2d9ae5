//! Tidying between passes: folding, control-flow simplification and dead-code removal.

use std::mem::take;

use crate::ir::fold::{fold, operand_of};
use crate::ir::{Block, Cfg, Function, Op, Snapshot, Terminator, UnaryOp, Value};
use crate::{Cancel, Error};

/// Each round may uncover work for another. The bound keeps the time linear.
const MAX_ROUNDS: usize = 6;

/// Applies pending replacements, simplifies, and returns the resulting control flow.
pub(super) fn simplify(f: &mut Function, mut cfg: Cfg, cancel: Cancel) -> Result<Cfg, Error> {
    for _ in 0..MAX_ROUNDS {
        cancel.check()?;
        let reshaped = sweep(f, &cfg);
        cancel.check()?;
        if reshaped {
            cfg = Cfg::new(f);
        }
        if !remove_trivial_params(f, &cfg) && !reshaped {
            break;
        }
    }
    cancel.check()?;
    if merge_blocks(f, &cfg) {
        cfg = Cfg::new(f);
    }
    let cfg = add_preheaders(f, cfg);
    cancel.check()?;
    remove_dead_code(f, &cfg);
    Ok(cfg)
}

/// Folds the instruction that defines `value` where it stands. Returns whether it is still needed.
pub(super) fn refold(f: &mut Function, value: Value) -> bool {
    f.resolve_args(value);
    if matches!(f[value].op, Op::Load(_) | Op::Store(_) | Op::Call(_)) {
        return true;
    }
    let mut inst = f[value].clone();
    match fold(f, &mut inst) {
        Some(simpler) => {
            f.replace(value, simpler);
            false
        }
        None => {
            f[value] = inst;
            true
        }
    }
}

/// Replaces the parameters whose arguments are all one value, or the parameter itself.
fn remove_trivial_params(f: &mut Function, cfg: &Cfg) -> bool {
    let mut changed = false;
    for &block in &cfg.order[1..] {
        changed |= replace_trivial_params(f, cfg, block);
    }
    // An outer loop's parameter is trivial only once those of the loops inside it have gone.
    for nest in cfg.loops[1..].iter().rev() {
        changed |= replace_trivial_params(f, cfg, nest.header);
    }
    changed
}

pub(super) fn replace_trivial_params(f: &mut Function, cfg: &Cfg, block: Block) -> bool {
    let mut changed = false;
    'params: for position in 0..f[block].params.len() {
        let param = f[block].params[position];
        if f.resolve(param) != param {
            continue;
        }
        let mut only = None;
        for &pred in cfg.preds(block) {
            // The sweep may have just removed the jump.
            let Terminator::Jump(_, args) = &f[pred].end else {
                continue;
            };
            let arg = f.resolve(args[position]);
            if arg != param && *only.get_or_insert(arg) != arg {
                continue 'params;
            }
        }
        if let Some(value) = only {
            f.replace(param, value);
            changed = true;
        }
    }
    changed
}

/// Folds every instruction and terminator once. Returns whether an edge was removed.
fn sweep(f: &mut Function, cfg: &Cfg) -> bool {
    let mut reshaped = false;
    let mut reached = vec![false; f.blocks.len()];
    reached[Block::ENTRY.index()] = true;
    for &block in &cfg.order {
        // In a loop that has lost its entry, a value could come to be defined by itself.
        if !reached[block.index()] {
            f[block] = Default::default();
            continue;
        }
        if block != Block::ENTRY {
            replace_trivial_params(f, cfg, block);
        }
        let mut insts = take(&mut f[block].insts);
        let mut failed = None;
        insts.retain(|&value| {
            if failed.is_some() || !refold(f, value) {
                return false;
            }
            if f[value].op == Op::Guard && f.bits(f[value].args[0]) == Some(0) {
                failed = Some(value);
            }
            failed.is_none()
        });
        f[block].insts = insts;
        if let Some((snapshot, origin)) =
            failed.and_then(|guard| Some((f[guard].snapshot?, f[guard].origin)))
        {
            f[block].end = Terminator::Exit(snapshot);
            f[block].end_origin = origin;
            reshaped = true;
        }
        f.resolve_end(block);
        reshaped |= fold_terminator(f, block);
        f[block]
            .end
            .successors()
            .iter()
            .for_each(|next| reached[next.index()] = true);
    }
    reshaped
}

/// Returns whether an edge was removed.
fn fold_terminator(f: &mut Function, block: Block) -> bool {
    let target = match f[block].end {
        Terminator::Branch(cond, [yes, no], odds) => {
            if let Some(inner) = operand_of(f, UnaryOp::Not, cond) {
                f[block].end = Terminator::Branch(inner, [no, yes], odds.negated());
            }
            match f.bits(cond) {
                Some(0) => no,
                Some(_) => yes,
                None if lead_to_same_place(f, yes, no) => yes,
                None => return false,
            }
        }
        Terminator::Switch {
            index,
            ref targets,
            ref table,
        } => match f.bits(index) {
            Some(index) => {
                let case = usize::try_from(index)
                    .ok()
                    .and_then(|index| table.get(index));
                targets[case.map_or(0, |&case| case as usize)]
            }
            None => return false,
        },
        _ => return false,
    };
    f[block].end = Terminator::Jump(target, Vec::new());
    true
}

fn lead_to_same_place(f: &Function, a: Block, b: Block) -> bool {
    let empty = f[a].insts.is_empty() && f[b].insts.is_empty();
    empty
        && matches!((&f[a].end, &f[b].end), (Terminator::Jump(a, x), Terminator::Jump(b, y)) if a == b && x == y)
}

/// Joins each block to its only predecessor, if that ends in a jump.
fn merge_blocks(f: &mut Function, cfg: &Cfg) -> bool {
    let mut changed = false;
    for &block in &cfg.order {
        while let Terminator::Jump(next, _) = f[block].end
            && cfg.preds(next).len() == 1
        {
            let absorbed = take(&mut f[next]);
            for (param, arg) in absorbed.params.into_iter().zip(take(f.jump_args(block))) {
                if f.resolve(param) == param {
                    f.replace(param, arg);
                }
            }
            for &value in &absorbed.insts {
                f[value].block = block;
            }
            let data = &mut f[block];
            data.insts.extend(absorbed.insts);
            data.cold |= absorbed.cold;
            (data.end, data.end_origin) = (absorbed.end, absorbed.end_origin);
            changed = true;
        }
    }
    changed
}

/// Gives each loop a single way in.
pub(super) fn add_preheaders(f: &mut Function, cfg: Cfg) -> Cfg {
    let mut changed = false;
    for header in cfg.loops[1..].iter().map(|nest| nest.header) {
        if cfg.entries(header).count() == 1 {
            continue;
        }
        let preheader = f.add_block(false);
        let params = f[header].params.clone();
        let args = params
            .into_iter()
            .map(|param| f.add_param(preheader, f[param].ty))
            .collect();
        f[preheader].end = Terminator::Jump(header, args);
        for entry in cfg.entries(header) {
            f[entry].end = Terminator::Jump(preheader, take(f.jump_args(entry)));
        }
        changed = true;
    }
    if changed { Cfg::new(f) } else { cfg }
}

struct Marker {
    live: Vec<bool>,
    seen_snapshots: Vec<bool>,
    work: Vec<Value>,
}

impl Marker {
    fn mark(&mut self, value: Value) {
        if !std::mem::replace(&mut self.live[value.index()], true) {
            self.work.push(value);
        }
    }

    fn mark_uses(&mut self, f: &Function, args: &[Value], snapshot: Option<Snapshot>) {
        args.iter().for_each(|&arg| self.mark(arg));
        if let Some(snapshot) = snapshot
            && !std::mem::replace(&mut self.seen_snapshots[snapshot.index()], true)
        {
            f[snapshot]
                .values
                .iter()
                .for_each(|&value| self.mark(value));
        }
    }
}

/// Applies pending replacements, and drops the instructions and parameters that no effect needs.
pub(super) fn remove_dead_code(f: &mut Function, cfg: &Cfg) {
    let mut marker = Marker {
        live: vec![false; f.insts.len()],
        seen_snapshots: vec![false; f.snapshots.len()],
        work: Vec::new(),
    };
    let mut positions = vec![0; f.insts.len()];
    f.resolve_snapshots();
    for &block in &cfg.order {
        f.resolve_end(block);
        let data = &f[block];
        for (position, param) in data.params.iter().enumerate() {
            positions[param.index()] = position as u32;
        }
        data.insts
            .iter()
            .filter(|&&value| f[value].op.has_effect())
            .for_each(|&value| marker.mark(value));
        if !matches!(data.end, Terminator::Jump(..)) {
            marker.mark_uses(f, data.end.args(), data.end.snapshot());
        }
    }
    while let Some(value) = marker.work.pop() {
        f.resolve_args(value);
        let inst = &f[value];
        marker.mark_uses(f, &inst.args, inst.snapshot);
        if inst.op == Op::Param {
            for &pred in cfg.preds(inst.block) {
                marker.mark(f[pred].end.args()[positions[value.index()] as usize]);
            }
        }
    }
    let is_live = |value: &Value| marker.live[value.index()];
    for &block in &cfg.order {
        f[block].insts.retain(is_live);
        if block == Block::ENTRY || f[block].params.iter().all(is_live) {
            continue;
        }
        let mut params = take(&mut f[block].params);
        for &pred in cfg.preds(block) {
            let mut kept = params.iter().map(is_live);
            f.jump_args(pred).retain(|_| kept.next() == Some(true));
        }
        params.retain(is_live);
        f[block].params = params;
    }
}

/// Drops proofs, pins and checkpoints. From here on no division or guard may move up, and an
/// access no further than its `safe_from`.
pub(super) fn erase_proofs(f: &mut Function, cfg: &Cfg) {
    for &block in &cfg.order {
        let mut insts = take(&mut f[block].insts);
        insts.retain(|&value| {
            let is_proven = match f[value].op {
                // A field is seldom worth loading early, so only elements are considered.
                Op::Load(access) => !access.volatile && access.scale != 0,
                Op::Store(_) => f[value].args.len() > 3,
                _ => false,
            };
            if is_proven {
                let operands = f[value].args.iter().enumerate();
                // What a store stores has no bearing on where it may.
                let needed = operands.filter(|&(at, _)| at != 2 || f[value].args.len() == 3);
                let blocks = needed.map(|(_, &arg)| f[arg].block);
                f[value].safe_from = blocks.max_by_key(|&block| cfg.number(block));
            }
            match f[value].op {
                Op::Store(_) => f[value].args.truncate(3),
                Op::Pin => f.replace(value, f[value].args[0]),
                Op::Load(_) | Op::Div(_) | Op::Rem(_) => f[value].args[2] = Value::ALWAYS,
                _ => {}
            }
            !matches!(
                f[value].op,
                Op::Pin | Op::Anchor | Op::Both | Op::Checkpoint
            )
        });
        f[block].insts = insts;
    }
}
