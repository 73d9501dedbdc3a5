//! Sparse positive definite solves, by conjugate gradients.

use std::sync::Arc;

use adgpu_kernels::algebra::{Breakdown, Stopping};
use adgpu_kernels::cuda::Gpu;
use adgpu_kernels::{Buffer, Real, Storage};

use super::structure::Structure;
use super::system::{Call, RightHandSide, SolveRecord, Solver, System, split};
use crate::Result;
use crate::array::{Matrix, SparseMatrix, Vector};
use crate::linear::Wanted;

/// When [`solve_spd_with`](SparseMatrix::solve_spd_with) stops. The solves of its derivatives use the same options.
///
/// ```
/// use adgpu::{CgOptions, prelude::*};
///
/// let a = SparseMatrix::from_triplets(2, 2, [(0, 0, 2.0), (1, 1, 4.0)])?;
/// let x = a.solve_spd_with(&Vector::from([1.0, 1.0]), CgOptions::new().tolerance(1e-6).max_iterations(50))?;
/// assert_eq!(x, Vector::from([0.5, 0.25]));
/// # Ok::<(), adgpu::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CgOptions {
    tolerance: Option<f64>,
    max_iterations: Option<usize>,
}

impl CgOptions {
    /// The defaults.
    pub const fn new() -> Self {
        Self { tolerance: None, max_iterations: None }
    }

    /// The largest relative residual `‖b − A x‖ / ‖b‖` of a solution, between 0 and 1.
    ///
    /// The default is 10⁻¹² for `f64` and 10⁻⁷ for `f32`. It alone yields, up to 10⁻⁶, where the rounding error in
    /// computing `A x` is larger, since no solver can do better there.
    #[must_use]
    pub const fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// The most iterations for each right-hand side. The default is ten for each row, within 1000 to 100 000.
    #[must_use]
    pub const fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations: Some(max_iterations), ..self }
    }

    fn stopping<T: Real>(self, rows: usize) -> Stopping {
        Stopping {
            tolerance: self.tolerance.unwrap_or(if T::IS_SINGLE { 1e-7 } else { 1e-12 }),
            tolerance_at_rounding: self.tolerance.unwrap_or(1e-6),
            max_iterations: self.max_iterations.unwrap_or(rows.saturating_mul(10).clamp(1000, 100_000)),
        }
    }
}

impl<T: Real> SparseMatrix<T> {
    /// `A⁻¹b` for a vector or a matrix `b`, by preconditioned conjugate gradients on the symmetric part.
    ///
    /// It is an error if the matrix is plainly unsymmetric, is found not to be positive definite, or if the true
    /// residual misses the tolerance. Above 100 rows an indefinite matrix can escape notice, but only with a solution
    /// that meets the tolerance.
    #[track_caller]
    pub fn solve_spd_with<B: RightHandSide<T>>(&self, b: &B, options: CgOptions) -> Result<B> {
        solve_spd_with(Wanted(0), self.clone(), b.clone(), options).0
    }
}

/// [`SparseMatrix::solve_spd_with`] and its derivative.
#[track_caller]
pub fn solve_spd_with<T: Real, B: RightHandSide<T>>(
    wanted: Wanted,
    a: SparseMatrix<T>,
    b: B,
    options: CgOptions,
) -> (Result<B>, Option<SolveRecord<T>>) {
    let (call, b) = (Call::new("solve_spd_with"), b.into_columns());
    split(
        call.run((a.nrows(), a.ncols()), b.nrows(), || system(a.gpu().or(b.gpu()), a, options, call)?.solve(wanted, b)),
    )
}

/// Checks a square matrix, and prepares its preconditioner on `gpu` or else on the host.
pub(super) fn system<T: Real>(
    gpu: Option<Gpu>,
    a: SparseMatrix<T>,
    options: CgOptions,
    call: Call,
) -> Result<System<T>> {
    let stopping = options.stopping::<T>(a.nrows());
    if !(stopping.tolerance > 0.0 && stopping.tolerance < 1.0) {
        return Err(call.bad_argument(format!("the tolerance {} is not between 0 and 1", stopping.tolerance)));
    }
    let refusal = |breakdown| call.refusal(breakdown, &a.values().0);
    let is_symmetric = gpu.map_or_else(|| T::is_symmetric(a.csr()), |gpu| gpu.is_symmetric(a.for_gpu()));
    let symmetric = if is_symmetric.map_err(refusal)? { a.clone() } else { symmetric_part(gpu, &a) };
    let jacobi = jacobi(gpu, &symmetric).map_err(refusal)?;
    let solver = Solver::ConjugateGradients(ConjugateGradients { a: symmetric, jacobi, stopping });
    Ok(System { solver, structure: Structure::Sparse(a.pattern().clone()), call })
}

fn symmetric_part<T: Real>(gpu: Option<Gpu>, a: &SparseMatrix<T>) -> SparseMatrix<T> {
    let pattern = Arc::new(a.pattern().union(&a.pattern().transposition().pattern));
    let values = match gpu {
        Some(gpu) => Vector::computed(gpu, pattern.nnz(), |values| gpu.symmetric_part(a.for_gpu(), &pattern, values)),
        None => {
            let mut values = Buffer::unspecified(pattern.nnz());
            T::symmetric_part(a.csr(), &pattern, &mut values);
            Vector::from_storage(values)
        }
    };
    SparseMatrix::new(pattern, values)
}

fn jacobi<T: Real>(gpu: Option<Gpu>, a: &SparseMatrix<T>) -> Result<Storage<f64>, Breakdown> {
    let Some(gpu) = gpu else { return T::jacobi(a.csr()).map(Storage::from) };
    let mut inverse = Storage::unspecified(gpu, a.nrows());
    gpu.jacobi(a.for_gpu(), inverse.target(gpu)).map(|()| inverse)
}

pub(super) struct ConjugateGradients<T> {
    /// Exactly symmetric.
    a: SparseMatrix<T>,
    jacobi: Storage<f64>,
    stopping: Stopping,
}

impl<T: Real> ConjugateGradients<T> {
    /// Replaces `b` with `A⁻¹b`.
    pub(super) fn solve(&self, call: Call, b: &mut Matrix<T>) -> Result<()> {
        let (Self { a, jacobi, stopping }, width) = (self, b.ncols());
        let solved = match jacobi.gpu().or(b.gpu()) {
            Some(gpu) => gpu.conjugate_gradients(a.for_gpu(), jacobi.array(), *stopping, b.0.target(gpu)),
            None => {
                T::conjugate_gradients(a.csr(), jacobi.elements(), a.red_black(), *stopping, b.0.elements_mut(), width)
            }
        };
        solved.map_err(|breakdown| call.refusal(breakdown, &a.values().0))
    }
}
