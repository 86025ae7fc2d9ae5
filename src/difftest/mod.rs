//! Differential testing: running a script in two tiers and comparing all that can be observed,
//! with a generator of such scripts and a shrinker for those that fail.

mod case;
mod choices;
mod dump;
mod generate;
mod observe;
mod relay;
#[cfg(test)]
mod scripts;
mod session;
mod shrink;
#[cfg(test)]
mod tests;
mod transcript;

pub use case::{Agreement, Case, Failure};
pub use choices::Choices;
pub use generate::generate;
pub use observe::{Difference, Observation, Subject, Trial, static_errors};
pub use shrink::shrink;
