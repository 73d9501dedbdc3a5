//! The scalars that rules compute with: `f64`, `f32`, and dual numbers with the traits that generic code asks for.

use std::cmp::Ordering;
use std::fmt::{self, Debug, Display};
use std::iter::{Product, Sum};
use std::num::FpCategory;
use std::ops::{AddAssign, DivAssign, MulAssign, Rem, RemAssign, SubAssign};

use adgpu_kernels::{Number, Real};
use num_traits::{Bounded, Float, FloatConst, FromPrimitive, Num, NumAssign, NumCast, One, Signed, ToPrimitive, Zero};

use super::form::Numbers;
use crate::rules;

/// A number and its tangent.
pub type Dual<V> = rules::Dual<V, true>;

/// What stands in the places of a value's numbers: a scalar, or `()` to keep only the shape.
pub trait Element: Copy + PartialEq + Debug + 'static {}

impl<V: Copy + PartialEq + Debug + 'static> Element for V {}

#[cfg(not(feature = "nalgebra"))]
use Sized as LibraryScalar;
#[cfg(feature = "nalgebra")]
use nalgebra::RealField as LibraryScalar;

/// A real or a dual number.
pub trait Scalar:
    Number<Mask = bool>
    + Float
    + FloatConst
    + NumAssign
    + FromPrimitive
    + Signed
    + Sum
    + Product
    + LibraryScalar
    + Numbers<Self>
    + Default
    + Debug
    + Display
    + Send
    + Sync
    + 'static
{
    /// Whether it can have a tangent.
    const IS_DUAL: bool = false;

    /// It without any tangents.
    #[inline(always)]
    fn frozen(self) -> Self {
        self
    }
}

impl Scalar for f64 {}
impl Scalar for f32 {}

impl<V: Scalar> Scalar for Dual<V> {
    const IS_DUAL: bool = true;

    #[inline(always)]
    fn frozen(self) -> Self {
        Self::fixed(self.0.frozen())
    }
}

/// The nearest scalar.
#[inline(always)]
pub fn number<V: Scalar>(value: f64) -> V {
    Number::constant(value)
}

/// The type of a value's numbers, or `()` if it has none.
pub trait Precision: 'static {
    /// The type to compute in.
    type Number: Scalar + Real;
    /// Itself, unless it is `()`.
    type Or<Other: Precision>: Precision;
}

impl Precision for () {
    type Number = f64;
    type Or<Other: Precision> = Other;
}

impl Precision for f64 {
    type Number = Self;
    type Or<Other: Precision> = Self;
}

impl Precision for f32 {
    type Number = Self;
    type Or<Other: Precision> = Self;
}

impl<V: Scalar> Default for Dual<V> {
    fn default() -> Self {
        Self::zero()
    }
}

impl<V: Scalar> PartialEq for Dual<V> {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<V: Scalar> PartialOrd for Dual<V> {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.0.partial_cmp(&other.0)
    }
}

impl<V: Scalar> Display for Dual<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.0, f)
    }
}

impl<V: Scalar> Rem for Dual<V> {
    type Output = Self;

    fn rem(self, other: Self) -> Self {
        self.remainder(other)
    }
}

macro_rules! assignments {
    ($($operator:ident $method:ident $symbol:tt,)*) => {$(
        impl<V: Scalar> $operator for Dual<V> {
            #[inline(always)]
            fn $method(&mut self, other: Self) {
                *self = *self $symbol other;
            }
        }
    )*};
}
assignments! {
    AddAssign add_assign +,
    SubAssign sub_assign -,
    MulAssign mul_assign *,
    DivAssign div_assign /,
    RemAssign rem_assign %,
}

/// Implements a trait for dual numbers, with one expression for each function.
macro_rules! dual_impl {
    ($name:path { $(type $alias:ident = $ty:ty;)* $(fn $function:ident $parameters:tt $(-> $output:ty)? = $value:expr;)* }) => {
        impl<V: Scalar> $name for Dual<V> {
            $(type $alias = $ty;)*
            $(
                #[inline(always)]
                fn $function $parameters $(-> $output)? {
                    $value
                }
            )*
        }
    };
}
#[cfg(feature = "nalgebra")]
pub(super) use dual_impl;

dual_impl!(Zero {
    fn zero() -> Self = number(0.0);
    fn is_zero(&self) -> bool = self.0.is_zero();
});

dual_impl!(One { fn one() -> Self = number(1.0); });

dual_impl!(Num {
    type FromStrRadixErr = V::FromStrRadixErr;
    fn from_str_radix(text: &str, radix: u32) -> Result<Self, V::FromStrRadixErr> = V::from_str_radix(text, radix).map(Self::fixed);
});

dual_impl!(ToPrimitive {
    fn to_i64(&self) -> Option<i64> = self.0.to_i64();
    fn to_u64(&self) -> Option<u64> = self.0.to_u64();
    fn to_f64(&self) -> Option<f64> = self.0.to_f64();
});

dual_impl!(FromPrimitive {
    fn from_i64(whole: i64) -> Option<Self> = V::from_i64(whole).map(Self::fixed);
    fn from_u64(whole: u64) -> Option<Self> = V::from_u64(whole).map(Self::fixed);
    fn from_f64(value: f64) -> Option<Self> = Some(number(value));
});

dual_impl!(Bounded {
    fn min_value() -> Self = Float::min_value();
    fn max_value() -> Self = Float::max_value();
});

dual_impl!(Signed {
    fn abs(&self) -> Self = Number::abs(*self);
    fn abs_sub(&self, other: &Self) -> Self = Float::abs_sub(*self, *other);
    fn signum(&self) -> Self = Number::signum(*self);
    fn is_positive(&self) -> bool = self.0.is_positive();
    fn is_negative(&self) -> bool = self.0.is_negative();
});

impl<V: Scalar> NumCast for Dual<V> {
    #[inline(always)]
    fn from<N: ToPrimitive>(value: N) -> Option<Self> {
        // The trait gives no way to the tangent of `value`.
        if std::any::type_name::<N>() == std::any::type_name::<Self>() {
            crate::sweep::activity::refuse(
                "a function with `dual` casts its own scalar by `T::from`, which would lose the derivative\nhelp: give it a `rule`",
            );
        }
        value.to_f64().map(number)
    }
}

impl<V: Scalar> Sum for Dual<V> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::zero(), |sum, term| sum + term)
    }
}

impl<V: Scalar> Product for Dual<V> {
    fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
        factors.fold(Self::one(), |product, factor| product * factor)
    }
}

macro_rules! float {
    (constants: $($constant:ident)*; limits: $($limit:ident)*; tests: $($test:ident)*; rules: $($rule:ident($($operand:ident),*))*) => {
        dual_impl!(FloatConst { $(fn $constant() -> Self = Self::fixed(V::$constant());)* });

        dual_impl!(Float {
            $(fn $limit() -> Self = Self::fixed(<V as Float>::$limit());)*
            $(fn $test(self) -> bool = Float::$test(self.0);)*
            $(fn $rule(self $(, $operand: Self)*) -> Self = rules::$rule::value(self $(, $operand)*);)*
            fn classify(self) -> FpCategory = self.0.classify();
            fn integer_decode(self) -> (u64, i16, i8) = self.0.integer_decode();
            fn powi(self, exponent: i32) -> Self = Number::powi(self, exponent);
            fn abs_sub(self, other: Self) -> Self = Number::max(self - other, Self::zero());
            fn sin_cos(self) -> (Self, Self) = (Number::sin(self), Number::cos(self));
        });
    };
}
float! {
    constants: E FRAC_1_PI FRAC_1_SQRT_2 FRAC_2_PI FRAC_2_SQRT_PI FRAC_PI_2 FRAC_PI_3 FRAC_PI_4 FRAC_PI_6 FRAC_PI_8
        LN_10 LN_2 LOG10_E LOG2_E PI SQRT_2;
    limits: nan infinity neg_infinity neg_zero min_value min_positive_value max_value epsilon;
    tests: is_nan is_infinite is_finite is_normal is_sign_positive is_sign_negative;
    rules: floor() ceil() round() trunc() fract() abs() signum() recip() sqrt() cbrt() exp() exp2() exp_m1() ln() log2() log10()
        ln_1p() sin() cos() tan() asin() acos() atan() sinh() cosh() tanh() asinh() acosh() atanh() to_degrees() to_radians()
        powf(exponent) log(base) max(other) min(other) hypot(other) atan2(other) copysign(sign) mul_add(factor, term)
}
