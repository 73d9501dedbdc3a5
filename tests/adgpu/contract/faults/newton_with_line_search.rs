//! Newton with backtracking converges, but is refused: at the solution no step lowers the residual.

use adgpu::prelude::*;

#[adjoint]
fn root(p: f64) -> f64 {
    let residual = |z: f64| z.powi(3) + 0.7 * z.exp() - p;
    let mut z = 1.0_f64;
    #[fixed_point]
    for _ in 0..50 {
        let r = residual(z);
        if r.abs() < 1e-12 {
            break;
        }
        let (step, mut length) = (r / (3.0 * z * z + 0.7 * z.exp()), 1.0);
        for _ in 0..30 {
            if residual(z - length * step).abs() < r.abs() {
                break;
            }
            length *= 0.5;
        }
        z -= length * step;
    }
    z
}

#[test]
fn every_root_has_its_slope() {
    let is_right =
        |p: f64| root_grad(p).is_ok_and(|(z, slope)| (slope * (3.0 * z * z + 0.7 * z.exp()) - 1.0).abs() < 1e-8);
    let failures = (1..=20).filter(|&k| !is_right(0.5 * k as f64)).count();
    assert_eq!(failures, 0, "of 20");
}
