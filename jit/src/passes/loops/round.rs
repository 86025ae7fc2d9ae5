//! One round of a loop along its usual paths, as straight-line code.
//!
//! Its *nodes* are instructions in no block. Branches have become selects, and every other way
//! out a [`Check`]. Memory has become [`Place`]s, each read once at the start and written once at
//! the end, which is right only while the places are apart.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::paths::Path;
use super::{Body, Obstacle, Refusal};
use crate::ir::fold::fold;
use crate::ir::{Access, Block, Function, Inst, Op, Terminator, Type, UnaryOp, Value, Width};
use crate::passes::alias::Location;

/// A set of checks, by their [`Check::bit`]s.
pub(super) type Needs = u128;
/// Stands for whatever is known only on some paths.
pub(super) const UNKNOWABLE: Needs = 1 << 127;
/// A way that a branch goes no more often than this in a hundred can be left to the loop.
const RARE_PERCENT: u8 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// Only fields become places. What other loads give is unknown.
    Scalar,
    Vector,
    /// And the rare side of a branch counts as a way out.
    VectorOfUsualPaths,
}

/// What stands for a value, and the checks that it takes to compute that safely.
#[derive(Clone, Copy)]
pub(super) struct Known {
    pub node: Value,
    pub needs: Needs,
}

#[derive(Clone, Copy)]
pub(super) enum Source {
    /// A guard, or checked arithmetic.
    Inst(Value),
    /// The branch that ends a block, and the position of the target that goes on.
    Branch {
        block: Block,
        way: usize,
        leaves: bool,
    },
}

pub(super) struct Check {
    /// A bool that must be true, or arithmetic that must not overflow.
    pub node: Value,
    /// Whether the round comes by here.
    pub when: Value,
    pub source: Source,
    pub bit: Needs,
    pub follows_store: bool,
    /// How many nodes come before it.
    pub position: usize,
}

pub(super) struct Place {
    pub location: Location,
    pub access: Access,
    /// The load of what it holds when the round begins.
    pub old: Value,
    /// What it holds at the end, if that may be something else. Only a cell's has been narrowed.
    pub new: Option<Value>,
    /// Whether it is the same place in every round, and can be read before the loop.
    pub is_cell: bool,
    /// Any one of these makes it safe to read and write.
    pub needs: SmallVec<[Needs; 2]>,
    /// The places that some path writes before it reads this one, by their loads.
    pub read_after: Vec<Value>,
    /// The instruction that first touched it, and what the values stored in it need.
    first: Value,
    contents_need: Needs,
}

/// A parameter of the header, or a cell that is written.
#[derive(Clone, Copy)]
pub(super) struct Carried {
    pub old: Value,
    pub new: Value,
}

#[derive(Default)]
pub(super) struct Round {
    /// Each after its operands.
    pub nodes: Vec<Value>,
    /// The header's parameters come first.
    pub carried: Vec<Carried>,
    pub checks: Vec<Check>,
    pub places: Vec<Place>,
    /// The place that each of the loop's accesses touches.
    pub touched: FxHashMap<Value, usize>,
    /// What stands for each value of the loop.
    pub known: FxHashMap<Value, Known>,
    /// The nodes that cannot be computed before the loop, for all that the walk can tell.
    pub varying: FxHashSet<Value>,
    /// Whether the round comes by each division.
    pub divisions: FxHashMap<Value, Value>,
    /// The parameters of the inner loop that are used after it, and the nodes that stand for them.
    pub inner_results: Vec<(Value, Value)>,
    /// How many checks come before the inner loop.
    pub checks_before_inner: usize,
    /// The base and offset of the flag that it polls.
    pub signal: Option<(Value, i32)>,
}

/// What earlier walks have found.
#[derive(Default)]
struct Findings {
    /// The cells that are written, by their first instruction.
    written: FxHashSet<Value>,
    /// The regions that have no cells.
    unsettled: u64,
}

pub(super) struct Walk<'a> {
    pub f: &'a mut Function,
    pub round: Round,
    body: &'a Body<'a>,
    purpose: Purpose,
    findings: &'a mut Findings,
    must_repeat: bool,
    numbered: FxHashMap<(Op, SmallVec<[Value; 4]>), Value>,
    arrivals: FxHashMap<Block, Vec<Path>>,
    /// All the checks so far, and those of them that give the same answer in every round.
    passed: Needs,
    fixed: Needs,
    has_stored: bool,
    origin: u32,
}

impl Round {
    pub fn new(f: &mut Function, body: &Body, purpose: Purpose) -> Result<Self, Refusal> {
        const MAX_WALKS: usize = 4;
        let mut findings = Findings::default();
        for _ in 0..MAX_WALKS {
            let mut walk = Walk {
                f,
                round: Self::default(),
                body,
                purpose,
                findings: &mut findings,
                must_repeat: false,
                numbered: FxHashMap::default(),
                arrivals: FxHashMap::default(),
                passed: 0,
                fixed: 0,
                has_stored: false,
                origin: 0,
            };
            walk.run()
                .map_err(|obstacle| Refusal(obstacle, walk.origin))?;
            if !walk.must_repeat {
                return Ok(walk.round);
            }
        }
        Err(Refusal(Obstacle::Dependence, 0))
    }

    pub fn is_lopsided(odds: crate::Odds) -> bool {
        odds.percent().min(odds.negated().percent()) <= RARE_PERCENT
    }

    /// The pairs of places that may be the same memory, the first of which is written.
    pub fn rivals(&self) -> impl Iterator<Item = (&Place, &Place)> {
        let numbered = || self.places.iter().enumerate();
        let written = numbered().filter(|(_, place)| place.new.is_some());
        written.flat_map(move |(own, place)| {
            let others = numbered().filter(move |(at, it)| it.new.is_none() || *at > own);
            let rivals = others.filter(|(_, it)| it.location.region == place.location.region);
            let is_apart = |it: &Place| {
                let are_fixed = it.is_cell && place.is_cell;
                let are_fields = it.location.is_field() && place.location.is_field();
                (are_fixed || are_fields) && !it.location.may_alias(&place.location)
            };
            rivals
                .filter(move |(_, it)| !is_apart(it))
                .map(move |(_, it)| (place, it))
        })
    }

    /// What stands for an operand of one of the loop's instructions.
    pub fn node_of(&self, f: &Function, value: Value) -> Value {
        (self.known.get(&value)).map_or_else(|| f.unpinned(value), |known| known.node)
    }
}

impl Walk<'_> {
    fn run(&mut self) -> Result<(), Obstacle> {
        let header = self.body.header();
        let params = self.f[header].params.clone();
        self.round.varying.extend(&params);
        self.block(header, Path::whole())?;
        for &block in &self.body.blocks[1..] {
            if let Some(mut path) = self.arrive(block) {
                let params = self.f[block].params.iter().copied();
                self.round.known.extend(params.zip(path.args.drain(..)));
                self.block(block, path)?;
            }
        }
        let end = self.arrive(header).ok_or(Obstacle::Control)?;
        let round = &mut self.round;
        let carried = params.into_iter().zip(end.args);
        round
            .carried
            .extend(carried.map(|(old, new)| Carried { old, new: new.node }));
        for (place, new) in round.places.iter_mut().zip(end.stored) {
            place.new = new;
            let cell = new.filter(|_| place.is_cell);
            round.carried.extend(cell.map(|new| Carried {
                old: place.old,
                new,
            }));
        }
        if self.purpose == Purpose::Scalar {
            // A scalar strip only checks that fields are apart.
            for (one, other) in round.rivals().filter(|(a, b)| a.is_cell != b.is_cell) {
                let cell = if one.is_cell { one } else { other };
                let writer = if one.is_cell { other } else { one };
                if writer.new.is_some() {
                    self.findings.unsettled |= cell.location.region.mask();
                    self.must_repeat = true;
                }
            }
        }
        Ok(())
    }

    fn arrive(&mut self, block: Block) -> Option<Path> {
        let paths = self.arrivals.remove(&block)?;
        let first = self.body.cfg.idom(block);
        self.origin = self.f[first].end_origin;
        self.merge(paths)
    }

    fn known(&self, value: Value) -> Known {
        let outside = || Known {
            node: self.f.unpinned(value),
            needs: 0,
        };
        self.round
            .known
            .get(&value)
            .copied()
            .unwrap_or_else(outside)
    }

    pub(super) fn node(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        let mut inst = Inst::new(op, ty, args);
        if let Some(simpler) = fold(self.f, &mut inst) {
            return simpler;
        }
        let key = (inst.op, inst.args.clone());
        if let Some(&known) = self.numbered.get(&key) {
            return known;
        }
        let node = self.add(inst, false);
        self.numbered.insert(key, node);
        node
    }

    fn add(&mut self, inst: Inst, is_varying: bool) -> Value {
        let is_varying = is_varying || inst.args.iter().any(|it| self.round.varying.contains(it));
        let node = self.f.add(Inst {
            origin: self.origin,
            ..inst
        });
        self.round.nodes.push(node);
        self.round.varying.extend(is_varying.then_some(node));
        node
    }

    fn block(&mut self, block: Block, mut path: Path) -> Result<(), Obstacle> {
        for position in 0..self.f[block].insts.len() {
            let value = self.f[block].insts[position];
            let known = self.inst(value, &mut path)?;
            self.round.known.insert(value, known);
        }
        self.origin = self.f[block].end_origin;
        match self.f[block].end {
            Terminator::Jump(target, _)
                if self
                    .body
                    .inner
                    .as_ref()
                    .is_some_and(|it| it.header() == target) =>
            {
                self.pass_inner_loop(target, path)?;
            }
            Terminator::Jump(target, ref args) if !self.body.cfg.is_cold(target) => {
                path.args = args.iter().map(|&arg| self.known(arg)).collect();
                self.arrivals.entry(target).or_default().push(path);
            }
            Terminator::Branch(cond, targets, odds) => {
                let cond = self.known(cond);
                let opposite = self.node(Op::Unary(UnaryOp::Not), Type::Bool, &[cond.node]);
                let (holds, odds) = ([cond.node, opposite], [odds, odds.negated()]);
                let leaves = targets.map(|next| !self.body.contains(next));
                let mut is_out = [0, 1].map(|it| leaves[it] || self.body.cfg.is_cold(targets[it]));
                if self.purpose == Purpose::VectorOfUsualPaths && is_out == [false; 2] {
                    is_out = odds.map(|odds| odds.percent() <= RARE_PERCENT);
                }
                for way in (0..2).filter(|&way| !is_out[way]) {
                    let mut onward = path.clone();
                    if is_out[1 - way] {
                        let leaves = leaves[1 - way];
                        let source = Source::Branch { block, way, leaves };
                        self.check(holds[way], cond.needs, source, &path)?;
                    } else {
                        onward = path.side(holds[way]).ok_or(Obstacle::TooLarge)?;
                    }
                    self.arrivals.insert(targets[way], vec![onward]);
                }
                if is_out == [true; 2] {
                    return Err(Obstacle::Control);
                }
            }
            _ => return Err(Obstacle::Control),
        }
        Ok(())
    }

    /// Goes on after the inner loop, knowing nothing of what it has computed.
    fn pass_inner_loop(&mut self, header: Block, path: Path) -> Result<(), Obstacle> {
        let cfg = self.body.cfg;
        let mut exits = self.f[header].end.successors().iter().copied();
        let exit = exits.find(|&next| cfg.loop_of(next) == self.body.id);
        let exit =
            (exit.filter(|_| path.is_whole() && !self.has_stored)).ok_or(Obstacle::HoldsLoop)?;
        for value in self.f[exit].end.args().to_vec() {
            if self.f[value].op != Op::Param || !matches!(self.f[value].ty, Type::I64 | Type::F64) {
                return Err(Obstacle::HoldsLoop);
            }
            let node = self.add(Inst::new(Op::Param, self.f[value].ty, &[]), true);
            self.round.inner_results.push((value, node));
            self.round.known.insert(
                value,
                Known {
                    node,
                    needs: UNKNOWABLE,
                },
            );
        }
        self.round.checks_before_inner = self.round.checks.len();
        self.arrivals.insert(exit, vec![path]);
        Ok(())
    }

    /// Returns what the proof of it needs.
    fn check(
        &mut self,
        node: Value,
        needs: Needs,
        source: Source,
        path: &Path,
    ) -> Result<Needs, Obstacle> {
        let is_arithmetic = self.f[node].ty != Type::Bool;
        let bit = if is_arithmetic { 0 } else { self.passed + 1 };
        if bit == UNKNOWABLE {
            return Err(Obstacle::TooLarge);
        }
        self.passed |= bit;
        if !self.round.varying.contains(&node) {
            self.fixed |= bit;
        }
        let when = self.condition(path, 0);
        self.round.checks.push(Check {
            node,
            when,
            source,
            bit,
            follows_store: self.has_stored,
            position: self.round.nodes.len(),
        });
        Ok(needs | bit)
    }

    fn inst(&mut self, value: Value, path: &mut Path) -> Result<Known, Obstacle> {
        let Inst { op, ty, origin, .. } = self.f[value];
        let operands = self.f[value].args.iter().map(|&arg| self.known(arg));
        let operands: SmallVec<[Known; 4]> = operands.collect();
        let args: SmallVec<[Value; 4]> = operands.iter().map(|it| it.node).collect();
        let mut needs = operands.iter().fold(0, |all, it| all | it.needs);
        self.origin = origin;
        let node = match op {
            Op::Pin => args[0],
            Op::Both | Op::Checkpoint => Value::ALWAYS,
            Op::Anchor => {
                needs = if path.is_whole() && self.round.inner_results.is_empty() {
                    self.passed
                } else {
                    UNKNOWABLE
                };
                Value::ALWAYS
            }
            Op::Guard => {
                needs = self.check(args[0], needs, Source::Inst(value), path)?;
                Value::ALWAYS
            }
            Op::Poll(offset) => self.poll(args[0], offset)?,
            Op::Load(access) if access.is_signal => self.poll(args[0], access.offset)?,
            Op::Load(access) => return Ok(self.load(value, access, &args, needs, path)),
            Op::Store(access) => {
                self.store(value, access, &operands, path);
                Value::ALWAYS
            }
            Op::Div(_) | Op::Rem(_) => {
                let inst = Inst::new(op, ty, &[args[0], args[1], Value::ALWAYS]);
                let node = self.add(inst, needs & !self.fixed != 0);
                let when = self.condition(path, 0);
                self.round.divisions.insert(node, when);
                node
            }
            Op::Checked(_) => {
                let node = self.node(op, ty, &args);
                if matches!(self.f[node].op, Op::Checked(_)) && !args.contains(&node) {
                    self.check(node, 0, Source::Inst(value), path)?;
                }
                node
            }
            Op::Select => self.select(args[0], args[1], args[2]),
            Op::Unary(_) | Op::Binary(_) | Op::Overflows(_) | Op::Compare(_) => {
                self.node(op, ty, &args)
            }
            Op::Float(_) | Op::FloatCompare(_) => self.node(op, ty, &args),
            _ => return Err(Obstacle::Operation),
        };
        Ok(Known { node, needs })
    }

    fn poll(&mut self, base: Value, offset: i32) -> Result<Value, Obstacle> {
        let is_same = *self.round.signal.get_or_insert((base, offset)) == (base, offset);
        match is_same && !self.round.varying.contains(&base) {
            true => Ok(Value::ZERO),
            false => Err(Obstacle::Operation),
        }
    }

    /// The number of the place that an access touches.
    fn place(&mut self, value: Value, access: Access, args: &[Value], needs: Needs) -> usize {
        let location = Location::new(self.f, access, args);
        let known = (self.round.places.iter()).position(|place| place.location == location);
        if let Some(known) = known.filter(|_| !access.volatile) {
            self.round.places[known].needs.push(needs);
            return known;
        }
        let is_cell = !args[..2].iter().any(|arg| self.round.varying.contains(arg))
            && needs & !self.fixed == 0
            && !access.volatile
            && self.findings.unsettled & access.region.mask() == 0
            && (location.is_field() || self.purpose != Purpose::Scalar);
        let operands = [args[0], args[1], Value::ALWAYS];
        let load = Inst::new(Op::Load(access), access.width.ty(), &operands);
        let old = self.add(load, !is_cell || self.findings.written.contains(&value));
        self.round.places.push(Place {
            location,
            access,
            old,
            new: None,
            is_cell,
            needs: SmallVec::from_elem(needs, 1),
            read_after: Vec::new(),
            first: value,
            contents_need: 0,
        });
        self.round.places.len() - 1
    }

    fn load(
        &mut self,
        value: Value,
        access: Access,
        args: &[Value],
        needs: Needs,
        path: &Path,
    ) -> Known {
        let number = self.place(value, access, args, needs);
        self.round.touched.insert(value, number);
        let places = self.round.places.iter().zip(&path.stored);
        let earlier = Vec::from_iter(places.filter_map(|(place, new)| new.map(|_| place.old)));
        let place = &mut self.round.places[number];
        place.read_after.extend(earlier);
        let stored = path.stored.get(number).copied().flatten();
        let needs = needs | place.contents_need;
        if self.purpose == Purpose::Scalar && !place.is_cell {
            let node = self.add(Inst::new(Op::Param, access.width.ty(), &[]), true);
            return Known { node, needs };
        }
        let node = match stored {
            Some(stored) if !place.is_cell => self.narrowed(stored, access.width),
            _ => stored.unwrap_or(place.old),
        };
        Known { node, needs }
    }

    fn narrowed(&mut self, mut node: Value, width: Width) -> Value {
        for (op, constant) in width.narrowing() {
            let args = Vec::from_iter([node].into_iter().chain(constant.map(|it| self.f.int(it))));
            node = self.node(op, width.ty(), &args);
        }
        node
    }

    fn store(&mut self, value: Value, access: Access, operands: &[Known], path: &mut Path) {
        let [base, index, stored] = [0, 1, 2].map(|position| operands[position]);
        let proof = operands.get(3).map_or(UNKNOWABLE, |proof| proof.needs);
        let needs = base.needs | index.needs | proof;
        let number = self.place(value, access, &[base.node, index.node], needs);
        self.round.touched.insert(value, number);
        let node = match self.round.places[number].is_cell {
            true => self.narrowed(stored.node, access.width),
            false => stored.node,
        };
        let place = &mut self.round.places[number];
        place.contents_need |= stored.needs;
        self.must_repeat |= place.is_cell && self.findings.written.insert(place.first);
        path.stored.resize(path.stored.len().max(number + 1), None);
        (path.stored[number], self.has_stored) = (Some(node), true);
    }
}
