//! The verifier. In reachable code:
//!
//! 1. Every block has a terminator, and nothing jumps to the entry block.
//! 2. A target of a branch or switch has no other predecessor and no parameters.
//! 3. A jump's arguments match its target's parameters in number and type.
//! 4. Control flow is reducible.
//! 5. Each value is listed once, in the block it names. Constants are in no block.
//! 6. Each definition dominates its uses, those in snapshots included.
//! 7. Operands and results have the types their operation requires.
//! 8. An instruction has a snapshot exactly when it can exit, and no snapshot holds a proof or a vector.
//! 9. A call has at most six arguments, and a call to the function itself has one per parameter.
//!    A second result directly follows such a call.
//! 10. A switch's table names only its targets.

use super::{
    BinaryOp, Block, Cfg, Function, Inst, Op, Snapshot, Terminator, Type, UnaryOp, Value, VectorOp,
};

struct Verifier<'a> {
    f: &'a Function,
    cfg: Cfg,
    defined: Vec<bool>,
}

/// Describes the first broken rule, with the function's text.
pub(crate) fn verify(f: &Function) -> Result<(), String> {
    let mut verifier = Verifier {
        f,
        cfg: Cfg::new(f),
        defined: vec![false; f.insts.len()],
    };
    for block in verifier.cfg.order.clone() {
        verifier.block(block).map_err(|problem| {
            let number = f
                .reverse_postorder()
                .iter()
                .take_while(|&&other| other != block)
                .count();
            format!("in b{number}, {problem}\n{f}")
        })?;
    }
    Ok(())
}

fn require(holds: bool, problem: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(problem.into()) }
}

impl Verifier<'_> {
    fn block(&mut self, block: Block) -> Result<(), String> {
        let f = self.f;
        for &param in &f[block].params {
            require(
                f[param].op == Op::Param,
                "an instruction is listed as a parameter",
            )?;
            self.define(block, param)?;
        }
        for (position, &value) in f[block].insts.iter().enumerate() {
            let before = position.checked_sub(1).map(|it| f[f[block].insts[it]].op);
            let follows_call = matches!(before, Some(Op::Call(call)) if call.recursive);
            require(
                f[value].op != Op::SecondResult || follows_call,
                "a second result has no call",
            )?;
            self.inst(block, &f[value])
                .and_then(|()| self.define(block, value))
                .map_err(|problem| {
                    format!("instruction {position} ({}): {problem}", f[value].op.name())
                })?;
        }
        self.terminator(block)
            .map_err(|problem| format!("the terminator: {problem}"))
    }

    fn define(&mut self, block: Block, value: Value) -> Result<(), String> {
        require(self.f[value].block == block, "a value names another block")?;
        require(
            !std::mem::replace(&mut self.defined[value.index()], true),
            "a value is listed twice",
        )
    }

    fn uses(&self, block: Block, args: &[Value], snapshot: Option<Snapshot>) -> Result<(), String> {
        let f = self.f;
        let available = |&value: &Value| {
            f.bits(value).is_some()
                || self.defined[value.index()] && self.cfg.dominates(f[value].block, block)
        };
        require(
            args.iter().all(available),
            "an operand does not dominate its use",
        )?;
        let kept = snapshot.map_or(&[][..], |snapshot| &f[snapshot].values);
        require(
            kept.iter().all(available),
            "a snapshot value does not dominate its use",
        )?;
        require(
            kept.iter()
                .all(|&value| !matches!(f[value].ty, Type::Proof | Type::Vector)),
            "a snapshot holds a proof or a vector",
        )
    }

    fn inst(&self, block: Block, inst: &Inst) -> Result<(), String> {
        require(
            inst.snapshot.is_some() == inst.op.takes_snapshot(),
            "a snapshot is missing or spare",
        )?;
        self.uses(block, &inst.args, inst.snapshot)?;
        let types: Vec<Type> = inst.args.iter().map(|&arg| self.f[arg].ty).collect();
        if self.is_well_typed(inst.op, &types, inst.ty) {
            return Ok(());
        }
        Err(format!("it cannot take {types:?} and give {:?}", inst.ty))
    }

    fn is_well_typed(&self, op: Op, args: &[Type], result: Type) -> bool {
        use Type::{Bool, F64, I64, Proof, Vector};
        use UnaryOp::*;
        let is = |expected: &[Type], gives: Type| args == expected && result == gives;
        match op {
            Op::Const(_) | Op::Param => false,
            Op::Unary(Not) => is(&[I64], I64) || is(&[Bool], Bool),
            Op::Unary(Neg | Popcnt | Clz | Ctz) => is(&[I64], I64),
            Op::Unary(BoolToInt) => is(&[Bool], I64),
            Op::Unary(FloatNeg | FloatAbs | Sqrt | Floor | Ceil | Trunc | ToSingle) => {
                is(&[F64], F64)
            }
            Op::Unary(IntToFloat | BitsToFloat) => is(&[I64], F64),
            Op::Unary(FloatToInt | FloatToBits) => is(&[F64], I64),
            Op::Binary(BinaryOp::And | BinaryOp::Or | BinaryOp::Xor) => {
                is(&[I64, I64], I64) || is(&[Bool, Bool], Bool)
            }
            Op::Binary(_) | Op::Checked(_) => is(&[I64, I64], I64),
            Op::Overflows(_) | Op::Compare(_) => is(&[I64, I64], Bool),
            Op::Div(_) | Op::Rem(_) => is(&[I64, I64, Proof], I64),
            Op::Float(_) => is(&[F64, F64], F64),
            Op::FloatCompare(_) => is(&[F64, F64], Bool),
            Op::Select => !matches!(result, Proof | Vector) && is(&[Bool, result, result], result),
            Op::Load(access) => is(&[I64, I64, Proof], access.width.ty()),
            Op::Store(access) => {
                let ty = access.width.ty();
                is(&[I64, I64, ty], Proof) || is(&[I64, I64, ty, Proof], Proof)
            }
            Op::LoadLanes(..) => is(&[I64, I64], Vector),
            Op::StoreLanes(..) => is(&[I64, I64, Vector], Proof),
            Op::Vector(op, _) => match op {
                VectorOp::Splat => is(&[I64], Vector) || is(&[F64], Vector),
                VectorOp::SplatSingle => is(&[F64], Vector),
                VectorOp::First => is(&[Vector], I64) || is(&[Vector], F64),
                VectorOp::Shift(..)
                | VectorOp::Unary(_)
                | VectorOp::Abs
                | VectorOp::SumOfBytes
                | VectorOp::Down(_)
                | VectorOp::Reverse => is(&[Vector], Vector),
                VectorOp::OrOfThree | VectorOp::ShuffleHalves => is(&[Vector; 3], Vector),
                VectorOp::Select(_) => is(&[Vector; 4], Vector),
                VectorOp::Any(..) => is(&[Vector; 2], Bool),
                VectorOp::End => is(&[], Proof),
                _ => is(&[Vector; 2], Vector),
            },
            Op::Guard | Op::Assume => is(&[Bool], Proof),
            Op::GuardEither => is(&[Bool, Bool], Proof),
            Op::Anchor | Op::Checkpoint => is(&[], Proof),
            Op::Both => is(&[Proof, Proof], Proof),
            Op::Pin => is(&[result, Proof], result),
            Op::Poll(_) => is(&[I64], Proof),
            Op::StackPointer | Op::SecondResult => is(&[], I64),
            Op::Call(call) if call.recursive => {
                is(&vec![I64; self.f[Block::ENTRY].params.len()], I64)
            }
            Op::Call(_) => {
                args.first() == Some(&I64)
                    && args.len() <= 7
                    && args.iter().all(|ty| matches!(ty, I64 | F64))
                    && result != Bool
            }
        }
    }

    fn terminator(&self, block: Block) -> Result<(), String> {
        let (f, cfg) = (self.f, &self.cfg);
        let end = &f[block].end;
        self.uses(block, end.args(), end.snapshot())?;
        for &next in end.successors() {
            require(next != Block::ENTRY, "it leads to the entry block")?;
            let forward = cfg.number(next) > cfg.number(block);
            require(
                forward || cfg.dominates(next, block),
                "control flow is irreducible",
            )?;
            let private = cfg.preds(next).len() == 1 && f[next].params.is_empty();
            require(
                private || matches!(end, Terminator::Jump(..)),
                "a target is shared",
            )?;
        }
        let ty = |value: &Value| f[*value].ty;
        match end {
            Terminator::Open => Err("it is missing".into()),
            Terminator::Jump(target, args) => require(
                args.iter().map(ty).eq(f[*target].params.iter().map(ty)),
                "its arguments do not match the parameters",
            ),
            Terminator::Branch(cond, ..) => require(ty(cond) == Type::Bool, "it needs a bool"),
            Terminator::Switch {
                index,
                targets,
                table,
            } => {
                require(ty(index) == Type::I64, "it needs an integer")?;
                require(
                    table.iter().all(|&case| (case as usize) < targets.len()),
                    "a case has no target",
                )
            }
            Terminator::Return(results) => require(
                results.iter().all(|it| ty(it) == Type::I64),
                "it needs integers",
            ),
            Terminator::Exit(_) => Ok(()),
        }
    }
}
