//! The real iterators under chains whose closures have moved into a loop's body.

use std::cell::Cell;

use adgpu_kernels::Real;

use super::activity::refuse;
use super::{No, Witness, Yes};
use crate::array::{Matrix, Vector};

/// `items`, none of which is made once `left` is zero.
#[inline(always)]
pub fn while_left<I: IntoIterator>(items: I, left: &Cell<usize>) -> impl Iterator<Item = I::Item> {
    let mut items = items.into_iter();
    std::iter::from_fn(move || if left.get() == 0 { None } else { items.next() })
}
/// One of our dense arrays, behind any references.
pub trait DenseOperand {}

impl<T> DenseOperand for Vector<T> {}
impl<T> DenseOperand for Matrix<T> {}
impl<A: DenseOperand + ?Sized> DenseOperand for &A {}
impl<A: DenseOperand + ?Sized> DenseOperand for &mut A {}

/// The receiver of a `map` that is then summed, where that is an iterator.
pub trait Items: Iterator + Sized {
    /// It.
    #[inline(always)]
    fn __items(self) -> Self {
        self
    }
}

impl<I: Iterator> Items for I {}

/// The same receiver where it is another library's array, so that code which is never run with it compiles.
pub trait ForeignItems {
    /// Refuses it.
    #[track_caller]
    fn __items<'s>(&'s self) -> <&'s Self as IntoIterator>::IntoIter
    where
        &'s Self: IntoIterator,
    {
        refuse("adgpu cannot follow `map` and `sum` of this type\nhelp: write `iter().map(..).sum()`")
    }
}

impl<A: ?Sized> ForeignItems for A where for<'s> &'s A: IntoIterator {}

macro_rules! array_items {
    ($($array:ident)*) => {$(
        #[doc(hidden)]
        impl<T: Real> $array<T> {
            pub fn __items(&self) -> std::vec::IntoIter<T> {
                self.to_vec().into_iter()
            }
        }
    )*};
}
array_items!(Vector Matrix);

/// An `Option` or a `Result`. As a collection, it stops at the first item that has failed.
pub trait Fallible {
    /// What it holds if it has failed.
    type Error;
}

impl<T> Fallible for Option<T> {
    type Error = ();
}

impl<T, E> Fallible for Result<T, E> {
    type Error = E;
}

/// Whether a collection is [`Fallible`], and so what it makes of an item of type `T`.
pub trait Stops<T> {
    /// Whether it asks for no item after this one.
    fn at(item: &T) -> bool;
}

impl<T> Stops<T> for No {
    #[inline(always)]
    fn at(_: &T) -> bool {
        false
    }
}

impl<T> Stops<Option<T>> for Yes {
    #[inline(always)]
    fn at(item: &Option<T>) -> bool {
        item.is_none()
    }
}

impl<T, E> Stops<Result<T, E>> for Yes {
    #[inline(always)]
    fn at(item: &Result<T, E>) -> bool {
        item.is_err()
    }
}

/// Whether the collection asks for no more items than these.
#[inline(always)]
pub fn is_complete<F: Stops<T>, T>(_: Witness<F>, items: &[T]) -> bool {
    items.last().is_some_and(F::at)
}
