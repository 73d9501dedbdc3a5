//! The gradient of a sum of independent terms with rayon, on all threads against one.

use std::hint::black_box;

use adgpu::prelude::*;
use rayon::prelude::*;

use crate::least_times;

/// The negative log-likelihood of a logistic regression. Each row of `data` is a label and then the features.
#[adjoint]
fn loss(weights: &[f64], data: &[f64]) -> f64 {
    data.par_chunks(weights.len() + 1)
        .map(|row| {
            let score: f64 = weights.iter().zip(&row[1..]).map(|(weight, feature)| weight * feature).sum();
            (-row[0] * score).exp().ln_1p()
        })
        .sum()
}

pub fn run() -> adgpu::Result<()> {
    let (mut random, rows, features) = (fastrand::Rng::with_seed(1), 500_000, 20);
    let mut list = |len| (0..len).map(|_| random.f64() - 0.5).collect::<Vec<_>>();
    let (weights, data) = (list(features), list(rows * (features + 1)));
    let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build().map_err(adgpu::Error::custom)?;
    let gradient = || loss_grad(black_box(&weights), &data);
    gradient()?;

    let [one, all] = least_times(30, || alone.install(gradient), gradient);
    println!("| logistic regression | one thread, ms | {} threads, ms | gain |", rayon::current_num_threads());
    println!("| --- | --- | --- | --- |");
    println!("| gradient, {rows} × {features} | {one:.1} | {all:.1} | {:.2} |", one / all);
    Ok(())
}
