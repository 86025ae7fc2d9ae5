//! hotleaf and its peers: which are installed, and the command that runs a program on each.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::Result;
use crate::job::Job;
use crate::programs::{Program, Scale};

const EMPTY_SCRIPT: &str = "empty.js";

#[derive(Clone, Copy, PartialEq)]
pub enum Engine {
    Hotleaf,
    Interpreter,
    LuaJit,
    Lua54,
    Node,
    C,
    /// C, tuned for this CPU.
    Native,
}

impl Engine {
    pub fn name(self) -> &'static str {
        match self {
            Engine::Hotleaf => "hotleaf",
            Engine::Interpreter => "`--jit=off`",
            Engine::LuaJit => "LuaJIT",
            Engine::Lua54 => "Lua 5.4",
            Engine::Node => "Node.js",
            Engine::C => "C",
            Engine::Native => "tuned C",
        }
    }
}

pub struct Engines {
    hotleaf: PathBuf,
    /// Those that are installed, with their versions.
    versions: Vec<(Engine, String)>,
    /// Holds compiled C programs and the reports of runs.
    pub scratch: TempDir,
}

impl Engines {
    pub fn find(hotleaf: PathBuf) -> Result<Engines> {
        let own = output_of(Command::new(&hotleaf).arg("--version"))
            .ok_or_else(|| format!("cannot run {}", hotleaf.display()))?;
        let mut versions = vec![(Engine::Hotleaf, own)];
        for (engine, command, flag) in [
            (Engine::LuaJit, "luajit", "-v"),
            (Engine::Lua54, "lua5.4", "-v"),
            (Engine::Node, "node", "--version"),
            (Engine::C, "gcc", "-dumpfullversion"),
        ] {
            let Some(banner) = output_of(Command::new(command).arg(flag)) else {
                println!("`{command}` is not installed, so it is left out.");
                continue;
            };
            let version = match banner.split_whitespace().collect::<Vec<_>>()[..] {
                [name, number, ..] => format!("{name} {number}"),
                _ => format!("{command} {banner}"),
            };
            versions.push((engine, version));
        }
        let scratch = tempfile::tempdir()?;
        std::fs::write(scratch.path().join(EMPTY_SCRIPT), "")?;
        Ok(Engines {
            hotleaf,
            versions,
            scratch,
        })
    }

    pub fn has(&self, engine: Engine) -> bool {
        let engine = if engine == Engine::Native {
            Engine::C
        } else {
            engine
        };
        engine == Engine::Interpreter || self.versions.iter().any(|(found, _)| *found == engine)
    }

    /// The machine and the versions, for a reader who wants to repeat the run.
    pub fn describe(&self) -> String {
        let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model = info
            .lines()
            .find_map(|line| Some(line.strip_prefix("model name")?.split_once(':')?.1.trim()))
            .unwrap_or("an unnamed CPU");
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let (arch, os) = (std::env::consts::ARCH, std::env::consts::OS);
        let versions: Vec<&str> = self.versions.iter().map(|(_, text)| &**text).collect();
        let versions = versions.join(", ");
        format!("Measured on {model} ({arch}, {cores} cores, {os}) with {versions}.")
    }

    /// `hotleaf run`, with `options`.
    pub fn hotleaf(&self, options: &[&str], program: &Program, scale: Scale) -> Job {
        let source = program.source("rustleaf").expect("checked on loading");
        let (size, output) = program.case(scale);
        Job::new(&self.hotleaf, output)
            .args(["run"])
            .args(options)
            .args([source])
            .args([size.to_string()])
    }

    /// `None` if the program has no version for this engine.
    pub fn job(&self, engine: Engine, program: &Program, scale: Scale) -> Result<Option<Job>> {
        let (size, output) = program.case(scale);
        let script = |command, source: PathBuf| Job::new(command, output).args([source]);
        let job = match engine {
            Engine::Hotleaf => return Ok(Some(self.hotleaf(&[], program, scale))),
            Engine::Interpreter => return Ok(Some(self.hotleaf(&["--jit=off"], program, scale))),
            Engine::LuaJit => program.source("lua").map(|path| script("luajit", path)),
            Engine::Lua54 => {
                let source = program.source("lua54").or_else(|| program.source("lua"));
                source.map(|path| script("lua5.4", path))
            }
            Engine::Node => program.source("js").map(|path| script("node", path)),
            Engine::C | Engine::Native => self
                .build_c(engine, program)?
                .map(|path| Job::new(path, output)),
        };
        Ok(job.map(|job| job.args([size.to_string()])))
    }

    /// The least that the engine can be asked to do.
    pub fn empty_job(&self, engine: Engine) -> Option<Job> {
        match engine {
            Engine::Hotleaf => Some(Job::new(&self.hotleaf, "1").args(["eval", "1"])),
            Engine::LuaJit => Some(Job::new("luajit", "").args(["-e", "x=1"])),
            Engine::Lua54 => Some(Job::new("lua5.4", "").args(["-e", "x=1"])),
            Engine::Node => {
                Some(Job::new("node", "").args([self.scratch.path().join(EMPTY_SCRIPT)]))
            }
            Engine::Interpreter | Engine::C | Engine::Native => None,
        }
    }

    pub fn script(&self, path: &Path) -> Command {
        let mut command = Command::new(&self.hotleaf);
        command.arg("run").arg(path);
        command
    }

    /// The command that runs the game loop in `folder`, if it has a version for this engine.
    pub fn game_loop(&self, engine: Engine, folder: &Path) -> Option<Command> {
        let (mut command, source) = match engine {
            Engine::Hotleaf => (Command::new(&self.hotleaf), "frames.rustleaf"),
            Engine::LuaJit => (Command::new("luajit"), "frames.lua"),
            Engine::Node => (Command::new("node"), "frames.js"),
            Engine::Interpreter | Engine::Lua54 | Engine::C | Engine::Native => return None,
        };
        command.arg(folder.join(source));
        Some(command)
    }

    fn build_c(&self, engine: Engine, program: &Program) -> Result<Option<PathBuf>> {
        let Some(source) = program.source("c") else {
            return Ok(None);
        };
        let binary = self.scratch.path().join(&program.name);
        let flags: &[&str] = match engine {
            Engine::Native => &["-O3", "-march=native", "-ffp-contract=off"],
            _ => &["-O2"],
        };
        Job::new("gcc", "")
            .args(flags)
            .args(["-o"])
            .args([&binary, &source])
            .args(["-lm"])
            .seconds()?;
        Ok(Some(binary))
    }
}

/// What a command prints, or `None` if it is missing or fails.
pub fn output_of(command: &mut Command) -> Option<String> {
    let done = command.output().ok().filter(|done| done.status.success())?;
    Some(String::from_utf8_lossy(&done.stdout).trim().to_owned())
}
