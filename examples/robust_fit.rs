//! Fits a sparse linear model to measurements with outliers, by least squares and by the Huber cost.
//!
//! The matrix gives the model, and the measurements are simulated from known parameters, so each fit can be judged.
//! adgpu gives the gradients and argmin's L-BFGS does the search.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use adgpu::optimise::{Lbfgs, Minimum};
use adgpu::prelude::*;
use clap::Parser;

/// The standard deviation of a sound measurement's error.
const NOISE: f64 = 0.05;
/// The size of an outlier's error is within a factor of two above this.
const OUTLIER: f64 = 5.0;
/// An outlier shows only against other measurements, so rows are measured until there are this many for each unknown.
const MEASUREMENTS_PER_UNKNOWN: usize = 12;

#[adjoint]
fn least_squares(x: &Vector, a: &SparseMatrix, b: &Vector) -> f64 {
    0.5 * (a.matvec(x) - b).norm_squared()
}

#[adjoint]
fn huber(x: &Vector, a: &SparseMatrix, b: &Vector) -> f64 {
    (a.matvec(x) - b).huber(1.28 * NOISE).sum()
}

/// Fits a sparse linear model to simulated measurements with outliers, by least squares and by the Huber cost.
#[derive(Parser)]
struct Options {
    /// The model's matrix, of any shape, in a Matrix Market or .npy file [default: a random 20000 × 5000 one]
    file: Option<PathBuf>,
    /// The percentage of measurements that are outliers
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u8).range(..=100))]
    outliers: u8,
    /// The most iterations of each fit
    #[arg(long, default_value_t = 300, value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(1..))]
    iterations: usize,
    /// The seed of the simulation
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

fn main() -> ExitCode {
    match run(&Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: &Options) -> Result<(), Box<dyn std::error::Error>> {
    let mut random = fastrand::Rng::with_seed(options.seed);
    let model = match &options.file {
        Some(path) => SparseMatrix::read(path)?,
        None => random_model(20_000, 5000, &mut random)?,
    };
    if !model.values().iter().all(|value| value.is_finite()) {
        return Err("the matrix has an infinite or NaN entry".into());
    }
    if model.values().iter().all(|&value| value == 0.0) {
        return Err("the matrix is zero, so there is nothing to fit".into());
    }
    let repeats = (MEASUREMENTS_PER_UNKNOWN * model.ncols()).div_ceil(model.nrows());
    let a = stacked(&balanced(&model), repeats)?;

    let truth = a.matvec(&Vector::from_fn(a.ncols(), |_| 2.0 * random.f64() - 1.0));
    let is_outlier: Vec<bool> = (0..a.nrows()).map(|_| random.u8(..100) < options.outliers).collect();
    let b = &truth + Vector::from_fn(a.nrows(), |i| measurement_error(is_outlier[i], &mut random));
    println!("model:        {} × {} with {} entries", model.nrows(), model.ncols(), model.nnz());
    println!("measurements: {} ({repeats} of each row), with noise of {NOISE}", b.len());
    println!("outliers:     {}, off by {OUTLIER} to {}\n", is_outlier.iter().filter(|&&is| is).count(), 2.0 * OUTLIER);

    let fits = [("least squares", least_squares_grad as fn(&_, &_, &_) -> _), ("Huber", huber_grad)];
    let search = Lbfgs::new().max_iterations(options.iterations).tolerance(1e-5);
    println!("{:<14} {:>10} {:>10} {:>18}", "cost", "iterations", "time (ms)", "rms error of A x");
    for (name, cost_grad) in fits {
        let start = Instant::now();
        let Minimum { point: x, iterations, .. } =
            search.minimise(Vector::zeros(a.ncols()), |x| cost_grad(x, &a, &b))?;
        let milliseconds = 1e3 * start.elapsed().as_secs_f64();
        // A wide or singular matrix leaves x open, so a fit is judged by what it predicts.
        let error = (a.matvec(&x) - &truth).powi(2).mean().sqrt();
        println!("{name:<14} {iterations:>10} {milliseconds:>10.1} {error:>18.4}");
    }
    Ok(())
}

fn random_model(rows: usize, cols: usize, random: &mut fastrand::Rng) -> adgpu::Result<SparseMatrix> {
    let entries = (0..6 * rows).map(|k| (k / 6, random.usize(..cols), 2.0 * random.f64() - 1.0));
    SparseMatrix::from_triplets(rows, cols, entries)
}

/// `a` in units in which the largest entry of each row and column is about 1, by Ruiz's iteration.
fn balanced(a: &SparseMatrix) -> SparseMatrix {
    (0..10).fold(a.clone(), |a, _| {
        let (mut rows, mut cols) = (vec![f64::MIN_POSITIVE; a.nrows()], vec![f64::MIN_POSITIVE; a.ncols()]);
        for (i, j, value) in a.iter() {
            (rows[i], cols[j]) = (rows[i].max(value.abs()), cols[j].max(value.abs()));
        }
        a.with_values(&a.iter().map(|(i, j, value)| value / rows[i].sqrt() / cols[j].sqrt()).collect())
    })
}

/// `copies` of `a`, one above the other.
fn stacked(a: &SparseMatrix, copies: usize) -> adgpu::Result<SparseMatrix> {
    let entries = (0..copies).flat_map(|copy| a.iter().map(move |(i, j, value)| (copy * a.nrows() + i, j, value)));
    SparseMatrix::from_triplets(copies * a.nrows(), a.ncols(), entries)
}

fn measurement_error(is_outlier: bool, random: &mut fastrand::Rng) -> f64 {
    if is_outlier {
        return (OUTLIER * (1.0 + random.f64())).copysign(random.f64() - 0.5);
    }
    // Box and Muller's normal deviate.
    NOISE * (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
}
