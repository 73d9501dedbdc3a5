//! `y = A x`, with `x̄ += Aᵀȳ` and `Ā += ȳ xᵀ`.

use adgpu_kernels::Real;

use super::any_matrix::{AnyMatrix, MatrixOperand, Zeros, dense_times};
use super::structure::Structure;
use crate::Error;
use crate::array::{Matrix, SparseMatrix, Vector};
use crate::linear::{Delta, Linear, Wanted};
use crate::ops::ArrayDelta;

impl<T: Real> Matrix<T> {
    /// The product with a vector, which has an element for each column.
    #[track_caller]
    pub fn matvec(&self, x: &Vector<T>) -> Vector<T> {
        if self.gpu().or(x.gpu()).is_some() {
            return value(&self.clone().into_any(), x);
        }
        check((self.nrows(), self.ncols()), x);
        dense_times(self.0.view(), x, Zeros::Ieee)
    }
}

impl<T: Real> SparseMatrix<T> {
    /// The product with a vector, which has an element for each column.
    #[track_caller]
    pub fn matvec(&self, x: &Vector<T>) -> Vector<T> {
        value(&self.clone().into_any(), x)
    }
}

#[track_caller]
fn check<T: Real>((rows, cols): (usize, usize), x: &Vector<T>) {
    let len = x.len();
    if len != cols {
        Error::shape("matvec", format_args!("a {rows} × {cols} matrix cannot multiply a vector of length {len}"))
            .raise();
    }
}

#[track_caller]
pub(super) fn value<T: Real>(a: &AnyMatrix<T>, x: &Vector<T>) -> Vector<T> {
    check(a.shape(), x);
    a.times(x, Zeros::Ieee)
}

/// [`Matrix::matvec`] or [`SparseMatrix::matvec`], and its derivative.
#[track_caller]
pub fn matvec<T: Real>(wanted: Wanted, a: impl MatrixOperand<T>, x: Vector<T>) -> (Vector<T>, MatvecRecord<T>) {
    let a = a.into_any();
    (value(&a, &x), MatvecRecord::new(wanted, a, x))
}

/// The derivative of [`matvec`].
pub struct MatvecRecord<T> {
    structure: Structure,
    a: Option<AnyMatrix<T>>,
    x: Option<Vector<T>>,
}

impl<T: Real> MatvecRecord<T> {
    pub(crate) fn new(wanted: Wanted, a: AnyMatrix<T>, x: Vector<T>) -> Self {
        Self { structure: a.structure(), a: wanted.has(1).then_some(a), x: wanted.has(0).then_some(x) }
    }
}

impl<T: Real> Linear for MatvecRecord<T> {
    type Inputs = (ArrayDelta<T>, ArrayDelta<T>);
    type Output = ArrayDelta<T>;

    fn tangent(&self, (da, dx): Self::Inputs) -> ArrayDelta<T> {
        let mut dy = self.a.as_ref().map_or_else(ArrayDelta::zero, |a| a.times_delta(dx));
        if let Some(x) = &self.x {
            dy.add(self.structure.operator(da).times(x));
        }
        dy
    }

    fn adjoint(&self, dy: ArrayDelta<T>, (da, dx): &mut Self::Inputs, wanted: Wanted) {
        if dy.is_zero() {
            return;
        }
        let dy = dy.into_vector(self.structure.shape().0);
        if let (true, Some(x)) = (wanted.has(0), &self.x) {
            da.add(self.structure.outer(&dy, x));
        }
        if let (true, Some(a)) = (wanted.has(1), &self.a) {
            dx.add(ArrayDelta::from_vector(a.transposed_times(&dy, Zeros::Strong)));
        }
    }
}
