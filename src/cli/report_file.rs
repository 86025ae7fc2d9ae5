//! The files that reports go to.

use std::fs::{self, OpenOptions};
use std::path::Path;

use super::{Result, terminal};

/// Fails now if the report could not be saved, so that a long run is not wasted.
pub fn check(path: &Path) -> Result {
    // Opening a named pipe would wait for its reader, and closing it would end that reader.
    if fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir()) {
        return Ok(());
    }
    let is_new = fs::symlink_metadata(path).is_err();
    let opened = OpenOptions::new().append(true).create(true).open(path);
    drop(opened.map_err(|error| terminal::unwritable(path, &error))?);
    if is_new {
        // A run that never starts leaves no empty report.
        _ = fs::remove_file(path);
    }
    Ok(())
}

pub fn save(path: &Path, text: String) -> Result {
    fs::write(path, text).map_err(|error| terminal::unwritable(path, &error))
}
