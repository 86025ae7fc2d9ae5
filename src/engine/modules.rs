//! Where an embedded script's imports come from.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};

use crate::check::normalise;
use crate::program::Loader;

#[derive(Default)]
pub struct Modules {
    /// By the path that each would have as a file beside the script.
    in_memory: HashMap<PathBuf, String>,
    pub allows_disk: bool,
    /// The folder of the script being compiled.
    folder: PathBuf,
}

impl Modules {
    pub fn insert(&mut self, path: &str, source: String) {
        let file = path.split("::").collect::<PathBuf>();
        (self.in_memory).insert(file.with_extension("rustleaf"), source);
    }

    pub fn for_script(&mut self, script: Option<&Path>) -> &mut Self {
        self.folder = normalise(script.and_then(Path::parent).unwrap_or(Path::new("")));
        self
    }

    fn source(&self, path: &Path) -> Option<&String> {
        self.in_memory.get(path.strip_prefix(&self.folder).ok()?)
    }
}

impl Loader for Modules {
    fn exists(&mut self, path: &Path) -> bool {
        self.source(path).is_some() || (self.allows_disk && path.is_file())
    }

    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        match self.source(path) {
            Some(source) => Ok(source.clone().into_bytes()),
            None if self.allows_disk => std::fs::read(path),
            None => crate::runtime::refuse("loading modules from disk"),
        }
    }

    fn real_path(&mut self, path: &Path) -> Option<PathBuf> {
        let is_on_disk = self.allows_disk && self.source(path).is_none();
        is_on_disk.then(|| path.canonicalize().ok()).flatten()
    }
}
