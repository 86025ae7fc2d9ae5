//! `hotleaf completions`: prints a shell's completion script.

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, Result, terminal};

const EXAMPLES: &str = "\
Examples:
  source <(hotleaf completions bash)
  hotleaf completions fish > ~/.config/fish/completions/hotleaf.fish";

/// Print the completion script for a shell
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The shell
    shell: Shell,
}

impl Args {
    pub fn run(self) -> Result {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "hotleaf", &mut script);
        terminal::print(&String::from_utf8_lossy(&script))
    }
}
