//! How far a matrix may be from symmetric, and its symmetric part.

use std::collections::VecDeque;

use super::{Breakdown, Csr, Pattern, tiny};
use crate::parallel::ranges;
use crate::{Layout, Real, View, parallel};

/// Mirror entries may differ by `scale(aᵢᵢ) scale(aⱼⱼ)`. That admits rounding and a finite-difference step in one
/// entry, whatever the units of each row.
fn scale<T: Real>(diagonal: T) -> T {
    (T::constant(asymmetry::<T>()) * diagonal.abs()).sqrt()
}

#[inline(always)]
fn is_far<T: Real>(entry: T, mirror: T, scales: [T; 2]) -> bool {
    (entry - mirror).abs() > scales[0] * scales[1]
}

pub(crate) fn asymmetry<T: Real>() -> f64 {
    if T::IS_SINGLE { 2e-2 } else { 1e-3 }
}

/// Writes the symmetric part of `a` to the upper triangle of `out`, and anything to the rest.
pub(super) fn upper_symmetric_part<T: Real>(a: View<'_, T>, out: &mut [T]) -> Result<(), Breakdown> {
    /// The side of the tiles in which the matrix meets its mirror image.
    const TILE: usize = 32;
    let n = a.layout.rows;
    if n <= tiny::ORDER {
        return entry_by_entry(a, out);
    }
    if a.layout.col_stride != 1 {
        return upper_symmetric_part(View { elements: &a.to_buffer(), layout: Layout::contiguous(n, n) }, out);
    }
    let row = |i: usize| &a.elements[i * a.layout.row_stride..][..n];
    let scales: Vec<T> = (0..n).map(|i| scale(row(i)[i])).collect();
    // Long and short bands alternate, so that any run of them is a fair share.
    let mut bands: VecDeque<_> = out.chunks_mut(TILE * n.max(1)).zip(ranges(n, TILE)).collect();
    let bands = (0..bands.len()).filter_map(|k| if k % 2 == 0 { bands.pop_front() } else { bands.pop_back() });
    let far = parallel::map(n * n, bands, |(band, rows)| {
        let (mut mirrors, mut far, half) = ([[T::ZERO; TILE]; TILE], false, T::constant(0.5));
        for first in (rows.start..n).step_by(TILE) {
            let cols = first..n.min(first + TILE);
            for (k, j) in (0..TILE).zip(cols.clone()) {
                mirrors.iter_mut().zip(&row(j)[rows.clone()]).for_each(|(mirrors, &mirror)| mirrors[k] = mirror);
            }
            for (k, i) in rows.clone().enumerate() {
                let entries = row(i)[cols.clone()].iter().zip(&mirrors[k]).zip(&scales[cols.clone()]);
                let scale_of_row = scales[i];
                for (out, ((&a, &mirror), &scale)) in band[k * n..][cols.clone()].iter_mut().zip(entries) {
                    far |= is_far(a, mirror, [scale_of_row, scale]);
                    *out = half * a + half * mirror;
                }
            }
        }
        far
    });
    if far.contains(&true) { entry_by_entry(a, out) } else { Ok(()) }
}

/// As [`upper_symmetric_part`], with nothing to set up. It stops at the first entry that is far from its mirror image.
fn entry_by_entry<T: Real>(a: View<'_, T>, out: &mut [T]) -> Result<(), Breakdown> {
    let (n, half) = (a.layout.rows, T::constant(0.5));
    let at = |i, j| a.elements[a.layout.offset(i, j)];
    for i in 0..n {
        for j in i..n {
            if at(i, j) != at(j, i) && is_far(at(i, j), at(j, i), [scale(at(i, i)), scale(at(j, j))]) {
                return Err(Breakdown::Unsymmetric(i, j));
            }
            out[i * n + j] = half * at(i, j) + half * at(j, i);
        }
    }
    Ok(())
}

pub(super) fn symmetric_part<T: Real>(a: Csr<'_, T>, pattern: &Pattern, out: &mut [T]) {
    let half = T::constant(0.5);
    out.iter_mut().zip(pattern.coordinates()).for_each(|(out, (i, j))| *out = half * a.at(i, j) + half * a.at(j, i));
}

pub(super) fn is_symmetric<T: Real>(a: Csr<'_, T>) -> Result<bool, Breakdown> {
    let outcomes = parallel::map(4 * a.pattern.nnz(), a.pattern.stripes(), |rows| {
        let mut exact = true;
        for (i, (j, value)) in rows.flat_map(|i| a.row(i).map(move |entry| (i, entry))) {
            let mirror = a.at(j, i);
            if value != mirror {
                exact = false;
                if (value - mirror).abs() > scale(a.at(i, i)) * scale(a.at(j, j)) {
                    return Err(Breakdown::Unsymmetric(i.min(j), i.max(j)));
                }
            }
        }
        Ok(exact)
    });
    outcomes.into_iter().try_fold(true, |all, exact| Ok(all & exact?))
}
