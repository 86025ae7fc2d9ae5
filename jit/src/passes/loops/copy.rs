//! Copying one round of a closed loop, and unrolling by that.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{Body, size_of_block};
use crate::ir::{Access, Block, Builder, Odds, Op, Snapshot, Terminator, Type, Value};

/// How many copies a loop of this many instructions gets, the first included.
pub(super) fn count_for(size: usize) -> usize {
    match size {
        ..=22 => 4,
        23..=48 => 2,
        _ => 1,
    }
}

/// What a copy does at a branch in place of what the loop does.
#[derive(Clone, Copy)]
pub(super) enum Turn {
    /// It goes to the target at this position, without a test.
    Always(usize),
    /// The other way goes to this block, with the values that the round began with.
    OrRestart(usize, Block),
}

/// How a copy differs from the loop. None has polls.
#[derive(Default)]
pub(super) struct Edits {
    /// The instructions whose results are known already.
    pub known: FxHashMap<Value, Value>,
    /// The guards and the checked arithmetic that cannot fail.
    pub sure: FxHashSet<Value>,
    pub turns: FxHashMap<Block, Turn>,
    /// A base, an index and an offset for some of the accesses.
    pub addresses: FxHashMap<Value, (Value, Value, i32)>,
}

struct Copier<'a> {
    b: &'a mut Builder,
    body: &'a Body<'a>,
    edits: &'a Edits,
    values: FxHashMap<Value, Value>,
    blocks: FxHashMap<Block, Block>,
    snapshots: FxHashMap<Snapshot, Snapshot>,
}

/// Runs one round from the current block, with `state` for the header's parameters. Leaves the
/// builder where the next round would begin, and returns its state.
pub(super) fn round(b: &mut Builder, body: &Body, edits: &Edits, state: &[Value]) -> Vec<Value> {
    let (header, origin) = (body.header(), b.origin());
    let params = b.function[header].params.iter().copied();
    let mut copier = Copier {
        values: params.zip(state.iter().copied()).collect(),
        blocks: FxHashMap::default(),
        snapshots: FxHashMap::default(),
        b,
        body,
        edits,
    };
    copier.block(header, state);
    for block in &body.blocks[1..] {
        if let Some(&copy) = copier.blocks.get(block) {
            copier.b.switch_to(copy);
            copier.block(*block, state);
        }
    }
    let end = copier.copy_of(header);
    let state = (copier.list(&copier.b.function[header].params)).into_vec();
    b.switch_to(end);
    b.set_origin(origin);
    match body.cfg.preds(header).len() {
        ..=2 => state,
        _ => b.block_params(end).to_vec(),
    }
}

impl Copier<'_> {
    fn value(&self, value: Value) -> Value {
        self.values.get(&value).copied().unwrap_or(value)
    }

    fn list(&self, values: &[Value]) -> SmallVec<[Value; 4]> {
        values.iter().map(|&value| self.value(value)).collect()
    }

    /// The header's copy is where the round ends.
    fn copy_of(&mut self, block: Block) -> Block {
        *self.blocks.entry(block).or_insert_with(|| {
            let f = &mut self.b.function;
            let copy = f.add_block(f[block].cold);
            for param in f[block].params.clone() {
                let own = f.add_param(copy, f[param].ty);
                if block != self.body.header() {
                    self.values.insert(param, own);
                }
            }
            copy
        })
    }

    fn block(&mut self, block: Block, state: &[Value]) {
        for position in 0..self.b.function[block].insts.len() {
            let value = self.b.function[block].insts[position];
            let copy = self.inst(value);
            self.values.insert(value, copy);
        }
        self.b.set_origin(self.b.function[block].end_origin);
        match self.b.function[block].end.clone() {
            Terminator::Jump(target, args) => self.go_to(target, &self.list(&args)),
            Terminator::Branch(cond, targets, odds) => {
                let cond = self.value(cond);
                let decided = (self.b.as_bool(cond)).map(|holds| Turn::Always((!holds).into()));
                self.branch(cond, targets, odds, decided.or(self.turn(block)), state);
            }
            Terminator::Switch {
                index,
                targets,
                table,
            } => {
                let targets = targets.iter().map(|&next| self.target(next)).collect();
                self.b.end(Terminator::Switch {
                    index: self.value(index),
                    targets,
                    table,
                });
            }
            _ => unreachable!("a block in a loop has a way on"),
        }
    }

    fn turn(&self, block: Block) -> Option<Turn> {
        self.edits.turns.get(&block).copied()
    }

    fn branch(
        &mut self,
        cond: Value,
        targets: [Block; 2],
        odds: Odds,
        turn: Option<Turn>,
        state: &[Value],
    ) {
        let targets = match turn {
            Some(Turn::Always(way)) => {
                let holds = if way == 0 { cond } else { self.b.not(cond) };
                self.b.push(Op::Assume, Type::Proof, &[holds], None);
                if self.body.contains(targets[way]) {
                    return self.go_to(targets[way], &[]);
                }
                let exit = self.target(targets[way]);
                return self.b.jump(exit, &[]);
            }
            Some(Turn::OrRestart(way, restart)) => {
                let mut copies = [self.b.function.add_edge(restart, state.to_vec(), 0); 2];
                self.b.set_cold(copies[0]);
                copies[way] = self.target(targets[way]);
                copies
            }
            None => targets.map(|next| self.target(next)),
        };
        self.b.end(Terminator::Branch(cond, targets, odds));
    }

    /// A block with only one way in is continued in place, which lets its instructions fold.
    fn go_to(&mut self, target: Block, args: &[Value]) {
        let is_header = target == self.body.header();
        if self.body.cfg.preds(target).len() > 1 + usize::from(is_header) {
            let copy = self.copy_of(target);
            return self.b.jump(copy, args);
        }
        let params = self.b.function[target].params.iter().copied();
        self.values.extend(params.zip(args.iter().copied()));
        self.blocks.insert(target, self.b.current_block());
    }

    fn target(&mut self, next: Block) -> Block {
        if self.body.contains(next) {
            return self.copy_of(next);
        }
        let edge = &self.b.function[next];
        let Terminator::Jump(exit, args) = &edge.end else {
            unreachable!("the loop is closed");
        };
        let (exit, args, origin) = (*exit, self.list(args).into_vec(), edge.end_origin);
        self.b.function.add_edge(exit, args, origin)
    }

    fn inst(&mut self, value: Value) -> Value {
        if let Some(&known) = self.edits.known.get(&value) {
            return known;
        }
        let inst = &self.b.function[value];
        let (mut op, ty, mut args) = (inst.op, inst.ty, self.list(&inst.args));
        let snapshot = inst.snapshot;
        self.b.set_origin(inst.origin);
        match &mut op {
            Op::Poll(_) => return Value::ALWAYS,
            Op::Load(access) if access.is_signal => return Value::ZERO,
            Op::Guard if self.edits.sure.contains(&value) => {
                self.b.push(Op::Assume, ty, &args, None);
                return Value::ALWAYS;
            }
            Op::Checked(op) if self.edits.sure.contains(&value) => {
                return self.b.binary(op.wrapping(), args[0], args[1]);
            }
            Op::Load(Access { offset, .. }) | Op::Store(Access { offset, .. }) => {
                if let Some(&address) = self.edits.addresses.get(&value) {
                    (args[0], args[1], *offset) = address;
                }
            }
            _ => {}
        }
        let snapshot = snapshot.map(|old| self.snapshot(old));
        self.b.push(op, ty, &args, snapshot)
    }

    fn snapshot(&mut self, old: Snapshot) -> Snapshot {
        if let Some(&copy) = self.snapshots.get(&old) {
            return copy;
        }
        let data = &self.b.function[old];
        let copy = self.b.snapshot(data.exit_id, &self.list(&data.values));
        self.snapshots.insert(old, copy);
        copy
    }
}

/// Puts copies of a short loop before it, so that they all share its poll and its jump.
pub(super) fn unroll(b: &mut Builder, body: &Body) {
    let f = &b.function;
    let size = body.blocks.iter().map(|&it| size_of_block(f, it)).sum();
    let mut insts = body.hot_blocks().flat_map(|block| &f[block].insts);
    let polls = insts.any(|&value| matches!(f[value].op, Op::Poll(_)));
    if !polls || count_for(size) == 1 {
        return;
    }
    let (top, mut state) = block_like_header(b, body);
    b.switch_to(top);
    for _ in 1..count_for(size) {
        state = round(b, body, &Edits::default(), &state);
    }
    b.jump(body.header(), &state);
    for &pred in body.cfg.preds(body.header()) {
        redirect(b, pred, top, None);
    }
}

/// A new block with parameters of the same types as the header's.
pub(super) fn block_like_header(b: &mut Builder, body: &Body) -> (Block, Vec<Value>) {
    let (block, params) = (b.create_block(), b.block_params(body.header()).to_vec());
    let add = |param| b.add_param(block, b.type_of(param));
    (block, params.into_iter().map(add).collect())
}

/// Sends the jump that ends a block elsewhere, perhaps with one more argument.
pub(super) fn redirect(b: &mut Builder, block: Block, target: Block, extra: Option<Value>) {
    let mut args = std::mem::take(b.function.jump_args(block));
    args.extend(extra);
    b.function[block].end = Terminator::Jump(target, args);
}
