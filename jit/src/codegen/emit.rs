//! Walks the allocated program and runs the back end's template for each step.

use smallvec::SmallVec;

use super::alloc::{Allocation, Step};
use super::assembly::{Label, Section};
use super::exits::{ExitTable, Undo};
use super::layout::Layout;
use super::mir::{Kind, MachineInst, Program, Test};
use super::moves::{Move, ParallelMove};
use super::target::{Frame, Loc, Reg, RegSet, Target, regs_in};
use crate::ir::{Block, CallInfo, Cfg, CheckedOp, Cond, Function, Terminator};
use crate::{Cancel, Error};

/// The most stack that one function's slots may take.
const MAX_FRAME: u32 = 1 << 20;
const LOOP_ALIGNMENT: usize = 32;
/// The most steps that a loop's dispatch may have, and the most times one function repeats any.
const DISPATCH_STEPS: usize = 12;
const DISPATCH_COPIES: usize = 64;

/// What follows the last step of a block.
#[derive(Clone, Copy)]
enum Ending {
    /// That step leaves the block, or the next block is the one it goes to.
    Nothing,
    Jump(Block),
    /// A copy of this loop header, which saves the jump to it.
    Repeat(Block),
}

struct Emitter<'a, T> {
    target: &'a mut T,
    f: &'a Function,
    cfg: &'a Cfg,
    program: &'a Program,
    allocation: &'a Allocation,
    exits: &'a mut ExitTable,
    frame: Frame,
    /// The offsets of the spill slots, and of the registers saved around cold calls.
    slots_at: u32,
    saves_at: u32,
    entry: Label,
    /// The block that a jump to each block really reaches, past those that are empty.
    forward: Vec<Block>,
    labels: Vec<Label>,
    common_exit: Label,
    exit_stubs: Vec<Label>,
    /// The registers that some exit reads.
    exit_regs: RegSet,
    /// The jump table of each switch that has been written, for its copies to share.
    tables: Vec<Option<Label>>,
    dispatch_copies: usize,
    moves: ParallelMove,
    origin: u32,
}

/// What the earlier stages have decided.
pub(super) struct Plan<'a> {
    pub layout: &'a Layout,
    pub program: &'a Program,
    pub allocation: &'a Allocation,
}

/// Returns the size of the frame.
pub(super) fn emit<T: Target>(
    target: &mut T,
    f: &Function,
    cfg: &Cfg,
    plan: Plan,
    exits: &mut ExitTable,
    cancel: Cancel,
) -> Result<usize, Error> {
    let Plan {
        layout,
        program,
        allocation,
    } = plan;
    let machine = target.machine();
    let calls = allocation.steps.iter().filter_map(|step| match *step {
        Step::Inst { index, live, .. } if matches!(program.insts[index].kind, Kind::Call(_)) => {
            Some((live & !machine.callee_saved).count_ones())
        }
        _ => None,
    });
    let most_saved = calls.max();
    let slots_at = most_saved.map_or(0, |_| machine.outgoing_bytes);
    let saves_at = slots_at + 8 * allocation.slot_count;
    let frame = Frame {
        saved: allocation.used & machine.callee_saved,
        locals: saves_at + 8 * most_saved.unwrap_or(0),
    };
    if frame.locals > MAX_FRAME {
        return Err(Error::TooLarge);
    }
    let forward = forward_empty_blocks(f, cfg, allocation);
    let mut order: Vec<Block> = layout
        .order
        .iter()
        .copied()
        .filter(|&block| forward[block.index()] == block)
        .collect();
    let mut aligned = vec![false; f.blocks.len()];
    for top in layout.rotate_loops(f, cfg, &mut order, |block| forward[block.index()]) {
        aligned[top.index()] = true;
    }
    let mut emitter = Emitter {
        entry: target.assembly().new_label(),
        common_exit: target.assembly().new_label(),
        labels: f
            .blocks
            .iter()
            .map(|_| target.assembly().new_label())
            .collect(),
        target,
        f,
        cfg,
        program,
        allocation,
        exits,
        frame,
        slots_at,
        saves_at,
        forward,
        exit_stubs: Vec::new(),
        exit_regs: 0,
        tables: vec![None; f.blocks.len()],
        dispatch_copies: 0,
        moves: ParallelMove::default(),
        origin: 0,
    };
    emitter.target.assembly().bind(emitter.entry);
    let frame_size = emitter.target.prologue(frame);
    for (position, &block) in order.iter().enumerate() {
        cancel.check()?;
        if aligned[block.index()] {
            emitter.target.assembly().align(LOOP_ALIGNMENT);
        }
        emitter.block(block, order.get(position + 1).copied());
    }
    emitter.common_exit();
    Ok(frame_size)
}

fn forward_empty_blocks(f: &Function, cfg: &Cfg, allocation: &Allocation) -> Vec<Block> {
    let mut forward: Vec<Block> = (0..f.blocks.len() as u32).map(Block).collect();
    for &block in cfg.order[1..].iter().rev() {
        let is_empty = allocation.bodies[block.index()].is_empty()
            && allocation.edges[block.index()].is_empty();
        if let Terminator::Jump(target, _) = f[block].end
            && is_empty
            && !cfg.is_header(block)
        {
            forward[block.index()] = forward[target.index()];
        }
    }
    forward
}

impl<T: Target> Emitter<'_, T> {
    fn label(&self, block: Block) -> Label {
        self.labels[self.forward[block.index()].index()]
    }

    fn locate(&self, place: Loc) -> Loc {
        match place {
            Loc::Slot(slot) => {
                Loc::Slot(self.slots_at + 8 * self.allocation.frame_index[slot as usize])
            }
            other => other,
        }
    }

    fn set_origin(&mut self, origin: u32) {
        if origin != std::mem::replace(&mut self.origin, origin) {
            self.target.assembly().set_origin(origin);
        }
    }

    fn jump(&mut self, to: Block, next: Option<Block>) {
        if Some(self.forward[to.index()]) != next {
            self.target.jump(self.label(to));
        }
    }

    fn block(&mut self, block: Block, next: Option<Block>) {
        self.target.assembly().bind(self.labels[block.index()]);
        self.run_steps(block, next);
    }

    fn run_steps(&mut self, block: Block, next: Option<Block>) {
        let allocation = self.allocation;
        let ranges =
            [&allocation.bodies, &allocation.edges].map(|ranges| ranges[block.index()].clone());
        let mut steps = (ranges.into_iter())
            .flat_map(|range| &allocation.steps[range])
            .peekable();
        let ending = self.ending(block, next);
        while let Some(step) = steps.next() {
            match *step {
                Step::Copy(Move {
                    to,
                    from,
                    is_vector: false,
                }) => self.target.copy(self.locate(to), self.locate(from)),
                Step::Copy(Move { to, from, .. }) => {
                    self.target.copy_vector(self.locate(to), self.locate(from))
                }
                Step::Inst {
                    index,
                    places,
                    dst,
                    live,
                } => {
                    let inst = &self.program.insts[index];
                    let count = inst.args.len() + inst.kept(self.f).len();
                    let places: SmallVec<[Loc; 32]> = allocation.places[places..][..count]
                        .iter()
                        .map(|&place| self.locate(place))
                        .collect();
                    let (args, kept) = places.split_at(inst.args.len());
                    self.set_origin(inst.origin);
                    match (inst.kind, ending) {
                        (Kind::Branch(_) | Kind::Switch, _) => {
                            self.branch(block, inst.kind, args, next)
                        }
                        // The guard's own branch does the jump, so a poll adds none to a back edge.
                        (Kind::Guard(test), Ending::Jump(to)) if steps.peek().is_none() => {
                            let exit = self.exit(inst, kept, None);
                            self.target.jump_if(test, args, self.label(to));
                            return self.target.jump(exit);
                        }
                        _ => self.inst(inst, args, kept, dst, live),
                    }
                }
            }
        }
        match ending {
            Ending::Nothing => {}
            Ending::Jump(to) => self.target.jump(self.label(to)),
            Ending::Repeat(header) => self.run_steps(header, next),
        }
    }

    fn ending(&mut self, block: Block, next: Option<Block>) -> Ending {
        let Terminator::Jump(to, _) = self.f[block].end else {
            return Ending::Nothing;
        };
        let to = self.forward[to.index()];
        if Some(to) == next {
            Ending::Nothing
        } else if self.is_bare_loop_test(to) {
            Ending::Repeat(to)
        } else if self.is_short_dispatch(to)
            && !self.cfg.is_cold(block)
            && self.dispatch_copies < DISPATCH_COPIES
        {
            self.dispatch_copies += 1;
            Ending::Repeat(to)
        } else {
            Ending::Jump(to)
        }
    }

    /// With a copy of the dispatch in each case, the CPU predicts the next case from this one.
    fn is_short_dispatch(&self, block: Block) -> bool {
        self.cfg.is_header(block)
            && matches!(self.f[block].end, Terminator::Switch { .. })
            && self.allocation.bodies[block.index()].len() <= DISPATCH_STEPS
    }

    fn is_bare_loop_test(&self, block: Block) -> bool {
        let Allocation {
            steps,
            bodies,
            edges,
            ..
        } = self.allocation;
        self.cfg.is_header(block)
            && edges[block.index()].is_empty()
            && matches!(steps[bodies[block.index()].clone()], [Step::Inst { index, .. }]
                if matches!(self.program.insts[index].kind, Kind::Branch(_)))
    }

    fn branch(&mut self, block: Block, kind: Kind, args: &[Loc], next: Option<Block>) {
        match (&self.f[block].end, kind) {
            (&Terminator::Branch(_, [yes, no], odds), Kind::Branch(test)) => {
                let is_next = |block: Block| Some(self.forward[block.index()]) == next;
                let (test, taken, other) = if is_next(yes) || !is_next(no) && odds.percent() < 50 {
                    (test.negated(), no, yes)
                } else {
                    (test, yes, no)
                };
                self.target.jump_if(test, args, self.label(taken));
                self.jump(other, next);
            }
            (Terminator::Switch { targets, table, .. }, _) => {
                let (bound, scratch) = (
                    Loc::Imm(table.len() as i64),
                    Loc::Reg(self.target.machine().scratch),
                );
                let test = Test::Compare(Cond::UGe);
                let fits = self.target.takes_constant(
                    Kind::Branch(test),
                    Kind::Branch(test).role(1),
                    crate::Type::I64,
                    table.len() as i64,
                );
                if !fits {
                    self.target.copy(scratch, bound);
                }
                self.target.jump_if(
                    test,
                    &[args[0], if fits { bound } else { scratch }],
                    self.label(targets[0]),
                );
                if let Some(start) = self.tables[block.index()] {
                    return self.target.jump_through(start, args[0].reg());
                }
                let start = self.target.assembly().new_label();
                self.tables[block.index()] = Some(start);
                self.target.jump_through(start, args[0].reg());
                self.target.assembly().switch_to(Section::Data);
                self.target.assembly().align(8);
                self.target.assembly().bind(start);
                for &case in table {
                    let label = self.label(targets[case as usize]);
                    self.target.assembly().address(label);
                }
                self.target.assembly().switch_to(Section::Main);
            }
            _ => unreachable!("the instruction matches the block's terminator"),
        }
    }

    fn inst(&mut self, inst: &MachineInst, args: &[Loc], kept: &[Loc], dst: Reg, live: RegSet) {
        match inst.kind {
            Kind::Unary(op) => self.target.unary(op, dst, args[0]),
            Kind::Binary(op) => self.target.binary(op, dst, args[0], args[1]),
            Kind::AddScaled { shift, offset } => {
                self.target
                    .add_scaled(dst, args[0].reg(), args[1].reg(), shift, offset)
            }
            Kind::Narrow(op) => self.target.narrow(op, dst, args[0].reg(), args[1]),
            Kind::Checked(op) => self.checked(inst, op, dst, (args[0], args[1]), kept),
            Kind::Divide { kind, remainder } => {
                self.target
                    .divide(kind, remainder, dst, args[0].reg(), args[1].reg())
            }
            Kind::Float(op) => self.target.float(op, dst, args[0], args[1]),
            Kind::Set(test) => self.target.set(test, args, dst),
            Kind::Select(test) => {
                self.target
                    .select(test, args, dst, args[test.arity()], args[test.arity() + 1])
            }
            Kind::Load(mem) => self.target.load(mem, dst, args[0].reg(), args[1]),
            Kind::Store(mem) => self.target.store(mem, args[0].reg(), args[1], args[2]),
            Kind::Vector(op, lane) => self.target.vector(op, lane, dst, args),
            Kind::LoadLanes(mem, lane) => {
                self.target
                    .load_lanes(mem, lane, dst, args[0].reg(), args[1])
            }
            Kind::StoreLanes(mem, lane) => {
                self.target
                    .store_lanes(mem, lane, args[0].reg(), args[1], args[2].reg())
            }
            Kind::Guard(test) => {
                let exit = self.exit(inst, kept, None);
                self.target.jump_if(test.negated(), args, exit);
            }
            Kind::GuardEither(first, second) => {
                let exit = self.exit(inst, kept, None);
                let [fallback, resume] = [(); 2].map(|()| self.target.assembly().new_label());
                self.target.jump_if(first.negated(), args, fallback);
                self.target.assembly().bind(resume);
                self.out_of_line(fallback, |target| {
                    target.jump_if(second, &args[2..], resume);
                    target.jump(exit);
                });
            }
            Kind::SecondResult => self
                .target
                .copy(Loc::Reg(dst), Loc::Reg(self.target.machine().scratch)),
            Kind::StackPointer => self.target.stack_pointer(dst),
            Kind::Call(call) => self.call(inst, call, args, dst, live),
            Kind::Return => {
                let machine = self.target.machine();
                let scratch = Loc::Reg(machine.scratch);
                for (to, &from) in [machine.int_result, machine.second_result]
                    .into_iter()
                    .zip(args)
                {
                    self.moves.add(Move::word(Loc::Reg(to), from));
                }
                self.moves
                    .resolve([scratch; 2], |it| self.target.copy(it.to, it.from));
                self.target.epilogue(self.frame);
            }
            Kind::Exit => {
                let exit = self.exit(inst, kept, None);
                self.target.jump(exit);
            }
            Kind::Constant | Kind::Jump | Kind::Branch(_) | Kind::Switch => {
                unreachable!("{:?} is handled with its block", inst.kind)
            }
        }
    }

    fn out_of_line(&mut self, label: Label, write: impl FnOnce(&mut T)) {
        let assembly = self.target.assembly();
        assembly.switch_to(Section::OutOfLine);
        assembly.set_origin(0);
        assembly.bind(label);
        write(self.target);
        self.target.assembly().switch_to(Section::Main);
    }

    /// The label of a stub that exits with the values at `kept`.
    fn exit(&mut self, inst: &MachineInst, kept: &[Loc], undo: Option<Undo>) -> Label {
        let exit_id = inst.snapshot.map_or(0, |snapshot| self.f[snapshot].exit_id);
        let number = self.exits.add(exit_id, kept, undo);
        if number == self.exit_stubs.len() {
            for place in kept.iter().chain(undo.as_ref().map(|undo| &undo.other)) {
                if let Loc::Reg(reg) = place {
                    self.exit_regs |= reg.bit();
                }
            }
            let (stub, common) = (self.target.assembly().new_label(), self.common_exit);
            self.out_of_line(stub, |target| target.exit_stub(number as u32, common));
            self.exit_stubs.push(stub);
        }
        self.exit_stubs[number]
    }

    fn common_exit(&mut self) {
        if !self.exits.is_empty() {
            let (table, live, frame) = (
                std::ptr::from_ref(self.exits) as usize,
                self.exit_regs,
                self.frame,
            );
            self.out_of_line(self.common_exit, |target| {
                target.call_exit_handler(table, live);
                target.epilogue(frame);
            });
        }
    }

    /// If the result goes where the exit needs a value, the exit undoes the operation, or else
    /// the result waits in the scratch register until the check has passed.
    fn checked(
        &mut self,
        inst: &MachineInst,
        op: CheckedOp,
        dst: Reg,
        (mut a, mut b): (Loc, Loc),
        kept: &[Loc],
    ) {
        let result = Loc::Reg(dst);
        if op != CheckedOp::Sub && b == result {
            (a, b) = (b, a);
        }
        let overwrites = kept.contains(&result);
        let can_undo = op != CheckedOp::Mul && a == result && b != result;
        let undo = (overwrites && can_undo).then_some(Undo {
            reg: dst,
            other: b,
            was_add: op == CheckedOp::Add,
        });
        let work = if overwrites && !can_undo {
            self.target.machine().scratch
        } else {
            dst
        };
        let exit = self.exit(inst, kept, undo);
        self.target.checked(op, work, a, b, exit);
        self.target.copy(result, Loc::Reg(work));
    }

    fn call(&mut self, inst: &MachineInst, call: CallInfo, places: &[Loc], dst: Reg, live: RegSet) {
        let machine = self.target.machine().clone();
        let saves = || regs_in(live & !machine.callee_saved).zip((self.saves_at..).step_by(8));
        let saves: SmallVec<[(Reg, u32); 8]> = saves().collect();
        for &(reg, offset) in &saves {
            self.target.copy(Loc::Slot(offset), Loc::Reg(reg));
        }
        let first = usize::from(!call.recursive);
        let types = inst.args[first..].iter().map(|&arg| self.f[arg].ty);
        for (to, &from) in machine
            .argument_places(call.recursive, types)
            .zip(&places[first..])
        {
            self.moves.add(Move::word(to, from));
        }
        if !call.recursive {
            self.moves
                .add(Move::word(Loc::Reg(machine.callee_address), places[0]));
        }
        self.moves.resolve([Loc::Reg(machine.scratch); 2], |it| {
            self.target.copy(it.to, it.from)
        });
        if call.recursive {
            self.target.call_label(self.entry);
            // It waits here for the instruction that follows.
            self.target
                .copy(Loc::Reg(machine.scratch), Loc::Reg(machine.second_result));
        } else {
            self.target.call(machine.callee_address);
        }
        if let Some(def) = inst.def {
            self.target
                .copy(Loc::Reg(dst), Loc::Reg(machine.result(self.f[def].ty)));
        }
        for &(reg, offset) in &saves {
            self.target.copy(Loc::Reg(reg), Loc::Slot(offset));
        }
    }
}
