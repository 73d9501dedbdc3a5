//! Exponentials and logarithms of rotations that keep their derivatives at the identity, where the library takes shortcuts.

use nalgebra::{Matrix3, Quaternion, Rotation3, Unit, UnitQuaternion, Vector3};
use num_traits::Float;

use crate::sweep::libraries::scalar::{Scalar, number};

/// `cos x` and `sin x / x`, from `x²`.
#[inline(always)]
pub fn cos_sinc<V: Scalar>(square: V) -> (V, V) {
    if square > number(0.01) {
        let x = Float::sqrt(square);
        let (sin, cos) = Float::sin_cos(x);
        return (cos, sin / x);
    }
    let term = |n: f64, rest: V| V::one() - square * rest * number(1.0 / (n * (n - 1.0)));
    let series = |odd: f64| [12.0, 10.0, 8.0, 6.0, 4.0, 2.0].iter().fold(V::one(), |rest, even| term(even + odd, rest));
    (series(0.0), series(1.0))
}

/// `atan2(s, c) / s`, from `s²`.
#[inline(always)]
fn angle_over_sine<V: Scalar>(square: V, cosine: V) -> V {
    let ratio = square / (cosine * cosine);
    if cosine <= V::zero() || ratio > number(0.01) {
        return Float::atan2(Float::sqrt(square), cosine) / Float::sqrt(square);
    }
    (0..11).rev().fold(V::zero(), |rest, k| number::<V>(1.0 / f64::from(2 * k + 1)) - ratio * rest) / cosine
}

#[inline(always)]
pub fn quaternion_exp<V: Scalar>(q: &Quaternion<V>) -> Quaternion<V> {
    let (cos, sinc) = cos_sinc(q.imag().norm_squared());
    Quaternion::from_parts(cos, q.imag() * sinc) * Float::exp(q.w)
}

#[inline(always)]
pub fn quaternion_ln<V: Scalar>(q: &Quaternion<V>) -> Quaternion<V> {
    Quaternion::from_parts(Float::ln(q.norm()), q.imag() * angle_over_sine(q.imag().norm_squared(), q.w))
}

/// The rotation about `axis` by its length.
#[inline(always)]
pub fn exp<V: Scalar>(axis: &Vector3<V>) -> UnitQuaternion<V> {
    let half = axis * number::<V>(0.5);
    let (cos, sinc) = cos_sinc(half.norm_squared());
    Unit::new_unchecked(Quaternion::from_parts(cos, half * sinc))
}

/// The inverse of [`exp`], with an angle up to π.
#[inline(always)]
pub fn log<V: Scalar>(rotation: &UnitQuaternion<V>) -> Vector3<V> {
    let q = if rotation.w < V::zero() { -**rotation } else { **rotation };
    q.imag() * (angle_over_sine(q.imag().norm_squared(), q.w) * number(2.0))
}

#[inline(always)]
pub fn matrix_log<V: Scalar>(rotation: &Rotation3<V>) -> Vector3<V> {
    log(&UnitQuaternion::from_rotation_matrix(rotation))
}

/// Rodrigues' formula.
#[inline(always)]
pub fn about_axis<V: Scalar>(axis: &Vector3<V>, angle: V) -> Rotation3<V> {
    let (sin, cos) = Float::sin_cos(angle);
    Rotation3::from_matrix_unchecked(
        Matrix3::identity() * cos + axis.cross_matrix() * sin + axis * axis.transpose() * (V::one() - cos),
    )
}

/// The shortest rotation from the direction of `a` to that of `b`.
#[inline(always)]
pub fn between<V: Scalar>(a: &Vector3<V>, b: &Vector3<V>) -> UnitQuaternion<V> {
    Unit::new_normalize(Quaternion::from_parts(a.norm() * b.norm() + a.dot(b), a.cross(b)))
}

#[inline(always)]
pub fn slerp<V: Scalar>(from: &UnitQuaternion<V>, to: &UnitQuaternion<V>, t: V) -> UnitQuaternion<V> {
    from * exp(&(log(&(from.inverse() * to)) * t))
}
