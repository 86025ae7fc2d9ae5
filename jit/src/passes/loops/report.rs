//! What became of each loop, for those who want to know why.

/// What keeps a loop from running on vectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    NoVectors,
    /// It is seldom run for more than a few rounds.
    Short,
    TooLarge,
    Call,
    /// It holds a loop that its rounds cannot go through together.
    HoldsLoop,
    /// A jump table, or a branch that only has rare ways on.
    Control,
    /// No counter decides how many rounds it runs.
    Uncounted,
    /// A round needs a value from the one before, other than a sum, a minimum or the like.
    Carried,
    /// A round reads or writes a place that one shortly before it wrote.
    Dependence,
    /// The places of an access in successive rounds are not next to each other.
    Scattered,
    /// An access is known to be safe only in the rounds that reach it.
    Unsafe,
    /// The CPU has no vector form of an operation.
    Operation,
    /// No useful bound on the inputs rules out an overflow.
    Overflow,
    /// The vector code would be no faster.
    NoGain,
}

/// An obstacle, and the origin of the instruction that raised it, or zero.
#[derive(Clone, Copy, Debug)]
pub(super) struct Refusal(pub Obstacle, pub u32);

/// What became of a loop. One that holds another has a report only if both run on vectors.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct LoopReport {
    /// The origin of the jump that enters it.
    pub origin: u32,
    /// How many rounds it runs at once, or else what prevents that, and where (zero if nowhere).
    pub lanes: Result<usize, (Obstacle, u32)>,
    /// Whether the checks on its counters are made once for many rounds.
    pub is_predicated: bool,
}

impl LoopReport {
    pub(super) fn vector(origin: u32, lanes: usize) -> Self {
        Self {
            origin,
            lanes: Ok(lanes),
            is_predicated: true,
        }
    }

    pub(super) fn scalar(origin: u32, refusal: Refusal, is_predicated: bool) -> Self {
        Self {
            origin,
            lanes: Err((refusal.0, refusal.1)),
            is_predicated,
        }
    }
}
