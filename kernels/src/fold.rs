//! Sums and extremes of slices, in an order that the length alone decides.
//!
//! A sum runs over a fixed number of lanes within a block, in `f64` over the blocks of a chunk, and pairwise over
//! chunks. So its error grows with the logarithm of the length, and neither threads nor the SIMD width change a bit.

use smallvec::SmallVec;

use crate::blocks::blocks;
use crate::parallel::{self, CHUNK, ranges};
use crate::precompiled::precompiled;
use crate::transfer::strong_product;
use crate::{BLOCK, Real, vectorised};

precompiled! {
    /// Sums and extremes of slices.
    pub trait Fold {
        /// The inner product of `a` with each of `others`, which are no shorter, in `f64`. Zero times anything is zero.
        fn inner_products(a: &[Self], others: &[&[Self]]) -> Vec<f64> = inner_products;
        /// As `inner_products`, with one other.
        fn inner_product(a: &[Self], b: &[Self]) -> f64 = inner_product;
        /// `target += addend`, which has the same length. Returns the sum of the addend's squares, from the same pass.
        fn add_and_square(target: &mut [Self], addend: &[Self]) -> f64 = add_and_square;
        /// The largest magnitude: zero if there are no elements, and NaN if any is.
        fn max_abs(elements: &[Self]) -> f64 = max_abs;
    }
}

const LANES: usize = 16;

/// Folds `term(a[i], b[i])` with `join`, whose identity is `start`. The slices have one length.
#[inline(always)]
pub(crate) fn fold_lanes<T: Copy, U: Copy>(
    a: &[T],
    b: &[T],
    start: U,
    term: impl Fn(T, T) -> U,
    join: impl Fn(U, U) -> U,
) -> U {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut total = start;
    if !a.is_empty() {
        let mut lanes = [start; LANES];
        for (a, b) in a.iter().zip(b) {
            for k in 0..LANES {
                lanes[k] = join(lanes[k], term(a[k], b[k]));
            }
        }
        // Hidden from the optimiser, which would otherwise cut the loop above into vectors of odd widths.
        let lanes = std::hint::black_box(lanes);
        let half = |k: usize| join(lanes[k], lanes[k + 8]);
        let quarter = |k: usize| join(half(k), half(k + 4));
        total = join(join(quarter(0), quarter(2)), join(quarter(1), quarter(3)));
    }
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        total = join(total, term(a, b));
    }
    total
}

/// The larger of two numbers, or NaN if either is.
#[inline(always)]
pub(crate) fn larger<T: Real>(a: T, b: T) -> T {
    T::select((b > a) | !b.equal(b), b, a)
}

/// The sum of `term` over `parts`, by halves.
pub(crate) fn pairwise<P>(parts: &[P], term: &impl Fn(&P) -> f64) -> f64 {
    match parts {
        [] => 0.0,
        [part] => term(part),
        _ => {
            let (left, right) = parts.split_at(parts.len() / 2);
            pairwise(left, term) + pairwise(right, term)
        }
    }
}

fn block_product<T: Real>(a: &[T], b: &[T]) -> f64 {
    vectorised(
        #[inline(always)]
        || fold_lanes(a, b, 0.0, |a: T, b: T| strong_product(a.to_f64(), b.to_f64()), |s, t| s + t),
    )
}

fn inner_product<T: Real>(a: &[T], b: &[T]) -> f64 {
    if a.len() <= BLOCK { block_product(a, &b[..a.len()]) } else { inner_products(a, &[b])[0] }
}

fn inner_products<T: Real>(a: &[T], others: &[&[T]]) -> Vec<f64> {
    let chunks = parallel::map(a.len() * others.len(), ranges(a.len(), CHUNK), |chunk| {
        let mut sums = SmallVec::<[f64; 16]>::from_elem(0.0, others.len());
        for block in blocks(chunk) {
            for (sum, b) in sums.iter_mut().zip(others) {
                *sum += block_product(&a[block.clone()], &b[block.clone()]);
            }
        }
        sums
    });
    (0..others.len()).map(|k| pairwise(&chunks, &|sums| sums[k])).collect()
}

fn add_and_square<T: Real>(target: &mut [T], addend: &[T]) -> f64 {
    let chunks = parallel::map(target.len(), target.chunks_mut(CHUNK).zip(addend.chunks(CHUNK)), |(target, addend)| {
        vectorised(
            #[inline(always)]
            || {
                let mut squares = 0.0;
                for (target, addend) in target.chunks_mut(BLOCK).zip(addend.chunks(BLOCK)) {
                    target.iter_mut().zip(addend).for_each(|(target, &x)| *target += x);
                    squares += fold_lanes(addend, addend, 0.0, |x: T, _| x.to_f64() * x.to_f64(), |s, t| s + t);
                }
                squares
            },
        )
    });
    pairwise(&chunks, &|&squares| squares)
}

fn max_abs<T: Real>(elements: &[T]) -> f64 {
    let chunk = |chunk| {
        vectorised(
            #[inline(always)]
            || fold_lanes(chunk, chunk, T::ZERO, |x: T, _| x.abs(), larger),
        )
    };
    if elements.len() <= CHUNK {
        return chunk(elements).to_f64();
    }
    parallel::map(elements.len(), elements.chunks(CHUNK), chunk).into_iter().fold(T::ZERO, larger).to_f64()
}
