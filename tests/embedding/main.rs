//! The Rust API, as an embedding program uses it.

mod conversions;
mod engine;
mod functions;
mod objects;
mod sandbox;
#[cfg(feature = "serde")]
mod serde_types;
#[path = "../tiers/mod.rs"]
mod tiers;

use hotleaf::{Engine, Error};

/// An engine that collects at every safepoint, which exposes a value that the API fails to root.
fn stressed() -> Engine {
    let builder = Engine::builder();
    #[cfg(feature = "difftest")]
    let builder = builder.stress_collector();
    builder.build()
}

#[track_caller]
fn error_of(engine: &mut Engine, source: &str) -> Error {
    engine.eval::<()>(source).unwrap_err()
}
