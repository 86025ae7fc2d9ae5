//! Entering what each unit has done in the ledgers of the loops and functions that it holds.

use std::rc::Rc;

use super::Stats;
use super::driver::Driver;
use super::exits::Exit;
use super::ledger::Ledger;
use super::unit::{Gates, Unit};
use crate::runtime::{Routine, Vm};
use crate::syntax::Pos;
use crate::tree::LoopId;

/// A loop, or a function outside its loops.
type Owner<'a> = (&'a Rc<Routine>, Option<LoopId>);

impl Exit {
    pub fn pos(&self) -> Pos {
        self.innermost().statement().pos
    }

    /// The innermost written loop around the exit, in any of its frames.
    fn owner(&self) -> Owner<'_> {
        let enclosing = self.frames.iter().rev().find_map(|frame| {
            let mut loops = frame.routine.function.loops.iter();
            let index = loops
                .rposition(|it| !it.is_expansion && (it.head..it.end).contains(&frame.stmt))?;
            Some((&frame.routine, Some(LoopId(index as u32))))
        });
        enclosing.unwrap_or((&self.frames[0].routine, None))
    }
}

impl Unit {
    /// Every loop and function whose code it holds.
    fn owners(&self) -> Vec<Owner<'_>> {
        let loops = self.manifest.loops.iter().map(|(it, id)| (it, Some(*id)));
        let inlined = self.manifest.inlined.iter().map(|routine| (routine, None));
        let mut owners: Vec<_> = loops
            .chain(inlined)
            .chain([(&self.routine, self.region)])
            .collect();
        owners.sort_unstable_by_key(|&(routine, region)| (routine.id, region));
        owners.dedup_by_key(|(routine, region)| (routine.id, *region));
        owners
    }

    pub fn report_compile(&self) {
        for (routine, region) in self.owners() {
            Ledger::tally(routine, region).compiles += 1;
        }
    }

    /// Moves its counts of entries and exits to the ledgers.
    pub fn report_use(&self) {
        let is_entry = self.region.is_none() && !self.manifest.is_replaced.get();
        let calls = is_entry.then(|| self.routine.compiled_calls.take());
        if let entries @ 1.. = self.entries.take() + calls.unwrap_or(0) {
            for (routine, region) in self.owners() {
                Ledger::tally(routine, region).entries += entries;
            }
        }
        for exit in &self.manifest.exits {
            let count = exit.count.get() - exit.reported.replace(exit.count.get());
            if let (Some(reason), 1..) = (exit.reason, count) {
                let line = exit.innermost().routine.source.locate(exit.pos()).line;
                let (routine, region) = exit.owner();
                *(Ledger::tally(routine, region).exits)
                    .entry((line, reason))
                    .or_default() += count;
            }
        }
    }
}

impl Driver {
    /// Every unit that has not been freed, oldest first.
    pub fn units(&self, vm: &Vm) -> Vec<Rc<Unit>> {
        let mut units = Vec::new();
        for &id in self.compiled.borrow().iter() {
            units.extend(Gates::of(vm.routine(id)).units.borrow().iter().cloned());
        }
        units.sort_unstable_by_key(|unit| unit.serial);
        units
    }

    /// Adds the compiler's totals to `stats`, and brings the ledgers up to date.
    pub fn fill_in(&self, vm: &Vm, stats: &mut Stats) {
        self.units(vm).iter().for_each(|unit| unit.report_use());
        let totals = self.totals.borrow();
        (stats.compiles, stats.code_bytes) = (totals.compiles, totals.code_bytes);
        stats.compile_time = totals.time;
        stats.unavailable = self.failure.borrow().as_ref().map(ToString::to_string);
    }

    pub fn operations(&self) -> (Vec<&'static str>, Vec<&'static str>) {
        let mut used: Vec<_> = self.totals.borrow().operations.names().collect();
        used.sort_unstable();
        let mut all = hotleaf_jit::OP_NAMES.to_vec();
        if !hotleaf_jit::Compiler::has_vectors() {
            all.retain(|name| *name != "vector" && !name.ends_with("_lanes"));
        }
        (used, all)
    }
}
