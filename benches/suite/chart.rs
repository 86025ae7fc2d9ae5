//! Draws the speed section as an SVG bar chart of time relative to LuaJIT.

use crate::engines::Engine;
use crate::programs::Group;
use crate::table::{Comparison, Row};

const PANELS: [[Group; 2]; 2] = [
    [Group::Integer, Group::MoreInteger],
    [Group::General, Group::MoreGeneral],
];
const MARGIN: f64 = 20.0;
const PANEL_WIDTH: f64 = 420.0;
const NAME_WIDTH: f64 = 104.0;
const AXIS_WIDTH: f64 = 250.0;
const ROW_HEIGHT: f64 = 20.0;
const TOP: f64 = 76.0;
/// The axis ends here at the latest, so that one slow program cannot flatten the other bars.
const LONGEST_BAR: f64 = 3.0;

/// The chart paints its own background, because the browser's colour scheme, which picks these
/// colours, need not be that of the page around it.
const STYLE: &str = "
text { font: 13px -apple-system, 'Segoe UI', Helvetica, Arial, sans-serif; fill: #1f2328 }
.title { font-size: 17px; font-weight: 600 } .group { font-weight: 600 }
.end { text-anchor: end } .tick { text-anchor: middle; font-size: 11px }
.page { fill: #fff } .grid { stroke: #d1d9e0 } .par { stroke: #59636e; stroke-width: 1.5 }
.ahead { fill: #2f9e6e } .behind { fill: #e08a1e } .c { fill: #1f2328; stroke: #fff }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 } .page { fill: #0d1117 } .grid { stroke: #30363d }
  .par { stroke: #9198a1 } .c { fill: #e6edf3; stroke: #0d1117 }
}
";

struct Chart<'a> {
    speed: &'a Comparison,
    luajit: usize,
    /// The ratio at the end of the axis.
    longest: f64,
    shapes: Vec<String>,
}

/// `None` if LuaJIT was not measured.
pub fn draw(speed: &Comparison) -> Option<String> {
    let luajit = speed.column(Engine::LuaJit)?;
    let ratios = speed.rows.iter().filter_map(|row| row.ratio(luajit));
    let longest = (ratios.fold(1.0, f64::max) * 2.0).ceil() / 2.0;
    let mut chart = Chart {
        speed,
        luajit,
        longest: longest.min(LONGEST_BAR),
        shapes: Vec::new(),
    };

    chart.legend();
    let mut height = TOP;
    for (index, groups) in PANELS.iter().enumerate() {
        let left = MARGIN + index as f64 * PANEL_WIDTH;
        let draw_group = |top, group: &Group| chart.group(*group, left, top);
        height = height.max(groups.iter().fold(TOP, draw_group));
    }

    let width = MARGIN + PANELS.len() as f64 * PANEL_WIDTH;
    let shapes = chart.shapes.join("\n");
    Some(format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img">
<title>hotleaf's time on each benchmark, relative to LuaJIT's</title>
<style>{STYLE}</style>
<rect class="page" width="{width}" height="{height}" rx="6"/>
{shapes}
</svg>
"#
    ))
}

impl Chart<'_> {
    fn legend(&mut self) {
        let title = "Time relative to LuaJIT (shorter is faster)";
        self.text("title", MARGIN, 24.0, title);
        self.bar("ahead", MARGIN, 50.0, 14.0);
        self.text("", MARGIN + 20.0, 50.0, "hotleaf, ahead of LuaJIT");
        self.bar("behind", MARGIN + 190.0, 50.0, 14.0);
        self.text("", MARGIN + 210.0, 50.0, "hotleaf, behind");
        if self.speed.column(Engine::C).is_some() {
            self.dot(MARGIN + 332.0, 50.0);
            self.text("", MARGIN + 342.0, 50.0, "C (gcc -O2)");
        }
    }

    /// Draws a group with its own axis, and returns where the next may start.
    fn group(&mut self, group: Group, left: f64, top: f64) -> f64 {
        let speed = self.speed;
        let Some(mean) = speed.mean(group, self.luajit) else {
            return top;
        };
        let heading = format!("{group}: geometric mean {mean:.2}");
        self.text("group", left, top + ROW_HEIGHT / 2.0, &heading);

        let rows = speed.rows.iter().filter(|row| row.group == Some(group));
        let rows: Vec<&Row> = rows.collect();
        let zero = left + NAME_WIDTH;
        let top = top + ROW_HEIGHT + 4.0;
        let bottom = top + rows.len() as f64 * ROW_HEIGHT;
        for halves in 0..=(self.longest * 2.0) as u32 {
            let ratio = f64::from(halves) / 2.0;
            let x = zero + self.length(ratio);
            let (class, label) = match halves {
                2 => ("par", "LuaJIT".to_owned()),
                _ => ("grid", ratio.to_string()),
            };
            self.shapes.push(format!(
                r#"<path class="{class}" d="M{x:.1} {top}V{bottom}"/>"#
            ));
            self.text("tick", x, bottom + 10.0, &label);
        }
        for (index, row) in rows.iter().enumerate() {
            self.row(row, zero, top + (index as f64 + 0.5) * ROW_HEIGHT);
        }
        bottom + 30.0
    }

    fn row(&mut self, row: &Row, zero: f64, y: f64) {
        self.text("end", zero - 8.0, y, &row.name);
        let Some(ratio) = row.ratio(self.luajit) else {
            return;
        };
        let class = if ratio <= 1.0 { "ahead" } else { "behind" };
        self.bar(class, zero, y, self.length(ratio));
        self.text("", zero + AXIS_WIDTH + 10.0, y, &format!("{ratio:.2}"));
        if let Some(over_c) = self.speed.column(Engine::C).and_then(|c| row.ratio(c)) {
            self.dot(zero + self.length(ratio / over_c), y);
        }
    }

    fn length(&self, ratio: f64) -> f64 {
        ratio.min(self.longest) / self.longest * AXIS_WIDTH
    }

    /// Here and below, `y` is the middle of the shape.
    fn text(&mut self, class: &str, x: f64, y: f64, text: &str) {
        let y = y + 4.5;
        self.shapes.push(format!(
            r#"<text class="{class}" x="{x:.1}" y="{y}">{text}</text>"#
        ));
    }

    fn bar(&mut self, class: &str, x: f64, y: f64, length: f64) {
        let y = y - 7.0;
        self.shapes.push(format!(
            r#"<rect class="{class}" x="{x}" y="{y}" width="{length:.1}" height="14"/>"#
        ));
    }

    fn dot(&mut self, x: f64, y: f64) {
        self.shapes
            .push(format!(r#"<circle class="c" cx="{x:.1}" cy="{y}" r="4"/>"#));
    }
}
