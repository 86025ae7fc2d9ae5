//! A unit's IR and machine code, line by line with where in the source each line came from.

use hotleaf_jit::Code;

use super::findings::{ListingLine, Place};
use crate::syntax::Pos;
use crate::tier::notes::ALLOCATING;

pub struct Row {
    pub origin: Option<Pos>,
    pub text: String,
    pub samples: u64,
}

pub fn position_of(origin: u32) -> Option<Pos> {
    (origin & !ALLOCATING).checked_sub(1).map(Pos)
}

fn origin_word(code: &Code, offset: usize) -> Option<u32> {
    let origins = &code.listing()?.origins;
    let after = origins.partition_point(|&(start, _)| start <= offset);
    Some(origins[after.checked_sub(1)?].1)
}

/// The statement that the instruction at this offset belongs to.
pub fn origin_at(code: &Code, offset: usize) -> Option<Pos> {
    position_of(origin_word(code, offset)?)
}

pub fn is_allocating_at(code: &Code, offset: usize) -> bool {
    origin_word(code, offset).is_some_and(|origin| origin & ALLOCATING != 0)
}

pub fn ir(code: &Code) -> Vec<Row> {
    let lines = code.listing().into_iter().flat_map(|it| it.ir.lines());
    let row = |line: &str| {
        let (text, origin) = line.rsplit_once("  @").unwrap_or((line, ""));
        Row {
            origin: origin.parse().ok().and_then(position_of),
            text: text.into(),
            samples: 0,
        }
    };
    let mut rows: Vec<_> = lines.map(row).collect();
    // A label goes with the first line of its block.
    for index in (1..rows.len()).rev() {
        if !rows[index - 1].text.starts_with(' ') {
            rows[index - 1].origin = rows[index].origin;
        }
    }
    rows
}

/// `samples_at` counts the samples at an address.
pub fn assembly(code: &Code, samples_at: impl Fn(usize) -> u64) -> Vec<Row> {
    let row = |(offset, text)| Row {
        origin: origin_at(code, offset),
        text: format!("{offset:#06x}  {text}"),
        samples: samples_at(code.entry() as usize + offset),
    };
    code.disassemble().into_iter().map(row).collect()
}

/// The rows that are `wanted`, each run from one source line headed by that line.
pub fn interleave(
    rows: &[Row],
    wanted: impl Fn(Option<Pos>) -> bool,
    mut place: impl FnMut(Pos) -> Place,
) -> Vec<ListingLine> {
    let (mut lines, mut current, mut has_skipped) = (Vec::new(), None, false);
    for row in rows {
        if !wanted(row.origin) {
            has_skipped = !lines.is_empty();
            continue;
        }
        lines.extend(std::mem::take(&mut has_skipped).then_some(ListingLine::Gap));
        if let Some(place) = row.origin.map(&mut place)
            && current.replace(place) != Some(place)
        {
            lines.push(ListingLine::Source(place));
        }
        let (text, samples) = (row.text.clone(), row.samples);
        lines.push(ListingLine::Code { text, samples });
    }
    lines
}
