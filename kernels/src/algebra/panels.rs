//! A second layout, for a large sparse matrix whose columns are scattered.
//!
//! In CSR form each entry of such a matrix misses the cache in `x`, and again in the transposed product. A panel holds
//! one stripe's entries in tiles of a few columns, so both are walked in order, and only the stripe's own rows, which
//! fit in cache, are met at random.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::Csr;
use super::pattern::bucket_offsets;
use crate::parallel::pieces;
use crate::simd::{CACHE_LINE, prefetch};
use crate::{Buffer, Real, parallel};

/// How many products run in CSR form first. A matrix that serves one value and one gradient never pays for a sort.
const PRODUCTS_BEFORE_BUILDING: usize = 2;
const FEWEST_ENTRIES: usize = 1 << 18;
const FEWEST_COLUMNS: usize = 1 << 15;
/// How many columns make a tile: few enough that its part of `x`, and the next tile's, stay in L1.
const TILE: usize = 1024;
/// The most rows in a stripe, so that an entry's place in its tile fits in 32 bits.
pub(super) const TALLEST_STRIPE: usize = u32::MAX as usize / TILE + 1;

/// The panels of one matrix, once it has been used enough to repay them.
#[derive(Debug)]
pub struct PanelCache<T> {
    products: AtomicUsize,
    panels: OnceLock<Panels<T>>,
}

impl<T> Default for PanelCache<T> {
    fn default() -> Self {
        Self { products: AtomicUsize::new(0), panels: OnceLock::new() }
    }
}

impl<T: Real> PanelCache<T> {
    /// Counts a product with `a`, and returns the panels if there are any.
    pub(super) fn for_product(&self, a: Csr<'_, T>) -> Option<&Panels<T>> {
        if !a.pattern.repays_panels {
            return None;
        }
        // One caller builds, and nobody waits for it: a rayon worker that waited could be the builder itself.
        if self.products.fetch_add(1, Ordering::Relaxed) == PRODUCTS_BEFORE_BUILDING {
            let panels = Panels::of(a);
            return Some(self.panels.get_or_init(|| panels));
        }
        self.panels.get()
    }
}

/// Whether a matrix is large, and in samples of consecutive entries most have a cache line of `x` to themselves.
pub(super) fn repays_panels(cols: usize, columns: &[u32]) -> bool {
    const SAMPLES: usize = 16;
    const SAMPLE: usize = 4096;
    let distinct_lines = |columns: &[u32]| {
        let mut lines: Vec<_> = columns[..SAMPLE].iter().map(|&j| j as usize * size_of::<f64>() / CACHE_LINE).collect();
        lines.sort_unstable();
        lines.chunk_by(|a, b| a == b).count()
    };
    let lines = || columns.chunks_exact(columns.len() / SAMPLES).map(distinct_lines).sum::<usize>();
    columns.len() >= FEWEST_ENTRIES && cols >= FEWEST_COLUMNS && 2 * lines() > SAMPLES * SAMPLE
}

/// Each stripe's entries, at the positions that they have in CSR form but tile by tile.
#[derive(Debug)]
pub(super) struct Panels<T> {
    cols: usize,
    stripes: Vec<Stripe>,
    /// `row * TILE + column`, counted from the corner of the tile.
    places: Buffer<u32>,
    values: Buffer<T>,
}

#[derive(Debug)]
struct Stripe {
    height: usize,
    entries: Range<usize>,
    /// Where each tile starts among those entries, and then the end.
    tiles: Vec<usize>,
}

impl<T: Real> Panels<T> {
    fn of(a: Csr<'_, T>) -> Self {
        let (pattern, nnz) = (a.pattern, a.pattern.nnz());
        let (mut places, mut values) = (Buffer::zeros(nnz), Buffer::zeros(nnz));
        let len = |rows: &Range<usize>| pattern.entries(rows).len();
        let tasks = pieces(&mut places, pattern.stripes(), len).zip(pieces(&mut values, pattern.stripes(), len));
        let stripes = parallel::map(nnz, tasks, |((places, rows), (values, _))| {
            // A counting sort, which is stable, so that sums keep the order that they have in CSR form.
            let (height, entries) = (rows.len(), pattern.entries(&rows));
            let keys = pattern.columns()[entries.clone()].iter().map(|&j| j as usize / TILE);
            let tiles = bucket_offsets(pattern.cols().div_ceil(TILE), keys);
            let mut next = tiles.clone();
            for (row, i) in rows.enumerate() {
                for (j, value) in a.row(i) {
                    let k = &mut next[j / TILE];
                    (places[*k], values[*k]) = ((row * TILE + j % TILE) as u32, value);
                    *k += 1;
                }
            }
            Stripe { height, entries, tiles }
        });
        Self { cols: pattern.cols(), stripes, places, values }
    }

    /// `products = A x`, for one stripe.
    pub(super) fn multiply(&self, stripe: usize, x: &[T], products: &mut [f64]) {
        products.fill(0.0);
        // SAFETY: `walk` gives indices within the two slices.
        self.walk(stripe, products, x, |i, j, a| unsafe {
            *products.get_unchecked_mut(i) += a * x.get_unchecked(j).to_f64();
        });
    }

    /// `totals += Aᵀ weights`, for one stripe.
    pub(super) fn add_rows<W: Real>(&self, stripe: usize, weights: &[W], totals: &mut [f64]) {
        // SAFETY: `walk` gives indices within the two slices.
        self.walk(stripe, weights, totals, |i, j, a| unsafe {
            *totals.get_unchecked_mut(j) += a * weights.get_unchecked(i).to_f64();
        });
    }

    /// Visits each entry of a stripe, with its index in `by_row`, its index in `by_column`, and its value. Those two
    /// slices are only measured and prefetched.
    #[inline(always)]
    fn walk<R, C>(
        &self,
        stripe: usize,
        by_row: *const [R],
        by_column: *const [C],
        mut visit: impl FnMut(usize, usize, f64),
    ) {
        /// How many entries are visited between prefetches, and how far ahead those look.
        const RUN: usize = 8;
        const ROWS_AHEAD: usize = 32;
        const ENTRIES_AHEAD: usize = 192;
        /// The most bytes of rows that stay in L2 unasked.
        const NEAR: usize = 128 << 10;
        let Stripe { height, entries, tiles } = &self.stripes[stripe];
        assert!(by_row.len() == *height && by_column.len() == self.cols);
        let (places, values) = (&self.places[entries.clone()], &self.values[entries.clone()]);
        let are_rows_far = height * size_of::<R>() > NEAR;
        for (bounds, first) in tiles.windows(2).zip((0..).step_by(TILE)) {
            let mut visit =
                |(&place, a): (&u32, &T)| visit(place as usize / TILE, first + place as usize % TILE, a.to_f64());
            let (runs, rest) = places[bounds[0]..bounds[1]].as_chunks::<RUN>();
            let (value_runs, value_rest) = values[bounds[0]..bounds[1]].as_chunks::<RUN>();
            for (run, (run_places, run_values)) in runs.iter().zip(value_runs).enumerate() {
                let k = bounds[0] + run * RUN;
                if 2 * RUN * run < TILE {
                    prefetch(by_column, first + TILE + 2 * RUN * run);
                    prefetch(by_column, first + TILE + 2 * RUN * run + RUN);
                }
                prefetch(places, k + ENTRIES_AHEAD);
                prefetch(values, k + ENTRIES_AHEAD);
                if are_rows_far && let Some(coming) = places.get(k + ROWS_AHEAD..k + ROWS_AHEAD + RUN) {
                    coming.iter().for_each(|&place| prefetch(by_row, place as usize / TILE));
                }
                run_places.iter().zip(run_values).for_each(&mut visit);
            }
            rest.iter().zip(value_rest).for_each(visit);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::Algebra;

    /// Whether panels exist after each of four products.
    fn history(column: impl FnMut(usize) -> u32) -> [bool; 4] {
        let (n, nnz) = (FEWEST_COLUMNS, FEWEST_ENTRIES);
        let offsets = (0..=n).map(|i| 9 * i).collect();
        let (pattern, values) = f64::sort_rows(n, offsets, (0..9 * n).map(column).collect(), vec![1.0; 9 * n]);
        assert!(pattern.nnz() >= nnz);
        let cache = PanelCache::default();
        [(); 4].map(|()| cache.for_product(Csr { pattern: &pattern, values: &values, panels: &cache }).is_some())
    }

    #[test]
    fn only_a_scattered_matrix_in_repeated_use_gets_panels() {
        let mut random = fastrand::Rng::with_seed(1);
        assert_eq!(history(|_| random.u32(..FEWEST_COLUMNS as u32)), [false, false, true, true]);
        assert_eq!(history(|k| ((k / 9 + k % 9 * 100) % FEWEST_COLUMNS) as u32), [false; 4]);
    }
}
