//! A Lennard-Jones gradient on a vector type with operators, against the same on bare scalars.

use std::hint::black_box;
use std::ops::{Mul, Sub};

use adgpu::prelude::*;

use crate::least_times;

#[derive(Clone, Copy, Differentiable)]
struct Vec3 {
    x: f64,
    y: f64,
    z: f64,
}

#[adjoint]
impl Sub for Vec3 {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y, self.z - other.z)
    }
}

#[adjoint]
impl Mul<f64> for Vec3 {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor, self.z * factor)
    }
}

#[adjoint]
impl Vec3 {
    fn new(x: f64, y: f64, z: f64) -> Self {
        Self { x, y, z }
    }

    fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y + self.z * other.z
    }

    fn round(self) -> Self {
        Self::new(self.x.round(), self.y.round(), self.z.round())
    }
}

#[adjoint]
fn with_vectors(atoms: &[Vec3], side: f64) -> f64 {
    let mut energy = 0.0;
    for i in 0..atoms.len() {
        for j in 0..i {
            let d = atoms[i] - atoms[j];
            let d = d - (d * side.recip()).round() * side;
            let s6 = d.dot(d).powi(-3);
            energy += 4.0 * s6 * (s6 - 1.0);
        }
    }
    energy
}

#[adjoint]
fn with_scalars(x: &[f64], side: f64) -> f64 {
    let mut energy = 0.0;
    for i in 0..x.len() / 3 {
        for j in 0..i {
            let dx = x[3 * i] - x[3 * j];
            let dy = x[3 * i + 1] - x[3 * j + 1];
            let dz = x[3 * i + 2] - x[3 * j + 2];
            let dx = dx - (dx * side.recip()).round() * side;
            let dy = dy - (dy * side.recip()).round() * side;
            let dz = dz - (dz * side.recip()).round() * side;
            let s6 = (dx * dx + dy * dy + dz * dz).powi(-3);
            energy += 4.0 * s6 * (s6 - 1.0);
        }
    }
    energy
}

pub fn run() -> adgpu::Result<()> {
    let (mut random, side) = (fastrand::Rng::with_seed(1), 11.0);
    let sites = (0..1000).flat_map(|atom| [atom % 10, atom / 10 % 10, atom / 100]);
    let x: Vec<f64> = sites.map(|site| 1.1 * f64::from(site) + 0.1 * random.f64()).collect();
    let atoms: Vec<_> = x.chunks(3).map(|p| Vec3::new(p[0], p[1], p[2])).collect();
    let (ours, bare) = (with_vectors_grad(&atoms, side)?.1, with_scalars_grad(&x, side)?.1);
    assert!(ours.iter().zip(bare.chunks(3)).all(|(a, b)| (a.x - b[0]).abs() < 1e-9), "the gradients differ");

    let [vectors, scalars] =
        least_times(30, || with_vectors_grad(&atoms, black_box(side)), || with_scalars_grad(&x, black_box(side)));
    println!("| Lennard-Jones, {} atoms | on `Vec3`, ms | on scalars, ms | ratio |", atoms.len());
    println!("| --- | --- | --- | --- |");
    println!("| gradient | {vectors:.2} | {scalars:.2} | {:.2} |", vectors / scalars);
    Ok(())
}
