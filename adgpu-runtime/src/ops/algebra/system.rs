//! `X = A⁻¹B`, whatever the solver. With `S = A⁻ᵀX̄`, the adjoints are `B̄ += S` and `Ā −= S Xᵀ`.
//!
//! A solver for symmetric matrices reads `(A + Aᵀ) / 2`, so its `Ā` is the symmetric part of that.

use std::panic::Location;

use adgpu_kernels::Real;
use adgpu_kernels::algebra::Breakdown;

use super::any_matrix::{AnyMatrix, Zeros};
use super::cg::ConjugateGradients;
use super::lu::Lu;
use super::structure::Structure;
use crate::array::{Cholesky, Dense, Matrix, Vector};
use crate::failure::catch;
use crate::linear::{Delta, Linear, Wanted};
use crate::ops::{ArrayDelta, primitives};
use crate::{Error, ErrorKind, Result};

/// A vector, or a dense matrix with a right-hand side in each column.
#[diagnostic::on_unimplemented(message = "a right-hand side is a `Vector` or a `Matrix` of `{T}`, not `{Self}`")]
pub trait RightHandSide<T>: crate::array::DenseArray {
    /// A vector becomes one column.
    #[doc(hidden)]
    fn into_columns(self) -> Matrix<T>;
    /// The inverse of `into_columns`.
    #[doc(hidden)]
    fn from_columns(columns: Matrix<T>) -> Self;
}

impl<T: Real> RightHandSide<T> for Vector<T> {
    fn into_columns(self) -> Matrix<T> {
        let len = self.len();
        Matrix(self.0.reshaped(len, 1))
    }

    fn from_columns(column: Matrix<T>) -> Self {
        Self::from_storage(column.0.into_storage())
    }
}

impl<T: Real> RightHandSide<T> for Matrix<T> {
    fn into_columns(self) -> Self {
        self
    }

    fn from_columns(columns: Self) -> Self {
        columns
    }
}

/// A square matrix, prepared for solving.
pub(super) enum Solver<T> {
    Cholesky(Cholesky<T>),
    Lu(Lu<T>),
    ConjugateGradients(ConjugateGradients<T>),
}

/// A solver, and what its errors and derivatives need to know.
pub(super) struct System<T> {
    pub(super) solver: Solver<T>,
    pub(super) structure: Structure,
    pub(super) call: Call,
}

impl<T: Real> System<T> {
    /// The solution and its derivative. The rows of `b` have been checked.
    pub(super) fn solve(self, wanted: Wanted, b: Matrix<T>) -> Result<(Matrix<T>, SolveRecord<T>)> {
        let x = self.apply(b, false)?;
        Ok((x.clone(), SolveRecord { system: self, width: x.ncols(), x: wanted.has(0).then_some(x) }))
    }

    /// `A⁻¹B` or `A⁻ᵀB`.
    fn apply(&self, mut b: Matrix<T>, transposed: bool) -> Result<Matrix<T>> {
        match &self.solver {
            Solver::Cholesky(cholesky) => cholesky.solve_in_place(&mut b),
            Solver::Lu(lu) => lu.solve_in_place(&mut b, transposed),
            Solver::ConjugateGradients(solver) => solver.solve(self.call, &mut b)?,
        }
        Ok(b)
    }

    fn is_symmetric(&self) -> bool {
        !matches!(self.solver, Solver::Lu(_))
    }
}

/// The form in which `ops` returns what may fail.
pub(super) fn split<T, B: RightHandSide<T>, R>(solved: Result<(Matrix<T>, R)>) -> (Result<B>, Option<R>) {
    match solved {
        Ok((x, record)) => (Ok(B::from_columns(x)), Some(record)),
        Err(error) => (Err(error), None),
    }
}

/// The derivative of a solve. It keeps the factorisation or the preconditioner.
pub struct SolveRecord<T> {
    system: System<T>,
    width: usize,
    x: Option<Matrix<T>>,
}

impl<T: Real> SolveRecord<T> {
    fn solve(&self, b: ArrayDelta<T>, transposed: bool) -> Matrix<T> {
        let b = b.into_matrix(self.system.structure.shape().0, self.width);
        self.system.apply(b, transposed).unwrap_or_else(|error| error.raise())
    }

    /// `−(plain + mirrored) / 2` for a symmetric solver, and otherwise `−plain`.
    fn negated(&self, mut plain: ArrayDelta<T>, mirrored: impl FnOnce() -> ArrayDelta<T>) -> ArrayDelta<T> {
        if !self.system.is_symmetric() {
            return plain.scaled(-T::ONE);
        }
        plain.add(mirrored());
        plain.scaled(T::constant(-0.5))
    }
}

impl<T: Real> Linear for SolveRecord<T> {
    type Inputs = (ArrayDelta<T>, ArrayDelta<T>);
    type Output = ArrayDelta<T>;

    /// `Ẋ = A⁻¹(Ḃ − Ȧ X)`.
    fn tangent(&self, (da, mut db): Self::Inputs) -> ArrayDelta<T> {
        let structure = &self.system.structure;
        match &self.x {
            Some(_) if da.is_zero() => {}
            Some(x) if self.width == 1 => {
                let (da, x) = (structure.operator(da), Vector::from_columns(x.clone()));
                db.add(self.negated(da.times(&x), || da.transposed_times(&x)));
            }
            Some(x) => {
                let (da, x) = (structure.matrix(da), AnyMatrix::Dense(x.clone()));
                let times_x = |da: &AnyMatrix<T>| ArrayDelta::from_matrix(da.dense_product(&x, Zeros::Strong));
                db.add(self.negated(times_x(&da), || times_x(&da.t())));
            }
            None => {}
        }
        if db.is_zero() { db } else { ArrayDelta::from_matrix(self.solve(db, false)) }
    }

    fn adjoint(&self, dx: ArrayDelta<T>, (da, db): &mut Self::Inputs, wanted: Wanted) {
        if dx.is_zero() || !(wanted.has(0) || wanted.has(1)) {
            return;
        }
        let (s, structure) = (self.solve(dx, true), &self.system.structure);
        match self.x.clone().filter(|_| wanted.has(0)) {
            Some(x) if self.width == 1 => {
                let (s, x) = (Vector::from_columns(s.clone()), Vector::from_columns(x));
                da.add(self.negated(structure.outer(&s, &x), || structure.outer(&x, &s)));
            }
            Some(x) => {
                let (s, x) = (AnyMatrix::Dense(s.clone()), AnyMatrix::Dense(x));
                let plain = structure.product(&s, &x.t());
                da.add(self.negated(plain.clone(), || match structure {
                    Structure::Dense(n, _) => ArrayDelta::from_matrix(plain.into_matrix(*n, *n).t()),
                    Structure::Sparse(_) => structure.product(&x, &s.t()),
                }));
            }
            None => {}
        }
        if wanted.has(1) {
            db.add(ArrayDelta::from_matrix(s));
        }
    }
}

/// An operation and the user's line that asked for it, for errors in either sweep.
#[derive(Clone, Copy)]
pub(super) struct Call {
    pub(super) operation: &'static str,
    location: &'static Location<'static>,
}

impl Call {
    #[track_caller]
    pub(super) fn new(operation: &'static str) -> Self {
        Self { operation, location: Location::caller() }
    }

    pub(super) fn error(self, kind: ErrorKind) -> Error {
        Error::at(kind, self.location)
    }

    pub(super) fn bad_argument(self, problem: String) -> Error {
        self.error(ErrorKind::Argument { operation: self.operation, problem })
    }

    /// Checks that a matrix of this shape is square, and as tall as the right-hand sides. Then runs `work`, and returns a
    /// failure of the GPU as it does any other.
    pub(super) fn run<R>(
        self,
        (rows, cols): (usize, usize),
        b_rows: usize,
        work: impl FnOnce() -> Result<R>,
    ) -> Result<R> {
        let problem = if rows != cols {
            format!("a {rows} × {cols} matrix is not square")
        } else if rows != b_rows {
            format!("a {rows} × {cols} matrix needs a right-hand side of length {rows}, not {b_rows}")
        } else {
            return catch(work).map_err(|error| error.moved_to(self.location));
        };
        Err(self.error(ErrorKind::Shape { operation: self.operation, problem }))
    }

    /// Why the matrix with these `entries` was refused.
    #[cold]
    pub(super) fn refusal<T: Real>(self, breakdown: Breakdown, entries: &Dense<T>) -> Error {
        let operation = self.operation;
        let indefinite = |pivot, evidence| ErrorKind::NotPositiveDefinite { operation, pivot, evidence };
        if !primitives::max_abs(&entries.clone().into_storage()).is_finite() {
            return self.bad_argument("the matrix has an entry that is infinite or NaN".into());
        }
        self.error(match breakdown {
            Breakdown::Unsymmetric(row, col) => ErrorKind::NotSymmetric { operation, row, col },
            Breakdown::Pivot(i) => indefinite(Some(i), format!("pivot {i} is not positive to working precision")),
            Breakdown::Minor(i, j) if i == j => {
                indefinite(Some(i), format!("pivot {i} is not positive, since entry ({i}, {i}) is not"))
            }
            Breakdown::Minor(i, j) => {
                indefinite(Some(j), format!("pivot {j} is not positive once row {i} is eliminated"))
            }
            Breakdown::Curvature(iteration) => indefinite(
                None,
                format!("iteration {iteration} of conjugate gradients found a direction with pᵀA p ≤ 0"),
            ),
            Breakdown::Singular(pivot) => ErrorKind::Singular { operation, pivot },
            Breakdown::NotFinite => {
                return self.bad_argument("a right-hand side or its derivative is infinite or NaN".into());
            }
            Breakdown::Unconverged { iterations, residual, tolerance } => {
                ErrorKind::NotConverged { operation, iterations, residual, tolerance }
            }
        })
    }
}
