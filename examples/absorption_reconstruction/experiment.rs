//! A phantom with two absorbing balls and a fluorescent blob, its simulated measurements, and the two searches.

use adgpu::Result;
use adgpu::optimise::Lbfgs;
use adgpu::prelude::*;

use crate::common::{Progress, noise};
use crate::model::{Body, LitBody, NOISE, Place, SIDE};

/// μa outside the balls, in 1/cm.
pub const BACKGROUND: f64 = 0.1;
/// The centre and μa of each ball.
pub const BALLS: [(Place, f64); 2] = [([0.75, 0.8, 1.2], 0.5), ([1.65, 1.6, 1.2], 0.3)];
pub const RADIUS: f64 = 0.35;
/// The centre of the fluorescent blob, and its yield there in 1/cm.
pub const BLOB: Place = [1.35, 0.75, 1.2];
const YIELD: f64 = 0.4;

/// μs′, between 7 and 13 /cm.
pub fn reduced_scattering([x, y, z]: Place) -> f64 {
    10.0 + 3.0 * (2.5 * x).sin() * (2.0 * y + z - 1.2).cos()
}

pub struct Experiment {
    pub body: Body,
    pub truth: Vector,
    pub guess: Vector,
    pub measured: Matrix,
    pub measured_glow: Vector,
}

impl Experiment {
    pub fn simulate(n: usize, device: &Device) -> Result<Self> {
        let body = Body::new(n, reduced_scattering, device)?;
        let guess = Vector::filled(n * n * n, BACKGROUND).to(device)?;
        let add_ball = |map, &(centre, mu_a): &(Place, f64)| map + (mu_a - BACKGROUND) * ball(&body, centre);
        let truth = BALLS.iter().fold(guess.clone(), add_ball);

        let exact = body.readings(&truth)?;
        let (detectors, sources) = (exact.nrows(), exact.ncols());
        let measured = exact * (NOISE * noise(detectors * sources, 1)).exp().reshape(detectors, sources);
        let glow = LitBody::new(&body, &truth)?.glow(&Vector::from(BLOB).concat(&Vector::from([YIELD.ln()])))?;
        Ok(Self { body, truth, guess, measured, measured_glow: glow * (NOISE * noise(detectors, 2)).exp() })
    }

    pub fn reconstruct(&self, iterations: usize, progress: &mut Progress) -> Result<Vector> {
        // The first step changes μa by a tenth in a typical voxel.
        let search = Lbfgs::new().max_iterations(iterations).first_step(0.1 * (self.guess.len() as f64).sqrt());
        let grad = |x: &Vector| self.body.cost_grad(x, &self.measured).map(|result| progress.note(result));
        Ok(search.minimise(self.guess.ln(), grad)?.point.exp())
    }

    /// The blob's place and its yield as a share of the true one, if the tissue has this absorption.
    pub fn locate(&self, absorption: &Vector) -> Result<(Place, f64)> {
        let lit = LitBody::new(&self.body, absorption)?;
        let start = Vector::from([SIDE / 2.0, SIDE / 2.0, SIDE / 2.0, 0.0]);
        let search = Lbfgs::new().max_iterations(30).first_step(0.2).tolerance(1e-4);
        let blob = search.minimise(start, |blob| lit.misfit_grad(blob, &self.measured_glow))?.point;
        Ok(([blob[0], blob[1], blob[2]], blob[3].exp() / YIELD))
    }

    pub fn mean_in_ball(&self, absorption: &Vector, centre: Place) -> f64 {
        let share = ball(&self.body, centre);
        absorption.dot(&share) / share.sum()
    }

    /// The distance of a map from the truth, as a share of the guess's.
    pub fn error(&self, absorption: &Vector) -> f64 {
        (absorption - &self.truth).norm() / (&self.guess - &self.truth).norm()
    }
}

/// About the share of each voxel that lies in a ball.
fn ball(body: &Body, centre: Place) -> Vector {
    (0.5 + (RADIUS - body.squared_distances(&centre.into()).sqrt()) * body.n as f64 / SIDE).clamp(0.0, 1.0)
}

pub fn distance_from_blob(place: Place) -> f64 {
    (Vector::from(place) - Vector::from(BLOB)).norm()
}
