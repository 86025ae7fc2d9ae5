//! The methods of generators, apart from those over any iterable.

use super::argument;
use super::global::to_list;

natives! {
    pub static METHODS;
    /// Runs to the next `yield` and gives its value; unit once the body has ended.
    Calls "op_next(self)" => |vm, args| {
        let generator = argument::generator(vm, args[0], "the receiver")?;
        vm.resume(generator)
    },
    /// The generator itself.
    Reads "op_iter(self)" => |_, args| Ok(args[0]),
    /// Makes it leave as if by `return`, so that its `finally` blocks run and its resources close.
    Calls "close(self)" => |vm, args| {
        let generator = argument::generator(vm, args[0], "the receiver")?;
        vm.close_generator(generator).map(|()| args[0])
    },
    /// A new list of the items that are left.
    Asks "to_list(self)" => to_list,
}
