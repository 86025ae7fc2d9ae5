//! `--perf-map`: names compiled code in the file where Linux `perf` looks for such names.

use std::fs::{self, File};
use std::io::Write;

use super::{Result, terminal};
use crate::explain;
use crate::tier::Jit;

/// Starts this process's map, and has each piece of code added as it is made.
pub fn start(jit: &Jit) -> Result {
    let path = format!("/tmp/perf-{}.map", std::process::id());
    // The name is easy to guess, so whatever has it already is replaced, never written through.
    _ = fs::remove_file(&path);
    let map =
        File::create_new(&path).map_err(|error| terminal::unwritable(path.as_ref(), &error))?;
    explain::announce_code(jit, move |address, size, name| {
        let name = name.replace('`', "").replace(char::is_control, " ");
        // A full disk costs `perf` a name, which is no reason to stop the script.
        _ = (&map).write_all(format!("{address:x} {size:x} {name}\n").as_bytes());
    });
    Ok(())
}
