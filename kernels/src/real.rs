//! The element types of arrays.

use std::fmt::{Debug, Display, LowerExp};
use std::ops::{AddAssign, DivAssign, MulAssign, SubAssign};

use crate::Number;

/// The element type of an array: `f64` or `f32`.
#[diagnostic::on_unimplemented(message = "`{Self}` is not `f64` or `f32`")]
pub trait Real:
    Internal
    + Copy
    + PartialOrd
    + AddAssign
    + SubAssign
    + MulAssign
    + DivAssign
    + Default
    + Debug
    + Display
    + LowerExp
    + Send
    + Sync
{
    /// Zero.
    const ZERO: Self;
    /// One.
    const ONE: Self;
    /// The distance from one to the next larger number.
    const EPSILON: Self;

    /// The same number as an `f64`.
    fn to_f64(self) -> f64;
}

/// What adgpu's loops need of a [`Real`].
#[doc(hidden)]
pub trait Internal:
    Number<Mask = bool>
    + crate::Elementwise
    + crate::Extremes
    + crate::algebra::Algebra
    + crate::Fold
    + crate::Rowwise
    + crate::Small
    + crate::Transfer
    + crate::elementary::Bits
    + crate::formula::Stepwise
    + bytemuck::Pod
{
}

macro_rules! real {
    ($($real:ident)*) => {$(
        impl Internal for $real {}

        impl Real for $real {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const EPSILON: Self = $real::EPSILON;

            #[inline(always)]
            fn to_f64(self) -> f64 {
                self.into()
            }
        }
    )*};
}
real!(f32 f64);
