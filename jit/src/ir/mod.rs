//! The intermediate representation: typed SSA with block parameters.

mod builder;
mod cfg;
pub(crate) mod fold;
mod function;
mod memory;
mod names;
mod op;
mod text;
mod vector;
mod verify;

pub use builder::{Builder, Call, Callee};
pub(crate) use cfg::{Cfg, LoopId, NO_LOOP};
pub use function::{Block, Const, Function, Odds, Snapshot, Type, Value};
pub(crate) use function::{Inst, Terminator};
pub(crate) use memory::Access;
pub use memory::{Address, Load, Region, Width};
pub use names::{OP_NAMES, OpSet};
pub use op::{BinaryOp, CheckedOp, Cond, FloatCond, FloatOp, UnaryOp};
pub(crate) use op::{CallInfo, DivKind, Op};
pub(crate) use vector::{Cpu, Lane, LaneTest, VectorOp};
pub(crate) use verify::verify;
