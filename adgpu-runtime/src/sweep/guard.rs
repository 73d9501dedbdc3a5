//! Checks by type of what the macro has had to assume by name.

use std::cmp::Ordering;
use std::ops::{Range, RangeFrom, RangeFull, RangeInclusive, RangeTo, RangeToInclusive};

use crate::array::{Cholesky, Matrix, SparseMatrix, Vector};
use crate::{CgOptions, Device};

/// A type that holds no real number, so that it has no derivative to lose.
pub trait Discrete {}

/// A type whose methods of well-known names are the well-known ones.
pub trait Standard {}

/// A box, or a `&mut` to one.
pub trait IsBox {}

macro_rules! mark {
    ($marker:ident: $($generics:tt $marked:ty),*) => { $(mark!(@one $marker $generics $marked);)* };
    (@one $marker:ident [$($generics:tt)*] $marked:ty) => {
        impl<$($generics)*> $marker for $marked {}
    };
}

mark!(Discrete:
    [] u8, [] u16, [] u32, [] u64, [] u128, [] usize, [] i8, [] i16, [] i32, [] i64, [] i128, [] isize,
    [] (), [] bool, [] Ordering, [] RangeFull, [] Device, [] CgOptions,
    [T: Discrete] Option<T>, [A: Discrete, B: Discrete, C: Discrete] (A, B, C), [A: Discrete, B: Discrete] (A, B), [T: Discrete + ?Sized] &T,
    [T: Discrete] [T], [T: Discrete] Vec<T>, [T: Discrete, const N: usize] [T; N],
    [T: Discrete] Range<T>, [T: Discrete] RangeFrom<T>, [T: Discrete] RangeInclusive<T>,
    [T: Discrete] RangeTo<T>, [T: Discrete] RangeToInclusive<T>
);

mark!(Standard:
    [T] Vector<T>, [T] Matrix<T>, [T] SparseMatrix<T>, [T] Cholesky<T>,
    [T] [T], [T] Vec<T>, [T, const N: usize] [T; N], [T] Option<T>, [T, E] Result<T, E>,
    [T: Standard + ?Sized] &T, [T: Standard + ?Sized] &mut T, [T: Standard + ?Sized] Box<T>
);

mark!(IsBox: [T: ?Sized] Box<T>, [T: ?Sized] &mut Box<T>);

/// Returns the first of two functions. Every function has a type of its own, so they are the same.
#[inline(always)]
pub fn same<F>(named: F, _standard: F) -> F {
    named
}

/// Fails to compile if a trait in scope gives one of these names to a method that Rust would pick before ours.
#[doc(hidden)]
#[macro_export]
macro_rules! __intrinsics {
    (@scalar sigmoid $name:ident) => { $crate::__intrinsics!(@extension $name) };
    (@scalar logit $name:ident) => { $crate::__intrinsics!(@extension $name) };
    (@scalar softplus $name:ident) => { $crate::__intrinsics!(@extension $name) };
    (@scalar erf $name:ident) => { $crate::__intrinsics!(@extension $name) };
    (@scalar erfc $name:ident) => { $crate::__intrinsics!(@extension $name) };
    (@scalar normal_cdf $name:ident) => { $crate::__intrinsics!(@extension $name) };
    (@scalar ln_normal_cdf $name:ident) => { $crate::__intrinsics!(@extension $name) };
    (@scalar ln_gamma $name:ident) => { $crate::__intrinsics!(@extension $name) };
    (@scalar gamma $name:ident) => { $crate::__intrinsics!(@extension $name) };
    (@scalar digamma $name:ident) => { $crate::__intrinsics!(@extension $name) };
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
        #[allow(unstable_name_collisions)]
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
