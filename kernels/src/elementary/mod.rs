//! The elementary functions as straight-line code, which the compiler vectorises for any instruction set.
//!
//! They use only correctly rounded operations (arithmetic, square root and fused multiply-add), so a result does not
//! depend on the vector width or the optimisation level. Related functions start with the same steps on purpose: where
//! a value and its partial are inlined together, those steps are taken once.

mod bits;
mod exponential;
mod logarithm;
mod pair;
mod power;
mod trigonometric;

use std::hint::select_unpredictable as select;

pub use bits::Bits;
pub(crate) use exponential::{cosh, exp, exp_m1, exp2, sinh, tanh};
pub(crate) use logarithm::{acosh, asinh, atanh, ln, ln_1p, log2, log10};
pub(crate) use power::{cbrt, hypot, is_short_exponent, powf, powi, powi_short};
pub(crate) use trigonometric::{acos, asin, atan, atan2, cos, is_reducible, sin, tan};

use crate::Real;

/// Evaluates a polynomial by Horner's rule in `x²` over pairs of terms, which halves the chain of dependent steps.
macro_rules! horner {
    ($x:ident; $a:literal) => { c::<T>($a) };
    ($x:ident; $a:literal, $b:literal) => { c::<T>($b).mul_add($x, c($a)) };
    ($x:ident; $a:literal, $b:literal, $($rest:literal),+) => {
        horner!($x; $($rest),+).mul_add($x * $x, horner!($x; $a, $b))
    };
}

/// Declares a function for each pair of coefficient lists.
macro_rules! polynomials {
    ($($(#[$doc:meta])* $name:ident [$($double:literal),+] [$($single:literal),+])*) => {
        use super::{Real, c};
        $(
            $(#[$doc])*
            #[inline(always)]
            pub fn $name<T: Real>(x: T) -> T {
                if T::IS_SINGLE { horner!(x; $($single),+) } else { horner!(x; $($double),+) }
            }
        )*
    };
}
mod polynomials;

/// Short for [`Number::constant`](crate::Number::constant).
#[inline(always)]
fn c<T: Real>(value: f64) -> T {
    T::constant(value)
}

/// A constant that depends on the precision.
#[inline(always)]
fn either<T: Real>(double: f64, single: f64) -> T {
    c(if T::IS_SINGLE { single } else { double })
}

/// ln 2 in two parts, the first so short that its product with any exponent is exact.
#[inline(always)]
fn ln_2_parts<T: Real>() -> (T, T) {
    (either(0.693147180559663, 0.693145751953125), either(2.8235290563031577e-13, 1.4286068203094173e-6))
}
