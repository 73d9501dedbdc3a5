//! Loops that move elements: copies, scaled sums, gathers and scatters.

use std::ops::Range;

use crate::elementwise::update_each;
use crate::parallel::{self, CHUNK, ranges};
use crate::precompiled::precompiled;
use crate::products::{PlacedProduct, write_products};
use crate::{BLOCK, Buffer, Layout, Real, SMALL, View, vectorised};

/// What a loop does with the elements already in its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Write {
    /// Overwrites every one, whatever it was.
    Assign,
    /// Adds to them.
    Add,
}

impl Write {
    /// Assigns or adds one element.
    #[inline(always)]
    pub fn apply<T: Real>(self, target: &mut T, value: T) {
        match self {
            Self::Assign => *target = value,
            Self::Add => *target += value,
        }
    }
}

/// One of the arrays in a sum, read in row-major order.
#[derive(Clone, Copy, Debug)]
pub enum Addend<'a, T> {
    /// The elements of a view.
    View(View<'a, T>),
    /// `u vᵀ`.
    Outer(&'a [T], &'a [T]),
}

precompiled! {
    /// Loops that move elements. In their products, zero times anything is zero.
    pub trait Transfer {
        /// Writes `source` to the places in `target` that `layout` names. They have one shape, and the rows of
        /// `layout` follow one another without overlap.
        fn transfer(target: &mut [Self], layout: Layout, source: View<'_, Self>, write: Write) = transfer;
        /// Writes the sum of `products`, which lie within `target`, in one pass.
        fn write_products(target: &mut [Self], products: &[PlacedProduct<'_, Self>], write: Write) = write_products;
        /// `target = kept * target + Σ factor * addend`. An addend shorter than `target` ends in zeros.
        fn combine(target: &mut [Self], kept: Self, addends: &[(Self, Addend<'_, Self>)]) = combine;
        /// Writes `source[indices[k]]` to `target[k]`. The source is one row.
        fn gather(target: &mut [Self], source: View<'_, Self>, indices: &[usize]) = gather;
        /// `target[indices[k]] += source[k]`, in order. The source is one row.
        fn scatter_add(target: &mut [Self], source: View<'_, Self>, indices: &[usize]) = scatter_add;
    }
}

/// `a * b`, except that zero times anything is zero.
#[inline(always)]
pub(crate) fn strong_product<T: Real>(a: T, b: T) -> T {
    T::select((a == T::ZERO) | (b == T::ZERO), T::ZERO, a * b)
}

/// The side of the tiles in which a transposed matrix is copied, so that each cache line is fetched once.
const TILE: usize = 32;

fn transfer<T: Real>(target: &mut [T], layout: Layout, source: View<'_, T>, write: Write) {
    if layout.is_empty() {
        return;
    }
    if layout.len() <= SMALL {
        return transfer_small(target, layout, source, write);
    }
    let (to, from) = layout.flattened().zip(source.layout.flattened()).unwrap_or((layout, source.layout));
    let target = &mut target[..to.span()];
    let copy = |target: &mut [T], i: usize, cols: Range<usize>| {
        let source = &source.elements[from.offset(i, cols.start)..];
        if to.col_stride == 1 {
            write_line(&mut target[..cols.len()], source, from.col_stride, write, |x| x);
        } else {
            (0..cols.len()).for_each(|j| write.apply(&mut target[j * to.col_stride], source[j * from.col_stride]));
        }
    };
    if to.rows == 1 {
        let chunks = target.chunks_mut(CHUNK.saturating_mul(to.col_stride)).zip(ranges(to.cols, CHUNK));
        return parallel::for_each(to.len(), chunks, |(target, cols)| copy(target, 0, cols));
    }
    let (height, width) = if from.col_stride > 1 { (TILE, TILE) } else { (CHUNK.div_ceil(to.cols), to.cols) };
    let bands = target.chunks_mut(height.saturating_mul(to.row_stride)).zip(ranges(to.rows, height));
    parallel::for_each(to.len(), bands, |(band, rows)| {
        for cols in ranges(to.cols, width) {
            for i in rows.clone() {
                copy(&mut band[to.offset(i - rows.start, cols.start)..], i, cols.clone());
            }
        }
    });
}

fn transfer_small<T: Real>(target: &mut [T], layout: Layout, source: View<'_, T>, write: Write) {
    if let Some(source) = source.as_slice().filter(|_| layout.is_contiguous()) {
        return target[..source.len()].iter_mut().zip(source).for_each(|(target, &x)| write.apply(target, x));
    }
    for i in 0..layout.rows {
        for j in 0..layout.cols {
            write.apply(&mut target[layout.offset(i, j)], source.elements[source.layout.offset(i, j)]);
        }
    }
}

/// Writes `f` of every `stride`th element of `source` to `target`.
#[inline(always)]
fn write_line<T: Real>(target: &mut [T], source: &[T], stride: usize, write: Write, f: impl Fn(T) -> T) {
    match stride {
        0 => {
            let value = f(source[0]);
            target.iter_mut().for_each(|target| write.apply(target, value));
        }
        1 => vectorised(
            #[inline(always)]
            move || {
                for (&x, target) in source[..target.len()].iter().zip(target) {
                    write.apply(target, f(x));
                }
            },
        ),
        _ => target.iter_mut().enumerate().for_each(|(j, target)| write.apply(target, f(source[j * stride]))),
    }
}

impl<T: Real> View<'_, T> {
    /// A copy of the elements in row-major order.
    pub fn to_buffer(self) -> Buffer<T> {
        let mut buffer = Buffer::unspecified(self.layout.len());
        T::transfer(&mut buffer, Layout::contiguous(self.layout.rows, self.layout.cols), self, Write::Assign);
        buffer
    }

    /// Copies elements to `target`, from the `start`th on in row-major order.
    #[inline]
    pub(crate) fn read(&self, start: usize, mut target: &mut [T]) {
        for (i, cols) in self.layout.segments(start..start + target.len()) {
            let line = target.split_off_mut(..cols.len()).expect("the segments add up to the target");
            let source = &self.elements[self.layout.offset(i, cols.start)..];
            write_line(line, source, self.layout.col_stride, Write::Assign, |x| x);
        }
    }
}

fn combine<T: Real>(target: &mut [T], kept: T, addends: &[(T, Addend<'_, T>)]) {
    let len = target.len();
    /// Few enough that the target stays in L1 from one addend to the next.
    const PIECE: usize = 8 * BLOCK;
    let work = len * addends.len().max(1);
    parallel::for_each(work, target.chunks_mut(PIECE).zip(ranges(len, PIECE)), |(chunk, range)| {
        let mut write = if kept == T::ZERO { Write::Assign } else { Write::Add };
        if write == Write::Add && kept != T::ONE {
            update_each(chunk, move |x| strong_product(kept, x));
        }
        for &(factor, addend) in addends {
            write_addend(chunk, range.clone(), factor, addend, write);
            write = Write::Add;
        }
        if write == Write::Assign {
            chunk.fill(T::ZERO);
        }
    });
}

fn write_addend<T: Real>(mut chunk: &mut [T], range: Range<usize>, factor: T, addend: Addend<'_, T>, write: Write) {
    let (View { elements, layout }, row_factors) = match addend {
        Addend::View(view) => (view.simplified(), None),
        Addend::Outer(u, v) => (View { elements: v, layout: Layout::strided(u.len(), v.len(), 0, 1) }, Some(u)),
    };
    for (i, cols) in layout.segments(range.start..range.end.min(layout.len())) {
        let line = chunk.split_off_mut(..cols.len()).expect("the segments lie within the chunk");
        let factor = row_factors.map_or(factor, |u| strong_product(factor, u[i]));
        let source = &elements[layout.offset(i, cols.start)..];
        if factor != T::ZERO && factor.to_f64().is_finite() {
            write_line(line, source, layout.col_stride, write, move |x| factor * x);
        } else {
            write_line(line, source, layout.col_stride, write, move |x| strong_product(factor, x));
        }
    }
    if write == Write::Assign {
        chunk.fill(T::ZERO);
    }
}

fn gather<T: Real>(target: &mut [T], source: View<'_, T>, indices: &[usize]) {
    let stride = source.layout.col_stride;
    parallel::for_each(indices.len(), target.chunks_mut(CHUNK).zip(indices.chunks(CHUNK)), |(target, indices)| {
        target.iter_mut().zip(indices).for_each(|(target, &i)| *target = source.elements[i * stride]);
    });
}

fn scatter_add<T: Real>(target: &mut [T], source: View<'_, T>, indices: &[usize]) {
    let stride = source.layout.col_stride;
    let terms = indices.iter().enumerate().map(|(k, &i)| (i, source.elements[k * stride]));
    // A long sum drifts in `f32`, and then stalls. It runs in `f64`, unless widening the target would dominate.
    if T::IS_SINGLE && indices.len() > BLOCK.max(target.len() / 16) {
        let mut totals = Buffer::<f64>::unspecified(target.len());
        totals.iter_mut().zip(&*target).for_each(|(total, x)| *total = x.to_f64());
        terms.for_each(|(i, term)| totals[i] += term.to_f64());
        target.iter_mut().zip(&*totals).for_each(|(x, &total)| *x = T::constant(total));
    } else {
        terms.for_each(|(i, term)| target[i] += term);
    }
}

/// The largest of `indices`, to check them before a gather or a scatter.
#[inline(never)]
pub fn largest_index(indices: &[usize]) -> Option<usize> {
    indices.iter().copied().max()
}
