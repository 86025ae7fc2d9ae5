//! Frame times: the pauses that a collector puts in a game loop with a large heap.
//!
//! Each version of the loop prints a checksum, and then the seconds that each frame took.

use std::path::Path;
use std::process::Command;

use crate::Result;
use crate::engines::Engine;
use crate::programs::Scale;
use crate::sections::{Bench, milliseconds};
use crate::table::Table;

/// Each column, with how many frames in a thousand take no longer than it.
const COLUMNS: [(&str, usize); 4] = [
    ("median", 500),
    ("p99", 990),
    ("p99.9", 999),
    ("longest", 1000),
];

/// The live units, the frames, and the checksum that they give.
fn case(scale: Scale) -> (usize, usize, &'static str) {
    match scale {
        Scale::Small => (7_000, 100, "201135769"),
        Scale::Medium => (70_000, 1_000, "29652313"),
        Scale::Full => (700_000, 10_000, "316576094"),
    }
}

/// Each figure is the least of its runs, in which the engines take turns.
pub fn measure(bench: &Bench, folder: &Path) -> Result<Table> {
    let (units, frames, checksum) = case(bench.scale.unwrap_or(Scale::Full));
    let mut rows = Vec::new();
    for engine in bench.installed(&[Engine::Hotleaf, Engine::LuaJit, Engine::Node]) {
        if let Some(mut command) = bench.engines.game_loop(engine, folder) {
            command.args([units.to_string(), frames.to_string()]);
            rows.push((engine, command, [f64::INFINITY; COLUMNS.len()]));
        }
    }
    for _ in 0..bench.runs {
        for (_, command, figures) in &mut rows {
            let times = sorted_times(command, frames, checksum)
                .map_err(|error| format!("{command:?}: {error}"))?;
            for (figure, (_, share)) in figures.iter_mut().zip(COLUMNS) {
                *figure = figure.min(times[(frames * share).div_ceil(1000) - 1]);
            }
        }
    }
    let mut headings = vec!["engine".to_owned()];
    headings.extend(COLUMNS.map(|(heading, _)| heading.to_owned()));
    let mut table = Table::new(&headings);
    for (engine, _, figures) in rows {
        let mut cells = vec![engine.name().to_owned()];
        cells.extend(figures.map(milliseconds));
        table.push(&cells);
    }
    Ok(table)
}

fn sorted_times(command: &mut Command, frames: usize, checksum: &str) -> Result<Vec<f64>> {
    let done = command.output()?;
    if !done.status.success() {
        let complaint = String::from_utf8_lossy(&done.stderr);
        return Err(format!("failed ({}):\n{complaint}", done.status).into());
    }
    let mut lines = str::from_utf8(&done.stdout)?.lines();
    let first = lines.next().unwrap_or_default();
    if first != checksum {
        return Err(format!("printed the checksum {first:?}, not {checksum:?}").into());
    }
    let mut times = lines
        .map(|line| Ok(line.parse()?))
        .collect::<Result<Vec<f64>>>()?;
    if times.len() != frames {
        return Err(format!("timed {} frames, not {frames}", times.len()).into());
    }
    times.sort_by(f64::total_cmp);
    Ok(times)
}
