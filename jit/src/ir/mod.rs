//! The intermediate representation: typed SSA with block parameters.

mod builder;
pub(crate) mod fold;
mod function;
mod memory;
mod names;
mod op;
mod text;

pub use builder::{Builder, Call, Callee};
pub use function::{Block, Const, Function, Odds, Snapshot, Type, Value};
pub(crate) use function::{Inst, Terminator};
pub(crate) use memory::Access;
pub use memory::{Address, Load, Region, Width};
pub use names::{OP_NAMES, OpSet};
pub use op::{BinaryOp, CheckedOp, Cond, FloatCond, FloatOp, UnaryOp};
pub(crate) use op::{CallInfo, DivKind, Op};
