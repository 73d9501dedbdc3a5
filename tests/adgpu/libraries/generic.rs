//! Rules from dual numbers.

use adgpu::prelude::*;
use nalgebra::{Matrix2, RealField, Vector2};
use num_traits::Float;

/// Stands for a crate that knows nothing of adgpu.
mod other {
    use num_traits::Float;

    /// Clenshaw's sum of the first Chebyshev polynomials.
    pub fn chebyshev<T: Float>(x: T, coefficients: &[T], terms: usize) -> T {
        let two = T::from(2).unwrap();
        let step = |(near, far): (T, T), &c: &T| (two * x * near - far + c, near);
        let (near, far) = coefficients[1..terms].iter().rev().fold((T::zero(), T::zero()), step);
        x * near - far + coefficients[0]
    }
}

#[adjoint(dual)]
fn chebyshev<T: Float>(x: T, coefficients: &[T], terms: usize) -> T {
    other::chebyshev(x, coefficients, terms)
}

#[adjoint(dual)]
fn polar<T: Float>(point: [T; 2], unit: &str) -> (T, T) {
    let angle = point[1].atan2(point[0]);
    (point[0].hypot(point[1]), if unit == "degrees" { angle.to_degrees() } else { angle })
}

#[adjoint(dual)]
fn first_direction<T: RealField>(a: &Matrix2<T>) -> Vector2<T> {
    a.clone().qr().q().column(0).into_owned()
}

cases! {
    fn lists_and_counts(x: &[f64]) {
        chebyshev(x[0], &x[1..], 4) * x[5]
    }

    fn tuples_and_constants(x: &[f64]) {
        let (radius, angle) = polar([x[0], x[1] * x[2]], "degrees");
        radius * angle
    }

    fn matrices(x: &[f64]) {
        first_direction(&Matrix2::new(x[0], x[1], x[2], x[3])).y
    }
}

#[test]
fn a_cast_of_the_scalar_itself_is_an_error() {
    #[adjoint(dual)]
    fn square<T: Float>(x: T) -> T {
        T::from(x).unwrap() * x
    }
    assert!(square_grad(0.7_f64).unwrap_err().to_string().contains("`T::from`"));
}
