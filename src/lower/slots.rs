//! Packing a function's slots, so that those never in use together share a place in the frame.
//!
//! Every slot is written before it is read, and the only backward edges lead to loop heads. So a
//! slot is in use from its first mention to its last, or else to the end of the outermost loop
//! that mentions it and starts after that first mention.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::builder::{Builder, SlotKind};
use crate::tree::{
    Arg, Callee, Expr, ExprKind, Loop, Slot, Stmt, StmtId, StmtKind, Tenancy, Variable,
};

impl Builder {
    /// Renumbers the slots of linked statements, and gives the frame's size, variables and
    /// tenancies.
    pub fn pack_slots(&mut self) -> (u32, Vec<Variable>, Vec<Tenancy>) {
        let [first_uses, last_uses] = self.first_and_last_uses();
        let mut places: Vec<Option<Slot>> = vec![None; self.slots.len()];
        let mut size = self.fixed_slots as u32;
        // Walks and single slots reuse only their own kind.
        let mut free: [Vec<Slot>; 2] = Default::default();
        let whole = |slot| Tenancy {
            slot: Slot(slot),
            from: 0,
            until: u32::MAX,
        };
        let mut tenancies: Vec<_> = (0..size).map(whole).collect();
        let mut taken: BinaryHeap<Reverse<(usize, Slot, bool)>> = BinaryHeap::new();
        for (index, statement) in self.statements.iter_mut().enumerate() {
            while let Some(&Reverse((_, place, is_walk))) =
                taken.peek().filter(|top| top.0.0 < index)
            {
                taken.pop();
                free[usize::from(is_walk)].push(place);
            }
            for_each_slot(statement, &mut |slot| {
                let old = slot.index();
                if old < self.fixed_slots {
                    return;
                }
                *slot = *places[old].get_or_insert_with(|| {
                    let is_walk = self.slots[old] == SlotKind::Walk;
                    let place = free[usize::from(is_walk)].pop().unwrap_or_else(|| {
                        let place = Slot(size);
                        size += if is_walk { 3 } else { 1 };
                        place
                    });
                    taken.push(Reverse((last_uses[old], place, is_walk)));
                    tenancies.extend((0..if is_walk { 3 } else { 1 }).map(|part| Tenancy {
                        slot: Slot(place.0 + part),
                        from: index as u32 + 1,
                        until: last_uses[old] as u32,
                    }));
                    place
                });
            });
        }
        let variable = |(old, name): (Slot, _)| {
            let (slot, first, last) = match old.index() {
                old if old >= self.fixed_slots => (places[old]?, first_uses[old], last_uses[old]),
                _ => (old, 0, self.statements.len()),
            };
            let statements = StmtId(first as u32)..=StmtId(last as u32);
            Some(Variable {
                name,
                slot,
                statements,
            })
        };
        tenancies.sort_by_key(|tenancy| tenancy.slot);
        (
            size,
            self.names.drain(..).filter_map(variable).collect(),
            tenancies,
        )
    }

    fn first_and_last_uses(&mut self) -> [Vec<usize>; 2] {
        let mut first_uses = vec![usize::MAX; self.slots.len()];
        let mut last_uses = vec![0; self.slots.len()];
        let mut open: Vec<&Loop> = Vec::new();
        for (index, statement) in self.statements.iter_mut().enumerate() {
            open.truncate(open.partition_point(|outer| index < outer.end.index()));
            if let StmtKind::LoopHead(id) = statement.kind {
                open.push(&self.loops[id.index()]);
            }
            for_each_slot(statement, &mut |slot| {
                let first = index.min(first_uses[slot.index()]);
                first_uses[slot.index()] = first;
                let later_loop = open.get(open.partition_point(|outer| outer.head.index() < first));
                let until = later_loop.map_or(index, |later| later.end.index() - 1);
                last_uses[slot.index()] = until.max(last_uses[slot.index()]);
            });
        }
        [first_uses, last_uses]
    }
}

/// Visits each slot that a statement names; of a walk's three, the first.
fn for_each_slot(statement: &mut Stmt, visit: &mut impl FnMut(&mut Slot)) {
    use StmtKind::*;
    match &mut statement.kind {
        Jump | LoopHead(_) | Import(_) | Resume { .. } => {}
        Set(slot, value)
        | Append(slot, value)
        | SetMember {
            class: slot, value, ..
        }
        | Iterate {
            state: slot,
            iterable: value,
        } => {
            in_expr(value, visit);
            visit(slot);
        }
        SetGlobal { value, .. }
        | Branch {
            condition: value, ..
        }
        | Return(value)
        | Raise(value)
        | Mismatch(value) => {
            in_expr(value, visit);
        }
        SetCell {
            cell: target,
            value,
            ..
        }
        | SetField { target, value, .. } => in_all([target, value], visit),
        SetIndex {
            target,
            index,
            value,
        } => in_all([target, index, value], visit),
        IterateRange {
            state,
            start,
            end,
            step,
            ..
        } => {
            in_all([start, end].into_iter().chain(step), visit);
            visit(state);
        }
        Call(call) => {
            match &mut call.callee {
                Callee::Value(callee) => in_expr(callee, visit),
                Callee::Method {
                    receiver, found, ..
                } => {
                    in_expr(receiver, visit);
                    found.iter_mut().for_each(&mut *visit);
                }
            }
            for arg in &mut call.args {
                let (Arg::Positional(value)
                | Arg::Keyword(_, value)
                | Arg::Spread(value)
                | Arg::SpreadKeywords(value)) = arg;
                in_expr(value, visit);
            }
            visit(&mut call.result);
        }
        Switch { value: slot, .. } | Yield { value: slot, .. } | Open(slot) | Close(slot) => {
            visit(slot)
        }
        Lookup {
            receiver: a,
            found: b,
            ..
        }
        | Reraise {
            error: a,
            origin: b,
        } => [a, b].into_iter().for_each(visit),
        Catch { error, origin } => [error].into_iter().chain(origin).for_each(visit),
        Next {
            state, item, pair, ..
        } => {
            let halves = pair
                .iter_mut()
                .flat_map(|pair| [&mut pair.key, &mut pair.value]);
            [state, item].into_iter().chain(halves).for_each(visit);
        }
    }
}

fn in_all<'a>(all: impl IntoIterator<Item = &'a mut Expr>, visit: &mut impl FnMut(&mut Slot)) {
    for expr in all {
        in_expr(expr, visit);
    }
}

fn in_expr(expr: &mut Expr, visit: &mut impl FnMut(&mut Slot)) {
    use ExprKind::*;
    match &mut expr.kind {
        Local(slot) => visit(slot),
        Constant(_) | Global(_) | Capture(_) | Class(_) | NewCell(None) => {}
        NewCell(Some(a))
        | CellValue(a, _)
        | Unary(_, a)
        | Field(a, _)
        | Payload(a, _)
        | Key(a, _)
        | Test(_, a) => {
            in_expr(a, visit);
        }
        Binary(_, a, b) | Index(a, b) | Checked(a, b) => in_all([&mut **a, &mut **b], visit),
        Slice(target, start, end) => {
            in_all(
                [target]
                    .into_iter()
                    .chain(start)
                    .chain(end)
                    .map(|part| &mut **part),
                visit,
            );
        }
        Closure(_, all)
        | Generator(_, all)
        | List(all)
        | Dict(all)
        | Interpolate(all)
        | Variant(_, _, all) => in_all(all, visit),
    }
}
