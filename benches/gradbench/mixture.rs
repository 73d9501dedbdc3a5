//! The log-posterior of a Gaussian mixture with full covariances, up to a constant.
//!
//! Each inverse covariance is `QᵀQ`, with `Q` lower triangular. A component's `factor` holds the logarithms of the
//! diagonal of `Q`, and then the rest of it by rows.

use adgpu::prelude::*;

use crate::harness::{Measurement, Random, least_time};

#[adjoint]
fn log_sum_exp(x: &[f64]) -> f64 {
    let largest = x.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    largest + x.iter().map(|v| (v - largest).exp()).sum::<f64>().ln()
}

#[adjoint]
fn squared_norm(x: &[f64]) -> f64 {
    x.iter().map(|v| v * v).sum()
}

#[adjoint]
fn triangular_product(diagonal: &[f64], lower: &[f64], x: &[f64], product: &mut [f64]) {
    let mut next = 0;
    for i in 0..x.len() {
        let mut sum = diagonal[i] * x[i];
        for j in 0..i {
            sum += lower[next + j] * x[j];
        }
        product[i] = sum;
        next += i;
    }
}

#[adjoint(wrt(log_weights, means, factors))]
fn log_posterior(log_weights: &[f64], means: &[f64], factors: &[f64], points: &[f64], d: usize) -> f64 {
    let components = log_weights.len();
    let factor_len = d * (d + 1) / 2;

    let mut diagonals = Vec::with_capacity(components * d);
    let mut log_determinants = Vec::with_capacity(components);
    let mut prior = 0.0;
    for factor in factors.chunks(factor_len) {
        diagonals.extend(factor[..d].iter().map(|q| q.exp()));
        log_determinants.push(factor[..d].iter().sum::<f64>());
        prior -= 0.5 * squared_norm(&factor[d..]);
    }
    prior -= 0.5 * squared_norm(&diagonals);

    let mut centred = vec![0.0; d];
    let mut whitened = vec![0.0; d];
    let mut terms = vec![0.0; components];
    let mut likelihood = 0.0;
    for point in points.chunks(d) {
        for k in 0..components {
            for i in 0..d {
                centred[i] = point[i] - means[k * d + i];
            }
            let lower = &factors[k * factor_len + d..(k + 1) * factor_len];
            triangular_product(&diagonals[k * d..(k + 1) * d], lower, &centred, &mut whitened);
            terms[k] = log_weights[k] + log_determinants[k] - 0.5 * squared_norm(&whitened);
        }
        likelihood += log_sum_exp(&terms);
    }
    likelihood - (points.len() / d) as f64 * log_sum_exp(log_weights) + prior
}

pub fn run_d32() -> adgpu::Result<Measurement> {
    run(1000, 25, 32)
}

pub fn run_d3() -> adgpu::Result<Measurement> {
    run(20_000, 5, 3)
}

fn run(count: usize, components: usize, d: usize) -> adgpu::Result<Measurement> {
    let mut random = Random::default();
    let log_weights = random.list(components, -1.0, 1.0);
    let means = random.list(components * d, -1.0, 1.0);
    let factors = random.list(components * d * (d + 1) / 2, -0.5, 0.5);
    let points = random.list(count * d, -2.0, 2.0);

    let (function_ms, _) = least_time(|| log_posterior(&log_weights, &means, &factors, &points, d));
    let (derivative_ms, result) = least_time(|| log_posterior_grad(&log_weights, &means, &factors, &points, d));
    let (_, (by_weights, by_means, by_factors)) = result?;
    Ok(Measurement::new(function_ms, derivative_ms, [by_weights, by_means, by_factors].concat()))
}
