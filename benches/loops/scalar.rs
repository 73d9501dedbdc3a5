//! Gradients of scalar loops, against the same functions without `#[adjoint]`.

use std::hint::black_box;

use adgpu::stats::measure;

use crate::{least_times, megabytes};

both! {
    #[adgpu::adjoint]
    fn rosenbrock(x: &[f64]) -> f64 {
        let mut total = 0.0;
        for i in 1..x.len() {
            total += 100.0 * (x[i] - x[i - 1].powi(2)).powi(2) + (1.0 - x[i - 1]).powi(2);
        }
        total
    }

    #[adgpu::adjoint]
    fn tridiagonal(diagonal: &[f64]) -> f64 {
        // Thomas's algorithm, with −1 beside the diagonal and a right-hand side of ones.
        let n = diagonal.len();
        let (mut upper, mut u) = (vec![0.0; n], vec![0.0; n]);
        (upper[0], u[0]) = (-1.0 / diagonal[0], 1.0 / diagonal[0]);
        for i in 1..n {
            let pivot = diagonal[i] + upper[i - 1];
            upper[i] = -1.0 / pivot;
            u[i] = (1.0 + u[i - 1]) / pivot;
        }
        for i in (0..n - 1).rev() {
            u[i] -= upper[i] * u[i + 1];
        }
        u.iter().map(|u| u * u).sum()
    }

    #[adgpu::adjoint(wrt(y, p))]
    fn lorenz(y: [f64; 3], p: &[f64]) -> [f64; 3] {
        [p[0] * (y[1] - y[0]), y[0] * (p[1] - y[2]) - y[1], y[0] * y[1] - p[2] * y[2]]
    }

    #[adgpu::adjoint(wrt(y, slope))]
    fn advanced(y: [f64; 3], slope: [f64; 3], h: f64) -> [f64; 3] {
        [y[0] + h * slope[0], y[1] + h * slope[1], y[2] + h * slope[2]]
    }

    #[adgpu::adjoint]
    fn runge_kutta(p: &[f64], steps: usize) -> f64 {
        let (mut y, h) = ([1.0, 1.0, 1.0], 10.0 / steps as f64);
        for _ in 0..steps {
            let k1 = lorenz(y, p);
            let k2 = lorenz(advanced(y, k1, h / 2.0), p);
            let k3 = lorenz(advanced(y, k2, h / 2.0), p);
            let k4 = lorenz(advanced(y, k3, h), p);
            for i in 0..3 {
                y[i] += h / 6.0 * (k1[i] + 2.0 * k2[i] + 2.0 * k3[i] + k4[i]);
            }
        }
        y[0] * y[1] + y[2]
    }
}

pub fn run() -> adgpu::Result<()> {
    println!(
        "| loop | size | plain Rust, ms | gradient, ms | ratio | tape, MB |\n| --- | --- | --- | --- | --- | --- |"
    );
    for n in [1_000_000, 10_000_000] {
        let x: Vec<_> = (0..n).map(|i| 3.0 + (i as f64).sin() / 2.0).collect();
        let (p, steps) = ([10.0, 28.0, 8.0 / 3.0], n / 10);
        row("Rosenbrock", n, || plain::rosenbrock(black_box(&x)), || marked::rosenbrock_grad(black_box(&x)))?;
        row("tridiagonal solve", n, || plain::tridiagonal(black_box(&x)), || marked::tridiagonal_grad(black_box(&x)))?;
        row(
            "Runge–Kutta",
            steps,
            || plain::runge_kutta(black_box(&p), steps),
            || marked::runge_kutta_grad(black_box(&p), steps),
        )?;
    }
    Ok(())
}

fn row(
    name: &str,
    size: usize,
    plain: impl Fn() -> f64,
    gradient: impl Fn() -> adgpu::Result<(f64, Vec<f64>)>,
) -> adgpu::Result<()> {
    let (outcome, stats) = measure(&gradient);
    assert_eq!(outcome?.0, plain(), "the two forms of {name} differ");
    let ([plain, gradient], tape) = (least_times(15, plain, gradient), megabytes(stats.peak_bytes));
    println!("| {name} | {size} | {plain:.2} | {gradient:.2} | {:.1} | {tape:.0} |", gradient / plain);
    Ok(())
}
