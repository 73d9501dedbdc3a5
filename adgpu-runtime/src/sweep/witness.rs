//! Questions about types that generated code has the compiler answer.
//!
//! Each is a method with two candidates. The inherent one wins wherever its bounds hold, and a trait's serves all other
//! types. So the code compiles for any type, and costs nothing at run time.

use std::marker::PhantomData;

use super::activity::{Flag, No, Yes};
use super::guard::{Discrete, IsBox, Standard};
use super::items::{DenseOperand, Fallible};
use super::{Constant, Delta, Differentiable, Dynamic, Shadow, catch};
use crate::Error;

/// A type, which the compiler learns in one place and uses in another.
pub struct Witness<T: ?Sized>(PhantomData<fn() -> *const T>);

impl<T: ?Sized> Clone for Witness<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Witness<T> {}

impl<T: ?Sized> Witness<T> {
    /// A type that is yet to be learnt.
    #[inline(always)]
    #[expect(clippy::new_without_default, reason = "only generated code makes one")]
    pub fn new() -> Self {
        Self(PhantomData)
    }

    /// The same behind a reference, so that a closure which uses it borrows no variable.
    #[inline(always)]
    pub fn lasting<'w>() -> &'w Self {
        &Self(PhantomData)
    }

    /// Says that it is the type of this value.
    #[inline(always)]
    pub fn is_of(self, _: &T) {}

    /// A value of the type, for code that never runs.
    pub fn imagined<'v>(self) -> &'v T {
        unreachable!("only its type is used")
    }

    /// Whether its path has this part: `::Name`, or `::Name<` for a generic type. It may be in a box.
    #[inline(always)]
    pub fn is_named(self, part: &str) -> bool {
        let path = std::any::type_name::<T>();
        if part.ends_with('<') { path.contains(part) } else { path.strip_suffix('>').unwrap_or(path).ends_with(part) }
    }

    /// Says that it is the same as another.
    #[inline(always)]
    pub fn is(self, _: Self) {}
}

impl<D> Witness<D> {
    /// Says that it is the delta of this value.
    #[inline(always)]
    pub fn of<T: Differentiable<Delta = D> + ?Sized>(self, _: &T) {}

    /// Returns a value, and says that it is the type of that.
    #[inline(always)]
    pub fn typed(self, value: D) -> D {
        value
    }

    /// Runs `body`, which returns this type.
    #[inline(always)]
    pub fn returned_by(self, body: impl FnOnce() -> D) -> D {
        body()
    }

    /// Its zero.
    #[inline(always)]
    pub fn zero(self) -> D
    where
        D: Delta,
    {
        D::zero()
    }
}

/// The type of a value.
#[inline(always)]
pub fn type_of<T: ?Sized>(_: &T) -> Witness<T> {
    Witness::new()
}

/// Whether a delta of this type can hold a derivative.
#[inline(always)]
pub fn varies<D: Shadow>(_: Witness<D>) -> D::Varies {
    Flag::of(D::Varies::CERTAIN)
}

/// The flag of this type, which is known when the code is compiled.
#[inline(always)]
pub fn known<F: Flag>(_: Witness<F>) -> F {
    F::of(F::CERTAIN)
}

/// Declares the two candidates of each question.
macro_rules! questions {
    ($($(#[$about:meta])* $question:ident: [$($bound:tt)*] => $answer:ty, else $otherwise:ty;)*) => {
        $(impl<T: $($bound)* + ?Sized> Witness<T> {
            $(#[$about])*
            #[inline(always)]
            pub fn $question(self) -> Witness<$answer> {
                Witness::new()
            }
        })*

        /// The answers for the types that lack the bound.
        pub trait Otherwise: Sized {
            $(
                $(#[$about])*
                #[inline(always)]
                fn $question(self) -> Witness<$otherwise> {
                    Witness::new()
                }
            )*
        }
    };
}
questions! {
    /// The type's delta in generic code, where a type may be differentiable without showing it.
    __generic_delta: [Differentiable] => T::Delta, else Dynamic;
    /// Whether its numbers can be listed.
    __is_differentiable: [Differentiable] => Yes, else No;
    /// Whether the type holds no real number.
    __is_discrete: [Discrete] => Yes, else No;
    /// Whether its methods of well-known names are the well-known ones.
    __is_standard: [Standard] => Yes, else No;
    /// Whether its `as_mut` is that of a box.
    __is_box: [IsBox] => Yes, else No;
    /// Whether nothing can be stored in it through a shared reference, locks and atomics apart.
    __is_sync: [Sync] => Yes, else No;
    /// Whether collecting into it stops at the first `None` or `Err`.
    __stops_early: [Fallible] => Yes, else No;
    /// Whether it is an array of a library with a table.
    __is_iterated: [super::libraries::Iterated] => Yes, else No;
    /// Whether it is one of our dense arrays.
    __is_array: [DenseOperand] => Yes, else No;
}

impl<T: ?Sized> Otherwise for Witness<T> {}

impl<T: Differentiable + ?Sized> Witness<T> {
    /// The type's delta.
    #[inline(always)]
    pub fn __delta(self) -> Witness<T::Delta> {
        Witness::new()
    }
}

/// A type with boxes, which may hold trait objects with active fields.
pub trait HasBoxes {}

impl<T: ?Sized> HasBoxes for Box<T> {}
impl<T: HasBoxes + ?Sized> HasBoxes for &T {}
impl<T: HasBoxes> HasBoxes for [T] {}
impl<T: HasBoxes, const N: usize> HasBoxes for [T; N] {}
impl<T: HasBoxes> HasBoxes for Vec<T> {}
impl<T: HasBoxes> HasBoxes for Option<T> {}
impl<T: HasBoxes, E> HasBoxes for Result<T, E> {}

/// See [`Witness::__delta`].
pub trait DeltaOfBoxes: Sized {
    /// For what may be a trait object.
    #[inline(always)]
    fn __delta(self) -> Witness<Dynamic> {
        Witness::new()
    }
}

impl<T: HasBoxes + ?Sized> DeltaOfBoxes for Witness<T> {}

/// See [`Witness::__delta`].
pub trait NoDelta {
    /// For any other type.
    #[inline(always)]
    fn __delta(&self) -> Witness<Constant> {
        Witness::new()
    }
}

impl<T: ?Sized> NoDelta for Witness<T> {}

impl<T: ?Sized> Witness<&T> {
    /// What the type refers to.
    #[inline(always)]
    pub fn __referent(self) -> Witness<T> {
        Witness::new()
    }
}

impl<T: ?Sized> Witness<&mut T> {
    /// What the type refers to.
    #[inline(always)]
    pub fn __referent(self) -> Witness<T> {
        Witness::new()
    }

    /// Whether it is a `&mut`.
    #[inline(always)]
    pub fn __is_mutable(self) -> Witness<Yes> {
        Witness::new()
    }
}

impl<T, E: From<Error>> Witness<Result<T, E>> {
    /// Runs `body`, and returns an error that an operation raises in it.
    #[inline]
    #[track_caller]
    pub fn __catching(self, body: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
        catch(body)
    }
}

/// The answers for the types of other shapes.
pub trait OtherShape<T: ?Sized>: Sized {
    /// The type itself.
    #[inline(always)]
    fn __referent(self) -> Self {
        self
    }

    /// It is no `&mut`.
    #[inline(always)]
    fn __is_mutable(self) -> Witness<No> {
        Witness::new()
    }

    /// Runs `body`, which has no room for an error of ours.
    #[inline(always)]
    fn __catching(self, body: impl FnOnce() -> T) -> T
    where
        T: Sized,
    {
        body()
    }
}

impl<T: ?Sized> OtherShape<T> for Witness<T> {}

/// A value that may be `Copy`.
pub struct Snapshot<'v, T>(pub &'v T);

impl<T: Copy> Snapshot<'_, T> {
    /// A copy, if it is.
    #[inline(always)]
    pub fn __copied(self) -> Option<T> {
        Some(*self.0)
    }
}

/// See [`Snapshot`].
pub trait NoSnapshot<T>: Sized {
    /// Nothing.
    #[inline(always)]
    fn __copied(self) -> Option<T> {
        None
    }
}

impl<T> NoSnapshot<T> for Snapshot<'_, T> {}

/// A value whose type the compiler may not know yet, such as that of `lit(2.0)`, with the type that it then has.
pub struct Hinted<V, T>(pub V, pub Witness<T>);

impl<T> Hinted<T, T> {
    /// The value.
    #[inline(always)]
    pub fn __value(self) -> T {
        self.0
    }
}

/// See [`Hinted`].
pub trait Unhinted<V> {
    /// The value, which has a type of its own.
    fn __value(self) -> V;
}

impl<V, T> Unhinted<V> for Hinted<V, T> {
    #[inline(always)]
    fn __value(self) -> V {
        self.0
    }
}
