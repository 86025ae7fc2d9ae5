//! What each section of the report measures.

use std::path::Path;
use std::process::Command;

use crate::Result;
use crate::engines::{Engine, Engines, output_of};
use crate::job::{Job, best_of};
use crate::programs::{Group, Program, Scale};
use crate::table::{Comparison, Row, Table};

/// Starting takes about a millisecond, so it needs many more tries than a program.
const STARTS_PER_RUN: u32 = 100;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Section {
    /// Time, against LuaJIT and C
    Speed,
    /// Time on loops over numbers, against C tuned for this CPU
    Native,
    /// Time on loops over typed arrays, against tuned C and LuaJIT's FFI
    Arrays,
    /// Time on code as people write it, against Node.js
    Everyday,
    /// Peak memory on the same programs, against Node.js
    EverydayMemory,
    /// Each idiom against the plain code that does the same work
    Idioms,
    /// Time with `--jit=off`, against Lua 5.4
    Interpreter,
    /// Time on programs that defeat speculation, against `--jit=off`
    Hostile,
    /// Time to start and stop
    Startup,
    /// Peak memory, against LuaJIT
    Memory,
    /// Frame times of a game loop with a large heap, against LuaJIT and Node.js
    Frames,
    /// The share of each run that goes on compiling
    Compile,
}

impl Section {
    pub fn name(self) -> String {
        let value = clap::ValueEnum::to_possible_value(&self).expect("no section is hidden");
        value.get_name().to_owned()
    }

    pub fn covers(self, program: &Program) -> bool {
        match self {
            Section::Speed | Section::Interpreter | Section::Memory => {
                program.group < Group::Everyday
            }
            Section::Everyday | Section::EverydayMemory => matches!(
                program.group,
                Group::General | Group::Everyday | Group::Large | Group::Generators
            ),
            Section::Native => matches!(
                program.group,
                Group::Integer | Group::Vector | Group::Kernels | Group::Untuned
            ),
            Section::Arrays => program.group == Group::Arrays,
            Section::Hostile => program.group == Group::Hostile,
            Section::Startup | Section::Frames | Section::Idioms => false,
            Section::Compile => true,
        }
    }
}

/// One section's run.
pub struct Bench<'a> {
    pub engines: &'a Engines,
    /// In order of group.
    pub programs: Vec<&'a Program>,
    pub runs: u32,
    /// Overrides the section's own scale.
    pub scale: Option<Scale>,
}

impl Bench<'_> {
    pub fn speed(&self) -> Result<Comparison> {
        self.time(&[Engine::Hotleaf, Engine::LuaJit, Engine::C], Scale::Full)
    }

    pub fn native(&self) -> Result<Comparison> {
        self.time(&[Engine::Hotleaf, Engine::Native], Scale::Full)
    }

    pub fn arrays(&self) -> Result<Comparison> {
        self.time(
            &[Engine::Hotleaf, Engine::Native, Engine::LuaJit],
            Scale::Full,
        )
    }

    /// Node's start-up is taken off its times, so that it is V8's code that is compared.
    pub fn everyday(&self) -> Result<Comparison> {
        let start = self
            .engines
            .has(Engine::Node)
            .then(|| self.engines.empty_job(Engine::Node))
            .flatten();
        let start = best_of(3 * self.runs, &[start], Job::seconds)?[0].unwrap_or(0.0);
        let measure = |jobs: &[Option<Job>]| {
            let mut times = best_of(self.runs, jobs, Job::seconds)?;
            times
                .iter_mut()
                .skip(1)
                .flatten()
                .for_each(|node| *node -= start);
            Ok(times)
        };
        self.compare(
            &[Engine::Hotleaf, Engine::Node],
            Scale::Full,
            |seconds| format!("{seconds:.3} s"),
            measure,
        )
    }

    pub fn idioms(&self, folder: &Path) -> Result<Table> {
        let printed = output_of(&mut self.engines.script(&folder.join("main.rustleaf")))
            .ok_or("the idioms failed")?;
        let mut table = Table::new(&["idiom", "a step", "plain", "ratio"].map(String::from));
        for line in printed.lines() {
            let [name, idiom, plain] = line.split('\t').collect::<Vec<_>>()[..] else {
                return Err(format!("the idioms printed {line:?}").into());
            };
            let ratio = idiom.parse::<f64>()? / plain.parse::<f64>()?;
            table.push(&[
                name.into(),
                format!("{idiom} ns"),
                format!("{plain} ns"),
                format!("{ratio:.2}"),
            ]);
        }
        Ok(table)
    }

    pub fn interpreter(&self) -> Result<Comparison> {
        self.time(&[Engine::Interpreter, Engine::Lua54], Scale::Medium)
    }

    pub fn hostile(&self) -> Result<Comparison> {
        self.time(&[Engine::Hotleaf, Engine::Interpreter], Scale::Full)
    }

    pub fn startup(&self) -> Result<Comparison> {
        let engines = self.installed(&[Engine::Hotleaf, Engine::LuaJit, Engine::Lua54]);
        let jobs = engines.iter().map(|engine| self.engines.empty_job(*engine));
        let jobs: Vec<_> = jobs.collect();
        let mut comparison = Comparison::new(&engines, milliseconds);
        comparison.push(Row {
            name: "start and stop".into(),
            group: None,
            values: best_of(self.runs * STARTS_PER_RUN, &jobs, Job::seconds)?,
        });
        Ok(comparison)
    }

    /// `None` without GNU time.
    pub fn memory(&self, peer: Engine) -> Result<Option<Comparison>> {
        let is_gnu = |name: &&str| {
            output_of(Command::new(name).arg("--version")).is_some_and(|text| text.contains("GNU"))
        };
        let Some(gnu_time) = ["time", "gtime"].into_iter().find(is_gnu) else {
            println!("GNU time is not installed, so memory is left out.");
            return Ok(None);
        };
        let peak = |job: &Job| job.peak_bytes(gnu_time, self.engines.scratch.path());
        let unit = |bytes| format!("{:.1} MiB", bytes / f64::from(1 << 20));
        // Memory does not depend on how busy the machine is, so one run will do.
        let measure = |jobs: &[Option<Job>]| best_of(1, jobs, peak);
        let engines = [Engine::Hotleaf, peer];
        self.compare(&engines, Scale::Full, unit, measure).map(Some)
    }

    pub fn compile(&self) -> Result<Table> {
        #[derive(serde::Deserialize)]
        struct Stats {
            compiles: u64,
            code_bytes: u64,
            compile_seconds: f64,
        }

        let report = self.engines.scratch.path().join("stats.json");
        let option = format!("--stats-json={}", report.display());
        let scale = self.scale.unwrap_or(Scale::Full);
        let headings = ["program", "compiles", "code", "compiling", "of the run"];
        let mut table = Table::new(&headings.map(String::from));
        for program in &self.programs {
            let seconds = self.engines.hotleaf(&[&option], program, scale).seconds()?;
            let stats: Stats = serde_json::from_slice(&std::fs::read(&report)?)?;
            table.push(&[
                program.name.clone(),
                stats.compiles.to_string(),
                format!("{:.1} KiB", stats.code_bytes as f64 / 1024.0),
                milliseconds(stats.compile_seconds),
                format!("{:.2}%", 100.0 * stats.compile_seconds / seconds),
            ]);
        }
        Ok(table)
    }

    pub fn installed(&self, engines: &[Engine]) -> Vec<Engine> {
        let engines = engines.iter().copied();
        engines.filter(|engine| self.engines.has(*engine)).collect()
    }

    fn time(&self, engines: &[Engine], scale: Scale) -> Result<Comparison> {
        let measure = |jobs: &[Option<Job>]| best_of(self.runs, jobs, Job::seconds);
        self.compare(engines, scale, |seconds| format!("{seconds:.3} s"), measure)
    }

    fn compare(
        &self,
        engines: &[Engine],
        scale: Scale,
        unit: fn(f64) -> String,
        measure: impl Fn(&[Option<Job>]) -> Result<Vec<Option<f64>>>,
    ) -> Result<Comparison> {
        let engines = self.installed(engines);
        let scale = self.scale.unwrap_or(scale);
        let mut comparison = Comparison::new(&engines, unit);
        for group in self.programs.chunk_by(|a, b| a.group == b.group) {
            for program in group {
                let jobs: Vec<_> = engines
                    .iter()
                    .map(|engine| self.engines.job(*engine, program, scale))
                    .collect::<Result<_>>()?;
                comparison.push(Row {
                    name: program.name.clone(),
                    group: Some(program.group),
                    values: measure(&jobs)?,
                });
            }
            if engines.len() > 1 {
                comparison.push_means(group[0].group);
            }
        }
        Ok(comparison)
    }
}

pub fn milliseconds(seconds: f64) -> String {
    format!("{:.2} ms", seconds * 1e3)
}
