//! The deltas of the standard types, and how a delta follows its value from one type to another.

use adgpu_kernels::Real;

use super::Delta;
use crate::array::Vector;
use crate::ops::ArrayDelta;

/// The delta of what has no derivative: an integer, a `#[constant]` field, a parameter outside `wrt`.
#[derive(Clone, Copy)]
pub struct Constant;

/// The delta of a `&mut` parameter that has received active values without their derivatives. Nothing can read it.
#[derive(Clone, Copy)]
pub struct Leaked;

/// The delta of a slice or a `Vec`: these elements, and then zeros.
#[derive(Clone)]
pub struct List<D>(pub(super) Vec<D>);

/// The delta of an array.
#[derive(Clone)]
pub struct Fixed<D, const N: usize>(pub(super) [D; N]);

/// The delta of a tuple.
#[derive(Clone)]
pub struct Tuple<Fields>(pub Fields);

impl Constant {
    /// A place for what is written to a constant.
    #[inline(always)]
    pub fn anywhere() -> &'static mut Self {
        Box::leak(Box::new(Self))
    }
}

macro_rules! empty_delta {
    ($($name:ident)*) => {$(
        impl Delta for $name {
            #[inline(always)]
            fn zero() -> Self {
                Self
            }

            #[inline(always)]
            fn add(&mut self, _: Self) {}
        }
    )*};
}
empty_delta!(Constant Leaked);

impl<D: Delta> List<D> {
    /// Exactly `len` elements.
    pub(super) fn into_elements(mut self, len: usize) -> Vec<D> {
        self.0.resize_with(len, D::zero);
        self.0
    }
}

impl<D: Delta> Delta for List<D> {
    #[inline(always)]
    fn zero() -> Self {
        Self(Vec::new())
    }

    #[inline]
    fn add(&mut self, mut other: Self) {
        if other.0.len() > self.0.len() {
            std::mem::swap(self, &mut other);
        }
        self.0.iter_mut().zip(other.0).for_each(|(element, other)| element.add(other));
    }
}

impl<D: Delta, const N: usize> Delta for Fixed<D, N> {
    #[inline(always)]
    fn zero() -> Self {
        Self(std::array::from_fn(|_| D::zero()))
    }

    #[inline(always)]
    fn add(&mut self, other: Self) {
        self.0.iter_mut().zip(other.0).for_each(|(element, other)| element.add(other));
    }
}

/// Calls a macro with the type names and field numbers of each tuple of up to twelve fields.
macro_rules! for_each_tuple {
    ($action:ident) => {
        $crate::sweep::delta::for_each_tuple!($action [] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);
    };
    ($action:ident [$($done:tt)*]) => {};
    ($action:ident [$($done:tt)*] $name:ident $number:tt $($rest:tt)*) => {
        $action!($($done)* $name $number);
        $crate::sweep::delta::for_each_tuple!($action [$($done)* $name $number] $($rest)*);
    };
}
pub(super) use for_each_tuple;

macro_rules! tuple_delta {
    ($($name:ident $number:tt)*) => {
        impl<$($name: Delta),*> Delta for Tuple<($($name,)*)> {
            #[inline(always)]
            fn zero() -> Self {
                Self(($($name::zero(),)*))
            }

            #[inline(always)]
            fn add(&mut self, other: Self) {
                $(self.0.$number.add(other.0.$number);)*
            }
        }

        impl<$($name: Delta),*> Varying for Tuple<($($name,)*)> {}
    };
}
for_each_tuple!(tuple_delta);

/// Every delta but [`Constant`].
pub trait Varying: Delta {}

impl Varying for f64 {}
impl Varying for f32 {}
impl Varying for Leaked {}
impl<T: Real> Varying for ArrayDelta<T> {}
impl<D: Delta> Varying for List<D> {}
impl<D: Delta, const N: usize> Varying for Fixed<D, N> {}

/// A value with this delta can become one with the delta `To`, and keep its derivative.
#[diagnostic::on_unimplemented(
    message = "an active value would lose its derivative here",
    label = "it goes where adgpu does not differentiate",
    note = "a parameter must be in the callee's `wrt(..)`, also a `&mut` one that is read afterwards, and a field must not be `#[constant]`",
    note = "if the value is meant as a constant, wrap it in `stop_gradient(..)`"
)]
pub trait Flows<To>: Sized {
    /// The tangent's way.
    fn forth(self) -> To;
    /// The adjoint's way.
    fn back(adjoint: To) -> Self;
}

/// See [`Flows::forth`].
#[inline(always)]
pub fn forth<From: Flows<To>, To>(tangent: From) -> To {
    tangent.forth()
}

/// See [`Flows::back`].
#[inline(always)]
pub fn back<From: Flows<To>, To>(adjoint: To) -> From {
    From::back(adjoint)
}

macro_rules! flows {
    ($([$($generics:tt)*] $from:ty => $to:ty: $forth:expr, $back:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Flows<$to> for $from {
            #[inline(always)]
            fn forth(self) -> $to {
                ($forth)(self)
            }

            #[inline(always)]
            fn back(adjoint: $to) -> Self {
                ($back)(adjoint)
            }
        }
    )*};
}

flows! {
    [D: Delta] D => D: std::convert::identity, std::convert::identity;
    [D: Varying] Constant => D: |_| D::zero(), |_| Constant;
    [] f32 => f64: f64::from, |adjoint| adjoint as f32;
    [] f64 => f32: |tangent| tangent as f32, f64::from;
    [D: Delta, const N: usize] Fixed<D, N> => List<D>: list_of_fixed, fixed_of_list;
    [D: Delta, const N: usize] List<D> => Fixed<D, N>: fixed_of_list, list_of_fixed;
    [T: Real] List<T> => ArrayDelta<T>: array_of_list, list_of_array;
    [T: Real] ArrayDelta<T> => List<T>: list_of_array, array_of_list;
    [T: Real, const N: usize] Fixed<T, N> => ArrayDelta<T>:
        |fixed| array_of_list(list_of_fixed(fixed)), |array| fixed_of_list(list_of_array(array));
    [T: Real, const R: usize, const C: usize] Fixed<Fixed<T, C>, R> => ArrayDelta<T>: array_of_rows, rows_of_array;
}

fn array_of_rows<T: Real, const R: usize, const C: usize>(rows: Fixed<Fixed<T, C>, R>) -> ArrayDelta<T> {
    ArrayDelta::from_vector(rows.0.into_iter().flat_map(|row| row.0).collect())
}

fn rows_of_array<T: Real, const R: usize, const C: usize>(array: ArrayDelta<T>) -> Fixed<Fixed<T, C>, R> {
    Fixed(std::array::from_fn(|i| Fixed(std::array::from_fn(|j| array.at(i * C + j)))))
}

fn list_of_fixed<D, const N: usize>(fixed: Fixed<D, N>) -> List<D> {
    List(fixed.0.into())
}

fn fixed_of_list<D: Delta, const N: usize>(list: List<D>) -> Fixed<D, N> {
    let mut elements = list.0.into_iter();
    Fixed(std::array::from_fn(|_| elements.next().unwrap_or_else(D::zero)))
}

fn array_of_list<T: Real>(list: List<T>) -> ArrayDelta<T> {
    ArrayDelta::from_vector(Vector::from(list.0))
}

fn list_of_array<T: Real>(array: ArrayDelta<T>) -> List<T> {
    List(array.into_vec())
}
