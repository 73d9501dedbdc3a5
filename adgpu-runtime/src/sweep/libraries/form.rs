//! The *form* of a value is its type without its scalar, its storage and any references. Rules are written for forms.

use std::marker::PhantomData;

use adgpu_kernels::Real;

use super::flat::{Flat, Flats};
use super::scalar::{Dual, Element, Precision, Scalar};
use crate::sweep::fixed_arrays::filled;
use crate::sweep::load::{Float, Is};
use crate::sweep::operand::Operand;
use crate::sweep::{Fixed, GenericScalar, List, Tuple};

/// A family of owned types, one for each scalar.
pub trait Form: 'static {
    /// The member with this scalar.
    type Of<V: Element>: Clone + 'static;

    /// The value with what `each` makes of each number and its position, in order.
    fn map<U: Element, V: Element>(value: &Self::Of<U>, each: impl FnMut(usize, U) -> V) -> Self::Of<V>;
}

/// What a function with a rule can take or return.
pub trait Argument {
    /// Its form.
    type Form: Form;
    /// The type of its numbers.
    type Numbers: Precision;
    /// Its tangent or adjoint.
    type Flat: Flat;

    /// A copy with what `each` makes of each number, in order.
    fn read<V: Element>(this: &Self, each: impl FnMut(f64) -> V) -> <Self::Form as Form>::Of<V>;
}

/// An argument with real numbers. An integer whose type is yet to be inferred is known not to be one.
pub trait Varying: Argument {}

impl<T: Real + Precision> Varying for T where Is<T>: Float {}

/// A result that may have failed.
pub trait Returned {
    /// What it holds otherwise.
    type Value: Argument;

    /// That.
    fn present(&self) -> Option<&Self::Value>;
}

macro_rules! returned {
    ($([$($generics:tt)*] $result:ty: |$this:ident| $present:expr;)*) => {$(
        impl<A: Argument, $($generics)*> Returned for $result {
            type Value = A;

            #[inline(always)]
            fn present(&self) -> Option<&A> {
                let $this = self;
                $present
            }
        }
    )*};
}
returned! {
    [] A: |value| Some(value);
    [] Option<A>: |option| option.as_ref();
    [E] Result<A, E>: |result| result.as_ref().ok();
}

/// The forms of a call's arguments, as nested pairs.
pub trait Forms: 'static {
    /// See [`Form::Of`].
    type Of<V: Element>: 'static;

    /// As [`Form::map`]. `each` first gets the position of the argument, counted from `first`.
    fn map<U: Element, V: Element>(
        values: &Self::Of<U>,
        first: usize,
        each: &mut impl FnMut(usize, usize, U) -> V,
    ) -> Self::Of<V>;
}

impl Forms for () {
    type Of<V: Element> = ();

    #[inline(always)]
    fn map<U: Element, V: Element>((): &(), _: usize, _: &mut impl FnMut(usize, usize, U) -> V) {}
}

impl<F: Form, Rest: Forms> Forms for (F, Rest) {
    type Of<V: Element> = (F::Of<V>, Rest::Of<V>);

    #[inline(always)]
    fn map<U: Element, V: Element>(
        values: &Self::Of<U>,
        first: usize,
        each: &mut impl FnMut(usize, usize, U) -> V,
    ) -> Self::Of<V> {
        (
            F::map(
                &values.0,
                #[inline(always)]
                |k, number| each(first, k, number),
            ),
            Rest::map(&values.1, first + 1, each),
        )
    }
}

/// A call's arguments, as nested pairs. Its items are those of [`Argument`].
pub trait Arguments {
    type Forms: Forms;
    type Numbers: Precision;
    type Flats: Flats;

    fn read<V: Element>(&self, each: &mut impl FnMut(f64) -> V) -> <Self::Forms as Forms>::Of<V>;
}

impl Arguments for () {
    type Forms = ();
    type Numbers = ();
    type Flats = ();

    #[inline(always)]
    fn read<V: Element>(&self, _: &mut impl FnMut(f64) -> V) {}
}

impl<A: Argument, Rest: Arguments> Arguments for (A, Rest) {
    type Forms = (A::Form, Rest::Forms);
    type Numbers = <A::Numbers as Precision>::Or<Rest::Numbers>;
    type Flats = (A::Flat, Rest::Flats);

    #[inline(always)]
    fn read<V: Element>(&self, each: &mut impl FnMut(f64) -> V) -> <Self::Forms as Forms>::Of<V> {
        (A::read(&self.0, &mut *each), self.1.read(each))
    }
}

/// What a rule may give as the adjoint of an argument: anything with as many numbers, in their order.
pub trait Numbers<V> {
    /// How many.
    fn count(this: &Self) -> usize;

    /// Calls `each` on each.
    fn visit(this: &Self, each: impl FnMut(V));
}

macro_rules! lone_numbers {
    ($([$($generics:tt)*] $scalar:ty),*) => {$(
        impl<$($generics)*> Numbers<Self> for $scalar {
            #[inline(always)]
            fn count(_: &Self) -> usize {
                1
            }

            #[inline(always)]
            fn visit(this: &Self, mut each: impl FnMut(Self)) {
                each(*this);
            }
        }
    )*};
}
lone_numbers!([] f64, [] f32, [V: Scalar] Dual<V>);

impl<V, N: Numbers<V>> Numbers<V> for &N {
    #[inline(always)]
    fn count(this: &Self) -> usize {
        N::count(this)
    }

    #[inline(always)]
    fn visit(this: &Self, each: impl FnMut(V)) {
        N::visit(this, each);
    }
}

impl<V, A: Numbers<V>, B: Numbers<V>> Numbers<V> for (A, B) {
    #[inline(always)]
    fn count((first, second): &Self) -> usize {
        A::count(first) + B::count(second)
    }

    #[inline(always)]
    fn visit((first, second): &Self, mut each: impl FnMut(V)) {
        A::visit(first, &mut each);
        B::visit(second, each);
    }
}

/// A scalar.
pub struct Num;

impl Form for Num {
    type Of<V: Element> = V;

    #[inline(always)]
    fn map<U: Element, V: Element>(value: &U, mut each: impl FnMut(usize, U) -> V) -> V {
        each(0, *value)
    }
}

impl<T: Real + Precision> Argument for T
where
    Is<T>: Float,
{
    type Form = Num;
    type Numbers = T;
    type Flat = T;

    #[inline(always)]
    fn read<V: Element>(this: &T, mut each: impl FnMut(f64) -> V) -> V {
        each(this.to_f64())
    }
}

/// A scalar of generic code as an `f64`.
#[inline(always)]
pub fn widened<T: GenericScalar>(number: &T) -> f64 {
    Operand::scalar(number.clone()).to_f64()
}

/// A value without real numbers.
pub struct Passive<X>(PhantomData<X>);

impl<X: Clone + 'static> Form for Passive<X> {
    type Of<V: Element> = X;

    #[inline(always)]
    fn map<U: Element, V: Element>(value: &X, _: impl FnMut(usize, U) -> V) -> X {
        value.clone()
    }
}

/// Any value as a passive argument.
pub struct Unvaried<'v, X: ?Sized>(pub &'v X);

/// Makes passive arguments of types, each with the type and the expression of its copy.
macro_rules! passive {
    ($([$($generics:tt)*] $argument:ty => $copy:ty: |$this:ident| $copied:expr;)*) => {$(
        impl<$($generics)*> $crate::sweep::libraries::Argument for $argument {
            type Form = Passive<$copy>;
            type Numbers = ();
            type Flat = $crate::sweep::Constant;

            #[inline(always)]
            fn read<V: Element>($this: &Self, _: impl FnMut(f64) -> V) -> $copy {
                $copied
            }
        }
    )*};
}
#[cfg(feature = "ndarray")]
pub(super) use passive;

passive! {
    [X: ToOwned<Owned: Clone + 'static> + ?Sized] Unvaried<'_, X> => X::Owned: |value| value.0.to_owned();
    [] () => (): |_unit| ();
    [] usize => usize: |whole| *whole;
    [] u32 => u32: |whole| *whole;
    [] i32 => i32: |whole| *whole;
}

/// A slice or a `Vec`.
pub struct Listed;

/// A built-in array.
pub struct Row<const N: usize>;

/// Either of these.
pub trait Sequence: Form {
    /// Its numbers.
    fn slice<V: Element>(value: &Self::Of<V>) -> &[V];
}

impl Form for Listed {
    type Of<V: Element> = Vec<V>;

    #[inline]
    fn map<U: Element, V: Element>(value: &Vec<U>, mut each: impl FnMut(usize, U) -> V) -> Vec<V> {
        value.iter().enumerate().map(|(k, &number)| each(k, number)).collect()
    }
}

impl<const N: usize> Form for Row<N> {
    type Of<V: Element> = [V; N];

    #[inline(always)]
    fn map<U: Element, V: Element>(value: &[U; N], mut each: impl FnMut(usize, U) -> V) -> [V; N] {
        filled(
            #[inline(always)]
            |k| each(k, value[k]),
        )
    }
}

impl Sequence for Listed {
    #[inline(always)]
    fn slice<V: Element>(value: &Vec<V>) -> &[V] {
        value
    }
}

impl<const N: usize> Sequence for Row<N> {
    #[inline(always)]
    fn slice<V: Element>(value: &[V; N]) -> &[V] {
        value
    }
}

macro_rules! tuples {
    ($($form:ident ($($name:ident $number:tt),*);)*) => {$(
        /// A tuple of scalars.
        pub struct $form;

        impl Form for $form {
            type Of<V: Element> = ($($name,)*);

            #[inline(always)]
            fn map<U: Element, V: Element>(value: &Self::Of<U>, mut each: impl FnMut(usize, U) -> V) -> Self::Of<V> {
                ($(each($number, value.$number),)*)
            }
        }
    )*};
}
tuples! {
    Pair (V 0, V 1);
    Triple (V 0, V 1, V 2);
}

/// Makes arguments of types, each with its form, its delta, and the expression that reads it.
macro_rules! arguments {
    ($([$($generics:tt)*] $argument:ty $(where [$($bounds:tt)*])? => $form:ty, $delta:ty: |$this:pat_param, $each:ident| $read:expr;)*) => {$(
        impl<T: GenericScalar, $($generics)*> $crate::sweep::libraries::Varying for $argument $(where $($bounds)*)? {}

        impl<T: GenericScalar, $($generics)*> $crate::sweep::libraries::Argument for $argument $(where $($bounds)*)? {
            type Form = $form;
            type Numbers = T::Precision;
            type Flat = $delta;

            #[inline(always)]
            fn read<V: Element>($this: &Self, mut each: impl FnMut(f64) -> V) -> <$form as Form>::Of<V> {
                #[allow(unused_mut, reason = "some hand it on")]
                let mut $each = |number: &T| each($crate::sweep::libraries::form::widened(number));
                $read
            }
        }
    )*};
}
#[cfg(any(feature = "nalgebra", feature = "ndarray", feature = "num-complex"))]
pub(super) use arguments;

arguments! {
    [] [T] => Listed, List<T::Precision>: |list, each| list.iter().map(each).collect();
    [] Vec<T> => Listed, List<T::Precision>: |list, each| list.iter().map(each).collect();
    [] std::vec::IntoIter<T> => Listed, List<T::Precision>: |items, each| items.as_slice().iter().map(each).collect();
    [const N: usize] [T; N] => Row<N>, Fixed<T::Precision, N>: |array, each| filled(|k| each(&array[k]));
    [] (T, T) => Pair, Tuple<(T::Precision, T::Precision)>: |(a, b), each| (each(a), each(b));
    [] (T, T, T) => Triple, Tuple<(T::Precision, T::Precision, T::Precision)>: |(a, b, c), each| (each(a), each(b), each(c));
}

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        impl<P: Varying + ?Sized> Varying for $pointer {}

        impl<P: Argument + ?Sized> Argument for $pointer {
            type Form = P::Form;
            type Numbers = P::Numbers;
            type Flat = P::Flat;

            #[inline(always)]
            fn read<V: Element>(this: &Self, each: impl FnMut(f64) -> V) -> <P::Form as Form>::Of<V> {
                P::read(this, each)
            }
        }
    )*};
}
pointers!(&P, &mut P, Box<P>);
