//! The radial velocity of a star, with a root finder that takes closures.

use std::f64::consts::TAU;

use adgpu::prelude::*;

#[derive(Debug)]
struct NoRoot;

#[adjoint]
fn newton(f: impl Fn(f64) -> f64, df: impl Fn(f64) -> f64, mut root: f64) -> Result<f64, NoRoot> {
    for _ in 0..30 {
        let step = f(root) / df(root);
        root -= step;
        if step.abs() < 1e-14 {
            return Ok(root);
        }
    }
    Err(NoRoot)
}

#[derive(Differentiable)]
struct Planet {
    period: f64,
    eccentricity: f64,
    periastron: f64,
    amplitude: f64,
    epoch: f64,
}

#[adjoint]
impl Planet {
    fn velocity(&self, t: f64) -> Result<f64, NoRoot> {
        let Planet { eccentricity: e, periastron, .. } = *self;
        let mean = TAU * (t - self.epoch) / self.period;
        let eccentric = newton(|a| a - e * a.sin() - mean, |a| 1.0 - e * a.cos(), mean)?;
        let anomaly =
            2.0 * ((1.0 + e).sqrt() * (eccentric / 2.0).sin()).atan2((1.0 - e).sqrt() * (eccentric / 2.0).cos());
        Ok(self.amplitude * ((anomaly + periastron).cos() + e * periastron.cos()))
    }
}

#[adjoint(hvp)]
fn cost(x: &[f64], times: &[f64]) -> f64 {
    let planet = Planet { period: 5.0 + x[0], epoch: x[1], amplitude: x[2], eccentricity: x[3], periastron: x[4] };
    let model: Result<Vec<f64>, NoRoot> = times.iter().map(|&t| planet.velocity(t)).collect();
    match model {
        Ok(velocities) => velocities.into_iter().map(|v| (v + x[5]).powi(2)).sum(),
        Err(_) => f64::MAX,
    }
}

#[test]
fn derivatives() {
    check_cost!(&[0.0, 1.1, 2.7]);
}
