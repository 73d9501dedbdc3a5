//! The operations that dense and sparse matrices both have.

use adgpu_kernels::Real;

use super::ArrayDelta;
use super::part::{self, Part};
use super::rearrange::TransposeRecord;
use super::sums::{self, Each, SumsRecord};
use crate::array::{Matrix, Vector};
use crate::linear::{Linear, Wanted};

/// The record of an operation on one array.
pub trait Unary<T, Output = ArrayDelta<T>>: Linear<Inputs = (ArrayDelta<T>,), Output = Output> {}
impl<T, R: Linear<Inputs = (ArrayDelta<T>,)>> Unary<T, R::Output> for R {}

/// The record of an operation on two arrays that gives an array.
pub trait Binary<T>: Linear<Inputs = (ArrayDelta<T>, ArrayDelta<T>), Output = ArrayDelta<T>> {}
impl<T, R: Linear<Inputs = (ArrayDelta<T>, ArrayDelta<T>), Output = ArrayDelta<T>>> Binary<T> for R {}

/// A dense or a sparse matrix of `T`.
#[diagnostic::on_unimplemented(message = "this operation takes a `Matrix` or a `SparseMatrix`, not `{Self}`")]
pub trait MatrixMethods<T: Real>: Sized + 'static {
    /// See [`t`].
    fn linearise_t(self, wanted: Wanted) -> (Self, impl Unary<T>);
    /// See [`diagonal`].
    fn linearise_diagonal(self, wanted: Wanted) -> (Vector<T>, impl Unary<T>);
    /// See [`trace`].
    #[track_caller]
    fn linearise_trace(self, wanted: Wanted) -> (T, impl Unary<T, T>);
    /// See [`add_diagonal`].
    #[track_caller]
    fn linearise_add_diagonal(self, wanted: Wanted, values: Vector<T>) -> (Self, impl Binary<T>);
    /// See [`row_sums`].
    fn linearise_row_sums(self, wanted: Wanted) -> (Vector<T>, impl Unary<T>);
    /// See [`col_sums`].
    fn linearise_col_sums(self, wanted: Wanted) -> (Vector<T>, impl Unary<T>);
}

/// The transpose, and its derivative.
pub fn t<T: Real, A: MatrixMethods<T>>(wanted: Wanted, a: A) -> (A, impl Unary<T>) {
    a.linearise_t(wanted)
}

/// The diagonal, and its derivative.
pub fn diagonal<T: Real, A: MatrixMethods<T>>(wanted: Wanted, a: A) -> (Vector<T>, impl Unary<T>) {
    a.linearise_diagonal(wanted)
}

/// The trace, and its derivative.
#[track_caller]
pub fn trace<T: Real, A: MatrixMethods<T>>(wanted: Wanted, a: A) -> (T, impl Unary<T, T>) {
    a.linearise_trace(wanted)
}

/// `a` with `values` added to its diagonal, and its derivative.
#[track_caller]
pub fn add_diagonal<T: Real, A: MatrixMethods<T>>(wanted: Wanted, a: A, values: Vector<T>) -> (A, impl Binary<T>) {
    a.linearise_add_diagonal(wanted, values)
}

/// The sum of each row, and its derivative.
pub fn row_sums<T: Real, A: MatrixMethods<T>>(wanted: Wanted, a: A) -> (Vector<T>, impl Unary<T>) {
    a.linearise_row_sums(wanted)
}

/// The sum of each column, and its derivative.
pub fn col_sums<T: Real, A: MatrixMethods<T>>(wanted: Wanted, a: A) -> (Vector<T>, impl Unary<T>) {
    a.linearise_col_sums(wanted)
}

impl<T: Real> MatrixMethods<T> for Matrix<T> {
    fn linearise_t(self, _: Wanted) -> (Self, impl Unary<T>) {
        (self.t(), TransposeRecord::of(&self))
    }

    fn linearise_diagonal(self, _: Wanted) -> (Vector<T>, impl Unary<T>) {
        let (diagonal, record) = Part::Diagonal.read(self.0);
        (Vector(diagonal), record)
    }

    fn linearise_trace(self, _: Wanted) -> (T, impl Unary<T, T>) {
        sums::trace(self)
    }

    fn linearise_add_diagonal(self, _: Wanted, values: Vector<T>) -> (Self, impl Binary<T>) {
        part::add_diagonal(self, &values)
    }

    fn linearise_row_sums(self, _: Wanted) -> (Vector<T>, impl Unary<T>) {
        (self.row_sums(), SumsRecord::new(Each::Row, &self))
    }

    fn linearise_col_sums(self, _: Wanted) -> (Vector<T>, impl Unary<T>) {
        (self.col_sums(), SumsRecord::new(Each::Col, &self))
    }
}
