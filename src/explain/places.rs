//! From positions and statements to the loops and functions that own them, and to their lines.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::findings::{File, Line, Place, Time};
use crate::runtime::Vm;
use crate::syntax::Pos;
use crate::tree::{Function, FunctionId, FunctionKind, LoopId, StmtId};

/// A loop, or a function outside its loops.
pub type Owner = (FunctionId, Option<LoopId>);

/// The innermost written loop around a statement, else its function.
pub fn owner_of(vm: &Vm, (id, stmt): (FunctionId, StmtId)) -> Owner {
    let loops = &vm.routine(id).function.loops;
    let started = loops.partition_point(|it| it.head <= stmt);
    let last_started = started.checked_sub(1).map(|index| LoopId(index as u32));
    let mut outward = std::iter::successors(last_started, |it| loops[it.index()].parent);
    let owns = |it: &LoopId| stmt < loops[it.index()].end && !loops[it.index()].is_expansion;
    (id, outward.find(owns))
}

/// Whether `inner` is `outer`, or a loop within it.
pub fn encloses(vm: &Vm, outer: Owner, inner: Owner) -> bool {
    let loops = &vm.routine(inner.0).function.loops;
    let mut outward = std::iter::successors(inner.1, |it| loops[it.index()].parent);
    outer.0 == inner.0 && outer.1.is_none_or(|id| outward.any(|it| it == id))
}

pub fn start_of(vm: &Vm, (id, region): Owner) -> Pos {
    let function = &vm.routine(id).function;
    region.map_or(function.span.start, |id| function.loops[id.index()].pos)
}

pub fn title(vm: &Vm, (id, region): Owner) -> String {
    let function = &vm.routine(id).function;
    let name = &function.title;
    match (region, function.kind) {
        (None, FunctionKind::Module) => "top level".into(),
        (None, FunctionKind::Lambda) => "lambda".into(),
        (None, FunctionKind::Generator) => format!("generator `{name}`"),
        (None, _) => format!("function `{name}`"),
        (Some(_), FunctionKind::Module) => "loop".into(),
        (Some(_), FunctionKind::Lambda) => "loop in a lambda".into(),
        (Some(_), _) => format!("loop in `{name}`"),
    }
}

/// The owner of every position that the program's code can record.
pub fn owners_by_position(vm: &Vm) -> HashMap<Pos, Owner> {
    let mut owners = HashMap::new();
    // An inner function comes after its outer one, and keeps the positions that both have.
    let mut routines: Vec<_> = vm.routines().collect();
    routines.sort_by_key(|it| {
        (
            it.function.span.start,
            Reverse(it.function.span.end),
            it.function.kind != FunctionKind::Module,
        )
    });
    for routine in &routines {
        let function: &Function = &routine.function;
        for (index, stmt) in function.statements.iter().enumerate().rev() {
            let owner = owner_of(vm, (routine.id, StmtId(index as u32)));
            stmt.for_each_node(|expr| _ = owners.insert(expr.pos, owner));
        }
    }
    for routine in &routines {
        for (index, stmt) in routine.function.statements.iter().enumerate() {
            let owner = owner_of(vm, (routine.id, StmtId(index as u32)));
            let known = owners.entry(stmt.pos).or_insert(owner);
            // What starts a loop shares positions with the loop itself, which runs more often.
            if known.0 != owner.0 || encloses(vm, *known, owner) {
                *known = owner;
            }
        }
        for it in &routine.function.loops {
            owners.insert(it.pos, owner_of(vm, (routine.id, it.head)));
        }
    }
    owners
}

/// The files that an explanation shows, added as their lines come up.
#[derive(Default)]
pub struct Files {
    pub files: Vec<File>,
    starts: Vec<Pos>,
}

impl Files {
    pub fn place(&mut self, vm: &Vm, pos: Pos) -> Place {
        let source = vm.sources().file(pos).expect("code came from a file");
        let known = self.starts.iter().position(|&start| start == source.start);
        let file = known.unwrap_or_else(|| {
            let line = |text: &str| Line {
                text: text.into(),
                time: Time::default(),
            };
            self.starts.push(source.start);
            self.files.push(File {
                name: source.file.name.clone(),
                lines: source
                    .file
                    .text
                    .lines()
                    .map(line)
                    .chain(source.file.text.is_empty().then(|| line("")))
                    .collect(),
            });
            self.files.len() - 1
        });
        // The end of a file may lie after its last line end.
        let last = self.files[file].lines.len() as u32;
        let line = vm.sources().locate(pos).line.min(last);
        Place { file, line }
    }

    /// The line of a loop's closing brace, judged by indentation from that of its last statement.
    pub fn closing_line(&self, start: Place, mut last: u32) -> u32 {
        let lines = &self.files[start.file].lines;
        let text = |line: u32| lines.get(line as usize - 1).map(|line| &*line.text);
        let indent = |text: &str| text.len() - text.trim_start().len();
        let own = text(start.line).map_or(0, indent);
        while last > start.line
            && let Some(next) = text(last + 1)
        {
            if indent(next) == own && next.trim_start().starts_with('}') {
                return last + 1;
            } else if indent(next) <= own {
                break;
            }
            last += 1;
        }
        last
    }
}
