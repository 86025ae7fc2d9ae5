//! The programs of the suite, as `benches/suite.json` lists them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Deserialize;

/// Programs whose ratios share a geometric mean.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Group {
    Integer,
    MoreInteger,
    General,
    MoreGeneral,
    Everyday,
    Large,
    Generators,
    Vector,
    Kernels,
    Untuned,
    Arrays,
    Hostile,
}

impl std::fmt::Display for Group {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let value = clap::ValueEnum::to_possible_value(self).expect("no group is hidden");
        f.write_str(value.get_name())
    }
}

/// How much work a program is given.
#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Scale {
    /// Just enough to get compiled
    Small,
    /// For interpreters
    Medium,
    /// For compilers
    Full,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Program {
    #[serde(skip)]
    pub name: String,
    #[serde(skip)]
    folder: PathBuf,
    pub group: Group,
    size: u64,
    output: String,
    medium: u64,
    medium_output: String,
    small: u64,
    small_output: String,
}

impl Program {
    /// Where the version in one language is, if there is one.
    pub fn source(&self, extension: &str) -> Option<PathBuf> {
        let path = self.folder.join(&self.name).with_extension(extension);
        path.exists().then_some(path)
    }

    /// The program's argument, and what it must then print.
    pub fn case(&self, scale: Scale) -> (u64, &str) {
        match scale {
            Scale::Small => (self.small, &self.small_output),
            Scale::Medium => (self.medium, &self.medium_output),
            Scale::Full => (self.size, &self.output),
        }
    }
}

/// Every program of the repository at `root`, by group and then by name.
pub fn load(root: &Path) -> Result<Vec<Program>, String> {
    let path = root.join("benches/suite.json");
    let failure = |error: &dyn std::error::Error| format!("{}: {error}", path.display());
    let text = std::fs::read_to_string(&path).map_err(|error| failure(&error))?;
    let listed: BTreeMap<String, Program> =
        serde_json::from_str(&text).map_err(|error| failure(&error))?;

    let mut programs = Vec::new();
    for (name, mut program) in listed {
        program.folder = root.join("benches/programs").join(&name);
        program.name = name;
        if program.source("rustleaf").is_none() {
            return Err(format!("{} has no RustLeaf version", program.name));
        }
        programs.push(program);
    }
    programs.sort_by_key(|program| program.group);
    Ok(programs)
}
