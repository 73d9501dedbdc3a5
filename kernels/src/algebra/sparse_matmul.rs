//! Products of a sparse matrix with another matrix, and products sampled on a pattern.

use std::ops::Range;

use super::{Csr, Pattern};
use crate::parallel::pieces;
use crate::transfer::strong_product;
use crate::{Real, parallel, vectorised};

pub(super) fn times_dense<T: Real>(a: Csr<'_, T>, b: &[T], width: usize, out: &mut [T]) {
    if width == 0 {
        return;
    }
    let work = (a.pattern.nnz() + a.pattern.rows()).saturating_mul(width);
    let height = parallel::CHUNK.div_ceil(work / a.pattern.rows().max(1) + 1);
    parallel::for_each(work, out.chunks_mut(height * width).enumerate(), |(k, out)| {
        let mut totals = vec![0.0; width];
        vectorised(
            #[inline(always)]
            || {
                for (out, i) in out.chunks_mut(width).zip(k * height..) {
                    for (j, a) in a.row(i) {
                        let terms = totals.iter_mut().zip(&b[j * width..][..width]);
                        terms.for_each(|(total, b)| *total += a.to_f64() * b.to_f64());
                    }
                    out.iter_mut().zip(&mut totals).for_each(|(out, total)| *out = T::constant(std::mem::take(total)));
                }
            },
        );
    });
}

pub(super) fn mend_times_dense<T: Real>(a: Csr<'_, T>, b: &[T], width: usize, out: &mut [T]) {
    for (k, out) in out.iter_mut().enumerate().filter(|(_, out)| out.to_f64().is_nan()) {
        *out = strong_dot(a.row(k / width).map(|(j, a)| (a, b[j * width + k % width])));
    }
}

/// The sum of the products of the pairs, where zero times anything is zero.
#[inline(always)]
pub(super) fn strong_dot<T: Real>(pairs: impl Iterator<Item = (T, T)>) -> T {
    T::constant(pairs.fold(0.0, |sum, (a, b)| sum + strong_product(a.to_f64(), b.to_f64())))
}

/// Calls `write` with the number, the columns and the part of `out` of each row of `pattern`.
fn for_each_row<T: Real>(
    pattern: &Pattern,
    work: usize,
    out: &mut [T],
    write: impl Fn(usize, &[u32], &mut [T]) + Sync,
) {
    let stripes = pieces(out, pattern.stripes(), |rows: &Range<usize>| pattern.entries(rows).len());
    parallel::for_each(work, stripes, |(out, rows)| {
        for (out, i) in pieces(out, rows, |&i| pattern.row(i).len()) {
            write(i, &pattern.columns()[pattern.row(i)], out);
        }
    });
}

pub(super) fn sampled_outer<T: Real>(pattern: &Pattern, u: &[T], v: &[T], width: usize, out: &mut [T]) {
    for_each_row(pattern, pattern.nnz().saturating_mul(width), out, |i, columns, out| {
        let entries = out.iter_mut().zip(columns.iter().map(|&j| j as usize));
        match &u[i * width..][..width] {
            &[u] => entries.for_each(|(out, j)| *out = strong_product(u, v[j])),
            u => entries.for_each(|(out, j)| *out = strong_dot(u.iter().zip(&v[j * width..]).map(|(&u, &v)| (u, v)))),
        }
    });
}

/// The place of each entry of `row` among `columns`, which hold them all, and its value.
#[inline(always)]
fn placed<T>(row: impl Iterator<Item = (usize, T)>, columns: &[u32]) -> impl Iterator<Item = (usize, T)> {
    let mut next = 0;
    row.map(move |(j, value)| {
        if columns[next] as usize != j {
            next += columns[next..].partition_point(|&column| (column as usize) < j);
        }
        next += 1;
        (next - 1, value)
    })
}

pub(super) fn times_sparse<T: Real>(a: Csr<'_, T>, b: Csr<'_, T>, pattern: &Pattern, strong: bool, out: &mut [T]) {
    for_each_row(pattern, 4 * pattern.nnz(), out, |i, columns, out| {
        let mut totals = smallvec::SmallVec::<[f64; 64]>::from_elem(0.0, out.len());
        for (k, a) in a.row(i) {
            for (place, b) in placed(b.row(k), columns) {
                let (a, b) = (a.to_f64(), b.to_f64());
                totals[place] += if strong { strong_product(a, b) } else { a * b };
            }
        }
        out.iter_mut().zip(totals).for_each(|(out, total)| *out = T::constant(total));
    });
}

pub(super) fn sampled_sparse_outer<T: Real>(pattern: &Pattern, c: Csr<'_, T>, b: Csr<'_, T>, out: &mut [T]) {
    for_each_row(pattern, 4 * c.pattern.nnz(), out, |i, inner, out| {
        let (columns, values) = (&c.pattern.columns()[c.pattern.row(i)], &c.values[c.pattern.row(i)]);
        for (out, &k) in out.iter_mut().zip(inner) {
            *out = strong_dot(placed(b.row(k as usize), columns).map(|(place, b)| (values[place], b)));
        }
    });
}
