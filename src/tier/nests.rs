//! A budget for deep nests of loops.
//!
//! A loop is analysed and compiled with all the loops inside it, so taking on every level of a nest
//! costs the square of its depth. The innermost few levels are free. Each loop above them is charged
//! its size, and the more a function has been charged, the hotter the next such loop must be.

use std::cell::Cell;

use crate::runtime::Routine;
use crate::tree::{Function, LoopId};

/// A loop is free if it holds no more levels than this, its own included.
const FREE_LEVELS: u32 = 6;
/// A function's allowance is its number of statements, or this if it is more.
const MIN_ALLOWANCE: usize = 1000;
/// How often the heat that is needed doubles for each allowance that has been spent.
const DOUBLINGS: usize = 6;
/// A loop that is hot enough is admitted whatever has been spent.
const MAX_DOUBLINGS: usize = 18;

pub struct NestBudget {
    /// What admitting each loop would cost, in statements: nothing once it has been admitted.
    prices: Box<[Cell<usize>]>,
    spent: Cell<usize>,
    allowance: usize,
}

impl NestBudget {
    pub fn new(function: &Function) -> NestBudget {
        let mut levels = vec![1; function.loops.len()];
        for (index, it) in function.loops.iter().enumerate().rev() {
            if let Some(parent) = it.parent {
                levels[parent.index()] = levels[parent.index()].max(levels[index] + 1);
            }
        }
        let prices = function
            .loops
            .iter()
            .zip(levels)
            .map(|(it, levels)| match levels {
                ..=FREE_LEVELS => 0,
                _ => it.end.index() - it.head.index(),
            });
        NestBudget {
            prices: prices.map(Cell::new).collect(),
            spent: Cell::new(0),
            allowance: function.statements.len().max(MIN_ALLOWANCE),
        }
    }

    /// Whether the tier may take on a loop that has reached the `usual` heat. If not, the loop will
    /// be offered again when it is hotter.
    #[inline]
    pub fn admits(&self, routine: &Routine, id: LoopId, usual: u64) -> bool {
        let price = &self.prices[id.index()];
        if price.get() == 0 {
            return true;
        }
        let mut needed =
            usual << (DOUBLINGS * self.spent.get() / self.allowance).min(MAX_DOUBLINGS);
        // A parent that is nearly as hot gets the first turn, since its code would hold this loop.
        let (heat, parent) = (
            &routine.loops[id.index()],
            routine.function.loops[id.index()].parent,
        );
        if parent.is_some_and(|it| routine.loops[it.index()].count.get() > heat.count.get() / 4 * 3)
        {
            needed *= 2;
        }
        if heat.count.get() < needed {
            heat.offer_at.set(needed);
            return false;
        }
        self.spent.set(self.spent.get() + price.take());
        true
    }
}
