//! The deltas of the standard types.

use super::Delta;

/// The delta of what has no derivative: an integer, a `#[constant]` field, a type that is not differentiable.
#[derive(Clone, Copy)]
pub struct Constant;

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

impl Delta for Constant {
    #[inline(always)]
    fn zero() -> Self {
        Self
    }

    #[inline(always)]
    fn add(&mut self, _: Self) {}

    fn scale(&mut self, _: f64) {}

    #[inline(always)]
    fn vanishes(&self) -> bool {
        true
    }

    fn stored(&self) -> usize {
        0
    }
}

impl<D: Delta> List<D> {
    /// Exactly `len` elements.
    pub(super) fn into_elements(mut self, len: usize) -> Vec<D> {
        self.0.resize_with(len, D::zero);
        self.0.shrink_to(len.max(4) * 2);
        self.0
    }
}

/// The methods of [`Delta`] that visit each of the deltas in the field `0`.
macro_rules! of_each_element {
    () => {
        fn scale(&mut self, factor: f64) {
            self.0.iter_mut().for_each(|element| element.scale(factor));
        }

        #[inline(always)]
        fn vanishes(&self) -> bool {
            self.0.iter().all(|element| element.vanishes())
        }

        fn stored(&self) -> usize {
            self.0.iter().map(|element| element.stored()).sum()
        }
    };
}
pub(super) use of_each_element;

impl<D: Delta> Delta for List<D> {
    of_each_element!();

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
    of_each_element!();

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

            fn scale(&mut self, factor: f64) {
                $(self.0.$number.scale(factor);)*
            }

            #[inline(always)]
            fn vanishes(&self) -> bool {
                true $(&& self.0.$number.vanishes())*
            }

            fn stored(&self) -> usize {
                0 $(+ self.0.$number.stored())*
            }
        }


    };
}
for_each_tuple!(tuple_delta);
