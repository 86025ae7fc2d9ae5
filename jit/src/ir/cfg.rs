//! The shape of a function's control flow: predecessors, dominators, loops and cold blocks.

use super::{Block, Function, Terminator};

/// An index into [`Cfg::loops`]. A loop's number is greater than its parent's.
pub(crate) type LoopId = usize;

/// The "loop" that holds the whole function.
pub(crate) const NO_LOOP: LoopId = 0;

const UNREACHED: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Loop {
    pub header: Block,
    pub parent: LoopId,
    pub is_innermost: bool,
    /// The position in a preorder of the tree of loops.
    number: u32,
    /// How many loops it holds, itself included.
    size: u32,
}

#[derive(Debug)]
pub(crate) struct Cfg {
    /// The reachable blocks in a preorder of the dominator tree in which every block also follows
    /// its predecessors, back edges aside.
    pub order: Vec<Block>,
    pub loops: Vec<Loop>,
    nodes: Vec<Node>,
    predecessors: Vec<Block>,
}

#[derive(Clone, Debug)]
struct Node {
    /// The position in `order`.
    number: u32,
    /// How many blocks it dominates, itself included.
    size: u32,
    idom: Block,
    first_pred: u32,
    pred_count: u32,
    innermost: u32,
    cold: bool,
}

impl Cfg {
    pub fn new(f: &Function) -> Self {
        let node = Node {
            number: UNREACHED,
            size: 1,
            idom: Block::ENTRY,
            first_pred: 0,
            pred_count: 0,
            innermost: NO_LOOP as u32,
            cold: false,
        };
        let root = Loop {
            header: Block::ENTRY,
            parent: NO_LOOP,
            is_innermost: false,
            number: 0,
            size: 1,
        };
        let mut cfg = Self {
            order: f.reverse_postorder(),
            loops: vec![root],
            nodes: vec![node; f.blocks.len()],
            predecessors: Vec::new(),
        };
        cfg.find_predecessors(f);
        cfg.find_dominators();
        cfg.find_loops();
        cfg.number_loops();
        cfg.find_cold_blocks(f);
        cfg
    }

    fn find_predecessors(&mut self, f: &Function) {
        for (number, &block) in self.order.iter().enumerate() {
            self.nodes[block.index()].number = number as u32;
            for next in f[block].end.successors() {
                self.nodes[next.index()].pred_count += 1;
            }
        }
        let mut total = 0;
        for node in &mut self.nodes {
            node.first_pred = total;
            total += std::mem::take(&mut node.pred_count);
        }
        self.predecessors = vec![Block::ENTRY; total as usize];
        for &block in &self.order {
            for next in f[block].end.successors() {
                let node = &mut self.nodes[next.index()];
                self.predecessors[(node.first_pred + node.pred_count) as usize] = block;
                node.pred_count += 1;
            }
        }
    }

    /// In a reducible graph back edges do not affect dominators, so one pass is enough.
    fn find_dominators(&mut self) {
        for &block in &self.order[1..] {
            // Latest first, so that the common ancestor only ever climbs a little.
            let idom = self.entries(block).rev().reduce(|mut a, mut b| {
                while a != b {
                    if self.number(a) > self.number(b) {
                        a = self.idom(a);
                    } else {
                        b = self.idom(b);
                    }
                }
                a
            });
            self.nodes[block.index()].idom = idom.unwrap_or(Block::ENTRY);
        }
        for &block in self.order[1..].iter().rev() {
            let Node { idom, size, .. } = self.nodes[block.index()];
            self.nodes[idom.index()].size += size;
        }
        let mut next_child = vec![1; self.nodes.len()];
        let mut preorder = vec![Block::ENTRY; self.order.len()];
        for &block in &self.order[1..] {
            let node = &mut self.nodes[block.index()];
            node.number = next_child[node.idom.index()];
            next_child[node.idom.index()] += node.size;
            next_child[block.index()] = node.number + 1;
            preorder[node.number as usize] = block;
        }
        self.order = preorder;
    }

    fn find_loops(&mut self) {
        for &header in &self.order {
            if self
                .preds(header)
                .iter()
                .any(|&pred| self.dominates(header, pred))
            {
                self.nodes[header.index()].innermost = self.loops.len() as u32;
                self.loops.push(Loop {
                    header,
                    parent: NO_LOOP,
                    is_innermost: true,
                    number: 0,
                    size: 1,
                });
            }
        }
        let mut stack = Vec::new();
        for id in (1..self.loops.len()).rev() {
            let header = self.loops[id].header;
            stack.extend(
                self.preds(header)
                    .iter()
                    .filter(|&&pred| self.dominates(header, pred)),
            );
            while let Some(block) = stack.pop() {
                let mut inner = self.loop_of(block);
                if inner == NO_LOOP {
                    self.nodes[block.index()].innermost = id as u32;
                    stack.extend_from_slice(self.preds(block));
                    continue;
                }
                while self.loops[inner].parent != NO_LOOP {
                    inner = self.loops[inner].parent;
                }
                if inner != id {
                    self.loops[inner].parent = id;
                    self.loops[id].is_innermost = false;
                    stack.extend(self.entries(self.loops[inner].header));
                }
            }
        }
    }

    fn number_loops(&mut self) {
        // Each loop's number is at first its distance from its parent's.
        for id in (1..self.loops.len()).rev() {
            let Loop { parent, size, .. } = self.loops[id];
            self.loops[id].number = self.loops[parent].size;
            self.loops[parent].size += size;
        }
        for id in 1..self.loops.len() {
            self.loops[id].number += self.loops[self.loops[id].parent].number;
        }
    }

    /// A mark only counts where a branch has a choice, so some path through the function is hot.
    fn find_cold_blocks(&mut self, f: &Function) {
        let mut marked = vec![false; self.nodes.len()];
        for &block in self.order.iter().rev() {
            marked[block.index()] = f[block].cold
                || match f[block].end {
                    Terminator::Exit(_) => true,
                    Terminator::Jump(target, _) => marked[target.index()],
                    _ => false,
                };
        }
        for &block in &self.order {
            if block != Block::ENTRY && self.entries(block).all(|pred| self.is_cold(pred)) {
                self.nodes[block.index()].cold = true;
            }
            let successors = f[block].end.successors();
            if successors.iter().any(|next| !marked[next.index()]) {
                for next in successors {
                    self.nodes[next.index()].cold |= marked[next.index()];
                }
            }
        }
    }

    pub fn number(&self, block: Block) -> u32 {
        self.nodes[block.index()].number
    }

    pub fn preds(&self, block: Block) -> &[Block] {
        let node = &self.nodes[block.index()];
        &self.predecessors[node.first_pred as usize..][..node.pred_count as usize]
    }

    /// The predecessors that are not the sources of back edges.
    pub fn entries(&self, block: Block) -> impl DoubleEndedIterator<Item = Block> {
        let number = self.number(block);
        self.preds(block)
            .iter()
            .copied()
            .filter(move |&pred| self.number(pred) < number)
    }

    pub fn idom(&self, block: Block) -> Block {
        self.nodes[block.index()].idom
    }

    /// Whether every path to `b` passes through `a`, which may be `b`.
    pub fn dominates(&self, a: Block, b: Block) -> bool {
        let a = &self.nodes[a.index()];
        self.number(b).wrapping_sub(a.number) < a.size
    }

    pub fn is_cold(&self, block: Block) -> bool {
        self.nodes[block.index()].cold
    }

    /// The innermost loop that holds `block`.
    pub fn loop_of(&self, block: Block) -> LoopId {
        self.nodes[block.index()].innermost as usize
    }

    pub fn is_header(&self, block: Block) -> bool {
        block != Block::ENTRY && self.loops[self.loop_of(block)].header == block
    }

    /// The block that enters a loop. Clean-up leaves each loop exactly one.
    pub fn preheader(&self, id: LoopId) -> Block {
        self.idom(self.loops[id].header)
    }

    pub fn contains(&self, id: LoopId, block: Block) -> bool {
        let (outer, inner) = (&self.loops[id], &self.loops[self.loop_of(block)]);
        inner.number.wrapping_sub(outer.number) < outer.size
    }
}
