//! Traits, operators, enums, closures as arguments and generic scalars, for another crate to use.

use std::ops::{Add, AddAssign, Mul};

use autodiff::{adjoint, Differentiable};
use num_traits::Float;

/// A position and a velocity.
#[derive(Clone, Copy, Debug, Differentiable)]
pub struct State(pub f64, pub f64);

#[adjoint]
impl Add for State {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }
}

#[adjoint]
impl Mul<f64> for State {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0 * factor, self.1 * factor)
    }
}

#[adjoint]
impl AddAssign<f64> for State {
    fn add_assign(&mut self, kick: f64) {
        self.1 += kick;
    }
}

/// A force that depends on the position.
#[adjoint]
pub trait Force {
    /// Its value there.
    fn at(&self, position: f64) -> f64;

    /// How fast the state changes.
    fn rate(&self, state: &State) -> State {
        State(state.1, self.at(state.0))
    }
}

/// A force that is made of others.
#[derive(Clone, Debug, Differentiable)]
pub enum Spring {
    /// One with this stiffness.
    Linear(f64),
    /// Several side by side.
    Parallel(Vec<Spring>),
}

#[adjoint]
impl Force for Spring {
    fn at(&self, position: f64) -> f64 {
        match self {
            Self::Linear(stiffness) => -stiffness * position,
            Self::Parallel(springs) => springs.iter().map(|spring| spring.at(position)).sum(),
        }
    }
}

/// Three steps of Euler's method.
#[adjoint]
pub fn euler<S>(mut state: S, mut rate: impl FnMut(&S) -> S, step: f64) -> S
where
    S: Copy + Add<Output = S> + Mul<f64, Output = S>,
{
    for _ in 0..3 {
        state = state + rate(&state) * step;
    }
    state
}

/// A polynomial, from its lowest coefficient.
#[adjoint]
pub fn polynomial<T: Float>(coefficients: &[T], at: T) -> T {
    coefficients.iter().rev().fold(T::zero(), |sum, &coefficient| sum * at + coefficient)
}

/// The rate of a decay.
#[adjoint]
pub fn decay(amount: &f64) -> f64 {
    -amount * amount
}
