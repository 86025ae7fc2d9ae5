//! What each operator means. Both tiers and the library come here, so each is defined once.

pub mod access;
pub mod arith;
pub mod compare;
pub mod format;
pub mod member;
pub mod text;
mod walk;

pub use walk::Walk;
