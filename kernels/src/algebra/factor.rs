//! Cholesky and LU factorisations, and solves with them. Factors are kept in column-major order.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::lu::partial_pivoting as plu;
use faer::perm::PermRef;
use faer::traits::RealField;
use faer::{MatMut, MatRef};

use super::matmul::with_threads;
use super::symmetry::upper_symmetric_part;
use super::{Breakdown, tiny};
use crate::{Buffer, Real, View};

/// A pivot is the rounding error of a singular matrix if it is no more than this share of the terms that cancelled to
/// give it. Unlike a comparison with the other pivots, that does not depend on how rows and columns are scaled.
pub(crate) fn noise<T: Real>(n: usize) -> f64 {
    (4.0 + (n as f64).sqrt()) * T::EPSILON.to_f64()
}

fn square<T>(elements: &[T], n: usize) -> MatRef<'_, T> {
    MatRef::from_column_major_slice(elements, n, n)
}

/// `b` as a row-major matrix of `n` rows, where `n` is not zero.
fn right_hand_sides<T>(b: &mut [T], n: usize) -> MatMut<'_, T> {
    match b.len() / n {
        1 => MatMut::from_column_major_slice_mut(b, n, 1),
        width => MatMut::from_row_major_slice_mut(b, n, width),
    }
}

pub(super) fn cholesky<T: Real + RealField>(a: View<'_, T>) -> Result<Buffer<T>, Breakdown> {
    let n = a.layout.rows;
    let mut factor = Buffer::unspecified(n * n);
    upper_symmetric_part(a, &mut factor)?;
    super::cholesky::factor(&mut factor, n).map_err(Breakdown::Pivot)?;
    let is_sound =
        |i: usize| factor[i * n + i].to_f64().powi(2) > noise::<T>(n) * a.elements[a.layout.offset(i, i)].to_f64();
    match (0..n).find(|&i| !is_sound(i)) {
        Some(pivot) => Err(Breakdown::Pivot(pivot)),
        None => Ok(factor),
    }
}

pub(super) fn cholesky_solve<T: Real + RealField>(factor: &[T], n: usize, b: &mut [T]) {
    if b.len() == n && n <= tiny::ORDER {
        tiny::cholesky_solve(factor, b);
    } else if !b.is_empty() {
        with_threads(n.saturating_mul(b.len()), |par| {
            llt::solve::solve_in_place(square(factor, n), right_hand_sides(b, n), par, MemStack::new(&mut []));
        });
    }
}

pub(super) fn cholesky_inverse<T: Real + RealField>(factor: &[T], n: usize, out: &mut [T]) {
    with_threads((n * n).saturating_mul(n) / 3, |par| {
        let mut scratch = MemBuffer::new(llt::inverse::inverse_scratch::<T>(n, par));
        let lower = MatMut::from_column_major_slice_mut(out, n, n);
        llt::inverse::inverse(lower, square(factor, n), par, MemStack::new(&mut scratch));
    });
    for i in 0..n {
        (0..i).for_each(|j| out[i * n + j] = out[j * n + i]);
    }
}

pub(super) fn cholesky_log_det<T: Real>(factor: &[T], n: usize) -> T {
    T::constant(factor.iter().step_by(n + 1).fold(0.0, |sum, pivot| sum + 2.0 * pivot.to_f64().ln()))
}

pub(super) fn lu<T: Real + RealField>(a: View<'_, T>) -> Result<(Buffer<T>, Vec<usize>), Breakdown> {
    let n = a.layout.rows;
    let mut factors = View { elements: a.elements, layout: a.layout.transposed() }.to_buffer();
    let mut permutations = vec![0_usize; 2 * n];
    with_threads((n * n).saturating_mul(n) / 3, |par| {
        let mut scratch = MemBuffer::new(plu::factor::lu_in_place_scratch::<usize, T>(n, n, par, Default::default()));
        let (forward, inverse) = permutations.split_at_mut(n);
        let matrix = MatMut::from_column_major_slice_mut(&mut factors, n, n);
        plu::factor::lu_in_place(matrix, forward, inverse, par, MemStack::new(&mut scratch), Default::default());
    });
    let size = |i: usize, j: usize| factors[j * n + i].to_f64().abs();
    let is_sound = |k: usize| {
        let cancelled: f64 = (0..k).map(|j| size(k, j) * size(j, k)).sum();
        size(k, k).is_finite() && size(k, k) > noise::<T>(n) * cancelled
    };
    match (0..n).find(|&k| !is_sound(k)) {
        Some(pivot) => Err(Breakdown::Singular(pivot)),
        None => Ok((factors, permutations)),
    }
}

pub(super) fn lu_solve<T: Real + RealField>(factors: &[T], permutations: &[usize], transposed: bool, b: &mut [T]) {
    if b.is_empty() {
        return;
    }
    let n = permutations.len() / 2;
    let permutation = PermRef::new_checked(&permutations[..n], &permutations[n..], n);
    let factors = square(factors, n);
    with_threads(n.saturating_mul(b.len()), |par| {
        let mut scratch = MemBuffer::new(plu::solve::solve_in_place_scratch::<usize, T>(n, b.len() / n, par));
        let (b, stack) = (right_hand_sides(b, n), MemStack::new(&mut scratch));
        if transposed {
            plu::solve::solve_transpose_in_place(factors, factors, permutation, b, par, stack);
        } else {
            plu::solve::solve_in_place(factors, factors, permutation, b, par, stack);
        }
    });
}
