//! What the body of a generator has beyond other functions: the places where it pauses, and the
//! slots that last from one run to the next.
//!
//! A `gen fn` is two functions. The one that scripts call binds the arguments and makes the
//! generator. The body is called for each item, with the same closure and with the generator as its
//! one argument. Its first statement, a [`StmtKind::Resume`], goes on from the last pause.

use std::cell::{Cell, OnceCell};

use super::{Function, Slot, Stmt, StmtId, StmtKind, Tenancy};

#[derive(Debug)]
pub struct GeneratorBody {
    /// The slots that a paused generator holds, in order. Its arguments are the first.
    pub saved: Vec<Slot>,
    /// The `Resume`, where a new generator stands, and then each `Yield`.
    pub pauses: Vec<Pause>,
}

#[derive(Debug)]
pub struct Pause {
    pub at: StmtId,
    /// How often the interpreter has gone on from here.
    pub count: Cell<u32>,
    /// What it has found in the first few saved slots.
    kinds: OnceCell<Box<[Cell<u32>]>>,
}

impl Pause {
    const MOST_PROFILED: usize = 128;

    pub fn note_resumption(&self, kinds: impl ExactSizeIterator<Item = u32>) {
        self.count.set(self.count.get().saturating_add(1));
        let none = || vec![Cell::new(0); kinds.len().min(Self::MOST_PROFILED)].into();
        for (seen, kind) in self.kinds.get_or_init(none).iter().zip(kinds) {
            seen.set(seen.get() | kind);
        }
    }

    #[cfg(feature = "jit")]
    pub fn kinds(&self, saved: usize) -> u32 {
        (self.kinds.get().and_then(|all| all.get(saved))).map_or(0, Cell::get)
    }
}

impl GeneratorBody {
    /// The slot that holds the generator while its body runs.
    pub const OWN_SLOT: Slot = Slot(1);
    pub const FIRST_ARGUMENT: u32 = 2;

    /// None unless the statements are those of a generator's body.
    pub fn of(statements: &[Stmt], tenancies: &[Tenancy]) -> Option<Box<GeneratorBody>> {
        let StmtKind::Resume { .. } = statements[0].kind else {
            return None;
        };
        let is_pause =
            |it: &Stmt| matches!(it.kind, StmtKind::Resume { .. } | StmtKind::Yield { .. });
        let pauses = (0..).zip(statements).filter(|it| is_pause(it.1));
        let pauses = pauses.map(|(index, _)| Pause {
            at: StmtId(index),
            count: Cell::new(0),
            kinds: OnceCell::new(),
        });
        let pauses: Vec<_> = pauses.collect();
        let spans_a_pause = |tenancy: &&Tenancy| {
            let first = pauses.partition_point(|pause| pause.at.0 < tenancy.from);
            let outlasts = |pause: &Pause| {
                // A `yield` that ends a loop is followed by the loop's head.
                let next = statements[pause.at.index()].next.0;
                pause.at.0 < tenancy.until || (tenancy.from..=tenancy.until).contains(&next)
            };
            tenancy.slot.0 >= Self::FIRST_ARGUMENT && pauses.get(first).is_some_and(outlasts)
        };
        let mut saved: Vec<_> = tenancies
            .iter()
            .filter(spans_a_pause)
            .map(|it| it.slot)
            .collect();
        saved.dedup();
        Some(Box::new(GeneratorBody { saved, pauses }))
    }

    /// The index of the first pause at this statement or after it.
    pub fn pause_at(&self, id: StmtId) -> usize {
        self.pauses.partition_point(|pause| pause.at < id)
    }
}

impl Function {
    /// Panics unless it is the body of a generator.
    pub fn generator_body(&self) -> &GeneratorBody {
        (self.generator.as_deref()).expect("only a generator's body pauses")
    }
}
