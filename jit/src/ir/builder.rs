//! Building a function, folding constants on the way.

use rustc_hash::FxHashMap;

use super::fold::fold;
use super::{
    Access, Address, BinaryOp, Block, CallInfo, CheckedOp, Cond, Const, DivKind, FloatCond,
    FloatOp, Function, Inst, Load, Odds, Op, OpSet, Snapshot, Terminator, Type, UnaryOp, Value,
    Width,
};

/// The function that a call runs.
#[derive(Clone, Copy, Debug)]
pub enum Callee {
    /// The C function at a fixed address.
    Address(usize),
    /// The C function at a computed address.
    Value(Value),
}

/// How a call behaves. It may read any memory.
#[derive(Clone, Copy, Debug)]
pub struct Call {
    /// `I64`, `F64` or nothing.
    pub result: Option<Type>,
    /// The regions it may write: the union of their [`Region::mask`](super::Region::mask)s.
    pub writes: u64,
    /// Saves and restores live registers around the call, so that it costs the code near it
    /// nothing. Every call in a cold block is treated this way.
    pub cold: bool,
}

/// Builds a [`Function`].
///
/// Blocks may be created and filled in any order. Control flow must be reducible. Blocks that
/// cannot be reached are dropped, and need no terminator. Constants belong to no block.
#[derive(Clone, Debug)]
pub struct Builder {
    pub(crate) function: Function,
    current: Block,
    origin: u32,
    /// Tests build a second, unfolded copy of a function to check the folding against.
    pub(crate) folds: bool,
}

macro_rules! shorthands {
    ($method:ident, $kind:ident, $args:tt: $($name:ident $op:ident),*) => {
        $(shorthands!(@one $method, $kind, $name, $op, $args);)*
    };
    (@one $method:ident, $kind:ident, $name:ident, $op:ident, ($($arg:ident),*)) => {
        #[doc = concat!("Applies [`", stringify!($kind), "::", stringify!($op), "`].")]
        pub fn $name(&mut self, $($arg: Value),*) -> Value {
            self.$method($kind::$op, $($arg),*)
        }
    };
}

/// Blocks, constants and queries.
impl Builder {
    /// Starts a function of up to six `I64` parameters that returns an `I64`, in its entry block.
    /// Only a call from itself can pass more than four.
    ///
    /// # Panics
    /// If `params` is over six.
    pub fn new(params: usize) -> Self {
        assert!(params <= 6, "a function takes at most six parameters");
        let mut function = Function::new();
        for _ in 0..params {
            function.add_param(Block::ENTRY, Type::I64);
        }
        Self::resume(function)
    }

    /// For a pass that adds blocks to a function.
    pub(crate) fn resume(function: Function) -> Self {
        Self {
            function,
            current: Block::ENTRY,
            origin: 0,
            folds: true,
        }
    }

    /// Goes on at the end of a block, in place of its terminator.
    pub(crate) fn reopen(&mut self, block: Block) {
        self.function[block].end = Terminator::Open;
        self.current = block;
    }

    pub fn finish(mut self) -> Function {
        self.function.built_ops = OpSet::of(&self.function, &self.function.reverse_postorder());
        self.function
    }

    /// A parameter of the function.
    pub fn param(&self, index: usize) -> Value {
        self.function[Block::ENTRY].params[index]
    }

    /// The block where the function starts. Nothing may jump to it.
    pub fn entry_block(&self) -> Block {
        Block::ENTRY
    }

    pub fn create_block(&mut self) -> Block {
        self.function.add_block(false)
    }

    /// Creates a block that is laid out of line, and whose speed does not matter.
    pub fn create_cold_block(&mut self) -> Block {
        self.function.add_block(true)
    }

    /// Marks a block as cold. Blocks reached only from cold blocks are cold too.
    pub fn set_cold(&mut self, block: Block) {
        self.function[block].cold = true;
    }

    /// Adds a parameter to a block that nothing jumps to yet.
    pub fn add_param(&mut self, block: Block, ty: Type) -> Value {
        self.function.add_param(block, ty)
    }

    pub fn block_params(&self, block: Block) -> &[Value] {
        &self.function[block].params
    }

    /// The origins of the reachable instructions that use a parameter of `block`.
    pub fn users_of_params(&self, block: Block) -> Vec<u32> {
        let f = &self.function;
        let is_param = |&value: &Value| f[value].op == Op::Param && f[value].block == block;
        let uses = |args: &[Value], snapshot: Option<Snapshot>| {
            args.iter().any(is_param)
                || snapshot.is_some_and(|it| f[it].values.iter().any(is_param))
        };
        let mut origins = Vec::new();
        for data in f.reverse_postorder().into_iter().map(|it| &f[it]) {
            let users = data.insts.iter().map(|&it| &f[it]);
            origins.extend(
                users
                    .filter(|it| uses(&it.args, it.snapshot))
                    .map(|it| it.origin),
            );
            origins.extend(uses(data.end.args(), data.end.snapshot()).then_some(data.end_origin));
        }
        origins
    }

    /// Sends the instructions that follow to the end of `block`.
    pub fn switch_to(&mut self, block: Block) {
        self.current = block;
    }

    pub fn current_block(&self) -> Block {
        self.current
    }

    pub fn is_terminated(&self, block: Block) -> bool {
        !matches!(self.function[block].end, Terminator::Open)
    }

    /// Tags the instructions that follow with a source position. Zero means none.
    pub fn set_origin(&mut self, origin: u32) {
        self.origin = origin;
    }

    pub fn origin(&self) -> u32 {
        self.origin
    }

    /// How many values have been made: a measure of the function's size.
    pub fn value_count(&self) -> usize {
        self.function.insts.len()
    }

    pub fn type_of(&self, value: Value) -> Type {
        self.function[value].ty
    }

    pub fn as_const(&self, value: Value) -> Option<Const> {
        let bits = self.function.bits(value)?;
        match self.type_of(value) {
            Type::I64 => Some(Const::I64(bits)),
            Type::F64 => Some(Const::F64(f64::from_bits(bits as u64))),
            Type::Bool => Some(Const::Bool(bits != 0)),
            Type::Proof | Type::Vector => None,
        }
    }

    /// The value of an `I64` constant.
    pub fn as_int(&self, value: Value) -> Option<i64> {
        self.function
            .bits(value)
            .filter(|_| self.type_of(value) == Type::I64)
    }

    /// The value of a `Bool` constant.
    pub fn as_bool(&self, value: Value) -> Option<bool> {
        let bits = self.function.bits(value)?;
        (self.type_of(value) == Type::Bool).then_some(bits != 0)
    }

    pub fn int(&mut self, value: i64) -> Value {
        self.function.int(value)
    }

    pub fn float(&mut self, value: f64) -> Value {
        self.function.constant(Type::F64, value.to_bits() as i64)
    }

    pub fn bool(&mut self, value: bool) -> Value {
        self.function.bool(value)
    }

    pub(crate) fn push(
        &mut self,
        op: Op,
        ty: Type,
        args: &[Value],
        snapshot: Option<Snapshot>,
    ) -> Value {
        debug_assert!(
            !self.is_terminated(self.current),
            "the block has already ended"
        );
        let mut inst = Inst {
            snapshot,
            origin: self.origin,
            ..Inst::new(op, ty, args)
        };
        let folded = self.folds.then(|| fold(&mut self.function, &mut inst));
        folded
            .flatten()
            .unwrap_or_else(|| self.function.append(self.current, inst))
    }
}

/// Arithmetic.
impl Builder {
    pub fn unary(&mut self, op: UnaryOp, a: Value) -> Value {
        use UnaryOp::*;
        let ty = match op {
            Not => self.type_of(a),
            Neg | Popcnt | Clz | Ctz | BoolToInt | FloatToInt | FloatToBits => Type::I64,
            FloatNeg | FloatAbs | Sqrt | Floor | Ceil | Trunc | ToSingle | IntToFloat
            | BitsToFloat => Type::F64,
        };
        self.push(Op::Unary(op), ty, &[a], None)
    }

    pub fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        self.push(Op::Binary(op), self.type_of(a), &[a, b], None)
    }

    shorthands!(binary, BinaryOp, (a, b): add Add, sub Sub, mul Mul, and And, or Or, xor Xor,
        shl Shl, sar Sar, shr Shr, min Min, max Max);
    shorthands!(unary, UnaryOp, (a): neg Neg, not Not, bool_to_int BoolToInt,
        int_to_float IntToFloat, float_to_int FloatToInt, float_to_bits FloatToBits,
        bits_to_float BitsToFloat);

    /// Whether an integer is not zero.
    pub fn int_to_bool(&mut self, a: Value) -> Value {
        self.compare(Cond::Ne, a, Value::ZERO)
    }

    /// Arithmetic that exits through `snapshot` when it overflows.
    pub fn checked(&mut self, op: CheckedOp, a: Value, b: Value, snapshot: Snapshot) -> Value {
        self.push(Op::Checked(op), Type::I64, &[a, b], Some(snapshot))
    }

    /// Whether the arithmetic would overflow.
    pub fn overflows(&mut self, op: CheckedOp, a: Value, b: Value) -> Value {
        self.push(Op::Overflows(op), Type::Bool, &[a, b], None)
    }

    /// The quotient, rounded toward zero. `proof` shows that `b` is not zero and that this is not
    /// `i64::MIN / -1`.
    pub fn div(&mut self, a: Value, b: Value, proof: Value) -> Value {
        self.push(Op::Div(DivKind::Signed), Type::I64, &[a, b, proof], None)
    }

    /// The remainder, with the sign of `a`. `proof` shows that `b` is not zero.
    pub fn rem(&mut self, a: Value, b: Value, proof: Value) -> Value {
        self.push(Op::Rem(DivKind::Signed), Type::I64, &[a, b, proof], None)
    }

    /// Compares two integers, or two bools as 0 and 1.
    pub fn compare(&mut self, cond: Cond, mut a: Value, mut b: Value) -> Value {
        if self.type_of(a) == Type::Bool {
            (a, b) = (self.bool_to_int(a), self.bool_to_int(b));
        }
        self.push(Op::Compare(cond), Type::Bool, &[a, b], None)
    }

    pub fn float_binary(&mut self, op: FloatOp, a: Value, b: Value) -> Value {
        self.push(Op::Float(op), Type::F64, &[a, b], None)
    }

    pub fn float_compare(&mut self, cond: FloatCond, a: Value, b: Value) -> Value {
        self.push(Op::FloatCompare(cond), Type::Bool, &[a, b], None)
    }

    /// Chooses between two values of one type, other than `Proof`.
    pub fn select(&mut self, cond: Value, if_true: Value, if_false: Value) -> Value {
        self.push(
            Op::Select,
            self.type_of(if_true),
            &[cond, if_true, if_false],
            None,
        )
    }
}

/// Memory and calls.
impl Builder {
    /// Reads memory. The load may be moved to any place where its operands and proof are
    /// available, so a pointer that is valid only after a check must be [pinned](Self::pin) there,
    /// before it is passed to a block, selected or stored.
    pub fn load(&mut self, width: Width, address: Address, load: Load) -> Value {
        let (mut access, index) = Access::new(width, address);
        access.immutable = load.immutable && !load.volatile;
        (access.volatile, access.is_signal) = (load.volatile, load.is_signal);
        access.range = load.range.map_or(0, |range| self.range_number(range));
        let args = [address.base, index, load.proof.unwrap_or(Value::ALWAYS)];
        self.push(Op::Load(access), width.ty(), &args, None)
    }

    fn range_number(&mut self, range: (i64, i64)) -> u16 {
        /// Ranges are only hints, so any beyond this many kinds are dropped.
        const MAX_RANGES: usize = 256;
        let ranges = &mut self.function.ranges;
        match ranges.iter().position(|&known| known == range) {
            Some(number) => number as u16,
            None if ranges.len() == MAX_RANGES => 0,
            None => {
                ranges.push(range);
                ranges.len() as u16 - 1
            }
        }
    }

    /// Writes memory. A bool is stored as the integer 0 or 1.
    pub fn store(&mut self, width: Width, address: Address, value: Value) {
        self.write(width, address, value, None);
    }

    /// Writes a place that may be read, and given its own value again, wherever `proof` holds.
    /// That lets a store under a condition become a choice of what to store.
    pub fn store_after(&mut self, width: Width, address: Address, value: Value, proof: Value) {
        self.write(width, address, value, Some(proof));
    }

    fn write(&mut self, width: Width, address: Address, mut value: Value, proof: Option<Value>) {
        if self.type_of(value) == Type::Bool {
            value = self.bool_to_int(value);
        }
        let (access, index) = Access::new(width, address);
        let args = [address.base, index, value, proof.unwrap_or(value)];
        let count = 3 + usize::from(proof.is_some());
        self.push(Op::Store(access), Type::Proof, &args[..count], None);
    }

    /// The native stack pointer, below this function's frame.
    pub fn stack_pointer(&mut self) -> Value {
        self.push(Op::StackPointer, Type::I64, &[], None)
    }

    /// Calls a C function with up to six `I64` or `F64` arguments. The result is `Some` when
    /// `call.result` is.
    pub fn call(&mut self, callee: Callee, args: &[Value], call: Call) -> Option<Value> {
        let target = match callee {
            Callee::Address(address) => self.int(address as i64),
            Callee::Value(value) => value,
        };
        let op = Op::Call(CallInfo {
            writes: call.writes,
            cold: call.cold,
            recursive: false,
        });
        let args = [&[target], args].concat();
        let value = self.push(op, call.result.unwrap_or(Type::Proof), &args, None);
        call.result.map(|_| value)
    }

    /// Calls the function being built, which may write the regions in `writes`.
    pub fn call_self(&mut self, args: &[Value], writes: u64) -> Value {
        let op = Op::Call(CallInfo {
            writes,
            cold: false,
            recursive: true,
        });
        self.push(op, Type::I64, args, None)
    }

    /// Directly after [`call_self`](Self::call_self): what it gave as its second result, if any.
    pub fn second_result(&mut self) -> Value {
        self.push(Op::SecondResult, Type::I64, &[], None)
    }
}

/// Guards, proofs and exits.
impl Builder {
    /// Describes an exit. The handler gets `exit_id` and each value as 64 bits, with a bool as
    /// 0 or 1. Any number of instructions may share a snapshot.
    pub fn snapshot(&mut self, exit_id: u32, values: &[Value]) -> Snapshot {
        self.function.add_snapshot(exit_id, values.to_vec())
    }

    /// Exits unless `cond` holds. The proof stands for `cond` alone, since the guard may be moved
    /// or folded away: use [`anchor`](Self::anchor) for what is known from the path taken.
    pub fn guard(&mut self, cond: Value, snapshot: Snapshot) -> Value {
        self.push(Op::Guard, Type::Proof, &[cond], Some(snapshot))
    }

    /// The proof that holds everywhere.
    pub fn always(&self) -> Value {
        Value::ALWAYS
    }

    /// A proof that holds where both `a` and `b` do.
    pub fn both(&mut self, a: Value, b: Value) -> Value {
        self.push(Op::Both, Type::Proof, &[a, b], None)
    }

    /// A proof that holds from here on, and never moves.
    pub fn anchor(&mut self) -> Value {
        self.push(Op::Anchor, Type::Proof, &[], None)
    }

    /// A copy of `value` that stays below `proof`, as does everything computed from it.
    /// It makes no machine code.
    pub fn pin(&mut self, value: Value, proof: Value) -> Value {
        self.push(Op::Pin, self.type_of(value), &[value, proof], None)
    }

    /// Exits if the byte at `base + offset` is not zero. A loop may skip it for a few thousand rounds.
    pub fn poll(&mut self, base: Value, offset: i32, snapshot: Snapshot) {
        self.push(Op::Poll(offset), Type::Proof, &[base], Some(snapshot));
    }

    /// Marks a point that execution may fall back to. In the one block that enters a loop, with
    /// no store or call after it, it lets the loop's invariant guards and checked arithmetic move
    /// there and exit through `snapshot`, even those the loop might never have reached.
    pub fn checkpoint(&mut self, snapshot: Snapshot) {
        self.push(Op::Checkpoint, Type::Proof, &[], Some(snapshot));
    }
}

/// Terminators. Each ends the current block.
impl Builder {
    pub(crate) fn end(&mut self, end: Terminator) {
        debug_assert!(
            !self.is_terminated(self.current),
            "the block has already ended"
        );
        let block = &mut self.function[self.current];
        block.end = end;
        block.end_origin = self.origin;
    }

    pub fn jump(&mut self, target: Block, args: &[Value]) {
        self.end(Terminator::Jump(target, args.to_vec()));
    }

    /// Branches to one of two blocks without parameters.
    pub fn branch(&mut self, cond: Value, if_true: Block, if_false: Block, odds: Odds) {
        self.branch_with(cond, (if_true, &[]), (if_false, &[]), odds);
    }

    /// Branches to one of two blocks, with arguments for each.
    pub fn branch_with(
        &mut self,
        cond: Value,
        if_true: (Block, &[Value]),
        if_false: (Block, &[Value]),
        odds: Odds,
    ) {
        if let Some(holds) = self.as_bool(cond) {
            let (target, args) = if holds { if_true } else { if_false };
            return self.jump(target, args);
        }
        let edges = [if_true, if_false]
            .map(|(target, args)| self.function.add_edge(target, args.to_vec(), self.origin));
        self.end(Terminator::Branch(cond, edges, odds));
    }

    /// Goes to `cases[index]`, or to `default` if there is no such case. None has parameters.
    pub fn switch(&mut self, index: Value, cases: &[Block], default: Block) {
        let mut targets = Vec::new();
        let mut numbers = FxHashMap::default();
        let mut number = |block: Block| {
            *numbers.entry(block).or_insert_with(|| {
                targets.push(self.function.add_edge(block, Vec::new(), self.origin));
                targets.len() as u32 - 1
            })
        };
        number(default);
        let table = cases.iter().map(|&case| number(case)).collect();
        self.end(Terminator::Switch {
            index,
            targets,
            table,
        });
    }

    /// Returns an `I64`.
    pub fn ret(&mut self, value: Value) {
        self.end(Terminator::Return(vec![value]));
    }

    /// Also returns a second, for [`second_result`](Self::second_result).
    pub fn ret_pair(&mut self, first: Value, second: Value) {
        self.end(Terminator::Return(vec![first, second]));
    }

    /// Calls the exit handler, and returns its result.
    pub fn exit(&mut self, snapshot: Snapshot) {
        self.end(Terminator::Exit(snapshot));
    }
}
