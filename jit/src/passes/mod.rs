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
mod loops;
mod numbering;
mod range;
mod strength;
mod switches;
mod thread;
mod writer;

pub use loops::{LoopReport, Obstacle};

use crate::ir::{Cfg, Cpu, Function, verify};
use crate::{Cancel, Error, Options};
use cleanup::simplify;
use numbering::Loads;

/// How deeply nested a diamond can be and still become branch-free.
const IF_CONVERSION_ROUNDS: usize = 3;

/// Makes `f` ready for code generation.
pub(crate) fn run(
    f: &mut Function,
    options: &Options,
    cpu: &dyn Cpu,
    cancel: Cancel,
) -> Result<(Cfg, Vec<LoopReport>), Error> {
    let (mut cfg, mut reports, optimise) = (Cfg::new(f), Vec::new(), options.optimise);
    if optimise {
        cfg = move_code(f, cfg, cancel)?;
        if options.copies_loops && cfg.loops.len() > 1 {
            (cfg, reports) = loops::run(f, cfg, cpu, options, cancel)?;
            check(f, "copying loops");
        }
        cancel.check()?;
        cleanup::erase_proofs(f, &cfg);
        cfg = use_facts(f, cfg, cancel)?;
    } else {
        cfg = cleanup::add_preheaders(f, cfg);
        cleanup::erase_proofs(f, &cfg);
    }
    if expand::run(f, &cfg, &|op| cpu.has(op)) || !optimise {
        cleanup::remove_dead_code(f, &cfg);
        check(f, "expansion");
    }
    Ok((cfg, reports))
}

fn move_code(f: &mut Function, cfg: Cfg, cancel: Cancel) -> Result<Cfg, Error> {
    let mut cfg = tidy(f, cfg, "folding", cancel)?;
    if thread::skip_empty_merges(f, &cfg) {
        cfg = Cfg::new(f);
        check(f, "skipping empty merges");
    }
    cancel.check()?;
    if thread::thread_branches(f, &cfg) {
        cfg = tidy(f, Cfg::new(f), "jump threading", cancel)?;
    }
    if cfg.loops.len() > 1 {
        numbering::run(f, &cfg, Loads::Forward, cancel)?;
        cfg = tidy(f, cfg, "value numbering", cancel)?;
        hoist::run(f, &cfg);
        check(f, "hoisting");
    }
    Ok(cfg)
}

fn use_facts(f: &mut Function, cfg: Cfg, cancel: Cancel) -> Result<Cfg, Error> {
    numbering::run(f, &cfg, Loads::ForwardAndCarry, cancel)?;
    let mut cfg = tidy(f, cfg, "load elimination", cancel)?;
    strength::test_divisibility(f, &cfg);
    range::run(f, &cfg, cancel)?;
    numbering::run(f, &cfg, Loads::Leave, cancel)?;
    cfg = tidy(f, cfg, "range analysis", cancel)?;
    if switches::run(f, &cfg) {
        cfg = tidy(f, Cfg::new(f), "forming switches", cancel)?;
    }
    let mut has_converted = false;
    for _ in 0..IF_CONVERSION_ROUNDS {
        if !if_convert::run(f, &cfg) {
            break;
        }
        cfg = tidy(f, Cfg::new(f), "if-conversion", cancel)?;
        has_converted = true;
    }
    if has_converted {
        numbering::run(f, &cfg, Loads::Forward, cancel)?;
        cfg = tidy(f, cfg, "numbering the selects", cancel)?;
    }
    Ok(cfg)
}

fn tidy(f: &mut Function, cfg: Cfg, pass: &str, cancel: Cancel) -> Result<Cfg, Error> {
    let cfg = simplify(f, cfg, cancel)?;
    check(f, pass);
    cancel.check()?;
    Ok(cfg)
}

/// In builds with debug assertions, stops at the first pass that breaks a rule.
fn check(f: &Function, pass: &str) {
    if cfg!(debug_assertions)
        && let Err(problem) = verify(f)
    {
        panic!("after {pass}: {problem}");
    }
}
