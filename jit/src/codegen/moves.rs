//! Turning moves that happen all at once into moves that happen one at a time.

use rustc_hash::FxHashMap;

use super::target::{Loc, Reg};

#[derive(Default)]
pub(super) struct ParallelMove {
    /// Each destination with its source. No destination appears twice.
    moves: Vec<(Loc, Loc)>,
    constants: Vec<(Loc, Loc)>,
    /// For each destination still to write: its move, and how many moves have yet to read it.
    waiting: FxHashMap<Loc, (usize, usize)>,
}

impl ParallelMove {
    pub fn add(&mut self, to: Loc, from: Loc) {
        match from {
            Loc::Imm(_) => self.constants.push((to, from)),
            _ if to != from => self.moves.push((to, from)),
            _ => {}
        }
    }

    /// Calls `copy(to, from)` in an order that reads each place before it is overwritten.
    pub fn resolve(&mut self, scratch: Reg, mut copy: impl FnMut(Loc, Loc)) {
        let Self {
            moves,
            constants,
            waiting,
        } = self;
        waiting.extend(
            moves
                .iter()
                .enumerate()
                .map(|(index, &(to, _))| (to, (index, 0))),
        );
        for (_, from) in moves.iter() {
            waiting
                .entry(*from)
                .and_modify(|(_, readers)| *readers += 1);
        }
        for &(mut to, mut from) in moves.iter() {
            // Each move may free the one that writes its source.
            while waiting.get(&to).is_some_and(|&(_, readers)| readers == 0) {
                waiting.remove(&to);
                copy(to, from);
                let Some((index, readers)) = waiting.get_mut(&from) else {
                    break;
                };
                *readers -= 1;
                (to, from) = moves[*index];
            }
        }
        // Only cycles are left.
        for &(first, _) in moves.iter() {
            if waiting.contains_key(&first) {
                copy(Loc::Reg(scratch), first);
            }
            let mut to = first;
            while let Some((index, _)) = waiting.remove(&to) {
                let from = moves[index].1;
                copy(
                    to,
                    if from == first {
                        Loc::Reg(scratch)
                    } else {
                        from
                    },
                );
                to = from;
            }
        }
        moves.clear();
        constants.drain(..).for_each(|(to, from)| copy(to, from));
    }
}
