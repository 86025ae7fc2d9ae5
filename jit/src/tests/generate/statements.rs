//! Random statements and control flow.

use super::*;
use crate::{Call, Callee, Odds, Type};

impl Generator {
    pub(super) fn declare_variables(&mut self) {
        for index in 0..self.ints {
            let (seed, constant) = (self.b.param(2 + index % 2), self.constant());
            let value = match self.random.below(4) {
                0 => constant,
                1 => self.b.xor(seed, constant),
                _ => seed,
            };
            self.variables.push(value);
        }
        for _ in 0..self.floats {
            let value = self
                .b
                .int_to_float(self.variables[self.random.below(self.ints)]);
            self.variables.push(value);
        }
        self.variables
            .extend([self.b.bool(true), self.b.int_to_bool(self.b.param(2))]);
    }

    pub(super) fn snapshot(&mut self) -> Snapshot {
        *self.snapshot.get_or_insert_with(|| {
            self.next_exit += 1;
            let step = self.random.pick(&[1, 1, 1, 3]);
            let values: Vec<Value> = self.variables.iter().copied().step_by(step).collect();
            self.b.snapshot(self.next_exit, &values)
        })
    }

    /// A block with a parameter for each variable.
    pub(super) fn merge_block(&mut self) -> Block {
        let block = self.b.create_block();
        for &variable in &self.variables {
            self.b.add_param(block, self.b.type_of(variable));
        }
        block
    }

    pub(super) fn jump(&mut self, target: Block) {
        let count = self.b.block_params(target).len();
        self.b.jump(target, &self.variables[..count]);
    }

    pub(super) fn enter(&mut self, block: Block) {
        self.b.switch_to(block);
        self.variables = self.b.block_params(block).to_vec();
        self.snapshot = None;
    }

    pub(super) fn finish(&mut self) {
        if self.random.one_in(3) {
            let snapshot = self.snapshot();
            return self.b.exit(snapshot);
        }
        let mut hash = self.b.int(0);
        for &variable in self.variables.iter().step_by(self.random.pick(&[1, 1, 2])) {
            let bits = match self.b.type_of(variable) {
                Type::F64 => self.b.float_to_bits(variable),
                Type::Bool => self.b.bool_to_int(variable),
                _ => variable,
            };
            let factor = self.b.int(31);
            hash = self.b.mul(hash, factor);
            hash = self.b.add(hash, bits);
        }
        self.b.ret(hash);
    }

    pub(super) fn statements(&mut self, count: usize, depth: u32) {
        for _ in 0..count {
            self.snapshot = None;
            match self.random.below(if depth == 0 { 14 } else { 24 }) {
                0..=6 => self.assign(),
                7..=9 => self.store(),
                10 => self.call(),
                11 if self.risky() => {
                    let (cond, snapshot) = (self.bool(2), self.snapshot());
                    self.b.guard(cond, snapshot);
                }
                11 | 12 => self
                    .variables
                    .swap(self.random.below(self.ints), self.random.below(self.ints)),
                13 => self.step(),
                14..=18 => {
                    let cond = if self.random.one_in(4) {
                        self.short_circuit()
                    } else {
                        self.bool(1)
                    };
                    self.conditional(cond, depth - 1);
                }
                19 => self.cases(depth - 1),
                20 => self.halve_or_grow(),
                _ => self.counted_loop(depth - 1),
            }
        }
    }

    pub(super) fn assign(&mut self) {
        let depth = self.random.below(4) as u32;
        let (variable, value) = match self.random.below(8) {
            0 | 1 => (
                self.ints + self.random.below(self.floats),
                self.number(depth),
            ),
            2 => (
                self.ints + self.floats + self.random.below(2),
                self.bool(depth),
            ),
            _ => (self.random.below(self.ints), self.int(depth)),
        };
        self.variables[variable] = value;
    }

    /// `x += y` and its kin, whose exits need the old `x`.
    pub(super) fn step(&mut self) {
        let variable = self.random.below(self.ints);
        let by = if self.risky() {
            self.int(0)
        } else {
            self.b.int(1)
        };
        let snapshot = self.snapshot();
        self.variables[variable] = self.b.checked(
            self.random.pick(&CHECKED_OPS),
            self.variables[variable],
            by,
            snapshot,
        );
    }

    pub(super) fn store(&mut self) {
        if self.random.one_in(2) {
            let (field, value) = (self.field(), self.int(1));
            return self.b.store(Width::I64, field, value);
        }
        let array = self.random.below(ARRAYS.len());
        let width = ARRAYS[array].0;
        let value = if width.ty() == Type::F64 {
            self.number(1)
        } else {
            self.int(1)
        };
        let (address, _) = self.element(array);
        self.b.store(width, address, value);
    }

    pub(super) fn call(&mut self) {
        let cold = self.random.one_in(2);
        if self.random.one_in(3) {
            let args = [
                self.number(0),
                self.int(0),
                self.number(0),
                self.variables[self.ints],
                self.int(0),
                self.number(0),
            ];
            let call = Call {
                result: Some(Type::F64),
                writes: 0,
                cold,
            };
            let result = self
                .b
                .call(Callee::Address(self.callees.mixed), &args, call);
            self.variables[self.ints + self.random.below(self.floats)] = result.unwrap();
            return;
        }
        let args = [
            self.pointer(),
            self.int(0),
            self.int(0),
            self.int(1),
            self.int(0),
            self.int(0),
        ];
        let result = self.random.pick(&[None, Some(Type::I64)]);
        let call = Call {
            result,
            writes: FIELDS.mask(),
            cold,
        };
        if let Some(result) = self
            .b
            .call(Callee::Address(self.callees.integers), &args, call)
        {
            self.variables[self.random.below(self.ints)] = result;
        }
    }

    pub(super) fn branch(&mut self, cond: Value) -> [Block; 2] {
        let arms = [self.b.create_block(), self.b.create_block()];
        let odds = [
            Odds::Unknown,
            Odds::Unpredictable,
            Odds::Unpredictable,
            Odds::LIKELY,
            Odds::UNLIKELY,
            Odds::Percent(40),
        ];
        self.b
            .branch(cond, arms[0], arms[1], self.random.pick(&odds));
        if self.random.one_in(5) {
            self.b.set_cold(self.random.pick(&arms));
        }
        arms
    }

    /// `a and b` or `a or b`, as a parameter that is constant on one edge.
    pub(super) fn short_circuit(&mut self) -> Value {
        let (first, decisive) = (self.bool(0), self.random.one_in(2));
        let (arms, merge) = (self.branch(first), self.merge_block());
        let result = self.b.add_param(merge, Type::Bool);
        let before = self.variables.clone();
        for (arm, holds) in arms.into_iter().zip([true, false]) {
            self.b.switch_to(arm);
            (self.variables, self.snapshot) = (before.clone(), None);
            if self.random.one_in(3) {
                self.assign();
            }
            let value = if holds == decisive {
                self.b.bool(holds)
            } else {
                self.bool(1)
            };
            self.variables.push(value);
            self.jump(merge);
        }
        self.enter(merge);
        self.variables.pop();
        result
    }

    pub(super) fn arms(&mut self, arms: &[Block], depth: u32) {
        let (merge, before) = (self.merge_block(), self.variables.clone());
        for (position, &arm) in arms.iter().enumerate() {
            self.b.switch_to(arm);
            self.variables = before.clone();
            let count = self.random.below(3);
            self.statements(count, depth);
            self.snapshot = None;
            match self.random.below(8) {
                0 | 1 if position > 0 && !self.loops.is_empty() => {
                    let (again, done) = self.random.pick(&self.loops);
                    let target = self.random.pick(&[again, done]);
                    self.jump(target);
                }
                2 if position > 0 && self.risky() => self.finish(),
                _ => self.jump(merge),
            }
        }
        self.enter(merge);
    }

    pub(super) fn conditional(&mut self, cond: Value, depth: u32) {
        let arms = self.branch(cond);
        self.arms(&arms, depth);
    }

    /// A switch, or the chain of comparisons that may become one.
    pub(super) fn cases(&mut self, depth: u32) {
        let index = self.int(1);
        let mut arms: Vec<Block> = (0..2 + self.random.below(6))
            .map(|_| self.b.create_block())
            .collect();
        if self.random.one_in(2) {
            let table: Vec<Block> = (0..self.random.below(9))
                .map(|_| self.random.pick(&arms))
                .collect();
            self.b.switch(index, &table, arms[0]);
        } else {
            let first = self.random.pick(&[0, 0, -3, 5, i64::MAX - 4]);
            for &arm in &arms {
                let (case, next) = (
                    self.b.int(first.wrapping_add(self.random.below(9) as i64)),
                    self.b.create_block(),
                );
                let matches = self.b.compare(Cond::Eq, index, case);
                self.b.branch(matches, arm, next, Odds::Unknown);
                self.b.switch_to(next);
            }
            arms.insert(0, self.b.current_block());
        }
        self.arms(&arms, depth.min(1));
    }

    /// A diamond with a division that its condition may make exact, and checked arithmetic.
    pub(super) fn halve_or_grow(&mut self) {
        let variable = self.random.below(self.ints);
        let (n, snapshot, merge) = (
            self.variables[variable],
            self.snapshot(),
            self.merge_block(),
        );
        let [modulus, divisor, factor] =
            [[2, 4], [2, 4], [3, 7]].map(|options| self.b.int(self.random.pick(&options)));
        let rest = self.b.rem(n, modulus, self.b.always());
        let has_rest = self.b.int_to_bool(rest);
        let mut arms = self.branch(has_rest);
        arms.rotate_left(usize::from(self.random.one_in(4)));
        self.b.switch_to(arms[0]);
        let grown = self.b.checked(CheckedOp::Mul, n, factor, snapshot);
        self.variables[variable] = self.b.checked(CheckedOp::Add, grown, factor, snapshot);
        self.jump(merge);
        self.b.switch_to(arms[1]);
        self.variables[variable] = self.b.div(n, divisor, self.b.always());
        self.jump(merge);
        self.enter(merge);
    }

    pub(super) fn counted_loop(&mut self, depth: u32) {
        let base = self.pointer();
        let start = self.random.pick(&[0, 0, 0, 1, -2, i64::MAX - 3]);
        let mut limit = self
            .b
            .int(start.saturating_add(self.random.below(6) as i64));
        if start < 2 && self.random.one_in(2) {
            let any = self.int(0);
            limit = if self.random.one_in(2) {
                self.length(base)
            } else {
                self.masked(any, 7)
            };
        }
        let start = self.b.int(start);
        let (start, limit, step, cond) = match self.random.below(5) {
            0 => (limit, start, -1, Cond::Gt),
            1 => (start, limit, 2, Cond::Le),
            _ => (start, limit, 1, Cond::Lt),
        };
        if self.random.one_in(2) {
            self.snapshot = None;
            let snapshot = self.snapshot();
            self.b.checkpoint(snapshot);
        }
        let done = self.merge_block();
        self.variables.push(start);
        let (header, again, body) = (
            self.merge_block(),
            self.merge_block(),
            self.b.create_block(),
        );
        self.jump(header);
        self.enter(header);
        let counter = self.variables.len() - 1;
        let more = self.b.compare(cond, self.variables[counter], limit);
        self.b.branch_with(
            more,
            (body, &[]),
            (done, &self.variables[..counter]),
            Odds::Unknown,
        );
        self.b.switch_to(body);
        self.loops.push((again, done));
        let count = 1 + self.random.below(4);
        self.statements(count, depth);
        self.loops.pop();
        self.jump(again);
        self.enter(again);
        let (snapshot, step) = (self.snapshot(), self.b.int(step));
        self.b.poll(base, POLL_FLAG_AT, snapshot);
        self.variables[counter] =
            self.b
                .checked(CheckedOp::Add, self.variables[counter], step, snapshot);
        // A second back edge, on some paths.
        if self.random.one_in(4) {
            let (cond, rest) = (
                self.variables[self.ints + self.floats],
                self.b.create_block(),
            );
            self.b
                .branch_with(cond, (header, &self.variables), (rest, &[]), Odds::Unknown);
            self.b.switch_to(rest);
            self.statements(1, 0);
        }
        self.jump(header);
        self.enter(done);
    }
}
