//! Stopping a script from another thread.

use std::sync::Arc;

use crate::runtime::Signals;

/// Stops an engine's script from any thread. [`Engine::interrupt_handle`](super::Engine::interrupt_handle)
/// makes one.
///
/// ```
/// use hotleaf::{Engine, ErrorKind};
///
/// let mut engine = Engine::new();
/// let handle = engine.interrupt_handle();
/// std::thread::spawn(move || handle.interrupt());
/// let error = engine.eval::<()>("loop {}").unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Interrupted);
/// assert_eq!(engine.eval::<i64>("1 + 1")?, 2);
/// # Ok::<(), hotleaf::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct InterruptHandle(pub(super) Arc<Signals>);

impl InterruptHandle {
    /// Stops the running script or, if there is none, the next one. It only sets a flag, so a
    /// signal handler may call it, and after the engine is dropped it does nothing.
    pub fn interrupt(&self) {
        self.0.raise(Signals::INTERRUPT);
    }

    /// Withdraws an interrupt that has not stopped anything yet.
    pub fn clear(&self) {
        self.0.lower(Signals::INTERRUPT);
    }
}
