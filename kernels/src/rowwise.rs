//! Reductions of each row of a matrix. Those of columns are the same on the transposed view.

use std::ops::Range;

use crate::blocks::with_scratch;
use crate::elementwise::exp_block;
use crate::fold::{fold_lanes, pairwise};
use crate::parallel::{self, CHUNK, ranges};
use crate::precompiled::precompiled;
use crate::{BLOCK, Buffer, Formula, Kernel, Number, Partial, Real, View, vectorised};

precompiled! {
    /// Reductions of each row. `target` has an element for each.
    pub trait Rowwise {
        /// `Σⱼ aᵢⱼ`.
        fn row_sums(a: View<'_, Self>, target: &mut [Self]) = row_sums;
        /// `ln Σⱼ exp aᵢⱼ`. `shares` receives each term's share of its row's sum, in row-major order. Where a row's
        /// largest element is infinite, those equal to it share evenly.
        fn row_logsumexp(a: View<'_, Self>, target: &mut [Self], shares: Option<&mut [Self]>) = row_logsumexp;
    }
}

/// How many rows are summed side by side when their elements interleave in memory.
const TILE: usize = 1024;
/// The most pieces into which such rows are cut for threads, which bounds the memory of the partial sums.
const MOST_PIECES: usize = 16;

fn row_sums<T: Real>(a: View<'_, T>, target: &mut [T]) {
    let layout = a.layout;
    if layout.is_empty() {
        target.fill(T::ZERO);
    } else if layout.col_stride == 1 {
        let height = CHUNK.div_ceil(layout.cols);
        parallel::for_each(layout.len(), target.chunks_mut(height).zip(ranges(layout.rows, height)), |(sums, rows)| {
            vectorised(
                #[inline(always)]
                || {
                    for (target, i) in sums.iter_mut().zip(rows) {
                        *target = T::constant(sum_row(&a.elements[layout.offset(i, 0)..][..layout.cols]));
                    }
                },
            );
        });
    } else {
        let width = layout.cols.div_ceil(MOST_PIECES).max(BLOCK);
        parallel::for_each(layout.len(), target.chunks_mut(TILE).zip(ranges(layout.rows, TILE)), |(sums, rows)| {
            let piece = |cols| sum_columns(a, rows.clone(), cols);
            let pieces = parallel::map(rows.len() * layout.cols, ranges(layout.cols, width), piece);
            for (i, target) in sums.iter_mut().enumerate() {
                *target = T::constant(pairwise(&pieces, &|piece| piece[i]));
            }
        });
    }
}

#[inline(always)]
fn sum_row<T: Real>(row: &[T]) -> f64 {
    let mut total = 0.0;
    for block in row.chunks(BLOCK) {
        total += fold_lanes(block, block, T::ZERO, |x, _| x, |s, t| s + t).to_f64();
    }
    total
}

/// The sum of the columns `cols`, cut to `rows`, a block of columns at a time.
fn sum_columns<T: Real>(a: View<'_, T>, rows: Range<usize>, cols: Range<usize>) -> Vec<f64> {
    let mut totals = vec![0.0; rows.len()];
    let mut block = vec![T::ZERO; rows.len()];
    for start in cols.clone().step_by(BLOCK) {
        for j in start..cols.end.min(start + BLOCK) {
            let column = &a.elements[a.layout.offset(rows.start, j)..];
            match a.layout.row_stride {
                1 => block.iter_mut().zip(column).for_each(|(sum, &x)| *sum += x),
                stride => block.iter_mut().enumerate().for_each(|(i, sum)| *sum += column[i * stride]),
            }
        }
        totals.iter_mut().zip(&mut block).for_each(|(total, sum)| *total += std::mem::take(sum).to_f64());
    }
    totals
}

/// Works on a band of rows at a time, so that `exp` and `ln` are vectorised however short they are.
fn row_logsumexp<T: Real>(a: View<'_, T>, target: &mut [T], shares: Option<&mut [T]>) {
    let (layout, cols) = (a.layout, a.layout.cols);
    if layout.is_empty() {
        return target.fill(T::constant(f64::NEG_INFINITY));
    }
    let height = (8 * BLOCK).div_ceil(cols).min(BLOCK);
    let mut shares = shares.map(|shares| shares.chunks_mut(height * cols));
    let bands = target.chunks_mut(height).enumerate().map(|band| (band, shares.as_mut().and_then(Iterator::next)));
    parallel::for_each(4 * layout.len(), bands, |((band, results), shares)| {
        let (len, normalise) = (results.len() * cols, shares.is_some());
        let mut spare = Buffer::unspecified(if normalise { 0 } else { len });
        let terms = shares.unwrap_or(&mut spare);
        a.simplified().read(band * height * cols, terms);
        subtract_largest(terms, cols, results);
        with_scratch(2, |scratch| {
            let [input, logarithms] = scratch else { unreachable!("the blocks were counted") };
            for block in terms.chunks_mut(BLOCK) {
                let exponents = &mut input[..block.len()];
                exponents.copy_from_slice(block);
                exp_block(exponents, block);
            }
            let (sums, logarithms) = (&mut input[..results.len()], &mut logarithms[..results.len()]);
            sum_rows(terms, cols, sums, normalise);
            (Kernel::of::<Ln, 1, 0>().values)(&[sums], logarithms);
            results.iter_mut().zip(logarithms).for_each(|(result, logarithm)| *result += *logarithm);
        });
    });
}

/// Finds each row's largest element that is not NaN, and subtracts it from each. An infinite one less itself is zero.
fn subtract_largest<T: Real>(rows: &mut [T], cols: usize, largest: &mut [T]) {
    vectorised(
        #[inline(always)]
        || {
            for (row, result) in rows.chunks_exact_mut(cols).zip(largest) {
                let none = T::constant(f64::NEG_INFINITY);
                let largest = fold_lanes(row, row, none, |x, _| x, |a, b| T::select(b > a, b, a));
                for x in row {
                    *x = T::select(*x == largest, T::ZERO, *x - largest);
                }
                *result = largest;
            }
        },
    );
}

/// Sums each row, and divides it by that sum if `normalise`.
fn sum_rows<T: Real>(rows: &mut [T], cols: usize, sums: &mut [T], normalise: bool) {
    vectorised(
        #[inline(always)]
        || {
            for (row, sum) in rows.chunks_exact(cols).zip(&mut *sums) {
                *sum = T::constant(sum_row(row));
            }
            if normalise {
                for (row, &sum) in rows.chunks_exact_mut(cols).zip(&*sums) {
                    let factor = T::ONE / sum;
                    for term in row {
                        *term *= factor;
                    }
                }
            }
        },
    );
}

struct Ln;

impl Formula<1, 0> for Ln {
    const NAME: &'static str = "ln";
    const PARTIALS: [Partial; 1] = [Partial::Unused];
    const READS: [bool; 1] = [false];

    #[inline(always)]
    fn evaluate<V: Number>([x]: [V; 1]) -> (V, [V; 0]) {
        (x.ln(), [])
    }
}
