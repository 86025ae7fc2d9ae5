//! Keeping the embedding program's panics out of the engine, whose compiled frames cannot unwind.

use std::any::Any;
use std::io::{self, Write};
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Runs `body`, and gives the message of its panic if it has one.
#[inline(always)]
pub fn catch_panic<T>(body: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(body)).map_err(message_of)
}

#[cold]
fn message_of(payload: Box<dyn Any + Send>) -> String {
    let literal = payload.downcast_ref::<&str>().copied();
    let message = literal.or(payload.downcast_ref::<String>().map(String::as_str));
    let message = message.unwrap_or("no message").to_owned();
    // Dropping the payload may itself panic, and dropping that one's might too.
    if let Err(another) = catch_unwind(AssertUnwindSafe(|| drop(payload))) {
        std::mem::forget(another);
    }
    message
}

/// A writer whose panics are errors.
pub struct GuardedWriter<W>(pub W);

fn guard_io<T>(act: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    let as_error = |message| Err(io::Error::other(format!("the host panicked: {message}")));
    catch_panic(act).unwrap_or_else(as_error)
}

impl<W: Write> Write for GuardedWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        guard_io(|| self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        guard_io(|| self.0.flush())
    }
}

/// A value of the embedding program that the collector drops. That cannot fail, so a panic is left
/// at what the panic hook has reported.
pub struct QuietDrop<T>(ManuallyDrop<T>);

impl<T> QuietDrop<T> {
    pub fn new(value: T) -> Self {
        QuietDrop(ManuallyDrop::new(value))
    }
}

impl<T> Deref for QuietDrop<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> Drop for QuietDrop<T> {
    fn drop(&mut self) {
        // SAFETY: the value is dropped only here, and never used again.
        _ = catch_panic(|| unsafe { ManuallyDrop::drop(&mut self.0) });
    }
}
