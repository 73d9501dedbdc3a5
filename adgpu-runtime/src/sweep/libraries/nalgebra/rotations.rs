//! The table of the functions of quaternions and rotations.

use nalgebra::{Quaternion, Rotation, Rotation2, Rotation3, Unit, UnitComplex, UnitQuaternion, Vector3, Vector4};

use super::forms::{Column, Fixed, Phase, Quat, Turn, Versor};
use super::smooth;
use crate::sweep::libraries::complex::Z;
use crate::sweep::libraries::table::prelude::*;

rules! { []
    linear <Quat>::new(w: Num, i: Num, j: Num, k: Num) -> Quat = Quaternion::new(*w, *i, *j, *k);
    linear <Quat>::from_parts(w: Num, v: Column<3>) -> Quat = Quaternion::from_parts(*w, *v);
    linear <Quat>::from_imag(v: Column<3>) -> Quat = Quaternion::from_imag(*v);
    same <Quat>::from_vector(v: Column<4>) -> Quat;
    same From(v: Column<4>) -> Quat;
    linear Neg(q: Quat) -> Quat = -q;
    linear conjugate(q: Quat) -> Quat = q.conjugate();
    linear Add(p: Quat, q: Quat) -> Quat = p + q;
    linear Sub(p: Quat, q: Quat) -> Quat = p - q;
    smooth Mul(p: Quat, q: Quat) -> Quat = p * q, |w| { p: (w * q.conjugate()).coords, q: (p.conjugate() * w).coords };
    smooth Mul(q: Quat, s: Num) -> Quat = q * *s;
    smooth Mul(s: Num, q: Quat) -> Quat = q * *s;
    smooth Div(q: Quat, s: Num) -> Quat = q / *s;
    smooth norm(q: Quat) -> Num = q.norm();
    smooth norm_squared(q: Quat) -> Num = q.norm_squared();
    smooth dot(p: Quat, q: Quat) -> Num = p.dot(q);
    smooth normalize(q: Quat) -> Quat = q / q.norm();
    smooth try_inverse(q: Quat) -> Quat = q.conjugate() / q.norm_squared();
    smooth exp(q: Quat) -> Quat = smooth::quaternion_exp(q);
    smooth ln(q: Quat) -> Quat = smooth::quaternion_ln(q);
}

/// What a unit quaternion has through `Deref`.
macro_rules! parts {
    ($($Q:ty),*) => {$(
        rules! { []
            linear scalar(q: $Q) -> Num = q.w;
            linear imag(q: $Q) -> Column<3> = q.imag();
            linear vector(q: $Q) -> Column<3> = q.imag();
            same as_vector(q: $Q) -> Column<4>;
        }
    )*};
}
parts!(Quat, Versor);

rules! { []
    same <Versor>::new_unchecked(q: Quat) -> Versor;
    same quaternion(q: Versor) -> Quat;
    same into_inner(q: Versor) -> Quat;
    smooth <Versor>::new_normalize(q: Quat) -> Versor = Unit::new_unchecked(q / q.norm());
    smooth <Versor>::from_quaternion(q: Quat) -> Versor = Unit::new_unchecked(q / q.norm());
    smooth <Versor>::new(v: Column<3>) -> Versor = smooth::exp(v), |w| { v: exp_adjoint(v, &w.coords) };
    smooth <Versor>::from_scaled_axis(v: Column<3>) -> Versor = smooth::exp(v), |w| { v: exp_adjoint(v, &w.coords) };
    smooth <Versor>::from_axis_angle(axis: Column<3>, angle: Num) -> Versor = UnitQuaternion::from_axis_angle(&Unit::new_unchecked(*axis), *angle);
    smooth <Versor>::from_euler_angles(roll: Num, pitch: Num, yaw: Num) -> Versor = UnitQuaternion::from_euler_angles(*roll, *pitch, *yaw);
    smooth <Versor>::from_rotation_matrix(r: Turn<3>) -> Versor = UnitQuaternion::from_rotation_matrix(r);
    smooth <Versor>::rotation_between(a: Column<3>, b: Column<3>) -> Versor = smooth::between(a, b);
    smooth From(r: Turn<3>) -> Versor = UnitQuaternion::from_rotation_matrix(r);
    smooth Mul(p: Versor, q: Versor) -> Versor = p * q, |w| { p: (**w * *q.conjugate()).coords, q: (*p.conjugate() * **w).coords };
    linear conjugate(q: Versor) -> Versor = q.conjugate();
    smooth to_rotation_matrix(q: Versor) -> Turn<3> = q.to_rotation_matrix();
    smooth From(q: Versor) -> Turn<3> = q.to_rotation_matrix();
    smooth to_homogeneous(q: Versor) -> Fixed<4, 4> = q.to_homogeneous();
    smooth scaled_axis(q: Versor) -> Column<3> = smooth::log(q);
    smooth ln(q: Versor) -> Quat = Quaternion::from_imag(smooth::log(q));
    smooth exp(q: Versor) -> Quat = smooth::quaternion_exp(q);
    smooth axis(q: Versor) -> Column<3> = smooth::log(q).normalize();
    smooth angle(q: Versor) -> Num = smooth::log(q).norm();
    smooth angle_to(p: Versor, q: Versor) -> Num = smooth::log(&p.rotation_to(q)).norm();
    smooth euler_angles(q: Versor) -> Triple = q.euler_angles();
    smooth powf(q: Versor, n: Num) -> Versor = smooth::exp(&(smooth::log(q) * *n));
    smooth slerp(p: Versor, q: Versor, t: Num) -> Versor = smooth::slerp(p, q, *t);
    smooth nlerp(p: Versor, q: Versor, t: Num) -> Versor = p.nlerp(q, *t);
    smooth dot(p: Versor, q: Versor) -> Num = p.coords.dot(&q.coords);

    smooth <Turn<3>>::new(v: Column<3>) -> Turn<3> = smooth::exp(v).to_rotation_matrix();
    smooth <Turn<3>>::from_scaled_axis(v: Column<3>) -> Turn<3> = smooth::exp(v).to_rotation_matrix();
    smooth <Turn<3>>::from_axis_angle(axis: Column<3>, angle: Num) -> Turn<3> = smooth::about_axis(axis, *angle);
    smooth <Turn<3>>::from_euler_angles(roll: Num, pitch: Num, yaw: Num) -> Turn<3> = Rotation3::from_euler_angles(*roll, *pitch, *yaw);
    smooth <Turn<3>>::rotation_between(a: Column<3>, b: Column<3>) -> Turn<3> = smooth::between(a, b).to_rotation_matrix();
    linear to_homogeneous(r: Turn<3>) -> Fixed<4, 4> = padded(r);
    smooth scaled_axis(r: Turn<3>) -> Column<3> = smooth::matrix_log(r);
    smooth axis(r: Turn<3>) -> Column<3> = smooth::matrix_log(r).normalize();
    smooth angle(r: Turn<3>) -> Num = smooth::matrix_log(r).norm();
    smooth angle_to(r: Turn<3>, s: Turn<3>) -> Num = smooth::matrix_log(&r.rotation_to(s)).norm();
    smooth euler_angles(r: Turn<3>) -> Triple = r.euler_angles();

    smooth <Phase>::new(angle: Num) -> Phase = UnitComplex::new(*angle);
    smooth <Phase>::from_angle(angle: Num) -> Phase = UnitComplex::new(*angle);
    smooth <Phase>::from_complex(z: Z) -> Phase = Unit::new_unchecked(z / z.norm());
    same complex(z: Phase) -> Z;
    smooth Mul(y: Phase, z: Phase) -> Phase = y * z;
    linear cos_angle(z: Phase) -> Num = z.re;
    linear sin_angle(z: Phase) -> Num = z.im;
    linear to_rotation_matrix(z: Phase) -> Turn<2> = z.to_rotation_matrix();
    smooth to_homogeneous(z: Phase) -> Fixed<3, 3> = z.to_homogeneous();
    smooth angle(z: Phase) -> Num = z.angle();
    smooth angle_to(y: Phase, z: Phase) -> Num = y.angle_to(z);

    smooth <Turn<2>>::new(angle: Num) -> Turn<2> = Rotation2::new(*angle);
    linear to_homogeneous(r: Turn<2>) -> Fixed<3, 3> = padded(r);
    smooth angle(r: Turn<2>) -> Num = r.angle();
    smooth angle_to(r: Turn<2>, s: Turn<2>) -> Num = r.angle_to(s);
}

rules! { [const D: usize]
    same <Turn<D>>::from_matrix_unchecked(a: Fixed<D, D>) -> Turn<D>;
    same matrix(r: Turn<D>) -> Fixed<D, D>;
    same into_inner(r: Turn<D>) -> Fixed<D, D>;
    linear transpose(r: Turn<D>) -> Turn<D> = r.transpose();
    smooth Mul(r: Turn<D>, s: Turn<D>) -> Turn<D> = Rotation::from_matrix_unchecked(r.matrix() * s.matrix()),
        |w| { r: w.matrix() * s.matrix().transpose(), s: r.matrix().transpose() * w.matrix() };
}

rules! { [const D: usize, const N: usize]
    smooth Mul(r: Turn<D>, a: Fixed<D, N>) -> Fixed<D, N> = r.matrix() * a, |w| { r: w * a.transpose(), a: r.matrix().transpose() * w };
    smooth Mul(a: Fixed<N, D>, r: Turn<D>) -> Fixed<N, D> = a * r.matrix(), |w| { a: w * r.matrix().transpose(), r: a.transpose() * w };
}

/// The matrix with a row and a column of zeros, which is what moves of its homogeneous form.
#[inline(always)]
fn padded<V: Scalar, const D: usize, const E: usize>(rotation: &Rotation<V, D>) -> nalgebra::SMatrix<V, E, E> {
    nalgebra::SMatrix::from_fn(|i, j| if i < D && j < D { rotation[(i, j)] } else { V::zero() })
}

/// That of [`smooth::exp`]. With `x = |v| / 2`, the quaternion is `cos x + sinc x · v / 2`.
#[inline(always)]
pub(super) fn exp_adjoint<V: Scalar>(v: &Vector3<V>, cotangent: &Vector4<V>) -> Vector3<V> {
    let half = v * number::<V>(0.5);
    let (square, along) = (half.norm_squared(), cotangent.xyz());
    let (cos, sinc) = smooth::cos_sinc(square);
    // `sinc′ x / x`.
    let slope = if square > number(0.01) {
        (cos - sinc) / square
    } else {
        [130.0, 88.0, 54.0, 28.0, 10.0]
            .iter()
            .fold(V::one(), |rest, ratio| V::one() - square * rest * number(1.0 / ratio))
            * number(-1.0 / 3.0)
    };
    (along * sinc + half * (slope * half.dot(&along) - sinc * cotangent.w)) * number::<V>(0.5)
}
