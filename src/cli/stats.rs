//! The statistics of the JIT and the collector, as the table of `--stats` and the document of `--stats-json`.

use serde_json::{Value as Json, json};

use super::options::RunOptions;
use super::{Result, report_file, terminal};
use crate::engine::machine::Machine;
use crate::tier::{ExitStats, FunctionStats, LoopStats, Stats};

/// Gives whichever reports were asked for.
pub fn report(machine: &Machine, options: &RunOptions) -> Result {
    if options.stats {
        terminal::report(table(&machine.stats()));
    }
    let Some(path) = &options.stats_json else {
        return Ok(());
    };
    report_file::save(path, format!("{:#}\n", document(&machine.stats())))
}

fn document(stats: &Stats) -> Json {
    let exits = |exits: &[ExitStats]| -> Json {
        let exit = |it: &ExitStats| json!({"reason": it.reason.name(), "line": it.line, "count": it.count});
        exits.iter().map(exit).collect()
    };
    let of_loop = |it: &LoopStats| {
        json!({
            "file": it.file,
            "line": it.line,
            "column": it.column,
            "compiles": it.compiles,
            "entries": it.entries,
            "interpreted_iterations": it.interpreted_iterations,
            "exits": exits(&it.exits),
        })
    };
    let of_function = |it: &FunctionStats| {
        json!({
            "name": it.name,
            "file": it.file,
            "line": it.line,
            "compiles": it.compiles,
            "interpreted_calls": it.interpreted_calls,
            "exits": exits(&it.exits),
        })
    };
    json!({
        "loops": stats.loops.iter().map(of_loop).collect::<Json>(),
        "functions": stats.functions.iter().map(of_function).collect::<Json>(),
        "compiles": stats.compiles,
        "code_bytes": stats.code_bytes,
        "compile_seconds": stats.compile_time.as_secs_f64(),
        "collections": stats.collections,
        "major_collections": stats.major_collections,
        "collection_seconds": stats.collection_time.as_secs_f64(),
        "longest_pause_seconds": stats.longest_pause.as_secs_f64(),
        "unavailable": stats.unavailable,
    })
}

fn table(stats: &Stats) -> String {
    let loops = stats.loops.iter().map(|it| {
        vec![
            format!("{}:{}:{}", it.file, it.line, it.column),
            it.compiles.to_string(),
            it.entries.to_string(),
            it.interpreted_iterations.to_string(),
            exit_list(&it.exits),
        ]
    });
    let functions = stats.functions.iter().map(|it| {
        vec![
            format!("{} ({}:{})", it.name, it.file, it.line),
            it.compiles.to_string(),
            it.interpreted_calls.to_string(),
            exit_list(&it.exits),
        ]
    });
    let mut text = columns("loop|compiles|entries|interpreted iterations|exits", loops);
    text += &columns("function|compiles|interpreted calls|exits", functions);
    if let Some(reason) = &stats.unavailable {
        text += &format!("hot code stayed interpreted: {reason}\n");
    }
    let [milliseconds, collecting, pause] = [
        stats.compile_time,
        stats.collection_time,
        stats.longest_pause,
    ]
    .map(|time| time.as_secs_f64() * 1e3);
    let (all, major) = (stats.collections, stats.major_collections);
    text += &format!(
        "collections: {all} ({major} major), collection time: {collecting:.2} ms, longest pause: {pause:.2} ms\n"
    );
    let (compiles, bytes) = (stats.compiles, stats.code_bytes);
    text + &format!(
        "compiles: {compiles}, machine code: {bytes} bytes, compile time: {milliseconds:.2} ms"
    )
}

fn exit_list(exits: &[ExitStats]) -> String {
    let exit = |it: &ExitStats| format!("{} {} at line {}", it.count, it.reason.name(), it.line);
    match exits {
        [] => "-".into(),
        _ => exits.iter().map(exit).collect::<Vec<_>>().join(", "),
    }
}

/// Lays out rows whose first and last cells are text, and whose others are numbers.
fn columns(heading: &str, rows: impl Iterator<Item = Vec<String>>) -> String {
    let heading = heading.split('|').map(String::from).collect();
    let rows: Vec<Vec<String>> = std::iter::once(heading).chain(rows).collect();
    if rows.len() == 1 {
        return String::new();
    }
    let last = rows[0].len() - 1;
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<_> = (0..last).filter_map(width).collect();
    let mut text = String::new();
    for row in &rows {
        text += &format!("{:1$}  ", row[0], widths[0]);
        for column in 1..last {
            text += &format!("{:>1$}  ", row[column], widths[column]);
        }
        text.extend([&row[last], "\n"]);
    }
    text + "\n"
}
