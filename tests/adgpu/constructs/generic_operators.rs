//! Operators on a type parameter that stands for a type of the user's, a scalar or an array.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use adgpu::prelude::*;
use num_traits::Float;

#[derive(Clone, Copy, Differentiable)]
struct Phase(f64, f64);

macro_rules! operators {
    ($($operator:ident $method:ident: $left:ty, $right:ty => |$p:ident, $q:ident| $a:expr, $b:expr;)*) => {$(
        #[adjoint]
        impl $operator<$right> for $left {
            type Output = Phase;

            fn $method(self, $q: $right) -> Phase {
                let $p = self;
                Phase($a, $b)
            }
        }
    )*};
}
// They are not the usual ones, so that taking one for a scalar's would show.
operators! {
    Add add: Phase, Phase => |p, q| p.0 + q.0, p.1 + 2.0 * q.1;
    Sub sub: &Phase, &Phase => |p, q| p.0 - q.1, p.1 - q.0;
    Mul mul: Phase, f64 => |p, q| p.0 * q, p.1 * q * q;
    Mul mul: f64, Phase => |p, q| p * q.1, p * q.0;
    Div div: Phase, f64 => |p, q| p.1 / q, p.0 / q;
}

#[adjoint]
impl Neg for Phase {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.1, self.0)
    }
}

#[adjoint]
impl AddAssign for Phase {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.1 * self.1;
    }
}

#[adjoint]
impl From<f64> for Phase {
    fn from(angle: f64) -> Self {
        Self(angle.cos(), angle.sin())
    }
}

#[adjoint]
fn midpoint<S>(mut state: S, rate: impl Fn(&S) -> S, step: f64) -> S
where
    S: Clone + Add<Output = S> + Mul<f64, Output = S>,
{
    for _ in 0..3 {
        let half = state.clone() + rate(&state) * step * 0.5;
        state = state + rate(&half) * step;
    }
    state
}

#[adjoint]
fn mixed<S>(a: S, b: S, weight: f64) -> S
where
    S: Copy + AddAssign + Neg<Output = S> + Div<f64, Output = S>,
    f64: Mul<S, Output = S>,
    for<'s> &'s S: Sub<&'s S, Output = S>,
{
    let mut total = -(&a - &b) / weight;
    total += weight * a;
    total
}

#[adjoint]
fn twice<T: Copy + Add<Output = T>>(a: T) -> T {
    a + a
}

#[adjoint]
fn twice_the_sine<T: Float>(a: T) -> T {
    twice(a.sin())
}

#[adjoint]
fn damped<S: Copy + Add<Output = S> + Mul<f64, Output = S>>(mut state: S, push: S, factor: f64) -> S {
    #[checkpoint(snapshots = 2)]
    for _ in 0..5 {
        state = state * factor + push;
    }
    state
}

#[adjoint]
trait Norm {
    fn norm(&self) -> f64;
}

#[adjoint]
impl Norm for Phase {
    fn norm(&self) -> f64 {
        self.0.hypot(2.0 * self.1)
    }
}

#[adjoint]
trait Method {
    fn step<S: Copy + Norm + Add<Output = S> + Mul<f64, Output = S>>(&self, state: S) -> S;
}

#[derive(Differentiable)]
struct Growth(f64);

#[adjoint]
impl Method for Growth {
    fn step<S: Copy + Norm + Add<Output = S> + Mul<f64, Output = S>>(&self, state: S) -> S {
        state + state * (self.0 / state.norm())
    }
}

#[derive(Clone, Copy, Differentiable)]
struct Both<S>(S, S);

#[adjoint]
impl<S: Add<Output = S> + Mul<f64, Output = S>> Add for Both<S> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.1 * 0.5, self.1 + other.0)
    }
}

#[adjoint]
fn settled<T: Float, S: Copy + Add<Output = S> + Mul<T, Output = S>>(push: S, factor: T) -> S {
    let mut state = push;
    #[fixed_point]
    for _ in 0..100 {
        state = state * factor + push;
    }
    state
}

cases! {
    fn in_traits_and_operators(x: &[f64]) {
        let next = Growth(x[0]).step(Phase(x[1], x[2]));
        twice(Both(next, Phase(x[3], x[4]))).0.1 * twice(Both(x[5], x[0])).0
    }

    fn an_integrator_at_three_types(x: &[f64]) {
        let own = midpoint(Phase(x[0], x[1]), |s| Phase(s.1, -x[2] * s.0.sin()), x[3]);
        let scalar = midpoint(x[4], |s| s.cos(), x[3]);
        let array = midpoint(Vector::from(x.to_vec()), |s| s.sin(), x[5]);
        own.0 * own.1 + scalar * array.norm()
    }

    fn every_form_of_bound(x: &[f64]) {
        let own = mixed::<Phase>(Phase(x[0], x[1]), Phase(x[2], 1.0), x[3]);
        own.0 * own.1 * mixed::<f64>(x[4], x[5], x[0])
    }

    fn a_bound_on_one_operator(x: &[f64]) {
        twice(Phase(x[0], x[1])).1 * twice_the_sine(x[2]) * f64::from(twice(3_u8))
    }

    fn a_conversion_as_an_operand(x: &[f64]) {
        (Phase(x[0], x[1]) + x[2].into() + 0.5.into()).1
    }
}

marked_cases! {
    fn in_a_marked_loop(x: &[f64]) {
        damped(Phase(x[0], x[1]), Phase(x[2], x[4]), x[3]).1 * settled(Phase(x[0], x[5]), x[3]).1
    }
}

#[test]
fn the_gradient_of_the_generic_function() {
    assert_eq!(twice_vjp(Phase(1.0, 2.0), &Phase(0.0, 1.0)).unwrap().1.1, 3.0);
}
