//! Loops over so few elements that cutting them into blocks and tasks would cost more than the arithmetic.
//!
//! They give the same bits as the general loops. In their products, zero times anything is zero.

use crate::blocks::with_scratch;
use crate::elementwise::{sum, sum_products};
use crate::precompiled::precompiled;
use crate::transfer::strong_product;
use crate::{Addend, Block, Kernel, Real, Write};

/// The most elements of a small array.
pub const SMALL: usize = 64;

/// The most operands of a formula over small arrays.
pub const MOST_OPERANDS: usize = 16;

precompiled! {
    /// Loops over at most [`SMALL`] elements.
    pub trait Small {
        /// Writes the kernel's values, and its computed partials one after another unless `partials` is empty. An
        /// operand of one element stands for it in every place.
        fn map_small(kernel: &Kernel<Self>, operands: &[&[Self]], values: &mut [Self], partials: &mut [Self]) = map;
        /// Writes `factor * addend`, which is as long as `target`.
        fn write_small(target: &mut [Self], factor: Self, addend: Addend<'_, Self>, write: Write) = write_addend;
        /// Writes `a[k] * b[k]`.
        fn multiply_small(target: &mut [Self], a: &[Self], b: &[Self], write: Write) = multiply;
        /// `Σ a[k]`.
        fn sum_small(a: &[Self]) -> Self = sum;
        /// `Σ a[k] * b[k]`.
        fn dot_small(a: &[Self], b: &[Self]) -> Self = sum_products;
    }
}

fn map<T: Real>(kernel: &Kernel<T>, operands: &[&[T]], values: &mut [T], partials: &mut [T]) {
    let len = values.len();
    with_scratch(operands.len() + kernel.computed, |scratch: &mut [Block<T>]| {
        let (repeated, computed) = scratch.split_at_mut(operands.len());
        let mut slices = [&[][..]; MOST_OPERANDS];
        for ((slice, &operand), block) in slices.iter_mut().zip(operands).zip(repeated) {
            *slice = if let [value] = *operand {
                block[..len].fill(value);
                &block[..len]
            } else {
                operand
            };
        }
        if partials.is_empty() {
            return (kernel.values)(&slices[..operands.len()], values);
        }
        (kernel.values_and_partials)(&slices[..operands.len()], values, computed);
        for (k, block) in computed.iter().enumerate() {
            partials[k * len..][..len].copy_from_slice(&block[..len]);
        }
    });
}

fn write_addend<T: Real>(target: &mut [T], factor: T, addend: Addend<'_, T>, write: Write) {
    let write_line = |line: &mut [T], factor: T, source: &[T]| {
        line.iter_mut().zip(source).for_each(|(target, &x)| write.apply(target, strong_product(factor, x)));
    };
    match addend {
        Addend::View(view) if view.layout.is_contiguous() => write_line(target, factor, view.elements),
        Addend::View(view) => {
            let layout = view.layout;
            for (i, j) in (0..layout.rows).flat_map(|i| (0..layout.cols).map(move |j| (i, j))) {
                write.apply(
                    &mut target[i * layout.cols + j],
                    strong_product(factor, view.elements[layout.offset(i, j)]),
                );
            }
        }
        Addend::Outer(u, v) => {
            for (i, &u) in u.iter().enumerate() {
                write_line(&mut target[i * v.len()..], strong_product(factor, u), v);
            }
        }
    }
}

fn multiply<T: Real>(target: &mut [T], a: &[T], b: &[T], write: Write) {
    for ((target, &a), &b) in target.iter_mut().zip(a).zip(b) {
        write.apply(target, strong_product(a, b));
    }
}
