//! Functions and types of the embedding program, as scripts use them.

pub mod function;
pub mod guard;
pub mod object;
mod parameter;
pub mod type_builder;
