//! Guards, the snapshots that their exits resume from, and choices within one expression.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use hotleaf_jit::{Block, CheckedOp, Cond, Load, Odds, Snapshot, Value as Ir, Width};

use super::memory::{at, region};
use super::merge::Arrival;
use super::sink::{Objects, Sunk};
use super::value::{Val, only};
use super::{Emit, Halt, NO_SPECULATION, SLOW_PATHS, State, Translator};
use crate::runtime::Tag;
use crate::tier::ExitReason;
use crate::tier::exits::{Exit, ExitFrame, Lesson, Resume};
use crate::tier::liveness::{SlotSet, places};
use crate::tier::unit::Kinds;
use crate::tree::{Profile, Slot};

/// The statement being translated.
#[derive(Default)]
pub struct Site {
    /// How often its earlier versions have failed.
    pub level: u8,
    /// Its exit for each reason, once a guard has needed one.
    pub exits: [Option<Snapshot>; 4],
    /// Where its guards branch instead if it has slow paths, with the state to start from.
    pub slow_paths: Vec<(Block, State)>,
    /// The one of those that the present state may share.
    pub slow_path: Option<Block>,
    /// Whether those are being translated now.
    pub is_on_slow_path: bool,
    /// The slots that its specialised form writes, and their likely kinds.
    pub written: Vec<(Slot, Kinds)>,
    /// Inside an arm of a choice nothing learnt may be recorded, since the arms join again.
    pub open_choices: u32,
    /// How many statements of methods it has taken in as parts of its expressions.
    pub pure_statements: usize,
    /// The node whose result only decides a predictable branch, so that nothing waits for it.
    pub unhurried: Option<*const Profile>,
    /// Whether it is being translated for each of several shapes.
    pub is_polymorphic: bool,
    /// Whether no object may be sunk in it.
    pub makes_objects: bool,
    /// Whether the objects being made now serve only to keep their parts alive in a collection.
    pub is_rooting_only: bool,
    /// As they were at its start. Those that have been made since, an exit makes again.
    pub objects: Objects,
}

/// The multiplier of the linear congruential generator that makes guards fail.
const DICE_MULTIPLIER: u64 = 6_364_136_223_846_793_005;

impl Translator<'_> {
    /// The slots of each active frame that are still needed, when the innermost goes on so.
    pub(super) fn needed_slots(&self, innermost: Resume) -> Vec<SlotSet> {
        let last = self.activations.len() - 1;
        let needed = |(depth, frame): (usize, &super::Activation)| match innermost {
            Resume::At(id) if depth == last => frame.liveness.before(id),
            _ => (frame.liveness).across(&frame.routine.function.statements[frame.current.index()]),
        };
        let frames = self.activations.iter().enumerate();
        frames.map(|it| needed(it) | it.1.fed_walks()).collect()
    }

    /// The same as indexes in the state.
    pub(super) fn live_indexes(&self, innermost: Resume) -> Vec<usize> {
        let frames = self.activations.iter().zip(self.needed_slots(innermost));
        frames
            .flat_map(|(frame, set)| places(set).map(|place| frame.first + place))
            .collect()
    }

    /// Describes an exit from the present state.
    pub(super) fn snapshot(
        &mut self,
        reason: Option<ExitReason>,
        resume: Resume,
        lesson: Lesson,
    ) -> Snapshot {
        let mut values = vec![self.frame, self.position];
        let (state, needed) = (&self.state, self.needed_slots(resume));
        let missing = |activation: &super::Activation, needed: SlotSet| -> Vec<(Slot, Val)> {
            let lacked = |place: usize| {
                let entry = state.slots[activation.first + place];
                Some((
                    activation.liveness.slots[place],
                    entry.val.filter(|_| !entry.is_stored)?,
                ))
            };
            places(needed).filter_map(lacked).collect()
        };
        let missing: Vec<_> = (self.activations.iter().zip(needed))
            .map(|(it, set)| missing(it, set))
            .collect();
        let (mut rebuilt, mut objects, mut frames) = (Vec::new(), Vec::new(), Vec::new());
        (missing.iter().flatten()).for_each(|&(_, val)| state.objects.gather(val, &mut rebuilt));
        let mut source = |val: Val| state.objects.source(val, &rebuilt, &mut values);
        for sunk in &rebuilt {
            objects.push((
                sunk.blueprint,
                sunk.parts.iter().map(|&it| source(it)).collect(),
            ));
        }
        for (activation, missing) in self.activations.iter().zip(missing) {
            let slots = missing
                .into_iter()
                .map(|(slot, val)| (slot, source(val)))
                .collect();
            frames.push(ExitFrame {
                routine: Rc::clone(&activation.routine),
                base: activation.base,
                stmt: activation.current,
                slots,
            });
        }
        self.manifest.exits.push(Exit {
            reason,
            resume,
            lesson,
            objects,
            frames,
            count: Cell::new(0),
            reported: Cell::new(0),
            cause: OnceCell::new(),
        });
        self.ir
            .snapshot(self.manifest.exits.len() as u32 - 1, &values)
    }

    /// The exit that runs the current statement afresh.
    fn statement_exit(&mut self, reason: ExitReason) -> Snapshot {
        self.site.exits[reason as usize].unwrap_or_else(|| {
            let lesson = match reason {
                ExitReason::Cold if !self.has_run_before() => Lesson::None,
                _ => Lesson::Distrust(self.site.level),
            };
            let present = std::mem::replace(&mut self.state.objects, self.site.objects.clone());
            let exit = self.snapshot(Some(reason), Resume::At(self.top().current), lesson);
            self.state.objects = present;
            *self.site.exits[reason as usize].insert(exit)
        })
    }

    /// Whether an earlier version of this unit could already have found the statement cold. One
    /// that stays without a profile, since it always raises, must not keep exiting.
    fn has_run_before(&self) -> bool {
        let top = self.top();
        let stmt = &top.routine.function.statements[top.current.index()];
        stmt.profile.has(Profile::RAISED)
    }

    fn slow_path(&mut self) -> Block {
        self.site.slow_path.unwrap_or_else(|| {
            let block = self.ir.create_cold_block();
            let objects = self.site.objects.clone();
            self.site.slow_paths.push((
                block,
                State {
                    objects,
                    positions: Vec::new(),
                    ..self.state.clone()
                },
            ));
            *self.site.slow_path.insert(block)
        })
    }

    /// Leaves the statement to the interpreter unless `cond` holds. Returns the proof of it.
    pub(super) fn guard(&mut self, cond: Ir, reason: ExitReason) -> Emit<Ir> {
        match self.ir.as_bool(cond) {
            Some(true) => return Ok(self.ir.always()),
            Some(false) => return Err(self.fail(reason)),
            None => {}
        }
        if let Some(luck) = self.roll_dice() {
            self.emit_guard(luck, reason);
        }
        Ok(self.emit_guard(cond, reason))
    }

    /// Guards that a helper has made the statement's effect. The stress mode leaves this guard
    /// alone, since failing it falsely would repeat the effect.
    pub(super) fn guard_committed(&mut self, is_done: Ir) {
        let is_done = self.ir.int_to_bool(is_done);
        self.emit_guard(is_done, ExitReason::Error);
    }

    fn emit_guard(&mut self, cond: Ir, reason: ExitReason) -> Ir {
        if self.site.level < SLOW_PATHS {
            let exit = self.statement_exit(reason);
            return self.ir.guard(cond, exit);
        }
        let (passed, slow) = (self.ir.create_block(), self.slow_path());
        self.ir.branch(cond, passed, slow, Odds::LIKELY);
        self.ir.switch_to(passed);
        self.ir.anchor()
    }

    /// In the stress mode, now and then: a condition that is false now and then.
    fn roll_dice(&mut self) -> Option<Ir> {
        let dice = self.request.dice?;
        dice.set(dice.get().wrapping_mul(DICE_MULTIPLIER).wrapping_add(1));
        if dice.get() >> 62 != 0 {
            return None;
        }
        let address = at(region::OUTSIDE, self.address_of(dice.as_ptr()), 0);
        let old = self.ir.load(Width::I64, address, Load::new().volatile());
        let multiplier = self.ir.int(DICE_MULTIPLIER as i64);
        let product = self.ir.mul(old, multiplier);
        let new = self.offset(product, 1);
        self.ir.store(Width::I64, address, new);
        Some(self.compare_with(Cond::UGt, new, 1 << 61))
    }

    /// Leaves the statement to the interpreter, and ends the block.
    pub(super) fn fail(&mut self, reason: ExitReason) -> Halt {
        if self.site.level < SLOW_PATHS {
            let exit = self.statement_exit(reason);
            self.ir.set_cold(self.ir.current_block());
            self.ir.exit(exit);
        } else {
            let slow = self.slow_path();
            self.ir.jump(slow, &[]);
        }
        Halt::Ended
    }

    /// Gives up on code that has no profile.
    pub(super) fn cold<T>(&mut self) -> Emit<T> {
        match self.site.level < SLOW_PATHS {
            true => Err(self.fail(ExitReason::Cold)),
            false => Err(Halt::Unsupported),
        }
    }

    pub(super) fn guard_compare(
        &mut self,
        cond: Cond,
        value: Ir,
        constant: i64,
        reason: ExitReason,
    ) -> Emit<Ir> {
        let holds = self.compare_with(cond, value, constant);
        self.guard(holds, reason)
    }

    /// Int arithmetic that leaves the statement to the interpreter if it overflows.
    pub(super) fn checked(&mut self, op: CheckedOp, a: Ir, b: Ir) -> Emit<Ir> {
        if self.site.level < SLOW_PATHS {
            if let Some(luck) = self.roll_dice() {
                self.emit_guard(luck, ExitReason::Error);
            }
            let exit = self.statement_exit(ExitReason::Error);
            return Ok(self.ir.checked(op, a, b, exit));
        }
        let overflows = self.ir.overflows(op, a, b);
        let fits = self.ir.not(overflows);
        self.guard(fits, ExitReason::Error)?;
        Ok(match op {
            CheckedOp::Add => self.ir.add(a, b),
            CheckedOp::Sub => self.ir.sub(a, b),
            CheckedOp::Mul => self.ir.mul(a, b),
        })
    }

    /// Ends the block with a branch, and returns its two targets.
    pub(super) fn split(&mut self, cond: Ir, odds: Odds) -> [Block; 2] {
        let blocks = [self.ir.create_block(), self.ir.create_block()];
        if odds == Odds::LIKELY {
            self.ir.set_cold(blocks[1]);
        }
        self.ir.branch(cond, blocks[0], blocks[1], odds);
        blocks
    }

    /// The value of `arm(true)` where `cond` holds, and of `arm(false)` elsewhere. With
    /// [`Odds::LIKELY`] the second arm is cold.
    pub(super) fn choose(
        &mut self,
        cond: Ir,
        odds: Odds,
        arm: impl FnMut(&mut Self, bool) -> Emit<Val>,
    ) -> Emit<Val> {
        self.choose_by_all(&[cond], odds, arm)
    }

    /// [`Self::choose`] by whether all of the conditions hold, with a branch for each.
    pub(super) fn choose_by_all(
        &mut self,
        conds: &[Ir],
        odds: Odds,
        mut arm: impl FnMut(&mut Self, bool) -> Emit<Val>,
    ) -> Emit<Val> {
        if conds
            .iter()
            .any(|&cond| self.ir.as_bool(cond) == Some(false))
        {
            return arm(self, false);
        }
        let open: Vec<Ir> = conds
            .iter()
            .copied()
            .filter(|&cond| self.ir.as_bool(cond).is_none())
            .collect();
        let Some((&first, others)) = open.split_first() else {
            return arm(self, true);
        };
        let [mut passed, failed] = self.split(first, odds);
        for &cond in others {
            self.ir.switch_to(passed);
            passed = self.ir.create_block();
            self.ir.branch(cond, passed, failed, Odds::LIKELY);
        }
        let (before, mut ends) = (self.state.objects.clone(), Vec::new());
        let sunk: Vec<Val> = before.all_sunk().map(|sunk| sunk.val).collect();
        self.site.open_choices += 1;
        for (block, holds) in [(passed, true), (failed, false)] {
            self.ir.switch_to(block);
            self.state.objects = before.clone();
            match arm(self, holds) {
                Ok(val) => ends.push(Arrival {
                    block: self.ir.current_block(),
                    objects: std::mem::take(&mut self.state.objects),
                    vals: [val].into_iter().chain(sunk.iter().copied()).collect(),
                }),
                Err(Halt::Unsupported) => _ = self.fail(ExitReason::Type),
                Err(Halt::Ended) => {}
            }
        }
        self.site.open_choices -= 1;
        if ends.len() < 2 {
            let end = ends.pop().ok_or(Halt::Ended)?;
            self.ir.switch_to(end.block);
            self.state.objects = end.objects;
            return Ok(end.vals[0]);
        }
        let merged = self.merge(ends);
        let after = std::mem::replace(&mut self.state.objects, before);
        after
            .all_sunk()
            .for_each(|it| self.state.objects.insert(Sunk::clone(it)));
        for (&name, now) in sunk
            .iter()
            .zip(&merged[1..])
            .filter(|(a, b)| a.bits != b.bits)
        {
            self.state.objects.note_made(name, now.bits);
        }
        Ok(merged[0])
    }

    /// [`Self::choose`] between words, by arms that have no guards and make no object escape.
    pub(super) fn choose_word(
        &mut self,
        cond: Ir,
        odds: Odds,
        mut arm: impl FnMut(&mut Self, bool) -> Ir,
    ) -> Ir {
        if let Some(holds) = self.ir.as_bool(cond) {
            return arm(self, holds);
        }
        let (arms, join) = (self.split(cond, odds), self.ir.create_block());
        let result = self.ir.add_param(join, hotleaf_jit::Type::I64);
        for (block, holds) in arms.into_iter().zip([true, false]) {
            self.ir.switch_to(block);
            let word = arm(self, holds);
            self.ir.jump(join, &[word]);
        }
        self.ir.switch_to(join);
        result
    }

    /// A bool that `test` decides for a value with this tag, and that is false for any other.
    pub(super) fn test_kind(
        &mut self,
        val: Val,
        tag: Tag,
        mut test: impl FnMut(&mut Self, Val) -> Emit<Ir>,
    ) -> Emit<Val> {
        let val = if val.is_likely(tag) && self.site.level == 0 {
            self.narrow(val, tag)?
        } else {
            val
        };
        let matches = self.is_kind(val, tag.bit());
        self.choose(matches, Odds::Unknown, |this, matches| {
            let verdict = match matches {
                true => {
                    let val = this.assume_here(val, tag);
                    test(this, val)?
                }
                false => this.ir.bool(false),
            };
            Ok(this.typed(Tag::Bool, verdict))
        })
    }

    /// Translates the rest of the statement with `taken` where `cond` holds, and then goes on
    /// from the present state where it does not.
    pub(super) fn fork(
        &mut self,
        cond: Ir,
        odds: Odds,
        taken: impl FnOnce(&mut Self) -> Emit<()>,
    ) -> Emit<()> {
        match self.ir.as_bool(cond) {
            Some(true) => return taken(self).and(Err(Halt::Ended)),
            Some(false) => return Ok(()),
            None => {}
        }
        let [block, rest] = self.split(cond, odds);
        self.within(block, taken);
        self.ir.switch_to(rest);
        Ok(())
    }

    /// Translates the rest of the statement in `block`, and then restores the present state.
    pub(super) fn within(&mut self, block: Block, rest: impl FnOnce(&mut Self) -> Emit<()>) {
        let saved = (self.state.clone(), self.site.exits, self.site.slow_path);
        self.ir.switch_to(block);
        if rest(self) == Err(Halt::Unsupported) {
            self.step();
        }
        (self.state, self.site.exits, self.site.slow_path) = saved;
    }

    /// Guards, after the statement's effect, that a slot it wrote has its one likely kind.
    pub(super) fn expect_result(&mut self, slot: Slot, successor: crate::tree::StmtId) {
        let top = self.top();
        let Some(place) = top.liveness.place(slot) else {
            return;
        };
        let (index, is_live) = (
            top.first + place,
            top.liveness.is_live_before(successor, slot),
        );
        let Some(val) = self.state.slots[index].val.filter(|_| is_live) else {
            return;
        };
        if let Some(tag) = only(val.likely).filter(|&tag| !val.is(tag))
            && self.site.level < NO_SPECULATION
        {
            let lesson = Lesson::Result(self.site.level, slot);
            let exit = self.snapshot(Some(ExitReason::Type), Resume::At(successor), lesson);
            let matches = self.is_kind(val, tag.bit());
            let proof = self.ir.guard(matches, exit);
            self.state.slots[index].val = Some(self.assume(val, tag, proof));
        }
    }
}
