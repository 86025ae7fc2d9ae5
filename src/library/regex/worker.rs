//! Work that cannot look for a stop, done on another thread so that the script can.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use crate::runtime::{Result, Store};

const PATIENCE: Duration = Duration::from_millis(2);

/// Waits for the job, unless a stop comes first. The thread then ends when the job does.
pub fn run<T: Send + 'static>(
    store: &mut Store,
    job: impl Fn() -> T + Send + Sync + 'static,
) -> Result<T> {
    let (job, (sender, receiver)) = (Arc::new(job), mpsc::channel());
    let shared = Arc::clone(&job);
    // If no thread starts, the sender goes with its closure.
    _ = (std::thread::Builder::new().name("hotleaf-regex".into()))
        .spawn(move || _ = sender.send(shared()));
    loop {
        match receiver.recv_timeout(PATIENCE) {
            Ok(result) => return Ok(result),
            Err(RecvTimeoutError::Timeout) => store.check_interrupt()?,
            Err(RecvTimeoutError::Disconnected) => return Ok(job()),
        }
    }
}
