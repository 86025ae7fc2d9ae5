//! Fast versions of innermost loops, and of those that hold just one loop.
//!
//! A counted loop gets a [strip](strip) in front of it: a test of how many rounds will pass their
//! checks, and a [vector] or [scalar] loop that runs those rounds without them. The loop as it was
//! written runs all other rounds, so it alone finds faults. Any other short loop is
//! [unrolled](copy::unroll).

mod close;
mod copy;
mod forms;
mod linear;
mod paths;
mod predicate;
mod report;
mod round;
mod scalar;
mod strip;
mod vector;

pub use report::{LoopReport, Obstacle};

use crate::ir::{Block, Builder, Cfg, Cpu, Function, LoopId, NO_LOOP, Op, Terminator, Type};
use crate::{Cancel, Error, Options};
use report::Refusal;

/// The most instructions in a loop that is copied, and in all the copies of one function.
const MAX_SIZE: usize = 300;
const BUDGET: usize = 1500;
/// A loop that one test leaves more often than this in a hundred is too short to pay for a strip.
const SHORT_PERCENT: u8 = 17;

/// An innermost loop, or one that holds just one other.
#[derive(Clone)]
struct Body<'a> {
    cfg: &'a Cfg,
    id: LoopId,
    /// The header first, and each of the others after its predecessors.
    blocks: Vec<Block>,
    /// How many instructions make code, in the blocks that are not cold.
    size: usize,
    /// The loop that it holds, whose blocks and size are not counted above.
    inner: Option<Box<Body<'a>>>,
}

impl Body<'_> {
    fn header(&self) -> Block {
        self.blocks[0]
    }

    fn preheader(&self) -> Block {
        self.cfg.preheader(self.id)
    }

    fn contains(&self, block: Block) -> bool {
        self.cfg.contains(self.id, block)
    }

    fn hot_blocks(&self) -> impl Iterator<Item = Block> {
        (self.blocks.iter().copied()).filter(|&block| !self.cfg.is_cold(block))
    }

    /// What keeps it from being copied at all.
    fn obstacle(&self, f: &Function) -> Option<Refusal> {
        let mut insts = self.hot_blocks().flat_map(|block| &f[block].insts);
        match insts.find(|&&value| matches!(f[value].op, Op::Call(_))) {
            Some(&call) => Some(Refusal(Obstacle::Call, f[call].origin)),
            None => (self.size > MAX_SIZE).then_some(Refusal(Obstacle::TooLarge, 0)),
        }
    }

    fn stores(&self, f: &Function) -> bool {
        let mut insts = self.hot_blocks().flat_map(|block| &f[block].insts);
        insts.any(|&value| matches!(f[value].op, Op::Store(_)))
    }

    fn is_short(&self, f: &Function) -> bool {
        self.hot_blocks().any(|block| match f[block].end {
            Terminator::Branch(_, [yes, no], odds @ crate::Odds::Percent(_)) => {
                [(yes, odds), (no, odds.negated())]
                    .into_iter()
                    .any(|(next, odds)| !self.contains(next) && odds.percent() > SHORT_PERCENT)
            }
            _ => false,
        })
    }
}

fn size_of_block(f: &Function, block: Block) -> usize {
    let makes_code = |op: Op, ty: Type| op != Op::Pin && (ty != Type::Proof || op.has_effect());
    let insts = f[block].insts.iter();
    insts.filter(|&&it| makes_code(f[it].op, f[it].ty)).count() + 1
}

/// The loops that are not cold, and hold no loop or only an innermost one.
fn bodies<'a>(f: &Function, cfg: &'a Cfg) -> Vec<Body<'a>> {
    let body = |id| Body {
        cfg,
        id,
        blocks: Vec::new(),
        size: 0,
        inner: None,
    };
    let mut bodies: Vec<Body> = (0..cfg.loops.len()).map(body).collect();
    for &block in &cfg.order {
        let body = &mut bodies[cfg.loop_of(block)];
        body.blocks.push(block);
        if !cfg.is_cold(block) {
            body.size += size_of_block(f, block);
        }
    }
    let mut held = vec![0; cfg.loops.len()];
    cfg.loops[1..]
        .iter()
        .for_each(|nest| held[nest.parent] += 1);
    for (id, nest) in cfg.loops.iter().enumerate().skip(1) {
        if nest.is_innermost && held[nest.parent] == 1 {
            bodies[nest.parent].inner = Some(Box::new(bodies[id].clone()));
        }
    }
    bodies.remove(NO_LOOP);
    bodies.retain(|it| (held[it.id] == 0 || it.inner.is_some()) && !cfg.is_cold(it.header()));
    bodies
}

/// Proofs must still be there, and nothing may move afterwards.
pub(super) fn run(
    f: &mut Function,
    cfg: Cfg,
    cpu: &dyn Cpu,
    options: &Options,
    cancel: Cancel,
) -> Result<(Cfg, Vec<LoopReport>), Error> {
    let mut reports = Vec::new();
    let origin_of = |f: &Function, body: &Body| f[body.preheader()].end_origin;
    let (mut chosen, mut total) = (Vec::new(), 0);
    for body in bodies(f, &cfg).into_iter().filter(|it| it.inner.is_none()) {
        let over_budget = (total > BUDGET).then_some(Refusal(Obstacle::TooLarge, 0));
        match body.obstacle(f).or(over_budget) {
            Some(refusal) => reports.push(LoopReport::scalar(origin_of(f, &body), refusal, false)),
            None => {
                total += body.size * copy::count_for(body.size);
                chosen.push(body);
            }
        }
    }
    if chosen.is_empty() {
        return Ok((cfg, reports));
    }
    close::close_loops(f, &cfg, &chosen);
    let headers: Vec<Block> = chosen.iter().map(Body::header).collect();
    let cfg = Cfg::new(f);
    let mut bodies = bodies(f, &cfg);
    bodies.retain(|body| headers.contains(&body.inner.as_deref().unwrap_or(body).header()));
    let mut b = Builder::resume(std::mem::replace(f, Function::new()));
    for body in &bodies {
        cancel.check()?;
        let origin = origin_of(&b.function, body);
        b.set_origin(origin);
        // An outer loop comes first, while the one that it holds is still as it was written.
        if let Some(inner) = &body.inner {
            let origins = [origin, origin_of(&b.function, inner)];
            let is_fit = body.obstacle(&b.function).is_none()
                && !body.is_short(&b.function)
                && !inner.stores(&b.function);
            if is_fit && let Ok(lanes) = vector::vectorise(&mut b, body, cpu, options) {
                reports.extend(origins.map(|origin| LoopReport::vector(origin, lanes)));
            }
            continue;
        }
        let lanes = match body.is_short(&b.function) {
            true => Err(Refusal(Obstacle::Short, 0)),
            false => vector::vectorise(&mut b, body, cpu, options),
        };
        reports.push(match lanes {
            Ok(lanes) => LoopReport::vector(origin, lanes),
            Err(refusal) => {
                let is_predicated = refusal.0 != Obstacle::Short && scalar::predicate(&mut b, body);
                if !is_predicated {
                    copy::unroll(&mut b, body);
                }
                LoopReport::scalar(origin, refusal, is_predicated)
            }
        });
    }
    *f = b.function;
    let cfg = Cfg::new(f);
    Ok((super::cleanup::add_preheaders(f, cfg), reports))
}
