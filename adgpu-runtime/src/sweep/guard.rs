//! Checks by type of what the macro has had to assume by name. Each compiles to nothing, or not at all.

use std::cmp::Ordering;
use std::ops::{Range, RangeFrom, RangeFull, RangeInclusive, RangeTo, RangeToInclusive};

use super::{Constant, Derivative, Differentiable, Lens, Order};
use crate::array::{Cholesky, Matrix, SparseMatrix, Vector};
use crate::{CgOptions, Device};

/// A type that holds no real number, so that it has no derivative to lose.
#[diagnostic::on_unimplemented(
    message = "adgpu took this for a length, an index or a test, but it is a `{Self}` that depends on an active value",
    label = "its derivative would be lost",
    note = "if a method of your own shares its name with a standard one, call it as `Type::method(..)`",
    note = "if the value is meant as a constant, wrap it in `stop_gradient(..)`"
)]
pub trait Discrete {}

/// A type whose methods of well-known names are the well-known ones.
#[diagnostic::on_unimplemented(
    message = "adgpu took this for a standard method, but `{Self}` has its own of that name",
    note = "mark the method `#[adjoint]` and call it as `Type::method(..)`, or rename it"
)]
pub trait Standard {}

/// A type in which nothing can be stored through a shared reference, locks and atomics apart.
#[diagnostic::on_unimplemented(
    message = "a call that sees an active value could keep it in this `{Self}`, which is read afterwards",
    label = "this may hold a cell",
    note = "if the call only looks at the value, wrap that in `stop_gradient(..)`"
)]
pub trait WithoutCells {}

#[diagnostic::do_not_recommend]
impl<T: Sync + ?Sized> WithoutCells for T {}

/// The delta of a field that has no derivative.
#[diagnostic::on_unimplemented(
    message = "adgpu took a field of this for the constant field of the same name that another struct has",
    note = "rename one of the two fields"
)]
pub trait NoDerivative {}

#[diagnostic::do_not_recommend]
impl NoDerivative for Constant {}

macro_rules! mark {
    ($marker:ident: $($generics:tt $marked:ty),*) => { $(mark!(@one $marker $generics $marked);)* };
    (@one $marker:ident [$($generics:tt)*] $marked:ty) => {
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> $marker for $marked {}
    };
}

mark!(Discrete:
    [] u8, [] u16, [] u32, [] u64, [] u128, [] usize, [] i8, [] i16, [] i32, [] i64, [] i128, [] isize,
    [] (), [] bool, [] Ordering, [] RangeFull, [] Device, [] CgOptions,
    [T: Discrete] Option<T>, [A: Discrete, B: Discrete] (A, B), [T: Discrete + ?Sized] &T,
    [T: Discrete] [T], [T: Discrete] Vec<T>, [T: Discrete, const N: usize] [T; N],
    [T: Discrete] Range<T>, [T: Discrete] RangeFrom<T>, [T: Discrete] RangeInclusive<T>,
    [T: Discrete] RangeTo<T>, [T: Discrete] RangeToInclusive<T>
);

mark!(Standard:
    [T] Vector<T>, [T] Matrix<T>, [T] SparseMatrix<T>, [T] Cholesky<T>,
    [T] [T], [T] Vec<T>, [T, const N: usize] [T; N], [T] Option<T>, [T, E] Result<T, E>,
    [T: Standard + ?Sized] &T, [T: Standard + ?Sized] &mut T, [T: Standard + ?Sized] Box<T>
);

/// Returns its argument.
#[inline(always)]
pub fn discrete<T: Discrete>(value: T) -> T {
    value
}

/// Returns the first of two functions. Every function has a type of its own, so they are the same.
#[inline(always)]
pub fn same<F>(named: F, _standard: F) -> F {
    named
}

/// Does nothing.
#[inline(always)]
pub fn standard<T: Standard + ?Sized>(_: &T) {}

/// Does nothing.
#[inline(always)]
pub fn without_cells<T: WithoutCells + ?Sized>(_: &T) {}

/// Does nothing, but lets a closure name the type of the value's delta.
#[inline(always)]
pub fn with_delta<T: Differentiable + ?Sized>(_: &T, _: impl FnOnce(&mut T::Delta)) {}

/// Does nothing.
#[inline(always)]
pub fn constant<L: Lens<Target: NoDerivative>>(_: L) {}

/// Stands in for the hidden type of a function that has none, in order to say so.
pub struct NotAdjoint {}

/// Implemented for nothing.
#[diagnostic::on_unimplemented(
    message = "an active value is passed to a function that is not marked `#[adjoint]`",
    label = "adgpu cannot follow it into this call",
    note = "mark the function `#[adjoint]`, or give its derivative with `#[adjoint(rule = ..)]`",
    note = "if the function only observes the value, or that is meant as a constant, wrap it in `stop_gradient(..)`"
)]
pub trait AdjointArguments {
    /// The callee's result.
    type Value;
    /// Its derivative.
    type Derivative: Derivative;

    /// The call.
    fn call(self) -> (Self::Value, Self::Derivative);
}

/// Implemented for nothing.
#[diagnostic::on_unimplemented(
    message = "an active value is passed to a method that is not marked `#[adjoint]`",
    label = "mark it, or wrap the value in `stop_gradient(..)` if that is meant as a constant"
)]
pub trait AdjointMethod {}

impl NotAdjoint {
    /// Cannot be called.
    pub fn linearise<A: AdjointArguments>(arguments: A, _: impl Order) -> (A::Value, A::Derivative) {
        arguments.call()
    }
}

/// Fails to compile if a trait in scope gives one of these names to a method that Rust would pick before ours.
#[doc(hidden)]
#[macro_export]
macro_rules! __intrinsics {
    (@scalar sigmoid $name:ident) => { $crate::__intrinsics!(@extension $name) };
    (@scalar logit $name:ident) => { $crate::__intrinsics!(@extension $name) };
    (@scalar softplus $name:ident) => { $crate::__intrinsics!(@extension $name) };
    (@scalar huber $name:ident) => { $crate::__intrinsics!(@extension $name, delta) };
    (@scalar $other:ident $name:ident) => {};
    (@extension $name:ident $(, $argument:ident)?) => {{
        {
            // This call counts as a use of the user's import of the trait, if there is one.
            trait Unimported {
                fn $name(&self $(, $argument: f64)?) {}
            }
            impl Unimported for f64 {}
            let _ = |x: f64 $(, $argument: f64)?| x.$name($($argument)?);
        }
        {
            use $crate::ScalarFunctions as _;
            let _ = (f64::$name, f32::$name);
        }
    }};
    ($($name:ident)*) => {
        const _: fn($crate::Vector, $crate::Matrix, $crate::single::Vector, $crate::single::Matrix) = |a, b, c, d| {
            trait IntrinsicOfAdgpu: ::core::marker::Sized {
                $(fn $name(self) -> Self { self })*
            }
            impl<T> IntrinsicOfAdgpu for $crate::array::Vector<T> {}
            impl<T> IntrinsicOfAdgpu for $crate::array::Matrix<T> {}
            (a$(.$name())*, b$(.$name())*, c$(.$name())*, d$(.$name())*);
            $($crate::__intrinsics!(@scalar $name $name);)*
        };
    };
}
