//! Calls of a [`Host`] as data, so that one function can record, replay or redirect them all.

use std::io;

use crate::runtime::{Extent, FileId, Host};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    WriteStderr(String),
    Now,
    Clock,
    Path(PathAction, String),
    Read(FileId, Extent),
    ReadBytes(FileId),
    Variable(String),
    WriteFile(FileId, Vec<u8>),
    Close(FileId),
    Flush,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PathAction {
    Open,
    Create,
    Exists,
    CreateDirectory,
    RemoveDirectory { recursive: bool },
    RemoveFile,
}

#[derive(Clone, Debug)]
pub enum Reply {
    Done,
    Seconds(f64),
    File(FileId),
    Text(String),
    Bytes(Vec<u8>),
    Variable(Option<String>),
    Truth(bool),
}

impl Request {
    pub fn send_to(&self, host: &mut dyn Host) -> io::Result<Reply> {
        let done = |()| Reply::Done;
        match self {
            Request::WriteStderr(text) => host.write_stderr(text).map(done),
            Request::Now => host.now().map(Reply::Seconds),
            Request::Clock => host.clock().map(Reply::Seconds),
            Request::Path(action, path) => match *action {
                PathAction::Open => host.open(path).map(Reply::File),
                PathAction::Create => host.create(path).map(Reply::File),
                PathAction::Exists => host.exists(path).map(Reply::Truth),
                PathAction::CreateDirectory => host.create_directory(path).map(done),
                PathAction::RemoveDirectory { recursive } => {
                    host.remove_directory(path, recursive).map(done)
                }
                PathAction::RemoveFile => host.remove_file(path).map(done),
            },
            Request::Read(file, extent) => host.read(*file, *extent).map(Reply::Text),
            Request::ReadBytes(file) => host.read_bytes(*file).map(Reply::Bytes),
            Request::Variable(name) => host.variable(name).map(Reply::Variable),
            Request::WriteFile(file, bytes) => host.write_file(*file, bytes).map(done),
            Request::Close(file) => host.close(*file).map(done),
            Request::Flush => host.flush().map(done),
        }
    }
}

pub trait Responder {
    /// Takes text for standard output.
    fn print(&mut self, text: &str) -> io::Result<()>;
    fn respond(&mut self, request: Request) -> io::Result<Reply>;
}

/// The host that passes every call to a [`Responder`].
pub struct Relay<R>(pub R);

/// Sends a request, and unwraps the kind of reply that belongs to it.
macro_rules! ask {
    ($relay:ident, $request:expr, $reply:ident) => {
        match $relay.0.respond($request)? {
            Reply::$reply(value) => Ok(value),
            other => Err(io::Error::other(format!("unexpected reply: {other:?}"))),
        }
    };
}

impl<R: Responder> Relay<R> {
    fn tell(&mut self, request: Request) -> io::Result<()> {
        self.0.respond(request).map(drop)
    }
}

impl<R: Responder> Host for Relay<R> {
    fn write(&mut self, text: &str) -> io::Result<()> {
        self.0.print(text)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.tell(Request::Flush)
    }

    fn write_stderr(&mut self, text: &str) -> io::Result<()> {
        self.tell(Request::WriteStderr(text.into()))
    }

    fn now(&mut self) -> io::Result<f64> {
        ask!(self, Request::Now, Seconds)
    }

    fn clock(&mut self) -> io::Result<f64> {
        ask!(self, Request::Clock, Seconds)
    }

    fn open(&mut self, path: &str) -> io::Result<FileId> {
        ask!(self, Request::Path(PathAction::Open, path.into()), File)
    }

    fn create(&mut self, path: &str) -> io::Result<FileId> {
        ask!(self, Request::Path(PathAction::Create, path.into()), File)
    }

    fn read(&mut self, file: FileId, extent: Extent) -> io::Result<String> {
        ask!(self, Request::Read(file, extent), Text)
    }

    fn read_bytes(&mut self, file: FileId) -> io::Result<Vec<u8>> {
        ask!(self, Request::ReadBytes(file), Bytes)
    }

    fn variable(&mut self, name: &str) -> io::Result<Option<String>> {
        ask!(self, Request::Variable(name.into()), Variable)
    }

    fn write_file(&mut self, file: FileId, bytes: &[u8]) -> io::Result<()> {
        self.tell(Request::WriteFile(file, bytes.into()))
    }

    fn close(&mut self, file: FileId) -> io::Result<()> {
        self.tell(Request::Close(file))
    }

    fn exists(&mut self, path: &str) -> io::Result<bool> {
        ask!(self, Request::Path(PathAction::Exists, path.into()), Truth)
    }

    fn create_directory(&mut self, path: &str) -> io::Result<()> {
        self.tell(Request::Path(PathAction::CreateDirectory, path.into()))
    }

    fn remove_directory(&mut self, path: &str, recursive: bool) -> io::Result<()> {
        let action = PathAction::RemoveDirectory { recursive };
        self.tell(Request::Path(action, path.into()))
    }

    fn remove_file(&mut self, path: &str) -> io::Result<()> {
        self.tell(Request::Path(PathAction::RemoveFile, path.into()))
    }
}
