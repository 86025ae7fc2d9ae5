//! Running one test of the Rust API in every tier.

use hotleaf::{Builder, Engine, JitMode};

pub struct Tier(JitMode);

impl Tier {
    pub fn builder(&self) -> Builder {
        Engine::builder().jit(self.0)
    }

    /// Checks that the engine has made machine code exactly if this tier does.
    #[track_caller]
    pub fn assert_was_used(&self, engine: &Engine) {
        let stats = engine.stats();
        let compiles = self.0 != JitMode::Off && stats.unavailable.is_none();
        assert_eq!(stats.compiles > 0, compiles, "{stats:?}");
    }
}

/// Runs `test` once for each tier, on a thread with only 256 KiB of stack.
pub fn in_every_tier(test: impl Fn(Tier) + Sync) {
    for mode in [JitMode::Off, JitMode::On, JitMode::Eager] {
        let thread = std::thread::Builder::new().name(format!("jit {mode:?}"));
        let outcome = std::thread::scope(|scope| {
            let running = thread
                .stack_size(256 * 1024)
                .spawn_scoped(scope, || test(Tier(mode)));
            running.unwrap().join()
        });
        assert!(outcome.is_ok(), "failed with the JIT {mode:?}");
    }
}
