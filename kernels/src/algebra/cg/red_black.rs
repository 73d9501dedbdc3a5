//! A layout for a symmetric matrix whose rows are red or black, and couple only to the other colour.
//!
//! The five- and seven-point stencils of a regular grid are such. Scaled to a unit diagonal, the matrix is
//! `[I C; Cᵀ I]`. Rows `2k` and `2k + 1` have different colours, and are number `k` of theirs, so `C` has a few bands.

use std::ops::Range;
use std::sync::OnceLock;

use smallvec::SmallVec;

use super::bands::{GAP, MOST_BANDS, distinct, sum_products};
use crate::algebra::Csr;
use crate::parallel::{self, CHUNK, ranges};
use crate::{Buffer, Real};

/// The fewest rows that repay the layout.
const FEWEST_ROWS: usize = 256;

/// The layout of one matrix, once it has been solved with.
#[derive(Default)]
pub struct RedBlackCache(OnceLock<Option<Box<RedBlack>>>);

impl RedBlackCache {
    /// The matrix alone decides whether there is one, so a solution does not depend on earlier solves.
    pub(super) fn of<T: Real>(&self, a: Csr<'_, T>, jacobi: &[f64]) -> Option<&RedBlack> {
        self.0.get_or_init(|| RedBlack::of(a, jacobi).map(Box::new)).as_deref()
    }
}

pub(super) struct RedBlack {
    /// For each pair of rows, whether the red one is the second. If their number is odd, the last row has no partner.
    is_swapped: Vec<bool>,
    /// The distance from a red row's number to a black one's, in each band.
    distances: Vec<isize>,
    /// No distance is larger.
    reach: usize,
    /// The bands one after the other, by red rows, with `reach` zeros before and after them all.
    values: Buffer<f64>,
}

impl RedBlack {
    fn of<T: Real>(a: Csr<'_, T>, jacobi: &[f64]) -> Option<Self> {
        let (n, nnz) = (a.pattern.rows(), a.pattern.nnz());
        let is_swapped = (n >= FEWEST_ROWS).then(|| colours(a))?;
        let is_red = |i: usize| is_swapped[i / 2] == (i % 2 == 1);
        let couplings = |i: usize| a.row(i).filter(move |&(j, _)| j != i);
        let distance = |i: usize, j: usize| (j / 2).cast_signed() - (i / 2).cast_signed();
        // The bands must be about half full.
        let most = MOST_BANDS.min(2 * nnz / n);
        let found = parallel::map(nnz, a.pattern.stripes(), |rows| {
            let alternates = rows.clone().all(|i| couplings(i).all(|(j, _)| is_red(i) != is_red(j)));
            let distances = rows.filter(|&i| is_red(i)).flat_map(|i| couplings(i).map(move |(j, _)| distance(i, j)));
            alternates.then(|| distinct(distances, most))?
        });
        let distances = distinct(found.into_iter().collect::<Option<Vec<_>>>()?.into_iter().flatten(), most)?;

        let (pairs, reach) = (is_swapped.len(), distances.iter().map(|d| d.unsigned_abs()).max()?);
        let mut values = Buffer::zeros(distances.len() * (pairs + GAP) + 2 * reach);
        let bands = values[reach..].chunks_mut(pairs + GAP).take(distances.len());
        let mut bands: Vec<_> = bands.map(|band| band.chunks_mut(CHUNK / 4)).collect();
        let tasks = ranges(pairs, CHUNK / 4).map(|pairs| (pairs, bands.iter_mut().flat_map(Iterator::next).collect()));
        parallel::for_each(nnz, tasks, |(pairs, mut pieces): (_, Vec<&mut [f64]>)| {
            let reds = pairs.map(|k| 2 * k + usize::from(is_swapped[k]));
            for (place, i) in reds.enumerate().filter(|&(_, i)| i < n) {
                let (scale, mut band) = (jacobi[i].sqrt(), 0);
                for (j, value) in couplings(i) {
                    band += distances[band..].iter().take_while(|&&other| other < distance(i, j)).count();
                    pieces[band][place] = scale * value.to_f64() * jacobi[j].sqrt();
                }
            }
        });
        Some(Self { is_swapped, distances, reach, values })
    }

    pub(super) fn pairs(&self) -> usize {
        self.is_swapped.len()
    }

    /// The red row and the black one of a pair.
    #[inline(always)]
    pub(super) fn rows(&self, pair: usize) -> [usize; 2] {
        let shift = usize::from(self.is_swapped[pair]);
        [2 * pair + shift, 2 * pair + 1 - shift]
    }

    /// How many zeros a vector needs on either side to be multiplied.
    pub(super) fn reach(&self) -> usize {
        self.reach
    }

    /// `out = C x`, in these red rows.
    pub(super) fn multiply(&self, rows: Range<usize>, padded: &[f64], out: &mut [f64]) {
        self.product(rows, padded, out, |distance| [0, distance]);
    }

    /// `out = Cᵀx`, in these black rows. What is read beyond the end of a band meets the zeros around `x`.
    pub(super) fn multiply_transposed(&self, rows: Range<usize>, padded: &[f64], out: &mut [f64]) {
        self.product(rows, padded, out, |distance| [-distance; 2]);
    }

    /// `shifts` says how far from a row its term lies, in a band and in `x`.
    fn product(&self, rows: Range<usize>, padded: &[f64], out: &mut [f64], shifts: fn(isize) -> [isize; 2]) {
        let terms = self.distances.iter().enumerate().map(|(band, &distance)| {
            let [in_band, in_x] = shifts(distance).map(|shift| (self.reach + rows.start).wrapping_add_signed(shift));
            (&self.values[band * (self.pairs() + GAP) + in_band..], &padded[in_x..])
        });
        sum_products(&terms.collect::<SmallVec<[_; MOST_BANDS]>>(), out);
    }
}

/// Colours each pair to suit one earlier neighbour. Whether that suits them all is for the caller to test.
fn colours<T: Real>(a: Csr<'_, T>) -> Vec<bool> {
    let n = a.pattern.rows();
    let mut is_swapped: Vec<bool> = Vec::with_capacity(n.div_ceil(2));
    for rows in ranges(n, 2) {
        let earlier = |i: usize| Some((i, a.row(i).next().filter(|&(j, _)| j < rows.start)?.0));
        is_swapped.push(rows.clone().find_map(earlier).is_some_and(|(i, j)| is_swapped[j / 2] ^ (i % 2 == j % 2)));
    }
    is_swapped
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::{Algebra, PanelCache};

    /// The number of bands of the matrix with a unit diagonal and these edges, whose products must be those of CSR.
    fn bands(n: usize, edges: impl Iterator<Item = (usize, usize)>) -> Option<usize> {
        let mut random = fastrand::Rng::with_seed(1);
        let mirrored =
            edges.map(|(i, j)| (i as u32, j as u32, random.f64())).flat_map(|(i, j, a)| [((i, j), a), ((j, i), a)]);
        let ((rows, columns), values) = mirrored.chain((0..n as u32).map(|i| ((i, i), 1.0))).unzip();
        let (pattern, values) = f64::assemble((n, n), rows, columns, values);
        let a = Csr { pattern: &pattern, values: &values, panels: &PanelCache::default() };
        let board = RedBlack::of(a, &vec![1.0; n])?;
        let (x, margin) = ((0..n).map(|_| random.f64()).collect::<Vec<_>>(), vec![0.0; board.reach()]);
        for (colour, multiply) in [RedBlack::multiply, RedBlack::multiply_transposed].iter().enumerate() {
            let other = (0..board.pairs()).map(|k| *x.get(board.rows(k)[1 - colour]).unwrap_or(&0.0));
            let padded = [&margin, &other.collect(), &margin].map(Vec::as_slice).concat();
            for pairs in ranges(board.pairs(), 37) {
                let mut product = vec![f64::NAN; pairs.len()];
                multiply(&board, pairs.clone(), &padded, &mut product);
                for (product, i) in product.into_iter().zip(pairs.map(|k| board.rows(k)[colour])) {
                    assert!((product - if i < n { a.dot(i, &x) - x[i] } else { 0.0 }).abs() < 1e-14);
                }
            }
        }
        Some(board.distances.len())
    }

    fn grid([x, y, z]: [usize; 3]) -> impl Iterator<Item = (usize, usize)> {
        let along = move |i: usize, (step, len)| (i / step % len + 1 < len).then_some((i, i + step));
        (0..x * y * z).flat_map(move |i| [(1, x), (x, y), (x * y, z)].map(|axis| along(i, axis))).flatten()
    }

    #[test]
    fn grids_of_any_sides_are_red_black_grids() {
        for (sides, count) in [([30, 30, 30], 7), ([9, 9, 9], 6), ([9, 10, 11], 9), ([20, 21, 1], 5), ([301, 1, 1], 2)]
        {
            assert_eq!(bands(sides.iter().product(), grid(sides)), Some(count), "{sides:?}");
        }
        let is_inside = |i: usize| [i % 20, i / 20].iter().all(|place| (1..19).contains(place));
        assert_eq!(bands(400, grid([20, 20, 1]).filter(|&(i, j)| is_inside(i) && is_inside(j))), Some(5));
        assert_eq!(bands(400, grid([400, 1, 1]).chain([(0, 399)])), Some(3));
    }

    #[test]
    fn an_odd_cycle_or_scattered_entries_are_not() {
        assert_eq!(bands(401, grid([401, 1, 1]).chain([(0, 400)])), None);
        assert_eq!(bands(400, grid([20, 20, 1]).chain([(300, 321)])), None);
        assert_eq!(bands(400, (0..200).map(|k| (2 * k, 2 * (k * k % 200) + 1))), None);
        assert_eq!(bands(400, std::iter::empty()), None);
    }
}
