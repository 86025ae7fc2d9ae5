//! Turning moves that happen all at once into moves that happen one at a time.

use rustc_hash::FxHashMap;

use super::target::Loc;

#[derive(Clone, Copy, Debug)]
pub(super) struct Move {
    pub to: Loc,
    pub from: Loc,
    pub is_vector: bool,
}

impl Move {
    pub fn word(to: Loc, from: Loc) -> Self {
        Self {
            to,
            from,
            is_vector: false,
        }
    }
}

#[derive(Default)]
pub(super) struct ParallelMove {
    /// No destination appears twice.
    moves: Vec<Move>,
    constants: Vec<Move>,
    /// For each destination still to write: its move, and how many moves have yet to read it.
    waiting: FxHashMap<Loc, (usize, usize)>,
}

impl ParallelMove {
    pub fn add(&mut self, new: Move) {
        match new.from {
            Loc::Imm(_) => self.constants.push(new),
            from if new.to != from => self.moves.push(new),
            _ => {}
        }
    }

    /// Calls `copy` in an order that reads each place before it is overwritten. To break a cycle it
    /// uses one of the `spares`: the first for a word, and the second for a vector.
    pub fn resolve(&mut self, spares: [Loc; 2], mut copy: impl FnMut(Move)) {
        let Self {
            moves,
            constants,
            waiting,
        } = self;
        waiting.extend(
            moves
                .iter()
                .enumerate()
                .map(|(index, it)| (it.to, (index, 0))),
        );
        for it in moves.iter() {
            waiting
                .entry(it.from)
                .and_modify(|(_, readers)| *readers += 1);
        }
        for &(mut next) in moves.iter() {
            // Each move may free the one that writes its source.
            while waiting
                .get(&next.to)
                .is_some_and(|&(_, readers)| readers == 0)
            {
                waiting.remove(&next.to);
                copy(next);
                let Some((index, readers)) = waiting.get_mut(&next.from) else {
                    break;
                };
                *readers -= 1;
                next = moves[*index];
            }
        }
        // Only cycles are left.
        for &first in moves.iter() {
            if waiting.remove(&first.to).is_none() {
                continue;
            }
            let (spare, mut to) = (spares[usize::from(first.is_vector)], first.from);
            copy(Move { to: spare, ..first });
            while let Some((index, _)) = waiting.remove(&to) {
                copy(moves[index]);
                to = moves[index].from;
            }
            copy(Move {
                from: spare,
                ..first
            });
        }
        moves.clear();
        constants.drain(..).for_each(copy);
    }
}
