//! Vectors and matrices of a few elements, against the same arithmetic on scalars.

use adgpu::prelude::*;

use crate::least_times;

const WIDTH: usize = 14;
const DEPTH: usize = 4;

/// An LSTM with diagonal weights. A layer has eight rows of `weights`: those of its four gates, and then their biases.
#[adjoint]
fn lstm(weights: &Matrix, sequence: &Matrix) -> f64 {
    let mut hidden = vec![Vector::zeros(WIDTH); DEPTH];
    let mut cell = vec![Vector::zeros(WIDTH); DEPTH];
    let mut total = 0.0;
    for t in 0..sequence.nrows() - 1 {
        let mut signal = sequence.row(t);
        for layer in 0..DEPTH {
            let row = |k: usize| weights.row(8 * layer + k);
            let forget = (&signal * row(0) + row(4)).sigmoid();
            let input = (&hidden[layer] * row(1) + row(5)).sigmoid();
            let output = (&signal * row(2) + row(6)).sigmoid();
            let change = (&hidden[layer] * row(3) + row(7)).tanh();
            cell[layer] = &cell[layer] * forget + input * change;
            hidden[layer] = output * cell[layer].tanh();
            signal = hidden[layer].clone();
        }
        total += (signal - sequence.row(t + 1)).norm_squared();
    }
    total
}

#[adjoint]
fn sigmoid(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

#[adjoint]
fn lstm_on_scalars(weights: &[f64], sequence: &[f64]) -> f64 {
    let mut hidden = vec![0.0; DEPTH * WIDTH];
    let mut cell = vec![0.0; DEPTH * WIDTH];
    let mut total = 0.0;
    for t in 0..sequence.len() / WIDTH - 1 {
        let mut signal = sequence[t * WIDTH..(t + 1) * WIDTH].to_vec();
        for layer in 0..DEPTH {
            for i in 0..WIDTH {
                let unit = layer * WIDTH + i;
                let row = |k: usize| weights[(8 * layer + k) * WIDTH + i];
                let forget = sigmoid(signal[i] * row(0) + row(4));
                let input = sigmoid(hidden[unit] * row(1) + row(5));
                let output = sigmoid(signal[i] * row(2) + row(6));
                let change = (hidden[unit] * row(3) + row(7)).tanh();
                cell[unit] = cell[unit] * forget + input * change;
                hidden[unit] = output * cell[unit].tanh();
                signal[i] = hidden[unit];
            }
        }
        for i in 0..WIDTH {
            total += (signal[i] - sequence[(t + 1) * WIDTH + i]).powi(2);
        }
    }
    total
}

/// `‖(I + x xᵀ)⁻¹ b‖²`.
#[adjoint]
fn cholesky(x: &Vector, b: &Vector) -> adgpu::Result<f64> {
    let a = Matrix::identity(x.len()) + x.outer(x);
    Ok(a.solve_spd(b)?.norm_squared())
}

#[adjoint]
fn cholesky_on_scalars(x: &[f64], b: &[f64]) -> f64 {
    let n = x.len();
    let mut lower = vec![0.0; n * n];
    for i in 0..n {
        for j in 0..=i {
            let known: f64 = (0..j).map(|k| lower[i * n + k] * lower[j * n + k]).sum();
            let rest = x[i] * x[j] - known;
            lower[i * n + j] = if i == j { (1.0 + rest).sqrt() } else { rest / lower[j * n + j] };
        }
    }
    let mut w = b.to_vec();
    for i in 0..n {
        let known: f64 = (0..i).map(|k| lower[i * n + k] * w[k]).sum();
        w[i] = (w[i] - known) / lower[i * n + i];
    }
    for i in (0..n).rev() {
        let known: f64 = (i + 1..n).map(|k| lower[k * n + i] * w[k]).sum();
        w[i] = (w[i] - known) / lower[i * n + i];
    }
    w.iter().map(|w| w * w).sum()
}

/// The negative log-likelihood of a Kalman filter that observes the first of two states.
#[adjoint]
fn kalman(transition: &Matrix, observations: &[f64]) -> f64 {
    let (sensor, noise) = (Vector::from([1.0, 0.0]), Matrix::identity(2) * 0.1);
    let (mut mean, mut covariance) = (Vector::zeros(2), Matrix::identity(2));
    let mut total = 0.0;
    for observation in observations {
        mean = transition.matvec(&mean);
        covariance = transition.matmul(&covariance).matmul(&transition.t()) + &noise;
        let spread = covariance.matvec(&sensor);
        let (innovation, variance) = (observation - sensor.dot(&mean), sensor.dot(&spread) + 0.5);
        let gain = &spread / variance;
        mean += &gain * innovation;
        covariance -= gain.outer(&spread);
        total += 0.5 * (variance.ln() + innovation * innovation / variance);
    }
    total
}

/// The product of two 2 × 2 matrices.
#[adjoint(wrt(a, b))]
fn product(a: &[f64], b: &[f64]) -> Vec<f64> {
    (0..4).map(|k| a[k / 2 * 2] * b[k % 2] + a[k / 2 * 2 + 1] * b[k % 2 + 2]).collect()
}

#[adjoint]
fn kalman_on_scalars(transition: &[f64], observations: &[f64]) -> f64 {
    let transposed = vec![transition[0], transition[2], transition[1], transition[3]];
    let (mut mean, mut covariance) = (vec![0.0; 2], vec![1.0, 0.0, 0.0, 1.0]);
    let mut total = 0.0;
    for observation in observations {
        mean = (0..2).map(|i| transition[2 * i] * mean[0] + transition[2 * i + 1] * mean[1]).collect();
        covariance = product(&product(transition, &covariance), &transposed);
        covariance[0] += 0.1;
        covariance[3] += 0.1;
        let spread = [covariance[0], covariance[2]];
        let (innovation, variance) = (observation - mean[0], spread[0] + 0.5);
        for i in 0..2 {
            let gain = spread[i] / variance;
            mean[i] += gain * innovation;
            for j in 0..2 {
                covariance[2 * i + j] -= gain * spread[j];
            }
        }
        total += 0.5 * (variance.ln() + innovation * innovation / variance);
    }
    total
}

fn wave(rows: usize, cols: usize) -> Matrix {
    Matrix::from_fn(rows, cols, |i, j| 0.9 * ((i * cols + j + 1) as f64).sin())
}

/// Prints a row of the table. A turn is `calls` calls, so that it outlasts the clock's resolution.
fn compare<A: Into<Vec<f64>>>(
    name: &str,
    calls: usize,
    on_arrays: impl Fn() -> adgpu::Result<(f64, A)>,
    on_scalars: impl Fn() -> adgpu::Result<(f64, Vec<f64>)>,
) -> adgpu::Result<()> {
    let (gradient, reference) = (Vector::from(on_arrays()?.1.into()), Vector::from(on_scalars()?.1));
    assert!((gradient - &reference).norm() <= 1e-12 * reference.norm(), "the gradients of {name} differ");
    let allocations = allocation_counter::measure(|| drop(on_arrays())).count_total;
    let [arrays, scalars] = least_times(
        200,
        || (0..calls).for_each(|_| drop(std::hint::black_box(on_arrays()))),
        || (0..calls).for_each(|_| drop(std::hint::black_box(on_scalars()))),
    )
    .map(|milliseconds| 1e3 * milliseconds / calls as f64);
    println!("| {name} | {arrays:.2} | {scalars:.2} | {:.2} | {allocations} |", arrays / scalars);
    Ok(())
}

pub fn run() -> adgpu::Result<()> {
    println!("| gradient | on arrays, µs | on scalars, µs | ratio | allocations on arrays |");
    println!("| --- | --- | --- | --- | --- |");

    let (weights, sequence) = (wave(8 * DEPTH, WIDTH), wave(65, WIDTH));
    let lists = (weights.to_vec(), sequence.to_vec());
    compare("LSTM, 64 steps", 1, || lstm_grad(&weights, &sequence), || lstm_on_scalars_grad(&lists.0, &lists.1))?;

    let lists = ([0.3, -0.7, 1.1], [1.0, 2.0, -0.5]);
    let (x, b) = (Vector::from(lists.0), Vector::from(lists.1));
    compare("3 × 3 Cholesky", 100, || cholesky_grad(&x, &b), || cholesky_on_scalars_grad(&lists.0, &lists.1))?;

    let (transition, observations) = (wave(2, 2), wave(1, 12).to_vec());
    let list = transition.to_vec();
    compare(
        "2 × 2 Kalman filter, 12 steps",
        10,
        || kalman_grad(&transition, &observations),
        || kalman_on_scalars_grad(&list, &observations),
    )
}
