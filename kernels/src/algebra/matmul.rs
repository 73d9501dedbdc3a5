//! Dense matrix products. faer does those that need blocking.

use faer::traits::RealField;
use faer::{Accum, MatMut, MatRef, Par};

use super::dense::MOST_PARTIAL_BYTES;
use super::partial_sums::sum_into;
use super::sparse_matmul::strong_dot;
use super::tiny;
use crate::parallel::{self, CHUNK, ranges, shares};
use crate::{Buffer, Real, View, vectorised};

/// The most elements of a matrix that stays in L2 while long ones stream past it.
const SMALL: usize = 1 << 15;
/// How many of their rows are multiplied at a time.
const PIECE: usize = 256;

/// Runs `work` with faer's threads, if there are enough `multiplications`. Its blocked loops do many in the time that
/// a streaming loop takes over one element.
pub(super) fn with_threads(multiplications: usize, mut work: impl FnMut(Par) + Send) {
    match parallel::threads(multiplications / 64) {
        1 => work(Par::Seq),
        threads => parallel::within_pool(&mut || work(Par::rayon(threads))),
    }
}

fn matrix<T: Real>(view: View<'_, T>) -> MatRef<'_, T> {
    view.assert_fits();
    let View { elements, layout } = view;
    let (row_stride, col_stride) = (layout.row_stride as isize, layout.col_stride as isize);
    // SAFETY: the layout lies within `elements`, which are initialised and stay borrowed. A `MatRef` only reads, so
    // its elements may overlap.
    unsafe { MatRef::from_raw_parts(elements.as_ptr(), layout.rows, layout.cols, row_stride, col_stride) }
}

pub(super) fn matmul<T: Real + RealField>(a: View<'_, T>, b: View<'_, T>, out: &mut [T]) {
    if a.layout.is_empty() || b.layout.is_empty() {
        return out.fill(T::ZERO);
    }
    let (rows, depth, cols) = (a.layout.rows, a.layout.cols, b.layout.cols);
    let multiplications = (rows * depth).saturating_mul(cols);
    if multiplications <= tiny::MULTIPLICATIONS {
        return tiny::matmul(a, b, out);
    }
    let (a, b, work) = (matrix(a), matrix(b), multiplications / 16);
    // faer's threads meet at a barrier for each block, which costs more than the block when two sides are short. Then
    // the long side is cut into pieces that are products of their own.
    if depth.saturating_mul(cols) <= SMALL && rows >= 4 * PIECE {
        let bands = out.chunks_mut(PIECE * cols).zip(ranges(rows, PIECE));
        parallel::for_each(work, bands, |(out, rows)| {
            multiply(out, a.subrows(rows.start, rows.len()), b, Par::Seq);
        });
    } else if out.len() <= SMALL && depth >= 4 * PIECE {
        let parts = parallel::threads(work).min(MOST_PARTIAL_BYTES / size_of::<f64>() / out.len() / 2);
        let len = out.len();
        sum_into(out, work, shares(depth, parts), |share, totals| {
            let mut sums = Buffer::unspecified(len);
            for piece in ranges(share.len(), 4 * PIECE) {
                let (first, depth) = (share.start + piece.start, piece.len());
                multiply(&mut sums, a.subcols(first, depth), b.subrows(first, depth), Par::Seq);
                totals.iter_mut().zip(&*sums).for_each(|(total, sum)| *total += sum.to_f64());
            }
        });
    } else {
        with_threads(multiplications, |par| multiply(out, a, b, par));
    }
}

fn multiply<T: Real + RealField>(out: &mut [T], a: MatRef<'_, T>, b: MatRef<'_, T>, par: Par) {
    let out = MatMut::from_row_major_slice_mut(out, a.nrows(), b.ncols());
    faer::linalg::matmul::matmul(out, Accum::Replace, a, b, T::ONE, par);
}

pub(super) fn outer<T: Real>(x: &[T], y: &[T], out: &mut [T]) {
    if y.is_empty() {
        return;
    }
    let fill = |(band, x): (&mut [T], &[T])| {
        for (row, &x) in band.chunks_mut(y.len()).zip(x) {
            row.iter_mut().zip(y).for_each(|(out, &y)| *out = x * y);
        }
    };
    if out.len() <= CHUNK {
        return fill((out, x));
    }
    let height = CHUNK.div_ceil(y.len());
    parallel::for_each(out.len(), out.chunks_mut(height * y.len()).zip(x.chunks(height)), fill);
}

pub(super) fn has_nan<T: Real>(elements: &[T]) -> bool {
    let search = |chunk: &[T]| {
        vectorised(
            #[inline(always)]
            || chunk.iter().fold(false, |found, &element| found | !element.equal(element)),
        )
    };
    if elements.len() <= CHUNK {
        return search(elements);
    }
    parallel::map(elements.len() / 2, elements.chunks(CHUNK), search).contains(&true)
}

pub(super) fn mend<T: Real>(a: View<'_, T>, b: View<'_, T>, out: &mut [T]) {
    let at = |view: View<'_, T>, i, j| view.elements[view.layout.offset(i, j)];
    for (position, out) in out.iter_mut().enumerate().filter(|(_, out)| out.to_f64().is_nan()) {
        let (i, j) = (position / b.layout.cols, position % b.layout.cols);
        *out = strong_dot((0..a.layout.cols).map(|k| (at(a, i, k), at(b, k, j))));
    }
}
