//! The built-in functions, methods and `std` modules, each declared once with its signature, its
//! effects and a line of documentation.
//!
//! A built-in's arguments are rooted and counted before it runs, and a method's receiver has the
//! method's type. Whatever takes time in proportion to its input polls for a stop.

/// Declares a table of built-ins. Each entry is a doc comment and `Effect "signature" => function`,
/// where the effect is one of [`Run`](crate::runtime::Run)'s.
///
/// The second form declares the same entries as methods and as functions that take the receiver
/// first, under the given name. Its entries spell only the parameters after the receiver.
macro_rules! natives {
    ($visibility:vis static $table:ident;
     $($(#[doc = $doc:literal])+ $effect:ident $signature:literal => $run:expr,)*) => {
        $visibility static $table: &[$crate::runtime::Native] = &[$(
            $crate::runtime::Native::new(
                $signature,
                concat!($($doc),+).trim_ascii(),
                $crate::runtime::Run::$effect($run),
            )
        ),*];
    };
    ($visibility:vis static $methods:ident, $functions:ident($receiver:literal);
     $($(#[doc = $doc:literal])+ $effect:ident $name:ident($($rest:literal)?) => $run:expr,)*) => {
        $visibility static $methods: &[$crate::runtime::Native] = &[$(
            $crate::runtime::Native::new(
                concat!(stringify!($name), "(self", $(", ", $rest,)? ")"),
                concat!($($doc),+).trim_ascii(),
                $crate::runtime::Run::$effect($run),
            )
        ),*];
        $visibility static $functions: &[$crate::runtime::Native] = &[$(
            $crate::runtime::Native::new(
                concat!(stringify!($name), "(", $receiver, $(", ", $rest,)? ")"),
                concat!($($doc),+).trim_ascii(),
                $crate::runtime::Run::$effect($run),
            )
        ),*];
    };
}

/// Makes a built-in of a foreign object's `fn(&self, context, &[Value])`. The arguments still
/// start with the receiver.
macro_rules! method {
    ($method:expr) => {
        |vm, args| $crate::library::argument::call_on(vm, args, $method)
    };
}

mod argument;
mod array;
mod collections;
mod dict;
mod env;
mod extreme;
mod first_names;
mod generator;
mod global;
mod io;
mod iterable;
mod iterator;
mod json;
mod list;
#[cfg(test)]
mod manual;
mod math;
mod number;
mod random;
#[cfg(feature = "regex")]
mod regex;
mod regroup;
mod sort;
mod string;
mod system;
mod time;
mod views;

#[cfg(feature = "jit")]
pub use collections::SET;
pub use io::cannot;
#[cfg(feature = "cli")]
pub use io::write_stdout;
#[cfg(feature = "jit")]
pub use number::product_modulo;
pub use system::{Access, SystemHost};

use std::sync::OnceLock;

use crate::runtime::{Catalog, Native, Tag};

pub static CATALOG: Catalog = Catalog {
    globals: &[
        io::CONSOLE,
        io::READ_LINE,
        global::FUNCTIONS,
        number::FUNCTIONS,
        extreme::FUNCTIONS,
        math::SQRT,
        iterable::FUNCTIONS,
        regroup::FUNCTIONS,
        iterable::JOIN_FUNCTION,
        io::GLOBAL_FILE_FUNCTIONS,
    ],
    helpers: views::HELPERS,
    methods,
    modules: &[
        &math::MODULE,
        &string::MODULE,
        &collections::MODULE,
        &array::MODULE,
        &io::MODULE,
        &time::MODULE,
        &random::MODULE,
        &json::MODULE,
        #[cfg(feature = "regex")]
        &regex::MODULE,
        &env::MODULE,
    ],
    types: &[
        &iterator::ITERATOR,
        &collections::SET,
        &collections::DEQUE,
        &collections::HEAP,
        &io::FILE,
        &random::RANDOM,
        #[cfg(feature = "regex")]
        &regex::REGEX,
    ],
    array: &array::ARRAY,
    first_names: first_names::FIRST_NAMES,
    next_item: iterator::next_item,
    items: OnceLock::new(),
};

fn methods(receiver: Tag) -> &'static [&'static [Native]] {
    static INT: &[&[Native]] = &[number::INT_METHODS, number::TO_FIXED];
    static FLOAT: &[&[Native]] = &[number::FLOAT_METHODS, number::TO_FIXED];
    static STRING: &[&[Native]] = &[string::METHODS, string::EDITING_METHODS, iterator::OP_ITER];
    static DICT: &[&[Native]] = &[dict::METHODS, iterator::OP_ITER];
    static LIST: &[&[Native]] = &iterable_with(list::METHODS, iterator::OP_ITER);
    static RANGE: &[&[Native]] = &iterable_with(list::RANGE_METHODS, iterator::OP_ITER);
    static ARRAY: &[&[Native]] = &iterable_with(array::METHODS, iterator::OP_ITER);
    static GENERATOR: &[&[Native]] = &iterable_with(generator::METHODS, &[]);
    match receiver {
        Tag::Int => INT,
        Tag::Float => FLOAT,
        Tag::Str => STRING,
        Tag::List => LIST,
        Tag::Dict => DICT,
        Tag::Range => RANGE,
        Tag::Array => ARRAY,
        Tag::Generator => GENERATOR,
        _ => &[],
    }
}

/// A type's own methods, and then those of every list, range, array and generator.
const fn iterable_with(
    own: &'static [Native],
    op_iter: &'static [Native],
) -> [&'static [Native]; 6] {
    [
        own,
        iterable::METHODS,
        regroup::METHODS,
        iterable::JOIN_METHOD,
        extreme::METHODS,
        op_iter,
    ]
}
