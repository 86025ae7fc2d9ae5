//! Runs work in a process of its own, so that its crash or hang can be survived.
//!
//! The process is forked and not started afresh: that is quick enough to do for every step of
//! shrinking, and works under an emulator too. The caller must have no other threads.

use std::io::{self, Write};
use std::time::Duration;

pub enum Event {
    /// A line that the work wrote, without its line end.
    Line(String),
    /// Nothing came in time.
    Silence,
    Finished,
    /// The work ended abnormally, in this way.
    Crashed(String),
}

pub use platform::Worker;

#[cfg(unix)]
mod platform {
    use std::io::{BufRead, BufReader};
    use std::os::fd::AsRawFd;
    use std::os::unix::net::UnixStream;
    use std::os::unix::process::ExitStatusExt;
    use std::panic::{AssertUnwindSafe, catch_unwind};
    use std::process::ExitStatus;

    use super::*;

    /// Dropping it ends the process.
    pub struct Worker {
        process: Option<libc::pid_t>,
        reader: BufReader<UnixStream>,
        line: Vec<u8>,
    }

    impl Worker {
        /// Starts `work`, whose standard error goes to the same stream that it is given.
        pub fn start(work: impl FnOnce(&mut dyn Write)) -> io::Result<Worker> {
            let (ours, mut theirs) = UnixStream::pair()?;
            // SAFETY: with only one thread, the child inherits no lock that is held.
            match unsafe { libc::fork() } {
                ..0 => Err(io::Error::last_os_error()),
                0 => {
                    drop(ours);
                    prepare_child(&theirs);
                    let result = catch_unwind(AssertUnwindSafe(|| work(&mut theirs)));
                    // SAFETY: this ends the child without running any of its parent's code.
                    unsafe { libc::_exit(result.is_err().into()) }
                }
                process => Ok(Worker {
                    process: Some(process),
                    reader: BufReader::new(ours),
                    line: Vec::new(),
                }),
            }
        }

        pub fn next(&mut self, patience: Duration) -> Event {
            if self.reader.buffer().is_empty() {
                _ = self.reader.get_ref().set_read_timeout(Some(patience));
            }
            match self.reader.read_until(b'\n', &mut self.line) {
                Err(_) => Event::Silence,
                Ok(0) => match self.wait() {
                    status if status.success() => Event::Finished,
                    status => Event::Crashed(status.to_string()),
                },
                Ok(_) => {
                    let line = std::mem::take(&mut self.line);
                    Event::Line(String::from_utf8_lossy(&line).trim_end().into())
                }
            }
        }

        fn wait(&mut self) -> ExitStatus {
            let mut status = 0;
            if let Some(process) = self.process.take() {
                // SAFETY: the pointer is to a live int.
                unsafe { libc::waitpid(process, &mut status, 0) };
            }
            ExitStatus::from_raw(status)
        }
    }

    fn prepare_child(stream: &UnixStream) {
        let no_core_dumps = libc::rlimit {
            rlim_cur: 0,
            rlim_max: 0,
        };
        // SAFETY: these calls take plain numbers and one pointer, to a live `rlimit`.
        unsafe {
            libc::dup2(stream.as_raw_fd(), libc::STDERR_FILENO);
            libc::setrlimit(libc::RLIMIT_CORE, &no_core_dumps);
            // Ctrl-C is for the parent, which then ends its workers.
            libc::signal(libc::SIGINT, libc::SIG_IGN);
            // A worker that hangs must not outlive a parent that is killed.
            #[cfg(target_os = "linux")]
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
        }
    }

    impl Drop for Worker {
        fn drop(&mut self) {
            if let Some(process) = self.process {
                // SAFETY: the child has not been waited for, so the number is still its own.
                unsafe { libc::kill(process, libc::SIGKILL) };
                self.wait();
            }
        }
    }
}

/// Without `fork`, the work runs at once in this process, and only a panic is survived.
#[cfg(not(unix))]
mod platform {
    use super::*;

    pub struct Worker(std::vec::IntoIter<String>);

    impl Worker {
        pub fn start(work: impl FnOnce(&mut dyn Write)) -> io::Result<Worker> {
            let mut bytes = Vec::new();
            work(&mut bytes);
            let text = String::from_utf8_lossy(&bytes);
            Ok(Worker(
                Vec::from_iter(text.lines().map(String::from)).into_iter(),
            ))
        }

        pub fn next(&mut self, _: Duration) -> Event {
            self.0.next().map_or(Event::Finished, Event::Line)
        }
    }
}
