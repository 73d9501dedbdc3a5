//! Small models, as they are written on these crates.

use adgpu::prelude::*;
use nalgebra::{DMatrix, DVector, Point3, RealField, UnitQuaternion, Vector2, Vector3};
use ndarray::{Array, Array1, Array2, Axis, s};

#[derive(Clone, Differentiable)]
struct Body {
    position: Point3<f64>,
    velocity: Vector3<f64>,
    attitude: UnitQuaternion<f64>,
    mass: f64,
}

#[adjoint]
fn midpoint(rates: impl Fn(&Vector2<f64>) -> Vector2<f64>, y: Vector2<f64>, h: f64) -> Vector2<f64> {
    let first = rates(&y);
    y + h * rates(&(y + first * (h / 2.0)))
}

#[adjoint]
fn height<T: RealField>(axis: &Vector3<T>, point: &Point3<T>) -> T {
    let two: T = nalgebra::convert(2.0);
    (UnitQuaternion::from_scaled_axis(axis.clone()) * point).z.clone() * two + axis[0].clone() * T::pi()
}

cases! {
    fn rigid_bodies(x: &[f64]) {
        let body = |i: usize| Body {
            position: Point3::new(x[i], x[i + 1], 0.0),
            velocity: Vector3::zeros(),
            attitude: UnitQuaternion::identity(),
            mass: x[5],
        };
        let mut bodies = vec![body(0), body(1)];
        for _ in 0..2 {
            let offset = bodies[0].position - bodies[1].position;
            let force = offset / offset.norm().powi(3);
            for body in bodies.iter_mut() {
                body.velocity += force / body.mass;
                body.position += body.velocity * 0.1;
                body.attitude *= UnitQuaternion::new(body.velocity * 0.1);
            }
        }
        bodies.iter().map(|body| body.mass * body.velocity.norm_squared() + (body.attitude * Vector3::x()).y).sum()
    }

    fn pendulum_and_generic_geometry(x: &[f64]) {
        midpoint(|y| Vector2::new(y[1], -x[0] * y[0].sin()), Vector2::new(x[1], x[2]), 0.1).norm()
            + height(&Vector3::new(x[0], x[1], x[2]), &Point3::new(x[3], x[4], x[5]))
    }

    fn gaussian_process(x: &[f64]) {
        let mut kernel = DMatrix::<f64>::zeros(3, 3);
        for i in 0..3 {
            for j in 0..3 {
                kernel[(i, j)] = (-(x[i] - x[j]).powi(2)).exp();
            }
        }
        kernel += DMatrix::identity(3, 3) * x[5];
        let (seen, factors) = (DVector::from_fn(3, |i, _| x[i + 3]), kernel.cholesky().expect("it is positive definite"));
        0.5 * seen.dot(&factors.solve(&seen)) + factors.l().diagonal().iter().map(|pivot| pivot.ln()).sum::<f64>()
    }

    fn softmax_classifier(x: &[f64]) {
        let weights = Array::from_shape_vec((2, 3), x.to_vec()).unwrap();
        let data = Array2::from_shape_fn((4, 2), |(i, j)| (i + j) as f64);
        let odds = (data.dot(&weights).mapv(|v| v.max(0.0)) + &weights.row(0)).mapv(f64::exp);
        let chances = &odds / &odds.sum_axis(Axis(1)).insert_axis(Axis(1));
        let n = chances.nrows();
        -chances.slice(s![..n - 1, 0]).mapv(f64::ln).mean().unwrap()
    }

    fn burgers_equation(x: &[f64]) {
        let mut u = Array1::from(x.to_vec());
        for _ in 0..2 {
            let mut next = u.clone();
            for i in 1..u.len() - 1 {
                next[i] = u[i] + 0.1 * (u[i - 1] - u[i + 1]) * u[i];
            }
            u = next;
        }
        (&u.slice(s![1..]) - &u.slice(s![..-1])).mapv(|step| step.powi(2)).sum()
    }
}
