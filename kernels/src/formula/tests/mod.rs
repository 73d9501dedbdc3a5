//! Tests of the loops and of the functions in them.

mod accuracy;
mod agreement;

use super::{BLOCK, Block};
use crate::Real;

/// Declares a formula from its operands, value and partials.
macro_rules! formula {
    ($name:ident<$n:literal, $s:literal>, |$($operand:ident),*| $result:expr) => {
        struct $name;

        impl crate::Formula<$n, $s> for $name {
            const NAME: &'static str = stringify!($name);
            const PARTIALS: [crate::Partial; $n] = [crate::Partial::Unused; $n];
            const READS: [bool; $n] = [true; $n];

            #[inline(always)]
            fn evaluate<V: crate::Number>([$($operand),*]: [V; $n]) -> (V, [V; $s]) {
                $result
            }
        }
    };
}
use formula;

/// The edges of each function's domain and range in both precisions, with both signs.
fn special<T: Real>() -> Vec<T> {
    let small = [0.0, 5e-324, 1e-310, f64::MIN_POSITIVE, 1e-200, 1.5e-45, 1e-40, 1.17549435e-38, 1e-20, 1e-9];
    let near_one = [0.5, 0.99999994, 1.0 - f64::EPSILON / 2.0, 1.0, 1.0 + f64::EPSILON, 1.0000001, 1.5, 2.0, 2.5, 3.0];
    let exponents = [63.0, 64.0, 88.7, 89.4, 103.9, 128.0, 149.0, 709.78, 710.47, 745.1, 1023.9, 1024.0, 1074.0];
    let large = [1e5, 16777215.0, 1e9, 9007199254740991.0, 1e18, 1e22, f32::MAX.into(), 1e200, f64::MAX];
    let all = [&small[..], &near_one, &exponents, &large, &[f64::INFINITY, f64::NAN]].concat();
    all.into_iter().flat_map(|x| [x, -x]).map(T::constant).collect()
}

/// A number from one of several distributions, which between them reach every exponent and the hard cases.
fn draw<T: Real>(rng: &mut fastrand::Rng) -> T {
    let (unit, sign) = (rng.f64(), if rng.bool() { 1.0 } else { -1.0 });
    let (exponents, overflow) = if T::IS_SINGLE { (-149..128, 105.0) } else { (-1074..1024, 750.0) };
    let magnitude = match rng.u8(..8) {
        0 => unit,
        1 => 4.0 * unit,
        2 => 45.0 * unit,
        3 => overflow * unit,
        4 => 1.0 + (unit - 0.5) * f64::from(rng.i32(-50..0)).exp2(),
        5 => (1.0 + unit) * f64::from(rng.i32(-35..35)).exp2(),
        6 => (unit * 30.0).exp2().round() * std::f64::consts::FRAC_PI_2,
        _ => (1.0 + unit) * f64::from(rng.i32(exponents)).exp2(),
    };
    T::constant(sign * magnitude)
}

/// Two operands: every pair of special values, then `count` random pairs.
fn operands<T: Real>(count: usize) -> [Vec<T>; 2] {
    let (special, mut rng) = (special::<T>(), fastrand::Rng::with_seed(1));
    let pairs = special.iter().flat_map(|&a| special.iter().map(move |&b| (a, b)));
    let (a, b) = pairs.chain((0..count).map(|_| (draw::<T>(&mut rng), draw::<T>(&mut rng)))).unzip();
    [a, b]
}

fn blocks<T: Real>(count: usize) -> Vec<Block<T>> {
    vec![[T::ZERO; BLOCK]; count]
}

/// Whether two numbers have the same bits, or are both NaN.
fn same<T: Real>(a: T, b: T) -> bool {
    let (a, b) = (a.to_f64(), b.to_f64());
    a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan())
}
