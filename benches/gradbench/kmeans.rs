//! The cost of k-means, with what a Newton step needs: the gradient, and the diagonal Hessian times a vector of ones.

use adgpu::prelude::*;

use crate::harness::{Measurement, Random, least_time};

#[adjoint]
fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(x, y)| (x - y) * (x - y)).sum()
}

#[adjoint(hvp)]
fn cost(centres: &[f64], points: &[f64], d: usize) -> f64 {
    let mut total = 0.0;
    for point in points.chunks(d) {
        let mut nearest = f64::INFINITY;
        for centre in centres.chunks(d) {
            nearest = nearest.min(squared_distance(point, centre));
        }
        total += nearest;
    }
    total
}

pub fn run() -> adgpu::Result<Measurement> {
    let d = 16;
    let mut random = Random::default();
    let centres = random.list(100 * d, 0.0, 1.0);
    let points = random.list(10_000 * d, 0.0, 1.0);
    let ones = vec![1.0; centres.len()];

    let (function_ms, _) = least_time(|| cost(&centres, &points, d));
    let (derivative_ms, result) = least_time(|| cost_hvp(&centres, &points, d, &ones));
    let (_, gradient, diagonal) = result?;
    Ok(Measurement::new(function_ms, derivative_ms, [gradient, diagonal].concat()))
}
