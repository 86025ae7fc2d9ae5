//! Builds an [`Explanation`] from the units, their notes and the samples.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

use super::findings::{
    Departure, Escaped, Explanation, Interpreted, Place, Sample, Samples, Section, Time, Work,
};
use super::places::{self, Files, Owner, encloses, owner_of};
use super::types::Types;
use super::words::Speller;
use super::{escapes, listing, vectors};
use crate::runtime::{Activity, Vm};
use crate::syntax::Pos;
use crate::tier::ExitReason;
use crate::tier::driver::Driver;
use crate::tier::notes::COMPILING;
use crate::tier::unit::{Unit, statements_of};
use crate::tree::{FunctionId, FunctionKind, StmtId};

/// Code that was never compiled is hot if it took one part in this many of the time, in at
/// least this many samples.
const HOT_PARTS: u64 = 100;
const HOT_SAMPLES: u64 = 3;
const NOTABLE_ESCAPES: u64 = 100;

/// What is known of one loop or function.
#[derive(Default)]
struct Account {
    time: Time,
    /// Where it has been sampled or compiled.
    busy: BTreeSet<Pos>,
    /// The units that hold its code, by index, each with the samples that it had there.
    units: BTreeMap<usize, u64>,
    exits: BTreeMap<(Pos, ExitReason, String), u64>,
    escapes: BTreeMap<(u32, String), u64>,
    /// By statement, and whether on a slow path.
    interpreted: BTreeMap<(StmtId, bool), u64>,
}

impl Account {
    /// The last version of the code that ran it most; of equals, the last made.
    fn main_unit(&self, units: &[Rc<Unit>]) -> Option<usize> {
        let gate = |index: usize| (units[index].routine.id, units[index].region);
        let (&most, _) = self.units.iter().max_by_key(|(_, samples)| **samples)?;
        (self.units.keys().copied()).rfind(|&index| gate(index) == gate(most))
    }
}

impl Time {
    fn add(&mut self, count: u64, work: Work) {
        self.total += count;
        *self.parts.entry(work).or_default() += count;
    }
}

struct Gatherer<'a> {
    vm: &'a Vm,
    units: &'a [Rc<Unit>],
    owners: HashMap<Pos, Owner>,
    files: Files,
    accounts: BTreeMap<Owner, Account>,
    samples_at: HashMap<usize, u64>,
}

pub fn gather(vm: &Vm, driver: &Driver, samples: &Samples) -> Explanation {
    let units = driver.units(vm);
    let mut gatherer = Gatherer {
        vm,
        units: &units,
        owners: places::owners_by_position(vm),
        files: Files::default(),
        accounts: BTreeMap::new(),
        samples_at: HashMap::new(),
    };
    // The script itself is compiled after its modules, and comes first.
    if let Some(last) = vm.routines().max_by_key(|routine| routine.source.serial) {
        gatherer.files.place(vm, last.source.start);
    }
    (0..units.len()).for_each(|index| gatherer.add_unit(index));
    let mut time = Time::default();
    for (sample, &count) in samples {
        time.add(count, gatherer.add_sample(sample, count));
    }
    let is_hot = |account: &Account| {
        !account.units.is_empty() || account.time.total >= HOT_SAMPLES.max(time.total / HOT_PARTS)
    };
    let accounts = std::mem::take(&mut gatherer.accounts);
    let mut hot: Vec<_> = accounts.iter().filter(|it| is_hot(it.1)).collect();
    hot.sort_by_key(|(owner, it)| (Reverse(it.time.total), places::start_of(vm, **owner)));
    let section = |&(&owner, account): &(&Owner, &Account)| {
        let mut section = gatherer.section(owner, account);
        let within = accounts.iter().filter(|it| encloses(vm, owner, *it.0));
        section.time_with_loops = within.map(|(_, it)| it.time.total).sum();
        let root = account
            .main_unit(&units)
            .map(|index| root_of(vm, &units[index]));
        let root = root.filter(|&root| root != owner);
        section.compiled_within = hot.iter().position(|it| Some(*it.0) == root);
        section
    };
    Explanation {
        unavailable: driver.failure.borrow().as_ref().map(ToString::to_string),
        time,
        compile_time: driver.totals.borrow().time,
        sections: hot.iter().map(section).collect(),
        files: gatherer.files.files,
    }
}

fn first_statement(vm: &Vm, unit: &Unit) -> (FunctionId, StmtId) {
    let first = statements_of(vm.routine(unit.routine.id), unit.region).start;
    (unit.routine.id, StmtId(first as u32))
}

/// The owner of a unit's first statement.
fn root_of(vm: &Vm, unit: &Unit) -> Owner {
    owner_of(vm, first_statement(vm, unit))
}

impl<'a> Gatherer<'a> {
    fn account(&mut self, statement: (FunctionId, StmtId)) -> &mut Account {
        let owner = owner_of(self.vm, statement);
        self.accounts.entry(owner).or_default()
    }

    fn add_unit(&mut self, index: usize) {
        let manifest = &self.units[index].manifest;
        for &statement in manifest
            .notes
            .statements
            .keys()
            .filter_map(|path| path.last())
        {
            let pos = self.vm.routine(statement.0).function.statements[statement.1.index()].pos;
            let account = self.account(statement);
            account.units.insert(index, 0);
            account.busy.insert(pos);
        }
        for note in &manifest.notes.lone_statements {
            let interpreted = &mut self.account(note.statement).interpreted;
            *interpreted
                .entry((note.statement.1, note.is_slow_path))
                .or_default() += note.count.get();
        }
        for note in manifest
            .notes
            .escapes
            .iter()
            .filter(|it| it.count.get() > 0)
        {
            let pos =
                self.vm.routine(note.statement.0).function.statements[note.statement.1.index()].pos;
            let key = (
                self.vm.sources().locate(pos).line,
                escapes::describe(self.vm, note),
            );
            *self.account(note.statement).escapes.entry(key).or_default() += note.count.get();
        }
        for exit in &manifest.exits {
            if let (Some(reason), Some(cause)) = (exit.reason, exit.cause.get()) {
                let frame = exit.innermost();
                let exits = &mut self.account((frame.routine.id, frame.stmt)).exits;
                *exits
                    .entry((exit.pos(), reason, cause.clone()))
                    .or_default() += exit.count.get();
            }
        }
    }

    /// Returns what the sample's time went on.
    fn add_sample(&mut self, sample: &Sample, count: u64) -> Work {
        if sample.calling == COMPILING {
            return Work::Compiling;
        }
        let mut work = sample.work;
        let in_code = self.units.iter().enumerate().find_map(|(index, unit)| {
            let code = unit.code.get()?;
            let offset = sample.address.checked_sub(code.entry() as usize)?;
            let (id, first) = first_statement(self.vm, unit);
            let start = self.vm.routine(id).function.statements[first.index()].pos;
            (offset < code.size()).then(|| {
                work = match listing::is_allocating_at(code, offset) {
                    true => Work::Engine(Activity::Allocation),
                    false => Work::MachineCode,
                };
                (index, listing::origin_at(code, offset).unwrap_or(start))
            })
        });
        let recorded = sample
            .positions
            .iter()
            .filter_map(|&pos| pos.try_into().ok());
        let others = sample
            .calling
            .checked_sub(1)
            .into_iter()
            .chain(recorded)
            .map(Pos);
        let mut candidates = in_code.map(|it| it.1).into_iter().chain(others);
        if let Some((pos, &owner)) = candidates.find_map(|pos| Some((pos, self.owners.get(&pos)?)))
        {
            let (account, place) = (
                self.accounts.entry(owner).or_default(),
                self.files.place(self.vm, pos),
            );
            account.time.add(count, work);
            account.busy.insert(pos);
            let line = &mut self.files.files[place.file].lines[place.line as usize - 1];
            line.time.add(count, work);
            if let Some((index, _)) = in_code {
                *account.units.entry(index).or_default() += count;
                *self.samples_at.entry(sample.address).or_default() += count;
            }
        }
        work
    }

    fn speller(&self, (id, at): (FunctionId, StmtId)) -> Speller<'a> {
        let (vm, function) = (self.vm, &self.vm.routine(id).function);
        Speller { vm, function, at }
    }

    fn section(&mut self, owner: Owner, account: &Account) -> Section {
        let (vm, routine) = (self.vm, self.vm.routine(owner.0));
        let is_top_level = owner.1.is_none() && routine.function.kind == FunctionKind::Module;
        let (start, last_line, own_lines) = match is_top_level {
            true => self.busy_lines(owner, account),
            false => self.lines(owner),
        };
        let heat = (owner.1).map_or(&routine.calls, |id| &routine.loops[id.index()]);
        let mut section = Section {
            title: places::title(vm, owner),
            start,
            last_line,
            own_lines: own_lines.into_iter().collect(),
            time: account.time.clone(),
            time_with_loops: 0,
            is_loop: owner.1.is_some(),
            interpreted_runs: (!is_top_level).then(|| heat.count.get()),
            compiles: account.units.len(),
            compiled_within: None,
            types: Vec::new(),
            inlined: Vec::new(),
            vectorised: None,
            interpreted: self.interpreted(owner.0, account),
            escapes: self.escapes(account),
            exits: self.exits(account),
            ir: Vec::new(),
            assembly: Vec::new(),
        };
        if let Some(index) = account.main_unit(self.units) {
            self.add_code(&mut section, owner, &self.units[index]);
        }
        section
    }

    /// Where a loop or function starts and ends, and the lines of its own statements.
    fn lines(&mut self, owner: Owner) -> (Place, u32, BTreeSet<u32>) {
        let (vm, routine) = (self.vm, self.vm.routine(owner.0));
        let start = self.files.place(vm, places::start_of(vm, owner));
        let (mut own, mut last) = (BTreeSet::from([start.line]), start.line);
        for index in statements_of(routine, owner.1) {
            let line = self
                .files
                .place(vm, routine.function.statements[index].pos)
                .line;
            last = last.max(line);
            if line >= start.line && owner_of(vm, (owner.0, StmtId(index as u32))) == owner {
                own.insert(line);
            }
        }
        let last = match owner.1 {
            Some(_) => self.files.closing_line(start, last),
            None => self.files.place(vm, routine.function.span.end).line,
        };
        (start, last, own)
    }

    /// The same for a top level, most of which is declarations: only its busy lines count.
    fn busy_lines(&mut self, owner: Owner, account: &Account) -> (Place, u32, BTreeSet<u32>) {
        let file = self
            .files
            .place(self.vm, places::start_of(self.vm, owner))
            .file;
        let lines = account
            .busy
            .iter()
            .map(|&pos| self.files.place(self.vm, pos).line);
        let lines: BTreeSet<_> = lines.collect();
        let [line, last] = [lines.first(), lines.last()].map(|it| it.copied().unwrap_or(1));
        (Place { file, line }, last, lines)
    }

    fn interpreted(&self, id: FunctionId, account: &Account) -> Vec<Interpreted> {
        let mut all: Vec<Interpreted> = Vec::new();
        for (&(at, is_slow_path), &count) in account.interpreted.iter().filter(|it| *it.1 > 0) {
            let speller = self.speller((id, at));
            let pos = speller.function.statements[at.index()].pos;
            all.push(Interpreted {
                line: self.vm.sources().locate(pos).line,
                what: speller.statement(),
                is_slow_path,
                count,
            });
        }
        all.sort_by_key(|it| Reverse(it.count));
        all
    }

    fn escapes(&self, account: &Account) -> Vec<Escaped> {
        let escaped = |((line, what), &count): (&(u32, String), &u64)| Escaped {
            line: *line,
            what: what.clone(),
            count,
        };
        let mut all: Vec<_> = account.escapes.iter().map(escaped).collect();
        all.sort_by_key(|it| Reverse(it.count));
        // Those that are made a few times on the way out of a loop would only distract.
        all.retain(|it| it.count >= NOTABLE_ESCAPES);
        all
    }

    fn exits(&self, account: &Account) -> Vec<Departure> {
        let mut by_line = BTreeMap::<_, u64>::new();
        for ((pos, reason, cause), count) in &account.exits {
            let line = self.vm.sources().locate(*pos).line;
            *by_line.entry((line, *reason, cause.clone())).or_default() += count;
        }
        let departure = |((line, reason, cause), count)| Departure {
            line,
            reason,
            cause,
            count,
        };
        let mut exits: Vec<_> = by_line.into_iter().map(departure).collect();
        exits.sort_by_key(|exit| Reverse(exit.count));
        exits
    }

    /// Adds what one unit made of the section: types, inlined calls and listings.
    fn add_code(&mut self, section: &mut Section, owner: Owner, unit: &Unit) {
        let (vm, mut types) = (self.vm, Types::default());
        let mut positions = BTreeSet::new();
        for (path, assumed) in &unit.manifest.notes.statements {
            let Some((&statement, calls)) = path.split_last() else {
                continue;
            };
            if owner_of(vm, statement) == owner {
                types.add(self.speller(statement), assumed);
            }
            let function = &vm.routine(statement.0).function;
            if calls.iter().any(|&call| owner_of(vm, call) == owner) {
                let line = vm.sources().locate(function.span.start).line;
                let name = match function.name {
                    Some(_) => format!("`{}`", function.title),
                    None => format!("the lambda from line {line}"),
                };
                if !section.inlined.contains(&name) {
                    section.inlined.push(name);
                }
            }
            if path.iter().any(|&it| encloses(vm, owner, owner_of(vm, it))) {
                positions.insert(function.statements[statement.1.index()].pos);
            }
        }
        section.types = types.into_words(vm);
        let Some(code) = unit.code.get() else { return };
        section.vectorised = vectors::describe(vm, code, owner);
        let is_root = root_of(vm, unit) == owner;
        let wanted =
            |origin: Option<Pos>| is_root || origin.is_some_and(|it| positions.contains(&it));
        let samples_at = |address| self.samples_at.get(&address).copied().unwrap_or(0);
        [section.ir, section.assembly] = [listing::ir(code), listing::assembly(code, samples_at)]
            .map(|rows| listing::interleave(&rows, wanted, |pos| self.files.place(vm, pos)));
    }
}
