//! Words for whether a loop runs on vectors, and for what prevents it.

use hotleaf_jit::{Code, LoopReport, Obstacle};

use super::listing::position_of;
use super::places::Owner;
use crate::runtime::Vm;

const HOLDS_LOOP: &str = "its rounds cannot go through the loops inside it together";

/// What one piece of code made of a loop.
pub fn describe(vm: &Vm, code: &Code, (function, id): Owner) -> Option<String> {
    let function = &vm.routine(function).function;
    let own = &function.loops[id?.index()];
    let head = function.statements[own.head.index()].pos;
    let reports = code.listing()?.loops.iter();
    let own_reports = reports.filter(|report| position_of(report.origin) == Some(head));
    let Some(report) = own_reports.max_by_key(|it| (it.lanes.is_ok(), it.is_predicated)) else {
        let holds_loop = function.loops.iter().any(|it| it.parent == id);
        return Some(match holds_loop {
            true => format!("no: {HOLDS_LOOP}"),
            false => "no: it is written out round by round, or calls a function with a loop".into(),
        });
    };
    Some(verdict(vm, report))
}

fn verdict(vm: &Vm, report: &LoopReport) -> String {
    let (obstacle, origin) = match report.lanes {
        Ok(lanes) => return format!("yes, {lanes} rounds at a time"),
        Err(refusal) => refusal,
    };
    let culprit = match position_of(origin) {
        Some(pos) => format!("line {}", vm.sources().locate(pos).line),
        None => "it".into(),
    };
    let why = match obstacle {
        Obstacle::NoVectors => "this CPU has no vector instructions that hotleaf uses".into(),
        Obstacle::HoldsLoop => HOLDS_LOOP.into(),
        Obstacle::Short => "it usually ends after a few rounds".into(),
        Obstacle::TooLarge => "its body, or the code around it, is too long".into(),
        Obstacle::Uncounted => "no counter says how many rounds it will run".into(),
        Obstacle::NoGain => "vectors would not make it faster on this CPU".into(),
        Obstacle::Call => format!("{culprit} calls a function or built-in that is not inlined"),
        Obstacle::Control => format!("{culprit} chooses among too many ways to go"),
        Obstacle::Carried => format!(
            "{culprit} needs a value from the round before, and is not a plain sum, count, \
             minimum or maximum"
        ),
        Obstacle::Dependence => {
            format!("{culprit} uses an element that one of the last few rounds has written")
        }
        Obstacle::Scattered => format!(
            "{culprit} does not go through a list or an array of numbers or bools in small, even steps"
        ),
        Obstacle::Unsafe => {
            format!("{culprit} reads an element that may not exist in the rounds that skip it")
        }
        Obstacle::Operation => {
            format!("{culprit} has an operation with no vector form on this CPU")
        }
        Obstacle::Overflow => format!("{culprit} could overflow even with small numbers"),
    };
    let checks = match report.is_predicated {
        true => "; its counters are checked once for many rounds",
        false => "",
    };
    format!("no: {why}{checks}")
}
