//! The record of a run's dealings with the outside, and the hosts that make and replay it.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::relay::{Reply, Request, Responder};
use crate::program::Loader;
use crate::runtime::Host;

/// The most bytes that one transcript may hold. A script that goes beyond has its output closed.
pub const LARGEST_TRANSCRIPT: usize = 1 << 30;

#[derive(Default)]
pub struct Transcript {
    pub output: String,
    pub exchanges: Vec<Exchange>,
    /// The time that the real host took to answer, which is no tier's doing.
    pub waited: Duration,
    bytes: usize,
}

pub struct Exchange {
    /// How much had been printed before, which fixes the order of the two kinds of effect.
    pub printed: usize,
    pub request: Request,
    reply: io::Result<Reply>,
}

impl Transcript {
    pub fn is_full(&self) -> bool {
        self.bytes > LARGEST_TRANSCRIPT
    }

    fn make_room(&mut self, bytes: usize) -> io::Result<()> {
        self.bytes += bytes;
        match self.is_full() {
            true => Err(io::ErrorKind::BrokenPipe.into()),
            false => Ok(()),
        }
    }
}

/// Where the answers come from.
pub enum World {
    Real(Box<dyn Host>),
    Replayed(Rc<RefCell<Transcript>>),
}

/// Writes a transcript. Standard output goes nowhere else.
pub struct Recorder {
    pub world: World,
    pub transcript: Rc<RefCell<Transcript>>,
}

impl Responder for Recorder {
    fn print(&mut self, text: &str) -> io::Result<()> {
        let mut transcript = self.transcript.borrow_mut();
        transcript.make_room(text.len())?;
        transcript.output.push_str(text);
        Ok(())
    }

    fn respond(&mut self, request: Request) -> io::Result<Reply> {
        let mut transcript = self.transcript.borrow_mut();
        let reply = match &mut self.world {
            World::Real(host) => {
                let started = Instant::now();
                let reply = request.send_to(&mut **host);
                transcript.waited += started.elapsed();
                reply
            }
            World::Replayed(first) => {
                match first.borrow().exchanges.get(transcript.exchanges.len()) {
                    Some(recorded) if recorded.request == request => copy(&recorded.reply),
                    _ => Err(io::Error::other("the first run did not do this")),
                }
            }
        };
        // How often a read gives up waiting is a matter of timing, and no script can see it.
        if matches!(&reply, Err(error) if error.kind() == io::ErrorKind::Interrupted) {
            return reply;
        }
        let text_bytes = match (&request, &reply) {
            (Request::WriteStderr(text), _) => text.len(),
            (Request::WriteFile(_, bytes), _) | (_, Ok(Reply::Bytes(bytes))) => bytes.len(),
            (_, Ok(Reply::Text(text))) => text.len(),
            _ => 0,
        };
        transcript.make_room(size_of::<Exchange>() + text_bytes)?;
        let exchange = Exchange {
            printed: transcript.output.len(),
            request,
            reply: copy(&reply),
        };
        transcript.exchanges.push(exchange);
        reply
    }
}

fn copy(reply: &io::Result<Reply>) -> io::Result<Reply> {
    reply
        .as_ref()
        .cloned()
        .map_err(|error| match error.raw_os_error() {
            Some(code) => io::Error::from_raw_os_error(code),
            None => io::Error::new(error.kind(), error.to_string()),
        })
}

/// Gives every run the modules that the first one read, even if that run changed them.
pub struct RememberedModules {
    loader: Box<dyn Loader>,
    existence: HashMap<PathBuf, bool>,
    contents: HashMap<PathBuf, Vec<u8>>,
    real_paths: HashMap<PathBuf, Option<PathBuf>>,
}

impl RememberedModules {
    pub fn new(loader: Box<dyn Loader>) -> RememberedModules {
        RememberedModules {
            loader,
            existence: HashMap::new(),
            contents: HashMap::new(),
            real_paths: HashMap::new(),
        }
    }
}

impl Loader for RememberedModules {
    fn exists(&mut self, path: &Path) -> bool {
        *(self.existence.entry(path.into())).or_insert_with(|| self.loader.exists(path))
    }

    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        if !self.contents.contains_key(path) {
            self.contents.insert(path.into(), self.loader.read(path)?);
        }
        Ok(self.contents[path].clone())
    }

    fn real_path(&mut self, path: &Path) -> Option<PathBuf> {
        let known = self.real_paths.entry(path.into());
        known.or_insert_with(|| self.loader.real_path(path)).clone()
    }
}
