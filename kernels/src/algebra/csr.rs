//! Sparse matrix–vector products.
//!
//! Sums are `f64` for either element type. A row is summed by ascending column and a column by ascending row, here as
//! in the [panels](super::panels), so a result does not show which layout gave it.

use std::ops::Range;

use super::fused::{Sweep, Visit};
use super::panels::Panels;
use super::partial_sums::sum_into;
use super::{PanelCache, Pattern};
use crate::parallel::{pieces, shares};
use crate::{BLOCK, Buffer, Real, parallel};

/// The most memory for the partial sums of all threads, unless two take more.
const MOST_PARTIAL_BYTES: usize = 44 << 20;

/// A borrowed sparse matrix.
#[derive(Clone, Copy)]
pub struct Csr<'a, T> {
    /// Which entries are stored.
    pub pattern: &'a Pattern,
    /// The value of each.
    pub values: &'a [T],
    /// A cache that belongs to this pattern and these values.
    pub panels: &'a PanelCache<T>,
}

impl<'a, T: Real> Csr<'a, T> {
    /// Element `(i, j)`, stored or not.
    pub(super) fn at(&self, i: usize, j: usize) -> T {
        self.pattern.position(i, j).map_or(T::ZERO, |position| self.values[position])
    }

    /// The columns and values of row `i`.
    #[inline(always)]
    pub(super) fn row(&self, i: usize) -> impl Iterator<Item = (usize, T)> + Clone + use<'a, T> {
        let entries = self.pattern.row(i);
        self.pattern.columns()[entries.clone()].iter().zip(&self.values[entries]).map(|(&j, &a)| (j as usize, a))
    }

    /// `row(i) · x`.
    #[inline(always)]
    pub(super) fn dot<X: Real>(&self, i: usize, x: &[X]) -> f64 {
        assert!(x.len() == self.pattern.cols());
        // SAFETY: a pattern's columns are less than its `cols`.
        self.row(i).fold(0.0, |sum, (j, a)| sum + a.to_f64() * unsafe { x.get_unchecked(j) }.to_f64())
    }

    /// `totals += weight row(i)`.
    #[inline(always)]
    pub(super) fn add_row(&self, i: usize, weight: T, totals: &mut [f64]) {
        assert!(totals.len() == self.pattern.cols());
        // SAFETY: a pattern's columns are less than its `cols`.
        self.row(i).for_each(|(j, a)| *unsafe { totals.get_unchecked_mut(j) } += a.to_f64() * weight.to_f64());
    }

    /// The fastest layout there is for one more product.
    pub(super) fn in_use(self) -> InUse<'a, T> {
        InUse { csr: self, panels: self.panels.for_product(self) }
    }
}

/// A matrix, with its panels if it has them.
pub(super) struct InUse<'a, T> {
    csr: Csr<'a, T>,
    panels: Option<&'a Panels<T>>,
}

pub(super) fn matvec<T: Real>(a: Csr<'_, T>, x: &[T], out: &mut [T]) {
    let layout = a.in_use();
    let stripes = pieces(out, a.pattern.stripes(), Range::len);
    parallel::for_each(layout.work(), stripes.enumerate(), |(stripe, (out, rows))| match layout.panels {
        None => out.iter_mut().zip(rows).for_each(|(out, i)| *out = T::constant(a.dot(i, x))),
        Some(panels) => {
            let mut products = Buffer::unspecified(rows.len());
            panels.multiply(stripe, x, &mut products);
            out.iter_mut().zip(&*products).for_each(|(out, &product)| *out = T::constant(product));
        }
    });
}

pub(super) fn transposed_matvec<T: Real>(a: Csr<'_, T>, y: &[T], out: &mut [T]) {
    let layout = a.in_use();
    sum_into(out, layout.work(), shares(layout.stripes(), layout.most_parts()), |stripes, totals| {
        for (stripe, rows) in stripes.map(|stripe| (stripe, layout.rows(stripe))) {
            match layout.panels {
                None => rows.for_each(|i| a.add_row(i, y[i], totals)),
                Some(panels) => panels.add_rows(stripe, &y[rows], totals),
            }
        }
    });
}

impl<T: Real> InUse<'_, T> {
    fn rows(&self, stripe: usize) -> Range<usize> {
        self.first_row(stripe)..self.first_row(stripe + 1)
    }
}

impl<T: Real> Sweep<T> for InUse<'_, T> {
    fn work(&self) -> usize {
        self.csr.pattern.nnz() + self.csr.pattern.rows()
    }

    fn most_parts(&self) -> usize {
        let cols = self.csr.pattern.cols().max(1);
        let affordable = (MOST_PARTIAL_BYTES / size_of::<f64>() / (cols + self.csr.pattern.tallest_stripe())).max(2);
        // Totals cost a pass each, so there are no more of them than entries.
        parallel::threads(self.work()).min(affordable).min(self.csr.pattern.nnz() / cols).max(1)
    }

    fn stripes(&self) -> usize {
        self.csr.pattern.stripes().len()
    }

    fn first_row(&self, stripe: usize) -> usize {
        self.csr.pattern.stripe_starts[stripe]
    }

    fn sweep(&self, stripes: Range<usize>, x: &[T], mut totals: Option<&mut [f64]>, visit: &mut Visit<'_, T>) {
        let mut block = [T::ZERO; BLOCK];
        let Some(panels) = self.panels else {
            for (stripe, rows) in stripes.map(|stripe| (stripe, self.rows(stripe))) {
                for first in rows.clone().step_by(BLOCK) {
                    let block = &mut block[..BLOCK.min(rows.end - first)];
                    block.iter_mut().zip(first..).for_each(|(out, i)| *out = T::constant(self.csr.dot(i, x)));
                    visit(stripe, first, block);
                    if let Some(totals) = &mut totals {
                        block.iter().zip(first..).for_each(|(&weight, i)| self.csr.add_row(i, weight, totals));
                    }
                }
            }
            return;
        };
        let mut products = Buffer::unspecified(self.csr.pattern.tallest_stripe());
        for (stripe, rows) in stripes.map(|stripe| (stripe, self.rows(stripe))) {
            let products = &mut products[..rows.len()];
            panels.multiply(stripe, x, products);
            for (products, first) in products.chunks_mut(BLOCK).zip(rows.step_by(BLOCK)) {
                let block = &mut block[..products.len()];
                block.iter_mut().zip(&*products).for_each(|(out, &product)| *out = T::constant(product));
                visit(stripe, first, block);
                products.iter_mut().zip(block).for_each(|(out, weight)| *out = weight.to_f64());
            }
            if let Some(totals) = &mut totals {
                panels.add_rows(stripe, products, totals);
            }
        }
    }
}
