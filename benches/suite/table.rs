//! Results as Markdown tables, which are printed as they fill.

use crate::engines::Engine;
use crate::programs::Group;

pub struct Table {
    widths: Vec<usize>,
    pub markdown: String,
}

impl Table {
    /// The first column holds names, and the others numbers.
    pub fn new(headings: &[String]) -> Table {
        let mut widths: Vec<usize> = headings.iter().map(|text| text.len().max(9)).collect();
        widths[0] = widths[0].max(24);
        let mut rules: Vec<String> = widths.iter().map(|n| "-".repeat(n - 1) + ":").collect();
        rules[0] = "-".repeat(widths[0]);
        let mut table = Table {
            widths,
            markdown: String::new(),
        };
        table.push(headings);
        table.push(&rules);
        table
    }

    pub fn push(&mut self, cells: &[String]) {
        let mut line = format!("| {:<1$} |", cells[0], self.widths[0]);
        for (cell, width) in cells.iter().zip(&self.widths).skip(1) {
            line += &format!(" {cell:>width$} |");
        }
        println!("{line}");
        self.markdown += &line;
        self.markdown.push('\n');
    }
}

/// One program's measurements, by engine. The first engine is the subject, and the rest its peers.
pub struct Row {
    pub name: String,
    pub group: Option<Group>,
    pub values: Vec<Option<f64>>,
}

impl Row {
    /// The subject's value over that of the engine in `column`.
    pub fn ratio(&self, column: usize) -> Option<f64> {
        Some(self.values[0]? / self.values[column]?)
    }
}

/// Measurements of one engine beside its peers, with the ratios.
pub struct Comparison {
    engines: Vec<Engine>,
    unit: fn(f64) -> String,
    pub rows: Vec<Row>,
    pub table: Table,
}

impl Comparison {
    pub fn new(engines: &[Engine], unit: fn(f64) -> String) -> Comparison {
        let mut headings = vec!["program".to_owned()];
        headings.extend(engines.iter().map(|engine| engine.name().to_owned()));
        headings.extend(engines[1..].iter().map(|peer| format!("÷ {}", peer.name())));
        Comparison {
            engines: engines.to_vec(),
            unit,
            rows: Vec::new(),
            table: Table::new(&headings),
        }
    }

    pub fn column(&self, engine: Engine) -> Option<usize> {
        self.engines.iter().position(|other| *other == engine)
    }

    pub fn push(&mut self, row: Row) {
        let mut cells = vec![row.name.clone()];
        let values = row.values.iter();
        cells.extend(values.map(|value| value.map(self.unit).unwrap_or_default()));
        cells.extend((1..self.engines.len()).map(|peer| {
            let ratio = row.ratio(peer);
            ratio.map(|ratio| format!("{ratio:.2}")).unwrap_or_default()
        }));
        self.table.push(&cells);
        self.rows.push(row);
    }

    /// The geometric mean of a group's ratios, over the programs that the peer has.
    pub fn mean(&self, group: Group, peer: usize) -> Option<f64> {
        let rows = self.rows.iter().filter(|row| row.group == Some(group));
        let logs: Vec<f64> = rows.filter_map(|row| Some(row.ratio(peer)?.ln())).collect();
        (!logs.is_empty()).then(|| (logs.iter().sum::<f64>() / logs.len() as f64).exp())
    }

    pub fn push_means(&mut self, group: Group) {
        let mut cells = vec![format!("**{group}**, mean")];
        cells.resize(1 + self.engines.len(), String::new());
        cells.extend((1..self.engines.len()).map(|peer| {
            let mean = self.mean(group, peer);
            mean.map(|mean| format!("**{mean:.2}**"))
                .unwrap_or_default()
        }));
        self.table.push(&cells);
    }
}
