//! The stream of choices that decides a generated program.

/// Choices come from a fuzzer's bytes or from a seed. Zero is always the plainest choice, and is
/// all that comes once the bytes run out.
pub struct Choices<'a>(Source<'a>);

enum Source<'a> {
    Bytes(std::slice::Iter<'a, u8>),
    Random(u64),
}

const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;

/// The output function of SplitMix64.
pub fn scramble(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ (bits >> 31)
}

impl Choices<'_> {
    pub fn from_bytes(bytes: &[u8]) -> Choices<'_> {
        Choices(Source::Bytes(bytes.iter()))
    }

    /// The stream for one case of a campaign. It is the same on every machine.
    pub fn seeded(seed: u64, case: u64) -> Choices<'static> {
        let campaign = scramble(seed.wrapping_add(GOLDEN_RATIO));
        Choices(Source::Random(scramble(campaign ^ scramble(case))))
    }

    /// A number of at least this many random bytes.
    pub fn bytes(&mut self, count: u32) -> u64 {
        match &mut self.0 {
            Source::Bytes(bytes) => {
                (bytes.take(count as usize)).fold(0, |number, &byte| number << 8 | u64::from(byte))
            }
            Source::Random(state) => {
                *state = state.wrapping_add(GOLDEN_RATIO);
                scramble(*state)
            }
        }
    }

    pub fn below(&mut self, end: usize) -> usize {
        (self.bytes(if end <= 128 { 1 } else { 2 }) % end as u64) as usize
    }

    /// A number from `low` to `high`, both included.
    pub fn between(&mut self, low: i64, high: i64) -> i64 {
        low + self.below((high - low) as usize + 1) as i64
    }

    pub fn percent(&mut self, chance: usize) -> bool {
        self.below(100) + chance >= 100
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    /// The index of one weight, with a chance in proportion to it.
    pub fn weighted(&mut self, weights: &[usize]) -> usize {
        let (roll, mut sum) = (self.below(weights.iter().sum()), 0);
        let below = weights.iter().take_while(|&weight| {
            sum += weight;
            sum <= roll
        });
        below.count()
    }
}
