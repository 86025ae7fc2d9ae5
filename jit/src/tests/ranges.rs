//! Range analysis at the very ends of its intervals, where random functions seldom go.

use super::evaluate::{World, evaluate};
use super::generate::{BINARY_OPS, CHECKED_OPS, CONDS, Random};
use super::harness::{Ending, Setup, edge_integers};
use crate::{Builder, Cond, Function, UnaryOp, Value};

struct NoWorld;

impl World for NoWorld {
    fn read(&self, _: i64, _: usize) -> i64 {
        unreachable!()
    }
    fn write(&mut self, _: i64, _: usize, _: i64) {
        unreachable!()
    }
    fn call(&mut self, _: &[i64]) -> i64 {
        unreachable!()
    }
    fn checkpoint(&mut self, _: Ending) {}
}

fn require(b: &mut Builder, cond: Cond, x: Value, y: Value) -> Value {
    let (holds, snapshot) = (b.compare(cond, x, y), b.snapshot(0, &[]));
    b.guard(holds, snapshot)
}

fn confine(b: &mut Builder, value: Value, min: i64, max: i64) {
    let (min, max) = (b.int(min), b.int(max));
    require(b, Cond::Ge, value, min);
    require(b, Cond::Le, value, max);
}

#[test]
fn division_by_a_constant_is_exact_up_to_each_bound() {
    let edges = edge_integers();
    let mut random = Random(1);
    let divisors = (3..70)
        .chain(edges.iter().copied())
        .filter(|divisor| !(-1..=1).contains(divisor));
    for (divisor, round) in divisors.flat_map(|divisor| (0..8).map(move |round| (divisor, round))) {
        let max = if round < 2 {
            i64::MAX
        } else {
            (random.next() >> 1 >> random.below(63)) as i64
        };
        let min = if round % 2 == 0 { 0 } else { !max };
        let mut b = Builder::new(1);
        let (x, by, always) = (b.param(0), b.int(divisor), b.always());
        confine(&mut b, x, min, max);
        let (quotient, remainder) = (b.div(x, by, always), b.rem(x, by, always));
        let is_multiple = b.int_to_bool(remainder);
        let snapshot = b.snapshot(1, &[quotient, remainder, is_multiple]);
        b.exit(snapshot);
        let code = Setup::default().compile(b.finish());
        let near = |end: i64| [-1, 0, 1].map(|step| (end - end % divisor).saturating_add(step));
        for x in [min, max, 0]
            .into_iter()
            .chain(near(min))
            .chain(near(max))
            .map(|x| x.clamp(min, max))
        {
            let expected = vec![x / divisor, x % divisor, (x % divisor != 0).into()];
            assert_eq!(
                code.call(&[x]),
                Ending::Exited(1, expected),
                "{x} by {divisor} in {min}..={max}"
            );
        }
    }
}

/// Two bounded and perhaps related values, a few operations on them, and every comparison that
/// is close to being decided.
fn bounded_function(
    random: &mut Random,
    bounds: [[i64; 2]; 2],
    edges: &[i64],
) -> (Function, Vec<[i64; 2]>) {
    let inputs = bounds.map(|[min, max]| {
        [
            min,
            max,
            min.saturating_add(1),
            max.saturating_sub(1),
            -1,
            0,
            1,
        ]
        .map(|x| x.clamp(min, max))
    });
    let inputs: Vec<[i64; 2]> = inputs[0]
        .iter()
        .flat_map(|&x| {
            inputs[1]
                .iter()
                .chain([&x])
                .map(move |&y| [x, y])
                .collect::<Vec<_>>()
        })
        .collect();
    let mut b = Builder::new(2);
    let mut values = vec![b.param(0), b.param(1)];
    for (&value, [min, max]) in values.iter().zip(bounds) {
        confine(&mut b, value, min, max);
    }
    for _ in 0..1 + random.below(3) {
        let (x, snapshot) = (random.pick(&values), b.snapshot(2, &[]));
        let constant = if random.one_in(2) {
            random.pick(&[-1, 1])
        } else {
            random.integer(edges)
        };
        let y = if random.one_in(3) {
            b.int(constant)
        } else {
            random.pick(&values)
        };
        if random.one_in(2) {
            require(&mut b, random.pick(&CONDS), random.pick(&values), y);
        }
        values.push(match random.below(8) {
            0..=2 => b.binary(random.pick(&BINARY_OPS), x, y),
            3..=5 => b.checked(random.pick(&CHECKED_OPS), x, y, snapshot),
            6 => b.unary(random.pick(&[UnaryOp::Neg, UnaryOp::Not, UnaryOp::Clz]), x),
            _ => {
                let (zero, minus_one) = (b.int(0), b.int(-1));
                require(&mut b, Cond::Ne, y, minus_one);
                let proof = require(&mut b, Cond::Ne, y, zero);
                if random.one_in(2) {
                    b.div(x, y, proof)
                } else {
                    b.rem(x, y, proof)
                }
            }
        });
    }
    let last = values[values.len() - 1];
    let mut probe = b.clone();
    let snapshot = probe.snapshot(1, &[last]);
    probe.exit(snapshot);
    let probe = probe.finish();
    let results = inputs
        .iter()
        .filter_map(|args| match evaluate(&probe, args, &mut NoWorld) {
            Ending::Exited(1, result) => Some(result[0]),
            _ => None,
        });
    let (least, greatest) = results.fold((i64::MAX, i64::MIN), |(low, high), result| {
        (low.min(result), high.max(result))
    });
    values.extend([b.int(least), b.int(greatest)]);
    let tests = values
        .iter()
        .flat_map(|&other| CONDS.map(|cond| (cond, other)));
    let answers: Vec<Value> = tests
        .map(|(cond, other)| b.compare(cond, last, other))
        .chain([last])
        .collect();
    let snapshot = b.snapshot(1, &answers);
    b.exit(snapshot);
    (b.finish(), inputs)
}

#[test]
fn no_comparison_is_decided_wrongly() {
    let edges = edge_integers();
    for seed in super::differential::chosen_seeds().unwrap_or(0..3000) {
        let mut random = Random(seed);
        let bounds = [(); 2].map(|()| {
            let [a, b] = [i64::MIN, i64::MAX].map(|end| {
                if random.one_in(3) {
                    end
                } else {
                    random.integer(&edges)
                }
            });
            [a.min(b), a.max(b)]
        });
        let (function, inputs) = bounded_function(&mut random, bounds, &edges);
        let code = Setup::default().compile(function.clone());
        for args in inputs {
            assert_eq!(
                code.call(&args),
                evaluate(&function, &args, &mut NoWorld),
                "seed {seed} with {args:?}\n{function}"
            );
        }
    }
}
