//! Dual numbers over the table of rules. A formula's partials, run on them, give its second derivatives.

use std::ops::{Add, Div, Mul, Neg, Sub};

use adgpu_kernels::Number;

use crate::rules::{self, gate};

/// A number and its tangent, which a constant lacks. Whether it does is settled when the formula is compiled.
///
/// Unless `GATED`, a tangent takes zero times infinity to be NaN. That is the only difference, since none is compared.
#[derive(Clone, Copy, Debug)]
pub struct Dual<V, const GATED: bool>(pub(crate) V, pub(crate) Option<V>);

impl<V: Number, const GATED: bool> Dual<V, GATED> {
    #[inline(always)]
    pub(crate) fn new(value: V, tangent: Option<V>) -> Self {
        Self(value, tangent)
    }

    /// One without a tangent.
    #[inline(always)]
    pub(crate) fn fixed(value: V) -> Self {
        Self(value, None)
    }

    #[inline(always)]
    pub(crate) fn tangent(self) -> V {
        self.1.unwrap_or(V::constant(0.0))
    }

    /// The tangent times `partial`.
    #[inline(always)]
    fn through(self, partial: V) -> Option<V> {
        Some(times::<V, GATED>(self.1?, partial))
    }
}

#[inline(always)]
pub(crate) fn times<V: Number, const GATED: bool>(a: V, b: V) -> V {
    if GATED { gate(a, b) } else { a * b }
}

#[inline(always)]
fn sum<V: Number>(a: Option<V>, b: Option<V>) -> Option<V> {
    if let (Some(a), Some(b)) = (a, b) { Some(a + b) } else { a.or(b) }
}

macro_rules! unary {
    ($($name:ident)*) => {$(
        #[inline(always)]
        fn $name(self) -> Self {
            let value = rules::$name::value(self.0);
            Self(value, self.through(rules::$name::partial(self.0, value)))
        }
    )*};
}

macro_rules! binary {
    ($($method:ident as $rule:ident),*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            let value = rules::$rule::value(self.0, other.0);
            let [ours, theirs] = rules::$rule::partials(self.0, other.0, value);
            Self(value, sum(self.through(ours), other.through(theirs)))
        }
    )*};
}

macro_rules! operators {
    ($($operator:ident $method:ident),*) => {$(
        #[allow(clippy::suspicious_arithmetic_impl, reason = "the chain rule adds, whatever the operator")]
        impl<V: Number, const GATED: bool> $operator for Dual<V, GATED> {
            type Output = Self;

            binary!($method as $method);
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul);

impl<V: Number, const GATED: bool> Div for Dual<V, GATED> {
    type Output = Self;

    /// `(ȧ − y ḃ) / b`, which for a reciprocal takes no second division.
    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let value = self.0 / other.0;
        Self(value, Self(value, sum(self.1, other.through(-value))).through(V::constant(1.0) / other.0))
    }
}

impl<V: Number, const GATED: bool> Neg for Dual<V, GATED> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(-self.0, self.1.map(V::neg))
    }
}

impl<V: Number, const GATED: bool> Number for Dual<V, GATED> {
    type Mask = V::Mask;

    #[inline(always)]
    fn constant(value: f64) -> Self {
        Self(V::constant(value), None)
    }

    #[inline(always)]
    fn less(self, other: Self) -> V::Mask {
        self.0.less(other.0)
    }

    #[inline(always)]
    fn less_or_equal(self, other: Self) -> V::Mask {
        self.0.less_or_equal(other.0)
    }

    #[inline(always)]
    fn equal(self, other: Self) -> V::Mask {
        self.0.equal(other.0)
    }

    #[inline(always)]
    fn select(mask: V::Mask, yes: Self, no: Self) -> Self {
        let tangent = V::select(mask, yes.tangent(), no.tangent());
        Self(V::select(mask, yes.0, no.0), yes.1.or(no.1).and(Some(tangent)))
    }

    /// A factor that passes through zero still moves the product.
    #[inline(always)]
    fn gate(self, other: Self) -> Self {
        Self(gate(self.0, other.0), (self * other).1)
    }

    #[inline(always)]
    fn powi(self, exponent: i32) -> Self {
        Self(self.0.powi(exponent), self.through(rules::powi::partial(self.0, exponent)))
    }

    /// At zero it has the partial of the positive side, as the rules that are smooth there need.
    #[inline(always)]
    fn copysign(self, sign: Self) -> Self {
        let outwards = V::select(self.0.less(V::constant(0.0)), -self.tangent(), self.tangent());
        Self(self.0.copysign(sign.0), self.1.and(Some(outwards * V::constant(1.0).copysign(sign.0))))
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(self.0.mul_add(factor.0, term.0), (self * factor + term).1)
    }

    unary!(abs signum floor ceil round round_ties_even trunc to_degrees to_radians sqrt cbrt);
    unary!(exp exp2 exp_m1 ln log2 log10 ln_1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh);
    binary!(
        remainder as rem,
        powf as powf,
        powi_operand as powi_operand,
        atan2 as atan2,
        hypot as hypot,
        max as max,
        min as min
    );
}
