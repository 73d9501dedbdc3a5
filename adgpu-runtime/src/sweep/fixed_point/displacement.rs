//! Recording an iteration beside its solution, where it takes the branch that does the work.

use super::iteration::{Body, Record, mean};
use super::linearisation::Linearisation;
use super::response::{FAR, ROUNDING, Response, unsized_entries};
use crate::sweep::Entries;

/// Within this displacement a kink is as good as at the solution, so the branches on its sides may differ.
const NEAR: f64 = 1.0 / (1 << 20) as f64;

/// How closely a difference quotient must match the record, for a displacement to count as small.
const LINEAR: f64 = 1e-6;

impl Linearisation {
    /// The mean over the nearest two points, on opposite sides of the solution, at which the record is finite and does
    /// a fair part of what was `missed`. Its error is of the second order in their distance.
    pub(super) fn displaced(body: &Body, ago: usize, missed: Option<&Entries>) -> Option<Self> {
        let (disturbance, epsilon) = (body.disturbance(0), body.solution.epsilon());
        // A jump says nothing of a rate.
        let least_change = missed.map(|missed| {
            let gradual = missed.clone().without(&missed.clone().exceeds(4.0, &disturbance)).times(0.125);
            gradual.widest(&disturbance.clone().times(ROUNDING * epsilon)).within(missed)
        });
        // Rounding hides no displacement from zero.
        let nearest = if body.solution.is_zero() { 1e-22 } else { 1e3 * epsilon };
        let distances = (0..12).rev().map(|level| FAR / 64_f64.powi(level));
        distances.filter(|&distance| distance > nearest.min(1e-5)).find_map(|distance| {
            let side = |sign: f64| Self::at(body, ago, Some(disturbance.clone().times(sign * distance))).ok();
            let (above, below) = (side(1.0)?, side(-1.0)?);
            let difference = above.residual.clone().plus(-1.0, &below.residual).times(0.5 / distance);
            let residual = mean([above.residual, below.residual].into_iter());
            let records: Vec<_> = above.records.into_iter().chain(below.records).collect();
            let change = Response::of(body, &records, 0)?.change;
            let is_linear = || {
                difference.plus(-1.0, &change).ratio(&change.clone().widest(&disturbance)) <= LINEAR.max(epsilon.sqrt())
            };
            let is_enough = residual.norm().is_finite()
                && change.norm().is_finite()
                && least_change.iter().all(|least| least.clone().exceeds(1.0, &change).is_zero())
                && (distance <= NEAR || sides_agree(body, &records, &disturbance, missed))
                // For an entry that is zero or tiny, any displacement may be far away.
                && (unsized_entries(body, &disturbance).is_zero() || is_linear())
                && (body.sizes.is_none() || sides_agree(body, &records, &disturbance.clone().times(0.0), missed));
            // What is left of the displacement is no error of the solution.
            let is_beyond = residual.clone().exceeds(distance, &disturbance);
            is_enough.then(|| Self { records, ago, residual: residual.within(&is_beyond), distance })
        })
    }
}

/// Whether two records are of the same smooth function, in these rows or else in all.
fn sides_agree(body: &Body, records: &[Record], disturbance: &Entries, rows: Option<&Entries>) -> bool {
    let [Some(above), Some(below)] = [0, 1].map(|k| body.probe(&records[k..=k], disturbance, true)) else {
        return false;
    };
    let differences = below.plus(-1.0, &above).exceeds(0.05, &above.widest(disturbance));
    rows.into_iter().fold(differences, Entries::within).is_zero()
}
