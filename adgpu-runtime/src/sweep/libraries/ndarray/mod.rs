//! ndarray. All its arrays have one form, whose numbers are in the order of their indices.

mod rules;

use ndarray::{
    ArcArray, Array, ArrayBase, ArrayD, ArrayRef, ArrayView, Axis, CowArray, Data, Dim, Dimension, Ix1, Ix2, Ix3, IxDyn,
};

use super::active::Cells;
use super::form::{arguments, passive};
use super::layout::Layout;
use super::table::prelude::*;
use super::views::{Grid, Iterated};
use crate::sweep::GenericScalar;
use crate::sweep::guard::{Discrete, Standard};

/// The form of an array.
pub struct Nd;

/// The form of a shape, for the standard layout.
type Shape = Passive<IxDyn>;

/// An array of this shape with what `each` makes of each element, in order.
#[inline]
fn mapped<U, V, D: Dimension>(array: &ArrayRef<U, D>, mut each: impl FnMut(&U) -> V) -> Array<V, D> {
    let elements = match array.as_slice() {
        Some(in_order) => in_order.iter().map(each).collect(),
        None => {
            let mut elements = Vec::with_capacity(array.len());
            array.iter().for_each(|element| elements.push(each(element)));
            elements
        }
    };
    Array::from_shape_vec(array.raw_dim(), elements).expect("it has as many elements")
}

impl Form for Nd {
    type Of<V: Element> = ArrayD<V>;

    #[inline]
    fn map<U: Element, V: Element>(array: &ArrayD<U>, mut each: impl FnMut(usize, U) -> V) -> ArrayD<V> {
        let mut k = 0;
        mapped(array, |&element| {
            k += 1;
            each(k - 1, element)
        })
    }
}

arguments! {
    [S: Data<Elem = T>, D: Dimension] ArrayBase<S, D, T> => Nd, Cells<T::Precision>: |array, each| mapped(array, each).into_dyn();
    [D: Dimension] ArrayRef<T, D> => Nd, Cells<T::Precision>: |array, each| mapped(array, each).into_dyn();
}

passive! {
    [] Axis => Axis: |axis| *axis;
    [] (usize, usize) => IxDyn: |shape| IxDyn(&[shape.0, shape.1]);
    [] (usize, usize, usize) => IxDyn: |shape| IxDyn(&[shape.0, shape.1, shape.2]);
    [const N: usize] [usize; N] => IxDyn: |shape| IxDyn(shape);
    [] Ix1 => IxDyn: |shape| shape.into_dyn();
    [] Ix2 => IxDyn: |shape| shape.into_dyn();
    [] Ix3 => IxDyn: |shape| shape.into_dyn();
    [] IxDyn => IxDyn: |shape| shape.clone();
}

// A mutable view is not, since a write to it changes another variable.
differentiable! {
    [D: Dimension] Array<T, D> => Self, assign: |array, next| mapped(array, next), array.shape().to_vec();
    [D: Dimension] ArcArray<T, D> => Array<T, D>: |array, next| mapped(array, next), array.shape().to_vec();
    [D: Dimension] CowArray<'_, T, D> => Array<T, D>: |array, next| mapped(array, next), array.shape().to_vec();
    [D: Dimension] ArrayView<'_, T, D> => Array<T, D>: |array, next| mapped(array, next), array.shape().to_vec();
    [D: Dimension] ArrayRef<T, D> => Array<T, D>: |array, next| mapped(array, next), array.shape().to_vec();
}

impl<V: Scalar, S: Data<Elem = V>, D: Dimension> Numbers<V> for ArrayBase<S, D, V> {
    fn count(array: &Self) -> usize {
        array.len()
    }

    #[inline]
    fn visit(array: &Self, each: impl FnMut(V)) {
        array.iter().copied().for_each(each);
    }
}

macro_rules! grids {
    ($([$($generics:tt)*] $array:ty;)*) => {$(
        impl<T: GenericScalar, D: Dimension, $($generics)*> Grid for $array {
            type Own = ArrayRef<T, D>;

            #[inline(always)]
            fn own(&self) -> &ArrayRef<T, D> {
                self
            }

            #[inline(always)]
            fn layout(&self) -> Layout {
                Layout::new(self.as_ptr(), self.shape().iter().copied().zip(self.strides().iter().copied()))
            }

            fn maps_in_memory_order(&self) -> bool {
                !self.is_standard_layout() && self.as_slice_memory_order().is_some()
            }
        }

        impl<T: GenericScalar, D: Dimension, $($generics)*> Iterated for $array {
            type Item<'a> = &'a T where Self: 'a;

            fn items(&self) -> impl Iterator<Item = &T> {
                self.iter()
            }
        }
    )*};
}
grids! {
    [S: Data<Elem = T>] ArrayBase<S, D, T>;
    [] ArrayRef<T, D>;
}

impl<I> Discrete for Dim<I> {}
impl<S: Data, D> Standard for ArrayBase<S, D> {}
