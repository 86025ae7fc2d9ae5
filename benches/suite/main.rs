//! `cargo bench`: times the programs in `benches/programs` beside whichever peers are installed.
//! `docs/performance.md` has the method.

mod chart;
mod engines;
mod frames;
mod job;
mod programs;
mod sections;
mod table;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Parser, ValueEnum};

use engines::{Engine, Engines};
use programs::{Group, Program, Scale};
use sections::{Bench, Section};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Times hotleaf beside its peers, and checks every output. A ratio below 1 means hotleaf is ahead.
///
/// Set HOTLEAF to measure another binary than the one that cargo built.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench suite --")]
struct Options {
    /// What to measure [default: everything]
    sections: Vec<Section>,
    /// Only the programs of these groups
    #[arg(long, value_delimiter = ',')]
    group: Vec<Group>,
    /// Only these programs
    #[arg(long, value_delimiter = ',', value_name = "NAME")]
    only: Vec<String>,
    /// How many times to time each program; the best counts
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..=1000))]
    runs: u32,
    /// The programs' size [default: medium for the interpreter section, else full]
    #[arg(long)]
    size: Option<Scale>,
    /// Put the results in docs/performance.md, and draw docs/performance.svg
    #[arg(long, conflicts_with_all = ["group", "only", "size"])]
    write: bool,
    /// Given by `cargo bench`, but not by `cargo test --all-targets`.
    #[arg(long, hide = true)]
    bench: bool,
}

impl Options {
    fn selects(&self, program: &Program) -> bool {
        (self.group.is_empty() || self.group.contains(&program.group))
            && (self.only.is_empty() || self.only.contains(&program.name))
    }
}

fn main() -> ExitCode {
    if !std::env::args_os().any(|word| word == "--bench") {
        println!("The suite runs only with `--bench`, as under `cargo bench`.");
        return ExitCode::SUCCESS;
    }
    match run(&Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: &Options) -> Result<()> {
    let root = path_from("CARGO_MANIFEST_DIR", env!("CARGO_MANIFEST_DIR"));
    let mut programs = programs::load(&root)?;
    let is_known = |name: &String| programs.iter().any(|program| program.name == *name);
    if let Some(name) = options.only.iter().find(|name| !is_known(name)) {
        return Err(format!("the suite has no program called `{name}`").into());
    }
    programs.retain(|program| options.selects(program));

    let mut sections = options.sections.clone();
    if sections.is_empty() {
        sections = Section::value_variants().to_vec();
    }
    sections.retain(|section| {
        matches!(
            section,
            Section::Startup | Section::Frames | Section::Idioms
        ) || programs.iter().any(|program| section.covers(program))
    });
    if sections.is_empty() {
        return Err("no selected program belongs to a selected section".into());
    }

    let engines = Engines::find(path_from("HOTLEAF", env!("CARGO_BIN_EXE_hotleaf")))?;
    let machine = engines.describe();
    println!("{machine}");
    let mut blocks = vec![("machine".to_owned(), machine + "\n")];
    let mut svg = None;
    for section in sections {
        println!("\n## {}\n", section.name());
        let bench = Bench {
            engines: &engines,
            programs: programs.iter().filter(|p| section.covers(p)).collect(),
            runs: options.runs,
            scale: options.size,
        };
        let table = match section {
            Section::Speed => {
                let speed = bench.speed()?;
                svg = chart::draw(&speed);
                Some(speed.table)
            }
            Section::Native => Some(bench.native()?.table),
            Section::Arrays => Some(bench.arrays()?.table),
            Section::Interpreter => Some(bench.interpreter()?.table),
            Section::Hostile => Some(bench.hostile()?.table),
            Section::Startup => Some(bench.startup()?.table),
            Section::Everyday => Some(bench.everyday()?.table),
            Section::Idioms => Some(bench.idioms(&root.join("benches/idioms"))?),
            Section::Memory => bench.memory(Engine::LuaJit)?.map(|memory| memory.table),
            Section::EverydayMemory => bench.memory(Engine::Node)?.map(|memory| memory.table),
            Section::Frames => Some(frames::measure(&bench, &root.join("benches/frames"))?),
            Section::Compile => Some(bench.compile()?),
        };
        blocks.extend(table.map(|table| (section.name(), table.markdown)));
    }

    if options.write {
        replace_blocks(&root.join("docs/performance.md"), &blocks)?;
        if let Some(svg) = svg {
            std::fs::write(root.join("docs/performance.svg"), svg)?;
        }
    }
    Ok(())
}

fn path_from(variable: &str, default: &str) -> PathBuf {
    std::env::var_os(variable).map_or_else(|| default.into(), PathBuf::from)
}

/// Puts each named block between its two markers in a Markdown page.
fn replace_blocks(path: &Path, blocks: &[(String, String)]) -> Result<()> {
    let mut page = std::fs::read_to_string(path)?;
    for (name, block) in blocks {
        let (begin, end) = (
            format!("<!-- begin {name} -->"),
            format!("<!-- end {name} -->"),
        );
        let missing = || format!("{} lacks `{begin}` followed by `{end}`", path.display());
        let (before, rest) = page.split_once(&begin).ok_or_else(missing)?;
        let (_, after) = rest.split_once(&end).ok_or_else(missing)?;
        page = format!("{before}{begin}\n\n{block}\n{end}{after}");
    }
    Ok(std::fs::write(path, page)?)
}
