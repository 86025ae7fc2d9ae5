//! Tests that compile functions and run them.

mod differential;
mod evaluate;
mod generate;
mod harness;
mod templates;
