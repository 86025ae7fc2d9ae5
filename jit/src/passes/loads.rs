//! Follows what memory holds, to drop loads of known values and stores that change nothing.

use std::mem::take;

use super::alias::{Location, LoopWrites};
use super::writer::Writer;
use crate::ir::{Access, Block, Cfg, Cond, Function, Inst, Op, Terminator, Value};

/// The most locations followed at once, which keeps the time linear.
const MAX_FACTS: usize = 32;
/// The most fields that one loop keeps in registers.
const MAX_CARRIED: usize = 10;

/// The value at a location. If the location is narrow, it may have yet to be narrowed.
#[derive(Clone, Copy)]
struct Fact {
    place: Location,
    value: Value,
    /// The load or store that last showed it.
    source: Value,
    /// Whether a loop keeps it in a register, so that a cold path that loses it must reload it.
    carried: bool,
}

pub(super) struct Memory<'a> {
    cfg: &'a Cfg,
    carry: bool,
    writes: Vec<LoopWrites>,
    facts: Vec<Fact>,
    at_end: Vec<Vec<Fact>>,
    /// For each loop, the facts that became parameters of its header.
    carried: Vec<Vec<Fact>>,
    /// The stores in this block that nothing has been able to see yet.
    unseen: Vec<(Location, Value)>,
    overwritten: Vec<Value>,
}

fn find<'a>(facts: &'a [Fact], place: &Location) -> Option<&'a Fact> {
    facts.iter().find(|fact| fact.place == *place)
}

/// Loads a fact's location again at the end of `block`.
fn reload(f: &mut Function, block: Block, fact: &Fact) -> Value {
    let source = &f[fact.source];
    let (Op::Load(access) | Op::Store(access)) = source.op else {
        unreachable!("facts come from loads and stores")
    };
    let args = [source.args[0], Value::ZERO, Value::ALWAYS];
    let op = Op::Load(Access {
        range: 0,
        immutable: false,
        ..access
    });
    f.append(
        block,
        Inst {
            origin: source.origin,
            ..Inst::new(op, access.width.ty(), &args)
        },
    )
}

impl<'a> Memory<'a> {
    pub fn new(f: &mut Function, cfg: &'a Cfg, carry: bool) -> Self {
        Self {
            cfg,
            carry,
            writes: LoopWrites::of_each_loop(f, cfg),
            facts: Vec::new(),
            at_end: vec![Vec::new(); f.blocks.len()],
            carried: vec![Vec::new(); cfg.loops.len()],
            unseen: Vec::new(),
            overwritten: Vec::new(),
        }
    }

    pub fn enter(&mut self, f: &mut Function, block: Block) {
        match self.cfg.preds(block) {
            [] => {}
            [pred] => self.facts.clone_from(&self.at_end[pred.index()]),
            _ if self.cfg.is_header(block) => self.enter_loop(f, block),
            preds => self.merge(f, block, preds),
        }
    }

    fn enter_loop(&mut self, f: &mut Function, header: Block) {
        let id = self.cfg.loop_of(header);
        let (preheader, writes, carried) = (
            self.cfg.preheader(id),
            &self.writes[id],
            &mut self.carried[id],
        );
        self.facts.clear();
        // The newest first: those include the loads that hoisting put there for this purpose.
        for mut fact in take(&mut self.at_end[preheader.index()]).into_iter().rev() {
            if writes.may_change(&fact.place) {
                if !self.carry || carried.len() == MAX_CARRIED || !writes.can_carry(&fact.place) {
                    continue;
                }
                f.jump_args(preheader).push(fact.value);
                (fact.value, fact.carried) = (f.add_param(header, fact.place.width.ty()), true);
                carried.push(fact);
            }
            self.facts.push(fact);
        }
        self.facts.reverse();
    }

    fn merge(&mut self, f: &mut Function, block: Block, preds: &[Block]) {
        let cfg = self.cfg;
        let first = preds
            .iter()
            .find(|&&pred| !cfg.is_cold(pred))
            .unwrap_or(&preds[0]);
        self.facts.clear();
        for mut fact in self.at_end[first.index()].iter().copied() {
            let known = |pred: &Block| find(&self.at_end[pred.index()], &fact.place);
            // A reload is safe only if every path here has touched the location.
            fact.carried &= cfg.dominates(f[fact.source].block, block);
            let may_reload = |pred: Block| fact.carried && cfg.is_cold(pred) && !cfg.is_cold(block);
            if !preds
                .iter()
                .all(|pred| known(pred).is_some() || may_reload(*pred))
            {
                continue;
            }
            if !preds
                .iter()
                .all(|pred| known(pred).is_some_and(|other| other.value == fact.value))
            {
                for pred in preds {
                    let value =
                        known(pred).map_or_else(|| reload(f, *pred, &fact), |other| other.value);
                    f.jump_args(*pred).push(value);
                }
                fact.value = f.add_param(block, fact.place.width.ty());
            }
            self.facts.push(fact);
        }
        preds
            .iter()
            .for_each(|pred| self.at_end[pred.index()] = Vec::new());
    }

    pub fn leave(&mut self, f: &mut Function, block: Block) {
        if !self.overwritten.is_empty() {
            self.overwritten.sort_unstable();
            f[block]
                .insts
                .retain(|value| self.overwritten.binary_search(value).is_err());
            self.overwritten.clear();
        }
        self.unseen.clear();
        if let Terminator::Jump(target, _) = f[block].end
            && self.cfg.dominates(target, block)
        {
            for fact in &self.carried[self.cfg.loop_of(target)] {
                let value = find(&self.facts, &fact.place)
                    .map_or_else(|| reload(f, block, fact), |now| now.value);
                f.jump_args(block).push(value);
            }
        } else {
            self.at_end[block.index()] = take(&mut self.facts);
        }
    }

    /// Returns whether the instruction is still needed.
    pub fn visit(&mut self, f: &mut Function, value: Value) -> bool {
        match f[value].op {
            Op::Load(access) => return self.load(f, value, access),
            Op::Store(access) => return self.store(f, value, access),
            Op::Call(call) => {
                self.facts
                    .retain(|fact| call.writes & fact.place.region.mask() == 0);
                self.unseen.clear();
            }
            Op::StoreLanes(access, _) => self.facts.retain(|it| it.place.region != access.region),
            Op::LoadLanes(..) => self.unseen.clear(),
            Op::Guard if self.carry => {
                self.unseen.clear();
                self.learn_equality(f, f[value].args[0]);
            }
            op if op.takes_snapshot() => self.unseen.clear(),
            _ => {}
        }
        true
    }

    /// Past a guard that a loaded value is some constant, storing that constant changes nothing.
    fn learn_equality(&mut self, f: &Function, cond: Value) {
        if let (Op::Compare(Cond::Eq), &[value, constant]) = (f[cond].op, &f[cond].args[..])
            && f.bits(constant).is_some()
        {
            let alike = self.facts.iter_mut().filter(|fact| fact.value == value);
            alike.for_each(|fact| fact.value = constant);
        }
    }

    fn learn(&mut self, fact: Fact) {
        if self.facts.len() == MAX_FACTS {
            let oldest = self.facts.iter().position(|fact| !fact.carried);
            self.facts.remove(oldest.unwrap_or(0));
        }
        self.facts.push(fact);
    }

    fn load(&mut self, f: &mut Function, load: Value, access: Access) -> bool {
        let place = Location::new(f, access, &f[load].args);
        if access.volatile {
            self.facts.retain(|fact| !fact.place.may_alias(&place));
        } else if let Some(fact) = find(&self.facts, &place) {
            let value = stand_in(f, load, fact);
            f.replace(load, value);
            return false;
        } else if !access.immutable {
            self.learn(Fact {
                place,
                value: load,
                source: load,
                carried: false,
            });
        }
        self.unseen.retain(|(stored, _)| !stored.may_alias(&place));
        true
    }

    fn store(&mut self, f: &mut Function, store: Value, access: Access) -> bool {
        let (place, value) = (Location::new(f, access, &f[store].args), f[store].args[2]);
        let before = find(&self.facts, &place).copied();
        if before.is_some_and(|fact| fact.value == value) {
            return false;
        }
        self.facts.retain(|fact| !fact.place.may_alias(&place));
        self.learn(match before {
            Some(fact) if fact.carried => Fact { value, ..fact },
            _ => Fact {
                place,
                value,
                source: store,
                carried: false,
            },
        });
        if let Some(position) = self.unseen.iter().position(|(stored, _)| *stored == place) {
            self.overwritten.push(self.unseen.swap_remove(position).1);
        }
        if self.unseen.len() < MAX_FACTS {
            self.unseen.push((place, store));
        }
        true
    }
}

/// The known value of a load, kept below every proof that the load was below.
fn stand_in(f: &mut Function, load: Value, fact: &Fact) -> Value {
    let (args, ty, width) = (f[load].args.clone(), f[load].ty, fact.place.width);
    let mut w = Writer::replacing(f, load);
    let mut value = fact.value;
    let was_loaded = value == fact.source;
    if was_loaded && w.f[value].args == args {
        return value;
    }
    for (op, constant) in width.narrowing().into_iter().filter(|_| !was_loaded) {
        let args = Vec::from_iter([value].into_iter().chain(constant.map(|it| w.f.int(it))));
        value = w.push(op, ty, &args);
    }
    for mut operand in [args[0], args[1]] {
        while w.f[operand].op == Op::Pin {
            let (inner, proof) = w.f.pair(operand);
            (operand, value) = (inner, w.push(Op::Pin, ty, &[value, proof]));
        }
    }
    w.push(Op::Pin, ty, &[value, args[2]])
}
