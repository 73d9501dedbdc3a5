//! The four cost functions.

use adgpu::Result;
use adgpu::prelude::*;

#[adjoint]
pub fn sum_sigmoid(x: &Vector) -> f64 {
    x.sigmoid().sum()
}

#[adjoint]
pub fn robust_least_squares(x: &Vector, a: &SparseMatrix, b: &Vector) -> f64 {
    let residual = a.matvec(x) - b;
    residual.huber(1.28).sum()
}

#[adjoint]
pub fn maximum_entropy(x: &Vector, a: &Matrix) -> f64 {
    a.matvec(x).map(|p| -(p / (1.0 - p)).ln()).sum()
}

#[adjoint]
pub fn solve_cholesky(x: &Vector, b: &Vector, target: &Vector) -> Result<f64> {
    let mut a = Matrix::identity(x.len());
    a += x.outer(x);
    let w = a.solve_spd(b)?;
    Ok((w - target).norm_squared() + 0.1 * x.norm_squared())
}
