//! A chain of heat exchangers, with a type for each unit of measurement.

use std::iter::Sum;
use std::ops::{Div, Mul, Sub, SubAssign};

use adgpu::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Differentiable)]
struct Kelvin(f64);

#[derive(Clone, Copy, Debug, Differentiable)]
struct Watts(f64);

#[derive(Clone, Copy, Debug, Differentiable)]
struct Conductance(f64);

#[adjoint]
impl Sub for &Kelvin {
    type Output = Kelvin;

    fn sub(self, other: Self) -> Kelvin {
        Kelvin(self.0 - other.0)
    }
}

#[adjoint]
impl SubAssign for Kelvin {
    fn sub_assign(&mut self, other: Kelvin) {
        self.0 -= other.0;
    }
}

#[adjoint]
impl Mul<Kelvin> for Conductance {
    type Output = Watts;

    fn mul(self, difference: Kelvin) -> Watts {
        Watts(self.0 * difference.0)
    }
}

#[adjoint]
impl Div<Conductance> for Watts {
    type Output = Kelvin;

    fn div(self, capacity: Conductance) -> Kelvin {
        Kelvin(self.0 / capacity.0)
    }
}

#[adjoint]
impl Sum for Watts {
    fn sum<I: Iterator<Item = Self>>(iter: I) -> Self {
        Watts(iter.map(|power| power.0).sum())
    }
}

#[adjoint]
impl From<Watts> for f64 {
    fn from(power: Watts) -> f64 {
        power.0
    }
}

#[adjoint(hvp)]
fn cost(x: &[f64], inlet: Kelvin, coolant: &Kelvin) -> f64 {
    let stream = Conductance(4.0);
    let mut temperature = inlet;
    let mut duties = Vec::with_capacity(x.len());
    for area in x.iter().map(|v| v.exp()) {
        let effectiveness = 1.0 - (-area / stream.0).exp();
        let duty = Conductance(effectiveness * stream.0) * (&temperature - coolant);
        temperature -= duty / stream;
        duties.push(duty);
        if temperature < *coolant {
            break;
        }
    }
    let recovered: Watts = duties.into_iter().sum();
    x.iter().map(|v| (0.6 * v).exp()).sum::<f64>() - 0.1 * f64::from(recovered)
}

#[test]
fn derivatives() {
    check_cost!(Kelvin(350.0), &Kelvin(290.0));
}
