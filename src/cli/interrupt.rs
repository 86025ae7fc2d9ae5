//! Turns Ctrl-C into an engine's interrupt signal, without a thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};

use crate::runtime::Signals;

static TARGET: AtomicPtr<Signals> = AtomicPtr::new(std::ptr::null_mut());

/// From now on Ctrl-C raises the interrupt of these signals.
pub fn forward_to(signals: &Arc<Signals>) {
    // The reference is never given back, since a handler may be using it at any moment.
    TARGET.store(Arc::into_raw(Arc::clone(signals)).cast_mut(), SeqCst);
    #[cfg(unix)]
    // SAFETY: the handler uses only atomics and async-signal-safe calls.
    unsafe {
        libc::signal(libc::SIGINT, handle as *const () as libc::sighandler_t);
    }
}

#[cfg(unix)]
extern "C" fn handle(_: libc::c_int) {
    use std::sync::atomic::AtomicIsize;

    static RAISED_AT: AtomicIsize = AtomicIsize::new(0);
    // SAFETY: the target is set before the handler is, and is never freed; `time` takes null.
    let (signals, now) = unsafe { (&*TARGET.load(SeqCst), libc::time(std::ptr::null_mut())) };
    if signals.pending() & Signals::INTERRUPT == 0 {
        RAISED_AT.store(now as isize, SeqCst);
        signals.raise(Signals::INTERRUPT);
    } else if now as isize - RAISED_AT.load(SeqCst) > 1 {
        // The script is stuck in a system call, such as a write to a full pipe.
        // SAFETY: `_exit` is async-signal-safe.
        unsafe { libc::_exit(super::Status::LIMIT.0.into()) }
    }
}
