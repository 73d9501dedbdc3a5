//! The likelihood of a Kalman filter, with a matrix type whose sizes are constants.

use std::ops::{Add, Index, IndexMut, Mul, Sub};

use adgpu::prelude::*;

#[derive(Clone, Copy, Differentiable)]
struct Mat<const R: usize, const C: usize>([[f64; C]; R]);

#[adjoint]
impl<const R: usize, const C: usize> Mat<R, C> {
    fn zeros() -> Self {
        Mat([[0.0; C]; R])
    }

    fn transpose(&self) -> Mat<C, R> {
        let mut out = Mat::<C, R>::zeros();
        for i in 0..R {
            for j in 0..C {
                out[(j, i)] = self[(i, j)];
            }
        }
        out
    }

    fn scale(mut self, factor: f64) -> Self {
        self.0.iter_mut().flatten().for_each(|a| *a *= factor);
        self
    }
}

#[adjoint]
impl<const R: usize, const C: usize> Index<(usize, usize)> for Mat<R, C> {
    type Output = f64;

    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.0[i][j]
    }
}

#[adjoint]
impl<const R: usize, const C: usize> IndexMut<(usize, usize)> for Mat<R, C> {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.0[i][j]
    }
}

#[adjoint]
impl<const R: usize, const C: usize> Add for Mat<R, C> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Mat(std::array::from_fn(|i| std::array::from_fn(|j| self[(i, j)] + other[(i, j)])))
    }
}

#[adjoint]
impl<const R: usize, const C: usize> Sub for Mat<R, C> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + other.scale(-1.0)
    }
}

#[adjoint]
impl<const R: usize, const K: usize, const C: usize> Mul<Mat<K, C>> for Mat<R, K> {
    type Output = Mat<R, C>;

    fn mul(self, other: Mat<K, C>) -> Mat<R, C> {
        let mut out = Mat::zeros();
        for i in 0..R {
            for j in 0..C {
                out[(i, j)] = (0..K).map(|k| self[(i, k)] * other[(k, j)]).sum();
            }
        }
        out
    }
}

#[adjoint(hvp)]
fn cost(x: &[f64], observations: &[Option<f64>]) -> f64 {
    let transition = Mat([[1.0, 0.1], [0.1 * x[0], x[3]]]);
    let noise = Mat([[x[1].exp(), 0.0], [0.0, x[4].exp()]]);
    let sensor = Mat([[1.0, 0.0]]);
    let (mut mean, mut covariance) = (Mat([[x[2]], [0.0]]), noise);
    let mut nll = 0.0;
    for observation in observations {
        mean = transition * mean;
        covariance = transition * covariance * transition.transpose() + noise;
        let Some(y) = observation else { continue };
        let innovation = y - (sensor * mean)[(0, 0)];
        let variance = (sensor * covariance * sensor.transpose())[(0, 0)] + x[5].powi(2);
        let gain = (covariance * sensor.transpose()).scale(1.0 / variance);
        mean = mean + gain.scale(innovation);
        covariance = covariance - gain * sensor * covariance;
        nll += 0.5 * (variance.ln() + innovation * innovation / variance);
    }
    nll
}

#[test]
fn derivatives() {
    check_cost!(&[Some(1.0), None, Some(1.4), Some(0.9)]);
}
