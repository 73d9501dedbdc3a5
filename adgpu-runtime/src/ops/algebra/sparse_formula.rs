//! Element-wise formulas over sparse matrices.
//!
//! A formula runs on the entries that any operand stores. That has the meaning it has for dense matrices only if it
//! maps the other entries, which are zero, to zero. Any other formula is refused.

use std::sync::Arc;

use adgpu_kernels::algebra::Pattern;
use adgpu_kernels::{Kernel, Real};

use super::placement::Placement;
use crate::Error;
use crate::array::SparseMatrix;
use crate::linear::{Delta, Wanted};
use crate::ops::{ArrayDelta, Operand, OperandDelta, OperandDeltas, Reduction, Shape};

/// The operands of a formula, with each sparse one replaced by its values on one common pattern.
pub(crate) struct StoredValues<T> {
    pattern: Arc<Pattern>,
    pub(crate) operands: Vec<Operand<T>>,
    pub(crate) widening: Widening,
}

impl<T: Real> StoredValues<T> {
    /// `None` unless an operand is sparse. Raises an error unless `kernel` and its `wanted` partials keep zeros zero.
    #[inline]
    #[track_caller]
    pub(crate) fn of(wanted: Wanted, kernel: &Kernel<T>, operands: &[Operand<T>]) -> Option<Self> {
        match operands.iter().find_map(sparse) {
            Some(first) => Some(Self::new(wanted, kernel, first, operands)),
            None => None,
        }
    }

    /// As [`Self::of`], for a reduction, which must ignore zeros.
    #[inline]
    #[track_caller]
    pub(crate) fn for_reduction(
        wanted: Wanted,
        kernel: &Kernel<T>,
        how: Reduction,
        operands: &[Operand<T>],
    ) -> Option<Self> {
        let stored = Self::of(wanted, kernel, operands)?;
        if !matches!(how, Reduction::Sum | Reduction::Norm) {
            refuse(kernel, "of the reductions, a sparse matrix has only `sum`, `norm` and `norm_squared`");
        }
        Some(stored)
    }

    #[track_caller]
    fn new(wanted: Wanted, kernel: &Kernel<T>, first: &SparseMatrix<T>, operands: &[Operand<T>]) -> Self {
        if operands.iter().any(|operand| operand.dense().is_some()) {
            refuse(kernel, "a sparse matrix does not combine element by element with a dense array");
        }
        Shape::common(kernel.name, operands);
        check_zeros(wanted, kernel, operands);
        let pattern =
            operands.iter().filter_map(sparse).fold(first.pattern().clone(), |all, a| union(&all, a.pattern()));
        let placements: Vec<_> = operands.iter().map(|a| Placement::within(sparse(a)?.pattern(), &pattern)).collect();
        let operands = operands.iter().zip(&placements).map(|(operand, placement)| match (operand, placement) {
            (Operand::Sparse(a), Some(placement)) => Operand::Vector(placement.spread(&a.values())),
            (Operand::Sparse(a), None) => Operand::Vector(a.values()),
            (scalar, _) => scalar.clone(),
        });
        Self { pattern, operands: operands.collect(), widening: Widening(placements) }
    }

    /// The matrix that stores `values`, the result of the formula.
    pub(crate) fn matrix(&self, values: Operand<T>) -> Operand<T> {
        let Operand::Vector(values) = values else { unreachable!("a formula over vectors gives a vector") };
        Operand::Sparse(SparseMatrix::new(self.pattern.clone(), values))
    }
}

#[inline]
fn sparse<T>(operand: &Operand<T>) -> Option<&SparseMatrix<T>> {
    if let Operand::Sparse(a) = operand { Some(a) } else { None }
}

/// The entries of either pattern. If `a` has them all it is shared, along with its cached transposition.
fn union(a: &Arc<Pattern>, b: &Pattern) -> Arc<Pattern> {
    if **a == *b {
        return a.clone();
    }
    let union = a.union(b);
    if union.nnz() == a.nnz() { a.clone() } else { Arc::new(union) }
}

/// Evaluates the formula where no operand stores an entry.
#[track_caller]
fn check_zeros<T: Real>(wanted: Wanted, kernel: &Kernel<T>, operands: &[Operand<T>]) {
    let scalar = |operand: &Operand<T>| if let Operand::Scalar(value) = operand { Some(*value) } else { None };
    let point: Vec<_> = operands.iter().map(|operand| scalar(operand).unwrap_or(T::ZERO)).collect();
    let (value, partials) = kernel.at(&point);
    if value != T::ZERO {
        refuse(kernel, &format!("the entries that a sparse matrix does not store would become {value}, not 0"));
    }
    if (0..operands.len()).any(|k| wanted.has(k) && scalar(&operands[k]).is_some() && partials[k] != T::ZERO) {
        refuse(kernel, "the entries that a sparse matrix does not store would change with a scalar operand");
    }
}

#[cold]
#[track_caller]
fn refuse<T>(kernel: &Kernel<T>, problem: &str) -> ! {
    let problem = format!("{problem}; use `to_dense`, or `values` and `with_values` for the stored entries alone");
    Error::argument(kernel.name, problem).raise()
}

/// For each operand that stores fewer entries than the common pattern, where they lie in that.
pub(crate) struct Widening(Vec<Option<Placement>>);

impl Widening {
    /// That of dense operands.
    pub(crate) const NONE: Self = Self(Vec::new());

    /// Moves the operands' deltas to the common pattern.
    pub(crate) fn widen<T: Real>(&self, deltas: &mut OperandDeltas<T>) {
        self.replace(deltas, Placement::spread_delta);
    }

    /// Keeps, of deltas on the common pattern, the entries that each operand stores.
    pub(crate) fn narrow<T: Real>(&self, deltas: &mut OperandDeltas<T>) {
        self.replace(deltas, Placement::pick_delta);
    }

    fn replace<T: Real>(&self, deltas: &mut OperandDeltas<T>, moved: fn(&Placement, ArrayDelta<T>) -> ArrayDelta<T>) {
        for pair in self.0.iter().zip(deltas) {
            if let (Some(placement), OperandDelta::Array(delta)) = pair {
                *delta = moved(placement, std::mem::replace(delta, ArrayDelta::zero()));
            }
        }
    }
}
