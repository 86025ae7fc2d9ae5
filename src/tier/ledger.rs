//! What has happened to each loop and function, which is kept for a while after it has died.

use std::cell::{RefCell, RefMut};
use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;

use super::{ExitReason, ExitStats, FunctionStats, LoopStats, Stats};
use crate::runtime::{Routine, Vm};
use crate::syntax::Pos;
use crate::tree::LoopId;

/// How many dead loops and functions are remembered.
const MOST_REMEMBERED: usize = 1024;

#[derive(Default)]
pub struct Tally {
    pub compiles: u64,
    pub entries: u64,
    /// By line and reason.
    pub exits: BTreeMap<(u32, ExitReason), u64>,
}

impl Tally {
    fn exits(&self) -> Vec<ExitStats> {
        let stats = |(&(line, reason), &count)| ExitStats {
            reason,
            line,
            count,
        };
        self.exits.iter().map(stats).collect()
    }
}

/// The tallies of one routine: of each loop, and of the function outside its loops. Code that has
/// inlined the routine adds to them, and may do so after the routine has died.
#[derive(Clone, Default)]
pub struct Ledger(Rc<RefCell<BTreeMap<Option<LoopId>, Tally>>>);

impl Ledger {
    pub fn tally(routine: &Routine, region: Option<LoopId>) -> RefMut<'_, Tally> {
        let tallies = routine.ledger.get_or_init(Ledger::default).0.borrow_mut();
        RefMut::map(tallies, |tallies| tallies.entry(region).or_default())
    }
}

/// A loop or function, without what its ledger holds.
#[derive(Clone)]
struct Entry {
    /// Its file's serial, and its position.
    order: (u64, Pos),
    ledger: Option<Ledger>,
    subject: Subject,
}

#[derive(Clone)]
enum Subject {
    Loop(LoopId, LoopStats),
    Function(FunctionStats),
}

/// The routine's written loops, and the routine itself if it has been compiled.
fn entries(routine: &Routine) -> impl Iterator<Item = Entry> {
    let (function, source) = (&routine.function, &routine.source);
    let ledger = routine.ledger.get::<Ledger>();
    let entry = move |pos, subject| Entry {
        order: (source.serial, pos),
        ledger: ledger.cloned(),
        subject,
    };
    let loops = (0..).map(LoopId).zip(&function.loops);
    let loops = loops
        .filter(|(_, it)| !it.is_expansion)
        .map(move |(id, it)| {
            let place = source.locate(it.pos);
            let stats = LoopStats {
                file: place.file.to_owned(),
                line: place.line,
                column: place.column,
                interpreted_iterations: routine.loops[id.index()].count.get(),
                ..LoopStats::default()
            };
            entry(it.pos, Subject::Loop(id, stats))
        });
    loops.chain(ledger.map(|_| {
        let stats = FunctionStats {
            name: function.title.to_string(),
            file: source.file.name.clone(),
            line: source.locate(function.span.start).line,
            interpreted_calls: routine.calls.count.get(),
            ..FunctionStats::default()
        };
        entry(function.span.start, Subject::Function(stats))
    }))
}

/// The loops and functions that have died most recently.
#[derive(Default)]
pub struct History(RefCell<VecDeque<Entry>>);

impl History {
    pub fn add(&self, routine: &Routine) {
        let mut past = self.0.borrow_mut();
        for entry in entries(routine).take(MOST_REMEMBERED) {
            if past.len() == MOST_REMEMBERED {
                past.pop_front();
            }
            past.push_back(entry);
        }
    }

    /// Lists those, and all that live.
    pub fn fill_in(&self, vm: &Vm, stats: &mut Stats) {
        let mut all = Vec::from(self.0.borrow().clone());
        all.extend(vm.routines().flat_map(|routine| entries(routine)));
        all.sort_by_key(|entry| entry.order);
        for entry in all {
            let tallies = entry.ledger.as_ref().map(|ledger| ledger.0.borrow());
            let tally = |region| tallies.as_ref()?.get(&region);
            match entry.subject {
                Subject::Loop(id, mut record) => {
                    if let Some(tally) = tally(Some(id)) {
                        (record.compiles, record.entries) = (tally.compiles, tally.entries);
                        record.exits = tally.exits();
                    }
                    stats.loops.push(record);
                }
                Subject::Function(record) => {
                    stats
                        .functions
                        .extend(tally(None).map(|tally| FunctionStats {
                            compiles: tally.compiles,
                            exits: tally.exits(),
                            ..record
                        }))
                }
            }
        }
    }
}
