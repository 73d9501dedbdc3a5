//! Sums along rows, columns and the diagonal, and their transposes, which repeat.

use std::marker::PhantomData;

use adgpu_kernels::{Layout, Real};

use super::compose::Transposed;
use super::part::{Part, PartRecord};
use super::{ArrayDelta, Operand, primitives};
use crate::Error;
use crate::array::{Dense, DenseArray, Matrix, Vector, checked_len, value_kernel};
use crate::linear::{Delta, Linear, Wanted};
use crate::rules::gate;

impl<T: Real> Matrix<T> {
    /// The sum of the diagonal of a square matrix.
    #[track_caller]
    pub fn trace(&self) -> T {
        trace(self.clone()).0
    }

    /// The sum of each row.
    #[must_use]
    pub fn row_sums(&self) -> Vector<T> {
        SumsRecord::new(Each::Row, self).sums(self.0.clone())
    }

    /// The sum of each column.
    #[must_use]
    pub fn col_sums(&self) -> Vector<T> {
        SumsRecord::new(Each::Col, self).sums(self.0.clone())
    }

    /// The [`logsumexp`](Self::logsumexp) of each row.
    ///
    /// ```
    /// use adgpu::prelude::*;
    ///
    /// let scores = Matrix::from_vec(2, 2, vec![0.0, 0.0, 1000.0, -1000.0])?;
    /// let softmax = (&scores - scores.row_logsumexp().broadcast_cols(2)).exp();
    /// assert_eq!(format!("{softmax:.1}"), "[[0.5, 0.5],\n [1.0, 0.0]]");
    /// # Ok::<(), adgpu::Error>(())
    /// ```
    #[must_use]
    pub fn row_logsumexp(&self) -> Vector<T> {
        row_logsumexp(Wanted(0), self.clone()).0
    }
}

impl<T: Real> Vector<T> {
    /// The matrix of `rows` rows that each equal this vector, as a view.
    #[must_use]
    #[track_caller]
    pub fn broadcast_rows(&self, rows: usize) -> Matrix<T> {
        broadcast_rows(Wanted(0), self.clone(), rows).0
    }

    /// The matrix of `cols` columns that each equal this vector, as a view.
    #[must_use]
    #[track_caller]
    pub fn broadcast_cols(&self, cols: usize) -> Matrix<T> {
        broadcast_cols(Wanted(0), self.clone(), cols).0
    }
}

#[derive(Clone, Copy)]
pub(super) enum Each {
    Row,
    Col,
}

/// The derivative of summing each row, or each column, of a `rows` × `cols` matrix.
pub struct SumsRecord<T> {
    each: Each,
    rows: usize,
    cols: usize,
    element: PhantomData<T>,
}

impl<T: Real> SumsRecord<T> {
    pub(super) fn new(each: Each, a: &Matrix<T>) -> Self {
        Self { each, rows: a.nrows(), cols: a.ncols(), element: PhantomData }
    }

    /// The number of sums.
    fn len(&self) -> usize {
        match self.each {
            Each::Row => self.rows,
            Each::Col => self.cols,
        }
    }

    fn sums(&self, a: Dense<T>) -> Vector<T> {
        primitives::row_sums(&match self.each {
            Each::Row => a,
            Each::Col => a.transposed(),
        })
    }

    /// Repeats each element of `x` over the row or column that it belongs to.
    fn repeat(&self, x: Dense<T>) -> Dense<T> {
        let stride = x.layout().col_stride;
        match self.each {
            Each::Row => x.part(0, Layout::strided(self.rows, self.cols, stride, 0)),
            Each::Col => x.part(0, Layout::strided(self.rows, self.cols, 0, stride)),
        }
    }
}

impl<T: Real> Linear for SumsRecord<T> {
    type Inputs = (ArrayDelta<T>,);
    type Output = ArrayDelta<T>;

    fn tangent(&self, (input,): Self::Inputs) -> Self::Output {
        if input.is_zero() {
            return input;
        }
        let (factor, input) = input.into_scaled(self.rows, self.cols);
        ArrayDelta::from_dense(factor, self.sums(input).0)
    }

    fn adjoint(&self, output: Self::Output, (input,): &mut Self::Inputs, wanted: Wanted) {
        if wanted.has(0) && !output.is_zero() {
            let (factor, output) = output.into_scaled(1, self.len());
            input.add(ArrayDelta::from_dense(factor, self.repeat(output)));
        }
    }
}

/// [`Vector::broadcast_rows`] and its derivative.
#[track_caller]
pub fn broadcast_rows<T: Real>(_: Wanted, x: Vector<T>, rows: usize) -> (Matrix<T>, Transposed<SumsRecord<T>>) {
    checked_len::<T>("broadcast_rows", rows, x.len());
    let sums = SumsRecord { each: Each::Col, rows, cols: x.len(), element: PhantomData };
    (Matrix(sums.repeat(x.0)), Transposed(sums))
}

/// [`Vector::broadcast_cols`] and its derivative.
#[track_caller]
pub fn broadcast_cols<T: Real>(_: Wanted, x: Vector<T>, cols: usize) -> (Matrix<T>, Transposed<SumsRecord<T>>) {
    checked_len::<T>("broadcast_cols", x.len(), cols);
    let sums = SumsRecord { each: Each::Row, rows: x.len(), cols, element: PhantomData };
    (Matrix(sums.repeat(x.0)), Transposed(sums))
}

/// [`Vector::filled`] and its derivative.
#[track_caller]
pub fn filled_vector<T: Real>(_: Wanted, value: T, len: usize) -> (Vector<T>, FilledRecord<T>) {
    (Vector::filled(len, value), FilledRecord { len, element: PhantomData })
}

/// [`Matrix::filled`] and its derivative.
#[track_caller]
pub fn filled_matrix<T: Real>(_: Wanted, value: T, rows: usize, cols: usize) -> (Matrix<T>, FilledRecord<T>) {
    (Matrix::filled(rows, cols, value), FilledRecord { len: rows * cols, element: PhantomData })
}

/// The derivative of repeating a scalar `len` times.
pub struct FilledRecord<T> {
    len: usize,
    element: PhantomData<T>,
}

impl<T: Real> Linear for FilledRecord<T> {
    type Inputs = (T,);
    type Output = ArrayDelta<T>;

    fn tangent(&self, (input,): Self::Inputs) -> Self::Output {
        ArrayDelta::uniform(input, self.len)
    }

    fn adjoint(&self, output: Self::Output, (input,): &mut Self::Inputs, wanted: Wanted) {
        if wanted.has(0) {
            *input += total(output, self.len);
        }
    }
}

/// The sum of the first `len` entries.
fn total<T: Real>(delta: ArrayDelta<T>, len: usize) -> T {
    if delta.is_zero() {
        return T::ZERO;
    }
    let (factor, entries) = delta.into_factored(len);
    gate(factor, Matrix(entries).sum())
}

#[track_caller]
pub(super) fn trace<T: Real>(a: Matrix<T>) -> (T, TraceRecord<T>) {
    if a.nrows() != a.ncols() {
        Error::shape("trace", format_args!("{} is not square", a.shape())).raise();
    }
    let (diagonal, record) = Part::Diagonal.read(a.0);
    (Vector(diagonal).sum(), TraceRecord(record))
}

pub(super) struct TraceRecord<T>(PartRecord<T>);

impl<T: Real> Linear for TraceRecord<T> {
    type Inputs = (ArrayDelta<T>,);
    type Output = T;

    fn tangent(&self, inputs: Self::Inputs) -> T {
        total(self.0.tangent(inputs), self.0.len())
    }

    fn adjoint(&self, output: T, inputs: &mut Self::Inputs, wanted: Wanted) {
        self.0.adjoint(ArrayDelta::uniform_on(self.0.gpu, output, self.0.len()), inputs, wanted);
    }
}

/// [`Matrix::row_logsumexp`] and its derivative.
pub fn row_logsumexp<T: Real>(wanted: Wanted, a: Matrix<T>) -> (Vector<T>, SoftmaxRecord<T>) {
    let (values, shares) = primitives::row_logsumexp(&a.0, wanted.has(0));
    let softmax = if wanted.has(0) { Matrix::from_storage(shares, a.nrows(), a.ncols()) } else { Matrix::default() };
    (values, SoftmaxRecord { softmax })
}

/// The derivative of [`row_logsumexp`]: `ẏ = row_sums(softmax ∘ Ȧ)`.
pub struct SoftmaxRecord<T> {
    softmax: Matrix<T>,
}

impl<T: Real> SoftmaxRecord<T> {
    fn weigh(&self, delta: ArrayDelta<T>) -> ArrayDelta<T> {
        // There is no softmax if the matrix was not wanted, and then its tangent holds only zeros.
        if delta.is_zero() || self.softmax.is_empty() {
            return Delta::zero();
        }
        let (factor, delta) = delta.into_scaled(self.softmax.nrows(), self.softmax.ncols());
        let operands =
            &mut [Operand::Scalar(factor), Operand::Matrix(Matrix(delta)), Operand::Matrix(self.softmax.clone())];
        let kernel = value_kernel!("row_logsumexp", |factor, delta, share| gate(gate(factor, delta), share));
        ArrayDelta::from_matrix(Matrix::from_operand(super::map(kernel, operands)))
    }
}

impl<T: Real> Linear for SoftmaxRecord<T> {
    type Inputs = (ArrayDelta<T>,);
    type Output = ArrayDelta<T>;

    fn tangent(&self, (input,): Self::Inputs) -> Self::Output {
        SumsRecord::new(Each::Row, &self.softmax).tangent((self.weigh(input),))
    }

    fn adjoint(&self, output: Self::Output, (input,): &mut Self::Inputs, wanted: Wanted) {
        if wanted.has(0) {
            let repeated = Transposed(SumsRecord::new(Each::Row, &self.softmax)).tangent((output,));
            input.add(self.weigh(repeated));
        }
    }
}
