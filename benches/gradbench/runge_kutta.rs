//! The classical Runge–Kutta method on `y₀' = x₀` and `yᵢ' = xᵢ yᵢ₋₁`, from zero until the time 2.

use adgpu::prelude::*;

use crate::harness::{Measurement, Random, least_time};

#[adjoint]
fn rates(x: &[f64], y: &[f64], slope: &mut [f64]) {
    slope[0] = x[0];
    for i in 1..x.len() {
        slope[i] = x[i] * y[i - 1];
    }
}

#[adjoint]
fn euler_step(y: &[f64], slope: &[f64], h: f64, trial: &mut [f64]) {
    for ((trial, y), slope) in trial.iter_mut().zip(y).zip(slope) {
        *trial = y + h * slope;
    }
}

#[adjoint]
fn last_unknown(x: &[f64], steps: usize) -> f64 {
    let n = x.len();
    let h = 2.0 / steps as f64;
    let mut y = vec![0.0; n];
    let mut trial = vec![0.0; n];
    let (mut k1, mut k2, mut k3, mut k4) = (vec![0.0; n], vec![0.0; n], vec![0.0; n], vec![0.0; n]);
    for _ in 0..steps {
        rates(x, &y, &mut k1);
        euler_step(&y, &k1, 0.5 * h, &mut trial);
        rates(x, &trial, &mut k2);
        euler_step(&y, &k2, 0.5 * h, &mut trial);
        rates(x, &trial, &mut k3);
        euler_step(&y, &k3, h, &mut trial);
        rates(x, &trial, &mut k4);
        for i in 0..n {
            y[i] += h / 6.0 * (k1[i] + 2.0 * k2[i] + 2.0 * k3[i] + k4[i]);
        }
    }
    y[n - 1]
}

pub fn run() -> adgpu::Result<Measurement> {
    let steps = 30_000;
    let x = Random::default().list(32, 0.5, 1.5);

    let (function_ms, _) = least_time(|| last_unknown(&x, steps));
    let (derivative_ms, result) = least_time(|| last_unknown_grad(&x, steps));
    let (_, gradient) = result?;
    Ok(Measurement::new(function_ms, derivative_ms, gradient))
}
