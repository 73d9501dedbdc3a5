//! The two searches: for μs and μa at every point, and then for the one cylinder that this map suggests.
//!
//! Steady light cannot tell a narrow, strong change of μs from a broad, weak change of both μs and μa. So the map fits
//! the measurements and shows the place, but the values come only with the knowledge that there is one cylinder.

use adgpu::optimise::Lbfgs;
use adgpu::prelude::*;
use adgpu::{Error, Result};

use crate::common::Progress;
use crate::experiment::{Experiment, ROUGH};
use crate::phantom::halves;

const MOST_STEPS: usize = 20;
/// The share by which one step may change the radius.
const MOST_RESIZING: f64 = 0.15;

/// Searches over `x` by L-BFGS, where the medium is `guess · exp(scale · x)` and so stays positive.
///
/// μs and μa each have a scale, such that a step along the first gradient changes them by 5 % at most.
pub fn fit_map(experiment: &mut Experiment, iterations: usize, progress: &mut Progress) -> Result<Vector> {
    let guess = experiment.phantom.guess();
    let slopes = experiment.gradient(&guess, ROUGH)?.1 * &guess;
    let scale = |half: Vector| Vector::filled(half.len(), (0.05 / half.abs().max_element()).sqrt());
    let [for_mu_s, for_mu_a] = halves(&slopes).map(scale);
    let scale = for_mu_s.concat(&for_mu_a);

    let search = Lbfgs::new().max_iterations(iterations).first_step((slopes * &scale).norm());
    let minimum = search.minimise(Vector::zeros(guess.len()), |x| {
        let (cost, gradient) = experiment.gradient(&medium_at(x, &guess, &scale), ROUGH)?;
        Result::<_>::Ok(progress.note((cost, medium_at_vjp(x, &guess, &scale, &gradient)?.1)))
    })?;
    Ok(medium_at(&minimum.point, &guess, &scale))
}

#[adjoint]
fn medium_at(x: &Vector, guess: &Vector, scale: &Vector) -> Vector {
    guess * (scale * x).exp()
}

/// A cylinder's five numbers, and the standard error that the noise leaves in each.
pub struct Fit {
    pub cylinder: Vector,
    pub errors: Vector,
}

/// Searches by Gauss and Newton's method. With five unknowns, tangents give the whole Jacobian cheaply.
pub fn fit_cylinder(experiment: &mut Experiment, mut cylinder: Vector, progress: &mut Progress) -> Result<Fit> {
    let (phantom, n, identity) = (experiment.phantom, cylinder.len(), Matrix::identity(cylinder.len()));
    for _ in 0..MOST_STEPS {
        let change = |k| Ok(phantom.medium_jvp(&cylinder, &identity.row(k))?.1);
        let changes: Vec<_> = (0..n).map(change).collect::<Result<_>>()?;
        let normal = experiment.normal_matrix(&phantom.medium(&cylinder), &changes)?;
        let (cost, gradient) = progress.note((0.5 * normal[(n, n)], normal.row(n).slice(..n)));
        let Ok(covariance) = normal.block(..n, ..n).solve_spd(&identity) else { break };

        let mut step = covariance.matvec(&gradient);
        // The product is the square of the step's length in standard errors.
        if step.dot(&gradient) < 0.1 {
            return Ok(Fit { cylinder, errors: covariance.diagonal().sqrt() });
        }
        // A cylinder narrower than the grid fits almost as well, and the way back from one is very slow.
        step *= (MOST_RESIZING * cylinder[2] / step[2].abs()).min(1.0);
        // A step that is far too long can give a medium in which the sweeps do not converge.
        let mut descends =
            |step: &Vector| experiment.cost(&phantom.medium(&(&cylinder - step)), ROUGH).is_ok_and(|new| new <= cost);
        while step.dot(&gradient) > 0.1 && !descends(&step) {
            step *= 0.5;
        }
        cylinder -= step;
    }
    Err(Error::custom("no cylinder fits near the map's peak: try more --points or --iterations"))
}
