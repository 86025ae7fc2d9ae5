//! Tests that compile functions and run them.

mod differential;
mod evaluate;
mod generate;
mod harness;
mod kernels;
#[cfg(feature = "disassemble")]
mod machine_code;
mod memory;
mod optimisations;
mod ranges;
mod running;
mod script;
mod templates;
mod vectors;
