//! The optimiser, and the order of its passes.

mod cleanup;
mod expand;
mod writer;

use crate::ir::{Cfg, Function, UnaryOp, verify};

/// In builds with debug assertions, stops at the first pass that breaks a rule.
fn check(f: &Function, pass: &str) {
    if cfg!(debug_assertions)
        && let Err(problem) = verify(f)
    {
        panic!("after {pass}: {problem}");
    }
}

/// Makes `f` ready for code generation. `has` says which operations the CPU has.
pub(crate) fn run(f: &mut Function, optimise: bool, has: &dyn Fn(UnaryOp) -> bool) -> Cfg {
    let cfg = Cfg::new(f);
    let cfg = if optimise {
        cleanup::simplify(f, cfg)
    } else {
        cleanup::add_preheaders(f, cfg)
    };
    cleanup::erase_proofs(f, &cfg);
    expand::run(f, &cfg, has);
    cleanup::remove_dead_code(f, &cfg);
    check(f, "expansion");
    cfg
}
