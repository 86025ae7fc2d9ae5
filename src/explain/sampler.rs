//! Finds out where the time goes: a timer thread interrupts the script about every millisecond.
//!
//! The signal handler only copies a few words, among them the address of the running
//! instruction. So compiled code needs no poll for it, and runs as it does without `explain`.

use std::ptr::null_mut;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64};
use std::time::Duration;

#[cfg(feature = "jit")]
use hotleaf_jit::interrupted_address;

use super::findings::{Sample, Samples, Work};
use crate::runtime::{Activity, ActivityCell, Native, Vm};

const INTERVAL: Duration = Duration::from_millis(1);

/// What the handler reads, and where it leaves a sample for the timer thread.
struct Probe {
    position: *const *mut u64,
    /// The position of the outermost call, which has no caller's before it.
    outermost: *const u64,
    calling: *const AtomicU32,
    activity: *const ActivityCell,
    mailbox: *const Mailbox,
}

#[derive(Default)]
struct Mailbox {
    words: [AtomicU64; 5],
    is_full: AtomicBool,
    is_closed: AtomicBool,
}

static PROBE: AtomicPtr<Probe> = AtomicPtr::new(null_mut());

/// Withdraws the probe and ends the timer thread, however the sampled code ends.
struct Closer<'a>(&'a Mailbox);

impl Drop for Closer<'_> {
    fn drop(&mut self) {
        PROBE.store(null_mut(), SeqCst);
        self.0.is_closed.store(true, SeqCst);
    }
}

/// Runs `body` and samples it. `vm` must be running, and `calling` be its JIT's cell of that name.
pub fn sample<T>(
    vm: &mut Vm,
    calling: &AtomicU32,
    body: impl FnOnce(&mut Vm) -> T,
) -> (T, Samples) {
    let mailbox = &Mailbox::default();
    let mut probe = Probe {
        position: &raw const vm.calls.position,
        outermost: vm.calls.position,
        calling,
        activity: &raw const vm.store.heap.activity,
        mailbox,
    };
    // SAFETY: zeroes are a valid `sigaction`, and the handler uses only atomics and loads.
    let target = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handle as *const () as libc::sighandler_t;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGPROF, &action, null_mut());
        libc::pthread_self() as usize
    };
    std::thread::scope(|scope| {
        let closer = Closer(mailbox);
        PROBE.store(&raw mut probe, SeqCst);
        let timer = std::thread::Builder::new().spawn_scoped(scope, move || tick(mailbox, target));
        let result = body(vm);
        drop(closer);
        // Without its thread there are no samples, and the report says so.
        let samples = timer.ok().and_then(|timer| timer.join().ok());
        (result, samples.unwrap_or_default())
    })
}

fn tick(mailbox: &Mailbox, target: usize) -> Samples {
    let mut samples = Samples::new();
    loop {
        std::thread::sleep(INTERVAL);
        if mailbox.is_full.load(SeqCst) {
            let [address, calling, activity, own, callers] =
                mailbox.words.each_ref().map(|it| it.load(SeqCst));
            mailbox.is_full.store(false, SeqCst);
            let sample = Sample {
                address: address as usize,
                calling: calling as u32,
                work: match Activity::ALL.get(activity as usize) {
                    Some(&activity) => Work::Engine(activity),
                    // SAFETY: the handler read the word from the cell.
                    None => Work::BuiltIn(unsafe { Native::of_activity(activity as usize) }.name),
                },
                positions: [own, callers],
            };
            *samples.entry(sample).or_default() += 1;
        }
        if mailbox.is_closed.load(SeqCst) {
            return samples;
        }
        // SAFETY: the target waits for this thread to end, so it exists.
        unsafe { libc::pthread_kill(target as libc::pthread_t, libc::SIGPROF) };
    }
}

extern "C" fn handle(_: libc::c_int, _: *mut libc::siginfo_t, context: *mut libc::c_void) {
    // SAFETY: the engine's own thread is the one interrupted, and it withdraws the probe
    // before anything that the probe points to ends. While a script runs, its position
    // points into a buffer that starts at the outermost one and does not move.
    unsafe {
        let Some(probe) = PROBE.load(SeqCst).as_ref() else {
            return;
        };
        let (mailbox, position) = (&*probe.mailbox, probe.position.read_volatile().cast_const());
        if mailbox.is_full.load(SeqCst) || position < probe.outermost {
            return;
        }
        let words = [
            interrupted_address(context.cast()),
            (*probe.calling).load(SeqCst).into(),
            (*probe.activity).get() as u64,
            position.read_volatile(),
            position
                .wrapping_sub(1)
                .max(probe.outermost)
                .read_volatile(),
        ];
        (mailbox.words.iter().zip(words)).for_each(|(cell, word)| cell.store(word, SeqCst));
        mailbox.is_full.store(true, SeqCst);
    }
}

/// Without the JIT, no address could be in compiled code.
#[cfg(not(feature = "jit"))]
fn interrupted_address(_: *const libc::ucontext_t) -> u64 {
    0
}
