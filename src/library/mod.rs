//! The built-in functions, methods and `std` modules, each declared once with its signature and
//! a line of documentation.

mod system;

pub use system::{Access, SystemHost};

use crate::runtime::{Catalog, Native, Stop, Value, text};

pub static CATALOG: Catalog = Catalog {
    globals: &[&GLOBALS],
    methods: |_| &[],
    modules: &[],
    types: &[],
};

static GLOBALS: [Native; 1] = [Native::new(
    "print(*values)",
    "Writes the values with spaces between, then a newline.",
    |vm, args| {
        vm.with_text(|vm, line| {
            for (index, &value) in args.iter().enumerate() {
                line.push_str(if index > 0 { " " } else { "" });
                text::write(vm, line, value)?;
            }
            line.push('\n');
            vm.host.write(line).map_err(|_| vm.stop(Stop::OutputClosed))
        })?;
        Ok(Value::UNIT)
    },
)];
