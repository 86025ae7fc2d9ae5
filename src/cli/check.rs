//! `hotleaf check`: reports static errors, and runs nothing.

use std::path::{Path, PathBuf};

use super::options::RunOptions;
use super::session::Session;
use super::{Result, Status, script};

const EXAMPLES: &str = "\
Examples:
  hotleaf check main.rustleaf
  hotleaf check scripts/*.rustleaf";

/// Report static errors in scripts and their imports, without running them
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The scripts; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Args {
    pub fn run(self) -> Result {
        let results: Vec<_> = self.files.iter().map(|file| check(file)).collect();
        match results.contains(&Err(Status::USAGE)) {
            true => Err(Status::USAGE),
            false => results.into_iter().collect(),
        }
    }
}

fn check(file: &Path) -> Result {
    let script = script::read(file, &[])?;
    (Session::new(&RunOptions::default())?.compile(&script)).map(drop)
}
