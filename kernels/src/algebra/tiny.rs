//! Products and factorisations of a few rows, which plain loops finish before a blocked one has been chosen.

use crate::{Real, View};

/// The largest order that is factored here.
pub(super) const ORDER: usize = 8;
/// The most multiplications of a product that is formed here.
pub(super) const MULTIPLICATIONS: usize = 64;

/// `out = a b`.
pub(super) fn matmul<T: Real>(a: View<'_, T>, b: View<'_, T>, out: &mut [T]) {
    [a, b].iter().for_each(View::assert_fits);
    let at = |view: View<'_, T>, i, j| view.elements[view.layout.offset(i, j)];
    for i in 0..a.layout.rows {
        for j in 0..b.layout.cols {
            out[i * b.layout.cols + j] = (0..a.layout.cols).fold(T::ZERO, |sum, k| sum + at(a, i, k) * at(b, k, j));
        }
    }
}

/// Replaces the upper triangle of `a` with the `U` of `a = UᵀU`, or returns the first pivot that is not positive.
pub(super) fn cholesky<T: Real>(a: &mut [T], n: usize) -> Result<(), usize> {
    for i in 0..n {
        let rest = |a: &[T], j: usize| (0..i).fold(a[i * n + j], |rest, k| rest - a[k * n + i] * a[k * n + j]);
        let pivot = rest(a, i).sqrt();
        if !(pivot > T::ZERO && pivot.to_f64().is_finite()) {
            return Err(i);
        }
        a[i * n + i] = pivot;
        for j in i + 1..n {
            a[i * n + j] = rest(a, j) / pivot;
        }
    }
    Ok(())
}

/// Replaces the vector `b` with `(UᵀU)⁻¹ b`.
pub(super) fn cholesky_solve<T: Real>(u: &[T], b: &mut [T]) {
    let n = b.len();
    for i in 0..n {
        b[i] = (0..i).fold(b[i], |rest, k| rest - u[k * n + i] * b[k]) / u[i * n + i];
    }
    for i in (0..n).rev() {
        b[i] = (i + 1..n).fold(b[i], |rest, k| rest - u[i * n + k] * b[k]) / u[i * n + i];
    }
}
