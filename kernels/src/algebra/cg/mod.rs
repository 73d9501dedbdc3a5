//! Preconditioned conjugate gradients.

mod bands;
mod jacobi;
mod passes;
mod red_black;
mod reduced;
mod solver;
mod whole;

pub(crate) use jacobi::LARGEST_FACTORED;
pub(super) use jacobi::jacobi;
pub use red_black::RedBlackCache;
pub(super) use solver::solve;

use super::Breakdown;

/// How far the residual of the system with a unit diagonal may exceed the tolerance. Without that test, rows in very
/// small units would count as solved from the start.
const SCALED_SLACK: f64 = 1e4;

/// When conjugate gradients stop. Residuals are relative: `‖b − A x‖ / ‖b‖`.
#[derive(Clone, Copy, Debug)]
pub struct Stopping {
    /// The residual to reach.
    pub tolerance: f64,
    /// The largest residual that will do instead, if it is no more than the rounding error in computing `A x`.
    pub tolerance_at_rounding: f64,
    /// The most iterations for each right-hand side.
    pub max_iterations: usize,
}

/// The passes of one solve, on any device, and the iteration over them. It starts from `x = 0`.
pub(crate) trait Iteration {
    /// `r = b − A x` and `p = M r`, for the preconditioner `M`. Returns `rᵀp`, `rᵀD⁻¹r` for the diagonal `D`, `rᵀr`
    /// and `‖|A| |x|‖²`.
    fn restart(&mut self) -> [f64; 4];
    /// `q = A p`. Returns `pᵀq`.
    fn multiply(&mut self) -> f64;
    /// `x += step p` and `r −= step q`. Returns `rᵀM r` and `rᵀr`.
    fn advance(&mut self, step: f64) -> [f64; 2];
    /// `p = M r + kept p`.
    fn turn(&mut self, kept: f64);

    /// The recurrence for the residual drifts from `b − A x`, so only the latter ends the solve. If it is still too
    /// large, the iteration starts afresh from it.
    fn iterate(&mut self, stopping: Stopping) -> Result<(), Breakdown> {
        let [mut rho, b_scaled, b_squared, _] = self.restart();
        let relative = |squared: f64| (squared / b_squared).sqrt();
        let distance = |r_squared, r_scaled: f64| relative(r_squared).max((r_scaled / b_scaled).sqrt() / SCALED_SLACK);
        let (mut iterations, mut target, mut previous) = (0, stopping.tolerance, f64::INFINITY);
        loop {
            // The red rows of a red–black grid may be all that there is to solve.
            while iterations < stopping.max_iterations && rho != 0.0 {
                iterations += 1;
                let curvature = self.multiply();
                if curvature <= 0.0 {
                    return Err(Breakdown::Curvature(iterations));
                }
                let [next_rho, r_squared] = self.advance(rho / curvature);
                if distance(r_squared, next_rho) <= target.max(f64::EPSILON / 16.0) || !r_squared.is_finite() {
                    break;
                }
                self.turn(next_rho / rho);
                rho = next_rho;
            }
            let [next_rho, r_scaled, r_squared, terms_squared] = self.restart();
            let (residual, rounding) = (distance(r_squared, r_scaled), 4.0 * f64::EPSILON * relative(terms_squared));
            let enough = stopping.tolerance.max(rounding.min(stopping.tolerance_at_rounding));
            if residual <= enough {
                return Ok(());
            }
            if iterations == stopping.max_iterations || !residual.is_finite() || residual > previous / 2.0 {
                return Err(Breakdown::Unconverged { iterations, residual, tolerance: stopping.tolerance });
            }
            (rho, target, previous) = (next_rho, enough / 2.0, residual);
        }
    }
}
