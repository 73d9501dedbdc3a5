//! The Cholesky factorisation and the log-determinant.
//!
//! A factorisation's delta is that of the matrix itself, so the factor is never differentiated.

use std::fmt::{self, Debug, Formatter};
use std::marker::PhantomData;

use adgpu_kernels::cuda::Gpu;
use adgpu_kernels::{Buffer, Real, Storage};

use super::structure::{Structure, strong_dot};
use super::system::{Call, Solver, System};
use crate::Result;
use crate::array::{Matrix, Vector};
use crate::linear::{Delta, Linear, Wanted};
use crate::ops::compose::Identity;
use crate::ops::{ArrayDelta, Unary};

/// The factorisation `L Lᵀ` of a symmetric positive definite matrix. `clone` takes O(1).
///
/// ```
/// use adgpu::prelude::*;
///
/// let cholesky = Matrix::from_vec(2, 2, vec![4.0, 2.0, 2.0, 2.0])?.cholesky()?;
/// assert_eq!(cholesky.solve(&Vector::from([6.0, 4.0])), Vector::from([1.0, 1.0]));
/// assert!((cholesky.log_det() - 4.0_f64.ln()).abs() < 1e-15);
/// # Ok::<(), adgpu::Error>(())
/// ```
#[derive(Clone)]
pub struct Cholesky<T> {
    /// `Lᵀ`, contiguous. What lies below the diagonal is unspecified.
    factor: Matrix<T>,
}

impl<T: Real> Matrix<T> {
    /// Factors the symmetric part `(A + Aᵀ) / 2`. It is an error if the matrix is plainly unsymmetric, or not positive
    /// definite to working precision.
    #[track_caller]
    pub fn cholesky(&self) -> Result<Cholesky<T>> {
        let call = Call::new("cholesky");
        call.run((self.nrows(), self.ncols()), self.nrows(), || Cholesky::of(self.gpu(), self, call))
    }
}

impl<T: Real> Cholesky<T> {
    /// Factors `a` on `gpu`, or else on the host.
    pub(super) fn of(gpu: Option<Gpu>, a: &Matrix<T>, call: Call) -> Result<Self> {
        let factor = match gpu {
            Some(gpu) => {
                let mut factor = Storage::unspecified(gpu, a.len());
                gpu.cholesky(a.0.array(), factor.target(gpu)).map(|()| factor)
            }
            None => T::cholesky(a.0.view()).map(Storage::from),
        };
        let factor = factor.map_err(|breakdown| call.refusal(breakdown, &a.0))?;
        Ok(Self { factor: Matrix::from_storage(factor, a.nrows(), a.ncols()) })
    }

    /// The number of rows of the matrix.
    pub fn nrows(&self) -> usize {
        self.factor.nrows()
    }

    /// The number of columns of the matrix.
    pub fn ncols(&self) -> usize {
        self.factor.ncols()
    }

    /// The natural logarithm of the matrix's determinant.
    pub fn log_det(&self) -> T {
        match self.gpu() {
            Some(gpu) => T::constant(gpu.cholesky_log_det(self.factor.0.array())),
            None => T::cholesky_log_det(self.factor(), self.nrows()),
        }
    }

    pub(crate) fn gpu(&self) -> Option<Gpu> {
        self.factor.gpu()
    }

    /// `L Lᵀ`.
    pub(crate) fn matrix(&self) -> Matrix<T> {
        let upper =
            Matrix::from_fn(self.nrows(), self.ncols(), |i, j| if i <= j { self.factor[(i, j)] } else { T::ZERO });
        upper.t().matmul(&upper)
    }

    /// Replaces `b` with `A⁻¹b`.
    pub(super) fn solve_in_place(&self, b: &mut Matrix<T>) {
        match self.gpu().or(b.gpu()) {
            Some(gpu) => gpu.cholesky_solve(self.factor.0.array(), b.0.target(gpu)),
            None => T::cholesky_solve(self.factor(), self.nrows(), b.0.elements_mut()),
        }
    }

    fn factor(&self) -> &[T] {
        self.factor.0.view().elements
    }

    pub(super) fn into_system(self, call: Call) -> System<T> {
        System { structure: Structure::Dense(self.nrows(), self.ncols()), solver: Solver::Cholesky(self), call }
    }

    /// The entries of the matrix's inverse.
    fn inverse(&self) -> Vector<T> {
        if let Some(gpu) = self.gpu() {
            return Vector::computed(gpu, self.factor.len(), |out| gpu.cholesky_inverse(self.factor.0.array(), out));
        }
        let mut inverse = Buffer::unspecified(self.factor.len());
        T::cholesky_inverse(self.factor(), self.nrows(), &mut inverse);
        Vector::from_storage(inverse)
    }
}

impl<T: Real> Debug for Cholesky<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let lower = |i, j| if j <= i { self.factor[(j, i)] } else { T::ZERO };
        f.debug_struct("Cholesky").field("lower", &Matrix::from_fn(self.nrows(), self.ncols(), lower)).finish()
    }
}

/// [`Matrix::cholesky`] and its derivative: the identity, since whatever uses it takes the symmetric part.
#[track_caller]
pub fn cholesky<T: Real>(_: Wanted, a: Matrix<T>) -> (Result<Cholesky<T>>, Option<impl Unary<T>>) {
    let cholesky = a.cholesky();
    let record = cholesky.is_ok().then_some(Identity(PhantomData));
    (cholesky, record)
}

/// [`Cholesky::log_det`] and its derivative.
pub fn log_det<T: Real>(_: Wanted, cholesky: Cholesky<T>) -> (T, LogDetRecord<T>) {
    (cholesky.log_det(), LogDetRecord(cholesky))
}

/// The derivative of [`log_det`], whose gradient is `A⁻¹`.
pub struct LogDetRecord<T>(Cholesky<T>);

impl<T: Real> Linear for LogDetRecord<T> {
    type Inputs = (ArrayDelta<T>,);
    type Output = T;

    fn tangent(&self, (da,): Self::Inputs) -> T {
        if da.is_zero() { T::ZERO } else { strong_dot(&da.into_vector(self.0.factor.len()), &self.0.inverse()) }
    }

    fn adjoint(&self, weight: T, (da,): &mut Self::Inputs, wanted: Wanted) {
        if wanted.has(0) && weight != T::ZERO {
            da.add(ArrayDelta::from_vector(self.0.inverse()).scaled(weight));
        }
    }
}
