//! The number that stands for `f64`.

use std::cell::Cell;
use std::cmp::Ordering;
use std::iter::{Product, Sum};
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use super::jet::{Dual, Smooth};
use super::{Freeze, Operand};

/// What says whether two evaluations that round differently must still agree.
#[derive(Clone, Copy)]
pub struct Watch {
    /// The largest value, first derivative or root of a second one, and at least 1.
    pub peak: f64,
    /// The least distance to a kink or a jump.
    pub margin: f64,
}

thread_local! {
    static WATCH: Cell<Watch> = const { Cell::new(Watch::START) };
}

impl Watch {
    const START: Self = Self { peak: 1.0, margin: f64::INFINITY };

    pub fn over<T>(run: impl FnOnce() -> T) -> (T, Self) {
        WATCH.set(Self::START);
        (run(), WATCH.get())
    }

    pub fn note_margin(distance: f64) {
        WATCH.set(Self { margin: WATCH.get().margin.min(distance.abs()), ..WATCH.get() });
    }
}

/// A value with its derivatives by one unknown (inside) and along a direction (outside).
#[derive(Clone, Copy, Debug, Default)]
pub struct Number(Dual<Dual<f64>>);

pub fn constant(value: f64) -> Number {
    Number(Dual::of(value))
}

/// A macro, since `#[adjoint]` would take a function that calls one like this, and its namesake, for keeping numbers.
#[macro_export]
macro_rules! for_rounding {
    ($number:expr) => {{
        let value = $number.value();
        $crate::dual::Watch::note_margin(value - value.round());
        value
    }};
}

macro_rules! smooth {
    ($($name:ident)*) => {$(
        pub fn $name(self) -> Self {
            Self::watched(self.0.$name())
        }
    )*};
}

impl Number {
    pub fn unknown(value: f64, is_chosen: bool, direction: f64) -> Self {
        Self(Dual { value: Dual { value, slope: f64::from(is_chosen) }, slope: Dual::of(direction) })
    }

    pub fn value(&self) -> f64 {
        self.0.value.value
    }

    /// The derivative by the chosen unknown.
    pub fn partial(&self) -> f64 {
        self.0.value.slope
    }

    /// The derivative along the direction.
    pub fn directional(&self) -> f64 {
        self.0.slope.value
    }

    /// The derivative by both: an entry of the Hessian times the direction.
    pub fn curvature(&self) -> f64 {
        self.0.slope.slope
    }

    fn watched(dual: Dual<Dual<f64>>) -> Self {
        let (number, watch) = (Self(dual), WATCH.get());
        let size = number.value().abs().max(number.partial().abs()).max(number.directional().abs());
        let size = size.max(number.curvature().abs().sqrt());
        WATCH.set(Watch { peak: watch.peak.max(size), ..watch });
        number
    }

    fn is_constant(self) -> bool {
        self.partial() == 0.0 && self.directional() == 0.0 && self.curvature() == 0.0
    }

    /// Whether an iteration that changes by this much has converged, derivatives and all, or never will.
    pub fn is_negligible(self) -> bool {
        let bound = 1e-13 * WATCH.get().peak.powi(2);
        ![self.value(), self.partial(), self.directional(), self.curvature()].iter().any(|part| part.abs() > bound)
    }

    smooth!(sin cos exp ln sqrt tanh atan);

    pub fn is_nan(self) -> bool {
        self.value().is_nan()
    }

    pub fn max(self, other: Self) -> Self {
        if !(self - other).is_constant() {
            Watch::note_margin(self.value() - other.value());
        }
        if self.value() > other.value() { self } else { other }
    }

    pub fn min(self, other: Self) -> Self {
        -(-self).max(-other)
    }

    pub fn abs(self) -> Self {
        self.max(-self)
    }

    pub fn clamp(self, low: Self, high: Self) -> Self {
        self.max(low).min(high)
    }

    /// The square root of a sum of squares, which has a kink at zero.
    pub(super) fn length(components: &[Self]) -> Self {
        let square: Self = components.iter().map(|c| c * c).sum();
        if components.iter().all(|component| component.is_constant()) {
            return constant(square.value().sqrt());
        }
        Watch::note_margin(square.value());
        square.sqrt()
    }

    pub fn hypot(self, other: Self) -> Self {
        Self::length(&[self, other])
    }

    pub fn recip(self) -> Self {
        constant(1.0) / self
    }

    pub fn powi(self, power: usize) -> Self {
        std::iter::repeat_n(self, power).product()
    }

    pub fn powf(self, power: Self) -> Self {
        (self.ln() * power).exp()
    }

    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        self * factor + term
    }

    pub fn sigmoid(self) -> Self {
        constant(0.5) + constant(0.5) * (constant(0.5) * self).tanh()
    }

    pub fn softplus(self) -> Self {
        Self::logsumexp(&[self, constant(0.0)])
    }

    pub(super) fn logsumexp(terms: &[Self]) -> Self {
        let shift = constant(terms.iter().map(Self::value).fold(f64::MIN, f64::max));
        terms.iter().map(|term| (term - shift).exp()).sum::<Self>().ln() + shift
    }
}

impl From<f32> for Number {
    fn from(value: f32) -> Self {
        constant(value.into())
    }
}

impl Operand for Number {
    fn at(&self, _: usize) -> Number {
        *self
    }
}

impl Freeze for Number {
    fn freeze(self) -> Self {
        constant(self.value())
    }
}

impl PartialEq for Number {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Watch::note_margin(self.value() - other.value());
        self.value().partial_cmp(&other.value())
    }
}

impl Neg for Number {
    type Output = Self;

    fn neg(self) -> Self {
        constant(0.0) - self
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $assign:ident $assign_method:ident;)*) => {$(
        operators!($trait $method: Number, Number; Number, &Number; &Number, Number; &Number, &Number);

        impl $assign for Number {
            fn $assign_method(&mut self, other: Self) {
                *self = $trait::$method(*self, other);
            }
        }
    )*};
    ($trait:ident $method:ident: $($left:ty, $right:ty);*) => {$(
        impl $trait<$right> for $left {
            type Output = Number;

            fn $method(self, other: $right) -> Number {
                Number::watched(self.0.$method(other.0))
            }
        }
    )*};
}

operators! {
    Add add AddAssign add_assign;
    Sub sub SubAssign sub_assign;
    Mul mul MulAssign mul_assign;
    Div div DivAssign div_assign;
}

impl<T: Operand> Sum<T> for Number {
    fn sum<I: Iterator<Item = T>>(terms: I) -> Self {
        terms.fold(constant(0.0), |sum, term| sum + term.at(0))
    }
}

impl Product for Number {
    fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
        factors.fold(constant(1.0), Mul::mul)
    }
}
