//! A survival model with a generic quadrature, and a hazard behind a trait.

use adgpu::prelude::*;
use num_traits::Float;

#[adjoint]
fn simpson<T: Float, F: Fn(T) -> T>(f: &F, a: T, b: T, panels: usize) -> T {
    let two = T::one() + T::one();
    let h = (b - a) / T::from(panels).unwrap();
    let mut sum = T::zero();
    for k in 0..panels {
        let left = a + h * T::from(k).unwrap();
        sum = sum + f(left) + two * two * f(left + h / two) + f(left + h);
    }
    sum * h / T::from(6.0).unwrap()
}

#[adjoint]
trait Hazard {
    fn rate(&self, age: f64) -> f64;

    fn cumulative(&self, age: f64) -> f64 {
        simpson(&|t| self.rate(t), 0.0, age, 4)
    }
}

#[derive(Differentiable)]
struct Gompertz {
    base: f64,
    ageing: f64,
}

#[adjoint]
impl Hazard for Gompertz {
    fn rate(&self, age: f64) -> f64 {
        self.base * (self.ageing * age).exp()
    }
}

struct Patient {
    age: f64,
    has_died: bool,
    covariates: [f64; 4],
}

#[adjoint]
fn log_likelihood<H: Hazard>(hazard: &H, effects: &[f64], patient: &Patient) -> f64 {
    let risk: f64 = effects.iter().zip(&patient.covariates).map(|(b, z)| b * z).sum();
    let event = if patient.has_died { hazard.rate(patient.age).ln() + risk } else { 0.0 };
    event - risk.exp() * hazard.cumulative(patient.age)
}

#[adjoint(hvp)]
fn cost(x: &[f64], patients: &[Patient]) -> f64 {
    let hazard = Gompertz { base: x[0], ageing: x[1] };
    -patients.iter().map(|patient| log_likelihood(&hazard, &x[2..], patient)).sum::<f64>()
}

#[test]
fn derivatives() {
    let patients =
        [(0.8, true), (1.4, false)].map(|(age, has_died)| Patient { age, has_died, covariates: [0.1, age, -0.3, 0.2] });
    check_cost!(&patients);
}
