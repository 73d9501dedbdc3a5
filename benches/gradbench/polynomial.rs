//! The squared error of a polynomial against the sign function, at evenly spaced points from −1 to 1.

use adgpu::prelude::*;

use crate::harness::{Measurement, Random, least_time};

#[adjoint]
fn squared_error(coefficients: &[f64], count: usize) -> f64 {
    let mut total = 0.0;
    for i in 0..count {
        let t = -1.0 + 2.0 * i as f64 / (count - 1) as f64;
        let mut residual = t.signum();
        let mut power = 1.0;
        for coefficient in coefficients {
            residual -= coefficient * power;
            power *= t;
        }
        total += residual * residual;
    }
    0.5 * total
}

pub fn run() -> adgpu::Result<Measurement> {
    let count = 16_392;
    let coefficients = Random::default().list(128, -1.0, 1.0);

    let (function_ms, _) = least_time(|| squared_error(&coefficients, count));
    let (derivative_ms, result) = least_time(|| squared_error_grad(&coefficients, count));
    let (_, gradient) = result?;
    Ok(Measurement::new(function_ms, derivative_ms, gradient))
}
