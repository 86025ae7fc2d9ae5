//! A session: one file that stands for several scripts, given to one engine in turn.
//!
//! Lines that are comments to the language divide it, and say what the host does:
//!
//! - `// script` starts a script that is run and dropped.
//! - `// script: kept` starts one that is run and kept.
//! - `// script: wrong` starts one that must be refused.
//! - `// run the kept scripts`, `// drop the kept scripts` and `// collect` do as they say.

use std::fmt::Write;

use super::dump::Dumper;
use super::observe::describe;
use crate::engine::load::{Purpose, Refusal};
use crate::engine::machine::{Cause, Fault, Machine, fault_of};
use crate::program::{Input, Loader, Mistake};
use crate::runtime::{LoadedScript, Vm};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Script,
    KeptScript,
    WrongScript,
    RunKept,
    DropKept,
    Collect,
}

impl Step {
    pub const fn marker(self) -> &'static str {
        match self {
            Step::Script => "// script",
            Step::KeptScript => "// script: kept",
            Step::WrongScript => "// script: wrong",
            Step::RunKept => "// run the kept scripts",
            Step::DropKept => "// drop the kept scripts",
            Step::Collect => "// collect",
        }
    }

    fn of(line: &[u8]) -> Option<Step> {
        use Step::*;
        let all = [Script, KeptScript, WrongScript, RunKept, DropKept, Collect];
        (all.into_iter()).find(|step| step.marker().as_bytes() == line.trim_ascii())
    }
}

/// Each step with the text below it, after enough empty lines to keep its line numbers.
fn steps(bytes: &[u8]) -> Vec<(Step, Vec<u8>)> {
    let mut steps = vec![(Step::Script, Vec::new())];
    for (index, line) in bytes.split_inclusive(|&byte| byte == b'\n').enumerate() {
        match (Step::of(line), steps.last_mut()) {
            (None, Some((_, text))) => text.extend(line),
            (step, _) => steps.extend(step.map(|step| (step, vec![b'\n'; index + 1]))),
        }
    }
    steps
}

/// Why a session did not reach its end.
pub enum CutShort {
    Refused(Vec<Mistake>),
    Ended(Fault),
}

impl From<Refusal> for CutShort {
    fn from(refusal: Refusal) -> CutShort {
        match refusal {
            Refusal::Mistakes(mistakes) => CutShort::Refused(mistakes),
            Refusal::Stopped(fault) => CutShort::Ended(fault),
        }
    }
}

/// Writes to `log` how each script ended, and its variables. An uncaught error ends only its script.
pub fn play(
    machine: &mut Machine,
    input: &Input,
    loader: &mut dyn Loader,
    log: &mut String,
) -> Result<(), CutShort> {
    let mut kept = Vec::new();
    for (step, text) in steps(input.bytes) {
        match step {
            Step::RunKept => kept.iter().try_for_each(|it| run(machine, it, log))?,
            Step::DropKept => kept.clear(),
            Step::Collect => machine.vm.heap.ask_for_full_collection(),
            _ => {}
        }
        let input = Input {
            bytes: &text,
            shares_globals: true,
            ..*input
        };
        let script = match machine.load(&input, loader, Purpose::Keep) {
            Ok(loaded) => loaded.script,
            Err(Refusal::Mistakes(_)) if step == Step::WrongScript => continue,
            Err(refusal) => return Err(refusal.into()),
        };
        run(machine, &script, log)?;
        kept.extend((step == Step::KeptScript).then_some(script));
    }
    Ok(())
}

fn run(machine: &mut Machine, script: &LoadedScript, log: &mut String) -> Result<(), CutShort> {
    let body = |vm: &mut Vm| {
        let (mut outermost, mut dumper) = (Vec::new(), Dumper::default());
        let result = vm.run_script(script, Some(&mut outermost));
        match result.map_err(|raised| fault_of(vm, raised)) {
            Ok(value) => _ = writeln!(log, "result: {}", dumper.text(vm, value)),
            Err(fault) if matches!(fault.cause, Cause::Stop(_)) => return Ok(Err(fault)),
            Err(fault) => log.push_str(&describe(vm, &fault)),
        }
        for (name, value) in outermost {
            let text = dumper.text(vm, value);
            _ = writeln!(log, "{} = {text}", vm.name(name));
        }
        Ok(Ok(()))
    };
    (machine.run(body).and_then(|ending| ending)).map_err(CutShort::Ended)
}
