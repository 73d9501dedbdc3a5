//! The element-wise product of a formula's weights and a stored partial, before it is formed.

use adgpu_kernels::{Layout, PlacedProduct, Real, Storage};

use crate::array::Dense;
use crate::rules::gate;

/// The fewest elements in a row that repay a loop of their own.
pub(in crate::ops) const LONG_ROW: usize = 64;

/// `weights ∘ partial` in the places that `layout` names from `offset`, and zero elsewhere. All is on the host.
#[derive(Clone)]
pub(super) struct Product<T> {
    /// It has the shape of `layout`. The rows of both are contiguous.
    weights: Dense<T>,
    partial: Storage<T>,
    offset: usize,
    layout: Layout,
}

impl<T: Real> Product<T> {
    pub(super) fn new(weights: Dense<T>, partial: Storage<T>) -> Self {
        let Layout { rows, cols, .. } = weights.layout();
        Self { weights, partial, offset: 0, layout: Layout::contiguous(rows, cols) }
    }

    /// Where its last entry ends.
    pub(super) fn len(&self) -> usize {
        self.offset + self.layout.span()
    }

    /// Entry `i`, which is before the end, times `factor`.
    pub(super) fn at(&self, factor: T, i: usize) -> T {
        let Some(i) = i.checked_sub(self.offset) else { return T::ZERO };
        let (row, col) = (i / self.layout.row_stride, i % self.layout.row_stride);
        if col >= self.layout.cols {
            return T::ZERO;
        }
        let weight = self.weights.view().elements[self.weights.layout().offset(row, col)];
        gate(gate(factor, weight), self.partial.elements()[row * self.layout.cols + col])
    }

    /// Whether its entries can be moved to the places that `layout` names.
    pub(super) fn fits(&self, layout: Layout) -> bool {
        layout.col_stride == 1 && self.len() == layout.len() && self.partial.len() == layout.len()
    }

    /// Moves the entries to places that it [fits](Self::fits).
    pub(super) fn place(&mut self, offset: usize, layout: Layout) {
        self.weights = self.weights.clone().reshaped(layout.rows, layout.cols);
        (self.offset, self.layout) = (offset, layout);
    }

    pub(super) fn times(&self, factor: T) -> PlacedProduct<'_, T> {
        let Self { offset, layout, .. } = *self;
        PlacedProduct { factor, a: self.weights.view(), b: self.partial.elements(), offset, layout }
    }
}
