//! The paths for small arrays and for stencils, against the general ones.

use adgpu::prelude::*;

use crate::harness::{random, vectors};

#[adjoint(wrt(x, y, scale))]
fn formula(x: &Vector, y: &Vector, scale: f64) -> Vector {
    (x * scale).tanh() * y + y.abs().sqrt() - 0.3 * x + scale
}

#[adjoint(wrt(x, y, scale))]
fn total(x: &Vector, y: &Vector, scale: f64) -> f64 {
    0.7 * (x.exp() * scale + y).sum()
}

/// A strided operand takes the general path.
#[test]
fn small_formulas_give_the_same_bits() {
    for len in [2, 5, 16, 33, 64] {
        let (mut y, mut weights) = (random(len, 2), random(len, 3));
        (y[0], weights[0]) = (0.0, 0.0);
        let (y, weights) = (Vector::from(y), Vector::from(weights));
        let [small, general] = vectors::<f64>(&random(len, 1)).map(|x| {
            (
                formula(&x, &y, 1.3),
                formula_vjp(&x, &y, 1.3, &weights).unwrap(),
                formula_jvp(&x, &y, 1.3, (&y, &weights, 0.4)).unwrap(),
                total(&x, &y, 1.3),
                total_grad(&x, &y, 1.3).unwrap(),
            )
        });
        assert_eq!(small, general, "{len} elements");
    }
}

#[adjoint(wrt(u, f))]
fn relax(u: &mut Matrix, f: &Matrix) {
    let (rows, cols) = (f.nrows(), f.ncols());
    let shifted = |down: usize, right: usize| u.block(down..down + rows, right..right + cols);
    let next = (0.1 * (shifted(0, 1) * shifted(2, 1) + shifted(1, 0) * shifted(1, 2)) + f).sin();
    u.set_block(1..rows + 1, 1..cols + 1, &next);
}

macro_rules! solver {
    ($name:ident $(, $mark:ident)?) => {
        #[adjoint(wrt(start, f))]
        fn $name(start: &Matrix, f: &Matrix) -> f64 {
            let mut u = start.clone();
            $(#[$mark])?
            for _ in 0..30 {
                relax(&mut u, f);
            }
            u.norm_squared()
        }
    };
}
solver!(marked, fixed_point);
solver!(unmarked);

/// The first shape has long rows and a thin frame, and the second has neither.
#[test]
fn a_stencil_keeps_its_derivative_when_its_partials_are_stored() {
    for (rows, cols) in [(70, 75), (300, 5)] {
        let matrix = |rows: usize, cols: usize, seed| Matrix::from_vec(rows, cols, random(rows * cols, seed)).unwrap();
        let (start, f) = (matrix(rows + 2, cols + 2, 1), matrix(rows, cols, 2));
        let [(_, got), (_, expected)] = [marked_grad(&start, &f), unmarked_grad(&start, &f)].map(Result::unwrap);
        assert!((&got.0 - &expected.0).norm() < 1e-9 * expected.0.norm());
        assert!((&got.1 - &expected.1).norm() < 1e-9 * expected.1.norm());
        let slope = unmarked_jvp(&start, &f, (&start, &f)).unwrap().1;
        assert!(((&got.0 * &start).sum() + (&got.1 * &f).sum() - slope).abs() < 1e-9 * slope.abs());
    }
}
