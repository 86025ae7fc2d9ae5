//! Putting the parts together: an engine that compiles and runs scripts.

pub(crate) mod machine;
pub(crate) mod render;
mod watchdog;
