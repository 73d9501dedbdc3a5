//! A determinant by recursive expansion in minors.

use adgpu::prelude::*;

use crate::harness::{Measurement, Random, least_time};

/// The determinant of these columns of as many last rows. It leaves `columns` as it found them.
#[adjoint]
fn minor(matrix: &[f64], n: usize, columns: &mut [usize]) -> f64 {
    let row = n - columns.len();
    if columns.len() == 1 {
        return matrix[row * n + columns[0]];
    }
    let mut sum = 0.0;
    for j in 0..columns.len() {
        columns.swap(0, j);
        let sign = if j == 0 { 1.0 } else { -1.0 };
        let entry = matrix[row * n + columns[0]];
        sum += sign * entry * minor(matrix, n, &mut columns[1..]);
        columns.swap(0, j);
    }
    sum
}

#[adjoint]
fn determinant(matrix: &[f64], n: usize) -> f64 {
    let mut columns: Vec<usize> = (0..n).collect();
    minor(matrix, n, &mut columns)
}

pub fn run() -> adgpu::Result<Measurement> {
    let n = 9;
    let matrix = Random::default().list(n * n, -1.0, 1.0);

    let (function_ms, _) = least_time(|| determinant(&matrix, n));
    let (derivative_ms, result) = least_time(|| determinant_grad(&matrix, n));
    let (_, gradient) = result?;
    Ok(Measurement::new(function_ms, derivative_ms, gradient))
}
