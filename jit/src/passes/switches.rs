//! Turns a chain of comparisons of one value with close constants into a jump table.

use super::writer::Writer;
use crate::ir::{BinaryOp, Block, Cfg, Cond, Function, Op, Terminator, Value};

const MIN_CASES: usize = 4;
/// The most table entries for each case.
const MAX_SPARSENESS: usize = 8;
/// A first case taken this often is better tested on its own.
const DOMINANT_PERCENT: u8 = 70;

/// One test in a chain.
struct Link {
    subject: Value,
    constant: i64,
    matched: Block,
    next: Block,
    percent: u8,
}

impl Link {
    fn at_end_of(f: &Function, block: Block) -> Option<Self> {
        let Terminator::Branch(test, [yes, no], odds) = f[block].end else {
            return None;
        };
        let (matched, next, odds) = match f[test].op {
            Op::Compare(Cond::Eq) => (yes, no, odds),
            Op::Compare(Cond::Ne) => (no, yes, odds.negated()),
            _ => return None,
        };
        let (subject, constant) = f.pair(test);
        Some(Self {
            subject,
            constant: f.bits(constant)?,
            matched,
            next,
            percent: odds.percent(),
        })
    }
}

pub(super) fn run(f: &mut Function, cfg: &Cfg) -> bool {
    let mut changed = false;
    let mut seen = vec![false; f.blocks.len()];
    for &head in &cfg.order {
        let first = Link::at_end_of(f, head).filter(|link| link.percent < DOMINANT_PERCENT);
        let Some(first) = first.filter(|_| !seen[head.index()]) else {
            continue;
        };
        let mut chain = vec![first];
        while let Some(&Link { subject, next, .. }) = chain.last()
            && let Some(link) = Link::at_end_of(f, next)
            && link.subject == subject
            && f[next]
                .insts
                .iter()
                .all(|value| f[next].end.args() == [*value])
            && cfg.is_cold(next) == cfg.is_cold(head)
        {
            seen[next.index()] = true;
            chain.push(link);
        }
        changed |= chain.len() >= MIN_CASES && form_switch(f, head, &chain);
    }
    changed
}

fn form_switch(f: &mut Function, head: Block, chain: &[Link]) -> bool {
    let constants = chain.iter().map(|link| link.constant);
    let (least, greatest) = constants.fold((i64::MAX, i64::MIN), |(low, high), case| {
        (low.min(case), high.max(case))
    });
    // A few unused entries are cheaper than a subtraction.
    let first = if (0..4).contains(&least) { 0 } else { least };
    let last = greatest.abs_diff(first);
    if last >= (MAX_SPARSENESS * chain.len()) as u64 {
        return false;
    }
    let mut targets = vec![chain[chain.len() - 1].next];
    let mut table = vec![0; last as usize + 1];
    for link in chain {
        let entry = &mut table[link.constant.abs_diff(first) as usize];
        if *entry == 0 {
            *entry = targets.len() as u32;
            targets.push(link.matched);
        }
    }
    // The comparisons may have other uses.
    for link in &chain[..chain.len() - 1] {
        for value in std::mem::take(&mut f[link.next].insts) {
            f[value].block = head;
            f[head].insts.push(value);
        }
    }
    let mut w = Writer {
        origin: f[head].end_origin,
        f,
        block: head,
    };
    let index = w.with_constant(BinaryOp::Sub, chain[0].subject, first);
    f[head].end = Terminator::Switch {
        index,
        targets,
        table,
    };
    true
}
