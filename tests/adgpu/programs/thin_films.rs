//! The reflectance of a stack of films, with a generic complex type.

use std::ops::{Add, Div, Mul, Sub};

use adgpu::prelude::*;
use num_traits::Float;

#[derive(Clone, Copy, Differentiable)]
struct Complex<T> {
    re: T,
    im: T,
}

#[adjoint]
impl<T: Float> Complex<T> {
    fn new(re: T, im: T) -> Self {
        Complex { re, im }
    }

    fn norm_sqr(self) -> T {
        self.re * self.re + self.im * self.im
    }

    fn exp(self) -> Self {
        let modulus = self.re.exp();
        Self::new(modulus * self.im.cos(), modulus * self.im.sin())
    }
}

#[adjoint]
impl<T: Float> From<T> for Complex<T> {
    fn from(re: T) -> Self {
        Self::new(re, T::zero())
    }
}

#[adjoint]
impl<T: Float> Add for Complex<T> {
    type Output = Self;

    fn add(self, z: Self) -> Self {
        Self::new(self.re + z.re, self.im + z.im)
    }
}

#[adjoint]
impl<T: Float> Sub for Complex<T> {
    type Output = Self;

    fn sub(self, z: Self) -> Self {
        Self::new(self.re - z.re, self.im - z.im)
    }
}

#[adjoint]
impl<T: Float> Mul for Complex<T> {
    type Output = Self;

    fn mul(self, z: Self) -> Self {
        Self::new(self.re * z.re - self.im * z.im, self.re * z.im + self.im * z.re)
    }
}

#[adjoint]
impl<T: Float> Div for Complex<T> {
    type Output = Self;

    fn div(self, z: Self) -> Self {
        let scale = z.norm_sqr().recip();
        self * Self::new(z.re * scale, -z.im * scale)
    }
}

#[adjoint]
fn fresnel(above: Complex<f64>, below: Complex<f64>) -> Complex<f64> {
    (above - below) / (above + below)
}

#[adjoint(hvp)]
fn cost(x: &[f64], wavelengths: &[f64]) -> f64 {
    let (indices, thicknesses) = x.split_at(3);
    let mut media = vec![Complex::from(1.0)];
    media.extend(indices.iter().map(|n| Complex::new(2.0 + 0.3 * n, 0.01)));
    let mut total = 0.0;
    for wavelength in wavelengths {
        let mut r = fresnel(media[3], 1.5.into());
        for k in (0..3).rev() {
            let phase = (Complex::new(0.0, thicknesses[k].abs() / wavelength) * media[k + 1]).exp();
            let interface = fresnel(media[k], media[k + 1]);
            r = (interface + r * phase) / (Complex::from(1.0) + interface * r * phase);
        }
        total += r.norm_sqr();
    }
    total
}

#[test]
fn derivatives() {
    check_cost!(&[0.9, 1.3]);
}
