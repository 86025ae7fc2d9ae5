//! A plain interpreter of the IR, which compiled code is compared with.

use super::harness::Ending;
use crate::ir::{Block, Function, Op, Snapshot, Terminator, Type, UnaryOp, Value, Width};

/// What the interpreter needs from its surroundings.
pub trait World {
    fn read(&self, address: i64, bytes: usize) -> i64;
    fn write(&mut self, address: i64, bytes: usize, value: i64);
    /// The first argument is the callee's address.
    fn call(&mut self, args: &[i64]) -> i64;
    /// Compiled code may take this exit here, in place of carrying on.
    fn checkpoint(&mut self, exit: Ending);
    /// A poll has found its flag set. Optimised code may carry on, as the interpreter does.
    fn poll(&mut self, exit: Ending) {
        self.checkpoint(exit);
    }
}

pub fn evaluate(f: &Function, args: &[i64], world: &mut impl World) -> Ending {
    let mut values: Vec<i64> = (0..f.insts.len() as u32)
        .map(|id| f.bits(Value(id)).unwrap_or(0))
        .collect();
    let read =
        |values: &[i64], ids: &[Value]| ids.iter().map(|id| values[id.index()]).collect::<Vec<_>>();
    let exit = |values: &[i64], snapshot: Snapshot| {
        Ending::Exited(f[snapshot].exit_id, read(values, &f[snapshot].values))
    };
    let (mut block, mut incoming) = (Block::ENTRY, args.to_vec());
    loop {
        for (param, &arg) in f[block].params.iter().zip(&incoming) {
            values[param.index()] = arg;
        }
        for &value in &f[block].insts {
            let inst = &f[value];
            let exit = || exit(&values, inst.snapshot.unwrap());
            if inst.op == Op::Checkpoint {
                world.checkpoint(exit());
            }
            match execute(inst.op, inst.ty, &read(&values, &inst.args), world) {
                Some(result) => values[value.index()] = result,
                None if matches!(inst.op, Op::Poll(_)) => world.poll(exit()),
                None => return exit(),
            }
        }
        incoming = read(&values, f[block].end.args());
        block = match &f[block].end {
            Terminator::Jump(target, _) => *target,
            Terminator::Branch(_, targets, _) => targets[usize::from(incoming[0] == 0)],
            Terminator::Switch { targets, table, .. } => {
                targets[table
                    .get(incoming[0] as usize)
                    .map_or(0, |&case| case as usize)]
            }
            Terminator::Return(_) => return Ending::Returned(incoming[0]),
            Terminator::Exit(snapshot) => return exit(&values, *snapshot),
            Terminator::Open => unreachable!(),
        };
    }
}

/// Returns `None` if the instruction exits.
fn execute(op: Op, ty: Type, args: &[i64], world: &mut impl World) -> Option<i64> {
    let float = |position: usize| f64::from_bits(args[position] as u64);
    Some(match op {
        Op::Unary(UnaryOp::Not) if ty == Type::Bool => 1 - args[0],
        Op::Unary(op) => op.apply(args[0]),
        Op::Binary(op) => op.apply(args[0], args[1]),
        Op::Checked(op) => op.apply(args[0], args[1])?,
        Op::Overflows(op) => op.apply(args[0], args[1]).is_none().into(),
        Op::Div(_) => args[0] / args[1],
        Op::Rem(_) => args[0].wrapping_rem(args[1]),
        Op::Compare(cond) => cond.holds(args[0], args[1]).into(),
        Op::Float(op) => op.apply(float(0), float(1)).to_bits() as i64,
        Op::FloatCompare(cond) => cond.holds(float(0), float(1)).into(),
        Op::Select => args[if args[0] == 1 { 1 } else { 2 }],
        Op::Load(access) | Op::Store(access) => {
            let address = args[0] + args[1] * i64::from(access.scale) + i64::from(access.offset);
            let bytes = access.width.bytes() as usize;
            if op == Op::Store(access) {
                let bits = match access.width {
                    Width::F32 => (float(2) as f32).to_bits().into(),
                    _ => args[2],
                };
                world.write(address, bytes, bits);
            }
            let bits = world.read(address, bytes);
            match access.width {
                Width::I16 => (bits as i16).into(),
                Width::I32 => (bits as i32).into(),
                Width::F32 => f64::from(f32::from_bits(bits as u32)).to_bits() as i64,
                _ => bits,
            }
        }
        Op::Guard | Op::GuardEither => args.contains(&1).then_some(0)?,
        Op::Poll(offset) => (world.read(args[0] + i64::from(offset), 1) == 0).then_some(0)?,
        Op::Pin => args[0],
        Op::Call(_) => world.call(args),
        Op::Anchor | Op::Both | Op::Checkpoint => 0,
        _ => unreachable!("{op:?} is not generated"),
    })
}
