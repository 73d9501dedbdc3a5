//! The special functions against mpmath's values, and libm's functions.

#![allow(unstable_name_collisions, reason = "Rust plans an `erf` and a `gamma` of its own")]

use adgpu::prelude::*;
use libm::{erfc, lgamma};

/// The points of `special.txt` for one function: `x`, the value, and two derivatives.
fn references(function: &str) -> Vec<[f64; 4]> {
    let rows = include_str!("special.txt").lines().filter_map(|line| line.strip_prefix(function)?.strip_prefix(' '));
    let numbers =
        |row: &str| row.split(' ').map(|number| number.parse().unwrap()).collect::<Vec<_>>().try_into().unwrap();
    rows.map(numbers).collect()
}

#[track_caller]
fn assert_relative(what: &str, x: f64, got: f64, want: f64, tolerance: f64) {
    assert!((got - want).abs() <= tolerance * want.abs(), "{what} at {x}: {got:e} is not {want:e}");
}

macro_rules! against_mpmath {
    ($($function:ident)*) => {$(
        #[test]
        fn $function() {
            #[adjoint(hvp)]
            fn scalar(x: f64) -> f64 {
                x.$function()
            }
            #[adjoint(hvp)]
            fn total(x: &Vector) -> f64 {
                x.$function().sum()
            }

            let points = references(stringify!($function));
            let x: Vector = points.iter().map(|point| point[0]).collect();
            let (_, slopes, curvatures) = total_hvp(&x, &Vector::filled(x.len(), 1.0)).unwrap();
            assert!(points.len() > 5);
            for (k, [at, value, slope, curvature]) in points.into_iter().enumerate() {
                for got in [scalar_hvp(at, 1.0).unwrap(), (x.$function()[k], slopes[k], curvatures[k])] {
                    assert_relative("the value", at, got.0, value, 3e-15);
                    assert_relative("the derivative", at, got.1, slope, 1e-14);
                    assert_relative("the second derivative", at, got.2, curvature, 1e-13);
                }
                if f64::from(at as f32) == at && (value as f32).is_normal() {
                    assert_relative("the value in f32", at, (at as f32).$function().into(), value, 2e-6);
                }
            }
        }
    )*};
}

mod accuracy {
    use super::{assert_relative, references};
    use adgpu::prelude::*;

    against_mpmath!(erf erfc normal_cdf ln_normal_cdf ln_gamma gamma digamma);
}

#[test]
fn limits_and_poles() {
    const INF: f64 = f64::INFINITY;
    assert_eq!([-INF, INF].map(ScalarFunctions::erf), [-1.0, 1.0]);
    assert_eq!([-INF, INF].map(ScalarFunctions::erfc), [2.0, 0.0]);
    assert_eq!([-INF, INF].map(f64::normal_cdf), [0.0, 1.0]);
    assert_eq!([-INF, INF].map(f64::ln_normal_cdf), [-INF, 0.0]);
    assert_eq!([-3.0, 0.0, 1.0, 2.0, INF].map(ScalarFunctions::ln_gamma), [INF, INF, 0.0, 0.0, INF]);
    assert_eq!([0.0, 6.0, 172.0, 1e3, INF].map(ScalarFunctions::gamma), [INF, 120.0, INF, INF, INF]);
    assert!(
        [ScalarFunctions::gamma(-2.0), (-2.0).digamma(), f64::NAN.normal_cdf(), ScalarFunctions::erf(f64::NAN)]
            .iter()
            .all(|y| y.is_nan())
    );
}

cases! {
    fn libm_by_path_and_by_name(x: &[f64]) {
        libm::erf(x[0]) * erfc(x[1]) + lgamma(x[2]) * libm::tgamma(x[3]) + libm::log(x[5]) * libm::expm1(x[4]) + libm::fabs(x[1])
    }

    fn libm_with_several_operands(x: &[f64]) {
        libm::pow(x[0], x[1]) * libm::atan2(x[2], 2.0) + libm::hypot(x[3], x[4]) * libm::fmax(x[0], x[5])
            + libm::fma(x[0], x[1], libm::exp10(x[3])) * libm::fmod(x[2], x[5]) + libm::copysign(x[2], x[1]) * libm::fmin(x[1], 0.0)
    }
}

#[test]
fn libm_in_single_precision() {
    #[adjoint]
    fn cost(x: f32) -> f32 {
        libm::sqrtf(x) + libm::powf(x, 2.0)
    }
    assert_eq!(cost_grad(4.0).unwrap(), (18.0, 8.25));
}
