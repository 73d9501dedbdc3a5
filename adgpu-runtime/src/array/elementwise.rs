//! Operators and element-wise methods, one pass each. Inside `#[adjoint]` they are fused instead.

use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

use adgpu_kernels::{Number, Real};

use super::dense::{Dense, DenseArray, buffer_from_fn};
use super::{Matrix, Vector};
use crate::Device;
use crate::ops::{self, Operand};
use crate::rules::{self, with_methods};

/// What combines element by element with an array of type `A`: a scalar, another `A`, or a reference to either.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not combine element by element with `{A}`",
    note = "give a scalar of the same precision, or an array of the same type and shape",
    note = "for a matrix product, use `matvec` or `matmul`"
)]
pub trait Argument<A: DenseArray> {
    #[doc(hidden)]
    fn operand(self) -> Operand<A::Element>;
}

/// The `&'static Kernel<T>` of a formula that is never differentiated.
macro_rules! value_kernel {
    ($name:expr, |$($operand:ident),+| $value:expr) => {{
        use adgpu_kernels::{Formula, Kernel, Number, Partial};

        const N: usize = [$(stringify!($operand)),+].len();
        struct Value;

        impl Formula<N, 0> for Value {
            const NAME: &'static str = $name;
            const PARTIALS: [Partial; N] = [Partial::Unused; N];
            const READS: [bool; N] = [false; N];

            #[inline(always)]
            fn evaluate<V: Number>([$($operand),+]: [V; N]) -> (V, [V; 0]) {
                ($value, [])
            }
        }

        const { &Kernel::of::<Value, N, 0>() }
    }};
}
pub(crate) use value_kernel;

/// Declares a function for each rule, so that every caller of one rule shares its loop.
macro_rules! apply {
    ($($rule:ident($($argument:ident),*) $name:expr;)*) => {$(
        #[inline]
        #[track_caller]
        pub(super) fn $rule<A: DenseArray>(first: Operand<A::Element> $(, $argument: Operand<A::Element>)*) -> A {
            let kernel = value_kernel!($name, |first $(, $argument)*| rules::$rule::value(first $(, $argument)*));
            A::from_operand(ops::map(kernel, &mut [first $(, $argument)*]))
        }
    )*};
}

macro_rules! apply_methods {
    ($($rule:ident($($argument:ident),*) $doc:literal;)*) => {
        apply!($($rule($($argument),*) stringify!($rule);)*);
    };
}

mod apply {
    use super::{DenseArray, Operand, ops, rules, with_methods};

    apply!(neg() "-"; add(b) "+"; sub(b) "-"; mul(b) "*"; div(b) "/"; rem(b) "%"; powi_operand(n) "powi";);
    with_methods!(apply_methods);
}

macro_rules! methods {
    ($($rule:ident($($argument:ident),*) $doc:literal;)*) => {$(
        #[doc = $doc]
        #[must_use]
        #[track_caller]
        pub fn $rule(&self $(, $argument: impl Argument<Self>)*) -> Self {
            apply::$rule(self.operand() $(, $argument.operand())*)
        }
    )*};
}

macro_rules! operators {
    ($Array:ident: $($Trait:ident $rule:ident $Assign:ident $assign:ident $symbol:literal;)*) => {$(
        impl<T: Real, B: Argument<Self>> $Trait<B> for $Array<T> {
            type Output = Self;

            #[track_caller]
            fn $rule(self, other: B) -> Self {
                apply::$rule(self.operand(), other.operand())
            }
        }

        impl<T: Real, B: Argument<$Array<T>>> $Trait<B> for &$Array<T> {
            type Output = $Array<T>;

            #[track_caller]
            fn $rule(self, other: B) -> $Array<T> {
                apply::$rule(self.operand(), other.operand())
            }
        }

        impl<T: Real, B: Argument<Self>> $Assign<B> for $Array<T> {
            #[track_caller]
            fn $assign(&mut self, other: B) {
                let other = other.operand();
                // Checked first, so that a mismatch leaves the array as it was.
                if let Some(shape) = other.shape() {
                    self.shape().require($symbol, shape);
                }
                *self = apply::$rule(std::mem::take(self).operand(), other);
            }
        }

        operators!(@scalar $Trait $rule $Array f32: f32, &f32);
        operators!(@scalar $Trait $rule $Array f64: f64, &f64);
    )*};
    (@scalar $Trait:ident $rule:ident $Array:ident $real:ident: $($Scalar:ty),*) => {$(
        impl $Trait<$Array<$real>> for $Scalar {
            type Output = $Array<$real>;

            #[inline]
            fn $rule(self, array: $Array<$real>) -> $Array<$real> {
                apply::$rule(Argument::<$Array<$real>>::operand(self), array.operand())
            }
        }

        impl $Trait<&$Array<$real>> for $Scalar {
            type Output = $Array<$real>;

            #[inline]
            fn $rule(self, array: &$Array<$real>) -> $Array<$real> {
                $Trait::$rule(self, array.clone())
            }
        }
    )*};
}

macro_rules! elementwise {
    ($($Array:ident)*) => {$(
        impl<T: Real> Argument<$Array<T>> for T {
            #[inline]
            fn operand(self) -> Operand<T> {
                Operand::Scalar(self)
            }
        }

        impl<T: Real> Argument<$Array<T>> for &T {
            #[inline]
            fn operand(self) -> Operand<T> {
                Operand::Scalar(*self)
            }
        }

        impl<T: Real> Argument<Self> for $Array<T> {
            #[inline]
            fn operand(self) -> Operand<T> {
                Operand::$Array(self)
            }
        }

        impl<T: Real> Argument<$Array<T>> for &$Array<T> {
            #[inline]
            fn operand(self) -> Operand<T> {
                Operand::$Array(self.clone())
            }
        }

        operators! { $Array:
            Add add AddAssign add_assign "+=";
            Sub sub SubAssign sub_assign "-=";
            Mul mul MulAssign mul_assign "*=";
            Div div DivAssign div_assign "/=";
            Rem rem RemAssign rem_assign "%=";
        }

        impl<T: Real> Neg for $Array<T> {
            type Output = Self;

            fn neg(self) -> Self {
                apply::neg(self.operand())
            }
        }

        impl<T: Real> Neg for &$Array<T> {
            type Output = $Array<T>;

            fn neg(self) -> $Array<T> {
                apply::neg(self.operand())
            }
        }

        /// Element-wise functions. Each argument is a scalar, or an array of this type and shape.
        impl<T: Real> $Array<T> {
            with_methods!(methods);

            /// Each element to a whole power.
            #[must_use]
            pub fn powi(&self, exponent: i32) -> Self {
                let operand = T::constant(exponent.into());
                if exponent == 2 {
                    self * self
                } else if operand.to_f64() == exponent.into() {
                    apply::powi_operand(self.operand(), Operand::Scalar(operand))
                } else {
                    self.map(|x| Number::powi(x, exponent))
                }
            }

            /// `f` of each element, called row after row. Outside `#[adjoint]` it runs on the host, wherever the
            /// elements are.
            #[must_use]
            pub fn map(&self, mut f: impl FnMut(T) -> T) -> Self {
                let x = self.0.clone().into_storage();
                let x = x.elements();
                self.with_elements(self.device(), |i| f(x[i]))
            }

            /// `f` of each element and its counterpart in `other`, called row after row.
            #[must_use]
            #[track_caller]
            pub fn zip_map(&self, other: &Self, mut f: impl FnMut(T, T) -> T) -> Self {
                self.shape().require("zip_map", other.shape());
                let (a, b) = (self.0.clone().into_storage(), other.0.clone().into_storage());
                let (a, b) = (a.elements(), b.elements());
                self.with_elements(Device(self.0.gpu().or(other.0.gpu())), |i| f(a[i], b[i]))
            }

            #[inline]
            fn with_elements(&self, device: Device, f: impl FnMut(usize) -> T) -> Self {
                let layout = self.0.layout();
                let on_host = Self(Dense::new(buffer_from_fn(layout.len(), f), layout.rows, layout.cols));
                if device.0.is_none() { on_host } else { on_host.to(&device).unwrap_or_else(|error| error.raise()) }
            }
        }
    )*};
}
elementwise!(Vector Matrix);
