//! Simulated velocities inside the cavity, and their misfit as a function of the viscosity and the lid's profile.
//!
//! The unknowns are ln ν, and then the coefficients of the lid's speed in a sine series.

use std::f64::consts::PI;

use adgpu::Result;
use adgpu::optimise::Lbfgs;
use adgpu::prelude::*;

use crate::common::{Progress, noise};
use crate::model::{Adjoint, Solver, Trips, stream_function, unmarked_stream_function, velocity_probes};

pub const VISCOSITY: f64 = 0.01;
/// The standard deviation of a measurement, where the lid's speed is about 1.
pub const NOISE: f64 = 0.002;
const MODES: usize = 5;

pub struct Experiment {
    pub solver: Solver,
    pub true_lid: Vector,
    pub true_psi: Matrix,
    pub places: Vec<(f64, f64)>,
    pub measured: Vector,
    probes: SparseMatrix,
    sines: Matrix,
}

impl Experiment {
    pub fn simulate(n: usize) -> Result<Self> {
        let solver = Solver { n, tolerance: 1e-9, adjoint: Adjoint::WarmStarted };
        let x = Vector::from_fn(n, |i| i as f64 / (n - 1) as f64);
        // A lopsided profile, which no finite sine series gives.
        let true_lid = 4.0 * &x * (1.0 - &x) * (1.0 - 0.3 * (2.0 * PI * &x).sin());
        let true_psi = stream_function(VISCOSITY, &true_lid, &solver, &mut [0; 2])?;

        let places: Vec<_> = (0..81).map(|k| (f64::from(k % 9 + 1) / 10.0, f64::from(k / 9 + 1) / 10.0)).collect();
        let probes = velocity_probes(n, &places)?;
        let measured = probes.matvec(&true_psi.flatten()) + NOISE * noise(probes.nrows(), 1);
        let sines = Matrix::from_fn(n, MODES, |i, mode| (PI * (mode + 1) as f64 * x[i]).sin());
        Ok(Self { solver, true_lid, true_psi, places, measured, probes, sines })
    }

    /// Twice the viscosity, and half the speed.
    pub fn guess() -> Vector {
        Vector::from([(2.0 * VISCOSITY).ln(), 0.5]).concat(&Vector::zeros(MODES - 1))
    }

    #[adjoint]
    pub fn viscosity_and_lid(&self, unknowns: &Vector) -> (f64, Vector) {
        (unknowns[0].exp(), self.sines.matvec(&unknowns.slice(1..)))
    }

    #[adjoint]
    pub fn misfit(&self, unknowns: &Vector, trips: &mut Trips) -> Result<f64> {
        let (viscosity, lid) = self.viscosity_and_lid(unknowns);
        let psi = match self.solver.adjoint {
            Adjoint::Unmarked => unmarked_stream_function(viscosity, &lid, &self.solver, trips)?,
            _ => stream_function(viscosity, &lid, &self.solver, trips)?,
        };
        Ok(0.5 * ((self.probes.matvec(&psi.flatten()) - &self.measured) / NOISE).norm_squared())
    }

    /// The viscosity and the lid's profile that fit best.
    pub fn recover(&self, progress: &mut Progress) -> Result<(f64, Vector)> {
        let search = Lbfgs::new().max_iterations(60).first_step(0.2).tolerance(1e-4);
        let minimum = search.minimise(Self::guess(), |x| self.misfit_grad(x, &mut [0; 2]).map(|g| progress.note(g)))?;
        Ok(self.viscosity_and_lid(&minimum.point))
    }
}
