//! A function: its values, blocks and snapshots, and the edits that passes make to them.

use std::ops::{Index, IndexMut};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Op, OpSet};

/// The type of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// An integer or a pointer.
    I64,
    F64,
    Bool,
    /// A token of no size that keeps an operation below the check that makes it safe.
    /// Instructions with no result have this type too.
    Proof,
    /// As wide as the CPU's. Only the optimiser makes these.
    Vector,
}

impl Type {
    pub(crate) fn is_in_float_register(self) -> bool {
        matches!(self, Self::F64 | Self::Vector)
    }
}

/// The value of a constant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Const {
    I64(i64),
    F64(f64),
    Bool(bool),
}

macro_rules! id {
    ($(#[$doc:meta])* $name:ident, $field:ident: $data:ty) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub(crate) u32);

        impl $name {
            pub(crate) fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl Index<$name> for Function {
            type Output = $data;
            fn index(&self, id: $name) -> &$data {
                &self.$field[id.index()]
            }
        }

        impl IndexMut<$name> for Function {
            fn index_mut(&mut self, id: $name) -> &mut $data {
                &mut self.$field[id.index()]
            }
        }
    };
}

id!(
    /// A constant, a block parameter or the result of an instruction.
    Value, insts: Inst
);
id!(
    /// A basic block.
    Block, blocks: BlockData
);
id!(
    /// An exit id and the values to hand to the exit handler.
    Snapshot, snapshots: SnapshotData
);

impl Value {
    /// The proof that holds everywhere.
    pub(crate) const ALWAYS: Self = Self(0);
    /// The integer zero.
    pub(crate) const ZERO: Self = Self(1);
}

impl Block {
    pub(crate) const ENTRY: Self = Self(0);
}

/// How often a branch's condition is true. It guides layout and if-conversion, never meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Odds {
    Unknown,
    /// True this many times in a hundred.
    Percent(u8),
    /// The CPU would often guess wrong: use conditional moves where possible.
    Unpredictable,
}

impl Odds {
    pub const LIKELY: Self = Self::Percent(99);
    pub const UNLIKELY: Self = Self::Percent(1);

    /// The odds shown by a profile.
    pub fn from_counts(when_true: u64, when_false: u64) -> Self {
        let total = u128::from(when_true) + u128::from(when_false);
        (u128::from(when_true) * 100)
            .checked_div(total)
            .map_or(Self::Unknown, |percent| Self::Percent(percent as u8))
    }

    pub(crate) fn percent(self) -> u8 {
        match self {
            Self::Percent(percent) => percent.min(100),
            Self::Unknown | Self::Unpredictable => 50,
        }
    }

    pub(crate) fn negated(self) -> Self {
        match self {
            Self::Percent(_) => Self::Percent(100 - self.percent()),
            other => other,
        }
    }
}

/// The definition of a value.
#[derive(Clone, Debug)]
pub struct Inst {
    pub(crate) op: Op,
    pub(crate) ty: Type,
    pub(crate) args: SmallVec<[Value; 4]>,
    pub(crate) snapshot: Option<Snapshot>,
    pub(crate) origin: u32,
    /// Where the value is defined. Constants count as defined in the entry block.
    pub(crate) block: Block,
    /// Once proofs are erased: the block from whose end an access is safe, if that is known.
    pub(crate) safe_from: Option<Block>,
}

impl Inst {
    pub(crate) fn new(op: Op, ty: Type, args: &[Value]) -> Self {
        let args = SmallVec::from_slice(args);
        Self {
            op,
            ty,
            args,
            snapshot: None,
            origin: 0,
            block: Block::ENTRY,
            safe_from: None,
        }
    }

    /// Changes what the instruction computes, keeping its type and place.
    pub(crate) fn rewrite(&mut self, op: Op, args: &[Value]) {
        self.op = op;
        self.args = SmallVec::from_slice(args);
        if !op.takes_snapshot() {
            self.snapshot = None;
        }
    }
}

/// How a block ends. Only jumps carry arguments, and only jumps lead to a block that has
/// several predecessors, so there is always a place for code that belongs to an edge.
#[derive(Clone, Debug, Default)]
pub(crate) enum Terminator {
    #[default]
    Open,
    Jump(Block, Vec<Value>),
    /// The targets are for true, then false.
    Branch(Value, [Block; 2], Odds),
    /// Goes to `targets[table[index]]`, or to `targets[0]` if the index is outside the table.
    Switch {
        index: Value,
        targets: Vec<Block>,
        table: Vec<u32>,
    },
    /// One result or two.
    Return(Vec<Value>),
    Exit(Snapshot),
}

impl Terminator {
    pub fn successors(&self) -> &[Block] {
        match self {
            Self::Jump(target, _) => std::slice::from_ref(target),
            Self::Branch(_, targets, _) => targets,
            Self::Switch { targets, .. } => targets,
            Self::Open | Self::Return(_) | Self::Exit(_) => &[],
        }
    }

    pub fn args(&self) -> &[Value] {
        match self {
            Self::Jump(_, args) | Self::Return(args) => args,
            Self::Branch(value, ..) | Self::Switch { index: value, .. } => {
                std::slice::from_ref(value)
            }
            Self::Open | Self::Exit(_) => &[],
        }
    }

    pub fn args_mut(&mut self) -> &mut [Value] {
        match self {
            Self::Jump(_, args) | Self::Return(args) => args,
            Self::Branch(value, ..) | Self::Switch { index: value, .. } => {
                std::slice::from_mut(value)
            }
            Self::Open | Self::Exit(_) => &mut [],
        }
    }

    pub fn snapshot(&self) -> Option<Snapshot> {
        match self {
            Self::Exit(snapshot) => Some(*snapshot),
            _ => None,
        }
    }
}

/// The contents of a block.
#[derive(Clone, Debug, Default)]
pub struct BlockData {
    pub(crate) params: Vec<Value>,
    pub(crate) insts: Vec<Value>,
    pub(crate) end: Terminator,
    pub(crate) end_origin: u32,
    pub(crate) cold: bool,
}

/// The contents of a snapshot.
#[derive(Clone, Debug)]
pub struct SnapshotData {
    pub(crate) exit_id: u32,
    pub(crate) values: Vec<Value>,
}

/// A function ready to compile, from [`Builder::finish`](super::Builder::finish).
/// It displays as IR text.
#[derive(Clone, Debug)]
pub struct Function {
    pub(crate) insts: Vec<Inst>,
    pub(crate) blocks: Vec<BlockData>,
    pub(crate) snapshots: Vec<SnapshotData>,
    /// The value ranges that loads state.
    pub(crate) ranges: Vec<(i64, i64)>,
    pub(crate) built_ops: OpSet,
    constants: FxHashMap<(Type, i64), Value>,
    /// For each value, the one that took its place, or itself.
    replacements: Vec<Value>,
}

impl Function {
    pub(crate) fn new() -> Self {
        let mut function = Self {
            insts: Vec::with_capacity(256),
            blocks: vec![BlockData::default()],
            snapshots: Vec::new(),
            ranges: vec![(i64::MIN, i64::MAX)],
            built_ops: OpSet::default(),
            constants: FxHashMap::default(),
            replacements: Vec::with_capacity(256),
        };
        function.constant(Type::Proof, 0);
        function.int(0);
        function
    }

    /// Creates a value without listing it in a block.
    pub(crate) fn add(&mut self, inst: Inst) -> Value {
        let value = Value(self.insts.len() as u32);
        self.insts.push(inst);
        self.replacements.push(value);
        value
    }

    /// Adds an instruction to the end of a block, before its terminator.
    pub(crate) fn append(&mut self, block: Block, inst: Inst) -> Value {
        let value = self.add(Inst { block, ..inst });
        self[block].insts.push(value);
        value
    }

    pub(crate) fn add_block(&mut self, cold: bool) -> Block {
        self.blocks.push(BlockData {
            cold,
            ..BlockData::default()
        });
        Block(self.blocks.len() as u32 - 1)
    }

    /// Adds a block that only jumps to `target`.
    pub(crate) fn add_edge(&mut self, target: Block, args: Vec<Value>, origin: u32) -> Block {
        let edge = self.add_block(false);
        self[edge].end = Terminator::Jump(target, args);
        self[edge].end_origin = origin;
        edge
    }

    pub(crate) fn add_param(&mut self, block: Block, ty: Type) -> Value {
        let value = self.add(Inst {
            block,
            ..Inst::new(Op::Param, ty, &[])
        });
        self[block].params.push(value);
        value
    }

    pub(crate) fn add_snapshot(&mut self, exit_id: u32, values: Vec<Value>) -> Snapshot {
        self.snapshots.push(SnapshotData { exit_id, values });
        Snapshot(self.snapshots.len() as u32 - 1)
    }

    pub(crate) fn constant(&mut self, ty: Type, bits: i64) -> Value {
        if let Some(&value) = self.constants.get(&(ty, bits)) {
            return value;
        }
        let value = self.add(Inst::new(Op::Const(bits), ty, &[]));
        self.constants.insert((ty, bits), value);
        value
    }

    pub(crate) fn int(&mut self, value: i64) -> Value {
        self.constant(Type::I64, value)
    }

    pub(crate) fn bool(&mut self, value: bool) -> Value {
        self.constant(Type::Bool, value.into())
    }

    /// The bits of a constant of any type.
    pub(crate) fn bits(&self, value: Value) -> Option<i64> {
        match self[value].op {
            Op::Const(bits) => Some(bits),
            _ => None,
        }
    }

    /// The first two operands of a value's instruction.
    pub(crate) fn pair(&self, value: Value) -> (Value, Value) {
        let args = &self[value].args;
        (args[0], args[1])
    }

    /// The value that `value` is a pinned copy of, or itself.
    pub(crate) fn unpinned(&self, mut value: Value) -> Value {
        while self[value].op == Op::Pin {
            value = self[value].args[0];
        }
        value
    }

    /// The arguments of the jump that ends `block`.
    pub(crate) fn jump_args(&mut self, block: Block) -> &mut Vec<Value> {
        match &mut self[block].end {
            Terminator::Jump(_, args) => args,
            _ => unreachable!("only jumps lead to a block with parameters"),
        }
    }

    /// Makes uses of `old` mean `new`, once they are resolved.
    pub(crate) fn replace(&mut self, old: Value, new: Value) {
        self.replacements[old.index()] = new;
    }

    pub(crate) fn resolve(&mut self, value: Value) -> Value {
        resolve(&mut self.replacements, value)
    }

    pub(crate) fn resolve_args(&mut self, value: Value) {
        for arg in &mut self.insts[value.index()].args {
            *arg = resolve(&mut self.replacements, *arg);
        }
    }

    pub(crate) fn resolve_end(&mut self, block: Block) {
        for arg in self.blocks[block.index()].end.args_mut() {
            *arg = resolve(&mut self.replacements, *arg);
        }
    }

    pub(crate) fn resolve_snapshots(&mut self) {
        for value in self
            .snapshots
            .iter_mut()
            .flat_map(|snapshot| &mut snapshot.values)
        {
            *value = resolve(&mut self.replacements, *value);
        }
    }
}

fn resolve(replacements: &mut [Value], mut value: Value) -> Value {
    loop {
        let next = replacements[value.index()];
        if next == value {
            return value;
        }
        // Halving the path keeps long chains of replacements from costing quadratic time.
        replacements[value.index()] = replacements[next.index()];
        value = next;
    }
}
