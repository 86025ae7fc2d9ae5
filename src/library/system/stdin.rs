//! Standard input that gives up waiting now and then, so that a waiting script can be stopped.

use std::io::{self, BufRead};

use super::text_reader::Source;

/// Takes no more than a line at a time, which leaves the rest to other readers in the process.
#[derive(Default)]
pub struct PatientStdin {
    /// How many bytes were left in the process's own buffer after the last read.
    buffered: usize,
}

impl PatientStdin {
    pub fn may_wait(&self) -> bool {
        self.buffered == 0
    }
}

impl Source for PatientStdin {
    fn take_into(&mut self, bytes: &mut Vec<u8>) -> io::Result<usize> {
        if self.may_wait() && !becomes_readable() {
            return Err(io::ErrorKind::Interrupted.into());
        }
        let mut stdin = io::stdin().lock();
        let available = stdin.fill_buf()?;
        let line_end = available.iter().position(|&byte| byte == b'\n');
        let count = line_end.map_or(available.len(), |at| at + 1);
        bytes.extend_from_slice(&available[..count]);
        self.buffered = available.len() - count;
        stdin.consume(count);
        Ok(count)
    }
}

#[cfg(unix)]
fn becomes_readable() -> bool {
    const WAIT_MILLISECONDS: i32 = 10;
    let mut request = libc::pollfd {
        fd: libc::STDIN_FILENO,
        events: libc::POLLIN,
        revents: 0,
    };
    // SAFETY: the pointer is to the one request that the count announces.
    match unsafe { libc::poll(&mut request, 1, WAIT_MILLISECONDS) } {
        0 => false,
        1.. => true,
        // The read itself will tell of any other failure.
        _ => io::Error::last_os_error().kind() != io::ErrorKind::Interrupted,
    }
}

#[cfg(not(unix))]
fn becomes_readable() -> bool {
    true
}
