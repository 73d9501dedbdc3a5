//! The delta of a matrix, read and written as a matrix.

use std::sync::Arc;

use adgpu_kernels::algebra::Pattern;
use adgpu_kernels::{Buffer, Real};

use super::any_matrix::{AnyMatrix, Zeros, contiguous};
use crate::array::{Dense, SparseMatrix, Vector};
use crate::linear::Delta;
use crate::ops::{ArrayDelta, OuterProduct, primitives};

/// Which entries a matrix's delta has. It keeps none of the matrix's values alive.
#[derive(Clone)]
pub(super) enum Structure {
    Dense(usize, usize),
    Sparse(Arc<Pattern>),
}

impl Structure {
    pub(super) fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(rows, cols) => (*rows, *cols),
            Self::Sparse(pattern) => (pattern.rows(), pattern.cols()),
        }
    }

    /// The matrix whose entries are `delta`.
    pub(super) fn matrix<T: Real>(&self, delta: ArrayDelta<T>) -> AnyMatrix<T> {
        match self {
            Self::Dense(rows, cols) => AnyMatrix::Dense(delta.into_matrix(*rows, *cols)),
            Self::Sparse(pattern) => {
                AnyMatrix::Sparse(SparseMatrix::new(pattern.clone(), delta.into_vector(pattern.nnz())))
            }
        }
    }

    /// `delta`, ready to multiply vectors.
    pub(super) fn operator<T: Real>(&self, mut delta: ArrayDelta<T>) -> DeltaOperator<T> {
        let outer_products = match *self {
            Self::Dense(rows, cols) => delta.take_outer_products(rows, cols),
            Self::Sparse(_) => Vec::new(),
        };
        DeltaOperator { outer_products, rest: (!delta.is_zero()).then(|| self.matrix(delta)) }
    }

    /// The entries of `u vᵀ`. Dense ones are not formed.
    pub(super) fn outer<T: Real>(&self, u: &Vector<T>, v: &Vector<T>) -> ArrayDelta<T> {
        match self {
            Self::Dense(..) => ArrayDelta::outer(T::ONE, u.clone(), v.clone()),
            Self::Sparse(pattern) => sampled(pattern, &u.0.clone().transposed(), &v.0.clone().transposed()),
        }
    }

    /// The entries of `a b`. If they are sparse, both factors are dense; otherwise at least one is.
    pub(super) fn product<T: Real>(&self, a: &AnyMatrix<T>, b: &AnyMatrix<T>) -> ArrayDelta<T> {
        match (self, a, b) {
            (Self::Sparse(pattern), AnyMatrix::Dense(a), AnyMatrix::Dense(b)) => sampled(pattern, &a.0, &b.t().0),
            _ => ArrayDelta::from_matrix(a.dense_product(b, Zeros::Strong)),
        }
    }
}

/// The entries of `u vᵀ` on `pattern`.
fn sampled<T: Real>(pattern: &Pattern, u: &Dense<T>, v: &Dense<T>) -> ArrayDelta<T> {
    if let Some(gpu) = u.gpu().or(v.gpu()) {
        let values = Vector::computed(gpu, pattern.nnz(), |out| gpu.sampled_outer(pattern, u.array(), v.array(), out));
        return ArrayDelta::from_vector(values);
    }
    let mut values = Buffer::unspecified(pattern.nnz());
    T::sampled_outer(pattern, &contiguous(u), &contiguous(v), u.layout().cols, &mut values);
    ArrayDelta::from_vector(Vector::from_storage(values))
}

/// A matrix's delta `D`, with its outer products still factored.
pub(super) struct DeltaOperator<T> {
    outer_products: Vec<OuterProduct<T>>,
    rest: Option<AnyMatrix<T>>,
}

impl<T: Real> DeltaOperator<T> {
    /// `D x`.
    pub(super) fn times(&self, x: &Vector<T>) -> ArrayDelta<T> {
        let terms = self.outer_products.iter().map(|OuterProduct { factor, u, v }| rank_one(*factor, u, v, x));
        sum(self.rest.as_ref().map(|rest| rest.times(x, Zeros::Strong)), terms)
    }

    /// `Dᵀ y`.
    pub(super) fn transposed_times(&self, y: &Vector<T>) -> ArrayDelta<T> {
        let terms = self.outer_products.iter().map(|OuterProduct { factor, u, v }| rank_one(*factor, v, u, y));
        sum(self.rest.as_ref().map(|rest| rest.transposed_times(y, Zeros::Strong)), terms)
    }
}

/// `factor u (v · x)`.
fn rank_one<T: Real>(factor: T, u: &Vector<T>, v: &Vector<T>, x: &Vector<T>) -> ArrayDelta<T> {
    ArrayDelta::from_vector(u.clone()).scaled(strong_dot(v, x)).scaled(factor)
}

/// `x · y`, where zero times anything is zero.
pub(super) fn strong_dot<T: Real>(x: &Vector<T>, y: &Vector<T>) -> T {
    T::constant(primitives::inner_product(&x.0.clone().into_storage(), &y.0.clone().into_storage()))
}

fn sum<T: Real>(first: Option<Vector<T>>, terms: impl Iterator<Item = ArrayDelta<T>>) -> ArrayDelta<T> {
    let mut sum = first.map_or_else(ArrayDelta::zero, ArrayDelta::from_vector);
    terms.for_each(|term| sum.add(term));
    sum
}
