//! Operations that put elements in other places: transposing, reshaping, joining, gathering and scattering.

use std::marker::PhantomData;

use adgpu_kernels::cuda::Gpu;
use adgpu_kernels::{Real, largest_index};

use super::ArrayDelta;
use super::compose::{AddedAt, Identity};
use super::primitives::{self, join};
use crate::Error;
use crate::array::{DenseArray, Matrix, Vector, buffer_from_fn, checked_len, out_of_bounds};
use crate::linear::{Delta, Linear, Wanted};

impl<T: Real> Matrix<T> {
    /// The transpose, as a view.
    #[must_use]
    pub fn t(&self) -> Self {
        Self(self.0.clone().transposed())
    }

    /// The elements, row after row, as a `rows` × `cols` matrix. This is a view unless they are unevenly spaced.
    #[must_use]
    #[track_caller]
    pub fn reshape(&self, rows: usize, cols: usize) -> Self {
        reshape(Wanted(0), self.clone(), rows, cols).0
    }

    /// The elements, row after row. This is a view unless they are unevenly spaced.
    #[must_use]
    pub fn flatten(&self) -> Vector<T> {
        flatten(Wanted(0), self.clone()).0
    }
}

impl<T: Real> Vector<T> {
    /// The elements as the rows of a `rows` × `cols` matrix, which is a view.
    #[must_use]
    #[track_caller]
    pub fn reshape(&self, rows: usize, cols: usize) -> Matrix<T> {
        reshape(Wanted(0), self.clone(), rows, cols).0
    }

    /// The elements of this vector, then those of `other`.
    #[must_use]
    #[track_caller]
    pub fn concat(&self, other: &Self) -> Self {
        concat(Wanted(0), self.clone(), other.clone()).0
    }

    /// The elements at `indices`, which may repeat.
    #[must_use]
    #[track_caller]
    pub fn gather(&self, indices: &[usize]) -> Self {
        gather(Wanted(0), self.clone(), indices).0
    }

    /// This vector with `values[k]` added to element `indices[k]`, for each `k` in turn.
    ///
    /// ```
    /// use adgpu::prelude::*;
    ///
    /// let totals = Vector::zeros(3).scatter_add(&[2, 0, 2], &Vector::from([1.0, 2.0, 3.0]));
    /// assert_eq!(totals, Vector::from([2.0, 0.0, 4.0]));
    /// ```
    #[must_use]
    #[track_caller]
    pub fn scatter_add(&self, indices: &[usize], values: &Self) -> Self {
        scatter_add(Wanted(0), self.clone(), values.clone(), indices).0
    }
}

/// The derivative of transposing a `rows` × `cols` matrix.
pub(super) struct TransposeRecord<T> {
    rows: usize,
    cols: usize,
    element: PhantomData<T>,
}

impl<T: Real> TransposeRecord<T> {
    pub(super) fn of(a: &Matrix<T>) -> Self {
        Self { rows: a.nrows(), cols: a.ncols(), element: PhantomData }
    }
}

/// Transposes a `rows` × `cols` delta. Outer products stay factored.
fn transpose<T: Real>(mut delta: ArrayDelta<T>, rows: usize, cols: usize) -> ArrayDelta<T> {
    let products = delta.take_outer_products(rows, cols);
    if !delta.is_zero() {
        let (factor, rest) = delta.into_scaled(rows, cols);
        delta = ArrayDelta::from_dense(factor, rest.transposed());
    }
    for product in products {
        delta.add(ArrayDelta::outer(product.factor, product.v, product.u));
    }
    delta
}

impl<T: Real> Linear for TransposeRecord<T> {
    type Inputs = (ArrayDelta<T>,);
    type Output = ArrayDelta<T>;

    fn tangent(&self, (input,): Self::Inputs) -> Self::Output {
        transpose(input, self.rows, self.cols)
    }

    fn adjoint(&self, output: Self::Output, (input,): &mut Self::Inputs, wanted: Wanted) {
        if wanted.has(0) {
            input.add(transpose(output, self.cols, self.rows));
        }
    }
}

/// [`Vector::reshape`] or [`Matrix::reshape`], and its derivative.
#[track_caller]
pub fn reshape<A: DenseArray>(
    _: Wanted,
    array: A,
    rows: usize,
    cols: usize,
) -> (Matrix<A::Element>, Identity<A::Element>) {
    let array = array.into_dense();
    let len = array.len();
    if rows.checked_mul(cols) != Some(len) {
        Error::shape("reshape", format_args!("{len} elements do not make a {rows} × {cols} matrix")).raise();
    }
    (Matrix(array.reshaped(rows, cols)), Identity(PhantomData))
}

/// [`Matrix::flatten`] and its derivative.
pub fn flatten<T: Real>(_: Wanted, a: Matrix<T>) -> (Vector<T>, Identity<T>) {
    let len = a.len();
    (Vector(a.0.reshaped(1, len)), Identity(PhantomData))
}

/// [`Vector::concat`] and its derivative.
#[track_caller]
pub fn concat<T: Real>(_: Wanted, x: Vector<T>, y: Vector<T>) -> (Vector<T>, ConcatRecord<T>) {
    checked_len::<T>("concat", x.len() + y.len(), 1);
    (join(&x.0, &y.0), ConcatRecord { first: x.len(), second: y.len(), element: PhantomData })
}

/// The derivative of [`concat()`].
pub struct ConcatRecord<T> {
    first: usize,
    second: usize,
    element: PhantomData<T>,
}

impl<T: Real> Linear for ConcatRecord<T> {
    type Inputs = (ArrayDelta<T>, ArrayDelta<T>);
    type Output = ArrayDelta<T>;

    fn tangent(&self, (x, y): Self::Inputs) -> Self::Output {
        if y.is_zero() {
            return x;
        }
        ArrayDelta::from_vector(join(&x.into_dense(1, self.first), &y.into_dense(1, self.second)))
    }

    fn adjoint(&self, output: Self::Output, (x, y): &mut Self::Inputs, wanted: Wanted) {
        if output.is_zero() {
            return;
        }
        let (factor, output) = output.into_scaled(1, self.first + self.second);
        let output = Vector(output);
        if wanted.has(0) {
            x.add(ArrayDelta::from_dense(factor, output.slice(..self.first).0));
        }
        if wanted.has(1) {
            y.add(ArrayDelta::from_dense(factor, output.slice(self.first..).0));
        }
    }
}

/// [`Vector::gather`] and its derivative.
#[track_caller]
pub fn gather<T: Real>(wanted: Wanted, x: Vector<T>, indices: &[usize]) -> (Vector<T>, GatherRecord<T>) {
    let record = GatherRecord::new("gather", x.len(), x.gpu(), indices, wanted.has(0));
    (primitives::gather(&x.0, indices), record)
}

/// [`Vector::scatter_add`] and its derivative.
#[track_caller]
pub fn scatter_add<T: Real>(
    wanted: Wanted,
    mut base: Vector<T>,
    values: Vector<T>,
    indices: &[usize],
) -> (Vector<T>, AddedAt<GatherRecord<T>>) {
    if indices.len() != values.len() {
        let problem = format_args!("the indices number {} but the values {}", indices.len(), values.len());
        Error::shape("scatter_add", problem).raise();
    }
    let record = GatherRecord::new("scatter_add", base.len(), base.gpu().or(values.gpu()), indices, wanted.has(1));
    primitives::scatter_add(base.0.storage_mut(), record.len, &values.0, indices);
    (base, AddedAt(record))
}

/// The derivative of [`gather`].
pub struct GatherRecord<T> {
    len: usize,
    gpu: Option<Gpu>,
    /// Empty if the derivative is not wanted.
    indices: Box<[usize]>,
    element: PhantomData<T>,
}

impl<T> GatherRecord<T> {
    #[track_caller]
    fn new(operation: &'static str, len: usize, gpu: Option<Gpu>, indices: &[usize], wanted: bool) -> Self {
        if let Some(largest) = largest_index(indices)
            && largest >= len
        {
            out_of_bounds(operation, largest, len);
        }
        Self { len, gpu, indices: if wanted { indices.into() } else { Box::default() }, element: PhantomData }
    }
}

impl<T: Real> Linear for GatherRecord<T> {
    type Inputs = (ArrayDelta<T>,);
    type Output = ArrayDelta<T>;

    fn tangent(&self, (mut input,): Self::Inputs) -> Self::Output {
        if input.is_zero() {
            return input;
        }
        let indices = &self.indices;
        ArrayDelta::from_vector(match input.for_reading(self.len, indices.len()) {
            Some(entries) => primitives::gather(&Vector::from_storage(entries.clone()).0, indices),
            None => Vector::from_storage(buffer_from_fn(indices.len(), |k| input.at(indices[k]))),
        })
    }

    fn adjoint(&self, output: Self::Output, (input,): &mut Self::Inputs, wanted: Wanted) {
        if wanted.has(0) && !output.is_zero() {
            let output = output.into_dense(1, self.indices.len());
            let entries = input.storage_mut(self.gpu.or(output.gpu()), self.len);
            primitives::scatter_add(entries, self.len, &output, &self.indices);
        }
    }
}
