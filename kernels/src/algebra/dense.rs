//! Dense matrix–vector products.
//!
//! A row's product is summed in an order that the matrix's shape alone decides, so it has the same bits whichever loop,
//! thread or instruction set computes it.

use std::array::from_fn;
use std::ops::Range;

use super::fused::{Sweep, Visit};
use super::partial_sums::sum_into;
use super::thin::Thin;
use crate::parallel::{ranges, shares};
use crate::simd::prefetch;
use crate::{BLOCK, Layout, Real, View, parallel, vectorised};

/// How many running sums a row's product has.
const LANES: usize = 8;
/// How many rows are read side by side.
const GROUP: usize = 4;
/// How many columns, or rows, are summed in the element type before the sum moves to an `f64` total.
const SEGMENT: usize = 4096;
const STRIPE: usize = 1024;
/// How far ahead in a row to prefetch.
const AHEAD_BYTES: usize = 512;
/// The most memory for the partial sums of all threads.
pub(super) const MOST_PARTIAL_BYTES: usize = 8 << 20;

pub(super) fn matvec<T: Real>(a: View<'_, T>, x: &[T], out: &mut [T]) {
    if a.layout.is_empty() {
        out.fill(T::ZERO);
    } else if let Some(rows) = Rows::of(a) {
        rows.multiply(x, out);
    } else if let Some(columns) = Rows::of(View { elements: a.elements, layout: a.layout.transposed() }) {
        columns.multiply_transposed(x, out);
    } else {
        let layout = Layout::contiguous(a.layout.rows, a.layout.cols);
        matvec(View { elements: &a.to_buffer(), layout }, x, out);
    }
}

/// A matrix, not empty, each of whose rows is a slice of `elements`.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a, T> {
    pub(super) elements: &'a [T],
    pub(super) rows: usize,
    pub(super) cols: usize,
    pub(super) stride: usize,
}

impl<'a, T: Real> Rows<'a, T> {
    pub(super) fn of(view: View<'a, T>) -> Option<Self> {
        view.assert_fits();
        let View { elements, layout } = view;
        let rows = Self { elements, rows: layout.rows, cols: layout.cols, stride: layout.row_stride };
        (layout.col_stride == 1 && !layout.is_empty()).then_some(rows)
    }

    fn multiply(self, x: &[T], out: &mut [T]) {
        if parallel::threads(self.work()) == 1 {
            return self.dots(0, x, out);
        }
        let height = (parallel::THRESHOLD / 4).div_ceil(self.cols).next_multiple_of(GROUP);
        parallel::for_each(self.work(), out.chunks_mut(height).enumerate(), |(k, out)| self.dots(k * height, x, out));
    }

    fn multiply_transposed(self, y: &[T], out: &mut [T]) {
        /// The width from which threads share the columns rather than the rows, and that of a share.
        const WIDE: usize = 8192;
        const STRIP: usize = 2048;
        if self.rows <= STRIPE && (self.cols <= STRIP && parallel::threads(self.work()) == 1 || self.rows <= GROUP) {
            out.fill(T::ZERO);
            self.add_rows(0, y, out);
        } else if self.cols > WIDE {
            parallel::for_each(self.work(), out.chunks_mut(STRIP).enumerate(), |(k, out)| {
                let strip = Self { elements: &self.elements[k * STRIP..], cols: out.len(), ..self };
                sum_into(out, 0, shares(self.rows, 1), |rows, totals| strip.add_stripes(rows, y, totals));
            });
        } else {
            let tasks = shares(self.rows, self.most_parts());
            sum_into(out, self.work(), tasks, |rows, totals| self.add_stripes(rows, y, totals));
        }
    }

    /// `totals += Σ y[i] row(i)` over `rows`.
    fn add_stripes(self, rows: Range<usize>, y: &[T], totals: &mut [f64]) {
        let mut sums = vec![T::ZERO; self.cols];
        for (k, weights) in y[rows.clone()].chunks(STRIPE).enumerate() {
            self.add_rows(rows.start + k * STRIPE, weights, &mut sums);
            flush(&mut sums, totals);
        }
    }

    #[inline(always)]
    fn group<const R: usize>(&self, first: usize) -> [&'a [T]; R] {
        let mut rows = [&[][..]; R];
        for (r, row) in rows.iter_mut().enumerate() {
            *row = &self.elements[(first + r) * self.stride..][..self.cols];
        }
        rows
    }

    /// `out[k] = row(first + k) · x`.
    pub(super) fn dots(self, first: usize, x: &[T], out: &mut [T]) {
        if let Some(thin) = Thin::of(self) {
            return thin.step(first, x, out, 0, &[], &mut []);
        }
        vectorised(
            #[inline(always)]
            || {
                let (groups, singles) = out.as_chunks_mut::<GROUP>();
                let first_single = first + groups.len() * GROUP;
                for (k, out) in groups.iter_mut().enumerate() {
                    *out = step(self.group(first + k * GROUP), x, [], [], &mut []);
                }
                for (k, out) in singles.iter_mut().enumerate() {
                    [*out] = step(self.group(first_single + k), x, [], [], &mut []);
                }
            },
        );
    }

    /// `sums += Σ weights[k] row(first + k)`.
    fn add_rows(self, first: usize, weights: &[T], sums: &mut [T]) {
        if let Some(thin) = Thin::of(self) {
            return thin.step(0, &[], &mut [], first, weights, sums);
        }
        vectorised(
            #[inline(always)]
            || {
                let (groups, singles) = weights.as_chunks::<GROUP>();
                for (k, &weights) in groups.iter().enumerate() {
                    step([], &[], self.group(first + k * GROUP), weights, sums);
                }
                for (k, &weight) in singles.iter().enumerate() {
                    step([], &[], self.group(first + groups.len() * GROUP + k), [weight], sums);
                }
            },
        );
    }

    /// [`Self::dots`] from row `first` and [`Self::add_rows`] from row `earlier` in one loop, so that the arithmetic
    /// on rows in cache hides behind the wait for the new ones.
    fn dots_and_add_rows(self, first: usize, x: &[T], out: &mut [T], earlier: usize, weights: &[T], sums: &mut [T]) {
        if let Some(thin) = Thin::of(self) {
            return thin.step(first, x, out, earlier, weights, sums);
        }
        let paired = out.len().min(weights.len()) / GROUP * GROUP;
        vectorised(
            #[inline(always)]
            || {
                let pairs = out.as_chunks_mut::<GROUP>().0.iter_mut().zip(weights.as_chunks::<GROUP>().0);
                for (k, (out, &weights)) in pairs.enumerate() {
                    *out = step(self.group(first + k * GROUP), x, self.group(earlier + k * GROUP), weights, sums);
                }
            },
        );
        self.dots(first + paired, x, &mut out[paired..]);
        self.add_rows(earlier + paired, &weights[paired..], sums);
    }

    /// As many rows as stay in L1 until their weights are known, but at least a group.
    fn block_height(&self) -> usize {
        let wide = ((8 << 10) / size_of::<T>() / self.cols).clamp(GROUP, BLOCK) / GROUP * GROUP;
        Thin::of(*self).map_or(wide, Thin::block_height)
    }

    /// Low enough that many threads find a stripe each.
    fn stripe_height(&self) -> usize {
        (self.rows / 128).clamp(32, STRIPE).next_multiple_of(self.block_height())
    }
}

impl<T: Real> Sweep<T> for Rows<'_, T> {
    fn work(&self) -> usize {
        self.rows * self.cols
    }

    fn most_parts(&self) -> usize {
        let bytes = self.cols * (size_of::<f64>() + size_of::<T>());
        parallel::threads(self.work()).min(MOST_PARTIAL_BYTES / bytes).max(1)
    }

    fn stripes(&self) -> usize {
        self.rows.div_ceil(self.stripe_height())
    }

    fn first_row(&self, stripe: usize) -> usize {
        self.rows.min(stripe * self.stripe_height())
    }

    fn sweep(&self, stripes: Range<usize>, x: &[T], mut totals: Option<&mut [f64]>, visit: &mut Visit<'_, T>) {
        let mut sums = vec![T::ZERO; totals.as_ref().map_or(0, |totals| totals.len())];
        let (mut products, mut weights) = (&mut [T::ZERO; BLOCK], &mut [T::ZERO; BLOCK]);
        let mut pending = 0..0;
        for stripe in stripes {
            let start = self.first_row(stripe);
            for block in ranges(self.first_row(stripe + 1) - start, self.block_height()) {
                let (first, out) = (start + block.start, &mut products[..block.len()]);
                self.dots_and_add_rows(first, x, out, pending.start, &weights[..pending.len()], &mut sums);
                visit(stripe, first, out);
                if totals.is_some() {
                    pending = first..first + block.len();
                    std::mem::swap(&mut products, &mut weights);
                }
            }
            if let Some(totals) = &mut totals {
                flush(&mut sums, totals);
            }
        }
        if let Some(totals) = totals {
            self.add_rows(pending.start, &weights[..pending.len()], &mut sums);
            flush(&mut sums, totals);
        }
    }
}

fn flush<T: Real>(sums: &mut [T], totals: &mut [f64]) {
    totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += std::mem::take(sum).to_f64());
}

/// Returns `rows[r] · x`, and adds `Σ weights[w] added[w]` to `sums`. Either list of rows may be empty.
#[inline(always)]
fn step<T: Real, const R: usize, const W: usize>(
    rows: [&[T]; R],
    x: &[T],
    added: [&[T]; W],
    weights: [T; W],
    sums: &mut [T],
) -> [T; R] {
    let len = if R > 0 { x.len() } else { sums.len() };
    assert!(rows.iter().chain(&added).all(|row| row.len() == len) && (W == 0 || sums.len() == len));
    let whole = len - len % LANES;
    // SAFETY: every slice that is read has `len` elements, as just checked, and `j + LANES <= whole <= len` below.
    let load = |slice: &[T], j: usize| unsafe { slice.as_ptr().add(j).cast::<[T; LANES]>().read() };
    let mut totals = [0.0; R];
    let mut j = 0;
    while j < whole {
        let end = whole.min(j + SEGMENT);
        let mut lanes = [[T::ZERO; LANES]; R];
        while j < end {
            for r in 0..R {
                // With the added rows, there are more streams than the processor follows by itself.
                if W > 0 {
                    prefetch(rows[r], j + AHEAD_BYTES / size_of::<T>());
                }
                lanes[r] = add_products(lanes[r], load(rows[r], j), load(x, j));
            }
            if W > 0 {
                let mut sum = load(sums, j);
                for w in 0..W {
                    sum = add_products(sum, load(added[w], j), [weights[w]; LANES]);
                }
                // SAFETY: as for `load`.
                unsafe { sums.as_mut_ptr().add(j).cast::<[T; LANES]>().write(sum) };
            }
            j += LANES;
        }
        // Hidden from the optimiser, which would otherwise vectorise across the rows, and shuffle in the loop above.
        let lanes = std::hint::black_box(lanes);
        for r in 0..R {
            let half: [T; 4] = from_fn(|l| lanes[r][l] + lanes[r][l + 4]);
            totals[r] += ((half[0] + half[2]) + (half[1] + half[3])).to_f64();
        }
    }
    for j in whole..len {
        for r in 0..R {
            totals[r] += (rows[r][j] * x[j]).to_f64();
        }
        for w in 0..W {
            sums[j] += added[w][j] * weights[w];
        }
    }
    from_fn(|r| T::constant(totals[r]))
}

#[inline(always)]
pub(super) fn add_products<T: Real, const W: usize>(mut sums: [T; W], a: [T; W], b: [T; W]) -> [T; W] {
    for l in 0..W {
        sums[l] += a[l] * b[l];
    }
    sums
}
