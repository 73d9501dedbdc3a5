//! Dual numbers as nalgebra's scalars.

use adgpu_kernels::Number;
use approx::{AbsDiffEq, RelativeEq, UlpsEq};
use nalgebra::{ComplexField, Field, RealField, SimdValue};
use num_traits::{Float, ToPrimitive};
use simba::scalar::SubsetOf;

use crate::rules;
use crate::sweep::libraries::scalar::{Dual, Scalar, dual_impl, number};

impl<V: Scalar> SimdValue for Dual<V> {
    const LANES: usize = 1;
    type Element = Self;
    type SimdBool = bool;

    #[inline(always)]
    fn splat(value: Self) -> Self {
        value
    }

    #[inline(always)]
    fn extract(&self, _: usize) -> Self {
        *self
    }

    unsafe fn extract_unchecked(&self, _: usize) -> Self {
        *self
    }

    fn replace(&mut self, _: usize, value: Self) {
        *self = value;
    }

    unsafe fn replace_unchecked(&mut self, _: usize, value: Self) {
        *self = value;
    }

    #[inline(always)]
    fn select(self, condition: bool, other: Self) -> Self {
        if condition { self } else { other }
    }
}

impl<V: Scalar> Field for Dual<V> {}

dual_impl!(SubsetOf<Self> {
    fn to_superset(&self) -> Self = *self;
    fn from_superset_unchecked(element: &Self) -> Self = *element;
    fn is_in_subset(_: &Self) -> bool = true;
});

macro_rules! subsets {
    ($($real:ident $narrowed:ident,)*) => {$(
        impl<V: Scalar> SubsetOf<Dual<V>> for $real {
            #[inline(always)]
            fn to_superset(&self) -> Dual<V> {
                number((*self).into())
            }

            fn from_superset_unchecked(element: &Dual<V>) -> Self {
                element.$narrowed().unwrap_or(Self::NAN)
            }

            fn is_in_subset(_: &Dual<V>) -> bool {
                true
            }
        }
    )*};
}
subsets! {
    f64 to_f64,
    f32 to_f32,
}

dual_impl!(AbsDiffEq {
    type Epsilon = Self;
    fn default_epsilon() -> Self = Float::epsilon();
    fn abs_diff_eq(&self, other: &Self, epsilon: Self) -> bool = self.0.abs_diff_eq(&other.0, epsilon.0);
});

dual_impl!(RelativeEq {
    fn default_max_relative() -> Self = Float::epsilon();
    fn relative_eq(&self, other: &Self, epsilon: Self, most: Self) -> bool = self.0.relative_eq(&other.0, epsilon.0, most.0);
});

dual_impl!(UlpsEq {
    fn default_max_ulps() -> u32 = V::default_max_ulps();
    fn ulps_eq(&self, other: &Self, epsilon: Self, most: u32) -> bool = self.0.ulps_eq(&other.0, epsilon.0, most);
});

macro_rules! fields {
    (rules: $($rule:ident($($operand:ident),*))*; constants: $($constant:ident)*) => {
        dual_impl!(ComplexField {
            type RealField = Self;
            $(fn $rule(self $(, $operand: Self)*) -> Self = rules::$rule::value(self $(, $operand)*);)*
            fn from_real(re: Self) -> Self = re;
            fn real(self) -> Self = self;
            fn imaginary(self) -> Self = number(0.0);
            fn conjugate(self) -> Self = self;
            fn modulus(self) -> Self = Number::abs(self);
            fn norm1(self) -> Self = Number::abs(self);
            fn modulus_squared(self) -> Self = self * self;
            fn argument(self) -> Self = Self::fixed(self.0.argument());
            fn scale(self, factor: Self) -> Self = self * factor;
            fn unscale(self, factor: Self) -> Self = self / factor;
            fn sin_cos(self) -> (Self, Self) = Float::sin_cos(self);
            fn powi(self, exponent: i32) -> Self = Number::powi(self, exponent);
            fn powc(self, exponent: Self) -> Self = Number::powf(self, exponent);
            fn is_finite(&self) -> bool = Float::is_finite(self.0);
            fn try_sqrt(self) -> Option<Self> = (self >= number(0.0)).then(|| Number::sqrt(self));
        });

        dual_impl!(RealField {
            $(fn $constant() -> Self = Self::fixed(V::$constant());)*
            fn is_sign_positive(&self) -> bool = Float::is_sign_positive(self.0);
            fn is_sign_negative(&self) -> bool = Float::is_sign_negative(self.0);
            fn copysign(self, sign: Self) -> Self = Number::copysign(self, sign);
            fn max(self, other: Self) -> Self = Number::max(self, other);
            fn min(self, other: Self) -> Self = Number::min(self, other);
            fn clamp(self, low: Self, high: Self) -> Self = rules::clamp::value(self, low, high);
            fn atan2(self, other: Self) -> Self = Number::atan2(self, other);
            fn min_value() -> Option<Self> = Some(Float::min_value());
            fn max_value() -> Option<Self> = Some(Float::max_value());
        });
    };
}
fields! {
    rules: floor() ceil() round() trunc() fract() abs() signum() recip() sqrt() cbrt() exp() exp2() exp_m1() ln() log2() log10()
        ln_1p() sin() cos() tan() asin() acos() atan() sinh() cosh() tanh() asinh() acosh() atanh()
        powf(exponent) log(base) hypot(other) mul_add(factor, term);
    constants: pi two_pi frac_pi_2 frac_pi_3 frac_pi_4 frac_pi_6 frac_pi_8 frac_1_pi frac_2_pi frac_2_sqrt_pi e log2_e log10_e ln_2 ln_10
}
