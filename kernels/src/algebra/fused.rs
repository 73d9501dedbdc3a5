//! `Σ f(A x, ..)` and its partials, in one pass over the matrix.
//!
//! A block of rows gives its entries of `A x`, the kernel turns them into partials `s`, and the rows add their share of
//! `Aᵀs` while they are still in cache.

use std::ops::Range;

use smallvec::SmallVec;

use super::Csr;
use super::dense::{self, Rows};
use super::partial_sums::sum_into;
use crate::blocks::{prefetch_block, with_scratch};
use crate::elementwise::sum;
use crate::fold::pairwise;
use crate::parallel::{pieces, shares};
use crate::transfer::strong_product;
use crate::{BLOCK, Block, Kernel, Partial, Real, View, parallel};

/// The fewest entries of a matrix that is swept in stripes.
const LARGE: usize = 1 << 14;

/// Takes a stripe's number, a row's, and the products of at most [`BLOCK`] rows from that one on. It replaces them with
/// the weights of those rows in the transposed product.
pub(super) type Visit<'a, T> = dyn FnMut(usize, usize, &mut [T]) + 'a;

/// A matrix cut into stripes of rows, in a way that does not depend on the number of threads.
pub(super) trait Sweep<T>: Sync {
    /// The number of entries.
    fn work(&self) -> usize;
    /// How many threads may each hold totals for a transposed product.
    fn most_parts(&self) -> usize;
    fn stripes(&self) -> usize;
    /// Where a stripe starts. One past the last starts at the end.
    fn first_row(&self, stripe: usize) -> usize;
    /// Visits the entries of `A x` in `stripes`, in order, and adds the weighted rows to `totals`.
    fn sweep(&self, stripes: Range<usize>, x: &[T], totals: Option<&mut [f64]>, visit: &mut Visit<'_, T>);
}

/// The matrix of a [`ProductSum`].
#[derive(Clone, Copy)]
pub enum SweptMatrix<'a, T> {
    /// A dense one.
    Dense(View<'a, T>),
    /// A sparse one.
    Sparse(Csr<'a, T>),
}

impl<'a, T: Real> SweptMatrix<'a, T> {
    /// Whether a pass can form [a second product](ProductSum::second) from rows that are in cache.
    pub fn has_rows(self) -> bool {
        self.rows().is_some()
    }

    fn rows(self) -> Option<Rows<'a, T>> {
        if let Self::Dense(a) = self { Rows::of(a) } else { None }
    }

    /// Whether one pass beats separate products: the matrix is large, lies row by row, and a few rows fit in cache; or
    /// it is so small that the steps in between would cost more than the arithmetic.
    #[inline]
    pub fn repays_fusion(&self) -> bool {
        const WIDEST_ROW_BYTES: usize = 256 << 10;
        self.is_one_block()
            || match self {
                Self::Dense(View { layout, .. }) => {
                    layout.len() >= LARGE && layout.col_stride == 1 && layout.cols <= WIDEST_ROW_BYTES / size_of::<T>()
                }
                Self::Sparse(a) => a.values.len() >= LARGE,
            }
    }

    #[inline]
    fn is_one_block(&self) -> bool {
        let (rows, cols, entries) = match self {
            Self::Dense(View { layout, .. }) => (layout.rows, layout.cols, layout.len()),
            Self::Sparse(a) => (a.pattern.rows(), a.pattern.cols(), a.values.len()),
        };
        rows <= BLOCK && cols <= BLOCK && (1..LARGE).contains(&entries)
    }
}

/// The sum of `kernel(matrix x, rest..)`, or of its squares.
#[derive(Clone, Copy)]
pub struct ProductSum<'a, T: 'static> {
    /// The formula.
    pub kernel: &'a Kernel<T>,
    /// Whether the squares are summed. The partials are then those of half the sum.
    pub squares: bool,
    /// One that [repays fusion](SweptMatrix::repays_fusion).
    pub matrix: SweptMatrix<'a, T>,
    /// What it multiplies.
    pub x: &'a [T],
    /// The other operands, each one row with an element for each row of the matrix.
    pub rest: &'a [View<'a, T>],
    /// The one of `rest` that is instead the product with this other vector. The matrix must be dense and lie row by row.
    pub second: Option<(usize, &'a [T])>,
}

/// Where the partials along one operand of a [`ProductSum`] go.
pub enum PartialTarget<'a, T> {
    /// Nowhere.
    Unwanted,
    /// One for each row.
    Each(&'a mut [T]),
    /// Their sum is added here.
    Sum(f64),
}

pub(super) fn product_sum<T: Real>(
    sum: ProductSum<'_, T>,
    along_x: Option<&mut [T]>,
    partials: &mut [PartialTarget<'_, T>],
) -> f64 {
    match sum.matrix {
        matrix if matrix.is_one_block() => sum.run_one_block(along_x, partials),
        SweptMatrix::Dense(_) => sum.run(&sum.matrix.rows().expect("the matrix lies row by row"), along_x, partials),
        SweptMatrix::Sparse(a) => sum.run(&a.in_use(), along_x, partials),
    }
}

/// One thread's stripes, and its part of each result.
struct Share<'a, T> {
    stripes: Range<usize>,
    first_row: usize,
    /// A sum for each stripe, so that the total does not depend on how the stripes are shared.
    sums: &'a mut [f64],
    partials: Vec<PartialTarget<'a, T>>,
}

impl<T: Real> ProductSum<'_, T> {
    fn run(&self, matrix: &dyn Sweep<T>, along_x: Option<&mut [T]>, partials: &mut [PartialTarget<'_, T>]) -> f64 {
        let work = matrix.work();
        let parts = if along_x.is_some() { matrix.most_parts() } else { parallel::threads(work) };
        let mut sums = vec![0.0; matrix.stripes()];
        let mut shares: Vec<_> = pieces(&mut sums, shares(matrix.stripes(), parts), Range::len)
            .map(|(sums, stripes)| Share {
                first_row: matrix.first_row(stripes.start),
                stripes,
                sums,
                partials: vec![],
            })
            .collect();
        let height = |share: &&mut Share<'_, T>| matrix.first_row(share.stripes.end) - share.first_row;
        for target in partials.iter_mut() {
            match target {
                PartialTarget::Unwanted => {
                    shares.iter_mut().for_each(|share| share.partials.push(PartialTarget::Unwanted))
                }
                PartialTarget::Sum(_) => {
                    shares.iter_mut().for_each(|share| share.partials.push(PartialTarget::Sum(0.0)))
                }
                PartialTarget::Each(all) => pieces(all, shares.iter_mut(), height)
                    .for_each(|(piece, share)| share.partials.push(PartialTarget::Each(piece))),
            }
        }

        match along_x {
            Some(out) => {
                sum_into(out, work, shares.iter_mut(), |share, totals| self.sweep(matrix, share, Some(totals)))
            }
            None => parallel::for_each(work, shares.iter_mut(), |share| self.sweep(matrix, share, None)),
        }

        let sum_of = |target: &PartialTarget<'_, T>| if let PartialTarget::Sum(sum) = target { *sum } else { 0.0 };
        let partial_sums: Vec<f64> = (0..shares.first().map_or(0, |share| share.partials.len()))
            .map(|k| shares.iter().map(|share| sum_of(&share.partials[k])).sum())
            .collect();
        for (target, sum) in partials.iter_mut().zip(partial_sums) {
            if let PartialTarget::Sum(total) = target {
                *total += sum;
            }
        }
        pairwise(&sums, &|&sum| sum)
    }

    fn run_one_block(&self, along_x: Option<&mut [T]>, partials: &mut [PartialTarget<'_, T>]) -> f64 {
        with_scratch(1 + self.scratch_blocks(), |scratch| {
            let (products, scratch) = scratch.split_first_mut().expect("the blocks were counted");
            match self.matrix {
                SweptMatrix::Dense(a) => {
                    let products = &mut products[..a.layout.rows];
                    dense::matvec(a, self.x, products);
                    let sum = self.visit(0, products, partials, 0, scratch);
                    if let Some(out) = along_x {
                        dense::matvec(View { layout: a.layout.transposed(), ..a }, products, out);
                    }
                    sum
                }
                SweptMatrix::Sparse(a) => {
                    let products = &mut products[..a.pattern.rows()];
                    products.iter_mut().enumerate().for_each(|(i, out)| *out = T::constant(a.dot(i, self.x)));
                    let sum = self.visit(0, products, partials, 0, scratch);
                    if let Some(out) = along_x {
                        let mut totals = SmallVec::<[f64; 32]>::from_elem(0.0, out.len());
                        products.iter().enumerate().for_each(|(i, &weight)| a.add_row(i, weight, &mut totals));
                        out.iter_mut().zip(&totals).for_each(|(out, &total)| *out = T::constant(total));
                    }
                    sum
                }
            }
        })
    }

    fn sweep(&self, matrix: &dyn Sweep<T>, share: &mut Share<'_, T>, totals: Option<&mut [f64]>) {
        with_scratch(self.scratch_blocks(), |scratch| {
            matrix.sweep(share.stripes.clone(), self.x, totals, &mut |stripe, first, products| {
                share.sums[stripe - share.stripes.start] +=
                    self.visit(first, products, &mut share.partials, first - share.first_row, scratch);
            });
        });
    }

    fn scratch_blocks(&self) -> usize {
        2 + self.rest.len() + self.kernel.computed
    }

    /// Returns the sum over the rows from `first` on, whose `products` it replaces with their partials. In `targets` these
    /// rows begin at `place`.
    fn visit(
        &self,
        first: usize,
        products: &mut [T],
        targets: &mut [PartialTarget<'_, T>],
        place: usize,
        scratch: &mut [Block<T>],
    ) -> f64 {
        let len = products.len();
        let [values, partials, scratch @ ..] = scratch else { unreachable!("the blocks were counted") };
        let (copies, computed) = scratch.split_at_mut(self.rest.len());
        let (values, partials) = (&mut values[..len], &mut partials[..len]);
        {
            let mut operands: SmallVec<[&[T]; 16]> = SmallVec::new();
            operands.push(products);
            for (k, (view, copy)) in self.rest.iter().zip(copies).enumerate() {
                if let Some((_, other)) = self.second.filter(|&(place, _)| place == k) {
                    self.matrix.rows().expect("the matrix lies row by row").dots(first, other, &mut copy[..len]);
                    operands.push(&copy[..len]);
                } else if let Some(all) = view.as_slice() {
                    prefetch_block(all, first + len, all.len());
                    operands.push(&all[first..][..len]);
                } else {
                    view.read(first, &mut copy[..len]);
                    operands.push(&copy[..len]);
                }
            }
            if targets.is_empty() {
                (self.kernel.values)(&operands, values);
            } else {
                (self.kernel.values_and_partials)(&operands, values, computed);
            }
        }
        if !targets.is_empty() {
            self.write_partials(0, values, computed, products);
        }
        for (k, target) in targets.iter_mut().enumerate() {
            match target {
                PartialTarget::Unwanted => {}
                PartialTarget::Each(all) => self.write_partials(k, values, computed, &mut all[place..][..len]),
                PartialTarget::Sum(total) => {
                    self.write_partials(k, values, computed, partials);
                    *total += sum(partials).to_f64();
                }
            }
        }
        if self.squares {
            values.iter_mut().for_each(|value| *value *= *value);
        }
        sum(values).to_f64()
    }

    /// The partials of a block's terms along operand `k`.
    fn write_partials(&self, k: usize, values: &[T], computed: &[Block<T>], out: &mut [T]) {
        match self.kernel.partials[k] {
            Partial::Unused => out.fill(T::ZERO),
            Partial::Constant(partial) => out.fill(T::constant(partial)),
            Partial::Computed(index) => out.copy_from_slice(&computed[index][..out.len()]),
        }
        if self.squares {
            out.iter_mut().zip(values).for_each(|(partial, &value)| *partial = strong_product(value, *partial));
        }
    }
}
