//! Instruction selection: fuses comparisons, loads and address arithmetic into their users.
//!
//! It works backwards, so that an instruction whose every use has absorbed it is never emitted.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::mir::{Kind, MachineInst, Mem, Program, Test};
use super::target::Target;
use crate::ir::fold::{operand_of, with_constant};
use crate::ir::{
    Access, BinaryOp, Block, CallInfo, Cfg, Cond, Function, Inst, LoopId, NO_LOOP, Op, Snapshot,
    Terminator, Type, UnaryOp, Value, VectorOp, Width,
};

type Args = SmallVec<[Value; 4]>;

struct Lowering<'a, T> {
    target: &'a T,
    f: &'a mut Function,
    cfg: &'a Cfg,
    /// The instructions so far, last first.
    insts: Vec<MachineInst>,
    use_counts: Vec<u32>,
    needed: Vec<bool>,
    /// Two instructions share an epoch if they are in one block with no store or call between.
    epochs: Vec<u32>,
    /// The constants that each loop wants in registers.
    loop_constants: Vec<Vec<Value>>,
    hoisted: FxHashMap<(LoopId, Value), Value>,
    /// The constants that live in registers.
    materialised: Vec<Value>,
    block: Block,
    epoch: u32,
    origin: u32,
}

pub(super) fn lower<T: Target>(target: &T, f: &mut Function, cfg: &Cfg) -> Program {
    let count = f.insts.len();
    let mut lowering = Lowering {
        target,
        f,
        cfg,
        insts: Vec::with_capacity(count),
        use_counts: vec![0; count],
        needed: vec![false; count],
        epochs: vec![0; count],
        loop_constants: vec![Vec::new(); cfg.loops.len()],
        hoisted: FxHashMap::default(),
        materialised: Vec::new(),
        block: Block::ENTRY,
        epoch: 0,
        origin: 0,
    };
    let end_epochs = lowering.survey();
    let mut blocks = vec![0..0; lowering.f.blocks.len()];
    for (&block, epoch) in cfg.order.iter().zip(end_epochs).rev() {
        let start = lowering.insts.len();
        (lowering.block, lowering.epoch) = (block, epoch);
        lowering.lower_block();
        blocks[block.index()] = start..lowering.insts.len();
    }
    let Lowering {
        mut insts,
        materialised,
        ..
    } = lowering;
    insts.reverse();
    for range in &mut blocks {
        *range = insts.len() - range.end..insts.len() - range.start;
    }
    let mut is_immediate: Vec<bool> = f
        .insts
        .iter()
        .map(|inst| matches!(inst.op, Op::Const(_)))
        .collect();
    for value in materialised {
        is_immediate[value.index()] = false;
    }
    Program {
        insts,
        blocks,
        is_immediate,
    }
}

impl<T: Target> Lowering<'_, T> {
    /// Counts uses and numbers epochs. Returns the epoch of each block's terminator.
    fn survey(&mut self) -> Vec<u32> {
        let f = &*self.f;
        let mut seen = vec![false; f.snapshots.len()];
        let mut count = |args: &[Value], snapshot: Option<Snapshot>| {
            let snapshot =
                snapshot.filter(|snapshot| !std::mem::replace(&mut seen[snapshot.index()], true));
            for &kept in snapshot.map_or(&[][..], |snapshot| &f[snapshot].values) {
                self.use_counts[kept.index()] += 1;
                self.needed[kept.index()] = true;
            }
            args.iter()
                .for_each(|arg| self.use_counts[arg.index()] += 1);
        };
        let mut epoch = 0;
        let end_epochs = self.cfg.order.iter().map(|&block| {
            epoch += 1;
            for &value in &f[block].insts {
                count(&f[value].args, f[value].snapshot);
                self.epochs[value.index()] = epoch;
                let op = f[value].op;
                epoch += u32::from(matches!(
                    op,
                    Op::Store(_) | Op::StoreLanes(..) | Op::Call(_)
                ));
            }
            count(f[block].end.args(), f[block].end.snapshot());
            epoch
        });
        end_epochs.collect()
    }

    fn lower_block(&mut self) {
        let block = self.block;
        self.origin = self.f[block].end_origin;
        let args = Args::from_slice(self.f[block].end.args());
        match self.f[block].end {
            Terminator::Jump(target, _) => {
                self.emit(Kind::Jump, args, None, None);
                if self.cfg.is_header(target) && !self.cfg.dominates(target, block) {
                    for value in std::mem::take(&mut self.loop_constants[self.cfg.loop_of(target)])
                    {
                        self.emit(Kind::Constant, Args::new(), Some(value), None);
                    }
                }
            }
            Terminator::Branch(cond, ..) => {
                let (test, args) = self.test(cond, true);
                self.emit(Kind::Branch(test), args, None, None);
            }
            Terminator::Switch { .. } => self.emit(Kind::Switch, args, None, None),
            Terminator::Return(_) => self.emit(Kind::Return, args, None, None),
            Terminator::Exit(snapshot) => self.emit(Kind::Exit, args, None, Some(snapshot)),
            Terminator::Open => unreachable!("a reachable block has no terminator"),
        }
        for position in (0..self.f[block].insts.len()).rev() {
            let value = self.f[block].insts[position];
            if self.needed[value.index()] || self.f[value].op.has_effect() {
                (self.origin, self.epoch) = (self.f[value].origin, self.epochs[value.index()]);
                self.lower_inst(value);
            }
        }
    }

    fn lower_inst(&mut self, value: Value) {
        let Inst {
            op,
            ty,
            mut args,
            snapshot,
            ..
        } = self.f[value].clone();
        let (kind, args) = match op {
            Op::Unary(UnaryOp::Not) if ty == Type::Bool => {
                let (test, args) = self.test(args[0], false);
                (Kind::Set(test.negated()), args)
            }
            Op::Unary(UnaryOp::BoolToInt)
                if self.is_private(args[0]) && self.is_comparison(args[0]) =>
            {
                let (test, args) = self.test(args[0], false);
                (Kind::Set(test), args)
            }
            Op::Unary(op) => (Kind::Unary(op), args),
            Op::Binary(BinaryOp::Add) => self.add(args[0], args[1]),
            Op::Binary(op) => self.narrow(value).unwrap_or((Kind::Binary(op), args)),
            Op::Checked(op) => (Kind::Checked(op), args),
            Op::Div(kind) | Op::Rem(kind) => {
                args.truncate(2);
                (
                    Kind::Divide {
                        kind,
                        remainder: op == Op::Rem(kind),
                    },
                    args,
                )
            }
            Op::Float(op) => (Kind::Float(op), args),
            Op::Compare(_)
            | Op::FloatCompare(_)
            | Op::Overflows(_)
            | Op::Vector(VectorOp::Any(..), _) => {
                let (test, args) = self.comparison(value, false);
                (Kind::Set(test), args)
            }
            Op::Select => {
                let (test, mut operands) = self.test(args[0], false);
                operands.extend_from_slice(&args[1..]);
                (Kind::Select(test), operands)
            }
            Op::Load(access) => {
                let (mem, operands) = self.address(access, &args);
                (Kind::Load(mem), operands)
            }
            Op::Store(access) => {
                let (mem, mut operands) = self.address(access, &args);
                operands.push(args[2]);
                (Kind::Store(mem), operands)
            }
            Op::Vector(op, lane) => (Kind::Vector(op, lane), args),
            Op::LoadLanes(access, lane) => {
                let (mem, operands) = self.address(access, &args);
                (Kind::LoadLanes(mem, lane), operands)
            }
            Op::StoreLanes(access, lane) => {
                let (mem, mut operands) = self.address(access, &args);
                operands.push(args[2]);
                (Kind::StoreLanes(mem, lane), operands)
            }
            Op::Guard => return self.guard(args[0], snapshot),
            Op::GuardEither => self.either(args[0], args[1], true),
            Op::Poll(offset) => {
                let flag = Mem {
                    width: Width::U8,
                    scale: 0,
                    offset,
                };
                (
                    Kind::Guard(Test::Memory(Cond::Eq, flag)),
                    smallvec![args[0], Value::ZERO, Value::ZERO],
                )
            }
            Op::SecondResult => (Kind::SecondResult, args),
            Op::StackPointer => (Kind::StackPointer, args),
            Op::Call(call) => (
                Kind::Call(CallInfo {
                    cold: call.cold || self.cfg.is_cold(self.block),
                    ..call
                }),
                args,
            ),
            Op::Const(_)
            | Op::Param
            | Op::Anchor
            | Op::Both
            | Op::Pin
            | Op::Checkpoint
            | Op::Assume => {
                unreachable!("{op:?} makes no code")
            }
        };
        self.emit(kind, args, (ty != Type::Proof).then_some(value), snapshot);
    }

    /// Whether `value` is computed in this block for the sake of one use.
    fn is_private(&self, value: Value) -> bool {
        self.use_counts.get(value.index()) == Some(&1) && self.f[value].block == self.block
    }

    fn is_comparison(&self, value: Value) -> bool {
        matches!(
            self.f[value].op,
            Op::Compare(_)
                | Op::FloatCompare(_)
                | Op::Overflows(_)
                | Op::Vector(VectorOp::Any(..), _)
        )
    }

    /// Splits a guard on `a & b` in two, and one on `a | b` into a test and a fallback.
    fn guard(&mut self, cond: Value, snapshot: Option<Snapshot>) {
        let mut work: SmallVec<[(Value, bool); 4]> = smallvec![(cond, true)];
        while let Some((cond, expected)) = work.pop() {
            let op = if self.is_private(cond) {
                self.f[cond].op
            } else {
                Op::Param
            };
            let (kind, args) = match (op, expected) {
                (Op::Unary(UnaryOp::Not), _) => {
                    work.push((self.f[cond].args[0], !expected));
                    continue;
                }
                (Op::Binary(BinaryOp::And), true) | (Op::Binary(BinaryOp::Or), false) => {
                    work.extend(self.f[cond].args.iter().map(|&part| (part, expected)));
                    continue;
                }
                (Op::Binary(BinaryOp::And | BinaryOp::Or), _) => {
                    let (a, b) = self.f.pair(cond);
                    self.either(a, b, expected)
                }
                _ => {
                    let (test, args) = self.test(cond, true);
                    (
                        Kind::Guard(if expected { test } else { test.negated() }),
                        args,
                    )
                }
            };
            self.emit(kind, args, None, snapshot);
        }
    }

    fn either(&mut self, a: Value, b: Value, expected: bool) -> (Kind, Args) {
        let ((first, mut args), (second, more)) = (self.test(a, false), self.test(b, false));
        args.extend(more);
        let [first, second] =
            [first, second].map(|test| if expected { test } else { test.negated() });
        (Kind::GuardEither(first, second), args)
    }

    /// The test of a bool. A comparison is repeated at each use, unless it is outside this loop.
    fn test(&mut self, mut cond: Value, may_load: bool) -> (Test, Args) {
        let (mut negate, mut private) = (false, self.is_private(cond));
        while let Some(inner) = operand_of(self.f, UnaryOp::Not, cond) {
            (cond, negate) = (inner, !negate);
            private &= self.is_private(cond);
        }
        let is_near = self.cfg.loop_of(self.f[cond].block) == self.cfg.loop_of(self.block);
        let (test, args) = if is_near && self.is_comparison(cond) {
            self.comparison(cond, may_load && private)
        } else {
            (Test::Compare(Cond::Ne), smallvec![cond, Value::ZERO])
        };
        (if negate { test.negated() } else { test }, args)
    }

    fn comparison(&mut self, value: Value, may_load: bool) -> (Test, Args) {
        let (a, b) = self.f.pair(value);
        let cond = match self.f[value].op {
            Op::FloatCompare(cond) => return (Test::Float(cond, true), smallvec![a, b]),
            Op::Overflows(op) => return (Test::Overflow(op, true), smallvec![a, b]),
            Op::Vector(VectorOp::Any(test, result), lane) => {
                return (
                    Test::Lanes {
                        test,
                        lane,
                        result,
                        expected: true,
                    },
                    smallvec![a, b],
                );
            }
            Op::Compare(cond) => cond,
            op => unreachable!("{op:?} is not a comparison"),
        };
        let is_masked = self.f[a].op == Op::Binary(BinaryOp::And)
            && (self.use_counts[a.index()] == 1 || self.f.bits(self.f[a].args[1]).is_some());
        if matches!(cond, Cond::Eq | Cond::Ne)
            && b == Value::ZERO
            && is_masked
            && self.cfg.loop_of(self.f[a].block) == self.cfg.loop_of(self.block)
        {
            return (Test::Bits(cond), self.f[a].args.clone());
        }
        let in_memory = may_load.then(|| {
            self.memory_test(cond, a, b)
                .or_else(|| self.memory_test(cond.swapped(), b, a))
        });
        in_memory
            .flatten()
            .unwrap_or_else(|| (Test::Compare(cond), smallvec![a, b]))
    }

    fn memory_test(&mut self, cond: Cond, load: Value, other: Value) -> Option<(Test, Args)> {
        let Op::Load(access) = self.f[load].op else {
            return None;
        };
        if access.volatile || !self.is_private(load) || self.epochs[load.index()] != self.epoch {
            return None;
        }
        let cond = match access.width {
            Width::I64 => cond,
            Width::I16 | Width::I32 => return None,
            // Neither side is negative, so a narrow unsigned comparison gives the same answer.
            _ if self
                .f
                .bits(other)
                .is_some_and(|bits| (0..128).contains(&bits)) =>
            {
                match cond {
                    Cond::Lt => Cond::ULt,
                    Cond::Le => Cond::ULe,
                    Cond::Gt => Cond::UGt,
                    Cond::Ge => Cond::UGe,
                    other => other,
                }
            }
            _ => return None,
        };
        let (mem, mut args) = self.address(access, &self.f[load].args);
        args.push(other);
        Some((Test::Memory(cond, mem), args))
    }

    fn address(&self, access: Access, args: &[Value]) -> (Mem, Args) {
        let Access {
            width,
            mut scale,
            mut offset,
            ..
        } = access;
        let (mut base, mut index) = (args[0], args[1]);
        let moved = |offset: i32, count: i64, scale: u8| {
            i32::try_from(
                count
                    .checked_mul(scale.into())?
                    .checked_add(offset.into())?,
            )
            .ok()
        };
        let sum = |value| {
            with_constant(self.f, Op::Binary(BinaryOp::Add), value)
                .filter(|_| self.is_private(value))
        };
        if let Some(total) = self
            .f
            .bits(index)
            .and_then(|count| moved(offset, count, scale))
        {
            (index, scale, offset) = (Value::ZERO, 0, total);
        } else if let Some((rest, count)) = sum(index)
            && let Some(total) = moved(offset, count, scale)
        {
            (index, offset) = (rest, total);
        }
        if let Some((rest, bytes)) = sum(base)
            && let Some(total) = moved(offset, bytes, 1)
        {
            (base, offset) = (rest, total);
        }
        (
            Mem {
                width,
                scale,
                offset,
            },
            smallvec![base, index],
        )
    }

    /// Fuses a mask of the low 32 bits into the arithmetic before it.
    fn narrow(&self, masked: Value) -> Option<(Kind, Args)> {
        let (wide, mask) = with_constant(self.f, Op::Binary(BinaryOp::And), masked)?;
        let Op::Binary(op) = self.f[wide].op else {
            return None;
        };
        let (a, b) = self.f.pair(wide);
        let has_form = match op {
            BinaryOp::Add | BinaryOp::Mul => true,
            BinaryOp::Shl => matches!(self.f.bits(b), Some(1..32)),
            _ => false,
        };
        (mask == 0xffff_ffff && has_form && self.is_private(wide))
            .then(|| (Kind::Narrow(op), smallvec![a, b]))
    }

    fn add(&self, a: Value, b: Value) -> (Kind, Args) {
        let scaled = |value: Value| {
            let (inner, shift) = with_constant(self.f, Op::Binary(BinaryOp::Shl), value)?;
            ((1..=3).contains(&shift) && self.is_private(value)).then_some((inner, shift as u8))
        };
        let fused = |a: Value, b: Value, offset: i32| {
            let (a, (b, shift)) = scaled(b)
                .map(|b| (a, b))
                .or_else(|| scaled(a).map(|a| (b, a)))?;
            Some((Kind::AddScaled { shift, offset }, smallvec![a, b]))
        };
        let fused = match self.f.bits(b) {
            Some(offset @ -4095..=4095)
                if self.f[a].op == Op::Binary(BinaryOp::Add) && self.f[a].block == self.block =>
            {
                let (x, y) = self.f.pair(a);
                self.f
                    .bits(y)
                    .is_none()
                    .then(|| fused(x, y, offset as i32))
                    .flatten()
            }
            Some(_) => None,
            None => fused(a, b, 0),
        };
        fused.unwrap_or_else(|| (Kind::Binary(BinaryOp::Add), smallvec![a, b]))
    }

    fn emit(&mut self, kind: Kind, mut args: Args, def: Option<Value>, snapshot: Option<Snapshot>) {
        let constant_right = args.get(1).is_some_and(|&arg| self.f.bits(arg).is_some());
        let (mut clobbers, mut natural_result) = self.target.fixed_registers(kind, constant_right);
        if let Kind::Call(CallInfo { cold: false, .. }) = kind {
            let machine = self.target.machine();
            clobbers = !machine.callee_saved;
            natural_result = def.map_or(0, |def| machine.result(self.f[def].ty).bit());
        }
        let takes_anything = matches!(kind, Kind::Call(_) | Kind::Jump | Kind::Return);
        let mut in_register = 0;
        let mut local_constants = Args::new();
        for (position, arg) in args.iter_mut().enumerate() {
            let role = kind.role(position);
            let wants_register = match self.f.bits(*arg) {
                None => {
                    self.needed[arg.index()] = true;
                    !takes_anything && !self.target.takes_slot(kind, role, self.f[*arg].ty)
                }
                Some(_) if takes_anything || is_absent_index(kind, position) => false,
                Some(_) if matches!(kind, Kind::Vector(VectorOp::Splat, _)) => false,
                Some(bits)
                    if self
                        .target
                        .takes_constant(kind, role, self.f[*arg].ty, bits) =>
                {
                    false
                }
                Some(_) => {
                    *arg = self.materialise(*arg, &mut local_constants);
                    true
                }
            };
            if wants_register {
                in_register |= 1 << position;
            }
        }
        let origin = self.origin;
        self.insts.push(MachineInst {
            kind,
            args,
            in_register,
            def,
            snapshot,
            clobbers,
            natural_result,
            origin,
        });
        for value in local_constants {
            self.emit(Kind::Constant, Args::new(), Some(value), None);
        }
    }

    /// A copy of a constant that lives for the whole of this loop, or else for one instruction.
    fn materialise(&mut self, constant: Value, local: &mut Args) -> Value {
        let id = if self.cfg.is_cold(self.block) {
            NO_LOOP
        } else {
            self.cfg.loop_of(self.block)
        };
        if let Some(&copy) = self.hoisted.get(&(id, constant)) {
            return copy;
        }
        let copy = self.f.add(self.f[constant].clone());
        self.materialised.push(copy);
        /// More than this many could not all have registers, and would only slow liveness down.
        const MAX_PER_LOOP: usize = 24;
        if id == NO_LOOP || self.loop_constants[id].len() == MAX_PER_LOOP {
            local.push(copy);
        } else {
            self.loop_constants[id].push(copy);
            self.hoisted.insert((id, constant), copy);
        }
        copy
    }
}

fn is_absent_index(kind: Kind, position: usize) -> bool {
    match kind {
        Kind::Load(mem)
        | Kind::Store(mem)
        | Kind::LoadLanes(mem, _)
        | Kind::StoreLanes(mem, _)
        | Kind::Guard(Test::Memory(_, mem))
        | Kind::Branch(Test::Memory(_, mem)) => position == 1 && mem.scale == 0,
        _ => false,
    }
}
