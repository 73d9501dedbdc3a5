//! Rearranging and summing the entries of a sparse matrix.

use std::marker::PhantomData;
use std::sync::Arc;

use adgpu_kernels::Real;
use adgpu_kernels::algebra::Pattern;
use adgpu_kernels::cuda::Gpu;

use super::any_matrix::{MatrixOperand, Zeros};
use super::placement::Placement;
use super::structure::Structure;
use crate::Error;
use crate::array::{Matrix, SparseMatrix, Vector, checked_len};
use crate::linear::{Delta, Linear, Wanted};
use crate::ops::compose::Identity;
use crate::ops::{ArrayDelta, Binary, MatrixMethods, Shape, Unary};

impl<T: Real> SparseMatrix<T> {
    /// The matrix that stores the same entries, with these [`values`](Self::values). It takes O(1).
    #[must_use]
    #[track_caller]
    pub fn with_values(&self, values: &Vector<T>) -> Self {
        Shape::Vector(self.nnz()).require("with_values", values.shape());
        Self::new(self.pattern().clone(), values.clone())
    }

    /// The same matrix, with every element stored.
    #[track_caller]
    pub fn to_dense(&self) -> Matrix<T> {
        to_dense(Wanted(0), self.clone()).0
    }

    /// The elements `(i, i)`.
    #[must_use]
    pub fn diagonal(&self) -> Vector<T> {
        Moves::to_diagonal(self.pattern()).apply(self.values())
    }

    /// The sum of the diagonal of a square matrix.
    #[track_caller]
    pub fn trace(&self) -> T {
        self.clone().linearise_trace(Wanted(0)).0
    }

    /// A new matrix with `values` added to the diagonal. It stores the whole diagonal.
    #[must_use]
    #[track_caller]
    pub fn add_diagonal(&self, values: &Vector<T>) -> Self {
        self.clone().linearise_add_diagonal(Wanted(0), values.clone()).0
    }

    /// The sum of each row.
    #[must_use]
    pub fn row_sums(&self) -> Vector<T> {
        self.matvec(&Vector::filled(self.ncols(), T::ONE))
    }

    /// The sum of each column.
    #[must_use]
    pub fn col_sums(&self) -> Vector<T> {
        self.clone().into_any().transposed_times(&Vector::filled(self.nrows(), T::ONE), Zeros::Ieee)
    }
}

/// [`SparseMatrix::values`] and its derivative.
pub fn values<T: Real>(_: Wanted, a: SparseMatrix<T>) -> (Vector<T>, impl Unary<T>) {
    (a.values(), Identity(PhantomData))
}

/// [`SparseMatrix::with_values`] and its derivative. The old values do not matter.
#[track_caller]
pub fn with_values<T: Real>(_: Wanted, a: SparseMatrix<T>, values: Vector<T>) -> (SparseMatrix<T>, impl Binary<T>) {
    (a.with_values(&values), Total { first: None, second: Moves::new(None, None) })
}

/// [`SparseMatrix::to_dense`] and its derivative.
#[track_caller]
pub fn to_dense<T: Real>(_: Wanted, a: SparseMatrix<T>) -> (Matrix<T>, impl Unary<T>) {
    let len = checked_len::<T>("to_dense", a.nrows(), a.ncols());
    let moves = Moves::new(None, Some(Placement::new(a.pattern().dense_positions(), len)));
    (Matrix(moves.apply(a.values()).0.reshaped(a.nrows(), a.ncols())), moves)
}

impl<T: Real> MatrixMethods<T> for SparseMatrix<T> {
    fn linearise_t(self, _: Wanted) -> (Self, impl Unary<T>) {
        let sources = self.pattern().transposition().sources.clone();
        (self.t(), Moves::new(Some(Placement::new(sources, self.nnz())), None))
    }

    fn linearise_diagonal(self, _: Wanted) -> (Vector<T>, impl Unary<T>) {
        let moves = Moves::to_diagonal(self.pattern());
        (moves.apply(self.values()), moves)
    }

    fn linearise_trace(self, _: Wanted) -> (T, impl Unary<T, T>) {
        let (rows, cols) = (self.nrows(), self.ncols());
        if rows != cols {
            Error::shape("trace", format_args!("a {rows} × {cols} matrix is not square")).raise();
        }
        let diagonal = Moves::to_diagonal(self.pattern());
        (diagonal.apply(self.values()).sum(), Trace { diagonal, len: rows, gpu: self.gpu() })
    }

    fn linearise_add_diagonal(self, _: Wanted, values: Vector<T>) -> (Self, impl Binary<T>) {
        let (rows, cols) = (self.nrows(), self.ncols());
        Shape::Vector(rows.min(cols)).require("add_diagonal", values.shape());
        let (mut pattern, mut positions) = (self.pattern().clone(), self.pattern().diagonal_positions().1);
        if positions.len() < values.len() {
            pattern = Arc::new(pattern.union(&Pattern::diagonal(rows, cols)));
            positions = pattern.diagonal_positions().1;
        }
        let first = Moves::new(None, Placement::within(self.pattern(), &pattern));
        let second = Moves::new(None, Some(Placement::new(positions, pattern.nnz())));
        let sum = second.apply(values) + first.apply(self.values());
        (Self::new(pattern, sum), Total { first: Some(first), second })
    }

    fn linearise_row_sums(self, _: Wanted) -> (Vector<T>, impl Unary<T>) {
        (self.row_sums(), Sums { structure: self.into_any().structure(), of_rows: true, element: PhantomData })
    }

    fn linearise_col_sums(self, _: Wanted) -> (Vector<T>, impl Unary<T>) {
        (self.col_sums(), Sums { structure: self.into_any().structure(), of_rows: false, element: PhantomData })
    }
}

/// Picks some entries, and then spreads them among zeros. Either step may be absent.
struct Moves<T> {
    from: Option<Placement>,
    to: Option<Placement>,
    element: PhantomData<T>,
}

impl<T: Real> Moves<T> {
    fn new(from: Option<Placement>, to: Option<Placement>) -> Self {
        Self { from, to, element: PhantomData }
    }

    fn to_diagonal(pattern: &Pattern) -> Self {
        let (rows, positions) = pattern.diagonal_positions();
        let len = pattern.rows().min(pattern.cols());
        Self::new(Some(Placement::new(positions, pattern.nnz())), Some(Placement::new(rows, len)))
    }

    fn apply(&self, values: Vector<T>) -> Vector<T> {
        let picked = self.from.iter().fold(values, |values, from| from.pick(&values));
        self.to.iter().fold(picked, |picked, to| to.spread(&picked))
    }

    fn forward(&self, delta: ArrayDelta<T>) -> ArrayDelta<T> {
        let picked = self.from.iter().fold(delta, |delta, from| from.pick_delta(delta));
        self.to.iter().fold(picked, |picked, to| to.spread_delta(picked))
    }

    fn back(&self, delta: ArrayDelta<T>) -> ArrayDelta<T> {
        let picked = self.to.iter().fold(delta, |delta, to| to.pick_delta(delta));
        self.from.iter().fold(picked, |picked, from| from.spread_delta(picked))
    }
}

impl<T: Real> Linear for Moves<T> {
    type Inputs = (ArrayDelta<T>,);
    type Output = ArrayDelta<T>;

    fn tangent(&self, (input,): Self::Inputs) -> ArrayDelta<T> {
        self.forward(input)
    }

    fn adjoint(&self, output: ArrayDelta<T>, (input,): &mut Self::Inputs, wanted: Wanted) {
        if wanted.has(0) {
            input.add(self.back(output));
        }
    }
}

/// The sum of two operands' moved entries, or the second's alone.
struct Total<T> {
    first: Option<Moves<T>>,
    second: Moves<T>,
}

impl<T: Real> Linear for Total<T> {
    type Inputs = (ArrayDelta<T>, ArrayDelta<T>);
    type Output = ArrayDelta<T>;

    fn tangent(&self, (first, second): Self::Inputs) -> ArrayDelta<T> {
        let mut output = self.second.forward(second);
        if let Some(moves) = &self.first {
            output.add(moves.forward(first));
        }
        output
    }

    fn adjoint(&self, output: ArrayDelta<T>, (first, second): &mut Self::Inputs, wanted: Wanted) {
        if let (true, Some(moves)) = (wanted.has(0), &self.first) {
            first.add(moves.back(output.clone()));
        }
        if wanted.has(1) {
            second.add(self.second.back(output));
        }
    }
}

struct Trace<T> {
    diagonal: Moves<T>,
    len: usize,
    gpu: Option<Gpu>,
}

impl<T: Real> Linear for Trace<T> {
    type Inputs = (ArrayDelta<T>,);
    type Output = T;

    fn tangent(&self, (input,): Self::Inputs) -> T {
        self.diagonal.forward(input).into_vector(self.len).sum()
    }

    fn adjoint(&self, output: T, inputs: &mut Self::Inputs, wanted: Wanted) {
        self.diagonal.adjoint(ArrayDelta::uniform_on(self.gpu, output, self.len), inputs, wanted);
    }
}

/// `A 1` or `Aᵀ1`.
struct Sums<T> {
    structure: Structure,
    of_rows: bool,
    element: PhantomData<T>,
}

impl<T: Real> Linear for Sums<T> {
    type Inputs = (ArrayDelta<T>,);
    type Output = ArrayDelta<T>;

    fn tangent(&self, (input,): Self::Inputs) -> ArrayDelta<T> {
        let ((rows, cols), input) = (self.structure.shape(), self.structure.operator(input));
        if self.of_rows {
            input.times(&Vector::filled(cols, T::ONE))
        } else {
            input.transposed_times(&Vector::filled(rows, T::ONE))
        }
    }

    fn adjoint(&self, output: ArrayDelta<T>, (input,): &mut Self::Inputs, wanted: Wanted) {
        if !wanted.has(0) || output.is_zero() {
            return;
        }
        let (rows, cols) = self.structure.shape();
        input.add(if self.of_rows {
            self.structure.outer(&output.into_vector(rows), &Vector::filled(cols, T::ONE))
        } else {
            self.structure.outer(&Vector::filled(rows, T::ONE), &output.into_vector(cols))
        });
    }
}
