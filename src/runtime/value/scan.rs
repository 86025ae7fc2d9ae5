//! Passes over unboxed elements, written so that the compiler makes vector loops of them.

/// How many unboxed elements a simple pass handles between two looks at the interrupt flag.
pub const ITEMS_PER_POLL: usize = 1 << 18;
/// How many elements are looked at between two tests of whether to go on.
const BLOCK: usize = 64;

/// Runs `work`, compiled for the widest vectors that this version of Rust can use on this CPU.
/// It must be marked `#[inline(always)]`.
#[inline(always)]
fn with_vectors<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[rustversion::attr(since(1.89), target_feature(enable = "avx512vbmi2,avx512dq,avx512vl"))]
        #[target_feature(enable = "avx2")]
        fn with_avx512<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // CPUs from before VBMI2 lower their clock for such wide vectors.
        if is_x86_feature_detected!("avx512vbmi2")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl")
        {
            // SAFETY: the CPU has those features.
            return unsafe { with_avx512(work) };
        }
        #[target_feature(enable = "avx2")]
        fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the CPU has that feature.
        return unsafe { with_avx2(work) };
    }
    work()
}

/// Adds the ints to `total`, unless that overflows on the way.
pub fn sum(total: i64, ints: &[i64]) -> Option<i64> {
    // So many ints of so many bits change a total by at most 2^61.
    const COUNT: usize = 1 << 12;
    const BITS: u32 = 49;
    ints.chunks(COUNT).try_fold(total, |total, chunk| {
        let (change, seen) = with_vectors(
            #[inline(always)]
            || {
                chunk.iter().fold((0i64, 0), |(change, seen), &int| {
                    (change.wrapping_add(int), seen | int.wrapping_add(1 << BITS))
                })
            },
        );
        match seen >> (BITS + 1) == 0 && total.unsigned_abs() < 1 << 62 {
            true => Some(total + change),
            false => (chunk.iter()).try_fold(total, |total, &int| total.checked_add(int)),
        }
    })
}

/// The first of `first` and the items that none of them is greater than, or less than.
pub fn extreme<T: Copy + PartialOrd + Default, const MAX: bool>(first: T, items: &[T]) -> T {
    const LANES: usize = 32;
    let better = |best: T, item: T| match if MAX { item > best } else { item < best } {
        true => item,
        false => best,
    };
    let (blocks, rest) = items.as_chunks::<LANES>();
    if blocks.is_empty() {
        return rest.iter().copied().fold(first, better);
    }
    let best = with_vectors(
        #[inline(always)]
        || {
            let mut lanes = [first; LANES];
            for block in blocks {
                // Or else the compiler puts its lanes across the blocks, and gathers them.
                let block = std::hint::black_box(block);
                for (best, &item) in lanes.iter_mut().zip(block) {
                    *best = better(*best, item);
                }
            }
            lanes.iter().chain(rest).copied().fold(first, better)
        },
    );
    // Of equal items, only the zeros of floats can be told apart.
    match best == T::default() && best != first {
        true => position(items, best).map_or(best, |index| items[index]),
        false => best,
    }
}

pub fn position<T: Copy + PartialEq>(items: &[T], wanted: T) -> Option<usize> {
    let passed = passed_blocks(
        items.len(),
        #[inline(always)]
        |at| (items[at..][..BLOCK].iter()).fold(false, |any, &it| any | (it == wanted)),
    );
    Some(passed + items[passed..].iter().position(|&it| it == wanted)?)
}

/// The first index at which both have an element and these are unequal.
pub fn mismatch<T: Copy + PartialEq>(a: &[T], b: &[T]) -> Option<usize> {
    let passed = passed_blocks(
        a.len().min(b.len()),
        #[inline(always)]
        |at| {
            let pairs = a[at..][..BLOCK].iter().zip(&b[at..][..BLOCK]);
            pairs.fold(false, |any, (a, b)| any | (a != b))
        },
    );
    Some(passed + (a[passed..].iter().zip(&b[passed..])).position(|(a, b)| a != b)?)
}

/// How many of `len` elements come before the first block that has a find.
#[inline(always)]
fn passed_blocks(len: usize, has_find: impl Fn(usize) -> bool) -> usize {
    let Some(last) = len.checked_sub(BLOCK) else {
        return 0;
    };
    with_vectors(
        #[inline(always)]
        || {
            let mut at = 0;
            while at < last && !has_find(at) {
                at += BLOCK;
            }
            // The last block overlaps the one before it, so that no rest is left.
            if at < last || has_find(last) { at } else { len }
        },
    )
}

/// Exchanges the first of `front` with the last of `back`, and so on.
pub fn swap_reversed<T: Copy>(front: &mut [T], back: &mut [T]) {
    with_vectors(
        #[inline(always)]
        || {
            for (a, b) in front.iter_mut().zip(back.iter_mut().rev()) {
                (*a, *b) = (*b, *a);
            }
        },
    );
}
