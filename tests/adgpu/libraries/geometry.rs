//! nalgebra's points, rotations and isometries.

use adgpu::prelude::*;
use nalgebra::{
    Isometry2, Isometry3, IsometryMatrix3, Point2, Point3, Quaternion, Rotation2, Rotation3, Translation2,
    Translation3, Unit, UnitComplex, UnitQuaternion, Vector2, Vector3,
};

/// A number that tells the coordinates apart.
#[adjoint]
fn mixed(v: Vector3<f64>) -> f64 {
    v.x + 0.3 * v.y * v.y - 0.7 * v.z
}

/// The operations of either kind of rotation, at an angle that is `scale` times one of order 1.
macro_rules! rotation_cases {
    ($($name:ident: $Rotation:ident, $scale:literal;)*) => {$(
        cases! {
            fn $name(x: &[f64]) {
                let axis = Vector3::new(x[0] - 0.7, x[1] + 1.3, x[2] - 2.1) + Vector3::new(0.5, -0.8, 0.3) * $scale;
                let (v, p) = (Vector3::new(x[3], x[4], x[5]), Point3::new(x[5], 1.0, x[3]));
                let (r, s) = ($Rotation::from_scaled_axis(axis), $Rotation::from_axis_angle(&Unit::new_normalize(v), axis.y));
                let (roll, pitch, yaw) = (r / s * $Rotation::from_euler_angles(axis.z, axis.x, axis.y)).euler_angles();
                let between = $Rotation::rotation_between(&v, &(r * v)).unwrap();
                mixed(r * v + (s.inverse() * p).coords + r.inverse_transform_vector(&v) + s.inverse_transform_point(&p).coords)
                    + mixed(r.rotation_to(&s).scaled_axis() + between.transform_vector(&p.coords) + $Rotation::new(axis).scaled_axis())
                    + mixed(Vector3::new(roll, pitch, yaw) + r.to_homogeneous().transform_point(&p).coords)
            }
        }
    )*};
}
rotation_cases! {
    quaternions_at_the_identity: UnitQuaternion, 0.0;
    quaternions_near_the_identity: UnitQuaternion, 0.1;
    quaternions_far_from_the_identity: UnitQuaternion, 2.0;
    matrices_far_from_the_identity: Rotation3, 1.0;
}

cases! {
    fn matrices_at_the_identity(x: &[f64]) {
        let (axis, v) = (Vector3::new(x[0] - 0.7, x[1] + 1.3, x[2] - 2.1), Vector3::new(x[3], x[4], x[5]));
        mixed(Rotation3::new(axis) * v + Rotation3::from_axis_angle(&Vector3::z_axis(), axis.x).transpose() * v)
    }

    fn angles_and_interpolation(x: &[f64]) {
        let p = UnitQuaternion::from_quaternion(Quaternion::new(x[0], x[1], x[2], x[3]));
        let q = UnitQuaternion::from_rotation_matrix(&Rotation3::new(Vector3::new(x[3], x[4], x[5])));
        let (r, s) = (p.to_rotation_matrix(), Rotation3::from(q));
        p.angle() * p.angle_to(&q) + r.angle() * r.angle_to(&s) + p.axis().unwrap().x * r.axis().unwrap().y + r.matrix().m12 * s[(2, 0)]
            + p.slerp(&q, x[3]).i * p.nlerp(&q, x[0]).w + p.powf(x[1]).coords[2] * q.ln().j + q.conjugate().dot(&p) * p.exp().scalar()
    }

    fn quaternions(x: &[f64]) {
        let (p, q) = (Quaternion::new(x[0], x[1], x[2], x[3]), Quaternion::from_parts(x[4], Vector3::new(x[5], x[0], 1.0)));
        let r = (p * q.conjugate() - q * x[1] + x[2] * -p) / x[3] * q.try_inverse().unwrap();
        let real = Quaternion::new(x[2], x[0] - 0.7, x[3] - 0.4, 0.0);
        mixed(r.normalize().imag() + p.exp().vector() + q.ln().imag() + real.exp().imag()) + r.norm() * p.dot(&q) * q.norm_squared()
    }

    fn points_and_translations(x: &[f64]) {
        let (p, mut q) = (Point3::new(x[0], x[1], x[2]), Point3::from(Vector3::new(x[3], x[4], x[5])));
        q += p.coords * x[0];
        let t = Translation3::new(x[1], x[3], 2.0).inverse() * Translation3::from(p - q);
        let r = (t * (p * x[4] - q.coords)).lerp(&-(q / x[2]), x[5]);
        mixed(Point3::from_homogeneous(r.to_homogeneous() + p.to_homogeneous()).unwrap().coords) * r.xy()[1] * t.x * t.vector.z
    }

    fn isometries_in_space(x: &[f64]) {
        let (u, v, p) = (Vector3::new(x[0], x[1], x[2]), Vector3::new(x[3], x[4], x[5]), Point3::new(x[1], x[4], 1.0));
        let (a, mut b) = (Isometry3::new(u, v), Translation3::from(v) * UnitQuaternion::new(u * 0.3));
        b *= Isometry3::rotation(u - Vector3::new(0.7, -1.3, 2.1)) * Isometry3::translation(x[0], 1.0, x[5]);
        b.translation.x += x[3];
        let c = a.inv_mul(&b) * a.rotation * b.inverse();
        mixed((c * p).coords + a.inverse_transform_point(&p).coords + b * v + a.lerp_slerp(&b, x[3]).rotation.scaled_axis())
            + c.to_homogeneous().m14 * (IsometryMatrix3::new(u, v) * p).y
    }

    fn in_the_plane(x: &[f64]) {
        let (v, p) = (Vector2::new(x[0], x[1]), Point2::new(x[2], x[3]));
        let (z, r) = (UnitComplex::new(x[4]), Rotation2::new(x[5] - 1.6));
        let pose = Isometry2::new(v, x[5]).inverse() * Isometry2::from_parts(Translation2::new(x[2], 1.0), z * z);
        (pose * p).coords.dot(&(z * v + r * v)) + (r.inverse() * p).x * pose.rotation.angle() + r.angle() * z.re
            + z.angle_to(&pose.rotation) * pose.to_homogeneous().m13 + z.to_rotation_matrix().angle_to(&r) * z.sin_angle()
    }
}

#[test]
fn a_residual_allocates_nothing() {
    #[adjoint(wrt(pose, point))]
    fn residual(pose: &Isometry3<f64>, point: &Point3<f64>) -> f64 {
        let seen = pose * point;
        (seen.xy().coords / seen.z).norm_squared()
    }
    let (pose, point) = (Isometry3::translation(0.0, 0.0, 1.0), Point3::new(2.0, 0.0, 1.0));
    let gradient = || residual_grad(&pose, &point).unwrap().1;
    assert_eq!(
        (gradient().0.translation.vector, gradient().1),
        (Vector3::new(1.0, 0.0, -1.0), Point3::new(1.0, 0.0, -1.0))
    );
    assert_eq!(allocation_counter::measure(|| _ = gradient()).count_total, 0);
}
