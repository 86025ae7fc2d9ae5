//! The optimiser, and the order of its passes.
//!
//! It has two halves. In the first, proofs say how far code may move, and no pass uses a fact that
//! depends on the path taken. Then proofs are erased: nothing that can trap moves again, and so
//! any fact may be used.

mod alias;
mod cleanup;
mod expand;
mod hoist;
mod if_convert;
mod loads;
mod numbering;
mod range;
mod strength;
mod switches;
mod thread;
mod writer;

use crate::ir::{Cfg, Function, UnaryOp, verify};
use cleanup::simplify;
use numbering::Loads;

/// How deeply nested a diamond can be and still become branch-free.
const IF_CONVERSION_ROUNDS: usize = 3;

/// Makes `f` ready for code generation. `has` says which operations the CPU has.
pub(crate) fn run(f: &mut Function, optimise: bool, has: &dyn Fn(UnaryOp) -> bool) -> Cfg {
    let mut cfg = Cfg::new(f);
    if optimise {
        cfg = move_code(f, cfg);
        cleanup::erase_proofs(f, &cfg);
        cfg = use_facts(f, cfg);
    } else {
        cfg = cleanup::add_preheaders(f, cfg);
        cleanup::erase_proofs(f, &cfg);
    }
    if expand::run(f, &cfg, has) || !optimise {
        cleanup::remove_dead_code(f, &cfg);
        check(f, "expansion");
    }
    cfg
}

fn move_code(f: &mut Function, cfg: Cfg) -> Cfg {
    let mut cfg = tidy(f, cfg, "folding");
    if thread::skip_empty_merges(f, &cfg) {
        cfg = Cfg::new(f);
        check(f, "skipping empty merges");
    }
    if thread::thread_branches(f, &cfg) {
        cfg = tidy(f, Cfg::new(f), "jump threading");
    }
    if cfg.loops.len() > 1 {
        numbering::run(f, &cfg, Loads::Forward);
        cfg = tidy(f, cfg, "value numbering");
        hoist::run(f, &cfg);
        check(f, "hoisting");
    }
    cfg
}

fn use_facts(f: &mut Function, cfg: Cfg) -> Cfg {
    numbering::run(f, &cfg, Loads::ForwardAndCarry);
    let mut cfg = tidy(f, cfg, "load elimination");
    strength::test_divisibility(f, &cfg);
    range::run(f, &cfg);
    numbering::run(f, &cfg, Loads::Leave);
    cfg = tidy(f, cfg, "range analysis");
    if switches::run(f, &cfg) {
        cfg = tidy(f, Cfg::new(f), "forming switches");
    }
    for _ in 0..IF_CONVERSION_ROUNDS {
        if !if_convert::run(f, &cfg) {
            break;
        }
        cfg = tidy(f, Cfg::new(f), "if-conversion");
    }
    cfg
}

fn tidy(f: &mut Function, cfg: Cfg, pass: &str) -> Cfg {
    let cfg = simplify(f, cfg);
    check(f, pass);
    cfg
}

/// In builds with debug assertions, stops at the first pass that breaks a rule.
fn check(f: &Function, pass: &str) {
    if cfg!(debug_assertions)
        && let Err(problem) = verify(f)
    {
        panic!("after {pass}: {problem}");
    }
}
