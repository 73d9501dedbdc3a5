//! The types that can carry a derivative.

use adgpu_kernels::Real;

use super::delta::for_each_tuple;
use super::{Address, Constant, Delta, Entries, EntryReader, Fixed, List, Outline, Shadow, Trail, Tuple};
use crate::array::{Cholesky, Matrix, SparseMatrix, Vector};
use crate::ops::ArrayDelta;
use crate::{Error, Result};

/// A type that can be differentiated by, or be the result of, an `#[adjoint]` function.
///
/// It is implemented for `f64`, `f32`, the arrays, and slices, `Vec`s, built-in arrays, tuples, `Option`s, boxes and
/// shared references of such types. Integers, `bool` and strings count as constants. For a struct or an enum, derive it; the
/// trait cannot be implemented by hand.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not differentiable",
    note = "put `#[derive(Differentiable)]` on a struct or an enum of your own; mark a field that has no derivative `#[constant]`",
    note = "to differentiate by other parameters, name them in `#[adjoint(wrt(..))]`"
)]
pub trait Differentiable {
    /// The owned type that holds its gradients and tangents: `Vec<f64>` for `[f64]`, and mostly the type itself.
    type Gradient: Differentiable<Gradient = Self::Gradient, Delta = Self::Delta>;

    #[doc(hidden)]
    type Delta: Shadow;

    /// Its own numbers as a delta.
    #[doc(hidden)]
    fn to_delta(&self) -> Self::Delta;

    /// A value of its shape that holds the numbers of `delta`.
    #[doc(hidden)]
    fn with_entries(&self, delta: Self::Delta) -> Self::Gradient;

    /// Overwrites its numbers with those of `delta`. What it only refers to, or holds as factors, stays as it is.
    #[doc(hidden)]
    fn assign(&mut self, _delta: Self::Delta) {}

    #[doc(hidden)]
    fn outline(&self, outline: &mut Outline);

    /// Appends `delta`, which has its shape.
    #[doc(hidden)]
    fn write_entries(&self, delta: Self::Delta, entries: &mut Entries);

    /// The inverse of `write_entries`.
    #[doc(hidden)]
    fn read_entries(&self, entries: &mut EntryReader) -> Self::Delta;

    /// The way to this address, which may be its own.
    #[doc(hidden)]
    fn __find(&self, part: Address) -> Option<Trail> {
        part.within(self)
    }

    /// The way to the field or element at this address.
    #[doc(hidden)]
    fn __locate(&self, _: Address) -> Option<Trail> {
        None
    }
}

/// A function pointer's result. As that of `fn(&'static ())`, a type has `'static` for every lifetime that it leaves out.
pub trait Elided {
    /// That type.
    type Static;
}

impl<T> Elided for fn(&'static ()) -> T {
    type Static = T;
}

/// A copy that borrows nothing.
#[inline]
pub fn owned<T: Differentiable + ?Sized>(value: &T) -> T::Gradient {
    value.with_entries(value.to_delta())
}

/// A weight or a direction as the delta of `value`, whose shape it must have.
#[track_caller]
pub fn seed<S, T>(what: &'static str, seed: &S, value: &T) -> Result<T::Delta>
where
    S: Differentiable<Delta = T::Delta> + ?Sized,
    T: Differentiable + ?Sized,
{
    match Outline::of(seed).difference(&Outline::of(value)) {
        Some((given, needed)) => Err(Error::shape(what, format_args!("it has {given} where the value has {needed}"))),
        None => Ok(seed.to_delta()),
    }
}

/// A result that has a gradient.
#[diagnostic::on_unimplemented(
    message = "`_grad` needs a function that returns `f64` or `f32`, not `{Self}`",
    note = "call `_vjp`, with a weight for the result"
)]
pub trait Scalar: Differentiable {
    /// The result's own adjoint.
    fn seed() -> Self::Delta;
}

macro_rules! scalars {
    ($($real:ident)*) => {$(
        impl Scalar for $real {
            #[inline(always)]
            fn seed() -> Self {
                1.0
            }
        }

        #[diagnostic::do_not_recommend]
        impl Differentiable for $real {
            type Gradient = Self;
            type Delta = Self;

            #[inline(always)]
            fn to_delta(&self) -> Self {
                *self
            }

            /// The sum turns the negative zero of an untouched delta into the usual one.
            #[inline(always)]
            fn with_entries(&self, delta: Self) -> Self {
                delta + 0.0
            }

            fn assign(&mut self, delta: Self) {
                *self = delta;
            }

            #[inline(always)]
            fn outline(&self, _: &mut Outline) {}

            #[inline(always)]
            fn write_entries(&self, delta: Self, entries: &mut Entries) {
                entries.push_scalar(delta);
            }

            #[inline(always)]
            fn read_entries(&self, entries: &mut EntryReader) -> Self {
                entries.scalar()
            }
        }
    )*};
}
scalars!(f64 f32);

macro_rules! arrays {
    ($($array:ident => $gradient:ident: |$this:ident, $delta:ident| $len:expr, $numbers:expr, $rebuilt:expr, $outline:ident $(, $assign:ident)?;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: Real> Differentiable for $array<T> {
            type Gradient = $gradient<T>;
            type Delta = ArrayDelta<T>;

            #[inline]
            fn to_delta(&self) -> ArrayDelta<T> {
                let $this = self;
                $numbers
            }

            #[inline]
            fn with_entries(&self, $delta: ArrayDelta<T>) -> $gradient<T> {
                let $this = self;
                let $delta = $delta.placed(self.gpu(), $len);
                $rebuilt
            }

            $(fn $assign(&mut self, delta: ArrayDelta<T>) {
                *self = self.with_entries(delta);
            })?

            fn outline(&self, outline: &mut Outline) {
                outline.$outline(self);
            }

            fn write_entries(&self, delta: ArrayDelta<T>, entries: &mut Entries) {
                let $this = self;
                entries.push_array(delta.placed(self.gpu(), $len).into_vector($len));
            }

            fn read_entries(&self, entries: &mut EntryReader) -> ArrayDelta<T> {
                ArrayDelta::from_vector(entries.array())
            }
        }
    )*};
}

arrays! {
    Vector => Vector: |x, delta| x.len(), ArrayDelta::from_vector(x.clone()), delta.into_vector(x.len()), vector, assign;
    Matrix => Matrix: |a, delta|
        a.len(), ArrayDelta::from_matrix(a.clone()), delta.into_matrix(a.nrows(), a.ncols()), matrix, assign;
    SparseMatrix => SparseMatrix: |a, delta|
        a.nnz(), ArrayDelta::from_vector(a.values()), SparseMatrix::new(a.pattern().clone(), delta.into_vector(a.nnz())), sparse, assign;
    Cholesky => Matrix: |c, delta|
        c.nrows() * c.ncols(), ArrayDelta::from_matrix(c.matrix()), delta.into_matrix(c.nrows(), c.ncols()), factor;
}

macro_rules! constants {
    ($($constant:ty => $owned:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl Differentiable for $constant {
            type Gradient = $owned;
            type Delta = Constant;

            #[inline(always)]
            fn to_delta(&self) -> Constant {
                Constant
            }

            #[inline(always)]
            fn with_entries(&self, _: Constant) -> $owned {
                self.to_owned()
            }

            fn outline(&self, _: &mut Outline) {}

            fn write_entries(&self, _: Constant, _: &mut Entries) {}

            fn read_entries(&self, _: &mut EntryReader) -> Constant {
                Constant
            }
        }
    )*};
    ($($constant:ty),*) => { constants!($($constant => $constant),*); };
}
constants!((), bool, char, String, u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize);
constants!(str => String);

/// Implements the trait for a type that stands for another, which `$inner` gives.
macro_rules! transparent {
    ($([$($generics:tt)*] $outer:ty => $target:ty, $gradient:ty: |$this:ident| $inner:expr, $wrap:expr $(, $assign:ident)?;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Differentiable for $outer {
            type Gradient = $gradient;
            type Delta = <$target as Differentiable>::Delta;

            #[inline(always)]
            fn to_delta(&self) -> Self::Delta {
                let $this = self;
                <$target>::to_delta($inner)
            }

            #[inline(always)]
            fn with_entries(&self, delta: Self::Delta) -> Self::Gradient {
                let $this = self;
                $wrap(<$target>::with_entries($inner, delta))
            }

            $(fn $assign(&mut self, delta: Self::Delta) {
                <$target>::assign(self, delta);
            })?

            fn outline(&self, outline: &mut Outline) {
                let $this = self;
                <$target>::outline($inner, outline);
            }

            fn write_entries(&self, delta: Self::Delta, entries: &mut Entries) {
                let $this = self;
                <$target>::write_entries($inner, delta, entries);
            }

            fn read_entries(&self, entries: &mut EntryReader) -> Self::Delta {
                let $this = self;
                <$target>::read_entries($inner, entries)
            }

            fn __locate(&self, part: Address) -> Option<Trail> {
                let $this = self;
                part.within::<$target>($inner)
            }
        }
    )*};
}

transparent! {
    [T: Differentiable + ?Sized] &T => T, T::Gradient: |reference| reference, std::convert::identity;
    [T: Differentiable] Box<T> => T, Box<T::Gradient>: |boxed| boxed, Box::new, assign;
    [T: Differentiable] Vec<T> => [T], Vec<T::Gradient>: |list| list, std::convert::identity, assign;
}

#[diagnostic::do_not_recommend]
impl<T: Differentiable> Differentiable for [T] {
    type Gradient = Vec<T::Gradient>;
    type Delta = List<T::Delta>;

    fn to_delta(&self) -> Self::Delta {
        List(self.iter().map(T::to_delta).collect())
    }

    fn with_entries(&self, delta: Self::Delta) -> Self::Gradient {
        delta
            .into_elements(self.len())
            .into_iter()
            .zip(self)
            .map(|(delta, element)| element.with_entries(delta))
            .collect()
    }

    fn assign(&mut self, delta: Self::Delta) {
        delta.into_elements(self.len()).into_iter().zip(self).for_each(|(delta, element)| element.assign(delta));
    }

    fn outline(&self, outline: &mut Outline) {
        outline.list(self.len());
        self.iter().for_each(|element| element.outline(outline));
    }

    fn write_entries(&self, delta: Self::Delta, entries: &mut Entries) {
        let elements = self.iter().zip(delta.into_elements(self.len()));
        entries.as_one(|entries| elements.for_each(|(element, delta)| element.write_entries(delta, entries)));
    }

    fn read_entries(&self, entries: &mut EntryReader) -> Self::Delta {
        List(self.iter().map(|element| element.read_entries(entries)).collect())
    }

    fn __locate(&self, part: Address) -> Option<Trail> {
        part.among(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Differentiable, const N: usize> Differentiable for [T; N] {
    type Gradient = [T::Gradient; N];
    type Delta = Fixed<T::Delta, N>;

    #[inline]
    fn to_delta(&self) -> Self::Delta {
        Fixed(self.each_ref().map(T::to_delta))
    }

    #[inline]
    fn with_entries(&self, mut delta: Self::Delta) -> Self::Gradient {
        std::array::from_fn(|k| self[k].with_entries(super::take(&mut delta.0[k])))
    }

    fn assign(&mut self, delta: Self::Delta) {
        self.iter_mut().zip(delta.0).for_each(|(element, delta)| element.assign(delta));
    }

    #[inline]
    fn outline(&self, outline: &mut Outline) {
        self.iter().for_each(|element| element.outline(outline));
    }

    fn write_entries(&self, delta: Self::Delta, entries: &mut Entries) {
        entries.as_one(|entries| {
            self.iter().zip(delta.0).for_each(|(element, delta)| element.write_entries(delta, entries))
        });
    }

    fn read_entries(&self, entries: &mut EntryReader) -> Self::Delta {
        Fixed(self.each_ref().map(|element| element.read_entries(entries)))
    }

    fn __locate(&self, part: Address) -> Option<Trail> {
        part.among(self)
    }
}

/// Implements the trait for a type that may hold a `T`. Where it does not, the delta is zero.
macro_rules! optional {
    ($([$($generics:tt)*] $outer:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Differentiable for $outer {
            type Gradient = Option<T::Gradient>;
            type Delta = T::Delta;

            fn to_delta(&self) -> T::Delta {
                self.iter().next().map_or_else(Delta::zero, T::to_delta)
            }

            fn with_entries(&self, delta: T::Delta) -> Self::Gradient {
                self.iter().next().map(|value| value.with_entries(delta))
            }

            fn assign(&mut self, delta: T::Delta) {
                if let Some(value) = self.iter_mut().next() {
                    value.assign(delta);
                }
            }

            fn outline(&self, outline: &mut Outline) {
                outline.list(self.iter().len());
                self.iter().for_each(|value| value.outline(outline));
            }

            fn write_entries(&self, delta: T::Delta, entries: &mut Entries) {
                if let Some(value) = self.iter().next() {
                    value.write_entries(delta, entries);
                }
            }

            fn read_entries(&self, entries: &mut EntryReader) -> T::Delta {
                self.iter().next().map_or_else(Delta::zero, |value| value.read_entries(entries))
            }
        }
    )*};
}

optional! {
    [T: Differentiable] Option<T>;
    [T: Differentiable, E] std::result::Result<T, E>;
}

macro_rules! tuple {
    ($($name:ident $number:tt)*) => {
        #[diagnostic::do_not_recommend]
        impl<$($name: Differentiable),*> Differentiable for ($($name,)*) {
            type Gradient = ($($name::Gradient,)*);
            type Delta = Tuple<($($name::Delta,)*)>;

            #[inline]
            fn to_delta(&self) -> Self::Delta {
                Tuple(($(self.$number.to_delta(),)*))
            }

            #[inline]
            fn with_entries(&self, delta: Self::Delta) -> Self::Gradient {
                ($(self.$number.with_entries(delta.0.$number),)*)
            }

            fn assign(&mut self, delta: Self::Delta) {
                $(self.$number.assign(delta.0.$number);)*
            }

            fn outline(&self, outline: &mut Outline) {
                $(self.$number.outline(outline);)*
            }

            fn write_entries(&self, delta: Self::Delta, entries: &mut Entries) {
                $(self.$number.write_entries(delta.0.$number, entries);)*
            }

            fn read_entries(&self, entries: &mut EntryReader) -> Self::Delta {
                Tuple(($(self.$number.read_entries(entries),)*))
            }

            fn __locate(&self, part: Address) -> Option<Trail> {
                None$(.or_else(|| part.within(&self.$number)?.after($number)))*
            }
        }
    };
}
for_each_tuple!(tuple);
