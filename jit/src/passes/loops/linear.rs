//! Sums of multiples of values, and ints that move by the same amount in every round.

use smallvec::{SmallVec, smallvec};

use crate::ir::{Function, Op, Value};

/// The most rounds between two polls.
pub(super) const STRIP: i64 = 1 << 12;
/// A strip begins by checking that each value in its sums has no more bits than this, besides its
/// sign. Then no sum that [fits](Affine::fits) can wrap.
pub(super) const TERM_BITS: u32 = 44;
/// The sum or difference of two ints up to this size does not wrap.
pub(super) const MAX_MAGNITUDE: i64 = 1 << 61;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Linear {
    /// Values, as they are when a strip begins, with their factors. Sorted.
    pub terms: SmallVec<[(Value, i64); 2]>,
    pub constant: i64,
}

/// The magnitude of a value that is known to be small without a check, such as a length.
pub(super) fn stated_magnitude(f: &Function, value: Value) -> Option<u64> {
    let Op::Load(access) = f[value].op else {
        return None;
    };
    let (min, max) = f.ranges[usize::from(access.range)];
    Some(min.unsigned_abs().max(max.unsigned_abs())).filter(|&size| size <= 1 << 48)
}

impl Linear {
    pub fn constant(constant: i64) -> Self {
        Self {
            constant,
            ..Self::default()
        }
    }

    pub fn of(f: &Function, value: Value) -> Self {
        let term = || Self {
            terms: smallvec![(value, 1)],
            constant: 0,
        };
        f.bits(value).map_or_else(term, Self::constant)
    }

    pub fn as_constant(&self) -> Option<i64> {
        self.terms.is_empty().then_some(self.constant)
    }

    /// `self + other * factor`
    pub fn plus(&self, other: &Self, factor: i64) -> Option<Self> {
        let mut sum = self.clone();
        sum.constant = (sum.constant).checked_add(other.constant.checked_mul(factor)?)?;
        for &(value, own) in &other.terms {
            let more = own.checked_mul(factor)?;
            match sum.terms.binary_search_by_key(&value, |term| term.0) {
                Ok(at) => sum.terms[at].1 = sum.terms[at].1.checked_add(more)?,
                Err(at) => sum.terms.insert(at, (value, more)),
            }
        }
        sum.terms.retain(|term| term.1 != 0);
        Some(sum)
    }

    fn magnitude(&self, f: &Function) -> u128 {
        let size = |&(value, factor): &(Value, i64)| {
            let own = stated_magnitude(f, value).unwrap_or(1 << TERM_BITS);
            u128::from(own) * u128::from(factor.unsigned_abs())
        };
        self.terms.iter().map(size).sum::<u128>() + u128::from(self.constant.unsigned_abs())
    }
}

/// `start + round * stride`, modulo 2^64.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Affine {
    pub start: Linear,
    pub stride: Linear,
}

impl Affine {
    pub fn fixed(start: Linear) -> Self {
        Self {
            start,
            stride: Linear::default(),
        }
    }

    /// `self + other * factor`
    pub fn plus(&self, other: &Self, factor: i64) -> Option<Self> {
        Some(Self {
            start: self.start.plus(&other.start, factor)?,
            stride: self.stride.plus(&other.stride, factor)?,
        })
    }

    /// Whether it stays below [`MAX_MAGNITUDE`] for a whole strip, once its terms are checked.
    pub fn fits(&self, f: &Function) -> bool {
        let travel = self.stride.magnitude(f).saturating_mul(STRIP as u128);
        travel.saturating_add(self.start.magnitude(f)) < MAX_MAGNITUDE as u128
    }

    pub fn terms(&self) -> impl Iterator<Item = Value> {
        (self.start.terms.iter().chain(&self.stride.terms)).map(|term| term.0)
    }
}
