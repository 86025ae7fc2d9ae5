//! Gathers [`Stats`] from the units and the interpreter's counters.

use std::collections::BTreeMap;

use super::driver::Driver;
use super::exits::Exit;
use super::unit::{Gates, Unit};
use super::{ExitReason, ExitStats, FunctionStats, Stats};
use crate::runtime::Vm;
use crate::syntax::Pos;
use crate::tree::{FunctionId, LoopId};

/// A loop, or a function outside its loops.
pub type Owner = (FunctionId, Option<LoopId>);

#[derive(Default)]
pub struct Tally {
    pub compiles: u64,
    pub entries: u64,
    exits: BTreeMap<(u32, ExitReason), u64>,
}

impl Tally {
    pub fn exits(&self) -> Vec<ExitStats> {
        let stats = |(&(line, reason), &count)| ExitStats {
            reason,
            line,
            count,
        };
        self.exits.iter().map(stats).collect()
    }
}

impl Exit {
    pub fn pos(&self) -> Pos {
        self.innermost().statement().pos
    }

    /// The innermost written loop around the exit, in any of its frames.
    pub fn owner(&self) -> Owner {
        let enclosing = self.frames.iter().rev().find_map(|frame| {
            let mut loops = frame.routine.function.loops.iter();
            let index = loops
                .rposition(|it| !it.is_expansion && (it.head..it.end).contains(&frame.stmt))?;
            Some((frame.routine.id, Some(LoopId(index as u32))))
        });
        enclosing.unwrap_or((self.frames[0].routine.id, None))
    }
}

impl Unit {
    /// How often the interpreter has entered it.
    pub fn entry_count(&self, vm: &Vm) -> u64 {
        let routine = vm.routine(self.function);
        let current = Gates::gate(vm, routine, self.region).unit.borrow();
        match (self.region, &*current) {
            (None, Some(current)) if std::ptr::eq(&**current, self) => routine.compiled_calls.get(),
            _ => self.entries.get(),
        }
    }

    /// Every loop and function whose code it holds.
    pub fn owners(&self) -> Vec<Owner> {
        let loops = self
            .manifest
            .loops
            .iter()
            .map(|&(function, id)| (function, Some(id)));
        let inlined = self
            .manifest
            .inlined
            .iter()
            .map(|&function| (function, None));
        let mut owners: Vec<_> = loops
            .chain(inlined)
            .chain([(self.function, self.region)])
            .collect();
        owners.sort_unstable();
        owners.dedup();
        owners
    }
}

impl Driver {
    pub fn tallies(&self, vm: &Vm) -> BTreeMap<Owner, Tally> {
        let mut tallies = BTreeMap::<Owner, Tally>::new();
        for unit in self.units.borrow().iter() {
            for owner in unit.owners() {
                let tally = tallies.entry(owner).or_default();
                tally.compiles += 1;
                tally.entries += unit.entry_count(vm);
            }
            for exit in &unit.manifest.exits {
                if let (Some(reason), count @ 1..) = (exit.reason, exit.count.get()) {
                    let line = vm.sources().locate(exit.pos()).line;
                    let exits = &mut tallies.entry(exit.owner()).or_default().exits;
                    *exits.entry((line, reason)).or_default() += count;
                }
            }
        }
        tallies
    }

    /// Adds what the compiler knows to `stats`, whose loops are `loops`.
    pub fn fill_in(
        &self,
        vm: &Vm,
        stats: &mut Stats,
        loops: impl Iterator<Item = (FunctionId, LoopId)>,
    ) {
        let tallies = self.tallies(vm);
        for (record, (function, id)) in stats.loops.iter_mut().zip(loops) {
            if let Some(tally) = tallies.get(&(function, Some(id))) {
                (record.compiles, record.entries) = (tally.compiles, tally.entries);
                record.exits = tally.exits();
            }
        }
        let mut functions: Vec<_> = tallies
            .iter()
            .filter(|(owner, _)| owner.1.is_none())
            .collect();
        functions.sort_by_key(|((id, _), _)| vm.routine(*id).function.span.start);
        for ((id, _), tally) in functions {
            let routine = vm.routine(*id);
            let place = vm.sources().locate(routine.function.span.start);
            stats.functions.push(FunctionStats {
                name: vm.function_name(&routine.function),
                file: place.file.to_owned(),
                line: place.line,
                compiles: tally.compiles,
                interpreted_calls: routine.calls.count.get(),
                exits: tally.exits(),
            });
        }
        let units = self.units.borrow();
        let codes = units.iter().filter_map(|unit| unit.code.get());
        stats.compiles = units.len() as u64;
        stats.code_bytes = codes.map(|code| code.size() as u64).sum();
        stats.compile_time = self.compile_time.get();
        stats.unavailable = self.failure.borrow().as_ref().map(ToString::to_string);
    }
}
