//! The steps of a `for`, over the state that [`Walk`](crate::runtime::Walk) describes.

use std::mem::offset_of;

use hotleaf_jit::{CheckedOp, Cond, Load, Odds, Value as Ir, Width};

use super::call::Args;
use super::dict::value_of;
use super::memory::{at, region};
use super::value::{ANY, INT, Val};
use super::{Emit, Halt, Translator};
use crate::runtime::{Operator, Range, Str, Tag, Value};
use crate::tier::ExitReason;
use crate::tree::{Expr, Pair, Profile, Slot, Stmt, StmtId};

/// How often a walk is taken to have another item. The way out is rare, but not cold.
const HAS_MORE: Odds = Odds::Percent(94);

impl Translator<'_> {
    fn begin_walk(&mut self, state: Slot, source: Val, cursor: Ir, limit: Ir) {
        let vals = [
            source,
            self.typed(Tag::Int, cursor),
            self.typed(Tag::Int, limit),
        ];
        for (slot, val) in state.walk_state().into_iter().zip(vals) {
            self.set_slot(slot, val);
        }
    }

    pub(super) fn iterate(&mut self, profile: &Profile, state: Slot, iterable: &Expr) -> Emit<()> {
        let iterable = self.expr(iterable)?;
        let [shape] = self.shapes(profile, iterable)?[..] else {
            return Err(Halt::Unsupported);
        };
        let is_own_source = match Value::split_shape(shape).0 {
            Tag::Range => {
                let range = self
                    .guard_shape(iterable, shape, ExitReason::Iterator)?
                    .bits;
                let parts = [
                    offset_of!(Range, start),
                    offset_of!(Range, end),
                    offset_of!(Range, step),
                ];
                let parts = parts.map(|offset| self.load_fixed(Width::I64, range, offset));
                let inclusive = self.load_fixed(Width::U8, range, offset_of!(Range, inclusive));
                let inclusive = self.ir.int_to_bool(inclusive);
                return self.begin_counting(state, parts, inclusive);
            }
            Tag::List | Tag::Str | Tag::Dict => true,
            Tag::Instance => {
                let layout = self.layout_of(shape);
                layout.operator(Operator::Iter).is_none()
                    && layout.operator(Operator::Next).is_some()
            }
            _ => false,
        };
        if !is_own_source {
            return Err(Halt::Unsupported);
        }
        let (source, zero) = (
            self.guard_shape(iterable, shape, ExitReason::Iterator)?,
            self.ir.int(0),
        );
        let limit = if source.is(Tag::Dict) {
            self.dict_version(source)
        } else {
            zero
        };
        self.begin_walk(state, source, zero, limit);
        Ok(())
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
        self.begin_counting(state, parts, inclusive)
    }

    fn begin_counting(
        &mut self,
        state: Slot,
        [start, end, stride]: [Ir; 3],
        inclusive: Ir,
    ) -> Emit<()> {
        let (is_rising, up, down) = (
            self.compare_with(Cond::Gt, stride, 0),
            self.ir.int(1),
            self.ir.int(-1),
        );
        let sign = self.ir.select(is_rising, up, down);
        // A range that could step past the last int is walked by index, in the interpreter.
        let add = |this: &mut Self, a: Ir, b: Ir| {
            let overflows = this.ir.overflows(CheckedOp::Add, a, b);
            let fits = this.ir.not(overflows);
            this.guard(fits, ExitReason::Iterator)
                .map(|_| this.ir.add(a, b))
        };
        let zero = self.ir.int(0);
        let past_end = self.ir.select(inclusive, sign, zero);
        let limit = add(self, end, past_end)?;
        let overshoot = self.ir.sub(stride, sign);
        if self.ir.as_int(overshoot) != Some(0) {
            add(self, limit, overshoot)?;
        }
        let step = self.typed(Tag::Int, stride);
        self.begin_walk(state, step, start, limit);
        Ok(())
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
                (Tag::Str, _) if !profile.has(Profile::UNUSUAL) => {
                    let len = this.load_fixed(Width::U32, source.bits, Str::BYTE_LEN_OFFSET);
                    let proof = this.unless_done(&walk, Cond::ULt, len)?;
                    let code = this.string_byte(source.bits, cursor, proof);
                    this.guard_compare(Cond::Lt, code, 0x80, ExitReason::Type)?;
                    let character = this.ascii_string(code);
                    this.advance(&walk, &[(item, character)], stmt.next)
                }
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
        let [more, done] = self.split(has_more, HAS_MORE);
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

    fn next_entry(&mut self, walk: &Step, dict: Val, version: Ir, pair: Option<&Pair>) -> Emit<()> {
        let current = self.dict_version(dict);
        let is_unchanged = self.ir.compare(Cond::Eq, current, version);
        self.guard(is_unchanged, ExitReason::Error)?;
        let (entry, exists) = self.entry_at(dict, walk.cursor);
        let load = Load::new().after(self.unless_done_by(walk, exists)?);
        let seen = |index| {
            if pair.is_some() {
                walk.stmt.profile.operand(index)
            } else {
                ANY
            }
        };
        let key = self.load_value(at(region::DICTS, entry, 0), seen(0), load)?;
        let is_no_gap = self.is_kind(key, !Tag::Undefined.bit());
        self.guard(is_no_gap, ExitReason::Type)?;
        let value = self.load_value(value_of(entry), seen(1), load)?;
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
