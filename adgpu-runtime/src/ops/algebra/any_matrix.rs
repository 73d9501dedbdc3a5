//! A matrix that is dense or sparse, and its products.

use std::ops::Deref;

use adgpu_kernels::cuda::{Array, Gpu, Target};
use adgpu_kernels::{Buffer, Layout, Real, Storage, View};

use super::structure::Structure;
use crate::array::{Dense, Matrix, SparseMatrix, Vector};
use crate::ops::ArrayDelta;

/// A dense or a sparse matrix.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a `Matrix` or a `SparseMatrix` of `{T}`")]
pub trait MatrixOperand<T>: Clone {
    /// The matrix, with its kind as a tag.
    #[doc(hidden)]
    fn into_any(self) -> AnyMatrix<T>;
}

impl<T: Real> MatrixOperand<T> for Matrix<T> {
    #[inline]
    fn into_any(self) -> AnyMatrix<T> {
        AnyMatrix::Dense(self)
    }
}

impl<T: Real> MatrixOperand<T> for SparseMatrix<T> {
    #[inline]
    fn into_any(self) -> AnyMatrix<T> {
        AnyMatrix::Sparse(self)
    }
}

/// What zero times an infinity or a NaN is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Zeros {
    /// NaN, as in a value.
    Ieee,
    /// Zero, as in a derivative.
    Strong,
}

impl Zeros {
    /// Whether `product`, from IEEE arithmetic, has entries to compute again.
    fn need_mending<T: Real>(self, product: &[T]) -> bool {
        self == Self::Strong && T::has_nan(product)
    }
}

#[derive(Clone)]
pub enum AnyMatrix<T> {
    Dense(Matrix<T>),
    Sparse(SparseMatrix<T>),
}

impl<T: Real> AnyMatrix<T> {
    pub(super) fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(a) => (a.nrows(), a.ncols()),
            Self::Sparse(a) => (a.nrows(), a.ncols()),
        }
    }

    #[inline]
    pub(super) fn gpu(&self) -> Option<Gpu> {
        match self {
            Self::Dense(a) => a.gpu(),
            Self::Sparse(a) => a.gpu(),
        }
    }

    /// `target = self b`, on a GPU.
    fn multiply_on(&self, gpu: Gpu, b: Array<'_>, zeros: Zeros, target: Target<'_>) {
        match self {
            Self::Dense(a) => gpu.matmul(a.0.array(), b, zeros == Zeros::Strong, target),
            Self::Sparse(a) => gpu.sparse_times_dense(a.for_gpu(), b, zeros == Zeros::Strong, target),
        }
    }

    pub(super) fn structure(&self) -> Structure {
        match self {
            Self::Dense(a) => Structure::Dense(a.nrows(), a.ncols()),
            Self::Sparse(a) => Structure::Sparse(a.pattern().clone()),
        }
    }

    pub(super) fn t(&self) -> Self {
        match self {
            Self::Dense(a) => Self::Dense(a.t()),
            Self::Sparse(a) => Self::Sparse(a.t()),
        }
    }

    /// `self x`.
    pub(super) fn times(&self, x: &Vector<T>, zeros: Zeros) -> Vector<T> {
        if let Some(gpu) = self.gpu().or(x.gpu()) {
            return Vector::computed(gpu, self.shape().0, |out| {
                self.multiply_on(gpu, x.0.array().transposed(), zeros, out)
            });
        }
        match self {
            Self::Dense(a) => dense_times(a.0.view(), x, zeros),
            Self::Sparse(a) => {
                let (x, mut out) = (contiguous(&x.0), Buffer::unspecified(a.nrows()));
                T::sparse_matvec(a.csr(), &x, &mut out);
                if zeros.need_mending(&out) {
                    T::mend_sparse_times_dense(a.csr(), &x, 1, &mut out);
                }
                Vector::from_storage(out)
            }
        }
    }

    /// `selfᵀ y`.
    pub(super) fn transposed_times(&self, y: &Vector<T>, zeros: Zeros) -> Vector<T> {
        if self.gpu().or(y.gpu()).is_some() {
            return self.t().times(y, zeros);
        }
        match self {
            Self::Dense(a) => dense_times(View { layout: a.0.layout().transposed(), ..a.0.view() }, y, zeros),
            Self::Sparse(a) => {
                let (y, mut out) = (contiguous(&y.0), Buffer::unspecified(a.ncols()));
                T::sparse_transposed_matvec(a.csr(), &y, &mut out);
                if zeros.need_mending(&out) {
                    T::mend_sparse_times_dense(a.t().csr(), &y, 1, &mut out);
                }
                Vector::from_storage(out)
            }
        }
    }

    /// `self other`, where at least one of them is dense.
    pub(super) fn dense_product(&self, other: &Self, zeros: Zeros) -> Matrix<T> {
        let (rows, cols) = (self.shape().0, other.shape().1);
        if let (Self::Dense(_), Self::Sparse(_)) = (self, other) {
            let product = other.t().dense_product(&self.t(), zeros).t();
            return Matrix::from_storage(product.0.into_storage(), rows, cols);
        }
        if let (Some(gpu), Self::Dense(b)) = (self.gpu().or(other.gpu()), other) {
            let product = Storage::computed(gpu, rows * cols, |out| self.multiply_on(gpu, b.0.array(), zeros, out));
            return Matrix::from_storage(product, rows, cols);
        }
        let mut product = Storage::on_host(rows * cols);
        let out = product.elements_mut();
        match (self, other) {
            (Self::Dense(a), Self::Dense(b)) => {
                T::matmul(a.0.view(), b.0.view(), out);
                if zeros.need_mending(out) {
                    T::mend_matmul(a.0.view(), b.0.view(), out);
                }
            }
            (Self::Sparse(a), Self::Dense(b)) => {
                let b = contiguous(&b.0);
                T::sparse_times_dense(a.csr(), &b, cols, out);
                if zeros.need_mending(out) {
                    T::mend_sparse_times_dense(a.csr(), &b, cols, out);
                }
            }
            (_, Self::Sparse(_)) => unreachable!("a product of sparse matrices is sparse"),
        }
        Matrix::from_storage(product, rows, cols)
    }

    /// `self delta`, as a delta.
    pub(super) fn times_delta(&self, delta: ArrayDelta<T>) -> ArrayDelta<T> {
        if delta.is_zero() {
            return delta;
        }
        ArrayDelta::from_vector(self.times(&delta.into_vector(self.shape().1), Zeros::Strong))
    }
}

pub(super) fn dense_times<T: Real>(a: View<'_, T>, x: &Vector<T>, zeros: Zeros) -> Vector<T> {
    let x = contiguous(&x.0);
    Vector::from_storage(Storage::written(a.layout.rows, |out| {
        T::matvec(a, &x, out);
        if zeros.need_mending(out) {
            T::mend_matmul(a, View { elements: &x, layout: Layout::contiguous(x.len(), 1) }, out);
        }
    }))
}

/// The elements in row-major order, copied only if they are strided. Borrowing spares small products a shared count.
#[inline]
pub(super) fn contiguous<T: Real>(array: &Dense<T>) -> Contiguous<'_, T> {
    array.view().as_slice().map_or_else(|| Contiguous::Copied(array.view().to_buffer()), Contiguous::Borrowed)
}

pub(super) enum Contiguous<'a, T> {
    Borrowed(&'a [T]),
    Copied(Buffer<T>),
}

impl<T> Deref for Contiguous<'_, T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match self {
            Self::Borrowed(elements) => elements,
            Self::Copied(elements) => elements,
        }
    }
}
