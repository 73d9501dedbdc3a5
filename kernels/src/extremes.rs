//! The largest and smallest values of a [`Kernel`].

use std::ops::Range;

use crate::blocks::{Reader, Source, blocks, with_scratch};
use crate::fold::{fold_lanes, larger};
use crate::parallel::{self, CHUNK, ranges};
use crate::precompiled::precompiled;
use crate::{BLOCK, Kernel, Real, vectorised};

/// What [`Extremes::extreme`] looks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extreme {
    /// The largest value, or −∞ if there is none.
    Largest,
    /// The smallest value, or ∞ if there is none.
    Smallest,
    /// The largest absolute value, or −∞ if there is none.
    Magnitude,
}

precompiled! {
    /// Searches among the `len` values of a [`Kernel`], which has a source for each operand.
    pub trait Extremes {
        /// The extreme, or NaN if any value is.
        fn extreme(kernel: &Kernel<Self>, operands: &[Source<'_, Self>], len: usize, which: Extreme) -> Self = extreme;
        /// Where the extreme is, unless it is tied or NaN.
        fn lone_extreme(kernel: &Kernel<Self>, operands: &[Source<'_, Self>], len: usize, which: Extreme) -> Option<usize> = lone_extreme;
    }
}

impl Extreme {
    /// The number that is largest at the extreme.
    #[inline(always)]
    fn score<T: Real>(self, value: T) -> T {
        T::select(self == Self::Magnitude, value.abs(), T::select(self == Self::Smallest, -value, value))
    }
}

fn extreme<T: Real>(kernel: &Kernel<T>, operands: &[Source<'_, T>], len: usize, which: Extreme) -> T {
    let best = |range| best_score(kernel, operands, len, range, which);
    let score = if len <= CHUNK { best(0..len) } else { largest(&parallel::map(len, ranges(len, CHUNK), best)) };
    if which == Extreme::Smallest { -score } else { score }
}

fn lone_extreme<T: Real>(kernel: &Kernel<T>, operands: &[Source<'_, T>], len: usize, which: Extreme) -> Option<usize> {
    let chunks = parallel::map(len, ranges(len, CHUNK), |range| best_score(kernel, operands, len, range, which));
    let best = largest(&chunks);
    let (chunk, _) = only(ranges(len, CHUNK).zip(chunks).filter(|&(_, score)| score == best))?;
    with_scratch(operands.len() + 1, |mut scratch| {
        let mut operands = Reader::new(operands, len, &mut scratch);
        let mut places = Vec::new();
        for block in blocks(chunk) {
            let values = &mut scratch[0][..block.len()];
            operands.read(block.clone(), values, kernel.values);
            places.extend(block.zip(values).filter(|(_, value)| which.score(**value) == best).map(|(place, _)| place));
        }
        only(places.into_iter())
    })
}

fn only<I: Iterator>(mut items: I) -> Option<I::Item> {
    items.next().filter(|_| items.next().is_none())
}

fn best_score<T: Real>(
    kernel: &Kernel<T>,
    operands: &[Source<'_, T>],
    len: usize,
    range: Range<usize>,
    which: Extreme,
) -> T {
    with_scratch(operands.len() + 2, |mut scratch| {
        let mut operands = Reader::new(operands, len, &mut scratch);
        let [values, best, ..] = scratch else { unreachable!("the blocks were counted") };
        // One for each place in a block, so that no comparison waits for another.
        let best = &mut best[..range.len().min(BLOCK)];
        best.fill(T::constant(f64::NEG_INFINITY));
        for block in blocks(range) {
            let (values, best) = (&mut values[..block.len()], &mut *best);
            operands.read(block, values, kernel.values);
            vectorised(
                #[inline(always)]
                move || {
                    for (best, &value) in best.iter_mut().zip(&*values) {
                        *best = larger(*best, which.score(value));
                    }
                },
            );
        }
        largest(best)
    })
}

fn largest<T: Real>(scores: &[T]) -> T {
    vectorised(
        #[inline(always)]
        || fold_lanes(scores, scores, T::constant(f64::NEG_INFINITY), |score, _| score, larger),
    )
}
