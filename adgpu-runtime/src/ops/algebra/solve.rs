//! `solve` and `solve_spd`, which choose a solver by their receiver.

use adgpu_kernels::Real;

use super::any_matrix::{AnyMatrix, MatrixOperand};
use super::cg::{self, CgOptions};
use super::lu::Lu;
use super::structure::Structure;
use super::system::{Call, RightHandSide, SolveRecord, Solver, System, split};
use crate::Result;
use crate::array::{Cholesky, Matrix, SparseMatrix};
use crate::linear::Wanted;

impl<T: Real> Matrix<T> {
    /// `A⁻¹b` for a vector or a matrix `b`, by LU factorisation with partial pivoting. It is an error if the matrix is
    /// singular to working precision.
    #[track_caller]
    pub fn solve<B: RightHandSide<T>>(&self, b: &B) -> Result<B> {
        solve(Wanted(0), self.clone(), b.clone()).0
    }

    /// `A⁻¹b` for a vector or a matrix `b`, by [Cholesky factorisation](Self::cholesky) of the symmetric part. It is an
    /// error if the matrix is plainly unsymmetric, or not positive definite.
    #[track_caller]
    pub fn solve_spd<B: RightHandSide<T>>(&self, b: &B) -> Result<B> {
        solve_spd(Wanted(0), self.clone(), b.clone()).0
    }
}

impl<T: Real> SparseMatrix<T> {
    /// [`solve_spd_with`](Self::solve_spd_with) the default options.
    #[track_caller]
    pub fn solve_spd<B: RightHandSide<T>>(&self, b: &B) -> Result<B> {
        solve_spd(Wanted(0), self.clone(), b.clone()).0
    }
}

impl<T: Real> Cholesky<T> {
    /// `A⁻¹b` for a vector or a matrix `b`.
    #[track_caller]
    pub fn solve<B: RightHandSide<T>>(&self, b: &B) -> B {
        solve(Wanted(0), self.clone(), b.clone()).0
    }
}

/// What has a `solve` method.
#[diagnostic::on_unimplemented(
    message = "`solve` needs a `Matrix` or a `Cholesky` of `{T}`, not `{Self}`",
    note = "a `SparseMatrix` has `solve_spd` and `to_dense`"
)]
pub trait Solvable<T> {
    /// What that method returns for a right-hand side `B`.
    type Solution<B>;

    /// As [`solve`].
    #[track_caller]
    fn linearise<B: RightHandSide<T>>(self, wanted: Wanted, b: B) -> (Self::Solution<B>, Option<SolveRecord<T>>);
}

impl<T: Real> Solvable<T> for Matrix<T> {
    type Solution<B> = Result<B>;

    fn linearise<B: RightHandSide<T>>(self, wanted: Wanted, b: B) -> (Result<B>, Option<SolveRecord<T>>) {
        let (call, b) = (Call::new("solve"), b.into_columns());
        split(call.run((self.nrows(), self.ncols()), b.nrows(), || {
            let lu = Lu::of(self.gpu().or(b.gpu()), &self).map_err(|breakdown| call.refusal(breakdown, &self.0))?;
            let structure = Structure::Dense(self.nrows(), self.ncols());
            System { solver: Solver::Lu(lu), structure, call }.solve(wanted, b)
        }))
    }
}

impl<T: Real> Solvable<T> for Cholesky<T> {
    type Solution<B> = B;

    fn linearise<B: RightHandSide<T>>(self, wanted: Wanted, b: B) -> (B, Option<SolveRecord<T>>) {
        let (call, b) = (Call::new("solve"), b.into_columns());
        match call.run((self.nrows(), self.ncols()), b.nrows(), || self.into_system(call).solve(wanted, b)) {
            Ok((x, record)) => (B::from_columns(x), Some(record)),
            Err(error) => error.raise(),
        }
    }
}

/// [`Matrix::solve`] or [`Cholesky::solve`], and its derivative.
#[track_caller]
pub fn solve<T: Real, A: Solvable<T>, B: RightHandSide<T>>(
    wanted: Wanted,
    a: A,
    b: B,
) -> (A::Solution<B>, Option<SolveRecord<T>>) {
    a.linearise(wanted, b)
}

/// [`Matrix::solve_spd`] or [`SparseMatrix::solve_spd`], and its derivative.
#[track_caller]
pub fn solve_spd<T: Real, B: RightHandSide<T>>(
    wanted: Wanted,
    a: impl MatrixOperand<T>,
    b: B,
) -> (Result<B>, Option<SolveRecord<T>>) {
    let (call, a, b) = (Call::new("solve_spd"), a.into_any(), b.into_columns());
    let gpu = a.gpu().or(b.gpu());
    split(call.run(a.shape(), b.nrows(), || match a {
        AnyMatrix::Dense(a) => Cholesky::of(gpu, &a, call)?.into_system(call).solve(wanted, b),
        AnyMatrix::Sparse(a) => cg::system(gpu, a, CgOptions::new(), call)?.solve(wanted, b),
    }))
}
