//! Words for an object that compiled code could not keep in registers, and for the reason.

use super::words::{one_of, shape_name};
use crate::runtime::{Value, Vm};
use crate::tier::blueprint::Blueprint;
use crate::tier::notes::{Escape, EscapeNote};

pub fn describe(vm: &Vm, note: &EscapeNote) -> String {
    let (tag, detail) = note.blueprint.kind();
    let what = match note.blueprint {
        Blueprint::Record(shape) => shape_name(vm, shape),
        Blueprint::Bound(_) => "bound method".into(),
        _ => shape_name(vm, Value::shape_of(tag, detail)),
    };
    let why = match note.why {
        Escape::Stored => "is stored in a module variable or in another object",
        Escape::Returned => "is returned to a caller that has not inlined this function",
        Escape::Passed => "is passed to a function that is not inlined",
        Escape::BuiltIn => "is given to a built-in or an operator that needs the object itself",
        Escape::Raised => "is raised out of this code",
        Escape::Indexed => "is indexed by a number that varies",
        Escape::Interpreted => "is used by a statement that the interpreter runs",
        Escape::LiveAcrossCall => "holds other objects and is still needed after a call",
        Escape::Merged => "meets a different kind of value where two paths join",
        Escape::Loop => "is walked by a loop, or differs from one round of a loop to the next",
        Escape::Outlives => "is still needed after the loop",
        Escape::SourceChanges => "is a copy of one that may be about to change",
        Escape::TooMany => "is too large, or one of too many, to keep in registers",
    };
    format!("{} {why}", one_of(&[what]))
}
