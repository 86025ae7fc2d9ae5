//! The thread that raises the timeout signal.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use crate::runtime::Signals;

#[derive(Default)]
struct State {
    deadline: Option<Instant>,
    /// Whether the thread waits with no deadline, and so must be woken for a new one.
    is_idle: bool,
    is_closed: bool,
}

/// Sleeps until the deadline of the current run. The thread ends when this is dropped.
pub struct Watchdog {
    timeout: Duration,
    shared: Arc<(Mutex<State>, Condvar)>,
}

impl Watchdog {
    pub fn start(timeout: Duration, signals: Arc<Signals>) -> io::Result<Watchdog> {
        let shared = Arc::new((Mutex::<State>::default(), Condvar::new()));
        let watched = Arc::clone(&shared);
        let thread = std::thread::Builder::new().name("hotleaf-watchdog".into());
        thread.stack_size(64 * 1024).spawn(move || {
            let (state, changed) = &*watched;
            let mut state = state.lock();
            while !state.is_closed {
                state.is_idle = state.deadline.is_none();
                match state.deadline {
                    Some(deadline) if deadline <= Instant::now() => {
                        signals.raise(Signals::TIMEOUT);
                        state.deadline = None;
                    }
                    Some(deadline) => _ = changed.wait_until(&mut state, deadline),
                    None => changed.wait(&mut state),
                }
            }
        })?;
        Ok(Watchdog { timeout, shared })
    }

    /// Starts the clock, with what has been `spent` since it last started already on it. Deadlines
    /// only move later, so a sleeping thread need not be woken.
    pub fn arm(&self, spent: Duration) {
        let mut state = self.shared.0.lock();
        state.deadline = Instant::now().checked_add(self.timeout.saturating_sub(spent));
        if state.is_idle {
            self.shared.1.notify_one();
        }
    }

    /// Once this returns, the signal is not raised again.
    pub fn disarm(&self) {
        self.shared.0.lock().deadline = None;
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        self.shared.0.lock().is_closed = true;
        self.shared.1.notify_one();
    }
}
