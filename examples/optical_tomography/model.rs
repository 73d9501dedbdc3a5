//! Light in a square of tissue, by the equation of radiative transfer in discrete ordinates. Lengths are in cm.
//!
//! The radiance ψ has a row for each grid point, and a column for each direction.

use std::f64::consts::TAU;

use adgpu::prelude::*;
use adgpu::{Error, Result};

pub const SIDE: f64 = 3.0;
pub const SOURCES: usize = 12;
pub const DETECTORS: usize = 28;
/// The relative standard deviation of a measurement.
pub const NOISE: f64 = 0.002;
const MOST_SWEEPS: usize = 20_000;

/// A direction (ξ, η) of travel, and the order in which its sweep visits the grid.
#[derive(Clone, Copy)]
struct Direction {
    /// |ξ| / Δx and |η| / Δy.
    rates: [f64; 2],
    is_reversed: [bool; 2],
}

impl Direction {
    /// The point that lies `i` and `j` steps from the upwind corner.
    fn point(&self, n: usize, i: usize, j: usize) -> usize {
        let mirrored = |axis: usize, steps| if self.is_reversed[axis] { n - 1 - steps } else { steps };
        mirrored(1, j) * n + mirrored(0, i)
    }
}

pub struct Grid {
    /// The points along a side.
    pub n: usize,
    directions: Vec<Direction>,
    /// The share of the light in one direction that is scattered into another.
    phase: Matrix,
    relaxation: f64,
}

/// A source, and its detectors on the opposite side.
pub struct Source {
    emission: Matrix,
    detectors: SparseMatrix,
}

impl Grid {
    pub fn new(n: usize, directions: usize, anisotropy: f64, relaxation: f64) -> Self {
        let angle = |k: usize| TAU * (k as f64 + 0.5) / directions as f64;
        let direction = |k| {
            let cosines = [angle(k).cos(), angle(k).sin()];
            Direction { rates: cosines.map(|c| c.abs() * (n - 1) as f64 / SIDE), is_reversed: cosines.map(|c| c < 0.0) }
        };
        // Henyey and Greenstein's phase function for the plane, whose mean cosine is g. It is normalised over the
        // directions, so that scattering loses no light.
        let g = anisotropy;
        let phase = Matrix::from_fn(directions, directions, |k, l| {
            (1.0 - g * g) / (1.0 + g * g - 2.0 * g * (angle(k) - angle(l)).cos())
        });
        let phase = &phase / phase.row(0).sum();
        Self { n, directions: (0..directions).map(direction).collect(), phase, relaxation }
    }

    pub fn darkness(&self) -> Matrix {
        Matrix::zeros(self.n * self.n, self.directions.len())
    }

    pub fn source(&self, index: usize) -> Result<Source> {
        let (side, points) = (index / 3, self.n * self.n);
        let mut emission = self.darkness();
        for (point, weight) in self.on_side(side, (index % 3 + 1) as f64 / 4.0) {
            emission.set_row(point, &Vector::filled(self.directions.len(), weight));
        }
        let detector = |d| self.on_side(side ^ 1, (d as f64 + 1.5) / 30.0).map(|(point, weight)| (d, point, weight));
        let detectors = SparseMatrix::from_triplets(DETECTORS, points, (0..DETECTORS).flat_map(detector))?;
        Ok(Source { emission, detectors })
    }

    /// The two points around a place on the bottom, top, left or right side, with their weights.
    fn on_side(&self, side: usize, fraction: f64) -> [(usize, f64); 2] {
        let (n, place) = (self.n, fraction * (self.n - 1) as f64);
        let point = |k| [k, (n - 1) * n + k, k * n, k * n + n - 1][side];
        [(point(place as usize), 1.0 - place.fract()), (point(place as usize + 1), place.fract())]
    }
}

/// The radiance from one source, by over-relaxed upwind sweeps from the guess `psi`. `medium` is μs, then μa.
///
/// ψ ← (1 − ρ) ψ + ρ (S + μs Σ p ψ + ξ/Δx ψ(upwind in x) + η/Δy ψ(upwind in y)) / (ξ/Δx + η/Δy + μa + μs)
#[adjoint]
pub fn radiance(medium: &Vector, grid: &Grid, source: &Source, guess: &Matrix, tolerance: f64) -> Result<Matrix> {
    let (n, count, rho) = (grid.n, grid.directions.len(), grid.relaxation);
    let mu_s = medium.slice(..n * n).broadcast_cols(count);
    let mu_a = medium.slice(n * n..).broadcast_cols(count);
    let outflow: Vector = grid.directions.iter().map(|direction| direction.rates[0] + direction.rates[1]).collect();
    let gain = rho / (outflow.broadcast_rows(n * n) + &mu_a + &mu_s);
    // GMRES keeps a copy of ψ for each sweep between restarts. They may take 1.6 MB.
    let restart = (200_000 / (n * n * count)).min(30);

    let mut psi = guess.clone();
    let mut sweeps = 0;
    #[fixed_point(gmres = restart, tol = 100.0 * tolerance)]
    loop {
        let before = psi.row_sums();
        psi = (1.0 - rho) * &psi + &gain * (&source.emission + &mu_s * psi.matmul(&grid.phase));
        for j in 0..n {
            for i in 0..n {
                for (k, direction) in grid.directions.iter().enumerate() {
                    let mut inflow = 0.0;
                    if i > 0 {
                        inflow += direction.rates[0] * psi[(direction.point(n, i - 1, j), k)];
                    }
                    if j > 0 {
                        inflow += direction.rates[1] * psi[(direction.point(n, i, j - 1), k)];
                    }
                    let here = (direction.point(n, i, j), k);
                    psi[here] += gain[here] * inflow;
                }
            }
        }

        // The light at the detectors is faint, so each point is judged by its own.
        let change = (before / psi.row_sums() - 1.0).abs().max_element();
        sweeps += 1;
        if change < tolerance {
            break;
        }
        if sweeps == MOST_SWEEPS || !psi.sum().is_finite() {
            return Err(Error::custom(format!("the sweeps do not converge with a relaxation of {rho}")));
        }
    }
    Ok(psi)
}

#[adjoint]
pub fn readings(psi: &Matrix, source: &Source) -> Vector {
    source.detectors.matvec(&psi.row_sums())
}

/// A source, what its detectors measured, and its latest radiance, from which the next solve starts.
pub struct Exposure {
    pub source: Source,
    pub measured: Vector,
    pub latest: Matrix,
}

/// Each detector's prediction less its measurement, in standard deviations.
#[adjoint]
pub fn residuals(medium: &Vector, grid: &Grid, exposure: &mut Exposure, tolerance: f64) -> Result<Vector> {
    let psi = radiance(medium, grid, &exposure.source, &exposure.latest, tolerance)?;
    exposure.latest = stop_gradient(psi.clone());
    Ok((readings(&psi, &exposure.source) / &exposure.measured - 1.0) / NOISE)
}

/// One source's part of the cost.
#[adjoint]
pub fn misfit(medium: &Vector, grid: &Grid, exposure: &mut Exposure, tolerance: f64) -> Result<f64> {
    Ok(0.5 * residuals(medium, grid, exposure, tolerance)?.norm_squared())
}
