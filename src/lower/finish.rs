//! Turning labels into edges, and dropping jumps and the statements that nothing reaches.

use super::builder::{Builder, FOLLOWING, constant};
use crate::syntax::Pos;
use crate::tree::{Constant, Loop, LoopId, Stmt, StmtId, StmtKind};

impl Builder {
    pub fn link(&mut self) {
        // Labels at the very end need something to stand before. Nothing reaches it.
        self.emit(
            StmtKind::Return(constant(Constant::Unit, Pos::default())),
            Pos::default(),
        );
        self.thread_jumps();
        let is_kept = self.reachable();
        let mut count = 0;
        let mut number = |&is_kept: &bool| {
            count += u32::from(is_kept);
            StmtId(count - u32::from(is_kept))
        };
        let new_ids: Vec<_> = is_kept.iter().map(&mut number).collect();

        let mut loops = Vec::new();
        let mut new_loop_ids = Vec::new();
        for old in &self.loops {
            new_loop_ids.push(LoopId(loops.len() as u32));
            if is_kept[old.head.index()] {
                loops.push(Loop {
                    head: new_ids[old.head.index()],
                    end: new_ids[old.end.index()],
                    parent: old.parent.map(|parent| new_loop_ids[parent.index()]),
                    ..*old
                });
            }
        }
        self.loops = loops;

        let mut keeps = is_kept.iter();
        self.statements.retain(|_| keeps.next() == Some(&true));
        self.statements.shrink_to_fit();
        for statement in &mut self.statements {
            for_each_edge(statement, |edge| *edge = new_ids[edge.index()]);
            if let StmtKind::LoopHead(id) = &mut statement.kind {
                *id = new_loop_ids[id.index()];
            }
        }
    }

    /// Points each edge at the first statement on its way that is not a jump.
    fn thread_jumps(&mut self) {
        let mut arrivals: Vec<_> = (0..self.statements.len() as u32).map(StmtId).collect();
        for (index, statement) in self.statements.iter_mut().enumerate().rev() {
            let mut continues = false;
            statement.for_each_successor(|_| continues = true);
            let own = StmtId(index as u32);
            for_each_edge(statement, |edge| {
                *edge = match *edge {
                    FOLLOWING if !continues => own,
                    FOLLOWING => arrivals[index + 1],
                    label => arrivals[self.labels[label.index()] as usize],
                };
            });
            if let StmtKind::Jump = statement.kind {
                arrivals[index] = statement.next;
            }
        }
    }

    /// One pass is enough: only a loop's head has edges from below, and they come from its body.
    fn reachable(&self) -> Vec<bool> {
        let mut is_reached = vec![false; self.statements.len()];
        let entry = self.statements[0].next.index();
        let starts_with_loop = matches!(self.statements[entry].kind, StmtKind::LoopHead(_));
        is_reached[if starts_with_loop { 0 } else { entry }] = true;
        for (index, statement) in self.statements.iter().enumerate() {
            if is_reached[index] {
                let mut reach = |id: StmtId| is_reached[id.index()] = true;
                statement.for_each_successor(&mut reach);
                statement.handler.into_iter().for_each(reach);
            }
        }
        is_reached
    }
}

fn for_each_edge(statement: &mut Stmt, mut visit: impl FnMut(&mut StmtId)) {
    visit(&mut statement.next);
    statement.handler.iter_mut().for_each(&mut visit);
    match &mut statement.kind {
        StmtKind::Branch { otherwise, .. } => visit(otherwise),
        StmtKind::Yield { closing, .. } => closing.iter_mut().for_each(visit),
        StmtKind::Switch { targets, .. } => targets.iter_mut().for_each(visit),
        StmtKind::Next { done, pair, .. } => {
            visit(done);
            pair.iter_mut().for_each(|pair| visit(&mut pair.body));
        }
        _ => {}
    }
}
