//! The inverse kinematics of an arm, with quaternions.

use std::ops::{Add, AddAssign, Mul, Neg, Sub};

use adgpu::prelude::*;

#[derive(Clone, Copy, Debug, Default, PartialEq, Differentiable)]
struct V3(f64, f64, f64);

#[adjoint]
impl V3 {
    const X: V3 = V3(1.0, 0.0, 0.0);

    fn dot(&self, other: &V3) -> f64 {
        self.0 * other.0 + self.1 * other.1 + self.2 * other.2
    }

    fn cross(self, V3(x, y, z): V3) -> V3 {
        V3(self.1 * z - self.2 * y, self.2 * x - self.0 * z, self.0 * y - self.1 * x)
    }

    fn norm(&self) -> f64 {
        self.dot(self).sqrt()
    }
}

#[adjoint]
impl Add for V3 {
    type Output = Self;

    fn add(self, rhs: Self) -> Self::Output {
        Self(self.0 + rhs.0, self.1 + rhs.1, self.2 + rhs.2)
    }
}

#[adjoint]
impl Neg for V3 {
    type Output = Self;

    fn neg(self) -> Self {
        -1.0 * self
    }
}

#[adjoint]
impl Sub for V3 {
    type Output = Self;

    fn sub(self, rhs: Self) -> Self {
        self + -rhs
    }
}

#[adjoint]
impl AddAssign for V3 {
    fn add_assign(&mut self, rhs: Self) {
        *self = *self + rhs;
    }
}

#[adjoint]
impl Mul<V3> for f64 {
    type Output = V3;

    fn mul(self, v: V3) -> V3 {
        V3(self * v.0, self * v.1, self * v.2)
    }
}

#[derive(Clone, Copy, Differentiable)]
struct Quaternion {
    w: f64,
    v: V3,
}

#[adjoint]
impl Quaternion {
    fn identity() -> Self {
        Quaternion { w: 1.0, v: V3::default() }
    }

    fn about(axis: V3, angle: f64) -> Self {
        let (sin, cos) = (angle / 2.0).sin_cos();
        Quaternion { w: cos, v: sin / axis.norm() * axis }
    }
}

#[adjoint]
impl Mul for Quaternion {
    type Output = Quaternion;

    fn mul(self, q: Quaternion) -> Quaternion {
        Quaternion { w: self.w * q.w - self.v.dot(&q.v), v: self.w * q.v + q.w * self.v + self.v.cross(q.v) }
    }
}

#[adjoint]
impl Mul<V3> for Quaternion {
    type Output = V3;

    fn mul(self, p: V3) -> V3 {
        let t = 2.0 * self.v.cross(p);
        p + self.w * t + self.v.cross(t)
    }
}

struct Link {
    axis: V3,
    length: f64,
}

#[adjoint(hvp)]
fn cost(x: &[f64], links: &[Link], target: V3) -> f64 {
    let mut pose = Quaternion::identity();
    let mut tip = V3::default();
    for (link, &angle) in links.iter().zip(x) {
        pose = pose * Quaternion::about(link.axis, angle);
        tip += pose * (link.length * V3::X);
    }
    (tip - target).norm()
}

#[test]
fn derivatives() {
    let links: Vec<_> = (0..6).map(|k| Link { axis: V3(0.2, f64::from(k % 2), 1.0), length: 0.5 }).collect();
    check_cost!(&links, V3(1.0, 1.0, 0.5));
}
