//! The branches inside a round, as conditions and selects.

use smallvec::SmallVec;

use super::round::{Known, Walk};
use crate::ir::fold::{operand_of, with_constant};
use crate::ir::{BinaryOp, CheckedOp, Cond, FloatOp, Op, Type, UnaryOp, Value};

/// One way through a round so far.
#[derive(Clone)]
pub(super) struct Path {
    /// What holds on it, each with the share that the path had before.
    turns: SmallVec<[(Value, u64); 4]>,
    /// Each branch halves this. So paths are all there are once their shares add up again.
    share: u64,
    /// The arguments for the block that it has reached.
    pub args: Vec<Known>,
    /// What it has stored in each of the round's places.
    pub stored: Vec<Option<Value>>,
}

impl Path {
    pub fn whole() -> Self {
        Self {
            turns: SmallVec::new(),
            share: 1 << 63,
            args: Vec::new(),
            stored: Vec::new(),
        }
    }

    pub fn is_whole(&self) -> bool {
        self.turns.is_empty()
    }

    /// The side of a branch on which `holds` does, unless branches are nested too deeply.
    pub fn side(&self, holds: Value) -> Option<Self> {
        let mut side = self.clone();
        side.turns.push((holds, self.share));
        side.share /= 2;
        self.share.is_multiple_of(2).then_some(side)
    }

    fn common_turns(&self, other: &Self) -> usize {
        let pairs = self.turns.iter().zip(&other.turns);
        let same = pairs.take_while(|(a, b)| a == b).count();
        same.min(self.turns.len().min(other.turns.len()) - 1)
    }
}

impl Walk<'_> {
    /// Whether a round takes the path, given that it has taken its first `skipped` turns.
    pub(super) fn condition(&mut self, path: &Path, skipped: usize) -> Value {
        let always = self.f.bool(true);
        path.turns[skipped..].iter().fold(always, |all, turn| {
            self.node(Op::Binary(BinaryOp::And), Type::Bool, &[all, turn.0])
        })
    }

    /// Joins paths, those that parted last first.
    pub(super) fn merge(&mut self, mut paths: Vec<Path>) -> Option<Path> {
        while paths.len() > 1 {
            let pairs = (0..paths.len()).flat_map(|second| (0..second).map(move |it| (it, second)));
            let (first, second) = pairs.max_by_key(|&(a, b)| paths[a].common_turns(&paths[b]))?;
            let (one, other) = (paths.swap_remove(second), paths.swap_remove(first));
            paths.push(match one.turns.len() < other.turns.len() {
                true => self.join(one, other),
                false => self.join(other, one),
            });
        }
        paths.pop()
    }

    fn join(&mut self, mut one: Path, mut other: Path) -> Path {
        let common = one.common_turns(&other);
        let (is_one, whole) = (self.condition(&one, common), one.turns[common].1);
        for (own, others) in one.args.iter_mut().zip(&other.args) {
            own.node = self.select(is_one, own.node, others.node);
            own.needs |= others.needs;
        }
        for stored in [&mut one.stored, &mut other.stored] {
            stored.resize(self.round.places.len(), None);
        }
        for (place, (own, &others)) in one.stored.iter_mut().zip(&other.stored).enumerate() {
            if *own != others {
                let old = self.round.places[place].old;
                *own = Some(self.select(is_one, own.unwrap_or(old), others.unwrap_or(old)));
            }
        }
        one.share += other.share;
        one.turns.truncate(common);
        if one.share != whole {
            let is_other = self.condition(&other, common);
            let either = self.node(Op::Binary(BinaryOp::Or), Type::Bool, &[is_one, is_other]);
            one.turns.push((either, whole));
        }
        one
    }

    /// A choice, in the form in which a minimum, a maximum or a sum can be recognised.
    pub(super) fn select(&mut self, cond: Value, yes: Value, no: Value) -> Value {
        let ty = self.f[yes].ty;
        if let Some(inner) = operand_of(self.f, UnaryOp::Not, cond) {
            return self.select(inner, no, yes);
        }
        if let Op::Compare(test @ (Cond::Lt | Cond::Le | Cond::Gt | Cond::Ge)) = self.f[cond].op
            && [(yes, no), (no, yes)].contains(&self.f.pair(cond))
        {
            let is_least = matches!(test, Cond::Lt | Cond::Le) == (self.f[cond].args[0] == yes);
            let op = if is_least {
                BinaryOp::Min
            } else {
                BinaryOp::Max
            };
            return self.node(Op::Binary(op), ty, &[yes, no]);
        }
        if let Some(op) = self.clamp(cond, yes, no) {
            return self.node(Op::Binary(op), ty, &[no, yes]);
        }
        for (changed, kept) in [(yes, no), (no, yes)] {
            if let Some((op, term, nothing)) = self.change(changed, kept) {
                let nothing = self.f.constant(ty, nothing);
                let [a, b] = if changed == yes {
                    [term, nothing]
                } else {
                    [nothing, term]
                };
                let term = self.node(Op::Select, ty, &[cond, a, b]);
                return self.node(op, ty, &[kept, term]);
            }
        }
        self.node(Op::Select, ty, &[cond, yes, no])
    }

    /// For `if x < low { low } else { min(x, high) }` and its mirror image, the outer operation.
    fn clamp(&self, cond: Value, limit: Value, inner: Value) -> Option<BinaryOp> {
        let (test, op, other) = match self.f[cond].op {
            test @ Op::Compare(Cond::Lt | Cond::Le) => (test, BinaryOp::Max, BinaryOp::Min),
            test @ Op::Compare(Cond::Gt | Cond::Ge) => (test, BinaryOp::Min, BinaryOp::Max),
            _ => return None,
        };
        let (x, near) = with_constant(self.f, test, cond)?;
        let (own, far) = with_constant(self.f, Op::Binary(other), inner)?;
        (own == x && self.f.bits(limit) == Some(near) && op.apply(near, far) == far).then_some(op)
    }

    /// If `changed` is `kept` plus or minus a term: the operation, the term, and the bits of the
    /// term that would change nothing. A checked operation is still checked where it stands.
    fn change(&self, changed: Value, kept: Value) -> Option<(Op, Value, i64)> {
        let (op, commutes, nothing) = match self.f[changed].op {
            Op::Checked(op @ (CheckedOp::Add | CheckedOp::Sub)) => {
                (Op::Binary(op.wrapping()), op == CheckedOp::Add, 0)
            }
            op @ Op::Binary(BinaryOp::Add) => (op, true, 0),
            op @ Op::Float(FloatOp::Add) => (op, true, (-0.0f64).to_bits() as i64),
            op @ (Op::Binary(BinaryOp::Sub) | Op::Float(FloatOp::Sub)) => (op, false, 0),
            _ => return None,
        };
        match self.f.pair(changed) {
            (a, term) if a == kept => Some((op, term, nothing)),
            (term, b) if b == kept && commutes => Some((op, term, nothing)),
            _ => None,
        }
    }
}
