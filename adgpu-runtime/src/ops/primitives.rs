//! The loops that move and add up elements, each on a GPU if an operand is there and otherwise on the CPU.
//!
//! Derivatives are written once, over these, the passes around a formula, and the products and solvers of `algebra`.

use adgpu_kernels::cuda::{Gpu, Region};
use adgpu_kernels::{Buffer, Kernel, Layout, Real, Storage, View, Write};

use super::Operand;
use crate::array::{Dense, Vector};

/// The GPU that one of `operands` is on.
#[inline]
pub(crate) fn gpu_of<T: Real>(operands: &[Operand<T>]) -> Option<Gpu> {
    operands.iter().find_map(|operand| operand.dense()?.gpu())
}

/// `kernel` on `operands` of `len` elements, for a GPU.
pub(crate) fn region<'a, T: Real>(kernel: &Kernel<T>, operands: &'a [Operand<T>], len: usize) -> Region<'a> {
    Region::new(kernel, operands.iter().map(|operand| operand.array(len)).collect(), len)
}

/// Writes `source` to the places that `layout` names, counting from `offset` in `target`.
#[inline]
pub(crate) fn transfer<T: Real>(
    target: &mut Storage<T>,
    offset: usize,
    layout: Layout,
    source: &Dense<T>,
    write: Write,
) {
    match target.gpu().or(source.gpu()) {
        Some(gpu) => gpu.transfer(target.target(gpu).part(offset, layout), source.array(), write),
        None => T::transfer(&mut target.elements_mut()[offset..], layout, source.view(), write),
    }
}

/// The elements of `x`, then those of `y`. Each is one row.
pub(crate) fn join<T: Real>(x: &Dense<T>, y: &Dense<T>) -> Vector<T> {
    let len = x.len() + y.len();
    let mut joined = match x.gpu().or(y.gpu()) {
        Some(gpu) => Storage::unspecified(gpu, len),
        None => Storage::on_host(len),
    };
    for (start, part) in [(0, x), (x.len(), y)] {
        transfer(&mut joined, start, Layout::contiguous(1, part.len()), part, Write::Assign);
    }
    Vector::from_storage(joined)
}

/// `source[indices[k]]` for each `k`. The source is one row.
pub(crate) fn gather<T: Real>(source: &Dense<T>, indices: &[usize]) -> Vector<T> {
    if let Some(gpu) = source.gpu() {
        return Vector::computed(gpu, indices.len(), |target| gpu.gather(target, source.array(), indices));
    }
    let mut gathered = Buffer::unspecified(indices.len());
    T::gather(&mut gathered, source.view(), indices);
    Vector::from_storage(gathered)
}

/// Adds `source[k]` to element `indices[k]` of the first `len` in `target`. The source is one row.
pub(crate) fn scatter_add<T: Real>(target: &mut Storage<T>, len: usize, source: &Dense<T>, indices: &[usize]) {
    match target.gpu().or(source.gpu()) {
        Some(gpu) => gpu.scatter_add(target.target(gpu), source.array(), indices),
        None => T::scatter_add(&mut target.elements_mut()[..len], source.view(), indices),
    }
}

/// `len` zeros, with `source[k]` added to element `indices[k]`.
pub(crate) fn spread<T: Real>(source: &Dense<T>, indices: &[usize], len: usize) -> Vector<T> {
    let mut spread = Storage::zeros(source.gpu(), len);
    scatter_add(&mut spread, len, source, indices);
    Vector::from_storage(spread)
}

/// The inner product over the length of the shorter. Zero times anything is zero.
pub(crate) fn inner_product<T: Real>(a: &Storage<T>, b: &Storage<T>) -> f64 {
    match a.gpu().or(b.gpu()) {
        Some(gpu) => gpu.inner_product(a.array(), b.array()),
        None => T::inner_product(&a.elements()[..a.len().min(b.len())], b.elements()),
    }
}

/// [`inner_product`] with each of `others`, which are no shorter. On the CPU that is one pass.
pub(crate) fn inner_products<T: Real>(a: &Storage<T>, others: &[Storage<T>]) -> Vec<f64> {
    if others.iter().chain([a]).any(|each| each.gpu().is_some()) {
        return others.iter().map(|b| inner_product(a, b)).collect();
    }
    T::inner_products(a.elements(), &others.iter().map(Storage::elements).collect::<Vec<_>>())
}

/// The largest magnitude: zero if there are no elements, and NaN if any is.
pub(crate) fn max_abs<T: Real>(elements: &Storage<T>) -> f64 {
    match elements.gpu() {
        Some(gpu) => gpu.max_abs(elements.array()),
        None => T::max_abs(elements.elements()),
    }
}

/// The sum of each row.
pub(crate) fn row_sums<T: Real>(a: &Dense<T>) -> Vector<T> {
    let rows = a.layout().rows;
    if let Some(gpu) = a.gpu() {
        return Vector::computed(gpu, rows, |sums| gpu.row_sums(a.array(), sums));
    }
    let mut sums = Buffer::unspecified(rows);
    T::row_sums(a.view(), &mut sums);
    Vector::from_storage(sums)
}

/// The log-sum-exp of each row, and each element's share of its row's sum if that is wanted.
pub(crate) fn row_logsumexp<T: Real>(a: &Dense<T>, wants_shares: bool) -> (Vector<T>, Storage<T>) {
    let (rows, shares_len) = (a.layout().rows, if wants_shares { a.len() } else { 0 });
    if let Some(gpu) = a.gpu() {
        let mut shares = Storage::unspecified(gpu, shares_len);
        return (
            Vector::computed(gpu, rows, |values| gpu.row_logsumexp(a.array(), values, shares.target(gpu))),
            shares,
        );
    }
    let (mut values, mut shares) = (Buffer::unspecified(rows), Buffer::unspecified(shares_len));
    T::row_logsumexp(a.view(), &mut values, wants_shares.then_some(&mut shares));
    (Vector::from_storage(values), shares.into())
}

/// A copy of the elements that `layout` names, counting from `offset` in `whole`.
pub(crate) fn copy_part<T: Real>(whole: &Storage<T>, offset: usize, layout: Layout) -> Storage<T> {
    match whole.gpu() {
        Some(gpu) => Storage::computed(gpu, layout.len(), |target| {
            gpu.transfer(target.shaped(layout.rows, layout.cols), whole.array().part(offset, layout), Write::Assign);
        }),
        None => Storage::copy_of(View { elements: &whole.elements()[offset..], layout }),
    }
}
