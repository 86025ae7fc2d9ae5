//! Checking a lowered function against the rules that both tiers rely on:
//!
//! - The first statement is not a loop's head, and no other is a `Jump`.
//! - Loops nest, come in the order of their heads, and are entered only through them.
//! - Every edge leads to a later statement or to the head of an enclosing loop.
//! - Every statement is reachable, and a `Catch` only as a handler.
//! - No expression is deeper than [`Expr::MAX_DEPTH`].
//! - Slots lie within the frame, slot 0 is never written, and none is read on any path before it
//!   is written.

use crate::tree::{Expr, Loop, LoopId, Slot, Stmt, StmtId, StmtKind};

/// Following the written slots costs statements times slots, so beyond this it is left out.
const MOST_WORK: usize = 1 << 28;

/// The first `arguments` slots are written on entry.
pub fn verify(
    statements: &[Stmt],
    loops: &[Loop],
    arguments: u32,
    slot_count: u32,
) -> Result<(), String> {
    let innermost = innermost_loops(statements, loops)?;
    for (index, statement) in statements.iter().enumerate() {
        let fault = shape_fault(statement, index, slot_count)
            .or_else(|| edge_fault(statements, loops, &innermost, index));
        if let Some(fault) = fault {
            return Err(format!("statement {index} {fault}"));
        }
    }
    if statements.len().saturating_mul(slot_count as usize) > MOST_WORK {
        return Ok(());
    }
    written_before_read(statements, arguments, slot_count)
}

fn innermost_loops(statements: &[Stmt], loops: &[Loop]) -> Result<Vec<Option<LoopId>>, String> {
    let mut open: Option<LoopId> = None;
    let mut heads = 0;
    let mut innermost = Vec::new();
    for (index, statement) in statements.iter().enumerate() {
        while let Some(ended) = open
            .map(|id| &loops[id.index()])
            .filter(|open| open.end.index() <= index)
        {
            open = ended.parent;
        }
        if let StmtKind::LoopHead(id) = statement.kind {
            let limit = open.map_or(statements.len(), |parent| loops[parent.index()].end.index());
            let fits = |own: &Loop| {
                own.head.index() == index
                    && own.parent == open
                    && (index + 1..=limit).contains(&own.end.index())
            };
            if index == 0 || id.index() != heads || !loops.get(heads).is_some_and(fits) {
                return Err(format!("statement {index} is a misplaced loop head"));
            }
            heads += 1;
            open = Some(id);
        }
        innermost.push(open);
    }
    if heads != loops.len() || statements.is_empty() {
        return Err("statements are missing".into());
    }
    Ok(innermost)
}

fn depth(expr: &Expr) -> usize {
    let mut deepest = 0;
    expr.for_each_child(|child| deepest = deepest.max(depth(child)));
    deepest + 1
}

fn shape_fault(statement: &Stmt, index: usize, slot_count: u32) -> Option<&'static str> {
    let mut fault =
        (index > 0 && matches!(statement.kind, StmtKind::Jump)).then_some("is a needless jump");
    let mut require = |holds: bool, otherwise| fault = fault.or((!holds).then_some(otherwise));
    statement.for_each_expr(|expr| require(depth(expr) <= Expr::MAX_DEPTH, "is too deep"));
    statement.for_each_read(|slot| require(slot.0 < slot_count, "reads outside the frame"));
    statement.for_each_successor(|successor| {
        statement.for_each_write(successor, |slot| {
            require(
                (1..slot_count).contains(&slot.0),
                "writes where it must not",
            )
        });
    });
    fault
}

fn edge_fault(
    statements: &[Stmt],
    loops: &[Loop],
    innermost: &[Option<LoopId>],
    from: usize,
) -> Option<&'static str> {
    let is_inside = |id: LoopId| {
        (loops[id.index()].head.index()..loops[id.index()].end.index()).contains(&from)
    };
    let check = |to: StmtId, is_handler: bool| {
        let Some(target) = statements.get(to.index()) else {
            return Some("has an edge to nowhere");
        };
        let entered = match target.kind {
            StmtKind::LoopHead(id) if is_inside(id) && !is_handler => return None,
            StmtKind::LoopHead(id) => loops[id.index()].parent,
            _ => innermost[to.index()],
        };
        if to.index() <= from {
            Some("has a backward edge")
        } else if !entered.is_none_or(is_inside) {
            Some("enters a loop past its head")
        } else if is_handler != matches!(target.kind, StmtKind::Catch { .. }) {
            Some("confuses a handler with a successor")
        } else {
            None
        }
    };
    let mut fault = statements[from]
        .handler
        .and_then(|handler| check(handler, true));
    statements[from]
        .for_each_successor(|successor| fault = fault.or_else(|| check(successor, false)));
    fault
}

/// Back edges only add written slots, so one pass over the forward edges decides.
fn written_before_read(statements: &[Stmt], arguments: u32, slot_count: u32) -> Result<(), String> {
    let add = |set: &mut [u64], slot: Slot| set[slot.index() / 64] |= 1 << (slot.0 % 64);
    let mut on_entry = vec![0; (slot_count as usize).div_ceil(64)];
    (0..arguments).for_each(|slot| add(&mut on_entry, Slot(slot)));
    let mut written_at: Vec<Option<Vec<u64>>> = vec![None; statements.len()];
    written_at[0] = Some(on_entry);
    for (index, statement) in statements.iter().enumerate() {
        let written = written_at[index]
            .take()
            .ok_or_else(|| format!("statement {index} is unreachable"))?;
        let mut unwritten = None;
        statement.for_each_read(|slot| {
            if written[slot.index() / 64] >> (slot.0 % 64) & 1 == 0 {
                unwritten = Some(slot.0);
            }
        });
        if let Some(slot) = unwritten {
            return Err(format!(
                "statement {index} may read slot {slot} before it is written"
            ));
        }
        let mut flow = |to: StmtId, set: Vec<u64>| match &mut written_at[to.index()] {
            _ if to.index() <= index => {}
            Some(known) => known
                .iter_mut()
                .zip(set)
                .for_each(|(known, word)| *known &= word),
            unknown => *unknown = Some(set),
        };
        statement.for_each_successor(|successor| {
            let mut after = written.clone();
            statement.for_each_write(successor, |slot| add(&mut after, slot));
            flow(successor, after);
        });
        if let Some(handler) = statement.handler {
            flow(handler, written);
        }
    }
    Ok(())
}
