//! Functions and types over any float.

use std::iter::Sum;
use std::marker::PhantomData;
use std::ops::{Add, AddAssign};

use adgpu::prelude::*;
use num_traits::Float;

#[adjoint]
fn horner<T: Float>(coefficients: &[T], at: T) -> T {
    coefficients.iter().rev().fold(T::zero(), |sum, &c| sum.mul_add(at, c))
}

#[adjoint]
fn spread<T>(values: &[T]) -> T
where
    T: Float + Sum + AddAssign,
{
    let mean = values.iter().copied().sum::<T>() / T::from(values.len()).unwrap();
    let mut squares = T::zero();
    for v in values {
        squares += (*v - mean).powi(2);
    }
    squares.sqrt().max(T::epsilon())
}

#[adjoint]
fn kepler<T: Float>(mean: T, eccentricity: T) -> T {
    let mut anomaly = mean;
    #[fixed_point]
    for _ in 0..100 {
        anomaly = mean + eccentricity * anomaly.sin();
    }
    anomaly
}

#[adjoint]
fn swing<T: Float>(mut angle: T, step: T) -> T {
    #[checkpoint(snapshots = 2)]
    for _ in 0..6 {
        angle = angle - step * angle.sin();
    }
    angle
}

#[derive(Clone, Copy, Differentiable)]
struct Pair<T, Unit>(T, T, PhantomData<Unit>);

#[adjoint]
impl<T: Add<Output = T>, Unit> Add for Pair<T, Unit> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.1, self.1 + other.0, PhantomData)
    }
}

#[adjoint]
fn largest<T: Float>(values: &[T]) -> T {
    values.iter().copied().fold(T::neg_infinity(), T::max)
}

#[adjoint]
fn through_a_double<T: Float>(a: T) -> T {
    let wide: f64 = num_traits::cast(a).unwrap();
    let sine: T = num_traits::cast(wide.sin()).unwrap();
    a * sine
}

cases! {
    fn casts(x: &[f64]) {
        through_a_double(x[0])
    }

    fn a_bound_on_one_operator(x: &[f64]) {
        let sum = Pair::<f64, ()>(x[0], x[1], PhantomData) + Pair(x[2], 1.0, PhantomData);
        sum.0 * sum.1 * largest(x)
    }

    fn folds_and_sums(x: &[f64]) {
        horner(&x[1..], x[0]) * spread(x)
    }
}

marked_cases! {
    fn in_marked_loops(x: &[f64]) {
        kepler(x[0], x[3]) * swing(x[1], x[4])
    }
}

#[test]
fn single_precision() {
    assert_eq!(horner_grad(&[1.0_f32, 2.0, 3.0], 2.0).unwrap(), (17.0, vec![1.0, 2.0, 4.0]));
}
