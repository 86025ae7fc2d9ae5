//! From optimised IR to machine code: everything that the back ends share.

mod alloc;
pub(crate) mod assembly;
mod emit;
pub(crate) mod exits;
mod layout;
mod lower;
pub(crate) mod mir;
mod moves;
pub(crate) mod target;

use crate::ir::{Cfg, Function};
use crate::{Cancel, Error};
use exits::ExitTable;
use target::Target;

/// Writes the code of `f` into the target's assembly, and its exits into `exits`, which must stay
/// where it is. Returns the size of the frame.
pub(crate) fn generate<T: Target>(
    target: &mut T,
    f: &mut Function,
    cfg: &Cfg,
    exits: &mut ExitTable,
    cancel: Cancel,
) -> Result<usize, Error> {
    cancel.check()?;
    let layout = layout::Layout::new(f, cfg);
    cancel.check()?;
    let program = lower::lower(target, f, cfg);
    cancel.check()?;
    let allocation = alloc::allocate(f, cfg, &layout, &program, target.machine(), cancel)?;
    let plan = emit::Plan {
        layout: &layout,
        program: &program,
        allocation: &allocation,
    };
    emit::emit(target, f, cfg, plan, exits, cancel)
}
