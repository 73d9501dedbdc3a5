//! The logarithm of a sum of exponentials, shifted by the largest so that none overflows.

use adgpu::prelude::*;

use crate::harness::{Measurement, Random, least_time};

#[adjoint]
fn log_sum_exp(x: &[f64]) -> f64 {
    let largest = x.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let sum: f64 = x.iter().map(|v| (v - largest).exp()).sum();
    largest + sum.ln()
}

pub fn run() -> adgpu::Result<Measurement> {
    let x = Random::default().list(1_280_000, 0.0, 1.0);

    let (function_ms, _) = least_time(|| log_sum_exp(&x));
    let (derivative_ms, result) = least_time(|| log_sum_exp_grad(&x));
    let (_, gradient) = result?;
    Ok(Measurement::new(function_ms, derivative_ms, gradient))
}
