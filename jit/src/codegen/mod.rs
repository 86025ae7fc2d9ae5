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

use crate::Error;
use crate::ir::{Cfg, Function};
use exits::ExitTable;
use target::Target;

/// Writes the code of `f` into the target's assembly, and its exits into `exits`, which must stay
/// where it is. Returns the size of the frame.
pub(crate) fn generate<T: Target>(
    target: &mut T,
    f: &mut Function,
    cfg: &Cfg,
    exits: &mut ExitTable,
) -> Result<usize, Error> {
    let layout = layout::Layout::new(f, cfg);
    let program = lower::lower(target, f, cfg);
    let allocation = alloc::allocate(f, cfg, &layout, &program, target.machine())?;
    emit::emit(target, f, cfg, &layout, &program, &allocation, exits)
}
