//! What surrounds a fast loop.
//!
//! ```text
//! top:   work out how many rounds are sure to pass their checks; if too few, go to `wait`
//!        run them in the fast loop; after a whole strip, poll and go to `top`
//! wait:  run the loop as written for some rounds, and go to `top`
//! ```
//!
//! The wait covers the rounds left over, and whatever stopped the fast loop. It doubles for as long
//! as strips fail, so that a loop whose checks never pass loses little by trying.
//!
//! A second strip, with a fast loop that asks less, can take over where the first one fails.

use rustc_hash::FxHashMap;

use super::Body;
use super::copy::{block_like_header, redirect};
use super::forms::Forms;
use super::linear::{Affine, Linear, STRIP, TERM_BITS, stated_magnitude};
use super::predicate::{Predicates, Premise};
use super::round::{Place, Round};
use crate::ir::{
    Address, Block, Builder, Cond, Load, Odds, Op, Region, Type, UnaryOp, Value, Width,
};

const LONGEST_WAIT: i64 = 4 * STRIP;

/// The ways into a finished strip, and its way out, which has yet to lead anywhere.
#[derive(Clone, Copy)]
pub(super) struct Junction {
    top: Block,
    wait: Block,
    /// The first strip's step, which is also the shortest wait.
    step: Value,
    last_wait: Value,
    failed: Block,
}

impl Junction {
    /// Sends a strip that has failed to the loop as it was written.
    pub fn close(self, b: &mut Builder) {
        b.switch_to(self.failed);
        let (doubled, longest) = (b.add(self.last_wait, self.last_wait), b.int(LONGEST_WAIT));
        let longer = b.min(doubled, longest);
        b.jump(self.wait, &with(b.block_params(self.failed), &[longer; 2]));
    }
}

pub(super) struct Strip<'a> {
    pub b: &'a mut Builder,
    pub round: &'a Round,
    pub forms: &'a Forms,
    body: &'a Body<'a>,
    top: Block,
    /// The header's parameters, as they are when the strip begins.
    pub state: Vec<Value>,
    last_wait: Value,
    /// Takes the state after a strip that has failed.
    pub failed: Block,
    /// The open block at the end of the tests so far. What is computed once goes here.
    tests: Block,
    starts: FxHashMap<Value, Value>,
    /// The rounds that the fast loop runs at once: a power of two.
    step: i64,
    /// The rounds that must also be sure to pass after those that it runs.
    spare: i64,
    /// How many rounds are sure to pass.
    pub count: Value,
    /// Has its sign set if a gap is negative, and is not zero if a value is too large.
    signs: Value,
    excess: Value,
    bounded: Vec<Value>,
    /// The gaps that can only be tested once the count is known.
    unsteady: Vec<Affine>,
}

impl<'a> Strip<'a> {
    /// Nothing leads to it until it is [finished](Self::finish).
    pub fn new(
        b: &'a mut Builder,
        body: &'a Body,
        (round, forms, predicates): (&'a Round, &'a Forms, &Predicates),
        [step, spare]: [i64; 2],
    ) -> Self {
        let ((top, state), (failed, _)) = (block_like_header(b, body), block_like_header(b, body));
        let params = b.block_params(body.header()).iter().copied();
        let mut strip = Self {
            starts: params.zip(state.iter().copied()).collect(),
            last_wait: b.add_param(top, Type::I64),
            count: b.int(STRIP + spare),
            spare,
            b,
            round,
            forms,
            body,
            top,
            state,
            failed,
            tests: top,
            step,
            signs: Value::ZERO,
            excess: Value::ZERO,
            bounded: Vec::new(),
            unsteady: Vec::new(),
        };
        strip.b.switch_to(top);
        strip.test(predicates);
        strip
    }

    fn test(&mut self, predicates: &Predicates) {
        for &premise in &predicates.premises {
            let (cond, holds) = match premise {
                Premise::Is(cond, holds) => (self.start(cond), holds),
                Premise::Fits(node) => {
                    let (Op::Checked(op), (a, b)) =
                        (self.b.function[node].op, self.b.function.pair(node))
                    else {
                        unreachable!("only checked arithmetic must fit");
                    };
                    let (a, b) = (self.start(a), self.start(b));
                    (self.b.overflows(op, a, b), false)
                }
            };
            let cond = if holds { cond } else { self.b.not(cond) };
            self.require(cond);
        }
        for carried in &self.forms.settled {
            let [old, new] = [carried.old, carried.new].map(|node| {
                let value = self.start(node);
                match self.b.type_of(value) {
                    Type::F64 => self.b.unary(UnaryOp::FloatToBits, value),
                    _ => value,
                }
            });
            let is_same = self.b.compare(Cond::Eq, old, new);
            self.require(is_same);
        }
        for (gap, is_exit) in &predicates.gaps {
            self.keep_open(gap, *is_exit);
        }
        for stop in &predicates.stops {
            let rounds = self.linear(stop);
            self.stop_before(rounds);
        }
        self.bound_terms(predicates.terms.iter().copied());
    }

    fn keep_open(&mut self, gap: &Affine, is_exit: bool) {
        let (start, stride) = (self.linear(&gap.start), self.linear(&gap.stride));
        match gap.stride.as_constant() {
            Some(0..) => self.signs = self.b.or(self.signs, start),
            None if !is_exit => {
                self.signs = self.b.or(self.signs, start);
                self.unsteady.push(gap.clone());
            }
            _ => {
                let (loss, others) = (self.b.neg(stride), self.b.int(self.step - 1));
                self.require_compare(Cond::Gt, loss, 0);
                // This test comes early, since it is the one that a short loop fails.
                let needed = self.b.mul(loss, others);
                let lasts = self.b.compare(Cond::Ge, start, needed);
                self.require(lasts);
                let (proof, one) = (self.b.anchor(), self.b.int(1));
                let last = self.b.div(start, loss, proof);
                let rounds = self.b.add(last, one);
                self.count = self.b.min(self.count, rounds);
            }
        }
    }

    /// Ends the strip before a round, given as an unsigned number.
    pub fn stop_before(&mut self, round: Value) {
        let is_near = self.b.compare(Cond::ULt, round, self.count);
        self.count = self.b.select(is_near, round, self.count);
    }

    /// Fixes the count, and ends the tests that it depends on. It is at least one step, and a
    /// whole number of them unless the fast loop `has_tail`.
    pub fn settle_count(&mut self, has_tail: bool) {
        if self.spare > 0 {
            self.test_unsteady();
            let spare = self.b.int(self.spare);
            self.count = self.b.sub(self.count, spare);
        }
        if has_tail {
            self.require_compare(Cond::Ge, self.count, self.step);
        } else {
            let whole_steps = self.b.int(-self.step);
            self.count = self.b.and(self.count, whole_steps);
            self.require_compare(Cond::Gt, self.count, 0);
        }
        self.test_unsteady();
        self.require_compare(Cond::Ge, self.signs, 0);
    }

    fn test_unsteady(&mut self) {
        for gap in std::mem::take(&mut self.unsteady) {
            let last = self.in_last_round(&gap);
            self.signs = self.b.or(self.signs, last);
        }
    }

    pub fn in_last_round(&mut self, affine: &Affine) -> Value {
        let back = self.b.int(-1);
        let last = self.b.add(self.count, back);
        let [start, stride] = [&affine.start, &affine.stride].map(|it| self.linear(it));
        let travel = self.b.mul(last, stride);
        self.b.add(start, travel)
    }

    pub fn bound_terms(&mut self, terms: impl Iterator<Item = Value>) {
        for term in terms {
            if !self.bounded.contains(&term) && stated_magnitude(&self.b.function, term).is_none() {
                self.bounded.push(term);
                let value = self.start(term);
                self.bound(value, TERM_BITS);
            }
        }
    }

    /// Requires that a value has no more than this many bits besides its sign.
    pub fn bound(&mut self, value: Value, bits: u32) {
        let [count, one] = [bits.into(), 1].map(|int| self.b.int(int));
        // This leaves 0 or -1 of a small value, which become 1 and 0.
        let high = self.b.sar(value, count);
        let raised = self.b.add(high, one);
        self.excess = self.b.or(self.excess, raised);
    }

    pub fn require(&mut self, cond: Value) {
        if self.b.as_bool(cond) != Some(true) {
            self.tests = self.b.create_block();
            let (passed, failed) = ((self.tests, &[][..]), (self.failed, &self.state[..]));
            self.b.branch_with(cond, passed, failed, Odds::LIKELY);
            self.b.switch_to(self.tests);
        }
    }

    pub fn require_compare(&mut self, cond: Cond, value: Value, constant: i64) {
        let constant = self.b.int(constant);
        let holds = self.b.compare(cond, value, constant);
        self.require(holds);
    }

    /// Adds to the tests, and comes back to the current block.
    pub fn beforehand<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let block = self.b.current_block();
        self.b.switch_to(self.tests);
        let result = write(self);
        self.b.switch_to(block);
        result
    }

    /// The value of a node in the strip's first round. The builder must be at the tests.
    pub fn start(&mut self, node: Value) -> Value {
        if let Some(&value) = self.starts.get(&node) {
            return value;
        }
        if !self.forms.is_inside(node) {
            return node;
        }
        let mut inst = self.b.function[node].clone();
        inst.args.iter_mut().for_each(|arg| *arg = self.start(*arg));
        match inst.op {
            Op::Checked(op) => inst.op = Op::Binary(op.wrapping()),
            Op::Load(_) | Op::Div(_) | Op::Rem(_) => inst.args[2] = self.b.anchor(),
            _ => {}
        }
        let value = self.b.push(inst.op, inst.ty, &inst.args, None);
        self.starts.insert(node, value);
        value
    }

    pub fn linear(&mut self, linear: &Linear) -> Value {
        let mut terms = linear.terms.clone();
        terms.sort_by_key(|term| term.1 < 0);
        let mut sum = Value::ZERO;
        for (term, factor) in terms {
            let (term, size) = (self.start(term), self.b.int(factor.wrapping_abs()));
            let multiple = self.b.mul(term, size);
            sum = if factor < 0 {
                self.b.sub(sum, multiple)
            } else {
                self.b.add(sum, multiple)
            };
        }
        let constant = self.b.int(linear.constant);
        self.b.add(sum, constant)
    }

    /// `base + index * scale + offset`
    pub fn address(&mut self, base: Value, index: &Linear, scale: u8, offset: i32) -> Value {
        let (base, index) = (self.start(base), self.linear(index));
        let [scale, offset] = [scale.into(), offset.into()].map(|int| self.b.int(int));
        let bytes = self.b.mul(index, scale);
        let address = self.b.add(base, bytes);
        self.b.add(address, offset)
    }

    /// Where a place is in the first round. Its base must be fixed, and its index not varying.
    pub fn address_of(&mut self, place: &Place) -> Value {
        let f = &self.b.function;
        let (base, index) = f.pair(place.old);
        let index = self.forms.affine(f, index).unwrap_or_default().start;
        self.address(base, &index, place.access.scale, place.access.offset)
    }

    /// Requires that two cells do not overlap.
    pub fn keep_apart(&mut self, one: &Place, other: &Place) {
        let [a, b] = [one, other].map(|place| self.address_of(place));
        let [own, others] = [one, other].map(|place| place.access.width.bytes());
        let (distance, reach) = (self.b.sub(a, b), self.b.int(own - 1));
        let shifted = self.b.add(distance, reach);
        self.require_compare(Cond::UGe, shifted, own + others - 1);
    }

    /// Puts the strip in front of the loop, or else behind an `earlier` one. The fast loop begins
    /// at `fast`, and has ended in the current block, with this state after this many rounds.
    pub fn finish(
        mut self,
        fast: Block,
        (state, done): (&[Value], Value),
        earlier: Option<Junction>,
    ) -> Junction {
        let signal =
            (self.round.signal).map(|(base, at)| (self.beforehand(|it| it.start(base)), at));
        self.beforehand(|this| {
            this.require_compare(Cond::ULe, this.excess, 1);
            this.b.jump(fast, &[]);
        });
        let end = self.b.current_block();
        let junction = Junction {
            failed: self.failed,
            ..match earlier {
                Some(earlier) => self.follow(earlier),
                None => self.lead(),
            }
        };
        let (
            b,
            Junction {
                top, wait, step, ..
            },
        ) = (self.b, junction);
        let [whole, enough] = [STRIP, 4 * self.step].map(|int| b.int(int));

        b.switch_to(end);
        let [polling, short] = [(); 2].map(|()| b.create_block());
        let is_whole = b.compare(Cond::Eq, done, whole);
        b.branch(is_whole, polling, short, Odds::Percent(30));
        b.switch_to(polling);
        let flag = signal.map_or(Value::ZERO, |(base, offset)| {
            let flag = Address::new(Region::new(0), base, offset);
            b.load(Width::U8, flag, Load::new().volatile())
        });
        let is_quiet = b.compare(Cond::Eq, flag, Value::ZERO);
        let (again, onward) = (with(state, &[step]), with(state, &[step, step]));
        b.branch_with(is_quiet, (top, &again), (wait, &onward), Odds::LIKELY);
        b.switch_to(short);
        let enough = b.min(self.count, enough);
        let has_paid = match done == self.count {
            true => b.bool(true),
            false => b.compare(Cond::Ge, done, enough),
        };
        b.branch_with(
            has_paid,
            (wait, &onward),
            (self.failed, state),
            Odds::LIKELY,
        );
        junction
    }

    fn follow(&mut self, earlier: Junction) -> Junction {
        self.b.switch_to(earlier.failed);
        let state = with(self.b.block_params(earlier.failed), &[earlier.last_wait]);
        self.b.jump(self.top, &state);
        earlier
    }

    /// Makes the loop begin with this strip, and come back to it after each wait.
    fn lead(&mut self) -> Junction {
        let (b, body, top) = (&mut *self.b, self.body, self.top);
        let (wait, waiting) = block_like_header(b, body);
        let [left, length] = [(); 2].map(|()| b.add_param(wait, Type::I64));
        let step = b.int(self.step);
        b.switch_to(wait);
        let (goes_on, less) = (b.int_to_bool(left), b.int(-1));
        let (header, again) = ((body.header(), &waiting[..]), with(&waiting, &[length]));
        b.branch_with(goes_on, header, (top, &again), Odds::Percent(94));
        for latch in body.cfg.preds(body.header()).iter().copied() {
            if latch == body.preheader() {
                redirect(b, latch, top, Some(step));
                continue;
            }
            let args = std::mem::take(b.function.jump_args(latch));
            b.reopen(latch);
            let fewer = b.add(left, less);
            b.jump(wait, &with(&args, &[fewer, length]));
        }
        Junction {
            top,
            wait,
            step,
            last_wait: self.last_wait,
            failed: self.failed,
        }
    }
}

fn with(state: &[Value], more: &[Value]) -> Vec<Value> {
    [state, more].concat()
}
