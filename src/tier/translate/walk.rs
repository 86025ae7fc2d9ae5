//! The steps of a `for`, over the state that [`Walk`](crate::runtime::Walk) describes.

use std::mem::offset_of;

use hotleaf_jit::{CheckedOp, Cond, Load, Odds, Value as Ir, Width};

use super::arguments::Args;
use super::array::kind_of;
use super::memory::region;
use super::peel::usual_rounds;
use super::value::{ANY, INT, Val, only};
use super::{Emit, Halt, Translator};
use crate::runtime::{Operator, Range, Str, Tag, Value};
use crate::tier::blueprint::Blueprint;
use crate::tier::exits::Resume;
use crate::tier::notes::Escape;
use crate::tier::{ExitReason, helpers};
use crate::tree::{Expr, Pair, Profile, Slot, Stmt, StmtId};

/// How often a walk is taken to have another item. The way out is rare, but not cold.
const HAS_MORE: Odds = Odds::Percent(94);
/// The same for a loop that has had fewer than [`FEW_ROUNDS`] on average.
const HAS_FEW_MORE: Odds = Odds::Percent(70);
const FEW_ROUNDS: usize = 6;

/// The source, cursor and limit with which a walk begins.
type Start = (Val, Ir, Ir);

impl Translator<'_> {
    fn begin_walk(&mut self, state: Slot, (source, cursor, limit): Start) {
        let vals = [
            source,
            self.typed(Tag::Int, cursor),
            self.typed(Tag::Int, limit),
        ];
        for (slot, val) in state.walk_state().into_iter().zip(vals) {
            self.set_slot(slot, val);
        }
    }

    pub(super) fn iterate(&mut self, stmt: &Stmt, state: Slot, iterable: &Expr) -> Emit<()> {
        let iterable = self.expr(iterable)?;
        let shapes = self.shapes(&stmt.profile, iterable)?;
        if shapes.is_empty() {
            return Err(Halt::Unsupported);
        }
        self.fork_by_shape(
            iterable,
            &shapes,
            ExitReason::Iterator,
            |this, source, shape| {
                let layout = source.is(Tag::Instance).then(|| this.layout_of(shape));
                if let Some(method) = layout.and_then(|layout| layout.operator(Operator::Iter)) {
                    return this.call_method(stmt, method, source, &Args::default());
                }
                let (walk, fits) = this.walk_over(source).ok_or(Halt::Unsupported)?;
                this.guard(fits, ExitReason::Iterator)?;
                this.begin_walk(state, walk);
                this.go_to(stmt.next);
                Ok(())
            },
        )
    }

    /// The walk over a value that needs no `op_iter`, and the condition under which it is right.
    fn walk_over(&mut self, source: Val) -> Option<(Start, Ir)> {
        let (zero, always) = (self.ir.int(0), self.ir.bool(true));
        let limit = match only(source.kinds)? {
            Tag::Range => {
                let (parts, inclusive) = self.range_parts(source);
                return Some(self.counting(parts, inclusive));
            }
            Tag::List | Tag::Array | Tag::Str | Tag::Generator => zero,
            Tag::Dict => self.dict_version(source),
            Tag::Instance => self
                .layout_of(source.shape?)
                .operator(Operator::Next)
                .map(|_| zero)?,
            _ => return None,
        };
        Some(((source, zero, limit), always))
    }

    /// A range's start, end and step, and whether it is inclusive.
    pub(super) fn range_parts(&mut self, range: Val) -> ([Ir; 3], Ir) {
        if let Some(sunk) = self.sunk(range) {
            let inclusive = self
                .ir
                .bool(sunk.blueprint == Blueprint::Range { inclusive: true });
            return ([0, 1, 2].map(|index| sunk.parts[index].bits), inclusive);
        }
        let range = self.word(range);
        let offsets = [
            offset_of!(Range, start),
            offset_of!(Range, end),
            offset_of!(Range, step),
        ];
        let parts = offsets.map(|offset| self.load_fixed(Width::I64, range, offset));
        let inclusive = self.load_fixed(Width::U8, range, offset_of!(Range, inclusive));
        (parts, self.ir.int_to_bool(inclusive))
    }

    pub(super) fn new_range(&mut self, parts: [Ir; 3], inclusive: bool) -> Val {
        let parts = parts.map(|part| self.typed(Tag::Int, part));
        self.sink(Blueprint::Range { inclusive }, &parts)
    }

    /// Completes an `Iterate` whose `op_iter` has returned. It cannot run again, so nothing here
    /// is a guard.
    pub(super) fn after_op_iter(&mut self, stmt: &Stmt, state: Slot, source: Val) -> Emit<()> {
        if let Some(tag) = only(source.likely) {
            let matches = self.is_kind(source, tag.bit());
            self.fork(matches, Odds::Percent(95), |this| {
                let source = this.assume_here(source, tag);
                if let Some((walk, fits)) = this.walk_over(source) {
                    this.fork(fits, Odds::LIKELY, |this| {
                        this.begin_walk(state, walk);
                        this.go_to(stmt.next);
                        Ok(())
                    })?;
                }
                this.begin_any_walk(stmt, state, source);
                Ok(())
            })?;
        }
        self.begin_any_walk(stmt, state, source);
        Ok(())
    }

    fn begin_any_walk(&mut self, stmt: &Stmt, state: Slot, source: Val) {
        let [room, _] = self.spill(&[source; 3]);
        self.prepare_for_call(Resume::Raising);
        self.calls += 1;
        let succeeded = self.call_engine(helpers::begin_walk as *const (), &[room], region::ALL);
        let succeeded = self.ir.int_to_bool(succeeded);
        self.unless_raised(succeeded);
        let [source, cursor, limit] =
            [0, 1, 2].map(|index| self.frame_address(self.outgoing() + index));
        let likely = Some(stmt.profile.results())
            .filter(|&seen| seen != 0)
            .unwrap_or(ANY);
        let source = self.load_dynamic(source, likely, Load::new());
        let [cursor, limit] =
            [cursor, limit].map(|it| self.load_typed(it, Tag::Int, Load::new()).bits);
        self.begin_walk(state, (source, cursor, limit));
        self.go_to(stmt.next);
    }

    pub(super) fn iterate_range(
        &mut self,
        state: Slot,
        ends: [&Expr; 2],
        step: Option<&Expr>,
        inclusive: bool,
    ) -> Emit<()> {
        let (start, end) = (self.expr(ends[0])?, self.expr(ends[1])?);
        let step = match step {
            Some(step) => self.expr(step)?,
            None => self.constant(Value::int(1)),
        };
        let parts = [self.int(start)?, self.int(end)?, self.int(step)?];
        self.guard_compare(Cond::Ne, parts[2], 0, ExitReason::Error)?;
        let inclusive = self.ir.bool(inclusive);
        let (walk, fits) = self.counting(parts, inclusive);
        self.guard(fits, ExitReason::Iterator)?;
        self.begin_walk(state, walk);
        Ok(())
    }

    /// The walk over a range, and whether it fits. One that could step past the last int does
    /// not, and the interpreter walks it by index.
    fn counting(&mut self, [start, end, stride]: [Ir; 3], inclusive: Ir) -> (Start, Ir) {
        let is_rising = self.compare_with(Cond::Gt, stride, 0);
        let [up, down, zero] = [1, -1, 0].map(|int| self.ir.int(int));
        let sign = self.ir.select(is_rising, up, down);
        let (past_end, overshoot) = (
            self.ir.select(inclusive, sign, zero),
            self.ir.sub(stride, sign),
        );
        let (limit, mut fits) = (self.ir.add(end, past_end), self.ir.bool(true));
        for (a, b) in [(end, past_end), (limit, overshoot)] {
            if b != zero {
                let overflows = self.ir.overflows(CheckedOp::Add, a, b);
                let is_exact = self.ir.not(overflows);
                fits = self.ir.and(fits, is_exact);
            }
        }
        ((self.typed(Tag::Int, stride), start, limit), fits)
    }

    pub(super) fn next(
        &mut self,
        stmt: &Stmt,
        state: Slot,
        item: Slot,
        done: StmtId,
        pair: Option<&Pair>,
    ) -> Emit<()> {
        let profile = &stmt.profile;
        let [source, cursor, limit] = state.walk_state().map(|slot| self.get_slot(slot));
        let (cursor, limit) = (self.int(cursor)?, self.int(limit)?);
        // The interpreter records no shape on its two quick paths.
        let expected = if self.site.level == 0 {
            source.likely
        } else {
            source.kinds
        };
        let quick = [Tag::Int, Tag::List]
            .into_iter()
            .filter(|tag| expected & tag.bit() != 0);
        let others = profile.shapes().filter(|&shape| shape != Tag::Int as u32);
        let others = others.filter(|&shape| Value::split_shape(shape).0.bit() & source.kinds != 0);
        let shapes: Vec<u32> = match source.shape {
            Some(shape) => vec![shape],
            None => quick.map(|tag| tag as u32).chain(others).collect(),
        };
        if profile.has(Profile::MEGAMORPHIC) && source.kinds & !(INT | Tag::List.bit()) != 0 {
            return Err(Halt::Unsupported);
        }
        if shapes.is_empty() {
            return Err(self.fail(ExitReason::Iterator));
        }
        let walk = Step {
            stmt,
            cursor_slot: state.walk_state()[1],
            cursor,
            item,
            done,
        };
        self.fork_by_shape(
            source,
            &shapes,
            ExitReason::Iterator,
            |this, source, shape| match (Value::split_shape(shape).0, pair) {
                (Tag::Int, _) => this.next_int(&walk, source.bits, limit),
                (Tag::List, _) => {
                    let len = this.list_len(source);
                    let proof = this.unless_done(&walk, Cond::ULt, len)?;
                    let element = this.load_element(profile, source, cursor, proof)?;
                    this.advance(&walk, &[(item, element)], stmt.next)
                }
                (Tag::Array, _) => {
                    let len = this.array_len(source);
                    let proof = this.unless_done(&walk, Cond::ULt, len)?;
                    let element = this.load_from_array((source, kind_of(shape)), cursor, proof);
                    this.advance(&walk, &[(item, element)], stmt.next)
                }
                (Tag::Generator, _) => this.call_generator(stmt, source),
                (Tag::Str, _) => this.next_character(&walk, source),
                (Tag::Dict, _) => this.next_entry(&walk, source, limit, pair),
                (Tag::Instance, _) => {
                    let method = this.layout_of(shape).operator(Operator::Next);
                    this.call_method(
                        stmt,
                        method.ok_or(Halt::Unsupported)?,
                        source,
                        &Args::default(),
                    )
                }
                _ => Err(Halt::Unsupported),
            },
        )
    }

    /// Ends the walk unless `cursor cond bound`, and returns the proof of that.
    fn unless_done(&mut self, walk: &Step, cond: Cond, bound: Ir) -> Emit<Ir> {
        let has_more = self.ir.compare(cond, walk.cursor, bound);
        self.unless_done_by(walk, has_more)
    }

    fn unless_done_by(&mut self, walk: &Step, has_more: Ir) -> Emit<Ir> {
        match self.ir.as_bool(has_more) {
            Some(true) => return Ok(self.ir.always()),
            Some(false) => {
                self.go_to(walk.done);
                return Err(Halt::Ended);
            }
            None => {}
        }
        let rounds = (self.current_loop()).and_then(|id| usual_rounds(&self.top().routine, id));
        let is_short = rounds.is_some_and(|rounds| rounds < FEW_ROUNDS);
        let [more, done] = self.split(has_more, if is_short { HAS_FEW_MORE } else { HAS_MORE });
        self.within(done, |this| {
            this.go_to(walk.done);
            Ok(())
        });
        self.ir.switch_to(more);
        Ok(self.ir.anchor())
    }

    fn advance(&mut self, walk: &Step, items: &[(Slot, Val)], successor: StmtId) -> Emit<()> {
        let one = self.ir.int(1);
        self.advance_by(walk, one, items, successor)
    }

    fn advance_by(
        &mut self,
        walk: &Step,
        stride: Ir,
        items: &[(Slot, Val)],
        successor: StmtId,
    ) -> Emit<()> {
        let cursor = self.ir.add(walk.cursor, stride);
        let cursor = self.typed(Tag::Int, cursor);
        self.set_slot(walk.cursor_slot, cursor);
        items
            .iter()
            .for_each(|&(slot, val)| self.set_slot(slot, val));
        self.go_to(successor);
        Ok(())
    }

    fn next_int(&mut self, walk: &Step, mut stride: Ir, limit: Ir) -> Emit<()> {
        if self.ir.as_int(stride).is_none() && !walk.stmt.profile.has(Profile::UNUSUAL) {
            self.guard_compare(Cond::Eq, stride, 1, ExitReason::Type)?;
            stride = self.ir.int(1);
        }
        let is_rising = self.compare_with(Cond::Gt, stride, 0);
        let [below, above] =
            [Cond::Lt, Cond::Gt].map(|cond| self.ir.compare(cond, walk.cursor, limit));
        let has_more = self.ir.select(is_rising, below, above);
        self.unless_done_by(walk, has_more)?;
        let item = self.typed(Tag::Int, walk.cursor);
        self.advance_by(walk, stride, &[(walk.item, item)], walk.stmt.next)
    }

    fn next_character(&mut self, walk: &Step, string: Val) -> Emit<()> {
        let (string, is_wide) = (self.word(string), walk.stmt.profile.has(Profile::UNUSUAL));
        let (data, len) = (
            self.string_data(string)?,
            self.load_fixed(Width::U32, string, Str::BYTE_LEN_OFFSET),
        );
        let proof = self.unless_done(walk, Cond::ULt, len)?;
        let [byte, _] = self.decode([string, data], walk.cursor, proof, false);
        let is_ascii = self.compare_with(Cond::Lt, byte, 0x80);
        let advance_by_one = |this: &mut Self| {
            let character = this.character(byte, !is_wide);
            this.advance(walk, &[(walk.item, character)], walk.stmt.next)
        };
        if !is_wide {
            self.guard(is_ascii, ExitReason::Type)?;
            return advance_by_one(self);
        }
        // A branch, so that the next round need not wait for this byte.
        self.fork(is_ascii, Odds::Percent(80), advance_by_one)?;
        let ([lead, code], mut width) = (
            self.decode([string, data], walk.cursor, proof, true),
            self.ir.int(2),
        );
        for least in [0xE0, 0xF0] {
            let is_wider = self.compare_with(Cond::Ge, lead, least);
            let more = self.ir.bool_to_int(is_wider);
            width = self.ir.add(width, more);
        }
        let character = self.character(code, false);
        self.advance_by(walk, width, &[(walk.item, character)], walk.stmt.next)
    }

    fn next_entry(&mut self, walk: &Step, dict: Val, version: Ir, pair: Option<&Pair>) -> Emit<()> {
        let dict = self.made(dict, Escape::Loop);
        let current = self.dict_version(dict);
        let is_unchanged = self.ir.compare(Cond::Eq, current, version);
        self.guard(is_unchanged, ExitReason::Error)?;
        let entry = self.entry_at(dict, walk.cursor);
        let load = Load::new().after(self.unless_done_by(walk, entry.exists)?);
        let seen = |index| {
            pair.map(|_| walk.stmt.profile.operand(index))
                .filter(|&it| it != 0)
        };
        let key = self.load_dynamic(entry.key, ANY, load);
        let key = self.key_read_back(key, seen(0))?;
        let is_no_gap = self.is_kind(key, !Tag::Undefined.bit());
        self.guard(is_no_gap, ExitReason::Type)?;
        let value = self.load_value(entry.value, seen(1).unwrap_or(ANY), load)?;
        match pair {
            Some(pair) => self.advance(walk, &[(pair.key, key), (pair.value, value)], pair.body),
            None => {
                let both = self.new_list(&[key, value])?;
                self.advance(walk, &[(walk.item, both)], walk.stmt.next)
            }
        }
    }
}

/// The parts of a `Next` that every kind of walk needs.
struct Step<'a> {
    stmt: &'a Stmt,
    cursor_slot: Slot,
    cursor: Ir,
    item: Slot,
    done: StmtId,
}
