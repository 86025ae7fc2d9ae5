//! Intervals of integers, and what each operation does to them.

use crate::ir::{Access, BinaryOp, CheckedOp, Cond, Function, UnaryOp};

/// The integers from `min` to `max`, both included. Bools count as 0 and 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::passes) struct Interval {
    pub min: i64,
    pub max: i64,
}

/// The bounds of a result before it wraps or overflows.
pub(in crate::passes) struct Exact(i128, i128);

impl Exact {
    /// `None` if some result would overflow.
    pub fn fitted(&self) -> Option<Interval> {
        Some(Interval::new(
            self.0.try_into().ok()?,
            self.1.try_into().ok()?,
        ))
    }

    /// The results that do not overflow.
    pub fn clamped(&self) -> Interval {
        let clamp = |bound: i128| bound.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
        Interval::new(clamp(self.0), clamp(self.1))
    }

    pub fn at_least(self, min: i128) -> Self {
        Self(self.0.max(min), self.1.max(min))
    }

    fn wrapped(&self) -> Interval {
        self.fitted().unwrap_or(Interval::ALL)
    }
}

impl Interval {
    pub const ALL: Self = Self::new(i64::MIN, i64::MAX);
    pub const BOOL: Self = Self::new(0, 1);
    /// Only for starting a [`hull`](Self::hull).
    pub const EMPTY: Self = Self::new(i64::MAX, i64::MIN);

    pub const fn new(min: i64, max: i64) -> Self {
        Self { min, max }
    }

    pub const fn only(value: i64) -> Self {
        Self::new(value, value)
    }

    /// What a load can give.
    pub fn loaded(f: &Function, access: Access) -> Self {
        let (min, max) = f.ranges[usize::from(access.range)];
        let (least, greatest) = access.width.limits();
        Self::new(least, greatest).within(Self::new(min, max))
    }

    pub fn constant(self) -> Option<i64> {
        (self.min == self.max).then_some(self.min)
    }

    pub fn magnitude(self) -> u64 {
        self.min.unsigned_abs().max(self.max.unsigned_abs())
    }

    pub fn contains(self, other: Self) -> bool {
        self.min <= other.min && other.max <= self.max
    }

    /// The result of a comparison, if it is the same for all members of the two.
    pub fn decide(cond: Cond, a: Self, b: Self) -> Option<bool> {
        let is_ordered = match cond {
            Cond::Eq | Cond::Ne => a.max < b.min || b.max < a.min,
            Cond::Lt | Cond::Le | Cond::Gt | Cond::Ge => true,
            _ => a.min >= 0 && b.min >= 0,
        };
        let result = cond.holds(a.min, b.max);
        (is_ordered && result == cond.holds(a.max, b.min)).then_some(result)
    }

    pub fn hull(self, other: Self) -> Self {
        Self::new(self.min.min(other.min), self.max.max(other.max))
    }

    /// Intervals with nothing in common meet only in code that never runs, where any will do.
    pub fn within(self, other: Self) -> Self {
        let common = Self::new(self.min.max(other.min), self.max.min(other.max));
        if common.min <= common.max {
            common
        } else {
            self
        }
    }

    pub fn exact(op: CheckedOp, a: Self, b: Self) -> Exact {
        let [a_min, a_max, b_min, b_max] = [a.min, a.max, b.min, b.max].map(i128::from);
        match op {
            CheckedOp::Add => Exact(a_min + b_min, a_max + b_max),
            CheckedOp::Sub => Exact(a_min - b_max, a_max - b_min),
            CheckedOp::Mul => {
                let [p, q, r, s] = [a_min * b_min, a_min * b_max, a_max * b_min, a_max * b_max];
                Exact(p.min(q).min(r).min(s), p.max(q).max(r).max(s))
            }
        }
    }

    pub fn unary(op: UnaryOp, a: Self) -> Self {
        match op {
            UnaryOp::Neg => Self::exact(CheckedOp::Sub, Self::only(0), a).wrapped(),
            UnaryOp::Not => Self::new(!a.max, !a.min),
            UnaryOp::Popcnt | UnaryOp::Clz | UnaryOp::Ctz => Self::new(0, 64),
            UnaryOp::BoolToInt => a,
            _ => Self::ALL,
        }
    }

    pub fn binary(op: BinaryOp, a: Self, b: Self) -> Self {
        let count = b.constant().map(|count| count & 63);
        match (op, count) {
            (BinaryOp::Add, _) => Self::exact(CheckedOp::Add, a, b).wrapped(),
            (BinaryOp::Sub, _) => Self::exact(CheckedOp::Sub, a, b).wrapped(),
            (BinaryOp::Mul, _) => Self::exact(CheckedOp::Mul, a, b).wrapped(),
            (BinaryOp::And, _) if a.min >= 0 || b.min >= 0 => {
                let bound = |side: Self| if side.min >= 0 { side.max } else { i64::MAX };
                Self::new(0, bound(a).min(bound(b)))
            }
            (BinaryOp::And | BinaryOp::Or | BinaryOp::Xor, _) => {
                let both = a.hull(b);
                let ones = i64::MAX >> (both.max.max(!both.min).leading_zeros() - 1);
                Self::new(if both.min < 0 { !ones } else { 0 }, ones)
            }
            (BinaryOp::Shl, Some(count)) => {
                Exact(i128::from(a.min) << count, i128::from(a.max) << count).wrapped()
            }
            (BinaryOp::Sar | BinaryOp::Shr, Some(count)) if op == BinaryOp::Sar || a.min >= 0 => {
                Self::new(a.min >> count, a.max >> count)
            }
            (BinaryOp::Sar | BinaryOp::Shr, None) if op == BinaryOp::Sar || a.min >= 0 => {
                a.hull(Self::only(0))
            }
            (BinaryOp::Shr, Some(count @ 1..)) => Self::new(0, (u64::MAX >> count) as i64),
            (BinaryOp::Min, _) => Self::new(a.min.min(b.min), a.max.min(b.max)),
            (BinaryOp::Max, _) => Self::new(a.min.max(b.min), a.max.max(b.max)),
            _ => Self::ALL,
        }
    }

    pub fn quotient(a: Self, b: Self) -> Self {
        if b.min < 0 {
            let size = i64::try_from(a.magnitude());
            return size.map_or(Self::ALL, |size| Self::new(-size, size));
        }
        let (least, greatest) = (b.min.max(1), b.max.max(1));
        Self::new(
            (a.min / least).min(a.min / greatest),
            (a.max / least).max(a.max / greatest),
        )
    }

    pub fn remainder(a: Self, b: Self) -> Self {
        let size = b.magnitude().saturating_sub(1) as i64;
        Self::new(a.min.clamp(-size, 0), a.max.clamp(0, size))
    }
}
