//! Simulated measurements of the phantom, and their misfit, summed over sources on threads and ranks.

use adgpu::prelude::*;
use adgpu::{Result, stats};
use rayon::prelude::*;

use crate::common::noise;
use crate::model::{DETECTORS, Exposure, NOISE, SOURCES, misfit, misfit_grad, radiance, readings, residuals_jvp};
use crate::phantom::Phantom;
use crate::ranks::Ranks;

/// The relative change in a sweep at which a solve stops, and the same for solves that are to be subtracted.
pub const ROUGH: f64 = 1e-6;
pub const FINE: f64 = 1e-10;

/// This rank's share of the measurements.
pub struct Experiment<'a> {
    pub phantom: &'a Phantom,
    ranks: &'a Ranks,
    exposures: Vec<Exposure>,
}

impl<'a> Experiment<'a> {
    pub fn simulate(phantom: &'a Phantom, ranks: &'a Ranks) -> Result<Self> {
        let expose = |index: usize| {
            let (source, latest) = (phantom.grid.source(index)?, phantom.grid.darkness());
            let psi = radiance(&phantom.truth(), &phantom.grid, &source, &latest, ROUGH)?;
            let measured = readings(&psi, &source) * (1.0 + NOISE * noise(DETECTORS, 1 + index as u64));
            Ok(Exposure { source, measured, latest })
        };
        let mut exposures = Vec::new();
        // The sum is of nothing, but a failure on one rank reaches the others through it.
        ranks.sum(|| {
            let own = (ranks.own..SOURCES).into_par_iter().step_by(ranks.count);
            exposures = own.map(expose).collect::<Result<_>>()?;
            Ok(0.0)
        })?;
        Ok(Self { phantom, ranks, exposures })
    }

    pub fn cost(&mut self, medium: &Vector, tolerance: f64) -> Result<f64> {
        let part = |exposure: &mut Exposure| misfit(medium, &self.phantom.grid, exposure, tolerance);
        self.ranks.sum(|| Ok(self.exposures.par_iter_mut().map(part).collect::<Result<Vec<_>>>()?.iter().sum()))
    }

    pub fn gradient(&mut self, medium: &Vector, tolerance: f64) -> Result<(f64, Vector)> {
        let part = |exposure: &mut Exposure| misfit_grad(medium, &self.phantom.grid, exposure, tolerance);
        self.ranks.sum(|| {
            // The parts are added in order, so that the sum does not depend on the threads.
            let parts: Vec<_> = self.exposures.par_iter_mut().map(part).collect::<Result<_>>()?;
            Ok(parts.iter().fold((0.0, Vector::zeros(medium.len())), |sum, part| (sum.0 + part.0, sum.1 + &part.1)))
        })
    }

    /// AᵀA for A = [J r], where r has the residuals and J their slopes along each of a few changes of the medium.
    pub fn normal_matrix(&mut self, medium: &Vector, changes: &[Vector]) -> Result<Matrix> {
        let size = changes.len() + 1;
        let part = |exposure: &mut Exposure| {
            let mut a = Matrix::zeros(DETECTORS, size);
            for (k, change) in changes.iter().enumerate() {
                let (residuals, slopes) = residuals_jvp(medium, &self.phantom.grid, exposure, ROUGH, change)?;
                a.set_col(k, &slopes);
                a.set_col(size - 1, &residuals);
            }
            Ok(a.t().matmul(&a))
        };
        self.ranks.sum(|| {
            let parts: Vec<_> = self.exposures.par_iter_mut().map(part).collect::<Result<_>>()?;
            Ok(parts.iter().fold(Matrix::zeros(size, size), |sum, part| sum + part))
        })
    }

    /// What the gradient for one source takes, from a dark start.
    pub fn effort(&mut self) -> Result<stats::Stats> {
        let (grid, guess) = (&self.phantom.grid, self.phantom.guess());
        let mut effort = stats::Stats::default();
        self.ranks.sum(|| {
            let Some(exposure) = self.exposures.first_mut() else { return Ok(0.0) };
            exposure.latest = grid.darkness();
            let result;
            (result, effort) = stats::measure(|| misfit_grad(&guess, grid, exposure, ROUGH));
            Ok(result?.0)
        })?;
        Ok(effort)
    }
}
