//! Adding instructions to a block that a pass is rebuilding.

use crate::ir::fold::fold;
use crate::ir::{BinaryOp, Block, Function, Inst, Op, Type, Value};

/// Appends folded instructions to a block.
pub(super) struct Writer<'a> {
    pub f: &'a mut Function,
    pub block: Block,
    pub origin: u32,
}

impl<'a> Writer<'a> {
    /// A writer for the instructions that stand in for `value`.
    pub fn replacing(f: &'a mut Function, value: Value) -> Self {
        let Inst { block, origin, .. } = f[value];
        Self { f, block, origin }
    }

    pub fn push(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        let mut inst = Inst {
            origin: self.origin,
            ..Inst::new(op, ty, args)
        };
        fold(self.f, &mut inst).unwrap_or_else(|| self.f.append(self.block, inst))
    }

    pub fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        self.push(Op::Binary(op), Type::I64, &[a, b])
    }

    pub fn with_constant(&mut self, op: BinaryOp, a: Value, b: i64) -> Value {
        let b = self.f.int(b);
        self.binary(op, a, b)
    }
}
