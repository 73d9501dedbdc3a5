//! The real iterators under chains whose closures have moved into a loop's body.

use std::cell::Cell;

use adgpu_kernels::Real;

use super::activity::refuse;
use super::libraries::Iterated;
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
    fn __items<K>(self, _: Witness<K>) -> Self {
        self
    }
}

impl<I: Iterator> Items for I {}

/// The same receiver where it is another library's array.
pub trait ForeignItems {
    /// Its elements. `kind` is what [`Witness::__is_iterated`] says of it.
    #[inline(always)]
    #[track_caller]
    fn __items<'s, K: Iterates<'s, Self>>(&'s self, _kind: Witness<K>) -> impl Iterator<Item = K::Item> {
        K::items(self)
    }
}

impl<A: ?Sized> ForeignItems for A where for<'s> &'s A: IntoIterator {}

/// Whether an array is [`Iterated`].
pub trait Iterates<'s, A: ?Sized> {
    /// What its `map` gives to a closure.
    type Item;

    /// Those in order.
    #[track_caller]
    fn items(array: &'s A) -> impl Iterator<Item = Self::Item>;
}

impl<'s, A: Iterated + ?Sized + 's> Iterates<'s, A> for Yes {
    type Item = A::Item<'s>;

    #[inline(always)]
    fn items(array: &'s A) -> impl Iterator<Item = Self::Item> {
        array.items()
    }
}

/// Any other is refused, so that code which is never run with it compiles.
impl<'s, A: ?Sized + 's> Iterates<'s, A> for No
where
    &'s A: IntoIterator,
{
    type Item = <&'s A as IntoIterator>::Item;

    #[expect(refining_impl_trait, reason = "a function that never returns has to name a type")]
    fn items(_: &'s A) -> std::iter::Empty<Self::Item> {
        refuse("adgpu cannot follow `map` and `sum` of this type\nhelp: write `iter().map(..).sum()`")
    }
}

macro_rules! array_items {
    ($($array:ident)*) => {$(
        #[doc(hidden)]
        impl<T: Real> $array<T> {
            pub fn __items<K>(&self, _: Witness<K>) -> std::vec::IntoIter<T> {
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
