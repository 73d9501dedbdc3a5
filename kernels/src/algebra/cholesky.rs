//! The blocked Cholesky factorisation `A = UᵀU`, in place in the upper triangle of a row-major matrix.
//!
//! A step takes a block of rows. It factors their diagonal block `D`, solves `Dᵀ P = A[block, right]` for the panel `P`,
//! and owes `−PᵀP` to the rows below. `P` is solved for in the order that this product reads, so nothing is packed; and
//! the product waits for the next step, where it runs beside the next solve, so the threads meet once for each block.
//! faer's own factorisation, which does neither, takes the diagonal blocks, small matrices, and processors
//! without a fused multiply-add.
//!
//! Here each entry is summed in an order that the size of the matrix alone decides.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltError, cholesky_in_place, cholesky_in_place_scratch};
use faer::traits::RealField;
use faer::{MatMut, Par};

use super::matmul::with_threads;
use super::tiny;
use crate::simd::{CACHE_LINE, aligned, fused_vector_bytes, prefetch};
use crate::{Buffer, Real, parallel, vectorised};

/// How many rows a tile has. With three vectors in each, it takes 12 of the 16 registers of AVX2.
const GROUP: usize = 4;
/// The widest strip, which the others divide.
const WIDEST: usize = 24;
/// The order up to which a matrix is one block.
const SMALL: usize = 96;

/// Replaces the upper triangle of `a` with `U`, or returns the first pivot that is not positive.
pub(super) fn factor<T: Real + RealField>(a: &mut [T], n: usize) -> Result<(), usize> {
    if n <= tiny::ORDER {
        return tiny::cholesky(a, n);
    }
    // Deep blocks save passes over the rows below, but their diagonal blocks are not shared among threads.
    let depth = (n / 16 / WIDEST).clamp(1, 6) * WIDEST;
    match fused_vector_bytes().filter(|_| n > SMALL) {
        None => {
            let mut outcome = Ok(());
            with_threads((n * n).saturating_mul(n) / 6, |par| outcome = factor_diagonal(a, n, 0..n, par));
            outcome
        }
        Some(bytes) if bytes / size_of::<T>() <= 4 => factor_blocks::<T, { WIDEST / 2 }>(a, n, depth),
        Some(_) => factor_blocks::<T, WIDEST>(a, n, depth),
    }
}

/// Factors the square in the columns `block` of `rows`, each of which has `n` entries.
fn factor_diagonal<T: Real + RealField>(rows: &mut [T], n: usize, block: Range<usize>, par: Par) -> Result<(), usize> {
    let lower = MatMut::from_column_major_slice_mut(rows, n, block.len()).subrows_mut(block.start, block.len());
    let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<T>(block.len(), par, Default::default()));
    match cholesky_in_place(lower, Default::default(), par, MemStack::new(&mut scratch), Default::default()) {
        Ok(_) => Ok(()),
        Err(LltError::NonPositivePivot { index }) => Err(block.start + index),
    }
}

/// What one thread does at a time.
enum Task<'a, T, const W: usize> {
    /// Copies the last panel to its rows.
    Store(&'a mut [T]),
    /// Updates rows below the block, from this one on.
    Update(usize, &'a mut [T]),
    /// Solves for strips of the next panel, from this column on.
    Solve(usize, &'a mut [[T; W]]),
}

/// `W` is the width of a strip, and divides the `depth` of a block.
fn factor_blocks<T: Real + RealField, const W: usize>(a: &mut [T], n: usize, depth: usize) -> Result<(), usize> {
    let lines = n.div_ceil(W) * depth;
    let mut panels = Buffer::<T>::unspecified(2 * lines * W + CACHE_LINE);
    let (mut last, mut next) = aligned(&mut panels).as_chunks_mut::<W>().0.split_at_mut(lines);
    let threads = parallel::threads((n * n).saturating_mul(n) / 128);
    for first in (0..n).step_by(depth) {
        let (end, panel) = (n.min(first + depth), Panel { lines: last, depth: depth.min(first) });
        let (above, rest) = a.split_at_mut(first * n);
        let (rows, below) = rest.split_at_mut((end - first) * n);
        panel.update(rows, n, first..end);
        factor_diagonal(rows, n, first..end, Par::Seq)?;
        let block = Block::new(rows, n, first);

        let store = Task::Store(&mut above[(first - panel.depth) * n..]);
        let updates = below.chunks_mut(W * n).zip((end..).step_by(W)).map(|(rows, i)| (i / W, Task::Update(i, rows)));
        let strips = next[end.div_ceil(W) * depth..lines].chunks_mut(depth * depth / W).zip((end..).step_by(depth));
        let solves = strips.map(|(strips, j)| (j / depth, Task::Solve(j, strips)));
        let mut tasks: Vec<_> = updates.chain(solves).chain([(0, store)]).collect();
        // Dealt out in turn, so that rows tend to stay in one thread's cache from step to step.
        tasks.sort_by_key(|(number, _)| number % threads);
        let work = if threads == 1 { 0 } else { ((n - end) * (n - first)).saturating_mul(depth) / 8 };
        parallel::for_each(work, tasks.into_iter(), |(_, task)| match task {
            Task::Store(rows) => panel.store(rows, n, first),
            Task::Update(i, rows) => panel.update(rows, n, i..n),
            Task::Solve(j, strips) => block.solve(panel, j, strips),
        });
        std::mem::swap(&mut last, &mut next);
    }
    Ok(())
}

/// A block of rows of `U`, as strips of `W` columns with zeros after the last column.
#[derive(Clone, Copy)]
struct Panel<'a, T, const W: usize> {
    lines: &'a [[T; W]],
    /// The number of rows, which is zero before the first step.
    depth: usize,
}

impl<'a, T: Real, const W: usize> Panel<'a, T, W> {
    /// The strip that holds column `j`.
    #[inline(always)]
    fn strip(self, j: usize) -> &'a [[T; W]] {
        &self.lines[j / W * self.depth..][..self.depth]
    }

    /// The tile of `PᵀP` whose first entry is `(i, j)`.
    #[inline(always)]
    fn tile(self, i: usize, j: usize) -> [[T; W]; GROUP] {
        let group = i % W / GROUP;
        product(self.strip(i).iter().map(|line| &line.as_chunks().0[group]), self.strip(j))
    }

    /// Subtracts `PᵀP` from the columns `cols` of `rows`, the first of which has the number `cols.start`.
    fn update(self, rows: &mut [T], n: usize, cols: Range<usize>) {
        if self.depth == 0 {
            return;
        }
        vectorised(
            #[inline(always)]
            || {
                for j in cols.clone().step_by(W) {
                    for (rows, i) in rows.chunks_mut(GROUP * n).zip((cols.start..j + W).step_by(GROUP)) {
                        for r in 0..GROUP {
                            (0..W).step_by(CACHE_LINE / size_of::<T>()).for_each(|l| prefetch(rows, r * n + j + W + l));
                        }
                        for (row, sums) in rows.chunks_mut(n).zip(&self.tile(i, j)) {
                            match row[j..].first_chunk_mut() {
                                Some(line) => *line = difference(*line, *sums),
                                None => row[j..].iter_mut().zip(sums).for_each(|(entry, &sum)| *entry -= sum),
                            }
                        }
                    }
                }
            },
        );
    }

    /// Copies the columns from `first` on to `rows`.
    fn store(self, rows: &mut [T], n: usize, first: usize) {
        for (k, row) in rows.chunks_mut(n).enumerate() {
            let (lines, rest) = row[first..].as_chunks_mut();
            lines.iter_mut().zip((first..).step_by(W)).for_each(|(line, j)| *line = self.strip(j)[k]);
            rest.copy_from_slice(&self.strip(n - 1)[k][..rest.len()]);
        }
    }
}

/// The rows of a step, once their diagonal block is factored.
struct Block<'a, T> {
    rows: &'a [T],
    n: usize,
    first: usize,
    reciprocal_pivots: Vec<T>,
}

impl<'a, T: Real> Block<'a, T> {
    fn new(rows: &'a [T], n: usize, first: usize) -> Self {
        let reciprocal_pivots = rows[first..].iter().step_by(n + 1).map(|&pivot| T::ONE / pivot).collect();
        Self { rows, n, first, reciprocal_pivots }
    }

    /// Fills `strips`, from column `start` on, with `D⁻ᵀ(A − PᵀP)`, where `P` is the `last` panel.
    fn solve<const W: usize>(&self, last: Panel<'_, T, W>, start: usize, strips: &mut [[T; W]]) {
        let Self { rows, n, first, ref reciprocal_pivots } = *self;
        let depth = reciprocal_pivots.len();
        vectorised(
            #[inline(always)]
            || {
                for (strip, j) in strips.chunks_mut(depth).zip((start..).step_by(W)) {
                    for (line, row) in strip.iter_mut().zip(rows.chunks(n)) {
                        *line = row[j..].first_chunk().copied().unwrap_or_else(|| padded(&row[j..]));
                    }
                    for i in (0..depth).step_by(GROUP) {
                        let diagonal =
                            |k: usize| rows[k * n + first + i..].first_chunk().expect("blocks are whole groups");
                        let (owed, solved) = (last.tile(first + i, j), product((0..i).map(diagonal), &strip[..i]));
                        let tile = &mut strip[i..i + GROUP];
                        for r in 0..GROUP {
                            let mut line = difference(difference(tile[r], owed[r]), solved[r]);
                            for (q, &earlier) in tile[..r].iter().enumerate() {
                                line = add_multiple(line, -diagonal(i + q)[r], earlier);
                            }
                            line.iter_mut().for_each(|entry| *entry *= reciprocal_pivots[i + r]);
                            tile[r] = line;
                        }
                    }
                }
            },
        );
    }
}

/// `Σₖ left[k] right[k]ᵀ`, where nearly all the time goes.
#[inline(always)]
fn product<'a, T: Real, const W: usize>(
    left: impl Iterator<Item = &'a [T; GROUP]>,
    right: &[[T; W]],
) -> [[T; W]; GROUP] {
    let mut sums = [[T::ZERO; W]; GROUP];
    for (left, &right) in left.zip(right) {
        for r in 0..GROUP {
            sums[r] = add_multiple(sums[r], left[r], right);
        }
    }
    // Stored side by side, which is what makes the optimiser vectorise along the lines.
    std::hint::black_box(sums)
}

#[inline(always)]
fn add_multiple<T: Real, const W: usize>(mut sums: [T; W], factor: T, line: [T; W]) -> [T; W] {
    for l in 0..W {
        sums[l] = factor.mul_add(line[l], sums[l]);
    }
    sums
}

#[inline(always)]
fn difference<T: Real, const W: usize>(mut a: [T; W], b: [T; W]) -> [T; W] {
    for l in 0..W {
        a[l] -= b[l];
    }
    a
}

fn padded<T: Real, const W: usize>(entries: &[T]) -> [T; W] {
    std::array::from_fn(|l| entries.get(l).copied().unwrap_or(T::ZERO))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The orders end inside a tile, a strip and a block. The largest has deeper blocks.
    fn factors_multiply_back<T: Real + RealField>(factor: impl Fn(&mut [T], usize) -> Result<(), usize>) {
        for n in [97, 120, 143, 386, 771] {
            let entry = |i: usize, j: usize| ((i * j + i + j) as f64).sin() + if i == j { n as f64 } else { 0.0 };
            let matrix = || (0..n * n).map(|k| T::constant(entry(k / n, k % n))).collect::<Vec<_>>();
            let mut u = matrix();
            assert_eq!(factor(&mut u, n), Ok(()));
            for (i, j) in (0..n).flat_map(|i| (i..n).map(move |j| (i, j))) {
                let product: f64 = (0..=i).map(|k| u[k * n + i].to_f64() * u[k * n + j].to_f64()).sum();
                assert!((product - entry(i, j)).abs() < 16.0 * n as f64 * T::EPSILON.to_f64(), "({i}, {j}) of {n}");
            }
            let mut indefinite = matrix();
            indefinite[(n - 2) * (n + 1)] = T::ZERO;
            assert_eq!(factor(&mut indefinite, n), Err(n - 2));
        }
    }

    #[test]
    fn either_width_of_strip_gives_the_factor() {
        factors_multiply_back::<f64>(factor);
        factors_multiply_back::<f32>(factor);
        factors_multiply_back::<f64>(|a, n| factor_blocks::<_, { WIDEST / 2 }>(a, n, WIDEST));
        factors_multiply_back::<f64>(|a, n| factor_blocks::<_, WIDEST>(a, n, 6 * WIDEST));
    }
}
