//! Checking that a `match` on variants covers their enum.
//!
//! Each arm becomes a row of demands on positions within the value. The search picks a position,
//! splits the rows by what they demand there, and looks for a value that no row accepts. The
//! problem is as hard as satisfiability, so the search has a budget in proportion to its input.

use std::collections::BTreeMap;

use super::scope::some_of;
use super::{DeclId, Declarations, Resolution, Unit};
use crate::syntax::ast::{Arm, Ast, ExprKind, Literal, PatternId, PatternKind};
use crate::syntax::{Diagnostic, Pos, Span, Watch, with_stack};

/// In demands looked at: for a whole file, and more for each of its patterns.
const BASE_BUDGET: usize = 4_000_000;
const BUDGET_PER_PATTERN: usize = 100;

/// The whole value is position 0, and payloads are numbered as they are reached.
type Position = usize;

/// What is left of an arm to match. An empty row accepts anything.
type Row = Vec<(Position, PatternId)>;

/// A type whose values can be listed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Finite {
    Enum(DeclId),
    Bool,
}

/// One of those values, with the position of its first payload.
#[derive(Clone, Copy)]
struct Choice {
    of: Finite,
    index: usize,
    payload: Position,
}

/// A value that no arm matches. Positions that it leaves out may hold anything.
type Gap = BTreeMap<Position, Choice>;

struct OverBudget;

/// The rows by what they demand at one position, less that demand.
#[derive(Default)]
struct Split<'a> {
    anything: Vec<Row>,
    types: BTreeMap<Finite, Demands<'a>>,
}

#[derive(Default)]
struct Demands<'a> {
    /// The rows that take any value of the type.
    whole: Vec<Row>,
    /// By variant, the rows and their payload patterns.
    variants: BTreeMap<usize, Vec<(Row, &'a [PatternId])>>,
}

struct Search<'a> {
    ast: &'a Ast,
    found: &'a Resolution,
    decls: &'a Declarations,
    watch: &'a Watch<'a>,
    budget: usize,
    positions: usize,
}

pub(super) fn check(
    &Unit { ast, watch, .. }: &Unit,
    found: &Resolution,
    decls: &Declarations,
    errors: &mut Vec<Diagnostic>,
) {
    let budget = BASE_BUDGET + BUDGET_PER_PATTERN * ast.patterns.len();
    let mut search = Search {
        ast,
        found,
        decls,
        watch,
        budget,
        positions: 1,
    };
    for expr in ast.exprs.iter().take_while(|_| watch.allows_step()) {
        let ExprKind::Match(_, arms) = &expr.kind else {
            continue;
        };
        let keyword = Span {
            start: expr.pos,
            end: Pos(expr.pos.0 + "match".len() as u32),
        };
        match search.missing(arms) {
            Ok(missing) if missing.is_empty() => {}
            Ok(missing) => {
                let error = Diagnostic::new(
                    format!("this `match` does not cover {}", some_of(&missing)),
                    keyword,
                );
                let note = if arms.iter().any(|arm| arm.guard.is_some()) {
                    "; an arm with a guard covers nothing"
                } else {
                    ""
                };
                errors.push(error.with_help(format!(
                    "add `case {} {{ … }}`, or `case _ {{ … }}` for all the rest{note}",
                    missing[0]
                )));
            }
            Err(OverBudget) => {
                let error = Diagnostic::new(
                    "this `match` is too intricate to check for missing cases",
                    keyword,
                );
                return errors.push(error.with_help("end it with `case _ { … }`"));
            }
        }
    }
}

impl<'a> Search<'a> {
    fn spend(&mut self, demands: usize) -> Result<(), OverBudget> {
        let left = self.budget.checked_sub(demands);
        self.budget = left
            .filter(|_| self.watch.allows_step())
            .ok_or(OverBudget)?;
        Ok(())
    }

    /// For each variant that the arms do not cover, a pattern for a value that they miss.
    fn missing(&mut self, arms: &[Arm]) -> Result<Vec<String>, OverBudget> {
        let whole = || {
            arms.iter()
                .flat_map(|arm| self.ast.alternatives(&arm.pattern))
        };
        let mut enums: Vec<_> = whole()
            .filter_map(|&id| Some(self.variant(id)?.0))
            .collect();
        if enums.is_empty() || !arms.iter().all(|arm| self.is_sound(arm.pattern)) {
            return Ok(Vec::new());
        }
        enums.sort_unstable();
        enums.dedup();
        let rows = arms
            .iter()
            .filter(|arm| arm.guard.is_none())
            .map(|arm| vec![(0, arm.pattern)]);
        let mut split = self.split(rows.collect(), 0)?;
        if !split.anything.is_empty() {
            return Ok(Vec::new());
        }
        let mut missing = Vec::new();
        for of in enums {
            let demands = split.types.remove(&of).unwrap_or_default();
            for index in 0..self.count(of) {
                if let Some(gap) = self.gap_in_variant(&[], &demands, 0, of, index)? {
                    missing.push(self.describe(&gap, 0));
                }
            }
        }
        Ok(missing)
    }

    /// Whether it is free of the mistakes that have been reported already.
    fn is_sound(&self, id: PatternId) -> bool {
        let mut is_sound = match self.ast[id].kind {
            PatternKind::Variant { .. } => self.variant(id).is_some(),
            PatternKind::Binding {
                name: Some(name), ..
            } => self.found[name].is_some(),
            _ => true,
        };
        with_stack(|| self.ast[id].for_each_child(|child| is_sound &= self.is_sound(child)));
        is_sound
    }

    fn variant(&self, id: PatternId) -> Option<(Finite, usize, &'a [PatternId])> {
        let PatternKind::Variant {
            owner,
            name,
            payload,
        } = &self.ast[id].kind
        else {
            return None;
        };
        let owner = self.found.decl(*owner)?;
        let declared = self.decls.as_enum(owner)?;
        let index = *declared.indices.get(&self.ast[name.name])?;
        (declared.variants[index].1 == payload.len()).then_some((
            Finite::Enum(owner),
            index,
            payload,
        ))
    }

    fn variants(&self, id: DeclId) -> &'a [(std::sync::Arc<str>, usize)] {
        self.decls
            .as_enum(id)
            .map_or(&[], |declared| &declared.variants)
    }

    fn count(&self, of: Finite) -> usize {
        match of {
            Finite::Enum(id) => self.variants(id).len(),
            Finite::Bool => 2,
        }
    }

    fn payload_count(&self, of: Finite, index: usize) -> usize {
        match of {
            Finite::Enum(id) => self.variants(id)[index].1,
            Finite::Bool => 0,
        }
    }

    fn takes_anything(&self, id: PatternId) -> bool {
        matches!(
            self.ast[id].kind,
            PatternKind::Binding {
                annotation: None,
                ..
            }
        ) && !self.found.const_patterns.contains(&id)
    }

    fn copy(&mut self, row: &Row) -> Result<Row, OverBudget> {
        self.spend(row.len() + 1)?;
        Ok(row.clone())
    }

    fn split(&mut self, rows: Vec<Row>, position: Position) -> Result<Split<'a>, OverBudget> {
        let mut split = Split::default();
        for mut row in rows {
            let Some(at) = row.iter().position(|demand| demand.0 == position) else {
                split.anything.push(row);
                continue;
            };
            let (_, demand) = row.remove(at);
            for &id in self.ast.alternatives(&demand) {
                let row = self.copy(&row)?;
                let variant = match self.ast[id].kind {
                    _ if self.takes_anything(id) => {
                        split.anything.push(row);
                        continue;
                    }
                    PatternKind::Binding {
                        annotation: Some(annotation),
                        ..
                    } => {
                        if let Some(decl) = self
                            .found
                            .decl(annotation)
                            .filter(|&decl| self.decls.as_enum(decl).is_some())
                        {
                            split
                                .types
                                .entry(Finite::Enum(decl))
                                .or_default()
                                .whole
                                .push(row);
                        }
                        continue;
                    }
                    PatternKind::Literal(Literal::Bool(value)) => {
                        Some((Finite::Bool, usize::from(value), &[][..]))
                    }
                    // All other patterns cover nothing, so their rows drop out.
                    _ => self.variant(id),
                };
                if let Some((of, index, payload)) = variant {
                    split
                        .types
                        .entry(of)
                        .or_default()
                        .variants
                        .entry(index)
                        .or_default()
                        .push((row, payload));
                }
            }
        }
        Ok(split)
    }

    fn gap(&mut self, rows: Vec<Row>) -> Result<Option<Gap>, OverBudget> {
        // Following the row that is nearest to accepting keeps the search narrow.
        let Some(shortest) = rows.iter().min_by_key(|row| row.len()) else {
            return Ok(Some(Gap::new()));
        };
        let Some(&(position, _)) = shortest.first() else {
            return Ok(None);
        };
        self.spend(rows.len())?;
        let split = self.split(rows, position)?;
        if split.types.is_empty() {
            return with_stack(|| self.gap(split.anything));
        }
        // Nothing says which type the position holds, so covering any one of them will do.
        let mut first = None;
        for (&of, demands) in &split.types {
            match self.gap_in_type(&split.anything, demands, position, of)? {
                Some(gap) => first = first.or(Some(gap)),
                None => return Ok(None),
            }
        }
        Ok(first)
    }

    fn gap_in_type(
        &mut self,
        anything: &[Row],
        demands: &Demands,
        position: Position,
        of: Finite,
    ) -> Result<Option<Gap>, OverBudget> {
        // A variant that no row names has the fewest rows, so it decides for all.
        if let Some(unnamed) =
            (0..self.count(of)).find(|index| !demands.variants.contains_key(index))
        {
            return self.gap_in_variant(anything, demands, position, of, unnamed);
        }
        for index in 0..self.count(of) {
            if let Some(gap) = self.gap_in_variant(anything, demands, position, of, index)? {
                return Ok(Some(gap));
            }
        }
        Ok(None)
    }

    fn gap_in_variant(
        &mut self,
        anything: &[Row],
        demands: &Demands,
        position: Position,
        of: Finite,
        index: usize,
    ) -> Result<Option<Gap>, OverBudget> {
        if anything.iter().chain(&demands.whole).any(Vec::is_empty) {
            return Ok(None);
        }
        let payload = self.positions;
        self.positions += self.payload_count(of, index);
        let mut rows = Vec::new();
        for row in anything.iter().chain(&demands.whole) {
            rows.push(self.copy(row)?);
        }
        for (rest, patterns) in demands.variants.get(&index).into_iter().flatten() {
            let mut row = (payload..)
                .zip(patterns.iter().copied())
                .filter(|demand| !self.takes_anything(demand.1))
                .collect::<Row>();
            row.append(&mut self.copy(rest)?);
            rows.push(row);
        }
        let mut gap = with_stack(|| self.gap(rows))?;
        if let Some(gap) = &mut gap {
            gap.insert(position, Choice { of, index, payload });
        }
        Ok(gap)
    }

    fn describe(&self, gap: &Gap, position: Position) -> String {
        let Some(&Choice { of, index, payload }) = gap.get(&position) else {
            return "_".into();
        };
        let Finite::Enum(id) = of else {
            return (index == 1).to_string();
        };
        let (variant, count) = &self.variants(id)[index];
        let parts: Vec<_> = (payload..payload + count)
            .map(|part| with_stack(|| self.describe(gap, part)))
            .collect();
        match count {
            0 => format!("{}.{variant}", self.decls[id].name),
            _ => format!("{}.{variant}({})", self.decls[id].name, parts.join(", ")),
        }
    }
}
