//! The operands of an element-wise formula, and their deltas.

use std::fmt;

use adgpu_kernels::cuda::{Array, Gpu};
use adgpu_kernels::{Real, Source, Storage};
use smallvec::SmallVec;

use super::ArrayDelta;
use crate::Error;
use crate::array::{Dense, Matrix, SparseMatrix, Vector};
use crate::linear::Delta;

/// An operand of an element-wise formula. A scalar stands for itself in every place.
#[derive(Clone)]
pub enum Operand<T> {
    /// A number.
    Scalar(T),
    /// A vector.
    Vector(Vector<T>),
    /// A dense matrix.
    Matrix(Matrix<T>),
    /// A sparse matrix. It combines with scalars and other sparse matrices, in formulas that map zero to zero.
    Sparse(SparseMatrix<T>),
}

impl<T: Real> Operand<T> {
    /// The elements, if this is a dense array.
    #[inline]
    pub(crate) fn dense(&self) -> Option<&Dense<T>> {
        match self {
            Self::Scalar(_) | Self::Sparse(_) => None,
            Self::Vector(Vector(dense)) | Self::Matrix(Matrix(dense)) => Some(dense),
        }
    }

    /// The element in this row-major place, which a dense array must have.
    pub(super) fn at(&self, place: usize) -> T {
        match self.source() {
            Source::View(view) => view.elements[view.layout.flat_offset(place)],
            Source::Scalar(value) => value,
            Source::Target => unreachable!("an operand has its own elements"),
        }
    }

    /// The zero among its deltas.
    pub(crate) fn zero_delta(&self) -> OperandDelta<T> {
        if let Self::Scalar(_) = self { OperandDelta::Scalar(T::ZERO) } else { OperandDelta::Array(Delta::zero()) }
    }

    /// Moves out the elements, if this is a dense array.
    #[inline]
    pub(crate) fn take_dense(&mut self) -> Option<Dense<T>> {
        match std::mem::replace(self, Self::Scalar(T::ZERO)) {
            Self::Scalar(_) | Self::Sparse(_) => None,
            Self::Vector(Vector(dense)) | Self::Matrix(Matrix(dense)) => Some(dense),
        }
    }

    #[inline]
    pub(crate) fn shape(&self) -> Option<Shape> {
        match self {
            Self::Scalar(_) => None,
            Self::Vector(x) => Some(x.shape()),
            Self::Matrix(a) => Some(a.shape()),
            Self::Sparse(a) => Some(Shape::Matrix(a.nrows(), a.ncols())),
        }
    }

    /// This operand of a formula over `len` elements, for a GPU to read.
    pub(crate) fn array(&self, len: usize) -> Array<'_> {
        match self {
            Self::Scalar(value) => Array::constant(*value, len),
            array => array.dense().expect("a formula runs on the stored values of a sparse matrix").array(),
        }
    }

    #[inline]
    pub(crate) fn source(&self) -> Source<'_, T> {
        match self {
            Self::Scalar(value) => Source::Scalar(*value),
            Self::Vector(Vector(dense)) | Self::Matrix(Matrix(dense)) => dense.view().into(),
            Self::Sparse(_) => unreachable!("a formula runs on the stored values of a sparse matrix"),
        }
    }
}

/// A source for each operand of a formula.
pub(crate) type Sources<'a, T> = SmallVec<[Source<'a, T>; 4]>;

/// The kind and the size of an array.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    Vector(usize),
    Matrix(usize, usize),
}

impl Shape {
    /// The shape of the arrays among `operands`. Raises an error unless they agree.
    #[track_caller]
    pub(crate) fn common<T: Real>(operation: &'static str, operands: &[Operand<T>]) -> Self {
        let mut shapes = operands.iter().filter_map(Operand::shape);
        let first = shapes.next().expect("an operand is an array");
        for other in shapes {
            first.require(operation, other);
        }
        first
    }

    /// Raises an error unless `other` is the same shape.
    #[inline]
    #[track_caller]
    pub(crate) fn require(self, operation: &'static str, other: Self) {
        if self != other {
            Error::shape(operation, format_args!("the shapes differ: {self} and {other}")).raise();
        }
    }

    /// The number of elements.
    #[inline]
    pub(crate) fn len(self) -> usize {
        match self {
            Self::Vector(len) => len,
            Self::Matrix(rows, cols) => rows * cols,
        }
    }

    /// The array of this shape that holds `elements`.
    #[inline]
    pub(crate) fn fill<T: Real>(self, elements: Storage<T>) -> Operand<T> {
        match self {
            Self::Vector(_) => Operand::Vector(Vector::from_storage(elements)),
            Self::Matrix(rows, cols) => Operand::Matrix(Matrix::from_storage(elements, rows, cols)),
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Vector(len) => write!(f, "a vector of length {len}"),
            Self::Matrix(rows, cols) => write!(f, "a {rows} × {cols} matrix"),
        }
    }
}

/// The tangent or adjoint of an [`Operand`].
#[derive(Clone)]
pub enum OperandDelta<T> {
    /// That of a number.
    Scalar(T),
    /// That of any array.
    Array(ArrayDelta<T>),
}

impl<T: Real> OperandDelta<T> {
    /// `factor * self`, in O(1). Zero times anything is zero.
    pub(crate) fn scaled(&self, factor: T) -> Self {
        match self {
            Self::Scalar(delta) => Self::Scalar(factor.gate(*delta)),
            Self::Array(delta) => Self::Array(delta.clone().scaled(factor)),
        }
    }

    /// The inner product with a delta of the same operand. Zero times anything is zero.
    pub(crate) fn dot(&self, other: &Self) -> f64 {
        match (self, other) {
            _ if self.is_zero() || other.is_zero() => 0.0,
            (Self::Scalar(delta), Self::Scalar(other)) => delta.to_f64() * other.to_f64(),
            (Self::Array(delta), Self::Array(other)) => delta.dot(other),
            _ => unreachable!("a delta has the kind of its operand"),
        }
    }

    /// Whether this is a scalar zero, or the zero that has no memory.
    #[inline]
    pub(crate) fn is_zero(&self) -> bool {
        match self {
            Self::Scalar(delta) => *delta == T::ZERO,
            Self::Array(delta) => delta.is_zero(),
        }
    }

    #[inline]
    pub(crate) fn gpu(&self) -> Option<Gpu> {
        if let Self::Array(delta) = self { delta.gpu() } else { None }
    }

    /// `self += other`, which belongs to the same operand.
    #[inline]
    pub(crate) fn add(&mut self, other: Self) {
        match (self, other) {
            (Self::Scalar(delta), Self::Scalar(other)) => *delta += other,
            (Self::Array(delta), Self::Array(other)) => delta.add(other),
            _ => unreachable!("a delta has the kind of its operand"),
        }
    }
}

/// An [`OperandDelta`], where it lies.
pub enum OperandDeltaMut<'a, T> {
    /// That of a number.
    Scalar(&'a mut T),
    /// That of any array.
    Array(&'a mut ArrayDelta<T>),
}

impl<T: Real> OperandDeltaMut<'_, T> {
    /// Moves `deltas` to a list for the duration of `action`.
    #[inline]
    pub(crate) fn with_owned(deltas: &mut [Self], action: impl FnOnce(&mut OperandDeltas<T>)) {
        let mut owned = OperandDeltas::new();
        Self::move_out(deltas, &mut owned);
        action(&mut owned);
        Self::move_back(deltas, &mut owned);
    }

    fn move_out(deltas: &mut [Self], owned: &mut OperandDeltas<T>) {
        owned.reserve(deltas.len());
        for delta in deltas {
            owned.push(match delta {
                Self::Scalar(delta) => OperandDelta::Scalar(**delta),
                Self::Array(delta) => OperandDelta::Array(std::mem::take(delta)),
            });
        }
    }

    fn move_back(deltas: &mut [Self], owned: &mut [OperandDelta<T>]) {
        for pair in deltas.iter_mut().zip(owned) {
            match pair {
                (Self::Scalar(delta), OperandDelta::Scalar(owned)) => **delta = *owned,
                (Self::Array(delta), OperandDelta::Array(owned)) => std::mem::swap(*delta, owned),
                _ => unreachable!("a delta has the kind of its operand"),
            }
        }
    }
}

/// A delta for each operand of a formula.
pub type OperandDeltas<T> = SmallVec<[OperandDelta<T>; 4]>;

/// How the values of a formula become one number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    /// `Σ vᵢ`.
    Sum,
    /// `Σ vᵢ / n`.
    Mean,
    /// `√Σ vᵢ²`.
    Norm,
    /// The largest.
    Max,
    /// The smallest.
    Min,
    /// `ln Σ exp vᵢ`.
    LogSumExp,
}

impl Reduction {
    /// `∂r/∂vᵢ`, if it is one number whatever the `len` values.
    pub(crate) fn uniform_weight<T: Real>(self, len: usize) -> Option<T> {
        match self {
            Self::Sum => Some(T::ONE),
            Self::Mean => Some(T::constant(1.0 / len as f64)),
            _ => None,
        }
    }
}
