//! Random loops over arrays must do the same on vectors as without the optimiser, however their
//! arrays overlap.

use std::cell::Cell;

use super::differential::chosen_seeds;
use super::generate::Random;
use super::generate::kernels::{ARRAYS, FIXED, MAX_OFFSET, MAX_STRIDE, TOTALS, generate};
use super::harness::{Compiled, EDGE_FLOATS, Ending, Setup, edge_integers};
use crate::{Compiler, Region, Width};

/// The arguments of one call, and the memory that it works on.
#[derive(Clone)]
struct Case {
    count: usize,
    /// Each array's buffer, and how many bytes into it the array starts.
    places: [(usize, usize); ARRAYS],
    buffers: [Vec<u8>; ARRAYS],
    numbers: Vec<i64>,
}

fn random_float(random: &mut Random) -> f64 {
    match random.below(12) {
        0 => random.pick(&EDGE_FLOATS),
        1 => f32::from_bits(random.next() as u32).into(),
        2..=5 => random.below(64) as f64 / 8.0 - 4.0,
        _ => random.below(20_000) as f64 * 0.37 - 3000.0,
    }
}

/// Most ints of a buffer are of one size, so that a bound on them is kept for long enough to matter.
fn random_buffer(random: &mut Random, width: Width, length: usize) -> Vec<u8> {
    let ((least, greatest), bytes) = (width.limits(), width.bytes() as usize);
    let (bits, rarity) = (
        1 + random.below(8 * bytes),
        random.pick(&[2, 30, 300, 30_000]),
    );
    let (style, mut buffer) = (random.below(4), Vec::new());
    for _ in 0..length {
        let size = (u64::MAX >> (64 - bits)) as i64;
        let element = match width {
            Width::F32 => (random_float(random) as f32).to_bits().into(),
            Width::F64 => random_float(random).to_bits() as i64,
            _ if random.one_in(rarity) => random.pick(&[least, greatest, greatest / 2 + 1, 0]),
            _ if style == 0 => random.pick(&[size, size, !size, size / 2]),
            _ if style == 1 && least < 0 => random.next() as i64 >> (64 - bits),
            _ => random.next() as i64 & size,
        };
        buffer.extend(&element.to_le_bytes()[..bytes]);
    }
    buffer
}

impl Case {
    fn new(random: &mut Random, widths: [Width; ARRAYS], edges: &[i64]) -> Self {
        const MAX_SHIFT: usize = 80;
        let count = match random.below(40) {
            0 => 4090 + random.below(200),
            _ => random.below(200),
        };
        let length = MAX_STRIDE * count + MAX_OFFSET + 1 + MAX_SHIFT;
        let mut buffers = widths.map(|width| random_buffer(random, width, length));
        let places = std::array::from_fn(|array| {
            let other = if random.one_in(4) {
                random.below(ARRAYS)
            } else {
                array
            };
            let bytes = widths[array].bytes() as usize;
            // The bits of a NaN are unspecified, so only a float of the same kind may see them.
            let is_float = |width| matches!(width, Width::F32 | Width::F64);
            let (shift, buffer) = match [array, other].map(|it| is_float(widths[it])) {
                [false, false] if random.one_in(3) => (random.below(MAX_SHIFT * bytes), other),
                [false, false] => (random.below(2) * random.below(MAX_SHIFT) * bytes, other),
                _ if widths[array] == widths[other] => {
                    (random.below(2) * random.below(MAX_SHIFT) * bytes, other)
                }
                _ => (0, array),
            };
            while buffers[buffer].len() < length * bytes {
                buffers[buffer].extend_from_within(..);
            }
            (buffer, shift)
        });
        let int = |random: &mut Random| match random.below(6) {
            0 => random.integer(edges),
            1 => random.pick(&[1, -1]) * (1 << random.below(18)) + random.pick(&[-1, 0, 1]),
            2 => random.below(300) as i64,
            _ => random.below(10) as i64,
        };
        let mut numbers = Vec::from_iter((0..FIXED).map(|_| int(random)));
        numbers.extend((0..FIXED).map(|_| random_float(random).to_bits() as i64));
        numbers.extend((0..TOTALS).map(|_| int(random)));
        Self {
            count,
            places,
            buffers,
            numbers,
        }
    }

    fn run(
        mut self,
        code: &Compiled,
        widths: [Width; ARRAYS],
    ) -> (Ending, Vec<i64>, [Vec<u8>; ARRAYS]) {
        let starts = self.buffers.each_mut().map(|it| it.as_mut_ptr() as usize);
        let mut table = Vec::from_iter(
            self.places
                .map(|(buffer, shift)| (starts[buffer] + shift) as i64),
        );
        table.extend(self.numbers);
        let ending = code.call(&[table.as_mut_ptr() as i64, self.count as i64]);
        for (buffer, width) in self.buffers.iter_mut().zip(widths) {
            for element in buffer.chunks_exact_mut(width.bytes() as usize) {
                let is_nan = match width {
                    Width::F32 => f32::from_le_bytes(element.try_into().unwrap()).is_nan(),
                    Width::F64 => f64::from_le_bytes(element.try_into().unwrap()).is_nan(),
                    _ => false,
                };
                if is_nan {
                    element.fill(0xff);
                }
            }
        }
        (ending, table.split_off(ARRAYS), self.buffers)
    }
}

/// Returns whether vector code ran.
fn check(seed: u64, edges: &[i64]) -> bool {
    let ((function, widths), mut random) = (generate(seed), Random(!seed));
    let (plain, rounds) = (
        Setup::numbered(1).compile(function.clone()),
        Cell::new(0u64),
    );
    // With vectors of each size, and perhaps few registers or the Windows convention.
    let compiled = [0, 16].map(|number| {
        let mut setup = Setup::numbered(number | random.pick(&[0, 0, 2, 8]));
        setup.options.vector_rounds = Some((Region::new(9), rounds.as_ptr() as usize));
        (setup.compile(function.clone()), setup)
    });
    #[cfg(feature = "disassemble")]
    for (code, _) in &compiled {
        let listing = code.code.disassemble();
        assert_eq!(listing.iter().find(|it| it.1.starts_with("db ")), None);
    }
    for number in 0..12 {
        let case = Case::new(&mut random, widths, edges);
        let expected = case.clone().run(&plain, widths);
        for (code, setup) in &compiled {
            let found = case.clone().run(code, widths);
            assert!(
                found == expected,
                "case {number}: {} rounds at {:?} with {:?}, {setup:?}\nexpected {:?}\n but got {:?}\n{function}",
                case.count,
                case.places,
                case.numbers,
                (&expected.0, &expected.1),
                (&found.0, &found.1),
            );
        }
    }
    rounds.get() > 0
}

#[test]
fn random_kernels_agree_with_plain_code() {
    let (edges, seeds) = (edge_integers(), chosen_seeds().unwrap_or(0..500));
    let on_vectors = seeds.clone().filter(|&seed| {
        std::panic::catch_unwind(|| check(seed, &edges))
            .unwrap_or_else(|_| panic!("seed {seed} failed"))
    });
    let percent = 100 * on_vectors.count() / seeds.count();
    assert!(
        percent >= 40 || !Compiler::has_vectors(),
        "{percent}% ran on vectors"
    );
}
