//! Conjugate gradients with a Jacobi preconditioner.
//!
//! The vectors are `f64` for either element type, since in `f32` the residual of an ordinary grid problem stalls far
//! above any useful tolerance. Sums go stripe by stripe, so they do not depend on the number of threads.

use std::ops::Range;

use super::bands::Bands;
use super::{Breakdown, Csr};
use crate::fold::fold_lanes;
use crate::parallel::{pieces, ranges};
use crate::{BLOCK, Buffer, Layout, Real, View, parallel, vectorised};

/// The largest matrix that is also factored, to prove that it is positive definite.
pub(crate) const LARGEST_FACTORED: usize = 100;
/// A solve that is over in fewer iterations would not repay laying out [`Bands`].
const ITERATIONS_BEFORE_BANDS: usize = 4;
/// How many rows a pass takes at a time, so that its later steps find them in L1.
const HEIGHT: usize = 4 * BLOCK;

/// When conjugate gradients stop. Residuals are relative: `‖b − A x‖ / ‖b‖`.
#[derive(Clone, Copy, Debug)]
pub struct Stopping {
    /// The residual to reach.
    pub tolerance: f64,
    /// The largest residual that will do instead, if it is no more than the rounding error in computing `A x`.
    pub tolerance_at_rounding: f64,
    /// The most iterations for each right-hand side.
    pub max_iterations: usize,
}

pub(super) fn jacobi<T: Real>(a: Csr<'_, T>) -> Result<Buffer<f64>, Breakdown> {
    let n = a.pattern.rows();
    if n <= LARGEST_FACTORED {
        let mut elements = vec![0.0; n * n];
        a.pattern.coordinates().zip(a.values).for_each(|((i, j), value)| elements[i * n + j] = value.to_f64());
        super::factor::cholesky(View { elements: &elements, layout: Layout::contiguous(n, n) })?;
    }
    let mut inverse = Buffer::unspecified(n);
    for (i, inverse) in inverse.iter_mut().enumerate() {
        let diagonal = a.at(i, i).to_f64();
        if !(diagonal > 0.0 && diagonal.is_finite()) {
            return Err(Breakdown::Minor(i, i));
        }
        *inverse = diagonal.recip();
    }
    for i in 0..n {
        let is_positive = |&(j, a): &(usize, T)| (a.to_f64() * inverse[i]) * (a.to_f64() * inverse[j]) < 1.0;
        if let Some((j, _)) = a.row(i).find(|entry| entry.0 > i && !is_positive(entry)) {
            return Err(Breakdown::Minor(i, j));
        }
    }
    Ok(inverse)
}

pub(super) fn solve<T: Real>(
    a: Csr<'_, T>,
    jacobi: &[f64],
    stopping: Stopping,
    b: &mut [T],
    width: usize,
) -> Result<(), Breakdown> {
    if b.is_empty() {
        return Ok(());
    }
    let [rhs, x, r, p, q] = [(); 5].map(|()| Buffer::unspecified(jacobi.len()));
    let mut solver = Solver { a, bands: None, products: 0, owed_step: None, jacobi, b: rhs, x, r, p, q };
    (0..width).try_for_each(|j| solver.solve_column(&mut b[j..], width, stopping))
}

/// The passes of one solve, on any device, and the iteration over them. It starts from `x = 0`.
pub(crate) trait Iteration {
    /// `r = b − A x` and `p = D⁻¹r`. Returns `rᵀp`, `rᵀr` and `‖|A| |x|‖²`.
    fn restart(&mut self) -> [f64; 3];
    /// `q = A p`. Returns `pᵀq`.
    fn multiply(&mut self) -> f64;
    /// `x += step p` and `r −= step q`. Returns `rᵀD⁻¹r` and `rᵀr`.
    fn advance(&mut self, step: f64) -> [f64; 2];
    /// `p = D⁻¹r + kept p`.
    fn turn(&mut self, kept: f64);

    /// The recurrence for the residual drifts from `b − A x`, so only the latter ends the solve. If it is still too
    /// large, the iteration starts afresh from it.
    fn iterate(&mut self, stopping: Stopping) -> Result<(), Breakdown> {
        let [mut rho, b_squared, _] = self.restart();
        let relative = |squared: f64| (squared / b_squared).sqrt();
        let (mut iterations, mut target, mut previous) = (0, stopping.tolerance, f64::INFINITY);
        loop {
            while iterations < stopping.max_iterations {
                iterations += 1;
                let curvature = self.multiply();
                if curvature <= 0.0 {
                    return Err(Breakdown::Curvature(iterations));
                }
                let [next_rho, r_squared] = self.advance(rho / curvature);
                if relative(r_squared) <= target.max(f64::EPSILON / 16.0) || !r_squared.is_finite() {
                    break;
                }
                self.turn(next_rho / rho);
                rho = next_rho;
            }
            let [next_rho, r_squared, terms_squared] = self.restart();
            let (residual, rounding) = (relative(r_squared), 4.0 * f64::EPSILON * relative(terms_squared));
            let enough = stopping.tolerance.max(rounding.min(stopping.tolerance_at_rounding));
            if residual <= enough {
                return Ok(());
            }
            if iterations == stopping.max_iterations || !residual.is_finite() || residual > previous / 2.0 {
                return Err(Breakdown::Unconverged { iterations, residual, tolerance: stopping.tolerance });
            }
            (rho, target, previous) = (next_rho, enough / 2.0, residual);
        }
    }
}

struct Solver<'a, T> {
    a: Csr<'a, T>,
    bands: Option<Bands<T>>,
    products: usize,
    /// A multiple of `p` that `x` still lacks. Adding it in the pass that rewrites `p` saves reading `p` twice.
    owed_step: Option<f64>,
    jacobi: &'a [f64],
    b: Buffer<f64>,
    x: Buffer<f64>,
    /// The residual `b − A x`.
    r: Buffer<f64>,
    /// The search direction.
    p: Buffer<f64>,
    /// `A p`.
    q: Buffer<f64>,
}

impl<T: Real> Solver<'_, T> {
    /// Replaces every `stride`th element of `column` with the solution.
    fn solve_column(&mut self, column: &mut [T], stride: usize, stopping: Stopping) -> Result<(), Breakdown> {
        self.b.iter_mut().zip(column.iter().step_by(stride)).for_each(|(b, given)| *b = given.to_f64());
        if !self.b.iter().all(|b| b.is_finite()) {
            return Err(Breakdown::NotFinite);
        }
        let largest = self.b.iter().fold(0.0, |largest, b| b.abs().max(largest));
        if largest > 0.0 {
            // Scaled, so that the squares neither overflow nor underflow.
            self.b.iter_mut().for_each(|b| *b /= largest);
            self.x.fill(0.0);
            self.iterate(stopping)?;
            column.iter_mut().step_by(stride).zip(&*self.x).for_each(|(out, x)| *out = T::constant(x * largest));
        }
        Ok(())
    }
}

impl<T: Real> Iteration for Solver<'_, T> {
    fn restart(&mut self) -> [f64; 3] {
        if self.owed_step.is_some() {
            self.turn(0.0);
        }
        let Self { a, jacobi, b, x, r, p, .. } = self;
        sum_over_blocks(*a, [r, p], |rows, [r, p]| {
            let mut sums = [0.0; 3];
            for ((r, p), i) in r.iter_mut().zip(p).zip(rows) {
                *r = b[i] - a.dot(i, x);
                *p = jacobi[i] * *r;
                let terms: f64 = a.row(i).map(|(j, a)| (a.to_f64() * x[j]).abs()).sum();
                sums = [sums[0] + *r * *p, sums[1] + *r * *r, sums[2] + terms * terms];
            }
            sums
        })
    }

    fn multiply(&mut self) -> f64 {
        self.products += 1;
        if self.products == ITERATIONS_BEFORE_BANDS {
            self.bands = Bands::of(self.a);
        }
        let (a, bands, p) = (self.a, &self.bands, &*self.p);
        let [curvature] = sum_over_blocks(a, [&mut self.q], |rows, [q]| {
            match bands {
                Some(bands) => bands.multiply(rows.start, p, q, |i| a.dot(i, p)),
                None => q.iter_mut().zip(rows.clone()).for_each(|(q, i)| *q = a.dot(i, p)),
            }
            vectorised(
                #[inline(always)]
                || [fold_lanes(&p[rows], q, 0.0, |p, q| p * q, |s, t| s + t)],
            )
        });
        curvature
    }

    fn advance(&mut self, step: f64) -> [f64; 2] {
        self.owed_step = Some(step);
        let Self { a, jacobi, r, q, .. } = self;
        sum_over_blocks(*a, [r], |rows, [r]| {
            let (jacobi, q) = (&jacobi[rows.clone()], &q[rows]);
            vectorised(
                #[inline(always)]
                move || {
                    for (r, q) in r.iter_mut().zip(q) {
                        *r -= step * q;
                    }
                    [
                        fold_lanes(r, jacobi, 0.0, |r, jacobi| jacobi * r * r, |s, t| s + t),
                        fold_lanes(r, r, 0.0, |r, _| r * r, |s, t| s + t),
                    ]
                },
            )
        })
    }

    fn turn(&mut self, kept: f64) {
        let step = self.owed_step.take().expect("a turn follows a step");
        let Self { a, jacobi, x, r, p, .. } = self;
        sum_over_blocks(*a, [x, p], |rows, [x, p]| {
            let (jacobi, r) = (&jacobi[rows.clone()], &r[rows]);
            vectorised(
                #[inline(always)]
                move || {
                    for (((x, p), r), jacobi) in x.iter_mut().zip(p).zip(r).zip(jacobi) {
                        *x += step * *p;
                        *p = jacobi * r + kept * *p;
                    }
                },
            );
            []
        });
    }
}

/// Runs `pass` on each block of rows and its part of the `written` vectors, and adds up the results.
fn sum_over_blocks<T: Real, const W: usize, const N: usize>(
    a: Csr<'_, T>,
    written: [&mut Buffer<f64>; W],
    pass: impl Fn(Range<usize>, [&mut [f64]; W]) -> [f64; N] + Sync,
) -> [f64; N] {
    let mut written = written.map(|vector| pieces(vector, a.pattern.stripes(), Range::len));
    let tasks = a
        .pattern
        .stripes()
        .map(|rows| (rows, written.each_mut().map(|pieces| pieces.next().expect("each stripe has a piece").0)));
    let add = |sums: [f64; N], terms: [f64; N]| std::array::from_fn(|k| sums[k] + terms[k]);
    let sums = parallel::map(a.pattern.nnz(), tasks, |(rows, mut pieces)| {
        ranges(rows.len(), HEIGHT).fold([0.0; N], |sums, block| {
            let pieces = pieces.each_mut().map(|piece| &mut piece[block.clone()]);
            add(sums, pass(rows.start + block.start..rows.start + block.end, pieces))
        })
    });
    sums.into_iter().fold([0.0; N], add)
}
